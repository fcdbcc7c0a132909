"""The main call for many time steps."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, Unpack

import pandas as pd
from pandapower import pandapowerNet

from ..errors import InputError
from ..model.problem import Attacker, Method
from ..results.series import SeriesResult
from ..run import despite_ctrl_c
from ..solve import solve_series
from ..workflow.keywords import CompareKeywords, refuse_unknown
from .study import Study

logger = logging.getLogger(__name__)

ProfileFrames = Mapping[tuple[str, str], pd.DataFrame]
Weights: TypeAlias = Sequence[float] | pd.Series | Literal["duration"]


class SeriesKeywords(CompareKeywords, total=False):
    """The keywords of `run_cyber_secure_opf`."""

    method: Method
    dual_bound: float | None


def run_cyber_secure_timeseries(
    net: pandapowerNet,
    profiles: ProfileFrames | None = None,
    attackers: Sequence[Attacker] | None = None,
    *,
    time_steps: Iterable[Any] | None = None,
    weights: Weights | None = None,
    **settings: Unpack[SeriesKeywords],
) -> SeriesResult:
    """Choose one set of firewall updates for many time steps, each with its own dispatch and reserve.

    A step is the problem that `run_cyber_secure_opf` would see with that step's cells written into the net.

    Args:
        net: Any pandapower net. It is not changed.
        profiles: `{(table, column): DataFrame}`, with a row for each step and a column for each element that
            varies, by index or by name. `read_profiles` and `simbench.get_absolute_values` return this. By
            default the net's `ConstControl`s give them. Powers, limits and prices may vary.
        attackers: As for `run_cyber_secure_opf`. Their `strikes_in_worst` says how well they pick the time.
        time_steps: The labels of the rows to plan for; by default all. Where the labels are dates or text,
            whole numbers count the rows from 0. A tuple lists steps, where pandapower reads it as a range.
        weights: How much of the time each step stands for: a sequence in the order of the steps, a Series by
            label, or `"duration"` for the length of each step in time. Only their ratios matter. By default
            they are equal.
        **settings: The keywords of `run_cyber_secure_opf`. `method="textbook"` and `dual_bound` are for one
            hour only. `n_jobs` workers share the steps. Every step gets its cheapest dispatch, however
            short `time_limit` is.

    Returns:
        The firewalls, a row for each step, and proven bounds. Costs are per hour.

    Raises:
        InputError: The input has faults, or a step cannot be served even with no attack and `allow_shedding`
            is off.
    """
    refuse_unknown("run_cyber_secure_timeseries", settings, SeriesKeywords)
    if settings.get("method") == "textbook" or settings.get("dual_bound") is not None:
        raise InputError(
            "method='textbook' and its dual_bound plan for one hour only: leave them out for a time series."
        )
    study = Study.pose(net, profiles, attackers, time_steps, weights, dict(settings))
    with study.explaining():
        solution = solve_series(study.series, study.options)
    result = despite_ctrl_c(lambda: study.result(solution))
    for note in result.notes:
        if note not in study.mapping.notes:
            logger.warning(note)
    return result
