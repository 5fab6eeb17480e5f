"""Which traits a model's traps have: each is suggested by a quick test, and kept if the likelihood pays."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
from scipy.special import xlogy

from noisewidgets.extract.telegraph.hmm.aperture import FAST
from noisewidgets.extract.telegraph.hmm.background import POLES, rescaled
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.dwells import two_exponentials
from noisewidgets.extract.telegraph.hmm.layout import Kind, Trait
from noisewidgets.extract.telegraph.hmm.regression import regress
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Model, Trained, maximise, train
from noisewidgets.extract.telegraph.hmm.vetting import twins
from noisewidgets.physics.constants import Array

ROUNDS = 12
MOST_STATES = 96
MOST_TRIALS = 8
SURVEY = 2**17
LEAST_NOISE_CHANGE = np.log(1.15)
LEAST_STEP_CHANGE = 0.05
"""Of the smaller step."""
APERTURE_PRICE = 6.0
SHORT_APERTURE = 0.375
"""The one that is tried if the whole interval does not pay."""
Suggestion = tuple[float, Trait]
"""The log-likelihood that a trait promises to gain, and the trait with its first values."""


def price(trait: Trait, fit: Trained) -> float:
    """The log-likelihood that a trait must gain: BIC, 5 for having searched, and a little for each
    transition, since the model is a little wrong on each."""
    transitions = fit.transitions[list(trait.traps)].min()
    count = len(fit.posterior.drawn) if trait.kind in (Kind.NOISE, Kind.STEP) else transitions + 2
    return float(len(trait.values) / 2 * np.log(count) + 5 + 0.01 * transitions)


def total_price(fit: Trained) -> float:
    return sum(price(trait, fit) for trait in fit.chain.traits)


def with_traits(series: Series, fit: Trained, rng: np.random.Generator, hidden: bool = False) -> Trained:
    """Add the traits that pay. Hidden states come last, once all traps that could drive one are in."""
    tried: set[Trait] = set()
    for _ in range(0 if fit.chain.alike or not len(fit.chain) else MOST_TRIALS):
        known = tried | {trait.key for trait in fit.chain.traits}
        offers = [
            (gain - price(trait, fit) / 2, trait)
            for gain, trait in _suggestions(series, fit, hidden)
            if trait.key not in known and gain > price(trait, fit) / 2 and _is_allowed(fit.chain, trait)
        ]
        if not offers:
            break
        # A trap that another drives has uneven dwells too, and the visible cause is the better one.
        trait = max(offers, key=lambda offer: (offer[1].kind is not Kind.REST, offer[0]))[1]
        tried.add(trait.key)
        bar = fit.score + price(trait, fit)
        trial = train(series, _start_with(series, fit, trait), rng, ROUNDS, bar)
        if trial.score > bar and _matters(trial.chain, trial.chain.traits[-1]):
            fit = trial
    return fit


def without_needless_traits(series: Series, fit: Trained, rng: np.random.Generator) -> Trained:
    """Drop the traits that stood in for a trap, or for a trait, that was found later."""
    for key in [trait.key for trait in fit.chain.traits if trait.kind is not Kind.REST][::-1]:
        trait = next(trait for trait in fit.chain.traits if trait.key == key)
        bar = fit.score - price(trait, fit) if _matters(fit.chain, trait) else -np.inf
        background = fit.background
        if trait.kind is Kind.NOISE:
            background = replace(background, sigma=background.sigma * np.exp(abs(trait.values[0]) / 2))
        trial = train(series, Model(fit.chain.without_trait(trait), background), rng, ROUNDS, bar)
        fit = trial if trial.score > bar else fit
    return fit


def with_aperture(series: Series, fit: Trained, rng: np.random.Generator, given: float | None) -> Trained:
    """The model behind a meter that averages, if that is `given`, or else if it pays."""
    chain, background = fit.model
    quickest = chain.rates.sum(axis=1).max(initial=0.0)
    is_blurred = background.has_soft_edges or quickest > 0.1 or _has_stray_edges(fit)
    if chain.aperture or not len(chain) or given == 0 or not (given or is_blurred):
        return fit
    bar = -np.inf if given else fit.score + APERTURE_PRICE
    sharp = replace(
        background, edge=np.zeros(len(POLES)), jitter=0.0, outliers=min(background.outliers, 1e-3)
    )
    best = train(series, Model(replace(chain, aperture=given or 1.0), sharp), rng, ROUNDS, bar)
    # Slow traps gain nothing from a part of the interval that jitter does not give them.
    if best.score <= bar and chain.rates.max() > FAST and not best.background.is_rounded:
        best = train(series, Model(replace(chain, aperture=SHORT_APERTURE), sharp), rng, ROUNDS, bar)
    if best.score <= bar:
        return fit
    return best if given or best.background.is_rounded else tuned_aperture(series, best, rng, 0.25)


def tuned_aperture(series: Series, fit: Trained, rng: np.random.Generator, stride: float) -> Trained:
    """Walk the aperture by `stride` while the likelihood rises."""
    for step in (-stride, stride):
        start = fit
        while 0.1 < (aperture := fit.chain.aperture + step) <= 1:
            bar = fit.score + 1 + (fit.chain.aperture == 1)
            trial = train(series, Model(replace(fit.chain, aperture=aperture), fit.background), rng, 6, bar)
            if trial.score < bar:
                break
            fit = trial
        if fit is not start:
            break
    return fit


def is_entangled(fit: Trained) -> bool:
    """Whether some traps clearly depend on each other, as do those that share out a coupled pair's jumps."""
    chain = fit.chain
    if len(chain) < 2 or chain.alike:
        return False
    linked = chain.exclusions or chain.traits_of(Kind.STEP, Kind.RATES, Kind.KICK)
    return bool(linked) or any(gain > price(trait, fit) for gain, trait in _kinetic_links(fit))


def _has_stray_edges(fit: Trained) -> bool:
    return bool(fit.background.outliers * len(fit.posterior.drawn) > 0.1 * fit.transitions.sum() > 2)


def _is_allowed(chain: Chain, trait: Trait) -> bool:
    if any({pair.first, pair.second} == set(trait.traps) for pair in chain.exclusions):
        return False
    if trait.kind is Kind.REST:
        is_free = all(rest.trap != trait.trap for rest in chain.traits_of(Kind.REST))
        return is_free and 1.5 * len(chain.levels) <= MOST_STATES
    return chain.with_trait(trait).controllers() is not None


def _matters(chain: Chain, trait: Trait) -> bool:
    if trait.kind is Kind.NOISE:
        return bool(abs(trait.values[0]) > LEAST_NOISE_CHANGE)
    if trait.kind is Kind.STEP:
        return bool(
            abs(trait.values[0]) > LEAST_STEP_CHANGE * np.abs(chain.amplitudes[list(trait.traps)]).min()
        )
    return True


def _start_with(series: Series, fit: Trained, trait: Trait) -> Model:
    chain, background = fit.chain.with_trait(trait), fit.background
    if trait.kind is Kind.NOISE:
        scaled = fit.innovations(series) / chain.loudness[fit.posterior.drawn]
        return Model(chain, rescaled(scaled, background))
    if trait.kind is Kind.STEP:
        chain = chain.with_values({trait: np.zeros(1)})
        return maximise(series, Model(chain, background), fit.posterior)[0]
    if trait.kind is Kind.REST:
        rates = chain.rates.copy()
        rates[trait.trap, trait.other] *= _rest_fit(fit, trait.trap, trait.other)[2]
        return Model(replace(chain, rates=rates), background)
    return Model(chain.with_rates_from(fit.posterior.counts), background)


def _suggestions(series: Series, fit: Trained, hidden: bool) -> Iterator[Suggestion]:
    yield from _noise_changes(series, fit)
    if len(fit.chain) > 1:
        yield from _step_changes(series, fit)
        yield from _kinetic_links(fit)
    for trap, level in np.ndindex(len(fit.chain) * hidden, 2):
        if twins(fit)[trap].sum() == 1:
            gain, rates, _ = _rest_fit(fit, trap, level)
            yield gain, Trait(Kind.REST, trap, level, rates)


def _noise_changes(series: Series, fit: Trained) -> Iterator[Suggestion]:
    """Compare the size of the noise at each trap's two levels, away from the edges."""
    path = fit.posterior.drawn[:SURVEY]
    sizes = np.abs(fit.innovations(series, SURVEY)) / (fit.background.sigma * fit.chain.loudness)[path]
    calm = np.flatnonzero(path[1:] == path[:-1]) + 1
    counts, sums = (
        np.bincount(path[calm], weights, len(fit.chain.levels))
        for weights in (None, np.minimum(sizes[calm], 8))
    )
    for trap, high in enumerate(fit.chain.states.T):
        count, total = (np.array([each @ (1 - high), each @ high]) for each in (counts, sums))
        if count.min() > 20 and total.min() > 0:
            change = float(np.diff(np.log(total / count))[0])
            # The logarithm of a mean of n absolute Gaussian values has the variance 0.57/n.
            if abs(change) > LEAST_NOISE_CHANGE:
                yield change**2 / (2 * 0.57 * (1 / count).sum()), Trait(Kind.NOISE, trap, 0, (change,))


def _step_changes(series: Series, fit: Trained) -> Iterator[Suggestion]:
    """Fit a change of step for every pair at once, on the drawn path."""
    chain = fit.chain
    known = {frozenset(trait.traps) for trait in chain.traits_of(Kind.STEP)}
    known |= {frozenset(pair[::2]) for pair in chain.exclusions}
    pairs = [pair for pair in combinations(range(len(chain)), 2) if frozenset(pair) not in known]
    if not pairs:
        return
    richer = replace(chain, traits=(*chain.traits, *(Trait(Kind.STEP, *pair, (0.0,)) for pair in pairs)))
    values, path = series.values[:SURVEY], fit.posterior.outcomes[:SURVEY]
    richer, _, covariance = regress(values, path, richer, fit.background, None, fit.background.is_rounded)
    for trait, variance in zip(richer.traits[-len(pairs) :], np.diag(covariance)[-len(pairs) :], strict=True):
        if _matters(richer, trait):
            yield trait.values[0] ** 2 / (2 * variance), trait


def _kinetic_links(fit: Trained) -> Iterator[Suggestion]:
    """Compare each trap's departures at another trap's two levels, and at its edges, with their mean rate."""
    for trap, other in permutations(range(len(fit.chain)), 2):
        member = np.eye(4)[2 * fit.chain.states[:, other] + fit.chain.states[:, trap]]
        # The axes are the other's level and the trap's before a step, and the same after it.
        counts = (member.T @ fit.posterior.counts @ member).reshape(2, 2, 2, 2)
        steady, moving = (np.einsum("asat->ast", each) for each in (counts, counts[:, :, ::-1]))
        left, kicked = (np.einsum("ass->as", each[..., ::-1]) for each in (steady, moving))
        chance = (left.sum(axis=0) + 1e-9) / (steady.sum(axis=(0, 2)) + 1e-9)
        yield (
            _excess(left, chance * steady.sum(axis=2)),
            Trait(Kind.RATES, trap, other, tuple(fit.chain.rates[trap])),
        )
        expected = chance * moving.sum(axis=2)
        if (
            kicked.sum() > expected.sum() + 0.15 * moving.sum()
            and fit.transitions[other] <= fit.transitions[trap]
        ):
            yield _excess(kicked, expected), Trait(Kind.KICK, trap, other, (0.3,) * 4)


def _excess(seen: Array, expected: Array) -> float:
    """The log-likelihood that Poisson counts gain by means of their own."""
    return float((xlogy(seen, seen / (expected + 1e-9)) - seen + expected).sum())


def _rest_fit(fit: Trained, trap: int, level: int) -> tuple[float, tuple[float, float], float]:
    """Fit two exponentials to a trap's dwells at one level.

    Returns their gain over one; the rates into and out of the hidden state that would give them; and the
    factor by which the trap then leaves that level more quickly while it is active.
    """
    states = fit.states_of(trap)
    edges = np.flatnonzero(states[1:] != states[:-1]) + 1
    dwells = np.diff(edges, prepend=0, append=len(states))[states[np.append(0, edges)] == level] - 0.5
    gain, shares, rates = two_exponentials(dwells)
    if not gain:
        return 0.0, (1.0, 1.0), 1.0
    leaving = shares @ rates
    waking = rates.prod() / leaving
    resting = max(rates.sum() - leaving - waking, 1e-3 * waking)
    return float(gain), (float(resting), float(waking)), float(leaving * dwells.mean())
