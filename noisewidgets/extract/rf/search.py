"""Find the best fit at one bias: search on thinned data, then polish on all of it with weights from the noise."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.rf.noise import Noise, estimate_noise, without_spikes
from noisewidgets.extract.rf.problem import Problem, Solution, Values
from noisewidgets.extract.rf.start import (
    ACCESS,
    IONISATION,
    best_ionisation_time,
    default_bounds,
    direct_extraction,
    thinned,
    typical_sizes,
    with_split,
)
from noisewidgets.physics.constants import Array
from noisewidgets.physics.small_signal import TRAP_TERMS

_SPLITS = ((0.25, 0.15), (0.7, 0.5))  # intrinsic shares of C_gs and C_gd to start from
_IONISATION_CHI2 = 13.0  # noise alone gains this much from a step in a few fits in a hundred


class BestFit(NamedTuple):
    """`rivals` are the values of fuller models that the data neither ask for nor rule out."""

    problem: Problem
    solution: Solution
    noise: Noise
    rivals: tuple[Values, ...] = ()


def find_best_fit(
    frequency: Array, s: Array, z0: float, fixed: Mapping[str, float], bounds: Bounds
) -> BestFit:
    """Impact ionisation stays in the fit only if the data ask for it, since it blurs g_m and γ1."""
    few, few_s, few_weights = thinned(frequency, without_spikes(s))
    limits = {**default_bounds(frequency), **bounds}
    starts = list(_starts(few, few_s, z0, fixed))
    coarse = Problem(few, few_s, few_weights, z0, typical_sizes(starts[0], frequency, z0), limits)
    free = set(starts[0]) - set(fixed)
    optional = _optional_ionisation(fixed, bounds)
    plain = min((_search(coarse, start, free - optional) for start in starts), key=coarse.chi2)

    problem = replace(coarse, frequency=frequency, s=s)
    if not free & set(IONISATION):
        return _polish(problem, plain, free)
    tau = best_ionisation_time(coarse, plain, free) if "tau_i" in free else plain["tau_i"]
    ionised = _polish(problem, _search(coarse, plain | {"tau_i": tau}, free), free)
    if not optional:
        return ionised
    plainer = _refine(
        ionised.problem, plain | {"tau_i": ionised.solution.values["tau_i"]}, free - optional, 12
    )
    if plainer.chi2 - ionised.solution.chi2 > _IONISATION_CHI2:
        return ionised
    return _polish(problem, plainer.values, free - optional)._replace(rivals=(ionised.solution.values,))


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
    for name in ("g10", "g20"):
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
            yield with_split(direct, *split) | dict(fixed)


def _search(coarse: Problem, start: Values, free: Collection[str]) -> Values:
    return coarse.solve(start, free, max_steps=25, tolerance=1e-4).values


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
