"""What every format is read into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from noisewidgets.io.grammar.headings import read_heading
from noisewidgets.io.grammar.roles import has_role, roles_of
from noisewidgets.io.grammar.units import joined_unit
from noisewidgets.physics.constants import Array

_LARGEST_LOG = 100


@dataclass(frozen=True, eq=False)
class Column:
    """The values of one column, in `unit`. `label` is its whole heading, and `name` the quantity in that.

    With `negated` the values are minus that quantity, as under "-Vg". The last three fields count only if the
    column is used: a `fault` in its cells is refused, a `doubt` about its unit is refused unless the user
    gives one, and a `caveat` is warned of.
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

    @staticmethod
    def end_to_end(alike: "Sequence[Column]") -> "Column":
        """One column of the values of several that hold the same quantity in the same unit."""
        values = np.concatenate([column.signed for column in alike])
        return replace(alike[0], values=values, fault=max(column.fault for column in alike), negated=False)

    @property
    def signed(self) -> Array:
        return 0.0 - self.values if self.negated else self.values  # not -values, which makes -0.0

    @property
    def varies(self) -> bool:
        first = self.values[0]
        return bool(np.any(self.values[:64] != first) or np.any(self.values != first))

    def is_a(self, role: str) -> bool:
        return has_role(self.name, self.unit, role)


def _data_row(index: int) -> str:
    return f"data row {index + 1}"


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
    locate: Callable[[int], str] = _data_row
    has_empty_rows: bool = False
    saved: xr.Dataset | None = None
    texts: tuple[Column, ...] = ()
    z0: float | None = None

    @property
    def n_rows(self) -> int:
        return self.columns[0].values.size if self.columns else 0

    @property
    def listing(self) -> str:
        labels = [repr(column.label[:40]) for column in self.columns[:12]]
        words = [column for column in self.texts if roles_of(read_heading(column.label).name)]
        listing = ", ".join(labels) + ", ..." * (len(self.columns) > 12)
        return listing + "".join(
            f"; {text.label!r} holds text, as {text.values[-1]!r:.40}" for text in words[:2]
        )

    def constant(self, name: str, value: float, unit: str) -> Column:
        return Column(name, name, unit, np.full(self.n_rows, value))

    def count_roles(self, *roles: str) -> int:
        """How many of `roles` the names of the columns show."""
        return sum(any(column.is_a(role) for column in self.columns) for role in roles)

    def with_columns(self, *columns: Column) -> "Table":
        return replace(self, columns=(*self.columns, *columns))

    def with_warnings(self, *warnings: str) -> "Table":
        return replace(self, warnings=(*self.warnings, *warnings))


@dataclass(frozen=True)
class Options:
    """The keyword arguments that all readers share."""

    columns: Mapping[str, str | int | None] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
