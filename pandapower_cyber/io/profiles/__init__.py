"""Profiles and weights from CSV and Excel files."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from ...adapter.checks.arguments import check_net
from ...adapter.checks.durations import Durations
from ...adapter.checks.findings import Findings
from ...adapter.checks.headers import Headers
from ...adapter.checks.profiles import Key, allowed_range, select
from ...adapter.checks.sources import NOTES, Source, state_hours
from ...adapter.checks.times import readings_of
from ...adapter.checks.wording import listed
from ...errors import InputError
from ..raw import naming
from .cells import is_number
from .columns import WeightHeaders
from .layout import to_frame
from .sheets import SUFFIXES, Sheet, read_sheets

logger = logging.getLogger(__name__)

_KEY = re.compile(r"(?:.*\.)?\s*([a-z]\w*)\.([a-z]\w*)\s*")


def read_profiles(
    net: pandapowerNet, *paths: str | PathLike[str], time_steps: Iterable[Any] | None = None
) -> dict[tuple[str, str], pd.DataFrame]:
    """Read profiles from CSV or Excel files, and check them against the net.

    A file, or a sheet of a workbook, is named by table and column, such as `load.p_mw.csv`. It has a row for
    each step, one or more columns that label the steps, and a column for each element that varies, headed by
    its index, its name or its bus, as in `bus 7`.

    Args:
        net: The net that the profiles are for. It is not changed.
        *paths: Files, or folders in which every file with such a name is read.
        time_steps: Check and return only these steps, given as for `run_cyber_secure_timeseries`. The others
            may have gaps, or be in only some of the files.

    Returns:
        The `profiles` of `run_cyber_secure_timeseries`, with the net's indices as columns. What was passed
            over or assumed is logged, and goes with each frame's `attrs["notes"]` into the result's notes.

    Raises:
        InputError: A cell is empty or no number, an element is unknown, the steps do not line up, or a file
            can be read in two ways. The message names the file, the row and the column.
    """
    findings = Findings()
    time_steps = list(time_steps) if isinstance(time_steps, Iterator) else time_steps
    chosen = select(net, read_unchecked(net, *paths), time_steps, findings)
    hours = chosen.hours
    if hours is None and time_steps is not None and len(found := readings_of(chosen.index)) == 1:
        hours = Durations.of(found[0]).hours  # the steps that are left may not show it
    notes = list(dict.fromkeys(findings.notes))
    for frame in chosen.frames.values():
        frame.attrs[NOTES] = notes
        if hours is not None:
            state_hours(frame, hours[chosen.rows])
    for note in notes:
        logger.warning(note)
    return chosen.frames


def read_unchecked(net: pandapowerNet, *paths: str | PathLike[str]) -> dict[Key, pd.DataFrame]:
    """The files' tables with all their steps, for a run that checks those that it uses."""
    findings = Findings()
    check_net(net, findings)
    frames: dict[Key, pd.DataFrame] = {}
    names: dict[Key, str] = {}
    for key, name, sheet, others in (sheet for path in _files(paths) for sheet in _named_sheets(path)):
        if key in frames:
            raise InputError(f"{names[key]} and {name} both hold {'.'.join(key)}: join their columns.")
        allowed_range(net, key, Source(name), findings)
        findings.raise_problems()
        frames[key], names[key] = to_frame(name, sheet, Headers(net, key[0], Findings()), others), name
    return frames


def read_weights(path: Path) -> pd.Series:
    """From a file with the steps and their weights. A run checks those that it uses."""
    with naming(path):
        sheets = read_sheets(path)
        name = _only_table(sheets, "weights")
    frame = to_frame(str(path), sheets[name], WeightHeaders(), [other for other in sheets if other != name])
    weights = frame.iloc[:, 0]
    weights.attrs = frame.attrs
    return weights


def _files(paths: tuple[str | PathLike[str], ...]) -> Iterator[Path]:
    if not paths or not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError("Give one or more files or folders, such as read_profiles(net, 'load.p_mw.csv').")
    for path in map(Path, paths):
        if not path.is_dir():
            yield path
        elif found := sorted(filter(_is_profile, path.iterdir())):
            yield from found
        else:
            raise InputError(f"{path}: this folder has no file with a name such as load.p_mw.csv.")


def _is_profile(path: Path) -> bool:
    """Spreadsheets and file managers leave hidden files beside the real ones."""
    return path.suffix.lower() in SUFFIXES and bool(_key(path.stem)) and path.name[0] not in ".~"


def _key(name: str) -> Key | None:
    found = _KEY.fullmatch(name.lower())
    return (found[1], found[2]) if found else None


def _named_sheets(path: Path) -> list[tuple[Key, str, Sheet, list[str]]]:
    """Each profile's key, its name in messages and its cells. The first lists the other sheets."""
    with naming(path):
        sheets = read_sheets(path)
        if named := {name: key for name in sheets if (key := _key(name))}:
            others = [name for name in sheets if name not in named]
            return [
                (key, f"{path}, sheet {name}", sheets[name], [] if at else others)
                for at, (name, key) in enumerate(named.items())
            ]
        if (key := _key(path.stem)) is None:
            raise InputError(f"name the file by table and column, such as load.p_mw{path.suffix}")
        name = _only_table(sheets, ".".join(key))
        return [(key, str(path), sheets[name], [other for other in sheets if other != name])]


def _only_table(sheets: dict[str, Sheet], wanted: str) -> str:
    """The sheet of that name, or else the one that is not only notes."""
    tables = [name for name in sheets if name.strip().lower() == wanted]
    tables = tables or [name for name, sheet in sheets.items() if _holds_numbers(sheet)] or list(sheets)[:1]
    if len(tables) > 1:
        raise InputError(
            f"the sheets {listed(tables)} all hold numbers: give the right one the name {wanted}"
        )
    return tables[0]


def _holds_numbers(sheet: Sheet) -> bool:
    """Notes may hold the odd number, such as a year, but a table has them in rows that follow each other."""
    numeric = [any(map(is_number, row)) for row in sheet.rows if any(cell is not None for cell in row)]
    return any(map(all, pairwise(numeric))) or 2 * sum(numeric) >= len(numeric)
