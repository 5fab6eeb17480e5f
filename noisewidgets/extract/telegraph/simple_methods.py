"""The classical ways to read a telegraph trace, for teaching and as cross-checks on `extract_traps`.

They take the noise to be small, white and steady. Each accepts a trace as `extract_traps` does.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import find_peaks

from noisewidgets.errors import InputError, check_count, check_size
from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.telegraph.samples import Samples, samples_of
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import Quantity

DENSITY_BINS = 1024
SURVEY = 100_000
"""Samples enough to set a range or a kernel's width."""


def find_levels(
    trace: Any, *, bandwidth: float | None = None, sample_rate: float | None = None
) -> xr.Dataset:
    """Find the levels of a trace as the peaks of a kernel density estimate (Gauthier et al., 2023).

    `bandwidth` is the rms width of the Gaussian kernel, in the signal's units: by default, a third of
    the noise.

    Returns
    -------
    ``density(value)``, and along ``peak``, rising, each ``level`` and its ``occupancy``.

    Examples
    --------
    >>> trap = nw.telegraph(tau_c=0.05, tau_e=0.03, amplitude=1.0)
    >>> trace = nw.simulate_trace(trap, sample_rate=1e3, n_samples=50_000, white_noise=0.1, seed=0)
    >>> nw.find_levels(trace).level.diff("peak").values.round(1)
    array([1.])
    """
    samples = samples_of(trace, sample_rate)
    centres, density, peaks, occupancy = _levels(samples.values, _width(samples, bandwidth))
    per_unit = f"1/{samples.units}" if samples.units else ""
    return xr.Dataset(
        {
            "density": variable("value", density, per_unit, "probability density"),
            "level": variable("peak", centres[peaks], samples.units, "level"),
            "occupancy": variable("peak", occupancy, "1", "share of the time"),
        },
        {"value": variable("value", centres, samples.units, "signal")},
        {**samples.attrs, "warnings": []},
    )


def time_lag(
    trace: Any,
    *,
    lag: int = 1,
    bins: int = 128,
    bandwidth: float | None = None,
    sample_rate: float | None = None,
) -> xr.Dataset:
    """The weighted time-lag plot: the density of each sample against the one `lag` samples later.

    Levels show as spots on the diagonal, and transitions as faint spots off it. Each pair of samples is
    spread by a Gaussian of rms `bandwidth`, as in `find_levels`.

    Returns
    -------
    ``weight(after, before)``, whose largest value is 1, and ``diagonal(before)``.

    Examples
    --------
    >>> trap = nw.telegraph(tau_c=0.05, tau_e=0.03, amplitude=1.0)
    >>> trace = nw.simulate_trace(trap, sample_rate=1e3, n_samples=50_000, white_noise=0.1, seed=0)
    >>> nw.time_lag(trace, bins=64).weight.shape
    (64, 64)
    """
    samples = samples_of(trace, sample_rate)
    lag, bins = check_count("lag", lag, 1), check_count("bins", bins, 8)
    check_size("This time-lag plot", bins**2)
    cells, centres, width = _binned(samples.values, bins, _width(samples, bandwidth))
    breaks = np.cumsum(_follows_gap(samples))
    paired = (cells[lag:] >= 0) & (cells[:-lag] >= 0) & (breaks[lag:] == breaks[:-lag])
    if not paired.any():
        raise InputError(f"lag={lag} leaves no pair of samples in this trace: use a shorter one.")
    counts = np.bincount((cells[lag:] * bins + cells[:-lag])[paired], minlength=bins**2)
    weight = gaussian_filter(counts.reshape(bins, bins).astype(float), width, mode="constant")
    weight /= weight.max()
    return xr.Dataset(
        {
            "weight": variable(("after", "before"), weight, "1", "weighted time-lag density"),
            "diagonal": variable("before", np.diag(weight).copy(), "1", "density on the diagonal"),
        },
        {
            "before": variable("before", centres, samples.units, "signal"),
            "after": variable("after", centres, samples.units, f"signal {lag} sample(s) later"),
        },
        {**samples.attrs, "warnings": []},
    )


def threshold_trace(
    trace: Any,
    *,
    threshold: float | None = None,
    hysteresis: float | None = None,
    sample_rate: float | None = None,
) -> xr.Dataset:
    """Idealise a two-level trace with a Schmitt trigger, and count its dwells.

    The state goes high above ``threshold + hysteresis / 2`` and low below ``threshold - hysteresis / 2``. By
    default the threshold is midway between the two most occupied levels, and the hysteresis half their step.

    Returns
    -------
    ``state`` (1 where high) and ``idealised`` along ``time``; the scalars ``threshold``, ``hysteresis``,
    ``amplitude``, ``n_transitions``, and ``tau_high`` and ``tau_low`` with ``*_err``. The times are NaN,
    with a warning, where the state never changes.

    Examples
    --------
    >>> trap = nw.telegraph(tau_c=0.05, tau_e=0.03, amplitude=1.0)
    >>> trace = nw.simulate_trace(trap, sample_rate=1e3, n_samples=50_000, white_noise=0.1, seed=0)
    >>> round(float(nw.threshold_trace(trace).tau_high), 2)
    0.03
    """
    samples = samples_of(trace, sample_rate)
    threshold, hysteresis, warnings = _trigger_levels(samples, threshold, hysteresis)
    state = _trigger(samples.values, threshold, hysteresis)
    good = np.isfinite(samples.values)
    time_in = np.bincount(state[good], minlength=2)
    means = np.bincount(state[good], samples.values[good], minlength=2) / np.where(time_in, time_in, np.nan)
    departures = np.bincount(state[:-1][(state[1:] != state[:-1]) & ~_follows_gap(samples)[1:]], minlength=2)
    counted = np.where(departures, departures, np.nan)
    times = time_in / counted / samples.sample_rate
    errors = times / np.sqrt(counted)
    idealised = means[state]
    if not departures.all():
        warnings.append("The trace does not cross the thresholds both ways, so it gives no times.")
    elif means[1] - means[0] < 5 * np.nanstd(samples.values - idealised):
        warnings.append(
            "The step is under 5 times the noise, so counted times are biased. Use nw.extract_traps."
        )
    return xr.Dataset(
        {
            "state": variable("time", state, "1", "state, 1 where high"),
            "idealised": variable("time", idealised, samples.units, "idealised signal"),
            "threshold": variable((), threshold, samples.units, "threshold"),
            "hysteresis": variable((), hysteresis, samples.units, "hysteresis"),
            "amplitude": variable((), means[1] - means[0], samples.units, "step"),
            "n_transitions": variable((), departures.sum(), "1", "number of transitions"),
            **with_error("tau_high", (), times[1], errors[1], "s", "mean time at the high level"),
            **with_error("tau_low", (), times[0], errors[0], "s", "mean time at the low level"),
        },
        samples.coords,
        {**samples.attrs, "warnings": warnings},
    )


def dwell_histogram(trace: Any, *, bins: int = 24, sample_rate: float | None = None) -> xr.Dataset:
    """Histogram the dwells on a logarithmic axis, where an exponential distribution peaks at its mean.

    `trace` is a result of `extract_traps` or `threshold_trace`, or a trace, which is then thresholded. Dwells
    that an end of the trace or a gap cuts short are left out.

    Returns
    -------
    Over (trap, level, dwell), ``count`` and the ``expected`` count of an exponential of the same mean; over
    (trap, level), ``mean_dwell``. ``level`` is "low" and "high". ``dwell`` is each bin's centre, between
    ``dwell_min`` and ``dwell_max``; there may be fewer than `bins`, since each spans whole samples.

    Examples
    --------
    >>> trap = nw.telegraph(tau_c=0.05, tau_e=0.03, amplitude=1.0)
    >>> trace = nw.simulate_trace(trap, sample_rate=1e3, n_samples=50_000, white_noise=0.1, seed=0)
    >>> nw.dwell_histogram(trace).mean_dwell.values.round(2)
    array([[0.05, 0.03]])
    """
    bins = check_count("bins", bins, 1)
    check_size("This histogram", bins)
    is_decoded = isinstance(trace, xr.Dataset) and "state" in trace and "idealised" in trace
    decoded = trace if is_decoded else threshold_trace(trace, sample_rate=sample_rate)
    samples = samples_of(xr.Dataset({"signal": decoded["idealised"]}, attrs=decoded.attrs), sample_rate)
    cuts = _follows_gap(samples)
    dwells = [
        side for states in decoded["state"].values.reshape(-1, len(cuts)) for side in _dwells(states, cuts)
    ]
    longest = max((side.max(initial=1) for side in dwells), default=1)
    edges = np.unique(np.rint(np.geomspace(1, longest + 1, bins + 1))) - 0.5
    shape = (len(dwells) // 2, 2, len(edges) - 1)
    counts = np.reshape([np.histogram(side, edges)[0] for side in dwells], shape).astype(int)
    means = np.reshape([side.mean() if len(side) else np.nan for side in dwells], shape[:2])
    # Sampled, an exponential is a geometric distribution.
    expected = -np.diff((1 - 1 / means[..., None]) ** (edges - 0.5)) * counts.sum(axis=2, keepdims=True)
    edges, dims = edges / samples.sample_rate, ("trap", "level", "dwell")
    return xr.Dataset(
        {
            "count": variable(dims, counts, "1", "number of dwells"),
            "expected": variable(dims, expected, "1", "number expected of an exponential distribution"),
            "mean_dwell": variable(dims[:2], means / samples.sample_rate, "s", "mean dwell"),
        },
        {
            "trap": variable("trap", np.arange(shape[0]), "1", "trap"),
            "level": variable("level", ["low", "high"], "", "level"),
            "dwell": variable("dwell", np.sqrt(edges[:-1] * edges[1:]), "s", "dwell time"),
            "dwell_min": variable("dwell", edges[:-1], "s", "shortest dwell of the bin"),
            "dwell_max": variable("dwell", edges[1:], "s", "longest dwell of the bin"),
        },
        {**samples.attrs, "warnings": list(decoded.attrs.get("warnings", []))},
    )


def _width(samples: Samples, bandwidth: float | None) -> float | None:
    width = Quantity("width, in the signal's units,", samples.units, 1e-300)
    return None if bandwidth is None else width.scalar("bandwidth", bandwidth)


def _follows_gap(samples: Samples) -> Array:
    follows = np.zeros(len(samples.time), dtype=bool)
    follows[samples.breaks] = True
    return follows


def _dwells(states: Array, cuts: Array) -> tuple[Array, Array]:
    """The lengths, in samples, of the whole low and high dwells."""
    starts = np.flatnonzero((states[1:] != states[:-1]) | cuts[1:]) + 1
    whole = ~(cuts[starts[:-1]] | cuts[starts[1:]])
    lengths, high = np.diff(starts)[whole], states[starts[:-1]][whole] == 1
    return lengths[~high], lengths[high]


def _binned(values: Array, bins: int, bandwidth: float | None) -> tuple[Array, Array, float]:
    """Each sample's bin (-1 for none), the bins' centres, and the kernel's width in bins."""
    finite = values[np.isfinite(values)]
    survey = finite[:: 1 + len(finite) // SURVEY]
    # The quantiles keep a lone spike from stretching the axis.
    low, high = np.quantile(survey, [1e-4, 1 - 1e-4], method="nearest")
    extent = high - low or abs(high) or 1.0
    if bandwidth is None:
        changes = np.abs(np.diff(finite[:SURVEY]))
        code = changes[changes > 0].min() if np.median(changes) else 0.0
        bandwidth = max(
            np.median(changes) / 3, 0.6 * code, extent / 300, 0.4 * survey.std() * len(finite) ** -0.2
        )
    width = float(bandwidth)
    margin = 0.05 * extent + 3 * width
    size = (high - low + 2 * margin) / bins
    place = (values - (low - margin)) / size
    cells = np.where((place >= 0) & (place < bins), place, -1).astype(np.intp)
    return cells, low - margin + (np.arange(bins) + 0.5) * size, width / size


def _levels(values: Array, bandwidth: float | None) -> tuple[Array, Array, Array, Array]:
    """The bins' centres, the density, the bins of its significant peaks, and their occupancies."""
    cells, centres, width = _binned(values, DENSITY_BINS, bandwidth)
    counts = gaussian_filter(np.bincount(cells[cells >= 0], minlength=DENSITY_BINS).astype(float), width)
    peaks, found = find_peaks(counts, prominence=0.0)
    scatter = np.sqrt(counts[peaks] / (2 * np.sqrt(np.pi) * width))
    peaks = peaks[found["prominences"] > np.maximum(4 * scatter, 0.05 * counts[peaks])]
    if not len(peaks):
        peaks = np.array([counts.argmax()])
    valleys = [a + counts[a:b].argmin() for a, b in pairwise(peaks)]
    occupancy = np.add.reduceat(counts, [0, *valleys]) / counts.sum()
    return centres, counts / counts.sum() / (centres[1] - centres[0]), peaks, occupancy


def _trigger_levels(
    samples: Samples, threshold: float | None, hysteresis: float | None
) -> tuple[float, float, list[str]]:
    values, warnings = samples.values, []
    if threshold is None or hysteresis is None:
        centres, _, peaks, occupancy = _levels(values, None)
        main = centres[peaks[np.argsort(occupancy)[-2:]]]
        if len(peaks) != 2 and threshold is None:
            warnings.append(
                f"The trace shows {len(peaks)} level(s), where a threshold suits 2. Use nw.extract_traps."
            )
        threshold = main.mean() if threshold is None else threshold
        hysteresis = float(np.ptp(main) / 2 or np.nanstd(values)) if hysteresis is None else hysteresis
    return (
        Quantity("threshold", samples.units).scalar("threshold", threshold),
        Quantity("hysteresis", samples.units, 0).scalar("hysteresis", hysteresis),
        warnings,
    )


def _trigger(values: Array, threshold: float, hysteresis: float) -> Array:
    """Each sample takes the side of the last one that lay outside the dead band."""
    decided = np.flatnonzero(np.abs(values - threshold) > hysteresis / 2)
    if not len(decided):
        return np.zeros(len(values), dtype=np.int8)
    lengths = np.diff(decided, append=len(values))
    lengths[0] += decided[0]
    return np.repeat((values[decided] > threshold).astype(np.int8), lengths)
