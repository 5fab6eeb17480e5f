"""Lasting steps in a row of samples, told apart from white noise, wander and a smooth trend.

The noise is white noise plus a random walk, whose variance grows by `wander` times that of the white noise
with each sample. The differences d of the samples then have the tridiagonal covariance

    C = D S Dᵀ + wander · I,

with D the differencing matrix and S the samples' relative variances. A step is one difference that may take
any value. So one tridiagonal solution gives the height and the error of a step at every place at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.ndimage import gaussian_filter1d, median_filter

from noisewidgets.physics.constants import Array

FREE = 1e9
"""The relative variance of a difference that holds a step."""
WANDER_RATIO = 5.0
MOST_ROUNDS = 30


class Changes(NamedTuple):
    """Step k begins after sample `first[k]` and is complete at sample `last[k] + 1`."""

    first: Array
    last: Array
    height: Array
    height_err: Array
    place_err: Array
    """In samples."""
    noise: float
    """The rms of the white noise."""

    @classmethod
    def none(cls, noise: float) -> "Changes":
        places, values = np.empty(0, dtype=int), np.empty(0)
        return cls(places, places, values, values, values, noise)


class _Fit(NamedTuple):
    """Over the differences, in units of the noise: the step that each would hold, and its variance."""

    steps: Array
    wander: float
    height: Array
    variance: Array
    mix: Array
    """The weights of the differences and of the trends' slopes, in the sum that has no trend left."""
    scale: float
    cost: float
    """-2 log-likelihood, plus the price of the steps and trends."""

    @property
    def worth(self) -> Array:
        return self.height**2 / (self.variance * self.scale)


def find_changes(values: Array, trends: Sequence[Array] = ()) -> Changes:
    """The steps in finite `values`. `trends` are smooth curves that they may follow, besides a line."""
    differences = np.diff(_despiked(values))
    size = float(np.abs(differences).max())
    if not size:
        return Changes.none(0.0)
    problem = _Problem(differences / size, [np.diff(trend) for trend in trends])
    # With much wander only the sharpest steps show. Each lower value starts from the steps of the last.
    best = fit = problem.settled(np.empty(0, dtype=int), 100.0)
    wander = 2.0
    while fit.wander and fit.cost < best.cost + 2 * problem.price + 0.05 * len(values) * (wander > 0.01):
        fit = problem.settled(fit.steps, wander if wander * len(values) ** 2 > 30 else 0.0)
        # Wander is a parameter too, so none at all wins a near tie.
        best = fit if fit.cost < best.cost + 4 * (not fit.wander) else best
        wander /= WANDER_RATIO
    first, last, height, error, place_err, noise = problem.report(best)
    return Changes(first, last, height * size, error * size, place_err, noise * size)


def _despiked(values: Array) -> Array:
    """A sample that stands far beyond both its neighbours is moved between them."""
    rises, falls = values[1:-1] - values[:-2], values[1:-1] - values[2:]
    beyond = np.minimum(np.abs(rises), np.abs(falls)) * (rises * falls > 0)
    noise = 1.05 * np.median(np.abs(rises))
    if not (suspects := np.flatnonzero(beyond > 5 * noise)).size or not noise:
        return values
    spikes = suspects[beyond[suspects] > 4.5 * _running_median(np.abs(rises), 41)[suspects]] + 1
    cleaned = values.copy()
    cleaned[spikes] = (values[spikes - 1] + values[spikes + 1]) / 2
    return cleaned


class _Problem:
    def __init__(self, differences: Array, slopes: list[Array]) -> None:
        self.spread = _relative_variances(differences)
        columns = [np.ones(len(differences))]
        columns += [
            slope / np.abs(slope).max() for slope in slopes if np.ptp(slope) > 0.1 * abs(slope.mean())
        ]
        self.columns = np.asfortranarray(np.column_stack([differences, *columns]))
        self.price = 2 * np.log(len(differences)) + 9
        """The chi-squared that a step must gain. Noise alone reaches it in about one trace of 500."""
        moved = np.abs(differences[np.abs(differences) > 1e-12])
        # Readings that mostly repeat are rounded, or have no noise at all.
        is_rounded = len(moved) < 0.8 * len(differences) and (moved < 1.5 * moved.min()).sum() > 20
        self.least_scale = moved.min() ** 2 / 12 if is_rounded else 1e-12

    def solve(self, steps: Array, wander: float, mix: Array | None = None) -> _Fit:
        """The trends that pay are fitted, unless `mix` holds them fixed."""
        columns = self.columns if mix is None else (self.columns @ mix)[:, None]
        n, mixes = len(columns), np.eye(columns.shape[1])
        free = np.zeros(n)
        free[steps] = FREE * (1 + wander)
        plain, beside = self.spread[1:] + self.spread[:-1] + wander, -self.spread[1:-1]
        pivots, factors, _ = dpttrf(plain + free, beside)
        variance = plain.copy()
        variance[1:] -= beside**2 / pivots[:-1]
        variance[:-1] -= beside**2 / dpttrf((plain + free)[::-1], beside[::-1])[0][-2::-1]
        solved = dpttrs(pivots, factors, columns)[0]
        heights, gram = solved * (variance + free)[:, None], columns.T @ solved
        # The free differences still leak a little of their steps into the sums.
        gram -= heights[steps].T @ solved[steps]
        spare, n_trends = max(n - len(steps), 1), 0
        least = 1e-9 * np.abs(np.diag(gram)[1:]) + 1e-12
        for _ in range(1, len(gram)):
            gains = gram[0, 1:] ** 2 / np.maximum(np.diag(gram)[1:], least)
            trend = 1 + int(gains.argmax())
            if gains.max() < 0.5 * self.price * max((gram[0, 0] - gains.max()) / spare, self.least_scale):
                break
            variance[steps] += heights[steps, trend] ** 2 / gram[trend, trend]
            share = gram[trend] / gram[trend, trend]
            mixes -= mixes[:, trend, None] * share
            heights -= heights[:, trend, None] * share
            gram, n_trends = gram - np.outer(gram[trend], share), n_trends + 1
        scale = max(gram[0, 0] / spare, self.least_scale)
        determinant = np.log(dpttrf(plain, beside)[0]).sum()
        cost = n * np.log(scale) + determinant + self.price * (len(steps) + n_trends / 2)
        return _Fit(steps, wander, heights[:, 0], variance, mixes[:, 0], scale, cost)

    def settled(self, steps: Array, wander: float) -> _Fit:
        """Add the best step of each stretch while any pays; then move each to its best place, and prune."""
        fit = self.solve(steps, wander)
        for _ in range(MOST_ROUNDS):
            worth = fit.worth
            worth[fit.steps] = 0
            # The bar is lower here, since steps that are still missing pass for noise and hide each other.
            added = _best_between(worth, fit.steps)
            added = added[worth[added] > 0.6 * self.price]
            if not len(added) or len(fit.steps) + len(added) > len(worth) // 3:
                break
            fit = self.solve(np.union1d(fit.steps, added), wander)
        fit = self._pruned(fit)
        if len(fit.steps) and not np.array_equal(fit.steps, steps):
            for parity in range(min(len(fit.steps), 2)):
                fit = self.solve(self._relocated(fit, parity)[0], wander)
        return self._pruned(fit)

    def _pruned(self, fit: _Fit) -> _Fit:
        while len(fit.steps) and (worth := fit.worth[fit.steps]).min() < self.price:
            # Of two neighbours only the weaker goes: the other may then be needed.
            padded = np.pad(worth, 1, constant_values=np.inf)
            weak = (worth < self.price) & (worth <= padded[:-2]) & (worth < padded[2:])
            fit = self.solve(fit.steps[~weak], fit.wander)
        return fit

    def _relocated(self, fit: _Fit, parity: int) -> tuple[Array, Array]:
        """The steps with every second one at its best place between its neighbours, and their errors."""
        steps, kept = fit.steps.copy(), fit.steps[1 - parity :: 2]
        worth = self.solve(kept, fit.wander, fit.mix)._replace(scale=fit.scale).worth
        worth[kept] = -np.inf
        stretch = np.searchsorted(kept, np.arange(len(worth)), side="right")
        own = stretch[steps[parity::2]]
        best = _best_between(worth, kept)
        steps[parity::2] = best[own]
        with np.errstate(invalid="ignore"):
            chance = np.nan_to_num(np.exp((worth - worth[best][stretch]) / 2))
        moment = np.bincount(stretch, chance * (np.arange(len(worth)) - best[stretch]) ** 2)
        return steps, np.sqrt(moment[own] / np.bincount(stretch, chance)[own])

    def report(self, fit: _Fit) -> Changes:
        """Neighbouring differences make one step: an edge of a few samples, or a spike of no height."""
        steps, place_err = fit.steps, np.zeros(len(fit.steps))
        for parity in range(min(len(steps), 2)):
            place_err[parity::2] = self._relocated(fit, parity)[1]
        starts = np.flatnonzero(np.diff(steps, prepend=-2) > 1)
        ends = np.flatnonzero(np.diff(steps, append=len(fit.height) + 1) > 1)
        first, last = steps[starts], steps[ends]
        if not len(steps):
            return Changes.none(float(np.sqrt(fit.scale)))
        inner = np.where(np.diff(steps, prepend=-2) == 1, 2 * self.spread[steps], 0)
        height = np.add.reduceat(fit.height[steps], starts)
        variance = np.maximum(np.add.reduceat(fit.variance[steps] - inner, starts), 1e-12) * fit.scale
        if fit.wander:
            # Real wander is seldom a random walk. The heights nearby show how large a step it can mimic.
            nearby = _running_median(fit.worth, max(len(fit.worth) // 8, 25)) / 0.455
            variance *= np.maximum(nearby[first], 1)
        real = height**2 > self.price * variance
        errors = np.hypot(np.maximum.reduceat(place_err, starts), (last - first) / 4)
        found = (each[real] for each in (first, last, height, np.sqrt(variance), errors))
        return Changes(*found, float(np.sqrt(fit.scale)))  # type: ignore[call-arg]


def _running_median(values: Array, width: int) -> Array:
    return np.asarray(median_filter(values, min(width, len(values)), mode="reflect"))


def _best_between(worth: Array, steps: Array) -> Array:
    """The place of the largest worth before the first of `steps`, and from each one to the next."""
    starts = np.append(0, steps)
    peaks = np.repeat(np.maximum.reduceat(worth, starts), np.diff(starts, append=len(worth)))
    places = np.flatnonzero(worth == peaks)
    return places[np.searchsorted(places, starts)]


def _relative_variances(differences: Array) -> Array:
    """Each sample's noise variance over the usual: a meter often integrates for longer as time goes on."""
    length = int(np.clip(len(differences) // 10, 12, 200))
    n_blocks, steady = len(differences) // length, np.ones(len(differences) + 1)
    if n_blocks < 3:
        return steady
    blocks = differences[: n_blocks * length].reshape(n_blocks, length)
    sizes = np.sort(np.abs(blocks - np.median(blocks, axis=1, keepdims=True)), axis=1)
    # The largest quarter is left out, since it may hold steps.
    sizes = sizes[:, : 3 * length // 4].mean(axis=1)
    if sizes.min() < 1e-12:
        return steady
    logs = np.log(sizes / np.median(sizes))
    centres, places = (np.arange(n_blocks) + 0.5) * length, np.arange(len(steady))
    line = np.polynomial.Polynomial.fit(centres, logs, 1)
    # Steady noise gives these logarithms a variance of about 1.3/length.
    scatter = 1.3 / length
    if np.var(logs - line(centres)) < scatter * (1 + 4.5 * np.sqrt(2 / n_blocks)):
        return np.exp(2 * line(places)) if n_blocks * np.var(line(centres)) > 9 * scatter else steady
    logs = np.maximum(gaussian_filter1d(logs, 1.0, mode="nearest"), logs - np.sqrt(scatter))
    return np.exp(2 * np.interp(places, centres, logs))
