"""Spreadsheets: xlsx, xls, xlsb and ods."""

import datetime
import fnmatch
import io
import re
import zipfile
from dataclasses import replace
from typing import Any

import pandas as pd

from noisewidgets.errors import InputError, check_size
from noisewidgets.io.formats.keithley import is_settings_sheet, with_settings
from noisewidgets.io.formats.text import text_tables
from noisewidgets.io.grammar.cells import Cell
from noisewidgets.io.source import ZIP, Source, damaged_as
from noisewidgets.io.tables.body import Style
from noisewidgets.io.tables.dialect import find_decimal
from noisewidgets.io.tables.layout import find_tables
from noisewidgets.io.tables.rows import Row
from noisewidgets.io.tables.table import Table

_EDGE = 100
_SETTINGS_NAMES = ("settings", "setup", "conditions", "parameters", "info", "metadata")


def spreadsheet_tables(source: Source, decimal: str | None) -> list[Table]:
    from python_calamine import CalamineWorkbook

    with damaged_as(source.name, "a spreadsheet"):
        if source.data.startswith(ZIP):
            _check_sizes(source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }
    settings = [sheets.pop(name) for name in list(sheets) if is_settings_sheet(name, sheets[name])]
    tables, refusals = [], []
    for name, cells in sheets.items():
        try:
            found = _tables(f"{source.name}, sheet {name!r}", cells, decimal)
        except InputError as error:  # a sheet of notes must not keep the others from being read
            refusals.append(error)
            continue
        names = [name] if len(found) == 1 else [f"{name} {number}" for number in range(1, len(found) + 1)]
        tables += [replace(table, name=name) for table, name in zip(found, names, strict=True)]
    if refusals and not tables:
        raise refusals[0]
    skipped = tuple(f"A sheet was left out. {error}" for error in refusals)
    # A sheet of settings in plain words is a header to all the others.
    plain = [cells[:200] for name, cells in sheets.items() if name.lower() in _SETTINGS_NAMES]
    notes = [Row(0, [_cell(value) for value in row]).note for cells in plain for row in cells]
    tables = [table.with_notes(*notes) for table in tables]
    if settings:
        tables = [with_settings(table, settings[0], list(sheets)) for table in tables if table.n_rows]
    return [table.with_warnings(*skipped) for table in tables]


def _check_sizes(source: Source) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away can take all memory."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        for name in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
            with archive.open(name) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d+)"', sheet.read(4096))
            if corner:
                width = sum((letter - 64) * 26**power for power, letter in enumerate(corner[1][::-1]))
                check_size(f"A sheet of {source.name}", 4 * width * int(corner[2]))


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, int | float):
        return float(value)
    return str(value).strip()


def _restore_midnights(cells: list[list[Any]]) -> None:
    """calamine gives a time stamp at midnight as a bare date."""
    sample = (row[:200] for row in (*cells[:: 1 + len(cells) // 200], *cells[-2:]))
    for at in {at for row in sample for at, cell in enumerate(row) if isinstance(cell, datetime.datetime)}:
        for row in cells:
            if type(row[at]) is datetime.date:
                row[at] = datetime.datetime.combine(row[at], datetime.time())


def _tables(name: str, cells: list[list[Any]], decimal: str | None) -> list[Table]:
    _restore_midnights(cells)
    texts = [cell for row in cells[:: 1 + len(cells) // 200] for cell in row[:200] if isinstance(cell, str)]
    n_unsplit = sum(bool(re.search(r"\d[;\t]|\d,.*\.", text)) for text in texts)
    if cells and len(cells[0]) == 1 and n_unsplit > min(len(cells), 200) / 2:
        # A CSV file that was opened with the wrong separator, and saved so.
        return text_tables(name, "\n".join(str(row[0]) for row in cells).encode(), decimal)
    style = Style(name, "row", decimal or find_decimal(name, texts, ""), settled=decimal is not None)

    def rows(start: int, stop: int) -> list[Row]:
        made = (Row(line, list(map(_cell, row))) for line, row in enumerate(cells[start:stop], start + 1))
        return [row for row in made if not row.is_empty]

    if len(cells) > 3 * _EDGE:
        bulk = pd.DataFrame(cells[_EDGE:-_EDGE])
        plain = [bulk[at].dtype.kind in "fi" for at in bulk]
        if any(plain) and all(is_plain or (bulk[at] == "").all() for at, is_plain in enumerate(plain)):
            (run,) = rows(_EDGE, _EDGE + 1)
            run.bulk = bulk.loc[:, plain]
            return find_tables([*rows(0, _EDGE), run, *rows(len(cells) - _EDGE, len(cells))], style)
    return find_tables(rows(0, len(cells)), style)
