"""The amplitudes and the background's filters for a given path, by weighted least squares."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import N_EDGE, POLES, Background
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.recursions import filter_means, running_means
from noisewidgets.physics.constants import Array, Real

LARGEST_STEP = 0.3
"""Of the largest amplitude. With rounded edges, a longer step leaves the range where the model is linear."""
PIECE = 2056
"""Samples regressed at a time: they stay in the processor's cache, whose lines a power of two would share."""


def _regressors(
    signal: Array, path: Array, chain: Chain, background: Background, n_edges: int, n_poles: int
) -> Iterator[tuple[slice, Array]]:
    """Piece by piece, the rows: 1, each trap's whitened state, the edge terms, m(r), and r itself."""
    high = chain.tied_states
    n_traps = len(high)
    lead, gains = background.level_filter
    used = np.flatnonzero(gains)
    poles, gains = POLES[used], gains[used]
    trap_means = np.repeat(high[:, path[0], None], len(used), axis=1)
    level_means = np.full(n_edges, chain.levels[path[0]])
    means = np.full(n_poles, signal[0] - chain.levels[path[0]])
    for start in range(0, len(signal), PIECE):
        piece = slice(start, start + PIECE)
        states = path[piece].astype(np.intp)
        level = chain.levels[states]
        rows = np.empty((2 + n_traps + n_edges + n_poles, len(level)))
        rows[0], rows[-1] = 1.0, signal[piece] - level
        for k in range(n_traps):
            filter_means(high[k][states], lead, poles, gains, trap_means[k], start + 1, rows[1 + k])
        if n_edges:
            edge = rows[1 + n_traps : 1 + n_traps + n_edges]
            running_means(level, POLES[:n_edges], level_means, start + 1, edge)
            np.subtract(level, edge, out=edge)
        running_means(rows[-1], POLES[:n_poles], means, start + 1, rows[-1 - n_poles : -1])
        yield piece, rows


def count_poles(n_samples: int) -> int:
    """How many of the running means have a memory under a tenth of the trace."""
    return max(N_EDGE, int(np.count_nonzero(n_samples > 10 / (1 - POLES))))


def least_pole_worth(n_samples: int) -> float:
    """The chi-squared that a running mean must gain to stay in the background."""
    return float(np.log(n_samples)) + 2


def gram_of(pieces: Iterator[tuple[slice, Array]], weights: Array | None, traps: Array) -> Array:
    """`traps` are the rows of the amplitudes."""
    total: Real = 0.0
    for piece, rows in pieces:
        if weights is not None:
            rows *= np.sqrt(weights[piece], dtype=float)
        total += rows @ rows.T
    gram = np.asarray(total)
    # A trap that never switched has no amplitude to tell: this holds it where it was.
    gram[traps, traps] += 1e-3
    return gram


class Regression:
    """Least squares from a Gram matrix whose last row is the target, with terms that can be dropped."""

    def __init__(self, gram: Array) -> None:
        self._norms = np.sqrt(np.maximum(np.diag(gram)[:-1], 1e-300))
        scaled = gram[:-1, :-1] / np.outer(self._norms, self._norms)
        self._inverse = np.linalg.inv(scaled + 1e-12 * np.eye(len(scaled)))
        target = gram[:-1, -1] / self._norms
        self._solution = self._inverse @ target
        self._noise = max(gram[-1, -1] - self._solution @ target, 1e-13 * gram[-1, -1], 1e-300) / gram[0, 0]

    @property
    def coefficients(self) -> Array:
        return self._solution / self._norms

    @property
    def variances(self) -> Array:
        return np.diag(self._inverse) / self._norms**2 * self._noise

    def worth(self, terms: Array) -> float:
        """The rise in chi-squared if all these terms were dropped."""
        values = self._solution[terms]
        return float(values @ np.linalg.solve(self._inverse[np.ix_(terms, terms)], values) / self._noise)

    def drop_weak(self, terms: Array, least_worth: float) -> None:
        """Drop the weakest of these terms, one by one, until each that is left is worth its place."""
        while len(terms):
            worth = self._solution[terms] ** 2 / self._inverse[terms, terms]
            if worth.min() > least_worth * self._noise:
                return
            weakest = terms[worth.argmin()]
            column = self._inverse[weakest] / self._inverse[weakest, weakest]
            self._solution -= column * self._solution[weakest]
            self._inverse -= column[:, None] * self._inverse[weakest]
            self._solution[weakest], self._inverse[weakest], self._inverse[:, weakest] = 0.0, 0.0, 0.0
            terms = terms[terms != weakest]


def regress(
    signal: Array, path: Array, chain: Chain, background: Background, weights: Array | None, rounded: bool
) -> tuple[Chain, Background, Array]:
    """One Gauss-Newton step for the amplitudes and filters, given a path. Also the amplitudes' variances.

    Edges may be `rounded`, but only near the optimum: far from it, edge terms stand in for amplitudes.
    """
    n_traps, n_edges = len(chain.tied_states), N_EDGE * rounded
    n_poles = count_poles(len(signal))
    traps, edges, poles = np.split(1 + np.arange(n_traps + n_edges + n_poles), [n_traps, n_traps + n_edges])
    gram = gram_of(_regressors(signal, path, chain, background, n_edges, n_poles), weights, traps)
    regression = Regression(gram)
    # Doubt about when each step fell rounds the mean edge a little by itself: real rounding must be more.
    # And no instrument overshoots a step by half.
    if rounded and (
        regression.worth(edges) < 30 + 0.3 * np.count_nonzero(path[1:] != path[:-1])
        or regression.coefficients[edges].sum() > 0.5
    ):
        regression.drop_weak(edges, np.inf)
    regression.drop_weak(poles, least_pole_worth(len(signal)))
    variances, found = np.broadcast_to(regression.variances[traps], len(chain)), regression.coefficients
    if found[edges].any() and (np.abs(found[traps]) > LARGEST_STEP * np.abs(chain.amplitudes).max()).any():
        regression.drop_weak(traps, np.inf)
        found = regression.coefficients
    predictor, edge = np.zeros((2, len(POLES)))
    edge[:n_edges], predictor[:n_poles] = found[edges], found[poles]
    return (
        replace(chain, amplitudes=chain.amplitudes + found[traps]),
        replace(background, intercept=float(found[0]), predictor=predictor, edge=edge),
        variances,
    )
