"""Notes on what the model drops from a net, or adds to it, that can change the plan."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import Bools, Floats
from ...model.grid import Grid
from ..checks.findings import Findings
from ..checks.table import Table
from ..mapping import Mapping

FILE_NOTES = "cyber_note"
"""The table in which a reader leaves the `text` of what it could not put into the net."""

_ROUNDING = 1e-6  # relative: a flow that is held at a limit does not break it


def note_assumptions(
    net: pandapowerNet, grid: Grid, branches: pd.DataFrame, units: pd.DataFrame, findings: Findings
) -> None:
    """Everything that shows only once the whole grid is read."""
    _note_units(grid, units, findings)
    _note_ratings(grid, branches, findings)
    findings.notes += [text for text in Table.read(net, FILE_NOTES, Findings()).names("text") if text]
    controllers = Table.read(net, "controller", Findings())
    findings.note(
        [("controller", row) for row in controllers.frame.index[controllers.flags("in_service", True)]],
        "controller",
        "not run, so taps and set points stay as the tables have them",
    )


def describe_broken_limits(flow_mw: Floats, grid: Grid, mapping: Mapping) -> tuple[str, ...]:
    """Notes on the assumptions that these flows before the attack show to matter."""
    findings = Findings(origins=mapping.origins)
    lowest, highest = mapping.angle_limited_mw
    margin = _ROUNDING * np.abs(flow_mw)
    findings.note(
        mapping.branches[(flow_mw < lowest - margin) | (flow_mw > highest + margin)],
        "angle limit",
        "broken by this plan before any attack",
    )
    impedance = mapping.branches.get_level_values("element") == "impedance"
    findings.note(
        mapping.branches[impedance & (np.abs(flow_mw) + margin >= grid.branches.rating_mw)],
        "impedance",
        "held at sn_mva by this plan before any attack",
    )
    return tuple(findings.notes)


def angle_limited_mw(branches: pd.DataFrame) -> Floats:
    """The lowest (first row) and highest flow that keep each branch within its angle limits."""
    limits = branches[["min_angle_degree", "max_angle_degree"]].to_numpy().T
    drop_rad = np.deg2rad(limits - branches["shift_degree"].to_numpy())
    return np.sort(branches["susceptance"].to_numpy() * drop_rad, axis=0)


def _note_units(grid: Grid, units: pd.DataFrame, findings: Findings) -> None:
    element, low, high = units["element"], grid.units.min_mw, grid.units.max_mw
    free, priced = low < high, units["priced"].to_numpy()
    source = element.isin(["ext_grid", "gen", "sgen"]).to_numpy()
    worthless = ~priced | (grid.costs.slopes(high) <= 0)
    findings.note(
        _keys(units, (element == "load").to_numpy() & free & (low < 0) & worthless),
        "controllable load",
        "without a price for consuming, so all above min_p_mw may stay unserved at no cost",
        "Give a cost with a negative slope, or set controllable to False.",
    )
    findings.note(
        _keys(units, source & (low < 0) & (high <= 0)),
        "generator",
        "only able to withdraw, like MATPOWER's dispatchable loads, but not counted as load: losing that "
        "power in an attack costs nothing",
        "To protect it, make it a controllable load.",
    )


def _note_ratings(grid: Grid, branches: pd.DataFrame, findings: Findings) -> None:
    rating, element = grid.branches.rating_mw, branches["element"].to_numpy()
    unrated = np.isinf(rating)
    after = {
        "an outage": np.isfinite(grid.branches.outage_limit_mw),
        "an attack": np.isfinite(grid.branches.response_limit_mw),
    }
    for event, rated in after.items():
        findings.note(
            _keys(branches, unrated & rated),
            "branch",
            f"rated after {event}, but unlimited in the intact grid",
            "Set max_loading_percent.",
        )
    unrated &= ~np.any(list(after.values()), axis=0)
    if len(unrated) and unrated.all():
        findings.notes.append(
            f"No branch has a rating, so none of the {len(unrated)} can overload: set max_loading_percent."
        )
    else:
        findings.note(
            _keys(branches, unrated & (element != "switch")),
            "branch",
            "without a rating, and so never overloaded",
            "Set max_loading_percent.",
        )
        findings.note(
            _keys(branches, element == "switch"), "switch", "modelled as a branch for z_ohm, with no rating"
        )
    most_mw = _most_flow_mw(grid)
    findings.note(
        _keys(branches, (element == "impedance") & (rating < most_mw)),
        "impedance",
        "rated at sn_mva, which may be a mere base",
        "To change that, scale sn_mva and the per-unit values alike.",
    )
    lowest, highest = angle_limited_mw(branches)
    reach_mw = np.minimum(rating, most_mw)
    findings.note(
        _keys(branches, (lowest > -reach_mw) | (highest < reach_mw)),
        "angle limit",
        "tight enough to bind, but not modelled",
        "To keep to one, lower its branch's rating.",
    )


def _most_flow_mw(grid: Grid) -> float:
    """No flow exceeds all that is injected, unless a shifter or a negative reactance makes it circle."""
    units, branches = grid.units, grid.branches
    if branches.shift_rad.any() or (branches.susceptance < 0).any():
        return np.inf
    taken = np.maximum(-units.min_mw, 0.0) + units.source_draw * units.max_mw
    return min(np.maximum(units.max_mw, 0.0).sum(), taken.sum())


def _keys(frame: pd.DataFrame, chosen: Bools) -> list[tuple[str, int]]:
    return list(zip(frame["element"][chosen], frame["index"][chosen], strict=True))
