"""Energies about the interface, from the Fermi level; and the way from a level, or from times, to a Trap."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.models.device import Device, Layer, channel, potential_profile
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.telegraph.kinetics import trap_kinetics
from noisewidgets.models.telegraph.trap import Trap
from noisewidgets.physics.constants import Array, Real, thermal_voltage


class Bias(NamedTuple):
    vgs: float
    vds: float
    temperature: float
    reverse: bool = False


class Region(NamedTuple):
    """One material, with its two band edges in eV at each `depth` in m."""

    name: str
    is_oxide: bool
    depth: Array
    band_edge: Array
    other_edge: Array


class Bands(NamedTuple):
    """Depth is negative in the semiconductor. Energies are in eV from the channel's Fermi level.

    `band_edge` is that of the channel's carriers, so in a pMOS the energies are those of holes.
    """

    regions: list[Region]  # from any buried oxide to the layer under the gate
    surface: float  # the semiconductor's band edge at the interface
    gate_fermi: float
    faces: Array  # the depths of the dielectrics' faces, from 0 to tox
    tilt: Array  # at the faces, how far a level has moved from where it would be at the interface

    @property
    def semiconductor(self) -> Region:
        return next(region for region in self.regions if not region.is_oxide)


def bands(device: Device, bias: Bias, position: float, vbs: float = 0.0) -> Bands:
    """The bands from the bulk or back gate to the gate, at `position` along the channel."""
    local = channel.surface(device, *bias[:3], 1 - position if bias.reverse else position, vbs)
    material, stack, surface = device.material, device.stack, -float(local.fermi)
    gap, faces = float(material.gap(bias.temperature)), stack.faces * device.tox
    tilt = -float(local.oxide_voltage) * stack.drops

    def dielectric(layer: Layer, depth: Array, level: Array, offset: Real) -> Region:
        width = gap + sum(layer.offsets(material, device.polarity))
        return Region(layer.material, True, depth, level + offset, level + offset - width)

    depth, fall = potential_profile(device, local, bias.temperature, vbs)
    edge = surface + fall[::-1]
    regions = [Region(material.name, False, -depth[::-1], edge, edge - gap)]
    if device.film:
        box = Layer("SiO2", device.box)
        back = gap / 2 - device.sign * vbs + float(local.channel_voltage)
        span = -device.film - np.array([device.box, 0])
        regions.insert(
            0, dielectric(box, span, np.array([back, edge[0]]), box.offsets(material, device.polarity)[0])
        )
    plain = Layer(
        "SiO2" if device.permittivity == 3.9 else "oxide", device.tox, permittivity=device.permittivity
    )
    for place, layer in enumerate(device.layers or [plain]):
        sides = slice(place, place + 2)
        regions.append(dielectric(layer, faces[sides], surface + tilt[sides], stack.offsets[place]))
    return Bands(regions, surface, surface + float(local.gate_fermi), faces, tilt)


def moved_to(trap: Trap, device: Device, bias: Bias, depth: float, level: float) -> Trap:
    """`trap` at `depth`, with the energy that puts it `level` eV above the Fermi level."""
    trap = trap.replace(depth=min(max(depth, 0.0), device.tox))
    return trap.replace(
        energy=_within("energy", trap.energy + _alone(trap, device, bias).level.item() - level)
    )


def switching(trap: Trap, device: Device, bias: Bias) -> Trap:
    """`trap`, moved to the Fermi level if it lies too far from it to be seen switching."""
    if abs(_alone(trap, device, bias).level.item()) < 5 * thermal_voltage(bias.temperature):
        return trap
    return trap.replace(energy=round(moved_to(trap, device, bias, trap.depth, 0.0).energy, 2))


def with_times(
    trap: Trap, device: Device, bias: Bias, tau_c: float, tau_e: float, step: float | None
) -> Trap:
    """`trap`, changed so as to have these times at this bias, and if given this signed `step` in V_DS.

    One bias cannot tell depth from energy, nor barrier from cross-section: `depth` and `sigma0` are kept,
    and the trap gets a fixed barrier.
    """
    kt = thermal_voltage(bias.temperature)
    trap = moved_to(
        trap.replace(relaxation=None, phonon=None), device, bias, trap.depth, kt * np.log(tau_c / tau_e)
    )
    now = _alone(trap, device, bias)
    barrier = now.capture_barrier.item() + kt * np.log(tau_c / now.tau_c.item())
    least = max(0.0, -now.binding_energy.item())
    # What a barrier cannot give, because neither capture's nor emission's may be negative, σ0 must.
    sigma0 = trap.sigma0 * np.exp(max(least - barrier, 0) / kt)
    trap = trap.replace(barrier=_within("barrier", max(barrier, least)), sigma0=_within("sigma0", sigma0))
    if step is None or bias.vds == 0:
        return trap
    scattering = step / abs(bias.vds) - now.number_share.item()
    k1 = _within("k1", abs(scattering) * device.area / now.channel_mobility.item())
    return trap.replace(k1=k1, k2=0.0, kind="acceptor" if scattering * device.sign >= 0 else "donor")


def _alone(trap: Trap, device: Device, bias: Bias) -> xr.Dataset:
    return trap_kinetics(device, trap.replace(requires="", coupled_to=""), **bias._asdict())


def _within(field: str, value: Real) -> float:
    quantity = quantities_of(Trap)[field]
    return float(np.clip(value, quantity.low, quantity.high))
