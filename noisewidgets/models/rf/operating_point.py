"""The small-signal elements of a Device at a bias, from the current and the charges of its channel."""

from typing import NamedTuple

import numpy as np

from noisewidgets.models.device import Device, at_rest, channel
from noisewidgets.physics import saturation
from noisewidgets.physics.constants import EPS_0, Array, Q, Real, thermal_voltage
from noisewidgets.physics.small_signal import channel_resistances

_STEPS = np.linspace(0, 1, 41)
_NUDGE = 0.01  # in kT/q, for the derivatives
_PAST_PINCH_OFF = 20  # turn-on widths, within which even a long channel has saturated
_CHARGING = 6  # a uniform channel of conductance g charges each half of the gate through 1/(6 g)


class _Channel(NamedTuple):
    """The charges are per gate area. `gate_shortfall` is what V_DS takes from the gate's charge.

    `pinched_share` is the part of the gate that follows the drain through the pinched-off region.
    """

    current: Array
    unshortened_current: Array
    gate_shortfall: Array
    drain_charge: Array
    pinched_share: Array


def channel_elements(device: Device, vgs: Array, vds: Real, temperature: Array) -> dict[str, Array]:
    """The fields of RFModel that the device decides, for aligned arguments with their own signs."""
    vds, nudge = channel.mirrored_vds(device, vds), _NUDGE * thermal_voltage(temperature)
    lower = np.maximum(vds - nudge, 0)
    gate_nudge = device.sign * nudge
    gates, drains = (
        np.stack(np.broadcast_arrays(*biases))
        for biases in ((vgs + gate_nudge, vgs - gate_nudge, vgs, vgs), (vds, vds, vds + nudge, lower))
    )
    solved = _solve(device, gates, drains, temperature)
    by_gate = _Channel(*((each[0] - each[1]) / (2 * nudge) for each in solved))
    by_drain = _Channel(*((each[2] - each[3]) / (vds + nudge - lower) for each in solved))

    log_inversion, slope = channel.inversion_charge(device, vgs, 0.0, temperature)
    to_channel = Q * np.exp(log_inversion) * slope
    body = at_rest(device, vgs, temperature).frozen_capacitance
    to_body = np.maximum(device.cox - to_channel, 0) * body / (device.cox + body)
    overlap = device.cox * (device.width * device.length - device.area) / 2
    cgd = np.maximum(by_drain.gate_shortfall, 0) * device.area
    cgs = np.maximum((to_channel - by_gate.gate_shortfall) * device.area - cgd, 0)
    gm, gch = np.maximum(by_gate.current, 0), _CHARGING * np.maximum(by_drain.unshortened_current, 0)
    # The drain's field past pinch-off ends on the gate, where neither channel nor body screens it.
    unscreened = np.maximum((device.cox - to_body) * device.area - cgs - cgd, 0)
    fringe = unscreened * solved.pinched_share[:2].mean(axis=0)
    # R_i already delays g_m, so C_m is the part of C_dg - C_gd that is left.
    delayed = gm * channel_resistances(gm, cgs, cgd, gch)[0] * cgs
    return {
        "gm_i": gm,
        "gds": np.maximum(by_drain.current, 0),
        "gch": gch,
        "cgs_i": cgs,
        "cgd_i": cgd + fringe,
        "cm": by_gate.drain_charge * device.area - cgd - delayed,
        "cgs_p": to_body * device.area + overlap,
        "cgd_p": np.asarray(overlap),
    }


def _solve(device: Device, vgs: Array, vds: Array, temperature: Array) -> _Channel:
    length, mobility = device.effective_length, channel.effective_mobility(device, vgs, temperature)
    field = device.material.saturation_velocity / mobility
    steps = _STEPS.reshape(-1, *[1] * vgs.ndim)

    def profile(voltage: Array) -> tuple[Array, ...]:
        return np.broadcast_arrays(voltage, *channel.inversion_charge(device, vgs, voltage, temperature))

    reach = np.maximum(channel.overdrive(device, vgs, temperature), 0)
    reach = reach + _PAST_PINCH_OFF * channel.turn_on_width(device, temperature)
    # The second pass resolves a saturation voltage that is a small part of the first range.
    for _ in range(2):
        voltage, log_inversion, _ = profile(steps * reach)
        limit = saturation.saturation_voltage(voltage, log_inversion, field * length)
        reach = 1.5 * limit
    end = saturation.channel_end_voltage(vds, limit)
    _, log_inversion, slope = profile(steps * end)
    source, share = Q * np.exp(log_inversion[0]), np.exp(log_inversion - log_inversion[0])

    natural = _natural_length(device, temperature)
    pinched = saturation.pinched_length(vds - end, natural, field)
    drive = device.width * mobility * source * saturation.mean(share) * end
    current, unshortened = (
        drive / (each + end / field) for each in (length / (1 + pinched / length), length)
    )
    dy = saturation.length_shares(share, end, field * length)
    # The gate's charge falls with the channel's voltage as the channel's charge rises with the gate's.
    shortfall = saturation.running_mean(share * slope) * end
    to_drain = saturation.running_mean(dy) * share
    shortfall, to_drain = (source * saturation.mean(charge * dy) for charge in (shortfall, to_drain))
    pinched_share = np.tanh(pinched / natural) * natural / (length + natural)
    return _Channel(current, unshortened, shortfall, to_drain, pinched_share)


def _natural_length(device: Device, temperature: Real) -> Real:
    """How far the drain's field reaches under the gate: √(ε_s d/C_ox), for a film or depletion depth d."""
    epsilon = EPS_0 * device.material.permittivity
    depleted = np.sqrt(2 * epsilon * device.material.gap(temperature) / (Q * (device.mean_doping + 1)))
    return np.sqrt(epsilon * np.where(device.film > 0, device.film, depleted) / device.cox)
