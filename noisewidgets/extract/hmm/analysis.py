"""The whole extraction on a prepared record: hum, bandwidth, the search, and the final fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.hmm.hum import find_hum
from noisewidgets.extract.hmm.posterior import Series, forward_backward
from noisewidgets.extract.hmm.record import Record, oversampling
from noisewidgets.extract.hmm.search import MOST_TRAPS, Search
from noisewidgets.extract.hmm.training import Trained, maximise
from noisewidgets.extract.hmm.uncertainty import inflation, rate_variances
from noisewidgets.physics.constants import Array

FINAL_ROUNDS = 20


class Analysis(NamedTuple):
    """`fit` is on `series`: the record less its `hum`, averaged over blocks of `decimation` samples."""

    fit: Trained
    series: Series
    errors: Array
    """(trap, 3): the standard error of the amplitude, and the relative ones of the two rates."""
    inflation: Array
    decimation: int
    hum: Array | None
    tones: list[float]


def expand(values: Array, factor: int, length: int) -> Array:
    """Blocks back to `length` samples, along the last axis."""
    if factor == 1:
        return values
    repeats = np.full(values.shape[-1], factor)
    repeats[-1] += length - repeats.sum()
    return np.repeat(values, repeats, axis=-1)


def analyse(
    record: Record,
    sample_rate: float,
    n_traps: int | None,
    rng: np.random.Generator,
    stage: Callable[[float], None],
) -> Analysis:
    """`stage` is told what share of the remaining work comes next."""
    raw = record.series
    hum, tones = find_hum(raw, sample_rate)
    cleaned = raw if hum is None else replace(raw, values=raw.values - hum)
    factor = oversampling(cleaned.values)
    search = Search(cleaned.averaged(factor), record.resolution, rng)
    wanted = MOST_TRAPS if n_traps is None else n_traps
    for _ in range(2 * wanted + 1):
        stage(0.35 if n_traps is None else 1 / (1 + wanted))
        if len(search.model.chain) == wanted or not search.grow(insist=n_traps is not None):
            break
        # With the traps out of the way, weaker tones show and the strong ones are fitted better.
        if hum is not None or len(raw) <= 2**18:
            level = expand(search.fit.chain.levels[search.fit.posterior.likeliest], factor, len(raw))
            better, found = find_hum(replace(raw, values=raw.values - level), sample_rate)
            if better is not None:
                hum, tones = better, found
                search.use(replace(raw, values=raw.values - hum).averaged(factor))
    if n_traps is None:
        search.prune()
    stage(0.9)
    return Analysis(*_finish(search), factor, hum, tones)


def _finish(search: Search) -> tuple[Trained, Series, Array, Array]:
    """Iterate on the whole series until what is left to gain is small beside the errors."""
    series, rng = search.series, search.rng
    if not len(search.model.chain):
        return search.refit(series), series, np.empty((0, 3)), np.empty((0, 3))
    widening = inflation(series.window(search.span), search.model, rng)
    fit = search.fit
    for _ in range(FINAL_ROUNDS):
        model, variances = maximise(series, fit.model, fit.posterior)
        departures = model.chain.departures(fit.posterior.counts)
        errors = np.sqrt(
            widening * np.column_stack([variances, rate_variances(model.chain.rates, departures)])
        )
        moved = np.column_stack(
            [model.chain.amplitudes - fit.chain.amplitudes, np.log(model.chain.rates / fit.chain.rates)]
        )
        # EM closes 1/widening of the distance in a round. A new predictor changes the path itself.
        settled = (np.abs(moved) * (widening - 1) < 0.5 * errors).all()
        if settled and np.abs(model.background.predictor.sum() - fit.background.predictor.sum()) < 0.1:
            return Trained(*model, fit.posterior), series, errors, widening
        fit = Trained(*model, forward_backward(series, *model, rng))
    return fit, series, errors, widening
