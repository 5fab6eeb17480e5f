"""Which of a file's tables is meant: one sheet or block, or several that together are a sweep."""

import re
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.conditions import (
    AXES,
    conditions_from_notes,
    find_conditions,
)
from noisewidgets.io.grammar.identity import devices_from_notes, differing_devices, size_from_notes
from noisewidgets.io.grammar.roles import ROLES
from noisewidgets.io.grammar.statements import find_setting
from noisewidgets.io.readers.spans import are_spans
from noisewidgets.io.tables.table import Column, Table

_SHORT = 30  # a table of no more rows than this may be a mere list of settings


def _listing(tables: list[Table]) -> str:
    return ", ".join(repr(table.name) for table in tables[:20]) + (", ..." if len(tables) > 20 else "")


def choose_table(source: str, tables: list[Table], sheet: Any, merit: Callable[[Table], int]) -> Table:
    """The table that `sheet` names; else the one of the highest merit, or several joined into a sweep."""
    if sheet is not None:
        return _named(source, tables, sheet)
    if len(tables) == 1:
        return tables[0]
    merits = [merit(table) for table in tables]
    best = [table for table, score in zip(tables, merits, strict=True) if score == max(merits)]
    if not max(merits):
        longest = max(table.n_rows for table in best)
        best = [table for table in best if table.n_rows > min(_SHORT, longest / 5)]
    chosen = best[0] if len(best) == 1 else _joined(best)
    if chosen is None:
        raise InputError(
            f"{source} holds {len(best)} tables that could be meant. Pick one with sheet=: {_listing(best)}."
        )
    others = [table for table in tables if table not in best and table.n_rows >= min(_SHORT, best[0].n_rows)]
    warnings = (f"The file also holds {_listing(others)}: sheet= picks another.",) if others else ()
    return chosen.with_warnings(*warnings)


def _named(source: str, tables: list[Table], sheet: Any) -> Table:
    if isinstance(sheet, Integral) and -len(tables) <= int(sheet) < len(tables):
        return tables[int(sheet)]
    for table in tables:
        if isinstance(sheet, str) and table.name.strip().lower() == sheet.strip().lower():
            return table
    raise InputError(
        f"{source} has no sheet={sheet!r} with numbers. It has {len(tables)}: {_listing(tables)}."
    )


def _axis_of(column: Column) -> str | None:
    return next((role for role in AXES if column.is_a(role)), None)


def _as_statement(sheet: str) -> str:
    """ "die = 3" for a sheet called "die3" or "die_3"."""
    return re.sub(r"^([A-Za-z]+)(?:[ _-]+|(?=\d))", r"\1 = ", sheet)


def _joined(tables: list[Table]) -> Table | None:
    """One long table, if the tables have the same columns and each has its own conditions, device or span."""
    headings = {
        tuple((column.label, column.unit) for column in (*table.columns, *table.texts)) for table in tables
    }
    if len(headings) > 1 or len({table.z0 for table in tables}) > 1:
        return None
    columns = list(zip(*(table.columns for table in tables), strict=True))
    lacking = [role for role in AXES if not tables[0].count_roles(role)]
    stated, warnings = [], [warning for table in tables for warning in table.warnings]
    for table in tables:
        notes, name = conditions_from_notes(table.notes, lacking), find_conditions(table.name, lacking)
        warnings += notes.warnings + name.warnings
        stated.append({**name.values, **notes.values})
    added = {
        role: [values[role] for values in stated] for role in lacking if all(role in each for each in stated)
    }
    fixed = [
        [column.values[0] for column in alike]
        for alike in columns
        if _axis_of(alike[0]) and not any(column.varies for column in alike)
    ]
    devices = differing_devices(
        [devices_from_notes([_as_statement(each.name), *each.notes]) for each in tables]
    )
    frequencies = [column.values for alike in columns for column in alike if column.is_a("frequency")]
    # Spans may state the bias only once, above the first, but none may state another.
    is_one_spectrum = (
        not devices and are_spans(frequencies) and all(each.items() <= stated[0].items() for each in stated)
    )
    if not is_one_spectrum and len(set(zip(*added.values(), *devices.values(), *fixed, strict=True))) < len(
        tables
    ):
        return None
    for role in ("enbw", "rbw"):
        if any(found := [find_setting(table.notes, ROLES[role].names, "Hz") for table in tables]):
            # One that is stated above the first of several biases holds for them all.
            is_shared = found[0] and not any(found[1:]) and not is_one_spectrum
            added |= {} if is_shared else {role: [each.value if each else np.nan for each in found]}
    sizes = [table.n_rows for table in tables]
    joined = [Column.end_to_end(alike) for alike in columns]
    joined += [
        Column(role, role, ROLES[role].base, np.repeat(values, sizes)) for role, values in added.items()
    ]
    texts = tuple(map(Column.end_to_end, zip(*(table.texts for table in tables), strict=True)))
    texts += tuple(
        Column(key, key, "", np.repeat(np.array(words, object), sizes)) for key, words in devices.items()
    )
    # The first header stands for all, but for what it says of a device that the others do not share.
    is_one_device = not devices and all(
        size_from_notes(each.notes).items() <= size_from_notes(tables[0].notes).items() for each in tables
    )
    header = [
        note
        for note in tables[0].notes
        if is_one_device or not (devices_from_notes([note]) or size_from_notes([note]))
    ]
    return Table(tuple(joined), "", tuple(header), tuple(warnings), texts=texts, z0=tables[0].z0)
