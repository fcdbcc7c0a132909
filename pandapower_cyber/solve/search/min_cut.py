"""Strong attacks of many breaches. Without the flow laws, the attacker seeks a minimum cut.

That is after Johnson and Dey (2022). Flows that obey only their ratings can serve more than real ones, so
this finds attacks and bounds nothing.
"""

import highspy
import numpy as np
from scipy import sparse

from ...model.arrays import NONE, Ints
from ...model.solution import Attack
from ..certify.evaluation import Evaluation
from ..certify.reach import Reach
from ..runtime.backend.highs import load, run_watched
from . import tuning


def min_cut_attacks(at: Evaluation, reach: Reach) -> list[Attack]:
    """The MILP's breaches with the branches across its cut opened, and with all of theirs.

    Its variables are the breaches, a price from 0 to 1 by bus, and what each column and each rating earns.
    """
    grid, columns, clock = at.problem.grid, at.oracle.columns, at.oracle.clock
    branches, members = grid.branches, np.flatnonzero(reach.targets)
    used = np.flatnonzero((at.caps > 0) & ~columns.is_shift)
    caps, price = at.caps[used], columns.price[used] / (np.abs(columns.price).max(initial=0.0) or 1.0)
    paid = _rows(columns.bus[used], columns.gain[used], grid.n_buses)
    ends = np.c_[branches.from_bus, branches.to_bus]
    across = _rows(ends, np.tile([1.0, -1.0], (len(ends), 1)), grid.n_buses)
    trips, opens = (
        _owned(one, len(grid.targets))[:, members] for one in (columns.tripped_by[used], branches.exposed_by)
    )
    earns, rents = sparse.eye_array(len(used)), sparse.eye_array(len(branches))
    matrix = sparse.block_array(
        [
            [trips, -paid, earns, None],
            [opens, across, None, rents],
            [opens, -across, None, rents],
            [sparse.csr_array(-1.0 * reach.effort[members][None]), None, None, None],
        ]
    )
    # Among equal cuts, the one of more breaches is the likelier to overload something as well.
    rating = np.minimum(branches.response_limit_mw, caps.sum())
    cost = np.r_[np.full(len(members), -1e-6), np.zeros(grid.n_buses), caps, rating]
    lowest = np.r_[-price, np.zeros(2 * len(branches)), -reach.most]
    highs = load(matrix, cost, (0.0 * cost, np.ones(len(cost))), (lowest, np.full(len(lowest), np.inf)))
    highs.changeColsIntegrality(
        len(members), np.arange(len(members), dtype=np.int32), np.ones(len(members), dtype=np.uint8)
    )
    clock.check()
    options = {"solver": "choose", "mip_rel_gap": 1e-5, "mip_max_nodes": tuning.MIN_CUT_NODES}
    for name, value in (options | {"time_limit": min(clock.remaining, tuning.MIN_CUT_SECONDS)}).items():
        highs.setOptionValue(name, value)
    with clock.timing("search"):
        run_watched(highs)
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return []
    values = np.array(highs.getSolution().col_value)
    breached = tuple(members[values[: len(members)] > 0.5].tolist())
    exposed, is_cut = (
        grid.exposed_branches(breached),
        np.abs(across @ values[len(members) :][: grid.n_buses]) > 1e-6,
    )
    return [Attack(breached, tuple(opened.tolist())) for opened in (exposed, exposed[is_cut[exposed]])]


def _rows(places: Ints, entries: np.ndarray, width: int) -> sparse.csr_array:
    row, column = np.nonzero(entries)
    return sparse.csr_array((entries[row, column], (row, places[row, column])), (len(places), width))


def _owned(owners: Ints, n_targets: int) -> sparse.csr_array:
    return _rows(owners, 1.0 * (owners != NONE), n_targets).minimum(1.0)
