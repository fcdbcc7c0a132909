"""All attackers against one plan: their worst known attacks, a search for worse ones, and the proof."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..model.arrays import Floats
from ..model.problem import Options, Problem
from ..model.solution import Plan
from .attacker_milp import has_dual_bound, strongest_attack
from .operator import Operator
from .pool import Pool, Reach
from .proof import ROUNDED_SLACK, Proof
from .search import Search
from .tracker import Tracker, allowance
from .workers import Workers

logger = logging.getLogger(__name__)

# With more sets than this on a grid of at most this many branches, the duality MILP is the quicker proof.
MILP_SETS = 1_000_000
MILP_BRANCHES = 60
# Below this many sets times branches, a proof is too quick to be worth timing.
_INSTANT_PROOF = 2_000_000
_OUT_OF_REACH_SECONDS = 3600.0
# So few that they add little to a time limit.
_REPRICED_ATTACKS = 2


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


class Adversary:
    """Attacks the plan last given to `face`. What it learns carries over from plan to plan."""

    def __init__(self, problem: Problem, options: Options, tracker: Tracker) -> None:
        self._problem, self._solver, self._tracker = problem, options.solver, tracker
        self.pool = Pool(problem.grid, tracker)
        self.search = Search(problem, self.pool, Workers(problem.grid, options.n_jobs, tracker))
        self.reaches: list[Reach] = []
        self._certificates: list[_Certificate] = []
        self._warned = False

    def face(self, plan: Plan) -> None:
        self._plan = plan
        self.pool.use(plan)
        self.reaches = [Reach.of(self._problem, attacker, plan) for attacker in self._problem.attackers]

    def offer(self, bounds: Sequence[float] | None = None) -> float:
        """Offer the plan to the tracker, and return its cost against the worst attacks priced so far."""
        responses = [self.pool.respond(self.pool.worst_attack(reach)) for reach in self.reaches]
        return self._tracker.offer(self._plan, responses, bounds)

    def reprice_best(self) -> None:
        """Offer the tracker's best plan again, against the dearest attacks found since it was offered."""
        plan, known, bounds = self._tracker.best
        operator = Operator(self._problem.grid)  # Ctrl-C may have left the pool's own half changed
        operator.use(plan)
        responses = []
        for attacker, worst in zip(self._problem.attackers, known, strict=True):
            attacks = self.pool.ranked(Reach.of(self._problem, attacker, plan))[:_REPRICED_ATTACKS]
            others = [operator.respond(attack) for attack in attacks if attack != worst.attack]
            responses.append(max([worst, *others], key=lambda response: response.cost))
        self._tracker.offer(plan, responses, bounds)

    def slack(self, gap: float, total_cost: float) -> float:
        """The error in each attacker's damage that adds up to this share of the total cost."""
        likelihood = sum(attacker.probability for attacker in self._problem.attackers)
        # However unlikely an attacker is, its worst attack is found to within the gap's share of a blackout.
        finest = allowance(gap, self.pool.operator.blackout_cost)
        return min(allowance(gap, total_cost) / likelihood, finest) if likelihood else finest

    def explore(self, slack: float, survey: bool = False) -> None:
        """Look for worse attacks. With `survey`, look for all that a further firewall could stop."""
        for attacker, reach in zip(self._problem.attackers, self.reaches, strict=True):
            if survey and not attacker.bypasses_firewall:
                self.search.survey(reach, slack)
            elif not self.search.explore(reach, slack):
                Proof(self.search, reach, self.search.decisive_sets(reach), slack).revisit()

    def prove(self, slack: float) -> Iterator[list[float]]:
        """Bound each attacker's damage to within `slack`, yielding proven bounds as the work goes on.

        Every attacker gets a bound before any is tightened.
        """
        reaches = self.reaches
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
            sets = self.search.decisive_sets(reach, ~reaches[weaker[0]].substations if weaker else None)
            proofs[index] = (Proof(self.search, reach, sets, slack), weaker)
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
        small = len(grid.branches) <= MILP_BRANCHES
        return small and self.search.decisive_sets(reach).count > MILP_SETS and has_dual_bound(grid)

    def _milp_bound(self, index: int, slack: float) -> float:
        with self._tracker.timing("proof"):
            return strongest_attack(
                self._problem,
                self._problem.attackers[index],
                self._plan,
                lambda attack: self.pool.cut(attack).cost,
                self._tracker,
                solver=self._solver,
                tolerance=slack,
                known=self.pool.worst_attack(self.reaches[index]),
            ).bound

    def proof_seconds(self, slack: float) -> float:
        """Roughly how long a proof takes. If that is hours, a user who set no time limit is told."""
        counts = [
            0 if self._suits_milp(reach) else self.search.decisive_sets(reach).count for reach in self.reaches
        ]
        count = min(max(counts, default=0), 10**100)
        if count * len(self._problem.grid.branches) < _INSTANT_PROOF:
            return 0.0
        weakest = min(
            (reach for reach, sets in zip(self.reaches, counts, strict=True) if 2 * sets >= count),
            key=self.pool.worst_cost,
        )
        seconds = count * self.search.seconds_per_set(weakest, slack)
        if seconds > _OUT_OF_REACH_SECONDS:
            hours = f"{seconds / 3600:.2g} hours"
            self._warn(f"the proof must examine {count:.2g} sets of substations, which takes about {hours}")
        return seconds

    def _warn(self, reason: str) -> None:
        if not self._warned and self._tracker.limit == math.inf:
            self._warned = True
            logger.warning(
                "%s. Press Ctrl-C or set time_limit to get the best plan with its proven bounds. For a "
                "quicker proof, lower max_substations, mark substations as not attackable, allow a larger "
                "gap, or add workers with n_jobs.",
                reason,
            )
