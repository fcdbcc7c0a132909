"""Names rows and buses in messages: by their index, their substation, and their place in a MATPOWER file."""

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
    substations: dict[int, str] = field(default_factory=dict)
    """By bus, the name that the map and the result's tables give its place."""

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
        """Such as "bus 2 in substation 'North'", or "bus 30, 60 of the file" if the map has these numbers."""
        labels = list(buses)
        return self.bus_numbers(labels) + self.in_substations(labels)

    def bus_numbers(self, buses: Iterable[int]) -> str:
        numbers, in_file = self._numbers(list(buses))
        return f"bus {listed(numbers)}{' of the file' * in_file}"

    def in_substations(self, buses: Iterable[int]) -> str:
        """Such as " in substation 'North'". It is empty where the buses' numbers say as much."""
        labels = list(buses)
        numbers, _ = self._numbers(labels)
        names = [self.substations.get(bus, number) for bus, number in zip(labels, numbers, strict=True)]
        if [name.removeprefix("bus ") for name in names] == numbers:
            return ""
        distinct = list(dict.fromkeys(names))
        return f" in substation{'s' * (len(distinct) > 1)} {listed(map(repr, distinct))}"

    def _numbers(self, buses: list[int]) -> tuple[list[str], bool]:
        """The file's numbers if it has them all, or else the indices, and which of the two."""
        numbers = [self.places["bus", bus][1] for bus in buses if ("bus", bus) in self.places]
        return (numbers, True) if len(numbers) == len(buses) else (list(map(str, buses)), False)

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
