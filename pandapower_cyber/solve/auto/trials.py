"""Try a choice of firewalls on every step, and pass on what comes back to the floors and the bounds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import methodcaller

from ...model.series import Series
from ...model.solution import Answer
from ..control.bounds import Candidate
from ..control.goal import Aim
from ..control.run import Run
from ..tolerances import CLOSING_SHARE, CUTOFF_SHARE, PROOF_SHARE, ROUNDED_SLACK
from . import tuning
from .incumbent import Comparison, behind, choice_of
from .plan.floors import Choice, Floors
from .plan.planner import Planner
from .schedule import Terms
from .step.step import Report, Step
from .steps import Errand, Steps


class Trials:
    def __init__(self, series: Series, floors: Floors, steps: Steps, run: Run) -> None:
        self._series, self._floors, self._steps, self._run, self._bounds = (
            series,
            floors,
            steps,
            run,
            run.bounds,
        )
        self.best: Candidate | None = None
        """The cheapest plan that has been settled in every step."""
        self._plain: list[Answer] = []
        self._nothing: list[Answer] = []
        """The plain dispatch with no firewall, and the attacks that were found on it."""
        self.threat = 0.0
        """About what the attackers add to the cost of that."""
        self._sharpness, self._charted = 1.0, set[int]()
        self._favourite: Choice | None = None
        self._choice = Choice(frozenset(), (0.0,) * len(series.problem.attackers))
        self._answers: list[Answer] = []
        """For that choice: the best plan's, or while there is none, the latest."""
        self._settled: set[int] = set()
        self._fallback: tuple[Choice, list[Answer], set[int]] | None = None
        self._searched: set[Choice] = set()
        self._refuted: list[int] = []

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
        aim = bounds.aim(self.best.cost if self.best else bounds.no_attack_cost + threat)
        return replace(aim, allowance=aim.allowance / self._sharpness)

    def sharpen(self) -> None:
        """Leave less of the allowance to the parts, whose errors have kept the bounds apart."""
        self._sharpness *= tuning.SHARPENING

    @property
    def _cutoff(self) -> float:
        """A choice that costs this much cannot gain enough, or keep a proven plan from being optimal."""
        if self.best is None:
            return math.inf
        allowance = self.aim.allowance
        return min(self.best.cost - CUTOFF_SHARE * allowance, self._bounds.upper - CLOSING_SHARE * allowance)

    def end_round(self) -> None:
        self._run.end_round(self._steps.n_attacks)

    def dispatch(self) -> None:
        """Plan against no attack, so that there is an answer and a lower bound."""
        weights, self._sharpness = self._series.weights, 1.0
        if not self._plain:
            reports = self._steps.dispatch()
            self._plain = [report.answer for report in reports if report.answer]
            self._answers, self._nothing = list(self._plain), list(self._plain)
            for step, report in enumerate(reports):
                self._floors.add(step, report.floors)
        bound = float(weights @ [kept[0].top for kept in self._floors.by_step])
        if self._bounds.best is None:
            self._bounds.start_from(float(weights @ [one.running_cost for one in self._plain]), bound)
        self._bounds.raise_lower(bound)
        self._bounds.offer(self._answers)

    def scout(self) -> float:
        """Look for attacks on the first plan, and return about how many seconds a proof takes.

        Of a long series, only the first wave of steps is seen.
        """
        steps, nothing = self._steps, self._nothing
        if not any(answer.is_searched for answer in nothing):
            aim, seen = self.aim, set[int]()

            def errand_of(step: int) -> Errand | None:
                return methodcaller("scout", nothing[step], aim) if steps.are_resident or not seen else None

            for wave in steps.visit(errand_of, "searching"):
                self._take(wave, nothing, set())
                seen.update(wave)
                self._answers = list(nothing)
                self._bounds.offer(nothing, supersedes=True)
            found = Candidate.of(self._series, nothing)
            self.threat = (found.cost - found.running_cost) / (self._series.weights[list(seen)].sum() or 1.0)
            self.end_round()
        if not steps.are_resident:
            return tuning.PROOF_OVER_DISPATCH * steps.dispatch_seconds
        n_sets, seconds = steps.resident[0].proof_effort(self.aim)
        advise_of_effort(self._run, n_sets, seconds * len(self._series))
        return seconds * len(self._series)

    def chart(self, planner: Planner) -> None:
        """Give every step its floors for all choices within the budget.

        While there is no plan yet, the same visit settles and proves the favourite of the steps so far. The
        attacks that this finds make the floors of its rivals close as well.
        """
        budget, aim, n_at_last_choice = planner.budget or 0, self.aim, 0
        planner.charted_budget, favourite = planner.budget, None
        charted = self._charted = set[int]()

        def errand_of(_: int) -> Errand:
            return partial(_settle_and_chart, choice=favourite, budget=budget, aim=aim)

        try:
            for wave in self._steps.visit(errand_of, "charting"):
                if self._take(wave, self._answers, self._settled):
                    self._bounds.offer(self._answers, supersedes=True)
                charted.update(wave)
                is_early = len(charted) <= max(tuning.FAVOURITE_STEPS, len(self._series) // 16)
                if self.best is None and is_early and len(charted) >= 2 * n_at_last_choice:
                    favourite, n_at_last_choice = self._adopt(planner.likely_favourite(charted)), len(charted)
        finally:
            with self._run.clock.disregarding():
                planner.favourite()
                self._favourite = planner.likely_favourite(charted)
            if self.best is None and favourite is None:
                self._adopt(self._favourite)

    def _adopt(self, choice: Choice) -> Choice:
        """Make this the choice whose plans are gathered while there is no best one."""
        if choice != self._choice:
            self._choice, self._answers, self._settled = choice, self._unsettled(choice), set()
            self._bounds.offer(self._answers, supersedes=True)
        return choice

    def search(self, choice: Choice, *, may_be_rough: bool = True) -> None:
        """Settle every step for this choice, unless the floors show on the way that it cannot win."""
        floors, weights, aim = self._floors, self._series.weights, self.aim
        answers, settled, known = self._unsettled(choice), set[int](), floors.of_steps(choice)
        cutoff, search_aim = self._cutoff, aim
        if may_be_rough and self._steps.lone and choice not in self._searched:
            cost = self.best.cost if self.best else self._bounds.no_attack_cost + self.threat
            search_aim = aim.at_least(tuning.ROUGH_SEARCH * min(cost - self._bounds.lower, aim.stake))
        self._searched.add(choice)
        if self.best is None:
            self._choice, self._answers, self._settled = choice, answers, settled

        visited = set[int]()

        def errand_of(step: int) -> Errand | None:
            known[list(visited)] = [floors.of_step(other, choice) for other in visited]
            visited.clear()
            room = cutoff - floors.shared_cost(choice) - weights @ known
            most = known[step] + room / weights[step] if weights[step] else math.inf
            errand = partial(_search_and_floor, choice=choice, aims=(search_aim, aim), cutoff=most)
            return errand if room > 0 else None

        for wave in self._steps.visit(errand_of, "searching"):
            has_answers = self._take(wave, answers, settled)
            visited.update(wave)
            if has_answers and self.best is None:
                self._bounds.offer(answers, supersedes=True)
            if has_answers and len(settled) == len(answers):
                candidate = Candidate.of(self._series, answers)
                if self.best is None or candidate.cost < self.best.cost:
                    self.best, self._choice = candidate, choice
                    self._answers, self._settled = answers, settled
                    self._bounds.offer(answers, supersedes=True)
                    self.end_round()

    def keep_as_fallback(self) -> None:
        """Return to the present best plan whenever a proof shows that a later one costs more."""
        self._fallback = self._choice, self._answers, self._settled

    def patch(self, budget: int | None) -> None:
        """Add firewalls to a lone step's plan ahead of its proof."""
        step = self._steps.lone
        if step is None or self.best is None or self.best.is_bounded:
            return
        most = math.inf if budget is None else budget - len(self._choice.secured)
        for report in step.patch(self._answers[0], self._choice, self.aim, most):
            assert report.answer is not None
            secured = frozenset(report.answer.plan.secured.nonzero()[0].tolist())
            self._choice, self._answers = replace(self._choice, secured=secured), [report.answer]
            self._bounds.offer(self._answers, supersedes=True)
        self.best = Candidate.of(self._series, self._answers)
        self._fall_back()

    def prove(self, terms: Terms) -> None:
        """Bound the best plan in every step that lacks a close bound. A new attack raises its cost."""
        answers, settled, aim = self._answers, self._settled, self.aim
        likelihood = self._series.problem.likelihood
        close = ROUNDED_SLACK * PROOF_SHARE * aim.allowance / likelihood if likelihood else math.inf
        if self._steps.lone and self.best:
            room = (CLOSING_SHARE - ROUNDED_SLACK * PROOF_SHARE) * aim.allowance
            terms = replace(terms, room=max(self._bounds.lower + room - self.best.cost, 0.0))

        def errand_of(step: int) -> Errand:
            if self._steps.are_resident:
                return methodcaller("prove", answers[step], self._choice, aim, terms)
            return methodcaller("settle", answers[step] if step in settled else None, self._choice, aim)

        open_steps = [
            at for at, answer in enumerate(answers) if not answer.is_resolved(aim.attack_gap, close)
        ]
        for wave in self._steps.visit(errand_of, "proving", open_steps):
            if self._take(wave, answers, settled):
                self._bounds.offer(answers, supersedes=True)
            self._refuted += [step for step, report in wave.items() if report.is_refuted]
        self.best = Candidate.of(self._series, answers)
        if not (self._refuted and self._steps.are_resident):
            self._fall_back()

    def adapt(self) -> None:
        """Adapt the best plan to the attacks that the last proof found."""
        refuted, self._refuted = self._refuted, []
        if not (refuted and self._steps.are_resident):
            return
        errand = methodcaller("search", self._choice, self.aim)
        try:
            for wave in self._steps.visit(lambda _: errand, "searching", refuted):
                done = {at: one if one.is_settled else Report(one.floors) for at, one in wave.items()}
                if self._take(done, self._answers, self._settled):
                    self._bounds.offer(self._answers, supersedes=True)
        finally:
            self.best = Candidate.of(self._series, self._answers)
            self._fall_back()

    def _fall_back(self) -> None:
        if self._fallback and self.best:
            earlier = Candidate.of(self._series, self._fallback[1])
            if earlier.cost < self.best.cost:
                self.best, (self._choice, self._answers, self._settled) = earlier, self._fallback

    def conclude(self) -> None:
        """Of the plans at hand, return the one that fares best against all attacks found so far.

        Doing nothing is one of them. A plan with a useful bound yields only to that, or gains firewalls.
        """
        if (offered := self._bounds.best) is None or not self._series.problem.attackers:
            return
        gain = Comparison(self._series, self._floors, self._charted).gain
        has_bound, best = self.has_bound, self._repriced(offered.answers)
        self._bounds.revise(best)
        # Attacks that were found later can only make doing nothing dearer.
        if gain(best, self._nothing) < 0 and gain(best, nothing := self._repriced(self._nothing)) < 0:
            has_bound, best = False, nothing
        is_other = any(one.plan is not two.plan for one, two in zip(self._answers, best, strict=True))
        if is_other and not has_bound and gain(latest := self._repriced(self._answers), best) > 0:
            best = latest
        choice, secured = self._favourite or self._choice, choice_of(best).secured
        if secured != choice.secured and (secured < choice.secured or not has_bound):
            more = behind(self._series, best if secured < choice.secured else self._nothing, choice)
            if self.best and self._steps.are_resident:  # the search behind those firewalls is in the pools
                more = [replace(answer, is_searched=True) for answer in more]
            if gain(more := self._repriced(more), best) > 0:
                best = more
        self._bounds.revise(best)

    def _repriced(self, answers: Sequence[Answer]) -> list[Answer]:
        resident = self._steps.resident
        return [resident[at].repriced(one) if at in resident else one for at, one in enumerate(answers)]

    def _unsettled(self, choice: Choice) -> list[Answer]:
        """The plans against no attack, which suit any firewalls."""
        secured = choice.mask(len(self._series.problem.grid.substations))
        return [replace(answer, plan=replace(answer.plan, secured=secured)) for answer in self._plain]

    def _take(self, wave: dict[int, Report], answers: list[Answer], settled: set[int]) -> bool:
        """Whether the wave brought any plan."""
        for step, report in wave.items():
            self._floors.add(step, report.floors)
            if report.answer is not None:
                answers[step] = report.answer
                if report.is_settled:
                    settled.add(step)
        return any(report.answer for report in wave.values())


def advise_of_effort(run: Run, n_sets: int, seconds: float) -> None:
    if seconds > tuning.OUT_OF_REACH_SECONDS:
        hours = f"{seconds / 3600:.2g} hours"
        run.advise(f"The proof must examine {n_sets:.2g} sets of substations, which takes about {hours}")


def _settle_and_chart(step: Step, choice: Choice | None, budget: int, aim: Aim) -> Iterator[Report]:
    if choice is not None:
        yield from step.settle(None, choice, aim)
    yield from step.chart(budget, aim)


def _search_and_floor(step: Step, choice: Choice, aims: tuple[Aim, Aim], cutoff: float) -> Iterator[Report]:
    yield from step.search(choice, aims[0], cutoff)
    yield from step.floor_sets(choice, aims[1])
