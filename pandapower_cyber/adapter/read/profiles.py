"""A net with its profiles, from which the net of any step is made."""

from collections.abc import Iterator
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import Floats
from ..checks.arguments import check_net
from ..checks.findings import Findings
from ..checks.profiles import Key, Source, check_alignment, clean_frame, given_frames, has_effect
from ..checks.time_steps import chosen_rows, clean_weights, note_uneven
from ..checks.wording import listed
from ..write.edit import put
from .controllers import controller_frames, profile_controllers

_OF_ALL_STEPS = ("profiles", "output_writer")  # large, and of no use to one step


@dataclass(frozen=True, eq=False)
class Profiles:
    """Private copies, so that what the user changes later does not reach a result."""

    net: pandapowerNet
    frames: dict[Key, pd.DataFrame]
    steps: pd.Index
    weights: Floats
    notes: tuple[str, ...]

    @classmethod
    def of(cls, net: pandapowerNet, profiles: Any, time_steps: Any, weights: Any) -> "Profiles":
        """From the arguments of `run_cyber_secure_timeseries`. Raises InputError for their faults."""
        findings = Findings()
        check_net(net, findings)
        if isinstance(time_steps, Iterator):
            time_steps = list(time_steps)
        own = copy(net)
        for name in _OF_ALL_STEPS:
            own.pop(name, None)
        if profiles is None:
            frames = controller_frames(net, time_steps, findings)
            sources = {key: Source(f"The ConstControls of {'.'.join(map(str, key))}") for key in frames}
            own["controller"] = net.controller.drop(index=list(profile_controllers(net)))
        else:
            frames = given_frames(profiles, findings)
            sources = {key: Source(f"profiles[{key!r}]") for key in frames}
        check_alignment(frames, sources, findings)
        index = next(iter(frames.values())).index
        rows = chosen_rows(index, time_steps, findings)
        frames = {
            key: clean_frame(net, key, frame.iloc[rows], sources[key], findings)
            for key, frame in frames.items()
        }
        findings.raise_problems()
        shares = clean_weights(weights, index, rows, findings)
        if weights is None:
            note_uneven(index[rows], findings)
        if idle := [".".join(key) for key in frames if not has_effect(key)]:
            findings.notes.append(
                f"The profiles of {listed(idle)} have no effect in the DC model. The net of a step has them."
            )
        steps = index[rows].to_flat_index().rename("step")
        return cls(deepcopy(own), frames, steps, shares, tuple(findings.notes))

    def __len__(self) -> int:
        return len(self.steps)

    def net_at(self, position: int, only: str | None = None) -> pandapowerNet:
        """The net with this step's cells, in all tables or `only` in one. It shares the other tables."""
        net = copy(self.net)
        for (table, column), frame in self.frames.items():
            if only in (None, table):
                net[table] = net[table].copy()
                put(net, table, column, frame.iloc[position])
        return net
