"""The oxide's thickness and the gate's overlap, from the ends of one or more C-V curves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.device.estimates import UNKNOWN, Estimate, straight_line
from noisewidgets.extract.device.several import mean_of_repeats
from noisewidgets.extract.device.transfer_curve import FEWEST_POINTS
from noisewidgets.extract.student import student_factor
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.device import Device, electrostatics
from noisewidgets.models.sweep import require
from noisewidgets.physics.constants import Array, Q
from noisewidgets.units import nm

# A gate's edges add fringes, and are not where they were drawn. The error that is assumed for this is a share
# of the capacitance that remains when the channel is off or, if the curve does not show that, a length.
EDGE_SHARE, EDGE_LENGTH = 0.3, 15 * nm
EDGES_DIFFER = 1 / 3  # the part of that error which is not the same at every gate length
LEAST_DEPTH_ERROR, DEPTH_SHARE = 0.1 * nm, 0.25  # assumed, for a poly gate and the unknown doping


class Structure(NamedTuple):
    """One C-V curve, in order of the mirrored gate voltage, with its drawn size. Capacitances are in F."""

    gate: Array
    capacitance: Array
    area: float
    length: float  # NaN if unknown
    top: Estimate
    is_top: Array  # the points that gave it
    has_levelled: bool
    charge: float  # C, that the gate holds there beyond the curve's lowest capacitance
    off: Estimate  # known only for a gate-channel curve
    off_drift: float  # how far that would still rise on the way to threshold

    @property
    def is_step(self) -> bool:
        return bool(np.isfinite(self.off.value))

    @property
    def edge_error(self) -> float:
        """In F."""
        if self.is_step:
            return EDGE_SHARE * abs(self.off.value)
        return self.top.value * EDGE_LENGTH / float(np.fmin(self.length, np.sqrt(self.area)))


def _points(cv: xr.Dataset, sign: float) -> tuple[Array, Array]:
    measured = require(cv, "a capacitance against vgs, as from read_dc", "capacitance", "vgs")["capacitance"]
    measured = mean_of_repeats(measured).squeeze()
    if measured.ndim != 1 or measured["vgs"].ndim != 1:
        raise InputError(f"cv must run along vgs alone, not {measured.dims}: select one curve with .sel().")
    measured = measured.dropna(measured.dims[0])
    order = np.argsort(sign * measured["vgs"].values)
    gate, values = sign * measured["vgs"].values[order], measured.values[order]
    if len(gate) < FEWEST_POINTS or not np.isfinite(values).all() or values.max() <= 0:
        raise InputError(f"cv needs a capacitance above zero at {FEWEST_POINTS} or more gate voltages.")
    return gate, values


def rising_side(cv: Any) -> tuple[float, str]:
    """+1 if the capacitance is larger at positive gate voltages, as an nMOS's; and the curve's source."""
    values = _points(cv, 1.0)[1]
    return 1.0 if values[-3:].mean() > values[:3].mean() else -1.0, cv.attrs.get("source", "")


def read_structure(
    cv: xr.Dataset, area: float, length: float, sign: float, threshold: float | None
) -> Structure:
    """A gate-channel curve is told by its one upward step near the mirrored threshold.

    With a `threshold` of NaN no step counts, and with None any does.
    """
    gate, values = _points(cv, sign)
    count = max(len(gate) // 10, 3)
    low, high = (
        Estimate(end.mean(), end.std(ddof=1) / np.sqrt(count) * student_factor(count - 1))
        for end in (values[:count], values[-count:])
    )
    outwards = np.arange(len(gate))[:: 1 if high.value >= low.value else -1]
    top, last, before = max(low, high), outwards[-count:], outwards[-2 * count : -count]
    if top.value < 0.9 * values.max():
        raise InputError("The C-V curve peaks between its ends: cut it where the capacitance is largest.")
    rising = outwards[np.argmin(values[outwards]) : len(gate) - count // 2]
    charge = abs(np.trapezoid(values[rising] - values.min(), gate[rising]))
    has_levelled = bool(top.value - values[before].mean() < 0.03 * top.value)
    if not has_levelled:
        # What is missing falls as 1/V from the foot of the rise, and half of it counts as the error.
        slope = abs(np.polyfit(gate[last], values[last], 1)[0])
        top = Estimate(values[last[-1]], slope * charge / np.ptp(values) / 2).widened(np.ptp(values[last]))
    step = gate[np.argmax(values > (low.value + high.value) / 2)]
    is_one_step = low.value < 0.9 * high.value and low.value - values.min() < 0.1 * (high.value - low.value)
    off, drift = UNKNOWN, np.nan
    threshold = step if threshold is None else threshold
    if is_one_step and has_levelled and abs(step - threshold) < 0.4 and gate[count] < threshold:
        below = np.flatnonzero(gate < max((gate[0] + step) / 2, gate[2] + 1e-9))
        slope, _ = straight_line(gate[below], values[below] / top.value, np.ones(len(below)))
        off, drift = low, max(abs(slope.value) - 2 * slope.error, 0) * top.value * (step - gate[0])
    is_top = np.isin(np.arange(len(gate)), last)
    return Structure(gate, values, area, length, top, is_top, has_levelled, charge, off, drift)


def capacitance_and_overlap(structures: Sequence[Structure], verdict: Verdict) -> tuple[Estimate, Estimate]:
    """The capacitance per area where the curves level off, and the length that the two overlaps take."""
    if not all(each.has_levelled for each in structures):
        verdict.caution("The C-V curve has not levelled off, so tox is an upper limit.")
    steps = [each for each in structures if each.is_step and np.isfinite(each.length)]
    if not any(each.is_step for each in structures):
        verdict.note("No C-V curve is a step at the I-V curve's threshold, so there is no effective length.")
    elif not steps:
        verdict.note("The effective length needs cv_length, the drawn length of the C-V structure.")
    if len(steps) > 1 and max(each.length for each in steps) > 1.2 * min(each.length for each in steps):
        per_area, overlap = _from_lengths(steps)
    else:
        best = min(structures, key=lambda each: np.hypot(each.top.error, each.edge_error) / each.top.value)
        per_area, overlap = best.top.widened(best.edge_error).times(1 / best.area), UNKNOWN
        if steps:
            one = steps[0]
            off = one.off.widened(one.edge_error).widened(one.off_drift / 2)
            overlap = off.widened(one.top.error * off.value / one.top.value).times(one.length / one.top.value)
    for each in structures:
        allowed = 3 * np.linalg.norm([each.top.error, each.edge_error, per_area.error * each.area])
        if abs(each.top.value - per_area.value * each.area) > allowed + 0.05 * each.top.value:
            verdict.distrust("The C-V curves do not agree on one oxide: check each cv_area and cv_length.")
    return per_area, overlap


def _from_lengths(steps: Sequence[Structure]) -> tuple[Estimate, Estimate]:
    """Per width, the height of the step is C (L - overlap): the fringes are in both ends, and cancel."""
    lengths, widths = np.transpose([(each.length, each.area / each.length) for each in steps])
    heights = np.array([each.top.value - each.off.value for each in steps]) / widths
    noise = np.linalg.norm([(s.top.error, s.off.error, EDGES_DIFFER * s.edge_error) for s in steps], axis=1)
    scale = lengths.max()
    slope, intercept = straight_line(
        lengths / scale, heights, noise / widths + 1e-9 * heights, is_absolute=True
    )
    if slope.value <= 0:
        raise InputError(
            "The capacitance per width does not grow with the length: check cv_area and cv_length."
        )
    drift = np.median([each.off_drift for each in steps] / widths)
    return slope.times(1 / scale), intercept.widened(drift / 2).times(-scale / slope.value)


def channel_depth(device: Device, charge: float) -> Estimate:
    """The thickness in m that a channel of this charge in C/m² adds to the oxide of a quantum `device`."""
    drive = device.threshold(300.0) + device.sign * (0.1 + np.linspace(0, 2, 41) * charge / device.cox)
    state = electrostatics(device, vgs=drive.clip(-99, 99))
    depths = device.tox * (device.cox / state["cgg"].values - 1)
    depth = float(np.interp(charge, Q * state["inversion_density"].values, depths))
    return Estimate(depth, max(DEPTH_SHARE * depth, LEAST_DEPTH_ERROR))


def fitted_curve(structure: Structure, device: Device) -> Array:
    """In F. For a step, the quantum `device`'s own between the two ends; otherwise the top alone."""
    if not structure.is_step:
        return np.where(structure.is_top, structure.top.value, np.nan)
    gate, height = structure.gate, structure.top.value - structure.off.value
    drive = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(np.ptp(gate) / 0.1)) * 0.1
    state = electrostatics(device, vgs=(device.threshold(300.0) + device.sign * drive).clip(-99, 99))
    shape = np.gradient(state["inversion_density"].values, drive)
    shifts = np.linspace(gate[0], gate[-1], 1001)[:, None]
    trials = np.interp(gate - shifts, drive, shape)
    trials = structure.off.value + height * trials / (trials[:, structure.is_top].mean(1, keepdims=True) + 1)
    return np.asarray(trials[np.argmin(np.sum((trials - structure.capacitance) ** 2, axis=1))])
