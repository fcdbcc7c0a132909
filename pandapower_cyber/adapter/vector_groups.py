"""Cancels the transformers' vector groups, which turn angles but move no power."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd

from ..model.arrays import Floats
from .buses import components
from .report import Report

_CLOCK_DEGREE = 30.0
_ROUNDING_DEGREE = 1e-6  # converters that pass through radians leave a residue far below this
_MAX_PHASE_SHIFT_DEGREE = 90.0  # beyond any real phase shifter, so a larger angle includes a vector group


def cancel_vector_groups(branches: pd.DataFrame, n_nodes: int, report: Report) -> tuple[Floats, Floats]:
    """Each node's turn by the vector groups, and the shift that remains on each branch, in degrees.

    A node's true angle is its angle in the model plus its turn.
    """
    nameplate, shift = branches["nameplate_degree"].to_numpy(), branches["shift_degree"].to_numpy()
    from_node, to_node = branches["from_node"].to_numpy(), branches["to_node"].to_numpy()
    clock = _CLOCK_DEGREE * np.round(nameplate / _CLOCK_DEGREE)
    exact = np.abs(nameplate - clock) < _ROUNDING_DEGREE
    group = np.where(exact | (np.abs(_wrapped(nameplate)) > _MAX_PHASE_SHIFT_DEGREE), clock, 0.0)

    plain = exact & (group == 0)
    zone = components(n_nodes, from_node[plain], to_node[plain])
    graph = nx.MultiGraph()
    for row in np.flatnonzero(~plain):
        graph.add_edge(zone[from_node[row]], zone[to_node[row]], key=row, weight=int(not exact[row]))
    forest = nx.minimum_spanning_tree(graph)  # exact vector groups set the turns wherever they can
    zone_turn = np.zeros(n_nodes)
    for known, new in nx.dfs_edges(forest):
        (row,) = forest[known][new]
        zone_turn[new] = zone_turn[known] + (-group[row] if zone[from_node[row]] == known else group[row])

    turn = zone_turn[zone]
    mismatch = _wrapped(nameplate - (turn[from_node] - turn[to_node]))
    for row in np.flatnonzero(np.abs(mismatch) > np.where(exact, _ROUNDING_DEGREE, _MAX_PHASE_SHIFT_DEGREE)):
        path = nx.shortest_path(forest, zone[from_node[row]], zone[to_node[row]])
        loop = branches.iloc[[row, *(next(iter(forest[a][b])) for a, b in pairwise(path))]]
        names = ", ".join(
            dict.fromkeys(f"net.{e} row {i}" for e, i in zip(loop["element"], loop["index"], strict=True))
        )
        report.refuse(
            f"{names}: the vector groups round this loop add up to {abs(mismatch[row]):g} degrees, not 0: "
            "correct shift_degree, or give a phase shifter its angle through an ideal tap changer."
        )
    return turn, np.where(exact, 0.0, mismatch) + shift - nameplate


def _wrapped(degrees: Floats) -> Floats:
    return degrees - 360 * np.round(degrees / 360)
