"""Traps whose dwells are not exponential, because the level that they rest at hides two states."""

from dataclasses import replace

import numpy as np

from noisewidgets.extract.telegraph.hmm.chain import Exclusion
from noisewidgets.extract.telegraph.hmm.posterior import Posterior
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Model, Trained, train
from noisewidgets.extract.telegraph.hmm.vetting import twins
from noisewidgets.physics.constants import Array

ROUNDS = 10
MOST_STATES = 16


def bursty_state(states: Array) -> int | None:
    """The state, if any, whose dwells scatter clearly more than exponential ones."""
    edges = np.flatnonzero(states[1:] != states[:-1]) + 1
    if len(edges) < 32:
        return None
    sides = [np.diff(edges)[states[edges[:-1]] == state] for state in (0, 1)]
    excess = [side.std() / side.mean() - 1.25 - 4 / np.sqrt(len(side)) for side in sides]
    return int(np.argmax(excess)) if max(excess) > 0 else None


def allow_for_bursts(series: Series, fit: Trained, rng: np.random.Generator) -> Trained:
    """Give each bursty trap its plain mean dwells: visits between samples cannot be inferred for it."""
    for trap in range(len(fit.chain)):
        if (state := bursty_state(fit.states_of(trap))) is None or twins(fit)[trap].sum() > 1:
            continue
        is_tied = any(trap in pair[::2] for pair in fit.chain.exclusions)
        if not is_tied and len(fit.chain.levels) <= MOST_STATES:
            fit = fit._replace(posterior=_with_hidden_state(series, fit, trap, state, rng))
        rates = fit.chain.rates.copy()
        rates[trap] = fit.chain.chances(fit.posterior.counts)[trap]
        fit = fit._replace(chain=replace(fit.chain, rates=rates))
    return fit


def _with_hidden_state(
    series: Series, fit: Trained, trap: int, state: int, rng: np.random.Generator
) -> Posterior:
    """The posterior when a trap with no step can lock this one in `state`. Two states alone would take the
    brief visits inside a burst for noise."""
    chain = fit.chain.with_trap(0.0, np.full(2, fit.chain.rates[trap, state] / 3))
    chain.rates[trap, state] *= 5
    chain = replace(chain, exclusions=(*chain.exclusions, Exclusion(len(fit.chain), 1, trap, 1 - state)))
    richer = train(series, Model(chain, fit.background), rng, ROUNDS, fit.score)
    if richer.score < fit.score or abs(richer.chain.amplitudes[-1]) > fit.background.sigma:
        return fit.posterior
    merged = fit.chain.index(chain.states[:, :-1])
    member = np.eye(len(fit.chain.levels))[merged]
    _, counts, likeliest, drawn = richer.posterior
    return Posterior(richer.score, member.T @ counts @ member, merged[likeliest], merged[drawn])
