"""Which of a file's tables is meant: one sheet or block, or several that together are a sweep."""

import re
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.conditions import AXES, conditions_from_notes, find_conditions
from noisewidgets.io.grammar.identity import SIZES, device_from_notes, differing_keys, names_a_device
from noisewidgets.io.grammar.roles import ROLES
from noisewidgets.io.grammar.settings import find_setting, stated_rate, stated_unit
from noisewidgets.io.readers.spans import are_spans
from noisewidgets.io.tables.table import Table, end_to_end, listed

_UNITS = {role: known.base for role, known in ROLES.items()} | dict.fromkeys(SIZES, "m")
_SHORT = 30  # a table of no more rows than this may be a mere list of settings


def _listing(tables: list[Table]) -> str:
    return listed([table.name for table in tables], 20)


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


def _joined(tables: list[Table]) -> Table | None:
    """One long table, if the tables have the same columns and each has its own conditions, device or span."""
    if not _are_alike(tables):
        return None
    warnings = [warning for table in tables for warning in table.warnings]
    labels = _conditions(tables, warnings)
    # A sheet called "die3" or "die_3" states "die = 3".
    titles = [re.sub(r"^([A-Za-z]+)(?:[ _-]+|(?=\d))", r"\1 = ", table.name) for table in tables]
    devices = [device_from_notes([title, *table.notes]) for title, table in zip(titles, tables, strict=True)]
    keys = differing_keys(devices)
    labels |= {key: [device[key] for device in devices] for key in keys}
    frequencies = [column.values for table in tables for column in table.columns if column.is_a("frequency")]
    is_one_spectrum = are_spans(frequencies) and all(len(set(values)) == 1 for values in labels.values())
    n_distinct = len(set(zip(*labels.values(), *_constants(tables), strict=True)))
    if n_distinct < len(tables) and not is_one_spectrum:
        return None
    for role in ("enbw", "rbw"):
        found = [find_setting(table.notes, ROLES[role].names, "Hz") for table in tables]
        # One that is stated only above the first of several biases holds for them all.
        if any(found[1:]) or (found[0] and is_one_spectrum):
            labels[role] = [each.value if each else np.nan for each in found]
    parts = [
        table.with_labels({key: values[at] for key, values in labels.items()}, _UNITS)
        for at, table in enumerate(tables)
    ]
    notes = _shared_notes(tables[0].notes, devices)
    return replace(end_to_end(parts), name="", notes=notes, warnings=tuple(warnings), saved=None)


def _shared_notes(first: tuple[str, ...], devices: list[dict[str, Any]]) -> tuple[str, ...]:
    """The first header stands for all, but for what it says of a device that the others contradict."""
    agreed = {
        key: own for key, own in devices[0].items() if all(each.get(key, own) == own for each in devices)
    }
    restated = (f"{key} = {own} {_UNITS.get(key, '')}".strip() for key, own in agreed.items())
    return (*(note for note in first if device_from_notes([note]).items() <= agreed.items()), *restated)


def _are_alike(tables: list[Table]) -> bool:
    """Whether the columns agree, and the headers too in the units and the rate that give them meaning."""
    stated: list[set[Any]] = [
        {tuple((column.label, column.unit) for column in (*table.columns, *table.texts)) for table in tables},
        {table.z0 for table in tables},
    ]
    for axis in ("horizontal|x", "vertical|y"):
        stated.append({stated_unit(table.notes, axis) for table in tables} - {""})
    swept = Table(tuple(column for column in tables[0].columns if column.varies))
    if not swept.count_roles("time", *AXES):
        stated.append({rate for table in tables if (rate := stated_rate(table.notes).value) > 0})
    return all(len(values) <= 1 for values in stated)


def _conditions(tables: list[Table], warnings: list[str]) -> dict[str, list[Any]]:
    """Each table's value of the conditions that stand in the headers or names, and in no column."""
    lacking = [role for role in AXES if not tables[0].count_roles(role)]
    stated = []
    for table in tables:
        notes, name = conditions_from_notes(table.notes, lacking), find_conditions(table.name, lacking)
        warnings += notes.warnings + name.warnings
        stated.append({**name.values, **notes.values})
    found = {}
    for role in lacking:
        values = pd.Series([each.get(role) for each in stated], dtype=float)
        if role in stated[0] and (values.nunique() > 1 or not values.hasnans):
            found[role] = values.ffill().tolist()
            if values.hasnans:
                warnings.append(f"Not every table states its {role}: each value was held until the next.")
        elif role not in stated[0] and values.count():
            warnings.append(
                f"{tables[0].name!r} does not state its {role}, so that was left out for all tables."
            )
    return found


def _constants(tables: list[Table]) -> list[list[Any]]:
    """Each table's value in the columns that hold one condition or device throughout."""
    return [
        [column.values[0] for column in alike]
        for alike in zip(*(table.columns + table.texts for table in tables), strict=True)
        if (any(map(alike[0].is_a, AXES)) or names_a_device(alike[0].name))
        and not any(column.varies for column in alike)
    ]
