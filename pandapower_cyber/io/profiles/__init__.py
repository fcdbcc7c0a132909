"""Profiles and weights from CSV and Excel files."""

import logging
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import pandas as pd
from pandapower import pandapowerNet

from ...adapter.checks.arguments import check_net
from ...adapter.checks.cells import NOT_NEGATIVE
from ...adapter.checks.findings import Findings
from ...adapter.checks.profiles import Key, Source, check_alignment, clean_frame, clean_numbers
from ...adapter.checks.table import Table
from ...errors import InputError
from ..raw import naming
from .layout import to_frame
from .sheets import SUFFIXES, Rows, read_sheets

logger = logging.getLogger(__name__)

_KEY = re.compile(r"(?:.*\.)?\s*([a-z]\w*)\.([a-z]\w*)\s*")


def read_profiles(net: pandapowerNet, *paths: str | PathLike[str]) -> dict[tuple[str, str], pd.DataFrame]:
    """Read profiles from CSV or Excel files, and check them against the net.

    A file, or a sheet of a workbook, is named by table and column, such as `load.p_mw.csv`. Its first column
    labels the steps. Each other column is headed by an element's index or name.

    Args:
        net: The net that the profiles are for. It is not changed.
        *paths: Files, or folders in which every file with such a name is read.

    Returns:
        The `profiles` of `run_cyber_secure_timeseries`, with the net's indices as columns.

    Raises:
        InputError: A cell is empty or no number, an element is unknown, or the steps do not line up. The
            message names the file, the row and the column.
    """
    findings = Findings()
    check_net(net, findings)
    frames: dict[Key, pd.DataFrame] = {}
    sources: dict[Key, Source] = {}
    for key, name, rows in (sheet for path in _files(paths) for sheet in _named_sheets(path)):
        if key in frames:
            raise InputError(f"{sources[key].name} and {name} both hold {'.'.join(key)}: join their columns.")
        table = Table.elements(net, key[0], Findings())
        with naming(name):
            frames[key], numbers = to_frame(rows, {*map(str, table.index), *table.names("name")})
        sources[key] = Source(name, numbers)
    cleaned = {key: clean_frame(net, key, frame, sources[key], findings) for key, frame in frames.items()}
    check_alignment(frames, sources, findings)
    for note in findings.notes:
        logger.warning(note)
    return cleaned


def read_weights(path: Path) -> pd.Series:
    """From a file with two columns: the step and its weight."""
    findings = Findings()
    with naming(path):
        frame, numbers = to_frame(next(iter(read_sheets(path).values())), set())
        if len(frame.columns) != 1:
            raise InputError("give two columns under a header: the step and its weight")
    weights = clean_numbers(frame, NOT_NEGATIVE, Source(str(path), numbers), findings)
    findings.raise_problems()
    return pd.Series(weights[:, 0], frame.index)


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


def _named_sheets(path: Path) -> list[tuple[Key, str, Rows]]:
    with naming(path):
        sheets = read_sheets(path)
        named = [(key, f"{path}, sheet {name}", rows) for name, rows in sheets.items() if (key := _key(name))]
        if named:
            return named
        if (key := _key(path.stem)) is None:
            raise InputError(f"name the file by table and column, such as load.p_mw{path.suffix}")
        if len(sheets) > 1:
            raise InputError(f"there are several sheets: name the one with the profile {'.'.join(key)}")
        return [(key, str(path), next(iter(sheets.values())))]
