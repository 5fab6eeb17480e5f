"""The user's table of the conditions under which each file was measured."""

import os
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from noisewidgets.conversion import EXPECTED
from noisewidgets.errors import InputError
from noisewidgets.io.grammar.cells import Cell, to_numbers
from noisewidgets.io.grammar.conditions import CONDITIONS
from noisewidgets.io.grammar.identity import names_a_device
from noisewidgets.io.readers.devices import label_of, unused_columns
from noisewidgets.io.readers.file_list import name_of
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.readers.sweeps import axes_of
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.quantities import Quantity

Conditions = dict[str, Any]
"""A file's biases and temperature, and the numbers or words that name its device."""


def _open_table(table: FileLike | pd.DataFrame) -> Picker:
    if not isinstance(table, pd.DataFrame):
        return Picker.open(open_source(table), CONDITIONS, lambda sheet: sheet.count_roles(*CONDITIONS))
    if table.empty:
        raise InputError("table= lists no file.")
    if any(table.index.names) or table.index.dtype.kind not in "iu":  # it does more than number the rows
        table = table.reset_index(allow_duplicates=True)
    columns, texts = [], []
    for label, series in table.items():
        cells = [_cell(value) for value in series.tolist()]
        columns.append(Column.labelled(str(label), *to_numbers(cells)))
        if columns[-1].fault:
            texts.append(Column.of_words(str(label), list(map(str, cells))))
    return Picker("table=", Table(tuple(columns), texts=tuple(texts)))


def _cell(value: object) -> Cell:
    if isinstance(value, Real):
        return float(value)
    if value is None or value is pd.NA:
        return ""
    return str(os.fspath(value) if isinstance(value, os.PathLike) else value).strip()


def logged_conditions(
    table: Any, files: Mapping[str, FileLike], warnings: list[str]
) -> dict[str, Conditions]:
    """The table's conditions, under the names of `files`. It may leave a name's suffix out."""
    known = {
        alias.lower(): name for name in files for alias in (re.sub(r"(\.[A-Za-z]\w{0,4})+$", "", name), name)
    }
    known |= {
        Path(file).as_posix().lower(): name
        for name, file in files.items()
        if isinstance(file, str | os.PathLike)
    }
    rows: list[tuple[tuple[str, ...], Conditions]]
    if isinstance(table, Mapping) and "content" not in table:
        rows = [((str(name),), _checked(name, values)) for name, values in table.items()]
    else:
        picker = _open_table(table)
        axes = axes_of(picker, CONDITIONS)
        devices = {
            name: label
            for name, column in unused_columns(picker).items()
            if names_a_device(column.name) and (label := label_of(column))
        }
        if not (axes or devices) or not picker.table.texts:
            raise picker.refuse("it needs a column of file names, and columns such as 'Vg (V)' and 'T (K)'.")
        for column in axes.values():
            picker.check_complete(column, column.values, range(picker.table.n_rows))
        warnings += [f"{picker.source}: {warning}" for warning in picker.warnings]
        rows = [
            (tuple(filter(None, words)), {key: each.values[row] for key, each in (devices | axes).items()})
            for row, words in enumerate(zip(*(column.values for column in picker.table.texts), strict=True))
        ]
    listed: dict[str, Conditions] = {}
    for words, conditions in rows:
        name = next((known[key] for word in words if (key := word.lower().replace("\\", "/")) in known), None)
        if name is None or name in listed:
            raise InputError(
                f"table= lists {' '.join(words)!r}, which "
                f"{'it has listed before' if name else 'is not among the files'}."
            )
        listed[name] = conditions
    own = name_of(table, 0)
    if unlisted := [name for name in files if name not in listed and name != own]:
        warnings.append(
            f"{len(unlisted)} files are not in the table and were left out, such as {unlisted[0]}."
        )
    if not listed:
        raise InputError("table= lists no file.")
    return listed


def _checked(name: object, values: object) -> Conditions:
    if not isinstance(values, Mapping):
        raise InputError(f"table[{name!r}] must be a dict, such as {{'vgs': 0.5}}.")
    return {
        str(key): value
        if isinstance(value, str) and key not in CONDITIONS
        else Quantity(str(key), EXPECTED.get(key, "")).scalar(str(key), value)
        for key, value in values.items()
    }
