"""Occupancy and one-sided spectrum of two-state traps and of dependent pairs.

A pair is the chain 0 ⇄ 1 ⇄ 2: both empty, A filled, both filled.
"""

from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array, Real


def lorentzian(variance: Real, rate: Real, frequency: Real) -> Real:
    """The spectrum of a signal whose autocovariance is variance · exp(-rate · t). A frozen one has none."""
    # The tiny term keeps 0/0 out at zero rate and zero frequency.
    return 4 * variance * rate / (rate**2 + 1e-300 + (2 * np.pi * frequency) ** 2)


def telegraph_psd(tau_c: Real, tau_e: Real, amplitude: Real, frequency: Real) -> Real:
    """Nour 2015, (1-6)."""
    rate = 1 / tau_c + 1 / tau_e
    return 4 * amplitude**2 / (tau_c + tau_e) / (rate**2 + 1e-300 + (2 * np.pi * frequency) ** 2)


class Chain(NamedTuple):
    """The rates in 1/s of a dependent pair. With no capture by B it is a single trap."""

    capture_a: Array
    emission_a: Array
    capture_b: Array
    emission_b: Array

    def occupancies(self) -> Array:
        """The stationary probabilities of the three states, along a new first axis."""
        log_ca, log_ea, log_cb, log_eb = (np.log(np.maximum(rate, 1e-308)) for rate in self)
        weights = np.stack(np.broadcast_arrays(0.0, log_ca - log_ea, log_ca - log_ea + log_cb - log_eb))
        return np.exp(weights - np.logaddexp.reduce(weights, axis=0))

    def decay_rates(self) -> tuple[Array, Array]:
        """The generator's two non-zero eigenvalues, negated: slow, then fast."""
        ca, ea, cb, eb = self
        fast = (ca + ea + cb + eb + np.hypot(ca + ea - cb - eb, 2 * np.sqrt(ea * cb))) / 2
        return (ca * cb + ca * eb + ea * eb) / np.maximum(fast, 1e-308), fast

    def variances(self, step_a: Real, step_b: Real) -> tuple[Array, Array]:
        """The parts of the signal's variance that decay at the slow and at the fast rate."""
        p0, p1, p2 = self.occupancies()
        slow, fast = self.decay_rates()
        variance = p0 * p1 * step_a**2 + p1 * p2 * step_b**2 + p0 * p2 * (step_a + step_b) ** 2
        initial_slope = p0 * self.capture_a * step_a**2 + p1 * self.capture_b * step_b**2
        in_fast = np.clip((initial_slope - slow * variance) / np.maximum(fast - slow, 1e-308), 0, variance)
        return variance - in_fast, in_fast

    def transition_matrix(self, interval: float) -> Array:
        """exp(generator · interval) for scalar rates, by its spectral form, which stays exact when stiff."""
        ca, ea, cb, eb = self
        generator = np.array([[-ca, ca, 0], [ea, -ea - cb, cb], [0, eb, -eb]])
        slow, fast = self.decay_rates()
        limit = np.tile(self.occupancies(), (3, 1))
        transient = np.eye(3) - limit
        slow_part = (generator + fast * transient) / max(fast - slow, 1e-308)
        return (
            limit + np.exp(-slow * interval) * slow_part + np.exp(-fast * interval) * (transient - slow_part)
        )
