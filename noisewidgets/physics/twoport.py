"""Algebra of two-ports, written out element by element: for 2 × 2 matrices that beats a solver many times."""

from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array, Real


class Matrix(NamedTuple):
    """The four elements of a two-port matrix, each an array over bias and frequency."""

    m11: Array
    m12: Array
    m21: Array
    m22: Array

    @classmethod
    def of(cls, stacked: Array) -> "Matrix":
        """Views of an array of shape (..., 2, 2)."""
        return cls(stacked[..., 0, 0], stacked[..., 0, 1], stacked[..., 1, 0], stacked[..., 1, 1])

    def stacked(self) -> Array:
        """An array of shape (..., 2, 2), laid out so that each element stays contiguous."""
        elements = np.stack(np.broadcast_arrays(*self))
        return np.moveaxis(elements.reshape(2, 2, *elements.shape[1:]), (0, 1), (-2, -1))


def _reciprocal(denominator: Array) -> Array:
    """1/x, and NaN where x is a determinant of order one that has cancelled to rounding error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.abs(denominator) > 1e-13, 1 / denominator, np.nan)


def y_to_s(y: Matrix, z0: float) -> Matrix:
    """S = (1 + z0 Y)⁻¹ (1 - z0 Y)."""
    input_sum, output_sum = y.m11 + 1 / z0, y.m22 + 1 / z0
    scale = (2 * z0) * _reciprocal((input_sum * output_sum - y.m12 * y.m21) * z0**2)
    return Matrix(output_sum * scale - 1, -y.m12 * scale, -y.m21 * scale, input_sum * scale - 1)


def s_to_y(s: Matrix, z0: float) -> Matrix:
    """Y = (1 + S)⁻¹ (1 - S)/z0. NaN where there is none, as for a thru or a short."""
    input_sum, output_sum = s.m11 + 1, s.m22 + 1
    scale = (2 / z0) * _reciprocal(input_sum * output_sum - s.m12 * s.m21)
    return Matrix(output_sum * scale - 1 / z0, -s.m12 * scale, -s.m21 * scale, input_sum * scale - 1 / z0)


def add_series(y: Matrix, rg: Real, rs: Real, rd: Real) -> Matrix:
    """(Y⁻¹ + Z)⁻¹ for an impedance in each lead, in a form that holds for a singular Y too.

    Negative impedances take them away again.
    """
    z11, z22 = rg + rs, rd + rs
    det = y.m11 * y.m22 - y.m12 * y.m21
    scale = 1 / (1 + y.m11 * z11 + y.m22 * z22 + (y.m12 + y.m21) * rs + det * (z11 * z22 - rs * rs))
    shared = det * rs
    return Matrix(
        (y.m11 + det * z22) * scale,
        (y.m12 - shared) * scale,
        (y.m21 - shared) * scale,
        (y.m22 + det * z11) * scale,
    )


class Gains(NamedTuple):
    """`h21` is a magnitude; `mason`, `msg` and `mag` are power ratios."""

    h21: Array
    mason: Array
    msg: Array
    mag: Array
    k: Array


def gains_from_y(y: Matrix) -> Gains:
    """Current gain, Mason's U, the maximum stable and available gains, and Rollett's k."""
    g11, g12, g21, g22 = (element.real for element in y)
    forward, reverse = np.abs(y.m21), np.abs(y.m12)
    ports, transfer = g11 * g22, g12 * g21
    margin = 2 * ports - transfer + y.m12.imag * y.m21.imag
    with np.errstate(divide="ignore", invalid="ignore"):
        mason = np.abs(y.m21 - y.m12) ** 2 / (4 * (ports - transfer))
        return _gains(forward / np.abs(y.m11), mason, forward, reverse, margin, g11 > 0)


def gains_from_s(s: Matrix) -> Gains:
    """The same, for a two-port that has no y-matrix. It loses digits where |S| is near 1."""
    loop = s.m12 * s.m21
    det = np.abs(s.m11 * s.m22 - loop)
    margin = (1 - np.abs(s.m11) ** 2 - np.abs(s.m22) ** 2 + det**2) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        h21 = np.abs(2 * s.m21 / ((1 - s.m11) * (1 + s.m22) + loop))
        mason = np.abs(s.m21 - s.m12) ** 2 / (2 * (margin - (s.m21 * s.m12.conj()).real))
        return _gains(h21, mason, np.abs(s.m21), np.abs(s.m12), margin, det <= 1)


def _gains(h21: Array, mason: Array, forward: Array, reverse: Array, margin: Array, passive: Array) -> Gains:
    loop = forward * reverse
    # MSG (k - √(k² - 1)), rearranged to stay finite for a unilateral device.
    mag = forward**2 / (margin + np.sqrt(margin**2 - loop**2))
    return Gains(
        h21, mason, forward / reverse, np.where(passive & (margin >= loop), mag, np.nan), margin / loop
    )


def load_stability_circle(s: Matrix) -> tuple[Array, Array, Array]:
    """Centre and radius of the loads that give |Γ_in| = 1, and whether the stable ones lie inside."""
    det = s.m11 * s.m22 - s.m12 * s.m21
    spread = np.abs(s.m22) ** 2 - np.abs(det) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.conj(s.m22 - det * np.conj(s.m11)) / spread, np.abs(s.m12 * s.m21 / spread), spread < 0
