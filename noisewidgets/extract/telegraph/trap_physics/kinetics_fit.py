"""Fit one trap's capture and emission times over a sweep with the kinetics of Nour 2015, chapter 4."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from noisewidgets.extract.fitting import Bounds, Fit, fit_least_squares
from noisewidgets.extract.student import student_factor
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import PARAMETERS, Kinetics, Values
from noisewidgets.extract.telegraph.trap_physics.sweep_points import Bias
from noisewidgets.physics.constants import Array, thermal_voltage

CHANCE = 1e-3  # a misfit or an extra term counts when noise alone would give it less often than this
OUTLIER = 5.0
WIDEST_BARRIER_ERROR = 0.5  # eV: any more says nothing of an oxide trap
POSITION_SPREAD = 12**-0.5  # that of a trap which may lie anywhere along the channel
TYPICAL_NOISE, LEAST_NOISE, LOOSEST_SCATTER = 0.05, 1e-6, 0.1  # in ln τ


class Reach(NamedTuple):
    """What a sweep varies."""

    gate: bool
    drain: bool
    temperature: bool

    @classmethod
    def of(cls, bias: Bias) -> "Reach":
        # Smaller changes than these are the jitter of a supply or a thermometer.
        spans = (
            np.ptp(bias.vgs) > 1e-3,
            np.ptp(bias.directed_vds) > 1e-3,
            np.ptp(np.log(bias.temperature)) > 5e-3,
        )
        return cls(*map(bool, spans))


@dataclass(frozen=True)
class KineticsFit:
    """`assumed` names the parameters that the sweep cannot tell, and that hold stand-in values.

    `reach` is what the sweep varies widely enough to be of use.
    """

    values: dict[str, float]
    free: tuple[str, ...]
    covariance: Array
    assumed: frozenset[str]
    reach: Reach
    used: Array
    reduced_chi2: float
    clean: bool  # whether it describes every time
    warnings: list[str]

    def propagate(self, quantity: Callable[[Values], Array]) -> tuple[Array, Array]:
        """A function of the parameters, and its standard error."""
        value, errors = quantity(self.values), np.sqrt(np.diag(self.covariance))
        slopes = np.zeros((len(self.free), *np.shape(value)))
        for slope, name, error in zip(slopes, self.free, errors, strict=True):
            step = 1e-4 * min(error, abs(self.values[name]) or np.inf, 1.0)
            step = max(step, 1e-6 * abs(self.values[name]))
            slope[...] = (quantity({**self.values, name: self.values[name] + step}) - value) / step
        known = np.isfinite(errors)
        variance = np.einsum(
            "i...,ij,j...->...", slopes[known], self.covariance[known][:, known], slopes[known]
        )
        return value, np.where(np.any(slopes[~known] != 0, axis=0), np.inf, np.sqrt(np.maximum(variance, 0)))


class _Problem:
    def __init__(self, model: Kinetics, logs: Array, errors: Array, bounds: Bounds) -> None:
        device = model.device
        self.model, self.logs, self.used = model, logs, np.isfinite(logs)
        self.known_noise = bool(np.all(errors[self.used] > 0))
        self.noise = errors if self.known_noise else np.full(logs.shape, TYPICAL_NOISE)
        self.bounds = {"depth": (0, device.tox), "position": (0, 1), "barrier": (0, np.inf), **bounds}
        kt = float(np.mean(thermal_voltage(model.bias.temperature)))
        # A typical trap, and the changes that move its times about e-fold.
        typical = device.tox / 5, 0.5, device.barrier_height, 0.0, 12 * kt, 1e-20, 0.0
        self.typical = dict(zip(PARAMETERS, typical, strict=True))
        self.scale = dict(zip(PARAMETERS, (device.tox * kt, 0.1, kt, 1.0, kt, 1e-20, kt), strict=True))
        self.start = self.typical

    def restart(self, held: Values) -> None:
        """Try places along the channel: at each one, ln τ is linear in all else."""
        low, high = np.clip(self.bounds["position"], 0, 1)
        places = [held["position"]] if "position" in held else np.linspace(low, high, 11).tolist()
        guesses = (self._linear_guess({**self.typical, **held, "position": place}, held) for place in places)
        self.start = min(guesses, key=lambda guess: guess[0])[1]
        self.scale["sigma0"] = self.start["sigma0"]

    def _linear_guess(self, trap: dict[str, float], held: Values) -> tuple[float, dict[str, float]]:
        def moved(name: str, steps: float) -> float:
            if name == "sigma0":
                return trap[name] * float(np.exp(np.clip(steps, -150, 150)))
            return trap[name] + steps * self.scale[name]

        names, misses = [name for name in PARAMETERS if name not in (*held, "position")], self.misses(trap)
        slopes = [(self.misses({**trap, name: moved(name, 1)}) - misses)[self.used] for name in names]
        design = np.reshape(slopes, (len(names), self.used.sum())).T
        # The small ridge leaves what the data do not see at its typical value.
        steps = np.linalg.solve(design.T @ design + 1e-4 * np.eye(len(names)), -design.T @ misses[self.used])
        guess = trap | {name: moved(name, step) for name, step in zip(names, steps, strict=True)}
        cost = (
            np.sum((misses[self.used] + design @ steps) ** 2)
            + ((trap["position"] - 0.5) / POSITION_SPREAD) ** 2
        )
        return float(cost), guess

    def misses(self, trap: Values) -> Array:
        return (self.model.log_times(trap) - self.logs) / self.noise

    def solve(self, held: Values, loss: str = "linear") -> Fit:
        def residuals(trap: Values) -> Array:
            # The last one says only that the trap is somewhere in the channel. Where the data say no more,
            # it carries that ignorance into the other errors.
            return np.append(self.misses(trap)[self.used], (trap["position"] - 0.5) / POSITION_SPREAD)

        fit = fit_least_squares(
            residuals,
            self.start,
            fixed=held,
            bounds=self.bounds,
            log=["sigma0"],
            scale=self.scale,
            loss=loss,
            known_noise=True,
        )
        self.start = fit.values
        return fit

    def misfit(self, fit: Fit) -> tuple[float, int]:
        """χ² of the data, and its degrees of freedom."""
        told = len(fit.free) - (fit.errors["position"] > 0.9 * POSITION_SPREAD)
        return float(np.sum(fit.residuals[:-1] ** 2)), int(self.used.sum()) - told

    def drop_outliers(self, held: Values) -> int:
        if self.used.sum() < 3 * (len(PARAMETERS) - len(held)):
            return 0
        misses = np.abs(self.misses(self.solve(held, "soft_l1").values))
        least = 1.0 if self.known_noise else 0.01 / TYPICAL_NOISE
        wild = self.used & (misses > OUTLIER * max(1.4826 * np.median(misses[self.used]), least))
        self.used = self.used & ~wild
        return int(wild.sum())


def fit_kinetics(model: Kinetics, logs: Array, errors: Array, fixed: Values, bounds: Bounds) -> KineticsFit:
    """Fit ln τ_c and ln τ_e (point, 2), which hold NaN where unknown."""
    problem = _Problem(model, logs, errors, bounds)
    reach = _useful_reach(problem, fixed)
    stand_ins, assumed = _stand_ins(reach, fixed)
    held = {**{name: problem.typical[name] for name in stand_ins}, **fixed}
    plain = {"barrier_slope": 0.0, **held}
    sloped = held if reach.gate else plain
    warnings = []
    if dropped := problem.drop_outliers(sloped):
        warnings.append(f"{dropped} of its times lie far off the rest and were left out: see `used`.")
    fit = problem.solve(plain)
    if sloped != plain and _is_better(problem, fit, other := problem.solve(sloped)):
        fit, plain = other, sloped
        warnings.append(
            "Its capture cross-section changes with the gate voltage. This is fitted as `barrier_slope`, and "
            "`barrier` is the value at `reference_vgs`."
        )
    chi2, spare = problem.misfit(fit)
    allowed = chdtri(spare, CHANCE) if problem.known_noise else spare * (LOOSEST_SCATTER / TYPICAL_NOISE) ** 2
    clean = bool(spare > 0 and chi2 <= allowed and not dropped)
    if problem.known_noise and spare > 0 and chi2 > allowed:
        warnings.append(
            f"The model misses its times by more than their errors (reduced χ² {chi2 / spare:.3g}), "
            "so the errors were widened."
        )
    if spare > 0 and (chi2 > spare or not problem.known_noise):
        widening = np.sqrt(chi2 / spare) * (1.0 if problem.known_noise else student_factor(spare))
        problem.noise = np.maximum(problem.noise * widening, LEAST_NOISE)
        fit = problem.solve(plain)
    covariance = fit.covariance
    if spare <= 0 and not problem.known_noise:
        covariance = np.diag(np.full(len(fit.free), np.inf))
        warnings.append(
            "It has too few times to take errors from their scatter: give the times their errors."
        )
    warnings += [f"Its {name} ended at a bound." for name in fit.at_bound if name != "position"]
    warnings += ["Its fit did not converge."] * (not fit.converged)
    reduced = chi2 / spare if spare > 0 and problem.known_noise else np.nan
    return KineticsFit(
        fit.values, fit.free, covariance, frozenset(assumed), reach, problem.used, reduced, clean, warnings
    )


def _useful_reach(problem: _Problem, fixed: Values) -> Reach:
    """What the sweep varies, less what it varies too little, or only in step with something else."""
    reach = Reach.of(problem.model.bias.at(np.asarray(problem.used.any(axis=1))))
    while True:
        held = {name: problem.typical[name] for name in _stand_ins(reach, fixed)[0]}
        problem.restart(held := {"barrier_slope": 0.0, **held, **fixed})
        errors = problem.solve(held).errors
        if reach.temperature and errors["barrier"] > WIDEST_BARRIER_ERROR:
            reach = reach._replace(temperature=False)
        elif (reach.gate or reach.drain) and errors["depth"] > problem.model.device.tox / 2:
            reach = reach._replace(gate=False, drain=False)
        else:
            return reach


def _stand_ins(reach: Reach, fixed: Values) -> tuple[set[str], set[str]]:
    """The parameters to hold because the sweep cannot tell them, and all that then mean nothing."""
    held, assumed = set(), set()
    if not reach.temperature:
        held, assumed = {"entropy"}, {"entropy"}
        if not {"barrier", "sigma0"} & set(fixed):
            held, assumed = held | {"barrier"}, assumed | {"barrier", "sigma0"}
    if not (reach.gate or reach.drain or {"depth", "energy"} & set(fixed)):
        held, assumed = held | {"depth"}, assumed | {"depth", "energy", "entropy"}
    return held, assumed - set(fixed)


def _is_better(problem: _Problem, plain: Fit, richer: Fit) -> bool:
    """An F test of one more parameter."""
    before, (after, spare) = problem.misfit(plain)[0], problem.misfit(richer)
    if spare <= 0:
        return False
    least = 1.0 if problem.known_noise else (1e-3 / TYPICAL_NOISE) ** 2
    return bool(before - after > fdtri(1, spare, 1 - CHANCE) * max(after / spare, least))
