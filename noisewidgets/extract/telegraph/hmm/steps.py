"""The steps of a filtered trace, measured once more on the decoded path.

While decoding, the terms that round the edges are added after the background is whitened, which keeps the
recursion short. But the instrument rounds them before that. In coloured noise the difference leaks into the
steps, so here they are fitted in the true order.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import N_EDGE, POLES, innovations, weigh
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.recursions import filter_means, running_means
from noisewidgets.extract.telegraph.hmm.regression import (
    PIECE,
    Regression,
    count_poles,
    gram_of,
    least_pole_worth,
)
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Trained
from noisewidgets.physics.constants import Array

MOST_ROUNDS = 8
_EDGE_POLES = POLES[:N_EDGE]


def refit_steps(series: Series, fit: Trained) -> tuple[Chain, Array]:
    """The chain with its new amplitudes, and their variances for a known path. By Gauss-Newton steps."""
    chain, path, predictor = fit.chain, fit.posterior.drawn, fit.background.predictor
    level = fit.level
    innovation = innovations(series.values, level, fit.background)
    weights, _ = weigh(innovation, level, fit.background, series.spread)
    n_traps, n_poles, shape = len(chain.tied_states), count_poles(len(series)), np.zeros(N_EDGE)
    traps, edges, poles = np.split(1 + np.arange(n_traps + N_EDGE + n_poles), [n_traps, n_traps + N_EDGE])
    for _ in range(MOST_ROUNDS):
        series.tick()
        gram = gram_of(_regressors(series.values, path, chain, shape, predictor[:n_poles]), weights, traps)
        regression = Regression(gram)
        regression.drop_weak(poles, least_pole_worth(len(series)))
        found, variances = regression.coefficients, regression.variances[traps]
        chain = replace(chain, amplitudes=chain.amplitudes + found[traps])
        shape, predictor = shape + found[edges], found[poles]
        if np.abs(found[edges].sum()) < 0.01 and (found[traps] ** 2 < 0.1 * variances).all():
            break
    return chain, np.broadcast_to(variances, len(chain))


def _regressors(
    signal: Array, path: Array, chain: Chain, shape: Array, predictor: Array
) -> Iterator[tuple[slice, Array]]:
    """The rows: 1, each trap's rounded state and the edge terms, both whitened; m(r); and r itself."""
    high, poles = chain.tied_states, POLES[: len(predictor)]
    n_traps, first = len(high), chain.levels[path[0]]
    state_means = np.repeat(high[:, path[0], None], N_EDGE, axis=1)
    level_means, means = np.full(N_EDGE, first), np.full(len(poles), signal[0] - first)
    term_means = np.repeat(np.append(high[:, path[0]], np.zeros(N_EDGE))[:, None], len(poles), axis=1)
    for start in range(0, len(signal), PIECE):
        piece, age = slice(start, start + PIECE), start + 1
        states = path[piece].astype(np.intp)
        level = chain.levels[states]
        terms = np.empty((n_traps + N_EDGE, len(level)))
        for k in range(n_traps):
            filter_means(high[k][states], 1 + shape.sum(), _EDGE_POLES, -shape, state_means[k], age, terms[k])
        edges = terms[n_traps:]
        running_means(level, _EDGE_POLES, level_means, age, edges)
        np.subtract(level, edges, out=edges)
        rows = np.empty((2 + len(terms) + len(poles), len(level)))
        rows[0], rows[-1] = 1.0, signal[piece] - level - shape @ edges
        for k, term in enumerate(terms):
            filter_means(term, 1.0, poles, -predictor, term_means[k], age, rows[1 + k])
        running_means(rows[-1], poles, means, age, rows[-1 - len(poles) : -1])
        yield piece, rows
