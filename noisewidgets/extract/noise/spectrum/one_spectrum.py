"""The fit of one spectrum of a sweep: its bins, their weights, the search and the verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.noise.spectrum import calibration, model, rolloff, scatter
from noisewidgets.extract.noise.spectrum.judgement import judge
from noisewidgets.extract.noise.spectrum.likelihood import Problem, pool
from noisewidgets.extract.noise.spectrum.model import Sampling
from noisewidgets.extract.noise.spectrum.scatter import FEWEST_BINS, Scatter
from noisewidgets.extract.noise.spectrum.uncertainty import TraceShape, standard_errors
from noisewidgets.extract.verdict import Doubt, Gravity
from noisewidgets.physics.constants import Array

MOST_LORENTZIANS = 8


@dataclass(frozen=True)
class Request:
    """What holds for every spectrum of a sweep. `allowed` indexes the bins to fit, by rising frequency."""

    frequency: Array
    allowed: Array
    averages: Array | None  # of each bin, where they are stated
    is_hann: bool
    may_be_smoother: bool  # the bins have lost their attributes, as by a mean over several spectra
    pooled_from: float | None  # the width of the bins that a log axis was pooled from
    sample_rate: float | None
    duration: float | None
    n_lorentzians: int | None
    fixed: Mapping[str, float]
    bounds: Bounds


class Measurement(NamedTuple):
    """One spectrum, with the set-up's power gain and background at each of its bins."""

    psd: Array
    trace: TraceShape
    response: Array | None
    background: tuple[Array, Array] | None  # the level, and its independent values per Hz


class Result(NamedTuple):
    """`curve_values` draw the fit; `values` are what may be reported of them."""

    curve_values: Array
    values: Array
    errors: Array
    sampling: Sampling
    used: Array
    lines: Array
    averages: float
    doubts: list[Doubt]


def fit_one(measured: Measurement, request: Request) -> Result:
    used, lines = np.zeros((2, len(measured.psd)), dtype=bool)
    gain = np.ones(len(used)) if measured.response is None else measured.response
    background, density = measured.background or (np.zeros(len(used)), None)
    bins, notes = _usable_bins(measured.psd, gain + background, request.allowed)
    if len(bins) >= FEWEST_BINS:
        known = None if request.averages is None else Scatter(request.averages[bins])
        lines[bins] = scatter.find_lines(request.frequency[bins], measured.psd[bins] / gain[bins], known)
        bins = bins[~lines[bins]]
    if len(bins) < max(FEWEST_BINS, 4 + 2 * (request.n_lorentzians or 0)):
        nothing = np.full(len(model.NAMES), np.nan)
        doubts = [Doubt(Gravity.NO_RESULT, "There are too few bins to fit."), *notes]
        return Result(
            nothing, nothing, np.full(len(nothing), np.inf), Sampling(1.0), used, lines, np.nan, doubts
        )
    if lines.any():
        measured = measured._replace(
            trace=measured.trace._replace(has_hum=_share(lines, measured.psd, request) > 0.2)
        )
        notes.append(Doubt(Gravity.NOTE, "Narrow lines, such as those of the mains, are left out."))

    # The likelihood does not care for a factor, so the fit is made at the amplifier's input.
    psd, background = measured.psd[bins] / gain[bins], background[bins] / gain[bins]
    reading, noise = _read(
        bins, psd, background, None if density is None else density[bins], measured, request
    )
    best = reading.best
    used[bins] = request.frequency[bins] <= best.problem.frequency[-1] * 1.02
    errors = standard_errors(
        reading, noise, measured.trace, request.duration, request.sample_rate, bool(lines.any())
    )
    values, errors, doubts = judge(reading, errors, noise, measured.trace)
    return Result(
        _by_rising_corner(best.values, best.values),
        _by_rising_corner(values, best.values),
        _by_rising_corner(errors, best.values),
        best.problem.sampling,
        used,
        lines,
        float(np.median(noise.averages if request.is_hann or request.averages is None else request.averages)),
        doubts + notes,
    )


def _share(bins: Array, psd: Array, request: Request) -> float:
    """Of the power in the band, the share in these bins."""
    power = np.nan_to_num(psd[request.allowed], posinf=0) * np.gradient(request.frequency[request.allowed])
    return float(power[bins[request.allowed]].sum() / power.sum())


def _usable_bins(psd: Array, setup: Array, allowed: Array) -> tuple[Array, list[Doubt]]:
    """NaN marks a bin that the user left out, and needs no word."""
    faults = {
        "bins that are not above zero are left out": (psd[allowed] <= 0) | np.isinf(psd[allowed]),
        "bins that the response or the background does not reach are left out": np.isnan(setup[allowed]),
    }
    notes = [Doubt(Gravity.NOTE, f"{mask.sum()} {text}.") for text, mask in faults.items() if mask.any()]
    return allowed[~np.logical_or.reduce([np.isnan(psd[allowed]), *faults.values()])], notes


def _read(
    bins: Array, psd: Array, background: Array, density: Array | None, measured: Measurement, request: Request
) -> tuple[rolloff.Reading, Scatter]:
    """Search for the terms. An unknown scatter is measured again with each fit's shape taken out."""
    frequency, count = request.frequency[bins], request.n_lorentzians
    if request.is_hann and request.averages is not None:
        noise = scatter.of_hann_bins(np.log(psd), request.averages[bins], request.may_be_smoother)
    else:
        noise = scatter.estimate_scatter(frequency, np.log(psd), request.pooled_from)
    values = None
    for _ in range(3):
        weight = noise.weight
        if density is not None:
            weight = calibration.shared_weight(frequency, psd, weight, background, density)
        total, centres, means, known = pool(frequency, weight, psd, background)
        problem = Problem(
            centres,
            means,
            known,
            np.minimum(total, 1e7),
            request.sample_rate,
            request.fixed,
            request.bounds,
            measured.trace.trap_evidence,
        )
        context = rolloff.Context(
            *((0, min(MOST_LORENTZIANS, max(len(total) - 4, 0) // 4)) if count is None else (count, count)),
            top=(request.sample_rate or 2 * request.frequency.max()) / 2,
            sample_rate=request.sample_rate,
            jump_share=measured.trace.jump_share,
            is_exact=bool(np.median(noise.averages) > scatter.MOST_AVERAGES / 100),
            is_calibrated=measured.response is not None,
        )
        reading = rolloff.read(problem, context, values)
        if request.is_hann or reading.best.coarse_misfit > 5:
            break
        values, earlier = reading.best.values, noise.weight
        curve = model.components(frequency, values, reading.best.problem.sampling)[0] + background
        latest = scatter.estimate_scatter(frequency, np.log(psd / curve), request.pooled_from)
        if np.abs(np.log(latest.weight / earlier)).max() < 0.2:
            break
        noise = latest
    return reading, noise


def _by_rising_corner(parameters: Array, values: Array) -> Array:
    first = len(model.NAMES)
    return np.append(parameters[:first], parameters[first:].reshape(-1, 2)[np.argsort(values[model.CORNERS])])
