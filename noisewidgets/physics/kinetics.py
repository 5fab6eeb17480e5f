"""Multiphonon capture and emission by a trap (Nour 2015, chapters 4 and 5). Energies in eV."""

import numpy as np

from noisewidgets.physics.constants import K_B, PLANCK, Real


def binding_energy(energy: Real, band_offset: Real, relative_depth: Real, oxide_voltage: Real) -> Real:
    """ΔE_CT, how far the trap lies below the silicon's band edge at the surface."""
    return energy - band_offset + relative_depth * oxide_voltage


def log_time(activation: Real, kt: Real, sigma0: Real, velocity: Real, log_density: Real) -> Real:
    """ln τ. For capture give ΔE_B and ln n; for emission, ΔE_B + ΔE_CT and ln N_c."""
    return activation / kt - np.log(sigma0 * velocity) - log_density


def relaxation_energy(barrier: Real, binding: Real) -> Real:
    """The E_R that solves ΔE_B = (E_R - ΔE_CT)²/(4 E_R). NaN where the emission barrier is negative."""
    emission = np.where(barrier + binding >= 0, barrier + binding, np.nan)
    return barrier + emission + 2 * np.sqrt(barrier * emission)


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
