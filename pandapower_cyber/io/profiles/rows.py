"""Tells the rows that are steps from remarks, totals and times that have no values."""

import numpy as np
import pandas as pd

from ...adapter.checks.cells import shown
from ...adapter.checks.profiles import is_gap
from ...adapter.checks.times import may_skip_an_hour, moment_of
from ...errors import InputError
from ...model.arrays import Bools, Floats
from .block import Block, letter
from .cells import is_number, is_summary, is_total, text_of, words_of
from .labels import Labels

_SUM_TOLERANCE = 1e-4  # relative; the parts of a total may have been rounded


def step_rows(block: Block, labels: Labels | None, values: list[int]) -> Bools:
    """Which rows are steps. Only those need a look whose label is not a time or a number like the others."""
    texts = labels.texts if labels else [""] * len(block.rows)
    are_times = labels is not None and labels.are_times
    are_names = not are_times and 2 * sum(text[:1].isdigit() for text in texts) <= len(texts)
    if are_times:
        is_usual = np.array([moment_of(text) is not None for text in texts])
    elif labels:
        is_usual = np.array([not are_names and is_number(text) for text in texts])
    else:
        is_usual = np.array([is_number(cell) for cell in block.cells[:, values[0]]])
    has_values = (any(map(is_number, row[values])) for row in block.cells[::-1])
    last_valued = len(texts) - 1 - next((at for at, has in enumerate(has_values) if has), 0)
    last = max(np.flatnonzero(is_usual), default=last_valued)
    keep = np.ones(len(texts), dtype=bool)
    for at in np.flatnonzero(~is_usual):
        row, text = block.cells[at], texts[at]
        words = " ".join(text_of(cell) for cell in row if cell is not None and not is_number(cell))
        n_numbers = sum(map(is_number, row[values]))
        is_remark = _is_prose(words) and (at > last or words.startswith("#"))
        if are_times:  # among which a summary cannot be a step
            is_short = at > last and bool(text) and n_numbers < len(values)
            keep[at] = not (is_remark or is_short or is_summary(words) or not n_numbers)
        elif labels and are_names:
            keep[at] = bool(n_numbers) or (bool(text) and not is_remark)
        else:
            keep[at] = not (is_remark or (labels and not n_numbers and not text[:1].isdigit()))
        sums_up = is_total(text or words) and (not are_names or at >= last or len(words_of(words)) == 1)
        if not keep[at]:
            block.pass_row(block.rows[at], row)
        elif labels is None:
            if sums_up:
                raise InputError(f"row {block.rows[at]} holds totals, which are no step: delete it")
        elif sums_up or not text or not (are_names or any(map(str.isdigit, text))):
            column = next((one for one in labels.columns if row[one] is None and not text), labels.columns[0])
            raise InputError(
                f"row {block.rows[at]}, column {letter(column)}: the step is {shown(row[column])}: label it "
                "like the others, or delete the row if it holds totals"
            )
    if not keep.any():
        raise InputError(f"no row under the header in row {block.top} holds values: give one for each step")
    return keep


def _is_prose(words: str) -> bool:
    """Unlike a step's name, or a value that is mistyped."""
    return len(words.split()) > 3 or ": " in words or words.startswith(("# ", "```", "\N{COPYRIGHT SIGN}"))


def placeholders(block: Block, steps: pd.Index, values: list[int]) -> Bools:
    """Times without any value that are no gap in the data: the hour that the clock skips, and the rows
    between the values where those are coarser than the times throughout."""
    empty = np.array([all(map(is_gap, row)) for row in block.cells[:, values]])
    if not isinstance(steps, pd.DatetimeIndex) or empty.all():
        return np.zeros(len(steps), dtype=bool)
    is_between = np.isin(steps.minute, steps.minute[~empty], invert=True)
    is_regular = (~empty).sum() > 1 and (is_between[1:] | is_between[:-1]).all()
    is_skipped = may_skip_an_hour(steps) & (steps.tz is None) & (steps.hour > 0)
    passed: Bools = empty & ((is_between & is_regular) | is_skipped)
    if passed.any():
        first, more = block.rows[passed][0], passed.sum() - 1
        block.passed.append(f"row {first} (a time without values)" + f" and {more:,} like it" * bool(more))
    return passed


def is_sum(total: Floats, parts: Floats) -> bool:
    """Whether each total is the sum of its row of `parts`, wherever all are known."""
    known = np.isfinite(total) & np.isfinite(parts).all(axis=1)
    has_parts = ((parts[known] != 0).sum(axis=1) > 1).any()
    return bool(
        has_parts and np.allclose(total[known], parts[known].sum(axis=1), rtol=_SUM_TOLERANCE, atol=0)
    )


def check_last_row(block: Block, numbers: Floats, labels: Labels | None) -> None:
    """A total may come without a word. Under few rows, or under a name, the sum may be chance."""
    label = labels.texts[-1] if labels else ""
    are_times = labels is not None and labels.are_times
    if (moment_of(label) if are_times else is_number(label)) or not is_sum(numbers[-1], numbers[:-1].T):
        return
    fault = f"row {block.rows[-1]} is the sum of the rows above it"
    if are_times:
        raise InputError(f"{fault}, and {label!r} is no time: delete the row, or label it like the others")
    if labels is None and (numbers[:-1] != 0).sum(axis=0).max() > 2:
        raise InputError(
            f"{fault}, so it can be a total or a step. Delete it if it is a total, or else add a first "
            "column 'step' that counts the rows"
        )
    block.notes.append(f"{fault}, and counts as a step. If it is a total, delete it")
