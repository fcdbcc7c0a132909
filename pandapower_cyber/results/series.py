"""The answer for many time steps."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from ..model.attacker import HOURS_PER_YEAR
from ..model.solution import Status
from .appraisal import Appraisal
from .result import STATUS_WORDS, BoundedPlan, OutageId, Result, attacker_words
from .settings import Settings
from .summary import UNKNOWN, counted, money, power, some

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_STEPS_SHOWN = 3


class StepStore(Protocol):
    """What a result keeps, so that it can give any step in full."""

    def open(self, step: Any, position: int | None) -> "tuple[pandapowerNet, Result]": ...


@dataclass(frozen=True, eq=False, repr=False)
class SeriesResult(BoundedPlan):
    """One set of firewalls for many steps, and proven bounds on the best possible cost.

    Every cost is per hour: a mean over the steps, by their weights. If a run is stopped before it has
    searched a step, that step's attack costs and shed load are NaN, and so is `expected_unserved_mwh`.

    Attributes:
        status: As in a `Result`. With "optimal", the attacks of every step are proven.
        total_cost: As in a `Result`.
        lower_bound: No plan costs less.
        upper_bound: This plan costs no more, whatever the attackers do.
        no_attack_cost: What the cheapest dispatch would cost if nobody attacked.
        expected_unserved_mwh: The load shed in the worst attacks, weighted by their chances.
        secured_substations: Names of the substations whose firewall the plan updates.
        secured_buses: Their buses, as indices of `net.bus`.
        costs: The parts of `total_cost`, as in `Result.costs`.
        steps: A row for each step, under its label in the profiles: its `weight`, `load_mw`, `reserve_mw`,
            `dispatch_cost` and `reserve_cost`. `expected_attack_cost` and `expected_unserved_mwh` hold for
            an hour of this step, so their weighted sums are the totals. With `allow_shedding` also
            `shedding_cost`, `shed_mw` and `curtailed_mw`, from before any attack. With `nminus1_cases` also
            `binding_outages`, as in a `Result`.
        attacks: By `(step, attacker)`, with attackers from 0, the worst attack found: `breached_substations`,
            `shed_mw` and `cost`. No attack costs more than `cost_bound`. `probability` is that of a strike in
            an hour of this step, which `strikes_in_worst` raises in the worst steps and clears in the others.
        history: By iteration: `seconds`, `lower_bound`, `upper_bound` and the number of `attacks` known.
        substations: As in a `Result`.
        settings: The arguments and attackers that the plan was made for.
        statistics: Counts, and where the time went.
        notes: What its owner should know about this run, first of all what changes the plan's meaning.
        n_profile_steps: How many steps the profiles hold. If `steps` has fewer, the result is for that
            sample.
        secured_assets: As in a `Result`. With any asset, `attacks` has `breached_assets` too.
        assets: As in a `Result`.
        appraisal: As in a `Result`.
    """

    status: Status
    total_cost: float
    lower_bound: float
    upper_bound: float
    no_attack_cost: float
    expected_unserved_mwh: float
    secured_substations: tuple[str, ...]
    secured_buses: tuple[int, ...]
    costs: dict[str, float]
    steps: pd.DataFrame
    attacks: pd.DataFrame
    history: pd.DataFrame
    substations: pd.DataFrame
    settings: Settings
    statistics: dict[str, float]
    notes: tuple[str, ...]
    _store: StepStore = field(repr=False)
    n_profile_steps: int = 0
    appraisal: Appraisal | None = None
    secured_assets: tuple[str, ...] = ()
    assets: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def binding_outages(self) -> tuple[OutageId, ...]:
        """The `(table, index)` of each outage that binds in some step, the most frequent first."""
        counts = Counter(outage for step in self.steps.get("binding_outages", ()) for outage in step)
        return tuple(outage for outage, _ in counts.most_common())

    def open_step(self, step: Any = None, *, position: int | None = None) -> "tuple[pandapowerNet, Result]":
        """One step as a net and an ordinary result, for the plots, `verify_ac` and `julia.cross_check`.

        Args:
            step: A label of `steps`. By default the step with the highest expected attack cost.
            position: In place of a label, the row of `steps`, counted from 0.

        Returns:
            A new net with this step's cells and result tables, and the plan in this step. The firewalls were
            chosen for all steps, so that result is never "optimal" and has no lower bound, unless the series
            has one step. Its upper bound holds for an hour of this step, at the attackers' own probabilities.

        Raises:
            InputError: There is no such step.
        """
        return self._store.open(step, position)

    def _shed_mw(self) -> list[float]:
        return list(self.attacks["shed_mw"].groupby(level="attacker").max())

    def _headline(self) -> str:
        return f"Cyber-secure plan for {span_words(self)}: {STATUS_WORDS[self.status]}"

    def _rows(self) -> list[tuple[str, str]]:
        steps = self.steps
        return [
            *super()._rows(),
            ("Reserve", f"{steps['weight'] @ steps['reserve_mw']:,.1f} MW on average"),
            *self._outage_rows(),
            *threat_rows(self),
        ]

    def _outage_rows(self) -> list[tuple[str, str]]:
        if "binding_outages" not in self.steps:
            return []
        steps = counted(sum(map(bool, self.steps["binding_outages"])), "step")
        names = some(tuple(f"{table} {index}" for table, index in self.binding_outages))
        return [("N-1", f"binding in {steps}: {names}" if names else "no outage binds in any step")]


def span_words(result: SeriesResult) -> str:
    return steps_words(len(result.steps), result.n_profile_steps)


def steps_words(n_steps: int, n_profile_steps: int) -> str:
    return (
        f"{n_steps:,} of {n_profile_steps:,} steps" if n_steps < n_profile_steps else counted(n_steps, "step")
    )


def worst_steps(result: SeriesResult) -> pd.DataFrame:
    """Each attacker's row of `attacks` that sheds most."""
    ordered = result.attacks.reset_index().sort_values("shed_mw", ascending=False, kind="stable")
    return ordered.drop_duplicates("attacker").sort_values("attacker")


def _limit_rows(result: SeriesResult) -> list[tuple[str, str]]:
    rows = []
    for attacker, worst in zip(
        result.settings.attackers, worst_steps(result).to_dict("records"), strict=True
    ):
        breached = some((*worst["breached_substations"], *worst.get("breached_assets", ())))
        words = f"breaches {breached or 'nothing'} in step {worst['step']}; "
        rows.append(
            (
                f"Attacker {worst['attacker'] + 1}",
                attacker_words(attacker, result.settings, has_efforts="effort" in result.substations),
            )
        )
        label = "  worst attack" if result.status == "optimal" else "  worst found"
        rows.append(
            (label, "none yet" if math.isnan(worst["shed_mw"]) else f"{words}{power(worst['shed_mw'])} shed")
        )
    return rows


def threat_rows(result: SeriesResult) -> list[tuple[str, str]]:
    """Who attacks, and when it hurts."""
    if result.settings.max_shed_mw is not None:
        return _limit_rows(result)
    risk, attackers = result.steps["expected_attack_cost"], result.settings.attackers
    riskiest = [f"{step} ({money(cost)})" for step, cost in risk[risk > 0].nlargest(_STEPS_SHOWN).items()]
    hourly, n_unknown = result.expected_unserved_mwh, int(risk.isna().sum())
    yearly = HOURS_PER_YEAR * hourly
    unserved = f"{hourly:,.4g} MWh an hour, {yearly:{',.1f' if yearly >= 1 else '.2g'}} MWh a year"
    if math.isnan(hourly):
        unserved = f"{UNKNOWN}, as {n_unknown:,} of the {counted(len(risk), 'step')} had no search"
    return [
        ("Unserved energy", unserved),
        *(
            (
                f"Attacker {number}",
                attacker_words(one, result.settings, has_efforts="effort" in result.substations),
            )
            for number, one in enumerate(attackers, start=1)
        ),
        ("Riskiest steps", ", ".join(riskiest) or "none found") if attackers else ("Attackers", "none"),
    ]
