"""Where the Fermi level cuts through the oxide, and the semiconductor's capacitance at that bias."""

from typing import NamedTuple, Self

import numpy as np

from noisewidgets.models.device import channel
from noisewidgets.models.device.characteristic import State
from noisewidgets.models.device.equilibrium import at_rest, gate_voltage
from noisewidgets.models.device.mosfet import Device
from noisewidgets.models.device.stack import Stack
from noisewidgets.physics import interface
from noisewidgets.physics.constants import EPS_SI, Array, Q, Real, thermal_voltage


class FermiLevel(NamedTuple):
    """The channel's Fermi level in the oxide. `above_edge` is measured from the band edge at the surface."""

    stack: Stack
    above_edge: Real
    oxide_voltage: Real
    kt: Real

    @classmethod
    def at(cls, device: Device, local: channel.Surface) -> Self:
        return cls(device.stack, local.fermi, local.oxide_voltage, local.bulk.kt)

    @classmethod
    def of(cls, device: Device, state: State, temperature: Real) -> Self:
        return cls(device.stack, state.fermi, state.gate_charge / device.cox, thermal_voltage(temperature))

    @classmethod
    def mid_channel(cls, device: Device, vgs: Real, vds: Real, temperature: Real) -> Self:
        return cls.at(device, channel.surface(device, vgs, vds, temperature, 0.5))

    def energy(self, depth: Real) -> Real:
        """The `energy` of a trap at this depth that lies at the Fermi level."""
        return (
            self.stack.offset(depth) - self.above_edge - self.stack.voltage_share(depth) * self.oxide_voltage
        )


def at_gate_voltage(device: Device, vgs: Real, temperature: Real) -> tuple[FermiLevel, Real]:
    """The Fermi level, and the semiconductor's capacitance in F/m² with the channel's share, at V_DS = 0."""
    if device.model != "charge-sheet":
        state = at_rest(device, vgs, temperature)
        return FermiLevel.of(device, state, temperature), state.capacitance
    local = channel.surface(device, vgs, 0.0, temperature, 0.5)
    substrate = local.potential / local.bulk.kt, np.exp(local.bulk.log_majority), temperature
    depleted = interface.depletion_charge(*substrate)
    # Gauss's law makes Q dQ/dψ equal to ε times the charge density at the surface, to which the channel adds.
    product = interface.depletion_capacitance(*substrate) * depleted + EPS_SI * Q * np.exp(local.log_density)
    return FermiLevel.at(device, local), product / (depleted + Q * np.exp(local.log_inversion))


def at_band_bending(device: Device, bending: Array, temperature: Array) -> tuple[FermiLevel, Real]:
    """As `at_gate_voltage`, for a `bending` in kT/q and with no channel, as the conductance method has it."""
    kt = thermal_voltage(temperature)
    if device.model != "charge-sheet":
        state = at_rest(device, gate_voltage(device, bending * kt, temperature), temperature)
        return FermiLevel.of(device, state, temperature), state.frozen_capacitance
    bulk = channel.bulk(device, temperature)
    voltage = interface.depletion_charge(bending, device.mean_doping, temperature) / device.cox
    fermi = FermiLevel(device.stack, kt * (bulk.log_minority + bending - bulk.log_band_density), voltage, kt)
    return fermi, interface.depletion_capacitance(bending, device.mean_doping, temperature)
