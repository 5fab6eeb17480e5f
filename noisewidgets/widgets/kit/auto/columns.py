"""Whatever a user hands us as a Dataset, and each of its variables as numbers with a label and a unit."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from noisewidgets.conversion import in_units, units_of
from noisewidgets.errors import InputError
from noisewidgets.widgets.kit.plots.text import number, pretty_units

POINT = "point"  # the dimension of a bare array


class Column(NamedTuple):
    """`values` lie along `dims`. Where they stand for texts, `names[value]` is the text."""

    label: str
    units: str
    dims: tuple[str, ...]
    values: np.ndarray
    names: tuple[str, ...] = ()


def as_dataset(given: Any) -> xr.Dataset:
    """A Dataset from a DataArray, a pandas object, a dict of arrays, a pair (x, y), an array or a number."""
    try:
        data = _converted(given)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"This {type(given).__name__} cannot be plotted: {error}".rstrip(".") + "."
        ) from None
    renamed = {name: str(name) for name in (*data.variables, *data.dims) if not isinstance(name, str)}
    data = data.rename(renamed) if renamed else data
    boxed = [name for name in data.data_vars if _holds_boxed_numbers(data.variables[name])]
    data = data.assign({name: data[name].astype(float) for name in boxed}) if boxed else data
    stacked = [dim for dim in data.dims if isinstance(data.indexes.get(dim), pd.MultiIndex)]
    return data.unstack(stacked) if stacked else data


def _holds_boxed_numbers(variable: xr.Variable) -> bool:
    return variable.dtype == object and all(isinstance(value, Real | None) for value in variable.values.flat)


def _converted(given: Any) -> xr.Dataset:
    if isinstance(given, xr.Dataset):
        return given
    if isinstance(given, xr.DataArray):
        name = "value" if given.name is None or given.name in given.coords else given.name
        shared = {key: given.attrs[key] for key in ("source", "warnings") if key in given.attrs}
        return given.to_dataset(name=name).assign_attrs(shared)
    if isinstance(given, pd.DataFrame | pd.Series):
        return _converted(given.to_xarray())
    if hasattr(given, "_asdict"):
        given = given._asdict()
    elif isinstance(given, tuple) and len(given) > 1 and all(np.ndim(part) for part in given):
        names = ["x", "y"] if len(given) == 2 else ["x", *(f"y{n}" for n in range(1, len(given)))]
        x, *others = (_variable(part, "x") for part in given)
        return xr.Dataset(dict(zip(names[1:], others, strict=True)), {"x": x})
    if isinstance(given, Mapping):
        return xr.Dataset({name: _variable(value, POINT) for name, value in given.items()})
    if np.asarray(getattr(given, "magnitude", given)).dtype.kind not in "biufcm":
        raise TypeError("give a Dataset, a DataArray, a DataFrame, an array or a number")
    return xr.Dataset({"value": _variable(given, POINT)})


def _variable(value: Any, last_dim: str) -> Any:
    if isinstance(value, xr.DataArray) and last_dim == POINT:
        return value
    units, values = units_of(value), np.asarray(getattr(value, "magnitude", value))
    dims = [*(f"row{place or ''}" for place in range(values.ndim - 1)), last_dim][: values.ndim]
    return xr.Variable(dims, values, getattr(value, "attrs", None) or ({"units": units} if units else {}))


def is_numeric(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "biufcm"


def unit_text(variable: xr.Variable) -> str:
    if variable.dtype.kind in "mM":
        return "s"
    is_pint = hasattr(variable._data, "magnitude")
    return (
        units_of(variable)
        if is_pint
        else str(variable.attrs.get("units") or variable.attrs.get("unit") or "")
    )


def label_of(name: str, variable: xr.Variable) -> str:
    return str(variable.attrs.get("long_name") or variable.attrs.get("standard_name") or name)


def column(name: str, variable: xr.Variable) -> Column:
    label, units, dims = label_of(name, variable), unit_text(variable), tuple(map(str, variable.dims))
    values = np.asarray(getattr(variable.data, "magnitude", variable.data))
    if values.dtype.kind in "mM":
        return _in_time(label, dims, values)
    if not is_numeric(variable):
        names = tuple(dict.fromkeys(map(str, values.ravel())))
        places = {text: place for place, text in enumerate(names)}
        found = np.array([places[str(value)] for value in values.ravel()], float).reshape(values.shape)
        return Column(label, "", dims, found, names)
    return Column(
        label, units, dims, values if values.dtype.kind == "c" else values.astype(float, copy=False)
    )


def _in_time(label: str, dims: tuple[str, ...], values: np.ndarray) -> Column:
    """Dates count from the earliest, in seconds, hours or days as suits their range."""
    if values.dtype.kind == "m" or np.isnat(values).all():
        return Column(label, "s", dims, values.astype("m8[ns]") / np.timedelta64(1, "s"))
    start = values[~np.isnat(values)].min()
    seconds = (values - start) / np.timedelta64(1, "s")
    units, size = next(
        pair for pair in (("days", 86400), ("h", 3600), ("s", 0)) if np.nanmax(seconds) >= 3 * pair[1]
    )
    return Column(f"{label} since {value_text(start)}", units, dims, seconds / (size or 1))


def error_of(data: xr.Dataset, name: str) -> Column | None:
    """The variable `name`_err, in the units of `name`."""
    key, units = f"{name}_err", unit_text(data.variables[name])
    if key not in data.variables or not is_numeric(data.variables[key]):
        return None
    error = column(key, data.variables[key])
    if not set(error.dims) <= set(data.variables[name].dims):
        return None
    if error.units in ("", units) or not units:
        return error
    if error.units == "%":
        relative = data.variables[key] * abs(data.variables[name]) / 100
        return column(key, relative)
    return error._replace(values=np.asarray(in_units(key, data.variables[key], units)))


def value_text(value: Any, units: str = "") -> str:
    """A coordinate's value, with as many digits as tell it from its neighbours."""
    if isinstance(value, np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    if isinstance(value, np.timedelta64):
        return number(value / np.timedelta64(1, "s"), "s")
    if isinstance(value, float | np.floating):
        return number(value, units, figures=4)
    return f"{value} {pretty_units(units)}".strip()
