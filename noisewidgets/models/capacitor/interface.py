"""The admittance and noise of a MOS capacitor with interface states."""

import numpy as np
import xarray as xr
from scipy.special import expit

from noisewidgets.errors import InputError, check_choice
from noisewidgets.models.capacitor.states import (
    BAND_BENDING,
    DIT,
    Gap,
    InterfaceStates,
    density_at,
    is_uniform,
)
from noisewidgets.models.capacitor.surface import (
    MID_GAP_MARGIN,
    THERMAL_VARIANCE,
    Surface,
    Window,
    at_band_bending,
    at_gate_voltage,
)
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import check_type
from noisewidgets.models.sweep import Output, Sweep
from noisewidgets.physics import interface
from noisewidgets.physics.constants import EPS_0, Array, Q, Real, thermal_voltage
from noisewidgets.quantities import FREQUENCY, TEMPERATURE, VGS, Quantity, Sweepable

MODELS = ("fluctuating", "continuum", "single")
SERIES_RESISTANCE = Quantity("series resistance", "ohm", 0, 1e12)
LIFETIME = Quantity("minority carrier lifetime", "s", 1e-15, 1.0, zero=True)
# In the cold, times and rates leave the range of floating point. Nothing changes past these.
_LONGEST_LOG_TIME, _LEAST_OMEGA = 120.0, 1e-80


def interface_response(
    device: Device,
    states: InterfaceStates,
    *,
    frequency: Sweepable,
    band_bending: Sweepable | None = None,
    vgs: Sweepable | None = None,
    temperature: Sweepable = 300.0,
    model: str = "fluctuating",
    series_resistance: Sweepable = 0.0,
    lifetime: Sweepable = 1e-6,
) -> xr.Dataset:
    """C-V, G-V, loss and noise of a MOS capacitor with interface states (Nicollian and Melchior 1967).

    With z = ωτ e^v and v ~ Normal(0, σ): G_p/ω = q D_it ⟨ln(1 + z²)/(2z)⟩ and C_p = q D_it ⟨arctan(z)/z⟩.

    Parameters
    ----------
    vgs : V
        The gate voltage, from accumulation to inversion. The states' charge stretches the curves out.
    band_bending : kT/q
        In place of `vgs`. Positive in depletion and negative in accumulation, for either polarity. On a
        charge-sheet device this is the paper's theory, with majority carriers alone.
    model
        "continuum" ignores σ; "single" is one level with the same τ and static capacitance.
    series_resistance : Ω
        It changes only `capacitance` and `conductance`.
    lifetime : s
        Of minority carriers in the bulk, which sets how fast an inversion layer follows. The default is
        assumed. With 0 it follows at once, as under a gate with a source beside it; a film's always does.

    Returns
    -------
    Dataset. Over frequency: the terminals' parallel `capacitance` and `conductance`, as `fit_conductance`
    takes them; and for unit area `gp_over_omega`, `cp`, `charge_psd` and `voltage_psd`, which past mid-gap
    include the inversion layer. At each bias: `vgs`, `band_bending`, `surface_potential`, the `stretch_out`
    that the states add to `vgs`, `tau`, `cd`, the `energy` (from mid-gap) and `probed_density` of the states
    at the Fermi level, `peak_frequency`, the 1/f band `flicker_low` to `flicker_high`, the `fixed_charge`
    that would explain σ, and `valid`, which is True where majority carriers alone take part.

    Examples
    --------
    >>> device, states = nw.Device.preset("capacitor-1967"), nw.InterfaceStates()
    >>> response = nw.interface_response(device, states, frequency=1e4, band_bending=8.1)
    >>> print(f"{response.peak_frequency:.0f} Hz")
    5578 Hz
    >>> curves = nw.interface_response(device, states, frequency=[1e3, 1e6], vgs=np.linspace(-3, 3, 121))
    >>> curves.capacitance.dims
    ('vgs', 'frequency')
    """
    check_type("device", device, Device)
    check_type("states", states, InterfaceStates)
    check_choice("model", model, MODELS)
    if vgs is not None and band_bending is None:
        bias = {"vgs": (VGS, vgs)}
    elif band_bending is not None and vgs is None:
        bias = {"band_bending": (BAND_BENDING, band_bending)}
    else:
        raise InputError("Give the capacitor's bias either as vgs or as band_bending.")
    has_minority = vgs is not None or device.model != "charge-sheet"
    sweep = Sweep(
        device,
        states,
        series_resistance=(SERIES_RESISTANCE, series_resistance),
        temperature=(TEMPERATURE, temperature),
        **({"lifetime": (LIFETIME, lifetime)} if has_minority else {}),
        **bias,
        frequency=(FREQUENCY, frequency),
    )
    device, states, kelvin = sweep.align(device), sweep.align(states), sweep["temperature"]
    sigma, kt = states.sigma if model == "fluctuating" else 0.0, thermal_voltage(kelvin)
    window = Window(states, Gap.of(device, kelvin), device.sign, kt * np.sqrt(THERMAL_VARIANCE + sigma**2))
    if vgs is None:
        surface = at_band_bending(device, sweep["band_bending"], kelvin)
    else:
        surface = at_gate_voltage(device, window, sweep["vgs"], kelvin)

    omega, tau = np.maximum(2 * np.pi * sweep["frequency"], _LEAST_OMEGA), _time_constant(surface, states)
    to_bulk, to_channel = _admittances(window, surface, omega * tau, sigma, kt, model)
    if surface.log_minority is None:
        added = to_bulk
    else:
        share = expit(surface.log_minority - surface.log_majority)
        rest = expit(surface.log_majority - surface.log_minority)
        supply = _supply(device, window.gap, surface, sweep["lifetime"], kt) + share * rest * to_bulk / tau
        held = surface.inversion + share * to_channel
        added = rest * to_bulk + held / (1 + 1j * omega * held / supply)
    loss, total = -added.imag, surface.depletion + added
    charge_psd, voltage_psd = interface.nyquist_noise(loss / omega, total, kelvin)
    omega = 2 * np.pi * sweep["frequency"]
    terminal = interface.terminal_capacitance(
        total, device.cox, device.area, sweep["series_resistance"], omega
    )
    outputs = {
        "gp_over_omega": Output(loss * (omega > 0), "F/m^2", "interface state loss G_p/ω"),
        "cp": Output(added.real, "F/m^2", "interface state capacitance"),
        "charge_psd": Output(charge_psd, "m^-2/Hz", "noise of the trapped number, per area"),
        "voltage_psd": Output(voltage_psd, "V^2 m^2/Hz", "open-circuit voltage noise, times area"),
        "capacitance": Output(terminal.real, "F", "parallel capacitance at the terminals"),
        "conductance": Output(-omega * terminal.imag, "S", "parallel conductance at the terminals"),
    }
    steady = _at_each_bias(device, window, surface, tau, sigma, model, kelvin)
    outputs |= {name: output for name, output in steady.items() if name not in bias}
    return sweep.dataset(outputs, warnings=surface.warnings, source="simulated", model=model)


def _time_constant(surface: Surface, states: InterfaceStates) -> Array:
    """1/(c (p + n)) in s."""
    log_carriers = surface.log_majority
    if surface.log_minority is not None:
        log_carriers = np.logaddexp(log_carriers, surface.log_minority)
        log_carriers = np.maximum(log_carriers, -_LONGEST_LOG_TIME - np.log(states.capture))
    return np.asarray(np.exp(-log_carriers) / states.capture)


def _admittances(
    window: Window, surface: Surface, omega_tau: Array, sigma: Real, kt: Real, model: str
) -> tuple[Array, Array]:
    """C_p - jG_p/ω of the states if they traded with the bulk alone, and with the channel alone.

    They differ if the density varies with energy: a patch that is slow for one band is quick for the other.
    """
    static = Q * window.density(surface.past_mid_gap)
    if model == "single" or is_uniform(window.states):
        storage, noise = (
            interface.single_level(omega_tau) if model == "single" else interface.continuum(omega_tau, sigma)
        )
        both = static * (storage - 1j * omega_tau * noise)
        return both, both
    to_bulk, to_channel = interface.graded_continuum(
        omega_tau,
        sigma,
        lambda level: density_at(
            window.states, window.gap, window.sign * (surface.past_mid_gap + level * kt)
        ),
    )
    return static * to_bulk, static * to_channel


def _supply(device: Device, gap: Gap, surface: Surface, lifetime: Real, kt: Real) -> Array:
    """The conductance in S/m² through which the bulk feeds the inversion layer."""
    is_fed = (device.film > 0) | (lifetime == 0)
    conductance = interface.minority_conductance(
        np.exp(np.maximum(gap.log_intrinsic, -_LONGEST_LOG_TIME)),
        np.where(is_fed, 1e22, device.mean_doping),
        device.material.permittivity * EPS_0 / surface.depletion,
        np.maximum(surface.potential, kt),
        np.where(is_fed, 1.0, lifetime),
        device.mobility,
        kt,
    )
    return np.where(is_fed, 1e60, conductance)


def _at_each_bias(
    device: Device, window: Window, surface: Surface, tau: Array, sigma: Real, model: str, temperature: Array
) -> dict[str, Output]:
    kt, permittivity = thermal_voltage(temperature), device.material.permittivity * EPS_0
    stretch_out = device.sign * window.charge(surface.potential, surface.past_mid_gap) / device.cox
    peaks = np.reshape([interface.loss_peak(value)[0] for value in np.ravel(sigma)], np.shape(sigma))
    peak = (1.0 if model == "single" else peaks) / (2 * np.pi * tau)
    low, high = interface.flicker_band(peak, sigma)
    one_charge = interface.sigma_from_fixed_charge(
        1.0, surface.depletion, device.cox, temperature, permittivity
    )
    described = {
        "tau": (tau, "s", "time constant at the mean band bending"),
        "cd": (surface.depletion, "F/m^2", "depletion capacitance"),
        "vgs": (surface.ideal_vgs + stretch_out, "V", "gate voltage"),
        "band_bending": (surface.potential / kt, "1", BAND_BENDING.long_name),
        "surface_potential": (device.sign * surface.potential, "V", "surface potential"),
        "stretch_out": (stretch_out, "V", "gate voltage that the states' charge takes"),
        "energy": (device.sign * surface.past_mid_gap, "eV", "energy of the states probed, above mid-gap"),
        "probed_density": (
            window.density(surface.past_mid_gap),
            DIT.units,
            "mean density of the states probed",
        ),
        "peak_frequency": (peak, "Hz", "frequency of the peak in G_p/ω"),
        "flicker_low": (low, "Hz", "lower end of the 1/f band"),
        "flicker_high": (high, "Hz", "upper end of the 1/f band"),
        "fixed_charge": ((sigma / one_charge) ** 2, "m^-2", "fixed oxide charge density that would give σ"),
        "valid": (
            surface.past_mid_gap <= -MID_GAP_MARGIN * kt,
            "1",
            "whether majority carriers alone take part",
        ),
    }
    return {name: Output(*parts, without=("frequency",)) for name, parts in described.items()}
