"""The Fermi-Dirac integral of order 1/2, which is a band's carrier density over its effective density."""

from functools import cache

import numpy as np

from noisewidgets.physics.constants import Array, Real
from noisewidgets.physics.splines import Spline

_BOLTZMANN_BELOW, _SOMMERFELD_ABOVE = -20.0, 30.0


@cache
def _table() -> Spline:
    """ln F(η) against asinh(η/3), where F(η) = (4/√π) ∫ s² ds/(1 + exp(s² - η)) from 0 to ∞."""
    nodes = np.linspace(np.arcsinh(_BOLTZMANN_BELOW / 3), np.arcsinh(1e6), 500)
    eta = 3 * np.sinh(nodes)
    low, high = eta[eta < _SOMMERFELD_ABOVE], eta[eta >= _SOMMERFELD_ABOVE]
    root, step = np.linspace(0, 8, 200, retstep=True)
    summed = step * (root**2 / (1 + np.exp(root**2 - low[:, None]))).sum(axis=1)
    expanded = high**1.5 / 3 * (1 + np.pi**2 / (8 * high**2) + 7 * np.pi**4 / (640 * high**4))
    return Spline(nodes, np.log(4 / np.sqrt(np.pi) * np.append(summed, expanded)))


def log_fermi_half(eta: Real) -> Array:
    """ln F_1/2(η), where η is the Fermi level's distance into the band in kT. It tends to η in the gap."""
    inside = np.maximum(eta, _BOLTZMANN_BELOW)
    return np.asarray(_table()(np.arcsinh(inside / 3)) + (eta - inside))


def log_fermi_half_slope(eta: Real) -> Array:
    """d ln F_1/2/dη."""
    inside = np.maximum(eta, _BOLTZMANN_BELOW)
    return np.asarray(_table().slope(np.arcsinh(inside / 3)) / np.sqrt(9 + inside**2))
