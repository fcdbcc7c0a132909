"""One command line at work."""

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pandapower.auxiliary import pandapowerNet

from ..adapter.saved_settings import SETTINGS, note_other_settings, settings_table
from ..io.nets import write_net
from ..report.text import ac_text
from ..results.ac_response import AcResponse
from ..results.result import Result
from ..results.risk import RiskAssessment
from ..results.series import SeriesResult
from ..results.series_risk import SeriesRiskAssessment
from ..results.settings import Settings
from ..studies.ac_response.respond import respond_in_ac
from .signals import Signals
from .terminal import SUCCEEDED, UNANSWERED, Printout

if TYPE_CHECKING:
    from ..report.html import Page

Outcome = TypeVar("Outcome", Result, SeriesResult, RiskAssessment, SeriesRiskAssessment)


@dataclass(frozen=True)
class Call:
    """One command line at work. Signals end only what runs in `signals.allowed()`."""

    net: pandapowerNet
    arguments: Namespace
    signals: Signals
    answer: Printout
    saved_settings: dict[str, Any]
    """Of the results that came with the net."""

    def notes(self, settings: Settings) -> tuple[str, ...]:
        return note_other_settings(self.saved_settings, settings, vars(self.arguments))

    def noted(self, outcome: Outcome) -> Outcome:
        if isinstance(outcome, RiskAssessment | SeriesRiskAssessment):
            return replace(outcome, result=self.noted(outcome.result))
        return replace(outcome, notes=(*self.notes(outcome.settings), *outcome.notes))

    def save(self, net: pandapowerNet, settings: Settings) -> None:
        net[SETTINGS] = settings_table(settings, command=self.arguments.line)
        write_net(net, self.arguments.output)

    def write(self, page: "Page") -> None:
        page.write(self.arguments.report, Path(self.arguments.case).name, self.arguments.line)


def respond(call: Call, result: Result | RiskAssessment) -> AcResponse | None:
    if not call.arguments.ac or result.status == "interrupted":
        return None
    with call.signals.allowed():
        response = respond_in_ac(call.net, result)
    call.answer.show(f"\n{ac_text(response)}", {"ac": response.to_dict()})
    return response


def ac_status(response: AcResponse | None) -> int:
    return SUCCEEDED if response is None or response.confirmed else UNANSWERED
