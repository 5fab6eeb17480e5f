"""Read a time trace."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from noisewidgets.io.formats.detect import options_of
from noisewidgets.io.readers.clock import (
    clock_of,
    counted_time,
    find_clocks,
    is_index,
    stamped_time,
    stated_rate,
)
from noisewidgets.io.readers.grid import coordinate, levels_of
from noisewidgets.io.readers.pick import Picker, with_roles
from noisewidgets.io.readers.stack import stack
from noisewidgets.io.readers.sweeps import saved_result
from noisewidgets.io.source import FileLike, open_lazily
from noisewidgets.io.tables.conditions import CONDITIONS, find_conditions, stated_unit
from noisewidgets.io.tables.labels import has_role, roles_of, split_label
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.io.tables.unit_text import ascii_unit, parse_unit
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import SAMPLE_RATE

_ROLES = ("time", "signal", *CONDITIONS)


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
        Columns by role, where their names do not tell: ``{"time": "t"}``. The roles are time, signal, vgs,
        vds, vbs and temperature. None says that no column has the role.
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
    `signal` (..., time) in SI, the bias and temperature that the file states as coordinates, and the
    attributes `sample_rate`, `source`, `column` and `warnings`. Times rounded in print become an even grid;
    a record with gaps keeps its real stamps; a missing sample is NaN.
    """
    options = options_of(columns, units, sheet, decimal, encoding)
    if column is not None:
        options = replace(options, columns={**options.columns, "signal": column})
    rate = None if sample_rate is None else SAMPLE_RATE.scalar("sample_rate", sample_rate)
    picker = Picker.open(open_lazily(path), options, _ROLES, trace_merit)
    saved = saved_result(picker, "signal")
    if saved is not None and rate is None and ("sample_rate" in saved.attrs or "sample_rate" in saved.coords):
        return saved
    clocks = find_clocks(picker, rate)
    signal = _signal(picker, clocks)
    return _dataset(picker, signal, clock_of(picker, signal, clocks), rate)


def trace_merit(table: Table) -> int:
    timed = with_roles(table, "time") and len(table.columns) > 1
    return int(bool(timed or (stated_rate(table) and not with_roles(table, "frequency"))))


def _signal(picker: Picker, clocks: list[Column]) -> Column:
    if picker.is_chosen("signal") and (chosen := picker.all("signal")):
        return chosen[0]
    others = [
        column for column in picker.table.columns if column not in clocks and not is_index(picker, column)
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
    head = column.values[:1000]
    return bool(np.count_nonzero(head[1:] != head[:-1]) <= head.size // 3)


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
    if signal.negated and not roles_of(signal.name):  # "-IN" may only name an amplifier's input
        picker.warn(f"The minus in {signal.label!r} was read as a sign, so the numbers were negated.")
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
    """The rows at which a new trace begins: the bias steps, and the clock, if any, starts again."""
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
        timebase = counted_time(picker, rows, rate)
    else:
        picker.check_complete(clock, stamps[rows], np.arange(rows.start, rows.stop) if rows.start else None)
        timebase, order = stamped_time(picker, clock, stamps[rows], rows.start, rate)
        values = values[order]
    picker.warn(*timebase.warnings)
    coords = {"time": coordinate("time", "time", pd.Index(timebase.time, copy=False))}
    return xr.Dataset(
        {"signal": variable("time", values, "", "")}, coords, {"sample_rate": timebase.sample_rate}
    )
