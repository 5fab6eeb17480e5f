"""The chosen model, fitted to the whole series until it settles, with its errors."""

from dataclasses import replace

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import weigh
from noisewidgets.extract.telegraph.hmm.posterior import forward_backward
from noisewidgets.extract.telegraph.hmm.regression import remeasure
from noisewidgets.extract.telegraph.hmm.search import Search
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Trained, maximise, train
from noisewidgets.extract.telegraph.hmm.uncertainty import Errors, Inflation, inflation

FINAL_ROUNDS = 20


def finish(search: Search) -> tuple[Trained, Series, Errors]:
    """The final fit, the series with the profile of its noise, and the errors."""
    fit, rng = search.fit, search.rng
    spread = fit.noise_profile(search.series)
    series = replace(search.series, spread=spread)
    if not search.n_traps:
        return fit, series, Errors(np.empty((0, 0)), np.empty((0, 2)))
    if spread is not None:
        fit = train(series, fit.model, rng, 2)
    widening = inflation(series.window(search.span), fit.model, rng)
    fit, errors = _settled(series, fit, widening, rng)
    if fit.background.is_rounded and fit.background.predictor.any():
        path = fit.posterior.outcomes
        weights = weigh(fit.innovations(series), fit.chain, path, fit.background, spread)[0]
        chain, covariance = remeasure(series.values, path, fit.chain, fit.background, weights)
        fit, errors = fit._replace(chain=chain), errors._replace(sizes=widening.of_sizes(covariance))
    return fit, series, errors


def _settled(
    series: Series, fit: Trained, widening: Inflation, rng: np.random.Generator
) -> tuple[Trained, Errors]:
    """Iterate until what is left to gain is small beside the errors."""
    for _ in range(FINAL_ROUNDS):
        model, covariance = maximise(series, fit.model, fit.posterior)
        rate_variances = model.chain.estimated_rates(fit.posterior.counts)[1]
        errors = Errors(widening.of_sizes(covariance), np.sqrt(widening.rates * rate_variances))
        size_moves = np.abs(model.chain.sizes - fit.chain.sizes)
        rate_moves = np.abs(np.log(model.chain.all_rates / fit.chain.all_rates))
        # EM closes 1/widening of the distance in a round. A new predictor changes the path itself.
        if (
            (size_moves * (widening.sizes - 1) < 0.5 * np.sqrt(np.diag(errors.sizes))).all()
            and (rate_moves * (widening.rates - 1) < 0.5 * errors.rates).all()
            and size_moves.max() < 0.02
            and rate_moves.max() < 0.25
            and abs(model.background.predictor.sum() - fit.background.predictor.sum()) < 0.1
        ):
            return Trained(*model, fit.posterior), errors
        latest = Trained(*model, forward_backward(series, *model, rng))
        if latest.score < fit.score - 1.0:
            return fit._replace(chain=fit.chain.with_rates_from(fit.posterior.counts)), errors
        fit, gain = latest, latest.score - fit.score
        if abs(gain) < 0.05:
            break
    return fit, errors
