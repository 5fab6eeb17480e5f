"""Datasets from variables that are already aligned, without xarray's merge.

The merge takes longer than the physics of a slider's move, so the models that sliders call skip it.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

# xarray does not promise this constructor, so it is only ever a short cut.
_CONSTRUCT = getattr(xr.Dataset, "_construct_direct", None)


def assemble(
    variables: Mapping[Any, xr.Variable], coords: Mapping[Any, xr.Variable], attrs: dict[str, Any]
) -> xr.Dataset:
    """The same as ``xr.Dataset(variables, coords, attrs)``, but it takes `variables` over without a copy."""
    if _CONSTRUCT is None or any(name in values.dims for name, values in variables.items()):
        return xr.Dataset(variables, coords, attrs)
    labels: dict[Any, xr.Variable] = {}
    indexes = {}
    for name, label in coords.items():
        if label.dims == (name,):
            indexes[name] = PandasIndex(_index(label, name), name, coord_dtype=label.dtype)
            labels |= indexes[name].create_variables({name: label})
        else:
            labels[name] = label.to_base_variable()
    dataset: xr.Dataset = _CONSTRUCT({**variables, **labels}, set(labels), attrs=attrs, indexes=indexes)
    return dataset


def _index(label: xr.Variable, name: Any) -> Any:
    # pandas would copy the numbers, which for a million time stamps takes as long as simulating them.
    return pd.Index(label.values, name=name, copy=False) if label.dtype.kind in "fi" else label.values
