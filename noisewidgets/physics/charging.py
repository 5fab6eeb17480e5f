"""The occupancy f of two-state traps while their rates are constant: df/dt = (1 - f)/τ_c - f/τ_e."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from noisewidgets.physics.constants import Array

_FASTEST = 200.0  # ln of a rate in 1/s. The cap keeps a rate times any duration finite
_SETTLED = 500.0  # time constants. Past them exp is as good as 0, and slow to compute


class Relaxation(NamedTuple):
    """f approaches `target` as exp(-rate · t)."""

    rate: Array
    target: Array

    @classmethod
    def from_times(cls, log_tau_c: Array, log_tau_e: Array) -> "Relaxation":
        rate = sum(np.exp(np.minimum(-log_tau, _FASTEST)) for log_tau in (log_tau_c, log_tau_e))
        return cls(np.asarray(rate), expit(log_tau_e - log_tau_c))

    def after(self, start: Array, duration: Array | float) -> Array:
        """The occupancy `duration` later. Both terms are positive, so a tiny occupancy keeps its digits."""
        exponent = np.maximum(-duration * self.rate, -_SETTLED)
        occupancy = np.exp(exponent) * start
        occupancy -= self.target * np.expm1(exponent)
        return occupancy


def over_cycles(parts: Iterable[tuple[Relaxation, float]]) -> Relaxation:
    """The one relaxation that equals a sequence of (relaxation, duration) after each whole repeat of it.

    A cycle maps f to f·exp(-L) + b, where L sums rate · duration and b is the end point of an empty trap.
    That is a relaxation at the rate L/period towards b/(1 - exp(-L)), so any number of cycles costs one step.
    """
    exponent, from_empty, period = np.zeros(()), np.zeros(()), 0.0
    for relaxation, duration in parts:
        exponent = exponent + relaxation.rate * duration
        from_empty = relaxation.after(from_empty, duration)
        period += duration
    # A trap that is frozen throughout never moves, so its target does not matter.
    target = from_empty / np.maximum(-np.expm1(-exponent), np.finfo(float).tiny)
    return Relaxation(exponent / period, np.minimum(target, 1.0))
