"""1/f^γ, a floor and Lorentzians, fitted by the likelihood of averaged periodograms (Whittle's)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from noisewidgets.extract.fitting import Bounds, covariance_from
from noisewidgets.physics.constants import Array

FLICKER, GAMMA, FLOOR = range(3)  # then the plateau and the corner of each Lorentzian
NAMES = ("flicker", "gamma", "floor")
GROUP_WIDTH = 0.02  # in ln f: narrow enough that a group's mean is the curve at its centre, to 1e-4
BLOCKS = 32


def lorentzians(frequency: Array, corners: Array, sample_rate: float | None) -> tuple[Array, Array]:
    """Unit Lorentzians, folded if there is a sample rate, and their log slopes with the corner."""
    corners = corners[:, None]
    if sample_rate is None:
        shape = 1 / (1 + (frequency / corners) ** 2)
        return shape, 2 * (1 - shape)
    decay = 2 * np.pi * corners / sample_rate
    distance = 2 * (np.sinh(decay / 2) ** 2 + np.sin(np.pi * frequency / sample_rate) ** 2)
    shape = decay * np.sinh(decay) / (2 * distance)
    return shape, 1 + decay / np.tanh(decay) - 2 * shape


def components(frequency: Array, values: Array, sample_rate: float | None) -> tuple[Array, Array]:
    """The model, and its logarithm's slopes: with γ and the floor, and with the others' logarithms."""
    flicker = values[FLICKER] * frequency ** -values[GAMMA]
    shapes, slopes = lorentzians(frequency, values[4::2], sample_rate)
    rows = np.empty((len(values), len(frequency)))
    rows[FLICKER], rows[GAMMA], rows[FLOOR] = flicker, -np.log(frequency) * flicker, 1.0
    rows[3::2] = values[3::2, None] * shapes
    rows[4::2] = rows[3::2] * slopes
    total = flicker + values[FLOOR] + rows[3::2].sum(axis=0) + 1e-200
    return total, (rows / total).T


@dataclass(frozen=True)
class Problem:
    """Bins pooled into narrow groups, each worth `weight` independent periodogram values."""

    frequency: Array
    psd: Array
    weight: Array
    sample_rate: float | None
    fixed: Mapping[str, float]
    bounds: Bounds

    @classmethod
    def pooled(
        cls,
        frequency: Array,
        psd: Array,
        weight: Array,
        sample_rate: float | None,
        fixed: Mapping[str, float],
        bounds: Bounds,
    ) -> "Problem":
        _, group = np.unique(np.floor(np.log(frequency) / GROUP_WIDTH), return_inverse=True)
        total = np.bincount(group, weight)
        centre, mean = (np.bincount(group, weight * values) / total for values in (frequency, psd))
        return cls(centre, mean, np.minimum(total, 1e7), sample_rate, fixed, bounds)

    def limits(self, count: int) -> Array:
        """(low, high) for each parameter, with `count` Lorentzians."""
        given = {
            "flicker": (0, np.inf),
            "gamma": (0.3, 3),
            "floor": (0, np.inf),
            "plateau": (0, np.inf),
            "corner": (self.frequency[0] / 10, self.frequency[-1] * (1 if self.sample_rate else 3)),
            **self.bounds,
        }
        return np.maximum([given[name] for name in (*NAMES, *("plateau", "corner") * count)], 0.0)

    def solve(self, start: Array) -> "Solution":
        """Climb the likelihood from `start`, in which a flicker level of 0 leaves that term out."""
        limits = self.limits((len(start) - 3) // 2)
        values = np.where(np.arange(len(start)) == FLICKER, start, start.clip(*limits.T))
        free = np.ones(len(values), dtype=bool)
        for name, value in self.fixed.items():
            values[NAMES.index(name)], free[NAMES.index(name)] = value, False
        free[[FLICKER, GAMMA]] &= values[FLICKER] > 0
        if not free.any():
            return Solution(self, values, free)
        in_log = ~np.isin(np.arange(len(values)), (GAMMA, FLOOR))[free]
        unit = np.where(np.arange(len(values)) == FLOOR, self.psd.min(), 1.0)[free]
        last: dict[bytes, Solution] = {}

        def at(point: Array) -> Solution:
            if point.tobytes() not in last:
                trial = values.copy()
                trial[free] = np.where(in_log, np.exp(point.clip(-250, 250)), point * unit)
                last.clear()
                last[point.tobytes()] = Solution(self, trial, free)
            return last[point.tobytes()]

        with np.errstate(divide="ignore"):
            first, low, high = (
                np.where(in_log, np.log(v[free]), v[free] / unit) for v in (values, *limits.T)
            )
        found = least_squares(
            lambda point: at(point).residuals,
            first.clip(low, high),
            lambda point: at(point).jacobian * unit,
            bounds=(low, high),
            ftol=1e-6,
            max_nfev=80,
        )
        return at(found.x)


@dataclass(frozen=True)
class Solution:
    problem: Problem
    values: Array
    free: Array

    @property
    def count(self) -> int:
        return (len(self.values) - 3) // 2

    @cached_property
    def _model(self) -> tuple[Array, Array]:
        return components(self.problem.frequency, self.values, self.problem.sample_rate)

    @property
    def curve(self) -> Array:
        return self._model[0]

    @cached_property
    def ratio(self) -> Array:
        return (self.problem.psd / self.curve).clip(1e-100, 1e100)

    @cached_property
    def residuals(self) -> Array:
        """Signed roots of the gamma distribution's deviance, whose least squares is the likeliest fit."""
        excess = self.ratio - 1
        return np.sign(excess) * np.sqrt(2 * self.problem.weight * np.abs(excess - np.log(self.ratio)))

    @property
    def jacobian(self) -> Array:
        root, excess = np.sqrt(self.problem.weight), self.ratio - 1
        exact = np.abs(excess) < 1e-5
        slope = np.where(exact, root, root**2 * excess / np.where(exact, 1, self.residuals))
        return -slope[:, None] * self._model[1][:, self.free]

    @cached_property
    def deviance(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def design(self) -> Array:
        """The matrix whose square is Fisher's information."""
        return np.sqrt(self.problem.weight)[:, None] * self._model[1][:, self.free]

    @cached_property
    def errors(self) -> Array:
        errors = np.zeros(len(self.values))
        if self.free.any():
            errors[self.free] = np.sqrt(np.diag(covariance_from(self.design)))
        relative = self.free & ~np.isin(np.arange(len(errors)), (GAMMA, FLOOR))
        errors[relative] *= self.values[relative]
        return errors

    @cached_property
    def _blocks(self) -> tuple[Array, Array]:
        """Weight and mean ratio of wide blocks, in which a smooth misfit shows above the scatter."""
        weight = self.problem.weight
        block = np.arange(len(weight)) * min(BLOCKS, len(weight)) // len(weight)
        total = np.bincount(block, weight)
        return total, np.bincount(block, weight * self.ratio) / total

    def coarse_misfit(self) -> tuple[float, int]:
        """χ² over the blocks, and its degrees of freedom."""
        total, ratio = self._blocks
        return float(2 * total @ (ratio - 1 - np.log(ratio))), max(len(total) - int(self.free.sum()), 1)

    @property
    def coarse_distance(self) -> float:
        """The rms of ln(data/model) over the blocks."""
        return float(np.sqrt(np.mean(np.log(self._blocks[1]) ** 2)))

    @property
    def fits(self) -> bool:
        misfit, spare = self.coarse_misfit()
        return misfit < 2 * spare

    def addition(self, shapes: Array) -> tuple[Array, Array]:
        """For each extra term in `shapes`: its likeliest size after one step, and the error of that."""
        root = np.sqrt(self.problem.weight)
        columns = (shapes * root / self.curve).T
        basis = np.linalg.qr(self.design)[0]
        unexplained = columns - basis @ (basis.T @ columns)
        information = np.sum(unexplained**2, axis=0) + 1e-10 * np.sum(columns**2, axis=0)
        return self.residuals @ unexplained / information, 1 / np.sqrt(information)
