"""What a plan buys."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .result import as_plain, some
from .risk import PROOF_WORDS, ProofStatus
from .summary import Summary, money


@dataclass(frozen=True, eq=False, repr=False)
class Benefit(Summary):
    """A plan beside the cheapest dispatch with no reserve and no new firewall. Every figure is per hour.

    Attributes:
        status: "proven" if every figure rests on proven worst attacks. With "time_limit", "interrupted" or
            "unproven" they rest on the worst attacks found, and a step that was not reached counts none.
        totals: The rows "without" and "with" the plan: `total_cost`, its proven `upper_bound`,
            `expected_attack_cost` and `expected_unserved_mwh`.
        firewalls: By substation, the most valuable first. If this update alone is dropped, at the same
            dispatch and reserve, attacks cost `attack_cost_avoided` more and `firewall_cost` is saved.
            `worth` is the difference. Firewalls help each other, so these do not add up to `saving`.
        steps: By step: `weight`, and an hour's expected attack cost `without` and `with` the plan.
    """

    status: ProofStatus
    totals: pd.DataFrame
    firewalls: pd.DataFrame
    steps: pd.DataFrame

    @property
    def saving(self) -> float:
        """By how much the plan lowers the expected cost."""
        return float(self.totals["total_cost"]["without"] - self.totals["total_cost"]["with"])

    def to_dict(self) -> dict[str, Any]:
        """Every field and `saving` as strict JSON data, in the manner of `Result.to_dict`."""
        return {**as_plain(self), "saving": as_plain(self.saving)}

    def _headline(self) -> str:
        return f"What the plan buys: {PROOF_WORDS[self.status]}"

    def _rows(self) -> list[tuple[str, str]]:
        worth = tuple(f"{name} ({money(amount)})" for name, amount in self.firewalls["worth"].items())
        return [
            *(
                (
                    f"{str(label).capitalize()} it",
                    f"expected cost {money(row.total_cost)}; {row.expected_unserved_mwh:,.4g} MWh unserved",
                )
                for label, row in self.totals.iterrows()
            ),
            ("Saving", f"{money(self.saving, self.totals['total_cost']['with'])} an hour"),
            ("Firewalls' worth", some(worth) or "none is updated"),
        ]
