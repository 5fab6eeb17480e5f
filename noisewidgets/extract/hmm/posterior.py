"""One forward-backward pass: the likelihood of a model, and what it says of the hidden states."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.hmm.background import POLES, Background, apply_filter, densities
from noisewidgets.extract.hmm.chain import Chain
from noisewidgets.extract.hmm.recursions import backward, forward
from noisewidgets.extract.hmm.series import Series
from noisewidgets.physics.constants import Array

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


def forward_backward(
    series: Series, chain: Chain, background: Background, rng: np.random.Generator
) -> Posterior:
    """Memory is bounded: the trellis is smoothed whenever it fills, and its last eighth kept for the next."""
    n_states = len(chain.levels)
    whitened = apply_filter(series.values, *background.signal_filter)
    whitened -= background.intercept
    likeliest, drawn = np.zeros((2, len(series)), dtype=np.uint8)
    whitened /= background.sigma
    spread = np.empty(0) if series.spread is None else series.spread
    total = -len(series) * np.log(background.sigma * np.sqrt(2 * np.pi)) - np.log(spread).sum()
    if not len(chain):
        core, tail = densities((whitened / spread if len(spread) else whitened) ** 2, background.outliers)
        return Posterior(total + np.log(core + tail).sum(), np.full((1, 1), len(series)), likeliest, drawn)
    model, means = _recursion_terms(chain, background)
    belief, counts = chain.stationary.copy(), np.zeros((n_states, n_states))
    ends = np.zeros(min(len(series), TRELLIS_STEPS) + 1, dtype=np.int64)
    capacity = min(len(ends) * n_states**2, TRELLIS_BRANCHES)
    links, shares = np.empty((capacity, 2), dtype=np.uint8), np.empty(capacity, dtype=np.float32)
    for run in series.runs():
        done, held = run.start, 0
        while done < run.stop:
            series.tick()
            ahead = slice(done + held, run.stop)
            used, gained = forward(
                whitened[ahead], spread[ahead], *model, belief, means, links, shares, ends, held
            )
            total, held = total + gained, held + used
            keep = held if done + held == run.stop else held - held // 8
            piece, uniform = slice(done, done + keep), rng.random(held + 1)
            backward(belief, links, shares, ends, held, uniform, counts, likeliest[piece], drawn[piece])
            first, last = ends[keep], ends[held]
            links[: last - first], shares[: last - first] = links[first:last], shares[first:last]
            ends[: held - keep + 1] = ends[keep : held + 1] - first
            done, held = done + keep, held - keep
        means[:], belief[:] = belief @ means, chain.stationary
    return Posterior(float(total), counts, likeliest, drawn)


def _recursion_terms(chain: Chain, background: Background) -> tuple[tuple, Array]:
    """The model as `forward` takes it, in units of the noise, and the running means to start from."""
    levels = chain.levels / background.sigma
    lead, gains = background.level_filter
    used = np.flatnonzero(gains)
    successors = np.argsort(-chain.transition, axis=1)
    branches = np.empty((*successors.shape, 2))
    branches[..., 0] = chain.transition[np.arange(len(levels))[:, None], successors]
    branches[..., 1] = (1 + background.jitter * (levels[successors] - levels[:, None]) ** 2) ** -0.5
    # The beam must let through the first, unconvincing sample after the rarest transition.
    beam = min(1e-4, 0.02 * float(chain.rates.min()))
    terms = (levels, lead, POLES[used], gains[used], successors, branches, background.outliers, beam)
    return terms, np.repeat(levels[:, None], len(used), axis=1)
