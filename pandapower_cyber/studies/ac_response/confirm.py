"""Holds a response to its limits, on the results of pandapower's own power flow."""

import math
from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from ...adapter.power_flow import run_quietly
from ...adapter.read.ac_limits import RATED_TABLES, loading_limit_percent
from ...adapter.read.ac_network import AcCase
from ...adapter.write.edit import read
from ...model.ac import AcState
from .write import Written

# All three lie well above the solver's 1e-8, and well below what a control room can measure.
_VOLTAGE_PU = 1e-6
_LOADING_PERCENT = 1e-2
_POWER = 1e-4  # as a share of the typical unit
_RUNPP_TOLERANCE = 1e-8  # pandapower's default, in multiples of net.sn_mva; too coarse for a grid in kW


def objection(written: Written, case: AcCase, state: AcState) -> str | None:
    """Why `runpp` does not confirm the response, or None. The net keeps the results.

    Far from the usual state, pandapower's own start may miss the solution. The net is then set to start from
    its results.
    """
    net = written.net
    tolerance = min(_RUNPP_TOLERANCE, 1e-3 * _POWER * case.grid.base_mva / net.sn_mva)
    net.user_pf_options = net.user_pf_options | {"tolerance_mva": tolerance}
    if _run_and_check(written, case, state) is None:
        return None
    vm_pu = pd.Series(state.vm_pu[case.node], case.node.index)[written.va_degree.index]
    fault = _run_and_check(
        written,
        case,
        state,
        init_vm_pu=vm_pu.reindex(net.bus.index, fill_value=1.0).to_numpy(),
        init_va_degree=written.va_degree.reindex(net.bus.index, fill_value=0.0).to_numpy(),
    )
    net.user_pf_options |= {"init": "results"}
    return fault or _run_and_check(written, case, state)


def _run_and_check(written: Written, case: AcCase, state: AcState, **start: np.ndarray) -> str | None:
    try:
        run_quietly(written.net, **start)
    except pp.LoadflowNotConverged:
        return "runpp does not converge"
    for faults in (_voltages, _currents, _reactive_powers, _active_powers):
        for fault in faults(written, case, state):
            return f"runpp finds {fault}"
    return None


def _voltages(written: Written, case: AcCase, state: AcState) -> Iterator[str]:
    lit = written.va_degree.index
    vm_pu, limits = written.net.res_bus["vm_pu"][case.node.index], case.plan.voltage_limits.loc[lit]
    within = vm_pu[lit].between(limits["min_vm_pu"] - _VOLTAGE_PU, limits["max_vm_pu"] + _VOLTAGE_PU)
    for bus in [*lit[~within], *vm_pu.drop(lit).dropna().index]:
        yield f"{vm_pu[bus]:.4f} p.u. at {case.plan.mapping.origins.buses([bus])}"


def _currents(written: Written, case: AcCase, state: AcState) -> Iterator[str]:
    for name in RATED_TABLES:
        if len(written.net[name]):
            loading = _loading_percent(written.net, name)
            for row in loading.index[loading > loading_limit_percent(written.net, name) + _LOADING_PERCENT]:
                yield f"{name} {row} at {loading[row]:.2f} %"


def _loading_percent(net: pandapowerNet, name: str) -> pd.Series:
    flows = net[f"res_{name}"]
    if name != "impedance":
        return flows["loading_percent"]
    vn_kv = {end: net.bus["vn_kv"][net.impedance[f"{end}_bus"]].to_numpy() for end in ("from", "to")}
    highest = np.maximum(*(flows[f"i_{end}_ka"] * kv for end, kv in vn_kv.items()))
    return 100 * math.sqrt(3) * highest / read(net, name, "sn_mva", flows.index)


def _injection(net: pandapowerNet, name: str, index: int, column: str) -> float:
    return (-1 if name in ("storage", "dcline") else 1) * float(net[f"res_{name}"].at[index, column])


def _reactive_powers(written: Written, case: AcCase, state: AcState) -> Iterator[str]:
    """By bus, since how its units share the whole is the operator's choice."""
    regulators, margin = written.regulators, _POWER * case.grid.base_mva
    given = [
        _injection(written.net, name, index, f"q_{end}_mvar" if end else "q_mvar")
        for name, index, end in regulators[["element", "index", "end"]].itertuples(index=False)
    ]
    sums = regulators[["min_mvar", "max_mvar"]].assign(given=given, unknown=np.isnan(given))
    sums = sums.groupby(regulators["node"]).transform("sum")
    within = sums["given"].between(sums["min_mvar"] - margin, sums["max_mvar"] + margin)
    for row in regulators.index[~within | (sums["unknown"] > 0)]:
        place = case.plan.mapping.origins.buses([regulators["bus"][row]])
        yield f"{sums['given'][row]:.6g} Mvar from the units at {place}"


def _active_powers(written: Written, case: AcCase, state: AcState) -> Iterator[str]:
    """Each source keeps to its reserve, and gives what the response's cost counts on."""
    units, margin = case.grid.units, _POWER * case.grid.base_mva
    planned_mw, output_mw = units.planned_mw, state.output_mw(units)
    sources = written.regulators.query("element != 'dcline'")
    for name, index, unit in sources[["element", "index", "unit"]].itertuples(index=False):
        given, low, high, counted = _injection(written.net, name, index, "p_mw"), 0.0, 0.0, 0.0
        if not math.isnan(unit):
            planned, counted = planned_mw[int(unit)], output_mw[int(unit)]
            low, high = min(planned, 0.0), max(planned, 0.0) + units.reserve_mw[int(unit)]
        if not max(low, counted) - margin <= given <= min(high, counted) + margin:
            yield f"{given:.6g} MW from {name} {index}"
