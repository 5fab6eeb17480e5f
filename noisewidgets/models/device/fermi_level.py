"""Where the Fermi level cuts through the oxide, and the silicon's capacitance at that bias."""

from typing import NamedTuple, Self

import numpy as np

from noisewidgets.models.device import channel
from noisewidgets.models.device.mosfet import Device
from noisewidgets.physics import interface, kinetics
from noisewidgets.physics.constants import EPS_SI, Array, Q, Real


class FermiLevel(NamedTuple):
    """The `energy` of a trap at the Fermi level: at the interface, and its change per m of depth."""

    at_interface: Real
    slope: Real
    kt: Real

    @classmethod
    def of(cls, device: Device, bulk: channel.Bulk, log_density: Real, oxide_voltage: Real) -> Self:
        below_band_edge = bulk.kt * (bulk.log_band_density - log_density)
        near, far = (
            below_band_edge
            - kinetics.binding_energy(0.0, device.barrier_height, relative_depth, oxide_voltage)
            for relative_depth in (0.0, 1.0)
        )
        return cls(near, (far - near) / device.tox, bulk.kt)

    @classmethod
    def at(cls, device: Device, local: channel.Surface) -> Self:
        return cls.of(device, local.bulk, local.log_density, local.oxide_voltage)

    @classmethod
    def mid_channel(cls, device: Device, vgs: Real, vds: Real, temperature: Real) -> Self:
        return cls.at(device, channel.surface(device, vgs, vds, temperature, 0.5))

    def energy(self, depth: Real) -> Real:
        return self.at_interface + self.slope * depth


def at_gate_voltage(device: Device, vgs: Real, temperature: Real) -> tuple[FermiLevel, Real]:
    """The Fermi level, and the silicon's capacitance in F/m² with the channel's share, at V_DS = 0."""
    local = channel.surface(device, vgs, 0.0, temperature, 0.5)
    substrate = local.potential / local.bulk.kt, np.exp(local.bulk.log_majority), temperature
    depleted = interface.depletion_charge(*substrate)
    # Gauss's law makes Q dQ/dψ equal to ε times the charge density at the surface, to which the channel adds.
    product = interface.depletion_capacitance(*substrate) * depleted + EPS_SI * Q * np.exp(local.log_density)
    return FermiLevel.at(device, local), product / (depleted + Q * np.exp(local.log_inversion))


def at_band_bending(device: Device, bending: Array, temperature: Array) -> tuple[FermiLevel, Real]:
    """As `at_gate_voltage`, with no channel, as the conductance method has it."""
    bulk = channel.bulk(device, temperature)
    voltage = interface.depletion_charge(bending, device.mean_doping, temperature) / device.cox
    fermi = FermiLevel.of(device, bulk, bulk.log_minority + bending, voltage)
    return fermi, interface.depletion_capacitance(bending, device.mean_doping, temperature)
