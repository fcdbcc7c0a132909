"""The three-level problem by enumeration. It reads the model's arrays and shares no code with the solvers."""

import heapq
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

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
    sets = subsets(np.flatnonzero(grid.substations.attackable), max_substations)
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
    return _expected_cost(
        problem, dispatch, reserve, secured, worst_by_attacker(problem, dispatch, reserve, secured)
    )


def optimum(problem):
    """The best plan over all firewall sets and all signs of the units that can both inject and withdraw.

    Each such choice is a convex problem. An LP over the attacks and tangents met so far bounds it from
    below, and the choice with the lowest bound faces every attack until its bound is its true cost.
    """
    grid, units, substations = problem.grid, problem.grid.units, problem.grid.substations
    firewall_sets = subsets(np.flatnonzero(~substations.firewall_updated), problem.max_firewall_updates)
    two_signed = np.flatnonzero((units.min_mw < 0) & (units.max_mw > 0))
    queue = [(-np.inf, -1, *choice) for choice in product(firewall_sets, subsets(two_signed))]
    pool, tangents, solved, version = set(), [units.min_mw, units.max_mw], {}, 0
    while queue:
        bound, seen, secured, withdrawing = heapq.heappop(queue)
        threats = tuple(
            tuple(attack for attack in sorted(pool) if _can_breach(problem, attacker, attack[0], secured))
            for attacker in problem.attackers
        )
        key = (threats, withdrawing, len(tangents))
        if key not in solved:
            solved[key] = _best_plan(problem, threats, withdrawing, tangents)
        if solved[key] is None:
            continue
        value, dispatch, reserve, angle, flow = solved[key]
        if seen == version:
            worst = worst_by_attacker(problem, dispatch, reserve, secured)
            cost = _expected_cost(problem, dispatch, reserve, secured, worst)
            if cost - bound <= TOLERANCE * max(abs(cost), 1):
                return Optimum(cost, dispatch, reserve, secured, angle, flow)
            pool.update(attack[1:] for attack in worst)
            if grid.costs.quadratic.any():
                tangents.append(dispatch)
            version += 1
            assert version < 500, "the brute force does not converge"
            heapq.heappush(queue, (bound, seen, secured, withdrawing))
        else:
            bound = value + substations.firewall_cost[list(secured)].sum()
            heapq.heappush(queue, (bound, version, secured, withdrawing))
    raise ValueError("no dispatch is feasible")


def check_bounds(problem, solution):
    """Assert that everything a Solution claims is true, whatever its status; return the optimum's cost."""
    grid, plan, best = problem.grid, solution.plan, optimum(problem).cost
    secured = np.flatnonzero(plan.secured).tolist()
    true_cost = plan_cost(problem, plan.dispatch_mw, plan.reserve_mw, secured)
    slack = 2e-7 * max(abs(best), 1)  # the solvers' feasibility tolerance
    assert problem.max_firewall_updates is None or len(secured) <= problem.max_firewall_updates
    assert best <= true_cost + slack, "a plan that beats the optimum breaks a limit"
    assert solution.total_cost - slack <= true_cost <= solution.upper_bound + slack
    for row in (*solution.history, solution):
        assert row.lower_bound - slack <= best <= row.upper_bound + slack
    for attacker, response in zip(problem.attackers, solution.responses, strict=True):
        breached, opened = response.attack.breached, response.attack.opened
        assert grid.substations.attackable[list(breached)].all()
        assert _can_breach(problem, attacker, breached, secured)
        assert (breached, opened) in attacks_on(grid, breached, problem.switching)
        cost = operator_cost(grid, plan.dispatch_mw, plan.reserve_mw, breached, opened)
        assert abs(response.cost - cost) <= 1e-7 * max(cost, grid.units.shed_price.max() * 10)
    return best


def _can_breach(problem, attacker, breached, secured):
    protected = any(s in secured or problem.grid.substations.firewall_updated[s] for s in breached)
    return len(breached) <= attacker.max_substations and (attacker.bypasses_firewall or not protected)


def _expected_cost(problem, dispatch, reserve, secured, worst):
    grid, costs = problem.grid, problem.grid.costs
    pieces = costs.piece_intercept + costs.piece_slope * dispatch[costs.piece_unit]
    return (
        costs.constant
        + costs.linear @ dispatch
        + costs.quadratic @ dispatch**2
        + sum(pieces[costs.piece_unit == unit].max() for unit in set(costs.piece_unit))
        + grid.units.reserve_price @ reserve
        + grid.substations.firewall_cost[list(secured)].sum()
        + sum(a.probability * attack[0] for a, attack in zip(problem.attackers, worst, strict=True))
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

    def after(self, breached, opened, limits):
        """The equations and the column bounds that an attack leaves."""
        grid, opened = self.grid, list(opened)
        alive = [a not in breached and b not in breached for a, b in grid.units.tripped_by.tolist()]
        rating = grid.branches.rating_mw.copy()
        rating[opened] = 0
        rows = self.rows.copy()
        rows[grid.n_buses :][opened] = 0
        free = np.full(grid.n_buses, np.inf)
        lower = np.concatenate([np.zeros(len(limits)), -rating, np.minimum(self.shift, 0), -free])
        upper = np.concatenate([np.where(alive * 3, limits, 0), rating, np.maximum(self.shift, 0), free])
        return rows, lower, upper


def _best_plan(problem, threats, withdrawing, tangents):
    """The planner's LP against the listed attacks, without the firewalls' cost; None if it is infeasible.

    Columns: the intact state (whose unit columns are the plan), quadratic costs, piecewise costs,
    each attacker's damage, and a state for each attack.
    """
    grid, units, costs = problem.grid, problem.grid.units, problem.grid.costs
    network, u, m = _Network(grid), len(units.bus), len(grid.branches.from_bus)
    low, high = units.min_mw.copy(), units.max_mw.copy()
    for unit in np.flatnonzero((low < 0) & (high > 0)):
        (high if unit in withdrawing else low)[unit] = 0
    unit_limits = np.concatenate([np.maximum(high, 0), units.max_reserve_mw, np.maximum(-low, 0)])
    intact, lower, upper = network.after((), (), unit_limits)
    intact[:, u : 2 * u] = 0
    lower[:u], lower[2 * u : 3 * u] = np.maximum(low, 0), np.maximum(-high, 0)
    lower[3 * u + m : 3 * u + 2 * m] = upper[3 * u + m : 3 * u + 2 * m] = network.shift

    attacks = sorted(set(chain(*threats)))
    states = [network.after(*attack, np.full(3 * u, np.inf)) for attack in attacks]
    width, extras = len(lower), 2 * u + len(threats)
    first = {attack: width + extras + k * width for k, attack in enumerate(attacks)}
    piecewise_floor = np.where(np.isin(np.arange(u), costs.piece_unit), -np.inf, 0)
    lower = np.hstack([lower, np.zeros(u), piecewise_floor, np.zeros(len(threats)), *(s[1] for s in states)])
    upper = np.hstack([upper, np.full(extras, np.inf), *(s[2] for s in states)])
    price = np.zeros(len(lower))
    price[: 3 * u] = np.concatenate([costs.linear, units.reserve_price, -costs.linear])
    price[width : width + extras] = [1] * 2 * u + [attacker.probability for attacker in problem.attackers]

    at_most = [({g: 1, u + g: 1}, max(units.max_mw[g], 0)) for g in range(u)]
    for g, point in product(np.flatnonzero(costs.quadratic), tangents):
        slope = 2 * costs.quadratic[g] * point[g]
        at_most.append(({g: slope, 2 * u + g: -slope, width + g: -1}, slope * point[g] / 2))
    for g, slope, intercept in zip(costs.piece_unit, costs.piece_slope, costs.piece_intercept, strict=True):
        at_most.append(({g: slope, 2 * u + g: -slope, width + u + g: -1}, -intercept))
    at_most += [({start + k: 1, k: -1}, 0) for start in first.values() for k in range(3 * u)]
    for i, threat in enumerate(threats):
        for attack in threat:
            row = dict(enumerate(network.price[: 3 * u], first[attack]))
            at_most.append((row | dict(enumerate(units.shed_price, 2 * u)) | {width + 2 * u + i: -1}, 0))
    r, c, values = zip(
        *((r, c, v) for r, (row, _) in enumerate(at_most) for c, v in row.items()), strict=True
    )
    x = _minimise(
        price,
        lower,
        upper,
        sparse.block_diag([np.pad(intact, ((0, 0), (0, extras))), *(s[0] for s in states)], format="csr"),
        A_ub=sparse.coo_array((values, (r, c)), shape=(len(at_most), len(price))),
        b_ub=[limit for _, limit in at_most],
    )
    if x is None:
        return None
    dispatch, reserve = x[:u] - x[2 * u : 3 * u], x[u : 2 * u]
    return (
        price @ x + costs.constant,
        dispatch,
        reserve,
        x[3 * u + 2 * m : width] / network.scale,
        x[3 * u : 3 * u + m],
    )


def _minimise(price, lower, upper, zero_rows, **inequalities):
    equations = {"A_eq": zero_rows, "b_eq": np.zeros(zero_rows.shape[0])}
    result = linprog(price, bounds=np.column_stack([lower, upper]), **equations, **inequalities)
    assert result.status in (0, 2), result.message
    return np.clip(result.x, lower, upper) if result.status == 0 else None
