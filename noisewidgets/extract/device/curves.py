"""What one I_d-V_g curve says about a MOSFET (Nour 2015, section 3.4). Voltages are mirrored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from noisewidgets.errors import InputError
from noisewidgets.extract.device.estimates import UNKNOWN, Estimate, streak_length
from noisewidgets.extract.device.transfer_curve import TransferCurve, local_cubic
from noisewidgets.extract.fitting import Bounds, Fit, fit_least_squares
from noisewidgets.extract.misfit import Misfit, NoiseLevel, judge_misfit, roughness
from noisewidgets.extract.student import student_factor
from noisewidgets.physics.channel import drain_current
from noisewidgets.physics.constants import Array, thermal_voltage

USUAL_IDEALITY = 1.3
STRONG, WEAK = ("threshold", "gain", "theta"), ("ideality", "subthreshold_factor")
TOLERATED_MISS = 0.03  # rms, as a share of the current in strong inversion
TOLERATED_WEAK_MISS = 0.12
LEAST_WEAK_RISE = 5.0  # the factor by which the current must grow over the points that give a swing
# Near threshold the current falls short of an exponential. This share of that shortfall counts as noise.
BEND_DOUBT = 0.1
# What real channels add to the fall of ln I_d with the overdrive in V, and the model lacks.
RIVALS: dict[str, Callable[[Array], Array]] = {
    "surface_roughness": np.square,
    "slow_charge": lambda drive: np.log1p(drive / 0.1) / (drive / 0.1),  # C_gc nears its top only as 1/V
}
_LIMITS = {
    "slow_charge": (0, 0.7),
    "theta": (0, 20),
    "ideality": (0.5, 50),
    "subthreshold_factor": (1e-6, 1e4),
}


class Channel(NamedTuple):
    """The channel model fitted to one curve."""

    found: dict[str, Estimate]  # for each of STRONG and WEAK
    floor: Estimate  # the current of the device that is off, and its scatter
    on: Array  # the places of the points that were fitted in strong inversion
    off: Array  # and of those that gave the swing
    noise: float  # relative, in strong inversion
    strong_miss: Misfit
    weak_miss: Misfit | None
    at_bound: tuple[str, ...]


def tangent(gate: Array, values: Array) -> tuple[float, float]:
    """The steepest slope of a rising curve, and where its tangent meets zero.

    The largest of many noisy slopes is too large, so the smoothing widens until the slope is good to 1 %.
    """
    places, upper = gate[1:-1][:: 1 + len(gate) // 100], np.s_[len(gate) // 2 :]
    scatter = np.mean(np.asarray(roughness(values[upper], gate[upper]).sigma)) / np.abs(values[upper]).mean()
    step = np.median(np.diff(gate))
    for reach in max(0.04, 2 * step) * np.array([1, 1.5, 2.5, 4]):
        level, slope = local_cubic(gate, values, places, reach)
        error = 4.3 * scatter * np.abs(level) / (reach * np.sqrt(2 * reach / step + 1))  # of a cubic's slope
        steepest = np.argmax(slope - 2 * error)
        if error[steepest] < 0.01 * slope[steepest] or reach > np.ptp(gate) / 8:
            break
    return float(slope[steepest]), float(places[steepest] - level[steepest] / slope[steepest])


def model_current(values: Mapping[str, float], gate: Array, vds: float, temperature: float) -> Array:
    """A charge-sheet Device's current. A factor below 1, which a Device cannot have, shifts the curve."""
    width, factor = values["ideality"] * thermal_voltage(temperature), values["subthreshold_factor"]
    overdrive = gate - values["threshold"] + width * np.log(min(factor, 1.0))
    return np.asarray(
        drain_current(overdrive, vds, width, values["gain"], values["theta"], max(factor, 1))[0]
    )


@dataclass(frozen=True)
class _Problem:
    """`current` is without the floor."""

    gate: Array
    current: Array
    vds: float
    temperature: float
    fixed: Mapping[str, float]
    bounds: Bounds

    def misses(self, values: Mapping[str, float], points: Array) -> Array:
        """ln(model/measured), with the term of a rival if `values` has one."""
        model = model_current(values, self.gate[points], self.vds, self.temperature)
        drive = np.maximum(self.gate[points] - values["threshold"], 1e-3)
        extra = sum(values[name] * shape(drive) for name, shape in RIVALS.items() if name in values)
        return np.asarray(np.log((model + 1e-300) / self.current[points]) - extra)

    def fit(self, points: Array, start: Mapping[str, float], free: tuple[str, ...], noise: Array) -> Fit:
        return fit_least_squares(
            lambda values: self.misses(values, points) / noise,
            start,
            fixed={name: value for name, value in start.items() if name not in free or name in self.fixed},
            bounds={name: span for name, span in {**_LIMITS, **self.bounds}.items() if name in start},
            log=("gain", "subthreshold_factor"),
            scale={"threshold": 0.1, "theta": 1.0, **dict.fromkeys(RIVALS, 1.0)},
            known_noise=free == WEAK,
        )

    def fit_strong(self, points: Array, start: Mapping[str, float], *more: str) -> Fit:
        # The strong fit shifts the threshold itself, where the weak one does so through the factor.
        start = {**start, "subthreshold_factor": max(start["subthreshold_factor"], 1.0)}
        return self.fit(points, start | dict.fromkeys(more, 0.0), STRONG + more, np.ones(len(points)))


def fit_channel(
    curve: TransferCurve, temperature: float, fixed: Mapping[str, float], bounds: Bounds
) -> Channel:
    """Threshold, gain and θ from strong inversion; the ideality and the size of the current from weak."""
    kt = float(thermal_voltage(temperature))
    peak_gm, crossing = tangent(curve.gate, _without_spikes(curve.current))
    floor, foot = _floor(curve, crossing - curve.vds / 2 - USUAL_IDEALITY * kt)
    problem = _Problem(curve.gate, curve.current - floor.value, curve.vds, temperature, fixed, bounds)
    is_on = curve.gate > crossing + min(curve.vds, 0.1) + 2 * USUAL_IDEALITY * kt
    on = np.flatnonzero(is_on & (problem.current > 0))
    is_rising = peak_gm * np.ptp(curve.gate) >= curve.current.max() / 10
    if len(on) < 5 or crossing < curve.gate[0] - np.ptp(curve.gate) or not is_rising:
        raise InputError("The I_d-V_g curve must turn on, and have five or more points in strong inversion.")

    start = {"threshold": crossing - curve.vds / 2, "gain": peak_gm / curve.vds, "theta": 0.1}
    strong = problem.fit_strong(
        on, {**start, "ideality": USUAL_IDEALITY, "subthreshold_factor": 1.0, **fixed}
    )
    on = on[~_is_wild(strong.residuals)]
    strong = problem.fit_strong(on, strong.values)
    noise = float(np.mean(np.asarray(roughness(strong.residuals, curve.gate[on]).sigma)))
    found = {name: Estimate(fixed[name], 0.0) if name in fixed else UNKNOWN for name in WEAK}
    weak_miss = None
    is_weak = (curve.gate > foot) & (curve.gate < strong.values["threshold"] - kt)
    off = np.flatnonzero(is_weak & (problem.current > max(3 * floor.error, abs(floor.value))))
    if len(off) < 3 or problem.current[off[-1]] < LEAST_WEAK_RISE * problem.current[off[0]]:
        off = off[:0]
    for _ in range(3 if len(off) else 0):
        weak, weak_miss = _fit_weak(problem, off, strong.values, noise, floor)
        strong = problem.fit_strong(on, weak.values)
    if len(off):
        excess = weak.residuals @ weak.residuals / (len(off) - len(weak.free))
        widening = np.sqrt(excess * streak_length(weak.residuals)) if excess > 1 else 1.0
        found = {name: Estimate(weak.values[name], weak.errors[name] * widening) for name in WEAK}
    level = roughness(strong.residuals, curve.gate[on])
    miss = judge_misfit(strong.residuals, level, n_parameters=len(strong.free), tolerance=TOLERATED_MISS)
    found |= _strong_estimates(problem, on, strong)
    return Channel(
        found, floor, on, off, noise, miss, weak_miss, strong.at_bound + (weak.at_bound if len(off) else ())
    )


def _without_spikes(current: Array) -> Array:
    """A running median leaves a rising curve as it is."""
    return np.asarray(median_filter(current, 3, mode="nearest"))


def _is_wild(misses: Array) -> Array:
    """Lone points far off their neighbours, as at a change of the meter's range."""
    off = np.abs(misses - median_filter(misses, 5, mode="mirror"))
    return np.asarray((off > max(6 * np.median(np.abs(np.diff(misses))), 0.03)) & (len(misses) >= 12))


def _floor(curve: TransferCurve, top: float) -> tuple[Estimate, float]:
    """The leakage or meter offset under the subthreshold slope, and the voltage at which that slope ends."""
    stride, steepest = max(round(0.05 / np.median(np.diff(curve.gate))), 1), 0.0
    for place in np.flatnonzero(curve.gate < top)[: stride - 1 : -1]:
        (low, high), step = (
            curve.current[[place - stride, place]],
            curve.gate[place] - curve.gate[place - stride],
        )
        slope = np.log(high / low) / step if min(low, high) > 0 else 0.0
        if slope <= 0.5 * steepest:
            flat = curve.current[max(place - 7 * stride, 0) : place - stride + 1]
            # Leakage that grows towards accumulation says little about that under the slope.
            level = flat.mean() if flat.min() < 0 else min(np.median(flat), low)
            resolution = np.diff(np.unique(curve.current)).min()  # rounded readings show no scatter
            scatter = np.sqrt(np.mean((flat - level) ** 2) + resolution**2 / 12)
            doubt = 0.3 * abs(level) if len(flat) > 3 else np.abs(flat).max()
            return Estimate(float(level), float(scatter)).widened(doubt), float(curve.gate[place - stride])
        steepest = max(steepest, slope)
    return Estimate(0.0, 0.0), -np.inf


def _fit_weak(
    problem: _Problem, off: Array, start: Mapping[str, float], noise: float, floor: Estimate
) -> tuple[Fit, Misfit]:
    """Each point is in doubt from noise, from the floor, and from the bend near threshold."""
    width = start["ideality"] * thermal_voltage(problem.temperature)
    bend = np.exp((problem.gate[off] - start["threshold"]) / width) * start["subthreshold_factor"] / 2
    doubt = np.sqrt(noise**2 + (floor.error / problem.current[off]) ** 2 + (BEND_DOUBT * bend) ** 2 + 1e-8)
    weak = problem.fit(off, start, WEAK, doubt)
    # Real channels turn on more gently than the model does, and start to bend sooner.
    allowed = TOLERATED_WEAK_MISS + np.sqrt(bend.clip(0, 1))
    level = NoiseLevel(np.hypot(doubt, allowed / 10))
    return weak, judge_misfit(weak.residuals * doubt, level, n_parameters=len(weak.free), tolerance=allowed)


def _strong_estimates(problem: _Problem, on: Array, strong: Fit) -> dict[str, Estimate]:
    """Errors are widened for few points and streaks, and by half the shift of a rival that fits better."""
    widening = np.sqrt(streak_length(strong.residuals)) * student_factor(len(on) - len(strong.free))
    shifts = dict.fromkeys(STRONG, 0.0)
    for term in RIVALS:
        rival = problem.fit_strong(on, strong.values, term)
        before, after = (np.sum(fit.residuals**2) for fit in (strong, rival))
        if (before - after) * (len(on) - len(rival.free)) > 9 * after:
            shifts = {
                name: max(shifts[name], abs(rival.values[name] - strong.values[name])) for name in STRONG
            }
    return {
        name: Estimate(strong.values[name], strong.errors[name] * widening).widened(shifts[name] / 2)
        for name in STRONG
    }
