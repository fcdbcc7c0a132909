"""From the solver's answer to the user's indices and names."""

from dataclasses import astuple, fields, replace

import numpy as np
import pandas as pd

from ...model.arrays import NONE, Floats
from ...model.grid import Grid
from ...model.problem import Attacker, Problem
from ...model.solution import Iteration, Plan, Response, Solution
from ...results.result import AttackResult, Result
from ..mapping import Mapping
from ..read.assumptions import describe_broken_limits
from .outages import describe_outages
from .shortfall import describe_shedding


def to_result(solution: Solution, problem: Problem, mapping: Mapping) -> Result:
    grid, plan = problem.grid, solution.plan
    bounds = solution.answers[0].damage_limits
    attacks = tuple(
        replace(to_attack_result(attacker, response, grid, mapping), cost_bound=float(bound))
        for attacker, response, bound in zip(problem.attackers, solution.responses, bounds, strict=True)
    )
    secured = np.flatnonzero(plan.secured)
    angle = _true_angles(plan.angle_rad, grid, mapping)
    price = np.full(grid.n_buses, np.nan) if plan.bus_price is None else plan.bus_price
    node = mapping.buses["node"].to_numpy()
    labels = {column: mapping.units[column].to_numpy() for column in ("name", "bus")}
    unlit = (node == NONE) | mapping.dark[node]
    given_up, causes = {}, {}
    if mapping.settings.allow_shedding:
        given_up = mapping.shedding_columns(plan.dispatch_mw)
        causes = {"forces_shedding": np.isin(np.arange(len(grid.branches)), mapping.bottlenecks or ())}
    dispatch = mapping.unit_frame(plan.dispatch_mw, reserve_mw=plan.reserve_mw, **labels, **given_up)
    other_ratings = {
        "rating_after_attack_mw": grid.branches.rating_after_attack_mw,
        "rating_after_outage_mw": grid.branches.rating_after_outage_mw,
    }
    return Result(
        status=solution.status,
        total_cost=float(solution.total_cost),
        lower_bound=float(solution.lower_bound),
        upper_bound=float(solution.upper_bound),
        secured_substations=mapping.substation_names(secured),
        secured_buses=mapping.substation_buses(secured),
        costs={
            **plan_costs(plan, grid, mapping),
            "expected_attack": expected_attack_cost(solution, problem)
            * (mapping.settings.max_shed_mw is None),
        },
        attacks=attacks,
        history=history_table(solution.history),
        dispatch=dispatch[["name", "bus", "p_mw", "reserve_mw", "loss_mw", *given_up]],
        branches=pd.DataFrame(
            {
                "p_from_mw": plan.flow_mw,
                "rating_mw": grid.branches.rating_mw,
                "phase_shift_degree": np.rad2deg(grid.branches.shift_rad),
                "va_from_degree": angle[grid.branches.from_bus],
                "va_to_degree": angle[grid.branches.to_bus],
                **causes,
                **{name: limit for name, limit in other_ratings.items() if limit is not None},
            },
            index=mapping.branches,
        ),
        buses=mapping.buses[["substation"]].assign(
            va_degree=np.where(unlit, np.nan, angle[node]),
            lam_p=np.where(unlit, np.nan, price[node]),
        ),
        substations=mapping.substations.copy(),
        settings=mapping.settings,
        statistics=dict(solution.statistics),
        notes=(*solution_notes(solution, grid, mapping), *mapping.notes),
        no_attack_cost=float(solution.no_attack_cost),
        secured_assets=mapping.asset_names(secured),
        assets=mapping.assets.copy(),
        outages=describe_outages(plan.flow_mw, grid, mapping),
    )


def expected_attack_cost(solution: Solution, problem: Problem) -> float:
    pairs = zip(problem.attackers, solution.responses, strict=True)
    return float(sum(attacker.probability * worst.cost for attacker, worst in pairs) + solution.unseen_cost)


def history_table(history: tuple[Iteration, ...]) -> pd.DataFrame:
    return pd.DataFrame(
        [astuple(iteration) for iteration in history],
        columns=[field.name for field in fields(Iteration)],
        index=pd.RangeIndex(1, len(history) + 1, name="iteration"),
    )


def plan_costs(plan: Plan, grid: Grid, mapping: Mapping) -> dict[str, float]:
    """What the plan costs whether or not an attack comes, with shedding apart from the dispatch."""
    costs, shedding = plan.costs(grid), mapping.shedding
    if not mapping.settings.allow_shedding:
        return costs
    parts = {"dispatch": costs.pop("dispatch"), "shedding": 0.0}
    if shedding is not None:
        parts["dispatch"] = shedding.grid.costs.total(plan.dispatch_mw)
        parts["shedding"] = float(shedding.price @ shedding.given_up_mw(plan.dispatch_mw))
    return parts | costs


def solution_notes(solution: Solution, grid: Grid, mapping: Mapping) -> tuple[str, ...]:
    """What only the answer shows. It goes before the notes on the net."""
    return (
        *solution.remarks,
        *describe_shedding(solution.plan.dispatch_mw, grid, mapping),
        *describe_broken_limits(solution.plan.flow_mw, grid, mapping),
    )


def to_attack_result(attacker: Attacker, response: Response, grid: Grid, mapping: Mapping) -> AttackResult:
    attack = response.attack
    return AttackResult(
        attacker=attacker,
        breached_substations=mapping.substation_names(attack.breached),
        breached_buses=mapping.substation_buses(attack.breached),
        breached_assets=mapping.asset_names(attack.breached),
        opened_branches=tuple(
            (element, int(index), winding)
            for element, index, winding in mapping.branches[list(attack.opened)]
        ),
        cost=float(response.cost),
        shed_mw=float(response.shed_mw.sum()),
        units=mapping.unit_frame(
            response.output_mw,
            redispatch_mw=response.redispatch_mw,
            shed_mw=response.shed_mw,
            tripped=grid.tripped_units(attack.breached),
        ),
        branches=pd.DataFrame(
            {"p_from_mw": response.flow_mw, "phase_shift_degree": np.rad2deg(response.shift_rad)},
            index=mapping.branches,
        ),
    )


def _true_angles(angle_rad: Floats, grid: Grid, mapping: Mapping) -> Floats:
    """Degrees, with the vector groups put back and each island's first slack at its own angle."""
    angle = np.rad2deg(angle_rad) + mapping.turn_degree
    to_slack = pd.Series(mapping.slack_degree - angle).groupby(grid.islands()).transform("first")
    return angle + to_slack.fillna(0.0).to_numpy()
