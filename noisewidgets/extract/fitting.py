"""Least squares with named parameters, fixed values, bounds and honest errors: shared by the fits."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from noisewidgets.errors import InputError
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import Quantity

Bounds: TypeAlias = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Fit:
    """`errors` are standard errors: 0 for a fixed parameter, inf for one that the data cannot tell."""

    values: dict[str, float]
    errors: dict[str, float]
    free: tuple[str, ...]
    covariance: Array
    residuals: Array
    at_bound: tuple[str, ...]
    converged: bool


def check_constraints(
    names: Collection[str], fixed: Mapping[str, float] | None, bounds: Bounds | None
) -> None:
    """Refuse `fixed` and `bounds` entries that name no parameter or make no sense."""
    for argument, given in (("fixed", fixed), ("bounds", bounds)):
        if unknown := [name for name in given or {} if name not in names]:
            raise InputError(f"{argument} names {unknown[0]!r}; the parameters are {', '.join(names)}.")
    for name, value in (fixed or {}).items():
        Quantity(name, "").scalar(f"fixed[{name!r}]", value)
    for name, span in (bounds or {}).items():
        check_span(f"bounds[{name!r}]", span)


def check_span(name: str, span: tuple[float, float]) -> None:
    if np.shape(span) != (2,) or np.asarray(span).dtype.kind not in "iuf" or not span[0] < span[1]:
        raise InputError(f"{name}={span!r} must be (low, high), with low below high. Use inf for no limit.")


def covariance_from(jacobian: Array, tolerance: float = 1e-6) -> Array:
    """(JᵀJ)⁻¹, with an infinite variance for each parameter that lies in a direction the data do not see."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    missing_rows = max(0, jacobian.shape[1] - jacobian.shape[0])
    _, singular, axes = np.linalg.svd(
        np.pad(jacobian / norms, ((0, missing_rows), (0, 0))), full_matrices=False
    )
    seen = singular > tolerance * singular.max(initial=0.0)
    covariance = (axes[seen].T / singular[seen] ** 2) @ axes[seen] / np.outer(norms, norms)
    blind = np.flatnonzero(np.linalg.norm(axes[~seen], axis=0) > 1e-3)
    covariance[blind, blind] = np.inf
    return covariance


def fit_least_squares(
    residuals: Callable[[dict[str, float]], Array],
    start: Mapping[str, float],
    *,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    log: Collection[str] = (),
    scale: Mapping[str, float] | None = None,
    loss: str = "linear",
    known_noise: bool = False,
) -> Fit:
    """Minimise `residuals(values)`, each of which should be divided by its expected noise.

    Parameters in `log` are fitted by their logarithm; the rest in units of `scale`, by default their start.
    Unless `known_noise`, the errors are scaled by the scatter of the residuals.
    """
    check_constraints(start, fixed, bounds)
    held = {name: Quantity(name, "").scalar(name, value) for name, value in (fixed or {}).items()}
    free = tuple(name for name in start if name not in held)
    in_log = np.array([name in log for name in free], dtype=bool)
    size = np.array([(scale or {}).get(name, abs(start[name]) or 1.0) for name in free])

    def to_search(values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(in_log, np.log(np.maximum(values / size, 0)), values / size)

    def to_values(point: Array) -> dict[str, float]:
        values = size * np.where(in_log, np.exp(np.clip(point, -200, 200)), point)
        return {**start, **held, **dict(zip(free, values.tolist(), strict=True))}

    errors = dict.fromkeys(start, 0.0)
    if not free:
        return Fit({**start, **held}, errors, (), np.empty((0, 0)), residuals({**start, **held}), (), True)
    low, high = map(to_search, np.array([(bounds or {}).get(name, (-np.inf, np.inf)) for name in free]).T)
    first = np.clip(to_search(np.array([start[name] for name in free])), low, high)
    found = least_squares(lambda point: residuals(to_values(point)), first, bounds=(low, high), loss=loss)

    values = to_values(found.x)
    slope = np.where(in_log, [values[name] for name in free], size)
    covariance = covariance_from(found.jac) * np.outer(slope, slope)
    if not known_noise:
        spare = len(found.fun) - len(free)
        finite = np.isfinite(covariance)
        covariance[finite] = covariance[finite] * (2 * found.cost / spare) if spare > 0 else np.inf
    errors.update(zip(free, np.sqrt(np.diag(covariance)).tolist(), strict=True))
    pinned = np.minimum(found.x - low, high - found.x) < 1e-6
    at_bound = tuple(name for name, is_pinned in zip(free, pinned, strict=True) if is_pinned)
    return Fit(values, errors, free, covariance, found.fun, at_bound, bool(found.success))


def with_error(
    name: str, dims: object, value: object, error: object, units: str, long_name: str
) -> dict[str, xr.Variable]:
    """The pair of variables, `name` and `name_err`, in which every fit reports a number."""
    return {
        name: variable(dims, value, units, long_name),
        f"{name}_err": variable(dims, error, units, f"standard error of the {long_name}"),
    }
