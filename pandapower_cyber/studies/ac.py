"""Checks a DC plan with pandapower's AC power flow."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from ..adapter.checks.cells import POSITIVE
from ..adapter.checks.findings import Findings
from ..adapter.write.edit import by_table, put, read
from ..errors import InputError
from ..model.solution import Status
from ..results.result import Result, as_plain
from ..results.summary import Summary, counted
from ..shared_state import without_warnings
from .given_plan import match_result
from .states import Island, build_state

# States far from the usual one need more than pandapower's 10 steps; compiling would outlast the runs.
_RUNPP_OPTIONS = {"max_iteration": 50, "numba": False}
_NO_VOLTAGE_LIMITS = (0.0, 2.0)  # what pandapower writes where there are none
_ROUNDING = 1e-6  # a bus that is held at its limit does not break it
_BEFORE = "before attack"
_CAVEAT = (
    "The plan and the responses were optimised on the DC model, without losses, voltages or reactive power. "
    "This check replays them in AC and corrects nothing; respond_in_ac finds responses that hold."
)
_COLUMNS = {
    "islands": ["state", "buses", "outcome", "slack_extra_mw"],
    "overloads": ["state", "element", "index", "loading_percent", "max_loading_percent"],
    "voltage_violations": ["state", "bus", "vm_pu", "min_vm_pu", "max_vm_pu"],
}


@dataclass(frozen=True, eq=False, repr=False)
class AcCheck(Summary):
    """What an AC power flow finds in the states of a plan that was optimised in DC.

    Each table's `state` is "before attack", "attacker 1" for `result.attacks[0]`, and so on.

    Attributes:
        islands: `buses`; `outcome`, which is "converged", "not converged" or "dark" where nothing feeds the
            island; and `slack_extra_mw`, what its slack gives beyond the DC state, mostly for losses.
        overloads: The rated branches above their limit: `element`, `index`, `loading_percent` and
            `max_loading_percent`, which after an attack is `max_loading_percent_after_attack` where given.
            An `impedance` is held to its `sn_mva`.
        voltage_violations: The buses outside their limits: `bus`, `vm_pu`, `min_vm_pu` and `max_vm_pu`.
        plan_status: The status of the result that was checked.
    """

    islands: pd.DataFrame
    overloads: pd.DataFrame
    voltage_violations: pd.DataFrame
    plan_status: Status

    @property
    def passed(self) -> bool:
        """Whether every island that is fed converges, with no overload and no voltage violation."""
        converged = not (self.islands["outcome"] == "not converged").any()
        return converged and self.overloads.empty and self.voltage_violations.empty

    def to_dict(self) -> dict[str, Any]:
        """Every field and `passed` as strict JSON data, in the manner of `Result.to_dict`."""
        tables = {name: getattr(self, name).to_dict("records") for name in _COLUMNS}
        return as_plain({**tables, "plan_status": self.plan_status, "passed": self.passed})

    def _headline(self) -> str:
        return f"AC check of a DC plan: {'no violation found' if self.passed else 'violations found'}"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [(state.capitalize(), self._findings(state)) for state in self.islands["state"].unique()]
        if self.plan_status != "optimal":
            rows.append(("Note", "The plan is not proven optimal."))
        return [*rows, ("Note", _CAVEAT)]

    def _findings(self, state: str) -> str:
        outcomes = self.islands["outcome"][self.islands["state"] == state].value_counts()
        loading = self.overloads["loading_percent"][self.overloads["state"] == state]
        voltage = self.voltage_violations["vm_pu"][self.voltage_violations["state"] == state]
        findings = [", ".join(f"{counted(count, 'island')} {outcome}" for outcome, count in outcomes.items())]
        if len(loading):
            findings.append(f"{counted(len(loading), 'overload')}, up to {loading.max():.1f} %")
        if len(voltage):
            furthest = voltage[(voltage - 1).abs().idxmax()]
            findings.append(f"{counted(len(voltage), 'voltage violation')}, as far as {furthest:.3f} p.u.")
        return "; ".join(findings)


def verify_ac(
    net: pandapowerNet, result: Result, *, min_vm_pu: float = 0.9, max_vm_pu: float = 1.1
) -> AcCheck:
    """Run the AC power flow on the state before any attack, and on the response to each worst attack.

    The optimisation is DC, so AC may find what it could not see. Each island runs by itself, with the
    options in `net.user_pf_options`.

    Args:
        net: The net that the result was made for. It is not changed.
        result: The plan.
        min_vm_pu: The lowest voltage allowed, for buses without a limit of their own.
        max_vm_pu: The highest, likewise.

    Raises:
        InputError: The result does not fit the net, or the net lacks data for an AC power flow.
    """
    findings = Findings()
    band = (
        findings.number("min_vm_pu", min_vm_pu, POSITIVE),
        findings.number("max_vm_pu", max_vm_pu, POSITIVE),
    )
    if not findings.problems and band[0] > band[1]:
        findings.refuse("min_vm_pu is above max_vm_pu: correct one of them.")
    findings.raise_problems()
    grid, mapping = match_result(net, result)

    rows: dict[str, list[tuple]] = {name: [] for name in _COLUMNS}
    attacks = {f"attacker {number}": attack for number, attack in enumerate(result.attacks, start=1)}
    for label, attack in {_BEFORE: None, **attacks}.items():
        state, islands = build_state(net, result, attack, grid, mapping)
        rating_mw = grid.branches.rating_mw if attack is None else grid.branches.response_limit_mw
        rated = pd.DataFrame(index=mapping.branches[np.isfinite(rating_mw)])
        for island in islands:
            solved = None if island.dark else _power_flow(state, island)
            if solved is None:
                outcome = "dark" if island.dark else "not converged"
                rows["islands"].append((label, island.buses, outcome, np.nan))
                continue
            rows["islands"].append((label, island.buses, "converged", _slack_extra_mw(solved, island)))
            rows["overloads"] += [(label, *row) for row in _overloads(solved, rated)]
            rows["voltage_violations"] += [(label, *row) for row in _voltage_violations(solved, island, band)]
    tables = {name: pd.DataFrame(rows[name], columns=columns) for name, columns in _COLUMNS.items()}
    return AcCheck(**tables, plan_status=result.status)


def _power_flow(state: pandapowerNet, island: Island) -> pandapowerNet | None:
    """The state with only this island solved, so that one that diverges hides nothing of the others."""
    net = copy.deepcopy(state)
    put(net, "bus", "in_service", pd.Series(False, net.bus.index.difference(island.buses)))
    try:
        with without_warnings, np.errstate(all="ignore"):
            pp.runpp(net, **(_RUNPP_OPTIONS | net.user_pf_options))
    except pp.LoadflowNotConverged:
        return None
    except (UserWarning, ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"pandapower cannot run an AC power flow on this net ({error}): make pandapower.runpp work on it."
        ) from error
    return net


def _slack_extra_mw(net: pandapowerNet, island: Island) -> float:
    name, index = island.slack
    return float(net[f"res_{name}"]["p_mw"][index]) - island.planned_mw


def _overloads(net: pandapowerNet, rated: pd.DataFrame) -> list[tuple]:
    found = []
    for name, branches in by_table(rated):
        index = branches.index.get_level_values("index").unique()
        flows = net[f"res_{name}"].loc[index]
        if name == "impedance":
            ends = [np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"]) for end in ("from", "to")]
            loading, limit = (
                100 * np.maximum(*ends) / read(net, name, "sn_mva", index),
                pd.Series(100.0, index),
            )
        else:
            loading, limit = flows["loading_percent"], read(net, name, "max_loading_percent", index)
        found += [(name, row, loading[row], limit[row]) for row in index[loading > limit + _ROUNDING]]
    return found


def _voltage_violations(net: pandapowerNet, island: Island, band: tuple[float, float]) -> list[tuple]:
    buses = pd.Index(island.buses)
    voltage = net.res_bus["vm_pu"][buses]
    low, high = (
        read(net, "bus", column, buses, default).replace(unset, default)
        for column, default, unset in zip(("min_vm_pu", "max_vm_pu"), band, _NO_VOLTAGE_LIMITS, strict=True)
    )
    outside = (voltage < low - _ROUNDING) | (voltage > high + _ROUNDING)
    return [(bus, voltage[bus], low[bus], high[bus]) for bus in buses[outside]]
