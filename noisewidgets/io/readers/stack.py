"""Join Datasets, each measured under its own conditions, into one sweep."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_size
from noisewidgets.io.readers.grid import Grid, coordinate, make_grid
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import SAMPLE_RATE


def stack(
    parts: Sequence[xr.Dataset],
    axes: Mapping[str, Array],
    attrs: dict[str, Any],
    units: Mapping[str, str] | None = None,
    files: Sequence[str] = (),
    labels: Collection[str] = (),
) -> xr.Dataset:
    """Lay the `parts` out over the `axes`, with NaN at the points that none covers.

    Each of `axes`, and `files` if given, has a value for each part. `labels` are the axes that name devices.
    """
    warnings = list(attrs["warnings"])
    grid = make_grid(len(parts), axes, warnings.append, units=units, labels=labels)
    size = math.prod(grid.shape)
    if size > len(parts):
        warnings.append(
            f"{size - len(parts)} of the {size} points of the sweep were not measured: they are NaN."
        )
    if files:
        place = np.nan_to_num(grid.fill(np.arange(len(parts), dtype=float)), nan=-1).astype(int)
        grid.coords["file"] = variable(grid.dims, np.array([*files, ""])[place], "", "file name")
    stacked = _stack_traces(parts, grid, warnings) if "signal" in parts[0] else _stack_aligned(parts, grid)
    shared = {
        key: value
        for key, value in parts[0].attrs.items()
        if key != "sample_rate" and all(np.array_equal(part.attrs.get(key, []), value) for part in parts)
    }
    return stacked.assign_attrs({**shared, **attrs, "warnings": warnings})


def _stack_traces(parts: Sequence[xr.Dataset], grid: Grid, warnings: list[str]) -> xr.Dataset:
    times = [part["time"].values for part in parts]
    rates = np.array([part.attrs["sample_rate"] for part in parts])
    longest = int(np.argmax([time.size for time in times]))
    n = times[longest].size
    check_size("This sweep of traces", math.prod(grid.shape) * n)
    if (shortest := min(time.size for time in times)) < n:
        warnings.append(f"The traces have {shortest} to {n} samples: the shorter ones end in NaN.")

    def padded(rows: list[Any]) -> Any:
        filled = np.full((*grid.shape, n), np.nan)
        for row, values in enumerate(rows):
            filled[(*(place[row] for place in grid.places), slice(values.size))] = values
        return filled

    signal, labels = padded([part["signal"].values for part in parts]), parts[0]["signal"].attrs
    since = times[longest] - times[longest][0]
    if all(np.abs(time - time[0] - since[: time.size]).max() <= 0.25 / rates[longest] for time in times):
        starts = np.array([time[0] for time in times])
        time = since if np.ptp(starts) else times[longest]
        coords = {**grid.coords, "time": coordinate("time", "time", time)}
        if np.ptp(starts):
            coords["start_time"] = variable(grid.dims, grid.fill(starts), "s", "time of the first sample")
        return xr.Dataset(
            {"signal": ((*grid.dims, "time"), signal, labels)}, coords, {"sample_rate": float(rates[longest])}
        )
    warnings.append(
        "The traces differ in their sample rates or gaps, so they lie along 'sample', each with its own time."
    )
    dims = (*grid.dims, "sample")
    coords = {
        **grid.coords,
        "sample": variable("sample", np.arange(n), "1", "sample number"),
        "sample_rate": xr.Variable(grid.dims, grid.fill(rates), SAMPLE_RATE.attrs),
        "time": coordinate("time", dims, padded(times)),
    }
    return xr.Dataset({"signal": (dims, signal, labels)}, coords)


def _stack_aligned(parts: Sequence[xr.Dataset], grid: Grid) -> xr.Dataset:
    """Each part's own axes are widened to the union of them all."""
    first = parts[0]
    if clash := set(grid.dims) & set(first.dims):
        raise InputError(
            f"The files are swept over {clash.pop()!r} both inside and between them. Read them one by one."
        )
    unions = {dim: np.unique(np.concatenate([part[dim].values for part in parts])) for dim in first.dims}
    size = math.prod((*grid.shape, *map(len, unions.values())))
    check_size("This sweep", size)
    aligned = [part.reindex(unions) for part in parts]

    def joined(name: Hashable) -> xr.Variable:
        own = first.variables[name]
        values = np.stack([part.variables[name].transpose(*own.dims).values for part in aligned])
        return xr.Variable((*grid.dims, *own.dims), grid.fill(values), own.attrs)

    coords = dict(grid.coords)
    for name in first.coords:
        if all(name in part.coords for part in aligned):
            same = all(part.variables[name].equals(aligned[0].variables[name]) for part in aligned)
            coords[str(name)] = aligned[0].variables[name] if same else joined(name)
    return xr.Dataset({name: joined(name) for name in first.data_vars}, coords)
