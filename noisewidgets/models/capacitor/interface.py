"""The admittance and noise of a MOS capacitor with interface states."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from noisewidgets.errors import check_choice
from noisewidgets.models.device import Device, channel
from noisewidgets.models.parameters import Parameters, check_type, parameter
from noisewidgets.models.sweep import Output, Sweep
from noisewidgets.physics import interface, silicon
from noisewidgets.physics.constants import Array, Q, Real, thermal_voltage
from noisewidgets.quantities import (
    CM3_PER_S,
    FREQUENCY,
    PER_CM2,
    PER_CM2_EV,
    TEMPERATURE,
    Quantity,
    Sweepable,
)
from noisewidgets.units import cm

MODELS = ("fluctuating", "continuum", "single")
BAND_BENDING = Quantity("band bending in kT/q", "1", -50, 200)
SERIES_RESISTANCE = Quantity("series resistance", "ohm", 0, 1e12)
FIXED_CHARGE = Quantity("fixed oxide charge density", "m^-2", 2e12, 1e19, PER_CM2, zero=True)
SIGMA = Quantity("spread σ of the band bending in kT/q", "1", 0, 8)
DIT = Quantity("interface state density", "m^-2 eV^-1", 2e12, 1e19, PER_CM2_EV, zero=True)
MID_GAP_MARGIN = 3.0  # kT/q: the paper's "a few"
FREEZE_OUT = 150.0  # K


@dataclass(frozen=True, eq=False, kw_only=True)
class InterfaceStates(Parameters):
    """A continuum of states at the silicon surface. The defaults are those of Nicollian and Melchior 1967.

    Parameters
    ----------
    dit : m⁻²eV⁻¹
    sigma : kT/q
        Standard deviation of the band bending over the gate.
    capture : m³/s
        Capture coefficient of the majority carriers: cross-section times thermal velocity.
    """

    dit: Sweepable = parameter(DIT, 3e11 / cm**2)
    sigma: Sweepable = parameter(SIGMA, 2.6)
    capture: Sweepable = parameter(
        Quantity("capture coefficient", "m^3/s", 1e-22, 9e-11, CM3_PER_S), 2.2e-9 * cm**3
    )

    def with_fixed_charge(
        self, device: Device, density: Sweepable, *, band_bending: Sweepable, temperature: Sweepable = 300.0
    ) -> Self:
        """These states, with the σ that `density` randomly placed oxide charges per m² give: (7) and (16)."""
        check_type("device", device, Device)
        sweep = Sweep(
            device,
            density=(FIXED_CHARGE, density),
            band_bending=(BAND_BENDING, band_bending),
            temperature=(TEMPERATURE, temperature),
        )
        device = sweep.align(device)
        cd = interface.depletion_capacitance(sweep["band_bending"], device.mean_doping, sweep["temperature"])
        sigma = interface.sigma_from_fixed_charge(sweep["density"], cd, device.cox, sweep["temperature"])
        return self.replace(sigma=sweep.dataset({"sigma": Output(sigma, "1", SIGMA.long_name)}).sigma)


def interface_response(
    device: Device,
    states: InterfaceStates,
    *,
    frequency: Sweepable,
    band_bending: Sweepable,
    temperature: Sweepable = 300.0,
    model: str = "fluctuating",
    series_resistance: Sweepable = 0.0,
) -> xr.Dataset:
    """Loss, capacitance and noise of interface states (Nicollian and Melchior 1967).

    With z = ωτ e^v and v ~ Normal(0, σ): G_p/ω = q D_it ⟨ln(1 + z²)/(2z)⟩ and C_p = q D_it ⟨arctan(z)/z⟩.

    Parameters
    ----------
    band_bending : kT/q
        Positive in depletion and negative in accumulation, for either polarity.
    model
        "continuum" ignores σ; "single" is one level with the same τ and static capacitance.
    series_resistance : Ω
        It changes only `capacitance` and `conductance`.

    Returns
    -------
    Dataset. Over frequency: `gp_over_omega`, `cp`, `charge_psd` and `voltage_psd`, all for unit area, and
    the terminals' parallel `capacitance` and `conductance`, as `fit_conductance` takes them. At each bias:
    `tau`, `cd`, `vgs`, `energy` (of the states probed, from mid-gap), `peak_frequency`, the 1/f band
    `flicker_low` to `flicker_high`, the `fixed_charge` that would explain σ, and `valid`, which is False
    where minority carriers, which the theory leaves out, would take part.
    """
    check_type("device", device, Device)
    check_type("states", states, InterfaceStates)
    check_choice("model", model, MODELS)
    sweep = Sweep(
        device,
        states,
        series_resistance=(SERIES_RESISTANCE, series_resistance),
        temperature=(TEMPERATURE, temperature),
        band_bending=(BAND_BENDING, band_bending),
        frequency=(FREQUENCY, frequency),
    )
    device, states = sweep.align(device), sweep.align(states)
    sigma = states.sigma if model == "fluctuating" else 0.0
    steady = _at_each_bias(device, states, sigma, model, sweep["band_bending"], sweep["temperature"])
    omega, tau = 2 * np.pi * sweep["frequency"], steady["tau"].values
    shapes = (
        interface.single_level(omega * tau) if model == "single" else interface.continuum(omega * tau, sigma)
    )
    cp, gp_over_omega2 = Q * states.dit * shapes[0], Q * states.dit * tau * shapes[1]
    loss = gp_over_omega2 * omega
    surface = steady["cd"].values + cp - 1j * loss
    charge_psd, voltage_psd = interface.nyquist_noise(gp_over_omega2, surface, sweep["temperature"])
    terminal = interface.terminal_capacitance(
        surface, device.cox, device.area, sweep["series_resistance"], omega
    )
    outputs = {
        "gp_over_omega": Output(loss, "F/m^2", "interface state loss G_p/ω"),
        "cp": Output(cp, "F/m^2", "interface state capacitance"),
        "charge_psd": Output(charge_psd, "m^-2/Hz", "noise of the trapped number, per area"),
        "voltage_psd": Output(voltage_psd, "V^2 m^2/Hz", "open-circuit voltage noise, times area"),
        "capacitance": Output(terminal.real, "F", "parallel capacitance at the terminals"),
        "conductance": Output(-omega * terminal.imag, "S", "parallel conductance at the terminals"),
    }
    warnings = limits_passed(steady["valid"].values, sweep["temperature"])
    return sweep.dataset(outputs | steady, warnings=warnings, source="simulated", model=model)


def mid_gap_bending(doping: Real, temperature: Real) -> Real:
    """The band bending in kT/q that brings the surface's Fermi level to mid-gap."""
    return np.log(doping) - silicon.log_intrinsic_density(temperature)


def limits_passed(valid: Array, temperature: Real) -> list[str]:
    warnings = []
    if not np.all(valid):
        warnings.append(
            f"Within {MID_GAP_MARGIN:g} kT of mid-gap and beyond, minority carriers take part and this "
            "theory does not hold: see `valid`."
        )
    if np.any(temperature < FREEZE_OUT):
        warnings.append(f"The dopants are taken as fully ionised, which fails below about {FREEZE_OUT:g} K.")
    return warnings


def _at_each_bias(
    device: Device, states: InterfaceStates, sigma: Real, model: str, bending: Array, temperature: Array
) -> dict[str, Output]:
    doping, kt = device.mean_doping, thermal_voltage(temperature)
    tau = interface.time_constant(bending, states.capture, doping)
    cd = interface.depletion_capacitance(bending, doping, temperature)
    # The states are neutral at flat band, so their charge stretches the curve out on both sides of it.
    charge = interface.depletion_charge(bending, doping, temperature) + Q * states.dit * bending * kt
    vgs = device.sign * (channel.bulk(device, temperature).flat_band + bending * kt + charge / device.cox)
    past_mid_gap = bending - mid_gap_bending(doping, temperature)
    peaks = np.reshape([interface.loss_peak(value)[0] for value in np.ravel(sigma)], np.shape(sigma))
    peak = (1.0 if model == "single" else peaks) / (2 * np.pi * tau)
    low, high = interface.flicker_band(peak, sigma)
    fixed_charge = (sigma / interface.sigma_from_fixed_charge(1.0, cd, device.cox, temperature)) ** 2
    described = {
        "tau": (tau, "s", "time constant at the mean band bending"),
        "cd": (cd, "F/m^2", "depletion capacitance"),
        "vgs": (vgs, "V", "gate voltage"),
        "energy": (device.sign * past_mid_gap * kt, "eV", "energy of the states probed, above mid-gap"),
        "peak_frequency": (peak, "Hz", "frequency of the peak in G_p/ω"),
        "flicker_low": (low, "Hz", "lower end of the 1/f band"),
        "flicker_high": (high, "Hz", "upper end of the 1/f band"),
        "fixed_charge": (fixed_charge, "m^-2", "fixed oxide charge density that would give σ"),
        "valid": (past_mid_gap <= -MID_GAP_MARGIN, "1", "whether majority carriers alone take part"),
    }
    return {name: Output(*parts, without=("frequency",)) for name, parts in described.items()}
