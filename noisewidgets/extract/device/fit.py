"""A Device from its measured I_d-V_g and C-V curves (Nour 2015, section 3.4)."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_units
from noisewidgets.errors import InputError
from noisewidgets.extract.capacitor import AREA
from noisewidgets.extract.device import oxide
from noisewidgets.extract.device.curves import STRONG, WEAK
from noisewidgets.extract.device.estimates import UNKNOWN, Estimate
from noisewidgets.extract.device.series import against_temperature, conductance_line, measure, threshold_line
from noisewidgets.extract.device.several import dim_of_devices, fit_each
from noisewidgets.extract.fitting import Bounds, check_constraints, with_error
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.device import REFERENCE_TEMPERATURE, Device, Semiconductor
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.sweep import described, require, variable
from noisewidgets.physics.constants import EPS_0
from noisewidgets.progress import Progress
from noisewidgets.quantities import VDS, VGS, Quantity

FIELDS = quantities_of(Device)
QUANTITIES = FIELDS | {
    "threshold": Quantity("threshold voltage", "V", -100, 100),
    "swing": Quantity("subthreshold swing", "V/decade"),
    "gain": Quantity("gain μ C_ox W/L", "A/V^2", 1e-18, 1e6),
    "tox": Quantity(
        "electrical oxide thickness", "m", FIELDS["tox"].low, FIELDS["tox"].high, FIELDS["tox"].shown
    ),
    "tox_physical": Quantity("oxide thickness without the depth of the channel's charge", "m"),
    "overlap": Quantity("length that the gate overlaps source and drain, together", "m"),
    "effective_length": Quantity("effective channel length", "m"),
}
RESULTS = (
    *("vth", "vth_slope", "gd_slope", "gd_intercept", "gain", "theta", *WEAK),
    *("tox", "tox_physical", "overlap", "effective_length"),
)
ASSUMED_DOPING = 3e23  # m⁻³, for the depth of the channel's charge, which hardly depends on it


def fit_device(
    dc: xr.Dataset | Iterable[xr.Dataset] | None,
    *,
    width: float,
    length: float,
    cv: xr.Dataset | Sequence[xr.Dataset] | None = None,
    cv_area: float | Sequence[float] | None = None,
    cv_length: float | Sequence[float] | None = None,
    permittivity: float = 3.9,
    semiconductor: str | Semiconductor = "Si",
    vds: float | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Threshold, swing, mobility, channel conductance, oxide thickness and effective length of a MOSFET.

    Parameters
    ----------
    dc
        `id` against `vgs`, of an nMOS or a pMOS: one Dataset, or one for each temperature. NaN is left out.
        With None, `cv` alone gives the oxide. Along a further dimension, such as `wafer`, each curve is
        fitted apart; along `repeat` they are averaged if they agree.
    width, length : m
        As drawn.
    cv
        `capacitance` against `vgs`. A gate-channel curve gives t_ox and the effective length; that of a
        capacitor gives t_ox alone. A list of curves at several gate lengths gives one t_ox, free of fringes.
    cv_area : m², cv_length : m
        The drawn area and length of the C-V structure, if it is not this transistor. One for each curve.
    semiconductor
        The channel's material, which sets how far below the oxide its charge lies.
    vds : V
        Which curve to fit. By default that at the smallest drain voltage, with no body bias.
    fixed, bounds
        For `threshold`, `gain`, `theta`, `ideality` and `subthreshold_factor`, at every temperature; `fixed`
        also for `vth_slope` and `tox`.

    Returns
    -------
    Dataset, which `fitted_device` turns into a Device, with one flag `trusted`. Each with its `_err`, and NaN
    if the data do not give it: `vth` (at 295 K), `vth_slope`, the electrical `tox`, `tox_physical`,
    `overlap`, `effective_length`; and from the curve nearest 295 K `gain`, `mobility`, `theta`, `ideality`,
    `subthreshold_factor`, `gd_slope`, `gd_intercept`.

    At each `temperature`: `threshold` and `swing` with errors; `peak_gm`; the thresholds `vth_tangent` (at
    peak g_m) and `vth_sqrt` (Nour's, from the root of the saturation current); the leakage or offset
    `id_floor`; and over `vgs` the magnitudes `id`, `id_fit` and `id_residual`, and `used`. With `cv`, over
    `cv_vgs` (and `structure`, for a list): `capacitance`, with its `_fit` and `_residual`.

    Examples
    --------
    >>> truth = nw.Device(width=1e-6, length=1e-6, tox=5e-9, doping=1e23, vth=0.45, theta=0.3)
    >>> dc = nw.flicker_noise(truth, nt=0, frequency=1, vgs=np.linspace(0, 1.8, 61), vds=0.05)[["id"]]
    >>> fit = nw.fit_device(dc, width=1e-6, length=1e-6, fixed={"tox": 5e-9})
    >>> print(f"{fit.vth:.3f} V, {fit.swing * 1e3:.0f} mV/decade, trusted: {fit.trusted.item()}")
    0.450 V, 77 mV/decade, trusted: True
    """
    if isinstance(dc, xr.Dataset) and (dim := dim_of_devices(dc)) is not None:
        shared: dict[str, Any] = {"width": width, "length": length, "permittivity": permittivity, "vds": vds}
        shared |= {"cv_area": cv_area, "cv_length": cv_length, "fixed": fixed, "bounds": bounds}

        def fit_one(place: dict[Hashable, int]) -> xr.Dataset:
            # The repeats of a C-V curve are its own, and do not pair up with those of the current.
            own = cv.isel(place) if isinstance(cv, xr.Dataset) and dim in cv.dims and dim != "repeat" else cv
            return fit_device(dc.isel(place), cv=own, semiconductor=semiconductor, **shared)

        if isinstance(cv, xr.Dataset) and dim in cv.indexes and dim in dc.indexes and dim != "repeat":
            cv = cv.reindex({dim: dc[dim]})
        return fit_each(fit_one, dc[dim], progress)
    held, limits = _checked_constraints(fixed, bounds)
    drawn = {"width": width, "length": length, "permittivity": permittivity}
    drawn = {name: FIELDS[name].scalar(name, value) for name, value in drawn.items()}
    verdict, of_channel = Verdict(), {name: held[name] for name in STRONG + WEAK if name in held}
    found = dict.fromkeys(RESULTS, UNKNOWN)
    coords = {name: xr.Variable((), value, FIELDS[name].attrs) for name, value in drawn.items()}
    if dc is None:
        if cv is None:
            raise InputError("Give I_d-V_g curves, a C-V curve as cv=, or both.")
        series, variables, threshold = [], {}, None
        sign, source = oxide.rising_side(cv[0] if isinstance(cv, list | tuple) and cv else cv)
        found |= {"threshold": UNKNOWN, "swing": UNKNOWN}
    else:
        series = measure(dc, None if vds is None else VDS.scalar("vds", vds), of_channel, limits, verdict)
        nearest = min(series, key=lambda each: abs(each.temperature - REFERENCE_TEMPERATURE))
        sign, source, variables = nearest.curve.sign, nearest.source, against_temperature(series)
        found |= threshold_line(series, nearest, held, verdict) | conductance_line(nearest)
        found |= nearest.channel.found
        threshold = found.pop("threshold").value
        coords["vds"] = xr.Variable((), sign * nearest.curve.vds, VDS.attrs)
    polarity = "n" if sign > 0 else "p"
    if cv is not None:
        structures = _structures(cv, cv_area, cv_length, drawn, sign, threshold)
        found |= _thickness_and_length(structures, drawn, verdict)
        body = {"doping": ASSUMED_DOPING, "model": "quantum", "polarity": polarity}
        solved = Device(**drawn, **body, tox=found["tox"].value, semiconductor=semiconductor)  # type: ignore[arg-type]
        found["tox_physical"] = _physical_thickness(structures, solved, found["tox"], verdict)
        variables |= _capacitance_curves(structures, solved, is_single=isinstance(cv, xr.Dataset))
    if "tox" in held:
        found["tox"] = Estimate(held["tox"], 0.0)
    elif cv is None:
        verdict.note('tox and the mobility are unknown: give cv=, or fixed={"tox": ...}.')
    found["mobility"] = _mobility(found, drawn)

    for name, estimate in found.items():
        variables |= with_error(name, (), *estimate, QUANTITIES[name].units, QUANTITIES[name].long_name)
    attrs = {"polarity": polarity, "source": source}
    if isinstance(semiconductor, str):
        attrs["semiconductor"] = semiconductor
    result = verdict.attach(xr.Dataset(variables, described(coords), attrs))
    if progress:
        progress(1.0)
    return result.isel(temperature=0) if len(series) == 1 else result


def fitted_device(fit: xr.Dataset, *, doping: float, **changes: Any) -> Device:
    """The Device that a result of `fit_device` describes. Its `length` is the effective one, if known.

    The curves do not give `doping`, in m⁻³. `changes` set or replace any other field. On silicon the Device
    is a charge sheet under the electrical oxide, and follows the measured current. One that is solved, as
    with ``model="quantum"``, gets the physical oxide, and its swing follows from the doping.

    Examples
    --------
    >>> truth = nw.Device(width=1e-6, length=1e-6, tox=5e-9, doping=1e23, mobility=0.04)
    >>> dc = nw.flicker_noise(truth, nt=0, frequency=1, vgs=np.linspace(0, 1.8, 61), vds=0.05)[["id"]]
    >>> fit = nw.fit_device(dc, width=1e-6, length=1e-6, fixed={"tox": 5e-9})
    >>> round(nw.fitted_device(fit, doping=1e23).mobility, 4)
    0.04
    """
    fit = require(fit, "a result of fit_device", "vth", "tox", "effective_length", "width")
    if fit["vth"].ndim:
        raise InputError(f"This fit is of several devices: select one with .isel({fit['vth'].dims[0]}=0).")
    names = (*FIELDS, "effective_length", "tox_physical")
    known: dict[str, Any] = {name: float(fit[name]) for name in names if np.isfinite(fit.get(name, np.nan))}
    if "vth" not in known:
        raise InputError("This fit has no threshold: fit again with an I_d-V_g curve.")
    if "tox" not in known:
        raise InputError(
            'This fit has no tox, and so no mobility: fit again with cv=, or fixed={"tox": ...}.'
        )
    known["length"] = known.pop("effective_length", known["length"])
    physical = known.pop("tox_physical", known["tox"])
    known |= {name: max(known[name], 1.0) for name in WEAK if name in known}
    known |= {"polarity": fit.attrs["polarity"], "semiconductor": fit.attrs.get("semiconductor", "Si")}
    device = Device(**known, doping=doping).replace(**changes)
    keeps_oxide = device.model == "charge-sheet" or "tox" in changes or "layers" in changes
    return device if keeps_oxide else device.replace(tox=physical)


def _checked_constraints(
    fixed: Mapping[str, float] | None, bounds: Bounds | None
) -> tuple[dict[str, float], Bounds]:
    limits = {
        name: in_units(name, span, QUANTITIES[name].units) if name in QUANTITIES else span
        for name, span in (bounds or {}).items()
    }
    check_constraints((*STRONG, *WEAK, "vth_slope", "tox"), fixed, None)
    check_constraints(STRONG + WEAK, None, limits)
    for name, (low, high) in limits.items():
        least, most = (0.5 if name == "ideality" else QUANTITIES[name].low), QUANTITIES[name].high
        if low >= most or high <= least:
            raise InputError(f"bounds[{name!r}] must overlap {least:g} to {most:g}.")
        limits[name] = max(low, least), min(high, most)
    return {name: QUANTITIES[name].scalar(name, value) for name, value in (fixed or {}).items()}, limits


def _structures(
    cv: Any, areas: Any, lengths: Any, drawn: Mapping[str, float], sign: float, threshold: float | None
) -> list[oxide.Structure]:
    curves = list(cv) if isinstance(cv, list | tuple) else [cv]
    if lengths is None and areas is None and len(curves) == 1:
        lengths = drawn["length"]
    lengths = np.nan if lengths is None else FIELDS["length"].numbers("cv_length", lengths)
    areas = drawn["width"] * lengths if areas is None else AREA.numbers("cv_area", areas)
    if np.size(areas) != len(curves) or np.size(lengths) not in (1, len(curves)) or np.isnan(areas).any():
        raise InputError(f"cv holds {len(curves)} curves: give a cv_area and a cv_length for each.")
    sizes = list(zip(curves, *np.broadcast_arrays(np.ravel(areas), np.ravel(lengths)), strict=True))
    structures = [oxide.read_structure(curve, area, length, sign, threshold) for curve, area, length in sizes]
    # A capacitor's curve is a step too, but its low end is the same share of its top at every length.
    shares = [each.off.value / each.top.value for each in structures]
    if threshold is None and not np.max(shares) > 1.3 * np.min(shares):
        return [oxide.read_structure(curve, area, length, sign, np.nan) for curve, area, length in sizes]
    return structures


def _thickness_and_length(
    structures: Sequence[oxide.Structure], drawn: Mapping[str, float], verdict: Verdict
) -> dict[str, Estimate]:
    per_area, overlap = oxide.capacitance_and_overlap(structures, verdict)
    tox = drawn["permittivity"] * EPS_0 / per_area.value
    if not FIELDS["tox"].low <= tox <= FIELDS["tox"].high:
        raise InputError(
            f"cv gives an oxide of {tox:.3g} m: give it in F, and its structure's cv_area in m²."
        )
    found = {"tox": Estimate(tox, tox * per_area.error / per_area.value), "overlap": overlap}
    if overlap.value >= drawn["length"]:
        verdict.caution("The C-V structure's overlap is longer than this gate: it gives no effective length.")
        return found
    return found | {"effective_length": Estimate(drawn["length"] - overlap.value, overlap.error)}


def _physical_thickness(
    structures: Sequence[oxide.Structure], solved: Device, electrical: Estimate, verdict: Verdict
) -> Estimate:
    largest = max(structures, key=lambda each: each.top.value / (each.edge_error + 1e-30))
    depth = oxide.channel_depth(solved, largest.charge / largest.area)
    if depth.value > 0.7 * electrical.value:
        verdict.note("The channel's own capacitance hides that of the oxide, so tox_physical is unknown.")
        return UNKNOWN
    return Estimate(electrical.value - depth.value, electrical.error).widened(depth.error)


def _capacitance_curves(
    structures: Sequence[oxide.Structure], solved: Device, is_single: bool
) -> dict[str, xr.Variable]:
    vgs = np.unique(np.concatenate([solved.sign * each.gate for each in structures]).round(9))
    curves = np.full((2, len(structures), len(vgs)), np.nan)
    for row, each in enumerate(structures):
        places = np.searchsorted(vgs, (solved.sign * each.gate).round(9))
        curves[:, row, places] = each.capacitance, oxide.fitted_curve(each, solved)
    dims = ("cv_vgs",) if is_single else ("structure", "cv_vgs")
    measured, fitted = curves[:, 0] if is_single else curves
    return {
        "cv_vgs": xr.Variable("cv_vgs", vgs, VGS.attrs),
        "capacitance": variable(dims, measured, "F", "measured capacitance"),
        "capacitance_fit": variable(dims, fitted, "F", "fitted capacitance"),
        "capacitance_residual": variable(dims, measured - fitted, "F", "measured less fitted capacitance"),
    }


def _mobility(found: Mapping[str, Estimate], drawn: Mapping[str, float]) -> Estimate:
    """With the drawn length, where the effective one is unknown."""
    gain, tox, length = found["gain"], found["tox"], found["effective_length"]
    length = length if np.isfinite(length.value) else Estimate(drawn["length"], 0.0)
    mobility = gain.value * tox.value * length.value / (drawn["width"] * drawn["permittivity"] * EPS_0)
    # A fringe makes both the oxide and the channel look shorter, so those two errors add up.
    share = np.hypot(gain.error / gain.value, tox.error / tox.value + length.error / length.value)
    return Estimate(mobility, mobility * share) if np.isfinite(mobility) else UNKNOWN
