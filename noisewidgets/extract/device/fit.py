"""A Device from its measured I_d-V_g and C-V curves (Nour 2015, section 3.4)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.capacitor import AREA
from noisewidgets.extract.device.curves import (
    UNKNOWN,
    Channel,
    Estimate,
    fit_channel,
    read_plateaus,
    straight_line,
    tangent,
)
from noisewidgets.extract.device.transfer_curve import TransferCurve
from noisewidgets.extract.fitting import Bounds, check_constraints, with_error
from noisewidgets.models.device import REFERENCE_TEMPERATURE, Device
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.sweep import described, require, variable
from noisewidgets.physics.constants import EPS_0, Array, thermal_voltage
from noisewidgets.quantities import TEMPERATURE, VDS, VGS, Quantity

FIELDS = quantities_of(Device)
DERIVED = {
    "gain": Quantity("gain μ C_ox W/L", "A/V^2"),
    "effective_length": Quantity("effective channel length", "m"),
}
LINEAR_REGION = 0.2  # V
CURVE_DATA = "I_d-V_g curves, as from read_dc"


class Measurement(NamedTuple):
    temperature: float
    curve: TransferCurve
    channel: Channel
    saturated: TransferCurve | None


def fit_device(
    dc: xr.Dataset | Iterable[xr.Dataset],
    *,
    width: float,
    length: float,
    cv: xr.Dataset | None = None,
    cv_area: float | None = None,
    cv_length: float | None = None,
    permittivity: float = 3.9,
    vds: float | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
) -> xr.Dataset:
    """Threshold, swing, mobility, channel conductance, oxide thickness and effective length of a MOSFET.

    Parameters
    ----------
    dc
        `id` against `vgs`, of an nMOS or a pMOS: one Dataset, or one for each temperature.
    width, length : m
        As drawn.
    cv
        `capacitance` against `vgs`. A gate-channel curve gives t_ox and the effective length; that of a
        capacitor gives t_ox alone.
    cv_area : m², cv_length : m
        The drawn area and length of the C-V structure, if it is not this transistor.
    vds : V
        Which curve to fit. By default that at the smallest drain voltage, with no body bias.
    fixed, bounds
        For `theta` and `ideality`; `fixed` also for `vth_slope` and `tox`.

    Returns
    -------
    Dataset, which `fitted_device` turns into a Device. Each with its `_err`, and NaN if the data do not
    give it: `vth` (at 295 K), `vth_slope`, `tox`, `effective_length`; and from the curve nearest 295 K
    `gain`, `mobility`, `theta`, `ideality`, `gd_slope`, `gd_intercept`. At each `temperature`: `threshold`
    and `swing` with errors; `peak_gm`; the thresholds `vth_tangent` (at peak g_m) and `vth_sqrt` (Nour's,
    from the root of the saturation current); and over `vgs` the magnitudes `id` and the model's `id_fit`.
    """
    check_constraints(("theta", "ideality", "vth_slope", "tox"), fixed, None)
    check_constraints(("theta", "ideality"), None, bounds)
    held = {name: FIELDS[name].scalar(name, value) for name, value in (fixed or {}).items()}
    drawn = {"width": width, "length": length, "permittivity": permittivity}
    drawn = {name: FIELDS[name].scalar(name, value) for name, value in drawn.items()}
    warnings: list[str] = []
    series = _measure(dc, None if vds is None else VDS.scalar("vds", vds), held, bounds or {}, warnings)
    nearest = min(series, key=lambda each: abs(each.temperature - REFERENCE_TEMPERATURE))

    found = _threshold_line(series, nearest, held, warnings) | _conductance_line(nearest)
    found |= {name: getattr(nearest.channel, name) for name in ("gain", "theta", "ideality")}
    found |= _oxide(cv, cv_area, cv_length, drawn, nearest, warnings)
    if "tox" in held:
        found["tox"] = Estimate(held["tox"], 0.0)
    elif cv is None:
        warnings.append('tox and the mobility are unknown: give cv=, or fixed={"tox": ...}.')
    warnings += _weak_inversion_miss(nearest)
    found["mobility"] = _mobility(found, drawn)

    variables = _against_temperature(series)
    for name, estimate in found.items():
        quantity = (FIELDS | DERIVED)[name]
        variables |= with_error(name, (), *estimate, quantity.units, quantity.long_name)
    coords = {name: xr.Variable((), value, FIELDS[name].attrs) for name, value in drawn.items()}
    coords["vds"] = xr.Variable((), nearest.curve.sign * nearest.curve.vds, VDS.attrs)
    attrs = {"polarity": "n" if nearest.curve.sign > 0 else "p", "warnings": list(dict.fromkeys(warnings))}
    result = xr.Dataset(variables, described(coords), attrs)
    return result if len(series) > 1 else result.isel(temperature=0)


def fitted_device(fit: xr.Dataset, *, doping: float, **changes: Any) -> Device:
    """The Device that a result of `fit_device` describes. Its `length` is the effective one, if known.

    The curves do not give `doping`, in m⁻³. `changes` set or replace any other field.
    """
    fit = require(fit, "a result of fit_device", "vth", "tox", "effective_length", "width")
    known: dict[str, Any] = {
        name: float(fit[name]) for name in FIELDS if name in fit.variables and np.isfinite(fit[name])
    }
    if np.isfinite(fit["effective_length"]):
        known["length"] = float(fit["effective_length"])
    if "ideality" in known:
        known["ideality"] = max(known["ideality"], 1.0)
    if "tox" not in known:
        raise InputError(
            'This fit has no tox, and so no mobility: fit again with cv=, or fixed={"tox": ...}.'
        )
    return Device(**known, doping=doping, polarity=fit.attrs["polarity"]).replace(**changes)


def _measure(
    dc: xr.Dataset | Iterable[xr.Dataset],
    vds: float | None,
    fixed: Mapping[str, float],
    bounds: Bounds,
    warnings: list[str],
) -> list[Measurement]:
    series = []
    for given in dc if isinstance(dc, Iterable) and not isinstance(dc, xr.Dataset | str) else [dc]:
        sweep = require(given, CURVE_DATA, "id", "vgs")
        for place in range(sweep.sizes.get("temperature", 1)):
            data = sweep.isel(temperature=place, missing_dims="ignore")
            if "temperature" not in data.variables:
                warnings.append("A curve has no temperature coordinate, and is taken to be at 300 K.")
            kelvin = TEMPERATURE.scalar("temperature", data.variables.get("temperature", 300.0))
            curve = TransferCurve.of(data, vds)
            if not curve.vds > 0:
                raise InputError("The curve needs a drain voltage other than zero: give vds=.")
            if curve.vds > LINEAR_REGION:
                warnings.append(
                    f"At {curve.vds:g} V the channel is not linear: g_d and the mobility are rough."
                )
            channel = fit_channel(
                curve, kelvin, {k: fixed[k] for k in fixed if k in ("theta", "ideality")}, bounds
            )
            warnings += _doubts(channel, kelvin)
            series.append(Measurement(kelvin, curve, channel, _saturated(data)))
    if (
        len({each.temperature for each in series}) < max(len(series), 1)
        or len({e.curve.sign for e in series}) > 1
    ):
        raise InputError("Give curves of one transistor, one for each temperature.")
    return sorted(series, key=lambda each: each.temperature)


def _doubts(channel: Channel, kelvin: float) -> list[str]:
    warnings = [f"{name} stopped at its bound at {kelvin:g} K." for name in channel.at_bound]
    if np.isnan(channel.ideality.value):
        warnings.append(
            f"At {kelvin:g} K too few points lie between the off current and threshold for a swing."
        )
    elif channel.ideality.value + 2 * channel.ideality.error < 0.98:
        warnings.append(f"The swing is steeper than {kelvin:g} K allows: check the temperature.")
    return warnings


def _weak_inversion_miss(measurement: Measurement) -> list[str]:
    curve, channel = measurement.curve, measurement.channel
    ratio = np.median(channel.current[channel.off] / curve.current[channel.off]) if len(channel.off) else 1
    if 0.5 < ratio < 2:
        return []
    return [f"Below threshold the model has the measured swing, but {ratio:.2g} times the measured current."]


def _saturated(data: xr.Dataset) -> TransferCurve | None:
    """The curve at the largest drain voltage, if that is past the linear region."""
    swept = np.atleast_1d(data.variables.get("vds", 0.0))
    largest = float(swept[np.argmax(np.abs(swept))])
    try:
        return TransferCurve.of(data, largest) if abs(largest) > LINEAR_REGION else None
    except InputError:  # a sweep that was cut short costs only `vth_sqrt`
        return None


def _threshold_line(
    series: Sequence[Measurement], nearest: Measurement, fixed: Mapping[str, float], warnings: list[str]
) -> dict[str, Estimate]:
    sign, offset = nearest.curve.sign, nearest.temperature - REFERENCE_TEMPERATURE
    if len(series) > 1 and "vth_slope" not in fixed:
        offsets = np.array([each.temperature for each in series]) - REFERENCE_TEMPERATURE
        values, errors = np.transpose([each.channel.vth for each in series])
        # The errors are pooled, since each is itself an estimate from few points.
        pooled = np.full(len(series), np.sqrt(np.mean(errors**2)) + 1e-12)
        slope, vth = straight_line(offsets, sign * values, pooled, is_absolute=True)
        return {"vth": vth, "vth_slope": slope}
    measured = nearest.channel.vth.times(sign)
    if "vth_slope" in fixed:
        vth = Estimate(measured.value - fixed["vth_slope"] * offset, measured.error)
        return {"vth": vth, "vth_slope": Estimate(fixed["vth_slope"], 0.0)}
    warnings.append(
        f"One temperature gives no vth_slope, so vth is the threshold at {nearest.temperature:g} K."
    )
    return {"vth": measured, "vth_slope": UNKNOWN}


def _conductance_line(measurement: Measurement) -> dict[str, Estimate]:
    """I_d/V_DS is the conductance that the channel has at V_DS = 0 and a gate voltage lower by V_DS/2."""
    curve, channel = measurement.curve, measurement.channel
    vgs = curve.sign * (curve.gate[channel.on] - curve.vds / 2)
    slope, intercept = straight_line(vgs, curve.current[channel.on] / curve.vds, channel.current[channel.on])
    return {"gd_slope": slope, "gd_intercept": intercept}


def _oxide(
    cv: xr.Dataset | None,
    area: float | None,
    cv_length: float | None,
    drawn: Mapping[str, float],
    measurement: Measurement,
    warnings: list[str],
) -> dict[str, Estimate]:
    if cv is None:
        return {"tox": UNKNOWN, "effective_length": UNKNOWN}
    if cv_length is not None:
        cv_length = FIELDS["length"].scalar("cv_length", cv_length)
    elif area is None:
        cv_length = drawn["length"]
    area = drawn["width"] * (cv_length or 0) if area is None else AREA.scalar("cv_area", area)
    oxide, overlap, has_levelled = read_plateaus(cv, measurement.curve.sign, measurement.channel.vth.value)
    tox = drawn["permittivity"] * EPS_0 * area / oxide.value
    if not FIELDS["tox"].low <= tox <= FIELDS["tox"].high:
        raise InputError(
            f"cv gives an oxide of {tox:.3g} m: give it in F, and its structure's cv_area in m²."
        )
    if not has_levelled:
        warnings.append("The C-V curve has not levelled off, so tox is an upper limit.")
    effective = UNKNOWN
    if np.isnan(overlap.value):
        warnings.append(
            "The C-V curve is not a gate-channel step at this threshold: it gives no effective length."
        )
    elif cv_length is None:
        warnings.append("The effective length needs cv_length, the drawn length of the C-V structure.")
    elif (lost := cv_length * overlap.value / oxide.value) >= drawn["length"]:
        warnings.append("The C-V structure's overlap is longer than this gate: it gives no effective length.")
    else:
        error = np.hypot(cv_length * overlap.error, lost * oxide.error) / oxide.value
        effective = Estimate(drawn["length"] - lost, error)
    return {"tox": Estimate(tox, tox * oxide.error / oxide.value), "effective_length": effective}


def _mobility(found: Mapping[str, Estimate], drawn: Mapping[str, float]) -> Estimate:
    """With the drawn length, where the effective one is unknown."""
    length = found["effective_length"]
    factors = (
        found["gain"],
        found["tox"],
        length if np.isfinite(length.value) else Estimate(drawn["length"], 0.0),
    )
    values, errors = np.transpose(factors)
    mobility = values.prod() / (drawn["width"] * drawn["permittivity"] * EPS_0)
    return (
        Estimate(mobility, mobility * np.linalg.norm(errors / values)) if np.isfinite(mobility) else UNKNOWN
    )


def _against_temperature(series: Sequence[Measurement]) -> dict[str, xr.Variable]:
    sign, dim = series[0].curve.sign, "temperature"
    vgs = np.unique(np.concatenate([sign * each.curve.gate for each in series]).round(9))
    currents: Array = np.full((2, len(series), len(vgs)), np.nan)
    readings = np.full((3, len(series)), np.nan)
    for row, (_, curve, channel, saturated) in enumerate(series):
        currents[:, row, np.searchsorted(vgs, (sign * curve.gate).round(9))] = curve.current, channel.current
        peak_gm, crossing = tangent(curve.gate, curve.current)
        readings[:2, row] = peak_gm, sign * (crossing - curve.vds / 2)
        if saturated is not None:
            readings[2, row] = sign * tangent(saturated.gate, np.sqrt(saturated.current.clip(0)))[1]
    vth, vth_err = np.transpose([each.channel.vth.times(sign) for each in series])
    kelvin = np.array([each.temperature for each in series])
    swing, swing_err = (
        np.transpose([each.channel.ideality for each in series]) * np.log(10) * thermal_voltage(kelvin)
    )
    return {
        dim: xr.Variable(dim, kelvin, TEMPERATURE.attrs),
        "vgs": xr.Variable("vgs", vgs, VGS.attrs),
        **with_error("threshold", dim, vth, vth_err, "V", "threshold voltage"),
        **with_error("swing", dim, swing, swing_err, "V/decade", "subthreshold swing"),
        "peak_gm": variable(dim, readings[0], "S", "peak transconductance"),
        "vth_tangent": variable(dim, readings[1], "V", "threshold from the tangent at peak g_m"),
        "vth_sqrt": variable(dim, readings[2], "V", "threshold from the root of the saturation current"),
        "id": variable((dim, "vgs"), currents[0], "A", "measured drain current"),
        "id_fit": variable((dim, "vgs"), currents[1], "A", "the model's drain current"),
    }
