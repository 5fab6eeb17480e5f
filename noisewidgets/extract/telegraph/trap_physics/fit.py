"""From a trap's times over bias and temperature to where it sits and what it may be."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice
from noisewidgets.extract.fitting import Bounds, check_constraints, with_error
from noisewidgets.extract.telegraph.trap_physics.analysis import ENERGIES, Findings, Request, analyse_trap
from noisewidgets.extract.telegraph.trap_physics.defects import DEFECTS, GOOD_MATCH, TOLERANCE, mismatches
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import PARAMETERS
from noisewidgets.extract.telegraph.trap_physics.sweep_points import Readings, SweepPoints, spread
from noisewidgets.extract.telegraph.trap_physics.tracking import (
    ABSENT,
    follow_traps,
    rematch,
    tracks_as_given,
)
from noisewidgets.models.device import Device, channel
from noisewidgets.models.parameters import check_single, check_type, quantities_of
from noisewidgets.models.sweep import described, variable
from noisewidgets.models.telegraph import KINDS, Trap, trap_index
from noisewidgets.models.telegraph import OUTPUTS as FORWARD
from noisewidgets.physics.constants import Array, thermal_voltage
from noisewidgets.progress import Progress

MOST_REFITS = 4
FITTED = {
    **{
        name: (quantity.units, quantity.long_name)
        for name, quantity in quantities_of(Trap).items()
        if name in (*PARAMETERS, "k1", "k2")
    },
    "barrier_slope": ("eV/V", "change of the capture barrier with the gate voltage"),
    "binding_energy": FORWARD["binding_energy"],
    "delta_h": ("eV", "enthalpy of emission ΔH"),
    "delta_s": ("1", "entropy of emission ΔS/k at a fixed bias"),
    "relaxation_energy": FORWARD["relaxation_energy"],
}
DESCRIBED = {
    "reference_vgs": (np.nan, "V", "gate voltage at the middle of the sweep"),
    "reference_vds": (np.nan, "V", "drain voltage at the middle of the sweep"),
    "reference_temperature": (np.nan, "K", "temperature at the middle of the sweep"),
    "reduced_chi2": (np.nan, "1", "χ² per degree of freedom"),
    "kind": ("", "1", "acceptor or donor, if the amplitude tells"),
    "defect": ("", "1", "the known defect that matches best, if any does"),
}
CURVES = {
    **{name: FORWARD[name] for name in ("tau_c", "tau_e", "alpha", "number_share", "mobility_share")},
    **{f"{name}_err": ("s", f"standard error of the {FORWARD[name][1]}") for name in ("tau_c", "tau_e")},
    **{f"{name}_fit": ("s", f"fitted {FORWARD[name][1]}") for name in ("tau_c", "tau_e")},
    "level": ("eV", "trap level from the Fermi level, kT ln(τ_c/τ_e)"),
    "cross_section": ("m^2", "capture cross-section, 1/(τ_c v_th n)"),
    "cross_section_fit": ("m^2", "fitted capture cross-section"),
    "emission_section": ("m^2", "normalised emission rate, 1/(τ_e v_th N_c)"),
    "emission_section_fit": ("m^2", "fitted normalised emission rate"),
    "log_carriers": ("1", "ln(N_inv W L)"),
    **{f"{name}_at_bias": FITTED[name] for name in ENERGIES},
}
STEPS = {"amplitude": "step", "amplitude_err": "standard error of the step", "amplitude_fit": "fitted step"}


def fit_trap_physics(
    times: xr.Dataset,
    device: Device,
    *,
    filled: str = "auto",
    kind: str = "auto",
    follow: bool = True,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find each trap's place, energies and scattering from its times over a sweep (Nour 2015, chapter 4).

    Parameters
    ----------
    times
        `tau_high` and `tau_low`, or else `tau_c` and `tau_e`, in s, with or without their `_err` and a `trap`
        dimension, NaN where unknown. Coordinates `vgs`, `vds`, `temperature` and, where source and drain were
        swapped, `reverse` may run along any dimensions. For k1 and k2, an `amplitude` whose units are "V"
        (ΔV_DS), "1" (relative), or "A" beside the drain current `id`.
    filled : "auto", "high" or "low"
        Which level is the filled trap. "auto" takes the one whose share grows as the channel turns on.
    kind : "auto", "acceptor" or "donor"
        "auto" tells by whether capture raises the channel's resistance by more or by less than the loss of
        one carrier does. It takes a high signal to be a large |V_DS| or |I_d|.
    follow
        Match the traps from point to point, whatever their order along `trap`.
    fixed, bounds
        For `depth`, `position`, `energy`, `entropy`, `barrier`, `sigma0` and `barrier_slope`; `k1` and `k2`
        can be fixed. They hold for every trap.

    Returns
    -------
    Dataset. For each trap, with `_err`: those parameters, as Trap takes them; and `binding_energy`,
    `delta_h`, `delta_s` and `relaxation_energy` at the middle of the sweep (`reference_vgs`, ...). What the
    sweep cannot tell is NaN with an infinite error, and a warning says why; with one V_DS, `position` keeps
    the value that the fit used. Also `filled_high`, `kind`, `defect`, and each `candidate` defect's
    `mismatch` and `rank`.

    Over the sweep, for plots: the followed `tau_c`, `tau_e` and `amplitude`, and against `inverse_kt` the
    Arrhenius quantities `cross_section` and `emission_section`, each with its `_fit`; `level`; `alpha`
    against `log_carriers`; `number_share` and `mobility_share`; the four energies `_at_bias`; and `used`.
    """
    check_type("device", device, Device)
    check_single("fit_trap_physics", device)
    check_choice("filled", filled, ("auto", "high", "low"))
    check_choice("kind", kind, ("auto", *KINDS))
    _check_constraints(device, fixed or {}, bounds)
    points = SweepPoints.of(times)
    if filled != "auto" and not points.by_level:
        raise InputError(
            "`filled` chooses between tau_high and tau_low, but these times are tau_c and tau_e."
        )
    channel.mirrored_vds(device, points.bias.vds)
    signal, warnings = _signal_level(times, points, device)
    request = Request(device, points.bias, signal, points.by_level, filled, kind, fixed or {}, bounds or {})

    findings, strays = _follow_and_fit(request, points.readings, follow and "trap" in times.dims, progress)
    if strays:
        warnings.append(f"{strays} readings belong to no trap that can be followed, and were left out.")
    if not findings:
        warnings.append("The times hold no trap.")
    for number, found in enumerate(findings):
        warnings += [
            f"Trap {number}: {sentence}" for sentence in found.warnings + _rank_defects(found, device)
        ]
    result = _dataset(times, points, device, findings, points.warnings + warnings)
    return result if "trap" in times.dims else result.isel(trap=0, drop=True)


def _check_constraints(device: Device, fixed: Mapping[str, float], bounds: Bounds | None) -> None:
    check_constraints((*PARAMETERS, "k1", "k2"), fixed, None)
    check_constraints(PARAMETERS, None, bounds)
    for name in set(fixed) & set(quantities_of(Trap)):
        quantities_of(Trap)[name].scalar(name, fixed[name])
    if (depth := max(fixed.get("depth", 0), (bounds or {}).get("depth", (0, 0))[0])) > device.tox:
        raise InputError(f"A depth of {depth:g} m lies outside the oxide, which is {device.tox:g} m thick.")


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
            logs, errors, filled_high = (part[np.arange(len(track)), track] for part in readings)
            logs[track == ABSENT] = np.nan
            analysed[key] = analyse_trap(request, Readings(logs, errors, filled_high))
            if progress:
                progress(len(analysed) / (len(analysed) + readings.logs.shape[1]))
        return analysed[key]

    tracks, strays = tracks_as_given(readings), 0
    # A table in which every column already is one trap needs no sorting.
    if follow and not (tracks.size and all(analyse(track).clean for track in tracks.T)):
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


def _rank_defects(found: Findings, device: Device) -> list[str]:
    """Add the candidates to what was found, and return any doubt about them."""
    values = {name: found.values.get(name, np.nan) for name in TOLERANCE}
    scores = mismatches(values, {name: found.errors.get(name, np.inf) for name in TOLERANCE}, device.polarity)
    found.values["mismatch"] = scores
    if np.isnan(scores).all():
        return []
    if abs(device.permittivity - 3.9) > 0.5:
        return ["The candidate defects are those of SiO2, which this oxide is not: none is named."]
    if np.nanmin(scores) > GOOD_MATCH:
        return ["It matches none of the candidate defects."]
    if np.isfinite([values["barrier"], values["energy"]]).all():
        found.values["defect"] = list(DEFECTS[device.polarity])[int(np.nanargmin(scores))]
    return []


def _dataset(
    times: xr.Dataset, points: SweepPoints, device: Device, findings: list[Findings], warnings: list[str]
) -> xr.Dataset:
    def each(name: str, default: Any) -> Array:
        return np.array([found.values.get(name, default) for found in findings], dtype=type(default))

    def over_sweep(name: str, default: Any, units: str, long_name: str) -> xr.Variable:
        values = np.full((len(points.bias.vgs), len(findings)), default)
        for column, found in zip(values.T, findings, strict=True):
            column[:] = found.curves.get(name, default)
        shape = (*points.sizes.values(), len(findings))
        return variable((*points.sizes, "trap"), values.reshape(shape), units, long_name)

    variables: dict[str, xr.Variable] = {}
    for name, labels in FITTED.items():
        errors = np.array([found.errors.get(name, np.inf) for found in findings])
        variables |= with_error(name, "trap", each(name, np.nan), errors, *labels)
    variables |= {
        name: variable("trap", each(name, default), *rest) for name, (default, *rest) in DESCRIBED.items()
    }
    if points.by_level:
        variables["filled_high"] = variable("trap", each("filled_high", True), *FORWARD["filled_high"])
    candidates = list(DEFECTS[device.polarity])
    scores = each("mismatch", np.nan).reshape(len(findings), len(candidates))
    ranks = np.where(np.isnan(scores), np.nan, np.argsort(np.argsort(scores, axis=1), axis=1) + 1)
    variables["mismatch"] = variable(("trap", "candidate"), scores, "1", "distance to the published energies")
    variables["rank"] = variable(("trap", "candidate"), ranks, "1", "rank of the candidate, from 1")
    variables |= {name: over_sweep(name, np.nan, *labels) for name, labels in CURVES.items()}
    units = times["amplitude"].attrs.get("units", "") if "amplitude" in times.variables else ""
    variables |= {name: over_sweep(name, np.nan, units, long_name) for name, long_name in STEPS.items()}
    variables["used"] = over_sweep("used", False, "1", "whether the point's times are all in the fit")

    coords = {
        name: label
        for name, label in times.variables.items()
        if set(label.dims) <= set(points.sizes)
        and (name in times.coords or name in points.bias._fields)
        and name not in (*variables, "trap")
    }
    kelvin = times.variables["temperature"]
    coords["inverse_kt"] = variable(kelvin.dims, 1 / thermal_voltage(kelvin.values), "1/eV", "1/kT")
    coords["trap"] = trap_index(len(findings))
    coords["candidate"] = variable("candidate", np.array(candidates), "1", "known defect")
    source = {"source": times.attrs["source"]} if "source" in times.attrs else {}
    return xr.Dataset(variables, described(coords), {**source, "warnings": warnings})
