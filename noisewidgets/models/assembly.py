"""Datasets that take their arrays over without a copy."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr


def assemble(
    variables: Mapping[Any, xr.Variable], coords: Mapping[Any, xr.Variable], attrs: dict[str, Any]
) -> xr.Dataset:
    """The same as ``xr.Dataset(variables, coords, attrs)``, but the numbers of an index are not copied.

    Copying a million time stamps would add a tenth to the time of simulating them.
    """
    labels = {
        name: xr.IndexVariable(name, pd.Index(label.values, copy=False), label.attrs)
        if label.dims == (name,) and label.dtype.kind in "fi"
        else label
        for name, label in coords.items()
    }
    return xr.Dataset(variables, labels, attrs)
