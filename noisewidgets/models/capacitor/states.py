"""Interface states, and their density across the band gap."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from scipy.special import ndtr

from noisewidgets.errors import InputError
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import Parameters, check_type, parameter
from noisewidgets.models.sweep import Output, Sweep
from noisewidgets.physics import interface, silicon
from noisewidgets.physics.constants import EPS_0, Array, Real, thermal_voltage
from noisewidgets.quantities import CM3_PER_S, MEV, PER_CM2, PER_CM2_EV, TEMPERATURE, Quantity, Sweepable
from noisewidgets.units import cm

BAND_BENDING = Quantity("band bending in kT/q", "1", -50, 200)
FIXED_CHARGE = Quantity("fixed oxide charge density", "m^-2", 2e12, 1e19, PER_CM2, zero=True)
SIGMA = Quantity("spread σ of the band bending in kT/q", "1", 0, 8)
ENERGY = Quantity("energy above mid-gap", "eV", -4, 4, MEV)


def _density(long_name: str) -> Quantity:
    return Quantity(long_name, "m^-2 eV^-1", 2e12, 1e19, PER_CM2_EV, zero=True)


DIT = _density("interface state density")


class Gap(NamedTuple):
    """The band edges in eV above mid-gap, which is the intrinsic level, and ln n_i."""

    valence: Real
    conduction: Real
    log_intrinsic: Real

    @classmethod
    def of(cls, device: Device, temperature: Real) -> "Gap":
        kt, width = thermal_voltage(temperature), device.material.gap(temperature)
        masses = device.material.masses("n", temperature)
        log_nc, log_nv = (silicon.log_band_density(mass, temperature) for mass in masses)
        conduction = (width + kt * (log_nc - log_nv)) / 2
        return cls(conduction - width, conduction, log_nc - conduction / kt)


@dataclass(frozen=True, eq=False, kw_only=True)
class InterfaceStates(Parameters):
    """A continuum of states at the semiconductor's surface. The defaults are Nicollian and Melchior's (1967).

    The density at an energy is the sum of `dit`, two tails from the band edges, a peak and a `profile`.
    Energies are in eV above mid-gap, for either polarity.

    Parameters
    ----------
    dit : m⁻²eV⁻¹
        The part that is the same at every energy. A DataArray along `energy` is taken as the `profile`.
    sigma : kT/q
        Standard deviation of the band bending over the gate.
    capture : m³/s
        Capture coefficient: cross-section times thermal velocity. Both kinds of carrier have the same.
    edge_dit, edge_width : m⁻²eV⁻¹, eV
        The tails' height at each band edge, and the distance into the gap over which they fall by e.
    peak_dit, peak_energy, peak_width : m⁻²eV⁻¹, eV, eV
        The height, centre and standard deviation of a Gaussian peak.
    profile
        Pairs of energy and density, joined by straight lines and level beyond the last.

    Examples
    --------
    >>> states = nw.InterfaceStates(dit=1e15, peak_dit=4e15, peak_energy=-0.3)
    >>> device = nw.Device.preset("capacitor-1967")
    >>> (states.density(device, energy=[-0.3, 0.2]).values / 1e15).round(2)
    array([5., 1.])
    """

    dit: Sweepable = parameter(DIT, 3e11 / cm**2)
    sigma: Sweepable = parameter(SIGMA, 2.6)
    capture: Sweepable = parameter(
        Quantity("capture coefficient", "m^3/s", 1e-22, 9e-11, CM3_PER_S), 2.2e-9 * cm**3
    )
    edge_dit: Sweepable = parameter(_density("density of the tails at the band edges"), 0.0)
    edge_width: Sweepable = parameter(Quantity("decay of the tails into the gap", "eV", 0.01, 2, MEV), 0.1)
    peak_dit: Sweepable = parameter(_density("height of the peak in density"), 0.0)
    peak_energy: Sweepable = parameter(Quantity("peak's energy above mid-gap", "eV", -4, 4, MEV), -0.25)
    peak_width: Sweepable = parameter(Quantity("peak's standard deviation", "eV", 0.02, 2, MEV), 0.08)
    profile: Any = ()

    def __post_init__(self) -> None:
        if (
            isinstance(self.dit, xr.DataArray)
            and self.dit.dims == ("energy",)
            and "energy" in self.dit.coords
        ):
            object.__setattr__(self, "profile", self.dit)
            object.__setattr__(self, "dit", 0.0)
        object.__setattr__(self, "profile", _as_pairs(self.profile))
        super().__post_init__()

    def density(self, device: Device, *, energy: Sweepable, temperature: Sweepable = 300.0) -> xr.DataArray:
        """D_it in m⁻²eV⁻¹, at `energy` in eV above the mid-gap of this device's semiconductor."""
        check_type("device", device, Device)
        sweep = Sweep(self, temperature=(TEMPERATURE, temperature), energy=(ENERGY, energy))
        values = density_at(sweep.align(self), Gap.of(device, sweep["temperature"]), sweep["energy"])
        return sweep.dataset({"density": Output(values, DIT.units, DIT.long_name)}).density

    def with_fixed_charge(
        self, device: Device, density: Sweepable, *, band_bending: Sweepable, temperature: Sweepable = 300.0
    ) -> Self:
        """These states, with the σ that `density` randomly placed oxide charges per m² give: (7) and (16)."""
        check_type("device", device, Device)
        if np.any(device.film):
            raise InputError(
                "σ from fixed charge is that of a bulk's depletion layer: give sigma for a film."
            )
        sweep = Sweep(
            device,
            density=(FIXED_CHARGE, density),
            band_bending=(BAND_BENDING, band_bending),
            temperature=(TEMPERATURE, temperature),
        )
        device, kelvin = sweep.align(device), sweep["temperature"]
        permittivity = device.material.permittivity * EPS_0
        cd = interface.depletion_capacitance(sweep["band_bending"], device.mean_doping, kelvin, permittivity)
        sigma = interface.sigma_from_fixed_charge(sweep["density"], cd, device.cox, kelvin, permittivity)
        return self.replace(sigma=sweep.dataset({"sigma": Output(sigma, "1", SIGMA.long_name)}).sigma)


def _as_pairs(profile: Any) -> tuple[tuple[float, float], ...]:
    """Checked, in order of energy, and without the NaN that a fit leaves."""
    if isinstance(profile, xr.DataArray) and "energy" in profile.coords and profile.ndim == 1:
        known = profile[np.isfinite(profile.values + profile["energy"].values)]
        energies: Any = known["energy"]
        densities: Any = known
    elif isinstance(profile, list | tuple | np.ndarray) and all(np.shape(pair) == (2,) for pair in profile):
        if len(profile) == 0:
            return ()
        energies, densities = zip(*profile, strict=True)
    else:
        raise InputError(
            "profile must be pairs of energy and density, or a DataArray with an energy coordinate."
        )
    columns = ENERGY.numbers("profile's energy", energies), DIT.numbers("profile's density", densities)
    return tuple(sorted(dict(zip(*(column.tolist() for column in columns), strict=True)).items()))


def is_uniform(states: InterfaceStates) -> bool:
    return not (states.profile or np.any(states.edge_dit) or np.any(states.peak_dit))


def density_at(states: InterfaceStates, gap: Gap, energy: Real) -> Array:
    """D_it of aligned states. Past a band edge its tail stays level."""
    total = states.dit + 0 * energy
    if np.any(states.edge_dit):
        for inside in (gap.conduction - energy, energy - gap.valence):
            total = total + states.edge_dit * np.exp(-np.maximum(inside, 0) / states.edge_width)
    if np.any(states.peak_dit):
        total = total + states.peak_dit * np.exp(
            -0.5 * ((energy - states.peak_energy) / states.peak_width) ** 2
        )
    return np.asarray(total + np.interp(energy, *np.transpose(states.profile)) if states.profile else total)


def states_below(states: InterfaceStates, gap: Gap, energy: Real) -> Array:
    """The integral of `density_at` up to `energy`, in m⁻², apart from a constant."""
    total = states.dit * energy
    if np.any(states.edge_dit):
        for sign, inside in ((1, gap.conduction - energy), (-1, energy - gap.valence)):
            tail = states.edge_width * np.exp(-np.maximum(inside, 0) / states.edge_width)
            total = total + sign * states.edge_dit * (tail - np.minimum(inside, 0))
    if np.any(states.peak_dit):
        area = states.peak_dit * states.peak_width * np.sqrt(2 * np.pi)
        total = total + area * ndtr((energy - states.peak_energy) / states.peak_width)
    if states.profile:
        knots, heights = np.transpose(states.profile)
        areas = np.append(0, np.cumsum(np.diff(knots) * (heights[1:] + heights[:-1]) / 2))
        last = np.maximum(np.searchsorted(knots, energy) - 1, 0)
        total = (
            total
            + areas[last]
            + (energy - knots[last]) * (heights[last] + np.interp(energy, knots, heights)) / 2
        )
    return np.asarray(total)
