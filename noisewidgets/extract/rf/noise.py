"""How far each measured point can be trusted, judged by the residuals around it."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from noisewidgets.physics.constants import Array

NOISE_FLOOR = 1e-6  # in S: far below any instrument, and above the rounding of a noiseless simulation
_OUTLIER = 6.0  # standard deviations
_LEAST_WINDOW = 41


class Noise(NamedTuple):
    """`sigma` is that of the real and of the imaginary part. `correlation` is in points.

    `rough_share` is the part of the residuals' power that changes from one point to the next, as noise does.
    """

    sigma: Array
    outliers: Array
    correlation: float
    rough_share: float

    @property
    def white_share(self) -> float:
        """What noise alone adds to χ² for each number, under these weights."""
        return self.rough_share / self.correlation

    @property
    def is_white(self) -> bool:
        """Whether the residuals look like noise, rather than ripple or a model that does not fit."""
        return self.correlation < 1.8

    @property
    def uncertainty(self) -> Array:
        """Residuals that run together over n points tell as much as one point, and count accordingly."""
        return self.sigma * np.sqrt(self.correlation)

    @property
    def weights(self) -> Array:
        return np.where(self.outliers, 0.0, 1 / self.uncertainty)


def noise_window(n_points: int) -> int:
    """Over how many points a local noise level is taken."""
    return max(_LEAST_WINDOW, n_points // 6) | 1


def estimate_noise(misfit: Array) -> Noise:
    """The local scatter of each row of complex residuals. It includes whatever the model fails to follow."""
    power = np.abs(misfit) ** 2 / 2
    window = noise_window(power.shape[1])
    if power.shape[1] <= window:
        typical = np.median(power, axis=1, keepdims=True)
    else:
        typical = np.array([median_filter(row, window) for row in power])
    # `power` is exponential for Gaussian noise, with a median of ln 2 times its mean.
    outliers = power > _OUTLIER**2 / 2 * (typical / np.log(2) + NOISE_FLOOR**2)
    kept = np.array([np.where(outliers, 0.0, power), ~outliers])
    if power.shape[1] <= window:
        total, count = np.broadcast_to(kept.mean(axis=2, keepdims=True), kept.shape)
    else:
        total, count = uniform_filter1d(kept, window)
    sigma = np.sqrt(np.maximum(total / np.maximum(count, 1 / window), NOISE_FLOOR**2))
    whitened = np.where(outliers, 0.0, misfit / sigma)
    correlation = float(np.mean([correlation_length(row) for row in whitened]))
    return Noise(sigma, outliers, correlation, min(float(np.mean(np.abs(np.diff(whitened)) ** 2)) / 4, 1.0))


def correlation_length(whitened: Array) -> float:
    """Over how many points residuals of unit variance run together: 1 for white noise.

    Sums the autocorrelation for as long as it stands clear of its own sampling noise.
    """
    n = whitened.size
    spectrum = np.abs(np.fft.fft(whitened, 2 * n)) ** 2
    autocorrelation = np.fft.ifft(spectrum)[1:n].real / (2 * n)
    clear = np.logical_and.accumulate(autocorrelation > np.sqrt(2 / n))
    return float(1 + 2 * autocorrelation[clear].sum())
