"""pandapower's JSON format.

pandapower's own loader imports any module that a file names, and follows paths to other files. This one
decodes tables and plain values only. Any other object, such as a controller, stays in its saved form.
"""

import copy
import json
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ..errors import InputError
from .build import build_net
from .early_json import early_entries, is_early
from .objects import plain_number
from .raw import read_text


def read_json(path: Path) -> pandapowerNet:
    saved = _parse(read_text(path), "the file")
    if _class_of(saved) == "pandapowerNet":
        saved = saved.get("_object")
        saved = _parse(saved, "the net") if isinstance(saved, str) else saved
    if not isinstance(saved, dict):
        raise InputError("this is not a pandapower net: write one with pandapower.to_json")
    if is_early(saved):
        return build_net(*early_entries(saved))
    entries, types = {}, {}
    for name, entry in saved.items():
        if _is_table(entry):
            entries[name], types[name] = _table(name, entry), entry.get("dtype", {})
        elif _class_of(entry) == "GeoDataFrame" and name in ("bus_geodata", "line_geodata"):
            entries[name] = _geodata(name, entry)
        elif name == "profiles" and isinstance(entry, dict):  # SimBench's, which a workbook holds as sheets
            entries[name] = {
                key: _table(f"profiles.{key}", part).infer_objects() if _is_table(part) else part
                for key, part in entry.items()
            }
        else:
            entries[name] = entry
    return build_net(entries, types)


def json_bytes(net: pandapowerNet) -> bytes:
    net = copy.copy(net)
    for name, entry in net.items():
        if isinstance(entry, str) and "_module" in entry:  # pandapower takes such a text for JSON
            net[name] = json.dumps(entry)
    return pp.to_json(net).encode()


def _parse(text: str, what: str) -> Any:
    try:
        return json.loads(text, object_hook=plain_number)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{what} is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None


def _class_of(saved: Any) -> Any:
    return saved.get("_class") if isinstance(saved, dict) else None


def _is_table(saved: Any) -> bool:
    return _class_of(saved) == "DataFrame" and saved.get("orient") == "split"


def _content(name: str, saved: dict[str, Any]) -> Any:
    content = saved.get("_object")
    return _parse(content, f"net.{name}") if isinstance(content, str) else content


def _table(name: str, saved: dict[str, Any]) -> pd.DataFrame:
    split = _content(name, saved)
    try:
        if any(len(row) != len(split["columns"]) for row in split["data"]):
            raise ValueError
        table = pd.DataFrame(split["data"] or None, split["index"], split["columns"], dtype=object)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"net.{name} is damaged: its columns, index and data do not fit together") from None
    for column, dtype in saved.get("dtype", {}).items():
        if str(dtype).startswith("datetime64") and column in table:  # saved as milliseconds in UTC
            times = pd.to_datetime(pd.to_numeric(table[column]), unit="ms", utc=True)
            table[column] = times.dt.tz_convert(getattr(pd.api.types.pandas_dtype(dtype), "tz", None))
    return table.rename_axis(index=saved.get("index_name"), columns=saved.get("column_name"))


def _geodata(name: str, saved: dict[str, Any]) -> pd.DataFrame:
    """The plain coordinates of a geopandas table."""
    features = [feature for feature in _content(name, saved)["features"] if feature["geometry"]]
    places = [feature["geometry"]["coordinates"] for feature in features]
    index = [int(feature["id"]) for feature in features]
    if name == "bus_geodata":
        return pd.DataFrame([place[:2] for place in places], index, ["x", "y"])
    return pd.DataFrame({"coords": pd.Series(places, index, object)})
