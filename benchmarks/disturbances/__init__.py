"""Each fit on data with effects that its model lacks: what comes out trusted has to be right.

One module to a fit. It makes its data with NumPy and SciPy alone, and calls the package only to fit them.
It defines:

FIT
    The name of the fit.
RUNS
    How many seeds each case gets.
UNDISTURBED, DISTURBED
    Dicts from a description to a `Case`. DISTURBED has five or more.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr


class Value(NamedTuple):
    """One number that a fit reported, beside the truth."""

    found: float
    error: float
    truth: float
    trusted: bool

    @property
    def is_right(self) -> bool:
        """Within three errors or 10 % of the truth. An infinite error says nothing, and covers nothing."""
        reach = 3 * self.error if np.isfinite(self.error) else 0.0
        return bool(abs(self.found - self.truth) <= max(reach, 0.1 * abs(self.truth)))


Case = Callable[[np.random.Generator], list[Value]]


def values_of(fit: xr.Dataset, truth: Mapping[str, object]) -> list[Value]:
    """A Value for each element of each named variable, with its `name_err` and the fit's `trusted`."""
    values = []
    for name, true in truth.items():
        found, error, trusted = xr.broadcast(fit[name], fit[f"{name}_err"], fit["trusted"])
        columns = np.broadcast_arrays(found.values, error.values, np.asarray(true), trusted.values)
        values += [Value(*row) for row in zip(*(column.ravel().tolist() for column in columns), strict=True)]
    return values
