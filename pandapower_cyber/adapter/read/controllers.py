"""The profiles that a net's `ConstControl`s would write in `pandapower.timeseries`."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from ...model.arrays import Ints
from ..checks.findings import Findings
from ..checks.profiles import Key, allowed_range
from ..checks.sources import NOTES, SOURCE, Source
from ..checks.table import Table
from ..checks.time_steps import aligned_rows, chosen_rows, listed_steps
from ..checks.wording import listed
from .replay import described, replay

_WAY_OUT = "take the controller out of service"


def profile_controllers(net: pandapowerNet) -> dict[Any, ConstControl]:
    """By row of `net.controller`, those in service that give values over time, in pandapower's order."""
    table = Table.read(net, "controller", Findings())
    rows = table.where(table.flags("in_service", True)).frame.to_dict("index")
    found = {
        row: one
        for row, cells in rows.items()
        if isinstance(one := cells.get("object"), ConstControl)
        and (getattr(one, "data_source", None) is not None or _has_own_values(one))
    }
    order = sorted(found, key=lambda row: [np.max(rows[row].get(name) or 0) for name in ("level", "order")])
    return {row: found[row] for row in order}


def _has_own_values(controller: ConstControl) -> bool:
    kind = type(controller)
    return kind.time_step is not ConstControl.time_step and not kind.__module__.startswith("pandapower.")


def controller_frames(net: pandapowerNet, time_steps: Any, findings: Findings) -> dict[Key, pd.DataFrame]:
    """The steps are those of the first data source. Rows that `time_steps` leaves out may be empty."""
    controllers = profile_controllers(net)
    if not controllers:
        findings.refuse(
            "profiles is None, and net.controller has no ConstControl with a data source: give profiles, "
            "such as {('load', 'p_mw'): frame}."
        )
    sources = {row: Source(described(row, one), way_out=_WAY_OUT) for row, one in controllers.items()}
    for row, one in controllers.items():
        if type(one) is ConstControl:
            allowed_range(net, (one.element, one.variable), sources[row], findings)
    findings.raise_problems()
    if all(map(_is_plain, controllers.values())):
        index, rows, frames = _tabulated(controllers, sources, time_steps, findings)
    else:
        index = _steps(controllers, time_steps, findings)
        rows = chosen_rows(index, time_steps, findings)
        frames = replay(net, controllers, index[rows], findings)
    for key, frame in frames.items():
        whole = frame.set_axis(rows)[~pd.Index(rows).duplicated()].reindex(range(len(index))).set_axis(index)
        whole.attrs[SOURCE] = Source(f"The ConstControls of {'.'.join(key)}", way_out=_WAY_OUT)
        whole.attrs[NOTES] = []
        frames[key] = whole
    return frames


def _is_plain(controller: ConstControl) -> bool:
    """Whether all its steps are a table times a factor. pandapower aligns a factor that has an index."""
    return (
        type(controller) is ConstControl
        and type(controller.data_source) is DFData
        and not isinstance(controller.scale_factor, pd.Series)
        and not isinstance(controller.profile_name, slice)
    )


def _steps(controllers: dict[Any, ConstControl], time_steps: Any, findings: Findings) -> pd.Index:
    """A data source of the user's own may answer for any step, so that the steps asked for go first."""
    sources = [getattr(controllers[row], "data_source", None) for row in sorted(controllers)]
    tables = [source.df.index for source in sources if isinstance(source, DFData)]
    if time_steps is not None:
        if tables and all(type(source) is DFData for source in sources):
            return tables[0]
        return pd.Index(list(dict.fromkeys(listed_steps(time_steps, findings))))
    for source in sources:
        if isinstance(source, DFData) and source.get_time_steps_len() == len(source.df):
            return source.df.index
        with suppress(AttributeError, NotImplementedError):
            return pd.RangeIndex(source.get_time_steps_len())  # type: ignore[union-attr]
    findings.refuse("No data source of net.controller knows its steps: give time_steps, such as range(24).")
    findings.raise_problems()
    return pd.Index([])


def _tabulated(
    controllers: dict[Any, ConstControl], sources: dict[Any, Source], time_steps: Any, findings: Findings
) -> tuple[pd.Index, Ints, dict[Key, pd.DataFrame]]:
    """All steps, the chosen rows, and the values in those."""
    indices = {row: controllers[row].data_source.df.index for row in sorted(controllers)}
    first, index = next(iter(indices.items()))
    if time_steps is None and len(index) and any(len(other) > len(index) for other in indices.values()):
        time_steps = index
        findings.notes.append(
            f"As in pandapower, the steps are the {len(index):,} of {sources[first].name}, although other "
            "data sources have more."
        )
    aligned = aligned_rows([(sources[row], steps) for row, steps in indices.items()], time_steps, findings)
    rows = dict(zip(indices, aligned, strict=True))
    parts = defaultdict(list)
    for row, controller in controllers.items():
        try:
            parts[controller.element, controller.variable].append(_values(controller, rows[row]))
        except ValueError as fault:
            findings.refuse(f"{sources[row].name}: {fault}.")
    findings.raise_problems()
    frames = {}
    for key, columns in parts.items():
        frame = pd.concat(columns, axis="columns")
        overwritten = frame.columns.duplicated(keep="last")
        findings.note(
            [(key[0], element) for element in frame.columns[overwritten]],
            "element",
            f"given {key[1]} by several ConstControls, of which the last counts, as in pandapower",
        )
        frames[key] = frame.loc[:, ~overwritten]
    return index, aligned[0], frames


def _values(controller: ConstControl, rows: Ints) -> pd.DataFrame:
    """A cell that is no number stays as it is, for the check that names it."""
    table, elements = controller.data_source.df, np.atleast_1d(controller.element_index)
    names = controller.profile_name
    names = list(names) if pd.api.types.is_list_like(names) and not _is_column(names, table) else [names]
    if unknown := [name for name in names if name not in table]:
        raise ValueError(
            f"its data source has no column {listed(map(repr, unknown))}: give one of "
            f"{listed(map(repr, table.columns))} as profile_name"
        )
    cells = table[names].iloc[rows]
    try:
        factor = np.asarray(controller.scale_factor, dtype=float).ravel()
    except (TypeError, ValueError):
        factor = np.full(1, np.nan)
    if not np.isfinite(factor).all():
        raise ValueError(
            f"scale_factor is {controller.scale_factor!r}: give a number, or one for each element"
        )
    for argument, count in (("profile_name", cells.shape[1]), ("scale_factor", len(factor))):
        if count not in (1, len(elements)):
            raise ValueError(
                f"{argument} has {count} entries: give one, or one for each of {len(elements)} elements"
            )
    numbers = cells.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    values = numbers * factor
    if np.isnan(numbers).any():
        values = np.where(np.isnan(numbers), cells.to_numpy(dtype=object), values)
    return pd.DataFrame(np.broadcast_to(values, (len(rows), len(elements))), columns=elements).infer_objects()


def _is_column(name: Any, table: pd.DataFrame) -> bool:
    return isinstance(name, tuple) and name in table
