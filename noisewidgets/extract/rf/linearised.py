"""A fit made linear around its solution, on which further effects can be tried for almost nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.rf.problem import TOTALS, Problem, Values, as_real
from noisewidgets.physics.constants import Array


class Trial(NamedTuple):
    """The linear fit with some further columns.

    `amounts` are the multiples of those columns. `square_errors` has, for each of `Linearised.names`, the
    mean square by which the present value is off if the further effect is real.
    """

    chi2: float
    amounts: Array
    amount_errors: Array
    square_errors: Array


class Linearised:
    """The elements `free` may move from `values`, and those in `removed` are set to zero.

    `allowed` holds weighted changes of S, with shape (change, 4, frequency). Each may be added too, at a cost
    in χ² of the square of its multiple.
    """

    def __init__(
        self,
        problem: Problem,
        values: Values,
        free: Sequence[str],
        removed: Sequence[str] = (),
        allowed: Array | None = None,
    ) -> None:
        slopes = problem.slopes(values, [*free, *removed])
        jacobian = slopes[:, : len(free)]
        unexplained = slopes[:, len(free) :] @ [values[name] for name in removed] - problem.residuals(values)
        if allowed is not None:
            costs = np.eye(len(allowed), len(free) + len(allowed), len(free))
            jacobian = np.vstack([np.hstack([jacobian, as_real(allowed).T]), costs])
            unexplained = np.pad(unexplained, (0, len(allowed)))
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
        basis, singular, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
        seen = singular > 1e-6 * singular.max(initial=0.0)
        parts = {name: (name,) for name in free} | TOTALS
        sums = np.array([[name in summed for name in free] for summed in parts.values()], float)
        self.names = tuple(parts)
        self.basis = basis[:, seen]
        self.response = sums @ (axes[seen].T / singular[seen] / norms[:, np.newaxis])[: len(free)]
        self.step = self.basis.T @ unexplained
        self.left = unexplained - self.basis @ self.step
        self.chi2 = float(self.left @ self.left)

    @property
    def square_errors(self) -> Array:
        """For each of `names`, the square of the step to the linear solution plus the variance there."""
        return (self.response @ self.step) ** 2 + np.sum(self.response**2, axis=1)

    def averaged_errors(self, trials: Sequence[Trial]) -> Values:
        """The errors of the elements, averaged over `trials` by their likelihood."""
        chi2 = np.array([trial.chi2 for trial in trials])
        likelihood = np.exp((chi2.min() - chi2) / 2)
        squares = np.array([trial.square_errors for trial in trials])[likelihood > 0]
        mean = np.average(squares, axis=0, weights=likelihood[likelihood > 0])
        return dict(zip(self.names, np.sqrt(mean).tolist(), strict=True))


class Extension:
    """Further columns for a `Linearised` fit: weighted changes of S, with shape (column, 4, frequency).

    If they are `typical`, each has the size to be expected, and a multiple of it adds its square to χ².
    """

    def __init__(self, fit: Linearised, changes: Array, *, typical: bool = False) -> None:
        columns = as_real(changes).T
        columns = np.pad(columns, ((0, len(fit.left) - len(columns)), (0, 0)))
        self._fit = fit
        self._shared = fit.basis.T @ columns
        distinct = columns - fit.basis @ self._shared
        self._gram, self._overlap = (
            distinct.T @ distinct + typical * np.eye(len(changes)),
            distinct.T @ fit.left,
        )
        self._whole = np.sum(columns**2, axis=0) + typical

    @np.errstate(over="ignore", invalid="ignore")  # the variance of an unseen element is infinite
    def trial(self, mixing: Array | None = None) -> Trial:
        """Fit the columns, or the combinations of them that are the columns of `mixing`."""
        mixing = np.eye(self._overlap.size) if mixing is None else mixing
        norms = np.sqrt(np.maximum(self._whole @ mixing**2, 1e-300))
        mixing = mixing / norms
        # The small diagonal keeps a column that the fit already holds from counting as a new one.
        spread = np.linalg.inv(mixing.T @ self._gram @ mixing + 1e-12 * np.eye(norms.size))
        overlap = self._overlap @ mixing
        amounts, fit = spread @ overlap, self._fit
        pull = fit.response @ self._shared @ mixing
        shift = fit.response @ fit.step - pull @ amounts
        squares = shift**2 + np.sum(fit.response**2, axis=1) + np.abs(np.sum(pull @ spread * pull, axis=1))
        errors = np.sqrt(np.abs(np.diag(spread)))
        return Trial(fit.chi2 - float(overlap @ amounts), amounts / norms, errors / norms, squares)
