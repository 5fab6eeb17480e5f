"""Curves that may be of different devices: only repeats that agree are averaged."""

from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.misfit import roughness
from noisewidgets.extract.verdict import Verdict
from noisewidgets.progress import Progress

TOLERATED_DRIFT = 0.01  # between repeats, as a share of the reading
_CONDITIONS = ("vds", "vbs", "temperature")


def repeats_agree(curves: xr.DataArray) -> bool:
    """Whether each repeat lies within its own noise of their mean, apart from a slight drift."""
    values = curves.transpose("repeat", ..., *curves["vgs"].dims[-1:]).values
    values = values.reshape(len(values), -1, values.shape[-1])
    known = np.isfinite(values)
    mean = np.nansum(values, axis=0) / np.maximum(known.sum(axis=0), 1)
    for misses, level in zip(np.concatenate(values - mean), np.tile(mean, (len(values), 1)), strict=True):
        is_large = (np.abs(level) > 0.1 * np.abs(level).max()) & np.isfinite(misses)
        shares = misses[is_large] / level[is_large]
        if len(shares) > 2:
            noise = np.mean(np.asarray(roughness(shares).sigma))
            if np.mean(shares**2) > 9 * noise**2 + TOLERATED_DRIFT**2:
                return False
    return True


def mean_of_repeats(curves: xr.DataArray) -> xr.DataArray:
    if "repeat" not in curves.dims:
        return curves
    if not repeats_agree(curves):
        raise InputError(
            f"The repeats of {curves.name} differ by more than their noise, as different devices do: "
            "select one with .isel(repeat=0)."
        )
    return curves.mean("repeat")


def dim_of_devices(dc: object) -> Hashable | None:
    """A dimension along which the drain current is that of several devices, such as "wafer"."""
    if not isinstance(dc, xr.Dataset) or "id" not in dc or "vgs" not in dc.variables:
        return None
    current = dc["id"]
    dims = [
        dim for dim, size in current.sizes.items() if size > 1 and dim not in (*_CONDITIONS, *dc["vgs"].dims)
    ]
    return next((dim for dim in dims if dim != "repeat" or not repeats_agree(current)), None)


def fit_each(
    fit: Callable[[dict[Hashable, int]], xr.Dataset], labels: xr.DataArray, progress: Progress | None
) -> xr.Dataset:
    """``fit({dim: place})`` along the dimension of `labels`. A curve that is refused gives NaN."""
    dim, fits, verdict = labels.dims[0], {}, Verdict(labels.size, "curves")
    for place, label in enumerate(labels.values):
        try:
            fits[place] = fit({dim: place})
        except InputError as refusal:
            if not fits and place == labels.size - 1:
                raise
            verdict.no_result(f"{dim} {label}: {refusal}", place)
        if progress:
            progress((place + 1) / labels.size)
    for place, each in fits.items():
        if not each["trusted"].all():
            verdict.distrust(f"{dim} {labels.values[place]}: {each.attrs['warnings'][0]}", place)
        for text in each.attrs["warnings"][int(not each["trusted"].all()) :]:
            verdict.note(text)
    if len({each.attrs["polarity"] for each in fits.values()}) > 1:
        raise InputError(f"The curves along {dim} are of both polarities: fit each kind apart.")
    joined = xr.concat(
        list(fits.values()), dim, data_vars="all", coords="different", compat="equals", join="outer"
    )
    flags = {"trusted": False, "used": False}
    joined = joined.assign_coords({dim: list(fits)}).reindex({dim: range(labels.size)}, fill_value=flags)
    return joined.assign_coords({dim: labels.variable}).assign_attrs(warnings=verdict.warnings)
