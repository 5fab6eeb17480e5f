"""The errors of a spectrum's terms, beyond what the likelihood of one set of terms gives."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.noise.spectrum import model
from noisewidgets.extract.noise.spectrum.likelihood import Solution
from noisewidgets.extract.noise.spectrum.model import CORNERS, FLICKER, FLOOR, NAMES, PLATEAUS
from noisewidgets.extract.noise.spectrum.rolloff import Reading
from noisewidgets.extract.noise.spectrum.scatter import Scatter
from noisewidgets.extract.noise.spectrum.search import PRICES
from noisewidgets.extract.student import student_factor
from noisewidgets.models.noise import JUMP_SAMPLES
from noisewidgets.physics.constants import Array

DOMINANT, ALONE = 0.5, 0.9  # shares of the variance that is not white
_USUAL_SKEW_SQUARED = 2.0  # of a trap whose two times differ by 3.7, at which its excess kurtosis is 0


class TraceShape(NamedTuple):
    """What `estimate_spectrum` keeps of the trace, by the first three names: NaN with no trace."""

    skewness: float
    kurtosis: float
    jump_share: float
    has_hum: bool = False  # strong enough to flatten the histogram, as a trap does
    n_samples: float = np.nan

    @property
    def jumps(self) -> float:
        """From 0 to 1: how clearly the trace jumps. Chance gives Gaussian noise a share of ±2.3/√n."""
        chance = max(2.3 / np.sqrt(min(self.n_samples, JUMP_SAMPLES)), 0.03)
        return float(np.nan_to_num(np.clip((self.jump_share / chance - 2) / 2, 0, 1)))

    @property
    def trap_evidence(self) -> float:
        """From 0 to 1. Skewness² - kurtosis is 2 for two levels, and Gaussian noise dilutes that towards 0.

        Jumps count too, unless that figure is negative, as spikes make it.
        """
        levels = float(np.nan_to_num(self.skewness**2 - self.kurtosis))
        by_levels = 0.0 if self.has_hum else np.clip((levels - 0.3) / 0.5, 0, 1)
        return float(min(by_levels + self.jumps * np.clip((levels + 0.2) / 0.4, 0, 1), 1))


def standard_errors(
    reading: Reading,
    noise: Scatter,
    trace: TraceShape,
    duration: float | None,
    sample_rate: float | None,
    has_lines: bool,
) -> Array:
    best = reading.best
    errors = best.errors.copy()
    if not best.values[FLICKER] and "flicker" not in best.problem.fixed:
        size, error = best.addition(1 / best.problem.frequency[None])
        errors[FLICKER] = np.hypot(max(size[0], 0), error[0])
    if best.count and sample_rate and duration and np.isfinite(trace.kurtosis):
        errors = _with_telegraph_statistics(best, errors, trace, duration, sample_rate, has_lines)
    if best.count and sample_rate and best.free[FLOOR]:
        errors[FLOOR] = np.hypot(errors[FLOOR], _floor_lost_to_averaging(best, trace, sample_rate) / 3)
    if sample_rate and best.free[FLOOR] and best.values[FLICKER]:
        # The meter's aperture and folding reshape the top of the 1/f term, and a floor below it.
        tail = best.values[FLICKER] * (sample_rate / 2) ** -best.values[model.GAMMA]
        errors[FLOOR] = np.hypot(errors[FLOOR], 0.25 * tail**2 / (tail + 0.2 * best.values[FLOOR]))
    if best.free[FLOOR] and not best.free[model.STOP]:
        # The level that is read in the stop band may be the filter's leak, and not noise behind it.
        errors[FLOOR] = np.hypot(errors[FLOOR], best.values[model.STOP] / 2)
    errors *= student_factor(noise.freedom)
    # The error of a logarithm reaches further up than down; three errors have to span both sides.
    skewed = best.free & model.by_logarithm(len(errors)) & np.isfinite(errors)
    spread = np.minimum(errors[skewed] / best.values[skewed], 5)
    errors[skewed] = np.maximum(best.values[skewed] * np.sinh(3 * spread) / 3, errors[skewed])
    return np.hypot(errors, _from_choice(reading))


def _floor_lost_to_averaging(solution: Solution, trace: TraceShape, sample_rate: float) -> float:
    """How much too low the floor may be, if the meter averages over each interval.

    That takes a constant, up to 2/3 of their height at half the sample rate, out of the folded Lorentzians.
    The noise between the trace's jumps sets a second limit.
    """
    values, axis = solution.values, np.linspace(0, sample_rate / 2, 201)[1:]
    tails = (
        values[PLATEAUS]
        @ model.lorentzians(axis[-1:], values[CORNERS], model.Sampling(axis[0], sample_rate))[0][:, 0]
    )
    changes = model.components(axis, values, solution.problem.sampling)[0]
    white = (1 - trace.jump_share) * np.average(changes, weights=np.sin(np.pi * axis / sample_rate) ** 2)
    return float(
        np.fmin(2 / 3 * tails, np.inf if values[model.ROLLOFF] else np.maximum(white - values[FLOOR], 0))
    )


def _from_choice(reading: Reading) -> Array:
    """The rms shift of each value over the sets of terms that were tried, each weighted by exp(-cost/2)."""
    values, squares, total = reading.best.values, np.zeros(len(reading.best.values)), 1.0
    for rival, cost_above in reading.rivals:
        # Every transistor has some 1/f noise, so a term too faint to report still has to be allowed for.
        extra_cost = cost_above - PRICES[FLICKER] * bool(rival.free[FLICKER] and not values[FLICKER])
        if extra_cost > 20:
            continue
        theirs = values.copy()
        theirs[: len(NAMES)] = rival.values[: len(NAMES)]
        # A term that the rival lacks, or has alone, is in doubt as a whole; that is no error of its value.
        for place, shape in model.OPTIONAL.items():
            if not (theirs[place] and values[place]):
                theirs[[place, *shape]] = values[[place, *shape]]
        for place in range(len(NAMES), len(values), 2) if rival.count >= reading.best.count else ():
            # Its match is the nearest in corner and plateau.
            apart = np.abs(np.log(rival.values[CORNERS] / values[place + 1]))
            apart += np.abs(np.log(rival.values[PLATEAUS] / values[place])) / 2
            theirs[place : place + 2] = rival.values[len(NAMES) :].reshape(-1, 2)[apart.argmin()]
        weight = np.exp(-max(extra_cost, 0) / 2)
        squares, total = squares + weight * (theirs - values) ** 2, total + weight
    return np.sqrt(squares / total)


def variance_shares(solution: Solution, lowest: float, highest: float) -> tuple[Array, float]:
    """Each Lorentzian's share of the trace's variance, and the floor's."""
    values, axis = solution.values, np.geomspace(lowest, highest, 400)
    weights = np.gradient(axis) * model.gain_of(axis, values, solution.problem.rate)
    whole = model.components(axis, values, solution.problem.sampling)[0] @ np.gradient(axis)
    whole += np.interp(axis, solution.problem.frequency, solution.problem.background) @ np.gradient(axis)
    own = values[PLATEAUS] * (
        model.lorentzians(axis, values[CORNERS], solution.problem.sampling)[0] @ weights
    )
    return own / whole, float(values[FLOOR] * weights.sum() / whole)


def _with_telegraph_statistics(
    solution: Solution, errors: Array, trace: TraceShape, duration: float, sample_rate: float, has_lines: bool
) -> Array:
    """A telegraph signal is not Gaussian. A spectrum cannot show that, but the trace's moments do.

    With the skewness s and the excess kurtosis k of one Lorentzian's own signal, in a record of length T,
    var(ln corner) gains s²/(2π corner T), and var(ln plateau) gains (2s² + 3k)/(2π corner T).
    """
    values, errors = solution.values, errors.copy()
    shares, white = variance_shares(solution, 1 / duration, sample_rate / 2)
    skew_squared, kurtosis = np.full(solution.count, _USUAL_SKEW_SQUARED), np.zeros(solution.count)
    main = int(shares.argmax())
    if shares[main] > DOMINANT * (1 - white):
        # Gaussian noise adds variance and no higher cumulant, so it only dilutes the two moments.
        skew_squared[main] = trace.skewness**2 / shares[main] ** 3
        # Two levels have the least kurtosis that a skewness allows. Hum or drift would pass for them.
        is_alone = shares[main] > ALONE * (1 - white) and not has_lines
        least = max(skew_squared[main] - 2, -2 if is_alone else 0)
        kurtosis[main] = np.clip(trace.kurtosis / shares[main] ** 2, least, max(skew_squared[main], least))
    relaxations = 2 * np.pi * values[CORNERS] * duration
    for places, excess in ((PLATEAUS, 2 * skew_squared + 3 * kurtosis), (CORNERS, skew_squared)):
        variance = errors[places] ** 2 + excess / relaxations * values[places] ** 2
        errors[places] = np.sqrt(np.maximum(variance, errors[places] ** 2 / 4))
    return errors
