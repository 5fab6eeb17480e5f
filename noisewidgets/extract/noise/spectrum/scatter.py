"""The scatter of each bin of a measured spectrum: its averaging, its neighbours, and interference."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import gammainccinv, polygamma

from noisewidgets.physics.constants import Array

MOST_AVERAGES = 1e6  # an exact curve counts as known to 0.1 %
FEWEST_BINS = 8
HANN_CORRELATION = 2.0  # so many bins of half-overlapping Hann windows are worth one independent bin
MAINS = (50.0, 60.0)
WINDOW = 31  # bins, for running estimates

_AVERAGES = np.geomspace(MOST_AVERAGES, 0.5, 200)
_LOG_VARIANCES = polygamma(1, _AVERAGES)


class Scatter(NamedTuple):
    """Each bin's number of averages, and how many neighbouring bins are worth one independent one.

    `freedom` is the degrees of freedom behind those figures, if they are estimates.
    """

    averages: Array
    correlation: float = 1.0
    freedom: float = math.inf

    @property
    def weight(self) -> Array:
        """How many independent periodogram values each bin is worth."""
        return self.averages / self.correlation


def bin_spacing(frequency: Array) -> float | None:
    """The step of an evenly spaced axis, which may have gaps and rounded values; None for any other."""
    steps = np.diff(frequency)
    step = float(np.median(steps))
    return step if np.mean(np.abs(steps / step - 1) < 0.2) > 0.8 else None


def hann_width(frequency: Array) -> float | None:
    """For a log axis that was pooled from Fourier transforms, the width of their bins; else None.

    Its lowest bins stay apart, each at a whole multiple of its width. The widest such bins count.
    """
    steps = np.diff(frequency)
    orders = frequency[:-1] / steps
    is_whole = (np.abs(orders - np.round(orders)) < 0.002) & (orders > 0.5)
    apart = is_whole[:-1] & np.isclose(steps[:-1], steps[1:], rtol=0.002)
    # An analyser's spans, joined end to end, are not pooled: their steps grow in a few jumps.
    upper = np.diff(frequency[len(frequency) // 2 - 1 :])
    if not apart[:3].any() or orders[0] > 10 or np.mean(upper[2:] > 1.01 * upper[:-2]) < 0.6:
        return None
    widths = steps[:-1][apart]
    # Far up the axis, a chance coincidence could pass for two such bins.
    is_chained = np.logical_and.accumulate(widths <= 4.5 * np.append(widths[0], widths[:-1]))
    return float(widths[is_chained].max())


def _roughness(frequency: Array, logs: Array, lag: int) -> Array:
    """Squared distances from the line through the bins `lag` to each side, scaled to one bin's variance."""
    x = np.log(frequency)
    share = (x[lag:-lag] - x[: -2 * lag]) / (x[2 * lag :] - x[: -2 * lag])
    miss = logs[lag:-lag] - (1 - share) * logs[: -2 * lag] - share * logs[2 * lag :]
    return np.pad(miss**2 / (1 + share**2 + (1 - share) ** 2), lag, mode="symmetric")


def _averages(log_variance: Array) -> Array:
    """The logarithm of a mean of n periodograms has the variance ψ'(n)."""
    return np.exp(np.interp(np.log(log_variance + 1e-300), np.log(_LOG_VARIANCES), np.log(_AVERAGES)))


def _trend(frequency: Array, squares: Array, in_spans: bool = True) -> Array:
    """The variance behind `squares`: level, or falling as the bins widen, as in a binned periodogram."""
    squares = squares + 1 / MOST_AVERAGES / 100
    if bin_spacing(frequency):
        return np.full(len(squares), squares.mean())
    narrowness = 1 / ndimage.median_filter(np.gradient(frequency), 5, mode="nearest")
    shapes = np.array([np.ones(len(squares)), narrowness, narrowness + np.quantile(narrowness, 0.25)])
    usual = np.minimum(squares, 25 * ndimage.median_filter(squares, WINDOW, mode="reflect"))
    variances = shapes * np.mean(usual / shapes, axis=1, keepdims=True)
    variance = variances[np.argmin(np.log(variances).sum(axis=1) + np.array([0, 4, 14]))]
    # Spans that were measured one by one can each have an averaging of their own.
    local = ndimage.gaussian_filter1d(usual / variance, max(WINDOW / 6, len(squares) / 30))
    return variance * local if in_spans and local.max() > 2.5 else variance


def of_hann_bins(logs: Array, averages: Array, may_be_smoother: bool) -> Scatter:
    """The stated averaging, unless the bins are plainly rougher than that, or smoother where they may be."""
    if len(logs) > 4 * WINDOW:
        # Bins three apart are independent. The median is not misled by a filter's edge.
        squares = (logs[6:] - 2 * logs[3:-3] + logs[:-6]) ** 2 / 6
        excess = np.median(squares / polygamma(1, np.median(averages))) / 0.455
        if excess > 2 or (may_be_smoother and excess < 0.6):
            scaled = _averages(excess * polygamma(1, averages))
            return Scatter(scaled, HANN_CORRELATION, len(logs) / 4)
    return Scatter(averages, HANN_CORRELATION)


def estimate_scatter(frequency: Array, logs: Array, pooled_from: float | None = None) -> Scatter:
    """From the bin-to-bin roughness of `logs`, the logarithm of a spectrum or of its ratio to a fit.

    `pooled_from` is the `hann_width` of the whole axis.
    """
    near, freedom = _roughness(frequency, logs, 1), len(logs) / 2
    if pooled_from:
        # A pool of few Hann bins shares its noise with its neighbours, so it looks smoother than it is.
        pooled = np.maximum(np.gradient(frequency) / pooled_from, 1)
        squares = near / ((1 - 0.47 / pooled) * (1 - 0.6 / pooled))
        variance = _trend(frequency, squares, in_spans=False)
        # This is the variance that a pool counts for among its neighbours, and not that of its logarithm.
        averages = np.clip(1 / np.where(near > 25 * variance, near, variance), 0.5, MOST_AVERAGES)
        return Scatter(averages, 1.0, len(logs) / 3)
    if len(logs) < WINDOW:
        return Scatter(_averages(_trend(frequency, near)), 1.0, freedom)
    # Bins k apart are taken to correlate as ρ^(k²), which suits the usual windows.
    trials = np.linspace(0, 0.85, 86)
    one, two, three = (1 - 4 / 3 * trials ** (lag**2) + trials ** (4 * lag**2) / 3 for lag in (1, 2, 3))
    far, expected = (_roughness(frequency, logs, 2) + _roughness(frequency, logs, 3)) / 2, (two + three) / 2
    local = ndimage.uniform_filter1d(near + far, WINDOW).clip(1e-20)
    neighbours = np.interp(np.sum(far / local) / np.sum(near / local).clip(1e-20), expected / one, trials)
    variance = _trend(frequency, far / np.interp(neighbours, trials, expected))
    if not bin_spacing(frequency):
        variance = np.where(near > 25 * variance, near, variance)  # a last, part-filled bin, for one
    return Scatter(_averages(variance), float(1 + 2 * np.sum(neighbours ** (np.arange(1, 9) ** 2))), freedom)


def near_harmonics(frequency: Array, mains: float, reach: float) -> Array:
    """The bins within `reach` bins, or the grid's own drift, of a harmonic that the axis resolves."""
    order, step = np.maximum(np.round(frequency / mains), 1), np.gradient(frequency)
    width = np.maximum(reach * step, 1e-3 * frequency)
    return (np.abs(frequency - order * mains) <= width) & ((width < mains / 4) | (order == 1))


def find_lines(frequency: Array, psd: Array, known: Scatter | None) -> Array:
    """Mask narrow lines above the running median, with their skirts. Less evidence is asked at the mains."""
    logs = np.log(psd)
    if known is None:
        rough = _roughness(frequency, logs, 2 if len(logs) > WINDOW else 1)
        typical = ndimage.median_filter(rough, 2 * WINDOW + 1)
        known = Scatter(_averages(_trend(frequency, np.minimum(rough, 25 * typical))))
    # The running median errs too, so the bins are judged as if they were averaged less.
    averages, where = np.unique(np.minimum(known.averages, 1e4) / 1.3, return_inverse=True)
    size = min(WINDOW, len(logs) // 4 * 2 + 1)
    # At the ends, "nearest" follows a steep slope and "reflect" is not misled by one low bin.
    median = np.maximum(*(ndimage.median_filter(logs, size, mode=mode) for mode in ("nearest", "reflect")))
    excess = psd / np.exp(median)

    def above(chance: float) -> Array:
        return excess > (gammainccinv(averages, chance) / gammainccinv(averages, 0.5))[where]

    at_mains = np.logical_or(*(near_harmonics(frequency, mains, 0.6) for mains in MAINS))
    lines = above(0.003 / len(psd)) | (at_mains & above(min(1e-3, 0.03 / max(at_mains.sum(), 1))))
    lines = ndimage.binary_propagation(lines, mask=lines | above(0.1))
    return ndimage.binary_dilation(lines)
