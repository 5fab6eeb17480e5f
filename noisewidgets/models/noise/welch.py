"""The one-sided power spectral density of a trace, by Welch's method."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.conversion import psd_units
from noisewidgets.errors import InputError, check_count
from noisewidgets.models.assembly import assemble
from noisewidgets.models.noise.runs import Runs, unbroken_runs
from noisewidgets.models.sweep import described, require, variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import FREQUENCY, SAMPLE_RATE

WELCH_SEGMENTS = 16  # as in Nour 2015, section 5.3.2
SHORTEST_SEGMENT = 8
MOMENT_SAMPLES = 20_000
JUMP_SAMPLES = 5_000  # at least so many changes, if the trace has them, give the size of a usual one
LEAST_COVERAGE = 0.8  # of a record with gaps, by the default windows
WELCH_LABELS = ("averages", "bin_width", "sample_rate", "skewness", "kurtosis", "jump_share")
"""The coordinates by which an estimate tells `fit_spectrum` how it was made, and of what trace."""


class _Bins(NamedTuple):
    """What windows of one length give. `psd` is (..., bin), and the others are (bin,)."""

    frequency: Array
    width: Array
    averages: Array
    psd: Array


def estimate_spectrum(trace: xr.Dataset | xr.DataArray, *, segment: int | None = None) -> xr.Dataset:
    """Welch's estimate: Hann windows that overlap by half, each less its mean.

    Parameters
    ----------
    trace
        From `simulate_trace` or `read_trace`. Stamps that jitter, as a polled meter's do, count as even. No
        window is laid across a gap, though by default a few lost samples are filled in. A record with no
        steady rate, such as a log-spaced one, is refused.
    segment
        Samples to a window, for the plain estimate on an even axis. By default it is the longest power of
        two that gives 16 windows or more, and below its fourth bin ever longer windows take over, each less
        its straight line. The axis then reaches down to one over the length of the record.

    Returns
    -------
    Dataset with `psd` (..., frequency), without the zero-frequency bin. Along frequency, `bin_width` and
    `averages`, the number of independent averages that the windows are worth; ``attrs["n_averages"]`` is
    that of the even part. `skewness`, `kurtosis` (excess) and `jump_share` describe the trace:
    `fit_spectrum` needs them to treat a signal that is not Gaussian.

    Examples
    --------
    White noise of variance 1, sampled at 1 kHz for 10 s:

    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> spectrum = nw.estimate_spectrum(xr.DataArray(noise, {"time": np.arange(10_000) / 1e3}))
    >>> float(spectrum.frequency[0]), round(float(spectrum.psd.integrate("frequency")), 1)
    (0.1, 1.0)
    """
    what = "one evenly sampled trace, or several on one time axis"
    if isinstance(trace, xr.DataArray):
        trace = trace.to_dataset(name="signal").assign_attrs(trace.attrs)
    trace = require(trace, what, "signal", "time")
    signal = trace.variables["signal"]
    if "time" not in signal.dims:
        raise InputError(f"Expected {what}. Select one point of the sweep first.")
    signal = signal.transpose(..., "time")
    sweep = signal.dims[:-1]
    runs = unbroken_runs(trace, signal.values, may_bridge=segment is None)
    samples, lengths = runs.samples, runs.lengths
    length = (
        _default_segment(lengths) if segment is None else check_count("segment", segment, SHORTEST_SEGMENT)
    )
    if length > (longest := int(lengths.max(initial=0))):
        raise InputError(f"A window of {length} samples is longer than the longest unbroken run, {longest}.")

    parts = [_even_bins(runs, length)]
    n_averages = float(parts[0].averages[0])
    if segment is None:
        parts = _continued_downwards(parts[0], runs, length)
    frequency, width, averages, psd = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))

    coords = {key: label for key, label in trace.coords.variables.items() if set(label.dims) <= set(sweep)}
    skewness, kurtosis = _shape_of_histogram(samples)
    coords |= {
        "frequency": xr.Variable("frequency", frequency, FREQUENCY.attrs),
        "bin_width": variable("frequency", width, "Hz", "width of the bin"),
        "averages": variable("frequency", averages, "1", "independent averages behind the bin"),
        "sample_rate": xr.Variable((), runs.sample_rate, SAMPLE_RATE.attrs),
        "skewness": variable(sweep, skewness, "1", "skewness of the trace"),
        "kurtosis": variable(sweep, kurtosis, "1", "excess kurtosis of the trace"),
        "jump_share": variable(
            sweep, _jump_share(samples), "1", "share of rare jumps in the trace's changes"
        ),
    }
    units = psd_units(signal.attrs.get("units", ""))
    estimate = variable((*sweep, "frequency"), psd, units, "power spectral density, Welch estimate")
    attrs = {"n_averages": n_averages, "window": "hann", "sample_rate": runs.sample_rate}
    attrs |= {"source": trace.attrs.get("source", ""), "warnings": runs.warnings}
    return assemble({"psd": estimate}, described(coords), attrs)


def first_clean_bin(averages: Array | float) -> Array:
    """The first bin k that a window leaves alone: of a 1/f² spectrum it leaks 1/k² into bin k.

    That is to stay below half the scatter of so many `averages`. Bin 1 also feels the mean's removal.
    """
    return np.maximum(np.ceil((4 * np.asarray(averages)) ** 0.25), 2)


def _default_segment(lengths: Array) -> int:
    """The longest power of two that gives enough windows, and leaves little unused between gaps."""
    wanted = min(2 * lengths.sum() / (WELCH_SEGMENTS + 1), lengths.max(initial=0))
    length = 2 ** int(math.log2(max(wanted, SHORTEST_SEGMENT)))
    while length > SHORTEST_SEGMENT:
        covered = lengths[lengths >= length] // (length // 2) * (length // 2)
        if covered.sum() >= LEAST_COVERAGE * lengths[lengths >= SHORTEST_SEGMENT].sum():
            break
        length //= 2
    return length


def _even_bins(runs: Runs, length: int) -> _Bins:
    samples, sample_rate, starts, lengths, _ = runs
    hop = length - length // 2
    spans = zip(starts, lengths, strict=True)
    offsets = np.concatenate([np.arange(start, start + count - length + 1, hop) for start, count in spans])
    # Neighbouring Hann windows that overlap by half correlate by 1/6 in amplitude (Welch 1967).
    averages = len(offsets) / (1 + 2 * np.count_nonzero(np.diff(offsets) == hop) / len(offsets) / 36)
    frequency = np.fft.rfftfreq(length, 1 / sample_rate)[1:]
    psd = _mean_periodogram(samples, offsets, length) / sample_rate
    return _Bins(frequency, np.full(len(frequency), frequency[0]), np.full(len(frequency), averages), psd)


def _continued_downwards(even: _Bins, runs: Runs, length: int) -> list[_Bins]:
    """The bins of every length of window, from the longest on. Each gives way below its first clean bin."""
    samples, sample_rate, starts, lengths, _ = runs
    # The longer windows give only low frequencies, so they work on means of blocks, at little cost.
    block = max(length // 1024, 1)
    means = [
        samples[..., start : start + count // block * block].reshape(*samples.shape[:-1], -1, block).mean(-1)
        for start, count in zip(starts, lengths, strict=True)
        if count > length
    ]
    parts = [even]
    for longer in _longer_windows(lengths // block, length // block):
        last = parts[0]
        cut = min(max(int(first_clean_bin(last.averages[0])), 4) - 1, len(last.frequency) // 2)
        parts[0] = _Bins(*(column[..., cut:] for column in last))
        parts.insert(0, _low_bins(means, longer, sample_rate / block, below=parts[0].frequency[0]))
    return parts


def _longer_windows(lengths: Array, length: int) -> Iterator[int]:
    """Twice as long each time, up to the runs that hold half of the samples."""
    falling = np.sort(lengths)[::-1]
    longest = int(falling[np.searchsorted(np.cumsum(falling), falling.sum() / 2)])
    if longest >= 1.4 * length:
        while (length := 2 * length) * 1.4 <= longest:
            yield length
        yield longest


def _low_bins(runs: list[Array], length: int, sample_rate: float, below: float) -> _Bins:
    """Windows that are spread over all of each run, and overlap by half or more."""
    window = np.hanning(length + 1)[:-1]
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2))[0].T
    count = max(math.ceil(below * length / sample_rate - 0.75) - 1, 1)
    power, n_windows, squares = np.zeros(count), 0, 0.0
    for run in (run for run in runs if run.shape[-1] >= length):
        spare = run.shape[-1] - length
        offsets = np.linspace(0, spare, math.ceil(2 * spare / length) + 1).astype(int)
        pieces = np.lib.stride_tricks.sliding_window_view(run, length, axis=-1)[..., offsets, :]
        pieces = pieces - pieces.mean(axis=-1, keepdims=True)
        spectra = np.fft.rfft((pieces - pieces @ trend.T @ trend) * window)[..., 1 : count + 1]
        power = power + (np.abs(spectra) ** 2).sum(axis=-2)
        coverage = np.bincount(
            (offsets[:, None] + np.arange(length)).ravel(), np.tile(window**2, len(offsets))
        )
        n_windows, squares = n_windows + len(offsets), squares + float(coverage @ coverage)
    # Taking out the straight line takes power from the lowest bins. This restores it for white noise.
    passed = window @ window - (np.abs(np.fft.rfft(trend * window)[:, 1 : count + 1]) ** 2).sum(axis=0)
    averages = n_windows**2 * np.sum(window**4) / squares
    width = np.full(count, sample_rate / length)
    psd = 2 * power / (n_windows * passed * sample_rate)
    return _Bins(np.arange(1, count + 1) * sample_rate / length, width, np.full(count, averages), psd)


def _mean_periodogram(signal: Array, offsets: Array, segment: int) -> Array:
    # scipy.signal.welch gives the same, but knows no gaps and takes a second to import.
    window = np.hanning(segment + 1)[:-1]
    windows = np.lib.stride_tricks.sliding_window_view(signal, segment, axis=-1)
    power = np.zeros((*signal.shape[:-1], segment // 2))
    for batch in np.array_split(offsets, min(len(offsets), 1 + signal.size // 100_000)):
        pieces = windows[..., batch, :].astype(float, copy=False)
        pieces -= pieces.mean(axis=-1, keepdims=True)
        pieces *= window
        spectra = np.fft.rfft(pieces)[..., 1:]
        power += (spectra.real**2 + spectra.imag**2).sum(axis=-2)
    power[..., : (segment - 1) // 2] *= 2  # the Nyquist bin has no mirror image
    return power / (len(offsets) * np.sum(window**2))


def _shape_of_histogram(signal: Array) -> tuple[Array, Array]:
    """Skewness and excess kurtosis along the last axis, from samples spread over it, less any drift."""
    samples = signal[..., :: 1 + signal.shape[-1] // MOMENT_SAMPLES].astype(float)
    centred = samples - samples.mean(axis=-1, keepdims=True)
    # Legendre's polynomials are as good as orthogonal on an even grid, and quicker than a QR.
    cubic = np.polynomial.legendre.legvander(np.linspace(-1, 1, samples.shape[-1]), 3)[:, 1:]
    cubic /= np.linalg.norm(cubic, axis=0)
    trend = centred @ cubic
    # A trend that makes little of the variance is the signal's own chance, and stays.
    is_drift = (trend**2).sum(axis=-1) > 0.25 * (centred**2).sum(axis=-1)
    centred -= (trend * is_drift[..., None]) @ cubic.T
    squares = centred * centred
    second, third, fourth = (power.mean(axis=-1) for power in (squares, squares * centred, squares * squares))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(third / second**1.5), np.nan_to_num(fourth / second**2 - 3)


def _jump_share(signal: Array) -> Array:
    """Of the variance of the changes from sample to sample, the share beyond a Gaussian of the same median.

    It is 0 for filtered noise, and 1 for a telegraph signal with no noise.
    """
    stride = 1 + signal.shape[-1] // MOMENT_SAMPLES
    squares = np.nan_to_num(np.subtract(signal[..., 1::stride], signal[..., :-1:stride], dtype=float)) ** 2
    usual = np.median(squares[..., :: 1 + squares.shape[-1] // (2 * JUMP_SAMPLES)], axis=-1) / 0.455
    return np.clip(1 - usual / np.maximum(squares.mean(axis=-1), 1e-300), 0, 1)
