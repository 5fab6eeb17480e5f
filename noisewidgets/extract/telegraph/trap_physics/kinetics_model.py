"""One trap's energies and times at the points of a measured sweep (Nour 2015, chapter 4)."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from noisewidgets.extract.telegraph.trap_physics.sweep_points import Bias
from noisewidgets.models.device import REFERENCE_TEMPERATURE, Device, channel
from noisewidgets.physics import kinetics
from noisewidgets.physics.constants import Array, thermal_voltage

PARAMETERS = ("depth", "position", "energy", "entropy", "barrier", "sigma0", "barrier_slope")
Values = Mapping[str, float]


class Kinetics:
    """A trap's `barrier` is that at the gate voltage `pivot`."""

    def __init__(self, device: Device, bias: Bias, pivot: float) -> None:
        self.device, self.bias, self.pivot = device, bias, pivot
        self.surface = lru_cache(maxsize=32)(self._surface)

    def _surface(self, position: float) -> channel.Surface:
        vgs, vds, temperature, reverse = self.bias
        return channel.surface(self.device, vgs, vds, temperature, np.where(reverse, 1 - position, position))

    def barrier(self, trap: Values) -> Array:
        return trap["barrier"] + trap["barrier_slope"] * (self.bias.vgs - self.pivot)

    def binding(self, trap: Values) -> Array:
        level = trap["energy"] - trap["entropy"] * thermal_voltage(
            self.bias.temperature - REFERENCE_TEMPERATURE
        )
        voltage = self.surface(trap["position"]).oxide_voltage
        return np.asarray(
            kinetics.binding_energy(
                level, self.device.barrier_height, trap["depth"] / self.device.tox, voltage
            )
        )

    def log_times(self, trap: Values) -> Array:
        """ln τ_c and ln τ_e, along a last axis."""
        local, barrier = self.surface(trap["position"]), self.barrier(trap)
        bulk = local.bulk
        ways = (barrier, local.log_density), (barrier + self.binding(trap), bulk.log_band_density)
        logs = [kinetics.log_time(energy, bulk.kt, trap["sigma0"], bulk.velocity, n) for energy, n in ways]
        return np.stack(logs, axis=-1)


def emission_energies(device: Device, bias: Bias, pivot: float) -> Callable[[Values], Array]:
    """The function that gives ΔE_CT, ΔH, ΔS/k and E_R at each point, along a first axis.

    ΔE_CT = ΔH - TΔS at a fixed bias, (4-22): what an Arrhenius plot of τ_e N_c v_th gives.
    """
    here, colder, warmer = (
        Kinetics(device, bias._replace(temperature=bias.temperature + shift), pivot)
        for shift in (0, -0.25, 0.25)
    )

    def energies(trap: Values) -> Array:
        binding, barrier = here.binding(trap), here.barrier(trap)
        entropy = (colder.binding(trap) - warmer.binding(trap)) / thermal_voltage(0.5)
        enthalpy = binding + entropy * thermal_voltage(bias.temperature)
        relaxation = kinetics.relaxation_energy(np.where(barrier < 0, np.nan, barrier), binding)
        return np.stack([binding, enthalpy, entropy, relaxation])

    return energies
