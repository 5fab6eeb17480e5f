"""One forward-backward pass: the likelihood of a model, and what it says of the hidden states."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import POLES, Background, apply_filter, densities
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.recursions import backward, backward_two, forward, forward_two
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.physics.constants import Array

BEAM = 1e-4
"""Branches lighter than this share of the best are dropped."""
ANCHOR = 2000
PLAIN_STEPS = 2**14
TRELLIS_STEPS = 2**16
TRELLIS_BRANCHES = 2**22


class Posterior(NamedTuple):
    log_likelihood: float
    counts: Array
    """The expected number of steps from each state to each."""
    likeliest: Array
    """The likeliest state of each sample."""
    drawn: Array
    """One path drawn from the posterior: unlike the likeliest, it has its share of brief visits."""
    outcomes: Array
    """What each sample shows on that path. Unless the meter averages, these are its states."""


def forward_backward(
    series: Series, chain: Chain, background: Background, rng: np.random.Generator
) -> Posterior:
    """Memory is bounded: the trace is smoothed in pieces, each with a look ahead into the next."""
    n_states = len(chain.levels)
    age = _starting_age(chain, len(series))
    whitened = apply_filter(series.values, *background.signal_filter, series.values[:age].mean(), age)
    whitened -= background.intercept
    whitened *= 1 / background.sigma
    scale = len(series) * np.log(background.sigma * np.sqrt(2 * np.pi))
    if series.spread is not None:
        scale += np.log(series.spread).sum()
    likeliest, path = np.zeros(len(series), dtype=np.uint8), np.zeros(len(series), dtype=np.uint16)
    found = Posterior(0.0, np.zeros((n_states, n_states)), likeliest, path, path)
    if not len(chain):
        core, tail = densities(
            (whitened / (1.0 if series.spread is None else series.spread)) ** 2, background.outliers
        )
        return found._replace(
            log_likelihood=np.log(core + tail).sum() - scale, counts=np.full((1, 1), len(series))
        )
    is_plain = background.is_white and series.spread is None and not (chain.traits or chain.aperture)
    smooth = _smooth_white if is_plain and n_states == 2 else _smooth_coloured
    total = smooth(replace(series, values=whitened), chain, background, rng, found)
    drawn = chain.outcomes.ends.take(path) if chain.aperture else path
    return found._replace(log_likelihood=float(total - scale), drawn=drawn)


def _smooth_white(
    whitened: Series, chain: Chain, background: Background, rng: np.random.Generator, into: Posterior
) -> float:
    """One trap in white noise is an ordinary hidden Markov model, and much quicker."""
    levels = (chain.levels[:, None] / background.sigma).astype(np.float32)
    total = 0.0
    filtered = np.empty((PLAIN_STEPS + 1, len(levels)))
    for run in whitened.runs():
        done, held, filtered[0] = run.start, 0, chain.stationary
        while done < run.stop:
            whitened.tick()
            ahead = whitened.values[done + held : min(done + PLAIN_STEPS, run.stop)]
            squares = ahead.astype(np.float32) - levels
            emissions, tail = densities(np.square(squares, out=squares), background.outliers)
            emissions += tail
            total += forward_two(emissions, chain.transition, filtered[held:])
            held += len(ahead)
            keep = held if done + held == run.stop else held - held // 16
            piece, uniform = slice(done, done + keep), rng.random(held + 1, dtype=np.float32)
            outputs = into.counts, into.likeliest[piece], into.drawn[piece]
            backward_two(filtered[: held + 1], chain.transition, uniform, *outputs)
            filtered[: held - keep + 1] = filtered[keep : held + 1]
            done, held = done + keep, held - keep
    return total


def _smooth_coloured(
    whitened: Series, chain: Chain, background: Background, rng: np.random.Generator, into: Posterior
) -> float:
    age = _starting_age(chain, len(whitened))
    model, means = _recursion_terms(chain, background)
    if age > 1:
        means[:] = chain.stationary @ means
    spread = np.empty(0) if whitened.spread is None else whitened.spread
    belief, total = chain.stationary.copy(), 0.0
    ends = np.zeros(min(len(whitened), TRELLIS_STEPS) + 1, dtype=np.int64)
    capacity = min(len(ends) * chain.outcomes.successors.size, TRELLIS_BRANCHES)
    links, shares = np.empty((capacity, 3), dtype=np.uint16), np.empty(capacity, dtype=np.float32)
    for run in whitened.runs():
        done, held = run.start, 0
        while done < run.stop:
            whitened.tick()
            ahead = slice(done + held, run.stop)
            used, gained = forward(
                whitened.values[ahead],
                spread[ahead],
                *model,
                belief,
                means,
                age + ahead.start,
                links,
                shares,
                ends,
                held,
            )
            total, held = total + gained, held + used
            keep = held if done + held == run.stop else held - held // 8
            piece, uniform = slice(done, done + keep), rng.random(held + 1)
            backward(
                belief,
                links,
                shares,
                ends,
                held,
                uniform,
                into.counts,
                into.likeliest[piece],
                into.drawn[piece],
            )
            first, last = ends[keep], ends[held]
            links[: last - first], shares[: last - first] = links[first:last], shares[first:last]
            ends[: held - keep + 1] = ends[keep : held + 1] - first
            done, held = done + keep, held - keep
        means[:], belief[:] = belief @ means, chain.stationary
    return total


def _starting_age(chain: Chain, n_samples: int) -> int:
    """The first samples whose mean starts the background. Evenly spaced levels need many, matched to the mean
    level: they would otherwise fit a path that is one level off, and the background would hold it there."""
    length = min(ANCHOR, n_samples)
    return length if chain.alike and chain.rates[0].sum() * length > 20 else 1


def _recursion_terms(
    chain: Chain, background: Background
) -> tuple[tuple[Array, Array, float, Array, Array, Array, Array, float, float], Array]:
    """The model as `forward` takes it, in units of the noise, and the running means to start from."""
    levels, (lead, gains) = chain.outcome_levels / background.sigma, background.level_filter
    used, targets, successors = np.flatnonzero(gains), chain.outcomes.ends, chain.outcomes.successors
    own = levels[: len(chain.levels), None]
    variances = chain.outcome_variances(background.sigma)[successors]
    variances += background.jitter * (levels[targets[successors]] - own) ** 2
    branches = np.stack([chain.outcomes.chances, variances**-0.5], axis=2)
    # The beam must let through the first, unconvincing sample after the rarest transition.
    beam = min(BEAM, 0.02 * float(chain.all_rates[chain.exposed.any(axis=2)].min()))
    terms = (levels, targets, lead, POLES[used], gains[used], successors, branches, background.outliers, beam)
    return terms, np.repeat(own, len(used), axis=1)
