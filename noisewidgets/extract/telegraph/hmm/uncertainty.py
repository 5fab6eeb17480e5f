"""Standard errors from the observed information: what the path would tell, less what noise hides of it."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import apply_filter, weigh
from noisewidgets.extract.telegraph.hmm.posterior import forward_backward
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Model, Trained
from noisewidgets.physics.constants import Array

MOST_HIDDEN = 0.97
MOST_BLOCKS = 2000


class Errors(NamedTuple):
    sizes: Array
    """The covariance of a chain's `sizes`."""
    rates: Array
    """The relative standard errors of its `all_rates`."""


class Inflation(NamedTuple):
    """Factors on the variances of a chain's `sizes`, and of the logarithms of its `all_rates`."""

    sizes: Array
    rates: Array

    def of_sizes(self, covariance: Array) -> Array:
        return np.asarray(covariance * np.sqrt(np.outer(self.sizes, self.sizes)))


def inflation(series: Series, model: Model, rng: np.random.Generator) -> Inflation:
    """The factors by which not knowing the path widens the variances.

    By Louis (1982) the hidden information is the posterior variance of the score. It is read from the
    differences, block by block, between the scores of two paths drawn from the posterior.
    """
    chain = model.chain
    length = max(len(series) // MOST_BLOCKS, int(2 / chain.rates.max(axis=1).min()), 16)
    starts = np.arange(0, len(series), min(length, max(len(series) // 30, 1)))
    (first, complete), (second, other) = (
        _scores(series, Trained(*model, forward_backward(series, *model, rng)), starts) for _ in range(2)
    )
    values, vectors = np.linalg.eigh((complete + other) / 2)
    root = vectors / np.sqrt(np.maximum(values, 1e-12 * values.max()))
    difference = root.T @ (first - second)
    hidden, axes = np.linalg.eigh(difference @ difference.T / 2)
    observed = (root @ axes) ** 2 @ (1 / (1 - np.clip(hidden, 0, MOST_HIDDEN)))
    sizes, rates = np.split((observed / (root**2).sum(axis=1))[1:], [len(chain.sizes)])
    return Inflation(sizes, np.broadcast_to(rates.reshape(-1, 2), chain.all_rates.shape))


def _scores(series: Series, fit: Trained, starts: Array) -> tuple[Array, Array]:
    """Each block's score, and the information, for the intercept, the sizes and the log rates."""
    chain, background, posterior = fit
    path, innovation = posterior.drawn, fit.innovations(series)
    weights = weigh(innovation, chain, posterior.outcomes, background, series.spread)[0] / background.sigma**2
    terms = chain.terms(chain.outcomes.shares)
    slopes = np.array(
        [np.ones(len(path))]
        + [apply_filter(term[posterior.outcomes], *background.level_filter) for term in terms]
    )
    scores = list(np.add.reduceat(slopes * (weights * innovation), starts, axis=1))
    bits = chain.layout.bits.T[chain.layout.row_bits]
    leaving = chain.pooled(chain.exposed[..., None] * (bits[:, :, None] != bits[:, None])[:, None])
    leaving = leaving[: 1 if chain.alike else None].reshape(-1, *chain.transition.shape)
    information = np.zeros((len(slopes) + len(leaving),) * 2)
    information[: len(slopes), : len(slopes)] = (slopes * weights) @ slopes.T
    before = np.append(path[0], path[:-1]).astype(np.intp)
    steps, visits = before * len(chain.levels) + path, np.bincount(before, minlength=len(chain.levels))
    for leaves in leaving:
        mean, square = ((chain.transition * leaves**power).sum(axis=1) for power in (1, 2))
        information[len(scores), len(scores)] = max((square - mean**2) @ visits, 0.5)
        scores.append(np.add.reduceat((leaves - mean[:, None]).take(steps), starts))
    return np.array(scores), information
