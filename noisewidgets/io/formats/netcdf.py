"""netCDF, whether saved by `save_result` or by another program."""

import numpy as np
import xarray as xr

from noisewidgets.io.formats.arrays import array_columns
from noisewidgets.io.results import load_result
from noisewidgets.io.source import Source
from noisewidgets.io.tables.table import Column, Table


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
        texts = tuple(
            Column(
                str(name), str(name), "", saved.variables[name].set_dims(sizes).values.ravel().astype(object)
            )
            for name in names
            if saved[name].dtype.kind in "UO"
        )
        if columns:
            tables.append(Table(tuple(columns), ", ".join(map(str, dims)), notes, saved=saved, texts=texts))
    return tables


def _variable_columns(name: str, variable: xr.Variable) -> list[Column]:
    values, unit = variable.values.ravel(), str(variable.attrs.get("units", "")).split(" since ")[0]
    return array_columns(name, values, "" if unit == "1" and name != "psd" else unit)
