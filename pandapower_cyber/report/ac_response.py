"""What the page says about the response in AC."""

from dataclasses import replace

import pandas as pd

from ..adapter.checks.wording import listed
from ..results.ac_response import CAVEAT, AcResponse, verdict_words
from ..results.summary import money
from .html import Block, Page
from .tables import ac_table, megawatts

_FOLLOWED_BY = "Dispatch and reserve"
_MEANING = (
    "The same attacks, answered with losses, voltage limits, reactive limits and ratings as currents. "
    "The plan, and every figure outside this section, is DC."
)
_OUTCOMES = {"no source": "dark: no source", "no solution": "dark: no solution found", "failed": "failed: "}


def with_ac_section(page: Page, response: AcResponse | None) -> Page:
    """The page with the responses after its attacks, if there are any."""
    if response is None or response.worst_sets.empty:
        return page
    sections = list(page.sections.items())
    sections.insert(list(page.sections).index(_FOLLOWED_BY), ("The response in AC", _blocks(response)))
    finding = f"The response in AC {verdict_words(response)}."
    if response.confirmed:
        finding = (
            f"Answered in AC, the same attacks make it {money(response.ac_total_cost)}, which is no bound."
        )
    return replace(
        page,
        verdict=f"{page.verdict} {finding}",
        settled=page.settled and response.confirmed,
        sections=dict(sections),
    )


def _blocks(response: AcResponse) -> list[Block]:
    facts = {
        "Outcome": verdict_words(response),
        "Total cost in DC": money(response.dc_total_cost),
        "With the responses in AC": money(response.ac_total_cost) if response.confirmed else "unknown",
        "Solver": response.solver,
    }
    return [
        _MEANING,
        facts,
        ac_table(response.worst_sets),
        _lost_islands(response),
        [*response.notes, CAVEAT],
    ]


def _lost_islands(response: AcResponse) -> pd.DataFrame:
    """Those of each attacker's worst attack, and any that failed."""
    islands = response.islands.reset_index()
    lost = islands[islands.outcome.isin(_OUTCOMES) & ((islands["rank"] == 1) | (islands.outcome == "failed"))]
    return pd.DataFrame(
        {
            "Attacker": [str(attacker + 1) for attacker in lost.attacker],
            "Rank": [str(rank) for rank in lost["rank"]],
            "Island, by index of net.bus": [listed(buses) for buses in lost.buses],
            "Load MW": megawatts(lost.load_mw),
            "Outcome": (lost.outcome.map(_OUTCOMES) + lost.reason).to_list(),
        }
    )
