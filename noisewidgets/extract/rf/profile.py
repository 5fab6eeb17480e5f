"""The trap terms decade by decade, which is depth by depth."""

from collections.abc import Sequence

import numpy as np

from noisewidgets.extract.fitting import covariance_from
from noisewidgets.extract.rf.problem import Problem, Values, as_real, sensitivities
from noisewidgets.physics.constants import Array

_SLOPES = ("cgs_w", "cgd_w", "gamma1")  # these multiply ln(f/f0); the other trap terms stand alone


def terms_by_band(
    problem: Problem, values: Values, free: Sequence[str], terms: Sequence[str], edges: Array
) -> Array:
    """The `terms` and their errors, with shape (2, term, band), when each may differ between the bands.

    One linear step from the fitted `values`. The other `free` elements take the step too, so that whatever
    they could mimic shows in the errors.
    """
    frequency, n_bands = problem.frequency, len(edges) - 1
    split = [*terms, "alpha"]
    names = [*split, *(name for name in free if name not in (*split, "gamma2"))]
    sizes = np.array([problem.sizes[name] for name in names])
    slopes = (
        sensitivities(frequency, problem.z0, values, dict(zip(names, sizes, strict=True))) * problem.weights
    )

    low, high = np.array([[0, *edges[1:-1]], [*edges[1:-1], values["f0"]]])[..., np.newaxis]
    inside = (frequency >= low) & (frequency < high)
    # A band's slope builds up across the band, and what it has built stays at all lower frequencies.
    share = np.log(np.clip(frequency, low, high) / high) / np.log(frequency / values["f0"])
    banded = [
        slope * (share if name in _SLOPES else inside)[:, np.newaxis]
        for name, slope in zip(split, slopes, strict=False)
    ]
    jacobian = as_real(np.concatenate([*banded, slopes[len(split) :]])).T

    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    shifts = np.linalg.lstsq(jacobian / norms, -problem.residuals(values), rcond=1e-6)[0] / norms
    steps = np.array([shifts, np.sqrt(np.diag(covariance_from(jacobian)))])[:, : len(terms) * n_bands]
    shifts, errors = steps.reshape(2, len(terms), n_bands) * sizes[: len(terms), np.newaxis]
    found = np.array([[values[term]] for term in terms]) + shifts
    return np.array([np.where(np.isfinite(errors), found, np.nan), errors])
