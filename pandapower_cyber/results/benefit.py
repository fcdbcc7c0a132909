"""What a plan buys."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .result import as_plain
from .risk import PROOF_WORDS, ProofStatus
from .summary import Summary, energy, money, money_range, some


@dataclass(frozen=True, eq=False, repr=False)
class Benefit(Summary):
    """A plan beside the cheapest dispatch with no reserve and no new firewall. Every figure is per hour.

    Attributes:
        status: "proven" if every figure rests on proven worst attacks. With "time_limit", "interrupted" or
            "unproven" they rest on the worst attacks found, and are NaN where they need a step that was not
            reached. The bounds always hold.
        totals: The rows "without" and "with" the plan: `total_cost`, its proven `lower_bound` and
            `upper_bound`, `expected_attack_cost` and `expected_unserved_mwh`.
        firewalls: By substation, the most valuable first. If this update alone is dropped, at the same
            dispatch and reserve, attacks cost `attack_cost_avoided` more and `firewall_cost` is saved.
            `worth` is the difference. Firewalls help each other, so these do not add up to `saving`.
        steps: By step: `weight`, and an hour's expected attack cost `without` and `with` the plan.
        saving: By how much the plan lowers the expected cost. It is NaN until the worst attacks on the plan
            itself are proven, since one that is overlooked there would inflate it.
        notes: What its owner should know, such as that the steps are a sample.
    """

    status: ProofStatus
    totals: pd.DataFrame
    firewalls: pd.DataFrame
    steps: pd.DataFrame
    saving: float = math.nan
    notes: tuple[str, ...] = ()

    @property
    def saving_bounds(self) -> tuple[float, float]:
        """The least and the most that the plan is proven to save."""
        lower, upper = self.totals["lower_bound"], self.totals["upper_bound"]
        return float(lower["without"] - upper["with"]), float(upper["without"] - lower["with"])

    def to_dict(self) -> dict[str, Any]:
        """Every field and `saving_bounds` as strict JSON data, in the manner of `Result.to_dict`."""
        return {**as_plain(self), "saving_bounds": as_plain(self.saving_bounds)}

    def _headline(self) -> str:
        return f"What the plan buys: {PROOF_WORDS[self.status]}"

    def _rows(self) -> list[tuple[str, str]]:
        worth = tuple(f"{name} ({money(amount)})" for name, amount in self.firewalls["worth"].items())
        is_proven, rows = self.status == "proven", []
        for label, row in self.totals.iterrows():
            cost = money(row.total_cost) if is_proven else money_range(row.lower_bound, row.upper_bound)
            attacks = f", of which attacks {money(row.expected_attack_cost)}" * is_proven
            unserved = energy(row.expected_unserved_mwh)
            rows.append(
                (f"{str(label).capitalize()} it", f"expected cost {cost}{attacks}; {unserved} unserved")
            )
        total = self.totals["total_cost"]["with"]
        saving = money(self.saving, total) if is_proven else money_range(*self.saving_bounds)
        return [
            *(("Note", note) for note in self.notes),
            *rows,
            ("Saving", f"{saving} an hour"),
            ("Firewalls' worth", some(worth) or "none is updated"),
        ]
