"""One curve out of a measured sweep."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError


def first_trace(sweep: xr.Dataset) -> dict[str, int]:
    """The place of the first trace that was measured. A grid of biases may have holes."""
    signal = sweep.variables["signal"]
    dims = [str(dim) for dim in signal.dims if dim not in ("time", "sample")]
    starts = np.isfinite(signal.transpose(*dims, ...).values[..., :100]).any(axis=-1)
    return dict(zip(dims, map(int, np.unravel_index(starts.argmax(), starts.shape)), strict=True))


def one_trace(sweep: xr.Dataset, picked: Mapping[str, int]) -> xr.Dataset:
    """The trace at the positions `picked`, over `time` and without the NaN that pad it."""
    place = {dim: min(picked.get(dim, at), sweep.sizes[dim] - 1) for dim, at in first_trace(sweep).items()}
    trace = sweep.isel(place)
    known = np.flatnonzero(np.isfinite(trace.variables["signal"].values))
    if len(known) < 2:
        raise InputError("The sweep has no trace at these values. Pick others.")
    trace = trace.isel({trace.variables["signal"].dims[0]: slice(known[0], known[-1] + 1)})
    if "sample_rate" in trace.coords:
        trace = trace.assign_attrs(sample_rate=trace.sample_rate.item())
    if "time" not in trace.variables:
        trace = trace.assign_coords(
            time=("sample", np.arange(trace.sizes["sample"]) / trace.sample_rate.item())
        )
    if "sample" in trace.dims:
        trace = trace.isel(sample=np.isfinite(trace.variables["time"].values)).swap_dims(sample="time")
    return trace
