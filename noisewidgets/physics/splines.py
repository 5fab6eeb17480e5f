"""Interpolation in tables of smooth functions, and integrals of quantities that span many decades."""

import numpy as np

from noisewidgets.physics.constants import Array, Real


class Spline:
    """A cubic spline through `values` of the shape (..., node), continued by straight lines at both ends."""

    def __init__(self, nodes: Array, values: Array | list[Array]) -> None:
        # SciPy's import takes longer than the first plot, which the charge-sheet model draws without it.
        from scipy.interpolate import CubicSpline

        self._cubic = CubicSpline(nodes, values, axis=-1)
        self._ends = nodes[0], nodes[-1]

    def __call__(self, x: Real) -> Array:
        inside = self._clip(x)
        values: Array = self._cubic(inside)
        return values if np.all(inside == x) else values + self._cubic(inside, 1) * (x - inside)

    def slope(self, x: Real) -> Array:
        return np.asarray(self._cubic(self._clip(x), 1))

    def _clip(self, x: Real) -> Real:
        return np.minimum(np.maximum(x, self._ends[0]), self._ends[1])


def clustered_nodes(low: float, high: float, centres: list[float], width: float, count: int) -> Array:
    """`count` nodes from `low` to `high`, even within `width` of each centre and geometric further out."""
    middles = np.array(centres)[:, None]
    trial = middles + width * np.sinh(np.linspace(-10, 10, 161))
    trial = np.sort(np.clip(np.append(trial, [low, high]), low, high))
    rank = np.arcsinh((trial - middles) / width).sum(axis=0)
    return np.interp(np.linspace(rank[0], rank[-1], count), rank, trial)


def log_cumulative_integral(nodes: Array, log_values: Array) -> Array:
    """ln ∫ exp(log_values) dx from -∞ to each node, for a function that rises exponentially from the left."""
    step, rise = np.diff(nodes), np.diff(log_values)
    size = np.maximum(np.abs(rise), 1e-9)
    exponential = np.maximum(log_values[1:], log_values[:-1]) + np.log(step * -np.expm1(-size) / size)
    slope = Spline(nodes, log_values).slope(nodes)
    # The logarithm's curvature, weighted as it is in a cell across which the function grows by e^size.
    bulge = -step * np.diff(slope) / (12 + size**2 / 5)
    tail = log_values[0] + np.log(step[0] / size[0])
    return np.logaddexp.accumulate(np.append(tail, exponential + np.clip(bulge, -0.5, 0.5)))
