"""A trace as a piecewise-linear SPICE source."""

import os
import re

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError, check_choice
from noisewidgets.io.atomic import atomic_path, one_line
from noisewidgets.models.sweep import require
from noisewidgets.physics.constants import Array

MAX_POINTS = 2_000_000
# The current flows from p to n inside the subcircuit, as a drain current does from drain to source.
_ELEMENTS = {
    "voltage": ("V", "v(p) - v(n)"),
    "current": ("I", "the current that enters at p and leaves at n"),
}


def write_spice_source(
    trace: xr.Dataset | xr.DataArray,
    path: str | os.PathLike[str],
    *,
    name: str = "rtn",
    kind: str | None = None,
) -> None:
    """Write a trace as the subcircuit ``name p n``, to be used with ``.include``.

    The source passes through every sample, starts at time 0, and holds its last value. Flat stretches take
    two points each, so a trace without white noise gives a small file.

    Parameters
    ----------
    trace
        A Dataset with `signal`, or one variable over time, such as the `idealised` of `extract_traps`.
    kind : "voltage" or "current"
        By default as the trace's unit says, V or A. A trace in any other unit needs it.

    Examples
    --------
    >>> trace = xr.DataArray([0, 0, 0, 2], {"time": [0, 1, 2, 3]}, attrs={"units": "mV"})
    >>> nw.write_spice_source(trace, "rtn.cir")
    >>> from pathlib import Path
    >>> Path("rtn.cir").read_text().splitlines()[2:7]
    ['.subckt rtn p n', 'V1 p n PWL(', '+ 0.0 0.0', '+ 2.0 0.0', '+ 3.0 0.002']
    """
    signal = trace if isinstance(trace, xr.DataArray) else require(trace, "a trace", "signal")["signal"]
    signal = in_si(signal.rename("signal"))
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(f"name={name!r:.60} must be a letter followed by letters, digits or underscores.")
    unit = signal.attrs.get("units", "")
    own = {"V": "voltage", "A": "current"}.get(unit)
    if kind is None and own is None:
        raise InputError(f"The trace's unit is {unit!r}, not V or A. Pass kind='voltage' or kind='current'.")
    kind = kind or str(own)
    check_choice("kind", kind, _ELEMENTS)
    time, values = _corners(signal)
    letter, meaning = _ELEMENTS[kind]
    origin = trace.attrs.get("source", "unknown")
    head = [
        f"* Telegraph signal: {meaning}",
        f"* Source: {one_line(origin)}",
        f".subckt {name} p n",
        f"{letter}1 p n PWL(",
    ]
    points = (f"+ {moment!r} {value!r}" for moment, value in zip(time.tolist(), values.tolist(), strict=True))
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join([*head, *points, "+ )", f".ends {name}", ""]), encoding="ascii")


def _corners(signal: xr.DataArray) -> tuple[Array, Array]:
    """The samples at which the line through them all may bend."""
    if "time" not in signal.coords or not signal["time"].ndim:
        raise InputError("Expected a trace, with a time coordinate.")
    along = signal["time"].dims[-1]
    if swept := [dim for dim in signal.dims if dim != along and signal.sizes[dim] > 1]:
        raise InputError(f"A source holds one trace: pick one first, as in trace.isel({swept[0]}=0).")
    time, values = (np.asarray(item.values, float).ravel() for item in (signal["time"], signal))
    if values.size < 2 or not np.isfinite(values).all() or not np.all(np.diff(time) > 0):
        raise InputError(
            "A source needs two or more finite samples at rising times. "
            f"Drop missing ones with dropna({along!r})."
        )
    changes = np.diff(values) != 0
    kept = np.r_[True, changes[:-1] | changes[1:], True]
    if kept.sum() > MAX_POINTS:
        raise InputError(
            f"The source would have {kept.sum():,} points, past the limit of {MAX_POINTS:,}. "
            "Shorten the trace, or leave its white noise out."
        )
    return time[kept] - time[0], values[kept]
