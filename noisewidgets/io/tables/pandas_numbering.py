"""The header "0,1" or ",0,1" that pandas writes above columns with no names."""

import re
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from noisewidgets.io.grammar.cells import Kind
from noisewidgets.io.tables.body import Body, Style
from noisewidgets.io.tables.rows import Row
from noisewidgets.io.tables.table import Column

_LOOK_AHEAD = 200
_FAR = 10  # times the span of the values below


class Numbering(NamedTuple):
    """`over_index` says that the header leaves its first cell empty, as it does above the row numbers."""

    is_header: bool = False
    over_index: bool = False
    warnings: tuple[str, ...] = ()


def find_numbering(rows: list[Row], core: list[int], style: Style) -> Numbering:
    """Whether the first row of a table with no names only numbers the columns."""
    first, below = rows[0], list(takewhile(lambda row: row.bulk is None, rows[1:_LOOK_AHEAD]))
    over_index = first.kind(core[0]) is Kind.EMPTY
    numbered = core[over_index:]
    if not below or not numbered or any(first.label(at) != str(k) for k, at in enumerate(numbered)):
        return Numbering()
    if over_index:
        return Numbering(True, True)
    shown = f"{style.row_word.title()} {first.line}, {','.join(map(first.label, core))!r:.40},"
    if _stands_apart(below, core, style):
        return Numbering(True, False, (f"{shown} was read as the columns' numbers, not as data.",))
    doubt = f"{shown} was read as data. If it only numbers the columns, as pandas does, delete it."
    return Numbering(warnings=(doubt,))


def _stands_apart(below: list[Row], core: list[int], style: Style) -> bool:
    """Whether 0, 1, ... cannot be a first row of the data below."""
    body = Body(below, style)
    for number, at in enumerate(core):
        values = body.numbers(at).values
        values = values[np.abs(values) < 1e30]
        if number == 0 and values.size > 1 and values[0] > 0 and abs(values[1] / values[0] - 2) < 1e-3:
            continue  # an even axis that may well begin at this 0
        # What wrote "2.0" further down would have written "0.0" here.
        if any(re.fullmatch(r"-?\d+[.,]0", row.label(at)) for row in below):
            return True
        if values.size < 3:
            continue
        if number == 0 and len(core) > 1 and values[0] <= 0 and np.all(np.diff(values) > 0):
            return True
        if max(values.min() - number, number - values.max()) > _FAR * np.ptp(values) > 0:
            return True
    return False


def without_row_numbers(columns: list[Column]) -> list[Column]:
    """Leave out an index that only counts, so that the other columns have the positions that head them."""
    index, *others = columns
    counts = np.all(np.diff(index.values) == 1) and (index.values[0] == 0 or len(others) > 1)
    return [replace(column, label=f"column {at}") for at, column in enumerate(others)] if counts else columns
