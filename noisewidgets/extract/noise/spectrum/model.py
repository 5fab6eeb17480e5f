"""The curve that is fitted to a spectrum, and its slopes with the parameters.

    S(f) = [flicker/f^γ + floor + drift (f₀/f)^β + Σ plateau/(1 + (f/corner)²)] · gain(f) + stop
    gain(f) = 1/(1 + (highpass/f)²) · 1/(1 + s u² + (1 - s) u^2n),    u = f/rolloff

The roll-off is Butterworth's of order n at a softness s of 0, and near Bessel's or a row of single poles
around 0.7. `stop` is the white noise that is added behind the filter, as by a digitiser.
"""

from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array

# The parameters in their order. The plateau and the corner of each Lorentzian follow.
NAMES = (
    *("flicker", "gamma", "floor", "drift", "drift_exponent"),
    *("highpass", "rolloff", "order", "softness", "stop"),
)
FLICKER, GAMMA, FLOOR, DRIFT, DRIFT_EXPONENT, HIGHPASS, ROLLOFF, ORDER, SOFTNESS, STOP = range(len(NAMES))
PLATEAUS, CORNERS = slice(len(NAMES), None, 2), slice(len(NAMES) + 1, None, 2)

OPTIONAL = {
    FLICKER: (GAMMA,),
    DRIFT: (DRIFT_EXPONENT,),
    HIGHPASS: (),
    ROLLOFF: (ORDER, SOFTNESS, STOP),
    STOP: (),
}
"""The terms that a value of 0 leaves out, and the parameters that go with each."""

_LINEAR = (GAMMA, FLOOR, DRIFT_EXPONENT, SOFTNESS)
_STRAIGHT_FROM = 1.2  # rad


class Sampling(NamedTuple):
    """`lowest` is f₀. With a `rate`, the Lorentzians are folded back at half of it, as sampling does.

    `is_averaged` says that each sample is the mean over its interval, as that of a counter or a voltmeter is.
    """

    lowest: float
    rate: float | None = None
    is_averaged: bool = False


def bare(flicker: float, floor: float) -> Array:
    """The parameters of 1/f noise and a floor alone."""
    return np.array([flicker, 1.0, floor, 0.0, 2.5, 0.0, 0.0, 3.0, 0.3, 0.0])


def by_logarithm(n_values: int) -> Array:
    """Which parameters are fitted by their logarithm."""
    mask = np.ones(n_values, dtype=bool)
    mask[list(_LINEAR)] = False
    return mask


def count_of(values: Array) -> int:
    return (len(values) - len(NAMES)) // 2


def lorentzians(frequency: Array, corners: Array, sampling: Sampling) -> tuple[Array, Array]:
    """Unit Lorentzians (corner, frequency), as they are sampled, and their log slopes."""
    corners, sample_rate = corners[:, None], sampling.rate
    if sample_rate is None:
        shape = 1 / (1 + (frequency / corners) ** 2)
        return shape, 2 * (1 - shape)
    decay = np.minimum(2 * np.pi * corners / sample_rate, 20 if sampling.is_averaged else 300)
    distance = 2 * (np.sinh(decay / 2) ** 2 + np.sin(np.pi * frequency / sample_rate) ** 2)
    shape = decay * np.sinh(decay) / (2 * distance)
    slope = 1 + decay / np.tanh(decay) - 2 * shape
    if not sampling.is_averaged:
        return shape, slope
    # The mean over an interval raises the covariance of different samples, and lowers the variance.
    raised, raised_slope = (
        shape * (2 * np.sinh(decay / 2) / decay) ** 2,
        slope + decay / np.tanh(decay / 2) - 2,
    )
    lost = np.where(decay < 1e-3, decay**2 / 6, np.sinh(decay) / decay - 1)
    lost_slope = np.where(decay < 1e-3, decay**2 / 3, np.cosh(decay) - np.sinh(decay) / decay)
    return raised - lost, (raised * raised_slope - lost_slope) / (raised - lost)


def low_pass(frequency: Array, values: Array, sample_rate: float | None) -> tuple[Array, Array]:
    """The roll-off's power gain, and its log slopes (3, frequency) with ln rolloff, ln n and s."""
    corner, order, softness = values[ROLLOFF], values[ORDER], values[SOFTNESS]
    ratio, stretch = frequency / corner, 1.0
    if sample_rate is not None:
        # Folding levels a filter off at half the sample rate. For one pole this is exact.
        angle = np.pi * corner / sample_rate
        bend = min(angle, _STRAIGHT_FROM)
        at_corner = np.sin(bend) + np.cos(bend) * (angle - bend)
        ratio = np.abs(np.sin(np.pi * frequency / sample_rate)) / at_corner
        stretch = angle * np.cos(bend) / at_corner
    exponent = np.clip(2 * order * np.log(ratio + 1e-300), -200, 200)
    steep = np.exp(exponent)
    gain = 1 / (1 + softness * ratio**2 + (1 - softness) * steep)
    by_corner = 2 * stretch * (softness * ratio**2 + order * (1 - softness) * steep)
    return gain, gain * np.array([by_corner, (softness - 1) * steep * exponent, steep - ratio**2])


def gain_of(frequency: Array, values: Array, sample_rate: float | None) -> Array:
    """The power gain of both fitted filters."""
    gain = 1 / (1 + (values[HIGHPASS] / frequency) ** 2)
    return gain * low_pass(frequency, values, sample_rate)[0] if values[ROLLOFF] else gain


def components(frequency: Array, values: Array, sampling: Sampling) -> tuple[Array, Array]:
    """S(f), and its slopes (parameter, frequency): with each parameter, or with its logarithm."""
    rows = np.zeros((len(values), len(frequency)))
    logs = np.log(frequency)
    rows[FLICKER] = values[FLICKER] * np.exp(-values[GAMMA] * logs)
    rows[GAMMA], rows[FLOOR] = -logs * rows[FLICKER], 1.0
    if values[DRIFT]:
        below = np.log(sampling.lowest) - logs
        rows[DRIFT] = values[DRIFT] * np.exp(values[DRIFT_EXPONENT] * below)
        rows[DRIFT_EXPONENT] = below * rows[DRIFT]
    shapes, slopes = lorentzians(frequency, values[CORNERS], sampling)
    rows[PLATEAUS] = values[PLATEAUS, None] * shapes
    rows[CORNERS] = rows[PLATEAUS] * slopes
    total = rows[FLICKER] + values[FLOOR] + rows[DRIFT] + rows[PLATEAUS].sum(axis=0)
    if values[HIGHPASS]:
        gain = 1 / (1 + (values[HIGHPASS] / frequency) ** 2)
        rows, total = rows * gain, total * gain
        rows[HIGHPASS] = 2 * (gain - 1) * total
    if values[ROLLOFF]:
        gain, slopes = low_pass(frequency, values, sampling.rate)
        rows, total = rows * gain, total * gain
        rows[ROLLOFF:STOP], rows[STOP] = slopes * total, values[STOP]
        total = total + values[STOP]
    return total + 1e-200, rows
