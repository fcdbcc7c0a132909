"""What single attacks cost, by the kernel: quicker than HiGHS, but with no cut and no proof."""

import math
from itertools import combinations

from ....model.solution import Attack
from .. import tuning
from ..proof.examiner import Question, piece_of
from ..workers import Workers
from .breaches import Reach, padded
from .pool import Pool


class Estimates:
    """At the pool's plan."""

    def __init__(self, pool: Pool, workers: Workers) -> None:
        self._pool, self._workers = pool, workers

    def likeliest(self, reach: Reach, count: int, level: float) -> list[Attack]:
        """Of the attacks that were dearest when last seen, those that are worth pricing.

        On a large grid, that is only the dearest now, and those that cost more than `level`.
        """
        pool = self._pool
        attacks = pool.ranked(reach, count)
        if len(pool.problem.grid.branches) < tuning.ESTIMATED_BRANCHES:
            return attacks
        costs = {one: pool.price(one) if cost is None else cost for one, cost in self.costs(attacks).items()}
        for attack, cost in costs.items():
            pool.note(attack, cost)
        attacks.sort(key=costs.__getitem__, reverse=True)
        return attacks[:1] + [attack for attack in attacks[1:] if costs[attack] > level]

    def climb(self, reach: Reach, slack: float, most_switched: int) -> bool:
        """Vary the dearest attacks on sets too hard to search in full. True if one beats all known."""
        pool = self._pool
        worst = pool.worst_cost(reach)
        leaders = {one.breached: one for one in reversed(pool.ranked(reach, tuning.CUTS_PER_ROUND))}
        hard = [one for members, one in leaders.items() if members in pool.hard_sets]
        for attack, cost in self.costs(hard).items():
            if cost is not None and cost > tuning.CLIMBED_SHARE * worst:
                top = self._summit(attack, cost, slack, most_switched)
                if top != attack:
                    pool.price(top)
        return pool.worst_cost(reach) > worst + slack

    def _summit(self, attack: Attack, cost: float, slack: float, most_switched: int) -> Attack:
        """Switch the fewest branches that make the attack dearer, for as long as any do."""
        exposed, count = self._pool.problem.grid.exposed_branches(attack.breached).tolist(), 1
        while count <= most_switched:
            near = [
                Attack(attack.breached, tuple(sorted(set(attack.opened).symmetric_difference(switched))))
                for switched in combinations(exposed, count)
            ]
            priced = [(other or 0.0, one) for one, other in self.costs(near).items()]
            highest, dearest = max(priced, default=(cost, attack))
            if highest > cost + slack:
                attack, cost, count = dearest, highest, 0
            count += 1
        return attack

    def costs(self, attacks: list[Attack]) -> dict[Attack, float | None]:
        """None for an attack that defeats the kernel's arithmetic."""
        pool, known = self._pool, self._pool.estimates
        if new := [attack for attack in attacks if attack not in known]:
            count = min(len(new), max(2, len(new) // tuning.ESTIMATED_BATCH))
            parts = [new[first::count] for first in range(count)]
            answers = self._workers.ask_here(pool.problem.grid, list(map(self._question, parts)), "operator")
            for part, answer in zip(parts, answers, strict=True):
                costs = [cost if cost < math.inf else None for cost in answer.bound.tolist()]
                known.update(zip(part, costs, strict=True))
                known.update((part[row], None) for row, _ in answer.deferred)
        return {attack: known[attack] for attack in attacks}

    def _question(self, attacks: list[Attack]) -> Question:
        return Question(
            self._pool.operator.caps,
            padded([attack.breached for attack in attacks]),
            thresholds=0.0,
            selective=False,
            slack=0.0,
            follow=0.0,
            effort=tuning.FIRST_EFFORT,
            pieces=[piece_of(attack) for attack in attacks],
        )
