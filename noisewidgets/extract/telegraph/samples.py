"""One checked trace, from a Dataset, a DataArray or a plain array: the input of the trace methods."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si, in_units, units_of
from noisewidgets.errors import InputError
from noisewidgets.models.sweep import require, variable
from noisewidgets.models.timebase import rising_timebase, steady_timebase
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import SAMPLE_RATE

FEWEST_SAMPLES = 32


class Samples(NamedTuple):
    """`values` may hold NaN. `coords` are the trace's own: time, the bias and other columns.

    `sample_rate` is NaN where the spacing of the samples was not asked for. `breaks` are the samples that
    follow a gap in `time`.
    """

    values: Array
    time: Array
    units: str
    coords: dict[Any, xr.Variable]
    attrs: dict[str, Any]
    sample_rate: float = np.nan
    breaks: Array = np.empty(0, dtype=int)


def samples_of(trace: Any, sample_rate: float | None = None) -> Samples:
    """An evenly sampled trace, which may have gaps."""
    samples = _unpacked(trace, sample_rate, FEWEST_SAMPLES)
    base = steady_timebase(samples.time, samples.attrs.get("sample_rate"))
    rate = base.sample_rate
    if (
        sample_rate is not None
        and abs((given := SAMPLE_RATE.scalar("sample_rate", sample_rate)) / rate - 1) > 0.02
    ):
        raise InputError(
            f"sample_rate={given:g} contradicts the trace's own times ({rate:g} Hz). Leave it out."
        )
    attrs = {**samples.attrs, "sample_rate": rate}
    return samples._replace(time=base.time, attrs=attrs, sample_rate=rate, breaks=base.breaks)


def stamped_samples_of(trace: Any, sample_rate: float | None = None, fewest: int = 8) -> Samples:
    """A trace on any rising time axis."""
    samples = _unpacked(trace, sample_rate, fewest)
    return samples._replace(time=rising_timebase(samples.time).time)


def _unpacked(trace: Any, sample_rate: float | None, fewest: int) -> Samples:
    """The signal keeps its own units. The times are in s, but are yet to be judged."""
    attrs: dict[Any, Any] = {}
    if isinstance(trace, xr.Dataset):
        trace = require(trace, "a trace, as nw.read_trace or nw.simulate_trace gives", "signal")
        axis = trace["signal"].dims[-1:]
        beside = [name for name, each in trace.data_vars.items() if name != "signal" and each.dims == axis]
        attrs, trace = trace.attrs, trace.set_coords(beside)["signal"]
    coords, units = {}, units_of(trace)
    if isinstance(trace, xr.DataArray):
        attrs = {**trace.attrs, **attrs}
        trace = in_si(
            _along_time(trace).drop_vars("signal", errors="ignore").rename("signal"), keep_signal=True
        )
        coords = {name: label for name, label in trace.coords.variables.items() if name != "trap"}
    elif units:
        trace = in_units("trace", trace, units)
    values = _checked_values(trace, fewest)
    kept = {name: attrs[name] for name in ("source", "sample_rate") if name in attrs}
    if "sample_rate" in coords and not coords["sample_rate"].ndim:
        kept["sample_rate"] = float(in_units("sample_rate", coords.pop("sample_rate"), "Hz"))
    if "time" not in coords:
        if (rate := kept.get("sample_rate") if sample_rate is None else sample_rate) is None:
            raise InputError("These samples have no times: pass sample_rate=, in Hz.")
        kept["sample_rate"] = SAMPLE_RATE.scalar("sample_rate", rate)
        coords["time"] = variable("time", np.arange(len(values)) / kept["sample_rate"], "s", "time")
    if coords["time"].dtype.kind not in "iuf" or coords["time"].shape != values.shape:
        raise InputError("The trace's time must be a number of seconds for each sample.")
    return Samples(values, coords["time"].values, units, coords, kept)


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
