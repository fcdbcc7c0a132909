"""An assessment in the user's own names."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from ..model.problem import Problem
from ..model.solution import Solution, Status, risk_gap
from .result import AttackResult, BoundedPlan, Result, as_plain, attack_rows, opening_rows, outage_rows
from .summary import Summary, energy, money, percent

ProofStatus = Literal["proven", "time_limit", "interrupted", "unproven"]

_RISKIEST_SHOWN = 5
PROOF_WORDS = {
    "proven": "the worst attacks are proven",
    "time_limit": "not proven, the time limit was reached, so worse attacks may exist",
    "interrupted": "not proven, the run was interrupted, so worse attacks may exist",
    "unproven": "not proven, so worse attacks may exist",
}


def proof_status(status: Status) -> ProofStatus:
    """The word "optimal" is kept for the best of all plans."""
    return "proven" if status == "optimal" else status


def expected_unserved_mwh(solution: Solution, problem: Problem) -> float:
    """The load shed in each attacker's worst attack, for the hour, weighted by its probability."""
    if any(solution.answers[0].is_unknown):
        return math.nan
    pairs = zip(problem.attackers, solution.responses, strict=True)
    return float(sum(attacker.probability * response.shed_mw.sum() for attacker, response in pairs))


@dataclass(frozen=True, eq=False, repr=False)
class RiskAssessment(Summary):
    """What the attackers can do to one plan.

    Attributes:
        status: "proven" if no worse attack exists than those listed. With "time_limit", "interrupted" or
            "unproven", every cost in the tables is that of the worst attack found, and NaN if none was.
        total_cost: The plan's expected cost against the worst attacks found.
        lower_bound: This plan costs no less.
        upper_bound: This plan costs no more, whatever the attackers do.
        expected_unserved_mwh: The load shed in the worst attacks, weighted by their probabilities.
        attacks: By attacker, from 0, its worst attack: `name`, `probability`, `breached_substations`,
            `opened_branches`, `shed_mw`, `cost` and `status`.
        worst_sets: The same columns by `(attacker, rank)`, for its k worst sets of substations. Rank 1 is
            the worst.
        substations: By name, riskiest first. `risk` is the expected cost if each attacker who can enter
            chose its worst attack through this substation. `cost_alone` is the worst attack on it alone,
            whatever its firewall. Also `protected`, `attackable` and `status`. Assets are ranked among them:
            the table then has `is_asset`, and the two above have `breached_assets`.
        responses: The rows of `worst_sets` in full, as `responses[attacker][rank - 1]`.
        result: The plan and its worst attacks, for the plots, `post_attack_net` and `verify_ac`. Nothing
            shows that this is the best plan, so its status is never "optimal" and it has no lower bound.
    """

    status: ProofStatus
    total_cost: float
    lower_bound: float
    upper_bound: float
    expected_unserved_mwh: float
    attacks: pd.DataFrame
    worst_sets: pd.DataFrame
    substations: pd.DataFrame
    responses: tuple[tuple[AttackResult, ...], ...]
    result: Result

    @property
    def risk_gap(self) -> float:
        """Distance between the bounds as a share of the expected cost of attacks."""
        return risk_gap(self.lower_bound, self.upper_bound, self.result.costs["expected_attack"], self.status)

    def to_dict(self) -> dict[str, Any]:
        """Every field but `responses`, and `risk_gap`, as strict JSON data like `Result.to_dict`."""
        fields = {name: value for name, value in vars(self).items() if name != "responses"}
        return as_plain(fields | {"risk_gap": self.risk_gap})

    def _headline(self) -> str:
        return f"Cyber risk: {PROOF_WORDS[self.status]}"

    def _rows(self) -> list[tuple[str, str]]:
        return [
            *bounded_rows(self.result, self.lower_bound, self.upper_bound, self.risk_gap),
            ("Unserved energy", energy(self.expected_unserved_mwh).replace("MWh", "MWh expected")),
            *outage_rows(self.result),
            *attack_rows(self.result, self.status == "proven"),
            riskiest_row(self.substations),
        ]


def bounded_rows(result: BoundedPlan, lower: float, upper: float, gap: float) -> list[tuple[str, str]]:
    bounds = f"{money(lower)} to {money(upper)}, on this plan's cost (risk gap {percent(gap)})"
    return [*opening_rows(result), ("Proven bounds", bounds)]


def riskiest_row(substations: pd.DataFrame) -> tuple[str, str]:
    risk, least = (
        substations.get("risk_found", substations["risk"]),
        "at least " * ("risk_found" in substations),
    )
    riskiest = [f"{name} ({least}{money(cost)})" for name, cost in risk[risk > 0][:_RISKIEST_SHOWN].items()]
    return "Highest risk", ", ".join(riskiest) or "none found"
