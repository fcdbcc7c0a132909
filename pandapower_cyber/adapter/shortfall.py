"""Puts the diagnosis of an infeasible net into the user's own terms."""

from typing import TYPE_CHECKING

import numpy as np

from ..model.arrays import Floats
from ..model.grid import Grid
from .mapping import Mapping
from .report import listed

if TYPE_CHECKING:
    from ..solve.diagnosis import Shortfall


def describe_shortfall(shortfall: "Shortfall", grid: Grid, mapping: Mapping) -> str:
    def branch(number: int) -> str:
        return " ".join(map(str, mapping.branches[number])).strip()

    def unit(number: int) -> str:
        return " ".join(map(str, mapping.units.index[number]))

    def places(power_mw: Floats) -> str:
        largest_first = np.argsort(-power_mw, kind="stable")[: np.count_nonzero(power_mw)]
        bus = mapping.units["bus"].to_numpy()
        return listed(f"{unit(at)} at bus {bus[at]} ({power_mw[at]:.6g} MW)" for at in largest_first)

    lines = ["No dispatch is feasible, even with no attack."]
    if shortfall.unserved_mw.any():
        lines.append(
            f"{shortfall.unserved_mw.sum():.6g} MW cannot be served: {places(shortfall.unserved_mw)}."
        )
    if shortfall.surplus_mw.any():
        lines.append(
            f"{shortfall.surplus_mw.sum():.6g} MW of fixed or minimum output cannot be absorbed: "
            f"{places(shortfall.surplus_mw)}. Lower p_mw or min_p_mw, or make the unit controllable."
        )
    if len(shortfall.shifters):
        lines.append(
            f"The phase shift of {listed(map(branch, shortfall.shifters))} overloads its loop: reduce it."
        )
    if len(shortfall.full_branches):
        ratings = (f"{branch(at)} ({grid.branches.rating_mw[at]:.6g} MW)" for at in shortfall.full_branches)
        lines.append(
            f"These ratings bind: {listed(ratings)}. Raise max_loading_percent, or sn_mva for an impedance."
        )
    if len(shortfall.full_units):
        limits = (f"{unit(at)} ({grid.units.max_mw[at]:.6g} MW)" for at in shortfall.full_units)
        lines.append(
            f"These units are at their maximum: {listed(limits)}. "
            "Raise max_p_mw, make a fixed unit controllable, or add a source."
        )
    return "\n".join(lines)
