"""The circuit that the conductance method fits, with its derivatives, for many biases at once.

Everything is in reduced units: capacitances over that of the oxide, and frequencies over the middle of the
measured band. A complex capacitance is C - jG/ω. A row of parameters has the columns of `Term`.

    surface = cd + dit K(jωτ) + border B(ω)
    stack = 1 / (1/surface + (jω)^tangent) + leakage/(jω)
    terminal = 1 / (1/stack + jω resistance)
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from noisewidgets.physics.constants import Array


class Term(IntEnum):
    DIT = 0  # ln(q D_it)
    TAU = 1  # ln τ
    VARIANCE = 2  # σ², on which the curve still depends at σ = 0
    CD = 3  # ln C_D
    BORDER = 4  # the loss of the border traps, (π/2) q λ N
    SLOPE = 5  # that loss goes as ω^-slope
    TANGENT = 6  # (2/π) δ, for an oxide with the loss angle δ
    LEAKAGE = 7
    RESISTANCE = 8


# K(y) = ln(1 + y)/y is (1/2πj) ∫ y^-s π/((1 - s) sin πs) ds along any line with 0 < Re s < 1. There the mean
# over the band bending is a factor exp(σ²s²/2), the integral over depth is a factor 1/s, and ω and τ
# separate, so one matrix product gives every bias at every frequency. This rule is good to 1e-8.
_STEP = 2 * np.pi / 80
_S = 0.25 + 1j * np.arange(-5.5, 16, _STEP)
_HALF_SQUARES = (_S**2).real / 2
_WEIGHTS = _STEP / (2 * (1 - _S) * np.sin(np.pi * _S))


class Response(NamedTuple):
    """Complex capacitances of shape (rows, frequencies). `states` and `border` are parts of `surface`."""

    states: Array
    border: Array
    surface: Array
    terminal: Array
    slopes: Array  # of `terminal`, with shape (rows, terms, frequencies)


class Circuit:
    """The circuit at the reduced angular frequencies `omega`.

    C_D includes what a broad background stores at `top`, the highest frequency of the fit.
    """

    def __init__(self, omega: Array, top: float | None = None) -> None:
        self.omega, self._top = omega, omega.max() if top is None else top
        self._log_jw = np.log(1j * omega)
        waves = _WEIGHTS[:, None] * np.exp(-np.outer(_S, self._log_jw))
        self._basis = np.hstack([waves * _S[:, None] ** power for power in (-1, 0, 1, 2)])

    def kernels(self, log_tau: Array, variance: Array) -> Array:
        """The integral of K over ln τ from τ upwards, K, and the next two of that series of -d/d ln τ."""
        # This is exp(σ²s²/2 - s ln τ). Its phase turns evenly along the line, which saves the complex exp.
        turn = _S[0].real * variance - log_tau
        factors = np.repeat(np.exp(1j * _STEP * turn)[:, None], len(_S), axis=1)
        factors[:, 0] = np.exp(1j * _S[0].imag * turn - _S[0].real * log_tau)
        np.cumprod(factors, axis=1, out=factors)
        factors *= np.exp(np.maximum(variance[:, None] * _HALF_SQUARES, -200))
        return (factors @ self._basis).reshape(len(factors), 4, -1).transpose(1, 0, 2)

    def respond(self, values: Array, tunnelling: Array) -> Response:
        """Where `tunnelling`, the border traps' times run from τ upwards; elsewhere they span the band."""
        _, _, _, _, border, slope, tangent, leakage, resistance = values.T[:, :, None]
        dit, cd = np.exp(values.T[[Term.DIT, Term.CD], :, None])
        deep, kernel, first, second = self.kernels(values[:, Term.TAU], values[:, Term.VARIANCE])
        broad, by_slope = self._broad(slope)
        shape = np.where(tunnelling[:, None], 2 / np.pi * deep, broad)
        tied = 2 / np.pi * border * tunnelling[:, None]
        surface = cd + dit * kernel + border * shape
        oxide = np.exp(tangent * self._log_jw) if tangent.any() else 1.0
        inner, jw = 1 / (1 / surface + oxide), 1j * self.omega
        stack = inner + leakage / jw
        terminal = 1 / (1 / stack + jw * resistance)

        by_stack = (terminal / stack) ** 2
        by_surface = by_stack * (inner / surface) ** 2
        slopes = [
            by_surface * dit * kernel,
            -by_surface * (dit * first + tied * kernel),
            by_surface * (dit * second + tied * first) / 2,
            by_surface * cd,
            by_surface * shape,
            by_surface * border * by_slope,
            -by_stack * inner**2 * oxide * self._log_jw,
            by_stack / jw,
            -(terminal**2) * jw,
        ]
        return Response(dit * kernel, border * shape, surface, terminal, np.stack(slopes, axis=1))

    def _broad(self, slope: Array) -> tuple[Array, Array]:
        """A loss of ω^-slope, with the capacitance that Kramers-Kronig adds below the top of the band.

        Its derivative with the slope comes second.
        """
        below_top = np.log(self._top / self.omega)

        def shape(power: Array) -> Array:
            factor = 2 / np.pi * np.cos(np.pi * power / 2) / np.sinc(power / 2) * self._top**-power
            return np.asarray(factor * below_top * exprel(power * below_top) - 1j * self.omega**-power)

        slope = slope if slope.any() else slope[:1]
        here = shape(slope)
        return here, (shape(slope + 1e-7) - here) / 1e-7
