"""Bulk silicon against temperature (Nour 2015, section 4.3.3).

Densities are given as natural logarithms of m⁻³, because the minority density underflows in the cold.
"""

import numpy as np

from noisewidgets.physics.constants import ELECTRON_MASS, K_B, PLANCK, Real, thermal_voltage

DOPANT_IONISATION = 0.045  # eV, for boron and phosphorus alike
ACCEPTOR_DEGENERACY = 4
DONOR_DEGENERACY = 2


def electron_mass(temperature: Real) -> Real:
    """Density-of-states mass in kg."""
    return ELECTRON_MASS * (1.0533 + 1.2e-4 * temperature)


def hole_mass(temperature: Real) -> Real:
    """Density-of-states mass in kg."""
    return ELECTRON_MASS * (0.6135 + 2.69e-3 * temperature - 3e-6 * temperature**2)


def band_gap(temperature: Real) -> Real:
    """In eV."""
    return 1.166 - 4.73e-4 * temperature**2 / (temperature + 636)


def thermal_velocity(mass: Real, temperature: Real) -> Real:
    """Mean speed in m/s."""
    return np.sqrt(8 * K_B * temperature / (np.pi * mass))


def log_band_density(mass: Real, temperature: Real) -> Real:
    """ln N_c or ln N_v, the effective density of states of the band whose carriers have `mass`."""
    return np.log(2) + 1.5 * np.log(2 * np.pi * mass * K_B * temperature / PLANCK**2)


def log_intrinsic_density(temperature: Real) -> Real:
    """ln n_i."""
    conduction = log_band_density(electron_mass(temperature), temperature)
    valence = log_band_density(hole_mass(temperature), temperature)
    return (conduction + valence - band_gap(temperature) / thermal_voltage(temperature)) / 2


def log_majority_density(doping: Real, mass: Real, degeneracy: float, temperature: Real) -> Real:
    """ln of the ionised dopant density, with freeze-out: (4-12), rearranged so that nothing cancels."""
    binding = DOPANT_IONISATION / thermal_voltage(temperature) - log_band_density(mass, temperature)
    log_root = np.logaddexp(0, np.log(4 * degeneracy * doping) + binding) / 2
    return np.log(2 * doping) - np.logaddexp(0, log_root)
