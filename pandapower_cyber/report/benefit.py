"""The section with which the report of a plan opens."""

import pandas as pd

from ..results.benefit import Benefit
from ..results.digests import amount
from ..results.series import HOURS_PER_YEAR
from ..results.summary import money
from .html import Block
from .tables import WHY_UNPROVEN, megawatts

_WHOLE_FROM = 100  # in a year's sum, cents would claim more digits than the gap proves
_WITHOUT = (
    "Without the plan, the dispatch is the cheapest one, with no reserve and no new firewall, and faces its "
    "own worst attacks."
)
_WORTH = (
    "A firewall's worth is what the expected cost rises if it alone is dropped, at the same dispatch and "
    "reserve. Firewalls help each other, so their worths do not add up to the saving."
)


def benefit_section(benefit: Benefit | None, *, yearly: bool) -> dict[str, list[Block]]:
    """None stands for figures that Ctrl-C has prevented."""
    heading = "What the plan buys"
    if benefit is None:
        return {heading: ["The run was interrupted, so this was not computed."]}
    hours, period = (HOURS_PER_YEAR, "a year") if yearly else (1, "an hour")
    totals, firewalls = benefit.totals * hours, benefit.firewalls * hours
    scale = totals["total_cost"].abs().max()

    def shown(cost: float) -> str:
        return amount(cost) if yearly and abs(cost) >= _WHOLE_FROM else money(cost, scale)

    def column(costs: pd.Series) -> list[str]:
        return list(map(shown, costs))

    before, after = totals["expected_unserved_mwh"]
    finding = (
        f"The plan saves {shown(benefit.saving * hours)} {period}. The expected "
        f"unserved energy goes from {amount(before)} to {amount(after)} MWh {period}."
    )
    if benefit.status == "proven":
        finding += " These figures rest on proven worst attacks."
    else:
        most = column(totals["upper_bound"])
        finding = (
            f"Not proven: {WHY_UNPROVEN[benefit.status]}, so these figures count only the attacks that were "
            f"found. {finding} The expected cost is at most {most[0]} without the plan, "
            f"and {most[1]} with it."
        )
    table = pd.DataFrame(
        {
            f"For {period}": ["Without the plan", "With the plan"],
            "Expected cost": column(totals["total_cost"]),
            "Of which attack cost": column(totals["expected_attack_cost"]),
            "Unserved MWh": megawatts(totals["expected_unserved_mwh"]),
        }
    )
    blocks: list[Block] = [finding, table, _WITHOUT + f" A year has {HOURS_PER_YEAR:,} hours." * yearly]
    if len(firewalls):
        worth = {
            "Firewall": firewalls.index,
            "Avoided attack cost": column(firewalls["attack_cost_avoided"]),
            "Own cost": column(firewalls["firewall_cost"]),
            "Worth": column(firewalls["worth"]),
        }
        blocks += [pd.DataFrame(worth), _WORTH]
    return {heading: blocks}
