"""The grid with a plan's firewalls and an attacker's worst attack."""

import json
import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from pandapower.auxiliary import pandapowerNet
from pandapower.plotting import create_line_collection, draw_collections

from ..errors import InputError
from ..model.arrays import Floats
from ..results.digests import already_updated, amount, given_up_by_bus, shed_by_bus
from ..results.result import AttackResult, Result
from ..results.sites import breached_sites, secured_sites
from .labels import Label, place_labels
from .layout import Layout, branch_ends, lay_out
from .style import AMBER, BLUE, GREY, INK, RED, SKY, axes_or_new, label

GRID_SIZE = (10.0, 8.0)

_MAX_NAMED = 130  # with more substations, only those that the plan or the attack concerns are named
_MAX_SHED_LABELS = 8  # on a small grid; a crowded picture gets fewer
_MAX_ESSENTIAL_LABELS = 30
_GENERATORS = ("gen", "sgen", "ext_grid")


def plot_grid(
    net: pandapowerNet, result: Result, attacker: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the grid with its firewalls, and one attacker's breaches, opened branches and shed load.

    Args:
        net: The net that the result was computed for. Without geodata, buses are placed automatically.
        result: The plan.
        attacker: A position in `result.attacks`. By default, the attacker with the highest expected cost.
        ax: Where to draw; by default a new figure.
    """
    attack = _chosen_attack(result, attacker)
    if not result.buses.index.isin(net.bus.index).all():
        raise InputError("The result has buses that the net lacks: pass the net that it was computed for.")
    ax = axes_or_new(ax, GRID_SIZE)
    sketch = _Sketch(ax, lay_out(net, result))
    substation = result.buses.substation
    updated = already_updated(result)
    shed_mw = shed_by_bus(result, attack) if attack else pd.Series(dtype=float)
    breached = attack.breached_buses if attack else ()

    _draw_branches(sketch, attack)
    _draw_buses(sketch, result)
    size = 8 + 9 * sketch.scale
    sketch.mark(
        substation.index[substation.isin(updated)], "Firewall already updated", "D", size, "white", INK
    )
    sketch.mark(result.secured_buses, "Firewall update", "s", size, SKY, BLUE, markeredgewidth=2)
    for names, meaning, colour, more in (
        (result.secured_assets, "In an asset with a firewall update", BLUE, 5),
        (attack.breached_assets if attack else (), "Reached through a breached asset", RED, 9),
    ):
        buses = _asset_buses(net, result, names)
        sketch.mark(buses, meaning, "o", size + more, "none", colour, markeredgewidth=1.5)
    given_up = given_up_by_bus(result)
    for column, meaning, shape in (
        ("shed_mw", "Load shed before any attack", "h"),
        ("curtailed_mw", "Curtailed before any attack", "^"),
    ):
        sketch.mark(
            given_up.index[given_up[column] > 0], meaning, shape, size, "none", RED, markeredgewidth=1.2
        )
    if len(shed_mw):
        sizes = (6 + 8 * sketch.scale) * (0.6 + np.sqrt(shed_mw / shed_mw.max()))
        sketch.mark(shed_mw.index, "Load shed (larger: more)", "v", sizes.to_numpy(), AMBER, INK, zorder=4)
    sketch.mark(breached, "Breached: its generators trip", "X", 7 + 7 * sketch.scale, RED, INK, zorder=7)

    ax.margins(0.06)
    ax.set_title(_title(result, attack), loc="left", fontsize=11)
    ax.legend(
        handles=sketch.legend,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        labelspacing=1,
    )
    place_labels(ax, _labels(sketch, result, breached, shed_mw), sketch.markers)
    return ax


class _Sketch:
    """Axes with a layout, and a record of what is drawn on them."""

    def __init__(self, ax: Axes, layout: Layout) -> None:
        self.ax, self.layout = ax, layout
        self.scale = float(np.clip(np.sqrt(30 / len({tuple(at) for at in layout.buses.values()})), 0.15, 1.0))
        self.legend: list[Line2D] = []
        self.markers: list[tuple[Floats, float]] = []

    def trace(self, routes: list[Floats], meaning: str, **style: Any) -> None:
        if not routes:
            return
        # pandapower draws routes for the table `line` only, so every kind of branch poses as one.
        geo = [json.dumps({"coordinates": route.tolist(), "type": "LineString"}) for route in routes]
        lines = create_line_collection(
            pandapowerNet({"line": pd.DataFrame({"geo": geo})}), label=meaning, **style
        )
        draw_collections([lines], ax=self.ax, draw=False, copy_collections=False)
        self.legend.append(Line2D([], [], label=meaning, **style))

    def mark(
        self,
        buses: Iterable[int],
        meaning: str,
        shape: str,
        size: float | Floats,
        fill: str,
        edge: str,
        markeredgewidth: float = 0.8,
        zorder: int = 3,
    ) -> None:
        points = np.array([self.layout.buses[bus] for bus in buses])
        if not len(points):
            return
        sizes = np.broadcast_to(size, len(points))
        self.ax.scatter(
            points[:, 0],
            points[:, 1],
            sizes**2,
            marker=shape,
            facecolor=fill,
            edgecolor=edge,
            linewidth=markeredgewidth,
            zorder=zorder,
            label=meaning,
        )
        self.markers += zip(points, sizes * (0.7 if shape in "sv" else 0.55), strict=True)
        self.legend.append(
            Line2D(
                [],
                [],
                linestyle="",
                marker=shape,
                markersize=np.clip(sizes.max(), 5, 11),
                markerfacecolor=fill,
                markeredgecolor=edge,
                markeredgewidth=markeredgewidth,
                label=meaning,
            )
        )


def _chosen_attack(result: Result, attacker: int | None) -> AttackResult | None:
    if attacker is None:
        return max(result.attacks, key=lambda attack: attack.attacker.probability * attack.cost, default=None)
    if attacker not in range(len(result.attacks)):
        raise InputError(
            f"attacker is {attacker!r}, but the result has {len(result.attacks)}: give a position from 0."
        )
    return result.attacks[attacker]


def _asset_buses(net: pandapowerNet, result: Result, names: tuple[str, ...]) -> list[int]:
    """Where their members stand."""
    ends, buses = branch_ends(net, result) if names else {}, set[int]()
    for name in names:
        elements = set(result.assets["elements"][name])
        buses.update(
            result.assets["buses"][name], result.dispatch["bus"][result.dispatch.index.isin(elements)]
        )
        buses.update(bus for branch, pair in ends.items() if branch[:2] in elements for bus in pair)
    return [bus for bus in result.buses.index if bus in buses]


def _draw_branches(sketch: _Sketch, attack: AttackResult | None) -> None:
    routes = sketch.layout.routes
    opened = set(attack.opened_branches) if attack else set()
    if attack:
        links = attack.units.index[attack.units.tripped]
        opened |= {(table, index, "") for table, index in links if table == "dcline"}
    closed = [route for branch, route in routes.items() if branch not in opened]
    sketch.trace(closed, "Branch", color=GREY, linewidth=0.4 + 0.9 * sketch.scale, zorder=1)
    cut = [route for branch, route in routes.items() if branch in opened]
    sketch.trace(cut, "Opened by the attacker", color=RED, linewidth=2, linestyle=(0, (1.5, 2)), zorder=2)


def _draw_buses(sketch: _Sketch, result: Result) -> None:
    units = result.dispatch[result.dispatch.index.isin(_GENERATORS, level=0)]
    generating = result.buses.index.isin(units.bus[(units.p_mw > 0) | (units.reserve_mw > 0)])
    size = 1.5 + 5 * sketch.scale
    sketch.mark(result.buses.index[~generating], "Bus", "o", size, "white", INK, 0.2 + 0.7 * sketch.scale, 5)
    sketch.mark(result.buses.index[generating], "Bus with generation or reserve", "o", size, INK, INK, 0.5, 5)


def _title(result: Result, attack: AttackResult | None) -> str:
    count = len(secured_sites(result))
    plan = f"{count or 'No'} firewall update{'s' * (count > 1)} planned"
    if attack is None:
        return f"{plan}, no attacker"
    kind = "can" if attack.attacker.bypasses_firewall else "cannot"
    who = f"Attacker {result.attacks.index(attack) + 1}"
    who += f" ({label(attack.attacker.name)})" if attack.attacker.name else ""
    worst = "Its worst attack" if result.status == "optimal" else "The worst attack found"
    breached = ", ".join(map(label, breached_sites(attack)))
    outcome = "breaches nothing"
    if breached:
        sites = "" if attack.breached_assets else f"substation{'s' * (len(attack.breached_substations) > 1)} "
        outcome = f"breaches {sites}{breached}; {amount(attack.shed_mw)} MW of load is shed"
    return f"{plan}. {who} {kind} pass updated firewalls.\n{textwrap.fill(f'{worst} {outcome}.', 100)}"


def _labels(
    sketch: _Sketch, result: Result, breached: tuple[int, ...], shed_mw: pd.Series
) -> Iterator[Label]:
    """Each substation once, the most important first."""
    substation = result.buses.substation.dropna()
    shed_by_name = shed_mw.groupby(substation).sum().nlargest(math.ceil(_MAX_SHED_LABELS * sketch.scale**1.5))
    concerned = [
        *breached,
        *shed_mw.index[substation[shed_mw.index].isin(shed_by_name.index)],
        *result.secured_buses,
    ]
    anchors = substation[concerned].drop_duplicates()
    for rank, (bus, name) in enumerate(anchors.items()):
        text = label(name) + (f"\n{amount(shed_by_name[name])} MW shed" if name in shed_by_name else "")
        style = {"fontsize": 9, "fontweight": "bold", "color": INK}
        yield Label(sketch.layout.buses[bus], text, style, essential=rank < _MAX_ESSENTIAL_LABELS)
    if substation.nunique() <= _MAX_NAMED:
        for bus, name in substation[~substation.isin(anchors)].drop_duplicates().items():
            style = {"fontsize": 5.5 + 3 * sketch.scale, "color": "#555555"}
            yield Label(sketch.layout.buses[bus], label(name), style, essential=False)
