"""What a file says in words, apart from its headings: names and units in the header, biases in labels."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from noisewidgets.io.grammar.conditions import find_conditions
from noisewidgets.io.grammar.headings import read_heading, roles_in
from noisewidgets.io.grammar.roles import ROLES, key_of
from noisewidgets.io.grammar.units import is_unit, parse_unit
from noisewidgets.io.tables.table import Column, Table

_MOST_LABELS = 1000
_AXIS_UNITS = ("s", "Hz", "V")
_NUMBERED = re.compile(r"(?im)^col(?:umn)?[ .=#]*(\d+) ?[:=.)-]\s*(?:name[ :=]+)?(.+)")
_LISTED = re.compile(r"(?im)^\W*units? ?[:=] *(.+)")


def with_worded_conditions(table: Table) -> Table:
    """Make numbers of a column of labels such as "Vd=50mV" or "25C"."""
    for text in table.texts:
        # Without a name, "1C" may be a die and "10K" a resistor.
        is_named = str(text.values[0])[:1].isalpha() or "temperature" in roles_in(text.label)
        if not (is_named and find_conditions(str(text.values[0])).values):
            continue
        codes, labels = pd.factorize(text.values)
        found = [find_conditions(str(label)) for label in labels[:_MOST_LABELS]]
        roles = list(found[0].values)
        others = replace(table, columns=tuple(each for each in table.columns if each.label != text.label))
        is_alike = all(list(each.values) == roles and not each.rest for each in found)
        if is_alike and len(labels) <= _MOST_LABELS and not others.count_roles(*roles):
            values = np.array([list(each.values.values()) for each in found])[codes]
            columns = [
                Column(text.label, role, ROLES[role].base, values[:, at]) for at, role in enumerate(roles)
            ]
            table = replace(
                others.with_columns(*columns).with_warnings(*found[0].warnings),
                texts=tuple(each for each in table.texts if each is not text),
                notes=tuple(note for note in table.notes if note not in set(labels)),
            )
    return table


def with_legend(table: Table) -> Table:
    """Apply "column 1: time in ms", "Units: ms, nA" and "time in ms" to the columns that lack them."""
    text = "\n".join(note.strip()[:300] for note in table.notes[-200:])
    columns = list(table.columns)
    numbered = {int(number): heading for number, heading in _NUMBERED.findall(text)}
    if len(numbered) == len(columns) and not any(column.named or column.unit for column in columns):
        columns = [
            Column.labelled(numbered[number], column.values, fault=column.fault)
            for number, column in zip(sorted(numbered), columns, strict=True)
        ]
    if all(column.unit for column in columns):
        return replace(table, columns=tuple(columns))
    phrases = [
        read_heading(phrase) for phrase in re.split(r"[,;\n]", text) if re.search(r" in |[)\]]$", phrase)
    ]
    units = {key_of(each.name): each.unit for each in phrases if is_unit(each.unit) and not each.doubt}
    listed = _listed_units(text, len(columns)) or [
        units.get(key_of(column.name) or "?", "") for column in columns
    ]
    columns = [
        replace(column, unit=column.unit or unit) for column, unit in zip(columns, listed, strict=True)
    ]
    return replace(table, columns=tuple(columns))


def _listed_units(text: str, n_columns: int) -> list[str]:
    """One unit for each column. Of two columns, a lone unit is the second's, unless it could be an axis's."""
    line = _LISTED.search(text)
    units = re.split(r"[,;\s]+", line[1].strip()) if line else []
    if not all(map(is_unit, units)):
        return []
    if len(units) == 1 and n_columns == 2 and not any(parse_unit(units[0], base) for base in _AXIS_UNITS):
        return ["", *units]
    return units if len(units) == n_columns else []
