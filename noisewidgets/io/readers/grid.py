"""From rows, each with its own bias and frequency, to arrays over a sweep."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from noisewidgets.errors import check_size
from noisewidgets.io.grammar.roles import ROLES
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array

REPEAT = "repeat"
# A bias that is read back wanders by about this much around the one that was set.
_WANDER = {"V": 2e-4, "K": 0.25}


class Grid(NamedTuple):
    """`places` gives each row's place along each of `dims`."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    places: tuple[Array, ...]
    coords: dict[str, xr.Variable]

    def fill(self, values: Array) -> Array:
        """The values, one to a row, over the grid; NaN where no row falls."""
        if not self.dims:
            return values[0]
        check_size("This sweep", math.prod(self.shape + values.shape[1:]))
        filled = np.full(self.shape + values.shape[1:], np.nan, values.dtype)
        filled[self.places] = values
        return filled


def coordinate(name: str, dims: Any, values: Any, unit: str = "") -> xr.Variable:
    role = ROLES.get(name)
    return variable(dims, values, role.base if role else unit, role.long_name if role else name)


def is_stepped(values: Array) -> bool:
    """Whether the values are held over several rows, as a setting is and a measurement is not."""
    head = values[:100_000]
    return bool(np.count_nonzero(head[1:] != head[:-1]) <= (head.size - 1) / 2.5)


def carried_down(values: Array, known: Array) -> Array:
    """Fill each row that is not `known` from above: a setting may be written only where it changes."""
    return values if known.all() else values[np.maximum.accumulate(np.where(known, np.arange(known.size), 0))]


def group_numbers(n_rows: int, *columns: Array) -> Array:
    """A number for each row, which rows share if they agree in all the `columns`."""
    group = np.zeros(n_rows, int)
    for values in columns:
        group = np.unique(group * n_rows + np.unique(values, return_inverse=True)[1], return_inverse=True)[1]
    return group


def levels_of(name: str, values: Array, warn: Callable[[str], None]) -> tuple[Array, Array]:
    """The distinct values in rising order, and each row's place among them."""
    levels, place = np.unique(values, return_inverse=True)
    if levels.dtype.kind != "f":
        return levels, place
    gaps = np.diff(levels)
    base = ROLES[name].base if name in ROLES else ""
    size = np.abs(levels[1:]) if base == "Hz" else np.abs(levels).max()
    apart = gaps > 1e-11 * size
    if (wander := _WANDER.get(base)) and np.any(apart & (gaps < wander)):
        starts = np.flatnonzero(np.r_[True, gaps >= wander])
        widest = (np.maximum.reduceat(levels, starts) - levels[starts]).max()
        are_clusters = widest < 4 * wander and np.all(gaps[gaps >= wander] > 5 * widest)
        if are_clusters and values.size >= 2 * starts.size:
            apart = gaps >= wander
            warn(f"{name} wanders by up to {widest:.2g} {base} around its set values: each was taken as one.")
    group = np.r_[0, np.cumsum(apart)]
    starts = np.flatnonzero(np.r_[True, apart])
    middles = levels[(starts + np.r_[starts[1:], levels.size] - 1) // 2]
    if base in _WANDER:  # so that .sel(vgs=-3.8) finds what a sweep wrote as -3.8000000000000003
        middles = np.round(middles, 12) + 0.0
    return middles, group[place]


def make_grid(
    n_rows: int,
    axes: Mapping[str, Array],
    warn: Callable[[str], None],
    *,
    last: str = "",
    units: Mapping[str, str] | None = None,
    labels: Collection[str] = (),
) -> Grid:
    """The grid of the axes that vary, in the order given. `last` is a dimension even if it has one value.

    An axis that only follows an earlier one becomes a coordinate along it. `labels` are the axes that name
    devices. Rows that fall on the same point, as in a sweep up and down again, are told apart by a first
    dimension `repeat`.
    """
    dims: dict[str, tuple[Array, Array]] = {}
    coords = {}
    for name, values in axes.items():
        levels, place = levels_of(name, values, warn)
        unit = (units or {}).get(name, "")
        if name != last and levels.size == 1:
            coords[name] = coordinate(name, (), levels[0], unit)
        elif name != last and (leader := _leader(dims, place, one_to_one=name not in labels)):
            along = np.empty(dims[leader][0].size, levels.dtype)
            along[dims[leader][1]] = levels[place]
            coords[name] = coordinate(name, leader, along, unit)
        else:
            dims[name] = levels, place
            coords[name] = coordinate(name, name, levels, unit)
    shape = tuple(levels.size for levels, _ in dims.values())
    check_size(f"A sweep over {', '.join(dims)}", math.prod(shape))
    index = tuple(place for _, place in dims.values())
    visit = visits(np.ravel_multi_index(index, shape) if dims else np.zeros(n_rows, int))
    if not visit.any():
        return Grid(tuple(dims), shape, index, coords)
    count = int(visit.max()) + 1
    warn(
        f"Points were measured up to {count} times. They lie along {REPEAT!r}, in order: "
        f".isel({REPEAT}=0) is the first pass."
    )
    coords[REPEAT] = variable(REPEAT, np.arange(count), "1", "pass over the same point")
    return Grid((REPEAT, *dims), (count, *shape), (visit, *index), coords)


def _leader(dims: Mapping[str, tuple[Array, Array]], place: Array, one_to_one: bool) -> str | None:
    """The dimension, if any, whose value fixes that of the axis on which the rows have this `place`."""
    for name, (levels, own) in dims.items():
        along = np.empty(levels.size, int)
        along[own] = place
        if (levels.size == place.max() + 1 or not one_to_one) and np.array_equal(along[own], place):
            return name
    return None


def visits(point: Array) -> Array:
    """For each row, how many earlier rows fell on its point."""
    return pd.Series(point).groupby(point).cumcount().to_numpy()
