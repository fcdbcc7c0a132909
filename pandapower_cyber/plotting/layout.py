"""Where the buses and branches of a net lie in a picture."""

import itertools
import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from pandapower.auxiliary import pandapowerNet
from scipy.sparse.csgraph import shortest_path

from ..model.arrays import Floats
from ..results.result import BranchId, Result

_ENDS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "switch": ("bus", "element"),
}
_WINDINGS = ("hv", "mv", "lv")
_PIVOTS = 50
_MAX_SPRING_BUSES = 600  # the spring layout takes time and memory by the square of the size
_PARALLEL_SPACING = 0.14  # as a share of the branch's length


@dataclass(frozen=True, eq=False)
class Layout:
    """The point of each bus and the route of each branch."""

    buses: dict[int, Floats]
    routes: dict[BranchId, Floats]


def lay_out(net: pandapowerNet, result: Result) -> Layout:
    """Follow the net's geodata where most buses have some, and else the shape of the graph."""
    ends = branch_ends(net, result)
    graph: nx.Graph = nx.Graph()
    graph.add_nodes_from(result.buses.index)
    graph.add_edges_from(ends.values())
    given = {bus: _coordinates(geo, 1) for bus, geo in net.bus.get("geo", {}).items() if bus in graph}
    points: dict[Any, Floats] = {bus: point for bus, point in given.items() if point is not None}
    geographic = 2 * len(points) > len(result.buses) and np.ptp(list(points.values()), axis=0).any()
    if geographic:
        points = _completed(graph, points)
    else:
        couplers = [
            pair
            for branch, pair in ends.items()
            if branch[0] == "switch" and branch not in result.branches.index
        ]
        points = _from_fused_graph(graph, couplers)
    cloud = np.array([points[bus] for bus in result.buses.index])

    routes, straight = {}, defaultdict(list)
    for branch, pair in ends.items():
        table, index, _ = branch
        has_geo = geographic and table == "line" and "geo" in net.line
        route = _coordinates(net.line.geo[index], 2) if has_geo else None
        if route is not None and len(route) > 2:
            routes[branch] = route
        else:
            straight[tuple(sorted(pair, key=str))].append(branch)
    for (start, end), parallel in straight.items():
        along = points[end] - points[start]
        middle = (len(parallel) - 1) / 2
        if len(parallel) == 1 and _crosses_a_bus(points[start], along, cloud):
            middle = 1
        for place, branch in enumerate(parallel):
            aside = (place - middle) * _PARALLEL_SPACING * np.array([-along[1], along[0]])
            bends = [points[start] + share * along + aside for share in (0.2, 0.8)]
            routes[branch] = np.array([points[start], *bends, points[end]])
    return Layout({bus: points[bus] for bus in result.buses.index}, routes)


def branch_ends(net: pandapowerNet, result: Result) -> dict[BranchId, tuple[Any, Any]]:
    couplers = net.switch.index[(net.switch.et == "b") & net.switch.closed.astype(bool)]
    branches = [
        *result.branches.index,
        *((table, index, "") for table, index in result.dispatch.index if table == "dcline"),
        *(("switch", index, "") for index in couplers),
    ]
    ends: dict[BranchId, tuple[Any, Any]] = {}
    for table, index, winding in branches:
        if winding in _WINDINGS:
            ends[table, index, winding] = (int(net[table].at[index, f"{winding}_bus"]), f"star {index}")
        elif table in _ENDS:
            start, end = (int(net[table].at[index, column]) for column in _ENDS[table])
            ends[table, index, winding] = (start, end)
    return ends


def _coordinates(geo: Any, dimensions: int) -> Floats | None:
    """A GeoJSON point or line string, or None for anything else."""
    try:
        values = np.array((json.loads(geo) if isinstance(geo, str) else geo)["coordinates"], dtype=float)
    except (KeyError, TypeError, ValueError, IndexError):
        return None
    usable = values.ndim == dimensions and values.shape[-1] >= 2 and np.isfinite(values).all()
    return values[..., :2] if usable else None


def _crosses_a_bus(start: Floats, along: Floats, buses: Floats) -> bool:
    """Whether a straight branch would seem to connect to a bus on its way."""
    if len(buses) > _MAX_SPRING_BUSES or not along.any():
        return False
    ahead, aside = np.array([along, [-along[1], along[0]]]) @ (buses - start).T / (along @ along)
    return bool(((abs(ahead - 0.5) < 0.35) & (abs(aside) < _PARALLEL_SPACING / 6)).any())


def _completed(graph: nx.Graph, known: dict[Any, Floats]) -> dict[Any, Floats]:
    """Put each bus that has no point beside its neighbours."""
    points = dict(known)
    placed = np.array(list(known.values()))
    step = 0.02 * np.ptp(placed, axis=0).max()
    nearest_first = itertools.chain(itertools.chain.from_iterable(nx.bfs_layers(graph, list(known))), graph)
    for turn, node in enumerate(nearest_first):
        if node not in points:
            around = [points[other] for other in graph[node] if other in points] or [placed.min(axis=0)]
            points[node] = np.mean(around, axis=0) + step * np.array([np.cos(turn), np.sin(turn)])
    return points


def _from_fused_graph(graph: nx.Graph, couplers: list[tuple[Any, Any]]) -> dict[Any, Floats]:
    """Buses that closed switches join are one electrical node, and share a point."""
    leader = {node: node for node in graph}
    for fused in nx.connected_components(nx.Graph(couplers)):
        leader |= dict.fromkeys(fused, min(fused))
    nodes = nx.relabel_nodes(graph, leader)
    nodes.remove_edges_from(list(nx.selfloop_edges(nodes)))
    points = _from_graph(nodes)
    return {node: points[leader[node]] for node in graph}


def _from_graph(graph: nx.Graph) -> dict[Any, Floats]:
    """Points whose distances follow the number of branches between them. The same graph gives the same."""
    nodes = list(graph)
    order = {node: place for place, node in enumerate(nodes)}
    joined = graph.copy()
    nx.add_path(
        joined, [min(island, key=order.__getitem__) for island in nx.connected_components(graph)], weight=3
    )
    if len(nodes) < 3:
        return {node: np.array([float(place), 0.0]) for node, place in order.items()}
    # Classical scaling of the distances to a few buses gives the rough shape (Brandes and Pich's pivot MDS).
    pivots = np.unique(np.linspace(0, len(nodes) - 1, _PIVOTS).astype(int))
    links = nx.to_scipy_sparse_array(joined)
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)  # older scipy
    squares = shortest_path(links, directed=False, indices=pivots).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    points += np.random.default_rng(0).normal(scale=0.004 * np.ptp(points), size=points.shape)  # parts twins
    if len(nodes) <= _MAX_SPRING_BUSES:
        points *= np.sqrt(squares.max()) / np.ptp(points)
        relaxed = nx.kamada_kawai_layout(joined, pos=dict(zip(nodes, points, strict=True)))
        points = np.array([relaxed[node] for node in nodes])
    return dict(zip(nodes, points, strict=True))
