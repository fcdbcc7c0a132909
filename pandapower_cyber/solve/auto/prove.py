"""Bound what every attacker can do to the pool's plan."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...model.arrays import Floats
from ..control.run import Run
from ..strongest_attack import has_dual_bound, strongest_attack
from ..tolerances import ROUNDED_SLACK
from . import tuning
from .pool import Pool, Reach
from .proof import Proof
from .search import Search
from .targets import Targets
from .workers import Workers

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Certificate:
    """At a plan with these caps, every attack within this reach has a response that costs at most `bound`."""

    caps: Floats
    blackout: float
    reach: Reach
    bound: float

    def bound_at(self, caps: Floats, blackout: float) -> float:
        """The same responses, scaled until they fit other caps, bound the cost at another plan."""
        used = self.caps > 0
        scale = float((caps[used] / self.caps[used]).min(initial=1.0))
        return blackout - scale * max(self.blackout - self.bound, 0.0)


class Prover:
    """One `Proof` for each attacker. A finished one carries over to later plans."""

    def __init__(self, pool: Pool, workers: Workers, targets: Targets, run: Run, solver: str) -> None:
        self.pool, self._workers, self._targets = pool, workers, targets
        self._problem, self._clock, self._solver = pool.problem, run.clock, solver
        self._certificates: list[_Certificate] = []
        self._warned = False

    def prove(self, slack: float) -> Iterator[list[float]]:
        """Bound each attacker's damage to within `slack`, yielding proven bounds as the work goes on.

        Every attacker gets a bound before any is tightened.
        """
        reaches = self.pool.reaches
        bounds = [self._known_bound(reach) for reach in reaches]
        proofs: dict[int, tuple[Proof, list[int]]] = {}

        yield list(bounds)

        def tightened() -> list[float]:
            for index, (proof, weaker) in proofs.items():
                bounds[index] = min(bounds[index], max([proof.bound, *(bounds[other] for other in weaker)]))
            return list(bounds)

        order = sorted(
            range(len(reaches)), key=lambda index: (reaches[index].most, reaches[index].substations.sum())
        )
        for turn, index in enumerate(order):
            reach = reaches[index]
            if not self._settled(reach, bounds[index], slack) and self._suits_milp(reach):
                bounds[index] = min(bounds[index], self._milp_bound(index, slack))
                yield tightened()
            if self._settled(reach, bounds[index], slack):
                continue
            # The sets that a weaker attacker can breach as well are bounded once, for that attacker.
            weaker = [
                other
                for other in order[:turn]
                if reaches[other].most == reach.most and reaches[other].within(reach)
            ][-1:]
            sets = self._targets.decisive_sets(reach, ~reaches[weaker[0]].substations if weaker else None)
            proofs[index] = (Proof(self.pool, self._workers, reach, sets, slack), weaker)
            for _ in proofs[index][0].sweep():
                yield tightened()
        while unfinished := [proof for proof, _ in proofs.values() if not proof.complete]:
            steps = {proof: proof.bound_loosely() for proof in unfinished}
            while steps:
                loosest = max(steps, key=lambda proof: proof.excess)
                if next(steps[loosest], True):
                    del steps[loosest]
                yield tightened()
            for proof in unfinished:
                if proof.stubborn:
                    self._warn("some substations expose so many branches that the proof may take hours")
                proof.tighten()
                yield tightened()
        operator = self.pool.operator
        self._certificates += [
            _Certificate(operator.caps, operator.blackout_cost, reach, bound)
            for reach, bound in zip(reaches, bounds, strict=True)
        ]
        yield tightened()

    def _known_bound(self, reach: Reach) -> float:
        caps, blackout = self.pool.operator.caps, self.pool.operator.blackout_cost
        earlier = (
            known.bound_at(caps, blackout) for known in self._certificates if reach.within(known.reach)
        )
        return min(earlier, default=blackout) if reach.most else 0.0

    def _settled(self, reach: Reach, bound: float, slack: float) -> bool:
        return bound <= self.pool.worst_cost(reach) + ROUNDED_SLACK * slack

    def _suits_milp(self, reach: Reach) -> bool:
        grid = self._problem.grid
        small = len(grid.branches) <= tuning.MILP_BRANCHES
        return small and self._targets.decisive_sets(reach).count > tuning.MILP_SETS and has_dual_bound(grid)

    def _milp_bound(self, index: int, slack: float) -> float:
        with self._clock.timing("proof"):
            return strongest_attack(
                self._problem,
                self._problem.attackers[index],
                self.pool.plan,
                lambda attack: self.pool.cut(attack).cost,
                self._clock,
                solver=self._solver,
                tolerance=slack,
                known=self.pool.worst_attack(self.pool.reaches[index]),
            ).bound

    def proof_seconds(self, search: Search, slack: float) -> float:
        """Roughly how long a proof takes. If that is hours, a user who set no time limit is told."""
        counts = [
            0 if self._suits_milp(reach) else self._targets.decisive_sets(reach).count
            for reach in self.pool.reaches
        ]
        count = min(max(counts, default=0), 10**100)
        if count * len(self._problem.grid.branches) < tuning.INSTANT_PROOF:
            return 0.0
        weakest = min(
            (reach for reach, sets in zip(self.pool.reaches, counts, strict=True) if 2 * sets >= count),
            key=self.pool.worst_cost,
        )
        seconds = count * search.seconds_per_set(weakest, slack)
        if seconds > tuning.OUT_OF_REACH_SECONDS:
            hours = f"{seconds / 3600:.2g} hours"
            self._warn(f"the proof must examine {count:.2g} sets of substations, which takes about {hours}")
        return seconds

    def _warn(self, reason: str) -> None:
        if not self._warned and self._clock.limit == math.inf:
            self._warned = True
            logger.warning(
                "%s. Press Ctrl-C or set time_limit to get the best plan with its proven bounds. For a "
                "quicker proof, lower max_substations, mark substations as not attackable, allow a larger "
                "gap, or add workers with n_jobs.",
                reason,
            )
