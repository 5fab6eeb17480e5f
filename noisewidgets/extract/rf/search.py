"""The best fit at one bias: search on thinned data, then polish on all of it, weighted by its noise."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.rf.allowances import usual_changes
from noisewidgets.extract.rf.heating import largest_ratio, pole_times, scan_heating
from noisewidgets.extract.rf.ionisation import HEIGHTS, IONISATION, scan_ionisation
from noisewidgets.extract.rf.linearised import Extension, Linearised
from noisewidgets.extract.rf.noise import Noise, estimate_noise
from noisewidgets.extract.rf.problem import OUTER, Problem, Solution, Values
from noisewidgets.extract.rf.start import (
    ACCESS,
    default_bounds,
    direct_extraction,
    thinned,
    typical_sizes,
    with_split,
)
from noisewidgets.physics.constants import Array
from noisewidgets.physics.small_signal import TRAP_TERMS, channel_resistances

_SPLITS = ((0.25, 0.15), (0.7, 0.5))  # intrinsic shares of C_gs and C_gd to start from
_GLITCH = 0.1  # in S: until the noise is known, larger misfits count only linearly
_IONISATION_CHI2 = 13.0  # noise alone gains this much from a step in a few fits in a hundred
_OUTER_CHI2 = 15.0  # and this much from pads and leads in a few fits in a thousand
_PLAINLY_BETTER = 0.7  # the ratio of two misfits, before the noise is known
_HEATING_CHANCE = 1e-3
_BETTER_CHI2 = 1.0
_HIDDEN_LAG = 1.0  # ω R_i C_gs,i at the top of the band
_CHANNEL_CHI2 = 25.0
_CUT_OFF_CHI2 = 9.0
NO_CHANNEL = {"cgs_i": 1e-21, "cgd_i": 0.0}


class BestFit(NamedTuple):
    """`rival` holds the values of a fuller model that the data neither ask for nor rule out."""

    problem: Problem
    solution: Solution
    noise: Noise
    rival: Values | None = None


def find_best_fit(
    frequency: Array, s: Array, z0: float, fixed: Mapping[str, float], bounds: Bounds
) -> BestFit:
    """Impact ionisation, and the pads and leads, stay in the fit only if the data ask for them."""
    few = thinned(frequency)
    starts = list(_starts(frequency[few], s[:, few], z0, fixed))
    sizes, limits = typical_sizes(starts[0], frequency, z0), {**default_bounds(frequency), **bounds}
    problem = Problem(frequency, s, np.full(s.shape, 1 / _GLITCH), z0, sizes, limits)
    free, optional = set(starts[0]) - set(fixed), _optional_ionisation(fixed, bounds)
    outer = [name for name in OUTER if name in free and name not in bounds]
    inner, coarse = free - set(outer), problem.at(few)

    def distance(values: Values) -> float:
        return float(np.abs(coarse.residuals(values)).sum())

    def rough_fit(starts: list[Values], free: set[str]) -> Values:
        found = (coarse.solve(start, free - optional, 25, 1e-3, loss="soft_l1").values for start in starts)
        return min(found, key=distance)

    bare = rough_fit(starts, inner)
    if not outer:
        return _search(problem, few, bare, inner, optional)
    small = {name: 0.01 * sizes[name] for name in outer}
    probed = rough_fit([bare | small, starts[0] | small], free)
    full = None
    if distance(probed) < _PLAINLY_BETTER * distance(bare):
        probed = rough_fit([probed, *(start | small for start in starts[1:])], free)
        full = _search(problem, few, probed, free, optional)
        if lenient(full, removed=outer).chi2 > lenient(full).chi2 + _OUTER_CHI2:
            return full
    best = _search(problem, few, bare, inner, optional)
    if full is None:
        fit = lenient(best)
        # The linear trial allows negative pads and leads too, so it can only rule them out.
        trial = Extension(fit, best.problem.changes(best.solution.values, outer)).trial()
        if fit.chi2 - trial.chi2 < _OUTER_CHI2 and best.noise.is_white:
            return best
        start = min(probed, bare | small, key=distance)
        full = _search(problem, few, start, free, optional)
    return (
        full if lenient(best._replace(problem=full.problem)).chi2 > lenient(full).chi2 + _OUTER_CHI2 else best
    )


def lenient(best: BestFit, removed: Sequence[str] = ()) -> Linearised:
    """The linear fit that allows for the usual small departures from the model."""
    problem, (values, free, *_) = best.problem, best.solution
    # A linear step knows no bounds, so an element that has reached zero stays there.
    at_zero = [
        name for name in free if problem.bounds[name][0] == 0 and values[name] < 1e-6 * problem.sizes[name]
    ]
    kept = [name for name in free if name not in (*removed, *at_zero)]
    return Linearised(problem, values, kept, removed, usual_changes(problem, values, free))


def _search(problem: Problem, few: Array, plain: Values, free: set[str], optional: set[str]) -> BestFit:
    """From `plain`, a rough fit without the `optional` elements of impact ionisation, to the best one."""
    weighted = replace(problem, weights=estimate_noise(problem.misfit(plain)).weights)
    best = _polish(problem, _best_restart(weighted, few, plain, free).values, free)
    # The weights are right only once the fit is, so look for a deeper valley again with them.
    for _ in range(2):
        other = _best_restart(best.problem, few, best.solution.values, free)
        other = _refine(best.problem, other.values, free, 10)
        if other.chi2 > best.solution.chi2 - _BETTER_CHI2:
            break
        best = _polish(problem, other.values, free)
    if not best.noise.is_white:
        # Weights taken from a misfit make light of it, and so can hold the fit in the wrong valley.
        even = replace(problem, weights=np.where(best.noise.outliers, 0.0, 1 / best.noise.sigma.mean()))
        again = _polish(problem, _best_restart(even, few, plain, free).values, free)
        best = min(best, again, key=lambda fit: np.log(fit.noise.sigma).sum())
    if not optional:
        return best
    plainer = _refine(best.problem, plain | {"tau_i": best.solution.values["tau_i"]}, free - optional, 15)
    if plainer.chi2 - best.solution.chi2 > _IONISATION_CHI2:
        return best
    return _polish(problem, plainer.values, free - optional)


def _best_restart(problem: Problem, few: Array, values: Values, free: set[str]) -> Solution:
    """Descend afresh from each split of the capacitances, with the likeliest time constant of ionisation."""
    held = {name: value for name, value in values.items() if name not in free}
    heights = [name for name in HEIGHTS if name in free]
    if heights and "tau_i" in free:
        others = [name for name in values if name in free and name not in IONISATION]
        time = scan_ionisation(problem, values, others, heights).best_time
        if time != values["tau_i"]:
            values = values | dict.fromkeys(heights, 0.0) | {"tau_i": time}
    found = (problem.at(few).solve(with_split(values, *split, held), free, 25, 1e-3) for split in _SPLITS)
    return min(found, key=lambda solution: solution.chi2)


def without_channel(best: BestFit, fixed: Mapping[str, float], bounds: Bounds) -> BestFit | None:
    """The fit with all gate capacitance parasitic, if the intrinsic part lies hidden behind R_i.

    With little g_m, R_i is so large that the capacitances behind it can take any value.
    """
    values, frequency = best.solution.values, best.problem.frequency
    lag = (
        2
        * np.pi
        * frequency[-1]
        * values["cgs_i"]
        * channel_resistances(values["gm_i"], 1.0, 1.0, values["gch"])[0]
    )
    if lag < _HIDDEN_LAG or any(name in fixed or name in bounds for name in NO_CHANNEL):
        return None
    off = find_best_fit(frequency, best.problem.s, best.problem.z0, {**fixed, **NO_CHANNEL}, bounds)
    is_as_good = best.problem.chi2(off.solution.values) < best.solution.chi2 + _CHANNEL_CHI2
    has_run_away = values["cgs_i"] > 10 * off.solution.values["cgs_p"]
    return off._replace(rival=None if has_run_away else values) if is_as_good else None


def with_drain_cut_off(best: BestFit) -> BestFit | None:
    """The fit with next to no intrinsic gate-drain capacitance, if that is plainly better.

    R_j then hides the traps of the intrinsic branch, and those of the parasitic one have to be twice as
    large. No descent gets there, since the branch relaxes within the band on the way.
    """
    problem, (values, free, chi2, _) = best.problem, best.solution
    if not {"cgd_i", "cgd_p", "cgd_w", "ggd_w"} <= set(free) or problem.bounds["cgd_i"][0] > 0:
        return None
    doubled = {name: 2 * values[name] for name in ("cgd_w", "ggd_w")}
    start = values | doubled | {"cgd_i": 0.0, "cgd_p": values["cgd_i"] + values["cgd_p"]}
    others = set(free) - {"cgd_i"}
    if not best.noise.is_white:
        start = _best_restart(problem, thinned(problem.frequency), start, others).values
    other = _refine(problem, start, others, 6)
    return _polish(problem, other.values, other.free) if other.chi2 < chi2 - _CUT_OFF_CHI2 else None


def with_heating(best: BestFit) -> BestFit | None:
    """The fit with self-heating as well, if the data ask for more of it than one step of ionisation."""
    problem, values, free = best.problem, best.solution.values, best.solution.free
    times = pole_times(problem.frequency, slow_only=True)
    if not times.size or "gds" not in free:
        return None
    fit = lenient(best)
    if fit.chi2 - scan_heating(fit, problem, values, times).best.chi2 < chdtri(times.size, _HEATING_CHANCE):
        return None
    # The step of ionisation may have stood in for a pole, so it has to earn its place again.
    steps = [
        name for name in HEIGHTS if name in free and problem.bounds[name][0] < 0 < problem.bounds[name][1]
    ]
    others = [name for name in free if name not in steps and (name != "tau_i" or not steps)]
    scan = scan_heating(Linearised(problem, values, others, removed=steps), problem, values, times)
    heights = {f"heat_{pole}": height for pole, height in enumerate(scan.best.amounts.tolist())}
    ratios = (0.0, largest_ratio(values))
    problem = replace(
        problem,
        sizes={**problem.sizes, **dict.fromkeys(heights, problem.sizes["gds"]), "heat_ratio": ratios[1]},
        bounds={**problem.bounds, **dict.fromkeys(heights, (-np.inf, np.inf)), "heat_ratio": ratios},
    )
    heating = heights | {"heat_ratio": scan.ratio}
    start = values | dict.fromkeys(steps, 0.0) | heating | {f"time_{i}": time for i, time in enumerate(times)}
    heated = _polish(problem, start, {*others, *heating})
    if steps:
        values = heated.solution.values
        if "tau_i" in free:
            values = values | {
                "tau_i": scan_ionisation(heated.problem, values, heated.solution.free, steps).best_time
            }
        both = _refine(heated.problem, values, {*free, *heating}, 25)
        if both.chi2 < heated.solution.chi2 - _IONISATION_CHI2:
            heated = _polish(problem, both.values, both.free)
    return heated._replace(rival=best.rival)


def fit_without_traps(best: BestFit, fixed: Collection[str]) -> Solution:
    """The best that the model can do with no trap term, on the same weights."""
    start = best.solution.values | dict.fromkeys(TRAP_TERMS, 0.0)
    return _refine(best.problem, start, {*best.solution.free, *IONISATION} - {*fixed, *TRAP_TERMS}, 25)


def evenly_weighted(best: BestFit, zeroed: Collection[str] = ()) -> BestFit:
    """The closest curve in S, for data that the model misses: weights taken from a misfit mean nothing.

    The elements in `zeroed` are held at zero.
    """
    problem, (values, free, *_) = best.problem, best.solution
    left = set(free) - set(zeroed)
    sigma = np.full_like(best.noise.sigma, np.sqrt(np.mean(best.noise.sigma**2)))
    noise = best.noise._replace(sigma=sigma)
    problem, start = replace(problem, weights=noise.weights), values | dict.fromkeys(zeroed, 0.0)
    # Evenly spread points stand for all the data, which the search's own do not.
    few = np.arange(0, problem.frequency.size, max(problem.frequency.size // 100, 1))
    found = (_best_restart(problem, few, start, left), problem.at(few).solve(start, left, 40, 1e-4))
    nearest = min((each.values for each in found), key=problem.chi2)
    return BestFit(problem, _refine(problem, nearest, left, 15), noise, best.rival)


def fit_with_traps(trap_free: BestFit, fixed: Collection[str]) -> Solution:
    """What the trap terms add to a fit that was made without them, on the same weights."""
    free = {*trap_free.solution.free, *TRAP_TERMS} - set(fixed)
    sizes = trap_free.problem.sizes
    # A descent hardly leaves a bound on which it starts.
    small = {name: 1e-3 * sizes[name] for name in TRAP_TERMS if name in free}
    return _refine(trap_free.problem, trap_free.solution.values | small, free, 25)


def _optional_ionisation(fixed: Mapping[str, float], bounds: Bounds) -> set[str]:
    """The elements of impact ionisation that may be left out: none, if the caller rules out zero."""
    for name in HEIGHTS:
        low, high = (fixed[name],) * 2 if name in fixed else bounds.get(name, (0, 0))
        if not low <= 0 <= high:
            return set()
    return set(IONISATION) - set(fixed)


def _starts(frequency: Array, s: Array, z0: float, fixed: Mapping[str, float]) -> Iterator[Values]:
    known = {name: fixed[name] for name in (*ACCESS, *OUTER) if name in fixed}
    guesses = [known]
    if not set(ACCESS) <= set(known):
        resistance = typical_sizes(direct_extraction(frequency, s, z0, known), frequency, z0)["rs"]
        guesses = [dict.fromkeys(ACCESS, share * resistance) | known for share in (0.03, 0.2)]
    for access in guesses:
        direct = direct_extraction(frequency, s, z0, access)
        for split in _SPLITS:
            yield with_split(direct, *split, fixed)


def _refine(problem: Problem, start: Values, free: Collection[str], max_steps: int) -> Solution:
    """On true weights a change of 0.01 in χ² no longer matters."""
    return problem.solve(
        start, free, max_steps, tolerance=float(np.clip(0.01 / (problem.chi2(start) + 1), 1e-7, 1e-3))
    )


def _polish(problem: Problem, values: Values, free: Collection[str]) -> BestFit:
    """Alternate between weighting by the residuals and fitting, until the weights settle."""
    noise = estimate_noise(problem.misfit(values))
    for max_steps in (15, 25, 25, 40):
        weights = noise.weights
        solution = _refine(replace(problem, weights=weights), values, free, max_steps)
        values, noise = solution.values, estimate_noise(problem.misfit(solution.values))
        if solution.converged and np.mean(np.abs(noise.weights - weights) > 0.15 * weights) < 0.05:
            break
    problem = replace(problem, weights=noise.weights)
    return BestFit(problem, solution._replace(chi2=problem.chi2(values)), noise)
