"""Energies about the interface, from the Fermi level; and the way from a level, or from times, to a Trap."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.models.device import Device, channel
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.telegraph.kinetics import trap_kinetics
from noisewidgets.models.telegraph.trap import Trap
from noisewidgets.physics.channel import bending_profile
from noisewidgets.physics.constants import Array, Real, thermal_voltage


class Bias(NamedTuple):
    vgs: float
    vds: float
    temperature: float
    reverse: bool = False


class Bands(NamedTuple):
    """Depth is negative in the silicon. Energies are in eV, and in a pMOS they are those of holes."""

    depth: Array
    band_edge: Array
    oxide_slope: float  # eV/m


def bands(device: Device, bias: Bias, position: float) -> Bands:
    """The band edge of the channel's carriers, from the bulk to the gate, at `position` along the channel."""
    local = channel.surface(device, *bias[:3], 1 - position if bias.reverse else position)
    bulk = local.bulk
    at_surface = float(local.potential / bulk.kt)
    depth, bending = bending_profile(at_surface, bulk.log_majority, bulk.log_minority, bias.temperature)
    silicon = bulk.kt * (bulk.log_band_density - bulk.log_minority - bending)
    oxide = silicon[0] + device.barrier_height - np.array([0, local.oxide_voltage])
    return Bands(
        np.concatenate([-depth[::-1], [0, device.tox]]),
        np.concatenate([silicon[::-1], oxide]),
        -float(local.oxide_voltage) / device.tox,
    )


def moved_to(trap: Trap, device: Device, bias: Bias, depth: float, level: float) -> Trap:
    """`trap` at `depth`, with the energy that puts it `level` eV above the Fermi level."""
    trap = trap.replace(depth=min(max(depth, 0.0), device.tox))
    return trap.replace(
        energy=_within("energy", trap.energy + _alone(trap, device, bias).level.item() - level)
    )


def with_times(
    trap: Trap, device: Device, bias: Bias, tau_c: float, tau_e: float, step: float | None
) -> Trap:
    """`trap`, changed so as to have these times at this bias, and if given this signed `step` in V_DS.

    One bias cannot tell depth from energy, nor barrier from cross-section: `depth` and `sigma0` are kept.
    """
    kt = thermal_voltage(bias.temperature)
    trap = moved_to(trap, device, bias, trap.depth, kt * np.log(tau_c / tau_e))
    now = _alone(trap, device, bias)
    barrier = trap.barrier + kt * np.log(tau_c / now.tau_c.item())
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
    return trap_kinetics(device, trap.replace(requires=""), **bias._asdict())


def _within(field: str, value: Real) -> float:
    quantity = quantities_of(Trap)[field]
    return float(np.clip(value, quantity.low, quantity.high))
