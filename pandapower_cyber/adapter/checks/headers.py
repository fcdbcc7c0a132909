"""Which element each column of a profile means: by its index, its name or its bus."""

import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from ...model.arrays import NONE, Ints
from .cells import parse_name, shown
from .findings import Findings
from .origins import Origins
from .sources import Source
from .table import Table
from .wording import listed

_BUS = re.compile(r"bus[ _]?(\d+)")
_IN_MW = re.compile(r"\s*[(\[]mw[)\]]$")
_OTHER_UNIT = re.compile(r"(?<![a-z])(?:[kGT]Wh?|MWh)(?![a-z])", re.IGNORECASE)


def folded(name: Any) -> str:
    """The same for names that differ only in case, in how accents are encoded, or in a closing "[MW]"."""
    return _IN_MW.sub("", unicodedata.normalize("NFKC", parse_name(name) or "").casefold())


def other_unit(text: Any) -> str | None:
    """A unit of power or energy in the text that is not MW. That of a price is none."""
    found = _OTHER_UNIT.search(re.sub(r"(/|per )\s*MWh", "", str(text)))
    return found[0] if found else None


def to_mw(unit: str) -> str:
    """The cure for values in another unit."""
    is_energy = unit.lower().endswith("h")
    return f"convert its {unit} to MW" + is_energy * " (an energy is the mean power times the step's hours)"


class Headers:
    """The headers that mean a row of one table."""

    def __init__(self, net: pandapowerNet, name: str, findings: Findings) -> None:
        table = self._table = Table.elements(net, name, findings)
        self._by_index = {str(index): [index] for index in table.index}
        self._by_name: dict[str, list[int]] = defaultdict(list)
        self._by_folded: dict[str, list[int]] = defaultdict(list)
        for own, index in zip(table.names("name"), table.index, strict=True):
            if own is not None:
                self._by_name[own].append(index)
                self._by_folded[folded(own)].append(index)
        numbers, self._numbering = _bus_numbers(net) if "bus" in table.frame else ({}, "")
        self._by_bus: dict[str, list[int]] = {number: [] for number in numbers.values()}
        for bus, index in zip(table.names("bus"), table.index, strict=True):
            if bus in numbers:
                self._by_bus[numbers[bus]].append(index)

    def __contains__(self, header: Any) -> bool:
        word = folded(header)
        return word in self._by_index or word in self._by_folded or bool(_BUS.fullmatch(word))

    @property
    def names(self) -> list[str]:
        return list(self._by_folded)

    def elements(self, headers: pd.Index, source: Source, *, are_indices: bool = False) -> Ints:
        """All by index if that fits, else all by name, else each as it can. `are_indices` leaves no doubt."""
        table, words = self._table, [parse_name(header) or "" for header in headers]
        fitting = [known for known in (self._by_index, self._by_name) if all(word in known for word in words)]
        known = fitting[0] if fitting else {**self._by_name, **self._by_index}
        found = [known.get(word) or self._by_folded.get(folded(word)) or self._at_bus(word) for word in words]
        counts = np.array([len(rows) for rows in found])
        elements = np.array([rows[0] if len(rows) == 1 else NONE for rows in found], dtype=np.int64)
        faults = defaultdict(list)
        for header, count, is_repeated in zip(headers, counts, pd.Index(elements).duplicated(), strict=True):
            if count != 1:
                faults[self._fault(header, count, words)].append(header)
            elif is_repeated:
                faults["the element has two columns: keep one"].append(header)
        for fault, wrong in faults.items():
            table.findings.refuse(f"{source.name}, column {listed(map(shown, wrong))}: {fault}.")
        if not faults and not are_indices:
            self._note_doubts(words, found, source)
        return elements

    def _at_bus(self, word: str) -> list[int]:
        bus = _BUS.fullmatch(folded(word))
        return self._by_bus.get(bus[1], []) if bus else []

    def _fault(self, header: Any, count: int, words: list[str]) -> str:
        table, word = f"net.{self._table.name}", folded(header)
        if word not in self._by_folded and (bus := _BUS.fullmatch(word)) and self._by_bus:
            if count:
                return f"the bus has several rows of {table}: give each a column, under its index"
            if bus[1] in self._by_bus:
                return f"the bus has no row of {table}: create one there, or drop the column if it is all 0"
            return f"no bus has this {self._numbering}: correct the header"
        if count:
            return f"several rows of {table} have this name: use the index as the header"
        fault = f"{table} has no such index or name"
        if word in self._by_bus and all(one in self._by_bus for one in words if one.isdigit()):
            return (
                f"{fault}, and numbers are not read as buses. If the headers are bus numbers, write all of "
                f"them like 'bus {words[0]}'. If they are indices, correct these"
            )
        cure = "correct the header, or drop the column"
        if not word.isdigit():
            cure += ". If it holds the total of a zone, split it into a column for each element"
        unit = other_unit(header)
        return f"{fault}: {cure}" + (f". To keep it, also {to_mw(unit)}" if unit else "")

    def _note_doubts(self, words: list[str], found: list[list[int]], source: Source) -> None:
        notes, table = self._table.findings.notes, f"net.{self._table.name}"
        if self._numbering == "name" and any(
            self._at_bus(word) and word not in self._by_name for word in words
        ):
            notes.append(
                f"The buses in the headers of {source.name} are found by their names, not their indices."
            )
        if found != [self._by_index.get(word) for word in words]:
            return
        read = f"The columns of {source.name} are read as indices of {table}"
        by_bus = [self._by_bus.get(word) for word in words]
        if all(word in self._by_name for word in words):
            if found != [self._by_name[word] for word in words]:
                notes.append(f"{read}, although other rows have them as names.")
        elif by_bus != found and None not in by_bus and self._may_be_buses(by_bus, source):
            word = next(word for word, own, other in zip(words, found, by_bus, strict=True) if own != other)
            bus = next((bus for bus, rows in self._by_bus.items() if int(word) in rows), "unknown")
            notes.append(
                f"{read}, not as bus numbers: column {word} goes to the {self._table.name} at bus {bus}. If "
                f"buses are meant, write the headers like 'bus {word}'."
            )

    def _may_be_buses(self, by_bus: list[Any], source: Source) -> bool:
        """Small indices of one table are nearly always indices of buses too, so that alone says little."""
        if self._numbering == "number":
            return any(by_bus)
        return all(by_bus) and (self._numbering == "name" or source.rows is not None)


def _bus_numbers(net: pandapowerNet) -> tuple[dict[str, str], str]:
    """By index, the number that people know each bus by, and what that is."""
    buses, places = Table.elements(net, "bus", Findings()), Origins.of({"bus": net.bus}).places
    indices = list(map(str, buses.index))
    for numbering, numbers in (
        ("number", [places.get(("bus", bus), ("", ""))[1] for bus in buses.index]),
        ("name", [name or "" for name in buses.names("name")]),
    ):
        if numbers != indices and all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers):
            return dict(zip(indices, numbers, strict=True)), numbering
    return dict(zip(indices, indices, strict=True)), "index"
