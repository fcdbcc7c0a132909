"""A result's claims on N-1 and on shedding before the attack, beside Julia's replay of them."""

import math
from collections.abc import Iterator

import pandas as pd

from ..adapter.checks.wording import listed
from ..results.result import Result
from .request import Json, label
from .tolerance import RELATIVE, Tolerance


def extension_powers(result: Result, replay: Json) -> Iterator[tuple[str, Json, Json]]:
    """Each figure's name, with our values and Julia's by id."""
    for column, figure in (("shed_mw", "shedding"), ("curtailed_mw", "curtailment")):
        if column in replay:
            yield figure, _by_id(result.dispatch.reindex(columns=[column])[column]), replay[column]
    found = {name: outage for name, outage in replay.get("outages", {}).items() if outage}
    for column, field, figure in (("p_from_mw", "flow_mw", "flow"), ("rating_mw", "rating_mw", "rating")):
        theirs = {name: outage[field] for name, outage in found.items()}
        yield f"N-1 {figure}", _by_id(result.outages[column]), theirs


def extension_faults(result: Result, replay: Json, tolerance: Tolerance) -> Iterator[str]:
    """Where the two sides differ on which outages there are, which are skipped, and which bind."""
    status, found = _by_id(result.outages["status"]), replay.get("outages", {})
    if one_sided := status.keys() ^ found.keys():
        yield f"only one side has the outage of {listed(sorted(one_sided))}"
    largest_mw = max((abs(flow) for flow in replay["flows_mw"].values() if flow), default=0.0)
    rounding = 2 * (tolerance.power + RELATIVE * largest_mw)  # ours in calling it binding, and Julia's
    for name in sorted(status.keys() & found.keys()):
        outage = found[name]
        if (outage is None) != (status[name] == "skipped"):
            yield f"only one side skips the outage of {name}"
        elif status[name] == "binding" and not _is_at_limit(outage, rounding):
            yield f"the outage of {name} is listed as binding, but does not bind"
        elif status[name] != "binding" and outage and outage["filled"]:
            yield f"the outage of {name} fills {listed(outage['filled'])}, but is not listed as binding"


def _is_at_limit(outage: Json, rounding_mw: float) -> bool:
    """A flow that Julia's solver failed on is null. It contradicts nothing, and the replay is no proof."""
    flow_mw = math.inf if outage["flow_mw"] is None else abs(outage["flow_mw"])
    return outage["rating_mw"] is not None and flow_mw >= outage["rating_mw"] - rounding_mw


def _by_id(values: pd.Series) -> Json:
    return {label(key): value for key, value in values.items()}
