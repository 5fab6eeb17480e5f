"""From a device, its traps and a bias to the traps' times and amplitudes."""

import math
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_size
from noisewidgets.models.device import REFERENCE_TEMPERATURE, Device, channel
from noisewidgets.models.parameters import check_type, quantities_of, swept_fields
from noisewidgets.models.sweep import Output, Sweep, variable
from noisewidgets.models.telegraph.table import INDEPENDENT, TAU_C, TAU_E, parent_variable, trap_index
from noisewidgets.models.telegraph.trap import Trap
from noisewidgets.physics import kinetics
from noisewidgets.physics.channel import log_sigmoid
from noisewidgets.physics.constants import K_B, Array, Real, thermal_voltage
from noisewidgets.physics.flicker import charge_sheet_step
from noisewidgets.quantities import TEMPERATURE, VDS, VGS, Sweepable

OUTPUTS = {
    "tau_c": (TAU_C.units, TAU_C.long_name),
    "tau_e": (TAU_E.units, TAU_E.long_name),
    "amplitude": ("V", "step in the drain voltage at constant current"),
    "filled_high": ("1", "whether capture raises the signal"),
    "occupancy": ("1", "fraction of the time filled, for the trap on its own"),
    "number_share": ("1", "relative step from the change in carrier number"),
    "mobility_share": ("1", "relative step from Coulomb scattering"),
    "alpha": ("V s", "Coulomb scattering coefficient"),
    "channel_mobility": ("m^2/(V s)", "channel mobility"),
    "inversion_density": ("m^-2", "inversion carriers at the trap"),
    "surface_density": ("m^-3", "carrier density at the surface"),
    "surface_potential": ("V", "band bending at the trap"),
    "level": ("eV", "trap level above the Fermi level"),
    "binding_energy": ("eV", "trap level from the silicon's band edge, ΔE_CT"),
    "relaxation_energy": ("eV", "relaxation energy"),
    "cross_section": ("m^2", "capture cross-section"),
    "sigma0_upper": ("m^2", "upper estimate of the cross-section prefactor"),
}


def trap_kinetics(
    device: Device,
    traps: Trap | Iterable[Trap],
    *,
    vgs: Sweepable,
    vds: Sweepable,
    temperature: Sweepable = REFERENCE_TEMPERATURE,
    reverse: bool = False,
) -> xr.Dataset:
    """Capture and emission times and telegraph amplitudes (Nour 2015, chapters 4 and 5).

    Parameters
    ----------
    vgs, vds : V
        Both negative for a pMOS that is on.
    temperature : K
    reverse
        Swap source and drain.

    Returns
    -------
    Dataset over (..., trap) with `tau_c`, `tau_e`, `amplitude`, `occupancy`, the number and mobility shares
    of ΔV_DS/V_DS, the energies, and the electrostatics at each trap; and over the sweep alone, the drain
    current `id`, `gm`, `gd` and the thermal noise `thermal_psd`.
    """
    check_type("device", device, Device)
    listed = as_traps(traps)
    sweep = Sweep(device, *listed, vgs=(VGS, vgs), vds=(VDS, vds), temperature=(TEMPERATURE, temperature))
    check_size("This sweep", math.prod(sweep.shape) * len(listed) * len(OUTPUTS))
    bias = sweep["vgs"], sweep["vds"], sweep["temperature"]
    device = sweep.align(device)
    # The traps run along a first axis while computing, so that the device's arrays broadcast unchanged.
    columns, warnings = _solve(device, _stack(listed, sweep, device.sign), *bias, reverse=reverse)
    outputs = {
        name: Output(_traps_last(values, (*sweep.shape, len(listed))), *OUTPUTS[name], extra=("trap",))
        for name, values in columns.items()
    }
    current, gd = channel.drain_current(device, *bias), channel.channel_conductance(device, bias[0], bias[2])
    with np.errstate(divide="ignore", over="ignore"):
        outputs["thermal_psd"] = Output(4 * K_B * bias[2] / gd, "V^2/Hz", "thermal noise of the channel")
    outputs["id"] = Output(current.id, "A", "drain current")
    outputs["gm"] = Output(current.gm, "S", "transconductance")
    outputs["gd"] = Output(gd, "S", "channel conductance")
    coords = {
        "trap": trap_index(len(listed)),
        "name": variable("trap", np.array(trap_names(listed), dtype=str), "1", "name of the trap"),
        "reverse": variable((), bool(reverse), "1", "source and drain swapped"),
    }
    parents = {"parent": parent_variable(_parents(listed), len(listed))}
    warnings += _bias_warnings(device, bias[0], bias[2])
    return sweep.dataset({**outputs, **parents}, coords, warnings, source="simulated")


def as_traps(traps: Trap | Iterable[Trap]) -> list[Trap]:
    listed: list[Any] = list(traps) if isinstance(traps, Iterable) and not isinstance(traps, str) else [traps]
    for trap in listed:
        check_type("Each of traps", trap, Trap)
    return listed


def trap_names(traps: Sequence[Trap]) -> list[str]:
    return [trap.name or f"trap {number}" for number, trap in enumerate(traps, start=1)]


def _parents(traps: Sequence[Trap]) -> list[int]:
    places: dict[str, list[int]] = {}
    for place, name in enumerate(trap_names(traps)):
        places.setdefault(name, []).append(place)
    for trap in traps:
        if trap.requires and len(places.get(trap.requires, [])) != 1:
            raise InputError(f"A trap requires {trap.requires!r}, but there is no single trap of that name.")
    return [places[trap.requires][0] if trap.requires else INDEPENDENT for trap in traps]


def _stack(traps: Sequence[Trap], sweep: Sweep, sign: float) -> SimpleNamespace:
    """The traps' fields as arrays of the shape (trap, *sweep)."""
    flat = (len(traps), *(1,) * len(sweep.shape))
    swept = {name for trap in traps for name in swept_fields(trap)}
    fields = {
        name: np.stack(np.broadcast_arrays(*(sweep.spread(getattr(trap, name)) for trap in traps)))
        if name in swept
        else np.reshape([getattr(trap, name) for trap in traps], flat)
        for name in [*quantities_of(Trap), "muted"]
    }
    # A trap that becomes charged on capture scatters more: an acceptor for electrons, a donor for holes.
    charging = np.reshape([sign if trap.kind == "acceptor" else -sign for trap in traps], flat)
    return SimpleNamespace(**fields, charging=charging)


def _traps_last(values: Real, shape: tuple[int, ...]) -> Array:
    """A new array of the shape (*sweep, trap), from what broadcasts to (trap, *sweep)."""
    turned = np.empty(shape, np.result_type(values))
    turned.transpose(-1, *range(len(shape) - 1))[...] = values
    return turned


def _solve(
    device: Device, traps: SimpleNamespace, vgs: Array, vds: Array, temperature: Array, *, reverse: bool
) -> tuple[dict[str, Real], list[str]]:
    if np.any(traps.depth > device.tox * (1 + 1e-12)):
        raise InputError(
            f"A trap at a depth of {np.max(traps.depth) * 1e9:.3g} nm lies outside the "
            f"{np.min(device.tox) * 1e9:.3g} nm oxide. Move the trap or thicken the oxide."
        )
    local = channel.surface(device, vgs, vds, temperature, 1 - traps.position if reverse else traps.position)
    bulk = local.bulk
    level = traps.energy - traps.entropy * thermal_voltage(temperature - REFERENCE_TEMPERATURE)
    binding = kinetics.binding_energy(
        level, device.barrier_height, traps.depth / device.tox, local.oxide_voltage
    )
    log_c = kinetics.log_time(traps.barrier, bulk.kt, traps.sigma0, bulk.velocity, local.log_density)
    log_e = kinetics.log_time(
        traps.barrier + binding, bulk.kt, traps.sigma0, bulk.velocity, bulk.log_band_density
    )
    relaxation = kinetics.relaxation_energy(traps.barrier, binding)

    # This is 1/(N_inv W L) in strong inversion, and levels off below threshold where that would pass 1.
    number_share = charge_sheet_step(device.area, device.cox) * local.inversion_slope
    alpha = kinetics.scattering_coefficient(traps.k1, traps.k2, local.log_inversion + np.log(device.area))
    mobility = channel.trap_mobility(device, vgs, vds, temperature, local)
    mobility_share = np.maximum(alpha, 0) * mobility / device.area
    relative = number_share + traps.charging * mobility_share
    with np.errstate(over="ignore", divide="ignore"):
        columns = {
            # The floor keeps the rates finite; a time that short is flagged as having no emission barrier.
            "tau_c": np.exp(log_c),
            "tau_e": np.exp(np.maximum(log_e, np.log(TAU_E.low))),
            "amplitude": np.where(traps.muted, 0, np.abs(relative * vds)),
            "filled_high": relative >= 0,
            "occupancy": np.exp(log_sigmoid(log_e - log_c)),
            "number_share": number_share,
            "mobility_share": mobility_share,
            "alpha": np.maximum(alpha, 0),
            "channel_mobility": mobility,
            "inversion_density": np.exp(local.log_inversion),
            "surface_density": np.exp(local.log_density),
            "surface_potential": local.potential,
            "level": (log_c - log_e) * bulk.kt,
            "binding_energy": binding,
            "relaxation_energy": relaxation,
            "cross_section": traps.sigma0 * np.exp(-traps.barrier / bulk.kt),
            "sigma0_upper": kinetics.sigma0_upper_estimate(relaxation, bulk.mass, temperature),
        }
    flags = {
        "The fit k1 + k2 ln(N) is negative at this bias, so α is held at zero.": alpha < 0,
        "A trap lies so high that it has no emission barrier: its τ_e is too short, and E_R is undefined.": (
            np.isnan(relaxation)
        ),
        "A trap is frozen: its time is past 1e308 s and is given as infinite.": np.maximum(log_c, log_e)
        > 709,
        "A step is over a third of the signal, where the small-signal amplitude fails.": np.abs(relative)
        > 1 / 3,
    }
    return columns, [sentence for sentence, raised in flags.items() if np.any(raised)]


def _bias_warnings(device: Device, vgs: Array, temperature: Array) -> list[str]:
    flags = {
        "Outside about 80 to 300 K the silicon model (Boltzmann statistics, freeze-out) is untested.": (
            (temperature < 77) | (temperature > 310)
        ),
        "Below threshold the charge follows the ideality factor alone, and accumulation is not modelled.": (
            channel.overdrive(device, vgs, temperature) < 0
        ),
        "The measured g_d line is not positive at this V_GS, so the device's mobility is used instead.": (
            device.gd_slope is not None and np.isnan(channel.measured_conductance(device, vgs))
        ),
    }
    return [sentence for sentence, raised in flags.items() if np.any(raised)]
