"""Fit each bias with every kind of background, keep the simplest that will do, and widen for the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.capacitor.circuit import Response, Term
from noisewidgets.extract.capacitor.descent import Minimum
from noisewidgets.extract.capacitor.meter_noise import Noise, assumed_noise, learnt_noise
from noisewidgets.extract.capacitor.problem import (
    FLAT,
    LOSSY_OXIDE,
    PLAIN,
    SLOPED,
    TUNNELLING,
    Model,
    Problem,
)
from noisewidgets.extract.student import student_factor
from noisewidgets.physics.constants import Array

BACKGROUNDS = (PLAIN, TUNNELLING, FLAT, LOSSY_OXIDE, SLOPED)
LEAKY = tuple(model.plus(Term.LEAKAGE) for model in BACKGROUNDS)
MODELS = BACKGROUNDS + LEAKY
NO_STATES = Model((Term.CD, Term.BORDER, Term.SLOPE, Term.TANGENT, Term.LEAKAGE, Term.RESISTANCE))
FLAT_ALONE = Model((Term.CD, Term.BORDER))
EVIDENCE = 3.75  # standard deviations at which the data ask for a term: by chance, once in 10,000 curves
NOTABLE_SHIFT = 0.1  # in ln D_it


class Choice(NamedTuple):
    """The fit that was kept at each bias, in the terms and reduced units of `circuit`."""

    values: Array  # (biases, terms)
    covariance: Array  # (biases, terms, terms), widened for the fits that would do as well
    free: Array  # (biases, terms)
    tunnelling: Array
    noise: Array  # (biases, 2, frequencies), inf where a point was left out
    has_peak: Array  # whether the states fit clearly better than any background alone
    may_be_oxide: Array  # whether a lossy oxide would do as well as border traps
    other_resistance: Array  # a series resistance that removes most of the misfit, or NaN
    resistance_shift: Array  # what it does to ln D_it


class _Trials(NamedTuple):
    """Several models at every bias: the first two axes are (models, biases)."""

    values: Array
    cost: Array
    covariance: Array
    free: Array
    tunnelling: Array

    def at(self, chosen: Array) -> "_Trials":
        return _Trials(*(part[chosen, np.arange(len(chosen))] for part in self))

    @property
    def errors(self) -> Array:
        return np.sqrt(np.abs(np.diagonal(self.covariance, axis1=-2, axis2=-1)))


def choose(problem: Problem) -> Choice:
    """The best fit at each bias of `problem`."""
    count = len(problem.measured)
    given = np.full(count, problem.resistance)
    starts = np.array([problem.first_guess(model, given) for model in LEAKY])
    trials = _fit(problem, LEAKY, starts, assumed_noise(problem.measured), robust=True)
    for robust in (True, False):
        noise = _noise_of(problem, trials)
        trials = _fit(problem, LEAKY, _from_simpler(trials), noise.sigma, robust)
    noise = _noise_of(problem, trials)
    sealed = trials.values * (np.arange(len(Term)) != Term.LEAKAGE)
    trials = _fit(problem, MODELS, np.concatenate([sealed, trials.values]), noise.sigma)

    # Residuals that run in streaks are worth fewer points, and so are those that gave their own noise.
    streaks = _streaks(problem, trials.at(np.argmin(trials.cost, axis=0)), noise.sigma)
    price = streaks * np.square([EVIDENCE * student_factor(2 * each, EVIDENCE) for each in noise.freedom])
    # Where the data cannot tell a lossy oxide from border traps, the loss is put down to the traps.
    scores = trials.cost + price * (trials.free.sum(axis=2) + 0.3 * trials.free[..., Term.TANGENT])
    kept = trials.at(np.argmin(scores, axis=0))
    widening = streaks * np.square([student_factor(each) for each in noise.freedom])

    resistive = _with_free_resistance(problem, kept, noise.sigma, price)
    advantage = scores.min(axis=0) - resistive.cost - price * resistive.free.sum(axis=1)
    is_disputed = (resistive.cost < kept.cost / 3) & (kept.cost - resistive.cost > price / streaks)
    is_rival = trials.free.sum(axis=2) <= kept.free.sum(axis=1) + 1
    # A slope means nothing without a background that has it.
    is_rival &= ~trials.free[..., Term.SLOPE] | kept.free[:, [Term.BORDER, Term.TANGENT]].any(axis=1)
    is_rival |= trials.cost < kept.cost - 4 * widening
    rivals = _Trials(*(np.concatenate([each, [one]]) for each, one in zip(trials, resistive, strict=True)))
    excess = (np.where(np.vstack([is_rival, advantage > -price / 3]), rivals.cost, np.inf)) / widening
    room = 9 - (excess - excess.min(axis=0))
    room = np.where(room > 0, room, np.nan)
    kept = kept._replace(covariance=_covariance(kept, rivals, room, widening))

    stateless = _without_states(problem, trials, noise.sigma)
    has_peak = stateless.cost.min(axis=0) - kept.cost > 1.5 * price
    flat = stateless.at(np.zeros(count, dtype=int))
    is_flat = (flat.cost - kept.cost < 1.5 * price) & (flat.values > 3 * flat.errors)[:, Term.BORDER]
    flat = flat._replace(covariance=flat.covariance * widening[:, None, None])
    shown = _Trials(*map(np.stack, zip(kept, flat, strict=True))).at(is_flat.astype(int))
    return Choice(
        shown.values,
        shown.covariance,
        shown.free,
        shown.tunnelling,
        noise.sigma.transpose(1, 0, 2),
        has_peak,
        (rivals.free[..., Term.TANGENT] & (room > 0)).any(axis=0) | ~has_peak,
        np.where(is_disputed, resistive.values[:, Term.RESISTANCE], np.nan),
        np.abs(resistive.values[:, Term.DIT] - kept.values[:, Term.DIT]),
    )


def _fit(
    problem: Problem, models: tuple[Model, ...], starts: Array, noise: Array, robust: bool = False
) -> _Trials:
    shape = starts.shape[:2]
    free = np.broadcast_to(np.array([problem.free(model) for model in models])[:, None], starts.shape)
    tunnelling = np.broadcast_to(np.array([model.tunnelling for model in models])[:, None], shape)
    return _solve(problem, starts, free, tunnelling, noise, robust)


def _solve(
    problem: Problem, starts: Array, free: Array, tunnelling: Array, noise: Array, robust: bool = False
) -> _Trials:
    shape = starts.shape[:2]
    biases = np.tile(np.arange(shape[1]), shape[0])
    rows = (part.reshape(len(biases), *part.shape[2:]) for part in (starts, free, tunnelling))
    found: Minimum = problem.solve(biases, next(rows), next(rows), next(rows), noise, robust)
    values, cost, covariance = (part.reshape(*shape, *part.shape[1:]) for part in found)
    return _Trials(values, np.nan_to_num(cost, nan=1e300), covariance, free, tunnelling)


def _from_simpler(trials: _Trials) -> Array:
    """Starts for another round. A model that did worse than one which it contains starts from that one."""
    starts = trials.values.copy()
    for model, contained in ((TUNNELLING, PLAIN), (FLAT, PLAIN), (LOSSY_OXIDE, PLAIN), (SLOPED, FLAT)):
        larger, smaller = BACKGROUNDS.index(model), BACKGROUNDS.index(contained)
        is_stuck = trials.cost[larger] > 1.05 * trials.cost[smaller]
        starts[larger, is_stuck] = starts[smaller, is_stuck]
    return starts


def _respond(problem: Problem, trial: _Trials) -> Response:
    return problem.circuit.respond(trial.values, trial.tunnelling)


def _noise_of(problem: Problem, trials: _Trials) -> Noise:
    points = 2 * np.isfinite(problem.measured).sum(axis=1)
    terms = trials.free.sum(axis=2)
    best = trials.at(np.argmin(points * np.log(trials.cost + 1e-300) + 6 * terms, axis=0))
    model = _respond(problem, best).terminal
    return learnt_noise(problem.circuit.omega, problem.measured, model, best.free.sum(axis=1))


def _streaks(problem: Problem, trial: _Trials, noise: Array) -> Array:
    """How many neighbouring residuals in G are worth one, from the correlation of each with the next."""
    worth = np.ones(len(problem.measured))
    for bias, row in enumerate((problem.measured - _respond(problem, trial).terminal).imag / noise[1]):
        scaled = row[np.isfinite(noise[1, bias])]
        streak = scaled[1:] @ scaled[:-1] / max(scaled @ scaled, len(scaled) / 2)
        if streak > min(2.5 / np.sqrt(len(scaled)), 0.45):
            worth[bias] = min((1 + streak) / (1 - streak), len(scaled))
    return worth


def _with_free_resistance(problem: Problem, kept: _Trials, noise: Array, price: Array) -> _Trials:
    """The better of the kept model and the plain one, each with any series resistance."""
    resistances = (1 / problem.measured).imag / problem.circuit.omega
    at_top = np.nan_to_num(np.nanmin(resistances, axis=1)).clip(0)
    plain = np.broadcast_to(problem.free(PLAIN), kept.free.shape)
    fresh = problem.first_guess(PLAIN, 0.95 * at_top)
    fresh[:, Term.LEAKAGE] *= kept.free[:, Term.LEAKAGE]
    free = np.array([kept.free, plain | (kept.free & (np.arange(len(Term)) == Term.LEAKAGE))])
    free[..., Term.RESISTANCE] = True
    trials = _solve(problem, np.array([kept.values, fresh]), free, np.array([kept.tunnelling] * 2), noise)
    return trials.at(np.argmin(trials.cost + price * free.sum(axis=2), axis=0))


def _without_states(problem: Problem, trials: _Trials, noise: Array) -> _Trials:
    """A flat loss alone, and then every background, leakage and resistance together, from two starts."""
    start = trials.values[[MODELS.index(model) for model in (FLAT, LEAKY[2], LEAKY[3])]]
    start[..., Term.CD] = np.logaddexp(start[..., Term.CD], start[..., Term.DIT].clip(None, 0) - 1)
    low, high = (limit.copy() for limit in problem.limits)
    start[..., Term.DIT] = low[Term.DIT] = -40.0
    return _fit(replace(problem, limits=(low, high)), (FLAT_ALONE, NO_STATES, NO_STATES), start, noise)


def _covariance(kept: _Trials, rivals: _Trials, room: Array, widening: Array) -> Array:
    """Three errors reach as far as any rival does within three standard deviations of the best fit.

    `room` is what each rival has left of that 9 in χ², and NaN for one that is out. Where the data show no
    background, a rival's errors count half, and not at all if it would not move D_it notably.
    """
    own = kept.errors * np.sqrt(widening)[:, None]
    has_background = kept.free[:, [Term.BORDER, Term.TANGENT]].any(axis=1)
    deviations = np.sqrt(room * widening) * np.where(has_background, 1, 0.5)
    reach = np.abs(rivals.values - kept.values) + rivals.errors * deviations[..., None]
    # A background is described by the rivals that have one of its kind.
    reach = np.fmax.reduce(np.where(rivals.free, reach, np.nan), axis=0, initial=0)
    is_in_doubt = has_background | (reach[:, Term.DIT] > NOTABLE_SHIFT)
    extra = np.maximum((reach / 3) ** 2 - own**2, 0) * is_in_doubt[:, None] * kept.free
    return np.asarray(kept.covariance * widening[:, None, None] + extra[:, :, None] * np.eye(len(Term)))
