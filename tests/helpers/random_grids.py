"""Seeded small problems. Each is built around one balanced dispatch that its ratings only just allow."""

from dataclasses import dataclass, replace

import brute_force
import numpy as np
from scipy.sparse.csgraph import connected_components

from pandapower_cyber.model.arrays import NONE
from pandapower_cyber.model.grid import Branches, DispatchCosts, Grid, Targets, Units
from pandapower_cyber.model.problem import Attacker, Problem
from pandapower_cyber.model.solution import Plan

FEATURES = (
    "multi_bus_substations",
    "buses_without_substation",
    "existing_firewalls",
    "unattackable",
    "fixed_injections",
    "two_signed",
    "controllable_consumers",
    "own_lost_load",
    "min_output",
    "hvdc",
    "phase_shifters",
    "negative_reactance",
    "unrated",
    "islands",
    "quadratic",
    "piecewise",
)
LOST_LOAD = 5000.0


@dataclass
class Unit:
    """One row of `Units` with its linear cost, and its output in the known feasible dispatch."""

    bus: int
    min_mw: float
    max_mw: float
    output: float = 0.0
    price: float = 0.0
    shed_price: float = 0.0
    max_reserve_mw: float = 0.0
    source_bus: int = NONE
    source_draw: float = 0.0


def random_problem(seed, features=None, *, switching="selective", max_buses=7, extreme=False, decades=5):
    """A feasible, congested problem with one to three attackers.

    `features` names entries of FEATURES; by default the seed picks about a third of them. `extreme` spreads
    the reactances over `decades` orders of magnitude and adds tiny and huge ratings.
    """
    rng = np.random.default_rng(seed)
    drawn = [feature for feature in FEATURES if rng.random() < 0.35]
    features = set(drawn if features is None else features)
    assert features <= set(FEATURES), features
    n_buses = int(rng.integers(4, max_buses + 1))
    split = n_buses - 2 if "islands" in features else n_buses
    islands = [buses for buses in np.split(rng.permutation(n_buses), [split]) if len(buses)]
    ends = np.array([pair for buses in islands for pair in _branch_ends(rng, buses)])
    units = _units(rng, features, islands)
    substation_of = _substation_of(rng, features, n_buses)
    grid = assemble(
        _branches(rng, features, ends, units, substation_of, extreme and decades),
        units,
        substation_of,
        _substations(rng, features, substation_of.max() + 1),
    )
    grid = replace(grid, costs=_curved(rng, features, grid))
    attackers = tuple(
        Attacker(float(rng.choice([0.001, 0.005, 0.02])), int(rng.integers(1, 3)), bool(rng.random() < 0.4))
        for _ in range(rng.choice([1, 2, 2, 3]))
    )
    return Problem(grid, attackers, [0, 1, 1, 2, 2, None][rng.integers(6)], switching)


def meshed_problem(seed, n_buses, features=()):
    """A ring with chords and three spurs, in which most pairs of substations are apart."""
    rng, ring = np.random.default_rng(seed), n_buses - 3
    ends = [(bus, (bus + 1) % ring) for bus in range(ring)]
    ends += [(bus, (bus + rng.integers(2, ring - 1)) % ring) for bus in range(0, ring, 2)]
    ends += [(ring, 1), (ring + 1, ring), (ring + 2, ring // 2)]
    buses = np.arange(n_buses)
    units = _units(rng, features, np.array_split(rng.permutation(buses), 3))
    branches = _branches(rng, features, np.array(ends), units, buses, 0)
    grid = assemble(branches, units, buses, _substations(rng, (), n_buses))
    return Problem(grid, (Attacker(0.01, 2),), 1)


def with_outages(problem, seed):
    """Every single outage that splits no island and one double, under limits that only just allow a plan."""
    rng, grid = np.random.default_rng(seed), problem.grid
    cases = [out for out in brute_force.subsets(range(len(grid.branches)), 2) if out]
    cases = [out for out in cases if grid.islands(out).max() == grid.islands().max()]
    outages = (*(out for out in cases if len(out) == 1), *[out for out in cases if len(out) == 2][:1])
    dispatch = random_plan(problem, seed).dispatch_mw
    flows = np.abs([brute_force.power_flow(grid, dispatch, out) for out in outages]).max(axis=0)
    limit = flows * rng.uniform(1, 1.1, len(flows)) + 1
    return with_branches(problem, outages=outages, rating_after_outage_mw=limit)


def with_ratings_after_attack(problem, seed, lowest, highest):
    rating = problem.grid.branches.rating_mw
    factor = np.random.default_rng(seed).uniform(lowest, highest, len(rating))
    return with_branches(problem, rating_after_attack_mw=rating * factor)


def with_branches(problem, **changes):
    return replace(problem, grid=replace(problem.grid, branches=replace(problem.grid.branches, **changes)))


def random_steps(grid, seed, count):
    """The grid, and others with other limits and prices. A source may be off, and a step short of power."""
    rng, units, grids = np.random.default_rng(seed), grid.units, [grid]
    for _ in range(count - 1):
        size = rng.uniform(np.where(units.is_consumer, 0.5, 0.8), np.where(units.is_consumer, 1.35, 1.3))
        size[~units.is_consumer & (rng.random(len(units)) < 0.1)] = 0.0
        price, value = rng.uniform(0.5, 2, (2, len(units)))
        changed = replace(
            units,
            min_mw=units.min_mw * size,
            max_mw=units.max_mw * size,
            reserve_price=units.reserve_price * price,
            redispatch_price=units.redispatch_price * price,
            shed_price=units.shed_price * value,
        )
        grids.append(
            replace(grid, units=changed, costs=replace(grid.costs, linear=grid.costs.linear * price))
        )
    return grids


def random_plan(problem, seed):
    """A feasible plan with some reserve and no new firewall, rarely the best one."""
    rng, grid, units = np.random.default_rng(seed), problem.grid, problem.grid.units
    costs = linear_costs(rng.uniform(-50, 50, len(units)))
    best = brute_force.optimum(Problem(replace(grid, costs=costs), (), 0))
    room = np.clip(np.maximum(units.max_mw, 0) - np.maximum(best.dispatch, 0), 0, units.max_reserve_mw)
    reserve = room * rng.choice([0, 0.3, 1], len(units))
    angle = best.angle - best.angle[grid.reference_buses][grid.islands()]
    return Plan(best.dispatch, reserve, np.zeros(len(grid.targets), dtype=bool), angle, best.flow)


def by_hand(lines, units, attackable, switching="selective"):
    """A substation for each bus, and one attacker of one breach. Lines: (from, to, susceptance, rating)."""
    start, end, susceptance, rating = np.array(lines, dtype=float).T
    ends = np.column_stack([start, end]).astype(int)
    buses = np.arange(ends.max() + 1)
    branches = Branches(ends[:, 0], ends[:, 1], susceptance, rating, np.zeros(len(lines)), ends)
    substations = Targets(
        tuple(map(str, buses)),
        np.full(len(buses), 5.55),
        np.zeros(len(buses), bool),
        np.isin(buses, attackable),
    )
    return Problem(assemble(branches, units, buses, substations), (Attacker(0.01, 1, True),), None, switching)


def weak_bypass(switching):
    """100 MW go from bus 0 to bus 1: directly, or through bus 2 and then a strong and a weak line.

    With bus 2 cut off, the direct line carries it all. With only the strong line open, a third of the
    transfer takes the weak line, whose 10 MW then limit the transfer to 30 MW.
    """
    lines = [(0, 1, 100, 100), (0, 2, 100, 100), (2, 1, 900, 100), (2, 1, 100, 10)]
    return by_hand(
        lines, [Unit(0, 0, 200, price=20), Unit(1, -100, -100, shed_price=LOST_LOAD)], [2], switching
    )


def linear_costs(prices):
    return DispatchCosts(0.0, prices, np.zeros(len(prices)), np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))


def assemble(branches, units, substation_of, substations):
    """A Grid from a list of `Unit`, with the default reserve and redispatch prices."""

    def column(name, dtype=float):
        return np.array([getattr(unit, name) for unit in units], dtype=dtype)

    bus, source_bus, is_consumer = column("bus", int), column("source_bus", int), column("shed_price") > 0
    owners = np.append(substation_of, NONE)[np.column_stack([bus, source_bus])]
    owners[is_consumer] = NONE
    marginal = np.where(is_consumer, 0.0, column("price"))
    table = Units(
        bus=bus,
        min_mw=column("min_mw"),
        max_mw=column("max_mw"),
        max_reserve_mw=column("max_reserve_mw"),
        reserve_price=0.25 * marginal,
        redispatch_price=marginal,
        shed_price=column("shed_price"),
        is_consumer=is_consumer,
        tripped_by=owners,
        source_bus=source_bus,
        source_draw=column("source_draw"),
    )
    return Grid(len(substation_of), branches, table, linear_costs(column("price")), substations)


def _branch_ends(rng, buses):
    """A tree, a few chords that leave some bridges, and often one doubled branch."""
    ends = [(buses[k], buses[rng.integers(max(k - 3, 0), k)]) for k in range(1, len(buses))]
    if len(buses) > 2:
        ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(rng.integers(1, 3))]
    if rng.random() < 0.5:
        ends.append(ends[rng.integers(len(ends))])
    return ends


def _units(rng, features, islands):
    every_bus = np.concatenate(islands)
    units = []

    def consumer(bus, smallest_share=1.0):
        mw = rng.uniform(20, 100)
        lost_load = (
            rng.choice([30.0, 800.0, LOST_LOAD, 20000.0]) if "own_lost_load" in features else LOST_LOAD
        )
        price = rng.uniform(10, 90) if smallest_share < 1 else 0.0
        return Unit(bus, -mw, -mw * smallest_share, -mw, price, lost_load)

    for buses in islands:
        units += [consumer(bus) for bus in rng.choice(buses, max(len(buses) * 2 // 3, 1), replace=False)]
    if "controllable_consumers" in features:
        units.append(consumer(rng.choice(every_bus), rng.choice([0, 0.4])))
    if "fixed_injections" in features:
        units += [Unit(rng.choice(every_bus), mw, mw, mw) for mw in (rng.uniform(3, 15), -rng.uniform(1, 8))]
    if "two_signed" in features:
        for _ in range(rng.integers(1, 3)):
            low, high = -rng.uniform(10, 60), rng.uniform(10, 60)
            output = rng.uniform(low, 0)
            units.append(Unit(rng.choice(every_bus), low, high, output, rng.uniform(10, 60), 0.0, np.inf))
    if "hvdc" in features:
        for _ in range(rng.integers(1, 3)):
            source, bus = rng.choice(every_bus, 2, replace=False)
            link = Unit(bus, 0.0, rng.uniform(10, 60), rng.uniform(0, 2), rng.choice([0.0, 2.0]))
            draw, reserve = rng.choice([1.0, 1.03, 1.2]), rng.choice([0.0, np.inf])
            units.append(replace(link, source_bus=source, source_draw=draw, max_reserve_mw=reserve))
    injection = _injection(units, len(every_bus))
    for buses in islands:
        shares = rng.dirichlet(np.full(rng.integers(2, 4), 2.0))
        for mw in -injection[buses].sum() * shares:
            low = mw * rng.uniform(0.2, 0.9) if "min_output" in features and rng.random() < 0.6 else 0.0
            high, reserve = mw * rng.uniform(1.3, 3.5), rng.choice([np.inf, np.inf, 15.0])
            units.append(Unit(rng.choice(buses), low, high, mw, rng.uniform(5, 80), 0.0, reserve))
    return units


def _injection(units, n_buses):
    injection = np.zeros(n_buses)
    for unit in units:
        injection[unit.bus] += unit.output
        injection[unit.source_bus] -= unit.source_draw * unit.output
    return injection


def _branches(rng, features, ends, units, substation_of, decades):
    count, n_buses = len(ends), len(substation_of)
    susceptance = 10 ** (rng.uniform(1, 1 + decades, count) if decades else rng.uniform(2.3, 3.5, count))
    if rng.random() < 0.5:  # parallel branches are twins
        susceptance = susceptance[[ends.tolist().index(pair) for pair in ends.tolist()]]
    if "negative_reactance" in features:
        susceptance[rng.integers(count)] *= -rng.uniform(2, 5)
    shift = np.zeros(count)
    if "phase_shifters" in features:
        shifters = rng.choice(count, 2, replace=False)
        shift[shifters] = np.clip(rng.uniform(-60, 60, 2) / susceptance[shifters], -0.5, 0.5)

    incidence = np.eye(n_buses)[ends[:, 0]] - np.eye(n_buses)[ends[:, 1]]
    laplacian = incidence.T * susceptance @ incidence
    island = connected_components(laplacian != 0, directed=False)[1]
    grounded = laplacian + (island[:, None] == island)
    angle = np.linalg.solve(grounded, _injection(units, n_buses) + incidence.T @ (susceptance * shift))
    flow = np.abs(susceptance * (incidence @ angle - shift))
    margin = 10 ** rng.uniform(-2, 1, count) if decades else rng.uniform(2, 15, count)
    rating = flow * rng.uniform(1, 1.5, count) + margin
    if decades:
        rating[rng.random(count) < 0.2] = 1e6
    if "unrated" in features:
        rating[rng.choice(count, rng.integers(1, count + 1), replace=False)] = np.inf
    return Branches(ends[:, 0], ends[:, 1], susceptance, rating, shift, substation_of[ends])


def _substation_of(rng, features, n_buses):
    label = np.arange(n_buses)
    if "multi_bus_substations" in features:
        label[rng.choice(n_buses, 2, replace=False)] = rng.integers(n_buses)
    mapped = np.ones(n_buses, dtype=bool)
    if "buses_without_substation" in features:
        mapped[rng.choice(n_buses, rng.integers(1, 3), replace=False)] = False
    substation_of = np.full(n_buses, NONE)
    substation_of[mapped] = np.unique(label[mapped], return_inverse=True)[1]
    return substation_of


def _substations(rng, features, count):
    def one_if(feature):
        return (np.arange(count) == rng.integers(count)) & (feature in features)

    names = tuple(f"S{index}" for index in range(count))
    cost = rng.choice([5.55, 5.55, 60.0, 900.0], count)
    return Targets(names, cost, one_if("existing_firewalls"), ~one_if("unattackable"))


def _curved(rng, features, grid):
    costs, units = grid.costs, grid.units
    flexible = np.flatnonzero(units.max_mw > units.min_mw)
    if "quadratic" in features:
        quadratic = np.zeros(len(units))
        quadratic[rng.choice(flexible, 2, replace=False)] = rng.uniform(0.01, 0.3, 2)
        costs = replace(costs, constant=rng.uniform(0, 200), quadratic=quadratic)
    if "piecewise" in features:
        unit = rng.choice(flexible)
        slope = np.sort(rng.uniform(-10, 40, 3))
        knots = np.sort(rng.uniform(units.min_mw[unit], units.max_mw[unit], 2))
        intercept = np.append(0.0, -np.cumsum(np.diff(slope) * knots))
        costs = replace(costs, piece_unit=np.full(3, unit), piece_slope=slope, piece_intercept=intercept)
    return costs
