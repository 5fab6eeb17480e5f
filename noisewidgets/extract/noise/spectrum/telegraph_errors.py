"""The errors of a Lorentzian that comes from a telegraph signal, which is not Gaussian.

A spectrum cannot show how its source is distributed, but the trace's skewness and kurtosis do.
"""

import numpy as np

from noisewidgets.extract.noise.spectrum.model import FLICKER, FLOOR, GAMMA, Solution
from noisewidgets.physics.constants import Array

DOMINANT, ALONE = 0.5, 0.9  # shares of the variance that is not white


def telegraph_errors(
    solution: Solution, moments: Array, *, duration: float, sample_rate: float, has_lines: bool
) -> Array:
    """`solution.errors`, corrected for the Lorentzian that gives the trace its skewness and kurtosis."""
    errors, values = solution.errors.copy(), solution.values
    if not solution.count:
        return errors
    variances = np.pi / 2 * values[3::2] * values[4::2]
    axis = np.geomspace(1 / duration, sample_rate / 2, 400)
    flicker = values[FLICKER] * axis ** -values[GAMMA]
    coloured = variances.sum() + np.sum(flicker * np.gradient(axis))
    own, place = variances.max(), 3 + 2 * int(variances.argmax())
    if own < DOMINANT * coloured:
        return errors
    # Gaussian noise adds variance and no higher cumulant, so it only dilutes the two moments.
    dilution = (coloured + values[FLOOR] * sample_rate / 2) / own
    skew_squared, kurtosis = moments[0] ** 2 * dilution**3, moments[1] * dilution**2
    # Two levels have the least kurtosis that a skewness allows. Hum or drift would pass for them.
    is_alone = own > ALONE * coloured and not has_lines
    kurtosis = np.clip(kurtosis, max(skew_squared - 2, -2 if is_alone else 0), skew_squared)
    relaxations = 2 * np.pi * values[place + 1] * duration
    excess = np.array([2 * skew_squared + 3 * kurtosis, skew_squared]) / relaxations
    pair = slice(place, place + 2)
    errors[pair] = np.sqrt(np.maximum(errors[pair] ** 2 + excess * values[pair] ** 2, errors[pair] ** 2 / 4))
    return errors
