"""Choosing the model: add traps while the likelihood pays for them, and tie the pairs that depend."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from noisewidgets.extract.hmm.background import N_EDGE, POLES, apply_filter
from noisewidgets.extract.hmm.chain import Chain, Exclusion
from noisewidgets.extract.hmm.posterior import Series, forward_backward
from noisewidgets.extract.hmm.recursions import running_means
from noisewidgets.extract.hmm.scouting import Candidate, scout
from noisewidgets.extract.hmm.training import Model, Trained, from_path, train, train_background
from noisewidgets.physics.constants import Array

MOST_TRAPS = 6
ROUNDS = 25
CANDIDATES = 3
SHORTEST_WINDOW = 2**15
WINDOW_CYCLES = 150
"""A model is tried on a window that holds this many cycles of its slowest trap."""
LEAST_GAIN_PER_TRANSITION = 0.1
LEAST_PULSE_ENERGY = 6.0
FASTEST_RATE = 1.5
PAIR_GAIN = 5.0


def penalty(n_samples: int) -> float:
    """The log-likelihood that a trap must gain: BIC for its three parameters, and 5 for having searched."""
    return 1.5 * float(np.log(n_samples)) + 5.0


def window_for(rates: Array, centre: int, n_samples: int) -> slice:
    length = max(SHORTEST_WINDOW, int(WINDOW_CYCLES * (1 / rates).sum(axis=1).max(initial=0.0)))
    if 1.5 * length > n_samples:
        return slice(0, n_samples)
    start = min(max(centre - length // 2, 0), n_samples - length)
    return slice(start, start + length)


def residual_of(series: Series, fit: Trained) -> Series:
    """What the traps leave, less the mean rounding of their edges."""
    if not len(fit.chain):
        return series
    level = fit.chain.levels[fit.posterior.drawn]
    residual = series.values - level
    if fit.background.edge.any():
        edges = np.empty((N_EDGE, len(level)))
        running_means(level, POLES[:N_EDGE], np.full(N_EDGE, level[0]), edges)
        edges -= level
        residual -= np.linalg.lstsq(edges @ edges.T, edges @ (residual - residual.mean()))[0] @ edges
    return replace(series, values=residual)


def pulse_energies(model: Model) -> Array:
    """For each trap, the squared signal-to-noise ratio of a mean visit to its briefer state."""
    chain, background = model
    energies = []
    for amplitude, rate in zip(chain.amplitudes, chain.rates.max(axis=1), strict=True):
        length = int(min(max(1 / rate, 1), 1e5))
        pulse = apply_filter(np.repeat([1.0, 0.0], length), *background.level_filter, start=0.0)
        energies.append(pulse @ pulse * (amplitude / background.sigma) ** 2)
    return np.array(energies)


def _coincidence(fit: Trained) -> Array:
    """For each trap, the share of its transitions, beyond chance, next to those of a larger trap."""
    path, chain = fit.posterior.drawn, fit.chain
    steps = np.flatnonzero(path[1:] != path[:-1])
    switched = chain.states[path[steps]] != chain.states[path[steps + 1]]
    shares = np.zeros(len(chain))
    for trap, size in enumerate(np.abs(chain.amplitudes)):
        own, others = (
            steps[switched[:, trap]],
            steps[switched[:, np.abs(chain.amplitudes) > size].any(axis=1)],
        )
        if len(own) and len(others):
            near, chance = (
                np.mean(np.searchsorted(others, at + 2, side="right") > np.searchsorted(others, at - 2))
                for at in (own, (own + len(path) // 3) % len(path))
            )
            shares[trap] = (near - chance) / max(1 - chance, 0.2)
    return shares


def artefacts(fit: Trained, resolution: float) -> Array:
    """Which traps only mimic something else: spikes, a Gaussian process, another's edges or rounding."""
    chain = fit.chain
    return (
        (chain.rates.sum(axis=1) > FASTEST_RATE)
        | (pulse_energies(fit.model) < LEAST_PULSE_ENERGY)
        | (chain.departures(fit.posterior.counts).sum(axis=1) < 1.5)
        | (_coincidence(fit) > 0.5)
        | (np.abs(chain.amplitudes) < resolution)
    )


class Search:
    """The state of the search. `fit` is the model so far, with its posterior on the whole series."""

    def __init__(self, series: Series, resolution: float, rng: np.random.Generator) -> None:
        self.series, self.resolution, self.rng = series, resolution, rng
        self.model = Model(Chain.empty(), train_background(series.window(slice(0, 256)), rng).background)
        self.span = slice(0, len(series))
        self._fit: Trained | None = None

    @property
    def fit(self) -> Trained:
        if self._fit is None:
            self._fit = Trained(*self.model, forward_backward(self.series, *self.model, self.rng))
        return self._fit

    def use(self, series: Series) -> None:
        """Carry on with a better cleaned copy of the samples."""
        self.series, self._fit = series, None

    def grow(self, insist: bool) -> bool:
        """Add a trap, or trade one for a better; False if neither pays. `insist` halves the price."""
        residual = residual_of(self.series, self.fit) if len(self.model.chain) else self.series
        bases: dict[tuple[int, int], Trained] = {}
        for candidate in scout(residual, self.rng)[:CANDIDATES]:
            rates = np.vstack([self.model.chain.rates, candidate.rates])
            span = window_for(rates, candidate.centre, len(self.series))
            window = self.series.window(span)
            if (key := (span.start, span.stop)) not in bases:
                bases[key] = self.refit(window)
            base = bases[key]
            bar = base.score + penalty(len(window)) * (0.5 if insist else 1.0)
            trial = train(window, self._joined(window, base, candidate), self.rng, ROUNDS, rival=bar)
            if trial.score > bar and (better := self._vetted(window, trial, base, bar)):
                self._adopt(self._paired(window, better), span)
                return True
        return False

    def prune(self) -> None:
        """Drop the traps that later ones have made needless."""
        window = self.series.window(self.span)
        while len(self.model.chain) > 1:
            whole = self.refit(window)
            bar = whole.score - penalty(len(window))
            trials = (self._without(window, whole, trap, bar) for trap in self._suspects(whole))
            if (fewer := next((trial for trial in trials if trial.score > bar), None)) is None:
                return
            self._adopt(self._paired(window, fewer), self.span)

    def _suspects(self, fit: Trained) -> Array:
        transitions = fit.chain.departures(fit.posterior.counts).sum(axis=1)
        return np.flatnonzero(
            (pulse_energies(fit.model) < 30) | (transitions < 20) | (_coincidence(fit) > 0.15)
        )

    def _adopt(self, fit: Trained, span: slice) -> None:
        self.model, self.span = fit.model, span
        self._fit = fit if span.stop - span.start == len(self.series) else None

    def refit(self, window: Series) -> Trained:
        if not len(self.model.chain):
            return train_background(window, self.rng)
        return train(window, self.model, self.rng, ROUNDS)

    def _joined(self, window: Series, base: Trained, candidate: Candidate) -> Model:
        chain = base.chain.with_trap(candidate.amplitude, candidate.rates)
        added = candidate.path(residual_of(window, base), self.rng)
        # The new trap is the highest bit of the state.
        return from_path(window, chain, base.posterior.drawn + added * np.uint8(len(base.chain.levels)))

    def _without(self, window: Series, fit: Trained, trap: int, rival: float) -> Trained:
        chain = fit.chain.without(trap)
        path = chain.index(np.delete(fit.chain.states, trap, axis=1))[fit.posterior.drawn]
        return train(window, from_path(window, chain, path), self.rng, ROUNDS, rival)

    def _vetted(self, window: Series, trial: Trained, base: Trained, bar: float) -> Trained | None:
        """The trial if all its traps are real; else what is left of it, if that still beats the base."""
        false = artefacts(trial, self.resolution)
        if not false.any():
            transitions = trial.chain.departures(trial.posterior.counts).sum(axis=1).min()
            return trial if trial.score - base.score > LEAST_GAIN_PER_TRANSITION * transitions else None
        if not len(base.chain):
            return None
        traded = self._without(window, trial, int(np.flatnonzero(false)[-1]), bar)
        return traded if traded.score > bar and not artefacts(traded, self.resolution).any() else None

    def _paired(self, window: Series, fit: Trained) -> Trained:
        """The model with the ties between traps that the likelihood prefers."""
        for pair in fit.chain.exclusions:
            freed = replace(fit.chain, exclusions=tuple(set(fit.chain.exclusions) - {pair}))
            trial = self._restructured(window, fit, freed, fit.score - PAIR_GAIN)
            fit = trial if trial.score > fit.score - PAIR_GAIN else fit
        for pair in _rare_combinations(fit):
            if not {pair.first, pair.second} & {k for tie in fit.chain.exclusions for k in tie[::2]}:
                tied = replace(fit.chain, exclusions=(*fit.chain.exclusions, pair))
                trial = self._restructured(window, fit, tied, fit.score + PAIR_GAIN)
                fit = trial if trial.score > fit.score + PAIR_GAIN else fit
        return fit

    def _restructured(self, window: Series, fit: Trained, chain: Chain, rival: float) -> Trained:
        member = np.eye(len(chain.levels))[chain.index(fit.chain.states)]
        chain = chain.with_rates_from(member.T @ fit.posterior.counts @ member)
        return train(window, Model(chain, fit.background), self.rng, ROUNDS, rival)


def _rare_combinations(fit: Trained) -> Iterator[Exclusion]:
    """Combinations of two traps' states that occur under half as often as chance would have it."""
    occupancy = fit.posterior.counts.sum(axis=0) / fit.posterior.counts.sum()
    for (a, b), (a_state, b_state) in product(combinations(range(len(fit.chain)), 2), np.ndindex(2, 2)):
        in_a, in_b = fit.chain.states[:, a] == a_state, fit.chain.states[:, b] == b_state
        if occupancy @ (in_a & in_b) < 0.5 * (occupancy @ in_a) * (occupancy @ in_b):
            yield Exclusion(a, a_state, b, b_state)
