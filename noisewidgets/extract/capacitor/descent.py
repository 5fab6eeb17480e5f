"""Levenberg-Marquardt steps for many small problems at once. SciPy's solvers take one at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array

MOST_STEPS = 60
_RIDGE = 1e-12


class Minimum(NamedTuple):
    """One row for each problem. `cost` is the sum of the squared residuals."""

    values: Array
    cost: Array
    covariance: Array


def minimise(
    residuals: Callable[[Array, Array], tuple[Array, Array]],
    start: Array,
    free: Array,
    limits: tuple[Array, Array],
    longest_step: Array,
    tolerance: float,
) -> Minimum:
    """Minimise each row's sum of squares within `limits`, varying the parameters that are `free`.

    ``residuals(values, rows)`` returns the residuals of those rows, with shape (rows, points), and their
    derivatives, with shape (rows, parameters, points). A row stops once a step gains less than `tolerance`
    times its mean squared residual.
    """
    values = np.clip(start, *limits)
    rows = np.arange(len(values))
    misses, slopes = residuals(values, rows)
    cost, damping = np.sum(misses**2, axis=1), np.full(len(values), 1e-4)
    for _ in range(MOST_STEPS):
        here, gradient = values[rows], (slopes[rows] @ misses[rows, :, None])[..., 0]
        is_pinned = ((here <= limits[0]) & (gradient > 0)) | ((here >= limits[1]) & (gradient < 0))
        curvature, scale = _scaled_curvature(slopes[rows], free[rows] & ~is_pinned, damping[rows])
        step = -scale * np.linalg.solve(curvature, (scale * gradient)[..., None])[..., 0]
        promised = -np.sum(step * gradient, axis=1)
        going = promised > tolerance * cost[rows] / misses.shape[1] + 1e-8
        if not going.any():
            break
        rows, here, step = rows[going], here[going], step[going]
        step /= np.max(np.abs(step) / longest_step, axis=1, initial=1)[:, None]
        trial = np.clip(here + step, *limits)
        new_misses, new_slopes = residuals(trial, rows)
        new_cost = np.sum(new_misses**2, axis=1)
        gains = new_cost < cost[rows]
        better = rows[gains]
        values[better], cost[better] = trial[gains], new_cost[gains]
        misses[better], slopes[better] = new_misses[gains], new_slopes[gains]
        damping[rows] = np.where(gains, damping[rows] / 8, np.maximum(damping[rows] * 10, 1e-5))
    curvature, scale = _scaled_curvature(slopes, free, np.zeros(len(values)))
    return Minimum(values, cost, np.linalg.inv(curvature) * scale[:, :, None] * scale[:, None, :])


def _scaled_curvature(slopes: Array, free: Array, damping: Array) -> tuple[Array, Array]:
    """JᵀJ with a unit diagonal plus the damping, and the scale of each parameter: 0 where it is held."""
    curvature = slopes @ slopes.transpose(0, 2, 1)
    scale = free / np.sqrt(np.diagonal(curvature, axis1=1, axis2=2) + 1e-30)
    curvature *= scale[:, :, None] * scale[:, None, :]
    diagonal = np.arange(free.shape[1])
    curvature[:, diagonal, diagonal] = 1 + _RIDGE + damping[:, None]
    return curvature, scale
