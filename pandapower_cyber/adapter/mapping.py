"""Translates between the model's numbering and the user's tables."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..model.arrays import Bools, Floats, Ints
from ..model.problem import Options
from ..model.shedding import Shedding
from ..results.settings import Settings
from ..results.sites import all_sites
from .checks.origins import Origins
from .read.outages import Outages
from .read.units import LINK_LOSS


@dataclass(frozen=True, eq=False)
class Mapping:
    """Row `k` of `branches`, `units` or `substations` is the model's number `k`; `get_loc` goes back.

    Attributes:
        buses: By index of `net.bus`: `node`, the model's bus (NONE if not energised), and `substation`.
        branches: The `(element, index, winding)` of each.
        units: By `(element, index)`: `name`, `bus` and `sign`, that of its own `p_mw` against its injection
            (for a `dcline`, its direction), and the net's own `min_mw` and `max_mw`, as injections.
            A link's fixed loss is the unit `("dcline_loss", index)`.
        substations: By name: `firewall_updated`, `firewall_cost` and `attackable`.
        assets: The same, and their members. As targets they follow the substations.
        turn_degree: For each of the model's buses, what the vector groups add to its angle.
        slack_degree: For each of the model's buses, the angle of the slack there, or NaN.
        dark: For each of the model's buses, whether it has load in its island but no source.
        angle_limited_mw: The lowest (first row) and highest flow that each branch's angle limits would allow.
        origins: Where a MATPOWER file has the net's rows.
        settings: The settings after checking, with the attackers that apply.
        notes: Assumptions made about this net.
        shedding: Set once the problem's grid is the elastic one.
        bottlenecks: The branches whose ratings made that necessary, if known.
        outage_bottlenecks: Likewise the pairs of an outage and a branch.
        outages: The names of the N-1 cases.
        started: The reading of `time.monotonic` before the net was read.
    """

    buses: pd.DataFrame
    branches: pd.MultiIndex
    units: pd.DataFrame
    substations: pd.DataFrame
    assets: pd.DataFrame
    turn_degree: Floats
    slack_degree: Floats
    dark: Bools
    angle_limited_mw: Floats
    origins: Origins
    settings: Settings
    notes: tuple[str, ...]
    shedding: Shedding | None = None
    bottlenecks: tuple[int, ...] | None = None
    outage_bottlenecks: tuple[tuple[int, int], ...] = ()
    outages: Outages = field(default_factory=Outages)
    started: float | None = None

    @property
    def options(self) -> Options:
        """How to solve, with a time limit that has been running since the call began."""
        return replace(self.settings.options, started=self.started)

    def substation_names(self, numbers: Ints | tuple[int, ...]) -> tuple[str, ...]:
        """Of those of these targets that are substations."""
        return tuple(self.substations.index[[one for one in numbers if one < len(self.substations)]])

    def asset_names(self, numbers: Ints | tuple[int, ...]) -> tuple[str, ...]:
        first = len(self.substations)
        return tuple(self.assets.index[[one - first for one in numbers if one >= first]])

    def site_names(self, numbers: Ints | tuple[int, ...]) -> tuple[str, ...]:
        return (*self.substation_names(numbers), *self.asset_names(numbers))

    @property
    def sites(self) -> pd.DataFrame:
        """A row for each target."""
        return all_sites(self.substations, self.assets)

    def substation_buses(self, numbers: Ints | tuple[int, ...]) -> tuple[int, ...]:
        inside = self.buses["substation"].isin(self.substation_names(numbers))
        return tuple(sorted(self.buses.index[inside].tolist()))

    def unit_frame(self, output_mw: Floats, **columns: np.ndarray) -> pd.DataFrame:
        """The model's outputs as the elements' `p_mw` and `loss_mw`, beside other columns by unit."""
        link, loss = self._links()
        power, loss_mw = output_mw.copy(), np.zeros(len(output_mw))
        power[link] = self.units["source_draw"].to_numpy()[link] * output_mw[link] - output_mw[loss]
        loss_mw[link] = power[link] - output_mw[link]
        own_sign = self.units["sign"].to_numpy() * power + 0.0  # adding 0 clears the sign of -0
        frame = pd.DataFrame({"p_mw": own_sign, "loss_mw": loss_mw, **columns}, index=self.units.index)
        return frame[~loss].set_axis(self.units.index[~loss].remove_unused_levels())

    def shed_and_curtailed_mw(self, dispatch_mw: Floats) -> tuple[Floats, Floats]:
        """By unit, what this dispatch gives up before any attack."""
        if self.shedding is None:
            return np.zeros(len(dispatch_mw)), np.zeros(len(dispatch_mw))
        given_up = self.shedding.given_up_mw(dispatch_mw)
        return given_up * self.shedding.is_shed, given_up * ~self.shedding.is_shed

    def shedding_columns(self, dispatch_mw: Floats) -> dict[str, Floats]:
        """The same as columns for `unit_frame`, where a link's counts what it does not send."""
        shed, curtailed = self.shed_and_curtailed_mw(dispatch_mw)
        link, loss = self._links()
        curtailed[link] = self.units["source_draw"].to_numpy()[link] * curtailed[link] + curtailed[loss]
        return {"shed_mw": shed, "curtailed_mw": curtailed}

    def planned_outputs(self, dispatch: pd.DataFrame) -> Floats:
        """The model's outputs from a result's `dispatch`, in which a link's fixed loss may be curtailed."""
        output = self.unit_outputs(dispatch["p_mw"])
        if self.shedding is not None:
            link, loss = self._links()
            links = dispatch.reindex(self.units.index[link])
            sent = self.units["sign"].to_numpy()[link] * links["p_mw"].to_numpy()
            output[link] = sent - links["loss_mw"].to_numpy()
            output[loss] = self.units["source_draw"].to_numpy()[link] * output[link] - sent
        return output

    def unit_outputs(self, p_mw: pd.Series) -> Floats:
        """The model's outputs before any attack, from each element's own `p_mw`. NaN where it is missing."""
        link, loss = self._links()
        output = self.units["sign"].to_numpy() * p_mw.reindex(self.units.index).to_numpy(dtype=float)
        output[loss] = -self.units["fixed_loss_mw"].to_numpy()[link]
        output[link] = (output[link] + output[loss]) / self.units["source_draw"].to_numpy()[link]
        return output

    def set_points(self, p_mw: pd.Series) -> pd.Series:
        """The own `p_mw` that the net gives each fixed element, and the given one for all others."""
        units = self.units.reindex(p_mw.index)
        return p_mw.mask(units["min_mw"] == units["max_mw"], units["sign"] * units["min_mw"])

    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        """Which units are HVDC links, and which their fixed losses; the two are in the same order."""
        element = self.units.index.get_level_values("element")
        return element == "dcline", element == LINK_LOSS
