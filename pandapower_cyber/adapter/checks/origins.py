"""Names rows and buses in messages: by their index, and as the MATPOWER file that they came from does."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from .wording import listed, rows_of

ORIGIN = "matpower"
"""The column in which `read_matpower` leaves a row's place in the file, such as "branch 7" or "bus 101"."""

_PLACE = re.compile(r"(\w+) (-?\d+)")


@dataclass(frozen=True)
class Origins:
    """By table and index: a matrix and its row, counted from 1, or "bus" and a bus's number."""

    places: dict[tuple[str, Any], tuple[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, net: pandapowerNet) -> "Origins":
        return cls(
            {
                (name, index): (place[1], place[2])
                for name, frame in net.items()
                if isinstance(frame, pd.DataFrame) and ORIGIN in frame
                for index, cell in frame[ORIGIN].items()
                if isinstance(cell, str) and (place := _PLACE.fullmatch(cell))
            }
        )

    def rows(self, table: str, rows: Iterable[Any]) -> str:
        """Such as "net.line rows 3, 7 [mpc.branch rows 4, 9]"."""
        labels = list(rows)
        return rows_of(table, labels) + self._in_file(table, labels)

    def tables(self, keys: Iterable[tuple], *, shorten: bool = True) -> str:
        """Such as "net.gen rows 1, 4; net.load row 0", for keys that start with a table and an index."""
        by_table: dict[str, dict[int, None]] = defaultdict(dict)
        for table, index, *_ in keys:
            by_table[table.removesuffix("_loss")][index] = None
        return "; ".join(
            rows_of(table, rows, shorten=shorten) + self._in_file(table, rows, shorten=shorten)
            for table, rows in by_table.items()
        )

    def element(self, table: str, index: int, winding: str = "") -> str:
        """Such as "trafo3w 0 mv", or "line 3 [mpc.branch row 4]". What a bus's row gave goes by its bus."""
        label = f"{table} {index} {winding}".strip()
        of_a_bus = self.places.get((table, index), ("bus",))[0] == "bus"
        return label if of_a_bus else label + self._in_file(table, [index])

    def buses(self, buses: Iterable[int]) -> str:
        """Such as "bus 2, 5", or "bus 30, 60 of the file"."""
        labels = list(buses)
        numbers = [self.places["bus", bus][1] for bus in labels if ("bus", bus) in self.places]
        return (
            f"bus {listed(numbers)} of the file" if len(numbers) == len(labels) else f"bus {listed(labels)}"
        )

    def _in_file(self, table: str, rows: Iterable[Any], *, shorten: bool = True) -> str:
        by_matrix: dict[str, dict[str, None]] = defaultdict(dict)
        for matrix, number in (self.places[table, row] for row in rows if (table, row) in self.places):
            by_matrix[matrix][number] = None
        parts = [
            f"bus {listed(numbers, shorten=shorten)} of the file"
            if matrix == "bus"
            else f"mpc.{matrix} row{'s' * (len(numbers) > 1)} {listed(numbers, shorten=shorten)}"
            for matrix, numbers in by_matrix.items()
        ]
        return f" [{'; '.join(parts)}]" if parts else ""
