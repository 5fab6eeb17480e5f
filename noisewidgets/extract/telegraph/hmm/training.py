"""Fitting a model of a given structure, by stochastic expectation-maximisation."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import (
    Background,
    innovations,
    noise_profile,
    rescaled,
    weigh,
)
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.posterior import Posterior, forward_backward
from noisewidgets.extract.telegraph.hmm.regression import regress
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.physics.constants import Array


class Model(NamedTuple):
    chain: Chain
    background: Background


class Trained(NamedTuple):
    """A model, and its posterior on the samples that it was fitted to."""

    chain: Chain
    background: Background
    posterior: Posterior

    @property
    def model(self) -> Model:
        return Model(self.chain, self.background)

    @property
    def score(self) -> float:
        return self.posterior.log_likelihood

    @property
    def transitions(self) -> Array:
        """The expected number of each trap's transitions."""
        return self.chain.transitions(self.posterior.counts)

    @property
    def level(self) -> Array:
        """Of the drawn path."""
        return self.chain.outcome_levels.take(self.posterior.outcomes)

    def innovations(self, series: Series, length: int | None = None) -> Array:
        """Of the drawn path, on the first `length` samples."""
        level = self.chain.outcome_levels.take(self.posterior.outcomes[:length])
        return innovations(series.values[:length], level, self.background)

    def standardised(self, series: Series) -> Array:
        """The innovations, each over the noise of its outcome."""
        found, sigma = self.innovations(series), self.background.sigma
        if self.chain.traits or self.chain.aperture:
            found /= np.sqrt(self.chain.outcome_variances(sigma)).take(self.posterior.outcomes)
        found /= sigma
        return found

    def noise_profile(self, series: Series) -> Array | None:
        return noise_profile(self.standardised(series))

    def states_of(self, trap: int) -> Array:
        """1 where the trap is high on the drawn path."""
        return self.chain.states[:, trap].take(self.posterior.drawn)


def from_path(series: Series, chain: Chain, path: Array, rounded: bool = False) -> Model:
    """The amplitudes and the background that suit a guessed path."""
    chain, background, _ = regress(series.values, path, chain, Background(), None, rounded)
    if background.is_rounded:
        chain, background, _ = regress(series.values, path, chain, background, None, rounded)
    innovation = innovations(series.values, chain.levels[path], background)
    if chain.traits:
        innovation /= chain.loudness[path]
    return Model(chain, rescaled(innovation, background))


def maximise(
    series: Series, model: Model, posterior: Posterior, try_rounding: bool = False
) -> tuple[Model, Array]:
    """The rates from the expected counts, the rest from the drawn path. Also the sizes' covariance."""
    chain, background = model
    innovation = Trained(*model, posterior).innovations(series)
    weights, chain, background = weigh(innovation, chain, posterior.outcomes, background, series.spread)
    series.tick()
    rounded = try_rounding or background.is_rounded
    chain, background, covariance = regress(
        series.values, posterior.outcomes, chain, background, weights, rounded
    )
    return Model(chain.with_rates_from(posterior.counts), background), covariance


def train(
    series: Series, start: Model | Trained, rng: np.random.Generator, rounds: int, rival: float = -np.inf
) -> Trained:
    """Improve a model until its likelihood stalls, or climbs too slowly to pass the `rival` one."""
    best = latest = (
        start if isinstance(start, Trained) else Trained(*start, forward_backward(series, *start, rng))
    )
    stalls, gain = 0, np.inf
    for done in range(1, rounds + 1):
        # Once progress is slow beside the number of edges, their shape may be what is left to gain.
        try_rounding = len(best.chain) > 0 and gain < 5 + 0.1 * best.transitions.sum()
        model, _ = maximise(series, latest.model, latest.posterior, try_rounding)
        latest = Trained(*model, forward_backward(series, *model, rng))
        gain = latest.score - best.score
        if gain > 0:
            best = latest
        stalls = stalls + 1 if gain < 1.0 else 0
        hopeless = done > 1 and best.score + max(gain, 0.0) * (rounds - done) < rival
        if stalls == 2 or hopeless:
            break
    return best


def train_background(series: Series) -> Trained:
    """The best model with no trap."""
    start = from_path(series, Chain.empty(), np.zeros(len(series), dtype=np.uint8))
    return train(series, start, np.random.default_rng(0), 8)
