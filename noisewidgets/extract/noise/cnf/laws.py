"""Four laws for noise against bias: their fits to the mean of many devices, and the choice between them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from noisewidgets.extract.fitting import Bounds, Fit, covariance_from, fit_least_squares
from noisewidgets.extract.misfit import judge_misfit, roughness
from noisewidgets.extract.noise.cnf.samples import Samples
from noisewidgets.extract.student import student_factor
from noisewidgets.physics.constants import Array
from noisewidgets.physics.flicker import mobility_factor

CNF, ACCESS, CMF, HOOGE = MODELS = ("CNF", "CNF + access resistance", "CNF/CMF", "Hooge")
REJECTION = 3.0  # standard errors
RESOLUTION = 1e-4  # relative: exact curves differ from their own law by no more
TOLERANCE, POOR_FIT = 0.025, 0.25  # rms of ln(amplitude): too small to matter, and too large to be scatter


def law(model: str, samples: Samples, values: Mapping[str, float]) -> Array:
    """S_Vg or ΔV_t for each sample. The drain current is taken relative to its largest value."""
    ratio = samples.id_over_gm
    if model == CMF:
        shape = mobility_factor(values["omega"], ratio) ** 2 + 1e-30
    elif model == CNF or samples.current is None:
        shape = np.ones_like(ratio)
    else:
        current = samples.current / np.nanmax(samples.current)
        shape = ratio**2 / current if model == HOOGE else 1 + values["access"] * (ratio * current) ** 2
    return values["level"] * np.asarray(shape) ** (samples.power / 2)


@dataclass(frozen=True)
class MeanFit:
    """One law fitted to the logarithm of the mean at each bias. Biases weigh by their number of samples."""

    model: str
    samples: Samples
    average: str
    fit: Fit
    weights: Array  # square roots, 0 where a bias has no sample

    @classmethod
    def of(
        cls,
        model: str,
        samples: Samples,
        average: str,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
    ) -> "MeanFit":
        samples = samples.counted_in(average)
        counts = np.isfinite(samples.values).sum(axis=(0, 1))
        seen, mean = counts > 0, samples.mean(samples.values, average)
        weights = np.sqrt(counts / counts[seen].mean())

        def residuals(values: Mapping[str, float]) -> Array:
            return (weights * np.log(mean / samples.mean(law(model, samples, values), average)))[seen]

        ratio = samples.mean(samples.id_over_gm, average)[seen]
        # For a donor the two effects can cancel, next to the bias with the least noise.
        reach, null = ratio.max(), ratio[np.argmin(mean[seen])]
        slopes = (-0.7, 0, 1, 5, 30, *(-reach / (null * side) for side in (0.85, 1.15)))
        trials = {
            CMF: [{"omega": slope / reach} for slope in slopes],
            ACCESS: [{"access": share / reach**2} for share in (0.1, 10, 1000)],
        }.get(model, [{}])
        start = min(
            trials, key=lambda trial: float(np.var(residuals({"level": 1.0, **trial}) / weights[seen]))
        )
        level = float(
            np.exp(np.average(residuals({"level": 1.0, **start}) / weights[seen], weights=counts[seen]))
        )
        fit = fit_least_squares(
            residuals,
            {"level": level, **start},
            fixed=fixed,
            bounds={"access": (0, np.inf)} if model == ACCESS else bounds,
            log=("level",),
            scale={"omega": 1 / reach},
        )
        return cls(model, samples, average, fit, weights)

    def curve(self, **changes: float) -> Array:
        return self.samples.mean(law(self.model, self.samples, {**self.fit.values, **changes}), self.average)

    @property
    def spare(self) -> int:
        return len(self.fit.residuals) - len(self.fit.free)

    @property
    def misfit(self) -> float:
        return float(np.sqrt(np.mean(self.fit.residuals**2)))

    @cached_property
    def jacobian(self) -> Array:
        seen, base = self.weights > 0, self.curve()
        columns = np.empty((seen.sum(), len(self.fit.free)))
        for column, name in enumerate(self.fit.free):
            step = 1e-6 * (abs(self.fit.values[name]) + (name != "level"))
            moved = self.curve(**{name: self.fit.values[name] + step})
            columns[:, column] = (self.weights * np.log(moved / base))[seen] / step
        return columns

    @cached_property
    def leftover(self) -> Array:
        """The projection on whatever this law cannot absorb."""
        directions = self.jacobian / np.linalg.norm(self.jacobian, axis=0).clip(1e-300)
        return np.eye(len(directions)) - directions @ np.linalg.pinv(directions)

    @cached_property
    def between_devices(self) -> tuple[Array, float]:
        """Covariance of the residuals, by leaving out one device at a time, and its degrees of freedom."""
        seen = self.weights > 0
        ratios = (self.samples.values / law(self.model, self.samples, self.fit.values))[..., seen]
        counts = np.isfinite(ratios).sum(axis=1)
        sizes = counts.sum(axis=1)
        n_devices = np.count_nonzero(sizes)
        if n_devices < 2:
            return np.zeros((seen.sum(), seen.sum())), np.inf
        sums = np.nansum(np.log(ratios) if self.average == "geometric" else ratios, axis=1)
        others = counts.sum(axis=0) - counts
        full, rest = sums.sum(axis=0) / counts.sum(axis=0), (sums.sum(axis=0) - sums) / np.maximum(others, 1)
        if self.average == "arithmetic":
            full, rest = np.log(full), np.log(np.maximum(rest, 1e-15 * full))
        # Where a device is alone at a bias, all of its distance from the law is its own.
        pulls = (full - np.where(others > 0, rest, 0)) * self.weights[seen]
        # Where a few devices carry the variance, as in the mean of a log-normal, it is known less well.
        squares = np.sum(pulls, axis=1) ** 2 + 1e-100
        by_tails = 2 / max(np.sum((squares / squares.sum()) ** 2) - 1 / n_devices, 1e-12)
        by_sizes = sizes.sum() ** 2 / np.sum(sizes**2.0) - 1
        return pulls.T @ pulls * (n_devices - 1) / n_devices, max(min(by_tails, by_sizes), 1)

    def noise(self, deviations: float, by_device: bool = True, absorbed: float = 0.0) -> Array:
        """Covariance of the residuals: that between devices, plus any scatter that it leaves unexplained.

        `absorbed` is the part of the residuals' sum of squares that one further term would take away.
        """
        spare = self.spare - (absorbed > 0)
        covariance, spare_devices = self.between_devices
        covariance = covariance * by_device
        expected = self.leftover @ covariance @ self.leftover
        explained = np.trace(expected) + np.sqrt(2 * np.sum(expected**2))  # the mean and one deviation
        unexplained = max(np.sum(self.fit.residuals**2) - absorbed - explained, 0)
        scatter = unexplained / spare * student_factor(spare, deviations) ** 2 if spare > 0 else 0
        return covariance * student_factor(spare_devices, deviations) ** 2 + (scatter + 1e-12) * np.eye(
            len(covariance)
        )

    def error_along(self, gradient: Array) -> float:
        """The standard error of a function of the free parameters that has this gradient."""
        inverse = covariance_from(self.jacobian, tolerance=1e-5)
        blind = np.isinf(np.diag(inverse))
        if gradient[blind].any() or (self.spare < 1 and np.isinf(self.between_devices[1])):
            return np.inf
        gain = self.jacobian @ np.where(np.isfinite(inverse), inverse, 0) @ gradient
        return float(np.sqrt(abs(gain @ self.noise(1.96) @ gain)))

    @cached_property
    def errors(self) -> dict[str, float]:
        free = zip(self.fit.free, np.eye(len(self.fit.free)), strict=True)
        return dict.fromkeys(self.fit.values, 0.0) | {name: self.error_along(axis) for name, axis in free}

    def is_rejected_for(self, rival: "MeanFit") -> bool:
        """Whether this law's residuals lean towards the rival's curve (Davidson and MacKinnon's J test)."""
        towards = self.leftover @ (self.fit.residuals - rival.fit.residuals)
        # With fewer devices than biases, the scatter about the curve better measures its shape's error.
        by_device = len(self.samples.values) > min(rival.spare, 8)
        noise = rival.noise(REJECTION, by_device) + RESOLUTION**2 * np.eye(len(towards))
        return rival.spare > 0 and self.fit.residuals @ towards > REJECTION * np.sqrt(
            towards @ noise @ towards
        )

    @cached_property
    def _order(self) -> Array:
        """Of the residuals, by rising I_d/g_m."""
        return np.argsort(self.samples.mean(self.samples.id_over_gm, "geometric")[self.weights > 0])

    @property
    def run_factor(self) -> float:
        """What widens one device's errors if its residuals run together from bias to bias, as a trap's do."""
        misses = self.fit.residuals[self._order]
        if np.isfinite(self.between_devices[1]) or self.misfit < RESOLUTION:
            return 1.0
        alike = np.clip(misses[1:] @ misses[:-1] / (misses @ misses) + 1 / len(misses), 0, 0.8)
        return float(np.sqrt((1 + alike) / (1 - alike)))

    def end_effects(self) -> Iterator[tuple[float, dict[str, float]]]:
        """For a further term at the lowest biases, and one at the highest: by how many standard errors the
        data ask for it, and how far it would move each parameter.

        That is where other sources enter: the instrument's floor below threshold, access resistance above.
        """
        seen = self.weights > 0
        ranks = np.argsort(self._order)
        for distance in (ranks, ranks.max() - ranks) if self.spare >= 2 and self.fit.free else ():
            term = self.weights[seen] * np.exp(-8 * distance / len(ranks))
            towards = self.leftover @ term
            along = self.fit.residuals @ towards
            size = along / max(towards @ towards, 1e-12)
            noise = self.noise(REJECTION, absorbed=size * along + 1e-300) + RESOLUTION**2 * np.eye(len(term))
            norms = np.linalg.norm(self.jacobian, axis=0).clip(1e-300)
            shifts = size * np.linalg.pinv(self.jacobian / norms) @ term / norms
            yield (
                abs(along) / np.sqrt(towards @ noise @ towards),
                dict(zip(self.fit.free, shifts, strict=True)),
            )

    @property
    def is_poor(self) -> bool:
        """Whether the law misses by far, or by clearly more than the scatter of devices or of biases."""
        expected = self.leftover @ self.between_devices[0] @ self.leftover
        amplitude_misfit, total = self.misfit / self.samples.power, np.trace(expected)
        if total < RESOLUTION**2:
            misses = self.fit.residuals[self._order] / self.samples.power
            smooth = judge_misfit(
                misses, roughness(misses), n_parameters=len(self.fit.free), tolerance=TOLERANCE
            )
            return amplitude_misfit > POOR_FIT or (smooth.significant and not smooth.describes)
        freedom = total**2 / np.sum(expected**2)  # Satterthwaite's
        chance = chdtrc(freedom, freedom * np.sum(self.fit.residuals**2) / total)
        return bool(chance < 1e-4 and amplitude_misfit > TOLERANCE)


def compare(fits: Mapping[str, MeanFit]) -> tuple[str, list[str], str]:
    """The preferred law, all that the data allow, and a sentence that says so."""
    best = min(fits.values(), key=lambda fit: fit.misfit)
    allowed = [name for name, fit in fits.items() if fit is best or not fit.is_rejected_for(best)]
    preferred = CNF if CNF in allowed else best.model  # CNF is a special case of two of the others
    rejected = [name for name in fits if name not in allowed]
    if best.is_poor:
        return best.model, [], f"No model describes the data; {best.model} comes closest."
    if best.spare < 1:
        return preferred, allowed, "There are too few biases to tell the models apart."
    if preferred == CNF and HOOGE not in allowed:
        verdict = "CNF alone describes the data: no further term is needed."
    elif len(allowed) == 1:
        verdict = f"{preferred} describes the data."
    else:
        others = " or ".join(name for name in allowed if name != preferred)
        verdict = f"The data cannot tell {preferred} from {others}."
    return preferred, allowed, verdict + (f" Ruled out: {', '.join(rejected)}." if rejected else "")
