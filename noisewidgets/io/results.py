"""Results to netCDF and back, unchanged."""

import io
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.conversion import units_of
from noisewidgets.errors import InputError, check_size
from noisewidgets.io.atomic import atomic_path
from noisewidgets.io.source import FileLike, damaged_as, open_source

FORMAT_VERSION = 1
_VERSION = "noisewidgets_format"
# netCDF forgets that a list had one item or none, and has no bools. This attribute holds what it would lose.
_EXACT = "noisewidgets_exact"


def save_result(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write any result to a netCDF 4 file, from which `load_result` gives it back identical.

    Complex values, bools, text, empty dimensions, attributes and warnings are all kept, and no unit is
    converted. The file replaces an earlier one only once it is complete.

    Examples
    --------
    >>> traps = nw.telegraph(tau_c=[1e-3], tau_e=[2e-3], amplitude=[1e-4])
    >>> nw.save_result(traps, "traps.nc")
    >>> nw.load_result("traps.nc").identical(traps)
    True
    """
    import h5netcdf

    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"Expected a Dataset to save, as in save_result(result, path), not a {type(result).__name__}."
        )
    stored = result.copy()
    for name, variable in stored.variables.items():
        if not isinstance(name, str):
            raise InputError(f"The variable name {name!r} is not text: rename it before saving.")
        if hasattr(variable.data, "magnitude"):  # pint's, whose unit netCDF can hold only as an attribute
            variable.attrs = {**variable.attrs, "units": units_of(variable)}
            variable.data = variable.data.magnitude
        dtype = {"dtype": variable.dtype.str} if variable.dtype.kind in "UO" else {}
        variable.attrs = _encoded(variable.attrs, **dtype)
        variable.encoding = {"_FillValue": None}
    stored.attrs = {
        **_encoded(result.attrs, coords=list(result.coords), order=list(result.variables)),
        _VERSION: FORMAT_VERSION,
    }
    stored.encoding = {}
    # In memory first, since the HDF5 library ends the whole process when a write to the disk fails.
    content = io.BytesIO()
    try:
        with h5netcdf.File(content, "w") as file:
            stored.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"This Dataset cannot be saved as netCDF: {error}") from error
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def load_result(path: FileLike) -> xr.Dataset:
    """Read a file of `save_result`, or any other netCDF file, from a path, an open file or an upload.

    A result that was edited with xarray and saved again keeps its edits.

    Examples
    --------
    >>> nw.save_result(nw.telegraph(tau_c=[1e-3], tau_e=[2e-3], amplitude=[1e-4]), "traps.nc")
    >>> nw.load_result("traps.nc")["tau_e"].values
    array([0.002])
    """
    source = open_source(path)
    engine = "scipy" if source.data.startswith(b"CDF") else "h5netcdf"
    with damaged_as(source.name, "a netCDF file"):
        with xr.open_dataset(io.BytesIO(source.data), engine=engine, decode_cf=False) as raw:
            version = raw.attrs.get(_VERSION)
            if version is not None and version > FORMAT_VERSION:
                raise InputError(
                    f"{source.name} is in format {version}, and this noisewidgets reads up to format "
                    f"{FORMAT_VERSION}. Upgrade noisewidgets."
                )
            for name, variable in raw.variables.items():
                check_size(f"{name} in {source.name}", variable.size)
            # Units such as "s" or "seconds since ..." must not turn numbers into dates.
            dates = version is not None
            # An older xarray would also take plain floats in "seconds" for durations.
            durations: Any = {
                name: None if dates and (each.dtype.kind != "f" or "dtype" in each.attrs) else False
                for name, each in raw.variables.items()
            }
            result = xr.decode_cf(raw.load(), decode_times=dates, decode_timedelta=durations).load()
        return _restored(result)


def _restored(stored: xr.Dataset) -> xr.Dataset:
    attrs, extra = _decoded({key: value for key, value in stored.attrs.items() if key != _VERSION})
    variables = {}
    # The recorded names are as they were saved. xarray may have added or removed some since.
    for name in dict.fromkeys([*extra.get("order", []), *stored.variables]):
        if name in stored.variables:
            variable = stored.variables[name]
            own_attrs, own = _decoded(variable.attrs)
            values = variable.values
            if "dtype" in own and values.dtype.kind in "UO":
                values = values.astype(np.promote_types(own["dtype"], values.astype(str).dtype))
            variables[name] = xr.Variable(variable.dims, values, own_attrs)
    coords = [name for name in variables if name in stored.coords or name in extra.get("coords", [])]
    return xr.Dataset(variables, attrs=attrs).set_coords(coords)


def _encoded(attrs: Mapping[Any, Any], **extra: Any) -> dict[str, Any]:
    """The attributes that any netCDF tool can show, and the exact form of the others."""
    plain, exact = {}, {}
    for key, value in attrs.items():
        if not isinstance(key, str):
            raise InputError(f"The attribute name {key!r} is not text: rename it before saving.")
        value = value.item() if isinstance(value, np.generic) else value
        is_plain_name = key.isidentifier() and key[0] != "_" and key != "coordinates"
        if is_plain_name and (type(value) is float or (isinstance(value, str) and value.isprintable())):
            plain[key] = value
        else:
            exact[key] = value
    try:
        record = json.dumps({"attrs": exact, **extra}, default=_jsonable)
    except (TypeError, ValueError) as error:
        raise InputError(f"Attributes must be text, numbers or lists of them: {error}") from error
    return {**plain, _EXACT: record} if exact or extra else plain


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"__array__": value.tolist(), "dtype": value.dtype.str}
    if isinstance(value, complex):
        return {"__complex__": [value.real, value.imag]}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{value!r:.60} is none of these.")


def _from_json(record: dict[str, Any]) -> Any:
    if "__array__" in record:
        return np.array(record["__array__"], dtype=record["dtype"])
    return complex(*record["__complex__"]) if "__complex__" in record else record


def _decoded(stored: Mapping[Any, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    attrs = {key: value.item() if isinstance(value, np.generic) else value for key, value in stored.items()}
    extra = json.loads(attrs.pop(_EXACT, "{}"), object_hook=_from_json)
    return {**extra.pop("attrs", {}), **attrs}, extra
