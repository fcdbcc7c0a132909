"""The command `assess`."""

from typing import Any

from ..adapter import write_results
from ..adapter.write.res_cyber import TOTALS
from ..report.text import assessment_text
from ..results.risk import RiskAssessment
from ..results.series_risk import SeriesRiskAssessment
from ..studies.assess import assess_cyber_risk, assess_cyber_risk_timeseries
from .call import Call, ac_status, respond
from .keywords import keywords_of
from .series import add_series_tables
from .terminal import INTERRUPTED, SUCCEEDED


def assess_series(call: Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        assessment = assess_cyber_risk_timeseries(net, **keywords_of(net, arguments))
    assessment = call.noted(assessment)
    call.answer.show(repr(assessment), assessment.to_dict())
    if arguments.output:
        add_series_tables(net, assessment.result, _totals(assessment))
        net["res_cyber_risk"] = assessment.substations.reset_index()
        call.save(net, assessment.result.settings)
    if arguments.report:
        from ..report.series import series_assessment_page

        call.write(series_assessment_page(assessment))
    return INTERRUPTED if assessment.status == "interrupted" else SUCCEEDED


def assess_hour(call: Call) -> int:
    net, arguments = call.net, call.arguments
    with call.signals.allowed():
        assessment = assess_cyber_risk(
            net, plan=arguments.plan, k=arguments.worst, **keywords_of(net, arguments)
        )
    assessment = call.noted(assessment)
    call.answer.show(assessment_text(assessment), assessment.to_dict())
    if arguments.output:
        write_results(net, assessment.result)
        net.res_cyber_cost = net.res_cyber_cost.drop(columns="gap").assign(**_totals(assessment))
        net["res_cyber_worst_sets"] = assessment.worst_sets.reset_index()
        net["res_cyber_risk"] = assessment.substations.reset_index()
        call.save(net, assessment.result.settings)
    response = None
    try:
        response = respond(call, assessment)
    finally:
        if arguments.report:
            from ..report.ac_response import with_ac_section
            from ..report.contents import assessment_page

            call.write(with_ac_section(assessment_page(net, assessment), response))
    return INTERRUPTED if assessment.status == "interrupted" else ac_status(response)


def _totals(assessment: RiskAssessment | SeriesRiskAssessment) -> dict[str, Any]:
    """Of this plan's cost, not of the optimum."""
    return {name: getattr(assessment, name) for name in TOTALS if name != "gap"}
