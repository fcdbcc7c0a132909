"""The profiles that a net's `ConstControl`s would write in `pandapower.timeseries`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from ..checks.findings import Findings
from ..checks.profiles import Key, Source, check_alignment
from ..checks.table import Table


def profile_controllers(net: pandapowerNet) -> dict[Any, ConstControl]:
    """By row of `net.controller`, those in service that have a data source."""
    table = Table.read(net, "controller", Findings())
    objects = table.where(table.flags("in_service", True)).frame.get("object", {})
    return {
        row: one
        for row, one in objects.items()
        if isinstance(one, ConstControl) and one.data_source is not None
    }


def controller_frames(net: pandapowerNet, time_steps: Any, findings: Findings) -> dict[Key, pd.DataFrame]:
    """With `time_steps`, the data sources need to agree on those steps only."""
    controllers = profile_controllers(net)
    if not controllers:
        findings.refuse(
            "profiles is None, and net.controller has no ConstControl with a data source: give profiles, "
            "such as {('load', 'p_mw'): frame}."
        )
    steps = list(dict.fromkeys(time_steps)) if isinstance(time_steps, Iterable) else None
    parts, sources = {}, {}
    for row, controller in controllers.items():
        key = ("controller", str(row))
        sources[key] = Source(f"net.controller row {row}")
        try:
            parts[key] = _values(controller, steps)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            findings.refuse(
                f"{sources[key].name}: its data source gives no values ({type(error).__name__}: {error}): "
                "check profile_name, element_index and time_steps."
            )
    findings.raise_problems()
    if steps and not all(frame.index.equals(parts[key].index) for frame in parts.values()):
        parts = {key: frame[frame.index.isin(steps)] for key, frame in parts.items()}
    check_alignment(parts, sources, findings)
    by_key = defaultdict(list)
    for controller, frame in zip(controllers.values(), parts.values(), strict=True):
        by_key[controller.element, controller.variable].append(frame)
    return {key: pd.concat(frames, axis="columns") for key, frames in by_key.items()}


def _values(controller: ConstControl, steps: list[Any] | None) -> pd.DataFrame:
    source, names, factor = controller.data_source, controller.profile_name, controller.scale_factor
    elements = np.atleast_1d(controller.element_index)
    if type(source) is DFData:
        index = source.df.index
        values = source.df[np.atleast_1d(names).tolist()].to_numpy()
        values = values * factor if values.dtype.kind in "fiu" else values.astype(float) * factor
    elif steps is None:
        raise ValueError("only a DFData knows its steps")
    else:
        index = pd.Index(steps)
        values = np.array([np.atleast_1d(source.get_time_step_values(at, names, factor)) for at in steps])
    return pd.DataFrame(np.broadcast_to(values, (len(index), len(elements))), index, elements)
