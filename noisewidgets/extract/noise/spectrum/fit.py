"""The terms of a measured noise spectrum."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_count
from noisewidgets.extract.fitting import Bounds, check_constraints, check_span
from noisewidgets.extract.noise.spectrum import calibration, scatter
from noisewidgets.extract.noise.spectrum.one_spectrum import MOST_LORENTZIANS, Measurement, Request, fit_one
from noisewidgets.extract.noise.spectrum.results import to_dataset
from noisewidgets.extract.noise.spectrum.scatter import FEWEST_BINS
from noisewidgets.extract.noise.spectrum.uncertainty import TraceShape
from noisewidgets.models.noise import first_clean_bin
from noisewidgets.models.sweep import require
from noisewidgets.physics.constants import Array
from noisewidgets.progress import Progress
from noisewidgets.quantities import FREQUENCY, POSITIVE_FREQUENCY, SAMPLE_RATE, Quantity

AVERAGES = Quantity("number of averages", "1", 0.5, 1e12)
FIXABLE = ("flicker", "gamma", "floor", "rolloff", "highpass", "drift")


def fit_spectrum(
    spectrum: xr.Dataset | xr.DataArray,
    *,
    n_lorentzians: int | None = None,
    band: tuple[float, float] | None = None,
    mains: float | None = None,
    response: xr.DataArray | xr.Dataset | float | None = None,
    background: xr.DataArray | xr.Dataset | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit flicker/f^gamma + floor + Σ plateau/(1 + (f/corner)²), with as many terms as the data support.

    A filter's roll-off, AC coupling and slow drift are fitted too where the data show them.

    Parameters
    ----------
    spectrum
        `psd` (..., frequency), on any frequency axis; NaN leaves a bin out. The averaging is that of
        `estimate_spectrum`, or else is measured from the scatter.
    n_lorentzians
        By default chosen from the data, up to 8.
    band : Hz
        (low, high): leave out the rest.
    mains : Hz
        Mask all harmonics of this frequency. Narrow lines that stand out are masked in any case.
    response, background
        The set-up, as in ``psd = response · terms + background``, each on a frequency axis of its own.
        `response` is a power gain, or one number. `background` is the spectrum that the same set-up gives
        with no device, such as with its input shorted.
    fixed, bounds
        For `flicker`, `gamma`, `floor`, `rolloff` and `highpass`; `bounds` also for every `plateau` and
        `corner`. Fixing `flicker`, `rolloff`, `highpass` or `drift` at 0 leaves that term out.

    Returns
    -------
    Dataset with `flicker` (the 1/f term at 1 Hz; 0 if there is none), `gamma` and `floor`; `plateau` and
    `corner` along `lorentzian`, by rising corner and padded with NaN; `rolloff` and `highpass`, the filters'
    half-power frequencies, or NaN; each with its `_err`; `n_lorentzians`, `n_averages` and `trusted`.

    Over frequency: the data `psd`, the `fitted` curve and the relative `residual`; the terms `flicker_psd`,
    `lorentzian_psd` and `drift_psd`, before the `response` and the fitted `filter_gain`; `used`, which is
    False where a bin is left out; and `line`, True where that is for a narrow line.

    Examples
    --------
    >>> f = np.geomspace(1, 1e5, 100)
    >>> psd = 1e-12 / f + 4e-14 / (1 + (f / 300) ** 2) + 2e-16
    >>> fit = nw.fit_spectrum(xr.DataArray(psd, {"frequency": f}))
    >>> round(fit.corner.item()), bool(fit.trusted)
    (300, True)
    """
    data = _spectra("psd", spectrum)
    psd = data["psd"]
    request = _request(data, n_lorentzians, band, mains, fixed or {}, bounds or {})
    gains, input_units = calibration.gains(response, psd)
    backgrounds = calibration.backgrounds(
        None if background is None else _spectra("background", background), psd
    )
    rows = psd.values.reshape(-1, psd.shape[-1]).astype(float)
    measured = [
        Measurement(*each) for each in zip(rows, _trace_shapes(psd, request), gains, backgrounds, strict=True)
    ]
    results = []
    for one in measured:
        results.append(fit_one(one, request))
        if progress:
            progress(len(results) / len(measured))
    if not any(result.used.any() for result in results):
        covered = (
            "" if response is None and background is None else ", that the response and background reach"
        )
        needed = max(FEWEST_BINS, 4 + 2 * (request.n_lorentzians or 0))
        raise InputError(f"A fit needs {needed} or more bins, in the band, with a psd above zero{covered}.")
    return to_dataset(data, measured, results, input_units)


def _spectra(name: str, given: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """`given` as a Dataset of `psd` (..., frequency), with the attributes of either."""
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name="psd").assign_attrs(given.attrs)
    what = "a spectrum" + " as the background" * (name != "psd")
    data = require(given, f"{what}, as from estimate_spectrum or read_spectrum", "psd", "frequency")
    psd = data["psd"]
    if "frequency" not in psd.dims or psd.dtype.kind not in "iuf" or psd.size == 0:
        raise InputError(f"{name} must be real numbers along the dimension frequency.")
    if np.count_nonzero(psd.values < 0) > psd.size / 4:
        raise InputError(f"{name} is negative in many bins: give a power density, not decibels.")
    return data.assign(psd=psd.transpose(..., "frequency"))


def _trace_shapes(psd: xr.DataArray, request: Request) -> list[TraceShape]:
    sweep = {dim: size for dim, size in psd.sizes.items() if dim != "frequency"}
    labels = (psd.coords.variables.get(name, xr.Variable((), np.nan)) for name in TraceShape._fields[:3])
    n_samples = (request.duration or np.nan) * (request.sample_rate or np.nan)
    return [
        TraceShape(*row)._replace(n_samples=n_samples)
        for row in np.array([label.set_dims(sweep).values.ravel() for label in labels]).T
    ]


def _request(
    data: xr.Dataset,
    n_lorentzians: int | None,
    band: tuple[float, float] | None,
    mains: float | None,
    fixed: Mapping[str, float],
    bounds: Bounds,
) -> Request:
    fixed = {name: Quantity(name, "").scalar(f"fixed[{name!r}]", value) for name, value in fixed.items()}
    _check_steering(n_lorentzians, fixed, bounds)
    frequency = FREQUENCY.numbers("frequency", data["frequency"].values)
    axis, first = np.unique(frequency, return_index=True)
    if len(axis) < FEWEST_BINS:
        raise InputError(f"A fit needs {FEWEST_BINS} or more frequencies, not {len(axis)}.")
    averages, width, is_hann = _averaging(data, axis, first)
    stated = data.attrs.get("sample_rate", _single(data, "sample_rate"))
    rate = SAMPLE_RATE.scalar("sample_rate", stated) if is_hann and stated is not None else None
    rate = rate if rate and axis[-1] <= 0.5001 * rate else None
    pooled_from = None if is_hann or scatter.bin_spacing(axis) else scatter.hann_width(axis)
    if is_hann and averages is not None:
        kept = axis > width * (first_clean_bin(averages[first]) - 0.5)
    else:
        # Removing each window's mean spoils the lowest bins of a Fourier transform.
        kept = axis > 2.5 * (axis[1] - axis[0] if pooled_from else width)
    kept &= axis < 0.49999 * (rate or np.inf)
    if band is not None:
        check_span("band", band)
        kept &= (axis >= band[0]) & (axis <= band[1])
    if mains is not None:
        kept &= ~scatter.near_harmonics(axis, POSITIVE_FREQUENCY.scalar("mains", mains), 2)
    worth = None if averages is None or not is_hann else averages[first] / scatter.HANN_CORRELATION / width
    return Request(
        frequency=frequency,
        allowed=first[kept],
        averages=averages,
        is_hann=is_hann,
        may_be_smoother="n_averages" not in data.attrs,
        pooled_from=pooled_from,
        sample_rate=rate,
        duration=None if worth is None else float(np.median(worth)),
        n_lorentzians=None if n_lorentzians is None else int(n_lorentzians),
        fixed=fixed,
        bounds=bounds,
    )


def _check_steering(n_lorentzians: int | None, fixed: Mapping[str, float], bounds: Bounds) -> None:
    check_constraints(FIXABLE, fixed, None)
    check_constraints((*FIXABLE[:-1], "plateau", "corner"), None, bounds)
    if any(value < 0 for value in fixed.values()) or any(high <= 0 for _, high in bounds.values()):
        raise InputError("No term of a spectrum is negative: fix them at 0 or more, and bound them above 0.")
    if fixed.get("drift"):
        raise InputError("drift can be fixed only at 0, which leaves it out.")
    if n_lorentzians is not None and check_count("n_lorentzians", n_lorentzians) > 2 * MOST_LORENTZIANS:
        raise InputError(f"n_lorentzians={n_lorentzians} is past the limit of {2 * MOST_LORENTZIANS}.")


def _single(data: xr.Dataset, name: str) -> Any:
    return data[name].item() if name in data.coords and not data[name].ndim else None


def _averaging(data: xr.Dataset, axis: Array, first: Array) -> tuple[Array | None, Any, bool]:
    """The stated averages of each bin, the bins' width along `axis` or 0, and whether they are Hann's.

    The labels of a Welch estimate go stale when its bins are pooled, so they are checked against the axis.
    """
    if all(name in data.coords and data[name].dims == ("frequency",) for name in ("averages", "bin_width")):
        width = data["bin_width"].values[first]
        if np.mean(np.isclose(np.diff(axis), width[:-1], rtol=1e-3, atol=0)) > 0.5:
            return AVERAGES.numbers("averages", data["averages"].values), width, True
    step = scatter.bin_spacing(axis) or 0.0
    if not step or "n_averages" not in data.attrs or "bin_width" in data.coords:
        return None, step, False
    averages = np.full(data.sizes["frequency"], AVERAGES.scalar("n_averages", data.attrs["n_averages"]))
    return averages, step, data.attrs.get("window") == "hann"
