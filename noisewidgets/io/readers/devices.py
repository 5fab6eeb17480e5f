"""Columns that tell curves apart, such as wafer, die or area."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from noisewidgets.conversion import EXPECTED
from noisewidgets.io.grammar.identity import SIZE_NAMES, names_a_device
from noisewidgets.io.grammar.roles import ROLES, key_of
from noisewidgets.io.grammar.units import ascii_unit, convertible_unit, parse_unit
from noisewidgets.io.readers.grid import REPEAT, carried_down, group_numbers, is_stepped, visits
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.tables.table import Column
from noisewidgets.physics.constants import Array

# These tell passes over one device apart, or change by themselves from pass to pass.
_PASS = re.compile(
    r"(repeat|repetition|rep|run|pass|cycle|sweep|scan|trial|iteration|loop|direction|dir)(id|no|nr|number|dir.*)?"
)
_SPAN = re.compile(r"span|band|segment|decade|range|date")
_MEASURED = ("time", "index", "id", "ig", "ib", "is", "gm", "enbw", "rbw")
_RESERVED = {*ROLES, *EXPECTED, REPEAT, "signal", "file", "to_port", "from_port", "sample_rate"}


def unused_columns(picker: Picker) -> dict[str, Column]:
    """The columns that no role has taken, under the names that they would have as coordinates."""
    found: dict[str, Column] = {}
    for column in (*picker.table.columns[:200], *picker.table.texts):
        if column not in picker.used and not column.fault:
            name = re.sub(r"\W+", "_", column.name or column.label).strip("_") or "label"
            is_reserved = name in _RESERVED and not SIZE_NAMES.fullmatch(name)
            found.setdefault(f"{name}_" if is_reserved or name == "sample" else name, column)
    return found


def label_of(column: Column) -> Column | None:
    """The column in SI where its unit is known. None if it has holes that the rows above do not fill."""
    if column.values.dtype.kind == "O":
        values = carried_down(column.values, column.values != "")
        return replace(column, values=values.astype(str)) if values[0] else None
    values = carried_down(column.signed, np.isfinite(column.values))
    if not np.isfinite(values[0]):
        return None
    scale = parse_unit(column.unit)
    if column.unit and SIZE_NAMES.fullmatch(key_of(column.name)):
        scale = convertible_unit(column.unit, "m") or convertible_unit(column.unit, "m^2")
    if scale:
        return column.converted(scale.apply(values), scale.base)
    is_count = not column.unit and np.all(np.abs(values) < 1e15) and np.all(values == np.round(values))
    return column.converted(values.astype(int) if is_count else values, ascii_unit(column.unit))


def device_labels(picker: Picker, points: Mapping[str, Array], rows: Array) -> dict[str, Column]:
    """The columns that tell the devices in `rows` apart, those with most values first, and sizes last.

    A column counts if its name is that of a device, or if it parts rows that have the same `points`.
    """
    found: dict[str, Column] = {}
    columns = unused_columns(picker)
    point = group_numbers(rows.size, *points.values())
    for name in sorted(columns, key=lambda name: not names_a_device(columns[name].name)):
        column, visit = columns[name], visits(point)
        is_device = names_a_device(column.name)
        if not is_device and (np.mean(visit > 0) <= 0.1 or _belongs_to_one_device(column)):
            continue
        if label := label_of(column):
            values = label.values[rows]
            finer = group_numbers(rows.size, point, values)
            is_few = np.unique(values).size <= min(visit.max() + 1, rows.size / 2)
            is_held = values.dtype.kind == "U" or is_stepped(values)
            if (is_device and is_held) or (is_few and visits(finer).max() < visit.max()):
                found[name], point = replace(label, values=values), finer
    by_kind = sorted(found.items(), key=lambda item: bool(SIZE_NAMES.fullmatch(key_of(item[0]))))
    return dict(sorted(by_kind, key=lambda item: -np.unique(item[1].values).size))


def pass_labels(picker: Picker) -> dict[str, Column]:
    """Columns such as "run" or "direction", which name the passes over one device."""
    named = {name: column for name, column in unused_columns(picker).items() if _PASS.fullmatch(key_of(name))}
    return {name: label for name, column in named.items() if (label := label_of(column))}


def _belongs_to_one_device(column: Column) -> bool:
    key = key_of(column.name)
    return bool(_PASS.fullmatch(key) or _SPAN.match(key)) or any(map(column.is_a, _MEASURED))
