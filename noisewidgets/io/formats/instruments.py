"""Exports whose meaning lies in their maker's conventions, not in their column names."""

import re
from dataclasses import replace

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.formats.text import text_rows, text_tables
from noisewidgets.io.source import Source, as_utf8, open_source
from noisewidgets.io.tables.body import Body
from noisewidgets.io.tables.cells import Kind
from noisewidgets.io.tables.header import Header
from noisewidgets.io.tables.labels import ROLES, key_of, roles_of
from noisewidgets.io.tables.rows import Row
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.io.tables.unit_text import tidy


def _in_si(column: Column) -> Column:
    bases = [ROLES[role].base for role in roles_of(column.name) if ROLES[role].base]
    guess = {"I": "A", "V": "V"}.get(column.name.removeprefix("abs")[:1], "")
    return replace(column, unit=column.unit or (bases[0] if bases else guess))


def easyexpert_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    """Keysight B1500 and 4155: each line starts with its own keyword, and all values are in SI."""
    tables = []
    for number, block in enumerate(re.split(rb'(?im)^(?="?SetupTitle)', data)):
        rows, style = text_rows(name, block, decimal) if b"datavalue" in block.lower() else ([], None)
        offset = data.count(b"\n", 0, data.find(block)) if rows else 0
        keyed: dict[str, list[Row]] = {}
        for row in rows:
            row.line += offset
            keyed.setdefault(row.label(0).lower(), []).append(row)
        if style is None or "dataname" not in keyed or "datavalue" not in keyed:
            continue
        names = keyed["dataname"][0]
        if len(keyed["dataname"]) > 1 or len(names.cells) < 2:
            raise InputError(
                f"{name}, line {names.line}: expected one DataName line, with names, for each SetupTitle."
            )
        body = Body(keyed["datavalue"], style)
        header = Header({at: names.label(at) for at in names.filled[1:]}, {}, [names])
        columns = tuple(map(_in_si, body.columns(header, list(range(1, len(names.cells))))[0]))
        title = keyed["setuptitle"][0].label(1) if "setuptitle" in keyed else ""
        table = Table(columns, f"{number}: {title}", locate=body.locate)
        counts = [keyed[key][0].label(1) for key in ("dimension1", "dimension2") if key in keyed]
        promised = np.prod([float(count) for count in counts if count.isascii() and count.isdigit()])
        if table.n_rows < promised:
            table = replace(
                table, warnings=(f"The block is cut short: {table.n_rows} of {promised:.0f} points.",)
            )
        tables.append(table)
    return tables


def lvm_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    """LabVIEW measurement files: one table for each segment."""
    head = data[:2000].decode(errors="replace")
    separator = re.search(r"(?i)Separator([\t,;])(?:Tab|Comma)", head)
    rows, style = text_rows(name, data, decimal, separator[1] if separator else "\t")
    segments: list[tuple[dict[str, Row], list[Row]]] = []
    keyed: dict[str, Row] = {}
    for row in rows:
        if row.comment:
            continue
        if row.kind(0) is Kind.TEXT and row.label(0)[:1].isalpha():
            keyed = {**keyed, row.label(0).lower(): row}
        elif "x_value" in keyed:
            if not segments or segments[-1][0] is not keyed:
                segments.append((keyed, []))
            segments[-1][1].append(row)
    return [
        _lvm_segment(keyed, Body(rows, style), f"segment {number}")
        for number, (keyed, rows) in enumerate(segments, 1)
    ]


def _lvm_segment(keyed: dict[str, Row], body: Body, name: str) -> Table:
    def setting(key: str, at: int) -> str:
        """With an X column to each channel, a channel's settings stand in either of its two columns."""
        row = keyed.get(key)
        return "" if row is None else row.label(at) or (row.label(at - 1) if at > 1 else "")

    names, columns, steps = keyed["x_value"], [], {}
    axis, unit = ("frequency", "Hz") if setting("x_dimension", 1).lower() == "frequency" else ("time", "s")
    for at in names.filled:
        label = names.label(at)
        values, _, fault = body.numbers(at)
        if label.lower() == "comment" or (np.isnan(values).all() and not fault):
            continue
        if label.lower() == "x_value":
            columns.append(Column(label, axis, setting("x_unit_label", at + 1) or unit, values, fault))
        else:
            columns.append(Column.labelled(label, values, setting("y_unit_label", at), fault))
            steps[setting("delta_x", at)] = setting("x0", at)
    notes = [
        f"{key} = {value} {unit}"
        for step in steps.items()
        for key, value in zip(("increment", "start"), step, strict=True)
    ]
    return Table(tuple(columns), name, tuple(notes) if len(steps) == 1 else (), locate=body.locate)


_4294A = {
    "IMPEDANCE MAG PHASE (DEG)": ("Z (ohm)", "phase (deg)"),
    "IMPEDANCE MAG PHASE (RAD)": ("Z (ohm)", "phase (rad)"),
    "ADMITTANCE MAG PHASE (DEG)": ("Y (S)", "phase (deg)"),
    "CP-G": ("Cp (F)", "G (S)"),
    "CP-D": ("Cp (F)", "D"),
    "CP-Q": ("Cp (F)", "Q"),
    "CP-RP": ("Cp (F)", "Rp (ohm)"),
    "CS-RS": ("Cs (F)", "Rs (ohm)"),
    "CS-D": ("Cs (F)", "D"),
    "CS-Q": ("Cs (F)", "Q"),
    "R-X": ("Rs (ohm)", "X (ohm)"),
    "G-B": ("G (S)", "B (S)"),
}


def impedance_analyser_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    """Agilent 4294A: traces A and B are two blocks, each with its quantity in the column headed "Real"."""
    tables = text_tables(name, data, decimal)
    if len(tables) != 2 or any(len(table.columns) < 2 for table in tables):
        return tables
    (sweep, first), (again, second) = (table.columns[:2] for table in tables)
    if not np.array_equal(sweep.values, again.values):
        raise InputError(f"{name}: traces A and B are not on the same points. The file may be cut short.")
    stated = (
        match[1] for note in tables[0].notes if (match := re.search("(?i)MEASURE PARAMETER:(.*)", tidy(note)))
    )
    parameter = key_of(next(stated, ""))
    known = (pair for key, pair in _4294A.items() if parameter.startswith(key_of(key)))
    labels = next(known, ("trace A", "trace B"))
    traces = (
        Column.labelled(label, column.values, fault=column.fault)
        for label, column in zip(labels, (first, second), strict=True)
    )
    return [replace(tables[0], columns=(_in_si(sweep), *traces))]


def signal_analyser_tables(source: Source) -> list[Table] | None:
    """HP 35670A, converted to ASCII: the values, the abscissa and the header are files of one stem."""
    if source.path is None or source.suffix not in (".txt", ".x", ".hdr", ".z"):
        return None
    files = {}
    for suffix in ("txt", "x", "hdr"):
        paths = [
            path
            for case in (suffix.upper(), suffix)
            if (path := source.path.with_suffix(f".{case}")).is_file()
        ]
        if not paths:
            return None
        files[suffix] = open_source(paths[0])
    text = as_utf8(files["hdr"]).decode()
    if "SDF_" not in text:
        return None
    settings = {
        key: value.strip('"') for key, value in reversed(re.findall(r"(?m)^\s*(\S+)[ \t]+(\S+)", text))
    }
    parts = [text_tables(files[key].name, as_utf8(files[key]), None) for key in ("x", "txt")]
    if (
        any(len(part) != 1 or len(part[0].columns) != 1 for part in parts)
        or parts[0][0].n_rows != parts[1][0].n_rows
    ):
        raise InputError(
            f"{files['txt'].name} and {files['x'].name} must each hold one column, of the same length."
        )
    (x,), (y,) = (part[0].columns for part in parts)
    unit = settings.get("engUnit.label", "")
    if settings.get("domain") != "FREQ_DOMAIN":
        return [
            Table(
                (
                    Column("time", "time", "s", x.values, x.fault),
                    Column("signal", "signal", unit, y.values, y.fault),
                )
            )
        ]
    try:
        notes = (
            f"ENBW = {float(settings['window.windowBandWidth']) * float(settings['abscissa_deltaX'])} Hz",
        )
    except (KeyError, ValueError):
        notes = ("",)
    # Only "Pwr Spec" is known to be an amplitude per bin; any other display must be named by the user.
    is_amplitude = '"Pwr Spec"' in text and settings.get("yIsPowerData") == "0"
    columns = (
        Column("frequency", "frequency", "Hz", x.values, x.fault),
        Column("amplitude", "amplitude", unit * is_amplitude, y.values, y.fault),
    )
    return [Table(columns, notes=notes)]
