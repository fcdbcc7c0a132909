"""In what order, and with how much work at a time, the sets of a proof are examined."""

from collections.abc import Iterator

from ...model.solution import SolverError
from ..certify.upper.breach_sets import BreachSets
from ..certify.upper.examiner import Examination, dearest_first
from ..certify.upper.proof import Proof
from ..certify.upper.screen import Relief
from ..certify.upper.sweep import Sweep
from ..tolerances import ROUNDED_SLACK
from . import tuning
from .limits import Patience, suits_milp
from .memory import Memory
from .severity import Severity

# Years of work. A set gets here only if each try ends early, as its list of deferred attacks is full.
_ENDLESS_EFFORT = 2**46


def is_worth_a_screen(sets: BreachSets) -> bool:
    return sets.counts.get(2, 0) > tuning.PAIRS_FOR_A_SCREEN * len(sets.members)


class Pacer:
    """Drives one sweep. It prices the dearest attacks that turn up, which raises the threshold."""

    def __init__(self, sweep: Sweep, memory: Memory, patience: Patience) -> None:
        self.sweep, self._memory, self._patience = sweep, memory, patience
        self.obstacle = patience.too_many(sweep.reach, sweep.sets)
        """Why the sweep has been given up, if it has."""
        self._effort, self._loosened_at = tuning.FIRST_EFFORT, 0

    def finish(self) -> Iterator[None]:
        """All the work, with pauses."""
        yield from self.pass_over()
        while self.has_work:
            yield from self.loosen()
            self.tighten()
            yield

    @property
    def has_work(self) -> bool:
        return not (self.sweep.is_complete or self.obstacle)

    def revisit(self) -> None:
        """Settle only the sets that refuted the last plans, as they are the likeliest to refute this one."""
        latest = dict.fromkeys(filter(self.sweep.reach.allows, reversed(self._memory.surprises)))
        self._settle(list(latest)[: tuning.REVISITED_SETS], tuning.REVISIT_EFFORT)

    def pass_over(self) -> Iterator[None]:
        """Examine each set once, in waves that grow so that many workers have enough to do."""
        if self.obstacle:
            return
        sweep, n_batches = self.sweep, tuning.FIRST_WAVE
        count, n_branches = sweep.sets.count, len(sweep.evaluation.problem.grid.branches)
        rows = size = min(
            tuning.BATCH_SIZE // (n_branches + 1) + 1, tuning.MOST_BATCH_SETS, count // 64 + 150
        )
        if is_worth_a_screen(sweep.sets) and sweep.evaluation.blackout_cost > 0:
            sweep.use_screen(Relief(tuning.RELIEFS, tuning.RELIEF_SHARE, tuning.SCALING_SHARE))
            rows *= tuning.SCREENED_BATCH
        while sweep.n_examined < count:
            found = sweep.advance(
                n_batches, rows, lambda left: min(size, left // 8 + 150), tuning.FIRST_EFFORT
            )
            self._learn(found)
            self._memory.hard_sets.update(sweep.open_sets)
            n_batches = min(2 * n_batches, tuning.LARGEST_WAVE)
            yield

    def tighten(self) -> None:
        """Try the open sets with more effort."""
        if self._effort > _ENDLESS_EFFORT:
            raise SolverError("a set of substations has too many ill-conditioned attacks to price each")
        sets, effort = list(self.sweep.open_sets), self._effort * tuning.EFFORT_GROWTH
        self.obstacle = self._patience.too_wide(self.sweep.evaluation.problem.grid, sets, effort)
        if not self.obstacle and self._settle(sets, effort):
            self._effort *= tuning.EFFORT_GROWTH

    def loosen(self) -> Iterator[None]:
        """If the next `tighten` will be long, first spend some work on lowering the highest bounds."""
        work = len(self.sweep.open_sets) * self._effort * tuning.EFFORT_GROWTH * tuning.LOOSE_SHARE
        if work < tuning.LEAST_LOOSE_WORK or self._loosened_at == self._effort:
            return
        self._loosened_at = self._effort
        for share in tuning.LOOSER:
            effort = tuning.FIRST_EFFORT
            while above := self._above(share):
                if len(above) * effort > work and effort > tuning.FIRST_EFFORT:
                    return
                self._learn(self.sweep.loosen(above, share, effort))
                work -= effort * len(self._above(share))
                effort *= tuning.EFFORT_GROWTH // 2
                yield

    @property
    def excess(self) -> float:
        """How far the bound lies above the worst attack."""
        return self.sweep.bound - self.sweep.evaluation.worst_cost(self.sweep.reach)

    def _above(self, share: float) -> list[tuple[int, ...]]:
        """The open sets bounded more than this share of the way from the worst attack to the blackout."""
        sweep, worst = self.sweep, self.sweep.evaluation.worst_cost(self.sweep.reach)
        level = worst + ROUNDED_SLACK * max(share * (sweep.evaluation.blackout_cost - worst), sweep.slack)
        return [members for members, bound in sweep.open_sets.items() if bound > level]

    def _settle(self, sets: list[tuple[int, ...]], effort: int) -> bool:
        """Go on until each set is settled or has had this much work; or until an attack, and say False."""
        # Work that is cut off in the middle of a response is lost, so no part is small.
        part = max(effort // tuning.NODES_AT_ONCE, min(effort, tuning.LEAST_NODE_EFFORT))
        while examinations := self.sweep.branch(sets, effort, tuning.NODES_AT_ONCE, part):
            self._learn(examinations)
            if dearest_first(examinations):
                return False
        return True

    def _learn(self, examinations: list[Examination]) -> None:
        self._memory.learn(examinations)
        attacks = [attack for _, attack in dearest_first(examinations)[: tuning.PRICED_PER_WAVE]]
        for attack in attacks:
            self.sweep.evaluation.price(attack)
        self._memory.surprises += [attack.breached for attack in reversed(attacks)]


def drive(proof: Proof, memory: Memory, order: Severity, solver: str, patience: Patience) -> Iterator[str]:
    """Work on a proof until it is finished, pausing wherever its bounds or its attacks may have changed.

    Every attacker gets a bound before any is tightened. At the end it yields why it gave up any sweep.
    """
    evaluation, pacers = proof.evaluation, list[Pacer]()
    severity = order.of(evaluation, memory)
    yield ""
    for index in proof.weakest_first:
        sets = order.decisive.of(evaluation.reaches[index], severity)
        if not proof.is_settled(index) and suits_milp(evaluation, sets):
            proof.solve_milp(index, solver)
            yield ""
        if not proof.is_settled(index):
            pacers.append(Pacer(proof.sweep(index, order.decisive, severity), memory, patience))
            yield ""
    # The few sets that only a stronger attacker reaches hold its worst attacks, so they come first.
    for pacer in sorted(pacers, key=lambda one: one.sweep.sets.count):
        yield from ("" for _ in pacer.pass_over())
    while unfinished := [pacer for pacer in pacers if pacer.has_work]:
        loosening = {pacer: pacer.loosen() for pacer in unfinished}
        while loosening:
            loosest = max(loosening, key=lambda pacer: pacer.excess)
            if next(loosening[loosest], True):
                del loosening[loosest]
            yield ""
        for pacer in unfinished:
            pacer.tighten()
            yield ""
    yield from (pacer.obstacle for pacer in pacers if pacer.obstacle)
