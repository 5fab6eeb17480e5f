"""Where a gain falls through 1, or k rises through it, on curves that may carry ripple, glitches and gaps."""

import numpy as np

from noisewidgets.physics.constants import Array

_WINDOW = 1.25  # a rough curve is judged over this ratio of frequency on each side of its crossing
_WINDOW_POINTS = 5


def rising_crossing(frequency: Array, curves: Array, weights: Array) -> Array:
    """The frequency at which each row of `curves` rises through 1, or NaN. `frequency` ascends.

    Of several crossings, the one counts that leaves most of `weights` (one for each frequency) below 1
    before it and above 1 after it.
    """
    crossing = np.full(len(curves), np.nan)
    if frequency.size < 2:
        return crossing
    above = curves >= 1
    rises = above[:, 1:] & ~above[:, :-1]
    n_rises = np.count_nonzero(rises, axis=1)
    rows, at = np.arange(len(curves)), rises.argmax(axis=1)
    earlier = np.maximum(at - 1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope, earlier_slope = (
            (curves[rows, i + 1] - curves[rows, i]) / (frequency[i + 1] - frequency[i]) for i in (at, earlier)
        )
        smooth = (n_rises == 1) & above[:, -1] & np.isfinite(slope) & (slope <= 4 * earlier_slope)
        crossing[smooth] = (frequency[at] + (1 - curves[rows, at]) / slope)[smooth]
    for row in np.flatnonzero(~smooth & (n_rises > 0)):
        known = np.isfinite(curves[row])
        crossing[row] = _rough_crossing(frequency[known], curves[row, known], weights[known])
    return crossing


def _rough_crossing(frequency: Array, curve: Array, weights: Array) -> float:
    above = curve >= 1
    rises = np.flatnonzero(above[1:] & ~above[:-1])
    if not rises.size:
        return np.nan
    split = 1 + rises[np.cumsum(np.where(above, weights, -weights))[rises].argmin()]
    low, high = np.searchsorted(frequency, [frequency[split - 1] / _WINDOW, frequency[split] * _WINDOW])
    before = slice(max(0, min(low, split - _WINDOW_POINTS)), split)
    after = slice(split, max(high, split + _WINDOW_POINTS))
    if curve[after].size < 3 and frequency.size > 4 * _WINDOW_POINTS:
        return np.nan  # too near the end of the band to be told from a glitch
    if above[after].all() and not above[before].any():
        before, after = slice(split - 1, split), slice(split, split + 1)
    start, end = np.median(curve[before]), np.median(curve[after])
    if not start < 1 <= end:
        return np.nan
    return float(np.interp(1, [start, end], [np.median(frequency[before]), np.median(frequency[after])]))


def inverse_amplitude(power_gain: Array) -> Array:
    """1/√G with the sign of G: linear in frequency at -20 dB/decade, and smooth where U passes through ∞."""
    with np.errstate(divide="ignore"):
        return np.copysign(1 / np.sqrt(np.abs(power_gain)), power_gain)


def extrapolated_cutoff(frequency: Array, inverse: Array) -> Array:
    """The median of f·√G along each row of `inverse_amplitude`: where -20 dB/decade would reach 0 dB.

    A negative gain counts as beyond infinite, since leaving it out would bias the median low.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        times = np.sort(inverse / frequency, axis=1)  # NaN sorts last
        known, rows = np.count_nonzero(~np.isnan(times), axis=1), np.arange(len(times))
        median = (times[rows, (known - 1) // 2] + times[rows, known // 2]) / 2
        return np.where((median > 0) & np.isfinite(median), 1 / median, np.nan)
