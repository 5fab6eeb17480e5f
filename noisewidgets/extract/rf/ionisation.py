"""Impact ionisation at every time constant at once.

Its step can sit anywhere in the band, and a weak one trades against the rise of g_m that traps cause. χ² then
has several valleys, so neither one descent nor one curvature is enough. The step's heights enter almost
linearly, which lets every time constant be tried for the price of one Jacobian.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.rf.problem import Problem, Values, as_real
from noisewidgets.physics.constants import Array

HEIGHTS = ("g10", "g20")
IONISATION = (*HEIGHTS, "tau_i")
_TIMES = 36


class Scan(NamedTuple):
    """For each of `times`: χ², and the mean square by which each element would then be off."""

    times: Array
    chi2: Array
    square_errors: Array

    @property
    def best_time(self) -> float:
        return float(self.times[self.chi2.argmin()])

    @property
    def errors(self) -> Array:
        """The errors of the elements, averaged over the time constants by their likelihood."""
        likelihood = np.exp((self.chi2.min() - self.chi2) / 2)
        return np.sqrt(np.average(self.square_errors, axis=0, weights=likelihood))


@np.errstate(over="ignore")  # the variance of an element that the data do not see is infinite
def scan_ionisation(
    problem: Problem, values: Values, others: Sequence[str], heights: Sequence[str], sums: Array | None = None
) -> Scan:
    """Refit `others` and `heights` linearly. The errors are those of `others`, or of ``sums @ others``."""
    fastest, slowest = problem.bounds["tau_i"]
    times = np.geomspace(max(fastest, 1e-6 * slowest), slowest, _TIMES + 2)[1:-1]
    times = np.append(times, np.clip(values["tau_i"], fastest, slowest))
    instant = (
        problem.jacobian(values | {"tau_i": 0.0}, heights).T.copy().view(complex).reshape(len(heights), 4, -1)
    )

    def steps(tau: float) -> Array:
        return as_real(instant / (1 + 2j * np.pi * problem.frequency * tau)).T

    present = steps(values["tau_i"]) @ [values[name] / problem.sizes[name] for name in heights]
    unexplained = present - problem.residuals(values)
    jacobian = problem.jacobian(values, others) if others else np.empty((unexplained.size, 0))
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    inverse = np.linalg.pinv(jacobian / norms, rtol=1e-6) / norms[:, np.newaxis]
    response = inverse * np.array([problem.sizes[name] for name in others])[:, np.newaxis]
    response = response if sums is None else sums @ response
    left, own_variance = unexplained - jacobian @ (inverse @ unexplained), np.sum(response**2, axis=1)

    chi2, square_errors = [], []
    for columns in map(steps, times):
        distinct = columns - jacobian @ (inverse @ columns)
        spread = np.linalg.pinv(distinct.T @ distinct, hermitian=True)
        found, pull = spread @ (distinct.T @ left), response @ columns
        chi2.append(np.sum((left - distinct @ found) ** 2))
        shift = response @ unexplained - pull @ found
        square_errors.append(shift**2 + own_variance + np.sum(pull @ spread * pull, axis=1))
    return Scan(times, np.array(chi2), np.array(square_errors))
