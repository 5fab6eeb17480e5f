"""The fit of interface states to the admittance at one bias."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from noisewidgets.extract.fitting import Bounds, Fit, fit_least_squares
from noisewidgets.extract.student import student_factor
from noisewidgets.models.capacitor import SIGMA
from noisewidgets.physics import interface
from noisewidgets.physics.constants import Array, Q

FEWEST_FREQUENCIES = 5
RESOLUTION = 1e-6  # relative: that of the model's own integrals
BEYOND_BAND = np.exp(6)  # how far outside the measured band the search follows a peak


@dataclass(frozen=True)
class Curve:
    """`terminal` is C - jG/ω in F, at rising `omega`."""

    omega: Array
    terminal: Array
    cox: float
    area: float
    resistance: float
    resistance_err: float = 0.0

    @property
    def surface(self) -> Array:
        """The measured C_D + C_p - jG_p/ω, in F/m²."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return interface.surface_capacitance(
                self.terminal, self.cox, self.area, self.resistance, self.omega
            )

    def model_surface(self, values: Mapping[str, float], omega: Array) -> Array:
        """The fit varies σ², on which the curve still depends at σ = 0."""
        omega_tau = omega * values["tau"]
        storage, noise = interface.continuum(omega_tau, np.sqrt(values["variance"]))
        return values["cd"] + Q * values["dit"] * (storage - 1j * noise * omega_tau)

    def model(self, values: Mapping[str, float], omega: Array) -> Array:
        surface = self.model_surface(values, omega)
        return interface.terminal_capacitance(surface, self.cox, self.area, values["resistance"], omega)


@dataclass(frozen=True)
class CurveFit:
    """`misfit` is the smooth part of the residuals in G, relative to the loss that the states cause."""

    fit: Fit
    inflation: float
    misfit: float

    def error(self, name: str) -> float:
        return self.fit.errors[name] and self.fit.errors[name] * self.inflation

    def error_along(self, gradient: Mapping[str, float]) -> float:
        """The standard error of a function of the parameters that has this gradient."""
        slopes = np.array([gradient.get(name, 0.0) for name in self.fit.free])
        used = np.flatnonzero(slopes)
        variance = slopes[used] @ self.fit.covariance[np.ix_(used, used)] @ slopes[used]
        return float(np.sqrt(variance) * self.inflation)

    @property
    def sigma(self) -> tuple[float, float]:
        """σ and its error, from the longer side of the 95 % interval of σ²."""
        variance, reach = self.fit.values["variance"], 1.96 * self.error("variance")
        low, middle, high = np.sqrt([max(variance - reach, 0), variance, variance + reach])
        return middle, max(high - middle, middle - low) / 1.96

    @property
    def peak_omega(self) -> float:
        return interface.loss_peak(self.sigma[0])[0] / self.fit.values["tau"]


def fit_curve(curve: Curve, fixed: Mapping[str, float], bounds: Bounds) -> CurveFit:
    """Fit C and G as measured, where their errors are independent, and learn the noise of each on the way."""
    fixed = {**fixed, **({} if curve.resistance_err else {"resistance": curve.resistance})}
    limits = {
        "tau": (1 / (BEYOND_BAND * curve.omega[-1]), BEYOND_BAND / curve.omega[0]),
        "dit": (1e8, 1e21),
        "cd": (1e-5 * curve.cox, 1e4 * curve.cox),
        "variance": (0, SIGMA.high**2),
        **bounds,
    }
    values, size = _start(curve), np.abs(curve.terminal)
    noise = 0.02 * size, 0.02 * np.abs(curve.terminal.imag) + 1e-4 * size

    def residuals(trial: Mapping[str, float]) -> Array:
        miss = curve.terminal - curve.model(trial, curve.omega)
        prior = (trial["resistance"] - curve.resistance) / (curve.resistance_err or 1)
        return np.concatenate([miss.real / noise[0], miss.imag / noise[1], [prior]])

    scale = {"variance": 1.0, "resistance": 1 / np.max(curve.omega * size)}
    fit = partial(
        fit_least_squares,
        residuals,
        fixed=fixed,
        bounds=limits,
        log=("dit", "tau", "cd"),
        scale=scale,
        known_noise=True,
    )
    found = fit(values, loss="soft_l1")
    for _ in range(2):
        model = curve.model(found.values, curve.omega)
        of_c, of_g = _noise(curve.terminal, model)
        # C is never trusted far above G, or a C that fits by luck would decide the conductance method.
        noise = np.maximum(of_c, 0.3 * of_g * np.minimum(np.abs(model.real / model.imag), 1)), of_g
        found = fit(found.values)
    of_c, of_g = _noise(curve.terminal, curve.model(found.values, curve.omega))
    true_noise = np.concatenate([of_c / noise[0], of_g / noise[1], [1]])
    return _judged(curve, _with_noise(found, residuals, true_noise), of_g)


def _with_noise(fit: Fit, residuals: Callable[[Mapping[str, float]], Array], noise: Array) -> Fit:
    """`fit`, with the errors that follow if its residuals scatter by `noise` rather than by 1."""
    if not fit.free or not np.isfinite(fit.covariance).all():
        return fit
    steps = {name: 1e-3 * min(fit.errors[name], abs(fit.values[name]) + 1e-3) for name in fit.free}
    jacobian = [
        (residuals({**fit.values, name: fit.values[name] + step}) - fit.residuals) / step
        for name, step in steps.items()
    ]
    scales = np.linalg.norm(jacobian, axis=1)[:, None].clip(1e-300)
    gain = np.linalg.pinv(np.transpose(jacobian / scales)) / scales * noise
    errors = dict(zip(fit.free, np.linalg.norm(gain, axis=1).tolist(), strict=True))
    return replace(fit, covariance=gain @ gain.T, errors=fit.errors | errors)


def better_resistance(
    curve: Curve, fitted: CurveFit, fixed: Mapping[str, float], bounds: Bounds
) -> float | None:
    """The series resistance that would remove most of a misfit, if there is one."""
    loose = replace(curve, resistance=max(float(series_resistances(curve)[-1]), 0), resistance_err=np.inf)
    refit = fit_curve(loose, fixed, {**bounds, "resistance": (0, np.inf)})
    return refit.fit.values["resistance"] if refit.misfit < fitted.misfit / 4 else None


def series_resistances(curve: Curve) -> Array:
    """The real part of the measured impedance, in Ω."""
    return (1 / curve.terminal).imag / curve.omega


def _start(curve: Curve) -> dict[str, float]:
    """The best of a grid of τ and σ on ln(G_p/ω), heeding least the points that are mostly resistance."""
    surface = np.nan_to_num(curve.surface, posinf=0, neginf=0)
    loss = np.maximum(-surface.imag, 1e-12 * curve.cox)
    share = 1 - curve.resistance / np.maximum(series_resistances(curve), curve.resistance + 1e-12)
    weights = share**2 * np.minimum(loss / np.quantile(loss, 0.8), 1) + 1e-9
    weights /= weights.sum()
    taus = np.geomspace(0.1 / curve.omega[-1], 30 / curve.omega[0], 40)
    omega_tau, trials = taus[:, None] * curve.omega, []
    for sigma in (0.7, 2.0, 3.5):
        storage, noise = interface.continuum(omega_tau, sigma)
        logs = np.log(loss / (noise * omega_tau))
        level = logs @ weights
        cost = np.abs(logs - level[:, None]) @ weights
        row = np.argmin(cost)
        cd = np.median(surface.real - np.exp(level[row]) * storage[row])
        trials.append((cost[row], np.exp(level[row]) / Q, taus[row], sigma**2, max(cd, 0.01 * curve.cox)))
    start = dict(zip(("dit", "tau", "variance", "cd"), map(float, min(trials)[1:]), strict=True))
    return {**start, "resistance": curve.resistance}


def _noise(measured: Array, model: Array) -> tuple[Array, Array]:
    """The likeliest errors of C and G/ω. Each is a share of itself, of the whole admittance, or of both."""
    miss, size = measured - model, np.abs(model)
    spare = 1 - 2.5 / len(miss)

    def likeliest(part: Array, own: Array) -> Array:
        floors = np.append(0, np.geomspace(1e-5, 1, 11))[:, None]
        shapes = own**2 + (floors * size) ** 2 + (1e-12 * size) ** 2
        levels = np.maximum(np.mean(part**2 / shapes, axis=1) / spare, RESOLUTION**2)
        cost = np.log(levels[:, None] * shapes).sum(axis=1) + 4 * (floors[:, 0] > 0)
        return np.sqrt(levels[np.argmin(cost)] * shapes[np.argmin(cost)])

    return likeliest(miss.real, model.real), likeliest(miss.imag, model.imag)


def _judged(curve: Curve, fit: Fit, noise: Array) -> CurveFit:
    """Residuals that run in streaks are worth fewer points, and show that the model misses something."""
    count = len(curve.omega)
    model = curve.model(fit.values, curve.omega)
    miss = (curve.terminal - model).imag
    scaled = miss / noise
    streak = scaled[1:] @ scaled[:-1] / max(scaled @ scaled, count / 2)
    inflation = student_factor(count - 3)
    if streak < min(2.5 / np.sqrt(count), 0.45):
        return CurveFit(fit, inflation, 0.0)
    own = model.imag * (1 - fit.values["resistance"] * curve.omega / (1 / model).imag)
    relative = miss / np.hypot(own, 0.2 * np.abs(own).max())
    smooth = np.sqrt(max(np.mean(relative[1:] * relative[:-1]), 0))
    return CurveFit(fit, inflation * np.sqrt(min((1 + streak) / (1 - streak), count)), float(smooth))
