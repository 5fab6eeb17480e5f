"""Effects that the model lacks and that laboratories have, tried one by one on what a fit leaves over.

One that the data ask for names the likely cause of a misfit, and tells how far each element may be off.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from noisewidgets.extract.rf.allowances import access_changes, delay_changes, depth_changes
from noisewidgets.extract.rf.heating import pole_times, scan_heating
from noisewidgets.extract.rf.linearised import Extension, Linearised, Trial
from noisewidgets.extract.rf.problem import OUTER, Values, model_s
from noisewidgets.extract.rf.search import BestFit
from noisewidgets.physics.constants import Array

OUTPUT_RELAXES = "The output conductance changes with frequency, as with self-heating or a lossy substrate."
_LOSSY_PADS = "It looks as if lossy pads were left in: de-embed with an open and a short."
_OVER_REMOVED = "It looks as if too much was de-embedded, or the pads and leads that were given are off."
_WRONG_ACCESS = "The access resistances that were given look wrong: let them be fitted."
_CALIBRATION = "It looks as if the calibration had drifted."
_DELAY = "The transconductance lags more than the model allows: fit a narrower band."
_CHANCE = 2e-3
_TRACKING = 0.01  # the usual error in the gain of an analyser's port


class Rival(NamedTuple):
    """`gain` is the fall in χ², and `share` the part of the misfit beyond noise that this is.

    `merit` is the gain less 2 for each number that it took, as in Akaike's criterion.
    """

    cause: str
    gain: float
    merit: float
    share: float
    errors: Values


def linearised(best: BestFit) -> Linearised:
    """The fit with room for the trap terms to change with depth, which is no fault of the measurement."""
    problem, values = best.problem, best.solution.values
    return Linearised(problem, values, best.solution.free, allowed=depth_changes(problem, values))


def find_rivals(best: BestFit) -> list[Rival]:
    """The effects that explain the residuals beyond chance, and about as well as any other. Best first."""
    fit = linearised(best)
    noise_alone = 2 * np.count_nonzero(best.problem.weights) * best.noise.white_share
    found = []
    for cause, trials in _trials(best, fit):
        gain = fit.chi2 - min(trial.chi2 for trial in trials)
        n_fitted = trials[0].amounts.size
        if gain > chdtri(n_fitted, _CHANCE):
            share = gain / max(fit.chi2 - noise_alone, gain)
            found.append(Rival(cause, gain, gain - 2 * n_fitted, share, fit.averaged_errors(trials)))
    return sorted(nearly_best(found, 0.7), key=lambda rival: -rival.merit)


def nearly_best(rivals: list[Rival], share: float) -> list[Rival]:
    return [rival for rival in rivals if rival.gain > share * max(each.gain for each in rivals)]


def _trials(best: BestFit, fit: Linearised) -> Iterator[tuple[str, list[Trial]]]:
    problem, (values, free, *_) = best.problem, best.solution
    times = pole_times(problem.frequency, slow_only=False)
    yield OUTPUT_RELAXES, scan_heating(fit, problem, values, times).trials

    relaxations = 1 / (1 + 2j * np.pi * np.outer([0, *times], problem.frequency))[:, np.newaxis]
    outer = problem.changes(values, OUTER) * np.reshape([problem.sizes[name] for name in OUTER], (-1, 1, 1))
    gate_pad, drain_pad = outer[[OUTER.index("cpg"), OUTER.index("cpd")]]
    modelled = model_s(problem.frequency, problem.z0, **values)
    for cause, changes in (
        (_LOSSY_PADS, 0.3 * gate_pad * relaxations),
        (_LOSSY_PADS, 0.3 * (gate_pad + drain_pad) * relaxations),
        (_OVER_REMOVED, 0.2 * outer[[name not in free for name in OUTER]]),
        (_WRONG_ACCESS, access_changes(problem, values, free)),
        (_DELAY, delay_changes(problem, values)),
        (_CALIBRATION, _tracking_errors(problem.frequency, modelled) * problem.weights),
    ):
        if len(changes):
            yield cause, [Extension(fit, changes, typical=True).trial()]


def _tracking_errors(frequency: Array, s: Array) -> Array:
    """Each S-parameter off by a constant factor, a delay and a cable's loss: shape (12, 4, frequency)."""
    share = frequency / frequency[-1]
    shapes = _TRACKING * np.array([np.ones_like(share), 3j * share, np.sqrt(share)])
    return np.einsum("ef,ek,cf->eckf", s, np.eye(4), shapes).reshape(-1, *s.shape)
