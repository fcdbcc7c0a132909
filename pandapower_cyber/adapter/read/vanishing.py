"""Raises reactances that vanish beside the others, as far as the flows stay the same.

Double precision cannot hold the angle across such a branch, so no solver could find its flow. A flow depends
only on the loops that it is in. Vanishing branches that form loops among themselves are raised by one
factor, which keeps their shares, and stay far below every other reactance with which they form a loop.
"""

import networkx as nx
import numpy as np
import pandas as pd

from ...model.arrays import Bools, Floats, Ints

_VANISHING = 1e6  # times the typical susceptance; the proofs begin to fail at about 1e9
_APART = 1e5  # a raised reactance stays this far below the largest one of each of its loops
_BEYOND_PRECISION = 1e9
_JUMPER_MW_PER_RAD = 1e6  # 1e-4 per unit on 100 MVA. Stiffer branches are not typical, however many they are.
_LEVELS = 4.0 ** -np.arange(16)  # the steps in which the other branches of a loop are looked for


def reactance_factors(branches: pd.DataFrame) -> tuple[Floats, Bools]:
    """What to multiply each reactance by, and which of them are too small for the solvers even then."""
    size = np.nan_to_num(np.abs(branches["susceptance"].to_numpy()))
    factor = np.ones(len(size))
    ordinary = size[(size > 0) & (size < _JUMPER_MW_PER_RAD)]
    typical = np.median(ordinary if len(ordinary) else size) if len(size) else 0.0
    if not 0 < _VANISHING * typical < size.max(initial=0.0):
        return factor, np.zeros(len(size), dtype=bool)

    ceiling = _VANISHING * typical
    ends = branches[["from_node", "to_node"]].to_numpy()
    blocks = np.array([_blocks(ends, size > level) for level in ceiling * _LEVELS])
    members = np.array([np.bincount(block)[block] for block in blocks])
    shifts = branches["shift_degree"].to_numpy() % 30 != 0  # by more than a vector group
    for block in np.unique(blocks[0, size > ceiling]):
        inside = np.flatnonzero(blocks[0] == block)
        if len(inside) > 1 and shifts[inside].any():
            continue  # what circles here depends on the reactances themselves
        # No other branch above this level forms a loop with the block.
        alone = ceiling * _LEVELS[members[:, inside[0]] == len(inside)][-1]
        factor[inside] = max(min(size[inside].max() / ceiling, size[inside].min() / (_APART * alone)), 1.0)
    return factor, size / factor > _BEYOND_PRECISION * typical


def in_loop(ends: Ints) -> Bools:
    """Whether each branch, given by a row with its two different ends, lies on a loop."""
    block = _blocks(ends, np.ones(len(ends), dtype=bool))
    return np.bincount(block)[block] > 1


def _blocks(ends: Ints, chosen: Bools) -> Ints:
    """Equal for chosen branches that lie on one loop of chosen branches, and 0 for all others."""
    pairs = list(map(tuple, np.sort(ends[chosen], axis=1).tolist()))
    number = {
        (min(pair), max(pair)): at
        for at, block in enumerate(nx.biconnected_component_edges(nx.Graph(pairs)), start=1)
        for pair in block
    }
    block = np.zeros(len(ends), dtype=np.int64)
    block[chosen] = [number[pair] for pair in pairs]
    return block
