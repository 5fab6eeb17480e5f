"""What a file seems to hold, for the pickers that settle how it is read."""

from dataclasses import dataclass

import numpy as np

from noisewidgets.errors import InputError, check_count
from noisewidgets.io.formats.detect import load_tables
from noisewidgets.io.grammar.roles import ROLES
from noisewidgets.io.grammar.settings import stated_unit
from noisewidgets.io.grammar.units import parse_unit
from noisewidgets.io.readers.admittance import admittance_merit, read_admittance
from noisewidgets.io.readers.choose import choose_table
from noisewidgets.io.readers.dc import dc_merit, read_dc
from noisewidgets.io.readers.spectrum import read_spectrum, spectrum_merit
from noisewidgets.io.readers.trace import read_trace, trace_merit
from noisewidgets.io.readers.twoport import matrices_in, read_twoport, twoport_merit
from noisewidgets.io.readers.wide import with_plain_names
from noisewidgets.io.source import FileLike, Source, open_source
from noisewidgets.io.tables.table import Table

READERS = {
    "trace": read_trace,
    "twoport": read_twoport,
    "spectrum": read_spectrum,
    "admittance": read_admittance,
    "dc": read_dc,
}
_SHOWN_NOTES = 8


@dataclass(frozen=True)
class Preview:
    """A look into a file. All text in it is the user's, and must be escaped before it is shown.

    `kind` is a key of READERS, or None. `columns` are the labels that `column=`, `columns=` and `units=`
    take; where two are alike, pass the position. `units` and `roles` go with them, and are "" where none
    was understood. `sheets` are the values for `sheet=`, none if there is one table, and `sheet` is the one
    shown. `rows` are the first rows as written, and `parameters` the values for `read_twoport`'s
    `parameter=`. `source` can be given to any reader in place of the file, which an open file needs: it can
    be read only once.
    """

    name: str
    kind: str | None
    columns: tuple[str, ...]
    units: tuple[str, ...]
    roles: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]
    n_rows: int
    notes: tuple[str, ...]
    source: Source
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    parameters: tuple[str, ...] = ()


def preview(
    path: FileLike,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    n_rows: int = 5,
) -> Preview:
    """Look into a file. It raises InputError only where no table of numbers can be found at all."""
    source, shown = open_source(path), check_count("n_rows", n_rows)
    tables = load_tables(source, decimal, encoding)
    names = tuple(table.name for table in tables) if len(tables) > 1 else ()
    try:
        table = choose_table(source.name, tables, sheet, lambda table: _kind(table) is not None)
    except InputError:
        if sheet is not None:
            raise
        table = max(tables, key=lambda table: (_kind(table) is not None, table.n_rows))
    columns = table.columns
    notes = [f"{table.n_rows:,} rows of {len(columns)} columns, from {table.locate(0)} on.", *table.warnings]
    notes += [] if any(column.named for column in columns) else ["The columns have no names."]
    notes += [f"Column {column.label!r}, {column.fault}" for column in columns if column.fault]
    notes += [f"Header: {note[:120]}" for note in table.notes[:_SHOWN_NOTES] if note]
    return Preview(
        name=source.name,
        kind=_kind(table),
        columns=tuple(column.label for column in columns),
        units=tuple(column.unit for column in columns),
        roles=tuple(next((role for role in ROLES if column.is_a(role)), "") for column in columns),
        rows=tuple(zip(*(column.values[:shown].tolist() for column in columns), strict=True)),
        n_rows=table.n_rows,
        notes=tuple(notes),
        source=source,
        sheets=names,
        sheet=table.name if table.name in names else None,
        parameters=tuple(matrices_in(table)),
    )


def _kind(table: Table) -> str | None:
    """The key of the reader that suits the table."""
    if twoport_merit(table):
        return "twoport"
    table = with_plain_names(table)
    if admittance_merit(table):
        return "admittance"
    if spectrum_merit(table) == 2:
        return "spectrum"
    # A parameter analyser stamps the points of a bias sweep with their times too.
    timed = [column for column in table.columns if column.is_a("time")]
    gates = [column for column in table.columns if column.is_a("vgs")]
    if dc_merit(table) == 2 and (not timed or any(np.unique(gate.values[:20]).size > 10 for gate in gates)):
        return "dc"
    if trace_merit(table):
        return "trace"
    first = table.columns[0]
    unit = first.unit or stated_unit(table.notes, "horizontal|x")
    if table.count_roles("frequency") or (parse_unit(unit, "Hz") and len(table.columns) > 1):
        return "spectrum"
    return "trace" if parse_unit(unit, "s") or (not first.named and len(table.columns) <= 3) else None
