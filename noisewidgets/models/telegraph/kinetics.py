"""From a device, its traps and a bias to the traps' times and amplitudes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_size
from noisewidgets.models.device import REFERENCE_TEMPERATURE, Device, back_bias, channel
from noisewidgets.models.parameters import check_type
from noisewidgets.models.sweep import Output, Sweep, variable
from noisewidgets.models.telegraph.groups import COLUMNS
from noisewidgets.models.telegraph.rates import TrapFields, field_array, trap_rates
from noisewidgets.models.telegraph.table import (
    INDEPENDENT,
    TAU_C,
    TAU_E,
    coupling_variable,
    parent_variable,
    trap_index,
)
from noisewidgets.models.telegraph.trap import Trap
from noisewidgets.physics import kinetics
from noisewidgets.physics.channel import log_sigmoid
from noisewidgets.physics.constants import K_B, Array, Real
from noisewidgets.quantities import TEMPERATURE, VDS, VGS, Sweepable

OUTPUTS = {
    "tau_c": (TAU_C.units, TAU_C.long_name),
    "tau_e": (TAU_E.units, TAU_E.long_name),
    "amplitude": ("V", "step in the drain voltage at constant current"),
    "filled_high": ("1", "whether capture raises the signal"),
    "occupancy": ("1", "fraction of the time filled, for the trap on its own"),
    "delta_vth": ("V", "shift of the threshold on capture"),
    "number_share": ("1", "relative step from the change in carrier number"),
    "mobility_share": ("1", "relative step from Coulomb scattering"),
    "alpha": ("V s", "Coulomb scattering coefficient"),
    "channel_mobility": ("m^2/(V s)", "channel mobility"),
    "inversion_density": ("m^-2", "inversion carriers at the trap"),
    "surface_density": ("m^-3", "carrier density at the surface"),
    "channel_voltage": ("V", "channel potential at the trap, V_c"),
    "surface_potential": ("V", "band bending at the trap"),
    "level": ("eV", "trap level above the Fermi level"),
    "binding_energy": ("eV", "trap level below the carriers that it captures, ΔE_CT"),
    "capture_barrier": ("eV", "capture barrier ΔE_B at this bias"),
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
    vbs: Sweepable = 0.0,
) -> xr.Dataset:
    """Capture and emission times and telegraph amplitudes (Nour 2015, chapters 4 and 5).

    Parameters
    ----------
    vgs, vds : V
        Both negative for a pMOS that is on.
    temperature : K
    reverse
        Swap source and drain.
    vbs : V
        The body's or back gate's voltage, in the classical and quantum models.

    Returns
    -------
    Dataset over (..., trap) with `tau_c`, `tau_e`, `amplitude`, `occupancy`, the number and mobility shares
    of ΔV_DS/V_DS, the energies, and the electrostatics at each trap; and over the sweep alone, the drain
    current `id`, `gm`, `gd` and the thermal noise `thermal_psd`.

    Examples
    --------
    >>> table = nw.trap_kinetics(nw.Device.preset("bulk-tb"), nw.Trap(), vgs=[1.0, 1.45], vds=0.05)
    >>> table.occupancy.sel(trap=0).values.round(2)
    array([0.11, 0.76])
    """
    check_type("device", device, Device)
    listed = as_traps(traps)
    back = back_bias(vbs)
    sweep = Sweep(
        device, *listed, vgs=(VGS, vgs), vds=(VDS, vds), temperature=(TEMPERATURE, temperature), **back
    )
    check_size("This sweep", math.prod(sweep.shape) * len(listed) * len(OUTPUTS))
    bias, vbs = (sweep["vgs"], sweep["vds"], sweep["temperature"]), sweep["vbs"] if back else 0.0
    device = sweep.align(device)
    # The traps run along a first axis while computing, so that the device's arrays broadcast unchanged.
    columns, warnings = _solve(device, listed, sweep, vbs, reverse=reverse)
    extra, links = _complex_columns(listed, sweep, columns)
    outputs = {
        name: Output(
            _traps_last(values, (*sweep.shape, len(listed))), *(OUTPUTS | COLUMNS)[name], extra=("trap",)
        )
        for name, values in (columns | extra).items()
    }
    current, gd = (
        channel.drain_current(device, *bias, vbs),
        channel.channel_conductance(device, bias[0], bias[2], vbs),
    )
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
    links["parent"] = parent_variable(_links(listed, "requires"), len(listed))
    warnings += channel.limits_at(device, bias[0], bias[2], vbs)
    return sweep.dataset({**outputs, **links}, coords, warnings, source="simulated")


def as_traps(traps: Trap | Iterable[Trap]) -> list[Trap]:
    listed: list[Any] = list(traps) if isinstance(traps, Iterable) and not isinstance(traps, str) else [traps]
    for trap in listed:
        check_type("Each of traps", trap, Trap)
    return listed


def trap_names(traps: Sequence[Trap]) -> list[str]:
    return [trap.name or f"trap {number}" for number, trap in enumerate(traps, start=1)]


def _links(traps: Sequence[Trap], field: str) -> list[int]:
    """For each trap, the place of the one that its `field` names."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(trap_names(traps)):
        places.setdefault(name, []).append(place)
    names = [getattr(trap, field) for trap in traps]
    for name in names:
        if name and len(places.get(name, [])) != 1:
            link = "requires" if field == "requires" else "is coupled to"
            raise InputError(f"A trap {link} {name!r}, but there is no single trap of that name.")
    return [places[name][0] if name else INDEPENDENT for name in names]


def _complex_columns(
    traps: Sequence[Trap], sweep: Sweep, columns: dict[str, Real]
) -> tuple[dict[str, Real], dict[str, xr.Variable]]:
    """The columns for hidden states and couplings, which a table has only if some trap needs them."""
    extra: dict[str, Real] = {}
    links = {}
    times = {name: field_array(traps, name, sweep) for name in ("tau_active", "tau_dormant")}
    if np.any(rests := (times["tau_active"] > 0) & (times["tau_dormant"] > 0)):
        extra |= {name: np.where(rests, values, np.nan) for name, values in times.items()}
        rests_filled = np.array([trap.rests == "filled" for trap in traps])
        links["dormant_filled"] = variable("trap", rests_filled, *COLUMNS["dormant_filled"])
    if any(trap.coupled_to for trap in traps):
        links["coupled_to"] = coupling_variable(_links(traps, "coupled_to"), len(traps))
        is_coupled = field_array(traps, "coupled_to", sweep) != ""
        for name, factor in (
            ("amplitude", "step_factor"),
            ("tau_c", "capture_factor"),
            ("tau_e", "emission_factor"),
        ):
            extra[f"coupled_{name}"] = columns[name] * np.where(
                is_coupled, field_array(traps, factor, sweep), np.nan
            )
    return extra, links


def _traps_last(values: Real, shape: tuple[int, ...]) -> Array:
    """A new array of the shape (*sweep, trap), from what broadcasts to (trap, *sweep)."""
    turned = np.empty(shape, np.result_type(values))
    turned.transpose(-1, *range(len(shape) - 1))[...] = values
    return turned


def _solve(
    device: Device, listed: Sequence[Trap], sweep: Sweep, vbs: Real, *, reverse: bool
) -> tuple[dict[str, Real], list[str]]:
    traps, (vgs, vds, temperature) = (
        TrapFields.of(listed, sweep),
        (sweep[n] for n in ("vgs", "vds", "temperature")),
    )
    rates = trap_rates(device, traps, vgs, vds, temperature, vbs, reverse=reverse)
    local, bulk, log_c, log_e = rates.local, rates.local.bulk, rates.log_tau_c, rates.log_tau_e
    by_barrier = kinetics.relaxation_energy(traps.barrier, rates.binding)
    relaxation = np.where(traps.relaxation > 0, traps.relaxation, by_barrier)

    # This is 1/(N_inv W L) in strong inversion, and levels off below threshold where that would pass 1.
    number_share = rates.step * local.inversion_slope
    k1, k2, kind, muted = (field_array(listed, name, sweep) for name in ("k1", "k2", "kind", "muted"))
    alpha = kinetics.scattering_coefficient(k1, k2, local.log_inversion + np.log(device.area))
    mobility = channel.trap_mobility(device, vgs, vds, temperature, local, vbs)
    mobility_share = np.maximum(alpha, 0) * mobility / device.area
    # A trap that becomes charged on capture scatters more: an acceptor for electrons, a donor for holes.
    relative = number_share + np.where(kind == "acceptor", device.sign, -device.sign) * mobility_share
    with np.errstate(over="ignore", divide="ignore"):
        columns = {
            # The floor keeps the rates finite; a time that short is flagged as having no emission barrier.
            "tau_c": np.exp(log_c),
            "tau_e": np.exp(np.maximum(log_e, np.log(TAU_E.low))),
            "amplitude": np.where(muted, 0, np.abs(relative * vds)),
            "filled_high": relative >= 0,
            "occupancy": np.exp(log_sigmoid(log_e - log_c)),
            "delta_vth": device.sign * rates.step,
            "number_share": number_share,
            "mobility_share": mobility_share,
            "alpha": np.maximum(alpha, 0),
            "channel_mobility": mobility,
            "inversion_density": np.exp(local.log_inversion),
            "surface_density": np.exp(local.log_density),
            "channel_voltage": local.channel_voltage,
            "surface_potential": local.potential,
            "level": (log_c - log_e) * bulk.kt,
            "binding_energy": rates.binding,
            "capture_barrier": rates.barrier,
            "relaxation_energy": relaxation,
            "cross_section": traps.sigma0 * np.exp(-rates.barrier / bulk.kt),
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
        "In saturation the amplitude is the relative step in the current times V_DS. The step in V_DS at a "
        "constant current also depends on the output conductance, which is not modelled.": (
            np.abs(vds) > np.maximum(channel.overdrive(device, vgs, temperature), 0) + 0.3
        ),
        "Below about 77 K classical rates are far too slow: give each trap a `phonon` energy.": (
            (temperature < 77) & (traps.phonon == 0)
        ),
    }
    return columns, [sentence for sentence, raised in flags.items() if np.any(raised)]
