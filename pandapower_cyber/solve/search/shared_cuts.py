"""The part of the cut pool that the steps of a series share."""

from dataclasses import dataclass
from operator import itemgetter

from ...model.solution import Attack
from ..certify.cuts import Cut
from . import tuning


@dataclass(frozen=True, eq=False)
class SharedCuts:
    """What one step passes on to others: its cuts, and the sets that only a proof found."""

    cuts: tuple[Cut, ...] = ()
    surprises: tuple[tuple[int, ...], ...] = ()
    n_steps: int = 0
    """How many visits it has learnt from."""

    def __add__(self, newer: "SharedCuts") -> "SharedCuts":
        # Each attack keeps its latest few cuts, so that one which seldom matters is not forgotten.
        kept: dict[Attack, dict[tuple[float, float], Cut]] = {}
        for cut in (*newer.cuts[::-1], *self.cuts[::-1]):
            if len(own := kept.setdefault(cut.attack, {})) < tuning.CUTS_OF_AN_ATTACK:
                own.setdefault((round(cut.constant, 3), round(cut.bus_price.sum(), 3)), cut)
        ranked = [(rank, cut) for own in kept.values() for rank, cut in enumerate(own.values())]
        cuts = [cut for _, cut in sorted(ranked, key=itemgetter(0))[: tuning.SHARED_CUTS]]
        surprises = dict.fromkeys((*newer.surprises[::-1], *self.surprises[::-1]))
        return SharedCuts(
            tuple(cuts[::-1]),
            tuple(surprises)[: tuning.REMEMBERED_SETS][::-1],
            self.n_steps + newer.n_steps,
        )
