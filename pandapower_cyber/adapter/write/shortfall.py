"""Says in the user's own terms why a net cannot be served as it is, and what a plan gives up for that."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...model.arrays import NONE, Floats, Ints
from ...model.grid import Grid
from ...results.summary import money
from ..checks.wording import ITEMS_SHOWN, listed
from ..mapping import Mapping
from ..read.units import LINK_LOSS
from .outages import outage_limits

if TYPE_CHECKING:
    from ...solve.diagnosis import Shortfall

ALLOW_SHEDDING = "allow_shedding=True (--allow-shedding)"


def describe_shortfall(shortfall: "Shortfall", grid: Grid, mapping: Mapping) -> str:
    """The refusal. It names every limit that binds."""
    criterion = " under the N-1 criterion" * bool(shortfall.full_after_outage)
    lines = [f"No dispatch is feasible{criterion}, even with no attack."]
    if (unserved := shortfall.unserved_mw).any():
        lines.append(f"{unserved.sum():.6g} MW cannot be served: {_places(unserved, mapping)}.")
    if (surplus := shortfall.surplus_mw).any():
        lines.append(
            f"{surplus.sum():.6g} MW of fixed or minimum output cannot be absorbed: "
            f"{_places(surplus, mapping)}. Lower p_mw or min_p_mw, or make the unit controllable."
        )
    if len(shortfall.shifters):
        shifters = listed(mapping.origins.element(*key) for key in mapping.branches[shortfall.shifters])
        lines.append(f"The phase shift of {shifters} overloads its loop: reduce it.")
    if len(full := shortfall.full_branches):
        ratings = _every(full, lambda at: _rating(at, grid, mapping), list(mapping.branches), mapping)
        column = "RATE_A in the file, or " * bool(mapping.origins.places)
        lines.append(
            f"These ratings bind: {ratings}. Raise {column}max_loading_percent, or sn_mva for an impedance."
        )
    if pairs := shortfall.full_after_outage:
        column = "RATE_B in the file, or " * bool(mapping.origins.places)
        lines.append(
            f"These ratings bind after an outage: {outage_limits(pairs, grid, mapping)}. "
            f"Raise {column}max_loading_percent_nminus1, or leave the outage out of nminus1_cases."
        )
    lines += _routes([*full, *(branch for _, branch in pairs)], grid, mapping)
    lines += _unit_limits(shortfall, grid, mapping)
    if not len(shortfall.shifters) and not mapping.settings.allow_shedding:
        lines.append(f"Or plan with {ALLOW_SHEDDING}, which sheds and curtails what it must, at a price.")
    return "\n".join(lines)


def describe_shedding(dispatch_mw: Floats, grid: Grid, mapping: Mapping) -> tuple[str, ...]:
    """A note on what this dispatch gives up before any attack, if anything."""
    shed, curtailed = mapping.shed_and_curtailed_mw(dispatch_mw)
    sentences = []
    if shed.any():
        sentences.append(f"{shed.sum():,.6g} MW of load is shed before any attack: {_places(shed, mapping)}.")
    if mapping.shedding is not None and curtailed.any():
        sentences.append(
            f"{curtailed.sum():,.6g} MW of fixed or minimum power is curtailed before any attack, at an "
            f"assumed {money(mapping.shedding.curtailment_price)} per MWh: {_places(curtailed, mapping)}."
        )
    if not sentences:
        return ()
    if mapping.bottlenecks or mapping.outage_bottlenecks:
        normal = listed(_rating(at, grid, mapping) for at in mapping.bottlenecks or ())
        after_outage = outage_limits(mapping.outage_bottlenecks, grid, mapping)
        sentences.append(f"These ratings force it: {'; '.join(filter(None, [normal, after_outage]))}.")
        binding = [*(mapping.bottlenecks or ()), *(branch for _, branch in mapping.outage_bottlenecks)]
        sentences += _routes(binding, grid, mapping)
    elif mapping.bottlenecks is not None:
        sentences.append("No rating is the cause.")
    return (" ".join(sentences),)


def _unit_limits(shortfall: "Shortfall", grid: Grid, mapping: Mapping) -> list[str]:
    """Only limits that someone chose: that a generator cannot consume is none."""
    units, frame = grid.units, mapping.units
    element = frame.index.get_level_values("element")
    chosen = frame["dispatched"].to_numpy() & (element != LINK_LOSS)
    link = units.source_bus != NONE

    def limits(binding: Ints, injection_mw: Floats) -> str:
        sent_mw = units.source_draw * injection_mw + frame["fixed_loss_mw"].to_numpy()
        own_mw = np.where(link, sent_mw, frame["sign"].to_numpy() * injection_mw) + 0.0

        def limit(at: int) -> str:
            return f"{mapping.origins.element(*frame.index[at])} ({own_mw[at]:.6g} MW)"

        return _every(binding, limit, list(frame.index), mapping)

    lines = []
    if len(full := shortfall.full_units[(chosen | (units.max_mw > 0))[shortfall.full_units]]):
        lines.append(
            f"These units are at their maximum: {limits(full, units.max_mw)}. Raise max_p_mw (for a load or "
            "storage, lower min_p_mw), make a fixed unit controllable, or add a source."
        )
    has_floor = chosen & ((units.min_mw != 0) | ~element.isin(["gen", "sgen"]))
    if len(floored := shortfall.floored_units[has_floor[shortfall.floored_units]]):
        lines.append(
            f"These units can give no less, or take no more: {limits(floored, units.min_mw)}. "
            "Lower min_p_mw (for a load or storage, raise max_p_mw)."
        )
    return lines


def _every(numbers: Ints, in_full: Callable[[int], str], keys: list[tuple], mapping: Mapping) -> str:
    """The first few in full, and all others by their rows."""
    others = mapping.origins.tables([keys[at] for at in numbers[ITEMS_SHOWN:]], shorten=False)
    return ", ".join(map(in_full, numbers[:ITEMS_SHOWN])) + (f", and {others}" if others else "")


def _rating(branch: int, grid: Grid, mapping: Mapping) -> str:
    return f"{mapping.origins.element(*mapping.branches[branch])} ({grid.branches.rating_mw[branch]:.6g} MW)"


def _routes(branches: list[int], grid: Grid, mapping: Mapping) -> list[str]:
    """A sentence, if any, that finds these branches on the map, which names substations only."""
    routes = []
    for at in dict.fromkeys(branches):
        owners = grid.branches.exposed_by[at, :2]
        ends = [repr(name) for name in dict.fromkeys(mapping.substation_names(owners[owners != NONE]))]
        label = " ".join(map(str, mapping.branches[at])).strip()
        routes.append(f"{label} {'from' if len(ends) > 1 else 'in'} {' to '.join(ends)}")
    return [f"By substation: {listed(routes)}."] if routes else []


def _places(power_mw: Floats, mapping: Mapping) -> str:
    largest_first = np.argsort(-power_mw, kind="stable")[: np.count_nonzero(power_mw)]
    origins, bus = mapping.origins, mapping.units["bus"].to_numpy()
    return listed(
        f"{origins.element(*mapping.units.index[at])} at {origins.buses([bus[at]])} ({power_mw[at]:.6g} MW)"
        for at in largest_first
    )
