"""A record that steps through biases or temperatures, cut into a sweep of traces."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_size
from noisewidgets.extract.telegraph.changes import find_changes
from noisewidgets.extract.telegraph.samples import FEWEST_SAMPLES, Samples, stamped_samples_of
from noisewidgets.models.sweep import described, variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import Quantity

SETTLE = Quantity("settling time", "s", 0)


def split_trace(
    trace: Any,
    by: str | None = None,
    *,
    at: Any = None,
    settle: float = 0.0,
    sample_rate: float | None = None,
) -> xr.Dataset:
    """Turn a staircase of bias or temperature in one record into a sweep, for `extract_batch`.

    Parameters
    ----------
    trace
        From `read_trace`, which keeps the columns that are held in steps.
    by
        The name of such a column, such as "temperature" or "vgs", or its heading in the file. Stretches at
        the same set value make one trace, with gaps. A noisy reading is cut where it steps.
    at : s
        The times at which to cut, such as ``find_steps(trace).time``. With `by` as well, each piece is
        labelled by the median of that column.
    settle : s
        The time to leave out after each change.
    sample_rate
        In Hz, for an array that has no times.

    Returns
    -------
    Dataset with ``signal`` and ``time`` over (`by`, sample), or (segment, sample), padded with NaN. Pieces
    too short to analyse are left out, with a warning.

    Examples
    --------
    >>> trace = nw.simulate_trace(nw.telegraph(0.01, 0.01, 1.0), sample_rate=1e3, n_samples=3000, seed=0)
    >>> trace = trace.assign_coords(vgs=("time", np.repeat([0.5, 0.6, 0.7], 1000)))
    >>> dict(nw.split_trace(trace, by="vgs").signal.sizes)
    {'vgs': 3, 'sample': 1000}
    >>> nw.split_trace(trace, at=[1.0]).start.values
    array([0., 1.])
    """
    if by is None and at is None:
        raise InputError('Say where to split: by a column, as in by="temperature", or at=[times in s].')
    samples, settle = stamped_samples_of(trace, sample_rate), SETTLE.scalar("settle", settle)
    columns = {name: label for name, label in samples.coords.items() if label.ndim and name != "time"}
    dim = "segment" if by is None else _column_name(columns, by)
    held = None if by is None else _filled_in(dim, columns[dim].values)
    cuts = _cuts_at(samples.time, at) if held is None or at is not None else _cuts_of(dim, held)
    stretches = np.split(np.arange(len(samples.time)), cuts)
    labels = [number if held is None else np.median(held[each]) for number, each in enumerate(stretches)]
    stretches = [each[samples.time[each] >= samples.time[each[0]] + settle] for each in stretches]
    usable = [np.isfinite(samples.values[each]).sum() >= FEWEST_SAMPLES for each in stretches]
    if not any(usable):
        raise InputError(
            f"None of the {len(stretches)} pieces keeps {FEWEST_SAMPLES} samples. "
            + ("Use a shorter settle=." if settle else "Split at fewer times, with at=.")
        )
    pieces: dict[Any, list[Array]] = {}
    for label, stretch, is_usable in zip(labels, stretches, usable, strict=True):
        if is_usable:
            pieces.setdefault(label, []).append(stretch)
    warnings = list(getattr(trace, "attrs", {}).get("warnings", []))
    if short := usable.count(False):
        warnings.append(f"{short} piece(s) of under {FEWEST_SAMPLES} samples were left out.")
    if joined := sum(len(each) > 1 for each in pieces.values()):
        warnings.append(f"{joined} value(s) of {dim} were held more than once: their stretches were joined.")
    sweep = _laid_out(
        samples, dim, {label: np.concatenate(pieces[label]) for label in sorted(pieces)}, columns
    )
    return sweep.assign_attrs(warnings=warnings)


def _column_name(columns: dict[Any, xr.Variable], by: object) -> str:
    for name, column in columns.items():
        if isinstance(by, str) and by in (name, column.attrs.get("column")):
            return str(name)
    known = f"It has {', '.join(map(repr, columns))}" if columns else "It has none that is held in steps"
    raise InputError(f"The trace has no column {by!r} along time. {known}; or split it with at=[times in s].")


def _filled_in(name: str, column: Array) -> Array:
    """A set value holds until the next one is written."""
    if column.dtype.kind not in "biuf" or not (written := np.flatnonzero(np.isfinite(column))).size:
        raise InputError(f"The column {name!r} holds no numbers to split by.")
    latest = np.maximum(np.searchsorted(written, np.arange(len(column)), side="right") - 1, 0)
    return column[written[latest]].astype(float)


def _cuts_at(time: Array, at: Any) -> Array:
    times = Quantity("time", "s").numbers("at", at).ravel() if np.size(at) else np.empty(0)
    if (outside := times[(times < time[0]) | (times > time[-1] + np.diff(time).max())]).size:
        raise InputError(f"at={outside[0]:g} s lies outside the trace, from {time[0]:g} to {time[-1]:g} s.")
    cuts = np.unique(np.searchsorted(time, times))
    return cuts[(cuts > 0) & (cuts < len(time))]


def _cuts_of(name: str, held: Array) -> Array:
    cuts = np.flatnonzero(np.diff(held)) + 1
    lengths = np.diff(cuts, prepend=0, append=len(held))
    if lengths[lengths >= FEWEST_SAMPLES].sum() > 0.9 * len(held) or len(cuts) < FEWEST_SAMPLES:
        return cuts
    changes = find_changes(held)
    if not len(changes.first):
        raise InputError(
            f"{name} changes all the time, and not in steps. Split the trace with at=[times in s]."
        )
    return np.union1d(changes.first, changes.last) + 1


def _laid_out(
    samples: Samples, dim: str, pieces: dict[Any, Array], columns: dict[Any, xr.Variable]
) -> xr.Dataset:
    """`pieces` gives the samples of each label."""
    shape = len(pieces), max(map(len, pieces.values()))
    check_size("This sweep", 2 * shape[0] * shape[1])
    signal, time = np.full((2, *shape), np.nan)
    for row, piece in enumerate(pieces.values()):
        signal[row, : len(piece)], time[row, : len(piece)] = samples.values[piece], samples.time[piece]
    coords = {name: label for name, label in samples.coords.items() if not label.ndim}
    for name, column in columns.items():
        if all((column.values[piece] == column.values[piece[0]]).all() for piece in pieces.values()):
            coords[name] = column[[piece[0] for piece in pieces.values()]].to_base_variable()
            coords[name].dims = (dim,)
    own = columns[dim].attrs if dim in columns else {"units": "1", "long_name": "piece of the record"}
    coords[dim] = xr.Variable(dim, np.array(list(pieces)), own)
    coords["start"] = variable(dim, time[:, 0].copy(), "s", "time of the first sample")
    coords["time"] = variable((dim, "sample"), time, "s", "time")
    variables = {"signal": variable((dim, "sample"), signal, samples.units, "signal")}
    return xr.Dataset(variables, described(coords), samples.attrs)
