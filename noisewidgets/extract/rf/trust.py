"""Whether the model describes a two-port, and how much a miss that is tolerated widens the errors."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_filter
from scipy.special import chdtri

from noisewidgets.extract.misfit import NoiseLevel, judge_misfit, roughness
from noisewidgets.extract.rf.linearised import Extension, Linearised
from noisewidgets.extract.rf.noise import NOISE_FLOOR, noise_window
from noisewidgets.extract.rf.problem import Values
from noisewidgets.extract.rf.rivals import Rival, linearised
from noisewidgets.extract.rf.search import BestFit
from noisewidgets.physics.constants import Array

_CALIBRATION = 0.003  # in S, or as a share of a larger S: about what a good calibration leaves
_LEAST_FOR_RIPPLE = 100  # points
_SMOOTH_SHAPES = 8  # for each part of each S-parameter
_DEPTH_CHI2 = 12.0
_HIDDEN_DIRECTIONS = 4


class Judgement(NamedTuple):
    """`noise` is the median point-to-point scatter of S."""

    describes: bool
    beyond_noise: bool
    noise: float


def judge_fit(best: BestFit) -> Judgement:
    """Test the residuals against the point-to-point scatter, which no smooth miss can raise.

    A miss is tolerated if it is within a good calibration, or within the measurement's own ripple.
    """
    problem = best.problem
    misfit = np.where(best.noise.outliers, np.nan, problem.misfit(best.solution.values))
    levels = [roughness(row, window=noise_window(row.size)) for row in misfit]
    sigma = np.maximum([np.asarray(level.sigma) for level in levels], NOISE_FLOOR)
    tolerance = np.hypot(_CALIBRATION * np.maximum(np.abs(problem.s), 1), _ripple(misfit, sigma))
    noise = NoiseLevel(sigma, sum(level.freedom for level in levels))
    found = judge_misfit(misfit, noise, n_parameters=len(best.solution.free), tolerance=tolerance)
    return Judgement(found.describes, found.significant, float(np.median(sigma)))


def _ripple(misfit: Array, sigma: Array) -> Array:
    """The rms of what swings many times within the band, beyond the noise, for each S-parameter."""
    n_points = misfit.shape[1]
    if n_points < _LEAST_FOR_RIPPLE:
        return np.zeros((len(misfit), 1))
    known = np.nan_to_num(misfit)
    parts = np.array([known.real, known.imag])
    swings = parts - savgol_filter(parts, n_points // 12 | 1, 2)
    return np.sqrt(np.maximum(np.mean(swings**2, axis=0) - sigma**2, 0).mean(axis=1, keepdims=True))


def covering(errors: Values, others: list[Values]) -> Values:
    """The largest error of each element."""
    return {name: max([error, *(each.get(name, 0.0) for each in others)]) for name, error in errors.items()}


def widened_errors(best: BestFit, errors: Values, rivals: list[Rival]) -> tuple[Values, bool]:
    """Errors that also cover what the model misses, and whether it misses more than traps explain."""
    values, fit = best.solution.values, linearised(best)
    inflation, others = misfit_inflation(best, fit), [rival.errors for rival in rivals]
    if best.solution.chi2 - fit.chi2 > _DEPTH_CHI2:
        others.append(dict(zip(fit.names, np.sqrt(fit.square_errors).tolist(), strict=True)))
    widened = covering({name: inflation * error for name, error in errors.items()}, others)
    # Where the output conductance rises within the GHz range, g_ds may mean the value below or that above.
    if "gds" in best.solution.free and values["g10"] < 0 and values["tau_i"] < 1e-9:
        widened["gds"] = math.hypot(widened["gds"], values["g10"] / 2)
    return widened, bool(rivals) or inflation > 2


def misfit_inflation(best: BestFit, fit: Linearised) -> float:
    """The factor, 1 or more, by which smooth residuals widen the errors.

    The elements take up part of any smooth disturbance, and only the rest shows. The part that they took is
    assumed to be as large as the rest, and to lie in a few directions only.
    """
    problem = best.problem
    n_points = problem.frequency.size
    orders = np.arange(min(_SMOOTH_SHAPES, n_points // 2))
    cosines = np.cos(np.pi * np.outer(orders, np.arange(n_points) + 0.5) / n_points)
    shapes = np.einsum("p,ek,cf->peckf", [1, 1j], np.eye(4), cosines).reshape(-1, 4, n_points)
    smooth = fit.chi2 - Extension(fit, shapes * (problem.weights > 0)).trial().chi2
    by_chance = chdtri(len(shapes), 0.01) * best.noise.white_share
    return float(np.sqrt(max((smooth - by_chance) / _HIDDEN_DIRECTIONS, 1)))
