"""What can spoil the conductance method: the series resistance, C_ox, and the measured band."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.extract.capacitor.one_bias import (
    FEWEST_FREQUENCIES,
    Curve,
    CurveFit,
    better_resistance,
    fit_curve,
    series_resistances,
)
from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.student import student_factor
from noisewidgets.models.capacitor import SIGMA

ACCUMULATION = 0.7  # the least C/C_ox at which the silicon's own loss is neglected
DOMINANT_RESISTANCE = 3.0  # times the states' own resistance at their peak
NOTABLE_MISFIT, POOR_MISFIT = 0.01, 0.1

FLAGS = {
    "too_few_points": f"there are fewer than {FEWEST_FREQUENCIES} frequencies",
    "cox_too_low": "C_ox is not above the measured capacitance (check cox and area)",
    "resistance_dominates": "the series resistance dominates the loss, or is wrong",
    "peak_outside_band": "the peak of G_p/ω lies outside the measured band",
    "poor_fit": "the loss shows no clear peak of the shape that interface states give",
}


class Outcome(NamedTuple):
    """`resistance` is the series resistance that this curve asks for, if it disputes the one in use."""

    fitted: CurveFit | None
    flags: frozenset[str]
    resistance: float | None = None


def estimate_resistance(curves: Sequence[Curve]) -> tuple[float, float]:
    """The series resistance and its error, from the top decade of the bias deepest in accumulation."""
    usable = [curve for curve in curves if len(curve.omega) >= FEWEST_FREQUENCIES]
    shares = [np.median(1 / (1 / curve.terminal[-3:]).real) / (curve.cox * curve.area) for curve in usable]
    if max(shares, default=0) < ACCUMULATION:
        raise InputError(
            f'series_resistance="estimate" needs a bias in accumulation, with C above {ACCUMULATION:g} C_ox '
            f"at the highest frequencies; it reaches {max(shares, default=0):.2g}. Give the value in ohms."
        )
    curve = usable[np.argmax(shares)]
    count = max(int(np.sum(curve.omega >= curve.omega[-1] / 10.01)), FEWEST_FREQUENCIES)
    omega, measured = curve.omega[-count:], series_resistances(curve)[-count:]
    # A constant loss tangent, of the oxide or of the states, adds a resistance that falls as 1/ω.
    basis = np.stack([np.ones(count), omega[-1] / omega], axis=1)
    weights = np.sqrt(omega / omega[-1])
    gain = np.linalg.pinv(basis * weights[:, None]) * weights
    misses = (measured - basis @ gain @ measured) / np.sqrt(1 - np.diag(basis @ gain))
    error = np.linalg.norm(gain[0] * misses) * student_factor(count - 2)
    return max(float(gain[0] @ measured), 0.0), float(error)


def excess_over_cox(curve: Curve) -> tuple[float, float]:
    """C/C_ox - 1 at the lowest frequencies, with the series resistance removed, and its error."""
    count = max(len(curve.omega) // 4, 3)
    bare = 1 / (1 / curve.terminal[:count] - 1j * curve.omega[:count] * curve.resistance)
    shares = bare.real / (curve.cox * curve.area)
    return float(np.median(shares) - 1), float(np.std(np.diff(shares)) / np.sqrt(count))


def examine(curve: Curve, fixed: Mapping[str, float], bounds: Bounds) -> Outcome:
    """Fit one bias, and flag whatever forbids trusting the fit."""
    if len(curve.omega) < FEWEST_FREQUENCIES:
        return Outcome(None, frozenset({"too_few_points"}))
    if excess_over_cox(curve)[0] >= 0:
        return Outcome(None, frozenset({"cox_too_low"}))
    fitted = fit_curve(curve, fixed, bounds)
    values = fitted.fit.values
    asked = better_resistance(curve, fitted, fixed, bounds) if fitted.misfit > NOTABLE_MISFIT else None
    peak = np.clip([fitted.peak_omega], curve.omega[0], curve.omega[-1])
    own_resistance = (1 / curve.model_surface(values, peak)).imag[0] / (peak[0] * curve.area)
    outside = peak[0] != fitted.peak_omega and "tau" not in fixed
    unclear = not fitted.error("dit") < values["dit"] / 3 or not fitted.error("tau") < 2 * values["tau"]
    # A flat loss, as of oxide traps, is fitted by ever more states spread ever wider.
    sigma, sigma_err = fitted.sigma
    unclear |= "variance" not in fixed and not sigma + 2 * sigma_err < SIGMA.high
    raised = {
        "resistance_dominates": asked is not None or curve.resistance > DOMINANT_RESISTANCE * own_resistance,
        "peak_outside_band": outside,
        "poor_fit": not outside and (unclear or fitted.misfit > POOR_MISFIT or not fitted.fit.converged),
    }
    return Outcome(fitted, frozenset(name for name, is_raised in raised.items() if is_raised), asked)


def explain(outcomes: Sequence[Outcome]) -> list[str]:
    """A sentence for each kind of trouble."""

    def where(count: int) -> str:
        return "" if len(outcomes) == 1 else f" at {count} of {len(outcomes)} biases"

    warnings = [
        f"No result{where(count)}: {reason}. See `{flag}`."
        for flag, reason in FLAGS.items()
        if (count := sum(flag in outcome.flags for outcome in outcomes))
    ]
    if asked := [outcome.resistance for outcome in outcomes if outcome.resistance is not None]:
        warnings.append(f"The data ask for a series resistance near {np.median(asked):.3g} Ω.")
    trusted = [outcome.fitted for outcome in outcomes if outcome.fitted and not outcome.flags]
    if misfits := [fitted.misfit for fitted in trusted if fitted.misfit > NOTABLE_MISFIT]:
        warnings.append(
            f"The fit misses the loss systematically{where(len(misfits))}, by up to {max(misfits):.0%}; "
            "the errors are widened for it."
        )
    for name in ("dit", "tau", "variance", "cd"):
        if count := sum(name in fitted.fit.at_bound for fitted in trusted):
            warnings.append(f"{'sigma' if name == 'variance' else name} stopped at its bound{where(count)}.")
    return warnings
