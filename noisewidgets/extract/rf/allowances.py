"""Small departures from the model that every real transistor has, each at its usual size.

They are allowed for whenever the data are asked for something else, so that they are not taken for pads,
leads or self-heating. Each function returns weighted changes of S, with shape (change, 4, frequency).
"""

from collections.abc import Collection

import numpy as np

from noisewidgets.extract.rf.problem import Problem, Values
from noisewidgets.extract.rf.start import ACCESS
from noisewidgets.physics.constants import Array

_TERMS = ("cgs_w", "cgd_w", "ggs_w", "ggd_w", "gamma1")
_CHANGE_PER_E_FOLD = 0.1
_DELAY = 0.7  # of the transit time C_gs/g_m, and at most _LONGEST_DELAY
_LONGEST_DELAY = 5e-12
_ACCESS_ERROR = 0.2


def depth_changes(problem: Problem, values: Values) -> Array:
    """The lumped trap terms are means over the probed depths, and the loss fades towards f0.

    The gate's four terms change together, since causality ties each loss to the slope of its capacitance.
    """
    log = np.minimum(np.log(problem.frequency / values["f0"]), 0)
    terms = problem.changes(values, _TERMS) * np.reshape([values[name] for name in _TERMS], (-1, 1, 1))
    storage, loss, transfer = terms[0] + terms[1], terms[2] + terms[3], terms[4]
    # A slope that changes as ℓ - mean(ℓ) builds up to ℓ (ℓ/2 - mean(ℓ)).
    local, built_up = (_CHANGE_PER_E_FOLD * (share * log - log.mean()) for share in (1, 0.5))
    return np.array([storage * built_up + loss * local, transfer * built_up, loss * np.exp(log)])


def delay_changes(problem: Problem, values: Values) -> Array:
    """A delay of g_m beyond its first order, which C_m already stands for."""
    transit = (values["cgs_i"] + values["cgs_p"]) / max(values["gm_i"], 1e-30)
    lag = 2j * np.pi * problem.frequency * min(_DELAY * transit, _LONGEST_DELAY)
    transfer = problem.changes(values | {"tau_i": 0.0}, ["g20"]) * values["gm_i"]
    return transfer * np.array([lag**2, lag**3 / 2])[:, np.newaxis]


def access_changes(problem: Problem, values: Values, free: Collection[str]) -> Array:
    """Errors in those access resistances that were given."""
    given = [name for name in ACCESS if name not in free]
    errors = [_ACCESS_ERROR * values[name] + 0.02 * problem.sizes[name] for name in given]
    return problem.changes(values, given) * np.reshape(errors, (-1, 1, 1))


def usual_changes(problem: Problem, values: Values, free: Collection[str]) -> Array:
    given = access_changes(problem, values, free)
    return np.concatenate([depth_changes(problem, values), delay_changes(problem, values), given])
