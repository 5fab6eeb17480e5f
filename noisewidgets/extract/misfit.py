"""Whether a model describes the data, judged against a noise level that a bad fit cannot inflate."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtrc, fdtrc

from noisewidgets.physics.constants import Array

FALSE_ALARM = 1e-3  # the chance that a right model is called wrong
_WILD = 25 / 0.455  # (5 standard deviations)², in medians of a squared normal variable


class NoiseLevel(NamedTuple):
    """The standard deviation of each point, or of all, and the degrees of freedom behind that figure.

    For errors that were given, ``NoiseLevel(errors)`` is enough. For complex data, `sigma` is that of the
    real and of the imaginary part.
    """

    sigma: ArrayLike
    freedom: float = math.inf


class Misfit(NamedTuple):
    """The outcome of `judge_misfit`."""

    describes: bool  # the model misses by no more than noise or the tolerance allow
    significant: bool  # it misses by more than noise, though perhaps too little to matter
    size: float  # the rms miss beyond the noise, in the units of the residuals; 0 unless significant
    inflation: float  # the factor, 1 or more, that widens errors computed from the noise to cover the miss


def roughness(values: Array, x: Array | None = None, *, order: int = 3, window: int = 0) -> NoiseLevel:
    """The noise of a curve from its point-to-point roughness, to which a smooth shape adds little.

    Each run of `order` + 1 points gives one divided difference, which is blind to any polynomial in `x` of
    lower degree. A few wild points are ignored, and NaN is left out.

    Parameters
    ----------
    values
        Shape (n,), real or complex, in order of `x`. For noise that is a share of the signal, pass the
        logarithm. On a coarse grid, subtract the fitted curve first: that takes out the curvature, and what
        the model misses still hardly counts, because it is smooth.
    x
        The axis on which the curve is smooth, such as ln f. By default the points are evenly spaced.
    window
        If given, the level follows the curve, as a running mean over this many points.

    Returns
    -------
    A `NoiseLevel` with `sigma` of shape (n,). It is NaN if there are fewer than three points.
    """
    values = np.asarray(values)
    kept = np.flatnonzero(np.isfinite(values))
    order = min(order, len(kept) // 2, len(kept) - 2)
    if order < 1:
        return NoiseLevel(np.full(len(values), np.nan), 0.0)
    runs = sliding_window_view(kept if x is None else np.asarray(x)[kept], order + 1).astype(float)
    gaps = (runs[:, :, None] - runs[:, None, :]) / np.maximum(np.ptp(runs, axis=1), 1e-300)[:, None, None]
    itself = np.eye(order + 1, dtype=bool)
    # Repeated abscissae are set a hair apart, which leaves the plain difference of the repeats.
    hair = 1e-9 * np.subtract.outer(np.arange(order + 1), np.arange(order + 1))
    weights = 1 / np.where(itself, 1.0, np.where(gaps == 0, hair, gaps)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    parts = 2 if np.iscomplexobj(values) else 1
    squares = np.abs((weights * sliding_window_view(values[kept], order + 1)).sum(axis=1)) ** 2 / parts
    span = window if 0 < window < len(squares) else len(squares)
    if span < len(squares):
        around = sliding_window_view(np.pad(squares, (span // 2, (span - 1) // 2), mode="reflect"), span)
        typical = np.median(around, axis=1)
    else:
        typical = np.median(squares)
    # The median of a few squares is too unsure to call any wild, and that of rounded readings can be 0.
    tame = (squares <= _WILD * typical) | (typical == 0) | (span < 5 * (order + 1))
    if span < len(squares):
        total, count = uniform_filter1d(np.array([squares * tame, tame]), span)
        variance = np.maximum(total, 0) / np.maximum(count, 1 / span)
    else:
        variance = np.full(len(squares), squares[tame].mean())
    centres = sliding_window_view(kept, order + 1).mean(axis=1)
    # Overlapping differences are correlated, and worth only this share of as many independent ones.
    worth = math.comb(2 * order, order) ** 2 / math.comb(4 * order, 2 * order)
    sigma = np.sqrt(np.interp(np.arange(len(values)), centres, variance))
    return NoiseLevel(sigma, max(parts * worth * span, 1.0))


def judge_misfit(
    residuals: Array,
    noise: NoiseLevel,
    *,
    n_parameters: int = 0,
    tolerance: ArrayLike = 0.0,
    correlation: float = 1.0,
) -> Misfit:
    """Test the residuals against the noise: point by point, and averaged over runs of 2, 4, 8, ... points.

    Averaging shows a smooth miss that is smaller than the noise of one point. At each length of run, the
    squared means over their variance sum to χ², or to F if the noise level is itself an estimate. The model
    fails if that sum is beyond chance and the rms miss at that length is also beyond the tolerance.

    Parameters
    ----------
    residuals
        Data less fit, not divided by the noise: shape (n,) or (curves, n), real or complex, in order along
        the last axis. NaN is left out.
    noise
        From given errors or from `roughness`, never from the size of these residuals.
    n_parameters
        How many parameters were fitted to these points.
    tolerance
        A miss too small to matter, in the units of the residuals: one number, or one for each point.
    correlation
        How many neighbouring points are worth one independent one.

    If no point is left to test, or the noise is unknown, the model does not count as describing the data.
    """
    misses, sigma, allowed = np.broadcast_arrays(np.atleast_2d(residuals), noise.sigma, tolerance)
    if np.iscomplexobj(misses):
        misses = np.concatenate([misses.real, misses.imag])
        sigma, allowed = np.tile(sigma, (2, 1)), np.tile(allowed, (2, 1))
    usable = np.isfinite(misses) & np.isfinite(sigma)
    if usable.sum() <= n_parameters:
        return Misfit(False, False, math.nan, 1.0)
    # Exact data have no noise, so the floor lets the tolerance decide alone.
    sigma = np.maximum(sigma, 1e-6 * np.maximum(allowed, np.abs(misses[usable]).max()) + 1e-150)
    weights = np.where(usable, (sigma[usable].min() / sigma) ** 2, 0.0)
    terms = np.where(usable, [weights, weights * misses, weights * allowed, np.ones(misses.shape)], 0.0)
    lengths = 2 ** np.arange(max(int(np.log2(misses.shape[1] / 2 + 1e-9)), 0) + 1)
    describes, size, inflation = True, 0.0, 1.0
    for length in lengths:
        sums = np.add.reduceat(terms, np.arange(0, misses.shape[1], length), axis=2).reshape(4, -1)
        weight, miss, limit, count = sums[:, sums[0] > 0]
        mean, variance = miss / weight, sigma[usable].min() ** 2 / weight * np.minimum(count, correlation)
        spare = max(len(mean) - n_parameters, len(mean) / 2 if length > 1 else 1)
        ratio = float(np.sum(mean**2 / variance)) / spare
        freedom = spare / max(correlation / length, 1)
        if _chance(ratio, freedom, noise) < FALSE_ALARM / len(lengths):
            size = max(size, math.sqrt((1 - 1 / ratio) * np.average(mean**2, weights=count)))
            inflation = max(inflation, math.sqrt(ratio))
            slack = np.maximum(limit / weight, 1e-6 * np.sqrt(variance)) ** 2
            # Only precise points can tell a miss the size of the tolerance, but any can show a gross one.
            excess = (mean**2 - variance * spare / len(mean)) / slack
            on_average = np.average(excess, weights=count * (slack / (variance + slack)) ** 2)
            gross = _chance(float(np.sum(mean**2 / (variance + slack))) / spare, freedom, noise)
            describes &= bool(on_average <= 1 and gross >= FALSE_ALARM / len(lengths))
    return Misfit(describes, size > 0, size, inflation)


def _chance(ratio: float, freedom: float, noise: NoiseLevel) -> float:
    """That noise alone gives a mean square of `ratio` times the variance, or more."""
    is_known = math.isinf(noise.freedom)
    return float(chdtrc(freedom, ratio * freedom) if is_known else fdtrc(freedom, noise.freedom, ratio))
