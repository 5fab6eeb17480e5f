"""The whole extraction on a prepared record: hum, bandwidth, the search, one-off steps and the final fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noisewidgets.extract.telegraph.hmm.chain import MOST_TRAPS
from noisewidgets.extract.telegraph.hmm.final_fit import finish
from noisewidgets.extract.telegraph.hmm.hum import find_hum
from noisewidgets.extract.telegraph.hmm.jumps import BRIEF, Jumps, one_off_steps
from noisewidgets.extract.telegraph.hmm.record import FEWEST_BLOCKS, Record, oversampling
from noisewidgets.extract.telegraph.hmm.search import Search, merit
from noisewidgets.extract.telegraph.hmm.series import Series, expand
from noisewidgets.extract.telegraph.hmm.training import Trained
from noisewidgets.extract.telegraph.hmm.uncertainty import Errors
from noisewidgets.extract.telegraph.hmm.vetting import rise_time
from noisewidgets.physics.constants import Array

SLOWEST_RISE = 6
"""Samples. The model can round an edge over this many; slower ones are averaged into blocks."""
SECOND_LOOK = 2**18
"""Shorter traces are searched for hum again once traps are found. In longer ones it shows at once."""


class Analysis(NamedTuple):
    """`fit` is on `series`: the record less `hum` and `jumps`, in blocks of `decimation` samples."""

    fit: Trained
    series: Series
    errors: Errors
    decimation: int
    hum: Array | None
    jumps: Jumps


@dataclass(frozen=True)
class Task:
    """What is asked for. `stage` is told what share of the remaining work comes next."""

    record: Record
    sample_rate: float
    n_traps: int | None
    aperture: float | None
    rng: np.random.Generator
    stage: Callable[[float], None]

    @property
    def most(self) -> int:
        return MOST_TRAPS if self.n_traps is None else self.n_traps


class _Found(NamedTuple):
    search: Search
    factor: int
    hum: Array | None


def analyse(task: Task) -> Analysis:
    raw, jumps = task.record.series, Jumps()
    found = _searched(task, raw)
    # One-off steps show once the traps are out of the way. A large one may have misled the search.
    for _ in range(2):
        search, factor, hum = found
        steps = _steps_left(found, raw)
        if not len(steps.places):
            break
        level = _less(raw, steps.staircase(len(raw)))
        if np.abs(steps.heights).max() < 2 * search.fit.background.sigma:
            search.use(_less(level, hum).averaged(factor), retrain=True)
            jumps = jumps.joined(steps, 0)
            break
        again = _searched(task, level)
        # An edge that the path has missed looks like a step too, but the trace is no better without it.
        if again.factor == factor and merit(again.search.fit) < merit(search.fit):
            break
        raw, jumps, found = level, jumps.joined(steps, 0), again
    task.stage(0.9)
    return Analysis(*finish(found.search), found.factor, found.hum, jumps)


def _searched(task: Task, raw: Series) -> _Found:
    hum = find_hum(raw, task.sample_rate)
    factor = oversampling(_less(raw, hum).values)
    search = _begun(task, _less(raw, hum), factor)
    coarser = min(factor * _slowness(search), len(raw) // FEWEST_BLOCKS)
    if coarser > factor and (other := _begun(task, _less(raw, hum), coarser)).n_traps:
        factor, search = coarser, other
    found = _completed(task, raw, _Found(search, factor, hum))
    found.search.conclude()
    return found


def _begun(task: Task, series: Series, factor: int) -> Search:
    """A search on blocks of `factor` samples, taken as far as its first model."""
    task.stage(0.3)
    aperture = task.aperture if factor == 1 else None
    search = Search(
        series.averaged(factor), task.record.resolution, task.n_traps is not None, aperture, task.rng
    )
    if task.most and not (task.most > 1 and search.propose(task.most)):
        search.grow()
    return search


def _completed(task: Task, raw: Series, found: _Found) -> _Found:
    search, factor, hum = found
    for _ in range(2 * task.most if search.n_traps else 0):
        # With the traps out of the way, weaker tones show and the strong ones are fitted better.
        if hum is not None or len(raw) <= SECOND_LOOK:
            level = expand(search.fit.chain.levels.take(search.fit.posterior.likeliest), factor, len(raw))
            if (better := find_hum(_less(raw, level), task.sample_rate)) is not None or hum is not None:
                hum = better
                search.use(_less(raw, hum).averaged(factor))
        task.stage(0.3)
        if search.n_traps == task.most or search.model.chain.alike or not search.grow():
            break
    search.disentangle()
    search.simplify()
    return _Found(search, factor, hum)


def _steps_left(found: _Found, raw: Series) -> Jumps:
    """The one-off steps in what the traps leave. What switches only once or twice is no trap."""
    fit, rest = found.search.fit, _less(raw, found.hum).values
    if len(fit.chain):
        occupancy = fit.posterior.counts.sum(axis=0) @ fit.chain.states / len(fit.posterior.drawn)
        is_trap = (fit.transitions > 3.5) | (np.minimum(occupancy, 1 - occupancy) < BRIEF)
        levels = fit.chain.sizes @ fit.chain.terms(fit.chain.outcomes.shares * is_trap)
        rest = rest - expand(levels.take(fit.posterior.outcomes), found.factor, len(raw))
    steps = one_off_steps(rest, found.factor)
    clear = np.abs(steps.heights) > 0.5 * fit.background.sigma
    return Jumps(steps.places[clear], steps.heights[clear])


def _slowness(search: Search) -> int:
    """Noise that is added after the instrument's filter hides it in the spectrum, but not in the edges."""
    if not search.n_traps:
        return search.refused_scale
    rise = rise_time(search.series.values, search.fit)
    return rise * 2 // 3 if rise > SLOWEST_RISE else 1


def _less(series: Series, part: Array | None) -> Series:
    return series if part is None else replace(series, values=series.values - part)
