"""The channel's charge and surface potential from a Device's measured C-V curve. Voltages are mirrored."""

import numpy as np

from noisewidgets.models.device.characteristic import THRESHOLD_DRIVE, State
from noisewidgets.models.device.equilibrium import over_tables
from noisewidgets.models.device.mosfet import REFERENCE_TEMPERATURE, Device
from noisewidgets.physics import channel
from noisewidgets.physics.constants import Q, Real, thermal_voltage

# No inversion layer comes this close to C_ox. If the curve does, tox is the electrical thickness.
ELECTRICAL_OXIDE = 0.97


def gives_potential(device: Device) -> bool:
    """Whether dψ_s/dV_GS = 1 - C/C_ox can be used, which needs the physical C_ox."""
    return device.cv is not None and bool(np.all(max(device.cv.capacitance) < ELECTRICAL_OXIDE * device.cox))


def inversion_charge(device: Device, vgs: Real, temperature: Real) -> tuple[Real, Real]:
    """ln N_inv and its slope. The curve moves with temperature as the threshold does."""
    assert device.cv is not None
    drift = device.sign * (device.threshold(temperature) - device.threshold(REFERENCE_TEMPERATURE))
    width = device.ideality * thermal_voltage(temperature)
    return channel.measured_inversion_charge(vgs - drift, width, *device.cv.intrinsic(device.sign))


def flat_band(device: Device, temperature: Real) -> Real:
    """The flat-band voltage at which the solved channel turns on where the measured one does."""
    (turned_on,) = over_tables(device, temperature, 0.0, lambda table: [table.turned_on])
    assert device.cv is not None
    vgs = device.cv.intrinsic(device.sign)[0][-1] + 1.0
    for _ in range(8):
        log_inversion, slope = inversion_charge(device, vgs, temperature)
        vgs = vgs + np.expm1(np.minimum(np.log(device.cox * THRESHOLD_DRIVE / Q) - log_inversion, 1)) / slope
    return vgs - turned_on


def corrected(device: Device, state: State, temperature: Real, flat_band: Real) -> State:
    """`state` with the measured charge. What that adds to the gate's charge, it takes from ψ_s."""
    # The gate voltage at which the solved channel, with no back bias, holds this many carriers.
    voltage = over_tables(device, temperature, 0.0, lambda t, at: [t.holding(at)], state.log_inversion)[0]
    log_measured, slope = inversion_charge(device, flat_band + voltage, temperature)
    # Below threshold the curve is lost in the overlap, and the solved channel takes over.
    drive = state.log_inversion - np.log(device.cox * thermal_voltage(temperature) / Q)
    weight = np.exp(channel.log_sigmoid(3 * drive))
    log_gain = weight * (log_measured - state.log_inversion)
    held = Q * np.exp(state.log_inversion)
    added = held * np.expm1(log_gain)
    across_oxide = added * gives_potential(device)
    pressing = np.log1p(added / (held + 2 * np.abs(state.gate_charge - held) + 1e-12))
    return state._replace(
        potential=state.potential - across_oxide / device.cox,
        gate_charge=state.gate_charge + across_oxide,
        log_inversion=state.log_inversion + log_gain,
        inversion_slope=state.inversion_slope + weight * (slope - state.inversion_slope),
        log_density=state.log_density + log_gain + pressing,
        fermi=state.fermi - across_oxide / device.cox,
    )
