"""A long table of a sweep, as arrays over its dimensions."""

from collections.abc import Mapping, Sequence

import numpy as np

from noisewidgets.io.grammar.conditions import CONDITIONS
from noisewidgets.io.grammar.roles import ROLES, key_of, roles_of
from noisewidgets.io.grammar.units import parse_unit
from noisewidgets.io.readers.devices import device_labels, pass_labels
from noisewidgets.io.readers.grid import (
    REPEAT,
    Grid,
    carried_down,
    coordinate,
    group_numbers,
    is_stepped,
    levels_of,
    make_grid,
)
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.readers.spans import bins_to_keep
from noisewidgets.io.tables.table import Column
from noisewidgets.physics.constants import Array

_REVERSED = {"vsg": "vgs", "vsd": "vds", "vsb": "vbs"}
Axes = dict[str, Column]
"""For each role, its column in SI."""


def frequency_column(picker: Picker, hint: str = "") -> Column:
    """The frequency: by its name, by its unit, or as the first of unnamed columns if that runs one way."""
    if picker.all("frequency"):
        return picker.need("frequency")
    columns = picker.table.columns
    likely = [column for column in columns if parse_unit(column.unit, "Hz")]
    # An angular frequency in "1/s" or "Hz" may or may not have been divided by 2π.
    likely = [each for each in likely if key_of(each.name) not in ("w", "ω", "omega") or "rad" in each.unit]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(columns[0].values)
    runs_one_way = steps.size and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9
    if runs_one_way and not columns[0].named and len(columns) > 1:
        likely.append(columns[0])
    return likely[0] if likely else picker.need("frequency", hint)


def axes_of(picker: Picker, roles: Sequence[str], **known: Column | None) -> Axes:
    """The columns of those `roles` that have one, `known` or found, with voltages taken from the source."""
    found = {role: known.get(role) or picker.find(role) for role in roles}
    for column in picker.table.columns:
        # Vsd is often written for Vds, and Vsg for a side gate, so the name does not settle the sign.
        role = _REVERSED.get(key_of(column.name), "")
        if role in found and not found[role] and column not in found.values() and role not in picker.chosen:
            picker.warn(
                f"{column.label!r} went unread. If it is minus {role}, head it '-{role.title()}'; "
                f"if it is {role}, pass columns={{{role!r}: ...}}."
            )
    return {
        role: column.converted(
            picker.values(column, role) - source_voltage(picker, column, role), ROLES[role].base
        )
        for role, column in found.items()
        if column
    }


def gate_of_capacitor(picker: Picker) -> Column | None:
    """A capacitor has one voltage, which meters call the bias and others name after its nodes."""
    if (gate := picker.find("vgs") or picker.find("bias")) or "vgs" in picker.chosen:
        return gate
    swept = [column for column in picker.table.columns if parse_unit(column.unit, "V") and column.varies]
    if len(swept) != 1 or roles_of(swept[0].name) or key_of(swept[0].name) in _REVERSED:
        return None
    picker.warn(f"{swept[0].label!r}, the only voltage that is swept, was read as vgs. Check its sign.")
    return swept[0]


def source_voltage(picker: Picker, column: Column, role: str) -> Array | float:
    """What must be subtracted from a terminal's voltage if the file gives that against ground."""
    source = picker.find("vs") if role in CONDITIONS[:3] and key_of(column.name) != role else None
    if source is None or source is column or not np.any(np.abs(source.values) > 0):
        return 0.0
    if source.fault:
        picker.warn(f"{source.label!r} was not subtracted from the other terminals' voltages: {source.fault}")
        return 0.0
    if not np.any(np.abs(values := picker.values(source, "vs")) > 1e-3):
        return 0.0
    picker.warn(
        f"The source is not at 0 V, so {source.label!r} was subtracted from the other terminals' voltages."
    )
    return values


def lay_out(
    picker: Picker, axes: Axes, values: Mapping[str, Array], last: str = "", *, has_spans: bool = False
) -> tuple[Grid, dict[str, Array]]:
    """The grid of the devices and `axes`, with the stated conditions as coordinates, and `values` over it.

    Each of `values` has one item for each row. `last` is a dimension even if it has one value. With
    `has_spans`, each curve may be made of several ranges of frequency.
    """
    rows, points = _usable_rows(picker, axes, values, last)
    reading = _logged_temperature(picker, points)
    points |= {} if reading is None else {"temperature": np.full(rows.size, reading)}
    places = {name: levels_of(name, numbers, picker.warn)[1] for name, numbers in points.items()}
    labels = device_labels(picker, places, rows)
    points = {**{name: label.values for name, label in labels.items()}, **points}
    if has_spans:
        curves = [places.get(name, numbers) for name, numbers in points.items() if name != "frequency"]
        kept = _without_overlaps(picker, points["frequency"], group_numbers(rows.size, *curves))
        rows, points = rows[kept], {name: numbers[kept] for name, numbers in points.items()}
    units = {name: column.unit for name, column in (axes | labels).items()}
    grid = make_grid(rows.size, points, picker.warn, last=last, units=units, labels=labels)
    filled = {name: grid.fill(array[rows]) for name, array in values.items()}
    if holes := max(
        int(np.isnan(array).reshape(*grid.shape, -1).any(axis=-1).sum()) for array in filled.values()
    ):
        picker.warn(f"{holes} of the {int(np.prod(grid.shape))} points have no value: they are NaN.")
    for name, label in pass_labels(picker).items() if REPEAT in grid.dims else ():
        along = label.values[rows][np.unique(grid.places[0], return_index=True)[1]]
        if np.array_equal(along[grid.places[0]], label.values[rows]):
            grid.coords[name] = coordinate(name, REPEAT, along, label.unit)
    for role, value in picker.stated(role for role in CONDITIONS if role not in axes).items():
        grid.coords[role] = coordinate(role, (), value)
    return grid, filled


def _logged_temperature(picker: Picker, points: Mapping[str, Array]) -> float | None:
    """The median of a thermometer that drifts a little from row to row while something else is swept."""
    if "temperature" not in points or is_stepped(logged := points["temperature"]):
        return None
    others = group_numbers(logged.size, *(values for name, values in points.items() if name != "temperature"))
    if not 0 < np.ptp(logged) < 0.05 * np.median(logged) or 2 * (others.max() + 1) < logged.size + 1:
        return None
    picker.warn(f"The temperature drifts from {logged.min():g} to {logged.max():g} K: its median was taken.")
    return float(np.median(logged))


def _usable_rows(
    picker: Picker, axes: Axes, values: Mapping[str, Array], last: str
) -> tuple[Array, dict[str, Array]]:
    """The rows that hold a point of the sweep, and the value of each axis on them."""
    points = {}
    for name, column in axes.items():
        numbers, known = column.values, ~np.isnan(column.values)
        is_sparse = name != last and known[0] and known.sum() <= numbers.size / 2 and len(axes) > 1
        points[name] = carried_down(numbers, known) if is_sparse else numbers
    empty = np.all([np.isnan(array).reshape(len(array), -1).all(axis=1) for array in values.values()], axis=0)
    if empty.all():
        raise picker.refuse("it holds no usable values.")
    # Rows with neither a place nor a value are only the padding under a short column.
    rows = np.flatnonzero(~(empty & np.any([np.isnan(numbers) for numbers in points.values()], axis=0)))
    points = {name: numbers[rows] for name, numbers in points.items()}
    for name, column in axes.items():
        picker.check_complete(column, points[name], rows)
    if np.any(points.get("frequency", 0) < 0):
        raise picker.refuse("it has negative frequencies. Give the positive half only, as one-sided values.")
    return rows, points


def _without_overlaps(picker: Picker, frequency: Array, curve: Array) -> Array:
    kept = np.ones(frequency.size, bool)
    for rows in np.split(np.argsort(curve, kind="stable"), np.cumsum(np.bincount(curve))[:-1]):
        kept[rows] = bins_to_keep(frequency[rows])
    if n_dropped := np.count_nonzero(~kept):
        picker.warn(
            f"Spans were joined into one sweep. {n_dropped} of their frequencies occur twice or overlap: "
            "the reading of the lower span was kept."
        )
    return kept
