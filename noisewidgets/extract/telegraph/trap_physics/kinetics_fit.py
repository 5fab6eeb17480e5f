"""Fit one trap's capture and emission times with each form of the capture rate, and choose among them."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from noisewidgets.extract.fitting import Bounds, Fit
from noisewidgets.extract.misfit import Misfit, NoiseLevel, judge_misfit, roughness
from noisewidgets.extract.student import student_factor
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import DEPARTURES, Kinetics, Values
from noisewidgets.extract.telegraph.trap_physics.problem import TYPICAL_NOISE, USUAL, Problem, Reach
from noisewidgets.physics.constants import Array

CHANCE = 1e-3  # a misfit or an extra term counts when noise alone would give it less often than this
DECISIVE = 6.0  # the lead in χ² by which the data prefer one description to another
OUTLIER = 5.0
LEAST_NOISE, TOLERATED_MISS, LOOSEST_SCATTER, WILDEST_SCATTER = 1e-6, 0.05, 0.1, 0.35  # in ln τ


class Candidate(NamedTuple):
    """One form, fitted. `extra` counts its parameters beyond those of a fixed barrier."""

    model: Kinetics
    fit: Fit
    chi2: float
    spare: int
    extra: int

    @property
    def held(self) -> dict[str, float]:
        return {name: value for name, value in self.fit.values.items() if name not in self.fit.free}


def scores(candidates: list[Candidate], known_noise: bool) -> Array:
    """χ² in units of the best fit's scatter, plus for an extra parameter what an F test asks of it."""
    closest = min(candidates, key=lambda each: each.chi2 if each.spare > 0 else np.inf)
    spare, least = max(closest.spare, 1), 1.0 if known_noise else (1e-3 / TYPICAL_NOISE) ** 2
    scatter, price = max(closest.chi2 / spare, least), fdtri(1, spare, 1 - CHANCE)
    if known_noise and closest.chi2 <= chdtri(spare, CHANCE):
        price = chdtri(1, CHANCE)
    # With few points to spare, an estimated scatter makes any lead less sure.
    return (
        np.array([each.chi2 / scatter + each.extra * price for each in candidates])
        * chdtri(1, CHANCE)
        / price
    )


@dataclass(frozen=True)
class KineticsFit:
    """The chosen form. `rival` is the other kind, fixed barrier or multiphonon, if it fits about as well.

    `reach` is what the sweep varies widely enough to be of use. `assumed` names the parameters that it cannot
    tell, which hold stand-in values. `fit` is made with the noise multiplied by `widening`.
    """

    problem: Problem
    chosen: Candidate
    rival: Candidate | None
    fit: Fit
    widening: float
    reach: Reach
    assumed: frozenset[str]
    misfit: Misfit
    n_wild: int

    @property
    def model(self) -> Kinetics:
        return self.chosen.model

    @property
    def values(self) -> dict[str, float]:
        return self.fit.values

    @property
    def covariance(self) -> Array:
        has_errors = self.chosen.spare > 0 or self.problem.known_noise
        return self.fit.covariance if has_errors else np.diag(np.full(len(self.fit.free), np.inf))

    @property
    def is_within_noise(self) -> bool:
        spare = self.chosen.spare
        scatter = spare * (LOOSEST_SCATTER / TYPICAL_NOISE) ** 2
        return spare > 0 and self.chosen.chi2 <= (
            chdtri(spare, CHANCE) if self.problem.known_noise else scatter
        )

    def refitted(
        self, other: Candidate | None = None, *, held: Values | None = None, **changes: object
    ) -> "KineticsFit":
        """The same times with another form, or with more `held`, or with `changes` to the model."""
        start = other or self.chosen._replace(fit=self.fit)
        model = start.model.replace(**changes)
        held = {**start.held, **(held or {})}
        first = self.problem.guess(model, held, [start.fit.values])
        fit = self.problem.solve(model, first, held, widening=self.widening)
        chosen = start._replace(model=model, fit=fit, chi2=self.problem.chi2(fit) * self.widening**2)
        return dataclasses.replace(self, chosen=chosen, fit=fit)

    def propagate(self, quantity: Callable[[Values], Array]) -> tuple[Array, Array]:
        """A function of the parameters, and its standard error."""
        covariance, free = self.covariance, self.fit.free
        value, errors = quantity(self.values), np.sqrt(np.diag(covariance))
        slopes = np.zeros((len(free), *np.shape(value)))
        for place, name in enumerate(free):
            here = self.values[name]
            step = 1e-4 * (here if name == "sigma0" else self.problem.scale[name])
            step *= -1 if name == "position" and here > 0.5 else 1
            slopes[place] = (quantity({**self.values, name: here + step}) - value) / step
        known = np.isfinite(errors)
        variance = np.einsum("i...,ij,j...->...", slopes[known], covariance[known][:, known], slopes[known])
        return value, np.where(np.any(slopes[~known] != 0, axis=0), np.inf, np.sqrt(np.maximum(variance, 0)))


def fit_kinetics(
    model: Kinetics, logs: Array, errors: Array, forms: tuple[str, ...], fixed: Values, bounds: Bounds
) -> KineticsFit:
    """Fit ln τ_c and ln τ_e (point, 2), which hold NaN where unknown, with the best of `forms`."""
    problem = Problem(model, logs, errors, bounds)
    reach, chosen, rival = _choose(problem, model, forms, fixed)
    if n_wild := _drop_wild_times(problem, chosen, reach, fixed):
        reach, chosen, rival = _choose(problem, model, forms, fixed)
    misfit, fit, widening = _judge(problem, chosen), chosen.fit, 1.0
    if chosen.spare > 0 and (chosen.chi2 > chosen.spare or not problem.known_noise):
        widening = np.sqrt(chosen.chi2 / chosen.spare)
        if problem.known_noise:
            widening = max(widening, misfit.inflation * (not misfit.describes))
        else:
            widening = max(widening * student_factor(chosen.spare), LEAST_NOISE / TYPICAL_NOISE)
        fit = problem.solve(chosen.model, fit.values, chosen.held, widening=widening)
    assumed = frozenset(reach.stand_ins(fixed)[1])
    return KineticsFit(problem, chosen, rival, fit, widening, reach, assumed, misfit, n_wild)


def _choose(
    problem: Problem, model: Kinetics, forms: tuple[str, ...], fixed: Values
) -> tuple[Reach, Candidate, Candidate | None]:
    """What the sweep reaches, the form that the data prefer, and one of the other kind that fits as well."""
    reach, plain = problem.useful_reach(model, fixed)
    held = problem.held(reach, fixed)
    usual = {**USUAL, **held}

    def candidate(own: Kinetics, fit: Fit, extra: int = 0) -> Candidate:
        return Candidate(own, fit, problem.chi2(fit), problem.spare(fit), extra)

    def fitted(form: str, starts: list[dict[str, float]], *freed: str) -> Candidate:
        own = model.replace(form=form)
        kept = {name: value for name, value in usual.items() if name not in freed or name in held}
        return candidate(
            own, problem.solve(own, problem.guess(own, kept, starts), kept), len(usual) - len(kept)
        )

    candidates = [candidate(model, plain)] * ("barrier" in forms)
    if "barrier" in forms and reach.gate and "barrier_slope" not in held:
        candidates.append(fitted("barrier", [plain.values], "barrier_slope"))
    starts = [{**plain.values, "barrier": barrier} for barrier in (0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0)]
    if "relaxation" in forms:
        candidates.append(fitted("relaxation", starts))
    if "phonon" in forms and (not candidates or (reach.temperature and _may_tunnel(candidates, problem))):
        starts = [{**start, "phonon": phonon} for start in starts[1::2] for phonon in (0.015, 0.03, 0.06)]
        candidates.append(fitted("phonon", starts, "phonon"))
    may_bend = "barrier" in forms and reach.gate and not model.at_gate and not set(DEPARTURES) & set(held)
    if may_bend and _all_miss(candidates, problem):
        candidates.append(fitted("barrier", problem.along_channel(held), *DEPARTURES))
    candidates = [each for each in candidates if each.spare > 0 or each is candidates[0]]
    score = scores(candidates, problem.known_noise)
    is_multiphonon = np.array([each.model.form != "barrier" for each in candidates])
    # Between equals the thesis's form stands.
    best = int(np.argmin(score + DECISIVE / 2 * is_multiphonon))
    others = np.where(is_multiphonon == is_multiphonon[best], np.inf, score)
    return (
        reach,
        candidates[best],
        candidates[others.argmin()] if others.min() < score[best] + DECISIVE else None,
    )


def _may_tunnel(candidates: list[Candidate], problem: Problem) -> bool:
    """False where a fixed barrier is right within the noise, and clearly better than a relaxation energy."""
    score = scores(candidates, problem.known_noise)
    return bool(score[-1] < score.min() + DECISIVE or _all_miss(candidates, problem))


def _all_miss(candidates: list[Candidate], problem: Problem) -> bool:
    return _judge(problem, min(candidates, key=lambda each: each.chi2)).significant


def _drop_wild_times(problem: Problem, chosen: Candidate, reach: Reach, fixed: Values) -> int:
    held = chosen.held
    if chosen.model.form == "barrier" and reach.gate and "barrier_slope" not in fixed:
        held.pop("barrier_slope", None)
    least = 1.0 if problem.known_noise else 0.01 / TYPICAL_NOISE
    if (
        problem.used.sum() < 3 * (len(problem.typical) - len(held))
        or np.abs(chosen.fit.residuals).max() < 3 * least
    ):
        return 0
    robust = problem.solve(chosen.model, chosen.fit.values, held, loss="soft_l1")
    misses = np.abs(problem.misses(chosen.model, robust.values))
    wild = problem.used & (misses > OUTLIER * max(1.4826 * np.median(misses[problem.used]), least))
    problem.used = problem.used & ~wild
    return int(wild.sum())


def _judge(problem: Problem, chosen: Candidate) -> Misfit:
    """Against the given errors, or else the roughness of the times from one point to the next."""
    bias = chosen.model.bias
    order = np.lexsort((bias.vgs, bias.directed_vds, np.round(np.log(bias.temperature) / 0.01)))
    residuals = np.where(problem.used, problem.logs - chosen.model.log_times(chosen.fit.values), np.nan)[
        order
    ].T
    if problem.known_noise:
        noise = NoiseLevel(problem.noise[order].T)
    else:
        levels = [roughness(curve, order=2) for curve in residuals]
        scatter = np.sqrt(np.mean([np.asarray(level.sigma)[0] ** 2 for level in levels]))
        is_credible = scatter <= WILDEST_SCATTER or np.isnan(scatter)
        noise = (
            NoiseLevel(scatter, sum(level.freedom for level in levels))
            if is_credible
            else NoiseLevel(WILDEST_SCATTER / 2)
        )
    told = int(problem.used.sum()) - chosen.spare
    return judge_misfit(residuals, noise, n_parameters=told, tolerance=TOLERATED_MISS)
