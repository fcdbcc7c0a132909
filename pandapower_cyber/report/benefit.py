"""The section with which the report of a plan opens."""

import pandas as pd

from ..adapter.read.profiles import SAMPLE
from ..model.attacker import HOURS_PER_YEAR
from ..results.benefit import Benefit
from ..results.digests import amount
from ..results.summary import money, money_range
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
    scale = totals["lower_bound"].abs().max()

    def shown(cost: float) -> str:
        return amount(cost) if yearly and abs(cost) >= _WHOLE_FROM else money(cost, scale)

    def column(costs: pd.Series) -> list[str]:
        return list(map(shown, costs))

    def between(least: float, most: float) -> str:
        return f"{shown(least)} to {shown(most)}" if shown(least) != shown(most) else money_range(least, most)

    before, after = totals["expected_unserved_mwh"]
    unserved = f"The expected unserved energy goes from {amount(before)} to {amount(after)} MWh {period}."
    if benefit.status == "proven":
        costs = column(totals["total_cost"])
        finding = (
            f"The plan saves {shown(benefit.saving * hours)} {period}. {unserved} "
            "These figures rest on proven worst attacks."
        )
    else:
        costs = list(map(between, totals["lower_bound"], totals["upper_bound"]))
        least, most = (hours * bound for bound in benefit.saving_bounds)
        finding = (
            f"Not proven: {WHY_UNPROVEN[benefit.status]}, so only a range is known. The plan saves "
            f"{between(least, most)} {period}. Its other figures count only the attacks that were found."
        )
    table = pd.DataFrame(
        {
            f"For {period}": ["Without the plan", "With the plan"],
            "Expected cost": costs,
            "Of which attack cost": column(totals["expected_attack_cost"]),
            "Unserved MWh": megawatts(totals["expected_unserved_mwh"]),
        }
    )
    blocks: list[Block] = [finding, table, _WITHOUT + f" A year has {HOURS_PER_YEAR:,} hours." * yearly]
    blocks += [note for note in benefit.notes if note.startswith(SAMPLE)]
    if len(firewalls):
        worth = {
            "Firewall": firewalls.index,
            "Avoided attack cost": column(firewalls["attack_cost_avoided"]),
            "Own cost": column(firewalls["firewall_cost"]),
            "Worth": column(firewalls["worth"]),
        }
        blocks += [pd.DataFrame(worth), _WORTH]
    return {heading: blocks}
