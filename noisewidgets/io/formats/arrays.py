"""Binary files of named arrays: npy, npz, MATLAB, HDF5, netCDF and LabVIEW TDMS."""

import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_size
from noisewidgets.io.results import load_result
from noisewidgets.io.source import Source, damaged_as
from noisewidgets.io.tables.layout import MAX_COLUMNS
from noisewidgets.io.tables.table import Column, Table


def numpy_tables(source: Source) -> list[Table]:
    with damaged_as(source.name, "a NumPy file of plain numbers"):
        loaded = np.load(io.BytesIO(source.data), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    return _array_tables(source.name, arrays)


def matlab_tables(source: Source) -> list[Table]:
    from scipy.io import loadmat, whosmat

    with damaged_as(source.name, "a MATLAB file"):
        check_size(source.name, sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(source.data))))
        content = loadmat(io.BytesIO(source.data), simplify_cells=True)
    return _array_tables(source.name, {name: value for name, value in content.items() if name[:2] != "__"})


def hdf5_tables(source: Source) -> list[Table]:
    """netCDF 4, MATLAB 7.3 or plain HDF5."""
    import h5py

    found: dict[str, Any] = {}
    with damaged_as(source.name, "an HDF5 file"), h5py.File(io.BytesIO(source.data)) as file:
        file.visititems(
            lambda name, item: found.update({name: item}) if isinstance(item, h5py.Dataset) else None
        )
        if "_NCProperties" in file.attrs or any(item.is_scale for item in found.values()):
            return netcdf_tables(source)
        numeric = {path: item for path, item in found.items() if _holds_numbers(path, item)}
        check_size(source.name, sum(item.size or 0 for item in numeric.values()))
        short = {path.rsplit("/", 1)[-1]: item for path, item in numeric.items()}
        items = short if len(short) == len(numeric) else numeric
        attrs = {key: value for owner in (file, *items.values()) for key, value in owner.attrs.items()}
        arrays = {key: value for key, value in attrs.items() if np.ndim(value) == 0}
        arrays |= {name: item[()] for name, item in items.items()}
        units = {name: _text(item.attrs.get("units", "")) for name, item in items.items()}
    return _array_tables(source.name, arrays, units)


def _holds_numbers(path: str, item: Any) -> bool:
    """MATLAB stores text as integers, and keeps its own records under "#"."""
    return item.dtype.kind in "fiuc" and path[0] != "#" and item.attrs.get("MATLAB_class") != b"char"


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def netcdf_tables(source: Source) -> list[Table]:
    """One long table for each set of dimensions."""
    saved = load_result(source)
    scalars = {
        **saved.attrs,
        **{
            name: f"{item.values} {item.attrs.get('units', '')}"
            for name, item in saved.variables.items()
            if not item.ndim
        },
    }
    notes = tuple(f"{name} = {value}" for name, value in scalars.items() if np.ndim(value) == 0)
    tables = []
    for dims in dict.fromkeys(item.dims for item in saved.data_vars.values() if item.ndim and item.size):
        sizes = {dim: saved.sizes[dim] for dim in dims}
        names = [name for name, item in saved.coords.items() if item.ndim and set(item.dims) <= set(dims)]
        names += [name for name, item in saved.data_vars.items() if item.dims == dims]
        columns = [
            column
            for name in names
            for column in _variable_columns(str(name), saved.variables[name].set_dims(sizes))
        ]
        if columns:
            tables.append(Table(tuple(columns), ", ".join(map(str, dims)), notes, saved=saved))
    return tables


def _variable_columns(name: str, variable: xr.Variable) -> list[Column]:
    values, unit = variable.values.ravel(), str(variable.attrs.get("units", "")).split(" since ")[0]
    return _columns(name, values, "" if unit == "1" and name != "psd" else unit)


def tdms_tables(source: Source) -> list[Table]:
    """One table for the channels of a group that share their length and their clock."""
    from nptdms import TdmsFile

    tables = []
    with damaged_as(source.name, "a TDMS file"):
        file = TdmsFile.read(io.BytesIO(source.data))
        cut = (
            "The file was not closed properly: its end is missing.",
        ) * file.file_status.incomplete_final_segment
        for group in file.groups():
            clocks: dict[tuple[Any, ...], list[Column]] = {}
            for channel in group.channels():
                known = channel.properties
                clock = (
                    len(channel),
                    known.get("wf_increment"),
                    known.get("wf_start_offset", 0),
                    known.get("wf_xunit_string", "s"),
                )
                if len(channel):
                    clocks.setdefault(clock, []).extend(
                        _columns(channel.name, channel[:], str(known.get("unit_string", "")))
                    )
            notes = [f"{key} = {value}" for key, value in {**file.properties, **group.properties}.items()]
            for (_, step, start, unit), columns in clocks.items():
                timing = [f"increment = {step:.15g} {unit}", f"start = {start} {unit}"] if step else []
                if columns:
                    name = group.name if len(clocks) == 1 else f"{group.name}/{columns[0].label}"
                    tables.append(Table(tuple(columns), name, (*timing, *notes), cut))
    return tables


def _columns(label: str, values: np.ndarray, unit: str = "") -> list[Column]:
    if values.dtype.kind in "Mm":
        return [Column.labelled(label, (values - values[0]) / np.timedelta64(1, "s"), "s")]
    if values.dtype.kind == "c":
        return [*_columns(f"Re {label}", values.real, unit), *_columns(f"Im {label}", values.imag, unit)]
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


def _array_tables(
    source: str, arrays: Mapping[str, Any], units: Mapping[str, str] | None = None
) -> list[Table]:
    """Arrays of one length are the columns of one table. The longer axis of a matrix runs down the rows."""
    by_length: dict[int, list[Column]] = {}
    names: dict[int, str] = {}
    notes = []
    for name, array in _flattened(arrays):
        if array.ndim == 0:
            notes.append(f"{name} = {_text(array.item())}")
            continue
        if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > MAX_COLUMNS):
            notes.append(f"{name or 'its array'} has shape {array.shape}")
            continue
        matrix = np.atleast_2d(array.T if array.shape[0] >= array.shape[-1] else array)
        columns = by_length.setdefault(matrix.shape[1], [])
        names.setdefault(matrix.shape[1], name)
        for values in matrix:
            made = _columns(name, values, (units or {}).get(name, ""))
            if (array.ndim == 2 or not name or name.startswith("arr_")) and len(made) == 1:
                made = [replace(Column.unnamed(len(columns), made[0].values), unit=made[0].unit)]
            columns += made
    tables = [
        Table(tuple(columns), names[size], tuple(notes)) for size, columns in by_length.items() if columns
    ]
    if not tables:
        raise InputError(
            f"{source} holds no vector or matrix of numbers: {'; '.join(notes)[:200] or 'nothing'}."
        )
    return tables
