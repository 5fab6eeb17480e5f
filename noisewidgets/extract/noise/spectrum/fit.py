"""The terms of a measured noise spectrum."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import expit

from noisewidgets.errors import InputError, check_count
from noisewidgets.extract.fitting import Bounds, check_constraints, check_span
from noisewidgets.extract.noise.spectrum import scatter as noise
from noisewidgets.extract.noise.spectrum.model import NAMES, Problem, Solution, components
from noisewidgets.extract.noise.spectrum.results import MOMENTS, Result, judge, to_dataset
from noisewidgets.extract.noise.spectrum.search import cost, first_guess, search
from noisewidgets.extract.noise.spectrum.telegraph_errors import telegraph_errors
from noisewidgets.extract.student import student_factor
from noisewidgets.models.sweep import require
from noisewidgets.physics.constants import Array
from noisewidgets.progress import Progress
from noisewidgets.quantities import FREQUENCY, POSITIVE_FREQUENCY, SAMPLE_RATE, Quantity

FEWEST_BINS = 8
MOST_LORENTZIANS = 8
AVERAGES = Quantity("number of averages", "1", 0.5, 1e12)


@dataclass(frozen=True)
class Request:
    """What holds for every spectrum of a sweep."""

    frequency: Array
    allowed: Array
    averages: float | None
    is_hann: bool
    sample_rate: float | None
    step: float | None
    n_lorentzians: int | None
    fixed: Mapping[str, float]
    bounds: Bounds


def fit_spectrum(
    spectrum: xr.Dataset | xr.DataArray,
    *,
    n_lorentzians: int | None = None,
    band: tuple[float, float] | None = None,
    mains: float | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit flicker/f^gamma + floor + Σ plateau/(1 + (f/corner)²), with as many terms as the data support.

    Parameters
    ----------
    spectrum
        `psd` (..., frequency), on any frequency axis. Unless ``attrs["n_averages"]`` gives the averaging, it
        is estimated from the scatter.
    n_lorentzians
        By default chosen from the data, up to 8.
    band : Hz
        (low, high): leave out the rest, such as an amplifier's roll-off.
    mains : Hz
        Mask all harmonics of this frequency. Narrow lines that stand out are masked in any case.
    fixed, bounds
        For `flicker`, `gamma` and `floor`; `bounds` also for every `plateau` and `corner`.

    Returns
    -------
    Dataset with `flicker` (the 1/f term at 1 Hz; 0 if there is none), `gamma` and `floor`; `plateau` and
    `corner` along `lorentzian`, by rising corner and padded with NaN; each with its `_err`; `n_lorentzians`
    and `n_averages`. Over frequency: the data, `psd`; the `fitted` curve and its terms `flicker_psd` and
    `lorentzian_psd`; `used`, which is False where a bin is masked; and `line`, True where that is for a line.
    """
    psd = _spectra(spectrum)
    request = _request(psd, spectrum.attrs, n_lorentzians, band, mains, fixed or {}, bounds or {})
    rows, results = psd.values.reshape(-1, psd.shape[-1]).astype(float), []
    for done, (row, moments) in enumerate(zip(rows, _moments(psd), strict=True), 1):
        results.append(_fit_one(row, moments, request))
        if progress:
            progress(done / len(rows))
    if not any(result.used.any() for result in results):
        raise InputError(f"A fit needs {FEWEST_BINS} or more bins, in the band, with a psd above zero.")
    return to_dataset(psd, results, str(spectrum.attrs.get("source", "")))


def _spectra(spectrum: xr.Dataset | xr.DataArray) -> xr.DataArray:
    data = spectrum.to_dataset(name="psd") if isinstance(spectrum, xr.DataArray) else spectrum
    psd = require(data, "a spectrum, as from estimate_spectrum or read_spectrum", "psd", "frequency")["psd"]
    if "frequency" not in psd.dims or psd.dtype.kind not in "iuf" or psd.size == 0:
        raise InputError("psd must be real numbers along the dimension frequency.")
    if np.count_nonzero(psd.values < 0) > psd.size / 4:
        raise InputError("psd is negative in many bins: give a power density, not decibels.")
    return psd.transpose(..., "frequency")


def _moments(psd: xr.DataArray) -> Array:
    """Skewness and excess kurtosis of the trace behind each spectrum: a Gaussian's where they are unknown."""
    sweep = {dim: size for dim, size in psd.sizes.items() if dim != "frequency"}
    labels = (psd.coords.variables.get(name, xr.Variable((), 0.0)) for name in MOMENTS)
    return np.nan_to_num([label.set_dims(sweep).values.ravel() for label in labels]).T


def _request(
    psd: xr.DataArray,
    attrs: Mapping,
    n_lorentzians: int | None,
    band: tuple[float, float] | None,
    mains: float | None,
    fixed: Mapping[str, float],
    bounds: Bounds,
) -> Request:
    check_constraints(NAMES, fixed, None)
    check_constraints((*NAMES, "plateau", "corner"), None, bounds)
    if any(value < 0 for value in fixed.values()) or any(high <= 0 for _, high in bounds.values()):
        raise InputError("No term of a spectrum is negative: fix them at 0 or more, and bound them above 0.")
    if n_lorentzians is not None and check_count("n_lorentzians", n_lorentzians) > 2 * MOST_LORENTZIANS:
        raise InputError(f"n_lorentzians={n_lorentzians} is past the limit of {2 * MOST_LORENTZIANS}.")
    frequency = FREQUENCY.numbers("frequency", psd["frequency"].values)
    axis, first = np.unique(frequency, return_index=True)
    if len(axis) < FEWEST_BINS:
        raise InputError(f"A fit needs {FEWEST_BINS} or more frequencies, not {len(axis)}.")
    # The attributes of a Welch estimate go stale when its bins are pooled on a log axis.
    stated = "n_averages" in attrs and noise.bin_spacing(axis)
    averages = AVERAGES.scalar("n_averages", attrs["n_averages"]) if stated else None
    is_hann = averages is not None and attrs.get("window") == "hann"
    rate = SAMPLE_RATE.scalar("sample_rate", attrs["sample_rate"]) if "sample_rate" in attrs else None
    rate = rate if rate and is_hann and axis[-1] <= 0.5001 * rate else None
    step = noise.resolution(axis)
    # Removing each window's mean spoils the lowest bins, and a steep spectrum leaks 1/k² into bin k.
    kept = axis > (step or 0) * max(2.5, (4 * (averages or 1)) ** 0.25)
    kept &= axis < 0.49999 * (rate or np.inf)
    if band is not None:
        check_span("band", band)
        kept &= (axis >= band[0]) & (axis <= band[1])
    if mains is not None:
        kept &= ~noise.near_harmonics(axis, POSITIVE_FREQUENCY.scalar("mains", mains), 2)
    count = None if n_lorentzians is None else int(n_lorentzians)
    return Request(frequency, first[kept], averages, is_hann, rate, step, count, fixed, bounds)


def _fit_one(row: Array, moments: Array, request: Request) -> Result:
    used, lines = np.zeros((2, len(row)), dtype=bool)
    bins = request.allowed[np.isfinite(row[request.allowed]) & (row[request.allowed] > 0)]
    if len(bins) >= FEWEST_BINS:
        known = noise.Scatter(np.full(len(bins), request.averages)) if request.averages else None
        lines[bins] = noise.find_lines(request.frequency[bins], row[bins], known)
        bins = bins[~lines[bins]]
    if len(bins) < max(FEWEST_BINS, 4 + 2 * (request.n_lorentzians or 0)):
        return Result(
            np.full(3, np.nan),
            np.full(3, np.inf),
            None,
            used,
            lines,
            np.nan,
            ["There are too few bins to fit."],
        )
    used[bins] = True
    frequency, psd = request.frequency[bins], row[bins]
    solution, scatter = _solve(frequency, psd, request, request.sample_rate)
    doubt: Array | float = 0.0
    if request.sample_rate and (solution.count or not solution.fits):
        solution, doubt = _weigh_folding(solution, _solve(frequency, psd, request, None)[0])
    errors = solution.errors
    if request.sample_rate and request.averages and request.step and moments.any():
        duration = request.averages / noise.HANN_CORRELATION / request.step
        errors = telegraph_errors(
            solution,
            moments,
            duration=duration,
            sample_rate=request.sample_rate,
            has_lines=bool(lines.any()),
        )
    values, errors, warnings = judge(
        solution, errors, 1.0 if request.is_hann else student_factor(len(bins) / 2)
    )
    values, errors = _in_order(values), np.hypot(_in_order(errors, values[4::2]), doubt)
    if missing := np.count_nonzero(row[request.allowed] <= 0):
        warnings.append(f"{missing} bins that are not above zero are left out.")
    if lines.any():
        warnings.append("Narrow lines, such as those of the mains, are masked: see `line`.")
    averages = request.averages or float(np.median(scatter.averages))
    return Result(values, errors, solution.problem.sample_rate, used, lines, averages, warnings)


def _solve(
    frequency: Array, psd: Array, request: Request, rate: float | None
) -> tuple[Solution, noise.Scatter]:
    """Search for the terms. An unknown scatter is estimated again from each fit, until it settles."""
    if request.is_hann:
        scatter = noise.Scatter(np.full(len(psd), request.averages), noise.HANN_CORRELATION)
    else:
        scatter = noise.estimate_scatter(frequency, np.log(psd), request.step)
    values, count = None, request.n_lorentzians
    for _ in range(4):
        weight = scatter.averages / scatter.correlation
        problem = Problem.pooled(frequency, psd, weight, rate, request.fixed, request.bounds)
        span = (0, min(MOST_LORENTZIANS, (len(problem.psd) - 4) // 4)) if count is None else (count, count)
        best = search(first_guess(problem) if values is None else problem.solve(values), *span)
        if request.is_hann:
            break
        values = best.values
        scatter = noise.estimate_scatter(
            frequency, np.log(psd / components(frequency, values, rate)[0]), request.step
        )
        if np.abs(np.log(scatter.averages / scatter.correlation / weight)).max() < 0.2:
            break
    return best, scatter


def _weigh_folding(folded: Solution, plain: Solution) -> tuple[Solution, Array | float]:
    """Sampling with no filter folds the Lorentzians back. Choose, and give the error of choosing wrongly."""
    lead = cost(plain) - cost(folded)
    best = folded if lead > 0 else plain
    if not np.array_equal(folded.free, plain.free):
        return best, 0.0
    return best, np.abs(_in_order(folded.values) - _in_order(plain.values)) * np.sqrt(expit(-abs(lead) / 2))


def _in_order(parameters: Array, corners: Array | None = None) -> Array:
    """With the Lorentzians sorted by their corners."""
    order = np.argsort(parameters[4::2] if corners is None else corners)
    return np.append(parameters[:3], parameters[3:].reshape(-1, 2)[order])
