"""A pandas DataFrame as a table."""

import os
from numbers import Real

import numpy as np
import pandas as pd

from noisewidgets.io.grammar.cells import Cell, to_numbers
from noisewidgets.io.tables.table import Column, Table


def dataframe_table(frame: pd.DataFrame) -> Table:
    """An index counts as a column, unless it only numbers the rows."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    columns, texts = [], []
    for label, series in frame.items():
        cells = [_cell(value) for value in series.tolist()]
        values, unit, fault = to_numbers(cells, ".", False, lambda row: f"data row {row + 1}")
        columns.append(Column.labelled(str(label), values, unit, fault))
        if fault:
            texts.append(Column(str(label), str(label), "", np.array([str(cell) for cell in cells], object)))
    return Table(tuple(columns), texts=tuple(texts))


def _cell(value: object) -> Cell:
    if isinstance(value, Real):
        return float(value)
    if value is None or value is pd.NA:
        return ""
    return str(os.fspath(value) if isinstance(value, os.PathLike) else value).strip()
