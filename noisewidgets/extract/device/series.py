"""The I_d-V_g curves of one transistor, one for each temperature: their fits, doubts and labelled results."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.device.curves import USUAL_IDEALITY, Channel, fit_channel, model_current, tangent
from noisewidgets.extract.device.estimates import UNKNOWN, Estimate, straight_line
from noisewidgets.extract.device.transfer_curve import TransferCurve
from noisewidgets.extract.fitting import Bounds, with_error
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.device import REFERENCE_TEMPERATURE
from noisewidgets.models.sweep import require, variable
from noisewidgets.physics.constants import Array, thermal_voltage
from noisewidgets.quantities import TEMPERATURE, VGS

LINEAR_REGION = 0.2  # V
NOISIEST = 0.1  # of the current in strong inversion
LOOSEST_GAIN = 0.4  # its relative error


class Measurement(NamedTuple):
    """`vgs` is the data's whole grid, with its own sign and with the points that are missing."""

    temperature: float
    vgs: Array
    curve: TransferCurve
    channel: Channel
    saturated: TransferCurve | None
    source: str

    def model(self, gate: Array) -> Array:
        """The current of the Device that the fit describes, over the floor."""
        values = {name: each.value for name, each in self.channel.found.items()}
        values["ideality"] = np.nan_to_num(values["ideality"], nan=USUAL_IDEALITY)
        values["subthreshold_factor"] = np.fmax(values["subthreshold_factor"], 1.0)
        return model_current(values, gate, self.curve.vds, self.temperature) + self.channel.floor.value


def measure(
    dc: xr.Dataset | Iterable[xr.Dataset],
    vds: float | None,
    fixed: Mapping[str, float],
    bounds: Bounds,
    verdict: Verdict,
) -> list[Measurement]:
    """Fit each curve. A temperature whose points are all missing is passed over."""
    curves = []
    for given in dc if isinstance(dc, Iterable) and not isinstance(dc, xr.Dataset | str) else [dc]:
        sweep = require(given, "I_d-V_g curves, as from read_dc", "id", "vgs")
        verdict.inherit(sweep)
        places = range(sweep.sizes.get("temperature", 1))
        curves += [sweep.isel(temperature=place, missing_dims="ignore") for place in places]
    series = []
    for data in [each for each in curves if each["id"].notnull().any()] or curves:
        if "temperature" not in data.variables:
            verdict.note("A curve has no temperature coordinate, and is assumed to be at 300 K.")
        kelvin = TEMPERATURE.scalar("temperature", data.variables.get("temperature", 300.0))
        curve = TransferCurve.of(data, vds)
        if not curve.vds > 0:
            raise InputError("The curve needs a drain voltage other than zero: give vds=.")
        channel = fit_channel(curve, kelvin, *_mirrored(fixed, bounds, curve.sign))
        vgs, source = data["vgs"].values.ravel(), data.attrs.get("source", "")
        series.append(Measurement(kelvin, vgs[np.isfinite(vgs)], curve, channel, _saturated(data), source))
        _judge(series[-1], verdict)
    temperatures, signs = {each.temperature for each in series}, {each.curve.sign for each in series}
    if len(temperatures) < len(series) or len(signs) != 1:
        raise InputError("Give curves of one transistor, one for each temperature.")
    return sorted(series, key=lambda each: each.temperature)


def _mirrored(fixed: Mapping[str, float], bounds: Bounds, sign: float) -> tuple[dict[str, float], Bounds]:
    held, limits = dict(fixed), dict(bounds)
    if "threshold" in held:
        held["threshold"] *= sign
    if "threshold" in limits and sign < 0:
        limits["threshold"] = -limits["threshold"][1], -limits["threshold"][0]
    return held, limits


def _saturated(data: xr.Dataset) -> TransferCurve | None:
    """The curve at the largest drain voltage, if that is past the linear region."""
    swept = np.atleast_1d(data.variables.get("vds", 0.0))
    largest = float(swept[np.argmax(np.abs(swept))])
    try:
        return TransferCurve.of(data, largest) if abs(largest) > LINEAR_REGION else None
    except InputError:  # a sweep that was cut short costs only `vth_sqrt`
        return None


def _judge(measurement: Measurement, verdict: Verdict) -> None:
    curve, channel, at = measurement.curve, measurement.channel, f"At {measurement.temperature:g} K"
    gain, ideality = channel.found["gain"], channel.found["ideality"]
    if channel.noise > NOISIEST:
        verdict.distrust(f"{at} the current jumps by {channel.noise:.0%} between points: check the contacts.")
    elif not channel.strong_miss.describes:
        verdict.distrust(
            f"{at} the model misses the current above threshold by {channel.strong_miss.size:.1%}: "
            "fit a narrower range of vgs."
        )
    elif not gain.error < LOOSEST_GAIN * gain.value:
        verdict.distrust(
            f"{at} the curve does not settle the mobility: fit another range of vgs, or fix theta."
        )
    if curve.vds > LINEAR_REGION:
        verdict.distrust(f"At {curve.vds:g} V the channel is not linear: g_d and the mobility are rough.")
    for name in channel.at_bound:
        verdict.caution(f"{name} stopped at its bound at {measurement.temperature:g} K.")
    if channel.weak_miss is None:
        verdict.note(f"{at} too few points lie between the off current and threshold for a swing.")
        return
    if not channel.weak_miss.describes:
        verdict.distrust(f"{at} the current below threshold has no single swing: look for a hump or leakage.")
    if ideality.value + 2 * ideality.error < 0.98:
        verdict.distrust(
            f"The swing is steeper than {measurement.temperature:g} K allows: check the temperature."
        )
    if (factor := channel.found["subthreshold_factor"].value) < 0.5:
        verdict.caution(
            f"{at} the model's current below threshold is {1 / factor:.2g} times the measured one."
        )


def threshold_line(
    series: Sequence[Measurement], nearest: Measurement, fixed: Mapping[str, float], verdict: Verdict
) -> dict[str, Estimate]:
    sign, offset = nearest.curve.sign, nearest.temperature - REFERENCE_TEMPERATURE
    if len(series) > 1 and "vth_slope" not in fixed:
        offsets = np.array([each.temperature for each in series]) - REFERENCE_TEMPERATURE
        values, errors = np.transpose([each.channel.found["threshold"] for each in series])
        # The errors are pooled, since each is itself an estimate from few points.
        pooled = np.full(len(series), np.sqrt(np.mean(errors**2)) + 1e-12)
        slope, vth = straight_line(offsets, sign * values, pooled, is_absolute=True)
        return {"vth": vth, "vth_slope": slope}
    measured = nearest.channel.found["threshold"].times(sign)
    if "vth_slope" in fixed:
        vth = Estimate(measured.value - fixed["vth_slope"] * offset, measured.error)
        return {"vth": vth, "vth_slope": Estimate(fixed["vth_slope"], 0.0)}
    verdict.note(f"One temperature gives no vth_slope, so vth is the threshold at {nearest.temperature:g} K.")
    return {"vth": measured, "vth_slope": UNKNOWN}


def conductance_line(measurement: Measurement) -> dict[str, Estimate]:
    """I_d/V_DS is the conductance that the channel has at V_DS = 0 and a gate voltage lower by V_DS/2."""
    curve, on = measurement.curve, measurement.channel.on
    vgs = curve.sign * (curve.gate[on] - curve.vds / 2)
    slope, intercept = straight_line(vgs, curve.current[on] / curve.vds, measurement.model(curve.gate[on]))
    return {"gd_slope": slope, "gd_intercept": intercept}


def against_temperature(series: Sequence[Measurement]) -> dict[str, xr.Variable]:
    """The results of each curve, and the curves on the union of their grids."""
    sign, dim = series[0].curve.sign, "temperature"
    vgs = np.unique(np.concatenate([each.vgs for each in series]).round(9))
    measured, used = np.full((len(series), len(vgs)), np.nan), np.zeros((len(series), len(vgs)), dtype=bool)
    readings = np.full((3, len(series)), np.nan)
    for row, (_, _, curve, channel, saturated, _) in enumerate(series):
        places = np.searchsorted(vgs, (sign * curve.gate).round(9))
        measured[row, places], used[row, places[np.append(channel.on, channel.off)]] = curve.current, True
        peak_gm, crossing = tangent(curve.gate, curve.current)
        readings[:2, row] = peak_gm, sign * (crossing - curve.vds / 2)
        if saturated is not None:
            readings[2, row] = sign * tangent(saturated.gate, np.sqrt(saturated.current.clip(0)))[1]
    kelvin, fitted = (
        np.array([e.temperature for e in series]),
        np.array([e.model(sign * vgs) for e in series]),
    )
    vth, vth_err = np.transpose([each.channel.found["threshold"].times(sign) for each in series])
    swing, swing_err = np.transpose([each.channel.found["ideality"] for each in series]) * np.log(10)
    kt, floors = thermal_voltage(kelvin), [each.channel.floor.value for each in series]
    return {
        dim: xr.Variable(dim, kelvin, TEMPERATURE.attrs),
        "vgs": xr.Variable("vgs", vgs, VGS.attrs),
        **with_error("threshold", dim, vth, vth_err, "V", "threshold voltage"),
        **with_error("swing", dim, swing * kt, swing_err * kt, "V/decade", "subthreshold swing"),
        "peak_gm": variable(dim, readings[0], "S", "peak transconductance"),
        "vth_tangent": variable(dim, readings[1], "V", "threshold from the tangent at peak g_m"),
        "vth_sqrt": variable(dim, readings[2], "V", "threshold from the root of the saturation current"),
        "id_floor": variable(dim, floors, "A", "leakage or meter offset under the subthreshold current"),
        "id": variable((dim, "vgs"), measured, "A", "measured drain current"),
        "id_fit": variable((dim, "vgs"), fitted, "A", "the model's drain current, over the floor"),
        "id_residual": variable((dim, "vgs"), measured - fitted, "A", "measured less fitted drain current"),
        "used": variable((dim, "vgs"), used, "1", "whether the point took part in the fit"),
    }
