"""Changes to the structure of a model. Each gives a start for training."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import MOST_JITTER, N_EDGE, POLES, Background
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.layout import Exclusion, Kind, Trait
from noisewidgets.extract.telegraph.hmm.recursions import running_means
from noisewidgets.extract.telegraph.hmm.scouting import Candidate
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Model, Trained, from_path
from noisewidgets.extract.telegraph.hmm.vetting import coincidence, twins
from noisewidgets.physics.constants import Array


def residual_of(series: Series, fit: Trained) -> Series:
    """What the traps leave, less the mean rounding of their edges."""
    if not len(fit.chain):
        return series
    level = fit.level
    residual = series.values - level
    if fit.background.is_rounded:
        edges = np.empty((N_EDGE, len(level)))
        running_means(level, POLES[:N_EDGE], np.full(N_EDGE, level[0]), 1, edges)
        edges -= level
        residual -= np.linalg.lstsq(edges @ edges.T, edges @ (residual - residual.mean()))[0] @ edges
    return replace(series, values=residual)


def added(series: Series, fit: Trained, candidate: Candidate, rng: np.random.Generator) -> Model:
    chain = fit.chain.with_trap(candidate.amplitude, candidate.rates)
    # The new trap is the highest bit of the state.
    path = fit.posterior.drawn + candidate.path(residual_of(series, fit), rng) * len(fit.chain.levels)
    return from_path(series, chain, path, fit.background.is_rounded)


def dropped(series: Series, fit: Trained, trap: int) -> Model:
    """Each sample goes to the level nearest its own, so that a trap of the same step takes over."""
    chain = fit.chain.without(trap)
    state = chain.index(np.delete(fit.chain.states, trap, axis=1))
    if twins(fit)[trap].sum() > 1:
        occupancy = fit.posterior.counts.sum(axis=0)
        misses = (
            fit.chain.levels[:, None]
            - chain.levels
            - np.array([0, fit.chain.amplitudes[trap]])[:, None, None]
        )
        state = (
            np.abs(misses[(np.abs(misses).min(axis=2) @ occupancy).argmin()]).argmin(axis=1).astype(np.uint8)
        )
    return from_path(
        series, _recounted(chain, fit, state), state[fit.posterior.drawn], fit.background.is_rounded
    )


def _recounted(chain: Chain, fit: Trained, state: Array) -> Chain:
    """`chain` with the rates that the fit's counts give, where `state` maps the fit's states to its own."""
    member = np.eye(len(chain.levels))[state]
    return chain.with_rates_from(member.T @ fit.posterior.counts @ member)


def relevelled(series: Series, fit: Trained) -> Iterator[Model]:
    """Behind a filter the first jump is only part of the step, and the background can take the rest.
    This start has the steps that the levels give."""
    if fit.background.predictor.sum() < 0.3 or fit.chain.traits_of(Kind.STEP):
        return
    path = fit.posterior.likeliest
    design = np.column_stack([fit.chain.states, np.ones(len(fit.chain.levels))])
    visits, sums = (np.bincount(path, weights, len(design)) for weights in (None, series.values))
    amplitudes = np.linalg.lstsq((design.T * visits) @ design, design.T @ sums)[0][:-1]
    # Jitter can stand in for rounding, and then hides the very samples that would show it.
    is_blurred = fit.background.jitter > 0 and not fit.background.is_rounded
    if is_blurred or (amplitudes / fit.chain.amplitudes).max() > 1.25:
        yield from_path(series, replace(fit.chain, amplitudes=amplitudes), path, rounded=True)


def regrouped(series: Series, fit: Trained) -> Iterator[Model]:
    """Two traps that often switch together stand for one whose step is their sum or their difference."""
    shares = coincidence(fit) * ~twins(fit)
    if shares.max() < 0.25:
        return
    trap, other = np.unravel_index(shares.argmax(), shares.shape)
    states = fit.chain.states.astype(float)
    moves = (states[None] - states[:, None]) * fit.chain.amplitudes
    together = (fit.posterior.counts * moves[..., trap] * moves[..., other]).sum()
    amplitudes = np.abs(fit.chain.amplitudes)
    amplitudes[trap] = abs(amplitudes[trap] + np.sign(together) * amplitudes[other])
    rates = np.repeat((fit.transitions[:, None] + 1) / len(series), 2, axis=1)
    yield Model(Chain(amplitudes, rates), replace(fit.background, outliers=0.01).forgetful(pole=3))


def as_coupled_pair(series: Series, fit: Trained) -> Iterator[Model]:
    """Three or four traps that make only four levels between them stand for a pair with coupled steps."""
    chain, counts = fit.chain, fit.posterior.counts
    for traps in (each for size in (4, 3) for each in combinations(range(len(chain)), size)):
        own = chain.sizes @ chain.terms(chain.states * np.isin(np.arange(len(chain)), traps))
        levels = _main_levels(own, counts.sum(axis=0), fit.background.sigma)
        if len(levels) != 4:
            continue
        nearest = np.abs(own[:, None] - levels).argmin(axis=1)
        # In any other order, one trap would reverse the other's step.
        neither, one, other, both = levels
        kept = [trap for trap in range(len(chain)) if trap not in traps]
        pair = chain.only(kept).with_trap(one - neither, np.ones(2)).with_trap(other - neither, np.ones(2))
        if abs(change := both - one - other + neither) > 0.05 * (one - neither):
            pair = pair.with_trait(Trait(Kind.STEP, len(kept), len(kept) + 1, (change,)))
        state = pair.index(np.column_stack([chain.states[:, kept], nearest & 1, nearest >> 1]))
        yield from_path(
            series, _recounted(pair, fit, state), state[fit.posterior.drawn], fit.background.is_rounded
        )
        return


def _main_levels(levels: Array, visits: Array, width: float) -> Array:
    """The fewest levels, rising, that have all but a hundredth of the `visits` within `width` of one."""
    is_near, left, main = np.abs(levels - levels[:, None]) < width, visits.copy(), []
    while left.sum() > 0.01 * visits.sum():
        main.append(int(left.argmax()))
        left[is_near[main[-1]]] = 0
    return np.sort(levels[main])


def pooled(series: Series, fit: Trained) -> Model:
    """Equal traps with one step and one pair of rates."""
    chain = Chain(np.full(len(fit.chain), np.abs(fit.chain.amplitudes).mean()), fit.chain.rates, alike=True)
    state = chain.index(fit.chain.states ^ (fit.chain.amplitudes < 0))
    return from_path(series, _recounted(chain, fit, state), state[fit.posterior.drawn])


def told_apart(fit: Trained) -> Model:
    """Equal traps with rates of their own, which must not start alike."""
    spread = 3.0 ** np.arange(len(fit.chain))[:, None]
    return Model(Chain(fit.chain.amplitudes, fit.chain.rates * spread / spread.mean()), fit.background)


def stiffened(series: Series, fit: Trained) -> Iterator[Model]:
    """A quick background can hide a path that is off by a level, and lives on that path's errors in turn.
    These starts have none, and a slow one, to break out."""
    if len(fit.chain) < 2 or fit.background.predictor.sum() < 0.3:
        return
    sigma = fit.background.sigma
    residual = np.sort((series.values - fit.level)[:: 1 + len(series) // 5000])
    crowding = np.searchsorted(residual, residual + sigma) - np.searchsorted(residual, residual - sigma)
    yield Model(fit.chain, Background(sigma, intercept=residual[crowding.argmax()], outliers=0.02))
    yield Model(fit.chain, Background(sigma, outliers=0.02).forgetful(pole=6))


def advanced(series: Series, fit: Trained) -> Iterator[Model]:
    """A rounded edge is modelled from its start. Decoded at its middle, it leaves an outlier before it."""
    path, background = fit.posterior.drawn, fit.background
    has_outliers = background.outliers * len(path) > 0.3 * fit.transitions.sum()
    if len(fit.chain) and background.has_soft_edges and has_outliers:
        chain, start = from_path(series, fit.chain, np.append(path[1:], path[-1]), rounded=True)
        yield Model(chain, replace(start, jitter=MOST_JITTER / 2))


def with_exclusions(fit: Trained, exclusions: tuple[Exclusion, ...]) -> Model:
    """Visits to a state that is now excluded go to the one nearest in level."""
    tied = [set(pair[::2]) for pair in exclusions]
    traits = tuple(trait for trait in fit.chain.traits if set(trait.traps) not in tied)
    chain = replace(fit.chain, exclusions=exclusions, traits=traits)
    distance = np.abs(fit.chain.levels[:, None] - chain.levels)
    distance += 1e-9 * (fit.chain.states[:, None] != chain.states).sum(axis=2)
    return Model(_recounted(chain, fit, distance.argmin(axis=1)), fit.background)


def possible_ties(fit: Trained) -> Iterator[Exclusion]:
    """Combinations of two traps' states that are rarer than chance, or that another has the level of."""
    chain = fit.chain
    occupancy = fit.posterior.counts.sum(axis=0) / fit.posterior.counts.sum()
    for (a, b), (a_state, b_state) in product(combinations(range(len(chain)), 2), np.ndindex(2, 2)):
        in_a, in_b = chain.states[:, a] == a_state, chain.states[:, b] == b_state
        rare = occupancy @ (in_a & in_b) < 0.5 * (occupancy @ in_a) * (occupancy @ in_b)
        swap = chain.amplitudes[a] * (1 - 2 * a_state) + chain.amplitudes[b] * (1 - 2 * b_state)
        if (rare or (abs(swap) < fit.background.sigma / 2 and a_state == 0)) and twins(fit)[[a, b]].sum(
            axis=1
        ).max() < 3:
            yield Exclusion(a, a_state, b, b_state)
