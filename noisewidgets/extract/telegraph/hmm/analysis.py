"""The whole extraction on a prepared record: hum, bandwidth, the search, and the final fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.telegraph.hmm.bursts import allow_for_bursts
from noisewidgets.extract.telegraph.hmm.chain import MOST_TRAPS
from noisewidgets.extract.telegraph.hmm.hum import find_hum
from noisewidgets.extract.telegraph.hmm.posterior import forward_backward
from noisewidgets.extract.telegraph.hmm.record import FEWEST_BLOCKS, Record, oversampling
from noisewidgets.extract.telegraph.hmm.search import Search
from noisewidgets.extract.telegraph.hmm.series import Series, expand
from noisewidgets.extract.telegraph.hmm.steps import refit_steps
from noisewidgets.extract.telegraph.hmm.training import Trained, maximise, train
from noisewidgets.extract.telegraph.hmm.uncertainty import inflation, rate_variances
from noisewidgets.extract.telegraph.hmm.vetting import rise_time
from noisewidgets.physics.constants import Array

FINAL_ROUNDS = 20
SLOWEST_RISE = 6
"""Samples. The model can round an edge over this many; slower ones are averaged into blocks."""
SECOND_LOOK = 2**18
"""Shorter traces are searched for hum again once traps are found. In longer ones it shows at once."""


class Analysis(NamedTuple):
    """`fit` is on `series`: the record less its `hum`, averaged over blocks of `decimation` samples."""

    fit: Trained
    series: Series
    errors: Array
    """(trap, 3): the standard error of the amplitude, and the relative ones of the two rates."""
    decimation: int
    hum: Array | None


def analyse(
    record: Record,
    sample_rate: float,
    n_traps: int | None,
    rng: np.random.Generator,
    stage: Callable[[float], None],
) -> Analysis:
    """`stage` is told what share of the remaining work comes next."""
    raw = record.series
    hum = find_hum(raw, sample_rate)
    most = MOST_TRAPS if n_traps is None else n_traps

    def begun(factor: int) -> Search:
        """A search on blocks of `factor` samples, taken as far as its first model."""
        stage(0.3)
        search = Search(_less(raw, hum).averaged(factor), record.resolution, n_traps is not None, rng)
        if most and not (most > 1 and search.propose(most)):
            search.grow()
        return search

    factor = oversampling(_less(raw, hum).values)
    search = begun(factor)
    coarser = min(factor * _slowness(search), len(raw) // FEWEST_BLOCKS)
    if coarser > factor and (other := begun(coarser)).n_traps:
        factor, search = coarser, other
    for _ in range(2 * most if search.n_traps else 0):
        # With the traps out of the way, weaker tones show and the strong ones are fitted better.
        if hum is not None or len(raw) <= SECOND_LOOK:
            level = expand(search.fit.chain.levels.take(search.fit.posterior.likeliest), factor, len(raw))
            if (better := find_hum(_less(raw, level), sample_rate)) is not None or hum is not None:
                hum = better
                search.use(_less(raw, hum).averaged(factor))
        stage(0.3)
        if search.n_traps == most or search.model.chain.alike or not search.grow():
            break
    search.simplify()
    stage(0.9)
    return Analysis(*_finish(search), factor, hum)


def _slowness(search: Search) -> int:
    """Noise that is added after the instrument's filter hides it in the spectrum, but not in the edges."""
    if not search.n_traps:
        return search.refused_scale
    rise = rise_time(search.series.values, search.fit)
    return rise * 2 // 3 if rise > SLOWEST_RISE else 1


def _less(series: Series, part: Array | None) -> Series:
    return series if part is None else replace(series, values=series.values - part)


def _finish(search: Search) -> tuple[Trained, Series, Array]:
    """The final fit on the whole series, that series, and the errors."""
    fit, rng = search.fit, search.rng
    spread = fit.noise_profile(search.series)
    series = replace(search.series, spread=spread)
    if not search.n_traps:
        return fit, series, np.empty((0, 3))
    if spread is not None:
        fit = train(series, fit.model, rng, 2)
    widening = inflation(series.window(search.span), fit.model, rng)
    fit, errors = _settled(series, fit, widening, rng)
    fit = allow_for_bursts(series, fit, rng)
    if fit.background.is_rounded and fit.background.predictor.any():
        chain, variances = refit_steps(series, fit)
        fit = fit._replace(chain=chain)
        errors[:, 0] = np.sqrt(widening[:, 0] * variances)
    return fit, series, errors


def _settled(
    series: Series, fit: Trained, widening: Array, rng: np.random.Generator
) -> tuple[Trained, Array]:
    """Iterate until what is left to gain is small beside the errors."""
    for _ in range(FINAL_ROUNDS):
        model, variances = maximise(series, fit.model, fit.posterior)
        departures = model.chain.pooled(model.chain.departures(fit.posterior.counts))
        errors = np.sqrt(
            widening * np.column_stack([variances, rate_variances(model.chain.rates, departures)])
        )
        moved = np.column_stack(
            [model.chain.amplitudes - fit.chain.amplitudes, np.log(model.chain.rates / fit.chain.rates)]
        )
        # EM closes 1/widening of the distance in a round. A new predictor changes the path itself.
        settled = (np.abs(moved) * (widening - 1) < 0.5 * errors).all()
        alike = abs(model.background.predictor.sum() - fit.background.predictor.sum()) < 0.1
        if settled and alike and (np.abs(moved) < [0.02, 0.25, 0.25]).all():
            return Trained(*model, fit.posterior), errors
        latest = Trained(*model, forward_backward(series, *model, rng))
        if latest.score < fit.score - 1.0:
            return fit._replace(chain=fit.chain.with_rates_from(fit.posterior.counts)), errors
        fit, gain = latest, latest.score - fit.score
        if abs(gain) < 0.05:
            break
    return fit, errors
