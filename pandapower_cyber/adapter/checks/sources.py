"""Where a profile came from, and what its reader leaves in the `attrs` of its frame."""

import zlib
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from ...model.arrays import Floats, Ints

SOURCE = "source"
"""The `Source` of a frame that holds a file's cells, not yet checked."""
NOTES = "notes"
"""The notes made while reading. Like `_HOURS`, it is plain data, so that every format can save the frame."""
_HOURS = "step_hours"


@dataclass(frozen=True, eq=False)
class Source:
    """A profile in the words of a message."""

    name: str
    rows: Ints | None = None
    """In a file, each step's row, counted from 1."""
    way_out: str = "leave this profile out"

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series, name: str) -> "Source":
        source = table.attrs.get(SOURCE)
        return source if isinstance(source, Source) else cls(name)

    def step(self, index: pd.Index, position: int) -> str:
        return f"step {index[position]}" if self.rows is None else f"row {self.rows[position]}"


def notes_of(table: pd.DataFrame | pd.Series) -> list[str]:
    notes = table.attrs.get(NOTES)
    return [note for note in notes if isinstance(note, str)] if isinstance(notes, list) else []


def state_hours(frame: pd.DataFrame, hours: Floats) -> None:
    """Record how long each step lasts. pandas copies `attrs` all the time, so equal lengths are counted."""
    runs = [[length, len(list(run))] for length, run in groupby(hours.tolist())]
    frame.attrs[_HOURS] = {"steps": _digest(frame.index), "runs": runs}


def stated_hours(frame: pd.DataFrame) -> Floats | None:
    """The recorded lengths, unless the steps have changed since, as by resampling."""
    stated = frame.attrs.get(_HOURS)
    if not isinstance(stated, dict) or stated.get("steps") != _digest(frame.index):
        return None
    hours, counts = np.array(stated["runs"]).T
    return np.repeat(hours, counts.astype(np.int64))


def _digest(index: pd.Index) -> int:
    return zlib.crc32(pd.util.hash_pandas_object(index).to_numpy().tobytes())
