"""The whole extraction at one bias, and that of the access resistances from a cold device."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.rf.detection import judge_traps
from noisewidgets.extract.rf.doubts import doubts_about
from noisewidgets.extract.rf.errors import covariance, standard_errors, with_totals
from noisewidgets.extract.rf.noise import Noise
from noisewidgets.extract.rf.problem import NEVER_FITTED, OUTER, Values
from noisewidgets.extract.rf.rivals import OUTPUT_RELAXES, find_rivals, linearised, nearly_best
from noisewidgets.extract.rf.search import (
    NO_CHANNEL,
    evenly_weighted,
    find_best_fit,
    fit_with_traps,
    fit_without_traps,
    with_drain_cut_off,
    with_heating,
    without_channel,
)
from noisewidgets.extract.rf.start import ACCESS
from noisewidgets.extract.rf.trust import covering, judge_fit, misfit_inflation, widened_errors
from noisewidgets.extract.verdict import Doubt, Gravity
from noisewidgets.physics.constants import Array
from noisewidgets.physics.small_signal import TRAP_TERMS
from noisewidgets.physics.twoport import Matrix, s_to_y

LEAST_POINTS = 8
LEAST_TOP_FREQUENCY = 1e5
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
    doubts: list[Doubt]


class Access(NamedTuple):
    """The access resistances, their covariance, and whether the model describes the cold measurement."""

    values: Values
    covariance: Array
    is_described: bool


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
    elif (cut_off := with_drain_cut_off(best)) is not None:
        best, held = cut_off, {**fixed, "cgd_i": 0.0}
    rivals = find_rivals(best)
    is_heating = any(rival.cause == OUTPUT_RELAXES for rival in nearly_best(rivals, 0.9))
    if is_heating and (heated := with_heating(best)) is not None and judge_fit(heated).describes:
        best, rivals = heated, find_rivals(heated)
    judgement = judge_fit(best)
    errors = standard_errors(best, fixed, access)
    traps = judge_traps(best, errors, rivals)
    errors, is_widened = widened_errors(best, errors, rivals)
    # Trap terms that only soak up a misfit would drag gm_i and the capacitances with them.
    soaked = (
        [] if traps.detected or judgement.describes else [name for name in TRAP_TERMS if name not in fixed]
    )
    if not judgement.describes:
        reach = {name: math.hypot(best.solution.values[name], errors[name]) for name in soaked}
        best = evenly_weighted(best, [name for name in soaked if bounds.get(name, (0, 0))[0] <= 0])
        rivals = find_rivals(best)
        errors = covering(standard_errors(best, fixed, access), [rival.errors for rival in rivals]) | reach
    with_traps = fit_with_traps(best, held).values if soaked else best.solution.values
    without_traps = fit_without_traps(best, held).values
    values = with_totals(best.solution.values)
    if not traps.detected:
        # Whatever these terms took up may be something else, so their errors have to reach zero.
        errors |= {name: max(errors[name], abs(values[name]) / 2) for name in TRAP_TERMS if name not in fixed}
    judgement = judgement._replace(beyond_noise=judgement.beyond_noise and is_widened)
    doubts = list(doubts_about(best, errors, bounds, judgement, rivals))
    if traps.doubt and judgement.describes:
        doubts.append(Doubt(Gravity.CAUTION, traps.doubt))
    return BiasFit(values, errors, with_traps, without_traps, traps.detected, best.noise, doubts)


def access_from_cold(frequency: Array, s: Array, z0: float, fixed: Mapping[str, float]) -> Access:
    """Fit the same circuit, with no transconductance, to a device at V_DS = 0."""
    usable = usable_points(frequency, s, z0)
    if not usable.size:
        raise InputError(f"The cold measurement has fewer than {LEAST_POINTS} usable frequencies.")
    frequency, s = frequency[usable], s[:, usable]
    if np.median(np.abs(s[2] - s[1])) > 0.05 + 0.5 * np.median(np.abs(s[1])):
        raise InputError("The cold measurement has gain, as S21 differs from S12: measure it at V_DS = 0.")
    known = {name: fixed[name] for name in (*ACCESS, *OUTER, "f0") if name in fixed}
    best = find_best_fit(frequency, s, z0, NEVER_FITTED | known | _COLD, {})
    found = [name for name in ACCESS if name not in known]
    among_free, among_access = (
        [names.index(name) for name in found] for names in (best.solution.free, ACCESS)
    )
    spread = np.zeros((3, 3))
    spread[np.ix_(among_access, among_access)] = covariance(best)[np.ix_(among_free, among_free)]
    if not np.isfinite(spread).all():
        raise InputError("The cold measurement does not tell the access resistances: give them in `fixed`.")
    resistances = {name: best.solution.values[name] for name in ACCESS}
    spread *= misfit_inflation(best, linearised(best)) ** 2
    return Access(resistances, spread, not found or judge_fit(best).describes)
