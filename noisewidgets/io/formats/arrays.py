"""Files of named arrays, as NumPy and MATLAB write: vectors become columns, and scalars settings."""

import io
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from noisewidgets.errors import InputError, check_size
from noisewidgets.io.grammar.conditions import CONDITIONS
from noisewidgets.io.grammar.roles import roles_of
from noisewidgets.io.source import Source, damaged_as
from noisewidgets.io.tables.layout import MAX_COLUMNS
from noisewidgets.io.tables.table import Column, Table


def numpy_tables(source: Source) -> list[Table]:
    with damaged_as(source.name, "a NumPy file of plain numbers"):
        loaded = np.load(io.BytesIO(source.data), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    return array_tables(source.name, arrays, {})


def matlab_tables(source: Source) -> list[Table]:
    """Up to version 7. Version 7.3 is HDF5."""
    from scipy.io import loadmat, whosmat

    with damaged_as(source.name, "a MATLAB file"):
        check_size(source.name, sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(source.data))))
        content = loadmat(io.BytesIO(source.data), simplify_cells=True)
    return array_tables(source.name, {name: value for name, value in content.items() if name[:2] != "__"}, {})


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def array_columns(label: str, values: np.ndarray, unit: str = "") -> list[Column]:
    """One column of a vector, two of a complex one, and none of text. Dates count from the first."""
    if values.dtype.kind in "Mm":
        return [Column.labelled(label, (values - values[0]) / np.timedelta64(1, "s"), "s")]
    if values.dtype.kind == "c":
        return array_columns(f"Re {label}", values.real, unit) + array_columns(
            f"Im {label}", values.imag, unit
        )
    if values.dtype.kind not in "fiub":
        return []
    with np.errstate(invalid="ignore", over="ignore"):
        return [Column.labelled(label, values.astype(float), unit)]


def _flattened(arrays: Mapping[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    """The members of structs and records, as arrays of their own."""
    for name, value in arrays.items():
        if isinstance(value, Mapping):
            yield from _flattened(value)
        elif not isinstance(value, list):
            array = np.asarray(value)
            if array.dtype.names:
                yield from _flattened({field: array[field] for field in array.dtype.names})
            elif array.size:
                yield name, array.squeeze()


def _biases_along(members: list[tuple[str, np.ndarray]], size: int, units: Mapping[str, str]) -> list[str]:
    """Labels such as "Vg=0.5 V" for a matrix's rows, from the one vector of biases that is as long."""
    fitting = [
        [f"{name}={value!r} {units.get(name, '')}".strip() for value in array.tolist()]
        for name, array in members
        if array.shape == (size,) and array.dtype.kind in "fiu" and set(roles_of(name)) & set(CONDITIONS[:3])
    ]
    return fitting[0] if len(fitting) == 1 else []


def array_tables(source: str, arrays: Mapping[str, Any], units: Mapping[str, str]) -> list[Table]:
    """Arrays of one length are the columns of one table. The longer axis of a matrix runs down the rows."""
    by_length: dict[int, list[Column]] = {}
    names: dict[int, str] = {}
    notes = []
    members = list(_flattened(arrays))
    for name, array in members:
        if array.ndim == 0:
            notes.append(f"{name} = {as_text(array.item())} {units.get(name, '')}".strip())
            continue
        if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > MAX_COLUMNS):
            notes.append(f"{name or 'its array'} has shape {array.shape}")
            continue
        matrix = np.atleast_2d(array.T if array.shape[0] >= array.shape[-1] else array)
        columns = by_length.setdefault(matrix.shape[1], [])
        names.setdefault(matrix.shape[1], name)
        biases = _biases_along(members, len(matrix), units) if array.ndim == 2 else []
        for row, values in enumerate(matrix):
            made = array_columns(f"{name} @ {biases[row]}" if biases else name, values, units.get(name, ""))
            if not biases and (array.ndim == 2 or not name or name.startswith("arr_")) and len(made) == 1:
                made = [Column.unnamed(len(columns), made[0].values, made[0].unit)]
            columns += made
    tables = [
        Table(tuple(columns), names[size], tuple(notes)) for size, columns in by_length.items() if columns
    ]
    if not tables:
        raise InputError(
            f"{source} holds no vector or matrix of numbers: {'; '.join(notes)[:200] or 'nothing'}."
        )
    return tables
