"""Noise of many traps and of the channel itself (Gauthier et al. 2023; Nour 2015, chapters 1 and 2)."""

import numpy as np

from noisewidgets.physics.constants import K_B, Q, Real, thermal_voltage


def charge_sheet_step(area: Real, cox: Real) -> Real:
    """The flat-band shift in V from one charge at the interface."""
    return Q / (area * cox)


def flat_band_psd(
    nt: Real,
    tunnelling_length: Real,
    area: Real,
    cox: Real,
    temperature: Real,
    frequency: Real,
    gamma: Real = 1.0,
) -> Real:
    """S_Vfb in V²/Hz, Gauthier's (2), for `nt` in m⁻³eV⁻¹. With γ ≠ 1, `nt` is the value at 1 Hz."""
    traps_per_e_fold = nt * thermal_voltage(temperature) * tunnelling_length * area
    return charge_sheet_step(area, cox) ** 2 * traps_per_e_fold / frequency**gamma


def mobility_factor(omega: Real, id_over_gm: Real) -> Real:
    """1 + Ω I_d/g_m: what correlated mobility fluctuation multiplies a flat-band shift by."""
    return 1 + omega * id_over_gm


def hooge_psd(hooge: Real, carriers: Real, frequency: Real) -> Real:
    """S_Id/I_d² in 1/Hz for a channel of so many `carriers` (Nour's (1-7))."""
    return hooge / (carriers * frequency)


def white_current_psd(source_conductance: Real, saturation: Real, temperature: Real) -> Real:
    """The long channel's thermal noise in A²/Hz. `saturation` is the drain's charge over the source's."""
    excess = 2 / 3 * (1 + saturation + saturation**2) / (1 + saturation)
    return 4 * K_B * temperature * source_conductance * excess


def shot_psd(current: Real) -> Real:
    """2qI in A²/Hz."""
    return 2 * Q * np.abs(current)
