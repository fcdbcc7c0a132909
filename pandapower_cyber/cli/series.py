"""What the commands do with profiles."""

from argparse import Namespace
from pathlib import Path
from typing import Any, cast

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ..adapter.checks.weights import DURATION
from ..errors import InputError
from ..io.profiles import read_unchecked, read_weights
from ..results.result import as_plain
from ..results.series import SeriesResult
from ..results.summary import counted
from ..studies.representative import representative_steps
from ..studies.study import Study

_ONLY_FOR_A_SERIES = ("time_steps", "weights", "strikes_in_worst", "representative_steps")


def check_series_flags(arguments: Namespace) -> None:
    if getattr(arguments, "profiles", None):
        if getattr(arguments, "ac", False):
            raise InputError("--ac is for one hour: drop it, or --profiles. In Python, use open_step.")
        if getattr(arguments, "plan", "opf") != "opf":
            raise InputError(
                "--plan net is for one hour: with --profiles, each step has its cheapest dispatch."
            )
    elif given := [name for name in _ONLY_FOR_A_SERIES if getattr(arguments, name, None) is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} is for a time series: give --profiles as well.")
    if getattr(arguments, "check", False) and (arguments.output or arguments.report):
        raise InputError("--check solves nothing: drop it, or --output and --report.")


def series_keywords(net: pandapowerNet, arguments: Namespace) -> dict[str, Any]:
    profiles = read_unchecked(net, *arguments.profiles)
    steps, weights = arguments.time_steps, cast(Any, _weights(arguments.weights))
    if (count := arguments.representative_steps) is not None:
        steps, weights = representative_steps(net, profiles, count, time_steps=steps, weights=weights)
    return {"profiles": profiles, "time_steps": steps, "weights": weights}


def _weights(flag: Path | None) -> pd.Series | str | None:
    """A file of weights has a suffix, so none is called duration."""
    if flag is None:
        return None
    if str(flag) == DURATION:
        return DURATION
    if not flag.suffix:
        raise InputError(f"--weights {flag}: give a .csv or .xlsx file, or the word {DURATION}.")
    return read_weights(flag)


def describe_input(net: pandapowerNet, keywords: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """What was read, as text and as JSON data, once every step has been checked."""
    settings = dict(keywords)
    given = [settings.pop(name, None) for name in ("profiles", "attackers", "time_steps", "weights")]
    study = Study.of_series(net, given[0], given[1], given[2], given[3], settings)
    profiles, notes = study.profiles, study.mapping.notes
    assert profiles is not None
    totals = {".".join(key): frame.sum(axis="columns") for key, frame in profiles.frames.items()}
    table = pd.DataFrame(
        {
            "elements": [len(frame.columns) for frame in profiles.frames.values()],
            "lowest": [total.min() for total in totals.values()],
            "mean": [total.to_numpy() @ profiles.weights for total in totals.values()],
            "highest": [total.max() for total in totals.values()],
        },
        index=pd.Index(list(totals), name="profile"),
    )
    first, last = profiles.steps[[0, -1]]
    lines = [
        f"The input is sound: {counted(len(profiles), 'step')}, from {first} to {last}.",
        *(
            f"{name}: {counted(count, 'element')}, in sum {low:,.6g} to {high:,.6g}, mean {mean:,.6g}"
            for name, count, low, mean, high in table.itertuples()
        ),
        *(f"Note: {note}" for note in notes),
    ]
    data = {
        "n_steps": len(profiles),
        "first_step": first,
        "last_step": last,
        "profiles": table,
        "notes": notes,
    }
    return "\n".join(lines), as_plain(data)


def add_series_tables(net: pandapowerNet, result: SeriesResult, totals: dict[str, Any]) -> None:
    """The firewalls, the costs with these `totals`, and a row for each step and for each attack in it."""

    def flat(frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(as_plain(frame))  # times as text, which every format keeps

    net["res_cyber_firewall"] = result.open_step()[0].res_cyber_firewall
    net["res_cyber_cost"] = pd.DataFrame([result.costs | totals])
    net["res_cyber_step"] = flat(result.steps)
    net["res_cyber_step_attack"] = flat(result.attacks)
