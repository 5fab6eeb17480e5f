"""Impact ionisation at every time constant at once.

Its step can sit anywhere in the band, and a weak one trades against the rise of g_m that traps cause. χ² then
has several valleys, so neither one descent nor one curvature is enough. The step's heights enter almost
linearly, which lets every time constant be tried for the price of one Jacobian.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.rf.linearised import Extension, Linearised
from noisewidgets.extract.rf.problem import Problem, Values

HEIGHTS = ("g10", "g20")
IONISATION = (*HEIGHTS, "tau_i")
_TIMES = 36


class IonisationScan(NamedTuple):
    """The likeliest time constant, and the other elements' errors over all those that the data allow."""

    best_time: float
    errors: Values


def scan_ionisation(
    problem: Problem, values: Values, others: Sequence[str], heights: Sequence[str]
) -> IonisationScan:
    """Refit `others` and `heights` linearly at each time constant."""
    fastest, slowest = problem.bounds["tau_i"]
    times = np.geomspace(max(fastest, 1e-6 * slowest), slowest, _TIMES + 2)[1:-1]
    times = np.append(times, np.clip(values["tau_i"], fastest, slowest))
    instant = problem.changes(values | {"tau_i": 0.0}, heights)
    fit = Linearised(problem, values, others, removed=heights)
    trials = [Extension(fit, instant / (1 + 2j * np.pi * problem.frequency * tau)).trial() for tau in times]
    return IonisationScan(
        float(times[np.argmin([each.chi2 for each in trials])]), fit.averaged_errors(trials)
    )
