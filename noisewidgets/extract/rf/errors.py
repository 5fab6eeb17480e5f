"""Standard errors of a fit at one bias, and which elements the data cannot tell."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from noisewidgets.extract.fitting import covariance_from
from noisewidgets.extract.rf.ionisation import HEIGHTS, IONISATION, scan_ionisation
from noisewidgets.extract.rf.linearised import Extension, Linearised
from noisewidgets.extract.rf.problem import OUTER, TOTALS, Values
from noisewidgets.extract.rf.search import NO_CHANNEL, BestFit
from noisewidgets.extract.rf.start import ACCESS
from noisewidgets.physics.constants import Array


def with_totals(values: Values) -> Values:
    return values | {total: sum(values[part] for part in parts) for total, parts in TOTALS.items()}


def standard_errors(best: BestFit, fixed: Collection[str], access_covariance: Array | None = None) -> Values:
    """For every element and each of TOTALS. `access_covariance` is that of resistances measured elsewhere."""
    values, free = with_totals(best.solution.values), best.solution.free
    errors = dict.fromkeys(values, 0.0)
    errors |= _linear_errors(best, access_covariance)
    # The loss of R_j is far from linear in a small cgd_i, where the errors look smaller than they are.
    if set(free).issuperset(TOTALS["cgd"]):
        moved = min(2 * errors["cgd_i"], values["cgd_p"] / 2)
        nearby = best.solution.values | {"cgd_i": values["cgd_i"] + moved, "cgd_p": values["cgd_p"] - moved}
        there = _linear_errors(
            best._replace(solution=best.solution._replace(values=nearby)), access_covariance
        )
        errors |= {name: max(errors[name], there[name]) for name in free}
    if access_covariance is not None:
        errors |= zip(ACCESS, np.sqrt(np.diag(access_covariance)).tolist(), strict=True)
    errors |= {total: _total_error(best, parts, access_covariance) for total, parts in TOTALS.items()}
    for name, error in _errors_over_ionisation(best, fixed).items():
        errors[name] = max(errors[name], error)
    if best.rival is not None:
        rival = with_totals(best.rival)
        errors = {
            name: math.hypot(error, rival.get(name, 0.0) - values[name]) for name, error in errors.items()
        }
    errors |= _errors_of_absent(best, [name for name in OUTER if name not in {*free, *fixed}])
    has_channel = best.solution.values["cgs_i"] != NO_CHANNEL["cgs_i"]
    left_out = set(best.solution.values) - {*free, *fixed, *OUTER}
    left_out |= {total for total, parts in TOTALS.items() if parts[0] in left_out and not has_channel}
    return errors | dict.fromkeys((left_out | _untold(best, errors)) - set(fixed), math.inf)


def covariance(best: BestFit, access_covariance: Array | None = None, mixing: Array | None = None) -> Array:
    """The covariance of the free elements, or of the coordinates that `mixing` turns into them."""
    free = best.solution.free
    if not free:
        return np.empty((0, 0))
    jacobian = _slopes(best, free) if mixing is None else _slopes(best, free) @ mixing
    n_data = 2 * np.count_nonzero(best.problem.weights)
    own = covariance_from(jacobian) * n_data / max(int(n_data) - len(free), 1)
    if access_covariance is None:
        return own
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    pull = np.linalg.lstsq(jacobian / norms, _slopes(best, ACCESS), rcond=1e-6)[0] / norms[:, np.newaxis]
    return own + pull @ access_covariance @ pull.T


def _errors_over_ionisation(best: BestFit, fixed: Collection[str]) -> Values:
    """The errors if ionisation, kept in the fit or not, may have any time constant that the data allow."""
    others = [name for name in best.solution.free if name not in IONISATION]
    heights = [name for name in HEIGHTS if name not in fixed]
    if "tau_i" in fixed or not heights or not others:
        return {}
    return scan_ionisation(best.problem, best.solution.values, others, heights).errors


def _errors_of_absent(best: BestFit, names: Sequence[str]) -> Values:
    """How large each of `names`, which the fit holds at zero, could be without the data asking for it."""
    if not names:
        return {}
    fit = Linearised(best.problem, best.solution.values, best.solution.free)
    trial = Extension(fit, best.problem.changes(best.solution.values, names)).trial()
    return dict(zip(names, trial.amount_errors.tolist(), strict=True))


def _linear_errors(best: BestFit, access_covariance: Array | None) -> Values:
    variances = np.diag(covariance(best, access_covariance))
    return dict(zip(best.solution.free, np.sqrt(variances).tolist(), strict=True))


def _slopes(best: BestFit, names: Sequence[str]) -> Array:
    return best.problem.slopes(best.solution.values, names)


def _total_error(best: BestFit, parts: tuple[str, str], access_covariance: Array | None) -> float:
    """The error of a sum, which is well told even where its two parts are not."""
    at = [best.solution.free.index(part) for part in parts if part in best.solution.free]
    if not at:
        return 0.0
    mixing = np.eye(len(best.solution.free))
    if len(at) == 2:
        mixing[at[1], at[0]] = -1  # the second coordinate is now the sum
    return math.sqrt(covariance(best, access_covariance, mixing)[at[-1], at[-1]])


def _untold(best: BestFit, errors: Values) -> set[str]:
    """Elements whose linearised error would look tidy and mean nothing."""
    values, free = best.solution.values, set(best.solution.free)
    untold: set[str] = set()
    # Only the assumed R_i and R_j separate the two parts of a capacitance, and C_m from the delay R_i C_gs,i.
    if free.issuperset(TOTALS["cgs"]):
        untold |= {*TOTALS["cgs"], "cm"}
    if free.issuperset(TOTALS["cgd"]):
        untold |= set(TOTALS["cgd"])
    if abs(values["alpha"]) <= 3 * errors["alpha"]:
        untold.add("gamma2")
    if "tau_i" in free:
        low, high = best.problem.bounds["tau_i"]
        clear = any(abs(values[name]) > 5 * errors[name] for name in HEIGHTS)
        if not (clear and max(1.01 * low, 2 * errors["tau_i"]) < values["tau_i"] < 0.99 * high):
            untold |= set(IONISATION)
    return untold
