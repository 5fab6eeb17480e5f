"""The recursions against hmmlearn, and against a sum over every path of a short trace."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from hypothesis import given
from hypothesis import strategies as st

from noisewidgets.extract.telegraph.hmm import posterior
from noisewidgets.extract.telegraph.hmm.background import POLES, Background, innovations
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.layout import Exclusion
from noisewidgets.extract.telegraph.hmm.series import Series

WHITE = Background(0.4, outliers=1e-12)


def chain_of(n_traps):
    rates = np.array([[0.02, 0.05], [0.01, 0.004], [0.03, 0.02]])
    return Chain(np.array([1.0, 1.7, 2.9])[:n_traps], rates[:n_traps])


def peer_of(chain):
    peer = GaussianHMM(len(chain.levels), implementation="scaling")
    peer.startprob_, peer.transmat_ = chain.stationary, chain.transition
    peer.means_, peer.covars_ = chain.levels[:, None], np.full((len(chain.levels), 1), WHITE.sigma**2)
    peer.n_features = 1
    return peer


@pytest.mark.parametrize("n_traps", [1, 2, 3])
def test_matches_hmmlearn_across_pieces_and_gaps(n_traps, monkeypatch):
    monkeypatch.setattr(posterior, "TRELLIS_STEPS", 1000)
    monkeypatch.setattr(posterior, "PLAIN_STEPS", 1000)
    monkeypatch.setattr(posterior, "BEAM", 1e-12)
    chain = chain_of(n_traps)
    values = peer_of(chain).sample(6000, random_state=0)[0]
    score, states = peer_of(chain).score_samples(values, lengths=[2500, 3500])
    series = Series(values[:, 0], breaks=np.array([2500]))
    found = posterior.forward_backward(series, chain, WHITE, np.random.default_rng(0))
    assert found.log_likelihood == pytest.approx(score, abs=0.01)
    assert np.mean(found.likeliest == states.argmax(axis=1)) > 0.999
    np.testing.assert_allclose(found.counts.sum(axis=0), states.sum(axis=0), atol=0.5)


def test_dropping_light_branches_costs_little():
    """Two of these levels are half a standard deviation apart, which is the hard case."""
    chain = chain_of(3)
    values = peer_of(chain).sample(20_000, random_state=2)[0]
    score, states = peer_of(chain).score_samples(values)
    found = posterior.forward_backward(Series(values[:, 0]), chain, WHITE, np.random.default_rng(0))
    assert 0 <= score - found.log_likelihood < 1e-3 * len(values)
    assert np.mean(found.likeliest == states.argmax(axis=1)) > 0.99


@pytest.mark.parametrize("background", [WHITE, replace(WHITE, jitter=1e-9)], ids=["plain", "general"])
def test_drawn_paths_have_the_expected_transitions(background):
    chain = chain_of(1)
    series = Series(peer_of(chain).sample(40_000, random_state=1)[0][:, 0])
    found = posterior.forward_backward(series, chain, background, np.random.default_rng(0))
    expected = chain.transitions(found.counts)[0]
    assert np.count_nonzero(np.diff(found.drawn)) == pytest.approx(expected, rel=0.04)


def test_coloured_likelihood_is_the_sum_over_paths():
    """A predictor that looks one sample back leaves nothing to approximate."""
    chain = Chain(np.array([1.0]), np.array([[0.2, 0.3]]))
    background = replace(WHITE, predictor=0.7 * (POLES == 0), edge=-0.2 * (POLES == 0), intercept=0.1)
    values = np.random.default_rng(0).normal(0.5, 0.5, 9)
    total = 0.0
    for path in map(np.array, product((0, 1), repeat=len(values) + 1)):
        errors = innovations(np.append(values[0], values), chain.levels[path], background)[1:] / WHITE.sigma
        prior = chain.stationary[path[0]] * chain.transition[path[:-1], path[1:]].prod()
        total += prior * np.prod(np.exp(-(errors**2) / 2) / (WHITE.sigma * np.sqrt(2 * np.pi)))
    found = posterior.forward_backward(Series(values), chain, background, np.random.default_rng(0))
    assert found.log_likelihood == pytest.approx(np.log(total), abs=1e-3)


@given(
    st.lists(st.floats(1e-4, 0.7), min_size=6, max_size=6),
    st.sampled_from([(), (Exclusion(0, 0, 1, 1),), (Exclusion(0, 1, 2, 1),), (Exclusion(1, 0, 2, 0),)]),
)
def test_rates_are_recovered_from_exact_counts(rates, exclusions):
    chain = Chain(np.array([1.0, 2.0, 4.0]), np.reshape(rates, (3, 2)), exclusions)
    counts = 1e14 * chain.stationary[:, None] * chain.transition
    np.testing.assert_allclose(counts.sum(axis=0), 1e14 * chain.stationary, rtol=1e-6)
    np.testing.assert_allclose(chain.with_rates_from(counts).rates, chain.rates, rtol=1e-4)
