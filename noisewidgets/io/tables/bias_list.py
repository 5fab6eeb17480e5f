"""A noise analyser's layout: a table with a row for each bias, and then a spectrum for each of those rows."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from noisewidgets.io.grammar.conditions import CONDITIONS, find_conditions
from noisewidgets.io.grammar.headings import read_heading
from noisewidgets.io.grammar.identity import names_a_device
from noisewidgets.io.grammar.units import is_unit
from noisewidgets.io.tables.table import Column, Table

_OPERATING_POINT = (*CONDITIONS, "vs", "id", "gm")


def with_listed_biases(tables: list[Table]) -> list[Table]:
    """Give each spectrum the columns of its bias. The spectra stand side by side or one after another."""
    tables = list(tables)
    for at, listing in enumerate(tables):
        if not listing.count_roles(*CONDITIONS) or listing.count_roles("frequency", "time"):
            continue
        biases = [
            column
            for column in listing.columns
            if any(map(column.is_a, _OPERATING_POINT)) or names_a_device(column.name)
        ]
        labels = [text for text in listing.texts if names_a_device(text.name)]
        spectra = [_as_spectra(table) for table in takewhile(_lacks_only_its_bias, tables[at + 1 :])]
        if len(spectra) == listing.n_rows and all(len(table.columns) == 2 for table in spectra):
            for row, table in enumerate(spectra):
                table = table.with_labels({text.label: text.values[row] for text in labels}, {})
                tables[at + 1 + row] = table.with_columns(*_at_row(biases, row, table.n_rows))
        elif spectra and len(spectra[0].columns) - 1 == listing.n_rows:
            frequency, *others = spectra[0].columns
            # Numbered names, as in "psd(1)" and "Vg(1)", mark the columns that belong together.
            numbered = [replace(column, name=f"psd({row})") for row, column in enumerate(others)]
            for row in range(listing.n_rows):
                own = _at_row(biases, row, frequency.values.size)
                numbered += [replace(column, name=f"{column.name}({row})") for column in own]
            unread = [f"The listed {text.label!r} was left out, as it is not a number." for text in labels]
            tables[at + 1] = replace(spectra[0], columns=(frequency, *numbered)).with_warnings(*unread)
    return tables


def _lacks_only_its_bias(table: Table) -> bool:
    first = table.columns[0]
    if table.count_roles(*CONDITIONS) or find_conditions(table.columns[-1].label).values:
        return False
    values = first.values
    rises = values.size > 2 and values[0] >= 0 and np.mean(values[1:] > values[:-1]) > 0.8
    return len(table.columns) > 1 and (first.is_a("frequency") or bool(rises and not first.named))


def _as_spectra(table: Table) -> Table:
    """Name the columns that have no heading. A title such as "[Noise] (A²/Hz)" gives their unit."""
    frequency, *others = table.columns
    unit = read_heading(table.notes[-1]).unit if table.notes else ""
    others = [
        replace(column, name=column.name or "psd", unit=column.unit or unit * is_unit(unit))
        for column in others
    ]
    return replace(table, columns=(replace(frequency, name="frequency"), *others))


def _at_row(biases: list[Column], row: int, size: int) -> list[Column]:
    return [replace(column, values=np.full(size, column.values[row])) for column in biases]
