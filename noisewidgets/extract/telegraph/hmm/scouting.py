"""Where to start: look for one more trap in a residual, on every time scale."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.posterior import forward_backward
from noisewidgets.extract.telegraph.hmm.series import Series, expand
from noisewidgets.extract.telegraph.hmm.training import Model, Trained, from_path, train, train_background
from noisewidgets.extract.telegraph.hmm.vetting import FASTEST_RATE
from noisewidgets.physics.constants import Array

WINDOW = 4096
"""Blocks examined on each time scale."""
SCALE_STEP = 4
SHORTEST_WINDOW = 100
LEAST_GAIN = 4.0
OBVIOUS_GAIN = 50.0
ROUNDS = 5


class Candidate(NamedTuple):
    """A one-trap model of the means of blocks of `scale` samples, found around sample `centre`."""

    model: Model
    scale: int
    centre: int
    gain: float
    promise: float
    """The `gain` in log-likelihood on its window, scaled up to the whole trace."""

    @property
    def amplitude(self) -> float:
        return float(self.model.chain.amplitudes[0])

    @property
    def rates(self) -> Array:
        return self.model.chain.rates[0] / self.scale

    def path(self, residual: Series, rng: np.random.Generator) -> Array:
        blocks = forward_backward(residual.averaged(self.scale), *self.model, rng).likeliest
        return expand(blocks, self.scale, len(residual))


def scout(residual: Series, rng: np.random.Generator) -> Iterator[Candidate]:
    """The best single trap of each time scale, the most promising first. An obvious one comes at once."""
    found: list[Candidate] = []
    blocks, scale = residual, 1
    while scale == 1 or len(blocks) >= SHORTEST_WINDOW:
        span = _liveliest(blocks.values)
        window = blocks.window(span)
        null = train_background(window)
        best = null
        for start in _starts(window, null):
            trial = train(window, start, rng, ROUNDS, rival=max(best.score, null.score + LEAST_GAIN))
            if trial.score > best.score and _is_plausible(trial, scale):
                best = trial
        if (gain := best.score - null.score - LEAST_GAIN) > 0:
            centre = scale * (span.start + span.stop) // 2
            candidate = Candidate(best.model, scale, centre, gain, gain * len(blocks) / len(window))
            if gain > OBVIOUS_GAIN and not found:
                yield candidate
            else:
                found.append(candidate)
        blocks, scale = blocks.averaged(SCALE_STEP), scale * SCALE_STEP
    yield from sorted(found, key=lambda candidate: -candidate.promise)


def _is_plausible(fit: Trained, scale: int) -> bool:
    """Lenient, for the other traps still blur this one. Whatever is fast on one scale is seen on a finer."""
    fastest = FASTEST_RATE if scale == 1 else 2.5
    return bool(fit.chain.rates.sum() < fastest and fit.transitions[0] > 0.9)


def _liveliest(values: Array) -> slice:
    """The window with the most movement, so that a trap that is rarely active is not missed."""
    n_windows = len(values) // WINDOW
    if n_windows < 2:
        return slice(0, len(values))
    windows = values[: n_windows * WINDOW].reshape(n_windows, WINDOW)
    changes = windows[:, 2::2] - windows[:, :-2:2]
    start = WINDOW * int(np.einsum("ij,ij->i", changes, changes).argmax())
    return slice(start, start + WINDOW)


def _starts(window: Series, null: Trained) -> Iterator[Model]:
    """One start from the levels, which suits weak steps, and one from the jumps, which ignores wander."""
    values = window.values
    path = _split_levels(values - uniform_filter1d(values, 256, mode="reflect"))
    counts = np.bincount(2 * path[:-1] + path[1:], minlength=4).reshape(2, 2)
    if counts[0, 1] + counts[1, 0]:
        yield from_path(window, Chain(np.zeros(1), np.ones((1, 2))).with_rates_from(counts), path)
    size, count = _commonest_jump(values)
    if count:
        chain = Chain(np.array([size]), np.full((1, 2), min(count / len(values), 0.2)))
        intercept = null.background.intercept - size / 2 * (1 - null.background.predictor.sum())
        yield Model(chain, replace(null.background, intercept=intercept, jitter=0.02, outliers=1e-3))


def _split_levels(values: Array) -> Array:
    """1 above the threshold that parts the values best into two Gaussians of one width, else 0."""
    ordered = np.sort(values - values.mean())
    below = np.arange(1, len(values)) / len(values)
    between = (np.cumsum(ordered)[:-1] / len(values)) ** 2 / (below * (1 - below))
    within = np.maximum(ordered.var() - between, 1e-30)
    # Half the entropy of the split, where the likelihood has it all: that would favour lone outliers.
    cost = np.log(within) - below * np.log(below) - (1 - below) * np.log(1 - below)
    return (values - values.mean() > ordered[cost.argmin()]).astype(np.uint8)


def _commonest_jump(values: Array) -> tuple[float, int]:
    """The size of jump that holds most of the power of the large jumps, and how many there are."""
    # Taken over two samples, since a step may fall inside one.
    changes = values[2:] - values[:-2]
    sizes = np.abs(changes - np.median(changes))
    noise = 1.4826 * np.median(sizes)
    peaks = sizes[1:-1][(sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] > sizes[2:])]
    jumps = np.sort(peaks[peaks > 3 * noise])
    if not len(jumps):
        return 0.0, 0
    reach = noise + 0.05 * jumps
    low, high = np.searchsorted(jumps, jumps - reach), np.searchsorted(jumps, jumps + reach)
    best = int(((high - low - 0.9) * (jumps - 2.5 * noise) ** 2).argmax())
    return float(jumps[low[best] : high[best]].mean()), int(high[best] - low[best])
