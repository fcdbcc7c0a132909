"""Try a choice of firewalls on every step, and pass on what comes back to the logic cuts and the bounds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import methodcaller

import numpy as np

from ...model.solution import Answer
from ..certify.bounds import Candidate
from ..certify.goal import Aim
from ..certify.lower.logic_cuts import Choice, LogicCuts
from ..run import Run
from ..search import tuning
from ..search.incumbent import Comparison, choice_of, likely_favourite, with_further_firewalls
from ..search.schedule import Terms
from ..tolerances import CLOSING_SHARE, CUTOFF_SHARE, PROOF_SHARE, ROUNDED_SLACK
from .scheduler import Scheduler, StepTask
from .subproblem import Report, Subproblem


class Trials:
    def __init__(self, cuts: LogicCuts, scheduler: Scheduler, run: Run, earlier: "Trials | None") -> None:
        """It starts from the plans of an `earlier` variant of the series, as far as they suit this one."""
        self._cuts, self._scheduler, self._run, self._bounds = cuts, scheduler, run, run.bounds
        self._series = series = cuts.series
        self.incumbent: Candidate | None = None
        """The cheapest plan that has been settled in every step."""
        self._plain: list[Answer] = []
        self.nothing: list[Answer] = []
        """The plain dispatch with no firewall, and the attacks that were found on it."""
        self.threat = 0.0
        """About what the attackers add to the cost of that."""
        self._sharpness, self._charted, self._has_charted = 1.0, set[int](), False
        self._favourite: Choice | None = None
        self._choice = Choice.untimed((), series.problem)
        self._answers: list[Answer] = []
        """For that choice: the best plan's, or while there is none, the latest."""
        self._settled: set[int] = set()
        self._fallback: tuple[Choice, list[Answer], set[int]] | None = None
        self._searched: set[Choice] = set()
        self._refuted: list[int] = []
        self.obstacle = ""
        """Why the incumbent cannot be proven, if that is known."""
        if earlier is not None:
            self._take_over(earlier)

    def _take_over(self, earlier: "Trials") -> None:
        problem, best = self._series.problem, earlier._bounds.best
        self._plain, self.nothing, self._answers = earlier._plain, list(earlier._plain), list(earlier._plain)
        if best is None or earlier._series.problem.bought != problem.bought:
            return
        self.nothing, self._answers = earlier.nothing, list(earlier.nothing)
        if problem.budget.allows(problem.grid.targets, choice_of(best.answers).secured):
            self._answers, self._choice = list(best.answers), choice_of(best.answers)
            if earlier.incumbent and all(answer.is_searched for answer in best.answers):
                self.incumbent, self._settled = (
                    Candidate.of(self._series, best.answers),
                    set(range(len(best.answers))),
                )

    @property
    def has_bound(self) -> bool:
        """Whether some plan has an upper bound that is worth returning."""
        bounds, best = self._bounds, self._bounds.best
        if best is None or not best.is_bounded:
            return False
        useful = tuning.USEFUL_BOUND * (best.cost - bounds.no_attack_cost)
        return best.upper_bound - best.cost <= useful + bounds.aim(best.cost).allowance

    @property
    def aim(self) -> Aim:
        """For the best plan, or while there is none, for the cost that it is likely to have."""
        bounds = self._bounds
        assert bounds.best is not None
        threat = (
            tuning.REMAINING_THREAT * self.threat or tuning.UNKNOWN_THREAT * bounds.best.expected_blackout
        )
        aim = bounds.aim(self.incumbent.cost if self.incumbent else bounds.no_attack_cost + threat)
        if self.obstacle:
            return aim.at_least(tuning.UNPROVEN_SHARE * (aim.cost - bounds.no_attack_cost))
        return replace(aim, allowance=aim.allowance / self._sharpness)

    @property
    def wants_chart(self) -> bool:
        """Whether steps are so dear to visit that each should be asked about all choices at once."""
        return not self._scheduler.is_in_process and not self._has_charted

    @property
    def _is_ample(self) -> bool:
        """Whether a plan may stop most attacks rather than a few, which calls for other cuts."""
        targets, budget = self._series.problem.grid.targets, self._bounds.budget
        typical = np.median(targets.investment[targets.purchasable]) if targets.purchasable.any() else 0.0
        return bool(budget.count >= tuning.AMPLE_BUDGET and budget.money >= tuning.AMPLE_BUDGET * typical)

    def sharpen(self) -> None:
        """Leave less of the allowance to the parts, whose errors have kept the bounds apart."""
        self._sharpness *= tuning.SHARPENING

    @property
    def _cutoff(self) -> float:
        """A choice that costs this much cannot gain enough, or keep a proven plan from being optimal."""
        if self.incumbent is None:
            return math.inf
        allowance = self.aim.allowance
        return min(
            self.incumbent.cost - CUTOFF_SHARE * allowance, self._bounds.upper - CLOSING_SHARE * allowance
        )

    def end_round(self) -> None:
        self._run.end_round(self._scheduler.n_attacks)

    def dispatch(self) -> None:
        """Plan against no attack, so that there is an answer and a lower bound."""
        if not self._plain:
            reports = self._scheduler.dispatch(methodcaller("dispatch"))
            self._plain = [report.answer for report in reports if report.answer]
            self._answers, self.nothing = list(self._plain), list(self._plain)
            self._cuts.add(cut for report in reports for cut in report.cuts)
        bound = self._cuts.no_attack_bound
        self._bounds.start_from(
            float(self._series.weights @ [one.running_cost for one in self._plain]), bound.value
        )
        self._bounds.raise_lower(bound)
        self._bounds.offer(self._answers)

    def scout(self) -> float:
        """Look for attacks on the first plan, and return about how many seconds a proof takes.

        Of a long series, only the first wave of steps is seen.
        """
        scheduler, nothing = self._scheduler, self.nothing
        if not any(answer.is_searched for answer in nothing):
            aim, seen = self.aim, set[int]()

            def task_of(step: int) -> StepTask | None:
                return (
                    methodcaller("scout", nothing[step], aim) if scheduler.is_in_process or not seen else None
                )

            for wave in scheduler.visit(task_of, "searching"):
                self._take(wave, nothing, set())
                seen.update(wave)
                self._answers = list(nothing)
                self._bounds.offer(nothing, supersedes=True)
            self.end_round()
        found, share = (
            Candidate.of(self._series, nothing),
            self._series.weights @ [one.is_searched for one in nothing],
        )
        self.threat = (found.cost - found.running_cost) / float(share or 1.0)
        if not scheduler.is_in_process:
            return tuning.PROOF_OVER_DISPATCH * scheduler.dispatch_seconds
        step = scheduler.subproblems[0]
        self.obstacle = step.search.out_of_reach(step.separator.evaluate(self._answers[0].plan))
        self._run.give_up(self.obstacle)
        return estimate_proof(
            self._run, scheduler.subproblems[0], self._answers[0], self.aim, len(self._series)
        )

    def chart(self) -> None:
        """Give every step its logic cuts for all choices within the budget.

        While there is no plan yet, the same visit settles and proves the favourite of the steps so far. The
        attacks that this finds make the cuts of its rivals close as well.
        """
        aim, n_at_last_choice = self.aim, 0
        self._has_charted, favourite = True, None
        charted = self._charted = set[int]()

        def task_of(_: int) -> StepTask:
            return partial(_settle_and_chart, choice=favourite, aim=aim)

        try:
            for wave in self._scheduler.visit(task_of, "charting"):
                if self._take(wave, self._answers, self._settled):
                    self._bounds.offer(self._answers, supersedes=True)
                charted.update(wave)
                is_early = len(charted) <= max(tuning.FAVOURITE_STEPS, len(self._series) // 16)
                if self.incumbent is None and is_early and len(charted) >= 2 * n_at_last_choice:
                    favourite, n_at_last_choice = (
                        self._adopt(likely_favourite(self._cuts, charted)),
                        len(charted),
                    )
        finally:
            self._favourite = likely_favourite(self._cuts, charted)
            if self.incumbent is None and favourite is None:
                self._adopt(self._favourite)

    def _adopt(self, choice: Choice) -> Choice:
        """Make this the choice whose plans are gathered while there is no best one."""
        if choice != self._choice:
            self._choice, self._answers, self._settled = choice, self._behind(self._plain, choice), set()
            self._bounds.offer(self._answers, supersedes=True)
        return choice

    def search(self, choice: Choice, *, may_be_rough: bool = True) -> None:
        """Settle every step for this choice, unless the cuts show on the way that it cannot win."""
        cuts, weights, aim = self._cuts, self._series.weights, self.aim
        answers, settled, known = self._behind(self._plain, choice), set[int](), cuts.of_steps(choice)
        cutoff, search_aim = self._cutoff, aim
        if may_be_rough and self._scheduler.lone and choice not in self._searched:
            cost = self.incumbent.cost if self.incumbent else self._bounds.no_attack_cost + self.threat
            search_aim = aim.at_least(tuning.ROUGH_SEARCH * min(cost - self._bounds.lower, aim.stake))
        self._searched.add(choice)
        if self.incumbent is None:
            self._choice, self._answers, self._settled = choice, answers, settled

        visited = set[int]()

        def task_of(step: int) -> StepTask | None:
            known[list(visited)] = [cuts.of_step(other, choice) for other in visited]
            visited.clear()
            room = cutoff - cuts.shared_cost(choice) - weights @ known
            most = known[step] + room / weights[step] if weights[step] else math.inf
            task = partial(
                _solve_and_strengthen,
                choice=choice,
                aims=(search_aim, aim),
                cutoff=most,
                is_ample=self._is_ample,
            )
            return task if room > 0 else None

        for wave in self._scheduler.visit(task_of, "searching"):
            has_answers = self._take(wave, answers, settled)
            visited.update(wave)
            if has_answers and self.incumbent is None:
                self._bounds.offer(answers, supersedes=True)
            if has_answers and len(settled) == len(answers):
                candidate = Candidate.of(self._series, answers)
                if self.incumbent is None or candidate.cost < self.incumbent.cost:
                    self.incumbent, self._choice = candidate, choice
                    self._answers, self._settled = answers, settled
                    self._bounds.offer(answers, supersedes=True)
                    self.end_round()

    def keep_as_fallback(self) -> None:
        """Return to the present best plan whenever a proof shows that a later one costs more."""
        self._fallback = self._choice, self._answers, self._settled

    def prove(self, terms: Terms) -> None:
        """Bound the best plan in every step that lacks a close bound. A new attack raises its cost."""
        answers, settled, aim = self._answers, self._settled, self.aim
        likelihood = self._series.problem.likelihood
        close = ROUNDED_SLACK * PROOF_SHARE * aim.allowance / likelihood if likelihood else math.inf
        if self._scheduler.lone and self.incumbent:
            room = (CLOSING_SHARE - ROUNDED_SLACK * PROOF_SHARE) * aim.allowance
            terms = replace(terms, room=max(self._bounds.lower + room - self.incumbent.cost, 0.0))

        def task_of(step: int) -> StepTask:
            if self._scheduler.is_in_process:
                return methodcaller("prove", answers[step], self._choice, aim, terms)
            return methodcaller(
                "settle",
                answers[step] if step in settled else None,
                self._choice,
                aim,
                is_ample=self._is_ample,
            )

        open_steps = [
            at for at, answer in enumerate(answers) if not answer.is_resolved(aim.attack_gap, close)
        ]
        self.obstacle = ""
        for wave in self._scheduler.visit(task_of, "proving", open_steps):
            self.obstacle = next((one.obstacle for one in wave.values() if one.obstacle), self.obstacle)
            self._run.give_up(self.obstacle)
            if self._take(wave, answers, settled):
                self._bounds.offer(answers, supersedes=True)
            self._refuted += [step for step, report in wave.items() if report.is_refuted]
        self.incumbent = Candidate.of(self._series, answers)
        if not (self._refuted and self._scheduler.is_in_process):
            self._fall_back()

    @property
    def is_at_an_end(self) -> bool:
        """Whether the last proof was given up, and found nothing to adapt to."""
        return bool(self.obstacle) and not self._refuted

    def adapt(self) -> None:
        """Adapt the best plan to the attacks that the last proof found."""
        refuted, self._refuted = self._refuted, []
        if not (refuted and self._scheduler.is_in_process):
            return
        task = methodcaller("solve", self._choice, self.aim, is_ample=self._is_ample)
        try:
            for wave in self._scheduler.visit(lambda _: task, "searching", refuted):
                done = {at: one if one.is_settled else Report(one.cuts) for at, one in wave.items()}
                if self._take(done, self._answers, self._settled):
                    self._bounds.offer(self._answers, supersedes=True)
        finally:
            self.incumbent = Candidate.of(self._series, self._answers)
            self._fall_back()

    def _fall_back(self) -> None:
        if self._fallback and self.incumbent:
            earlier = Candidate.of(self._series, self._fallback[1])
            if earlier.cost < self.incumbent.cost:
                self.incumbent, (self._choice, self._answers, self._settled) = earlier, self._fallback

    def conclude(self) -> None:
        """Of the plans at hand, return the one that fares best against all attacks found so far.

        Doing nothing is one of them. A plan with a useful bound yields only to that, or gains firewalls.
        """
        if (offered := self._bounds.best) is None or not self._series.problem.attackers:
            return
        gain = Comparison(self._cuts, self._charted).gain
        has_bound, best = self.has_bound, self._repriced(offered.answers)
        self._bounds.revise(best)
        # Attacks that were found later can only make doing nothing dearer.
        if gain(best, self.nothing) < 0 and gain(best, nothing := self._repriced(self.nothing)) < 0:
            has_bound, best = False, nothing
        is_other = any(one.plan is not two.plan for one, two in zip(self._answers, best, strict=True))
        if is_other and not has_bound and gain(latest := self._repriced(self._answers), best) > 0:
            best = latest
        choice, secured = self._favourite or self._choice, choice_of(best).secured
        if secured != choice.secured and (secured < choice.secured or not has_bound):
            more = self._behind(best if secured < choice.secured else self.nothing, choice)
            if (
                self.incumbent and self._scheduler.is_in_process
            ):  # the search behind those firewalls is remembered
                more = [replace(answer, is_searched=True) for answer in more]
            if gain(more := self._repriced(more), best) > 0:
                best = more
        memories = {at: step.memory for at, step in self._scheduler.subproblems.items()}
        if (choice := with_further_firewalls(self._cuts, best, memories)).secured != choice_of(best).secured:
            best = self._repriced(self._behind(best, choice))
        self._bounds.revise(best)

    def _repriced(self, answers: Sequence[Answer]) -> list[Answer]:
        kept = self._scheduler.subproblems
        return [kept[at].repriced(one) if at in kept else one for at, one in enumerate(answers)]

    def _behind(self, answers: Sequence[Answer], choice: Choice) -> list[Answer]:
        problem = self._series.problem
        secured = choice.mask(len(problem.grid.targets))
        return [answer.behind(secured, problem.attackers) for answer in answers]

    def _take(self, wave: dict[int, Report], answers: list[Answer], settled: set[int]) -> bool:
        """Whether the wave brought any plan."""
        for step, report in wave.items():
            self._cuts.add(report.cuts)
            if report.answer is not None:
                answers[step] = report.answer
                if report.is_settled:
                    settled.add(step)
        return any(report.answer for report in wave.values())


def estimate_proof(run: Run, step: Subproblem, answer: Answer, aim: Aim, n_steps: int) -> float:
    """About how many seconds a proof of so many such plans takes. The user hears of a very long one."""
    n_sets, seconds = step.search.proof_effort(step.face(answer), aim)
    if (seconds := seconds * n_steps) > tuning.OUT_OF_REACH_SECONDS:
        hours = f"{seconds / 3600:.2g} hours"
        run.advise(f"The proof must examine {n_sets:.2g} sets of substations, which takes about {hours}")
    return seconds


def _settle_and_chart(step: Subproblem, choice: Choice | None, aim: Aim) -> Iterator[Report]:
    if choice is not None:
        yield from step.settle(None, choice, aim)
    yield from step.chart(aim)


def _solve_and_strengthen(
    step: Subproblem, choice: Choice, aims: tuple[Aim, Aim], cutoff: float, is_ample: bool
) -> Iterator[Report]:
    yield from step.solve(choice, aims[0], cutoff, is_ample=is_ample)
    yield from step.strengthen(choice, aims[1], is_ample=is_ample)
