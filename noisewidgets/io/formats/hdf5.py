"""netCDF, and other HDF5 files: those of MATLAB 7.3, and plain arrays with attributes."""

import io
from typing import Any

import numpy as np

from noisewidgets.errors import check_size
from noisewidgets.io.formats.arrays import array_columns, array_tables, as_text
from noisewidgets.io.grammar.roles import key_of
from noisewidgets.io.results import load_result
from noisewidgets.io.source import Source, damaged_as
from noisewidgets.io.tables.table import Column, Table

_OTHER_SCALING = {"scale", "scaling", "multiplier", "factor", "slope", "offset", "conversion", "yinc"}


def netcdf_tables(source: Source) -> list[Table]:
    """One long table for each set of dimensions."""
    saved = load_result(source)
    scalars = dict(saved.attrs)
    for name, item in saved.variables.items():
        if not item.ndim:
            scalars[name] = f"{item.values} {item.attrs.get('units', '')}"
    notes = tuple(f"{name} = {value}" for name, value in scalars.items() if np.ndim(value) == 0)
    tables = []
    for dims in dict.fromkeys(item.dims for item in saved.data_vars.values() if item.ndim and item.size):
        names = [name for name, item in saved.coords.items() if item.ndim and set(item.dims) <= set(dims)]
        names += [name for name, item in saved.data_vars.items() if item.dims == dims]
        columns, texts = [], []
        for name in names:
            item = saved.variables[name].set_dims({dim: saved.sizes[dim] for dim in dims})
            values, unit = item.values.ravel(), str(item.attrs.get("units", "")).split(" since ")[0]
            columns += array_columns(str(name), values, "" if unit == "1" and name != "psd" else unit)
            if values.dtype.kind in "UO":
                texts.append(Column.of_words(str(name), values))
        if columns:
            title = ", ".join(map(str, dims))
            tables.append(Table(tuple(columns), title, notes, saved=saved, texts=tuple(texts)))
    return tables


def hdf5_tables(source: Source) -> list[Table]:
    import h5py

    found: dict[str, Any] = {}
    with damaged_as(source.name, "an HDF5 file"), h5py.File(io.BytesIO(source.data)) as file:
        file.visititems(found.__setitem__)
        datasets = {path: item for path, item in found.items() if isinstance(item, h5py.Dataset)}
        if "_NCProperties" in file.attrs or any(item.is_scale for item in datasets.values()):
            return netcdf_tables(source)
        numeric = {path: item for path, item in datasets.items() if _holds_numbers(path, item)}
        check_size(source.name, sum(item.size or 0 for item in numeric.values()))
        short = {path.rsplit("/", 1)[-1]: item for path, item in numeric.items()}
        items = short if len(short) == len(numeric) else numeric
        # As notes, so that groups that disagree about a setting are seen to.
        notes = [
            f"{key} = {as_text(np.ravel(value)[0])} {as_text(owner.attrs.get(f'{key}_units', ''))}".strip()
            for owner in (file, *found.values())
            for key, value in owner.attrs.items()
            if np.size(value) == 1
        ]
        attrs = {
            name: {
                key_of(key): np.ravel(value)[0] for key, value in item.attrs.items() if np.size(value) == 1
            }
            for name, item in items.items()
        }
        arrays = {name: _unpacked(item[()], attrs[name]) for name, item in items.items()}
    units = {name: as_text(own.get("units", own.get("unit", ""))) for name, own in attrs.items()}
    warnings = [
        f"The attribute {key!r} of {name!r} was not applied: only scale_factor and add_offset are."
        for name, own in attrs.items()
        for key in sorted(_OTHER_SCALING & set(own))
    ]
    return [
        table.with_notes(*notes).with_warnings(*warnings)
        for table in array_tables(source.name, arrays, units)
    ]


def _holds_numbers(path: str, item: Any) -> bool:
    """MATLAB stores text as integers, and keeps its own records under "#"."""
    is_numeric = item.dtype.kind in "fiuc" or item.dtype.names
    return bool(is_numeric) and path[0] != "#" and item.attrs.get("MATLAB_class") != b"char"


def _unpacked(values: Any, attrs: dict[str, Any]) -> Any:
    """Undo the packing of the CF conventions: a value for missing samples, a scale and an offset."""
    for key in {"fillvalue", "missingvalue"} & set(attrs):
        values = np.where(values == attrs[key], np.nan, values)
    if {"scalefactor", "addoffset"} & set(attrs):
        scale, offset = float(attrs.get("scalefactor", 1)), float(attrs.get("addoffset", 0))
        return np.asarray(values, float) * scale + offset
    return values
