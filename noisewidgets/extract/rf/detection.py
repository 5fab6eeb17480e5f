"""Whether a dispersion is that of traps.

Lossy pads imitate traps in y11 and y12 exactly, but no shunt element changes y21 - y12. So the
transconductance is tested on its own, for a rise in ln f that neither a delay nor the step of impact
ionisation accounts for. Self-heating can give such a rise, but not without changing y22 alike.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from noisewidgets.extract.rf.heating import heating_terms, pole_changes, pole_times, scan_heating
from noisewidgets.extract.rf.linearised import Extension, Linearised
from noisewidgets.extract.rf.noise import Noise, correlation_length
from noisewidgets.extract.rf.problem import Problem, Values
from noisewidgets.extract.rf.rivals import OUTPUT_RELAXES, Rival
from noisewidgets.extract.rf.search import BestFit
from noisewidgets.extract.rf.start import ionisation_times
from noisewidgets.physics.constants import Array
from noisewidgets.physics.small_signal import TRAP_TERMS, terminal_y
from noisewidgets.physics.twoport import Matrix, s_to_y

_SIGNIFICANT, _CERTAIN = 3.0, 5.0  # standard errors
_EVIDENCE = 30.0  # in χ², for three coefficients: noise alone reaches it less than once in 100,000 fits
_OVERWHELMING = 300.0  # ripple, whose residuals are not noise, reaches about 60
_BLIND_GAMMA1 = 1e-3  # an error on γ1 that would hide a typical trap density
_POWERS = 4  # of jω, which stand for delays, inductances and errors in the access resistances
_OVER_HEATING = 20.0  # in χ², for the same three
_IN_GM = ("gamma1", "alpha", "gamma2")
_LIKE_HEATING = (
    "The transconductance rises with frequency{where}, but self-heating could do the same here, so this "
    "does not count as traps."
)
_ONLY_GM = (
    "The transconductance disperses{where} but the gate does not. Ripple can cause that, so it does not "
    "count as traps."
)
_ONLY_GATE = (
    "The gate is lossy{where} but the transconductance shows no clear dispersion. Lossy pads do the same, "
    "so this does not count as traps: check the de-embedding."
)


class Detection(NamedTuple):
    """`doubt` says why a dispersion that is there does not count as traps."""

    detected: bool
    doubt: str = ""


def judge_traps(best: BestFit, errors: Values, rivals: list[Rival]) -> Detection:
    """Traps need a significant rise of g_m. Unless overwhelming, the gate or a clean fit must bear it out."""
    values, is_white = best.solution.values, best.noise.is_white
    seen = {name for name in TRAP_TERMS if values[name] > _SIGNIFICANT * errors[name]}
    in_gate = not seen.isdisjoint({"cgs_w", "ggs_w", "cgd_w", "ggd_w"})
    # In the off-state g_m cannot testify. The gate-drain branch then can, since pads load the ports instead.
    if errors["gamma1"] > _BLIND_GAMMA1 and is_white and {"cgd_w", "ggd_w"} <= seen:
        return Detection(True)
    evidence = transconductance_evidence(best.problem, values, best.noise) if "gamma1" in seen else 0.0
    in_gm, certain = evidence > _EVIDENCE, values["gamma1"] > _CERTAIN * errors["gamma1"]
    # Where the model leaves only noise, its own errors can be believed.
    borne_out = is_white and in_gate and certain
    if borne_out or (in_gm and (in_gate or is_white or (certain and evidence > _OVERWHELMING))):
        output_rises = values["g10"] < 0 and "g10" in best.solution.free
        causes = [rival.cause for rival in rivals]
        output_relaxes = output_rises or heating_terms(best.solution.free) or OUTPUT_RELAXES in causes
        if in_gate and not output_relaxes:
            return Detection(True)
        if not in_gate and (heating_terms(best.solution.free) or not _follows_log_law(best)):
            return Detection(False, _LIKE_HEATING)
        if _could_be_heating(best):
            return Detection(False, _LIKE_HEATING)
        return Detection(True)
    return Detection(False, _ONLY_GM if in_gm else _ONLY_GATE if in_gate else "")


def _could_be_heating(best: BestFit) -> bool:
    """Whether self-heating, with poles anywhere in the band, does nearly as well without traps in g_m."""
    problem, values, free = best.problem, best.solution.values, best.solution.free
    times = pole_times(problem.frequency, slow_only=False)
    heating = heating_terms(free)
    heights = [name for name in heating if name != "heat_ratio"]

    def chi2(dropped: list[str], removed: list[str]) -> float:
        fit = Linearised(problem, values, [name for name in free if name not in dropped], removed)
        scans = (scan_heating(fit, problem, values, times, outside=outside) for outside in (False, True))
        return min(scan.best.chi2 for scan in scans)

    gain = chi2([*heating, *_IN_GM], [*heights, "gamma1", "alpha"]) - chi2(heating, heights)
    return gain < _OVER_HEATING


def _follows_log_law(best: BestFit) -> bool:
    """Whether g_m rises evenly in ln f. Where the gate shows no traps, only that shape speaks for them."""
    problem, values = best.problem, best.solution.values
    times = pole_times(problem.frequency, slow_only=False)
    # A step in g_m alone can hide where the rise ends, so it is no part of the law.
    steps = ["g20"] if "g20" in best.solution.free else []
    fit = Linearised(problem, values, [name for name in best.solution.free if name not in steps], steps)
    gain = fit.chi2 - Extension(fit, pole_changes(problem, values, times)[1]).trial().chi2
    return bool(gain < chdtri(times.size, 0.01))


def transconductance_evidence(problem: Problem, values: Values, noise: Noise) -> float:
    """The fall in χ² when y21 - y12 may rise with ln f; 0 if it would rather fall."""
    good = ~noise.outliers.any(axis=0)
    frequency, s = problem.frequency[good], problem.s[:, good]
    if frequency.size < 2 * _POWERS:
        return 0.0
    smooth = terminal_y(frequency, values | dict.fromkeys((*TRAP_TERMS, "g10", "g20"), 0.0))
    y = s_to_y(Matrix(*s), problem.z0)
    weights = 1 / _transfer_noise(y, noise.sigma[:, good], problem.z0)
    measured = (y.m21 - y.m12) * weights
    if not np.isfinite(measured).all():
        return 0.0
    shape = (smooth.m21 - smooth.m12) * weights

    jf, log = 1j * frequency, np.log(frequency / frequency[-1])
    delays = [(jf / frequency[-1]) ** power for power in range(_POWERS)]
    traps = [np.full_like(jf, 1j), 1j * log, log]
    steps = [1 / (1 + 2 * np.pi * jf * tau) for tau in np.geomspace(*ionisation_times(frequency), 80)]
    without = _fit_each_step(measured, shape * np.array(delays), shape * np.array(steps))[0].min()
    chi2, rises, residuals = _fit_each_step(
        measured, shape * np.array(delays + traps), shape * np.array(steps)
    )
    variance = max(chi2.min() / (2 * frequency.size - _POWERS - len(traps) - 2), 1e-2)
    variance *= correlation_length(residuals[chi2.argmin()] / np.sqrt(variance))
    # In a narrow band a step trades against the rise, so any step that fits nearly as well may set the sign.
    rising = chi2[rises > 0].min(initial=np.inf)
    return max(0.0, float(without - rising) / variance) if rising - chi2.min() < 9 * variance else 0.0


def _transfer_noise(y: Matrix, sigma: Array, z0: float) -> Array:
    """The noise of y21 - y12, from dY = -(1 + z0 Y) dS (1 + z0 Y)/(2 z0)."""
    a = np.eye(2) + z0 * y.stacked()
    slopes = np.einsum("fk,fl->klf", a[:, 1], a[..., 0]) - np.einsum("fk,fl->klf", a[:, 0], a[..., 1])
    return np.linalg.norm(slopes.reshape(4, -1) * sigma, axis=0) / (2 * z0)


def _fit_each_step(measured: Array, columns: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Fit real multiples of `columns` and one step. For each step: χ², the last multiple, the residuals."""
    curves = np.vstack([measured, steps]).view(float)
    design = np.ascontiguousarray(columns).view(float)
    multiples = np.linalg.lstsq(design.T, curves.T)[0].T
    left = curves - multiples @ design
    heights = left[1:] @ left[0] / np.maximum(np.sum(left[1:] ** 2, axis=1), 1e-300)
    residuals = left[0] - heights[:, np.newaxis] * left[1:]
    return (
        np.sum(residuals**2, axis=1),
        multiples[0, -1] - heights * multiples[1:, -1],
        residuals.view(complex),
    )
