"""Wide tables, which repeat their columns for each bias or frequency, made long."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from noisewidgets.errors import check_choice
from noisewidgets.io.grammar.cells import Kind, kind_of, lone_number
from noisewidgets.io.grammar.conditions import AXES, find_conditions
from noisewidgets.io.grammar.headings import read_heading
from noisewidgets.io.grammar.identity import names_a_device
from noisewidgets.io.grammar.roles import ROLES, key_of, roles_of
from noisewidgets.io.grammar.units import PREFIXES, Scale, parse_unit
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.tables.table import Column, Table, end_to_end

Key = tuple[tuple[str, float], ...]
"""The conditions that a column's label gives."""

_NUMBERED = re.compile(r"(.+?)\s*(?:\((\d+)\)|\.(\d+))")
# Only a capital M is mega.
_TAGGED = re.compile(r"(\D+?)[\s_@(]*(\d{1,9}(?:[.,p]\d{1,9})?) ?(k|M|G|[Mm]eg|MEG)?(?:(?<=[gG])(?i:hz))?\)?")


def make_long(picker: Picker, default: str, across: str | None = None, *, by_frequency: bool = False) -> None:
    """Make a wide table long: columns that are repeated for each bias or frequency are put end to end.

    `default` names columns that are headed by their bias alone, and `across` is the axis of bare numbers.
    With `by_frequency`, the number in a label such as "C_10k" is a frequency unless a column holds those.
    """
    if across is not None:
        check_choice("across", across, AXES)
    parsed = [_without_conditions(picker, column, default, across) for column in picker.table.columns]
    if by_frequency and not picker.all("frequency"):
        parsed = _with_bare_frequencies(picker, parsed)
    shared, groups = _grouped(picker, parsed)
    if not groups:
        return
    layouts = {
        (tuple(role for role, _ in key), tuple(sorted(column.name for column in group)))
        for key, group in groups.items()
    }
    if len(layouts) > 1:
        raise picker.refuse(
            f"its columns ({picker.table.listing}) do not repeat alike for each bias. "
            "Pick some with columns=."
        )
    picker.reshape(_long_table(picker, shared, groups))


def _grouped(
    picker: Picker, parsed: list[tuple[Column, Key]]
) -> tuple[list[Column], dict[Key, list[Column]]]:
    """The columns that all conditions share, and those of each."""
    originals = picker.table.columns
    chosen = {column: role for role, column in picker.chosen.items()}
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


def _without_conditions(
    picker: Picker, column: Column, default: str, across: str | None
) -> tuple[Column, Key]:
    """The column under the name of its quantity, and the conditions that its label gives."""
    is_headings_unit = column.unit == read_heading(column.label).unit and not column.unit_given
    if column.named and kind_of(column.label) is Kind.NUMBER:
        number, unit = lone_number(column.label)
        role = across or next(
            (role for role in ("frequency", "temperature") if parse_unit(unit, ROLES[role].base)), None
        )
        scale = role and (parse_unit(unit, ROLES[role].base) if unit else Scale(""))
        if not role or not scale or np.isnan(number):
            raise picker.refuse(
                f"columns are headed by numbers such as {column.label!r}. "
                "Say what they are with across=, as across='vgs'."
            )
        if not unit:
            picker.warn(f"The numbers that head the columns were read as {role} in {ROLES[role].base}.")
        column = replace(
            column, name=default, unit="" if is_headings_unit else column.unit, doubt="", caveat=""
        )
        return column, ((role, float(scale.apply(number))),)
    found = find_conditions(column.label, AXES)
    if found.values and not (column.unit and any(map(column.is_a, found.values))):  # as in "f (1e3 Hz)"
        picker.warn(*found.warnings)
        rest = read_heading(found.rest)
        if is_headings_unit:
            column = replace(column, unit=rest.unit, doubt=rest.doubt, caveat=rest.caveat)
        return replace(column, name=rest.name or default), tuple(found.values.items())
    match = _NUMBERED.fullmatch(column.name)  # as in Keithley's DrainI(1), DrainI(2)
    if match and (roles_of(match[1]) or names_a_device(match[1])):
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
        hertz = float(f"{re.sub('[,p]', '.', tag[2])}e{PREFIXES.get(tag[3], 0)}") if tag else 0.0
        if tag and hertz >= 10:  # "C_2" is likelier a second device
            if not (in_hertz and tag[3]):
                assumed.append(f"{column.label!r} as {hertz:g} Hz")
            column, key = replace(column, name=tag[1]), (*key, ("frequency", hertz))
        result.append((column, key))
    if assumed:
        picker.warn(f"Numbers with no unit in the headings were read as frequencies, such as {assumed[0]}.")
    return result


def _long_table(picker: Picker, shared: list[Column], groups: Mapping[Key, list[Column]]) -> Table:
    table, parts = picker.table, []
    for key, group in groups.items():
        own = sorted(group, key=lambda column: column.name)
        stated = [table.constant(role, value, ROLES[role].base) for role, value in reversed(key) if role]
        # Readers take the first likely column, and that should be one that follows the bias.
        columns = (*stated, *own, *shared) if stated else (*shared, *own)
        parts.append(replace(table, columns=columns))
    for alike in zip(*(part.columns for part in parts), strict=True):
        if len({column.unit for column in alike}) > 1:
            raise picker.refuse(
                f"the columns like {alike[0].label!r} differ in their units. Give them one unit."
            )
    named = [each if each in shared else replace(each, label=each.name) for each in parts[0].columns]
    return end_to_end([replace(table, columns=tuple(named)), *parts[1:]])


def with_plain_names(table: Table) -> Table:
    """The table with its columns named after their quantities, to judge what it holds."""
    columns = []
    for column in table.columns[:100]:
        found = find_conditions(column.label, AXES)
        name, unit = column.name, column.unit
        if found.values and not column.is_a("frequency"):
            name, unit, *_ = read_heading(found.rest)
        numbered = _NUMBERED.fullmatch(name) or ((tag := _tagged(name)) and tag[3] and tag)
        columns.append(replace(column, name=numbered[1] if numbered else name, unit=unit or column.unit))
    return replace(table, columns=tuple(columns))
