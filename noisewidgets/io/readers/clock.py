"""Which column of a table is its clock, and the times that it, or a stated rate, gives."""

import re

import numpy as np

from noisewidgets.io.grammar.roles import has_role, roles_of
from noisewidgets.io.grammar.settings import stated_rate, stated_start
from noisewidgets.io.grammar.units import parse_unit
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.tables.table import Column
from noisewidgets.models.timebase import Timebase, find_timebase, tidy_rate
from noisewidgets.physics.constants import Array

_THINNED = re.compile(r"(?i)(decimat(ed|ion)|down.?sampl)\D{0,16}([2-9]|1\d)|(hz|/s) (total|aggregate)")


def _rises(values: Array) -> bool:
    """Whether a column could be a clock. One fault is let through, so that it is reported as such."""
    steps = np.diff(values[np.isfinite(values)][:100_000])
    return bool(np.count_nonzero(steps < 0) <= steps.size // 20 < np.count_nonzero(steps > 0))


def _counts_rows(column: Column) -> bool:
    head = column.values[:1000]
    return head.size > 2 and head[0] in (0, 1) and np.array_equal(head, head[0] + np.arange(head.size))


def is_index(picker: Picker, column: Column) -> bool:
    if has_role(column.name, "", "index") or column.unit.lower() in ("sequence", "samples"):
        return _rises(column.values)
    return column is picker.table.columns[0] and len(picker.table.columns) > 1 and _counts_rows(column)


def find_clocks(picker: Picker, rate: float | None) -> list[Column]:
    """The columns that hold time, the likeliest first."""
    table = picker.table
    named = [clock for clock in picker.all("time") if clock.unit.lower() != "samples"]
    if named or "time" in picker.chosen:
        # A bare "T" beside "time" is a temperature.
        return sorted(named, key=lambda clock: clock.name == "T" and not clock.unit)
    signals = picker.all("signal")
    free = [column for column in table.columns if column not in signals]
    in_seconds = [column for column in free if parse_unit(column.unit, "s") and column.unit != "S"]
    if rising := [column for column in in_seconds if _rises(column.values)]:
        return rising
    first = table.columns[0]
    return [first] if first in free and _passes_for_time(picker, first, rate) else []


def clock_of(picker: Picker, signal: Column, clocks: list[Column]) -> Column | None:
    """The clock of `signal`. If each channel has its own, as "t1" and "t2", it is the one to its left."""
    order, stems = picker.table.columns.index, [re.sub(r"[\W\d_]+", "", clock.name) for clock in clocks]
    twins = [
        clock
        for clock, stem in zip(clocks, stems, strict=True)
        if stem == stems[0] and order(clock) < order(signal)
    ]
    return twins[-1] if twins else next(iter(clocks), None)


def _passes_for_time(picker: Picker, first: Column, rate: float | None) -> bool:
    """Whether a first column that does not say what it is may be taken for time."""
    table = picker.table
    if len(table.columns) < 2 or first.unit or not _rises(first.values):
        return False
    if _counts_rows(first):
        return not (
            rate or stated_rate(table.notes).value > 0 or any(column.named for column in table.columns)
        )
    if not first.named or first.name.lower() in ("x", "x-axis"):
        return True
    # Letters after "time" may be a unit that was not understood.
    if (
        roles_of(first.name)
        or first.name.lower().startswith("time")
        or not np.all(np.abs(first.values) < 1e30)
    ):
        return False
    timebase = find_timebase(first.values)
    return timebase is not None and timebase.even


def counted_time(picker: Picker, rows: slice, rate: float | None) -> Timebase:
    """Times from a rate: the user's, or else the header's."""
    table = picker.table
    if rate is None:
        rate, warnings = stated_rate(table.notes)
        if np.isnan(rate):
            lack = f"none of its columns ({table.listing}) is known as time, and it states no sample rate"
            raise picker.refuse(
                f"{warnings[0] if warnings else lack}. "
                "Pass sample_rate= in Hz, or name the column with columns={'time': ...}."
            )
        picker.warn(*warnings)
        if note := next(filter(_THINNED.search, table.notes), None):
            picker.warn(
                f"The header's {note!r:.60} may mean a rate below {rate:g} Hz. If so, pass sample_rate=."
            )
    start = stated_start(table.notes)
    start = start if abs(start) < 1e12 / rate else 0.0
    index = next((column for column in table.columns if is_index(picker, column)), None)
    if index is None:
        if table.has_empty_rows:
            picker.warn(
                "Empty rows among the samples were passed over. "
                "If they stand for lost samples, write NaN there."
            )
        return Timebase(start + np.arange(rows.stop - rows.start) / rate, rate)
    counts = picker.raw(index)[rows]
    picker.check_complete(index, counts, range(rows.start, rows.stop))
    if np.any(np.diff(counts) <= 0):
        raise _disorder(picker, index, counts, rows.start)
    if skips := np.count_nonzero(np.diff(counts) > 1):  # a number that the count skips is a lost sample
        picker.warn(f"{index.label!r} skips {skips} times: the record has gaps there.")
    return Timebase(start + (counts - counts[0]) / rate, rate)


def _disorder(picker: Picker, clock: Column, stamps: Array, offset: int) -> Exception:
    row = int(np.argmax(np.diff(stamps) <= 0)) + 1
    return picker.refuse(
        f"{clock.label!r} goes from {stamps[row - 1]:.10g} to {stamps[row]:.10g} in "
        f"{picker.table.locate(offset + row)}. "
        "Split the records there; or, to ignore the times, pass columns={'time': None} and sample_rate=."
    )


def stamped_time(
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
    is_stale = timebase.warnings and not timebase.even and time is not timebase.time
    again = find_timebase(time) if is_stale else None
    return Timebase(time, rate, (again or timebase).warnings, timebase.even)
