"""The rows of the proposer's linear program: each part's balance, and each overload that is found."""

import math
from typing import Any

from ....model.arrays import NONE
from ...certify.kernel.cover import DOUBTFUL, Verdict
from ...certify.kernel.family import UNDECIDED, Family, Offers
from ...certify.kernel.network import Network, clear, load_coupling, solve_angles
from ...certify.kernel.tree import DROP, NUMBER, Tree
from ...runtime.jit import compiled, index_of
from . import simplex


@compiled
def balance_parts(offers: Offers, family: Family, proposer: Any) -> int:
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
def stand_ins(network: Network, family: Family, tree: Tree, proposer: Any, verdict: Verdict) -> int:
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
            load_coupling(network, outage[row], proposer.nodal, coupling)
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
def flow_row(network: Network, offers: Offers, proposer: Any, watched: int, count: int) -> None:
    """Each column's share in the watched branch's flow, with the `count` stand-ins."""
    system, row, nodal = proposer.system, proposer.row, proposer.nodal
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
