"""The three-level problem by enumeration. It reads the model's arrays and shares no code with the solvers."""

import heapq
from dataclasses import replace
from itertools import chain, combinations, product
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pandapower_cyber.model.problem import Problem

TOLERANCE = 1e-8  # relative; a thousandth of the solvers' default gap
BATCH = 64  # operator LPs solved side by side, as one call to linprog costs more than a small LP does


class Optimum(NamedTuple):
    cost: float
    dispatch: np.ndarray
    reserve: np.ndarray
    secured: tuple
    angle: np.ndarray
    flow: np.ndarray


def subsets(items, largest=None):
    items = [int(item) for item in items]
    largest = len(items) if largest is None else min(largest, len(items))
    return chain.from_iterable(combinations(items, size) for size in range(largest + 1))


def attacks_on(grid, breached, switching):
    """Every (breached, opened) of an attacker inside exactly these substations."""
    exposed = np.flatnonzero(np.isin(grid.branches.exposed_by, breached).any(axis=1)).tolist()
    return [(breached, opened) for opened in ([tuple(exposed)] if switching == "all" else subsets(exposed))]


def choices(problem):
    """Every set of new firewalls within the budgets."""
    sites, money = problem.grid.targets, np.inf if problem.max_investment is None else problem.max_investment
    sets = subsets(np.flatnonzero(~sites.firewall_updated), problem.max_firewall_updates)
    return [one for one in sets if sites.investment[list(one)].sum() <= money * (1 + 1e-13)]


def limited_optimum(problem, grids, weights, limit):
    """With linear costs, the least cost at which no attack costs more than `limit`. It may be infinite."""
    sets = list(
        subsets(
            np.flatnonzero(problem.grid.targets.attackable), max(a.max_substations for a in problem.attackers)
        )
    )
    attacks = [
        attack for breached in sets for attack in attacks_on(problem.grid, breached, problem.switching)
    ]

    def running_cost(grid, secured):
        threats = [
            [one for one in attacks if _can_breach(problem, a, one[0], secured)] for a in problem.attackers
        ]
        lp = _program(replace(problem, grid=grid), threats, (), [])
        lp.upper[lp.first_damage : lp.first_damage + len(threats)] = limit
        x = _minimise(lp.price, lp.lower, lp.upper, lp.zero_rows, A_ub=lp.rows, b_ub=lp.limits)
        return np.inf if x is None else lp.price @ x + lp.constant

    return min(
        problem.grid.targets.firewall_cost[list(secured)].sum()
        + sum(weight * running_cost(grid, secured) for grid, weight in zip(grids, weights, strict=True))
        for secured in choices(problem)
    )


def operator_cost(grid, dispatch, reserve, breached=(), opened=()):
    return operator_costs(grid, dispatch, reserve, [(breached, opened)])[0]


def operator_costs(grid, dispatch, reserve, attacks):
    """The cost of the cheapest response to each (breached, opened)."""
    network = _Network(grid)
    limits = np.concatenate([np.maximum(dispatch, 0), reserve, np.maximum(-dispatch, 0)])
    costs = []
    for start in range(0, len(attacks), BATCH):
        rows, lower, upper = zip(
            *(network.after(*a, limits) for a in attacks[start : start + BATCH]), strict=True
        )
        matrix = sparse.block_diag([sparse.coo_array(block) for block in rows])
        x = _minimise(np.tile(network.price, len(rows)), np.hstack(lower), np.hstack(upper), matrix)
        costs.extend(x.reshape(len(rows), -1) @ network.price)
    return np.array(costs) + grid.units.shed_price @ np.maximum(-dispatch, 0)


def worst_attacks(grid, dispatch, reserve, max_substations, switching="selective"):
    """{breached: (cost, opened)} for every set of attackable substations, the empty one included."""
    sets = subsets(np.flatnonzero(grid.targets.attackable), max_substations)
    sets = [one for one in sets if grid.targets.effort[list(one)].sum() <= max_substations]
    attacks = [attack for breached in sets for attack in attacks_on(grid, breached, switching)]
    worst = {}
    for (breached, opened), cost in zip(
        attacks, operator_costs(grid, dispatch, reserve, attacks), strict=True
    ):
        if breached not in worst or cost > worst[breached][0]:
            worst[breached] = (cost, opened)
    return worst


def worst_by_attacker(problem, dispatch, reserve, secured):
    """Each attacker's worst (cost, breached, opened). `secured` lists the new updates by index."""
    largest = max((attacker.max_substations for attacker in problem.attackers), default=0)
    table = worst_attacks(problem.grid, dispatch, reserve, largest, problem.switching)
    return [
        max(
            (cost, b, opened)
            for b, (cost, opened) in table.items()
            if _can_breach(problem, attacker, b, secured)
        )
        for attacker in problem.attackers
    ]


def plan_cost(problem, dispatch, reserve, secured):
    """The true expected cost of a plan. `secured` lists the new updates by index."""
    return series_cost(problem, [problem.grid], [1.0], [(dispatch, reserve)], secured)[0]


def optimum(problem):
    """The best plan for one hour."""
    cost, secured, [(dispatch, reserve, angle, flow)] = series_optimum(problem, [problem.grid], [1.0])
    return Optimum(cost, dispatch, reserve, secured, angle, flow)


def series_optimum(problem, grids, weights, only=None, tolerance=None):
    """The best cost, firewalls and plans over all firewall sets, or `only` one, and all signs of the units.

    Each such choice is a convex problem. An LP over the attacks and tangents met so far bounds it from
    below, and the choice with the lowest bound faces every attack until its bound is its true cost,
    to within `tolerance` in money if that is given.
    """
    substations, hours = problem.grid.targets, [replace(problem, grid=grid) for grid in grids]
    firewall_sets = choices(problem)
    signs = product(*(subsets(np.flatnonzero((g.units.min_mw < 0) & (g.units.max_mw > 0))) for g in grids))
    queue = [(-np.inf, -1, *choice) for choice in product(firewall_sets if only is None else [only], signs)]
    pools, tangents = [set() for _ in grids], [[grid.units.min_mw, grid.units.max_mw] for grid in grids]
    solved, version = {}, 0
    while queue:
        bound, seen, secured, withdrawing = heapq.heappop(queue)
        threats = tuple(
            tuple(
                tuple(attack for attack in sorted(pool) if _can_breach(problem, attacker, attack[0], secured))
                for attacker in problem.attackers
            )
            for pool in pools
        )
        key = (threats, withdrawing, sum(map(len, tangents)))
        if key not in solved:
            solved[key] = _best_plans(
                problem, list(map(_program, hours, threats, withdrawing, tangents)), weights
            )
        if solved[key] is None:
            continue
        value, plans = solved[key]
        if seen == version:
            cost, worst = series_cost(problem, grids, weights, plans, secured)
            if cost - bound <= (tolerance or TOLERANCE * max(abs(cost), 1)):
                return cost, secured, plans
            for step, grid in enumerate(grids):
                pools[step].update(attack[1:] for attack in worst[step])
                if grid.costs.quadratic.any():
                    tangents[step].append(plans[step][0])
            version += 1
            assert version < 500, "the brute force does not converge"
            heapq.heappush(queue, (bound, seen, secured, withdrawing))
        else:
            bound = value + substations.firewall_cost[list(secured)].sum()
            heapq.heappush(queue, (bound, version, secured, withdrawing))
    raise ValueError("no dispatch is feasible")


def series_cost(problem, grids, weights, plans, secured):
    """The true expected cost of a (dispatch, reserve) for each step, and each step's worst attacks."""
    cost, worst = problem.grid.targets.firewall_cost[list(secured)].sum(), []
    for grid, weight, (dispatch, reserve, *_) in zip(grids, weights, plans, strict=True):
        worst.append(worst_by_attacker(replace(problem, grid=grid), dispatch, reserve, secured))
        cost += weight * _running_cost(grid, dispatch, reserve)
    for index, attacker in enumerate(problem.attackers):
        damage = np.array([attacks[index][0] for attacks in worst])
        cost += attacker.probability * min(
            level + np.dot(weights, np.maximum(damage - level, 0)) / attacker.strikes_in_worst
            for level in damage
        )
    return cost, worst


def cost_above(problem, attacks, level, share):
    """With linear costs and one attacker, a step's least cost if only damage above `level` counts."""
    units, costs = problem.grid.units, []
    for withdrawing in subsets(np.flatnonzero((units.min_mw < 0) & (units.max_mw > 0))):
        lp, weight = _program(problem, [attacks], withdrawing, []), problem.attackers[0].probability / share
        lp.price[lp.first_damage], lp.lower[lp.first_damage] = weight, level
        x = _minimise(lp.price, lp.lower, lp.upper, lp.zero_rows, A_ub=lp.rows, b_ub=lp.limits)
        costs.append(np.inf if x is None else lp.price @ x + lp.constant - weight * level)
    return min(costs)


def is_feasible(grid):
    return _best_plans(Problem(grid, ()), [_program(Problem(grid, ()), (), None, [])], [1.0]) is not None


def power_flow(grid, dispatch, out=()):
    """The flows of a balanced dispatch on the network that lacks these branches."""
    branches, units, buses = grid.branches, grid.units, np.arange(grid.n_buses)[:, None]
    leave = (buses == branches.from_bus) * 1.0 - (buses == branches.to_bus)
    b = np.where(np.isin(np.arange(leave.shape[1]), out), 0.0, branches.susceptance)
    injection = ((buses == units.bus) - (buses == units.source_bus) * units.source_draw) @ dispatch
    angle = np.linalg.lstsq(leave * b @ leave.T, injection + leave @ (b * branches.shift_rad), rcond=1e-12)[0]
    flow = b * (leave.T @ angle - branches.shift_rad)
    assert np.abs(leave @ flow - injection).max() < 1e-5, "an island does not balance"
    return flow


def _check_outages(grid, dispatch):
    for out in grid.branches.outages:
        limit = _rating(grid, grid.branches.rating_after_outage_mw)
        assert (np.abs(power_flow(grid, dispatch, out)) <= limit + 1e-5).all()


def _rating(grid, special=None):
    return grid.branches.rating_mw if special is None else special


def check_series_bounds(problem, grids, weights, solution, best):
    """Assert that everything a Solution claims is true, given the optimum's cost."""
    plans = [(answer.plan.dispatch_mw, answer.plan.reserve_mw) for answer in solution.answers]
    (secured,) = {tuple(np.flatnonzero(answer.plan.secured).tolist()) for answer in solution.answers}
    true_cost, worst = series_cost(problem, grids, weights, plans, secured)
    slack = 2e-7 * max(abs(best), 1)
    assert tuple(secured) in choices(problem)
    assert best <= true_cost + slack, "a plan that beats the optimum breaks a limit"
    assert solution.total_cost - slack <= true_cost <= solution.upper_bound + slack
    for row in (*solution.history, solution):
        assert row.lower_bound - slack <= best <= row.upper_bound + slack
    for grid, answer, (dispatch, reserve), attacks in zip(grids, solution.answers, plans, worst, strict=True):
        assert (np.abs(power_flow(grid, dispatch)) <= grid.branches.rating_mw + 1e-5).all()
        assert np.allclose(dispatch, np.clip(dispatch, grid.units.min_mw, grid.units.max_mw))
        _check_outages(grid, dispatch)
        for index, (attacker, response) in enumerate(zip(problem.attackers, answer.responses, strict=True)):
            breached, opened = response.attack.breached, response.attack.opened
            assert _can_breach(problem, attacker, breached, secured)
            assert abs(response.cost - operator_cost(grid, dispatch, reserve, breached, opened)) <= 0.05
            assert answer.damage_bounds is None or attacks[index][0] <= answer.damage_bounds[index] + 0.05


def check_bounds(problem, solution):
    """Assert that everything a Solution claims is true, whatever its status; return the optimum's cost."""
    grid, plan, best = problem.grid, solution.plan, optimum(problem).cost
    secured = np.flatnonzero(plan.secured).tolist()
    true_cost = plan_cost(problem, plan.dispatch_mw, plan.reserve_mw, secured)
    _check_outages(grid, plan.dispatch_mw)
    slack = 2e-7 * max(abs(best), 1)  # the solvers' feasibility tolerance
    assert tuple(secured) in choices(problem)
    assert best <= true_cost + slack, "a plan that beats the optimum breaks a limit"
    assert solution.total_cost - slack <= true_cost <= solution.upper_bound + slack
    for row in (*solution.history, solution):
        assert row.lower_bound - slack <= best <= row.upper_bound + slack
    for attacker, response in zip(problem.attackers, solution.responses, strict=True):
        breached, opened = response.attack.breached, response.attack.opened
        assert grid.targets.attackable[list(breached)].all()
        assert _can_breach(problem, attacker, breached, secured)
        assert (breached, opened) in attacks_on(grid, breached, problem.switching)
        cost = operator_cost(grid, plan.dispatch_mw, plan.reserve_mw, breached, opened)
        assert abs(response.cost - cost) <= 1e-7 * max(cost, grid.units.shed_price.max() * 10)
    return best


def _can_breach(problem, attacker, breached, secured):
    protected = any(s in secured or problem.grid.targets.firewall_updated[s] for s in breached)
    effort = problem.grid.targets.effort[list(breached)].sum()
    return effort <= attacker.max_substations and (attacker.bypasses_firewall or not protected)


def _running_cost(grid, dispatch, reserve):
    costs = grid.costs
    pieces = costs.piece_intercept + costs.piece_slope * dispatch[costs.piece_unit]
    return (
        costs.constant
        + costs.linear @ dispatch
        + costs.quadratic @ dispatch**2
        + sum(pieces[costs.piece_unit == unit].max() for unit in set(costs.piece_unit))
        + grid.units.reserve_price @ reserve
    )


class _Network:
    """One state of the grid. Columns: injection kept, reserve used, withdrawal kept, flow, shift, angle.

    Angles and shifts are multiplied by the median susceptance, which keeps the matrix near 1.
    """

    def __init__(self, grid):
        self.grid = grid
        units, branches = grid.units, grid.branches
        n, u, m = grid.n_buses, len(units.bus), len(branches.from_bus)
        buses = np.arange(n)[:, None]
        feed = (buses == units.bus) - (buses == units.source_bus) * units.source_draw
        leave = (buses == branches.from_bus) * 1.0 - (buses == branches.to_bus)
        self.scale = np.median(np.abs(branches.susceptance)) if m else 1.0
        b = np.diag(branches.susceptance / self.scale)
        self.rows = np.block(
            [
                [feed, feed, -feed, -leave, np.zeros((n, m + n))],
                [np.zeros((m, 3 * u)), np.eye(m), b, -b @ leave.T],
            ]
        )
        self.price = np.concatenate(
            [np.zeros(u), units.redispatch_price, -units.shed_price, np.zeros(2 * m + n)]
        )
        self.shift = branches.shift_rad * self.scale

    def after(self, breached, opened, limits, rating=None):
        """The equations and the column bounds that an attack leaves. `rating` replaces its limits."""
        grid, opened = self.grid, list(opened)
        alive = [set(owners).isdisjoint(breached) for owners in grid.units.tripped_by.tolist()]
        rating = np.array(_rating(grid, grid.branches.rating_after_attack_mw) if rating is None else rating)
        rating[opened] = 0
        rows = self.rows.copy()
        rows[grid.n_buses :][opened] = 0
        free = np.full(grid.n_buses, np.inf)
        lower = np.concatenate([np.zeros(len(limits)), -rating, np.minimum(self.shift, 0), -free])
        upper = np.concatenate([np.where(alive * 3, limits, 0), rating, np.maximum(self.shift, 0), free])
        return rows, lower, upper


def _program(problem, threats, withdrawing, tangents):
    """One step's LP against the listed attacks. Where `withdrawing` is None, no unit's sign is fixed.

    Columns: the intact state (whose unit columns are the plan), quadratic costs, piecewise costs,
    each attacker's damage, and a state for each attack and each outage.
    """
    grid, units, costs = problem.grid, problem.grid.units, problem.grid.costs
    network, u, m = _Network(grid), len(units.bus), len(grid.branches.from_bus)
    low, high = units.min_mw.copy(), units.max_mw.copy()
    for unit in np.flatnonzero((low < 0) & (high > 0) & (withdrawing is not None)):
        (high if unit in withdrawing else low)[unit] = 0
    unit_limits = np.concatenate([np.maximum(high, 0), units.max_reserve_mw, np.maximum(-low, 0)])
    intact, lower, upper = network.after((), (), unit_limits, _rating(grid))
    intact[:, u : 2 * u] = 0
    lower[:u], lower[2 * u : 3 * u] = np.maximum(low, 0), np.maximum(-high, 0)
    lower[3 * u + m : 3 * u + 2 * m] = upper[3 * u + m : 3 * u + 2 * m] = network.shift

    attacks = sorted(set(chain(*threats)))
    states = [network.after(*attack, np.full(3 * u, np.inf)) for attack in attacks]
    for out in grid.branches.outages:
        state = network.after(
            (), out, np.full(3 * u, np.inf), _rating(grid, grid.branches.rating_after_outage_mw)
        )
        state[1][3 * u + m : 3 * u + 2 * m] = state[2][3 * u + m : 3 * u + 2 * m] = network.shift
        state[2][u : 2 * u] = 0
        states.append(state)
    width, extras = len(lower), 2 * u + len(threats)
    first = {attack: width + extras + k * width for k, attack in enumerate(attacks)}
    piecewise_floor = np.where(np.isin(np.arange(u), costs.piece_unit), -np.inf, 0)
    lower = np.hstack([lower, np.zeros(u), piecewise_floor, np.zeros(len(threats)), *(s[1] for s in states)])
    upper = np.hstack([upper, np.full(extras, np.inf), *(s[2] for s in states)])
    price = np.zeros(len(lower))
    price[: 3 * u] = np.concatenate([costs.linear, units.reserve_price, -costs.linear])
    price[width : width + 2 * u] = 1

    at_most = [({g: 1, u + g: 1}, max(units.max_mw[g], 0)) for g in range(u)]
    for g, point in product(np.flatnonzero(costs.quadratic), tangents):
        slope = 2 * costs.quadratic[g] * point[g]
        at_most.append(({g: slope, 2 * u + g: -slope, width + g: -1}, slope * point[g] / 2))
    for g, slope, intercept in zip(costs.piece_unit, costs.piece_slope, costs.piece_intercept, strict=True):
        at_most.append(({g: slope, 2 * u + g: -slope, width + u + g: -1}, -intercept))
    at_most += [({start + k: 1, k: -1}, 0) for start in first.values() for k in range(3 * u)]
    for state, k, sign in product(range(len(attacks), len(states)), np.r_[:u, 2 * u : 3 * u], (1, -1)):
        at_most.append(({width + extras + state * width + k: sign, k: -sign}, 0))
    for i, threat in enumerate(threats):
        for attack in threat:
            row = dict(enumerate(network.price[: 3 * u], first[attack]))
            at_most.append((row | dict(enumerate(units.shed_price, 2 * u)) | {width + 2 * u + i: -1}, 0))
    r, c, values = zip(
        *((r, c, v) for r, (row, _) in enumerate(at_most) for c, v in row.items()), strict=True
    )

    def read(x):
        angle, flow = x[3 * u + 2 * m : width] / network.scale, x[3 * u : 3 * u + m]
        return x[:u] - x[2 * u : 3 * u], x[u : 2 * u], angle, flow

    return SimpleNamespace(
        price=price,
        constant=costs.constant,
        lower=lower,
        upper=upper,
        zero_rows=sparse.block_diag(
            [
                sparse.coo_array(rows)
                for rows in (np.pad(intact, ((0, 0), (0, extras))), *(s[0] for s in states))
            ]
        ),
        rows=sparse.coo_array((values, (r, c)), shape=(len(at_most), len(price))),
        limits=[limit for _, limit in at_most],
        first_damage=width + 2 * u,
        read=read,
    )


def _best_plans(problem, programs, weights):
    """The steps' LPs as one, with no firewall's cost: its value and each step's plan, or None if infeasible.

    A step's damage columns count what lies above each attacker's level, which is a column of its own.
    """
    attackers, count = problem.attackers, len(problem.attackers)
    chance = np.array([attacker.probability for attacker in attackers])
    for program in programs:
        at = program.first_damage
        program.price[at : at + count] = chance / [attacker.strikes_in_worst for attacker in attackers]
    price = np.hstack([*(w * one.price for w, one in zip(weights, programs, strict=True)), chance])
    levels = sparse.vstack([one.rows.tocsc()[:, one.first_damage + np.arange(count)] for one in programs])
    zero_rows = sparse.block_diag([one.zero_rows for one in programs])
    highest = [np.inf if attacker.strikes_in_worst < 1 else 0.0 for attacker in attackers]
    x = _minimise(
        price * max(1.0, 1e-3 / (chance.sum() or 1.0)),  # or the solver would take rare attacks for rounding
        np.hstack([*(one.lower for one in programs), np.zeros(count)]),
        np.hstack([*(one.upper for one in programs), highest]),
        sparse.hstack([zero_rows, sparse.coo_array((zero_rows.shape[0], count))]),
        A_ub=sparse.hstack([sparse.block_diag([one.rows for one in programs]), levels]),
        b_ub=np.hstack([one.limits for one in programs]),
    )
    if x is None:
        return None
    parts = np.split(x, np.cumsum([len(one.price) for one in programs]))[:-1]
    value = price @ x + np.dot(weights, [one.constant for one in programs])
    return value, [one.read(part) for one, part in zip(programs, parts, strict=True)]


def _minimise(price, lower, upper, zero_rows, **inequalities):
    equations = {"A_eq": zero_rows, "b_eq": np.zeros(zero_rows.shape[0])}
    result = linprog(price, bounds=np.column_stack([lower, upper]), **equations, **inequalities)
    assert result.status in (0, 2), result.message
    return np.clip(result.x, lower, upper) if result.status == 0 else None
