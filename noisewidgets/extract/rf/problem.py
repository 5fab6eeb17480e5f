"""Weighted least squares of the small-signal model against the S-parameters of one bias.

A network analyser's noise is about even in S and far from even in y, so comparing in S is what gives each
y-parameter its proper weight. The model takes a whole Jacobian in one vectorised call, which is why this does
not go through `fit_least_squares`.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import least_squares

from noisewidgets.extract.fitting import Bounds
from noisewidgets.physics.blocks import in_blocks
from noisewidgets.physics.constants import Array, Real
from noisewidgets.physics.small_signal import terminal_y
from noisewidgets.physics.twoport import y_to_s

Values: TypeAlias = dict[str, float]
_STEP = 1e-7


class Solution(NamedTuple):
    values: Values
    free: tuple[str, ...]
    chi2: float
    converged: bool


def model_s(frequency: Array, z0: float, **elements: Real) -> Array:
    return np.array(y_to_s(terminal_y(frequency, elements), z0))


def by_element(matrices: Array) -> Array:
    """Shape (..., frequency, 2, 2) as (bias, 4, frequency)."""
    return matrices.reshape(-1, matrices.shape[-3], 4).swapaxes(1, 2)


def as_real(values: Array) -> Array:
    """Complex (..., 4, frequency) as real (..., 8 × frequency)."""
    return np.ascontiguousarray(values).reshape(*values.shape[:-2], -1).view(float)


def sensitivities(frequency: Array, z0: float, values: Values, sizes: Mapping[str, float]) -> Array:
    """dS/d(value/size) for each element in `sizes`, with shape (element, 4, frequency)."""
    nudges = _STEP * np.eye(len(sizes) + 1, len(sizes), -1)
    nudged = {name: values[name] + size * nudges[:, [i]] for i, (name, size) in enumerate(sizes.items())}
    shape = (len(nudges), frequency.size)
    s = in_blocks(model_s, shape, frequency=frequency[np.newaxis], z0=z0, **values | nudged).swapaxes(0, 1)
    return (s[1:] - s[0]) / _STEP


@dataclass(frozen=True)
class Problem:
    """`weights` are 1/noise, and `sizes` the typical size of each element."""

    frequency: Array
    s: Array
    weights: Array
    z0: float
    sizes: Mapping[str, float]
    bounds: Bounds

    def misfit(self, values: Values) -> Array:
        """Measured less modelled S."""
        return self.s - model_s(self.frequency, self.z0, **values)

    def residuals(self, values: Values) -> Array:
        return as_real(-self.misfit(values) * self.weights)

    def chi2(self, values: Values) -> float:
        return float(np.sum(self.residuals(values) ** 2))

    def jacobian(self, values: Values, names: Sequence[str]) -> Array:
        """The derivatives of `residuals` by value/size, one column for each of `names`."""
        sizes = {name: self.sizes[name] for name in names}
        return as_real(sensitivities(self.frequency, self.z0, values, sizes) * self.weights).T

    def solve(self, start: Values, free: Collection[str], max_steps: int, tolerance: float) -> Solution:
        """Stops once a step gains less than `tolerance` of χ²."""
        names = tuple(name for name in start if name in free)
        if not names:
            return Solution(start, names, self.chi2(start), True)
        size = np.array([self.sizes[name] for name in names])
        low, high = np.array([self.bounds[name] for name in names]).T / size

        def to_values(point: Array) -> Values:
            return start | dict(zip(names, (point * size).tolist(), strict=True))

        found = least_squares(
            lambda point: self.residuals(to_values(point)),
            np.clip([start[name] for name in names] / size, low, high),
            lambda point: self.jacobian(to_values(point), names),
            bounds=(low, high),
            x_scale="jac",
            ftol=tolerance,
            gtol=None,
            max_nfev=max_steps,
        )
        return Solution(to_values(found.x), names, 2 * found.cost, bool(found.success))
