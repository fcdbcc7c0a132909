"""The answer in the user's own indices and names."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..model.problem import Attacker
from ..model.solution import Status, relative_gap, risk_gap
from .appraisal import Appraisal, is_in_years, purchase_rows
from .settings import Settings
from .sites import all_sites, breached_sites, secured_sites
from .summary import Summary, counted, frequency, money, money_range, percent, power, some

BranchId = tuple[str, int, str]
"""Table, index and winding: `("line", 4, "")` or `("trafo3w", 0, "mv")`."""

OutageId = tuple[str, int]
"""Table and index: `("line", 4)`."""

_VISIBLE_DOUBT = 0.01  # as a share of the expected attack cost
_DISPATCH_ROUNDING = 1e-11  # as a share of the dispatch cost
STATUS_WORDS = {
    "optimal": "proven optimal",
    "time_limit": "not proven optimal, the time limit was reached",
    "interrupted": "not proven optimal, the run was interrupted",
    "unproven": "not proven optimal",
}


def outage_table(rows: Mapping[OutageId, tuple]) -> pd.DataFrame:
    """`Result.outages`, from each outage's cells."""
    index = pd.MultiIndex.from_tuples(list(rows), names=["element", "index"])
    table = pd.DataFrame(list(rows.values()), index, ["status", "branch", "p_from_mw", "rating_mw"])
    return table.astype({"p_from_mw": float, "rating_mw": float})


@dataclass(frozen=True, eq=False)
class AttackResult:
    """An attacker's worst known attack on the plan, and the operator's response.

    Attributes:
        attacker: Who attacks.
        breached_substations: Names of the substations entered.
        breached_buses: Their buses, as indices of `net.bus`.
        opened_branches: What the attacker opens, as `(table, index, winding)`.
        cost: What the response costs, not weighted by the attacker's probability.
        shed_mw: Consumer load that is not served.
        units: The response by `(element, index)`: `p_mw` and `loss_mw` as in `Result.dispatch`,
            `redispatch_mw`, `shed_mw` and `tripped`.
        branches: The response by `(element, index, winding)`: `p_from_mw` and `phase_shift_degree` as in
            `Result.branches`.
        cost_bound: No attack of this attacker on the plan costs more. For a lesser attack, NaN.
        breached_assets: Names of the assets entered. What they reach is not in `breached_substations`.
    """

    attacker: Attacker
    breached_substations: tuple[str, ...]
    breached_buses: tuple[int, ...]
    opened_branches: tuple[BranchId, ...]
    cost: float
    shed_mw: float
    units: pd.DataFrame
    branches: pd.DataFrame
    cost_bound: float = math.nan
    breached_assets: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"{attacker_words(self.attacker, Settings())}: {attack_words(self)}"


class BoundedPlan(Summary):
    """What the results for an hour and for a series share."""

    status: Status
    total_cost: float
    lower_bound: float
    upper_bound: float
    no_attack_cost: float
    secured_substations: tuple[str, ...]
    costs: dict[str, float]
    substations: pd.DataFrame
    settings: Settings
    notes: tuple[str, ...]
    appraisal: Appraisal | None
    secured_assets: tuple[str, ...]
    assets: pd.DataFrame

    @property
    def investment(self) -> float:
        """What the plan's firewalls cost to buy. NaN if one of them has no investment."""
        bought = all_sites(self.substations, self.assets).reindex(
            index=list(secured_sites(self)), columns=["investment"]
        )
        return float(bought["investment"].to_numpy(dtype=float).sum())

    @property
    def gap(self) -> float:
        """Distance between the bounds as a share of the upper one."""
        return relative_gap(self.lower_bound, self.upper_bound)

    @property
    def risk_gap(self) -> float:
        """Distance between the bounds as a share of the threat cost, `total_cost - no_attack_cost`.

        The dispatch cost dilutes `gap`, while this tells how much of what the attackers cost is unproven.
        It is 0 with no attackers, or with harmless ones. It may exceed 1, and is infinite while no attack
        that costs anything is known.
        """
        if not self.settings.attackers:
            return 0.0
        threat = self.total_cost - self.no_attack_cost
        return risk_gap(self.lower_bound, self.upper_bound, threat, self.status)

    def to_dict(self) -> dict[str, Any]:
        """Every field and property as strict JSON data.

        A table is a list of rows; NaN and infinity are None.
        """
        derived = {name: getattr(self, name) for name in ("gap", "risk_gap", "investment", "binding_outages")}
        return as_plain(self) | as_plain(derived)

    @abstractmethod
    def _shed_mw(self) -> list[float]:
        """By attacker, the most that any of its listed attacks sheds. NaN if nobody has looked."""

    def _rows(self) -> list[tuple[str, str]]:
        secured = secured_sites(self)
        is_open = self.status != "optimal" and math.isfinite(self.upper_bound - self.lower_bound)
        return [
            *purchase_rows(self),
            *opening_rows(self),
            *threat_cost_rows(self),
            ("Proven bounds", bounds_words(self)),
            *([("Still open", open_words(self))] if is_open else []),
            ("Firewall updates", f"{len(secured)}: {some(secured)}" if secured else "none"),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Result(BoundedPlan):
    """A plan, the worst attacks on it, and proven bounds on the best possible cost.

    Attributes:
        status: "optimal" only when the bounds prove the plan to within the gap and the risk gap, and each
            attack to be the worst; else "time_limit", "interrupted" or "unproven".
        total_cost: The plan's expected cost against the worst attacks found, and at least `lower_bound`.
            Without a proof, its true cost lies between this and `upper_bound`.
        lower_bound: No plan costs less.
        upper_bound: This plan costs no more, whatever the attackers do.
        secured_substations: Names of the substations whose firewall the plan updates.
        secured_buses: Their buses, as indices of `net.bus`.
        costs: The parts of `total_cost`: "dispatch", "reserve", "firewall" and "expected_attack". With
            `allow_shedding` also "shedding", for what is shed and curtailed before any attack.
        attacks: One entry for each attacker, in their order.
        history: By iteration: `seconds`, `lower_bound`, `upper_bound` and the number of `attacks` known.
        dispatch: By `(element, index)`, everything that injects or withdraws: `name`, `bus`, `p_mw` with the
            sign of its own table, and `reserve_mw`. For a `dcline`, `p_mw` is what the sending end takes
            (negative if that is `to_bus`), and `loss_mw` is the part that does not arrive. With
            `allow_shedding` also `shed_mw` and `curtailed_mw`, which `p_mw` no longer holds.
        branches: By `(element, index, winding)`, the closed branches before the attack: `p_from_mw`,
            `rating_mw`, `phase_shift_degree` (without the vector group), `va_from_degree`, `va_to_degree`.
            A transformer runs from its high-voltage side; a `trafo3w` from "hv" to its star point, and on.
            With `allow_shedding` also `forces_shedding`, for the ratings that leave no other choice.
            Also `rating_after_attack_mw` and, with `nminus1_cases`, `rating_after_outage_mw`, if any differs
            from `rating_mw`.
        buses: By index of `net.bus`: `substation`, `va_degree` and the marginal price `lam_p`.
        substations: By name, as they were before the plan: `firewall_updated`, `firewall_cost`, `attackable`.
            With any investment or running cost, also `investment`, `lifetime_years` and
            `running_cost_per_year`.
        settings: The arguments and attackers that the plan was made for.
        statistics: Counts, and where the time went.
        notes: What its owner should know about this run, first of all what changes the plan's meaning.
        no_attack_cost: What the cheapest dispatch would cost if nobody attacked, within `nminus1_cases`.
        outages: By `(element, index)`, each of `nminus1_cases` that is in service. `status` is "binding" if
            the outage takes a branch to its limit, "secure" if not, and "skipped" if it splits an island.
            Of the rated branches whose flow it changes, `branch` has the fewest MW to spare; `p_from_mw`
            and `rating_mw` are its flow and limit after the outage. With `allow_shedding` also
            `forces_shedding`. Without `nminus1_cases` the table is empty.
        secured_assets: Names of the assets whose firewall the plan updates.
        assets: By name: the columns of `substations`, and each asset's `substations`, their `buses`, and its
            `elements` as `(table, index)`. With any asset or effort, both tables have `effort`.
        appraisal: The plan beside having none, in years and money invested. None unless any input is in
            those.
    """

    status: Status
    total_cost: float
    lower_bound: float
    upper_bound: float
    secured_substations: tuple[str, ...]
    secured_buses: tuple[int, ...]
    costs: dict[str, float]
    attacks: tuple[AttackResult, ...]
    history: pd.DataFrame
    dispatch: pd.DataFrame
    branches: pd.DataFrame
    buses: pd.DataFrame
    substations: pd.DataFrame
    settings: Settings
    statistics: dict[str, float]
    notes: tuple[str, ...]
    no_attack_cost: float = math.nan
    outages: pd.DataFrame = field(default_factory=lambda: outage_table({}))
    appraisal: Appraisal | None = None
    secured_assets: tuple[str, ...] = ()
    assets: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def binding_outages(self) -> tuple[OutageId, ...]:
        """The `(table, index)` of each outage that would take a branch to its limit. See `outages`."""
        return tuple(self.outages.index[self.outages["status"] == "binding"].tolist())

    def _shed_mw(self) -> list[float]:
        return [
            math.nan if one.cost == 0 < one.cost_bound and self.status != "optimal" else one.shed_mw
            for one in self.attacks
        ]

    def _headline(self) -> str:
        return f"Cyber-secure plan: {STATUS_WORDS[self.status]}"

    def _rows(self) -> list[tuple[str, str]]:
        reserve = self.dispatch["reserve_mw"]
        rows = [
            *super()._rows(),
            ("Reserve", f"{power(reserve.sum())} on {counted(int((reserve > 0).sum()), 'unit')}"),
            *outage_rows(self),
        ]
        return rows + (attack_rows(self, self.status == "optimal") or [("Attackers", "none")])


def attack_rows(result: Result, is_proven: bool) -> list[tuple[str, str]]:
    rows = []
    for number, attack in enumerate(result.attacks, start=1):
        rows.append(
            (
                f"Attacker {number}",
                attacker_words(attack.attacker, result.settings, has_efforts="effort" in result.substations),
            )
        )
        rows.append(
            (
                "  worst attack" if is_proven else "  worst found",
                attack_words(attack, result.total_cost, has_cost=result.settings.max_shed_mw is None),
            )
        )
    return rows


def opening_rows(result: BoundedPlan) -> list[tuple[str, str]]:
    """The notes, which say how to read the figures, and then the costs."""
    return [
        *(("Note", note) for note in result.notes),
        ("Cost an hour" if is_in_years(result) else "Total cost", total_words(result)),
        *((f"  {part.replace('_', ' ')}", text) for part, text in cost_words(result).items()),
    ]


def total_words(result: BoundedPlan) -> str:
    return _from(result.total_cost, result)


def cost_words(result: BoundedPlan) -> dict[str, str]:
    words = {part: money(cost, result.total_cost) for part, cost in result.costs.items()}
    if result.settings.max_shed_mw is not None:
        return {part: text for part, text in words.items() if part != "expected_attack"}
    return words | {"expected_attack": _from(result.costs["expected_attack"], result)}


def _from(cost: float, result: BoundedPlan) -> str:
    """A cost that holds the attacks': a range, if worse ones may add much."""
    doubt = result.upper_bound - result.total_cost
    is_open = (
        result.status != "optimal" and math.inf > doubt > _VISIBLE_DOUBT * result.costs["expected_attack"]
    )
    return money_range(cost, cost + doubt) if is_open else money(cost)


def threat_cost_rows(result: BoundedPlan) -> list[tuple[str, str]]:
    """Summed from its parts, which keep their digits beside any total."""
    if not result.settings.attackers or math.isnan(result.no_attack_cost) or result.upper_bound == math.inf:
        return []
    costs = result.costs
    dearer = costs["dispatch"] + costs.get("shedding", 0.0) - result.no_attack_cost
    dearer *= dearer > _DISPATCH_ROUNDING * abs(result.no_attack_cost)
    threat = dearer + costs["reserve"] + costs["firewall"] + costs["expected_attack"]
    return [("Threat cost", f"{_from(threat, result)} more than if nobody attacked")]


def open_words(result: BoundedPlan) -> str:
    """What the proof leaves open, in money and as a share of the risk."""
    amount = money(result.upper_bound - result.lower_bound)
    risk = money(result.total_cost - result.no_attack_cost, result.total_cost)
    if result.risk_gap > 1 and risk == "0.00":
        return f"{amount}, and no attack that costs anything has been found yet"
    if not 0 < result.risk_gap < math.inf:
        return amount
    return f"{amount}, or {result.risk_gap:.2%} of the risk (the {risk} that the attackers add to the cost)"


def outage_rows(result: Result) -> list[tuple[str, str]]:
    """With `nminus1_cases`, a row that counts the outages and names those that bind."""
    if result.settings.nminus1_cases is None:
        return []
    withstood = counted(int((result.outages["status"] != "skipped").sum()), "outage")
    binding = tuple(f"{table} {index}" for table, index in result.binding_outages)
    return [("N-1", f"withstands {withstood}; binding: {some(binding) or 'none'}")]


def bounds_words(result: BoundedPlan) -> str:
    if result.lower_bound == -math.inf:
        return f"at most {money(result.upper_bound)}"
    if result.upper_bound == math.inf:
        return f"at least {money(result.lower_bound)}"
    risk_gap = f", risk gap {percent(result.risk_gap)}" if result.settings.attackers else ""
    return f"{money(result.lower_bound)} to {money(result.upper_bound)} (gap {result.gap:.3%}{risk_gap})"


def attacker_words(attacker: Attacker, settings: Settings, *, has_efforts: bool = False) -> str:
    name = f"{attacker.name}: " if attacker.name else ""
    kind = "passes updated firewalls" if attacker.bypasses_firewall else "cannot pass updated firewalls"
    reach = counted(attacker.max_substations, "substation")
    reach = f"an effort of {attacker.max_substations}" if has_efforts else reach
    share = attacker.strikes_in_worst
    timing = f", strikes in the worst {100 * share:g}% of the time" if share < 1 else ""
    rate = f"probability {attacker.probability:g}"
    if attacker.attacks_per_year is not None:
        rate = f"{frequency(attacker.attacks_per_year)} of {attacker.outage_hours:g} h"
    if settings.max_shed_mw is not None:  # neither its rate nor its timing counts
        return f"{name}up to {reach}, {kind}"
    return f"{name}{rate}, up to {reach}, {kind}{timing}"


def attack_words(attack: AttackResult, total_cost: float = 0.0, *, has_cost: bool = True) -> str:
    if not breached_sites(attack):
        is_open = attack.cost == 0 and attack.cost_bound > 0
        may_cost = f", but one may cost up to {money(attack.cost_bound)}" * has_cost
        return f"none yet{may_cost}" if is_open else "no breach"
    tables = Counter(f"{table} winding" if winding else table for table, _, winding in attack.opened_branches)
    opened = " and ".join(counted(count, table) for table, count in tables.items()) or "no branch"
    cost = (
        f"; costs {money(attack.cost, total_cost)}{' an hour' * (attack.attacker.outage_hours != 1)}"
        * has_cost
    )
    return f"breaches {some(breached_sites(attack))}; opens {opened}; {power(attack.shed_mw)} shed{cost}"


def as_plain(value: Any) -> Any:
    """Dataclasses, tables and numpy numbers as strict JSON data."""
    if is_dataclass(value):
        return {field.name: as_plain(getattr(value, field.name)) for field in fields(value) if field.repr}
    if isinstance(value, pd.DataFrame):
        return as_plain(value.reset_index().to_dict("records"))
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [as_plain(item) for item in value]
    if isinstance(value, date | time | timedelta | pd.Period | pd.Interval):
        return str(value)
    if isinstance(value, np.generic):
        return as_plain(value.item())
    return None if isinstance(value, float) and not math.isfinite(value) else value
