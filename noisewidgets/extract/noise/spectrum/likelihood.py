"""The fit of one set of terms, by the likelihood of averaged periodograms (Whittle's)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from noisewidgets.extract.fitting import Bounds, covariance_from
from noisewidgets.extract.noise.spectrum import model
from noisewidgets.extract.noise.spectrum.model import FLOOR, NAMES, OPTIONAL, STOP, Sampling
from noisewidgets.physics.constants import Array

GROUP_WIDTH = 0.02  # in ln f: narrow enough that a group's mean is the curve at its centre, to 1e-4
BLOCKS = 32
MAIN_SHARE = 0.4  # of the variance: a trap with less hardly shapes the histogram of its trace

# A faint term cannot tell its own shape, so each shape is tied loosely to a usual value: (value, spread).
_TIES = {
    model.GAMMA: (1.0, 0.5),
    model.DRIFT_EXPONENT: (2.0, 2.0),
    model.ORDER: (np.log(3), 1.5),
    model.SOFTNESS: (0.3, 0.7),
}


@dataclass(frozen=True)
class Problem:
    """Bins pooled into narrow groups, each worth `weight` independent periodogram values.

    `background` is a known part of `psd`. `rate` is the sample rate if the terms are to be folded. Where
    the weights allow for an error in a filter's shape, `unloosened` is the problem without it. The search
    for a filter keeps it and the Lorentzians apart by `lowest_rolloff` and `highest_corner`.
    `trap_evidence`, from 0 to 1, is how clearly the trace itself shows a trap.
    """

    frequency: Array
    psd: Array
    background: Array
    weight: Array
    rate: float | None
    fixed: Mapping[str, float]
    bounds: Bounds
    trap_evidence: float = 0.0
    is_averaged: bool = False
    lowest_rolloff: float = 0.0
    highest_corner: float = np.inf
    unloosened: "Problem | None" = None

    @property
    def sampling(self) -> Sampling:
        return Sampling(float(self.frequency[0]), self.rate, self.is_averaged)

    def limits(self, values: Array) -> Array:
        """(low, high) for each parameter."""
        lowest, highest = self.frequency[[0, -1]]
        # One pole with noise behind it is a Lorentzian on a floor, so only a steeper filter may have any.
        is_steep = values[STOP] > 0
        usual = {
            # Behind a high-pass, 1/f² has the shape of a Lorentzian.
            "gamma": (0.3, 1.5 if values[model.HIGHPASS] else 3),
            "drift_exponent": (2, 8),
            "highpass": (lowest / 10, max(highest / 10, lowest)),
            "rolloff": (min(max(2 * lowest, self.lowest_rolloff), 2 * highest), 5 * highest),
            "order": (1.8 if is_steep else 1, 60),
            "softness": (-0.5, 0.85 if is_steep else 0.95),
            "corner": (
                lowest / 3,
                np.clip(self.highest_corner, 1.5 * lowest, highest * (1 if self.rate else 3)),
            ),
        }
        given = {name: (max(low, 0.0), high) for name, (low, high) in self.bounds.items()}
        names = (*NAMES, *("plateau", "corner") * model.count_of(values))
        return np.array([given.get(name) or usual.get(name, (0, np.inf)) for name in names], dtype=float)

    def may_switch(self, place: int) -> bool:
        """Whether the search decides on this optional term: it is neither fixed nor bounded above 0."""
        return NAMES[place] not in self.fixed and self.bounds.get(NAMES[place], (0, 0))[0] <= 0

    def solve(self, start: Array) -> "Solution":
        """Climb the likelihood from `start`, with the terms that are not 0 there."""
        limits = self.limits(start)
        values, free = start.clip(*limits.T), np.ones(len(start), dtype=bool)
        values[[place for place in OPTIONAL if not start[place] and self.may_switch(place)]] = 0
        for name, value in self.fixed.items():
            values[NAMES.index(name)], free[NAMES.index(name)] = value, False
        for place, shape in OPTIONAL.items():
            free[[place, *shape]] &= values[place] > 0
        if not free.any():
            return Solution(self, values, free)
        in_log = model.by_logarithm(len(values))[free]
        unit = np.where(np.arange(len(values)) == FLOOR, max(self.psd.min(), values[FLOOR]), 1.0)[free]
        last: dict[bytes, Solution] = {}

        def at(point: Array) -> Solution:
            if point.tobytes() not in last:
                trial = values.copy()
                trial[free] = np.where(
                    in_log, np.exp(point.clip(first - 60, first + 60).clip(-250, 250)), point * unit
                )
                last.clear()
                last[point.tobytes()] = Solution(self, trial, free)
            return last[point.tobytes()]

        with np.errstate(divide="ignore", invalid="ignore"):
            first, low, high = (
                np.where(in_log, np.log(v[free]), v[free] / unit) for v in (values, *limits.T)
            )
        # The search starts from 0, so that its first steps do not depend on the units of the data.
        with np.errstate(all="ignore"):  # a hopeless model sends trial steps far out
            found = least_squares(
                lambda step: at(first + step).residuals,
                np.zeros(len(first)),
                lambda step: at(first + step).jacobian * unit,
                bounds=(np.minimum(low - first, -1e-7), np.maximum(high - first, 1e-7)),
                ftol=1e-6,
                max_nfev=80,
            )
        return at((first + found.x).clip(low, high))


def pool(frequency: Array, weight: Array, *columns: Array) -> tuple[Array, ...]:
    """The weight of each narrow group of bins, its mean frequency, and its mean of each column."""
    _, group = np.unique(np.floor(np.log(frequency) / GROUP_WIDTH), return_inverse=True)
    total = np.bincount(group, weight)
    return total, *(np.bincount(group, weight * values) / total for values in (frequency, *columns))


def signed_deviance(ratio: Array, weight: Array) -> Array:
    """Signed roots of the gamma distribution's deviance, whose least squares is the likeliest fit."""
    return np.sign(ratio - 1) * np.sqrt(2 * weight * np.abs(ratio - 1 - np.log(ratio)))


@dataclass(frozen=True)
class Solution:
    problem: Problem
    values: Array
    free: Array

    @property
    def count(self) -> int:
        return model.count_of(self.values)

    @cached_property
    def _model(self) -> tuple[Array, Array]:
        total, rows = model.components(self.problem.frequency, self.values, self.problem.sampling)
        total = total + self.problem.background + 1e-30 * self.problem.psd
        return total, (rows[self.free] / total).T

    @property
    def curve(self) -> Array:
        return self._model[0]

    @cached_property
    def gain(self) -> Array:
        return model.gain_of(self.problem.frequency, self.values, self.problem.rate)

    @cached_property
    def shares(self) -> Array:
        """Each Lorentzian's share of the variance in the band, drift aside. It is 0 for a corner below it."""
        frequency = self.problem.frequency
        rows = model.components(frequency, self.values, self.problem.sampling)[1] @ np.gradient(frequency)
        total = self.curve @ np.gradient(frequency) - rows[model.DRIFT]
        return rows[model.PLATEAUS] / max(total, 1e-300) * (self.values[model.CORNERS] > frequency[0] / 2)

    @property
    def has_main_trap(self) -> bool:
        return bool(self.count and self.shares.max() > MAIN_SHARE)

    @cached_property
    def ratio(self) -> Array:
        return (self.problem.psd / self.curve).clip(1e-30, 1e30)

    @cached_property
    def _ties(self) -> tuple[Array, Array]:
        """The residual of each free shape from its usual value, and the slopes of those residuals."""
        places = [place for place in _TIES if self.free[place]]
        usual, spread = np.reshape([_TIES[place] for place in places], (-1, 2)).T
        shapes = [
            np.log(self.values[place]) if place == model.ORDER else self.values[place] for place in places
        ]
        return (usual - shapes) / spread, np.eye(len(self.values))[places][:, self.free] / spread[:, None]

    @cached_property
    def residuals(self) -> Array:
        """Those of the groups, and then those of the ties."""
        return np.append(signed_deviance(self.ratio, self.problem.weight), self._ties[0])

    @property
    def jacobian(self) -> Array:
        root, excess = np.sqrt(self.problem.weight), self.ratio - 1
        exact = np.abs(excess) < 1e-5
        slope = np.where(exact, root, root**2 * excess / np.where(exact, 1, self.residuals[: len(root)]))
        return -np.vstack([slope[:, None] * self._model[1], self._ties[1]])

    @cached_property
    def deviance(self) -> float:
        return float(self.residuals @ self.residuals)

    @cached_property
    def design(self) -> Array:
        """The matrix whose square is Fisher's information."""
        return np.vstack([np.sqrt(self.problem.weight)[:, None] * self._model[1], self._ties[1]])

    @cached_property
    def errors(self) -> Array:
        errors = np.zeros(len(self.values))
        if self.free.any():
            errors[self.free] = np.sqrt(np.diag(covariance_from(self.design)))
        relative = self.free & model.by_logarithm(len(errors))
        errors[relative] *= self.values[relative]
        return errors

    @cached_property
    def _blocks(self) -> tuple[Array, Array]:
        """Weight and mean ratio of wide blocks, in which a smooth misfit shows above the scatter."""
        weight = self.problem.weight
        block = np.arange(len(weight)) * min(BLOCKS, len(weight)) // len(weight)
        total = np.bincount(block, weight)
        return total, np.bincount(block, weight * self.ratio) / total

    @property
    def coarse_misfit(self) -> float:
        """χ² over the blocks, for each degree of freedom."""
        total, ratio = self._blocks
        spare = max(len(total) - int(self.free.sum()), len(total) / 2)
        return float(2 * total @ (ratio - 1 - np.log(ratio))) / spare

    @property
    def coarse_distance(self) -> float:
        """The rms of ln(data/model) over the blocks."""
        return float(np.sqrt(np.mean(np.log(self._blocks[1]) ** 2)))

    @property
    def fits(self) -> bool:
        return self.coarse_misfit < 2

    def addition(self, shapes: Array) -> tuple[Array, Array]:
        """For each extra term in `shapes` (term, group): its likeliest size after one step, and its error."""
        columns = (shapes * self.gain * np.sqrt(self.problem.weight) / self.curve).T
        columns = np.pad(columns, ((0, len(self.design) - len(columns)), (0, 0)))
        basis = np.linalg.qr(self.design)[0]
        unexplained = columns - basis @ (basis.T @ columns)
        information = np.sum(unexplained**2, axis=0) + 1e-10 * np.sum(columns**2, axis=0) + 1e-300
        return self.residuals @ unexplained / information, 1 / np.sqrt(information)
