"""One-sided power spectral densities: exact from a table of traps, or estimated from a trace."""

import math

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_count, check_size
from noisewidgets.models.assembly import assemble
from noisewidgets.models.sweep import described, require, variable
from noisewidgets.models.telegraph import TrapArrays
from noisewidgets.physics.constants import Array
from noisewidgets.physics.telegraph import lorentzian, telegraph_psd
from noisewidgets.quantities import FREQUENCY, SAMPLE_RATE, Sweepable

WELCH_SEGMENTS = 16  # as in Nour 2015, section 5.3.2
SHORTEST_SEGMENT = 8
MOMENT_SAMPLES = 20_000


def psd_units(units: str) -> str:
    return "1/Hz" if units == "1" else f"{units}^2/Hz" if units else ""


def noise_spectrum(traps: xr.Dataset, *, frequency: Sweepable, thermal: bool = False) -> xr.Dataset:
    """The exact spectrum of the traps' telegraph signal.

    Parameters
    ----------
    traps
        From `trap_kinetics`, `telegraph` or `extract_traps`.
    frequency : Hz
    thermal
        Add the channel's thermal noise, 4kT/g_d, which a table from `trap_kinetics` carries.

    Returns
    -------
    Dataset with the total `psd` (..., frequency), each trap's own `trap_psd` (..., trap, frequency) and its
    `corner` frequency. The traps of a dependent pair are correlated, so their own spectra do not add up
    to the total, and their corners are the two of the pair. A trap with a hidden state or a coupling has
    several corners; `corner` is that of its own two times.

    Examples
    --------
    >>> trap = nw.telegraph(tau_c=[1e-3], tau_e=[2e-3], amplitude=[1e-4])
    >>> round(nw.noise_spectrum(trap, frequency=[1, 1e3]).corner.item())
    239
    """
    table = TrapArrays.of(traps)
    checked = FREQUENCY.check("frequency", frequency)
    axis = checked.variable if isinstance(checked, xr.DataArray) else xr.Variable((), checked)
    if clash := set(axis.dims) & {*table.dims, "trap"}:
        raise InputError(f"frequency cannot run along {clash.pop()!r}, which is a dimension of the traps.")
    check_size("This spectrum", table.step.size * axis.size)
    flat = axis.values.ravel()
    with np.errstate(over="ignore"):
        own = np.asarray(
            telegraph_psd(table.tau_c[..., None], table.tau_e[..., None], table.step[..., None], flat)
        )
    rate = 1 / table.tau_c + 1 / table.tau_e
    paired = [place for pair in table.pairs for place in pair]
    own[..., paired + [place for group in table.groups for place in group.places], :] = 0
    total = own.sum(axis=-2)
    for first, second in table.pairs:
        step_a, step_b = table.step[..., first], table.step[..., second]
        total += _pair_psd(table, first, second, step_a, step_b, flat)
        own[..., first, :] = _pair_psd(table, first, second, step_a, 0.0, flat)
        own[..., second, :] = _pair_psd(table, first, second, 0.0, step_b, flat)
        slow, fast = table.chain(first, second).decay_rates()
        rate[..., first], rate[..., second] = np.where(
            rate[..., first] > rate[..., second], [fast, slow], [slow, fast]
        )
    for group in table.groups:
        whole, own[..., group.places, :] = group.spectra(flat)
        total += whole
    if thermal:
        floor = require(traps, "a table from trap_kinetics for thermal=True", "thermal_psd").variables[
            "thermal_psd"
        ]
        total += floor.set_dims(dict(zip(table.dims, total.shape, strict=False))).values[..., None]

    units = psd_units(table.units)
    total, own = (values.reshape(values.shape[:-1] + axis.shape) for values in (total, own))
    variables = {
        "psd": variable((*table.dims, *axis.dims), total, units, "power spectral density"),
        "trap_psd": variable((*table.dims, "trap", *axis.dims), own, units, "each trap's own spectrum"),
        "corner": variable((*table.dims, "trap"), rate / (2 * np.pi), "Hz", "corner frequency"),
    }
    coords = {**table.coords, "frequency": xr.Variable(axis.dims, axis.values, FREQUENCY.attrs)}
    return assemble(
        variables, coords, {"source": "simulated", "warnings": list(traps.attrs.get("warnings", []))}
    )


def _pair_psd(
    table: TrapArrays, first: int, second: int, step_a: Array | float, step_b: Array | float, frequency: Array
) -> Array:
    chain = table.chain(first, second)
    modes = zip(chain.variances(step_a, step_b), chain.decay_rates(), strict=True)
    return np.asarray(sum(lorentzian(part[..., None], rate[..., None], frequency) for part, rate in modes))


def estimate_spectrum(trace: xr.Dataset | xr.DataArray, *, segment: int | None = None) -> xr.Dataset:
    """Welch's estimate: Hann windows that overlap by half, each less its mean.

    Parameters
    ----------
    trace
        From `simulate_trace` or `read_trace`. No window is laid across a gap or a missing sample.
    segment
        Samples to a window. By default the longest power of two that gives 16 windows or more.

    Returns
    -------
    Dataset with `psd` (..., frequency), without the zero-frequency bin. ``attrs["n_averages"]`` is the
    number of independent averages that the windows are worth. The coords `skewness` and `kurtosis` (excess)
    are the trace's: `fit_spectrum` needs them for the errors of a signal that is not Gaussian.
    """
    what = "one evenly sampled trace, or several on one time axis"
    if isinstance(trace, xr.DataArray):
        trace = trace.to_dataset(name="signal").assign_attrs(trace.attrs)
    signal = require(trace, what, "signal", "time").variables["signal"]
    if "time" not in signal.dims:
        raise InputError(f"Expected {what}. Select one point of the sweep first.")
    signal = signal.transpose(..., "time")
    sample_rate, starts, lengths = _unbroken_runs(trace, signal.values)
    longest = int(lengths.max(initial=0))
    if segment is None:
        wanted = min(max(2 * lengths.sum() / (WELCH_SEGMENTS + 1), SHORTEST_SEGMENT), max(longest, 1))
        segment = max(2 ** int(math.log2(wanted)), SHORTEST_SEGMENT)
    segment = check_count("segment", segment, SHORTEST_SEGMENT)
    if segment > longest:
        raise InputError(f"A window of {segment} samples is longer than the longest unbroken run, {longest}.")
    hop = segment - segment // 2
    offsets = np.concatenate(
        [np.arange(s, s + n - segment + 1, hop) for s, n in zip(starts, lengths, strict=True)]
    )

    psd = _mean_periodogram(signal.values, offsets, segment) / sample_rate
    overlapping = np.count_nonzero(np.diff(offsets) == hop)
    attrs = {
        # Neighbouring Hann windows that overlap by half correlate by 1/6 in amplitude (Welch 1967).
        "n_averages": len(offsets) / (1 + 2 * overlapping / len(offsets) / 36),
        "window": "hann",
        "sample_rate": sample_rate,
        "source": trace.attrs.get("source", ""),
        "warnings": ["The trace has gaps; only windows that lie between them are used."] * (len(starts) > 1),
    }
    coords = {
        key: label
        for key, label in trace.coords.variables.items()
        if set(label.dims) <= set(signal.dims[:-1])
    }
    coords["frequency"] = xr.Variable(
        "frequency", np.fft.rfftfreq(segment, 1 / sample_rate)[1:], FREQUENCY.attrs
    )
    skewness, kurtosis = _shape_of_histogram(signal.values)
    coords["skewness"] = variable(signal.dims[:-1], skewness, "1", "skewness of the trace")
    coords["kurtosis"] = variable(signal.dims[:-1], kurtosis, "1", "excess kurtosis of the trace")
    units = psd_units(signal.attrs.get("units", ""))
    estimate = variable(
        (*signal.dims[:-1], "frequency"), psd, units, "power spectral density, Welch estimate"
    )
    return assemble({"psd": estimate}, described(coords), attrs)


def _shape_of_histogram(signal: Array) -> tuple[Array, Array]:
    """Skewness and excess kurtosis along the last axis, from samples spread over all of it."""
    samples = signal[..., :: 1 + signal.shape[-1] // MOMENT_SAMPLES].astype(float)
    finite = np.isfinite(samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        count = finite.sum(axis=-1)
        mean = np.where(finite, samples, 0).sum(axis=-1) / count
        centred = np.where(finite, samples - mean[..., None], 0)
        squares = centred * centred
        second, third, fourth = (
            power.sum(axis=-1) / count for power in (squares, squares * centred, squares * squares)
        )
        return np.nan_to_num(third / second**1.5), np.nan_to_num(fourth / second**2 - 3)


def _unbroken_runs(trace: xr.Dataset, signal: Array) -> tuple[float, Array, Array]:
    """The sample rate, and the start and length of each run of finite, evenly spaced samples."""
    intervals = np.diff(trace.variables["time"].values)
    if intervals.dtype.kind == "m":  # from dates or durations
        intervals = intervals / np.timedelta64(1, "s")
    if len(intervals) < SHORTEST_SEGMENT - 1 or intervals.min() <= 0:
        raise InputError(f"A spectrum needs {SHORTEST_SEGMENT} or more samples, in order of time.")
    # The stamps decide, since the attribute goes stale when a user thins the trace.
    interval = float(np.median(intervals[:: 1 + len(intervals) // 1000]))
    stated = trace.attrs.get("sample_rate", 0)
    sample_rate = SAMPLE_RATE.scalar(
        "sample_rate", stated if abs(stated * interval - 1) < 0.01 else 1 / interval
    )
    finite = np.asarray(np.isfinite(signal).reshape(-1, signal.shape[-1]).all(axis=0))
    breaks = np.flatnonzero((intervals > 1.5 * interval) | ~finite[1:] | ~finite[:-1]) + 1
    starts = np.append(0, breaks)
    kept = finite[starts]
    return sample_rate, starts[kept], np.diff(starts, append=len(finite))[kept]


def _mean_periodogram(signal: Array, offsets: Array, segment: int) -> Array:
    # scipy.signal.welch gives the same, but knows no gaps and takes a second to import.
    window = np.hanning(segment + 1)[:-1]
    windows = np.lib.stride_tricks.sliding_window_view(signal, segment, axis=-1)
    power = np.zeros((*signal.shape[:-1], segment // 2))
    for batch in np.array_split(offsets, min(len(offsets), 1 + signal.size // 100_000)):
        pieces = windows[..., batch, :].astype(float, copy=False)
        pieces -= pieces.mean(axis=-1, keepdims=True)
        pieces *= window
        spectra = np.fft.rfft(pieces)[..., 1:]
        power += (spectra.real**2 + spectra.imag**2).sum(axis=-2)
    power[..., : (segment - 1) // 2] *= 2  # the Nyquist bin has no mirror image
    return power / (len(offsets) * np.sum(window**2))
