"""Read a time trace."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from noisewidgets.io.stack import stack
from noisewidgets.io.tables.conditions import CONDITIONS, Setting, find_conditions, find_setting, stated_unit
from noisewidgets.io.tables.grid import coordinate, levels_of
from noisewidgets.io.tables.labels import has_role, roles_of, split_label
from noisewidgets.io.tables.load import options_of
from noisewidgets.io.tables.pick import Picker, with_roles
from noisewidgets.io.tables.source import FileLike, open_lazily
from noisewidgets.io.tables.sweeps import saved_result
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.io.tables.unit_text import ascii_unit, parse_unit
from noisewidgets.io.timebase import Timebase, find_timebase, tidy_rate
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import SAMPLE_RATE

_ROLES = ("time", "signal", *CONDITIONS)
_RATE = "(sampl(e|ing)|acquisition|scan)(rate|freq(uency)?)|fs|s?rate"
_STEP = "(sampl(e|ing)|time)(interval|period|step|increment)|x?increment|interval|[tx]inc|dt|delta[tx]"
_START = "start|t0|x0|xorigin|xzero|tstart"


def read_trace(
    path: FileLike,
    column: str | int | None = None,
    sample_rate: float | None = None,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a trace from a path, an open file or an upload.

    Parameters
    ----------
    column
        The signal: a name, or a position counted from 0. By default the first that is not time or a bias.
    sample_rate : Hz
        For a file that gives neither times nor a rate.
    columns
        Columns by role, where their names do not tell: ``{"time": "t"}``. The roles are time, signal, vgs, vds,
        vbs and temperature. None says that no column has the role.
    units
        Units by column or role, where the file gives none or a wrong one: ``{"t": "ms"}``.
    sheet
        Which sheet, block or group: a name, or a position counted from 0.
    decimal : "." or ","
        The decimal mark, where the numbers do not show it.
    encoding
        For text that is neither Unicode nor Western European.

    Returns
    -------
    `signal` (..., time) in SI, the bias and temperature that the file states as coordinates, and the attributes
    `sample_rate`, `source`, `column` and `warnings`. Times rounded in print become an even grid; a record with
    gaps keeps its real stamps; a missing sample is NaN.
    """
    options = options_of(columns, units, sheet, decimal, encoding)
    if column is not None:
        options = replace(options, columns={**options.columns, "signal": column})
    rate = None if sample_rate is None else SAMPLE_RATE.scalar("sample_rate", sample_rate)
    picker = Picker.open(open_lazily(path), options, _ROLES, trace_merit)
    saved = saved_result(picker, "signal")
    if saved is not None and rate is None and ("sample_rate" in saved.attrs or "sample_rate" in saved.coords):
        return saved
    clocks = _clocks(picker, rate)
    signal = _signal(picker, clocks)
    # Where each channel has its own time column, it stands to the channel's left.
    order = picker.table.columns.index
    twins = [clock for clock in clocks if clock.name == clocks[0].name and order(clock) < order(signal)]
    clock = twins[-1] if twins else clocks[0] if clocks else None
    return _dataset(picker, signal, clock, rate)


def trace_merit(table: Table) -> int:
    timed = with_roles(table, "time") and len(table.columns) > 1
    return int(bool(timed or (_stated_rate(table) and not with_roles(table, "frequency"))))


def _stated_rate(table: Table) -> Setting | None:
    rate, step = find_setting(table.notes, _RATE, "Hz"), find_setting(table.notes, _STEP, "s")
    if rate and 1e-30 < rate.value < 1e30:
        return rate
    return step._replace(value=tidy_rate(1 / step.value)) if step and 1e-30 < step.value < 1e30 else None


def _rises(values: Array) -> bool:
    """Whether a column could be a clock. One fault is let through, so that it is reported as such."""
    steps = np.diff(values[np.isfinite(values)][:100_000])
    return (
        steps.size > 0
        and np.count_nonzero(steps < 0) <= steps.size // 20
        and np.count_nonzero(steps > 0) > steps.size / 20
    )


def _counts(column: Column) -> bool:
    head = column.values[:1000]
    return head.size > 2 and head[0] in (0, 1) and np.array_equal(head, head[0] + np.arange(head.size))


def _is_index(picker: Picker, column: Column) -> bool:
    if has_role(column.name, "", "index") or picker.unit(column).lower() in ("sequence", "samples"):
        return _rises(column.values)
    return column is picker.table.columns[0] and len(picker.table.columns) > 1 and _counts(column)


def _clocks(picker: Picker, rate: float | None) -> list[Column]:
    """The columns that hold time, the likeliest first."""
    table = picker.table
    named = [clock for clock in picker.all("time") if picker.unit(clock).lower() != "samples"]
    if named or picker.is_chosen("time"):
        # A bare "T" beside "time" is a temperature.
        return sorted(named, key=lambda clock: clock.name == "T" and not clock.unit)
    free = (
        [column for column in table.columns if column not in picker.all("signal")]
        if picker.is_chosen("signal")
        else table.columns
    )
    in_seconds = [
        column for column in free if (unit := picker.unit(column)) and parse_unit(unit, "s") and unit != "S"
    ]
    if rising := [column for column in in_seconds if _rises(column.values)]:
        return rising
    first = table.columns[0]
    return [first] if first in free and _passes_for_time(picker, first, rate) else []


def _passes_for_time(picker: Picker, first: Column, rate: float | None) -> bool:
    """Whether a first column that does not say what it is may be taken for time."""
    table = picker.table
    if len(table.columns) < 2 or picker.unit(first) or not _rises(first.values):
        return False
    if _counts(first):
        return not (rate or _stated_rate(table) or any(column.named for column in table.columns))
    if not first.named or first.name.lower() in ("x", "x-axis"):
        return True
    if roles_of(first.name) or not np.all(np.abs(first.values) < 1e30):
        return False
    timebase = find_timebase(first.values)
    return timebase is not None and timebase.even


def _signal(picker: Picker, clocks: list[Column]) -> Column:
    if picker.is_chosen("signal") and (chosen := picker.all("signal")):
        return chosen[0]
    others = [
        column for column in picker.table.columns if column not in clocks and not _is_index(picker, column)
    ]
    if picker.is_chosen("time") and not clocks:
        others = [column for column in others if not has_role(column.name, column.unit, "time")]
    if not others:
        raise picker.refuse(f"it has no signal beside its time. Its columns are {picker.table.listing}.")
    settings = [column for role in ("vgs", "vbs", "vs", "temperature") for column in picker.all(role)]
    settings += [column for column in picker.all("vds") + picker.all("bias") if _is_stepped(column)]
    likely = [column for column in others if column not in settings] or others
    signal = likely[0]
    if len(likely) > 1:
        rest = ", ".join(repr(column.label) for column in likely[1:6]) + (", ..." if len(likely) > 6 else "")
        picker.warn(f"The signal is {signal.label!r}. The file also has {rest}: column= picks another.")
    return signal


def _is_stepped(column: Column) -> bool:
    return np.count_nonzero(np.diff(column.values[:1000])) <= column.values[:1000].size // 3


def _dataset(picker: Picker, signal: Column, clock: Column | None, rate: float | None) -> xr.Dataset:
    own = find_conditions(signal.label)
    unit = picker.unit(signal, "signal") or (split_label(own.rest)[1] if own.values else "")
    unit = unit or stated_unit(picker.table.notes, "vertical|y")
    scale = parse_unit(unit) if unit else None
    if scale and scale.offset:  # a step is the same in °C as in K, so the record keeps its own zero
        scale, unit = None, "degC"
    values = scale.apply(picker.raw(signal)) if scale else picker.raw(signal)
    if not scale and not unit.isascii():
        picker.warn(f"The unit {unit!r} is not known, so the signal is as written. Try encoding= or units=.")
    labels = {"units": scale.base if scale else ascii_unit(unit), "long_name": signal.name or "signal"}
    stamps = None if clock is None else picker.raw(clock)
    biases = _biases(picker, signal, clock)
    stated = {**picker.stated(role for role in CONDITIONS if role not in biases), **own.values}
    parts, starts = [], _record_starts(biases, stamps)
    for start, stop in zip(starts, [*starts[1:], values.size], strict=True):
        # A column that is shorter than its neighbours ends in empty cells.
        if np.isnan(values[stop - 1]):
            held = (
                ~np.isnan(values[start:stop])
                if stamps is None
                else ~np.isnan(values[start:stop]) | ~np.isnan(stamps[start:stop])
            )
            stop = start + int(np.flatnonzero(held).max(initial=-1)) + 1
        parts.append(_record(picker, values, clock, stamps, slice(start, stop), rate))
        parts[-1]["signal"].attrs = labels
    coords = {role: coordinate(role, (), value) for role, value in stated.items()}
    if len(parts) > 1:
        axes = {role: bias[starts] for role, bias in biases.items()}
        return stack(parts, axes, picker.attrs(column=signal.label)).assign_coords(coords)
    coords |= {role: coordinate(role, (), bias[0]) for role, bias in biases.items() if not np.ptp(bias)}
    if changing := [role for role in biases if role not in coords and role != "temperature"]:
        picker.warn(f"{changing[0]} changes during the record, which is read as one trace all the same.")
    return parts[0].assign_coords(coords).assign_attrs(picker.attrs(column=signal.label))


def _biases(picker: Picker, signal: Column, clock: Column | None) -> dict[str, Array]:
    """The conditions that stand in columns beside the signal, row by row, where they are held in steps."""
    biases = {}
    for role in CONDITIONS:
        for column in picker.all(role)[:1]:
            unclear = (
                role == "temperature" and not picker.unit(column, role) and not np.all(column.values > 200)
            )
            if column in (signal, clock) or column.fault or (unclear and not column.varies):
                continue
            values = picker.raw(column)
            if np.isnan(values[1:]).all():  # written once, on the first row
                values = np.full_like(values, values[0])
            if not np.isnan(values).any() and not (unclear and not _is_stepped(column)):
                levels, place = levels_of(role, picker.scale(column, role).apply(values), picker.warn)
                if levels.size <= max(1, values.size // 2):
                    biases[role] = levels[place]
    return biases


def _record_starts(biases: dict[str, Array], stamps: Array | None) -> list[int]:
    """The rows at which a long table begins a new trace: its bias steps, and its clock, if any, starts again."""
    if not biases:
        return [0]
    stepped = np.any([np.diff(bias) != 0 for bias in biases.values()], axis=0)
    if stamps is not None:
        restarts = np.diff(stamps) < 0
        stepped = restarts if np.any(stepped & restarts) else np.zeros_like(stepped)
    return [0, *(np.flatnonzero(stepped) + 1).tolist()]


def _record(
    picker: Picker, values: Array, clock: Column | None, stamps: Array | None, rows: slice, rate: float | None
) -> xr.Dataset:
    values = values[rows]
    missing = np.isnan(values)
    if values.size - missing.sum() < 2:
        raise picker.refuse("a trace needs at least two samples.")
    if missing.any():
        first = picker.table.locate(rows.start + int(missing.argmax()))
        picker.warn(f"{missing.sum()} of the samples are missing and are NaN, first in {first}.")
    if clock is None or stamps is None:
        timebase = _counted_time(picker, rows, rate)
    else:
        picker.check_complete(clock, stamps[rows], np.arange(rows.start, rows.stop) if rows.start else None)
        timebase, order = _stamped_time(picker, clock, stamps[rows], rows.start, rate)
        values = values[order]
    picker.warn(*timebase.warnings)
    coords = {"time": coordinate("time", "time", pd.Index(timebase.time, copy=False))}
    return xr.Dataset(
        {"signal": variable("time", values, "", "")}, coords, {"sample_rate": timebase.sample_rate}
    )


def _counted_time(picker: Picker, rows: slice, rate: float | None) -> Timebase:
    """Times from a rate: the user's, or else the header's."""
    table = picker.table
    if rate is None:
        if not (stated := _stated_rate(table)):
            raise picker.refuse(
                f"none of its columns ({table.listing}) is known as time, and it states no sample rate. "
                "Pass sample_rate= in Hz, or name the column with columns={'time': ...}."
            )
        rate = stated.value
        picker.warn(*stated.warnings)
    start = (find_setting(table.notes, _START, "s") or Setting(0.0)).value
    start = start if abs(start) < 1e12 / rate else 0.0
    index = next((column for column in table.columns if _is_index(picker, column)), None)
    if index is not None:
        counts = picker.raw(index)[rows]
        picker.check_complete(index, counts, np.arange(rows.start, rows.stop))
        if np.any(np.diff(counts) <= 0):
            raise _disorder(picker, index, counts, rows.start)
        # A number that the count skips is a lost sample.
        time = start + (counts - counts[0]) / rate
        skips = np.count_nonzero(np.diff(counts) > 1)
        return Timebase(
            time, rate, (f"{index.label!r} skips {skips} times: the record has gaps there.",) * bool(skips)
        )
    warnings = (
        "Empty rows among the samples were passed over. If they stand for lost samples, write NaN there.",
    )
    return Timebase(
        start + np.arange(rows.stop - rows.start) / rate, rate, warnings * bool(table.has_empty_rows)
    )


def _disorder(picker: Picker, clock: Column, stamps: Array, offset: int) -> Exception:
    row = int(np.argmax(np.diff(stamps) <= 0)) + 1
    return picker.refuse(
        f"{clock.label!r} goes from {stamps[row - 1]:.10g} to {stamps[row]:.10g} in {picker.table.locate(offset + row)}. "
        "Split the records there; or, to ignore the times, pass columns={'time': None} and sample_rate=."
    )


def _stamped_time(
    picker: Picker, clock: Column, stamps: Array, offset: int, rate: float | None
) -> tuple[Timebase, slice | Array]:
    """The time base in s, and the order in which to take the samples."""
    order: slice | Array = slice(None)
    timebase = find_timebase(stamps, overwrite=True)
    if timebase is None:
        order = np.argsort(stamps, kind="stable")
        timebase = find_timebase(stamps[order]) if np.all(np.diff(stamps[order]) > 0) else None
        if timebase is None or not (timebase.even or np.all(np.diff(stamps) < 0)):
            raise _disorder(picker, clock, stamps, offset)
        picker.warn("The rows were not in order of time, and were sorted.")
    if rate is not None and not picker.unit(clock, "time"):
        factor = timebase.sample_rate / rate
        if abs(factor - 1) > 0.01:
            picker.warn(
                f"{clock.label!r} has no unit: it was scaled by {factor:.4g} to fit sample_rate={rate:g}."
            )
            return _scaled(timebase.time * factor, rate, timebase), order
    scale = picker.scale(clock, "time")
    timebase = _scaled(
        scale.apply(timebase.time), tidy_rate(timebase.sample_rate / scale.apply(1.0)), timebase
    )
    if rate is not None and abs(timebase.sample_rate / rate - 1) > 0.01:
        raise picker.refuse(
            f"its times give {timebase.sample_rate:.6g} Hz, not sample_rate={rate:g}. Leave sample_rate out, "
            "or pass columns={'time': None} to ignore the times."
        )
    return timebase, order


def _scaled(time: Array, rate: float, timebase: Timebase) -> Timebase:
    """The time base in other units. Its warnings quote times, so they are worked out again."""
    again = (
        find_timebase(time) if timebase.warnings and not timebase.even and time is not timebase.time else None
    )
    return Timebase(time, rate, (again or timebase).warnings, timebase.even)
