"""A number with its standard error, and the straight lines from which several are read."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from noisewidgets.extract.student import student_factor
from noisewidgets.physics.constants import Array


class Estimate(NamedTuple):
    value: float
    error: float

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor))

    def widened(self, doubt: float) -> "Estimate":
        """With another independent error."""
        return Estimate(self.value, float(np.hypot(self.error, doubt)))


UNKNOWN = Estimate(np.nan, np.inf)


def streak_length(residuals: Array) -> float:
    """How many neighbouring residuals are worth one, from the correlation of each with the next."""
    streak = residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)
    is_real = streak > min(2 / np.sqrt(len(residuals)), 0.4)
    return float(min((1 + streak) / (1 - streak), len(residuals))) if is_real else 1.0


def straight_line(x: Array, y: Array, noise: Array, is_absolute: bool = False) -> tuple[Estimate, Estimate]:
    """Slope and intercept. Errors follow the scatter, or if `is_absolute` a `noise` that explains it."""
    basis = np.stack([x, np.ones(len(x))], axis=1) / noise[:, None]
    gain, spare = np.linalg.pinv(basis), len(x) - 2
    values = gain @ (y / noise)
    scatter = np.linalg.norm(y / noise - basis @ values) / np.sqrt(max(spare, 1))
    is_explained = is_absolute and (spare == 0 or chdtrc(spare, spare * scatter**2) > 0.01)
    errors = np.linalg.norm(gain, axis=1) * (1 if is_explained else scatter * student_factor(spare))
    return Estimate(values[0], errors[0]), Estimate(values[1], errors[1])
