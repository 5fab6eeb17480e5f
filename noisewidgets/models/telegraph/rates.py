"""The capture and emission times of traps as plain arrays, for every model and fit that needs them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.models.device import REFERENCE_TEMPERATURE, Device, channel
from noisewidgets.models.sweep import Sweep
from noisewidgets.models.telegraph.trap import Trap
from noisewidgets.physics import kinetics
from noisewidgets.physics.constants import Array, Real, thermal_voltage

# The gate's carriers press on the oxide as 2.8e19 cm⁻³ do at 300 K (assumed: it only scales sigma0). eV/m³
GATE_PRESSURE = 2.8e25 * thermal_voltage(300.0)
_LEAST_RELAXATION = 1e-3  # eV


class TrapFields(NamedTuple):
    """A Trap's numbers, as arrays that broadcast. A `relaxation` or `phonon` of 0 means that it has none."""

    depth: Real
    energy: Real
    sigma0: Real
    position: Real = 0.5
    barrier: Real = 0.0
    relaxation: Real = 0.0
    phonon: Real = 0.0
    entropy: Real = 0.0
    at_gate: Real = False

    @classmethod
    def of(cls, traps: Sequence[Trap], sweep: Sweep) -> Self:
        """Arrays of the shape (trap, *sweep)."""
        numbers = (field_array(traps, name, sweep) for name in cls._fields[:-1])
        return cls._make([*numbers, field_array(traps, "exchange", sweep) == "gate"])


class Rates(NamedTuple):
    """ln of the times in s, and the energies behind them in eV."""

    log_tau_c: Real
    log_tau_e: Real
    step: Real  # |ΔV_th| on capture, in V. The threshold moves away from zero: by `Device.sign` times this
    binding: Real  # ΔE_CT, the trap's level below the carriers that it captures
    barrier: Real  # ΔE_B; with a phonon energy, the one that would give the same rate classically
    log_supply: Real  # ln of those carriers' density, in m⁻³
    local: channel.Surface


def field_array(traps: Sequence[Trap], name: str, sweep: Sweep) -> Array:
    """One field of all traps in the shape (trap, *sweep), with 0 for None."""
    values = [0.0 if (value := getattr(trap, name)) is None else value for trap in traps]
    if any(issubclass(kind, xr.DataArray) for kind in set(map(type, values))):
        return np.stack(np.broadcast_arrays(*map(sweep.spread, values)))
    return np.reshape(values, (len(traps), *(1,) * len(sweep.shape)))


def trap_rates(
    device: Device,
    traps: TrapFields,
    vgs: Real,
    vds: Real,
    temperature: Real,
    vbs: Real = 0.0,
    *,
    reverse: bool = False,
) -> Rates:
    """The rates for an aligned device, and voltages with their own signs. All arguments broadcast."""
    if np.any(traps.depth > device.tox * (1 + 1e-12)):
        raise InputError(
            f"A trap at a depth of {np.max(traps.depth) * 1e9:.3g} nm lies outside the "
            f"{np.min(device.tox) * 1e9:.3g} nm oxide. Move the trap or thicken the oxide."
        )
    # Without a drain voltage all traps share one channel, which is then solved once for each bias.
    position = (1 - traps.position if reverse else traps.position) if np.any(vds) else 0.0
    return rates_at(device, traps, channel.surface(device, vgs, vds, temperature, position, vbs))


def rates_at(device: Device, traps: TrapFields, local: channel.Surface) -> Rates:
    """The rates above a channel that is already solved. ln(τ_c/τ_e) is (E_T - E_F)/kT exactly."""
    bulk, stack = local.bulk, device.stack
    energy = traps.energy - traps.entropy * (bulk.kt - thermal_voltage(REFERENCE_TEMPERATURE))
    share = stack.voltage_share(traps.depth)
    below_edge = kinetics.binding_energy(energy, stack.offset(traps.depth), share, local.oxide_voltage)
    fermi, log_supply = local.fermi, local.log_density
    if np.any(traps.at_gate):
        fermi = np.where(traps.at_gate, local.gate_fermi, fermi)
        log_supply = np.where(traps.at_gate, np.log(GATE_PRESSURE / bulk.kt), log_supply)
    binding = below_edge + (fermi - bulk.kt * (log_supply - bulk.log_band_density))
    barrier = _barrier(traps, binding, bulk.kt)
    log_tau_c = kinetics.log_time(barrier, bulk.kt, traps.sigma0, bulk.velocity, log_supply)
    log_tau_e = kinetics.log_time(
        barrier + binding, bulk.kt, traps.sigma0, bulk.velocity, bulk.log_band_density
    )
    return Rates(
        log_tau_c, log_tau_e, channel.threshold_step(device, share), binding, barrier, log_supply, local
    )


def _barrier(traps: TrapFields, binding: Real, kt: Real) -> Real:
    relaxes, tunnels = np.greater(traps.relaxation, 0), np.greater(traps.phonon, 0)
    barrier, relaxation = traps.barrier, np.where(relaxes, traps.relaxation, 1.0)
    if relaxes.any() and not tunnels.all():
        barrier = np.where(relaxes, kinetics.capture_barrier(relaxation, binding), barrier)
    if not tunnels.any():
        return barrier
    if not relaxes.all():
        implied = kinetics.relaxation_energy(traps.barrier, np.maximum(binding, -traps.barrier))
        relaxation = np.where(relaxes, relaxation, np.maximum(implied, _LEAST_RELAXATION))
    quantum = kinetics.quantum_barrier(relaxation, np.where(tunnels, traps.phonon, 1.0), binding, kt)
    return np.where(tunnels, quantum, barrier)
