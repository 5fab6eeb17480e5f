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
    """`values` may hold NaN. `coords` are the trace's own: time, and scalars such as the bias."""

    values: Array
    time: Array
    sample_rate: float
    units: str
    coords: dict[Any, Any]
    attrs: dict[str, Any]


def samples_of(trace: Any, sample_rate: float | None = None) -> Samples:
    attrs: dict[Any, Any] = {}
    if isinstance(trace, xr.Dataset):
        attrs = trace.attrs
        trace = require(trace, "a trace, as nw.read_trace or nw.simulate_trace gives", "signal")["signal"]
    coords, units = {}, ""
    if isinstance(trace, xr.DataArray):
        trace = trace.squeeze([dim for dim, size in trace.sizes.items() if size == 1 and dim != "time"])
        if others := [dim for dim in trace.dims if dim != "time" and trace.ndim > 1]:
            raise InputError(
                f"This is a set of traces along {others[0]!r}. Pick one, with trace.isel({others[0]}=0), "
                "or pass them all to nw.extract_batch."
            )
        attrs, units = {**trace.attrs, **attrs}, str(trace.attrs.get("units", ""))
        coords = {name: c for name, c in trace.coords.items() if name == "time" or not c.ndim}
        coords.pop("trap", None)
        if "time" in coords:
            coords["time"] = _in_seconds(coords["time"])
    values = _checked_values(trace)
    time, rate = _time_axis(coords.get("time"), len(values), sample_rate, attrs.get("sample_rate"))
    if time is None:
        time = np.arange(len(values)) / rate
        coords["time"] = variable("time", time, "s", "time")
    kept = {"source": attrs["source"]} if "source" in attrs else {}
    return Samples(values, time, rate, units, coords, {**kept, "sample_rate": rate})


def _in_seconds(time: xr.DataArray) -> xr.DataArray | xr.Variable:
    """Dates count from the first."""
    stamps = time.values
    if stamps.dtype.kind in "mM" and stamps.ndim == 1 and stamps.size:
        elapsed = stamps - stamps[0] if stamps.dtype.kind == "M" else stamps
        return variable(time.dims, elapsed / np.timedelta64(1, "s"), "s", "time")
    if _NOT_SECONDS.fullmatch(units := str(time.attrs.get("units"))):
        raise InputError(f"The trace's time is in {units}. Convert it to seconds, and set its units to 's'.")
    return time


def _checked_values(trace: Any) -> Array:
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
    if (count := np.count_nonzero(np.isfinite(values))) < FEWEST_SAMPLES:
        raise InputError(f"The trace has {count} finite samples; at least {FEWEST_SAMPLES} are needed.")
    return values


def _time_axis(stamps: Any, n_samples: int, given: Any, recorded: Any) -> tuple[Array | None, float]:
    """The trace's own times, if it has them, and the sample rate."""
    if stamps is None:
        if given is None and recorded is None:
            raise InputError("These samples have no times: pass sample_rate=, in Hz.")
        return None, SAMPLE_RATE.scalar("sample_rate", recorded if given is None else given)
    time = np.asarray(stamps)
    if time.dtype.kind not in "iuf" or time.shape != (n_samples,):
        raise InputError("The trace's time must be a number of seconds for each sample.")
    if not (np.isfinite(time[[0, -1]]).all() and time[-1] > time[0] and (time[1:] >= time[:-1]).all()):
        raise InputError("The trace's times must be finite and rising. Sort it, with trace.sortby('time').")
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
