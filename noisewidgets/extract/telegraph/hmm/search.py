"""Choosing the model: add traps while the likelihood pays for them, and tie the pairs that depend."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from noisewidgets.extract.telegraph.hmm import moves, traits
from noisewidgets.extract.telegraph.hmm.aperture import FAST
from noisewidgets.extract.telegraph.hmm.background import Background
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.layout import Kind
from noisewidgets.extract.telegraph.hmm.posterior import forward_backward
from noisewidgets.extract.telegraph.hmm.proposals import proposals
from noisewidgets.extract.telegraph.hmm.scouting import OBVIOUS_GAIN, scout
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Model, Trained, train, train_background
from noisewidgets.extract.telegraph.hmm.vetting import (
    artefacts,
    penalty,
    pulse_energies,
    surcharges,
    suspects,
    twins,
)
from noisewidgets.physics.constants import Array

ROUNDS = 25
CANDIDATES = 3
SHORTEST_WINDOW = 2**15
WINDOW_CYCLES = 150
"""A model is tried on a window that holds this many cycles of its slowest trap."""
PROPOSAL_WINDOW = 2**17
PAIR_GAIN = 4.0
UNPOOLING_GAIN = 0.15
"""Log-likelihood for each transition."""


def window_for(rates: Array, centre: int, n_samples: int) -> slice:
    length = max(SHORTEST_WINDOW, int(WINDOW_CYCLES * (1 / rates).sum(axis=1).max(initial=0.0)))
    if 1.5 * length > n_samples:
        return slice(0, n_samples)
    start = min(max(centre - length // 2, 0), n_samples - length)
    return slice(start, start + length)


def _unpooling_bar(pooled: Trained) -> float:
    """Equal traps keep shared rates unless their own explain much more: any bursts would gain a little."""
    return pooled.score + penalty(len(pooled.posterior.drawn)) + UNPOOLING_GAIN * pooled.transitions.sum()


def merit(fit: Trained) -> float:
    """The log-likelihood, less the price of all that the model holds."""
    prices = len(fit.chain) * penalty(len(fit.posterior.drawn)) + surcharges(fit).sum()
    return float(fit.score - prices - traits.total_price(fit))


class Search:
    """`model` is the best so far, and was trained on the samples in `span`."""

    def __init__(
        self,
        series: Series,
        resolution: float,
        insist: bool,
        aperture: float | None,
        rng: np.random.Generator,
    ) -> None:
        """`insist` halves the price of traps that are known to be there. `aperture` is None if unknown."""
        self.aperture = aperture
        self.series, self.resolution, self.rng = series, resolution, rng
        self.price = 0.5 if insist else 1.0
        self.model = Model(Chain.empty(), Background())
        self.span = slice(0, len(series))
        self.refused_scale = 1
        """The time scale on which a trap looked obvious, though it did not hold on the samples themselves."""
        self._score_per_sample = self._refused_gain = 0.0
        self._fit: Trained | None = None

    @property
    def fit(self) -> Trained:
        """The model with its posterior on the whole series."""
        if self._fit is None:
            self._fit = self._carried_to(self.series, rounds=0)
            self.model = self._fit.model
        return self._fit

    @property
    def n_traps(self) -> int:
        return len(self.model.chain)

    def use(self, series: Series, retrain: bool = False) -> None:
        """Carry on with a better cleaned copy of the samples."""
        self.series, self._fit = series, None
        if retrain:
            self._base(slice(0, len(series)))

    def propose(self, most: int) -> bool:
        """Try whole models, for a start; False if none is believable."""
        survey = self.series.window(slice(0, PROPOSAL_WINDOW))
        best: tuple[float, Trained, slice] | None = None
        for start in proposals(survey, most):
            span = window_for(start.chain.rates, 0, len(survey))
            window, base = self._base(span)
            trial = self._train(window, start, base.score)
            if trial.score <= base.score:
                continue
            trial = self._unpooled(window, trial) if trial.chain.alike else self._cleaned(window, trial)
            cost = len(trial.chain) * penalty(len(window)) + surcharges(trial).sum()
            gain = (trial.score - base.score - cost) / len(window)
            is_best = len(trial.chain) > 1 and gain > (best[0] if best else 0)
            if is_best and self._pays(window, base, trial, cost):
                best = gain, self._elaborated(window, self._pruned(window, trial)), span
        if best:
            self._adopt(*best[1:])
        return best is not None

    def grow(self) -> bool:
        """Add a trap, or trade one for a better; False if neither pays."""
        residual = moves.residual_of(self.series, self.fit) if self.n_traps else self.series
        bases: dict[tuple[int, int], tuple[Series, Trained]] = {}
        for candidate in islice(scout(residual, self.rng), CANDIDATES):
            rates = np.vstack([self.model.chain.rates, candidate.rates])
            span = window_for(rates, candidate.centre, len(self.series))
            if (key := (span.start, span.stop)) not in bases:
                bases[key] = self._base(span)
            window, base = bases[key]
            bar = base.score + self.price * penalty(len(window))
            trial = self._train(window, moves.added(window, base, candidate, self.rng), bar)
            if trial.score > base.score + self._cost(trial):
                trial = self._cleaned(window, trial, bar)
                if len(trial.chain) >= max(self.n_traps, 1) and self._pays(
                    window, base, trial, self._cost(trial)
                ):
                    self._adopt(self._elaborated(window, trial), span)
                    return True
            if candidate.gain > OBVIOUS_GAIN and candidate.gain > self._refused_gain:
                self.refused_scale, self._refused_gain = candidate.scale, candidate.gain
        return False

    def simplify(self) -> None:
        """Drop the traps that later ones have made needless, and pool those that cannot be told apart."""
        if (
            self.n_traps < 2
            or self.model.chain.alike
            or not (len(suspects(self.fit)) or twins(self.fit).all())
        ):
            return
        window, whole = self._base(self.span)
        if (fit := self._pruned(window, whole)) is not whole:
            fit = self._elaborated(window, fit)
        if len(fit.chain) > 2 and twins(fit).all():
            pooled = self._train(window, moves.pooled(window, fit))
            fit = fit if fit.score > _unpooling_bar(pooled) else pooled
        self._adopt(fit, self.span)

    def disentangle(self) -> None:
        """Put coupled pairs in the place of the traps that have shared out their jumps."""
        while self.n_traps > 2 and traits.is_entangled(fit := self.fit):
            starts = moves.as_coupled_pair(self.series, fit)
            trials = [self._elaborated(self.series, self._train(self.series, start)) for start in starts]
            if not trials or merit(trials[0]) <= merit(fit):
                return
            self._adopt(trials[0], slice(0, len(self.series)))

    def conclude(self) -> None:
        """With all traps in, settle their traits on the whole series."""
        fit = self.fit
        if self.n_traps:
            fit = traits.without_needless_traits(self.series, fit, self.rng)
            fit = traits.with_aperture(self.series, fit, self.rng, self.aperture) if self.aperture else fit
            fit = traits.with_traits(self.series, fit, self.rng, hidden=True)
        if fit.chain.aperture and self.aperture is None and not fit.background.is_rounded:
            for stride in (0.125, 0.0625) if fit.chain.rates.max() > FAST else ():
                fit = traits.tuned_aperture(self.series, fit, self.rng, stride)
        self._fit, self.model = fit, fit.model
        if fit.chain.traits_of(Kind.REST):
            self.span = slice(0, len(self.series))

    def _elaborated(self, window: Series, fit: Trained) -> Trained:
        """Add the ties, the aperture and the traits that pay, before a further trap can mimic them."""
        fit = traits.with_aperture(window, self._paired(window, fit), self.rng, self.aperture)
        return traits.with_traits(window, fit, self.rng)

    def _train(self, window: Series, start: Model, rival: float = -np.inf) -> Trained:
        return train(window, start, self.rng, ROUNDS, rival)

    def _adopt(self, fit: Trained, span: slice) -> None:
        self.model, self.span = fit.model, span
        self._score_per_sample = fit.score / len(fit.posterior.drawn)
        self._fit = fit if span.stop - span.start == len(self.series) else None

    def _carried_to(self, window: Series, rounds: int) -> Trained:
        """The model on other samples. If it suits them much less, drift may have thrown it off its levels."""
        if not self.n_traps:
            return train_background(window)
        chain, background = self.model
        fit = Trained(chain, background, forward_backward(window, chain, background, self.rng))
        if fit.score / len(window) < self._score_per_sample - 0.02:
            other = self._train(window, Model(chain, background.forgetful()), fit.score)
            fit = other if other.score > fit.score else fit
        return train(window, fit, self.rng, rounds)

    def _base(self, span: slice) -> tuple[Series, Trained]:
        """A window, and the model so far at its best on it."""
        window = self.series.window(span)
        base = self._carried_to(window, ROUNDS)
        if len(window) == len(self.series):
            self._adopt(base, span)
        return window, base

    def _cost(self, trial: Trained) -> float:
        """What the newest trap must gain."""
        return self.price * (penalty(len(trial.posterior.drawn)) + float(surcharges(trial)[-1]))

    def _pays(self, window: Series, base: Trained, trial: Trained, cost: float) -> bool:
        """Whether the trial gains its cost, even over noise of changing size, which a trap can mimic."""
        if trial.score <= base.score + cost:
            return False
        if (spread := base.noise_profile(window)) is None:
            return True
        bar = self._train(replace(window, spread=spread), base.model).score + cost
        if trial.score > bar:
            return True
        own = trial.noise_profile(window)
        return (
            self._train(replace(window, spread=spread if own is None else own), trial.model, bar).score > bar
        )

    def _unpooled(self, window: Series, fit: Trained) -> Trained:
        """Equal traps with rates of their own, if that pays. Two are always freed: they may be a pair."""
        if self._n_false(fit):
            return train_background(window)
        bar = _unpooling_bar(fit) if len(fit.chain) > 2 else -np.inf
        trial = self._train(window, moves.told_apart(fit), bar)
        return self._cleaned(window, trial) if trial.score > bar else fit

    def _cleaned(self, window: Series, fit: Trained, bar: float = -np.inf) -> Trained:
        """The model out of its local optima and less its artefacts, as long as it stays above `bar`."""
        regrouped = fit = self._moved(window, fit, moves.regrouped)
        for move in (moves.relevelled, moves.stiffened):
            fit = self._moved(window, fit, move)
        if fit is not regrouped:
            fit = self._moved(window, fit, moves.regrouped)
        while len(fit.chain) and (false := artefacts(fit, self.resolution)).any():
            fit = self._train(window, moves.dropped(window, fit, int(np.flatnonzero(false)[-1])), bar)
            if fit.score <= bar:
                return fit
        return self._moved(window, fit, moves.advanced)

    def _moved(
        self, window: Series, fit: Trained, move: Callable[[Series, Trained], Iterator[Model]]
    ) -> Trained:
        for start in move(window, fit):
            trial = self._train(window, start, fit.score)
            if trial.score > fit.score and self._n_false(trial) <= self._n_false(fit):
                fit = trial
        return fit

    def _n_false(self, fit: Trained) -> int:
        return int(artefacts(fit, self.resolution).sum())

    def _pruned(self, window: Series, fit: Trained) -> Trained:
        for trap in suspects(fit) if len(fit.chain) > 1 and not fit.chain.alike else ():
            bar = fit.score - self.price * (penalty(len(window)) + surcharges(fit)[trap])
            # A trap can lose its step or its transitions to the traits that came after it.
            if fit.transitions[trap] < 0.5 or pulse_energies(fit.model)[trap] < 1:
                bar = -np.inf
            fewer = self._train(window, moves.dropped(window, fit, trap), bar)
            if (fewer := self._moved(window, fewer, moves.advanced)).score > bar:
                return self._pruned(window, fewer)
        return fit

    def _paired(self, window: Series, fit: Trained) -> Trained:
        """The model with the ties between traps that the likelihood prefers."""
        for pair in fit.chain.exclusions:
            others = tuple(tie for tie in fit.chain.exclusions if tie != pair)
            trial = self._train(window, moves.with_exclusions(fit, others), fit.score - PAIR_GAIN)
            fit = trial if trial.score > fit.score - PAIR_GAIN else fit
        for pair in moves.possible_ties(fit):
            if not {pair.first, pair.second} & {trap for tie in fit.chain.exclusions for trap in tie[::2]}:
                start = moves.with_exclusions(fit, (*fit.chain.exclusions, pair))
                trial = self._train(window, start, fit.score + PAIR_GAIN)
                fit = trial if trial.score > fit.score + PAIR_GAIN else fit
        return fit
