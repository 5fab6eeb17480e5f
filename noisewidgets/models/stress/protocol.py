"""The usual measurements on a stressed device: stress then recovery, and a gate sweep up and back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.models.device import Device
from noisewidgets.models.parameters import Parameters, parameter
from noisewidgets.models.stress.response import relaxations
from noisewidgets.models.sweep import variable
from noisewidgets.physics.charging import Relaxation, over_cycles
from noisewidgets.physics.constants import EPS_0, Array
from noisewidgets.quantities import MV, Quantity, Sweepable, Unit

MV_PER_CM = Unit("MV/cm", 1e8, " * MV / cm")
SWEEP_STEPS = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class StressProtocol(Parameters):
    """A stress that suits any device, because its voltages count from the threshold.

    Parameters
    ----------
    field : V/m
        The stress: the overdrive over the equivalent thickness of SiO2.
    duration : s
        How long the stress lasts.
    rest : V
        The overdrive before and after the stress, and between its pulses.
    duty, frequency : 1, Hz
        With a duty below 1, the stress comes in pulses that take this share of each cycle.
    """

    field: Sweepable = parameter(
        Quantity("oxide field of the stress, above threshold", "V/m", 0, 2e9, MV_PER_CM), 5e8
    )
    duration: Sweepable = parameter(Quantity("duration of the stress", "s", 1e-6, 1e9), 100.0)
    rest: Sweepable = parameter(Quantity("overdrive at rest", "V", -5, 5, MV), 0.0)
    duty: Sweepable = parameter(Quantity("share of each cycle under stress", "1", 0.001, 1), 1.0)
    frequency: Sweepable = parameter(Quantity("frequency of the pulses", "Hz", 1e-6, 1e12), 1e3)

    def voltages(self, device: Device, temperature: float) -> tuple[float, float]:
        """V_GS at rest and under stress."""
        overdrives = self.rest, self.field * 3.9 * EPS_0 / device.cox
        rest, stress = (float(device.threshold(temperature) + device.sign * each) for each in overdrives)
        return rest, stress

    def stress_piece(self, device: Device, temperature: float) -> Any:
        """The stress as one piece of a schedule. Pulses come in whole cycles, each of which ends stressed."""
        rest, stress = self.voltages(device, temperature)
        if self.duty == 1:
            return stress, self.duration
        cycles = max(round(self.duration * self.frequency), 1)
        period = self.duration / cycles
        return [(rest, (1 - self.duty) * period), (stress, self.duty * period)], cycles


class Outline(NamedTuple):
    """The shift during the stress and during the recovery; and for each trap its rate at rest and under
    stress, and the shift that it would make in the end."""

    stress: Array
    recovery: Array
    rates: Array
    shares: Array


def outline(
    device: Device, traps: Any, protocol: StressProtocol, temperature: float, during: Array, after: Array
) -> Outline:
    """The curves of `simulate_stress` in single precision, several times sooner, for a plot under a slider.

    `during` holds times at which a cycle ends, and `after` times since the stress.
    """
    rest, top = protocol.voltages(device, temperature)
    (rate, target), step = relaxations(device, traps, np.array([rest, top]), temperature)
    resting, stressed = map(Relaxation, rate, target)
    if protocol.duty < 1:
        pieces, _ = protocol.stress_piece(device, temperature)
        stressed = over_cycles(zip((resting, stressed), (seconds for _, seconds in pieces), strict=True))
    reached = stressed.after(resting.target, protocol.duration)

    def decayed(relaxation: Relaxation, shifts: Array, time: Array) -> Array:
        exponent = np.multiply.outer(-time.astype("f4"), relaxation.rate.clip(1e-20, 1e20).astype("f4"))
        return np.exp(exponent.clip(-50, 0, out=exponent), out=exponent) @ shifts.astype("f4")

    whole = step * (stressed.target - resting.target)
    return Outline(
        whole.sum() - decayed(stressed, whole, during),
        decayed(resting, step * (reached - resting.target), after).astype(float),
        rate,
        step * (target[1] - target[0]),
    )


def hysteresis(
    device: Device, traps: Any, *, start: float, top: float, sweep_rate: Array, temperature: float
) -> xr.Dataset:
    """The threshold's shift as the gate steps from `start` to `top` and back, at each rate in V/s.

    It is `simulate_stress` for that staircase, with the rates worked out once for all the sweep rates.
    Returns `delta_vth` (sweep_rate, direction, vgs), and `opening`, the most that the two directions differ.
    """
    vgs = np.linspace(start, top, SWEEP_STEPS)
    (rate, target), step = relaxations(device, traps, vgs, temperature)
    dwell = (abs(top - start) / SWEEP_STEPS / sweep_rate)[:, None]
    left = np.exp(np.maximum(-dwell * rate[:, None], -100))  # of the way to the target, after each stair
    state, shift = target[0], np.empty((len(sweep_rate), 2, SWEEP_STEPS))
    for direction, places in enumerate((range(SWEEP_STEPS), reversed(range(SWEEP_STEPS)))):
        for place in places:
            state = target[place] + (state - target[place]) * left[place]
            shift[:, direction, place] = state @ step
    shift -= target[0] @ step
    variables = {
        "delta_vth": variable(("sweep_rate", "direction", "vgs"), shift, "V", "shift of the threshold"),
        "opening": variable("sweep_rate", np.ptp(shift, axis=1).max(axis=1), "V", "opening of the loop"),
    }
    coords = {
        "sweep_rate": variable("sweep_rate", sweep_rate, "V/s", "sweep rate"),
        "direction": variable("direction", np.array(["up", "back"]), "1", "direction of the sweep"),
        "vgs": variable("vgs", vgs, "V", "gate-source voltage"),
    }
    return xr.Dataset(variables, coords, {"source": "simulated"})
