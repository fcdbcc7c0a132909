"""How far the branching on one hard set has come at one plan, so that it can go on later."""

import math
from dataclasses import dataclass, field

from .examiner import Examination, Node


@dataclass(eq=False)
class Split:
    """Each attack on the set costs at most `bound`, or lies in one of the `open_nodes`."""

    bound: float = 0.0
    open_nodes: list[Node | None] = field(default_factory=lambda: [None])
    """None is the whole set."""
    work: int = 0

    def take(self, node: Node | None, found: Examination, effort: int) -> None:
        """Replace a node by what is left of it."""
        if found.bound[0] == math.inf:
            self.work += effort
            return
        self.bound, self.work = max(self.bound, float(found.bound[0])), self.work + found.work
        self.open_nodes += found.open_nodes[::-1]  # the largest first
        self.open_nodes.remove(node)
