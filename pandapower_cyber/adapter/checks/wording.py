"""Lists and places, as messages write them."""

from collections.abc import Iterable
from typing import Any

ITEMS_SHOWN = 8


def listed(items: Iterable[Any], *, shorten: bool = True) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    hidden = len(words) - ITEMS_SHOWN
    if not shorten or hidden <= 0:
        return ", ".join(words)
    return f"{', '.join(words[:ITEMS_SHOWN])} and {hidden} more"


def rows_of(table: str, rows: Iterable[Any], *, shorten: bool = True) -> str:
    """A place in the net, such as "net.line rows 3, 7"."""
    labels = list(rows)
    return f"net.{table} {'row' if len(labels) == 1 else 'rows'} {listed(labels, shorten=shorten)}"
