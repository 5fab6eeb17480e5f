"""The text export of the Agilent 4294A impedance analyser."""

import re
from dataclasses import replace

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.formats.text import text_tables
from noisewidgets.io.grammar.notation import tidy
from noisewidgets.io.grammar.roles import key_of
from noisewidgets.io.tables.table import Column, Table

_PARAMETERS = {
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


def agilent_4294a_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    """Traces A and B are two blocks, each with its quantity in the column headed "Real"."""
    tables = text_tables(name, data, decimal)
    if len(tables) != 2 or any(len(table.columns) < 2 for table in tables):
        return tables
    (sweep, first), (again, second) = (table.columns[:2] for table in tables)
    if not np.array_equal(sweep.values, again.values):
        raise InputError(f"{name}: traces A and B are not on the same points. The file may be cut short.")
    stated = re.search("(?i)MEASURE PARAMETER:(.*)", "\n".join(map(tidy, tables[0].notes)))
    parameter = key_of(stated[1]) if stated else ""
    known = (pair for key, pair in _PARAMETERS.items() if parameter.startswith(key_of(key)))
    labels = next(known, ("trace A", "trace B"))
    traces = (
        Column.labelled(label, column.values, fault=column.fault)
        for label, column in zip(labels, (first, second), strict=True)
    )
    unit = "Hz" if sweep.is_a("frequency") else "V" if sweep.is_a("bias") else ""
    return [replace(tables[0], columns=(replace(sweep, unit=sweep.unit or unit), *traces))]
