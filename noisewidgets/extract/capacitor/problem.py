"""The least-squares problem of a group of biases, in the reduced units of `circuit`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.capacitor.circuit import Circuit, Term
from noisewidgets.extract.capacitor.descent import Minimum, minimise
from noisewidgets.physics.constants import Array

_LONGEST_STEP = np.array([1.5, 2.5, 8.0, 1.0, np.inf, 0.2, 0.05, np.inf, np.inf])
_STATES = (Term.DIT, Term.TAU, Term.VARIANCE, Term.CD)


class Model(NamedTuple):
    """The terms that are fitted, and whether the border traps' times start at those of the states."""

    terms: tuple[Term, ...]
    tunnelling: bool = False

    def plus(self, *terms: Term) -> "Model":
        return self._replace(terms=self.terms + terms)


PLAIN = Model(_STATES)
TUNNELLING = Model((*_STATES, Term.BORDER), tunnelling=True)
FLAT = PLAIN.plus(Term.BORDER)
SLOPED = FLAT.plus(Term.SLOPE)
LOSSY_OXIDE = PLAIN.plus(Term.TANGENT)


@dataclass(frozen=True)
class Problem:
    """`measured` is C - jG/ω, with shape (biases, frequencies) and NaN where it is missing.

    `limits` are the lowest and highest value of each `Term`, and are equal for one that is fixed. The series
    resistance is held at `resistance`, or tied to it within `resistance_err` if that is not 0.
    """

    circuit: Circuit
    measured: Array
    limits: tuple[Array, Array]
    resistance: float
    resistance_err: float

    def free(self, model: Model) -> Array:
        """A flag for each `Term`."""
        return np.isin(np.arange(len(Term)), model.terms) & (self.limits[0] < self.limits[1])

    def solve(
        self, biases: Array, start: Array, free: Array, tunnelling: Array, noise: Array, robust: bool = False
    ) -> Minimum:
        """Fit one row of `start` to each of `biases`. A resistance that is `free` is not tied.

        `noise` has shape (2, biases, frequencies), for C and for G/ω, and is inf for a point to leave out.
        A `robust` fit counts large residuals by their size, not by their square.
        """
        measured = self.measured[biases]
        weights = np.nan_to_num(np.hstack([*(np.isfinite(measured) / noise[:, biases])]))
        measured = np.nan_to_num(measured)
        is_tied = ~free[:, Term.RESISTANCE] & (self.resistance_err > 0)
        tie = is_tied / (self.resistance_err or 1.0)
        is_resistance = np.arange(len(Term)) == Term.RESISTANCE

        def residuals(values: Array, rows: Array) -> tuple[Array, Array]:
            response = self.circuit.respond(values, tunnelling[rows])
            miss, weight = response.terminal - measured[rows], weights[rows]
            misses = np.hstack([miss.real, miss.imag]) * weight
            if robust:
                root = np.sqrt(1 + misses**2)
                misses, weight = misses * np.sqrt(2 / (1 + root)), weight * np.sqrt((1 + root) / 2) / root
            slopes = np.concatenate([response.slopes.real, response.slopes.imag], axis=2) * weight[:, None]
            strain = (values[:, Term.RESISTANCE] - self.resistance) * tie[rows]
            return np.c_[misses, strain], np.dstack([slopes, np.outer(tie[rows], is_resistance)])

        varied = free | np.outer(is_tied, is_resistance)
        return minimise(residuals, start, varied, self.limits, _LONGEST_STEP, 0.1 if robust else 0.01)

    def first_guess(self, model: Model, resistance: Array) -> Array:
        """For each bias, the best of a grid of τ and σ, at which the loss is linear in what is left."""
        omega = self.circuit.omega
        stack = 1 / (1 / self.measured - 1j * omega * resistance[:, None])
        leakage = _steady_conductance(omega, -stack.imag * omega)
        surface = 1 / (1 / (stack + 1j * leakage[:, None] / omega) - 1)
        loss, known = np.nan_to_num(-surface.imag), np.isfinite(surface)
        typical = np.sum(np.abs(loss), axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
        # Points that are mostly resistance or leakage say little about the surface.
        own = np.abs(stack.imag + leakage[:, None] / omega) / (np.abs(self.measured.imag) + 1e-30)
        weights = np.nan_to_num(np.minimum(own, 1) / (np.abs(loss) + 0.2 * typical + 1e-12)) ** 2

        log_taus = np.linspace(np.log(0.1 / omega.max()), np.log(30 / omega.min()), 40)
        grid = np.stack(np.meshgrid(log_taus, [0.3, 2.5, 7.0, 14.0]), axis=-1).reshape(-1, 2)
        grid = np.clip(grid, *(limit[[Term.TAU, Term.VARIANCE]] for limit in self.limits))
        deep, kernel = self.circuit.kernels(*grid.T)[:2]
        peak = -kernel.imag
        broad = -2 / np.pi * deep.imag if model.tunnelling else np.ones(peak.shape)
        pp, pb, bb = (weights @ product.T + 1e-30 for product in (peak**2, peak * broad, broad**2))
        lp, lb = (weights * loss) @ peak.T, (weights * loss) @ broad.T
        border = np.clip((lb * pp - lp * pb) / (pp * bb * (1 + 1e-9) - pb**2), 0, 0.95 * np.abs(lb) / bb)
        border *= self.free(model)[[Term.BORDER, Term.TANGENT]].any()
        dit = np.maximum((lp - border * pb) / pp, 1e-9)
        best = np.argmin(dit**2 * pp + 2 * dit * (border * pb - lp) + border * (border * bb - 2 * lb), axis=1)
        dit, border = (each[np.arange(len(best)), best] for each in (dit, border))

        values = np.zeros((len(best), len(Term)))
        values[:, [Term.TAU, Term.VARIANCE]] = grid[best]
        values[:, Term.DIT], values[:, Term.RESISTANCE] = np.log(dit), resistance
        values[:, Term.LEAKAGE], values[:, Term.BORDER] = leakage, border * (Term.BORDER in model.terms)
        traps = self.circuit.respond(values, np.full(len(best), model.tunnelling)).surface.real - 1
        cd = np.nanmedian(np.where(surface.real > 0, surface.real, 100.0) - traps + 0 * self.measured.real, 1)
        values[:, Term.CD] = np.log(np.maximum(cd, 0.01))
        if Term.TANGENT in model.terms:
            values[:, Term.TANGENT] = 2 / np.pi * border / (np.maximum(cd, 0.01) + dit / 2) ** 2
        return np.asarray(np.clip(values, *self.limits))


def _steady_conductance(omega: Array, conductance: Array) -> Array:
    """G at ω = 0, from the line through the lowest frequency and one some four times higher."""
    known, rows = np.isfinite(conductance), np.arange(len(conductance))
    low = np.argmax(known, axis=1)
    distance = np.abs(np.log(omega / (4 * omega[low, None])))
    high = np.argmin(np.where(known & (omega > omega[low, None]), distance, np.inf), axis=1)
    rise = (conductance[rows, high] - conductance[rows, low]) / (omega[high] - omega[low] + 1e-300)
    steady = conductance[rows, low] - np.maximum(rise, 0) * omega[low]
    return np.asarray(np.nan_to_num(steady).clip(0))
