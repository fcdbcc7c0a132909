"""Bound what every attacker can do to the pool's plan."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ....model.arrays import Floats
from ...control.clock import Clock
from ...strongest_attack import has_dual_bound, strongest_attack
from ...tolerances import ROUNDED_SLACK
from .. import tuning
from ..step.breaches import Reach
from ..step.pool import Pool
from ..workers import Workers
from .sweep import Proof, is_worth_a_screen
from .targets import Targets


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

    def __init__(self, pool: Pool, workers: Workers, targets: Targets, clock: Clock, solver: str) -> None:
        self.pool, self._workers, self._targets = pool, workers, targets
        self._problem, self._clock, self._solver = pool.problem, clock, solver
        self._certificates: list[_Certificate] = []

    def prove(
        self, slacks: Sequence[float], may_stop: Callable[[], bool] = lambda: True
    ) -> Iterator[list[float]]:
        """Bound each attacker's damage to within its slack, yielding proven bounds as the work goes on.

        Every attacker gets a bound before any is tightened. While the caller `may_stop` at a new attack, the
        sets that are likeliest to hold one come first.
        """
        self._targets.rank(self.pool, self._workers)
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
            reach, slack = reaches[index], slacks[index]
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
            if may_stop():
                proofs[index][0].begin_with_hard_sets()
            yield tightened()
        # The few sets that only a stronger attacker reaches hold its worst attacks, so they come first.
        for proof in sorted((proof for proof, _ in proofs.values()), key=lambda proof: proof.n_sets):
            for _ in proof.sweep():
                yield tightened()
        while unfinished := [proof for proof, _ in proofs.values() if not proof.complete]:
            steps = {proof: proof.bound_loosely() for proof in unfinished}
            while steps:
                loosest = max(steps, key=lambda proof: proof.excess)
                if next(steps[loosest], True):
                    del steps[loosest]
                yield tightened()
            for proof in unfinished:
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
        return min(earlier, default=blackout) if reach.most else self.pool.cost_of_no_attack()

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
                self.pool.price,
                self._clock,
                solver=self._solver,
                tolerance=slack,
                known=self.pool.worst_attack(self.pool.reaches[index]),
            ).bound

    def effort(self, seconds_per_set: Callable[[Reach], float]) -> tuple[int, float]:
        """How many sets a proof must examine, and roughly how many seconds that takes."""
        reaches = [reach for reach in self.pool.reaches if not self._suits_milp(reach)]
        sets = [self._targets.decisive_sets(reach) for reach in reaches]
        count = min(max((one.count for one in sets), default=0), 10**100)
        if count * len(self._problem.grid.branches) < tuning.INSTANT_PROOF:
            return count, 0.0
        large = [at for at, one in enumerate(sets) if 2 * one.count >= count]
        weakest = min(large, key=lambda at: self.pool.worst_cost(reaches[at]))
        share = (
            tuning.SCREENED_SHARE if is_worth_a_screen(sets[weakest]) and reaches[weakest].most == 2 else 1.0
        )
        return count, share * count * seconds_per_set(reaches[weakest])
