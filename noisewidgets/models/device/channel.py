"""The state of a Device's channel at a bias, as plain arrays.

The functions take a Device whose swept fields are aligned (`Sweep.align`) and terminal voltages with their
own signs. What they return is mirrored, so that a pMOS reads as an nMOS.
"""

from typing import NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.models.device.mosfet import REFERENCE_TEMPERATURE, Device
from noisewidgets.physics import channel, silicon
from noisewidgets.physics.constants import Q, Real, thermal_voltage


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
    potential: Real
    log_density: Real
    oxide_voltage: Real


class Current(NamedTuple):
    """Magnitudes, in A, S and V."""

    id: Real
    gm: Real
    id_over_gm: Real


def overdrive(device: Device, vgs: Real, temperature: Real) -> Real:
    return device.sign * (vgs - device.threshold(temperature))


def turn_on_width(device: Device, temperature: Real) -> Real:
    """The gate voltage that changes the weak-inversion charge by a factor e."""
    return device.ideality * thermal_voltage(temperature)


def mirrored_vds(device: Device, vds: Real) -> Real:
    if np.any(device.sign * vds < 0):
        wanted = "positive for an nMOS" if device.polarity == "n" else "negative for a pMOS"
        raise InputError(f"vds must be zero or {wanted}. To swap source and drain, use reverse=True.")
    return np.abs(vds)


def bulk(device: Device, temperature: Real) -> Bulk:
    masses = silicon.electron_mass(temperature), silicon.hole_mass(temperature)
    mass, majority_mass = masses if device.polarity == "n" else masses[::-1]
    degeneracy = silicon.ACCEPTOR_DEGENERACY if device.polarity == "n" else silicon.DONOR_DEGENERACY
    kt = thermal_voltage(temperature)
    log_majority = silicon.log_majority_density(device.mean_doping, majority_mass, degeneracy, temperature)
    log_intrinsic = silicon.log_intrinsic_density(temperature)
    if np.any(log_majority - log_intrinsic < 1):
        raise InputError(
            f"At {np.max(temperature):g} K this silicon is nearly intrinsic and has no inversion layer. "
            "Lower the temperature or raise the doping."
        )
    fermi = kt * (log_majority - log_intrinsic)
    vth = device.sign * device.threshold(temperature)
    return Bulk(
        kt=kt,
        mass=mass,
        velocity=silicon.thermal_velocity(mass, temperature),
        log_band_density=silicon.log_band_density(mass, temperature),
        log_majority=log_majority,
        log_minority=2 * log_intrinsic - log_majority,
        fermi=fermi,
        flat_band=channel.flat_band_voltage(vth, fermi, np.exp(log_majority), device.cox),
    )


def inversion_charge(
    device: Device, vgs: Real, channel_voltage: Real, temperature: Real
) -> tuple[Real, Real]:
    """ln N_inv and its slope with V_GS, from the C-V curve if the device has one, else from t_ox."""
    width = turn_on_width(device, temperature)
    if device.cv is None:
        return channel.inversion_charge(
            overdrive(device, vgs, temperature) - channel_voltage, width, device.cox
        )
    rising = slice(None, None, int(device.sign))
    knots, measured = device.sign * np.array(device.cv.vgs)[rising], np.array(device.cv.capacitance)[rising]
    if np.argmax(measured) < np.argmin(measured):
        raise InputError(
            f"The C-V curve falls towards inversion: it is not that of a {device.polarity}-channel."
        )
    corrected = (measured - measured.min()) / (1 - device.cv.overlap_fraction)
    shifted = device.sign * (vgs - device.vth_slope * (temperature - REFERENCE_TEMPERATURE))
    return channel.measured_inversion_charge(shifted - channel_voltage, width, knots, corrected)


def surface(device: Device, vgs: Real, vds: Real, temperature: Real, position: Real) -> Surface:
    """The electrostatics at the fraction `position` of the way from the terminal that acts as source."""
    substrate = bulk(device, temperature)
    pinch_off = np.maximum(overdrive(device, vgs, temperature), 0)
    channel_voltage = np.minimum(position * mirrored_vds(device, vds), pinch_off)
    log_inversion, slope = inversion_charge(device, vgs, channel_voltage, temperature)
    bending = channel.band_bending(log_inversion, substrate.log_majority, substrate.log_minority, temperature)
    potential = bending * substrate.kt
    return Surface(
        bulk=substrate,
        channel_voltage=channel_voltage,
        log_inversion=log_inversion,
        inversion_slope=slope,
        potential=potential,
        log_density=substrate.log_minority + bending,
        oxide_voltage=device.sign * vgs - substrate.flat_band - potential - channel_voltage,
    )


def effective_mobility(device: Device, vgs: Real, temperature: Real) -> Real:
    """The low-field mobility, degraded by θ, in m²/Vs."""
    width = turn_on_width(device, temperature)
    drive = width * channel.softplus(overdrive(device, vgs, temperature) / width)
    return device.mobility / (1 + device.theta * drive)


def measured_conductance(device: Device, vgs: Real) -> Real:
    """The measured g_d line in S; NaN where there is none, or where it is not positive."""
    if device.gd_slope is None:
        return np.nan
    line = device.gd_slope * vgs + device.gd_intercept
    return np.where(line > 0, line, np.nan)


def channel_conductance(device: Device, vgs: Real, temperature: Real) -> Real:
    """g_d in S at small V_DS: the measured line where it holds, else from the mobility and the charge."""
    charge = Q * np.exp(inversion_charge(device, vgs, 0.0, temperature)[0])
    modelled = effective_mobility(device, vgs, temperature) * charge * device.width / device.effective_length
    measured = measured_conductance(device, vgs)
    return np.where(np.isnan(measured), modelled, measured)


def trap_mobility(device: Device, vgs: Real, vds: Real, temperature: Real, local: Surface) -> Real:
    """The mobility in a trap's amplitude, m²/Vs: Nour 2015, (4-30), and (4-31) in saturation."""
    measured = measured_conductance(device, vgs)
    charge = Q * np.exp(np.maximum(local.log_inversion, 0))
    from_line = measured * device.effective_length / (device.width * charge)
    linear = np.where(np.isnan(measured), effective_mobility(device, vgs, temperature), from_line)
    factor = channel.saturation_mobility_factor(local.bulk.fermi, np.exp(local.bulk.log_majority), device.cox)
    return np.where(np.abs(vds) > overdrive(device, vgs, temperature), linear * factor, linear)


def drain_current(device: Device, vgs: Real, vds: Real, temperature: Real) -> Current:
    gain = device.mobility * device.cox * device.width / device.effective_length
    drive, width = overdrive(device, vgs, temperature), turn_on_width(device, temperature)
    return Current(*channel.drain_current(drive, mirrored_vds(device, vds), width, gain, device.theta))
