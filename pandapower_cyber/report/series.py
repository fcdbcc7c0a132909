"""What the report says of a time series."""

import math

from ..model.attacker import HOURS_PER_YEAR
from ..plotting import plot_risk_duration, plot_risk_over_time
from ..plotting.charts import CHART_SIZE
from ..results.benefit import Benefit
from ..results.digests import amount, share_of_time_for_half
from ..results.result import open_words
from ..results.series import SeriesResult, span_words
from ..results.series_risk import SeriesRiskAssessment
from ..results.summary import UNKNOWN, counted
from .contents import (
    assessment_verdict,
    asset_section,
    assumptions,
    attack_sections,
    bounds_picture,
    cost_table,
    firewall_facts,
    opening_sections,
    plan_verdict,
    proof_facts,
    risk_section,
)
from .html import Block, Page, Picture
from .tables import steps_table

_STEPS_SHOWN = 15


def series_page(result: SeriesResult, benefit: Benefit | None) -> Page:
    proof = proof_facts(result) | (
        {"Still open": open_words(result)} if result.upper_bound < math.inf else {}
    )
    sections: dict[str, list[Block]] = {
        **opening_sections(result, benefit, yearly=True),
        **_steps_section(result, benefit),
        "The plan": [firewall_facts(result) | _means(result), cost_table(result)],
        **_riskiest_step(result, proven=result.status == "optimal"),
        "The proof": [proof, *bounds_picture(result)],
        **asset_section(result),
        "Assumptions": assumptions(
            result.settings, len(result.steps), has_investments="investment" in result.substations
        ),
    }
    verdict = f"{plan_verdict(result)} {_per_hour(result)}"
    return Page("Cyber-secure plan", verdict, result.status == "optimal", sections, result.notes)


def series_assessment_page(assessment: SeriesRiskAssessment) -> Page:
    result, proven = assessment.result, assessment.status == "proven"
    cost = amount(HOURS_PER_YEAR * result.costs["expected_attack"])
    mwh = HOURS_PER_YEAR * result.expected_unserved_mwh
    yearly = {
        "Expected attack cost": f"{cost} a year" if proven else f"at least {cost} a year",
        "Expected unserved energy": UNKNOWN if math.isnan(mwh) else f"{amount(mwh)} MWh a year",
    }
    sections: dict[str, list[Block]] = {
        "What was assessed": [_means(result) | yearly, cost_table(result)],
        **(risk_section(assessment.substations) if result.settings.attackers else {}),
        **_steps_section(result, None),
        **_riskiest_step(result, proven=proven),
        **asset_section(result),
        "Assumptions": assumptions(
            result.settings, len(result.steps), has_investments="investment" in result.substations
        ),
    }
    verdict = f"{assessment_verdict(assessment)} {_per_hour(result)}"
    return Page("Cyber risk", verdict, proven, sections, result.notes)


def _per_hour(result: SeriesResult) -> str:
    return f"These are costs per hour, over {span_words(result)}."


def _means(result: SeriesResult) -> dict[str, str]:
    steps = result.steps
    means = steps["weight"].to_numpy() @ steps[["load_mw", "reserve_mw"]].to_numpy()
    return {
        label: f"{amount(mean)} MW on average, at most {amount(steps[column].max())} MW"
        for label, column, mean in zip(("Load", "Reserve"), ("load_mw", "reserve_mw"), means, strict=True)
    }


def _steps_section(result: SeriesResult, benefit: Benefit | None) -> dict[str, list[Block]]:
    if result.settings.max_shed_mw is not None:
        return {"The attacks that shed most": [steps_table(result, _STEPS_SHOWN)]}
    steps = result.steps
    blocks: list[Block] = []
    risk = steps["expected_attack_cost"]
    if (risk > 0).any():
        spread = f"Half of the risk lies in {share_of_time_for_half(steps['weight'], risk):.0%} of the time."
        if risk.hasnans:
            spread = f"Only {risk.count():,} of the {counted(len(risk), 'step')} had a search."
        blocks += [
            f"{spread} These steps carry the most; the costs hold for an hour of each.",
            steps_table(result, _STEPS_SHOWN),
            Picture.draw(plot_risk_over_time, CHART_SIZE, result),
        ]
    if benefit is not None and benefit.steps[["without", "with"]].to_numpy().max() > 0:  # so none is NaN
        blocks.append(Picture.draw(plot_risk_duration, CHART_SIZE, benefit))
    return {"The hours that carry the risk": blocks} if blocks else {}


def _riskiest_step(result: SeriesResult, *, proven: bool) -> dict[str, list[Block]]:
    risk = result.steps["expected_attack_cost"].fillna(0.0).to_numpy()
    if result.settings.max_shed_mw is not None:
        risk = (
            result.attacks["shed_mw"].fillna(0.0).to_numpy().reshape(len(risk), -1).max(axis=1, initial=0.0)
        )
    position = int(risk.argmax())
    sections = attack_sections(*result.open_step(position=position), proven=proven)
    return {f"Step {result.steps.index[position]}. {heading}": blocks for heading, blocks in sections.items()}
