"""Read a time trace."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from noisewidgets.io.grammar.conditions import CONDITIONS, find_conditions
from noisewidgets.io.grammar.headings import read_heading
from noisewidgets.io.grammar.identity import names_a_device
from noisewidgets.io.grammar.roles import ROLES, roles_of
from noisewidgets.io.grammar.settings import stated_rate, stated_unit
from noisewidgets.io.grammar.units import Scale, ascii_unit, is_unit, parse_unit, split_factor
from noisewidgets.io.readers.clock import clock_of, counted_time, find_clocks, is_index, stamped_time
from noisewidgets.io.readers.devices import label_of, unused_columns
from noisewidgets.io.readers.grid import coordinate, is_stepped, levels_of
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.readers.stack import stack
from noisewidgets.io.readers.sweeps import source_voltage
from noisewidgets.io.source import FileLike, open_lazily
from noisewidgets.io.tables.table import Column, Table, listed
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
    a record with gaps keeps its real stamps; a missing sample is NaN. A bias, a temperature or a set-point
    that changes during the record is a coordinate along `time`, which `split_trace` can cut at.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Vg = 450 mV\\nTime (ms),Id (nA)\\n0,1.25\\n0.5,1.31\\n1,1.24\\n")
    >>> trace = nw.read_trace(file)
    >>> trace["signal"].values, trace.attrs["sample_rate"], float(trace["vgs"])
    (array([1.25e-09, 1.31e-09, 1.24e-09]), 2000.0, 0.45)
    """
    rate = None if sample_rate is None else SAMPLE_RATE.scalar("sample_rate", sample_rate)
    picker = Picker.open(
        open_lazily(path), _ROLES, trace_merit, columns, units, sheet, decimal, encoding, signal=column
    )
    saved = picker.saved_result("signal")
    if saved is not None and rate is None and ("sample_rate" in saved.attrs or "sample_rate" in saved.coords):
        return saved
    clocks = find_clocks(picker, rate)
    signal = _signal(picker, clocks)
    return _dataset(picker, signal, clock_of(picker, signal, clocks), rate)


def trace_merit(table: Table) -> int:
    timed = table.count_roles("time") and len(table.columns) > 1
    return int(bool(timed or (stated_rate(table.notes).value > 0 and not table.count_roles("frequency"))))


def _signal(picker: Picker, clocks: list[Column]) -> Column:
    if chosen := picker.chosen.get("signal"):
        return chosen
    others = [
        column for column in picker.table.columns if column not in clocks and not is_index(picker, column)
    ]
    if "time" in picker.chosen and not clocks:
        others = [column for column in others if not column.is_a("time")]
    if not others:
        raise picker.refuse(f"it has no signal beside its time. Its columns are {picker.table.listing}.")
    settings = [column for role in ("vgs", "vbs", "vs", "temperature") for column in picker.all(role)]
    settings += [column for column in picker.all("vds") + picker.all("bias") if is_stepped(column.values)]
    settings += [column for column in others if names_a_device(column.name) and is_stepped(column.values)]
    settings += [column for column in others if re.search("(?i)[ _]on$|^(status|flag)$", column.name)]
    likely = [column for column in others if column not in settings] or others
    likely.sort(key=lambda column: not column.varies)
    signal = likely[0]
    if len(likely) > 1:
        rest = listed([column.label for column in likely[1:]], 5)
        picker.warn(f"The signal is {signal.label!r}. The file also has {rest}: column= picks another.")
    return signal


def _dataset(picker: Picker, signal: Column, clock: Column | None, rate: float | None) -> xr.Dataset:
    own = find_conditions(signal.label)
    picker.warn(*own.warnings * bool(own.values))
    values, unit = _signal_values(picker, signal, own.rest if own.values else "")
    stamps = None if clock is None else picker.raw(clock, "time")
    conditions = _conditions(picker)
    stated = {**picker.stated(role for role in CONDITIONS if role not in conditions), **own.values}
    settings, devices = _settings(picker)
    held = {name: label for name, label in conditions.items() if _has_few_levels(label.values)} | devices
    starts = _record_starts([label.values for label in held.values()], stamps)
    labels = conditions | settings | devices
    parts = []
    for start, stop in zip(starts, [*starts[1:], values.size], strict=True):
        # A column that is shorter than its neighbours ends in empty cells.
        if np.isnan(values[stop - 1]):
            is_filled = ~np.isnan(values[start:stop])
            is_filled |= False if stamps is None else ~np.isnan(stamps[start:stop])
            stop = start + int(np.flatnonzero(is_filled).max(initial=-1)) + 1
        parts.append(_record(picker, values, clock, stamps, slice(start, stop), rate, labels))
        parts[-1]["signal"].attrs = {"units": unit, "long_name": signal.name or "signal"}
    coords = {role: coordinate(role, (), value) for role, value in stated.items()}
    if len(parts) > 1:
        for name, label in labels.items():
            if name not in held or any(part[name].ndim for part in parts):
                fate = "its first value in each was taken" if name in held else "it was left out"
                picker.warn(f"{label.label!r} does not label each trace with one bias, so {fate}.")
        axes = {name: held[name].values[starts] for name in (*devices, *held)}
        units = {name: label.unit for name, label in devices.items()}
        sweep = stack(parts, axes, picker.attrs(column=signal.label), units, labels=devices)
        return sweep.assign_coords(coords)
    if changing := [name for name in held if parts[0][name].ndim and name != "temperature"]:
        picker.warn(
            f"{changing[0]} changes during the record, which is read as one trace all the same. "
            f"split_trace(trace, by={changing[0]!r}) parts it."
        )
    return parts[0].assign_coords(coords).assign_attrs(picker.attrs(column=signal.label))


def _signal_values(picker: Picker, signal: Column, heading: str) -> tuple[Array, str]:
    """The samples and their unit: SI if the file's is known. `heading` is the label without its biases."""
    unit = picker.unit(signal, "signal")
    if heading and unit == read_heading(signal.label).unit and not picker.has_given_unit(signal, "signal"):
        unit = read_heading(heading).unit
    symbol, exponent = split_factor(unit or stated_unit(picker.table.notes, "vertical|y"))
    scale = parse_unit(re.sub(r"(?i)(?<=[av]) ?rms$", "", symbol))
    if scale and scale.offset:  # a step is the same in °C as in K, so the record keeps its own zero
        scale = Scale("degC" if scale.factor == 1 else "degF")
    if symbol and not scale and not is_unit(symbol) and not picker.has_given_unit(signal, "signal"):
        picker.warn(
            f"The unit {symbol!r} is not known, so the signal is as written. Try encoding= or units=."
        )
    if signal.negated and not roles_of(signal.name):  # "-IN" may only name an amplifier's input
        picker.warn(f"The minus in {signal.label!r} was read as a sign, so the numbers were negated.")
    scale = (scale or Scale(ascii_unit(symbol))).times_ten_to(exponent)
    return scale.apply(picker.raw(signal, "signal")), scale.base


def _conditions(picker: Picker) -> dict[str, Column]:
    """The biases and the temperature that stand in columns. A set-point is preferred to a reading."""
    found = {}
    for role in CONDITIONS:
        columns = [column for column in picker.all(role) if column not in picker.used]
        columns.sort(key=lambda column: (bool(column.fault), "set" not in column.name.lower()))
        if columns and (values := _condition_values(picker, columns[0], role)) is not None:
            levels, place = levels_of(role, values, picker.warn)
            found[role] = columns[0].converted(levels[place], ROLES[role].base)
    return found


def _condition_values(picker: Picker, column: Column, role: str) -> Array | None:
    """The values in SI. A trace can do without them, so trouble gives a warning and None."""
    if column.fault:
        picker.warn(f"{column.label!r} was left out: {column.fault}")
        return None
    if role == "temperature" and not (picker.unit(column, role) or np.all(column.values > 200)):
        picker.warn(f"{column.label!r} may be in K or in °C, so it is not the temperature. Pass units=.")
        return None
    values = picker.raw(column, role)
    if np.isnan(values[1:]).all():  # written once, on the first row
        values = np.full_like(values, values[0])
    if np.isnan(values).any():
        picker.warn(f"{column.label!r} has empty cells, so it was left out.")
        return None
    return picker.scale(column, role).apply(values) - source_voltage(picker, column, role)


def _has_few_levels(values: Array) -> bool:
    return pd.unique(values).size <= max(1, values.size // 2)


def _is_a_staircase(values: Array) -> bool:
    """Whether the values change, but hardly ever for one sample alone as a coarse channel does."""
    changes = np.flatnonzero(values[1:] != values[:-1])
    return bool(10 * np.count_nonzero(np.diff(changes) == 1) < changes.size)


def _settings(picker: Picker) -> tuple[dict[str, Column], dict[str, Column]]:
    """The other named columns that are held in steps: those of settings, and those that name the device."""
    settings, devices = {}, {}
    for name, column in unused_columns(picker).items():
        is_number = column.values.dtype.kind == "f"
        is_wanted = names_a_device(column.name) or (is_number and column.named and not column.is_a("time"))
        if is_wanted and is_stepped(column.values) and (label := label_of(column)):
            if names_a_device(column.name):
                devices[name] = label
            elif _is_a_staircase(label.values):
                settings[name] = label
    return settings, devices


def _record_starts(held: list[Array], stamps: Array | None) -> list[int]:
    """The rows at which a new trace begins: the bias or device changes, and any clock starts again."""
    if not held:
        return [0]
    stepped = np.any([values[1:] != values[:-1] for values in held], axis=0)
    if stamps is not None:
        restarts = np.diff(stamps) < 0
        stepped = restarts if np.any(stepped & restarts) else np.zeros_like(stepped)
    return [0, *(np.flatnonzero(stepped) + 1).tolist()]


def _record(
    picker: Picker,
    values: Array,
    clock: Column | None,
    stamps: Array | None,
    rows: slice,
    rate: float | None,
    labels: Mapping[str, Column],
) -> xr.Dataset:
    """The trace in `rows`, with the `labels` as coordinates: along time, or scalars if they do not change."""
    order: slice | Array = slice(None)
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
        picker.check_complete(clock, stamps[rows], range(rows.start, rows.stop))
        timebase, order = stamped_time(picker, clock, stamps[rows], rows.start, rate)
        values = values[order]
    picker.warn(*timebase.warnings)
    coords = {"time": coordinate("time", "time", pd.Index(timebase.time, copy=False))}
    for name, label in labels.items():
        own = label.values[rows][order]
        if np.all(own == own[0]):
            coords[name] = coordinate(name, (), own[0], label.unit)
        else:
            coords[name] = coordinate(name, "time", own, label.unit)
            coords[name].attrs["column"] = label.label
    return xr.Dataset(
        {"signal": variable("time", values, "", "")}, coords, {"sample_rate": timebase.sample_rate}
    )
