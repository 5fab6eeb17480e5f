"""What a fit of a spectrum may claim, and the doubts about it."""

from collections.abc import Iterator

import numpy as np

from noisewidgets.extract.misfit import Misfit, NoiseLevel, judge_misfit
from noisewidgets.extract.noise.spectrum.likelihood import Solution, signed_deviance
from noisewidgets.extract.noise.spectrum.model import (
    CORNERS,
    DRIFT,
    FLICKER,
    FLOOR,
    GAMMA,
    HIGHPASS,
    NAMES,
    ORDER,
    PLATEAUS,
    ROLLOFF,
)
from noisewidgets.extract.noise.spectrum.rolloff import NEAR_TOP, Reading
from noisewidgets.extract.noise.spectrum.scatter import Scatter
from noisewidgets.extract.noise.spectrum.uncertainty import TraceShape, variance_shares
from noisewidgets.extract.verdict import Doubt, Gravity
from noisewidgets.physics.constants import Array

TOLERANCE = 0.04  # an rms miss, as a share of the spectrum, that is too small to matter
GROSS_MISFIT = 1.5  # the factor by which a fit may typically miss and still give numbers
CLOSE_CALL = 6.0  # in deviance
FLICKER_EXPONENTS = (0.5, 1.5)  # what can be called 1/f noise

_ADVICE = "If the set-up shapes part of it, narrow the band, or give the measured response and background."
_TITLES = {
    "flicker": "The 1/f level",
    "gamma": "The exponent γ",
    "floor": "The floor",
    "rolloff": "The roll-off",
    "highpass": "The high-pass corner",
    "plateau": "A Lorentzian's plateau",
    "corner": "A Lorentzian's corner",
}


def judge(
    reading: Reading, errors: Array, noise: Scatter, trace: TraceShape
) -> tuple[Array, Array, list[Doubt]]:
    """The values and errors that may be reported, and the doubts about them."""
    best = reading.best
    values, misfit = best.values.copy(), _misfit(best, noise)
    if not misfit.describes and best.coarse_distance > np.log(GROSS_MISFIT) and best.coarse_misfit > 3:
        doubt = Doubt(
            Gravity.NO_RESULT, f"These terms cannot describe the spectrum, so none is given. {_ADVICE}"
        )
        return values * np.nan, np.full(len(values), np.inf), [doubt]
    errors = errors * misfit.inflation
    if not values[FLICKER] and "gamma" not in best.problem.fixed:
        values[GAMMA], errors[GAMMA] = np.nan, np.inf
    for place in (ROLLOFF, HIGHPASS):
        if not values[place]:
            values[place], errors[place] = np.nan, np.inf
    low, high = best.problem.frequency[[0, -1]]
    unresolved = (values[CORNERS] < low) | (values[CORNERS] > high) | (best.errors[CORNERS] > values[CORNERS])
    errors[PLATEAUS][unresolved] = errors[CORNERS][unresolved] = np.inf
    doubts = [*_about_shape(misfit), *_about_terms(best, errors), *_about_setup(reading, trace)]
    return values, errors, doubts


def _misfit(solution: Solution, noise: Scatter) -> Misfit:
    weight = solution.problem.weight
    # Deviance residuals are close to normal even for one periodogram, but for this offset.
    scores = signed_deviance(solution.ratio, weight) + 1 / (3 * np.sqrt(np.maximum(weight, 1)))
    level = NoiseLevel(1 / np.sqrt(weight), noise.freedom)
    n_parameters = int(solution.free.sum())
    return judge_misfit(scores / np.sqrt(weight), level, n_parameters=n_parameters, tolerance=TOLERANCE)


def _about_shape(misfit: Misfit) -> Iterator[Doubt]:
    if np.isnan(misfit.size):
        yield Doubt(Gravity.DISTRUST, "The band is too narrow to test the fit: widen it.")
    elif not misfit.describes:
        text = "The fit misses the spectrum by more than its scatter, so the errors are widened."
        yield Doubt(Gravity.DISTRUST, f"{text} {_ADVICE}")
    elif misfit.significant:
        yield Doubt(Gravity.NOTE, "The fit misses the spectrum by a few percent; the errors allow for that.")


def _about_terms(solution: Solution, errors: Array) -> Iterator[Doubt]:
    problem, values, free = solution.problem, solution.values, solution.free
    if np.isinf(errors[CORNERS]).any():
        yield Doubt(
            Gravity.DISTRUST,
            "A Lorentzian's corner is outside the band or unresolved, so its errors are infinite. "
            "Widen the band, or fit fewer Lorentzians.",
        )
    if np.isinf(errors[: FLOOR + 1][free[: FLOOR + 1]]).any():
        yield Doubt(Gravity.DISTRUST, "The data cannot tell the terms apart: fix γ or the floor.")
    gamma, reach = values[GAMMA], errors[GAMMA]
    if free[GAMMA] and "gamma" not in problem.bounds and gamma - reach > FLICKER_EXPONENTS[1]:
        yield Doubt(
            Gravity.DISTRUST,
            "The power law is too steep for 1/f noise. It may be drift, or the tail of a trap that is too "
            "slow for this band: measure for longer.",
        )
    if free[GAMMA] and "gamma" not in problem.bounds and gamma + reach < FLICKER_EXPONENTS[0]:
        yield Doubt(
            Gravity.DISTRUST, "The power law is too flat for 1/f noise; it may be several weak traps."
        )
    names = (*NAMES, *("plateau", "corner") * solution.count)
    pinned = np.isclose(values[:, None], problem.limits(values), rtol=1e-3, atol=0).any(axis=1)
    for name in (names[place] for place in np.flatnonzero(pinned & free & (values > 0))):
        if name in problem.bounds or name in ("gamma", "corner"):
            is_faint = name == "gamma" and name not in problem.bounds and reach > 0.2
            yield Doubt(
                Gravity.CAUTION if is_faint else Gravity.DISTRUST, f"{_TITLES[name]} stopped at its bound."
            )
    if free[GAMMA] and reach > 0.25:
        yield Doubt(Gravity.CAUTION, "The 1/f term is too faint to tell γ well; γ is assumed to lie near 1.")
    if free[FLOOR] and values[FLOOR] < errors[FLOOR]:
        yield Doubt(Gravity.NOTE, "No white floor shows in this band: its error is an upper limit.")
    if not values[FLICKER] and "flicker" not in problem.fixed:
        yield Doubt(Gravity.NOTE, "The data support no 1/f term.")


def _about_setup(reading: Reading, trace: TraceShape) -> Iterator[Doubt]:
    best = reading.best
    values, problem = best.values, best.problem
    if np.average(problem.background / best.curve, weights=np.gradient(np.log(problem.frequency))) > 0.9:
        yield Doubt(Gravity.DISTRUST, "The spectrum hardly rises above the background of the set-up.")
    if reading.may_be_trap:
        yield Doubt(
            Gravity.DISTRUST,
            "The spectrum falls off as it would behind one pole of an amplifier or filter, and is fitted as "
            "that. A trap with no floor beneath it looks the same: if it is one, set the number of "
            "Lorentzians, or fix the roll-off at 0.",
        )
    elif values[ROLLOFF] and values[ORDER] < 1.5 and not best.count and problem.may_switch(ROLLOFF):
        yield Doubt(
            Gravity.CAUTION,
            "The spectrum is fitted as noise behind one pole of an amplifier or filter. If the set-up has "
            "none there, it is a fluctuation with one time constant: fix the roll-off at 0.",
        )
    elif values[ROLLOFF]:
        yield Doubt(
            Gravity.NOTE,
            "The top of the spectrum rolls off as behind a filter or an amplifier. "
            "That is fitted, and the terms are those in front of it.",
        )
    if reading.may_be_filter:
        yield Doubt(
            Gravity.CAUTION,
            "No clear floor lies beyond the fastest Lorentzian. Check that it is not an amplifier's filter.",
        )
    elif best.count and _is_gaussian(best, trace):
        yield Doubt(
            Gravity.CAUTION,
            "The trace is Gaussian, so its main Lorentzian is not one trap. It may be many alike, or noise "
            "behind an amplifier's filter.",
        )
    # A drift that settles flattens the histogram too, but makes no jumps.
    if not best.count and trace.trap_evidence > 0.8 and (trace.jumps or not values[DRIFT]):
        yield Doubt(
            Gravity.DISTRUST,
            "The trace seems to switch between two levels, yet no Lorentzian is fitted. The other terms may "
            "hold a trap's noise: look at the trace itself.",
        )
    elif not best.count and (trace.trap_evidence or np.isnan(trace.kurtosis)) and _trap_fits_too(reading):
        yield Doubt(
            Gravity.DISTRUST,
            "One strong trap describes the spectrum about as well as these terms do. Measure for longer, or "
            "set the number of Lorentzians.",
        )
    if values[HIGHPASS]:
        yield Doubt(
            Gravity.NOTE, "The lowest frequencies are cut as by AC coupling. That is fitted as a filter."
        )
    if values[DRIFT]:
        yield Doubt(
            Gravity.NOTE, "Drift, or a trap too slow for this band, raises the lowest bins. It is fitted."
        )


def _trap_fits_too(reading: Reading) -> bool:
    """A low roll-off has the shape of a trap, whichever sets of terms were tried."""
    best = reading.best
    if best.problem.trap_evidence and 0 < best.values[ROLLOFF] < best.problem.frequency[-1] / NEAR_TOP:
        return True
    return any(rival.has_main_trap and extra < CLOSE_CALL for rival, extra in reading.rivals)


def _is_gaussian(solution: Solution, trace: TraceShape) -> bool:
    """Whether one Lorentzian rules a trace that is not as skewed or as flat as two levels would make it."""
    share = variance_shares(solution, *solution.problem.frequency[[0, -1]])[0].max()
    # For two levels, skewness² - kurtosis is 2.
    return bool(share > 0.7 and trace.skewness**2 / share**3 - trace.kurtosis / share**2 < 0.5)
