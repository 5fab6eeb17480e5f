"""Standard errors from the observed information: what the path would tell, less what noise hides of it."""

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import apply_filter, innovations, weigh
from noisewidgets.extract.telegraph.hmm.posterior import forward_backward
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Model
from noisewidgets.physics.constants import Array

MOST_HIDDEN = 0.97
MOST_BLOCKS = 2000


def inflation(series: Series, model: Model, rng: np.random.Generator) -> Array:
    """(trap, 3): the factor by which not knowing the path widens the variance of each amplitude and rate.

    By Louis (1982) the hidden information is the posterior variance of the score. It is read from the
    differences, block by block, between the scores of two paths drawn from the posterior.
    """
    n_traps = len(model.chain.tied_states)
    length = max(len(series) // MOST_BLOCKS, int(2 / model.chain.rates.max(axis=1).min()), 16)
    starts = np.arange(0, len(series), min(length, max(len(series) // 30, 1)))
    (first, complete), (second, other) = (
        _scores(series, model, forward_backward(series, *model, rng).drawn, starts) for _ in range(2)
    )
    values, vectors = np.linalg.eigh((complete + other) / 2)
    root = vectors / np.sqrt(np.maximum(values, 1e-12 * values.max()))
    difference = root.T @ (first - second)
    hidden, axes = np.linalg.eigh(difference @ difference.T / 2)
    observed = (root @ axes) ** 2 @ (1 / (1 - np.clip(hidden, 0, MOST_HIDDEN)))
    ratio = observed / (root**2).sum(axis=1)
    table = np.column_stack([ratio[1 : 1 + n_traps], ratio[1 + n_traps :].reshape(n_traps, 2)])
    return np.broadcast_to(table, (len(model.chain), 3))


def _scores(series: Series, model: Model, path: Array, starts: Array) -> tuple[Array, Array]:
    """Each block's score, and the information, for the intercept, the amplitudes and the log rates."""
    chain, background = model
    level = chain.levels[path]
    innovation = innovations(series.values, level, background)
    weights = weigh(innovation, level, background, series.spread)[0] / background.sigma**2
    slopes = np.array(
        [np.ones(len(path))]
        + [apply_filter(high[path], *background.level_filter) for high in chain.tied_states]
    )
    scores = list(np.add.reduceat(slopes * (weights * innovation), starts, axis=1))
    information = np.zeros((3 * len(slopes) - 2,) * 2)
    information[: len(slopes), : len(slopes)] = (slopes * weights) @ slopes.T
    before = np.append(path[0], path[:-1])
    there = np.stack([chain.states.T == 0, chain.states.T == 1], axis=1)
    leaving = chain.pooled((there[..., None] & ~there[..., None, :]).astype(float))
    for leaves in leaving[: len(slopes) - 1].reshape(-1, *chain.transition.shape):
        mean, square = ((chain.transition * leaves**power).sum(axis=1) for power in (1, 2))
        information[len(scores), len(scores)] = max((square - mean**2)[before].sum(), 0.5)
        scores.append(np.add.reduceat(leaves[before, path] - mean[before], starts))
    return np.array(scores), information


def rate_variances(rates: Array, departures: Array) -> Array:
    """The variances of the log rates, were the state known at each sample (delta method)."""
    total = rates.sum(axis=1, keepdims=True)
    share, lost = rates / total, -np.expm1(-total)
    own = (1 - share * lost) / np.maximum(departures, 1e-3)
    stretch = share * (np.expm1(total) / total - 1)
    return own * (1 + stretch) ** 2 + (own * stretch**2)[:, ::-1]
