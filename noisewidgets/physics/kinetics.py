"""Multiphonon capture and emission by a trap (Nour 2015, chapters 4 and 5). Energies in eV."""

import numpy as np

from noisewidgets.physics.constants import K_B, PLANCK, Array, Real

_SERIES_RADIUS = 10.0


def binding_energy(energy: Real, band_offset: Real, voltage_share: Real, oxide_voltage: Real) -> Real:
    """How far the trap lies below the semiconductor's band edge at the surface."""
    return energy - band_offset + voltage_share * oxide_voltage


def log_time(activation: Real, kt: Real, sigma0: Real, velocity: Real, log_density: Real) -> Real:
    """ln τ. For capture give ΔE_B and ln n; for emission, ΔE_B + ΔE_CT and ln N_c."""
    return activation / kt - np.log(sigma0 * velocity) - log_density


def relaxation_energy(barrier: Real, binding: Real) -> Real:
    """The E_R that solves ΔE_B = (E_R - ΔE_CT)²/(4 E_R). NaN where the emission barrier is negative."""
    emission = np.where(barrier + binding >= 0, barrier + binding, np.nan)
    return barrier + emission + 2 * np.sqrt(barrier * emission)


def capture_barrier(relaxation: Real, binding: Real) -> Real:
    """ΔE_B, where the parabolas of the empty and the filled trap cross."""
    return (relaxation - binding) ** 2 / (4 * relaxation)


def quantum_barrier(relaxation: Real, phonon: Real, binding: Real, kt: Real) -> Real:
    """The barrier that gives the rate with nuclear tunnelling: -kT ln(sqrt(4π E_R kT) L).

    L = exp(-S (2n + 1) + p ħω/2kT) I_|p|(2S sqrt(n (n + 1)))/ħω is the line shape of Huang and Rhys, with
    S = E_R/ħω, p = ΔE_CT/ħω and n the Bose occupation of ħω.
    """
    coupling, quanta, half = relaxation / phonon, binding / phonon, phonon / (2 * kt)
    log_argument = np.log(2 * coupling) - half - np.log(-np.expm1(-2 * half))
    log_shape = -coupling / np.tanh(half) + quanta * half + log_bessel_i(np.abs(quanta), log_argument)
    return -kt * (log_shape + np.log(np.sqrt(4 * np.pi * relaxation * kt) / phonon))


def log_bessel_i(order: Real, log_argument: Real) -> Array:
    """ln I_ν(z) to 1e-5, from ln z. SciPy's is ten times slower, and in the cold z itself underflows."""
    from scipy.special import gammaln

    radius = np.sqrt(np.square(order) + np.exp(2 * log_argument))
    wide = np.maximum(radius, _SERIES_RADIUS)
    # Debye's uniform expansion.
    p, small = (order / wide) ** 2, 1 / wide
    third = (30375 + p * (-369603 + p * (765765 - 425425 * p))) / 414720
    terms = 1 + small * ((3 - 5 * p) / 24 + small * ((81 + p * (385 * p - 462)) / 1152 + small * third))
    logs = np.array(
        wide + order * (log_argument - np.log(order + wide)) + np.log(terms**2 * small / (2 * np.pi)) / 2
    )
    if np.any(near := radius < _SERIES_RADIUS):
        nu, log_half = (
            np.broadcast_to(values, logs.shape)[near] for values in (order, log_argument - np.log(2))
        )
        series, square = np.ones(nu.shape), np.exp(2 * log_half)
        for k in range(18, 0, -1):
            series = 1 + series * square / (k * (k + nu))
        logs[near] = nu * log_half - gammaln(nu + 1) + np.log(series)
    return logs


def scattering_coefficient(k1: Real, k2: Real, log_carriers: Real) -> Real:
    """α in V·s, (4-29), for ln(N_inv W L). The fit goes negative outside its range; the caller cuts it."""
    return k1 + k2 * log_carriers


def sigma0_upper_estimate(relaxation: Real, mass: Real, temperature: Real, subband: float = 0.06) -> Real:
    """(5-2) in consistent units, m². It lies over 100 times above what was measured."""
    wavelength_squared = (PLANCK / (2 * np.pi)) ** 2 / (2 * mass * K_B * temperature)
    return np.sqrt(subband / relaxation) * np.pi**2 / (2 * np.e) * wavelength_squared


def configuration_energies(coordinate: Real, relaxation: Real, binding: Real) -> tuple[Real, Real]:
    """The energies of the empty and the filled trap, whose minima lie at `coordinate` 0 and 1."""
    return relaxation * coordinate**2, relaxation * (coordinate - 1) ** 2 - binding
