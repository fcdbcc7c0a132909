"""What the report says in a planner's units: what to buy, in which order, and at which rates."""

from dataclasses import replace

import pandas as pd

from ..plotting import plot_regret
from ..plotting.charts import CHART_SIZE
from ..results.rates import RateSweep, robust_words
from .contents import PURCHASE, assumptions
from .html import Block, Page, Picture
from .tables import WHY_UNPROVEN, paying_rates_table, purchases_table, regret_table, sweep_table

_REGRET = (
    "A choice's regret is what keeping its firewalls costs over the best plan for the true rate, with "
    "dispatch and reserve adapted to that rate. The robust choice is the one of these whose worst regret "
    "is least."
)
_RISK = "The risk is what the attackers add to the cost, with reserve and dispatch but without the firewalls."


def with_order_section(page: Page, order: pd.DataFrame | None) -> Page:
    """The page with the order of the purchases right after their list."""
    if order is None:
        return page
    sections = list(page.sections.items())
    blocks: list[Block] = [purchases_table(order), f"{_RISK} {order.attrs['notes'][0]}"]
    sections.insert(int(PURCHASE in page.sections), ("In which order", blocks))
    return replace(page, sections=dict(sections))


def rates_page(sweep: RateSweep) -> Page:
    attrs, is_proven = sweep.plans.attrs, sweep.status == "optimal"
    proof = "Every plan and regret is proven." if is_proven else f"Not proven: {WHY_UNPROVEN[sweep.status]}."
    sections: dict[str, list[Block]] = {
        "The best plan at each rate": [sweep_table(sweep.plans)],
        "If the rate is wrong": [Picture.draw(plot_regret, CHART_SIZE, sweep), regret_table(sweep), _REGRET],
        "When each firewall pays": [paying_rates_table(sweep) if len(sweep.firewalls) else "None is bought."],
        "Assumptions": assumptions(
            attrs["settings"], attrs.get("n_steps"), has_investments="investment" in sweep.plans
        ),
    }
    verdict = f"The robust choice is {robust_words(sweep)}. {proof}"
    return Page("Rates of attack", verdict, is_proven, sections, attrs["notes"])
