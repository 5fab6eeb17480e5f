"""What one I_d-V_g curve, or one C-V curve, says about a MOSFET (Nour 2015, section 3.4)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from noisewidgets.errors import InputError
from noisewidgets.extract.device.transfer_curve import FEWEST_POINTS, TransferCurve, local_cubic
from noisewidgets.extract.fitting import Bounds, Fit, fit_least_squares
from noisewidgets.extract.student import student_factor
from noisewidgets.models.sweep import require
from noisewidgets.physics.channel import drain_current
from noisewidgets.physics.constants import Array, thermal_voltage

USUAL_IDEALITY = 1.3
ABOVE_LEAKAGE = 50  # the least ratio of a current that enters the swing to the off current


class Estimate(NamedTuple):
    value: float
    error: float

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor))


UNKNOWN = Estimate(np.nan, np.inf)


class Channel(NamedTuple):
    """The channel model fitted to one curve. Voltages are mirrored, as in the curve."""

    vth: Estimate
    gain: Estimate
    theta: Estimate
    ideality: Estimate
    on: Array  # which points are in strong inversion
    off: Array  # which gave the swing
    current: Array
    at_bound: tuple[str, ...]


def tangent(gate: Array, values: Array) -> tuple[float, float]:
    """The steepest slope of a rising curve, and where its tangent meets zero."""
    places = gate[1:-1][:: 1 + len(gate) // 100]
    level, slope = local_cubic(gate, values, places)
    steepest = np.argmax(slope)
    return float(slope[steepest]), float(places[steepest] - level[steepest] / slope[steepest])


def _estimates(fit: Fit) -> dict[str, Estimate]:
    """With errors widened for few points, and for residuals that run in streaks and so are worth fewer."""
    miss = fit.residuals
    streak = miss[1:] @ miss[:-1] / (miss @ miss + 1e-300)
    worth = min((1 + streak) / (1 - streak), len(miss)) if streak > min(2 / np.sqrt(len(miss)), 0.4) else 1
    widening = np.sqrt(worth) * student_factor(len(miss) - len(fit.free))
    return {
        name: Estimate(value, fit.errors[name] and fit.errors[name] * widening)
        for name, value in fit.values.items()
    }


def _weak_inversion(curve: TransferCurve, top: float) -> Array:
    """The points below `top` whose current stands well above the leakage and the meter's noise."""
    below = np.flatnonzero(curve.gate < top)
    stride = max(round(0.05 / np.median(np.diff(curve.gate))), 1)
    steepest, floor, first = 0.0, 0.0, 0
    for place in below[: stride - 1 : -1]:
        upper, lower = curve.current[place], curve.current[place - stride]
        slope = (
            np.log(upper / lower) / (curve.gate[place] - curve.gate[place - stride])
            if min(upper, lower) > 0
            else 0
        )
        if slope <= 0.6 * steepest:
            first = place - stride
            floor = np.abs(curve.current[max(first - 2 * stride, 0) : first + 1]).max()
            break
        steepest = max(steepest, slope)
    return below[(below >= first) & (curve.current[below] > ABOVE_LEAKAGE * floor)]


def fit_channel(
    curve: TransferCurve, temperature: float, fixed: Mapping[str, float], bounds: Bounds
) -> Channel:
    """V_th, gain and θ from strong inversion; the ideality from weak inversion, which has its own offset."""
    kt = float(thermal_voltage(temperature))
    peak_gm, crossing = tangent(curve.gate, curve.current)
    on = (curve.gate > crossing + min(curve.vds, 0.1) + 2 * USUAL_IDEALITY * kt) & (curve.current > 0)
    if (
        on.sum() < 5
        or crossing < curve.gate[0] - np.ptp(curve.gate)
        or peak_gm * np.ptp(curve.gate) < curve.current.max() / 10
    ):
        raise InputError("The I_d-V_g curve must turn on, and have five or more points in strong inversion.")

    def model(values: Mapping[str, float], points: Array) -> Array:
        overdrive, width = curve.gate[points] - values["vth"], values["ideality"] * kt
        return np.asarray(drain_current(overdrive, curve.vds, width, values["gain"], values["theta"])[0])

    def fit(points: Array, start: Mapping[str, float], free: tuple[str, ...]) -> Fit:
        return fit_least_squares(
            lambda values: np.log((model(values, points) + 1e-300) / curve.current[points]),
            start,
            fixed={name: value for name, value in start.items() if name not in free or name in fixed},
            bounds={"theta": (0, 20), "ideality": (0.5, 50), **bounds},
            log=("gain",),
            scale={"vth": 0.1, "theta": 1.0},
        )

    start = {
        "vth": crossing - curve.vds / 2,
        "gain": peak_gm / curve.vds,
        "theta": 0.1,
        "ideality": USUAL_IDEALITY,
    }
    strong = fit(on, {**start, **fixed}, ("vth", "gain", "theta"))
    ideality = Estimate(fixed["ideality"], 0.0) if "ideality" in fixed else UNKNOWN
    pinned: tuple[str, ...] = ()
    off = _weak_inversion(curve, strong.values["vth"] - USUAL_IDEALITY * kt)
    for _ in range(2 if len(off) >= 3 and "ideality" not in fixed else 0):
        weak = fit(off, strong.values, ("vth", "ideality"))
        ideality, pinned = _estimates(weak)["ideality"], weak.at_bound
        strong = fit(on, {**strong.values, "ideality": ideality.value}, ("vth", "gain", "theta"))
    found, current = _estimates(strong), model(strong.values, np.arange(len(curve.gate)))
    return Channel(
        found["vth"], found["gain"], found["theta"], ideality, on, off, current, strong.at_bound + pinned
    )


def straight_line(x: Array, y: Array, noise: Array, is_absolute: bool = False) -> tuple[Estimate, Estimate]:
    """Slope and intercept. Errors follow the scatter, or if `is_absolute` a `noise` that explains it."""
    basis = np.stack([x, np.ones(len(x))], axis=1) / noise[:, None]
    gain, spare = np.linalg.pinv(basis), len(x) - 2
    values = gain @ (y / noise)
    scatter = np.linalg.norm(y / noise - basis @ values) / np.sqrt(max(spare, 1))
    is_explained = is_absolute and (spare == 0 or chdtrc(spare, spare * scatter**2) > 0.01)
    errors = np.linalg.norm(gain, axis=1) * (1 if is_explained else scatter * student_factor(spare))
    return Estimate(values[0], errors[0]), Estimate(values[1], errors[1])


class Plateaus(NamedTuple):
    """The ends of a C-V curve, in F. `overlap` is known only for a gate-channel curve."""

    oxide: Estimate
    overlap: Estimate
    has_levelled: bool


def read_plateaus(cv: xr.Dataset, sign: float, vth: float) -> Plateaus:
    """A gate-channel curve is told from a capacitor's by its one step, upwards, near the mirrored `vth`."""
    measured = require(cv, "a capacitance against vgs, as from read_dc", "capacitance", "vgs")["capacitance"]
    measured = (measured.mean("repeat") if "repeat" in measured.dims else measured).squeeze()
    if measured.ndim != 1 or measured["vgs"].ndim != 1:
        raise InputError(f"cv must run along vgs alone, not {measured.dims}: select one curve with .sel().")
    measured = measured.dropna(measured.dims[0])
    order = np.argsort(sign * measured["vgs"].values)
    gate, values = sign * measured["vgs"].values[order], measured.values[order]
    if len(gate) < FEWEST_POINTS or not np.isfinite(values).all() or values.max() <= 0:
        raise InputError(f"cv needs a capacitance above zero at {FEWEST_POINTS} or more gate voltages.")
    count = max(len(gate) // 10, 3)
    low, high = (
        Estimate(end.mean(), end.std(ddof=1) / np.sqrt(count) * student_factor(count - 1))
        for end in (values[:count], values[-count:])
    )
    top, outwards = (high, values) if high.value >= low.value else (low, values[::-1])
    if top.value < 0.9 * values.max():
        raise InputError("The C-V curve peaks between its ends: cut it where the capacitance is largest.")
    has_levelled = top.value - outwards[-2 * count : -count].mean() < 0.03 * top.value
    step = gate[np.argmax(values > (low.value + high.value) / 2)]
    is_one_step = low.value < 0.9 * high.value and low.value - values.min() < 0.1 * (high.value - low.value)
    if is_one_step and has_levelled and abs(step - vth) < 0.4 and gate[count] < vth:
        return Plateaus(top, low, True)
    largest = Estimate(outwards[-1], float(np.ptp(outwards[-count:])))
    return Plateaus(top if has_levelled else largest, UNKNOWN, bool(has_levelled))
