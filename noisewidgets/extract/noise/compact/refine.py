"""BSIM4's three flicker parameters, fitted through ngspice to noise that was measured against V_GS."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from noisewidgets.extract.fitting import covariance_from, with_error
from noisewidgets.extract.misfit import judge_misfit, roughness
from noisewidgets.extract.noise.compact.closed_form import MODELS
from noisewidgets.extract.noise.compact.measurement import Measurement
from noisewidgets.extract.noise.compact.ngspice import Bench
from noisewidgets.extract.student import student_factor
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array, Q

BSIM4 = MODELS["bsim4"]
TOLERANCE = 0.2  # an rms miss of ln S_Id that is too small to matter in a circuit: 10 % of the amplitude
CURRENT_TOLERANCE = 1.25  # the factor by which the card's I_d may typically miss the measured one
_USUAL_LEVEL, _DIP, _STEP = 1e42, 1.8, 1e-5


class Refined(NamedTuple):
    values: dict[str, float]
    variables: dict[str, xr.Variable]


def refine(
    bench: Bench,
    measured: Measurement,
    before: Mapping[str, float],
    held: Mapping[str, float],
    verdict: Verdict,
) -> Refined:
    """`before` holds the values to compare with, in place of the card's; `held` those that are not fitted."""
    current, gm = bench.current_and_gm()
    sid = measured.sid if measured.sid is not None else measured.svg * gm**2
    used = np.isfinite(sid) & (sid > 0)
    terms, covariance, fitted = _search(bench, np.where(used, sid, np.nan), held)
    earlier = bench.flicker([before])[0]
    misses, misses_before = (_log_ratio(np.where(used, sid, np.nan), each) for each in (fitted, earlier))

    order = np.argsort(bench.vgs)
    noise = roughness(misses[order], bench.vgs[order])
    misfit = judge_misfit(misses[order], noise, n_parameters=3, tolerance=TOLERANCE)
    size, spare = float(np.sqrt(np.nanmean(misses**2))), int(used.sum()) - 3
    verdict.distrust(
        f"ngspice still misses the measured noise by a factor of {np.exp(size):.2f} rms. Check that the card "
        "gives the device's current. If it does, BSIM4's three terms cannot take this shape: narrow the "
        "range of V_GS to the one that your circuit uses.",
        not misfit.describes or size > 3 * TOLERANCE,
    )
    if measured.id is not None:
        factor = np.exp(np.nanmedian(np.abs(_log_ratio(measured.id, current))[used]))
        verdict.caution(
            f"The card's drain current typically misses the measured one by a factor of {factor:.3g}. The "
            "noise parameters make up for that, so fit the card's DC parameters first.",
            factor > CURRENT_TOLERANCE,
        )
    verdict.note(
        "The noise was given at the gate, so S_Id is taken with the card's g_m.", measured.sid is None
    )

    errors = np.sqrt(np.diag(covariance) * np.nansum(misses**2) / spare) * student_factor(spare)
    variables: dict[str, xr.Variable] = {}
    for name, value, error, units in zip(BSIM4.terms, terms, errors, BSIM4.units, strict=True):
        variables |= with_error(name, (), value, error, units, f"BSIM4 parameter {name.upper()}")
    variables |= {
        "misfit_before": variable(
            (), np.sqrt(np.nanmean(misses_before**2)), "1", "rms of ln(measured/ngspice) before refining"
        ),
        "misfit": variable((), size, "1", "rms of ln(measured/ngspice)"),
        "sid": variable("vgs", sid, "A^2/Hz", "measured drain current noise"),
        "before": variable("vgs", earlier, "A^2/Hz", "ngspice's noise before refining"),
        "fitted": variable("vgs", fitted, "A^2/Hz", "ngspice's noise"),
        "residual": variable("vgs", np.expm1(misses), "1", "measured over ngspice's noise, less 1"),
        "card_id": variable("vgs", current, "A", "the card's drain current"),
    }
    return Refined(dict(zip(BSIM4.terms, terms.tolist(), strict=True)), variables)


def _log_ratio(measured: Array, simulated: Array) -> Array:
    """BSIM4 gives no noise at all where its terms sum to less than zero, so that miss has a limit."""
    return -np.log(np.maximum(simulated / measured, 1e-12))


def _search(bench: Bench, sid: Array, held: Mapping[str, float]) -> tuple[Array, Array, Array]:
    """The three terms, their covariance for a unit scatter of ln S_Id, and ngspice's curve.

    The search runs over ln A, b and c, with B = kA(b - 1.8c) and C = k²Ac² for the k of Ω = 1/V. Neither b
    nor c is negative, which keeps A + BN + CN² above zero at the biases that were not measured too.
    """
    k, used = Q / bench.device.cox, np.isfinite(sid)

    def terms_at(point: Array) -> Array:
        return (
            _USUAL_LEVEL
            * np.exp(point[0])
            * np.array([1, k * (point[1] - _DIP * point[2]), (k * point[2]) ** 2])
        )

    def simulate(points: Array) -> Array:
        variants = [{**held, **dict(zip(BSIM4.terms, terms_at(each), strict=True))} for each in points]
        return bench.flicker(variants)

    @lru_cache(maxsize=1)
    def misses_and_slopes(point: tuple[float, ...]) -> tuple[Array, Array]:
        steps = _STEP * np.array([1, 1 + point[1], 1 + point[2]])
        here, *moved = _log_ratio(sid, simulate(np.vstack([point, point + np.diag(steps)])))[:, used]
        return here, ((moved - here) / steps[:, None]).T

    # The noise is proportional to A at a given b and c, so one run gives the best level for each start.
    starts = np.array([[0, b * c, c] for c in (0.5, 2.0, 10.0) for b in (0.5, _DIP + 2)])
    first = _log_ratio(sid, simulate(starts))[:, used]
    starts[:, 0] = first.mean(axis=1)
    found = least_squares(
        lambda point: misses_and_slopes(tuple(point))[0],
        starts[first.var(axis=1).argmin()],
        lambda point: misses_and_slopes(tuple(point))[1],
        bounds=([-60, 0, 0], [60, 1e6, 1e6]),
        method="dogbox",
        x_scale="jac",
        ftol=1e-4,
        max_nfev=30,
    )
    terms = terms_at(found.x)
    # From the search's variables to the terms.
    by_b, by_c = terms[0] * np.array([[0, k, 0], [0, -_DIP * k, 2 * k**2 * found.x[2]]])
    slopes = np.column_stack([terms, by_b, by_c])
    with np.errstate(invalid="ignore"):
        covariance = np.nan_to_num(slopes @ covariance_from(found.jac) @ slopes.T, nan=np.inf, posinf=np.inf)
    return terms, np.abs(covariance), simulate(found.x[None])[0]
