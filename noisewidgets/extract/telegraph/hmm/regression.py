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
MOST_ROUNDS = 8
PIECE = 2056
"""Samples regressed at a time: they stay in the processor's cache, whose lines a power of two would share."""


def _regressors(
    signal: Array, path: Array, chain: Chain, background: Background, n_edges: int, shape: Array | None = None
) -> Iterator[tuple[slice, Array]]:
    """Piece by piece, the rows: 1, the whitened term of each size, the edge terms, m(r), and r itself.

    The recursion adds its edge terms after whitening, and so do these rows. But an instrument rounds edges
    before that. With a `shape`, the weights of the edge terms so far, the rows follow the instrument.
    """
    terms, levels = chain.terms(chain.outcomes.shares), chain.outcome_levels
    n_terms, n_poles, first = len(terms), count_poles(len(signal)), path[0]
    lead, gains = background.level_filter if shape is None else background.signal_filter
    used = np.flatnonzero(gains)
    poles, gains, edge_poles = POLES[used], gains[used], POLES[:n_edges]
    term_means = np.repeat(np.append(terms[:, first], np.zeros(n_edges))[:, None], len(used), axis=1)
    rounding_means = np.repeat(terms[:, first, None], n_edges, axis=1)
    level_means, means = np.full(n_edges, levels[first]), np.full(n_poles, signal[0] - levels[first])
    for start in range(0, len(signal), PIECE):
        piece, age = slice(start, start + PIECE), start + 1
        outcomes = path[piece].astype(np.intp)
        level = levels[outcomes]
        rows = np.empty((2 + n_terms + n_edges + n_poles, len(level)))
        rows[0], rows[-1] = 1.0, signal[piece] - level
        edges = rows[1 + n_terms : 1 + n_terms + n_edges]
        terms.take(outcomes, axis=1, out=rows[1 : 1 + n_terms], mode="clip")
        if n_edges:
            running_means(level, edge_poles, level_means, age, edges)
            np.subtract(level, edges, out=edges)
        if shape is not None:
            rows[-1] -= shape @ edges
            for row, state in zip(rows[1:], rounding_means, strict=False):
                filter_means(row.copy(), 1 + shape.sum(), edge_poles, -shape, state, age, row)
        for k in range((n_terms if shape is None else n_terms + n_edges) * bool(len(used))):
            filter_means(rows[1 + k].copy(), lead, poles, gains, term_means[k], age, rows[1 + k])
        running_means(rows[-1], POLES[:n_poles], means, age, rows[-1 - n_poles : -1])
        yield piece, rows


def _places(chain: Chain, n_edges: int, n_samples: int) -> list[Array]:
    """The rows of the sizes, of the edge terms and of the running means."""
    n_terms = len(chain.sizes)
    return np.split(1 + np.arange(n_terms + n_edges + count_poles(n_samples)), [n_terms, n_terms + n_edges])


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

    def covariance(self, terms: Array) -> Array:
        return (
            self._inverse[np.ix_(terms, terms)]
            / np.outer(self._norms[terms], self._norms[terms])
            * self._noise
        )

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
    """One Gauss-Newton step for the sizes and filters on a path of outcomes, and the sizes' covariance.

    Edges may be `rounded`, but only near the optimum: far from it, edge terms stand in for amplitudes.
    """
    n_edges = N_EDGE * rounded
    traps, edges, poles = _places(chain, n_edges, len(signal))
    gram = gram_of(_regressors(signal, path, chain, background, n_edges), weights, traps)
    regression = Regression(gram)
    # Doubt about when each step fell rounds the mean edge a little by itself: real rounding must be more.
    # And no instrument overshoots a step by half.
    states = chain.outcomes.ends.take(path) if chain.aperture else path
    if rounded and (
        regression.worth(edges) < 30 + 0.3 * np.count_nonzero(states[1:] != states[:-1])
        or regression.coefficients[edges].sum() > 0.5
    ):
        regression.drop_weak(edges, np.inf)
    regression.drop_weak(poles, least_pole_worth(len(signal)))
    covariance, found = regression.covariance(traps), regression.coefficients
    if found[edges].any() and (np.abs(found[traps]) > LARGEST_STEP * np.abs(chain.amplitudes).max()).any():
        regression.drop_weak(traps, np.inf)
        found = regression.coefficients
    edge, predictor = _on_poles(found[edges]), _on_poles(found[poles])
    background = replace(background, intercept=float(found[0]), predictor=predictor, edge=edge)
    return chain.with_sizes(chain.sizes + found[traps]), background, covariance


def remeasure(
    signal: Array, path: Array, chain: Chain, background: Background, weights: Array
) -> tuple[Chain, Array]:
    """The sizes and their covariance, with the edges rounded before the background is whitened.

    In coloured noise the other order, which keeps the recursion short, reads steps a few percent high.
    """
    traps, edges, poles = _places(chain, N_EDGE, len(signal))
    shape = np.zeros(N_EDGE)
    for _ in range(MOST_ROUNDS):
        regression = Regression(
            gram_of(_regressors(signal, path, chain, background, N_EDGE, shape), weights, traps)
        )
        regression.drop_weak(poles, least_pole_worth(len(signal)))
        found, covariance = regression.coefficients, regression.covariance(traps)
        chain, shape = chain.with_sizes(chain.sizes + found[traps]), shape + found[edges]
        background = replace(background, predictor=_on_poles(found[poles]))
        if np.abs(found[edges].sum()) < 0.01 and (found[traps] ** 2 < 0.1 * np.diag(covariance)).all():
            break
    return chain, covariance


def _on_poles(gains: Array) -> Array:
    return np.append(gains, np.zeros(len(POLES) - len(gains)))
