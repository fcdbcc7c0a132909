"""The settings that a net's results were made with: a row for each, with its value as JSON text."""

import json
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from ..model.problem import Options
from ..results.result import as_plain
from ..results.settings import Settings
from .checks.cells import is_blank

SETTINGS = "res_cyber_settings"

# A cell of Excel holds 32,767 characters, so a long list of outages goes on in further rows.
_ROW_LENGTH = 30_000
_SHOWN_LENGTH = 60
# An attacker's probability holds all that its rate means for the plan.
_LABELS = ("name", "currency", "attacks_per_year", "outage_hours")
# The options say how to solve. All others are part of the question.
_HOW = {*(option.name for option in fields(Options)), *_LABELS}
_OF_THE_QUESTION = [one.name for one in fields(Settings) if one.name not in _HOW]


def settings_table(settings: Settings, **more: Any) -> pd.DataFrame:
    texts = {name: json.dumps(value) for name, value in (as_plain(settings) | as_plain(more)).items()}
    rows = [
        (name, text[start : start + _ROW_LENGTH])
        for name, text in texts.items()
        for start in range(0, len(text), _ROW_LENGTH)
    ]
    return pd.DataFrame(rows, columns=["setting", "value"], dtype=object)


def saved_settings(net: pandapowerNet) -> dict[str, Any]:
    """As JSON data. What cannot be read is left out, since no plan depends on it."""
    table = net.get(SETTINGS)
    if not isinstance(table, pd.DataFrame) or not {"setting", "value"} <= set(table.columns):
        return {}
    saved = {}
    for name, cells in table.groupby("setting", sort=False)["value"]:
        # pandapower's Excel reader takes null for an empty cell, and may take true for True.
        text = "".join("null" if is_blank(cell) else str(cell) for cell in cells)
        try:
            saved[str(name)] = json.loads(text.lower() if text in ("True", "False") else text)
        except ValueError:
            continue
    return saved


def note_other_settings(
    saved: Mapping[str, Any], settings: Settings, names: Collection[str] | None = None
) -> tuple[str, ...]:
    """A note if settings that change the plan differ from the saved ones. `names` narrows them down."""
    present = as_plain(settings)
    changes = [
        f"{name} was {_shown(name, saved[name])} and is now {_shown(name, present[name])}"
        for name in _OF_THE_QUESTION
        if name in saved
        and (names is None or name in names)
        and _meaning(saved[name]) != _meaning(present[name])
    ]
    if not changes:
        return ()
    return (
        f"The results that came with the net were made with other settings: {'; '.join(changes)}. "
        f"To plan as before, give those again; its table {SETTINGS} lists them.",
    )


def _meaning(value: Any) -> Any:
    """The order of attackers or outages does not bear on the plan."""
    if isinstance(value, dict):
        return sorted((key, _meaning(item)) for key, item in value.items() if key not in _LABELS)
    return sorted(map(_meaning, value), key=repr) if isinstance(value, list) else value


def _shown(name: str, value: Any) -> str:
    if name == "attackers" and isinstance(value, list) and all(isinstance(one, dict) for one in value):
        return " + ".join(map(_attacker, value)) or "none"
    text = "not set" if value is None else repr(value).removesuffix(".0")
    return text if len(text) <= _SHOWN_LENGTH else f"{text[:_SHOWN_LENGTH]}..."


def _attacker(row: dict[str, Any]) -> str:
    kind = "advanced" if row.get("bypasses_firewall") else "basic"
    timing = "" if row.get("strikes_in_worst", 1) == 1 else f", strikes_in_worst {row['strikes_in_worst']}"
    return f"{kind} ({row.get('probability')}, {row.get('max_substations')}{timing})"
