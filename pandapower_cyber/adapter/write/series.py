"""From the solver's answer for many steps to the user's labels and names."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ...model.arrays import Floats
from ...model.grid import Grid
from ...model.power_flow import dc_power_flow
from ...model.series import Series, strike_chances
from ...model.shedding import Shedding
from ...model.solution import Answer, Solution
from ...results.result import OutageId
from ...results.series import SeriesResult, StepStore
from ...results.summary import counted
from ..checks.wording import listed
from ..mapping import Mapping
from .outages import binding_outages
from .translate import history_table, plan_costs


def to_series_result(
    solution: Solution, series: Series, mapping: Mapping, labels: pd.Index, store: StepStore
) -> SeriesResult:
    answers, weights = solution.answers, series.weights
    attacks = _attacks(solution, series, mapping, labels)
    steps = pd.DataFrame([_row(series, at, answer, mapping) for at, answer in enumerate(answers)], labels)
    steps.insert(0, "weight", weights)
    for column, figure in (("expected_attack_cost", "cost"), ("expected_unserved_mwh", "shed_mw")):
        expected = (attacks["probability"] * attacks[figure]).to_numpy(dtype=float)
        steps[column] = expected.reshape(len(answers), -1).sum(axis=1)
    costs = {
        column.removesuffix("_cost"): float(weights @ steps[column].to_numpy())
        for column in steps.filter(like="_cost")
    }
    costs["expected_attack"] += solution.unseen_cost
    costs["expected_attack"] *= mapping.settings.max_shed_mw is None
    is_unknown = np.array([answer.is_unknown for answer in answers], dtype=bool)
    attacks.loc[is_unknown.ravel(), ["shed_mw", "cost"]] = np.nan
    steps.loc[is_unknown.any(axis=1), ["expected_attack_cost", "expected_unserved_mwh"]] = np.nan
    if mapping.settings.nminus1_cases is not None:
        steps["binding_outages"] = list(_binding_outages(answers, series.problem.grid, mapping))
    secured = np.flatnonzero(answers[0].plan.secured)
    return SeriesResult(
        status=solution.status,
        total_cost=float(solution.total_cost),
        lower_bound=float(solution.lower_bound),
        upper_bound=float(solution.upper_bound),
        no_attack_cost=float(solution.no_attack_cost),
        expected_unserved_mwh=float(weights @ steps["expected_unserved_mwh"].to_numpy()),
        secured_substations=mapping.substation_names(secured),
        secured_buses=mapping.substation_buses(secured),
        costs=costs,
        steps=steps.drop(columns="firewall_cost"),
        attacks=attacks,
        history=history_table(solution.history),
        substations=mapping.substations.copy(),
        settings=mapping.settings,
        statistics=dict(solution.statistics),
        notes=(*solution.remarks, *_describe_shedding(steps), *mapping.notes),
        _store=store,
        secured_assets=mapping.asset_names(secured),
        assets=mapping.assets.copy(),
    )


def _binding_outages(
    answers: Sequence[Answer], grid: Grid, mapping: Mapping
) -> Iterator[tuple[OutageId, ...]]:
    """By step. All steps share the network, and the places of the units."""
    for answer in answers:
        yield binding_outages(dc_power_flow(grid, answer.plan.dispatch_mw)[1], grid, mapping)


def _row(series: Series, step: int, answer: Answer, mapping: Mapping) -> dict[str, float]:
    grid, plan = series.steps[step], answer.plan
    if answer.is_elastic:
        mapping = replace(mapping, shedding=Shedding(grid))
    row = {
        "load_mw": float(np.maximum(-plan.dispatch_mw, 0.0) @ grid.units.is_consumer),
        "reserve_mw": float(plan.reserve_mw.sum()),
        **{f"{part}_cost": cost for part, cost in plan_costs(plan, grid, mapping).items()},
    }
    if mapping.settings.allow_shedding:
        shed, curtailed = mapping.shed_and_curtailed_mw(plan.dispatch_mw)
        row |= {"shed_mw": float(shed.sum()), "curtailed_mw": float(curtailed.sum())}
    return row


def _attacks(solution: Solution, series: Series, mapping: Mapping, labels: pd.Index) -> pd.DataFrame:
    answers, attackers = solution.answers, series.problem.attackers
    substations, assets = cache(mapping.substation_names), cache(mapping.asset_names)
    responses = [response for answer in answers for response in answer.responses]
    cost = np.array([response.cost for response in responses])
    chances = hourly_chances(series, cost.reshape(len(answers), len(attackers)))
    return pd.DataFrame(
        {
            "probability": chances.ravel(),
            "breached_substations": [substations(one.attack.breached) for one in responses],
            **(
                {"breached_assets": [assets(one.attack.breached) for one in responses]}
                if len(mapping.assets)
                else {}
            ),
            "shed_mw": [float(response.shed_mw.sum()) for response in responses],
            "cost": cost,
            "cost_bound": [bound for answer in answers for bound in answer.damage_limits],
        },
        index=pd.MultiIndex.from_product([labels, range(len(attackers))], names=["step", "attacker"]),
    )


def hourly_chances(series: Series, damage: Floats) -> Floats:
    """By step and attacker, the chance of an attack in an hour of that step. 0 in a step of no weight."""
    weights = series.weights[:, None]
    chances = strike_chances(series.problem.attackers, series.weights, damage)
    return np.divide(chances, weights, out=np.zeros_like(chances), where=weights > 0)


def _describe_shedding(steps: pd.DataFrame) -> tuple[str, ...]:
    given_up = steps.filter(["shed_mw", "curtailed_mw"])
    if not (short := given_up.any(axis="columns").to_numpy()).any():
        return ()
    most = given_up.max()
    return (
        f"In {counted(int(short.sum()), 'step')}, up to {most['shed_mw']:,.6g} MW of load is shed and "
        f"{most['curtailed_mw']:,.6g} MW curtailed before any attack: {listed(steps.index[short])}. "
        "Open a step to see where and why.",
    )
