"""Which branch a node of the cover's tree decides. Any undecided one would be right."""

import math

from ..check.family import UNDECIDED, Family
from ..check.tolerances import SMALLEST_PIVOT
from ..check.tree import DROP, Tree
from ..jit import compiled


@compiled
def choose_child(family: Family, tree: Tree, depth: int, worst: int, energy: float) -> tuple[int, bool]:
    """The place to decide, and whether to try it open first.

    It is the one whose pivot failed, or else the one most in line with the `worst` watched column and with
    the flow to be moved.
    """
    level, loops = tree.levels[depth], tree.loops[min(depth, 1)]
    if level.n_pivots < level.rank:
        return loops[level.n_pivots], True
    size, block, width = family.n.exposed, tree.blocks[level.start :], level.width
    drop = block[(size + DROP) * width :]
    weight = math.sqrt(energy / (tree.factors[min(depth, 1), size * width + worst] + 1e-300))
    split, best = loops[0], 0.0
    for place in range(size):
        pivot = block[place * width + place]
        if tree.state[place] == UNDECIDED and pivot > SMALLEST_PIVOT * tree.reactance[place]:
            score = (abs(block[place * width + worst]) * weight + abs(drop[place])) ** 2 / pivot
            if score > best:
                split, best = place, score
    return split, not block[split * width + worst] * drop[split] * (drop[worst] + tree.open_drop[worst]) > 0
