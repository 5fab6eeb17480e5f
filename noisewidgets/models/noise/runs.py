"""The stretches of a trace that a window of a spectrum may be laid over."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.models.timebase import steady_timebase
from noisewidgets.physics.constants import Array

FEWEST_SAMPLES = 8
LONGEST_BRIDGE = 3  # samples
MOST_BRIDGED = 0.02  # of the record: filling in moves about this share of white noise to low frequencies


class Runs(NamedTuple):
    """`samples` is (..., time); each run of finite, evenly spaced ones has a start and a length."""

    samples: Array
    sample_rate: float
    starts: Array
    lengths: Array
    warnings: list[str]


def unbroken_runs(trace: xr.Dataset, samples: Array, may_bridge: bool) -> Runs:
    """A gap in time ends a run, and so does a sample that any trace of the sweep lacks."""
    if samples.shape[-1] < FEWEST_SAMPLES:
        raise InputError(f"A spectrum needs {FEWEST_SAMPLES} or more samples, in order of time.")
    base = steady_timebase(trace.variables["time"].values, trace.attrs.get("sample_rate"))
    is_finite = np.asarray(np.isfinite(samples).reshape(-1, samples.shape[-1]).all(axis=0))
    if is_finite.all() and not len(base.breaks):
        return Runs(samples, base.sample_rate, np.array([0]), np.array([len(is_finite)]), [])
    if is_finite.sum() < FEWEST_SAMPLES:
        raise InputError(f"A spectrum needs {FEWEST_SAMPLES} or more samples that are numbers.")

    # How many steps of the clock lead up to each finite sample: 1 within a run.
    steps = np.ones(len(is_finite))
    lost = np.round((base.time[base.breaks] - base.time[base.breaks - 1]) * base.sample_rate)
    steps[base.breaks] = lost.clip(2, LONGEST_BRIDGE + 2)
    steps = np.diff(np.cumsum(steps)[is_finite])
    samples, warnings = samples[..., is_finite], []
    is_short = (steps > 1) & (steps <= LONGEST_BRIDGE + 1)
    filled = int(np.sum(steps[is_short] - 1))
    is_bridged = is_short & (may_bridge and filled <= MOST_BRIDGED * len(steps))
    places = np.append(0, np.cumsum(np.where(is_bridged, steps, 1))).astype(int)
    if is_bridged.any():
        samples = np.apply_along_axis(
            lambda row: np.interp(np.arange(places[-1] + 1), places, row), -1, samples
        )
        warnings.append(
            f"{filled} lost sample{'s are' if filled > 1 else ' is'} filled in from the neighbours."
        )
    starts = np.append(0, places[1:][(steps > 1) & ~is_bridged])
    warnings += ["The trace has gaps; only windows that lie between them are used."] * (len(starts) > 1)
    return Runs(samples, base.sample_rate, starts, np.diff(starts, append=samples.shape[-1]), warnings)
