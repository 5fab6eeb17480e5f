"""Tell a file's format from its content, and choose among its tables."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from noisewidgets.errors import InputError, check_choice
from noisewidgets.io.tables import arrays, instruments
from noisewidgets.io.tables.conditions import CONDITIONS, conditions_from_notes, find_conditions
from noisewidgets.io.tables.labels import ROLES, has_role
from noisewidgets.io.tables.mdm import mdm_tables
from noisewidgets.io.tables.sheets import sheet_tables, zip_members
from noisewidgets.io.tables.source import Source, as_utf8
from noisewidgets.io.tables.table import Options, Table
from noisewidgets.io.tables.text import text_tables

_HDF5 = b"\x89HDF"
_BINARY = {
    b"\x93NUMPY": arrays.numpy_tables,
    _HDF5: arrays.hdf5_tables,
    b"MATLAB 7.3 MAT": arrays.hdf5_tables,
    b"MATLAB 5.0 MAT": arrays.matlab_tables,
    b"CDF\x01": arrays.netcdf_tables,
    b"CDF\x02": arrays.netcdf_tables,
    b"TDSm": arrays.tdms_tables,
}
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def options_of(columns: Any, units: Any, sheet: Any, decimal: Any, encoding: Any) -> Options:
    """Check the keyword arguments that all readers share."""
    for name, value, example in (("columns", columns, "{'time': 't'}"), ("units", units, "{'t': 'ms'}")):
        if value is not None and not isinstance(value, Mapping):
            raise InputError(f"{name}={value!r:.60} must be a dict, such as {example}.")
    if not all(isinstance(unit, str) for unit in (units or {}).values()):
        raise InputError(f"units={units!r:.80} must give each unit as text, such as 'ms'.")
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    return Options(dict(columns or {}), dict(units or {}), sheet, decimal, encoding)


def is_binary(source: Source) -> bool:
    return source.data.startswith((*_BINARY, _ZIP, _OLE)) or source.suffix == ".mat"


def load_tables(source: Source, options: Options) -> list[Table]:
    """Every table in the file: at least one."""
    tables = _binary_tables(source, options) if is_binary(source) else _text_tables(source, options)
    tables = [table for table in tables if table.n_rows]
    if not tables:
        raise InputError(f"{source.name} holds no rows of numbers.")
    if len(tables) == 1:
        return tables
    return [replace(table, name=table.name or f"block {number}") for number, table in enumerate(tables, 1)]


def _binary_tables(source: Source, options: Options) -> list[Table]:
    for magic, reader in _BINARY.items():
        if source.data.startswith(magic):
            return reader(source)
    if source.data.startswith(_ZIP) and all(name.endswith(".npy") for name in zip_members(source)):
        return arrays.numpy_tables(source)
    if source.data.startswith((_ZIP, _OLE)):
        return sheet_tables(source, options.decimal)
    return arrays.matlab_tables(source)


def _text_tables(source: Source, options: Options) -> list[Table]:
    if (tables := instruments.signal_analyser_tables(source)) is not None:
        return tables
    data = as_utf8(source, options.encoding)
    head = data[:20_000]
    if re.search(rb"(?im)^[ \t]*BEGIN_HEADER", head) and b"ICCAP_" in head.upper():
        return mdm_tables(source.name, data)
    for sign, reader in (
        (rb"LabVIEW Measurement", instruments.lvm_tables),
        (rb"SetupTitle|DataName", instruments.easyexpert_tables),
        (rb"4294A", instruments.impedance_analyser_tables),
    ):
        if re.search(rb'(?im)^"?(?:' + sign + rb")\b", head):
            return reader(source.name, data, options.decimal)
    return text_tables(source.name, data, options.decimal)


def choose_table(source: Source, tables: list[Table], sheet: Any, merit: Callable[[Table], int]) -> Table:
    """The table that `sheet` names, or the only one of the highest merit, or those joined into one sweep."""
    listing = ", ".join(repr(table.name) for table in tables[:20]) + (", ..." if len(tables) > 20 else "")
    if sheet is not None:
        if isinstance(sheet, Integral) and -len(tables) <= int(sheet) < len(tables):
            return tables[int(sheet)]
        for table in tables:
            if isinstance(sheet, str) and table.name.strip().lower() == sheet.strip().lower():
                return table
        raise InputError(
            f"{source.name} has no sheet={sheet!r} with numbers. It has {len(tables)}: {listing}."
        )
    merits = [merit(table) for table in tables] if len(tables) > 1 else [0]
    best = [table for table, score in zip(tables, merits, strict=True) if score == max(merits)]
    if len(best) == 1:
        return best[0]
    if not max(merits):
        return max(best, key=lambda table: table.n_rows) if _one_stands_out(best) else _refuse(source, best)
    return _joined(best) or _refuse(source, best)


def _one_stands_out(tables: list[Table]) -> bool:
    """Whether all tables but one are as short as a list of settings."""
    sizes = sorted(table.n_rows for table in tables)
    return sizes[-2] <= min(30, sizes[-1] / 5)


def _refuse(source: Source, tables: list[Table]) -> Table:
    listing = ", ".join(repr(table.name) for table in tables[:20]) + (", ..." if len(tables) > 20 else "")
    raise InputError(
        f"{source.name} holds {len(tables)} tables that could be meant. Pick one with sheet=: {listing}."
    )


def _joined(tables: list[Table]) -> Table | None:
    """One long table, if the tables have the same columns and each was measured under its own conditions."""
    roles = (*CONDITIONS, "frequency")
    first = tables[0]
    stated, warnings = [], [warning for table in tables for warning in table.warnings]
    for table in tables:
        found = [conditions_from_notes(table.notes, roles), find_conditions(table.name, roles)]
        warnings += found[0].warnings + found[1].warnings
        stated.append({**found[0].values, **found[1].values})
    held = {role for role in roles for column in first.columns if has_role(column.name, column.unit, role)}
    added = [role for role in roles if role not in held and all(role in values for values in stated)]
    fixed = [
        at
        for at, column in enumerate(first.columns)
        if any(has_role(column.name, column.unit, role) for role in roles)
    ]
    shape = [(column.label, column.unit) for column in first.columns]
    # Blocks after the first may leave the header out.
    if any(
        [(column.label, column.unit) for column in table.columns] != shape
        and not (len(table.columns) == len(shape) and not any(column.named for column in table.columns))
        for table in tables
    ):
        return None
    fixed = [at for at in fixed if not any(table.columns[at].varies for table in tables)]
    keys = {
        (*(values[role] for role in added), *(table.columns[at].values[0] for at in fixed))
        for table, values in zip(tables, stated, strict=True)
    }
    if len(keys) < len(tables):
        return None
    columns = [
        replace(
            column,
            values=np.concatenate([table.columns[at].values for table in tables]),
            fault=max(table.columns[at].fault for table in tables),
        )
        for at, column in enumerate(first.columns)
    ]
    sizes = [table.n_rows for table in tables]
    for role in added:
        columns.append(
            replace(
                first.constant(role, 0, ROLES[role].base),
                values=np.repeat([values[role] for values in stated], sizes),
            )
        )
    return Table(tuple(columns), "", first.notes, tuple(warnings))
