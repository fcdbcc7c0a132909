"""Notes on what the user wrote for this package in a place where it is not read."""

from collections.abc import Callable
from dataclasses import fields

import pandas as pd
from pandapower import pandapowerNet

from ...model.problem import Attacker
from ..checks.cells import is_blank
from ..checks.findings import Findings
from ..checks.nminus1 import OUTAGE_TABLES
from ..checks.wording import listed
from .assets import ASSET, MEMBER_TABLES
from .assumptions import FILE_NOTES
from .buses import TERMINALS
from .ratings import AFTER_ATTACK
from .substations import FIREWALL_COLUMNS, PURCHASE_COLUMNS, SUBSTATION
from .units import CONSUMERS, RESERVE_COLUMNS, SOURCES, UNIT_TABLES

_ATTACKERS = "cyber_attacker"
_OUR_WORDS = ("cyber", "firewall")
_OWN_TABLES = {
    SUBSTATION: ("name", *FIREWALL_COLUMNS),
    ASSET: ("name", *FIREWALL_COLUMNS),
    _ATTACKERS: (*(field.name for field in fields(Attacker)), "max_effort"),
    FILE_NOTES: ("text",),
}
_READ_IN = {
    SUBSTATION: ("bus",),
    ASSET: ("bus", *MEMBER_TABLES),
    **{column: (SUBSTATION,) for column in FIREWALL_COLUMNS if column not in (*PURCHASE_COLUMNS, "effort")},
    "value_of_lost_load": CONSUMERS,
    **dict.fromkeys(RESERVE_COLUMNS, (*SOURCES, "storage")),
    AFTER_ATTACK: OUTAGE_TABLES,
}
"""Our columns, and the tables in which they count."""


def note_unread(net: pandapowerNet, findings: Findings, *, attackers_from_net: bool) -> None:
    for name, frame in net.items():
        if not isinstance(frame, pd.DataFrame) or frame.empty:
            continue
        if name in _OWN_TABLES:
            if name != _ATTACKERS or attackers_from_net:
                _note_foreign_columns(name, frame, findings)
        elif str(name).lower().startswith(_OUR_WORDS):
            findings.notes.append(
                f"The table net.{name} is not read. If it is meant for the plan, rename it to "
                f"{SUBSTATION}, {ASSET} or {_ATTACKERS}."
            )
        elif name in ("bus", "dcline", *TERMINALS, *UNIT_TABLES):
            _note_misplaced_columns(name, frame, findings)


def _note_foreign_columns(name: str, frame: pd.DataFrame, findings: Findings) -> None:
    if unread := _filled(frame, lambda header: header not in _OWN_TABLES[name]):
        findings.notes.append(
            f"In net.{name}, {'this column is' if len(unread) == 1 else 'these columns are'} not read: "
            f"{listed(map(repr, unread), shorten=False)}. Those that count are {listed(_OWN_TABLES[name])}."
        )


def _note_misplaced_columns(name: str, frame: pd.DataFrame, findings: Findings) -> None:
    for column in _filled(frame, lambda header: name not in _READ_IN.get(header, (name,))):
        findings.notes.append(
            f"The column {column} of net.{name} is not read. It counts only in "
            f"{listed(f'net.{table}' for table in _READ_IN[column])}."
        )
    if unknown := _filled(
        frame, lambda header: header not in _READ_IN and header.lower().startswith(_OUR_WORDS)
    ):
        findings.notes.append(
            f"In net.{name}, {listed(map(repr, unknown))} is not read. Name the buses' sites in "
            f"net.bus.{SUBSTATION}, and describe their firewalls in net.{SUBSTATION}."
        )


def _filled(frame: pd.DataFrame, chosen: Callable[[str], bool]) -> list[str]:
    """The chosen headers that have anything under them."""
    headers = [str(header).strip() for header in frame.columns]
    return [
        header
        for at, header in enumerate(headers)
        if chosen(header) and not frame.iloc[:, at].map(is_blank).all()
    ]
