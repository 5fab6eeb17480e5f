"""Tables that hold a sweep, long or wide, as arrays over its dimensions."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.errors import check_choice
from noisewidgets.io.readers.grid import Grid, coordinate, make_grid
from noisewidgets.io.readers.pick import Picker
from noisewidgets.io.tables.cells import Kind, kind_of, to_numbers
from noisewidgets.io.tables.conditions import AXES, CONDITIONS, find_conditions
from noisewidgets.io.tables.labels import ROLES, key_of, roles_of, split_label
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.io.tables.unit_text import Scale, parse_unit
from noisewidgets.physics.constants import Array

Key = tuple[tuple[str, float], ...]
"""The conditions that a column's label gives."""

_NUMBERED = re.compile(r"(.+?)\s*(?:\((\d+)\)|\.(\d+))")
# Only a capital M is mega.
_TAGGED = re.compile(r"(\D+?)[\s_@(]*(\d{1,9}(?:[.,p]\d{1,9})?) ?(k|M|G|(?i:meg))?(?:(?<=[gG])(?i:hz))?\)?")
_REVERSED = {"vsg": "vgs", "vsd": "vds", "vsb": "vbs"}
_MULTIPLES = {"": 0, "k": 3, "m": 6, "meg": 6, "g": 9}


def saved_result(picker: Picker, *names: str) -> xr.Dataset | None:
    """The Dataset itself, if the file is a saved result that holds one of `names`, and no choice was made."""
    saved = picker.table.saved
    if saved is None or picker.options.columns or picker.options.units:
        return None
    if isinstance(saved.attrs.get("warnings"), list) and any(name in saved.data_vars for name in names):
        return saved.assign_attrs(source=saved.attrs.get("source", picker.source))
    return None


def lengthened(
    picker: Picker, default: str, across: str | None = None, *, by_frequency: bool = False
) -> Picker:
    """Make a wide table long: columns that are repeated for each bias or frequency are put end to end.

    `default` names columns that are headed by their bias alone, and `across` is the axis of bare numbers.
    With `by_frequency`, the number in a label such as "C_10k" is a frequency unless a column holds those.
    """
    if across is not None:
        check_choice("across", across, AXES)
    parsed = [_parse(picker, column, default, across) for column in picker.table.columns]
    if by_frequency and not picker.all("frequency"):
        parsed = _with_bare_frequencies(picker, parsed)
    shared, groups = _grouped(picker, parsed)
    if not groups:
        return picker
    layouts = {
        (tuple(role for role, _ in key), tuple(sorted(column.name for column in group)))
        for key, group in groups.items()
    }
    if len(layouts) > 1:
        raise picker.refuse(
            f"its columns ({picker.table.listing}) do not repeat alike for each bias. "
            "Pick some with columns=."
        )
    return picker.over(_end_to_end(picker, shared, groups))


def _grouped(
    picker: Picker, parsed: list[tuple[Column, Key]]
) -> tuple[list[Column], dict[Key, list[Column]]]:
    """The columns that all conditions share, and those of each."""
    originals = picker.table.columns
    chosen = {column: role for role in picker.options.columns for column in picker.all(role)}
    wanted = {key for original, (_, key) in zip(originals, parsed, strict=True) if key and original in chosen}
    counts = Counter(key_of(column.name) for column, _ in parsed)
    groups: dict[Key, list[Column]] = {}
    for position, (column, key) in enumerate(parsed):
        # In "f, PSD @ 0.5 V, f, PSD @ 0.6 V" each group has its own copy of the axis.
        if not key and counts[key_of(column.name)] > 1 and set(roles_of(column.name)) & set(AXES):
            key = next((later for _, later in parsed[position + 1 : position + 2]), key)
        if not key or not wanted or key in wanted:
            groups.setdefault(key, []).append(
                replace(column, name=chosen.get(originals[position], column.name))
            )
    return groups.pop((), []), groups


def _parse(picker: Picker, column: Column, default: str, across: str | None) -> tuple[Column, Key]:
    """The column under the name of its quantity, and the conditions that its label gives."""
    column = replace(column, unit=picker.unit(column))
    if column.named and kind_of(column.label) is Kind.NUMBER:
        (number,), unit, fault = to_numbers([column.label], "," if "," in column.label else ".", False, str)
        role = across or next(
            (role for role in ("frequency", "temperature") if parse_unit(unit, ROLES[role].base)), None
        )
        scale = role and (parse_unit(unit, ROLES[role].base) if unit else Scale(""))
        if not role or not scale or fault:
            raise picker.refuse(
                f"columns are headed by numbers such as {column.label!r}. "
                "Say what they are with across=, as across='vgs'."
            )
        if not unit:
            picker.warn(f"The numbers that head the columns were read as {role} in {ROLES[role].base}.")
        own = column.unit if column.unit != split_label(column.label)[1] else ""
        return replace(column, name=default, unit=own), ((role, float(scale.apply(number))),)
    found = find_conditions(column.label, AXES)
    if found.values:
        picker.warn(*found.warnings)
        name, unit = split_label(found.rest)
        own = column.unit if column.unit != split_label(column.label)[1] else unit
        return replace(column, name=name or default, unit=own), tuple(found.values.items())
    if (match := _NUMBERED.fullmatch(column.name)) and roles_of(match[1]):  # Keithley's DrainI(1), DrainI(2)
        return replace(column, name=match[1]), (("", float(match[2] or match[3])),)
    return column, ()


def _tagged(name: str) -> re.Match[str] | None:
    """The part of an admittance, the digits and the prefix in "C_10k", "Gp 1Meg" or "C_100"."""
    match = _TAGGED.fullmatch(name)
    bases = {ROLES[role].base for role in roles_of(match[1])} if match else set()
    return match if bases & {"F", "S", "ohm", "1", "deg"} else None


def _with_bare_frequencies(picker: Picker, parsed: list[tuple[Column, Key]]) -> list[tuple[Column, Key]]:
    """Give the columns whose labels leave "Hz" out their frequencies."""
    in_hertz = any("frequency" in dict(key) for _, key in parsed)
    tags = [None if "frequency" in dict(key) else _tagged(column.name) for column, key in parsed]
    if not in_hertz and sum(bool(tag and tag[3]) for tag in tags) < 2:  # it takes a pair
        return parsed
    result, assumed = [], []
    for (column, key), tag in zip(parsed, tags, strict=True):
        hertz = float(f"{re.sub('[,p]', '.', tag[2])}e{_MULTIPLES[(tag[3] or '').lower()]}") if tag else 0.0
        if tag and hertz >= 10:  # "C_2" is likelier a second device
            if not (in_hertz and tag[3]):
                assumed.append(f"{column.label!r} as {hertz:g} Hz")
            column, key = replace(column, name=tag[1]), (*key, ("frequency", hertz))
        result.append((column, key))
    if assumed:
        picker.warn(f"Numbers with no unit in the headings were read as frequencies, such as {assumed[0]}.")
    return result


def _end_to_end(picker: Picker, shared: list[Column], groups: Mapping[Key, list[Column]]) -> Table:
    table, count = picker.table, len(groups)
    tiled = [replace(column, values=np.tile(column.values, count)) for column in shared]
    columns = []
    for alike in zip(
        *(sorted(group, key=lambda column: column.name) for group in groups.values()), strict=True
    ):
        first = alike[0]
        if len({column.unit for column in alike}) > 1:
            raise picker.refuse(
                f"the columns like {first.label!r} differ in their units. Give them one unit."
            )
        columns.append(replace(Column.end_to_end(alike), label=first.name))
    # Readers take the first likely column, and that should be one that follows the bias.
    columns = columns + tiled if all(role for role, _ in next(iter(groups))) else tiled + columns
    for at, (role, _) in enumerate(next(iter(groups))):
        if role:
            columns.insert(
                0,
                Column(role, role, ROLES[role].base, np.repeat([key[at][1] for key in groups], table.n_rows)),
            )
    return replace(table, columns=tuple(columns), locate=lambda index: table.locate(index % table.n_rows))


def unwidened(table: Table) -> Table:
    """The table with its columns named after their quantities, to judge what it holds."""
    columns = []
    for column in table.columns[:100]:
        name, unit = split_label(find_conditions(column.label, AXES).rest)
        numbered = _NUMBERED.fullmatch(name) or ((tag := _tagged(name)) and tag[3] and tag)
        changed = name != split_label(column.label)[0] or numbered
        columns.append(
            replace(column, name=numbered[1] if numbered else name, unit=unit or column.unit)
            if changed
            else column
        )
    return replace(table, columns=tuple(columns))


def frequency_column(picker: Picker, hint: str = "") -> Column:
    """The frequency: by its name, by its unit, or as the first of unnamed columns if that runs one way."""
    if picker.all("frequency"):
        return picker.need("frequency")
    columns = picker.table.columns
    likely = [column for column in columns if parse_unit(picker.unit(column), "Hz")]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(columns[0].values)
    if not columns[0].named and len(columns) > 1 and (np.all(steps > 0) or np.all(steps < 0)):
        likely.append(columns[0])
    if not likely:
        raise picker.refuse(
            f"none of its columns ({picker.table.listing}) is known as frequency. "
            f"Name one with columns={{'frequency': ...}}.{hint}"
        )
    return likely[0]


def axes_of(
    picker: Picker, roles: Sequence[str], aliases: Mapping[str, Column | None] | None = None
) -> dict[str, tuple[Column, Array]]:
    """The columns that hold any of `roles`, each with its values in SI."""
    found = {role: (aliases or {}).get(role) or picker.find(role) for role in roles}
    for column in picker.table.columns:
        # Vsd is often written for Vds, and Vsg for a side gate, so the name does not settle the sign.
        role = _REVERSED.get(key_of(column.name), "")
        if role in found and not found[role] and column not in found.values() and not picker.is_chosen(role):
            picker.warn(
                f"{column.label!r} went unread. If it is minus {role}, head it '-{role.title()}'; "
                f"if it is {role}, pass columns={{{role!r}: ...}}."
            )
    return {role: (column, picker.values(column, role)) for role, column in found.items() if column}


def lay_out(
    picker: Picker,
    axes: Mapping[str, tuple[Column, Array]],
    values: Mapping[str, Array],
    last: str = "",
) -> tuple[Grid, dict[str, Array]]:
    """The grid of the axes, with the stated conditions among its coordinates, and the values over it."""
    points = {}
    for name, (_, numbers) in axes.items():
        # A setting beside the data may be written only where it changes.
        known = ~np.isnan(numbers)
        if name != last and known[0] and known.sum() <= numbers.size / 2 and len(axes) > 1:
            numbers = numbers[np.maximum.accumulate(np.where(known, np.arange(numbers.size), 0))]
        points[name] = numbers
    empty = np.all([np.isnan(array).reshape(len(array), -1).all(axis=1) for array in values.values()], axis=0)
    if empty.all():
        raise picker.refuse("it holds no usable values.")
    # Rows with neither a place nor a value are only the padding under a short column.
    rows = np.flatnonzero(~(empty & np.any([np.isnan(numbers) for numbers in points.values()], axis=0)))
    for name, (column, _) in axes.items():
        picker.check_complete(column, points[name][rows], rows)
    if np.any(points.get("frequency", np.zeros(1))[rows if "frequency" in points else 0] < 0):
        raise picker.refuse("it has negative frequencies. Give the positive half only, as one-sided values.")
    units = {name: column.unit for name, (column, _) in axes.items()}
    grid = make_grid(
        rows.size,
        {name: numbers[rows] for name, numbers in points.items()},
        picker.warn,
        last=last,
        units=units,
    )
    filled = {name: grid.fill(array[rows]) for name, array in values.items()}
    if holes := max(
        int(np.isnan(array).reshape(*grid.shape, -1).any(axis=-1).sum()) for array in filled.values()
    ):
        picker.warn(f"{holes} of the {int(np.prod(grid.shape))} points have no value: they are NaN.")
    for role, value in picker.stated(role for role in CONDITIONS if role not in axes).items():
        grid.coords[role] = coordinate(role, (), value)
    return grid, filled
