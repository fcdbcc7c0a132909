"""pandapower's JSON format.

pandapower's own loader imports any module that a file names, and follows paths to other files. This one
decodes tables and plain values only. Any other object, such as a controller, stays in its saved form and is
written back unchanged.
"""

import copy
import json
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from ..errors import InputError
from .raw import read_text
from .tables import build_net


def read_json(path: Path) -> pandapowerNet:
    saved = _parse(read_text(path), "the file")
    if _class_of(saved) == "pandapowerNet":
        saved = saved.get("_object")
        saved = _parse(saved, "the net") if isinstance(saved, str) else saved
    if not isinstance(saved, dict):
        raise InputError("this is not a pandapower net: write one with pandapower.to_json")
    entries, types = {}, {}
    for name, entry in saved.items():
        if _class_of(entry) == "DataFrame" and entry.get("orient") == "split":
            entries[name], types[name] = _table(name, entry.get("_object")), entry.get("dtype", {})
            entries[name].index.name = entry.get("index_name")
        else:
            entries[name] = entry
    return build_net(entries, types)


def json_bytes(net: pandapowerNet) -> bytes:
    net = copy.copy(net)
    if "_module" in str(net.name):  # pandapower takes such a name for JSON, and parses it
        net.name = json.dumps(net.name)
    return pp.to_json(net).encode()


def _parse(text: str, what: str) -> Any:
    try:
        return json.loads(text, object_hook=_plain_number)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{what} is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None


def _class_of(saved: Any) -> Any:
    return saved.get("_class") if isinstance(saved, dict) else None


def _plain_number(saved: dict[str, Any]) -> Any:
    if saved.get("_module") == "numpy":
        kind, value = str(saved.get("_class")), saved.get("_object")
        if kind.startswith("bool"):
            return value in (True, "true")
        if kind.startswith(("int", "uint", "float")):
            return float(value) if isinstance(value, str) else value
    return saved


def _table(name: str, saved: Any) -> pd.DataFrame:
    split = _parse(saved, f"net.{name}") if isinstance(saved, str) else saved
    try:
        if any(len(row) != len(split["columns"]) for row in split["data"]):
            raise ValueError
        return pd.DataFrame(split["data"] or None, split["index"], split["columns"], dtype=object)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"net.{name} is damaged: its columns, index and data do not fit together") from None
