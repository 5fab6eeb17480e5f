"""What every format is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.io.grammar.cells import Locate, data_row
from noisewidgets.io.grammar.headings import read_heading, roles_in
from noisewidgets.io.grammar.roles import has_role, key_of
from noisewidgets.io.grammar.units import joined_unit
from noisewidgets.physics.constants import Array

_LARGEST_LOG = 100


@dataclass(frozen=True, eq=False)
class Column:
    """The values of one column, in `unit`. `label` is its whole heading, and `name` the quantity in that.

    `named` is False if it has no heading. With `negated` the values are minus the quantity, as under "-Vg".
    With `unit_given` the unit is the user's, not the file's.

    Three kinds of trouble count only if the column is used: a `fault` in its cells is refused, a `doubt`
    about its unit is refused unless the user gives one, and a `caveat` is warned of.
    """

    label: str
    name: str
    unit: str
    values: Array
    fault: str = ""
    doubt: str = ""
    caveat: str = ""
    named: bool = True
    negated: bool = False
    unit_given: bool = False

    @classmethod
    def labelled(cls, label: str, values: Array, unit: str = "", fault: str = "") -> "Column":
        """A column as its heading describes it. `unit` is one that the file gives elsewhere."""
        name, own_unit, negated, log_base, doubt, caveat = read_heading(label)
        joined = joined_unit(own_unit, unit)
        doubt = doubt or read_heading(f"{name} ({unit})").doubt
        if joined is None:
            doubt = f"the file also gives its unit as {unit!r}"
        if log_base and np.any((np.abs(values) > _LARGEST_LOG) & (np.abs(values) < 1e21)):
            fault = fault or "its numbers are too large to be logarithms. Take the log out of its heading."
        elif log_base:
            with np.errstate(over="ignore"):
                values, negated = log_base ** (-values if negated else values), False
        return cls(label, name, joined or unit, values, fault, doubt, caveat, negated=negated)

    @classmethod
    def unnamed(cls, position: int, values: Array, unit: str = "", fault: str = "") -> "Column":
        doubt = read_heading(f"column ({unit})").doubt
        return cls(f"column {position}", "", unit, values, fault, doubt, named=False)

    @classmethod
    def of_words(cls, label: str, words: Any) -> "Column":
        return cls(label, label, "", np.asarray(words, object))

    def converted(self, values: Array, unit: str) -> "Column":
        """The column with its values in another unit, and with their true sign."""
        return replace(self, values=values, unit=unit, negated=False)

    @property
    def signed(self) -> Array:
        return 0.0 - self.values if self.negated else self.values  # not -values, which makes -0.0

    @property
    def varies(self) -> bool:
        first = self.values[0]
        return bool(np.any(self.values[:64] != first) or np.any(self.values != first))

    def is_a(self, role: str) -> bool:
        return has_role(self.name, self.unit, role)


def listed(names: Sequence[str], most: int) -> str:
    """The first `most` of the names, quoted for a message."""
    return ", ".join(map(repr, names[:most])) + ", ..." * (len(names) > most)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length: `columns` of numbers, and `texts`, whose values are strings.

    `name` is that of the sheet or block, and `notes` are the lines around the numbers. `locate` names a row
    as the user would look for it. `saved` is the whole Dataset, where the file is netCDF. `z0` is the
    reference impedance in ohms, where the format is one for two-ports.
    """

    columns: tuple[Column, ...]
    name: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    locate: Locate = data_row
    has_empty_rows: bool = False
    saved: xr.Dataset | None = None
    texts: tuple[Column, ...] = ()
    z0: float | None = None

    @property
    def n_rows(self) -> int:
        return self.columns[0].values.size if self.columns else 0

    @property
    def listing(self) -> str:
        """The columns, for a message. Known quantities that hold text are named too."""
        texts = [text for text in self.texts if roles_in(text.label)][:2]
        return listed([column.label[:40] for column in self.columns], 12) + "".join(
            f"; {text.label!r} holds text, as {text.values[-1]!r:.40}" for text in texts
        )

    def columns_called(self, wanted: Any) -> list[Column]:
        """The columns that a label, a name or a position from 0 stands for. An exact match goes first."""
        if isinstance(wanted, Integral):
            return (
                [self.columns[int(wanted)]] if -len(self.columns) <= int(wanted) < len(self.columns) else []
            )
        text, key = str(wanted), key_of(str(wanted))
        return (
            [column for column in self.columns if column.label == text]
            or [column for column in self.columns if text in (column.name, read_heading(column.label).name)]
            or [
                column
                for column in self.columns
                if key and key in (key_of(column.label), key_of(column.name))
            ]
        )

    def constant(self, name: str, value: float | Array, unit: str) -> Column:
        return Column(name, name, unit, np.full(self.n_rows, value))

    def count_roles(self, *roles: str) -> int:
        """How many of `roles` the names of the columns show."""
        return sum(any(column.is_a(role) for column in self.columns) for role in roles)

    def with_columns(self, *columns: Column) -> "Table":
        return replace(self, columns=(*self.columns, *columns))

    def with_labels(self, labels: Mapping[str, Any], units: Mapping[str, str]) -> "Table":
        """Add a column for each of `labels`, with its word, or its number in `units`, on every row."""
        words = [
            Column.of_words(key, [each] * self.n_rows) for key, each in labels.items() if key not in units
        ]
        numbers = [self.constant(key, each, units[key]) for key, each in labels.items() if key in units]
        return replace(self, columns=(*self.columns, *numbers), texts=(*self.texts, *words))

    def with_notes(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def with_warnings(self, *warnings: str) -> "Table":
        return replace(self, warnings=(*self.warnings, *warnings))


def end_to_end(tables: Sequence[Table]) -> Table:
    """The first table, lengthened by the others, whose columns hold the same quantities in the same units."""
    starts = np.cumsum([0, *(table.n_rows for table in tables)])
    places = [(table.locate, f" of {table.name!r}" * (table.name != tables[0].name)) for table in tables]

    def locate(index: int) -> str:
        which = int(np.searchsorted(starts, index, side="right")) - 1
        own, sheet = places[which]
        return own(int(index - starts[which])) + sheet

    def joined(*alike: Column) -> Column:
        negated = all(column.negated for column in alike)
        return replace(
            alike[0],
            values=np.concatenate([column.values if negated else column.signed for column in alike]),
            fault=max(column.fault for column in alike),
            doubt=max(column.doubt for column in alike),
            negated=negated,
        )

    return replace(
        tables[0],
        columns=tuple(map(joined, *(table.columns for table in tables))),
        texts=tuple(map(joined, *(table.texts for table in tables))),
        locate=locate,
    )
