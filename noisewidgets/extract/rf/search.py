"""The best fit at one bias: search on thinned data, then polish on all of it, weighted by its noise."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.rf.ionisation import HEIGHTS, IONISATION, scan_ionisation
from noisewidgets.extract.rf.noise import Noise, estimate_noise
from noisewidgets.extract.rf.problem import Problem, Solution, Values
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
_BETTER_CHI2 = 1.0
_HIDDEN_LAG = 1.0  # ω R_i C_gs,i at the top of the band
_CHANNEL_CHI2 = 25.0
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
    """Impact ionisation stays in the fit only if the data ask for it."""
    few = thinned(frequency)
    starts = list(_starts(frequency[few], s[:, few], z0, fixed))
    sizes, limits = typical_sizes(starts[0], frequency, z0), {**default_bounds(frequency), **bounds}
    problem = Problem(frequency, s, np.full(s.shape, 1 / _GLITCH), z0, sizes, limits)
    free, optional = set(starts[0]) - set(fixed), _optional_ionisation(fixed, bounds)

    coarse = problem.at(few)
    found = (coarse.solve(start, free - optional, 25, 1e-3, loss="soft_l1") for start in starts)
    plain = min(found, key=lambda solution: np.abs(coarse.residuals(solution.values)).sum()).values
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
    lag = 2 * np.pi * frequency[-1] * values["cgs_i"] * channel_resistances(values["gm_i"], 1.0, 1.0)[0]
    if lag < _HIDDEN_LAG or any(name in fixed or name in bounds for name in NO_CHANNEL):
        return None
    off = find_best_fit(frequency, best.problem.s, best.problem.z0, {**fixed, **NO_CHANNEL}, bounds)
    is_as_good = best.problem.chi2(off.solution.values) < best.solution.chi2 + _CHANNEL_CHI2
    has_run_away = values["cgs_i"] > 10 * off.solution.values["cgs_p"]
    return off._replace(rival=None if has_run_away else values) if is_as_good else None


def fit_without_traps(best: BestFit, fixed: Collection[str]) -> Solution:
    """The best that the model can do with no trap term, on the same weights."""
    start = best.solution.values | dict.fromkeys(TRAP_TERMS, 0.0)
    return _refine(best.problem, start, set(start) - {*fixed, *TRAP_TERMS}, 25)


def fit_with_traps(trap_free: BestFit, fixed: Collection[str]) -> Solution:
    """What the trap terms add to a fit that was made without them, on the same weights."""
    free = {*trap_free.solution.free, *TRAP_TERMS} - set(fixed)
    return _refine(trap_free.problem, trap_free.solution.values, free, 25)


def _optional_ionisation(fixed: Mapping[str, float], bounds: Bounds) -> set[str]:
    """The elements of impact ionisation that may be left out: none, if the caller rules out zero."""
    for name in HEIGHTS:
        low, high = (fixed[name],) * 2 if name in fixed else bounds.get(name, (0, 0))
        if not low <= 0 <= high:
            return set()
    return set(IONISATION) - set(fixed)


def _starts(frequency: Array, s: Array, z0: float, fixed: Mapping[str, float]) -> Iterator[Values]:
    known = {name: fixed[name] for name in ACCESS if name in fixed}
    guesses = [known]
    if len(known) < len(ACCESS):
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
