"""Runs controllers step by step on a copy of the net, with no power flow, and records what they write."""

from collections import defaultdict
from copy import copy, deepcopy
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ConstControl

from ...errors import InputError
from ..checks.findings import Findings
from ..checks.profiles import Key
from ..checks.table import Table
from ..checks.wording import listed

_MAX_ROUNDS = 30  # of control in one step, as in pandapower


def described(row: Any, controller: ConstControl) -> str:
    return f"net.controller row {row} ({type(controller).__name__})"


def replay(
    net: pandapowerNet, controllers: dict[Any, ConstControl], steps: pd.Index, findings: Findings
) -> dict[Key, pd.DataFrame]:
    """A row for each step, and a column for each element whose cell a controller names or changes."""
    named = _named_cells(net, controllers, findings)
    scratch = copy(net)
    tables = [name for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)]
    for name in tables:
        scratch[name] = net[name].iloc[:0].copy() if name.startswith("res_") else net[name].copy()
    watched = [name for name in tables if not name.startswith(("res_", "_", "controller", "output_writer"))]
    # A data source may hold a file or a connection, which cannot be copied.
    shared = {
        id(source): source for one in controllers.values() if (source := getattr(one, "data_source", None))
    }
    copies = deepcopy(controllers, shared | {id(net): scratch})
    for row, controller in copies.items():
        scratch.controller.at[row, "object"] = controller
    uncontrolled: set[Any] = set()
    written: dict[Key, dict[int, np.ndarray]] = defaultdict(dict)
    for at, step in enumerate(steps):
        _run_step(scratch, copies, step, uncontrolled)
        for name in watched:
            if not scratch[name].equals(net[name]):
                for column, cells in scratch[name].items():
                    if column not in net[name] or not cells.equals(net[name][column]):
                        written[name, column][at] = cells.reindex(net[name].index).to_numpy(copy=True)
    findings.notes += [
        f"{described(row, controllers[row])} needs a power flow, so its profile is taken as it is, without "
        "its control."
        for row in controllers
        if row in uncontrolled
    ]
    frames = {key: _frame(net, key, written[key], named[key], len(steps)) for key in [*named, *written]}
    if not (frames := {key: frame for key, frame in frames.items() if len(frame.columns)}):
        raise InputError("The ConstControls of net.controller change no cell of the net: give profiles.")
    return frames


def _named_cells(net: pandapowerNet, controllers: dict[Any, Any], findings: Findings) -> dict[Key, list[Any]]:
    """By table and column, the elements that the controllers say they write to."""
    named: dict[Key, list[Any]] = defaultdict(list)
    for row, one in controllers.items():
        name, column = getattr(one, "element", ""), getattr(one, "variable", None) or "p_mw"
        if isinstance(table := net.get(name), pd.DataFrame) and column in table:
            _refuse_stale(net, row, one, findings)
            named[name, column] += np.ravel(one.element_index).tolist()
    findings.raise_problems()
    return named


def _refuse_stale(net: pandapowerNet, row: Any, controller: ConstControl, findings: Findings) -> None:
    known = set(Table.elements(net, controller.element, Findings()).index)
    if stale := [index for index in np.ravel(controller.element_index) if index not in known]:
        findings.refuse(
            f"{described(row, controller)}: net.{controller.element} has no row {listed(stale)}: correct "
            "element_index, or take the controller out of service."
        )


def _run_step(net: pandapowerNet, controllers: dict[Any, Any], step: Any, uncontrolled: set[Any]) -> None:
    """Those whose control fails without the results of a power flow join `uncontrolled`."""
    for row, controller in controllers.items():
        try:
            if hasattr(controller, "read_profiles") and hasattr(controller, "write_to_net"):
                controller.read_profiles(step)  # pandapower's PQController writes only while it controls
                controller.write_to_net(net)
                uncontrolled.add(row)
            else:
                controller.time_step(net, step)
        except Exception as error:  # the user's own code
            raise InputError(
                f"{described(row, controller)} fails in step {step} with {type(error).__name__}: {error}. "
                "Correct it or its data source, or leave the step out of time_steps."
            ) from error
    for row, controller in controllers.items():
        if row not in uncontrolled and not _control(net, controller, step):
            uncontrolled.add(row)


def _control(net: pandapowerNet, controller: ConstControl, step: Any) -> bool:
    try:
        controller.initialize_control(net)
        for _ in range(_MAX_ROUNDS):
            if controller.is_converged(net):
                controller.finalize_control(net)
                controller.finalize_step(net, step)
                return True
            controller.control_step(net)
    except Exception:  # the user's own code, which finds the tables of results empty
        return False
    return False


def _frame(
    net: pandapowerNet, key: Key, written: dict[int, np.ndarray], named: list[Any], count: int
) -> pd.DataFrame:
    table = net[key[0]]
    own = table.get(key[1], pd.Series(np.nan, table.index))
    frame = pd.DataFrame(
        np.array([written.get(at, own.to_numpy()) for at in range(count)]), columns=table.index
    )
    differs = (frame.ne(own) & (frame.notna() | own.notna())).any()
    return frame.loc[:, differs | table.index.isin(named)].infer_objects()
