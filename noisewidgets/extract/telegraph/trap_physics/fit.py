"""From a trap's times over bias and temperature to where it sits and what it may be."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError, check_choice
from noisewidgets.extract.fitting import Bounds, check_constraints
from noisewidgets.extract.telegraph.trap_physics.analysis import analyse_trap
from noisewidgets.extract.telegraph.trap_physics.defects import rank_defects
from noisewidgets.extract.telegraph.trap_physics.findings import Findings, Request
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import DEPARTURES, FORMS, PARAMETERS
from noisewidgets.extract.telegraph.trap_physics.results import physics_dataset
from noisewidgets.extract.telegraph.trap_physics.sensitivity import weigh_assumptions
from noisewidgets.extract.telegraph.trap_physics.sweep_points import (
    TIMES,
    Readings,
    SweepPoints,
    spread,
    without_leftover_labels,
)
from noisewidgets.extract.telegraph.trap_physics.tables import add_tables
from noisewidgets.extract.telegraph.trap_physics.tracking import (
    ABSENT,
    follow_traps,
    rematch,
    tracks_as_given,
)
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.device import Device, channel
from noisewidgets.models.parameters import check_single, check_type, quantities_of
from noisewidgets.models.sweep import require
from noisewidgets.models.telegraph import EXCHANGES, KINDS, Trap
from noisewidgets.physics.constants import Array
from noisewidgets.progress import Progress
from noisewidgets.quantities import Quantity

MOST_REFITS = 4


def fit_trap_physics(
    times: xr.Dataset,
    device: Device,
    *,
    filled: str = "auto",
    kind: str = "auto",
    exchange: str = "auto",
    form: str = "auto",
    follow: bool = True,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    device_errors: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find each trap's place, energies and scattering from its times over a sweep (Nour 2015, chapter 4).

    Parameters
    ----------
    times
        `tau_high` and `tau_low`, or else `tau_c` and `tau_e`, with or without their `_err` and a `trap`
        dimension, NaN where unknown. Coordinates `vgs`, `vds`, `temperature`, `vbs` and, where source and
        drain were swapped, `reverse` may run along any dimensions. For k1 and k2, an `amplitude` whose units
        are "V" (ΔV_DS), "1" (relative), or "A" beside the drain current `id`. Points that are not `trusted`
        are left out; if they are most of a trap's, it is fitted and is not trusted.
    filled : "auto", "high" or "low"
        Which level is the filled trap.
    kind : "auto", "acceptor" or "donor"
        "auto" tells by how the step changes with the number of carriers, and otherwise gives "unknown". It
        takes a high signal to be a large `|V_DS|` or `|I_d|`.
    exchange : "auto", "channel" or "gate"
        With which the trap trades carriers. As the channel turns on, it fills from the one or empties to the
        other. With `filled` also left open, "auto" fits both readings.
    form : "auto", "barrier", "relaxation" or "phonon"
        A fixed capture barrier; a relaxation energy; or that with a phonon energy. "auto" fits all three.
    follow
        Match the traps from point to point, whatever their order along `trap`.
    fixed, bounds
        For `depth`, `position`, `energy`, `entropy`, `sigma0`, `barrier`, `barrier_slope`,
        `carrier_exponent`, `relaxation` and `phonon`; `k1` and `k2` can be fixed. They hold for every trap.
    device_errors
        Standard errors of the device's numbers, as in ``{"tox": 0.1e-9, "vth": 0.02}``. They are carried
        into every error. By default the device is taken as exact, but for a `vth_slope` of 0.

    Returns
    -------
    Dataset. For each trap, with `_err`: those parameters, as Trap takes them; `energy_at_reference`,
    `binding_energy`, `delta_h`, `delta_s` and `relaxation_energy` at the middle of the sweep
    (`reference_vgs`, ...); and `other_depth`, if the other electrode fits as well. What the sweep cannot tell
    is NaN with an infinite error, and a warning says why; with one V_DS, `position` keeps the value that the
    fit used. Also `trusted`, `filled_high`, `kind`, `exchange`, `form`, `defect`, and each `candidate`
    defect's `mismatch` and `rank`.

    The thesis's tables, with `_err`: `depth_by_temperature` and `energy_by_temperature`; `barrier_by_vgs`,
    `sigma0_by_vgs`, `delta_h_by_vgs` and `delta_s_by_vgs`.

    Over the sweep, for plots: the followed `tau_c`, `tau_e` and `amplitude`, and against `inverse_kt` the
    Arrhenius quantities `cross_section` and `emission_section`, each with its `_fit`; the times' `_residual`;
    `level`; `alpha` against `log_carriers`; `number_share` and `mobility_share`; the four energies
    `_at_bias`; and `used`.

    Examples
    --------
    >>> device, trap = nw.Device.preset("bulk-tb"), nw.Trap(depth=1.5e-9, relaxation=1.2)
    >>> times = nw.trap_kinetics(device, trap, vgs=[1.1, 1.25, 1.4], vds=0.05, temperature=[260, 280, 300])
    >>> fit = nw.fit_trap_physics(times, device).isel(trap=0)
    >>> fit.form.item(), round(fit.depth.item() * 1e9, 2), round(fit.relaxation.item(), 2)
    ('relaxation', 1.5, 1.2)
    """
    times = in_si(require(without_leftover_labels(times), TIMES))
    check_type("device", device, Device)
    check_single("fit_trap_physics", device)
    check_choice("filled", filled, ("auto", "high", "low"))
    check_choice("kind", kind, ("auto", *KINDS))
    check_choice("exchange", exchange, ("auto", *EXCHANGES))
    forms, fixed, bounds = _constraints(device, form, fixed or {}, bounds or {})
    points = SweepPoints.of(times)
    if filled != "auto" and not points.by_level:
        raise InputError(
            "`filled` chooses between tau_high and tau_low, but these times are tau_c and tau_e."
        )
    channel.mirrored_vds(device, points.bias.vds)
    ignores_vbs = device.model == "charge-sheet" and bool(np.any(points.bias.vbs))
    signal, notes = _signal_level(times, points, device)
    units = times["amplitude"].attrs.get("units") if "amplitude" in times.variables else None
    request = Request(
        device=device,
        bias=points.bias._replace(vbs=points.bias.vbs * (not ignores_vbs)),
        signal=signal,
        high_is_resistive={"V": True, "1": True, "A": False}.get(str(units)),
        by_level=points.by_level,
        filled=filled,
        kind=kind,
        exchange=exchange,
        forms=forms,
        fixed=fixed,
        bounds=bounds,
        device_errors=_device_errors(device, device_errors or {}),
    )
    findings, strays = _follow_and_fit(request, points.readings, follow and "trap" in times.dims, progress)

    verdict = Verdict(len(findings), "traps")
    for note in points.warnings + notes:
        verdict.caution(note)
    verdict.note(f"{strays} readings belong to no trap that can be followed, and were left out.", strays > 0)
    verdict.no_result("The times hold no trap.", not findings)
    (verdict.distrust if np.ptp(points.bias.vbs) > 1e-3 else verdict.caution)(
        'The charge-sheet model leaves out vbs. Give the device model="quantum", or its threshold at that '
        "vbs.",
        ignores_vbs,
    )
    for number, found in enumerate(findings):
        if found.fit is not None:
            weigh_assumptions(request, found.fit, found)
            add_tables(found.fit, found)
        rank_defects(found, device)
        for gravity, text in found.doubts:
            verdict.add(gravity, f"Trap {number}: {text}", number)
    result = verdict.attach(physics_dataset(times, points, device, findings), "trap")
    return result if "trap" in times.dims else result.isel(trap=0, drop=True)


def _constraints(
    device: Device, form: str, fixed: Mapping[str, float], bounds: Bounds
) -> tuple[tuple[str, ...], dict[str, float], Bounds]:
    """The forms to try, and the constraints in the fit's own parameters, where `barrier` stands for E_R/4."""
    check_choice("form", form, ("auto", *FORMS))
    check_constraints((*PARAMETERS, "relaxation", "k1", "k2"), fixed, None)
    check_constraints((*PARAMETERS, "relaxation"), None, bounds)
    quantities = quantities_of(Trap) | {name: Quantity(name, "") for name in DEPARTURES}
    held, limits = {name: quantities[name].scalar(name, value) for name, value in fixed.items()}, dict(bounds)
    if (depth := max(held.get("depth", 0), limits.get("depth", (0, 0))[0])) > device.tox:
        raise InputError(f"A depth of {depth:g} m lies outside the oxide, which is {device.tox:g} m thick.")
    has = {**dict.fromkeys(("barrier", *DEPARTURES), FORMS[:1]), "relaxation": FORMS[1:], "phonon": FORMS[2:]}
    named = [name for name in has if name in held or name in limits]
    forms = tuple(
        each for each in FORMS if form in ("auto", each) and all(each in has[name] for name in named)
    )
    if not forms:
        raise InputError(
            f"With form={form!r} no form of the rates has {' and '.join(named)}: a trap has either a "
            "barrier, or a relaxation energy and perhaps a phonon energy."
        )
    if "relaxation" in held:
        held["barrier"] = held.pop("relaxation") / 4
    if "relaxation" in limits:
        low, high = limits.pop("relaxation")
        limits["barrier"] = low / 4, high / 4
    return forms, held, limits


def _device_errors(device: Device, errors: Mapping[str, float]) -> dict[str, float]:
    known = {
        name: quantity
        for name, quantity in quantities_of(Device).items()
        if getattr(device, name) is not None
    }
    if not isinstance(errors, Mapping) or set(errors) - set(known):
        raise InputError(f"device_errors={errors!r:.60} must map some of {', '.join(known)} to their errors.")
    return {
        name: Quantity(f"error of the {known[name].long_name}", known[name].units, 0).scalar(
            f"{name}_err", error
        )
        for name, error in errors.items()
    }


def _signal_level(times: xr.Dataset, points: SweepPoints, device: Device) -> tuple[Array, list[str]]:
    """The level at each point that the amplitude is a step in. It is negative for a current."""
    bias, unknown = points.bias, np.full(len(points.bias.vgs), np.nan)
    if "amplitude" not in times.variables:
        return unknown, []
    units = times["amplitude"].attrs.get("units", "")
    if units == "A" and "id" in times.variables:
        level = np.abs(spread(times, "id", points.sizes).ravel())
    elif units == "A":
        level = np.abs(channel.measured_conductance(device, bias.vgs) * bias.vds)
    else:
        level = {"V": np.abs(bias.vds), "1": np.ones(unknown.size)}.get(units, unknown)
    if np.any(level > 0):
        return np.where(level > 0, -level if units == "A" else level, np.nan), []
    return unknown, [
        'k1 and k2 need the relative step: an amplitude with units "V" beside vds, "A" beside id, or "1".'
    ]


def _follow_and_fit(
    request: Request, readings: Readings, follow: bool, progress: Progress | None
) -> tuple[list[Findings], int]:
    """Each trap's findings, and how many readings belong to none."""
    analysed: dict[bytes, Findings] = {}

    def analyse(track: Array) -> Findings:
        if (key := track.tobytes()) not in analysed:
            own = Readings(*(part[np.arange(len(track)), track] for part in readings))
            own.logs[track == ABSENT] = np.nan
            analysed[key] = analyse_trap(request, own)
            if progress:
                progress(len(analysed) / (len(analysed) + readings.logs.shape[1]))
        return analysed[key]

    tracks, strays = tracks_as_given(readings), 0
    # A table in which every column already is one trap needs no sorting.
    if follow and not (tracks.size and all(analyse(track).is_clean for track in tracks.T)):
        tracks, strays = follow_traps(request.bias, readings)
        for _ in range(MOST_REFITS * (tracks.shape[1] > 1)):
            fitted = np.stack([analyse(track).fitted_logs(len(track)) for track in tracks.T], axis=1)
            tracks, before = rematch(tracks, readings, fitted), tracks
            if np.array_equal(tracks, before):
                break
    findings = [analyse(track) for track in tracks.T]
    if progress:
        progress(1.0)
    return findings, strays
