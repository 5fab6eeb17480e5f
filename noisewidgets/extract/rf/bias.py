"""The whole extraction at one bias, and that of the access resistances from a cold device."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.rf.detection import judge_traps
from noisewidgets.extract.rf.errors import TOTALS, covariance, standard_errors, with_totals
from noisewidgets.extract.rf.noise import Noise
from noisewidgets.extract.rf.problem import Values
from noisewidgets.extract.rf.search import (
    NO_CHANNEL,
    BestFit,
    find_best_fit,
    fit_with_traps,
    fit_without_traps,
    without_channel,
)
from noisewidgets.extract.rf.start import ACCESS
from noisewidgets.models.rf import RFModel
from noisewidgets.physics.constants import Array
from noisewidgets.physics.small_signal import TRAP_TERMS
from noisewidgets.physics.twoport import Matrix, s_to_y

LEAST_POINTS = 8
LEAST_TOP_FREQUENCY = 1e5
_SPLIT = {*TOTALS["cgs"], *TOTALS["cgd"], "cm"}
# With gm_i = 0 the channel resistances are infinite, and cut off any intrinsic capacitance that is not 0.
_COLD = dict.fromkeys(("gm_i", "cm", "alpha", "gamma1", "gamma2", "g10", "g20", "tau_i"), 0.0) | NO_CHANNEL


class BiasFit(NamedTuple):
    """`values` and `errors` are reported, and `with_traps` and `without_traps` give the two curves."""

    values: Values
    errors: Values
    with_traps: Values
    without_traps: Values
    traps_detected: bool
    noise: Noise
    warnings: list[str]


class Access(NamedTuple):
    values: Values
    covariance: Array
    warnings: list[str]


def usable_points(frequency: Array, s: Array, z0: float) -> Array:
    """The indices of the points that can be fitted, by rising frequency: none, if they are too few."""
    with np.errstate(invalid="ignore", over="ignore"):
        usable = np.flatnonzero((frequency > 0) & np.isfinite(s_to_y(Matrix(*s), z0)).all(axis=0))
    usable = usable[np.argsort(frequency[usable], kind="stable")]
    enough = (
        np.unique(frequency[usable]).size >= LEAST_POINTS and frequency[usable[-1]] >= LEAST_TOP_FREQUENCY
    )
    return usable if enough else usable[:0]


def fit_bias(
    frequency: Array, s: Array, z0: float, fixed: Mapping[str, float], bounds: Bounds, access: Array | None
) -> BiasFit:
    """`access` is the covariance of the access resistances in `fixed`, where they were measured."""
    best = find_best_fit(frequency, s, z0, fixed, bounds)
    off, held = without_channel(best, fixed, bounds), fixed
    if off is not None:
        best, held = off, {**fixed, **NO_CHANNEL}
    errors = standard_errors(best, fixed, access)
    verdict = judge_traps(best, errors)
    with_traps, noise = best.solution.values, best.noise
    warnings = [verdict.doubt] if verdict.doubt else []
    if verdict.detected or noise.is_white or any(fixed.get(name) for name in TRAP_TERMS):
        without_traps = fit_without_traps(best, held).values
    else:
        # Trap terms that only soak up a misfit would drag gm_i and the capacitances with them.
        best = find_best_fit(frequency, s, z0, {**held, **dict.fromkeys(TRAP_TERMS, 0.0)}, bounds)
        with_traps = fit_with_traps(best, held).values
        best = best._replace(rival=with_traps)
        errors, without_traps, noise = standard_errors(best, fixed, access), best.solution.values, best.noise
        warnings.append(
            "No traps were found and the model misses the data, so the values are those without traps."
        )
    warnings += _warnings(best, errors, bounds)
    values = with_totals(best.solution.values)
    return BiasFit(values, errors, with_traps, without_traps, verdict.detected, noise, warnings)


def access_from_cold(frequency: Array, s: Array, z0: float, fixed: Mapping[str, float]) -> Access:
    """Fit the same circuit, with no transconductance, to a device at V_DS = 0."""
    usable = usable_points(frequency, s, z0)
    if not usable.size:
        raise InputError(f"The cold measurement has fewer than {LEAST_POINTS} usable frequencies.")
    frequency, s = frequency[usable], s[:, usable]
    if np.median(np.abs(s[2] - s[1])) > 0.05 + 0.5 * np.median(np.abs(s[1])):
        raise InputError("The cold measurement has gain, as S21 differs from S12: measure it at V_DS = 0.")
    known = {name: fixed[name] for name in (*ACCESS, "f0") if name in fixed}
    best = find_best_fit(frequency, s, z0, {"f0": RFModel().f0} | known | _COLD, {})
    found = [name for name in ACCESS if name not in known]
    among_free, among_access = (
        [names.index(name) for name in found] for names in (best.solution.free, ACCESS)
    )
    spread = np.zeros((3, 3))
    spread[np.ix_(among_access, among_access)] = covariance(best)[np.ix_(among_free, among_free)]
    if not np.isfinite(spread).all():
        raise InputError("The cold measurement does not tell the access resistances: give them in `fixed`.")
    warnings = (
        [] if best.noise.is_white else ["The model misses the cold measurement by more than its noise."]
    )
    return Access({name: best.solution.values[name] for name in ACCESS}, spread, warnings)


def _warnings(best: BestFit, errors: Values, bounds: Bounds) -> Iterator[str]:
    values, free = best.solution.values, best.solution.free
    untold = [name for name, error in errors.items() if np.isinf(error)]
    if "cgs_i" in untold and "cgs_i" not in free:
        yield (
            "The data show no channel. Use cgs_p and cgd_p: any intrinsic capacitance is hidden behind R_i, "
            "so the sums cgs and cgd leave it out, and have infinite errors."
        )
        untold = [name for name in untold if name not in (*NO_CHANNEL, *TOTALS)]
    elif split := [name for name in untold if name in _SPLIT]:
        yield (
            f"One bias cannot tell {', '.join(split)} apart, so their errors are infinite. "
            "Use the sums cgs and cgd, or fix cgs_p and cgd_p at their off-state values."
        )
        untold = [name for name in untold if name not in _SPLIT]
    if untold:
        yield f"The data cannot tell {', '.join(untold)}, so their errors are infinite."
    if fitted := [name for name in ACCESS if name in free]:
        yield (
            f"Fitted from one bias, {', '.join(fitted)} lean on the model's channel resistances, and gm_i "
            "and gds with them. Give them in `fixed`, or pass a `cold` measurement."
        )
    for name in set(bounds) & set(free):
        if np.isclose(values[name], bounds[name], rtol=1e-3, atol=1e-9 * best.problem.sizes[name]).any():
            yield f"{name} ended at its bound, so its error and those of its neighbours are not reliable."
    if not best.noise.is_white:
        yield (
            "The residuals are not noise: ripple, pads or lead inductance are left in the data. The errors "
            "are widened but may still be too small. Check the de-embedding, or fit a narrower band."
        )
    if best.noise.outliers.any():
        yield "Some points lie far from their neighbours and were left out: `outlier` marks them."
    if not best.solution.converged:
        yield "The fit stopped before it had converged. Fix more elements."
    if best.problem.frequency[-1] >= values["f0"]:
        yield "The data reach f0, where the lumped model jumps: raise it with fixed={'f0': ...}."
