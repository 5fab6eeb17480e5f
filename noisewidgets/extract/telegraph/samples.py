"""One checked trace, from a Dataset, a DataArray or a plain array: the input of the trace methods."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.models.sweep import require, variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import SAMPLE_RATE

FEWEST_SAMPLES = 32
_NOT_SECONDS = re.compile(r"[munpµμ]s(ec)?|(milli|micro|nano)seconds?|min(utes?)?|h(ours?)?")


class Samples(NamedTuple):
    """`values` may hold NaN. `coords` are the trace's own: time, the bias and other columns.

    `sample_rate` is NaN where the spacing of the samples was not asked for.
    """

    values: Array
    time: Array
    sample_rate: float
    units: str
    coords: dict[Any, xr.Variable]
    attrs: dict[str, Any]


def samples_of(trace: Any, sample_rate: float | None = None) -> Samples:
    """An evenly sampled trace, which may have gaps."""
    samples = stamped_samples_of(trace, sample_rate, FEWEST_SAMPLES)
    time, rate = _even_axis(samples.time, sample_rate, samples.attrs.get("sample_rate"))
    return samples._replace(time=time, sample_rate=rate, attrs={**samples.attrs, "sample_rate": rate})


def stamped_samples_of(trace: Any, sample_rate: float | None = None, fewest: int = 8) -> Samples:
    """A trace on any rising time axis."""
    attrs: dict[Any, Any] = {}
    if isinstance(trace, xr.Dataset):
        trace = require(trace, "a trace, as nw.read_trace or nw.simulate_trace gives", "signal")
        axis = trace["signal"].dims[-1:]
        beside = [name for name, each in trace.data_vars.items() if name != "signal" and each.dims == axis]
        attrs, trace = trace.attrs, trace.set_coords(beside)["signal"]
    coords, units = {}, ""
    if isinstance(trace, xr.DataArray):
        attrs, units = {**trace.attrs, **attrs}, str(trace.attrs.get("units", ""))
        trace = _along_time(trace)
        coords = {name: label for name, label in trace.coords.variables.items() if name != "trap"}
        if "time" in coords:
            coords["time"] = _in_seconds(coords["time"])
    values = _checked_values(trace, fewest)
    kept = {name: attrs[name] for name in ("source", "sample_rate") if name in attrs}
    if "sample_rate" in coords and not coords["sample_rate"].ndim:
        kept["sample_rate"] = coords.pop("sample_rate").item()
    if "time" not in coords:
        if (rate := kept.get("sample_rate") if sample_rate is None else sample_rate) is None:
            raise InputError("These samples have no times: pass sample_rate=, in Hz.")
        kept["sample_rate"] = SAMPLE_RATE.scalar("sample_rate", rate)
        coords["time"] = variable("time", np.arange(len(values)) / kept["sample_rate"], "s", "time")
    return Samples(values, _checked_time(coords["time"].values, len(values)), np.nan, units, coords, kept)


def _along_time(trace: xr.DataArray) -> xr.DataArray:
    """One trace along `time`. One that was picked from a sweep loses the padding at its end."""
    trace = trace.squeeze([dim for dim, size in trace.sizes.items() if size == 1 and dim != "time"])
    if trace.ndim > 1:
        other = next(dim for dim in trace.dims if dim not in ("time", "sample"))
        raise InputError(
            f"This is a set of traces along {other!r}. Pick one, with trace.isel({other}=0), "
            "or pass them all to nw.extract_batch."
        )
    if trace.dims in ((), ("time",)):
        return trace
    if "time" not in trace.coords or not trace["time"].ndim:
        return trace.drop_vars([name for name, label in trace.coords.items() if label.ndim])
    trace = trace[trace["time"].notnull().values]
    return trace.drop_vars(trace.dims, errors="ignore").swap_dims({trace.dims[0]: "time"})


def _in_seconds(time: xr.Variable) -> xr.Variable:
    """Dates count from the first."""
    stamps = time.values
    if stamps.dtype.kind in "mM" and stamps.ndim == 1 and stamps.size:
        elapsed = stamps - stamps[0] if stamps.dtype.kind == "M" else stamps
        return variable(time.dims, elapsed / np.timedelta64(1, "s"), "s", "time")
    if _NOT_SECONDS.fullmatch(units := str(time.attrs.get("units"))):
        raise InputError(f"The trace's time is in {units}. Convert it to seconds, and set its units to 's'.")
    return time


def _checked_values(trace: Any, fewest: int) -> Array:
    try:
        values = np.asarray(trace)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"A trace is a Dataset or an array of real numbers, not {trace!r:.60}. "
            "Open a file with nw.read_trace."
        )
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1:
        raise InputError(f"A trace has one axis, time, but this has shape {values.shape}. Pass one column.")
    values = values.astype(float, copy=False)
    if np.ma.isMaskedArray(trace):
        values = np.where(np.ma.getmaskarray(trace).ravel(), np.nan, values)
    if (count := np.count_nonzero(np.isfinite(values))) < fewest:
        raise InputError(f"The trace has {count} finite samples; at least {fewest} are needed.")
    return values


def _checked_time(time: Array, n_samples: int) -> Array:
    if time.dtype.kind not in "iuf" or time.shape != (n_samples,):
        raise InputError("The trace's time must be a number of seconds for each sample.")
    if not (np.isfinite(time[[0, -1]]).all() and time[-1] > time[0] and (time[1:] >= time[:-1]).all()):
        raise InputError("The trace's times must be finite and rising. Sort it, with trace.sortby('time').")
    return time


def _even_axis(time: Array, given: Any, recorded: Any) -> tuple[Array, float]:
    """The times, freed of rounding, and the sample rate."""
    n_samples = len(time)
    intervals = np.diff(time[:100_000])
    if np.mean(intervals == 0) > 0.01:
        # Stamps that repeat were rounded more coarsely than the sampling.
        time = np.linspace(time[0], time[-1], n_samples)
        intervals = np.diff(time[:2])
    rate = 1 / intervals[intervals <= 1.5 * np.quantile(intervals, 0.75)].mean()
    if np.mean(intervals * rate < 0.45) > 0.25:
        raise InputError("The trace is not evenly sampled. Select a stretch that is; gaps in it are allowed.")
    # The recorded rate is the more exact, but goes stale when a trace is thinned.
    if recorded is not None and abs(SAMPLE_RATE.scalar("sample_rate", recorded) / rate - 1) < 0.02:
        rate = recorded
    if given is not None and abs(SAMPLE_RATE.scalar("sample_rate", given) / rate - 1) > 0.02:
        raise InputError(
            f"sample_rate={given:g} contradicts the trace's own times ({rate:g} Hz). Leave it out."
        )
    return time, float(rate)
