"""Cancels the transformers' vector groups, which turn angles but move no power."""

from itertools import compress, pairwise

import networkx as nx
import numpy as np
import pandas as pd

from ...model.arrays import Bools, Floats
from ..checks.findings import Findings
from .buses import components

_CLOCK_DEGREE = 30.0
_ROUNDING_DEGREE = 1e-6  # converters that pass through radians leave a residue far below this
_MAX_PHASE_SHIFT_DEGREE = 90.0  # beyond any real phase shifter, so a larger angle includes a vector group


def cancel_vector_groups(branches: pd.DataFrame, n_nodes: int, findings: Findings) -> tuple[Floats, Floats]:
    """Each node's turn by the vector groups, and the shift that remains on each branch, in degrees.

    A node's true angle is its angle in the model plus its turn.
    """
    nameplate, shift = branches["nameplate_degree"].to_numpy(), branches["shift_degree"].to_numpy()
    keys = list(zip(branches["element"], branches["index"], strict=True))
    # MATPOWER's format gives a phase shifter and a vector group in the same way.
    may_shift = np.array([key in findings.origins.places for key in keys], dtype=bool) & (nameplate != 0)
    shifts = np.zeros(len(branches), dtype=bool)
    while True:
        turn, mismatch, exact = _turns(branches, n_nodes, shifts)
        clashing = ~shifts & (np.abs(mismatch) > np.where(exact, _ROUNDING_DEGREE, _MAX_PHASE_SHIFT_DEGREE))
        loops = _loops(branches, clashing)
        if not (new := [row for loop in loops for row in loop if may_shift[row] and not shifts[row]]):
            break
        shifts[new] = True
    for loop in loops:
        _refuse_loop(branches.iloc[loop], mismatch[loop[0]], findings)
    findings.note(
        compress(keys, shifts),
        "shift",
        "taken for a phase shifter's, as in MATPOWER, since a vector group would not cancel round its loop",
    )
    return turn, np.where(exact, 0.0, mismatch) + shift - nameplate


def _turns(branches: pd.DataFrame, n_nodes: int, shifts: Bools) -> tuple[Floats, Floats, Bools]:
    """Each node's turn, what it leaves of each nameplate's angle, and which of those are vector groups."""
    nameplate = branches["nameplate_degree"].to_numpy()
    from_node, to_node = branches["from_node"].to_numpy(), branches["to_node"].to_numpy()
    clock = _CLOCK_DEGREE * np.round(nameplate / _CLOCK_DEGREE)
    exact = (np.abs(nameplate - clock) < _ROUNDING_DEGREE) & ~shifts
    group = np.where(exact | ((np.abs(_wrapped(nameplate)) > _MAX_PHASE_SHIFT_DEGREE) & ~shifts), clock, 0.0)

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
    return turn, _wrapped(nameplate - (turn[from_node] - turn[to_node])), exact


def _loops(branches: pd.DataFrame, clashing: Bools) -> list[list[int]]:
    """Each clashing branch, followed by the rest of the shortest loop that it closes."""
    if not clashing.any():
        return []
    ends = branches[["from_node", "to_node"]].to_numpy().tolist()
    graph = nx.Graph((*ends[row], {"row": row}) for row in np.flatnonzero(~clashing))
    return [
        [row, *(graph.edges[step]["row"] for step in pairwise(nx.shortest_path(graph, *ends[row])))]
        for row in np.flatnonzero(clashing).tolist()
    ]


def _refuse_loop(loop: pd.DataFrame, mismatch: float, findings: Findings) -> None:
    places = (
        findings.origins.rows(element, sorted(set(rows["index"])))
        for element, rows in loop.groupby("element")
    )
    findings.refuse(
        f"{' and '.join(places)}: the vector groups round this loop add up to {abs(mismatch):g} degrees, "
        "not 0: correct shift_degree, or move a phase shifter's angle from there to an ideal tap changer."
    )


def _wrapped(degrees: Floats) -> Floats:
    return degrees - 360 * np.round(degrees / 360)
