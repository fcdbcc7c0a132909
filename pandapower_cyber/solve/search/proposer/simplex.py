"""A dense dual simplex for a few rows over many bounded columns, which proposes responses.

A call to a general solver costs more than this whole solve.
"""

from typing import NamedTuple

import numpy as np

from ....model.arrays import Floats, Ints
from ...runtime.jit import compiled, index_of, subtract

# Rows are in MW, and their entries in MW for each MW.
_FEASIBLE_MW = 1e-9
_SMALLEST_ENTRY = 1e-10
_MOST_PIVOTS = 2000


class Simplex(NamedTuple):
    """Variables are the columns, then the rows. `basic == table @ nonbasic`, and the objective is last."""

    table: Floats
    basic: Ints
    nonbasic: Ints
    value: Floats
    low: Floats
    high: Floats
    room: Floats
    """By place in `nonbasic`: the signed distance to the variable's other bound."""
    ratio: Floats
    heap: Ints


def allocate_simplex(n_columns: int, most_rows: int) -> Simplex:
    n_variables = n_columns + most_rows
    return Simplex(
        table=np.empty((most_rows + 1, n_columns)),
        basic=np.empty(most_rows, dtype=np.int64),
        nonbasic=np.zeros(n_columns, dtype=np.int64),
        value=np.empty(n_variables),
        low=np.zeros(n_variables),
        high=np.empty(n_variables),
        room=np.empty(n_columns),
        ratio=np.empty(n_columns),
        heap=np.empty(n_columns, dtype=np.int64),
    )


@compiled
def start(lp: Simplex, price: Floats) -> None:
    """Begin with no rows, each column at the cheaper end of its range."""
    reduced = lp.table[len(lp.basic)]
    for column in range(len(price)):
        low, high = lp.low[column], lp.high[column]
        lp.nonbasic[column] = column
        reduced[column] = price[column]
        lp.value[column] = high if price[column] < 0 else low
        lp.room[column] = low - high if price[column] < 0 else high - low


@compiled
def add_row(lp: Simplex, row: int, entries: Floats, limit: float) -> None:
    """Require `|entries @ columns| <= limit` as row number `row`, the next one."""
    n_columns, new = len(lp.nonbasic), lp.table[row]
    total = 0.0
    for place in range(n_columns):
        variable = lp.nonbasic[place]
        new[place] = entries[variable] if variable < n_columns else 0.0
        total += entries[place] * lp.value[place]
    for other in range(row):
        if lp.basic[other] < n_columns and entries[lp.basic[other]] != 0.0:
            subtract(new, -entries[lp.basic[other]], lp.table[other], n_columns)
    variable = lp.basic[row] = n_columns + row
    lp.value[variable], lp.low[variable], lp.high[variable] = total, -limit, limit


@compiled
def _sift(heap: Ints, ratio: Floats, node: int, size: int) -> None:
    place = heap[node]
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and ratio[heap[child + 1]] < ratio[heap[child]]:
            child += 1
        if ratio[heap[child]] >= ratio[place]:
            break
        heap[node] = heap[child]
        node = child
    heap[node] = place


@compiled
def optimise(lp: Simplex, n_rows: int) -> bool:
    """Pivot until every row holds; False if that fails."""
    table, value, room, ratio, heap = lp.table, lp.value, lp.room, lp.ratio, lp.heap
    reduced = table[len(lp.basic)]
    for _ in range(_MOST_PIVOTS):
        row, needed = -1, _FEASIBLE_MW
        for other in range(n_rows):
            variable = lp.basic[other]
            for change in (lp.low[variable] - value[variable], value[variable] - lp.high[variable]):
                if change > needed:
                    row, needed = other, change
        if row < 0:
            return True
        leaving, entries = lp.basic[row], table[row]
        direction = 1.0 if value[leaving] < lp.low[leaving] else -1.0
        size = top = index_of(0)
        for place in range(len(room)):
            heap[size] = place
            ratio[place] = abs(reduced[place] / entries[place])
            size += (direction * entries[place] * room[place] > 0) & (abs(entries[place]) > _SMALLEST_ENTRY)
        for node in range(size // 2 - 1, -1, -1):
            _sift(heap, ratio, node, size)

        # Move the cheapest helpers to their other bound; the first that need not go all the way enters.
        while True:
            if size == 0:
                return False
            place = heap[0]
            entering, gained = lp.nonbasic[place], abs(entries[place] * room[place])
            step = room[place] * min(needed / gained, 1.0)
            value[entering] += step
            for other in range(n_rows):
                value[lp.basic[other]] += table[other, place] * step
            needed -= gained
            if needed <= _FEASIBLE_MW:
                break
            room[place] = -room[place]
            size -= 1
            heap[0] = heap[size]
            _sift(heap, ratio, top, size)

        inverse = 1.0 / entries[place]
        for other in range(len(entries)):
            entries[other] *= -inverse
        entries[place] = inverse
        for other in range(n_rows + 1):
            target = table[other] if other < n_rows else reduced
            factor = target[place]
            if other != row and factor != 0.0:
                target[place] = 0.0
                subtract(target, -factor, entries, len(entries))
        lp.basic[row], lp.nonbasic[place] = entering, leaving
        value[leaving] = lp.low[leaving] if direction > 0 else lp.high[leaving]
        room[place] = direction * (lp.high[leaving] - lp.low[leaving])
    return False
