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
from ..checks.profiles import Key, given_frames, has_effect, select
from ..checks.weights import clean_weights
from ..checks.wording import listed
from ..write.edit import put
from .controllers import controller_frames, profile_controllers

SAMPLE = "This covers"
"""How the note on a sample of the steps begins."""
_OF_ALL_STEPS = ("profiles", "output_writer")  # large, and of no use to one step


@dataclass(frozen=True, eq=False)
class Profiles:
    """Private copies, so that what the user changes later does not reach a result."""

    net: pandapowerNet
    frames: dict[Key, pd.DataFrame]
    steps: pd.Index
    weights: Floats
    notes: tuple[str, ...]
    n_all: int
    """How many steps there were to choose from."""
    selectors: pd.Index
    """What `time_steps` takes for each step: its label, or its position where times repeat."""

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
        if profiles is None or (isinstance(profiles, str) and profiles == "controllers"):
            given = controller_frames(net, time_steps, findings)
            own["controller"] = net.controller.drop(index=list(profile_controllers(net)))
        else:
            given = given_frames(profiles, findings)
        chosen = select(net, given, time_steps, findings)
        frames, index, rows = chosen.frames, chosen.index, chosen.rows
        shares = clean_weights(weights, index, chosen.hours, rows, findings)
        if idle := [".".join(key) for key in frames if not has_effect(key)]:
            findings.notes.append(
                f"The profiles of {listed(idle)} have no effect in the DC model. The net of a step has them."
            )
        if len(set(rows.tolist())) < len(index):
            findings.notes.append(
                f"{SAMPLE} {len(rows):,} of {len(index):,} steps. What is proven holds for those only, and "
                "a figure for a year assumes that they stand for the others."
            )
        steps = index[rows].to_flat_index().rename("step")
        selectors = pd.Index(rows) if index.has_duplicates and index.dtype.kind not in "iuf" else steps
        return cls(
            deepcopy(own), frames, steps, shares, tuple(dict.fromkeys(findings.notes)), len(index), selectors
        )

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
