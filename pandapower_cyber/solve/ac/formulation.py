"""The operator's problem in AC, in polar voltages. Powers are in multiples of the grid's `base_mva`."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...model.ac import AcGrid, AcState
from ...model.arrays import NONE, Bools, Floats

_HIGHEST_PRICE = 100.0  # in the model's money; the solvers scale a steeper objective down to this anyway
# Among equally cheap responses, prefer the one that switches least. It is far below any price in use.
_TIE_BREAK = 1e-6 * _HIGHEST_PRICE
_AT_BOUND = 1e-7  # an interior-point method stops short of a bound by less than this


def build_model(grid: AcGrid, lit: Bools) -> Any:
    """The cheapest response in the islands whose buses are `lit`."""
    model = pyo.ConcreteModel()
    _variable_voltage(model, grid, lit)
    _variable_share_and_reserve(model, grid, lit)
    _variable_reactive_power(model, grid, lit)
    _variable_flow_and_turn(model, grid, lit)
    _constraint_reference_angles(model, grid, lit)
    _constraint_branch_flows(model, grid)
    _constraint_current_limits(model, grid)
    _constraint_power_balance(model, grid)
    _objective_redispatch_and_shedding(model, grid)
    return model


def set_start(model: Any, grid: AcGrid, share: Floats, voltage_level: float, va_rad: Floats) -> None:
    """Start with no flow, these shares, and each voltage at this point, from 0 to 1, of its range."""
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(0.0, skip_validation=True)
    for unit, variable in model.share.items():
        variable.set_value(float(share[unit]))
    low, high = grid.buses.min_vm_pu, grid.buses.max_vm_pu
    vm_pu = np.clip(0.9 + 0.2 * voltage_level, low, high)
    for bus in model.vm:
        model.vm[bus].set_value(float(vm_pu[bus]))
        model.va[bus].set_value(float(va_rad[bus]))


def read_state(model: Any, grid: AcGrid) -> AcState:
    """The solution that the model holds."""
    state = AcState.dark(grid)
    for values, variables, scale in (
        (state.vm_pu, model.vm, 1.0),
        (state.va_rad, model.va, 1.0),
        (state.share, model.share, 1.0),
        (state.raised_mw, model.raised, grid.base_mva),
        (state.regulator_mvar, model.reactive, grid.base_mva),
        (state.turned_rad, model.turn, 1.0),
    ):
        for index, variable in variables.items():
            values[index] = scale * min(max(variable.value, _low(variable)), _high(variable))
    state.running[list(model.share)] = True
    state.share[state.share > 1 - _AT_BOUND] = 1.0
    state.share[state.share < _AT_BOUND] = 0.0
    state.raised_mw[state.raised_mw < _AT_BOUND * grid.base_mva] = 0.0
    return state


def _low(variable: Any) -> float:
    return -math.inf if variable.lb is None else variable.lb


def _high(variable: Any) -> float:
    return math.inf if variable.ub is None else variable.ub


def _variable(chosen: Bools, low: Floats | float, high: Floats | float) -> Any:
    lows, highs = (np.broadcast_to(bound, len(chosen)).tolist() for bound in (low, high))
    return pyo.Var(np.flatnonzero(chosen).tolist(), bounds=lambda _, at: (lows[at], highs[at]))


def _variable_voltage(model: Any, grid: AcGrid, lit: Bools) -> None:
    model.vm = _variable(lit, grid.buses.min_vm_pu, grid.buses.max_vm_pu)
    model.va = _variable(lit, -math.inf, math.inf)


def _variable_share_and_reserve(model: Any, grid: AcGrid, lit: Bools) -> None:
    running, reserve = grid.units.within(lit), grid.units.reserve_mw / grid.base_mva
    model.share = _variable(running, 0.0, 1.0)
    model.raised = _variable(running & (reserve > _AT_BOUND), 0.0, reserve)


def _variable_reactive_power(model: Any, grid: AcGrid, lit: Bools) -> None:
    regulators, base = grid.regulators, grid.base_mva
    working = lit[regulators.bus] & ((regulators.unit == NONE) | grid.units.within(lit)[regulators.unit])
    model.reactive = _variable(working, regulators.min_mvar / base, regulators.max_mvar / base)


def _variable_flow_and_turn(model: Any, grid: AcGrid, lit: Bools) -> None:
    live, shift = lit[grid.branches.bus[:, 0]], grid.branches.movable_shift_rad
    model.ends = pyo.Set(initialize=[(int(branch), end) for branch in np.flatnonzero(live) for end in (0, 1)])
    model.p, model.q = pyo.Var(model.ends), pyo.Var(model.ends)
    model.turn = _variable(live & (shift != 0), np.minimum(-shift, 0.0), np.maximum(-shift, 0.0))


def _constraint_reference_angles(model: Any, grid: AcGrid, lit: Bools) -> None:
    first = np.unique(grid.island, return_index=True)[1]
    for bus in first[lit[first]].tolist():
        model.va[bus].fix(0.0)


def _constraint_branch_flows(model: Any, grid: AcGrid) -> None:
    branches = grid.branches
    buses = branches.bus.tolist()
    owns, mutuals = ((values / grid.base_mva).tolist() for values in (branches.own_mva, branches.mutual_mva))
    model.branch_flows = pyo.ConstraintList()
    for branch, end in model.ends:
        here, there = buses[branch][end], buses[branch][1 - end]
        own, mutual = owns[branch][end], mutuals[branch][end]
        angle = model.va[here] - model.va[there]
        if branch in model.turn:
            angle += model.turn[branch] if end else -model.turn[branch]
        angle -= math.atan2(mutual.imag, mutual.real)
        square, product = model.vm[here] ** 2, abs(mutual) * model.vm[here] * model.vm[there]
        model.branch_flows.add(model.p[branch, end] == own.real * square + product * pyo.cos(angle))
        model.branch_flows.add(model.q[branch, end] == -own.imag * square + product * pyo.sin(angle))


def _constraint_current_limits(model: Any, grid: AcGrid) -> None:
    model.current_limits = pyo.ConstraintList()
    for end in model.ends:
        limit = float(grid.branches.limit_mva[end]) / grid.base_mva
        if math.isfinite(limit):
            loading = (model.p[end] ** 2 + model.q[end] ** 2) / limit**2
            model.current_limits.add(loading <= model.vm[int(grid.branches.bus[end])] ** 2)


def _constraint_power_balance(model: Any, grid: AcGrid) -> None:
    units, base = grid.units, grid.base_mva
    active: dict[int, Any] = {}
    reactive: dict[int, Any] = {}
    for bus, vm in model.vm.items():
        earth = complex(grid.buses.admittance_mva[bus]) / base
        active[bus], reactive[bus] = -earth.real * vm**2, earth.imag * vm**2
    for unit, share in model.share.items():
        bus = int(units.bus[unit])
        constant, impedance = (
            complex(part[unit]) / base for part in (units.constant_mva, units.impedance_mva)
        )
        active[bus] += constant.real * share
        reactive[bus] += constant.imag * share
        if impedance:
            active[bus] += impedance.real * share * model.vm[bus] ** 2
            reactive[bus] += impedance.imag * share * model.vm[bus] ** 2
        if units.far_draw[unit]:
            active[int(units.far_bus[unit])] -= float(units.far_draw[unit]) * constant.real * share
    for unit, raised in model.raised.items():
        active[int(units.bus[unit])] += raised
    for regulator, power in model.reactive.items():
        reactive[int(grid.regulators.bus[regulator])] += power
    for end in model.ends:
        active[int(grid.branches.bus[end])] -= model.p[end]
        reactive[int(grid.branches.bus[end])] -= model.q[end]
    model.active_balance = pyo.Constraint(list(active), rule=lambda _, bus: active[bus] == 0)
    model.reactive_balance = pyo.Constraint(list(reactive), rule=lambda _, bus: reactive[bus] == 0)


def _objective_redispatch_and_shedding(model: Any, grid: AcGrid) -> None:
    units = grid.units
    highest = max(units.shed_price.max(), (units.redispatch_price * (units.reserve_mw > 0)).max()) or 1.0
    money = _HIGHEST_PRICE / highest
    giving_up = (money * units.shed_price * units.demand_mw / grid.base_mva + _TIE_BREAK).tolist()
    raising = (money * units.redispatch_price + _TIE_BREAK).tolist()
    model.cost = pyo.Objective(
        expr=pyo.quicksum(giving_up[unit] * (1 - share) for unit, share in model.share.items())
        + pyo.quicksum(raising[unit] * raised for unit, raised in model.raised.items())
    )
