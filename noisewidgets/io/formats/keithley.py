"""The Settings sheet of a Keithley 4200 workbook, which gives each run the biases that it did not record."""

import math
import re
from typing import Any

from noisewidgets.io.formats.terminals import in_si_units, setting_value, with_setting
from noisewidgets.io.grammar.roles import key_of, roles_of
from noisewidgets.io.tables.table import Table

Section = dict[str, list[str]]
"""The settings of one run: for each key, a cell for each terminal."""


def is_settings_sheet(name: str, cells: list[list[Any]]) -> bool:
    keys = {key_of(str(row[0])) for row in cells[:500] if row}
    return "deviceterminal" in keys or (key_of(name) == "settings" and "testname" in keys)


def with_settings(table: Table, cells: list[list[Any]], runs: list[str]) -> Table:
    """The table of one of the sheets `runs`, with the constant and stepped voltages of its settings."""
    sections = _sections(cells, {key_of(run) for run in runs})
    section = sections.get(key_of(table.name))
    if section is None and set(sections) <= {"", "data"}:
        section = next(iter(sections.values()), {})
    if section is None:
        return table.with_warnings(
            "The Settings sheet has no part for this run, so its biases were not read."
        )
    notes = [f"{key} = {row[0]}" for key, row in section.items() if row and not any(row[1:])]
    table = in_si_units(table.with_notes(*notes))
    for at in range(len(section.get("Device Terminal", []))):
        table = _with_terminal(table, {key_of(key): (row[at:] or [""])[0] for key, row in section.items()})
    return table


def _sections(cells: list[list[Any]], runs: set[str]) -> dict[str, Section]:
    sections: dict[str, Section] = {}
    title = ""
    for key, *values in ([str(cell).strip() for cell in row] for row in cells if row):
        run = "data" if key_of(key) == "initialrun" else key_of(key)
        if not any(values) and (run in runs or re.fullmatch(r"(run|append)\d+", run)):
            title = run
        elif any(values):
            key = "Device Terminal" if key_of(key) == "deviceterminal" else key
            if key == "Device Terminal" and key in sections.get(title, {}):
                title = f"untitled {len(sections)}"
            sections.setdefault(title, {}).setdefault(key, values)
    return sections


def _with_terminal(table: Table, terminal: dict[str, str]) -> Table:
    def stated(*keys: str) -> str:
        return next((terminal[key] for key in keys if key in terminal), "")

    own_name, mode = stated("name"), stated("forcingfunction", "operationmode").lower()
    name = own_name if roles_of(own_name) else f"{stated('deviceterminal')}V"
    start = setting_value(stated("startbias", "startlevel", "bias", "level", "start"))
    step = setting_value(stated("step"))
    recorded = {re.sub(r"\(\d+\)$", "", column.name) for column in table.columns}
    if {name, own_name} & recorded or re.search("current|sweep|list|open|float", mode):
        return table
    if re.search("common|ground", mode) or stated("instrument").upper() == "GNDU":
        return with_setting(table, name, 0.0)
    if "step" in mode:
        curves = {
            int(match[1]) for column in table.columns if (match := re.search(r"\((\d+)\)$", column.name))
        }
        for curve in sorted(curves):
            table = with_setting(table, name, round(start + (curve - 1) * step, 12), suffix=f"({curve})")
        return table
    is_constant = "bias" in mode or (not mode and math.isfinite(start) and not abs(step) > 0)
    return with_setting(table, name, start) if is_constant else table
