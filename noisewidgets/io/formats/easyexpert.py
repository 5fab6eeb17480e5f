"""EasyEXPERT, of the Keysight B1500 and 4155. Each line starts with its keyword, and all values are in SI."""

import re

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.formats.terminals import in_si_units, setting_value, with_setting
from noisewidgets.io.formats.text import text_rows
from noisewidgets.io.tables.body import Body, Style
from noisewidgets.io.tables.header_rows import Header
from noisewidgets.io.tables.rows import Row
from noisewidgets.io.tables.table import Table

Keyed = dict[str, list[Row]]


def easyexpert_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    """One table for each SetupTitle that has data."""
    tables, offset = [], 0
    parameters: dict[str, str] = {}
    for number, block in enumerate(re.split(rb'(?im)^(?="?SetupTitle)', data)):
        if not re.search(rb"(?i)datavalue|applicationtest", block):
            offset += block.count(b"\n")
            continue
        rows, style = text_rows(name, block, decimal)
        keyed: Keyed = {}
        for row in rows:
            row.line += offset
            keyed.setdefault(row.label(0).lower(), []).append(row)
        offset += block.count(b"\n")
        # An application test names its parameters, and the primitive tests that follow it refer to them.
        own = _parameters(keyed)
        parameters = own or parameters
        if "dataname" in keyed and "datavalue" in keyed:
            settings = _settings(keyed, "testparameter")
            table = _with_channels(
                _table(keyed, style, number), settings, parameters, _count(keyed, "dimension1")
            )
            tables.append(_with_parameters(table, own))
    return tables


def with_noted_channels(table: Table) -> Table:
    """The same settings where they are only the notes above a table, as in a text export or a workbook."""
    found = (re.search(r"(?i)\b((?:Channel|Measurement)\.[\w.]+)(.*)", note) for note in table.notes)
    settings = {
        match[1].lower(): re.findall(r"[^\s=]+(?:(?<=\d) m?V\b)?", match[2]) for match in found if match
    }
    return _with_channels(in_si_units(table), settings, {}, 1) if "channel.vname" in settings else table


def _table(keyed: Keyed, style: Style, number: int) -> Table:
    names = keyed["dataname"][0]
    if len(keyed["dataname"]) > 1 or len(names.cells) < 2:
        raise InputError(
            f"{style.source}, line {names.line}: expected one DataName line, with names, for each SetupTitle."
        )
    body = Body(keyed["datavalue"], style)
    header = Header({at: names.label(at) for at in names.filled[1:]}, {}, [names])
    columns = tuple(body.columns(header, list(range(1, len(names.cells))))[0])
    title = keyed["setuptitle"][0].label(1) if "setuptitle" in keyed else ""
    table = in_si_units(Table(columns, f"{number}: {title}", locate=body.locate))
    promised = _count(keyed, "dimension1") * _count(keyed, "dimension2")
    if table.n_rows < promised:
        return table.with_warnings(f"The block is cut short: {table.n_rows} of {promised} points.")
    return table


def _count(keyed: Keyed, key: str) -> int:
    text = keyed[key][0].label(1) if key in keyed else ""
    return max(int(text), 1) if re.fullmatch("[0-9]{1,9}", text) else 1


def _settings(keyed: Keyed, keyword: str) -> dict[str, list[str]]:
    return {
        row.label(1).lower(): [row.label(at) for at in range(2, len(row.cells))]
        for row in keyed.get(keyword, [])
    }


def _parameters(keyed: Keyed) -> dict[str, str]:
    listed = [_settings(keyed, keyword) for keyword in ("dutparameter", "testparameter")]
    return {
        name: value
        for each in listed
        for name, value in zip(each.get("name", []), each.get("value", []), strict=False)
    }


def _with_parameters(table: Table, parameters: dict[str, str]) -> Table:
    """An application test's own "Vd" or "Temp". EasyEXPERT gives temperatures in °C."""
    is_stress = any("stress" in column.name.lower() for column in table.columns)
    for name, text in parameters.items():
        if name.lower() in ("temp", "temperature"):
            table = with_setting(table, name, setting_value(text, "K"), "degC")
        elif name[:1] in "Vv" and ("stress" in name.lower()) == is_stress:
            table = with_setting(table, name, setting_value(text))
    return table


def _with_channels(
    table: Table, settings: dict[str, list[str]], parameters: dict[str, str], n_points: int
) -> Table:
    """Add the constant channels, and the second sweep variable, which steps after each `n_points`."""

    def stated(key: str, at: int = 0) -> str:
        text = "".join(settings.get(key, [])[at : at + 1])
        return parameters.get(text, text)

    for at, name in enumerate(settings.get("channel.vname", [])):
        mode, function = stated("channel.mode", at).upper(), stated("channel.func", at).upper()
        if mode == "COMMON":
            table = with_setting(table, name, 0.0)
        elif mode.startswith("I"):
            continue
        elif function in ("CONST", "") and "measurement.bias.source" in settings:
            table = with_setting(table, name, setting_value(stated("measurement.bias.source", at)))
        elif function == "VAR2" and n_points > 1:
            start, step = (setting_value(stated(f"measurement.secondary.{key}")) for key in ("start", "step"))
            curve = np.arange(table.n_rows) // n_points
            table = with_setting(table, name, np.round(start + step * curve, 12))
    if len(frequencies := settings.get("measurement.secondary.frequency", [])) == 1:
        table = with_setting(table, "frequency", setting_value(frequencies[0], "Hz"), "Hz")
    return table
