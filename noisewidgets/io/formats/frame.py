"""A pandas DataFrame as a table."""

import os
from numbers import Real

import pandas as pd

from noisewidgets.io.tables.cells import Cell, to_numbers
from noisewidgets.io.tables.table import Column, Table


def frame_table(frame: pd.DataFrame) -> Table:
    """An index counts as a column, unless it only numbers the rows."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    cells = [[_cell(value) for value in series.tolist()] for _, series in frame.items()]
    columns = []
    for label, column in zip(frame.columns, cells, strict=True):
        values, unit, fault = to_numbers(column, ".", False, lambda row: f"data row {row + 1}")
        columns.append(Column.labelled(str(label), values, unit, fault))
    words = [
        tuple(cell for cell in row if cell and isinstance(cell, str)) for row in zip(*cells, strict=True)
    ]
    return Table(tuple(columns), words=tuple(words))


def _cell(value: object) -> Cell:
    if isinstance(value, Real):
        return float(value)
    if value is None or value is pd.NA:
        return ""
    return str(os.fspath(value) if isinstance(value, os.PathLike) else value).strip()
