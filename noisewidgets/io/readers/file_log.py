"""The user's table of the conditions under which each file was measured."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from noisewidgets.conversion import EXPECTED
from noisewidgets.errors import InputError
from noisewidgets.io.formats.dataframe import dataframe_table
from noisewidgets.io.grammar.conditions import CONDITIONS
from noisewidgets.io.readers.devices import label_of, names_a_device, unused_columns
from noisewidgets.io.readers.file_list import name_of
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.readers.sweeps import axes_of
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.table import Options
from noisewidgets.quantities import Quantity

Conditions = dict[str, Any]
"""A file's biases and temperature, and the numbers or words that name its device."""


def _open_table(table: FileLike | pd.DataFrame) -> Picker:
    if isinstance(table, pd.DataFrame):
        if table.empty:
            raise InputError("table= lists no file.")
        return Picker("table=", dataframe_table(table), Options(), CONDITIONS)
    return Picker.open(
        open_source(table), Options(), CONDITIONS, lambda sheet: sheet.count_roles(*CONDITIONS)
    )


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
            name: label.values
            for name, column in unused_columns(picker).items()
            if names_a_device(column) and (label := label_of(column))
        }
        if not (axes or devices) or not picker.table.texts:
            raise picker.refuse("it needs a column of file names, and columns such as 'Vg (V)' and 'T (K)'.")
        for column, values in axes.values():
            picker.check_complete(column, values)
        warnings += [f"{picker.source}: {warning}" for warning in picker.warnings]
        given = {**devices, **{role: values for role, (_, values) in axes.items()}}
        rows = [
            (tuple(filter(None, words)), {role: values[row] for role, values in given.items()})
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
