"""What every format is read into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from noisewidgets.io.tables.labels import is_negated, split_label
from noisewidgets.physics.constants import Array


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers as the file gives them, in `unit`. A `fault` is raised only if the column is used.

    With `negated` they are minus the quantity that `name` stands for, as under "-Vg".
    """

    label: str
    name: str
    unit: str
    values: Array
    fault: str = ""
    named: bool = True
    negated: bool = False

    @classmethod
    def labelled(cls, label: str, values: Array, unit: str = "", fault: str = "") -> "Column":
        """A column whose name and unit come from its label, unless the file gives `unit` elsewhere."""
        name, own_unit = split_label(label)
        return cls(label, name, unit or own_unit, values, fault, negated=is_negated(label))

    @classmethod
    def unnamed(cls, position: int, values: Array, unit: str = "", fault: str = "") -> "Column":
        return cls(f"column {position}", "", unit, values, fault, named=False)

    @staticmethod
    def end_to_end(alike: "Sequence[Column]") -> "Column":
        values, fault = (
            np.concatenate([column.signed for column in alike]),
            max(column.fault for column in alike),
        )
        return replace(alike[0], values=values, fault=fault, negated=False)

    @property
    def signed(self) -> Array:
        return 0.0 - self.values if self.negated else self.values  # not -values, which makes -0.0

    @property
    def varies(self) -> bool:
        first = self.values[0]
        return bool(np.any(self.values[:64] != first) or np.any(self.values != first))


def _data_row(index: int) -> str:
    return f"data row {index + 1}"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length.

    `name` is that of the sheet or block, and `notes` the text around the numbers. `locate` names a row as the
    user would look for it. `saved` is the whole Dataset, where the file is netCDF. `words` are the cells of
    text in each row, kept for short tables only.
    """

    columns: tuple[Column, ...]
    name: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    locate: Callable[[int], str] = _data_row
    has_empty_rows: bool = False
    saved: xr.Dataset | None = None
    words: tuple[tuple[str, ...], ...] = ()

    @property
    def n_rows(self) -> int:
        return self.columns[0].values.size if self.columns else 0

    @property
    def listing(self) -> str:
        labels = [repr(column.label[:40]) for column in self.columns[:12]]
        return ", ".join(labels) + (", ..." if len(self.columns) > 12 else "")

    def constant(self, name: str, value: float, unit: str) -> Column:
        return Column(name, name, unit, np.full(self.n_rows, value))


@dataclass(frozen=True)
class Options:
    """The keyword arguments that all readers share."""

    columns: Mapping[str, str | int | None] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
