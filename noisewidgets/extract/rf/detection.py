"""Whether a dispersion is that of traps.

Lossy pads imitate traps in y11 and y12 exactly, but no shunt element changes y21 - y12. Impact ionisation and
self-heating do change it, but as one step. So the transconductance is tested on its own, for a rise in ln f
that neither a step nor a delay accounts for.
"""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.rf.noise import Noise, correlation_length
from noisewidgets.extract.rf.problem import Problem, Values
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


class Verdict(NamedTuple):
    """`doubt` says why a dispersion that is there does not count as traps."""

    detected: bool
    doubt: str = ""


def judge_traps(best: BestFit, errors: Values) -> Verdict:
    """Traps need a significant rise of g_m. Unless overwhelming, the gate or a clean fit must bear it out."""
    values = best.solution.values
    seen = {name for name in TRAP_TERMS if values[name] > _SIGNIFICANT * errors[name]}
    in_gate = not seen.isdisjoint({"cgs_w", "ggs_w", "cgd_w", "ggd_w"})
    evidence = transconductance_evidence(best.problem, values, best.noise) if "gamma1" in seen else 0.0
    in_gm, certain = evidence > _EVIDENCE, values["gamma1"] > _CERTAIN * errors["gamma1"]
    if in_gm and (in_gate or best.noise.is_white or (certain and evidence > _OVERWHELMING)):
        return Verdict(True)
    # Where the model leaves only noise, its own errors can be believed.
    if best.noise.is_white and in_gate and certain:
        return Verdict(True)
    # In the off-state g_m cannot testify. The gate-drain branch then can, since pads load the ports instead.
    if errors["gamma1"] > _BLIND_GAMMA1 and best.noise.is_white and {"cgd_w", "ggd_w"} <= seen:
        return Verdict(True)
    if in_gm:
        return Verdict(False, "The transconductance disperses but the gate does not, which ripple can cause.")
    if in_gate:
        return Verdict(
            False,
            "The gate is lossy or dispersive but the transconductance shows no clear trap dispersion. "
            "Lossy pads do the same, so this does not count as traps: check the de-embedding.",
        )
    return Verdict(False)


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
