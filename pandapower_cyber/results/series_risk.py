"""An assessment over many time steps."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..model.solution import risk_gap
from .result import as_plain
from .risk import PROOF_WORDS, ProofStatus, bounded_rows, riskiest_row
from .series import SeriesResult, span_words, threat_rows
from .summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class SeriesRiskAssessment(Summary):
    """What the attackers can do over many steps, with today's firewalls. Every figure is per hour.

    Attributes:
        status: As in a `RiskAssessment`. Steps that were not reached hold NaN, as in a `SeriesResult`.
        total_cost: The expected cost against the worst attacks found.
        lower_bound: The expected cost is no less.
        upper_bound: It is no more, whatever the attackers do.
        expected_unserved_mwh: The load shed in the worst attacks, weighted by their chances.
        substations: The columns of `RiskAssessment.substations`. For `risk`, each attacker picks the steps
            that suit this substation, as far as `strikes_in_worst` lets it. `cost_alone` is a weighted mean.
            If a step was not reached, both are NaN, and `risk_found` holds the part in the others.
        result: The dispatch and the worst attacks, with `steps`, `attacks` and `open_step`. Nothing shows
            that this is the best plan, so its status is never "optimal" and it has no lower bound.
    """

    status: ProofStatus
    total_cost: float
    lower_bound: float
    upper_bound: float
    expected_unserved_mwh: float
    substations: pd.DataFrame
    result: SeriesResult

    @property
    def risk_gap(self) -> float:
        """Distance between the bounds as a share of the expected cost of attacks."""
        return risk_gap(self.lower_bound, self.upper_bound, self.result.costs["expected_attack"], self.status)

    def to_dict(self) -> dict[str, Any]:
        """Every field and `risk_gap` as strict JSON data, in the manner of `Result.to_dict`."""
        return as_plain(vars(self) | {"result": self.result.to_dict(), "risk_gap": self.risk_gap})

    def _headline(self) -> str:
        return f"Cyber risk over {span_words(self.result)}: {PROOF_WORDS[self.status]}"

    def _rows(self) -> list[tuple[str, str]]:
        return [
            *bounded_rows(self.result, self.lower_bound, self.upper_bound, self.risk_gap),
            *threat_rows(self.result),
            riskiest_row(self.substations),
        ]
