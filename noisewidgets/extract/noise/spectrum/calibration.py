"""A measured response and background, carried onto the bins of the spectrum that they belong to."""

import numpy as np
import xarray as xr

from noisewidgets.conversion import conversion_between, coords_in_si, in_units
from noisewidgets.errors import InputError
from noisewidgets.extract.noise.spectrum import scatter
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import Quantity

GAIN = Quantity("power gain", "1", 1e-60)
_SMOOTH_WEIGHT, _WIDEST = 100.0, 0.4  # a background is averaged to 10 %, but over no more than this in ln f


def gains(response: xr.DataArray | xr.Dataset | float | None, psd: xr.DataArray) -> tuple[list, str]:
    """For each spectrum the power gain at its bins, or None; and the units of the spectrum at the input."""
    frequency, units = psd["frequency"].values, psd.attrs.get("units", "")
    count = psd.size // len(frequency)
    if response is None:
        return [None] * count, units
    if isinstance(response, xr.Dataset):
        if len(response.data_vars) != 1:
            raise InputError("response must be one power gain over frequency: select that variable.")
        response = next(iter(response.data_vars.values()))
    if np.asarray(response).dtype.kind not in "iuf":
        raise InputError(
            "response must be a power gain, in real numbers: of a transfer function H, abs(H)**2."
        )
    given = response if isinstance(response, xr.DataArray) else xr.DataArray(response)
    label = str(given.attrs.get("units") or "")
    factor, input_units = _input_units(units, label)
    given = coords_in_si(10 ** (given / 10) if label == "dB" else given * factor)
    if not given.ndim:
        return [np.full(len(frequency), GAIN.scalar("response", given.item()))] * count, input_units
    known_at, rows = _along_sweep("response", given, psd)
    return [interpolated(frequency, known_at, row) for row in rows], input_units


def _input_units(units: str, gain_units: str) -> tuple[float, str]:
    """What converts the gain so that the spectrum over it is in SI, and those units."""
    if gain_units in ("", "1", "dB"):
        return 1.0, units
    for wanted in (units, "V^2/Hz", "A^2/Hz") if "2" in gain_units or "²" in gain_units else ():
        if conversion := conversion_between(gain_units, f"({units or 'V^2/Hz'})/({wanted or 'V^2/Hz'})"):
            return conversion.factor, wanted
    raise InputError(
        f"response is labelled {gain_units!r}, which is no power gain that gives {units or 'this spectrum'}. "
        "Square a gain of amplitude, and label it as in 'V^2/A^2', '1' or 'dB'."
    )


def backgrounds(background: xr.Dataset | None, psd: xr.DataArray) -> list:
    """For each spectrum the background at its bins and its independent values per Hz, or None."""
    frequency, units = psd["frequency"].values, psd.attrs.get("units", "")
    if background is None:
        return [None] * (psd.size // len(frequency))
    given = background["psd"]
    given = given.copy(data=in_units("background", given, units)) if units else given
    known_at, rows = _along_sweep("background", given, psd)
    return [_background_at(frequency, known_at, row) for row in rows]


def _along_sweep(name: str, given: xr.DataArray, psd: xr.DataArray) -> tuple[Array, Array]:
    """A rising frequency axis, and a row on it for each spectrum. `given` may share their sweep."""
    if "frequency" not in given.indexes:
        raise InputError(f"{name} needs its frequencies: give a DataArray with a frequency coordinate.")
    sweep = {dim: size for dim, size in psd.sizes.items() if dim != "frequency"}
    for dim in set(given.dims) - {"frequency"}:
        differs = (
            dim in given.indexes and dim in psd.indexes and not given.indexes[dim].equals(psd.indexes[dim])
        )
        if given.sizes[dim] != sweep.get(dim) or differs:
            raise InputError(f"{name} runs along {dim!r}, and the spectrum not in the same way: select one.")
    frequency, first = np.unique(given["frequency"].values, return_index=True)
    values = given.variable.set_dims({**sweep, "frequency": given.sizes["frequency"]}).values
    rows = values.reshape(-1, values.shape[-1])[:, first[frequency > 0]].astype(float)
    if np.count_nonzero(rows < 0) > rows.size / 4:
        raise InputError(f"{name} is negative in many bins: give it as a power, not in decibels.")
    if np.count_nonzero(rows > 0, axis=1).min() < 2:
        raise InputError(f"{name} needs values above zero at two or more frequencies.")
    return frequency[frequency > 0], rows


def interpolated(frequency: Array, known_at: Array, values: Array, reach: Array | None = None) -> Array:
    """On log axes. NaN outside `reach`, which by default is the range that is known."""
    good = np.isfinite(values) & (values > 0)
    low, high = known_at[good][[0, -1]] if reach is None else reach
    inside = (frequency > low * 0.99) & (frequency < high * 1.01)
    logs = np.interp(np.log(np.where(inside, frequency, low)), np.log(known_at[good]), np.log(values[good]))
    return np.where(inside, np.exp(logs), np.nan)


def smoothed(frequency: Array, known_at: Array, psd: Array, weight: Array) -> Array:
    """A noisy spectrum, averaged in groups and read at `frequency`."""
    logs = np.log(known_at)
    is_full = (np.diff(np.floor(np.cumsum(weight) / _SMOOTH_WEIGHT)) > 0) & (
        np.diff(np.floor(logs / 0.02)) > 0
    )
    group = np.append(0, np.cumsum(is_full | (np.diff(np.floor(logs / _WIDEST)) > 0)))
    centres, means = (np.bincount(group, weight * v) / np.bincount(group, weight) for v in (known_at, psd))
    return interpolated(frequency, centres, means, known_at[[0, -1]])


def _background_at(frequency: Array, known_at: Array, psd: Array) -> tuple[Array, Array]:
    """The background without its lines and most of its scatter, and its independent values per Hz."""
    good = np.isfinite(psd) & (psd > 0)
    known_at, psd = known_at[good], psd[good]
    if len(psd) < scatter.FEWEST_BINS:
        return interpolated(frequency, known_at, psd), np.full(len(frequency), np.inf)
    quiet = ~scatter.find_lines(known_at, psd, None)
    quiet |= quiet.sum() < scatter.FEWEST_BINS
    weight = scatter.estimate_scatter(
        known_at[quiet], np.log(psd[quiet]), scatter.hann_width(known_at)
    ).weight
    density = weight / np.gradient(known_at)[quiet]
    level = smoothed(np.clip(frequency, *known_at[quiet][[0, -1]]), known_at[quiet], psd[quiet], weight)
    inside = np.isfinite(interpolated(frequency, known_at, psd))
    return np.where(inside, level, np.nan), np.interp(frequency, known_at[quiet], density)


def shared_weight(frequency: Array, psd: Array, weight: Array, background: Array, density: Array) -> Array:
    """`weight`, lessened by the scatter of the background where that is much of the spectrum."""
    share = np.minimum(background / smoothed(frequency, frequency, psd, weight), 1)
    steps = np.diff(frequency)
    width = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
    return weight / (1 + share**2 * weight / (width * density))
