"""From the cells of a sheet to a table of steps and values."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from ...adapter.checks.headers import Headers, other_unit
from ...adapter.checks.sources import NOTES, SOURCE, Source, state_hours
from ...adapter.checks.times import moment_of, readings
from ...adapter.checks.wording import listed
from ...errors import InputError
from ...model.arrays import Bools, Floats
from ..raw import naming
from .block import Block
from .cells import is_total, words_of
from .columns import WeightHeaders, sort_columns
from .forms import refuse_long, refuse_transposed
from .header import find_block
from .labels import Labels, read_labels, step_index
from .numbers import read_numbers
from .rows import check_last_row, is_sum, placeholders, step_rows
from .sheets import Sheet


def to_frame(name: str, sheet: Sheet, elements: Headers | WeightHeaders, others: list[str]) -> pd.DataFrame:
    """Cells that are no numbers stay as they are. Its `attrs` hold the source and the notes.

    `others` are the workbook's sheets that are passed over.
    """
    with naming(name):
        block = find_block(sheet.rows, elements)
        block.passed[:0] = [f"sheet {other}" for other in others]
        if sheet.comments:
            block.passed.append(f"the comment in row {listed(sheet.comments)}")
        frame, rows = _read(block, sheet.separator, elements)
    notes = [f"passed over {listed(block.passed)}"] * bool(block.passed) + block.notes
    frame.attrs |= {SOURCE: Source(name, rows), NOTES: [f"{name}: {note}." for note in notes]}
    return frame


def _read(
    block: Block, separator: str | None, elements: Headers | WeightHeaders
) -> tuple[pd.DataFrame, np.ndarray]:
    columns = sort_columns(block, elements)
    if not (values := columns.values):
        raise InputError(
            f"no column under the header in row {block.top} holds numbers: give a column for the steps and "
            "one for each element, and part them with commas, semicolons or tabs"
        )
    labels = read_labels(block, columns.labels)
    keep = step_rows(block, labels, values)
    block, labels = block.where(keep), labels and _kept(labels, keep)
    if labels and isinstance(elements, Headers):
        refuse_transposed(block, labels, columns, elements)
        refuse_long(block, labels, columns, elements)
    if labels is None and len(blank := np.setdiff1d(np.arange(block.rows[0], block.rows[-1]), block.rows)):
        block.notes.append(f"row {listed(blank)} is no step, as it has no values, so the later steps move up")
    unused = [at for at in (*columns.labels, *columns.texts) if not labels or at not in labels.columns]
    block.passed.extend(block.column(at) for at in sorted(unused))

    steps, hours = step_index(labels) if labels else (pd.RangeIndex(len(block.rows)), None)
    keep = ~placeholders(block, steps, values)
    if labels and not keep.all():
        block, labels = block.where(keep), _kept(labels, keep)
        steps, hours = step_index(labels)
    if labels and labels.are_times and not isinstance(steps, pd.DatetimeIndex) and not readings(labels.texts):
        dates = [moment.date if (moment := moment_of(text)) else "?" for text in labels.texts]
        wrong = {date for date in set(dates) if date and not readings([f"{date} 00:00"])}
        odd = [row for row, date in zip(block.rows, dates, strict=True) if date in wrong]
        which = f"row {listed(odd)} has no valid time" if odd else "the times are not all written alike"
        block.notes.append(f"{which}, so the steps are only names, and gaps or uneven lengths go unnoticed")
    cells = read_numbers(block, values, separator, labels.texts if labels else [])
    frame = pd.DataFrame(cells, steps, [block.header[at] for at in values]).infer_objects()
    if isinstance(elements, Headers):
        frame = _without_totals(block, frame, elements)
        if units := {unit for header in frame.columns if header in elements and (unit := other_unit(header))}:
            block.notes.append(
                f"the header speaks of {listed(sorted(units))}, but the values are taken as MW"
            )
    check_last_row(block, _floats(frame), labels)
    if hours is not None:
        state_hours(frame, hours)
    return frame, block.rows


def _kept(labels: Labels, keep: Bools) -> Labels:
    return replace(labels, texts=list(compress(labels.texts, keep)))


def _floats(frame: pd.DataFrame) -> Floats:
    return frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)


def _without_totals(block: Block, frame: pd.DataFrame, elements: Headers) -> pd.DataFrame:
    """A column that is no element's and sums up the others. Alone, it is the total of a zone."""
    keep, numbers = np.ones(frame.shape[1], dtype=bool), _floats(frame)
    for at, header in enumerate(frame.columns):
        if header not in elements and keep.sum() > 1 and words_of(header):
            is_called_so = is_total(header) and len(words_of(header)) <= 2
            if is_called_so or is_sum(numbers[:, at], np.delete(numbers, at, axis=1)):
                keep[at] = False
                block.passed.append(f"the total in column {header!r}")
    return frame if keep.all() else frame.loc[:, keep]
