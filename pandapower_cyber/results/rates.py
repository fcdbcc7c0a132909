"""Plans for several rates of attack, and what it costs to be wrong about the rate."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..model.attacker import HOURS_PER_YEAR
from ..model.solution import Status
from .result import as_plain
from .sites import sites_by_row
from .summary import Summary, frequency, some, whole_money

_PROOF_WORDS = {
    "optimal": "every plan and every regret is proven",
    "time_limit": "not proven, the time limit was reached",
    "interrupted": "not proven, the run was interrupted",
    "unproven": "not proven",
}


@dataclass(frozen=True, eq=False, repr=False)
class RateSweep(Summary):
    """The best plan if attacks are so many times as frequent as given. Costs are per hour.

    Attributes:
        status: "optimal" if every plan and every regret is proven to within the gaps. Else "time_limit",
            "interrupted" or "unproven", and they rest on the worst attacks found.
        plans: By `factor`, rising: the columns and `attrs` of `sweep_firewall_budget`, and `attacks_per_year`
            of all attackers together.
        regret: A row for each choice of firewalls that is best at some factor, under its tuple of names, and
            a column for each factor: what keeping that choice costs over the best, with dispatch and reserve
            adapted. NaN where Ctrl-C came first.
        robust: Of those choices, the one whose worst regret is least. None if no row is complete.
        firewalls: A row for each site that some plan buys, and a column for each factor: whether it does.
    """

    status: Status
    plans: pd.DataFrame
    regret: pd.DataFrame
    robust: tuple[str, ...] | None
    firewalls: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """Every field and the plans' `attrs` as strict JSON data.

        `regret` has a row for each choice and factor, and `firewalls` one for each site, with its `factors`.
        """
        regret = [
            {"choice": choice, "factor": factor, "regret": cost}
            for choice, row in self.regret.iterrows()
            for factor, cost in row.items()
        ]
        firewalls = [
            {"site": site, "factors": list(row.index[row])} for site, row in self.firewalls.iterrows()
        ]
        return as_plain(vars(self) | self.plans.attrs | {"regret": regret, "firewalls": firewalls})

    def _headline(self) -> str:
        return f"Plans by the rate of attacks: {_PROOF_WORDS[self.status]}"

    def _rows(self) -> list[tuple[str, str]]:
        plans = self.plans
        return [
            ("Robust choice", robust_words(self)),
            *(("Note", note) for note in plans.attrs["notes"]),
            *(
                (f"At {factor:g} times", f"{frequency(rate)}: buy {some(secured) or 'nothing'}")
                for factor, rate, secured in zip(
                    plans.index, plans["attacks_per_year"], sites_by_row(plans, "secured"), strict=True
                )
            ),
        ]


def robust_words(sweep: RateSweep) -> str:
    if sweep.robust is None:
        return "unknown"
    choice, worst = some(sweep.robust) or "no firewall", sweep.regret.max(axis="columns", skipna=False).min()
    if sweep.status != "optimal":
        return f"{choice}, as far as the plans and attacks that were found show"
    if worst == 0:
        return f"{choice}, which is the best at every rate"
    yearly = whole_money(HOURS_PER_YEAR * worst, sweep.plans.attrs["settings"].currency)
    return f"{choice}, which at worst costs {yearly} a year more than the best plan for the true rate"
