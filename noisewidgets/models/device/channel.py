"""The state of a Device's channel at a bias, as plain arrays, in whichever model the device has.

The functions take a Device whose swept fields are aligned (`Sweep.align`) and terminal voltages with their
own signs. What they return is mirrored, so that a pMOS reads as an nMOS.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.models.device import measured_charge
from noisewidgets.models.device.bodies import thesis_substrate
from noisewidgets.models.device.characteristic import Characteristic, State
from noisewidgets.models.device.equilibrium import above_flat_band, at_rest, limits, over_tables
from noisewidgets.models.device.mosfet import Device
from noisewidgets.physics import channel, silicon
from noisewidgets.physics.constants import Q, Real, thermal_voltage
from noisewidgets.physics.flicker import charge_sheet_step

# A measured g_d line is followed down to this share of the line of the same slope through the threshold.
LEAST_CONDUCTANCE = 0.4


class Bulk(NamedTuple):
    """The substrate at a temperature. `mass`, `velocity` and `log_band_density` are the channel carriers'."""

    kt: Real
    mass: Real
    velocity: Real
    log_band_density: Real
    log_majority: Real
    log_minority: Real
    fermi: Real
    flat_band: Real


class Surface(NamedTuple):
    """The channel at one place along it. Potentials are in V; `log_density` is ln n, in m⁻³."""

    bulk: Bulk
    channel_voltage: Real
    log_inversion: Real
    inversion_slope: Real  # d ln N_inv/dV_GS
    potential: Real  # the band bending, less V_c
    log_density: Real
    oxide_voltage: Real
    fermi: Real  # the channel's Fermi level above its band edge at the surface, eV
    gate_fermi: Real  # the gate's, from the same edge

    @property
    def lift(self) -> Real:
        """How far above the band edge the carriers are captured from. It is 0 by Boltzmann statistics."""
        return self.fermi - self.bulk.kt * (self.log_density - self.bulk.log_band_density)


class Current(NamedTuple):
    """Magnitudes, in A, S and V."""

    id: Real
    gm: Real
    id_over_gm: Real


def overdrive(device: Device, vgs: Real, temperature: Real) -> Real:
    return device.sign * (vgs - device.threshold(temperature))


def turn_on_width(device: Device, temperature: Real) -> Real:
    """The gate voltage that changes the charge sheet's weak-inversion charge by a factor e."""
    return device.ideality * thermal_voltage(temperature)


def mirrored_vds(device: Device, vds: Real) -> Real:
    if np.any(device.sign * vds < 0):
        wanted = "positive for an nMOS" if device.polarity == "n" else "negative for a pMOS"
        raise InputError(f"vds must be zero or {wanted}. To swap source and drain, use reverse=True.")
    return np.abs(vds)


def _is_sheet(device: Device, vbs: Real = 0.0) -> bool:
    if device.model == "charge-sheet" and np.any(vbs):
        raise InputError('The charge-sheet model has no vbs: give the device model="quantum" or "classical".')
    return device.model == "charge-sheet"


def bulk(device: Device, temperature: Real) -> Bulk:
    kt, mass = thermal_voltage(temperature), device.material.masses(device.polarity, temperature)[0]
    if _is_sheet(device):
        log_majority, log_intrinsic = thesis_substrate(device.polarity, device.mean_doping, temperature)
        fermi = kt * (log_majority - log_intrinsic)
    else:
        fermi, log_intrinsic = over_tables(
            device, temperature, 0.0, lambda t: (t.body.mid_gap, t.body.log_intrinsic)
        )
        log_majority = log_intrinsic + fermi / kt
    return Bulk(
        kt=kt,
        mass=mass,
        velocity=silicon.thermal_velocity(mass, temperature),
        log_band_density=silicon.log_band_density(mass, temperature),
        log_majority=log_majority,
        log_minority=2 * log_intrinsic - log_majority,
        fermi=fermi,
        flat_band=device.sign * device.flat_band(temperature),
    )


def inversion_charge(
    device: Device, vgs: Real, channel_voltage: Real, temperature: Real, vbs: Real = 0.0
) -> tuple[Real, Real]:
    """ln N_inv and its slope with V_GS where the channel is at `channel_voltage`, by any C-V curve."""
    if not _is_sheet(device, vbs):
        state = _solved(device, vgs, temperature, vbs, lambda t, v, vc: t.channel.at(v, vc), channel_voltage)
        return state.log_inversion, state.inversion_slope
    if device.cv is not None:
        return measured_charge.inversion_charge(device, device.sign * vgs - channel_voltage, temperature)
    drive, width = overdrive(device, vgs, temperature) - channel_voltage, turn_on_width(device, temperature)
    return channel.inversion_charge(drive, width, device.cox, device.subthreshold_factor)


def surface(
    device: Device, vgs: Real, vds: Real, temperature: Real, position: Real, vbs: Real = 0.0
) -> Surface:
    """The electrostatics at the fraction `position` of the way from the terminal that acts as source."""
    substrate, vds = bulk(device, temperature), mirrored_vds(device, vds)
    is_linear = device.channel_potential == "linear"
    voltage: Real
    potential: Real
    log_density: Real
    oxide_voltage: Real
    fermi: Real
    if _is_sheet(device, vbs) and not measured_charge.gives_potential(device):
        drive, width = overdrive(device, vgs, temperature), turn_on_width(device, temperature)
        if is_linear or not np.any(vds):
            voltage = np.minimum(position * vds, np.maximum(drive, 0))
        else:
            voltage = channel.gradual_channel_voltage(drive, vds, width, position)
        log_inversion, slope = inversion_charge(device, vgs, voltage, temperature)
        bending = channel.band_bending(
            log_inversion, substrate.log_majority, substrate.log_minority, temperature
        )
        potential, log_density = bending * substrate.kt, substrate.log_minority + bending
        oxide_voltage = device.sign * vgs - substrate.flat_band - potential - voltage
        fermi = substrate.kt * (log_density - substrate.log_band_density)
    else:
        state = _solved(
            device,
            vgs,
            temperature,
            vbs,
            lambda t, *at: t.channel.along(*at, linear=is_linear),
            vds,
            position,
        )
        voltage, log_inversion, slope = state.channel_voltage, state.log_inversion, state.inversion_slope
        potential, log_density = state.potential - voltage, state.log_density
        oxide_voltage, fermi = state.gate_charge / device.cox, state.fermi
    gate_fermi = fermi + voltage - device.sign * vgs
    return Surface(
        substrate, voltage, log_inversion, slope, potential, log_density, oxide_voltage, fermi, gate_fermi
    )


def _solved(
    device: Device, vgs: Real, temperature: Real, vbs: Real, compute: Callable[..., State], *arguments: Real
) -> State:
    """``compute(characteristic, voltage, *arguments)``, brought into line with any measured C-V curve."""
    if device.cv is None:
        return State(
            *over_tables(
                device, temperature, vbs, compute, above_flat_band(device, vgs, temperature), *arguments
            )
        )
    shift = measured_charge.flat_band(device, temperature)
    state = State(*over_tables(device, temperature, vbs, compute, device.sign * vgs - shift, *arguments))
    return measured_charge.corrected(device, state, temperature, shift)


def threshold_step(device: Device, voltage_share: Real) -> Real:
    """|ΔV_th| in V from a charge at this share of the oxide. The charge sheet ignores its depth."""
    return charge_sheet_step(device.area, device.cox) * (1 - voltage_share * (not _is_sheet(device)))


def effective_mobility(device: Device, vgs: Real, temperature: Real, vbs: Real = 0.0) -> Real:
    """The low-field mobility, degraded by θ, in m²/Vs."""
    if _is_sheet(device, vbs):
        width = turn_on_width(device, temperature)
        drive = width * channel.softplus(overdrive(device, vgs, temperature) / width)
    else:
        drive = Q * np.exp(inversion_charge(device, vgs, 0.0, temperature, vbs)[0]) / device.cox
    return device.mobility / (1 + device.theta * drive)


def measured_conductance(device: Device, vgs: Real) -> Real:
    """The measured g_d line in S; NaN where there is none, or where it is not positive."""
    if device.gd_slope is None:
        return np.nan
    line = device.gd_slope * vgs + device.gd_intercept
    return np.where(line > 0, line, np.nan)


def channel_conductance(device: Device, vgs: Real, temperature: Real, vbs: Real = 0.0) -> Real:
    """g_d in S at small V_DS: the measured line, bent towards the threshold; or else the modelled one."""
    charge = Q * np.exp(inversion_charge(device, vgs, 0.0, temperature, vbs)[0])
    mobility = effective_mobility(device, vgs, temperature, vbs)
    modelled = mobility * charge * device.width / device.effective_length
    if device.gd_slope is None:
        return modelled
    through_threshold = np.abs(device.gd_slope) * charge / device.cox
    least = LEAST_CONDUCTANCE * np.where(through_threshold > 0, through_threshold, 0.1 * modelled)
    return np.clip(
        device.gd_slope * vgs + device.gd_intercept, least, 5 * np.maximum(through_threshold, modelled)
    )


def trap_mobility(
    device: Device, vgs: Real, vds: Real, temperature: Real, local: Surface, vbs: Real = 0.0
) -> Real:
    """The mobility in a trap's amplitude, m²/Vs: Nour 2015, (4-30), and for the charge sheet (4-31) too."""
    if device.gd_slope is None:
        mobility = effective_mobility(device, vgs, temperature, vbs)
    else:
        charge = Q * np.exp(np.maximum(local.log_inversion, 0))
        mobility = (
            channel_conductance(device, vgs, temperature, vbs)
            * device.effective_length
            / (device.width * charge)
        )
    if not _is_sheet(device):
        return mobility
    factor = channel.saturation_mobility_factor(local.bulk.fermi, np.exp(local.bulk.log_majority), device.cox)
    past_pinch_off = (np.abs(vds) - overdrive(device, vgs, temperature)) / turn_on_width(device, temperature)
    return mobility * (1 + (factor - 1) * np.exp(channel.log_sigmoid(past_pinch_off)))


def drain_current(device: Device, vgs: Real, vds: Real, temperature: Real, vbs: Real = 0.0) -> Current:
    """The long channel's current, by drift and diffusion, from weak inversion through saturation."""
    vds, gain = mirrored_vds(device, vds), device.mobility * device.width / device.effective_length
    if _is_sheet(device, vbs):
        drive, width = overdrive(device, vgs, temperature), turn_on_width(device, temperature)
        factor = device.subthreshold_factor
        return Current(*channel.drain_current(drive, vds, width, gain * device.cox, device.theta, factor))
    voltage = above_flat_band(device, vgs, temperature)
    log_mean, slope = over_tables(device, temperature, vbs, _log_current, voltage, vds, device.theta)
    current = gain * Q * np.exp(log_mean) * vds
    return Current(current, current * slope, 1 / slope)


def _log_current(table: Characteristic, voltage: Real, vds: Real, theta: Real) -> tuple[Real, Real]:
    """ln of the mean N_inv over the mobility's degradation, and its slope with the gate voltage."""
    step = 1e-2 * table.body.kt
    voltage = np.broadcast_to(voltage, np.broadcast_shapes(*map(np.shape, (voltage, vds, theta))))
    pair = np.stack([voltage - step, voltage + step])
    source = table.state(pair).log_inversion
    logs = np.asarray(
        source + table.channel.log_mean_share(pair, vds) - np.log1p(theta * Q * np.exp(source) / table.cox)
    )
    slope = (logs[1] - logs[0]) / (2 * step)
    return logs.mean(axis=0), np.maximum(slope, 1e-6)


def limits_at(device: Device, vgs: Real, temperature: Real, vbs: Real = 0.0) -> list[str]:
    """What the device's model leaves out that matters at these biases."""
    flags = {}
    if device.gd_slope is not None:
        line = device.gd_slope * vgs + device.gd_intercept
        sentence = "The measured g_d line does not hold at this V_GS, so g_d follows the channel's charge."
        flags[sentence] = channel_conductance(device, vgs, temperature, vbs) != line
    if _is_sheet(device):
        flags |= {
            "Outside about 80 to 300 K the silicon model (Boltzmann statistics, freeze-out) is untested, and "
            "in the cold it leaves out band tails.": np.less(temperature, 77) | np.greater(temperature, 310),
            "Below threshold the charge follows the ideality factor alone; accumulation is not modelled.": (
                overdrive(device, vgs, temperature) < 0
            ),
        }
    solved = [] if _is_sheet(device) else limits(device, at_rest(device, vgs, temperature, vbs), temperature)
    return solved + [sentence for sentence, raised in flags.items() if np.any(raised)]
