"""How far the proof of one hard set has come at one plan, so that it can go on later, and on many cores."""

import math
from dataclasses import dataclass, field

from .. import tuning
from .examiner import Findings, Piece


@dataclass(eq=False)
class Progress:
    """Each attack on the set costs at most `bound`, or lies in one of the `pieces`."""

    bound: float = 0.0
    pieces: list[Piece | None] = field(default_factory=lambda: [None])
    """None is the whole set."""
    work: int = 0

    @property
    def whole_bound(self) -> float:
        return math.inf if self.pieces else self.bound

    def due(self, effort: int) -> list[Piece | None]:
        """The pieces to examine next, unless the set has had this much work."""
        return self.pieces[: tuning.PIECES_AT_ONCE] if self.work < effort else []

    def take(self, piece: Piece | None, findings: Findings, effort: int) -> None:
        """Replace a piece by what is left of it."""
        if findings.bound[0] == math.inf:
            self.work += effort
            return
        self.bound, self.work = max(self.bound, float(findings.bound[0])), self.work + findings.work
        self.pieces += findings.pieces[::-1]  # the largest first
        self.pieces.remove(piece)


def effort_for_a_piece(effort: int) -> int:
    """Of this effort for the set. Work that is cut off in the middle of a response is lost."""
    return max(effort // tuning.PIECES_AT_ONCE, min(effort, tuning.LEAST_PIECE_EFFORT))
