"""Causal stand-ins for the lumped trap terms: sums of relaxations, which a circuit can be built of."""

import math
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array

_PER_DECADE = 2
_RIDGE = 0.03  # keeps g_m tame outside the band, at a small cost inside it


class Relaxations(NamedTuple):
    """``instant + Σ weights/(1 + jω times)``."""

    instant: float
    weights: Array
    times: Array

    def at(self, frequency: Array) -> Array:
        return self.instant + _responses(frequency, self.times) @ self.weights


def relaxation_times(frequency: Array) -> Array:
    """Time constants that cover the band and a decade beyond each end."""
    low, high = frequency.min() / 10, frequency.max() * 10
    return 1 / (2 * np.pi * np.geomspace(low, high, math.ceil(_PER_DECADE * np.log10(high / low)) + 1))


def passive_capacitance(frequency: Array, capacitance: Array) -> Relaxations:
    """The capacitor and series RC branches, none negative, that come nearest to the complex Y/jω."""
    from scipy.optimize import nnls

    times, size = relaxation_times(frequency), np.abs(capacitance).max()
    if np.ptp(capacitance.real) + np.abs(capacitance.imag).max() <= 1e-12 * size:
        return Relaxations(float(capacitance.real[0]), times[:0], times[:0])
    design = np.column_stack([np.ones(frequency.size), _responses(frequency, times)])
    found = size * nnls(_parts(design), _parts(capacitance / size), maxiter=100 * times.size)[0]
    used = found[1:] > 1e-9 * size
    return Relaxations(float(found[0]), found[1:][used], times[used])


def causal_transconductance(frequency: Array, gm: Array) -> tuple[Relaxations, float]:
    """Relaxations of either sign and a capacitance C such that their sum, less jωC, comes nearest to `gm`."""
    times, top = relaxation_times(frequency), 2 * np.pi * frequency.max()
    design = np.column_stack(
        [np.ones(frequency.size), -2j * np.pi * frequency / top, _responses(frequency, times)]
    )
    penalty = _RIDGE * np.sqrt(frequency.size) * np.eye(times.size, times.size + 2, 2)
    found = np.linalg.lstsq(
        np.vstack([_parts(design), penalty]), np.append(_parts(gm), np.zeros(times.size))
    )[0]
    used = np.abs(found[2:]) > 1e-9 * np.abs(gm).max()
    return Relaxations(float(found[0]), found[2:][used], times[used]), float(found[1] / top)


def _responses(frequency: Array, times: Array) -> Array:
    return 1 / (1 + 2j * np.pi * np.outer(frequency, times))


def _parts(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])
