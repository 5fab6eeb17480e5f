"""Interpolation in tables of smooth functions, and integrals of quantities that span many decades."""

import numpy as np

from noisewidgets.physics.constants import Array, Real


class Spline:
    """A cubic spline through `values` of the shape (node,) or (column, node), straight past its ends."""

    def __init__(self, nodes: Array, values: Array | list[Array]) -> None:
        # SciPy's import takes longer than the first plot, which the charge-sheet model draws without it.
        from scipy.interpolate import PPoly

        # CubicSpline gives the same, but its checks take a quarter of the time of a whole solution.
        rows = np.asarray(values).T
        step = (nodes[1:] - nodes[:-1]).reshape(-1, *[1] * (rows.ndim - 1))
        chord = (rows[1:] - rows[:-1]) / step
        slope = _slopes(step, chord)
        bend = (slope[:-1] + slope[1:] - 2 * chord) / step
        powers = np.array([bend / step, (chord - slope[:-1]) / step - bend, slope[:-1], rows[:-1]])
        self._cubic = PPoly.construct_fast(powers, np.ascontiguousarray(nodes), axis=rows.ndim - 1)
        self._ends = nodes[0], nodes[-1]

    def __call__(self, x: Real) -> Array:
        inside = self._clip(x)
        values: Array = self._cubic(inside)
        return values if np.all(inside == x) else values + self._cubic(inside, 1) * (x - inside)

    def slope(self, x: Real) -> Array:
        return np.asarray(self._cubic(self._clip(x), 1))

    def _clip(self, x: Real) -> Real:
        return np.minimum(np.maximum(x, self._ends[0]), self._ends[1])


def _slopes(step: Array, chord: Array) -> Array:
    """The slopes at the nodes that make the curvature continuous, and the ends "not a knot"."""
    from scipy.linalg.lapack import dgtsv

    h = step.ravel()
    first, last = h[0] + h[1], h[-1] + h[-2]
    start = ((h[0] + 2 * first) * h[1] * chord[:1] + h[0] ** 2 * chord[1:2]) / first
    end = ((h[-1] + 2 * last) * h[-2] * chord[-1:] + h[-1] ** 2 * chord[-2:-1]) / last
    right = np.concatenate([start, 3 * (step[1:] * chord[:-1] + step[:-1] * chord[1:]), end])
    diagonal = np.concatenate([h[1:2], 2 * (h[1:] + h[:-1]), h[-2:-1]])
    return np.asarray(dgtsv(np.append(h[1:], last), diagonal, np.append(first, h[:-1]), right)[3])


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
