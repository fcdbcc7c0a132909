"""Refuses tables that do not have a row for each step and a column for each element."""

import pandas as pd

from ...adapter.checks.headers import Headers
from ...adapter.checks.wording import listed
from ...errors import InputError
from .block import Block
from .cells import is_number, part_of, text_of, time_in, words_of
from .columns import SortedColumns
from .labels import Labels

_IF_TIME = "If that column is a part of the time instead, head it 'hour' or 'period'"
_IF_ZONE = "Split the total of a zone among its elements"
_CLOCK_FLAGS = frozenset({"dst", "repeated"})
_ELEMENT_WORDS = frozenset({"element", "bus", "load", "gen", "sgen", "unit", "zone", "node"})


def refuse_long(block: Block, labels: Labels, columns: SortedColumns, elements: Headers) -> None:
    """Most steps come several times, and a column that is no element's tells those rows apart."""
    steps = pd.Series(labels.texts)
    if 2 * (n_repeated := steps.duplicated(keep=False).sum()) <= len(steps):
        return
    for at in (*columns.texts, *columns.values, *columns.labels):
        header = block.header[at]
        if at in labels.columns or header in elements or not _CLOCK_FLAGS.isdisjoint(words_of(header)):
            continue
        keys = pd.Series(block.texts(at))
        is_key = at in columns.texts or 2 * keys.nunique() <= len(keys) or at < max(columns.values)
        if (
            is_key
            and header is not None
            and 2 * pd.concat([steps, keys], axis=1).duplicated(keep=False).sum() < n_repeated
        ):
            raise InputError(
                f"each step has a row for each of {listed(keys.unique())} in {block.column(at)}. Pivot "
                "this long form to one row for each step and one column for each element, as with pandas' "
                "pivot_table. " + (_IF_TIME if is_number(keys[0]) else _IF_ZONE)
            )


def refuse_transposed(block: Block, labels: Labels, columns: SortedColumns, elements: Headers) -> None:
    """The elements label the rows, and the header does not hold elements, or calls the rows so."""
    if part_of(block.header[labels.columns[0]]) or not all(text in elements for text in labels.texts):
        return
    headers = [block.header[at] for at in columns.values]
    are_named = not all(map(is_number, labels.texts))
    is_said = all(map(is_number, headers)) and not _ELEMENT_WORDS.isdisjoint(
        words_of(block.header[labels.columns[0]])
    )
    are_steps = all(map(time_in, headers)) or (
        are_named and not all(header in elements for header in headers)
    )
    if is_said or are_steps or (are_named and all(map(is_number, headers))):
        raise InputError(
            f"the rows are labelled by elements ({listed(labels.texts)}), and the columns by "
            f"{listed(map(text_of, headers))}. Transpose the table to one row for each step and one "
            "column for each element. If the rows are steps, head their column 'step'"
        )
