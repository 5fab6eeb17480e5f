"""The one-off steps of a trace, such as defects that emit once each while a device recovers."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.telegraph.changes import Changes, find_changes
from noisewidgets.extract.telegraph.hmm.record import oversampling
from noisewidgets.extract.telegraph.samples import stamped_samples_of
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array

LONGEST_EDGE = 4
"""Samples. A change that takes longer is a ramp."""


def find_steps(trace: Any, *, sample_rate: float | None = None) -> xr.Dataset:
    """List the steps of a trace, on any time axis: even, logarithmic or with gaps.

    The noise may change in size along the trace, and the baseline may wander or follow a smooth trend in
    time or in its logarithm. One-sample spikes are no steps. For a trap that switches again and again, use
    `extract_traps`.

    Parameters
    ----------
    trace
        A Dataset with ``signal(time)``, or a 1-D array. NaN is allowed.
    sample_rate
        In Hz, for an array that has no times.

    Returns
    -------
    Along ``step``, in order of time: ``time`` (s), midway between the samples on either side; ``height``,
    the level after less the level before; their standard errors ``*_err``; and ``trusted``. Along ``sample``:
    ``sample_time``, the fitted staircase ``idealised``, and the ``residual``, which keeps any drift. The
    scalar ``noise_rms``.

    Examples
    --------
    >>> time = np.geomspace(1e-4, 100, 300)
    >>> signal = 5.0 * (time < 0.01) + 3.0 * (time < 2) + np.random.default_rng(0).normal(0, 0.1, 300)
    >>> steps = nw.find_steps(xr.DataArray(signal, {"time": time}))
    >>> steps.time.values.round(2), steps.height.values.round(1)
    (array([0.01, 2.02]), array([-5., -3.]))
    """
    samples = stamped_samples_of(trace, sample_rate)
    good = np.isfinite(samples.values)
    # Samples that a filter has made alike are averaged, or each edge would count as several steps.
    factor = oversampling(samples.values[good])
    values, time = (_block_means(each[good], factor) for each in (samples.values, samples.time))
    changes = find_changes(values, _trends(time))
    before, after = time[changes.first], time[changes.last + 1]
    interval = (after - before) / (changes.last + 1 - changes.first)
    when, when_err = (before + after) / 2, interval * np.sqrt(changes.place_err**2 + 1 / 12)
    idealised = np.append(0, np.cumsum(changes.height))[np.searchsorted(when, samples.time)]
    idealised += np.mean((samples.values - idealised)[good])
    residual = samples.values - idealised
    noise = changes.noise if factor == 1 else _scatter(residual[good], factor)
    variables = {
        **with_error("time", "step", when, when_err, "s", "time of the step"),
        **with_error(
            "height", "step", changes.height, changes.height_err, samples.units, "height of the step"
        ),
        "idealised": variable("sample", idealised, samples.units, "fitted staircase"),
        "residual": variable("sample", residual, samples.units, "signal less the staircase"),
        "noise_rms": variable((), noise, samples.units, "rms of the noise"),
    }
    coords = {
        **{name: label for name, label in samples.coords.items() if not label.ndim},
        "step": variable("step", np.arange(len(when)), "1", "step"),
        "sample_time": variable("sample", samples.time, "s", "time of the sample"),
    }
    return _verdict(changes, len(values)).attach(xr.Dataset(variables, coords, samples.attrs), "step")


def _trends(time: Array) -> list[Array]:
    """Drift in time and in its logarithm, and settling on three time scales."""
    since, order = time - time[0], np.linspace(0, 1, len(time))
    start = time[0] if time[0] > 0 else since[since > 0][0]
    settling = [np.exp(-rate * order) for rate in (5, 15, 45) if len(time) > 5 * rate]
    return [since, np.log(since + start), *settling]


def _block_means(values: Array, factor: int) -> Array:
    return values[: len(values) // factor * factor].reshape(-1, factor).mean(axis=1)


def _scatter(residual: Array, lag: int) -> float:
    """The rms of noise that has forgotten itself after twice `lag` samples."""
    return float(1.4826 * np.median(np.abs(residual[2 * lag :] - residual[: -2 * lag])) / np.sqrt(2))


def _verdict(changes: Changes, n_samples: int) -> Verdict:
    verdict = Verdict(len(changes.height), "steps")
    verdict.distrust(
        "The level changes gradually{where}: this may be a ramp, or several steps close together.",
        changes.last - changes.first >= LONGEST_EDGE,
    )
    verdict.distrust(
        "A step rests on the first or the last sample alone, which may be a spike.",
        (changes.first == 0) | (changes.last == n_samples - 2),
    )
    verdict.caution(
        "The level goes up and down again and again, as a trap does: extract its traps instead.",
        bool(np.count_nonzero(np.diff(np.sign(changes.height))) >= 8),
    )
    return verdict
