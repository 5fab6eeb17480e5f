"""Charge, band bending and current of an n-channel, from weak to strong inversion.

`overdrive` is V_GS - V_th - V_c, and `width` the ideality times kT/q, over which the channel turns on.
"""

from functools import reduce

import numpy as np

from noisewidgets.physics.constants import EPS_SI, K_B, Array, Q, Real

FLAT_BAND = 1e-3  # the least band bending, in kT/q: accumulation is outside the model
# Towards pinch-off the gradual channel fails. Its charge is held at 5 % of the source's, the root of this.
PINCH_OFF = 0.0025
_SERIES_ORDERS = np.arange(1, 21)


def softplus(x: Real) -> Real:
    return np.logaddexp(0, x)


def log_softplus(x: Real) -> Real:
    return np.where(x < -30, x, np.log(softplus(np.maximum(x, -30))))


def inverse_softplus(y: Real) -> Real:
    return y + np.log(-np.expm1(-y))


def log_sigmoid(x: Real) -> Real:
    return -softplus(-x)


def flat_band_voltage(vth: Real, fermi: Real, majority: Real, cox: Real) -> Real:
    """Nour 2015, (5-7), with the sign of the depletion term corrected."""
    return vth - 2 * fermi - np.sqrt(4 * Q * EPS_SI * majority * fermi) / cox


def _turn_ons(drive: Real, factor: Real) -> list[Real]:
    """The drives whose softplus charges are averaged: that multiplies the subthreshold tail by `factor`."""
    return [drive] if np.all(factor == 1) else [drive + np.arccosh(factor), drive - np.arccosh(factor)]


def inversion_charge(overdrive: Real, width: Real, cox: Real, factor: Real = 1.0) -> tuple[Real, Real]:
    """ln N_inv (m⁻²), and d ln N_inv/dV_GS (1/V), for a softplus join of weak and strong inversion."""
    drives = _turn_ons(overdrive / width, factor)
    log_shape, log_rise = (reduce(np.logaddexp, map(shape, drives)) for shape in (log_softplus, log_sigmoid))
    return np.log(cox * width / (Q * len(drives))) + log_shape, np.exp(log_rise - log_shape) / width


def measured_inversion_charge(vgs: Real, width: Real, knots: Array, capacitance: Array) -> tuple[Real, Real]:
    """As `inversion_charge`, by the integral of an overlap-free C-V curve in F/m² (Nour 2015, (3-1)).

    Below 2 % of its top, the curve is lost in the overlap, and the charge goes on as exp(V_GS/width).
    """
    first = np.flatnonzero(capacitance < 0.02 * capacitance.max())
    first = first[first < np.argmax(capacitance)][-1] + 1
    knots, capacitance = knots[first:], capacitance[first:]
    integral = np.append(0, np.cumsum(np.diff(knots) * (capacitance[1:] + capacitance[:-1]) / 2))
    inside = np.maximum(vgs, knots[0])
    below = np.searchsorted(knots, inside, side="right") - 1
    local = np.interp(inside, knots, capacitance)
    charge = (
        capacitance[0] * width + integral[below] + (inside - knots[below]) * (local + capacitance[below]) / 2
    )
    return np.log(charge / Q) + (vgs - inside) / width, local / charge


def log_gradual_share(log_drain_share: Real, position: Real) -> Real:
    """ln of ∫N dV_c from `position` to pinch-off, over that from the source, given the same at the drain.

    The current is the same everywhere, so this integral falls in a straight line along the channel.
    """
    return np.log(np.maximum(1 + position * np.expm1(log_drain_share), PINCH_OFF))


def gradual_channel_voltage(overdrive: Real, vds: Real, width: Real, position: Real) -> Real:
    """V_c at the fraction `position` of the channel, for the softplus charge s.

    ∫s dV_c is taken as s sqrt(1 + s²/4), which has both limits right and can be inverted. Above threshold
    the result is V_ov [1 - sqrt(1 - y (1 - η²))], with η = max(1 - V_DS/V_ov, 0).
    """
    source = np.maximum(overdrive / width, -30)
    at_source, at_drain = softplus(source), softplus(np.maximum(source - vds / width, -60))
    whole, left = (charge * np.sqrt(1 + charge**2 / 4) for charge in (at_source, at_drain))
    local = whole * np.exp(log_gradual_share(np.log(left / whole), position))
    charge = local * np.sqrt(2 / (1 + np.sqrt(1 + local**2)))
    return width * (inverse_softplus(at_source) - inverse_softplus(charge))


def band_bending(log_inversion: Real, log_majority: Real, log_minority: Real, temperature: Real) -> Array:
    """Solve the charge-sheet equation for u = ψ/kT, by Newton steps on its logarithm.

    With s = q N_inv/sqrt(2 ε kT) and D = p0 (u + e^-u - 1), it reads n0 (e^u - u - 1) = s (s + 2 sqrt(D)).
    """
    log_s = log_inversion + np.log(Q / np.sqrt(2 * EPS_SI * K_B * temperature))
    u = np.maximum(log_s + np.logaddexp(log_s, log_majority / 2 + 2) - log_minority, 1.0)
    for _ in range(50):
        rise = -np.expm1(-u)
        depletion, inversion = u - rise, rise - u * np.exp(-u)
        log_root = np.log(2) + (log_majority + np.log(depletion)) / 2
        log_sum = np.logaddexp(log_s, log_root)
        mismatch = log_minority + u + np.log(inversion) - log_s - log_sum
        slope = rise / inversion - np.exp(log_root - log_sum) * rise / (2 * depletion)
        u, last = np.maximum(u - mismatch / slope, np.maximum(u / 8, FLAT_BAND)), u
        if np.all(np.abs(u - last) < 1e-9):
            break
    return u


def saturation_mobility_factor(fermi: Real, majority: Real, cox: Real) -> Real:
    """Mobility in saturation over that in the linear region (Nour 2015, (4-31), with no body bias)."""
    return 1 - 1 / np.sqrt(1 + 4 * fermi * cox**2 / (Q * majority * EPS_SI))


def _softplus_integral(x: Array) -> Array:
    """∫ softplus from -∞ to x, which is -Li2(-e^x): by Landen's identity, a series in at most 1/2."""
    tail = -np.abs(x)
    sigmoid = np.exp(log_sigmoid(tail))
    series = (np.asarray(sigmoid)[..., None] ** _SERIES_ORDERS / _SERIES_ORDERS**2).sum(axis=-1)
    weak = series + softplus(tail) ** 2 / 2
    return np.where(x < 0, weak, x**2 / 2 + np.pi**2 / 6 - weak)


def drain_current(
    overdrive: Real, vds: Real, width: Real, gain: Real, theta: Real, factor: Real = 1.0
) -> tuple[Real, Real, Real]:
    """I_d, g_m and their ratio, for `gain` = μ0 C_ox W/L: the softplus charge integrated along the channel.

    The ratio stays finite where both underflow, and at V_DS = 0.
    """
    source = overdrive / width
    # Far below threshold both are proportional to e^source, which is factored out.
    lifted = np.maximum(source, -40)
    drop = np.maximum(vds / width, 1e-4)
    scale = np.exp(source - lifted) * vds / width / drop
    drives = _turn_ons(lifted, factor)
    integrals = [_softplus_integral(np.asarray(drive)) - _softplus_integral(drive - drop) for drive in drives]
    charge = np.mean(np.broadcast_arrays(*integrals), axis=0) if len(drives) > 1 else integrals[0]
    degradation = 1 + theta * width * softplus(source)
    current = gain * width**2 * charge / degradation
    by_charge = gain * width * sum(softplus(drive) - softplus(drive - drop) for drive in drives) / len(drives)
    gm = (by_charge - current * theta * np.exp(log_sigmoid(source))) / degradation
    return current * scale, gm * scale, current / gm


def bending_profile(
    surface_bending: float, log_majority: Real, log_minority: Real, temperature: float, n_points: int = 60
) -> tuple[Array, Array]:
    """Depths into the silicon, in m, and the bending there, in kT/q."""
    bending = surface_bending * (1 - 0.999 * np.linspace(0, 1, n_points) ** 3)
    rise = -np.expm1(-bending)
    carriers = np.exp(log_majority) * (bending - rise) + np.exp(log_minority + bending) * (
        rise - bending * np.exp(-bending)
    )
    per_step = np.sqrt(EPS_SI * K_B * temperature / (2 * carriers)) / Q
    return np.append(0, np.cumsum(-np.diff(bending) * (per_step[1:] + per_step[:-1]) / 2)), bending
