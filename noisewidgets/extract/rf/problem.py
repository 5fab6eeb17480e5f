"""Weighted least squares of the small-signal model against the S-parameters of one bias.

A network analyser's noise is about even in S and far from even in y, so comparing in S is what gives each
y-parameter its proper weight. The model takes a whole Jacobian in one vectorised call, which is why this does
not go through `fit_least_squares`.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import least_squares

from noisewidgets.extract.fitting import Bounds
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.rf import RFModel
from noisewidgets.physics.blocks import in_blocks
from noisewidgets.physics.constants import Array, Real
from noisewidgets.physics.small_signal import LEADS, PADS, lumped_branches, terminal_y
from noisewidgets.physics.twoport import y_to_s

Values: TypeAlias = dict[str, float]
OUTER = (*LEADS, *PADS)
NEVER_FITTED = {name: getattr(RFModel(), name) for name in ("f0", "gch")}
TOTALS = {"cgs": ("cgs_i", "cgs_p"), "cgd": ("cgd_i", "cgd_p")}
_STEP = 1e-7
_ANY_GAMMA2 = (quantities_of(RFModel)["gamma2"].low, quantities_of(RFModel)["gamma2"].high)


class Solution(NamedTuple):
    values: Values
    free: tuple[str, ...]
    chi2: float
    converged: bool


def model_s(frequency: Array, z0: float, **elements: Real) -> Array:
    """S with shape (4, ..., frequency), from the fields of an RFModel and any of these:

    `phase_slope`
        The product α γ2, in place of γ2.
    `heat_0`, `heat_1`, ... with `time_0`, `time_1`, ... and `heat_ratio`
        Self-heating, which adds Σ heat/(1 + jω time) to g_ds, and `heat_ratio` times that to g_m.
    """
    if "phase_slope" in elements:
        elements["alpha"] = np.where(elements["alpha"] == 0, 1e-30, elements["alpha"])
        elements["gamma2"] = elements["phase_slope"] / elements["alpha"]
    branches = lumped_branches(frequency, elements)
    if poles := [name.removeprefix("time_") for name in elements if name.startswith("time_")]:
        jw = 2j * np.pi * frequency
        heating = sum(elements[f"heat_{pole}"] * (1 / (1 + jw * elements[f"time_{pole}"])) for pole in poles)
        elements["gds"] = elements["gds"] + heating
        branches = branches._replace(gm=branches.gm + elements["heat_ratio"] * heating)
    return np.array(y_to_s(terminal_y(frequency, elements, branches), z0))


def by_element(matrices: Array) -> Array:
    """Shape (..., frequency, 2, 2) as (bias, 4, frequency)."""
    return matrices.reshape(-1, matrices.shape[-3], 4).swapaxes(1, 2)


def as_real(values: Array) -> Array:
    """Complex (..., 4, frequency) as real (..., 8 × frequency)."""
    return np.ascontiguousarray(values).reshape(*values.shape[:-2], math.prod(values.shape[-2:])).view(float)


def sensitivities(frequency: Array, z0: float, values: Values, sizes: Mapping[str, float]) -> Array:
    """dS/d(value/size) for each element in `sizes`, with shape (element, 4, frequency)."""
    nudges = _STEP * np.eye(len(sizes) + 1, len(sizes), -1)
    nudged = {name: values[name] + size * nudges[:, [i]] for i, (name, size) in enumerate(sizes.items())}
    shape = (len(nudges), frequency.size)
    s = in_blocks(model_s, shape, frequency=frequency[np.newaxis], z0=z0, **values | nudged).swapaxes(0, 1)
    return (s[1:] - s[0]) / _STEP


@dataclass(frozen=True)
class Problem:
    """`weights` are 1/noise, and `sizes` the typical size of each element."""

    frequency: Array
    s: Array
    weights: Array
    z0: float
    sizes: Mapping[str, float]
    bounds: Bounds

    def at(self, points: Array) -> "Problem":
        return replace(
            self, frequency=self.frequency[points], s=self.s[:, points], weights=self.weights[:, points]
        )

    def misfit(self, values: Values) -> Array:
        """Measured less modelled S."""
        return self.s - model_s(self.frequency, self.z0, **values)

    def residuals(self, values: Values) -> Array:
        return as_real(-self.misfit(values) * self.weights)

    def chi2(self, values: Values) -> float:
        return float(np.sum(self.residuals(values) ** 2))

    def changes(self, values: Values, names: Sequence[str]) -> Array:
        """The derivatives of the weighted S by each of `names`, with shape (name, 4, frequency)."""
        sizes = {name: self.sizes[name] for name in names}
        per_size = (
            sensitivities(self.frequency, self.z0, values, sizes)
            if names
            else np.empty((0, *self.s.shape), complex)
        )
        return per_size * (self.weights / np.reshape(list(sizes.values()), (-1, 1, 1)))

    def slopes(self, values: Values, names: Sequence[str]) -> Array:
        """The derivatives of `residuals`, one column for each of `names`."""
        return as_real(self.changes(values, names)).T

    def solve(
        self, start: Values, free: Collection[str], max_steps: int, tolerance: float, loss: str = "linear"
    ) -> Solution:
        """Stops once a step gains less than `tolerance` of χ²."""
        names = tuple(name for name in start if name in free)
        if not names:
            return Solution(start, names, self.chi2(start), True)
        if not ({"alpha", "gamma2"} <= set(names) and self.bounds["gamma2"] == _ANY_GAMMA2):
            values, converged = self._descend(start, names, max_steps, tolerance, loss)
            return Solution(values, names, self.chi2(values), converged)

        # A descent in α and γ2 cannot carry α through zero. One in α and the product α γ2 can.
        linear = replace(
            self, sizes={**self.sizes, "phase_slope": 1.0}, bounds={**self.bounds, "phase_slope": (-0.5, 0.5)}
        )
        renamed = ["phase_slope" if name == "gamma2" else name for name in names]
        start = start | {"phase_slope": start["alpha"] * start["gamma2"]}
        values, converged = linear._descend(start, renamed, max_steps, tolerance, loss)
        slope = values.pop("phase_slope")
        alpha = math.copysign(max(abs(values["alpha"]), abs(slope) / _ANY_GAMMA2[1], 1e-30), values["alpha"])
        values |= {"alpha": alpha, "gamma2": slope / alpha}
        return Solution(values, names, self.chi2(values), converged)

    def _descend(
        self, start: Values, names: Sequence[str], max_steps: int, tolerance: float, loss: str
    ) -> tuple[Values, bool]:
        size = np.array([self.sizes[name] for name in names])
        low, high = np.array([self.bounds[name] for name in names]).T / size

        def to_values(point: Array) -> Values:
            return start | dict(zip(names, (point * size).tolist(), strict=True))

        found = least_squares(
            lambda point: self.residuals(to_values(point)),
            np.clip([start[name] for name in names] / size, low, high),
            lambda point: self.slopes(to_values(point), names) * size,
            bounds=(low, high),
            x_scale="jac",
            loss=loss,
            ftol=tolerance,
            gtol=None,
            max_nfev=max_steps,
        )
        return to_values(found.x), bool(found.success)
