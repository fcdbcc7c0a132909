"""What the screen clears is true: by the operator's LP, and by a power flow of the response behind it."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import brute_force
import numpy as np
import pytest
from random_grids import meshed_problem, random_plan, random_problem, with_branches
from solver_parts import subproblem_of

from pandapower_cyber.model.problem import Attacker, Options
from pandapower_cyber.solve import solve
from pandapower_cyber.solve.certify.upper.screen import Relief, Screen
from pandapower_cyber.solve.search import tuning

KINDS = [(), ("phase_shifters",), ("hvdc", "two_signed"), ("negative_reactance",)]


class OpenScreen(Screen):
    """Keeps each substation's response."""

    def _envelop(self, *arguments):
        made = super()._envelop(*arguments)
        self.responses = made.columns
        return made

    def is_cleared(self, pair, budget, limit_mw=None):
        usual = self._base
        if limit_mw is not None:
            self._base = usual._replace(limit=limit_mw / np.abs(self._grid.branches.susceptance))
        (cleared,) = self._clear(np.array([pair]), np.array([budget]), None)
        self._base = usual
        return cleared


@cache
def screened(seed, n_buses):
    problem = meshed_problem(seed, n_buses, KINDS[seed % len(KINDS)])
    plan = random_plan(problem, seed)
    if seed % 2:
        problem = with_branches(problem, rating_after_attack_mw=2 * problem.grid.branches.rating_mw)
    at, relief = subproblem_of(problem).oracle.evaluate(plan), Relief(tuning.RELIEFS, 0.15, 0.2)
    return at, OpenScreen(at, np.arange(n_buses), 0.4 * at.blackout_cost, relief)


def highest_flows(grid, columns, response, pair):
    """By branch, over all that the pair can open. Each island must balance every time."""
    branches, buses = grid.branches, np.arange(grid.n_buses)[:, None]
    leave = (buses == branches.from_bus) * 1.0 - (buses == branches.to_bus)
    power, pushed = np.zeros(grid.n_buses), np.zeros(len(branches))
    np.add.at(power, columns.bus, columns.gain * (response * ~columns.is_shift)[:, None])
    pushed[columns.owner[columns.is_shift]] = (response * columns.gain[:, 0])[columns.is_shift]
    attacks = brute_force.attacks_on(grid, pair, "selective")
    closed = np.ones((len(attacks), len(branches)))
    for row, (_, opened) in enumerate(attacks):
        closed[row, list(opened)] = 0
    b = closed * branches.susceptance
    inverse = np.linalg.pinv(leave * b[:, None] @ leave.T, 1e-11, hermitian=True)
    angle = np.einsum("aij,aj->ai", inverse, power + closed * pushed @ leave.T)
    flow = b * (angle @ leave) - closed * pushed
    assert np.abs(flow @ leave.T - power).max() < 1e-5
    return np.abs(flow).max(axis=0)


@pytest.mark.parametrize(
    ("seed", "n_buses"), [(seed, 14 + seed % 8) for seed in (0, 1, 3, 5, 10, 28, 31, 32)]
)
def test_no_pair_is_cleared_at_a_rating_or_budget_that_its_response_exceeds(seed, n_buses):
    evaluation, screen = screened(seed, n_buses)
    grid, columns, blackout = evaluation.problem.grid, evaluation.oracle.columns, evaluation.blackout_cost
    base, unrated, n_cleared = (
        screen._changes.available[: len(columns)],
        np.full(len(grid.branches), np.inf),
        0,
    )
    for pair in combinations(range(n_buses), 2):
        if not screen.is_cleared(pair, 0.999 * blackout, unrated):
            continue
        n_cleared += 1
        response = screen.responses[list(pair)].sum(axis=0) - base
        cap = evaluation.caps.copy()
        cap[columns.tripped(pair)] = 0
        assert response == pytest.approx(np.clip(response, 0, cap), abs=1e-7)
        cost, flows = blackout + columns.price @ response, highest_flows(grid, columns, response, pair)
        assert not screen.is_cleared(pair, cost - 1, unrated)
        for branch in np.flatnonzero(flows > 0.01):
            limit = unrated.copy()
            limit[branch] = 0.9999 * flows[branch]
            assert not screen.is_cleared(pair, cost + 1e-3, limit)
            assert not screen.is_cleared(pair, (cost + blackout) / 2, limit / 2)
    assert n_cleared >= 5


@pytest.mark.parametrize(("seed", "n_buses"), [(1, 15), (2, 16)])
def test_the_least_budget_that_clears_a_pair_covers_its_worst_attack(seed, n_buses):
    evaluation, screen = screened(seed, n_buses)
    grid, plan, pairs = (
        evaluation.problem.grid,
        evaluation.plan,
        np.array(list(combinations(range(n_buses), 2))),
    )
    budgets = np.linspace(0, evaluation.blackout_cost, 400, endpoint=False)
    cleared = np.array(screen.clears([pairs] * 400, [np.full(len(pairs), one) for one in budgets], ""))
    least = np.where(cleared, budgets[:, None], np.inf).min(axis=0)
    for at in np.argsort(least)[:12]:
        attacks = brute_force.attacks_on(grid, tuple(pairs[at]), "selective")
        worst = brute_force.operator_costs(grid, plan.dispatch_mw, plan.reserve_mw, attacks).max()
        assert worst - 0.05 <= least[at] < np.inf


@pytest.mark.parametrize("seed", range(4))
def test_a_proof_with_a_screen_equals_brute_force(monkeypatch, seed):
    monkeypatch.setattr(tuning, "PAIRS_FOR_A_SCREEN", 0)
    problem = random_problem(seed, switching=["selective", "all"][seed % 2], max_buses=9)
    problem = replace(
        problem, attackers=(Attacker(0.005, 2), Attacker(0.002, 2, True)), max_firewall_updates=1
    )
    solution = solve(problem, Options(n_jobs=1))
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(brute_force.check_bounds(problem, solution), rel=1e-5)
