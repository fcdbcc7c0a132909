"""Look for one response to a whole family, by a linear program that gains a row for each overload."""

import math
from typing import NamedTuple

import numpy as np

from .....model.arrays import NONE, Floats, Ints
from ..check.cover import DOUBTFUL, STUCK, Effort, Verdict
from ..check.family import CLOSED, OPEN, UNDECIDED, Family, Offers
from ..check.network import Network, clear, load_coupling, solve_angles
from ..check.response import Goal, judge
from ..check.tree import DROP, NUMBER, Tree
from ..jit import compiled, index_of
from . import simplex
from .simplex import Simplex, allocate_simplex
from .tuning import NUDGE, WORK_OF_A_ROW


class Proposer(NamedTuple):
    lp: Simplex
    price: Floats
    """Scaled to at most 1 and made distinct."""
    cap: Floats
    """Limits of its own choosing, within which it looks."""
    response: Floats
    row: Floats
    """The linear program's next row."""
    row_state: Ints
    """For each row, the decisions that led to its overload."""
    gives: Floats
    takes: Floats
    """By part: 1 if it can."""
    coupling: Floats
    """One row of the intact grid's."""
    system: Floats
    """The equations for the flows that stand in for the opened branches."""
    outage: Ints
    """Those branches."""


def allocate_proposer(
    price: Floats, most_exposed: int, n_branches: int, n_buses: int, most_rows: int
) -> Proposer:
    n_columns = len(price)
    nudge = NUDGE * (1.0 + np.random.default_rng(0).random(n_columns))
    return Proposer(
        lp=allocate_simplex(n_columns, most_rows),
        price=price / np.abs(price).max(initial=1.0) - nudge,
        cap=np.empty(n_columns),
        response=np.empty(n_columns),
        row=np.empty(n_columns),
        row_state=np.zeros((most_rows, most_exposed), dtype=np.int64),
        gives=np.empty(n_buses),
        takes=np.empty(n_buses),
        coupling=np.empty(n_branches),
        system=np.empty((most_exposed, most_exposed + 1)),
        outage=np.empty(most_exposed, dtype=np.int64),
    )


@compiled
def _balance_parts(offers: Offers, family: Family, proposer: Proposer) -> int:
    """Start the linear program with a row for each part that can both give and take; return their count."""
    island, part, bus, gain = family.island, family.part, offers.bus, offers.gain
    lp, cap, row = proposer.lp, proposer.cap, proposer.row
    gives, takes = proposer.gives[: family.n.islands], proposer.takes[: family.n.islands]
    clear(gives)
    clear(takes)
    for column in range(offers.n_powers):
        for end in range(2):
            if gain[column, end] != 0.0 and cap[column] > 0.0:
                side = gives if gain[column, end] > 0.0 else takes
                side[part[island[bus[column, end]]]] = 1.0
    for column in range(offers.n_powers):
        home = part[island[bus[column, 0]]]
        lp.high[column] = cap[column] * gives[home] * takes[home]
        lp.low[column] = min(lp.low[column], lp.high[column])
    for column in range(offers.n_powers, len(cap)):
        lp.high[column], row[column] = cap[column], 0.0
    simplex.start(lp, proposer.price)
    n_rows = index_of(0)
    for home in range(family.n.islands):
        if gives[home] + takes[home] == 0.0:
            continue
        needed = False
        for column in range(offers.n_powers):
            entry = gain[column, 0] if part[island[bus[column, 0]]] == home else 0.0
            if gain[column, 1] != 0.0 and part[island[bus[column, 1]]] == home:
                entry += gain[column, 1]
            row[column] = entry
            needed |= entry * lp.high[column] != 0.0
        if needed:
            simplex.add_row(lp, n_rows, row, 0.0)
            for place in range(family.n.exposed):
                proposer.row_state[n_rows, place] = UNDECIDED
            n_rows += 1
    return n_rows


@compiled
def _stand_ins(network: Network, family: Family, tree: Tree, proposer: Proposer, verdict: Verdict) -> int:
    """Solve for the weights of the intact grid's drops that give the flow which the cover found too high.

    For a DOUBTFUL verdict they give the tangent of its bound. Returns how many branches have a weight.
    """
    level, loops = tree.levels[verdict.depth], tree.loops[min(verdict.depth, 1)]
    size, block, width, column = family.n.exposed, tree.blocks[level.start :], level.width, verdict.column
    drop, system, outage = block[(size + DROP) * width :], proposer.system, proposer.outage
    is_tangent, count = verdict.outcome == DOUBTFUL, level.n_opened
    if is_tangent or abs(tree.open_drop[column]) > abs(drop[column]):
        count += level.n_pivots
    reach = tree.factors[min(verdict.depth, 1), size * width + column]
    outward = math.copysign(
        math.sqrt(reach / (verdict.energy + 1e-300)), drop[column] + tree.open_drop[column]
    )
    for row in range(count):
        place = tree.opened[row] if row < level.n_opened else loops[row - level.n_opened]
        outage[row], system[row, count] = family.exposed[place], 0.0
        if is_tangent and row >= level.n_opened:
            system[row, count] = 0.5 * (block[place * width + column] + outward * drop[place])

    watched = int(block[(size + NUMBER) * width + column])
    for row in range(count):
        coupling = proposer.coupling
        if len(network.coupling):
            coupling = network.coupling[outage[row]]
        else:
            load_coupling(network, outage[row], tree.nodal, coupling)
        for other in range(count):
            system[row, other] = coupling[outage[other]]
        system[row, count] -= coupling[watched]
    for pivot in range(count):
        for row in range(count):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for other in range(pivot, count + 1):
                    system[row, other] -= factor * system[pivot, other]
    return count


@compiled
def _flow_row(
    network: Network, offers: Offers, proposer: Proposer, watched: int, count: int, nodal: Floats
) -> None:
    """Each column's share in the watched branch's flow, with the `count` stand-ins."""
    system, row = proposer.system, proposer.row
    clear(nodal)
    clear(row)
    for index in range(count + 1):
        branch, weight = watched, network.susceptance[watched]
        if index < count:
            branch, weight = proposer.outage[index], weight * system[index, count] / system[index, index]
        nodal[network.ends[branch, 0]] += weight
        nodal[network.ends[branch, 1]] -= weight
        column = offers.shifter_column[branch]
        if column != NONE:
            row[column] -= weight * offers.gain[column, 0] / network.susceptance[branch]
    solve_angles(network, nodal)
    angles = nodal[2 * (len(nodal) // 3) :]
    for column in range(len(row)):
        for end in range(2):
            row[column] += offers.gain[column, end] * angles[offers.bus[column, end]]


class Attempt(NamedTuple):
    goal: Goal
    margin: float
    """An overload is cut back to this share of the rating, so that one row settles many subsets."""
    effort: Effort


@compiled
def respond(
    network: Network, offers: Offers, family: Family, tree: Tree, proposer: Proposer, attempt: Attempt
) -> float:
    """What `judge` makes of the last response proposed: its cost, or infinity if none met the goal."""
    lp, response, effort = proposer.lp, proposer.response, attempt.effort
    effort.work.left -= WORK_OF_A_ROW
    effort.work.programs += 1
    n_rows = _balance_parts(offers, family, proposer)
    while simplex.optimise(lp, n_rows):
        for column in range(len(response)):
            response[column] = min(lp.value[column], proposer.cap[column])
        cost, verdict = judge(network, offers, family, tree, response, attempt.goal, effort)
        is_spent = n_rows == len(lp.basic) or effort.stop[0] or effort.work.left < 0
        if cost < np.inf or verdict.outcome == STUCK or is_spent:
            return cost
        for place in range(family.n.exposed):
            proposer.row_state[n_rows, place] = tree.state[place]
        level = tree.levels[verdict.depth]
        watched = int(tree.blocks[level.start + (family.n.exposed + NUMBER) * level.width + verdict.column])
        count = _stand_ins(network, family, tree, proposer, verdict)
        _flow_row(network, offers, proposer, watched, count, tree.nodal)
        rating = abs(network.susceptance[watched]) / network.inverse_limit[watched]
        simplex.add_row(lp, n_rows, proposer.row, attempt.margin * rating)
        effort.work.left -= WORK_OF_A_ROW
        n_rows += 1
    return np.inf


@compiled
def choose_split(family: Family, proposer: Proposer) -> tuple[int, int]:
    """The undecided place on which the binding rows disagree most, and the state that most give it."""
    lp = proposer.lp
    n_columns, reduced = len(lp.nonbasic), lp.table[len(lp.basic)]
    split, best, state = NONE, -1.0, OPEN
    for place in range(family.n.exposed):
        if family.state[place] != UNDECIDED:
            continue
        for_open = for_closed = 0.0
        for index in range(n_columns):
            if lp.nonbasic[index] >= n_columns:
                decision = proposer.row_state[lp.nonbasic[index] - n_columns, place]
                for_open += abs(reduced[index]) * (decision == OPEN)
                for_closed += abs(reduced[index]) * (decision == CLOSED)
        score = min(for_open, for_closed) + 0.1 * (for_open + for_closed)
        if split == NONE or score > best:
            split, best, state = place, score, CLOSED if for_closed > for_open else OPEN
    return split, state
