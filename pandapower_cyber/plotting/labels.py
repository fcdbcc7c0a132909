"""Labels that keep clear of each other and of the markers."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from ..model.arrays import Floats

_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))
_HORIZONTAL = {1: "left", 0: "center", -1: "right"}
_VERTICAL = {1: "bottom", 0: "center", -1: "top"}
_FURTHER_POINTS = (0, 14, 28)


@dataclass(frozen=True, eq=False)
class Label:
    """A text for a point. One that is not essential is left out where it finds no room."""

    point: Floats
    text: str
    style: dict[str, Any]
    essential: bool


def place_labels(ax: Axes, labels: Iterable[Label], markers: list[tuple[Floats, float]]) -> None:
    """Give each label in turn a free side of its point. `markers` are points with their radii."""
    ax.get_figure(root=True).draw_without_rendering()  # type: ignore[union-attr]
    pixels = ax.figure.dpi / 72
    centres = ax.transData.transform([point for point, _ in markers])
    radii = np.array([[radius * pixels] for _, radius in markers])
    taken = np.hstack([centres - 0.7 * radii, centres + 0.7 * radii])
    for label in labels:
        centre = ax.transData.transform(label.point)
        radius = radii[np.isclose(centres, centre).all(axis=1)].max(initial=0.0) / pixels
        note = ax.annotate(
            label.text,
            tuple(label.point),
            xytext=(0, 0),
            textcoords="offset points",
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=10,
            **label.style,
        )
        note.set_in_layout(False)
        size = np.array(note.get_window_extent().size)
        options = []
        for further, side in itertools.product(_FURTHER_POINTS if label.essential else [0], _SIDES):
            offset = (radius + further + 1.5) * np.array(side) / np.hypot(*side)
            corner = centre + offset * pixels + size * (np.array(side) - 1) / 2
            box = Bbox([corner, corner + size])
            outside = not (ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max))
            options.append((_overlap(box, taken) + outside * size.prod(), further, side, offset, box))
        overlap, further, side, offset, box = min(options, key=lambda option: option[:2])
        if overlap and not label.essential:
            note.remove()
            continue
        note.set(
            position=offset, horizontalalignment=_HORIZONTAL[side[0]], verticalalignment=_VERTICAL[side[1]]
        )
        if further:
            leader = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0}
            ax.annotate("", tuple(label.point), tuple(offset), textcoords="offset points", arrowprops=leader)
        taken = np.vstack([taken, box.padded(pixels).extents])


def _overlap(box: Bbox, taken: Floats) -> float:
    sides = np.minimum(taken[:, 2:], box.max) - np.maximum(taken[:, :2], box.min)
    return float(sides.clip(min=0).prod(axis=1).sum())
