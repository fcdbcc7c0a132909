"""Answers each attack in AC."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...adapter import convert_as_planned
from ...adapter.checks.cells import POSITIVE
from ...adapter.checks.findings import Findings
from ...adapter.power_flow import copy_tables, run_quietly
from ...adapter.read.ac_limits import check_ac_data, read_voltage_limits
from ...adapter.read.ac_network import AcCase, AcPlan, read_ac_case
from ...adapter.read.ac_units import read_ac_units
from ...model.ac import AcState
from ...results.ac_response import ISLAND_COLUMNS, AcAnswer, AcResponse, collect_answers
from ...results.result import AttackResult, Result
from ...results.risk import RiskAssessment
from ...results.sites import breached_sites
from ..given_plan import match_result, plan_of_result
from ..states import blank_state, open_branch, use_ratings_after_attack
from .confirm import objection
from .write import write_response

# The options of runpp that say what the grid is. The others say how to run it, which the response decides.
_MODEL_OPTIONS = (
    "consider_line_temperature",
    "neglect_open_switch_branches",
    "switch_rx_ratio",
    "trafo3w_losses",
    "trafo_model",
    "voltage_depend_loads",
)
_MAX_ITERATIONS = 30  # states far from the usual one need more than pandapower's 10


def respond_in_ac(
    net: pandapowerNet,
    result: Result | RiskAssessment,
    *,
    min_vm_pu: float = 0.9,
    max_vm_pu: float = 1.1,
    solver: str | None = None,
) -> AcResponse:
    """Answer each worst attack with a response that holds in AC, and price it beside the DC one.

    The operator has the plan's dispatch and reserve, at the same prices. It keeps to each bus's voltage
    limits, to the ratings as currents and to each running unit's reactive limits. It sheds load at a
    constant power factor, and may switch shunts down. An island that has no solution goes dark.

    `pandapower.runpp` confirms each response. It is a local optimum: a cost that the operator can achieve
    for this attack, and no bound over all attacks.

    Args:
        net: The net that the result was made for. It is not changed.
        result: A plan, or an assessment, all of whose listed sets are answered and ranked anew.
        min_vm_pu: The lowest voltage allowed, for buses without a limit of their own.
        max_vm_pu: The highest, likewise.
        solver: "pounce", which the `ac` extra installs, or "ipopt". By default the first of them that is
            installed.

    Returns:
        The costs in DC and in AC, and the net after each response. An attack for which the solver fails from
        every start has the status "failed", and no cost in AC.

    Raises:
        InputError: The result does not fit the net, data for AC are missing or wrong, or the net has an
            element that is not modelled in AC.
        ImportError: The solver is not installed.
    """
    from ...solve.ac.nlp import find_solver  # loads Pyomo

    solver = find_solver(solver)
    planned = result.result if isinstance(result, RiskAssessment) else result
    plan, notes = _read_plan(net, planned, {"min_vm_pu": min_vm_pu, "max_vm_pu": max_vm_pu})
    intact = blank_state(net)
    use_ratings_after_attack(intact)
    options = {name: value for name, value in intact.user_pf_options.items() if name in _MODEL_OPTIONS}
    intact.user_pf_options = options | {"max_iteration": _MAX_ITERATIONS}

    listed = result.responses if isinstance(result, RiskAssessment) else [()] * len(planned.attacks)
    known: dict[tuple, AcAnswer] = {}

    def answer(attack: AttackResult) -> AcAnswer:
        key = (breached_sites(attack), attack.opened_branches)
        if key not in known:
            known[key] = _answer(intact, plan, attack, solver)
        return replace(known[key], attack=attack)

    answers = [
        [answer(attack) for attack in sets or (worst,)]
        for worst, sets in zip(planned.attacks, listed, strict=True)
    ]
    if result.status not in ("optimal", "proven"):
        notes = ("The attacks are the worst that were found in DC, where worse ones may exist.", *notes)
    return collect_answers(answers, planned, solver, notes)


def _read_plan(net: pandapowerNet, result: Result, band: dict[str, float]) -> tuple[AcPlan, tuple[str, ...]]:
    findings = Findings()
    band = {name: findings.number(name, value, POSITIVE) for name, value in band.items()}
    if not findings.problems and band["min_vm_pu"] > band["max_vm_pu"]:
        findings.refuse("min_vm_pu is above max_vm_pu: correct one of them.")
    findings.raise_problems()
    match_result(net, result)
    problem, mapping = convert_as_planned(net, result)  # with the result's own prices
    decided = plan_of_result(result, problem.grid, mapping)

    findings.origins = mapping.origins
    check_ac_data(net, findings)
    voltage_limits = read_voltage_limits(net, mapping, band, findings)
    units, regulators = read_ac_units(net, problem.grid, mapping, decided.dispatch_mw, findings)
    findings.raise_problems()
    units["reserve_mw"] = decided.reserve_mw
    return AcPlan(problem.grid, mapping, units, regulators, voltage_limits), tuple(findings.notes)


def _answer(intact: pandapowerNet, plan: AcPlan, attack: AttackResult, solver: str) -> AcAnswer:
    from ...solve.ac.islands import light_islands  # loads Pyomo

    started = time.monotonic()
    attacked = copy_tables(intact)
    for branch in attack.opened_branches:
        open_branch(attacked, branch)
    breached = np.flatnonzero(plan.mapping.sites.index.isin(breached_sites(attack)))
    case = read_ac_case(attacked, plan, plan.grid.tripped_units(breached.tolist()))
    confirmed: list[pandapowerNet] = []

    def check(state: AcState) -> str | None:
        written = write_response(attacked, case, state)
        fault = objection(written, case, state)
        if fault is None:
            confirmed.append(written.net)
        return fault

    state, verdicts = light_islands(case.grid, _dc_share(case, attack), solver, check)
    if not confirmed:
        confirmed.append(write_response(attacked, case, state).net)
        run_quietly(confirmed[-1])
    units, island = case.grid.units, case.grid.island
    load_mw, shed_mw = (
        np.bincount(island[units.bus], power, len(island))
        for power in (units.demand_mw, state.shed_mw(units))
    )
    rows = [
        (tuple(sorted(buses.index.tolist())), *verdicts[number], load_mw[number], shed_mw[number])
        for number, buses in case.node.groupby(island[case.node])
    ]
    islands = pd.DataFrame(sorted(rows, key=lambda row: (-len(row[0]), row[0])), columns=ISLAND_COLUMNS)
    return AcAnswer(attack, state.cost(units), islands, confirmed[-1], time.monotonic() - started)


def _dc_share(case: AcCase, attack: AttackResult) -> np.ndarray:
    """What each unit keeps of its planned power in the DC response."""
    planned_mw = case.grid.units.planned_mw
    output_mw = case.plan.mapping.unit_outputs(attack.units["p_mw"])
    return np.divide(output_mw, planned_mw, out=np.ones(len(planned_mw)), where=planned_mw != 0).clip(0, 1)
