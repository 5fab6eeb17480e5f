"""Give the columns of a table their roles, and their values in SI."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.formats.detect import load_tables
from noisewidgets.io.grammar.conditions import (
    CONDITIONS,
    conditions_from_name,
    conditions_from_notes,
)
from noisewidgets.io.grammar.headings import read_heading
from noisewidgets.io.grammar.identity import devices_from_notes, size_from_notes
from noisewidgets.io.grammar.roles import ROLES, has_role, is_magnitude, key_of, roles_of
from noisewidgets.io.grammar.statements import find_setting
from noisewidgets.io.grammar.units import Scale, convertible_unit, parse_unit, split_factor
from noisewidgets.io.readers.choose import choose_table
from noisewidgets.io.source import Source
from noisewidgets.io.tables.legend import stated_unit
from noisewidgets.io.tables.table import Column, Options, Table
from noisewidgets.models.provenance import source_name
from noisewidgets.physics.constants import Array

# Instruments write 9.9e37 or more for an overload or a missing reading.
_OVERFLOW = 9e37
# Keithley's error codes run from 1e22 to 1e23. The margin is for those stored in single precision.
_ERROR_CODES = (0.9999e22, 1.0001e23)
_DIMENSIONLESS = ("", "1", "au", "none", "unitless", "dimensionless", "ratio", "tand", "tanδ", "tandelta")
# "Simulated by …" and "Source: simulated", but not the setting "Simulated: no".
_SAYS_SIMULATED = re.compile(
    r"\W*(simulated(\W*$| \w[^:=]*$| (by|with|from) )|source\W+(.*\()?simulated\W*$)", re.IGNORECASE
)
_STATES_A_FACTOR = re.compile(
    r"(?i)\W*(((y|data) )?(scal(e|ing) factor|multiplier)|([\w-]+[ _]){0,2}gain( ?\(.*\))?)"
    r"\W+(?!(1|0)(\.0*)?( dB)?$)\d"
)


def columns_called(table: Table, wanted: Any) -> list[Column]:
    """The columns that a label, a name or a position from 0 stands for."""
    if isinstance(wanted, Integral):
        return [table.columns[int(wanted)]] if -len(table.columns) <= int(wanted) < len(table.columns) else []
    text = str(wanted)
    for matches in (
        lambda column: column.label == text,
        lambda column: text in (column.name, read_heading(column.label).name),
        lambda column: key_of(text) and key_of(text) in (key_of(column.label), key_of(column.name)),
    ):
        if found := [column for column in table.columns if matches(column)]:
            return found
    return []


def _error_readings(values: Array) -> Array:
    """A mask of the overloads and error codes. In a column of numbers of that size, none is a code."""
    size = np.abs(values)
    is_code = (size >= _ERROR_CODES[0]) & (size <= _ERROR_CODES[1])
    is_round = is_code & (np.abs(np.round(np.where(is_code, size, 0), -22) - size) < 1e17)
    others = size[~is_round & (size < _OVERFLOW)]
    return (size >= _OVERFLOW) | (is_code & (np.count_nonzero(others > 1e15) <= others.size / 2))


def _lacks_sign(column: Column, role: str) -> bool:
    return role in ROLES and ROLES[role].base in ("V", "A") and is_magnitude(column.name)


class Picker:
    """Picks the columns of one table for their roles, as their names or the user's `options` say.

    It collects the `warnings` that reading gives, and the columns that have been `used`.
    """

    def __init__(self, source: str, table: Table, options: Options, roles: Collection[str]) -> None:
        self.source, self.table, self.options = source, table, options
        self.where = f"{source}, sheet {table.name!r}" if table.name else source
        self.warnings = list(table.warnings)
        self.used: set[Column] = set()
        if unknown := [role for role in options.columns if role not in roles]:
            raise InputError(f"columns= has the key {unknown[0]!r}; this reader knows {', '.join(roles)}.")
        self._chosen = {
            role: None if wanted is None else self.called(wanted) for role, wanted in options.columns.items()
        }
        self._units: dict[Column, str] = {}
        self._role_units = {}
        for wanted, unit in options.units.items():
            if found := columns_called(table, wanted):
                self._units.update(dict.fromkeys(found, unit))
            elif wanted not in roles:
                self.called(wanted)
            if wanted in roles:
                self._role_units[wanted] = unit

    @classmethod
    def open(
        cls, source: Source, options: Options, roles: Collection[str], merit: Callable[[Table], int]
    ) -> "Picker":
        """A picker for the file's table of the highest `merit`, which says how well one suits the reader."""

        def merit_with_choices(table: Table) -> int:
            named = [wanted for wanted in options.columns.values() if isinstance(wanted, str)]
            return merit(table) + 10 * sum(bool(columns_called(table, wanted)) for wanted in named)

        table = choose_table(source.name, load_tables(source, options), options.sheet, merit_with_choices)
        return cls(source.name, table, options, roles)

    def over(self, table: Table) -> "Picker":
        """The same choices, on a reshaped table whose columns already carry the user's units."""
        picker = Picker(self.source, table, replace(self.options, columns={}, units={}), ())
        picker.warnings, picker._role_units = self.warnings, self._role_units
        for role, column in self._chosen.items():
            picker._chosen[role] = column and next((new for new in table.columns if new.name == role), None)
        return picker

    def refuse(self, reason: str) -> InputError:
        return InputError(f"{self.where}: {reason}")

    def warn(self, *warnings: str) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def called(self, wanted: Any) -> Column:
        found = columns_called(self.table, wanted)
        if not found:
            raise self.refuse(f"there is no column {wanted!r}. Its columns are {self.table.listing}.")
        if len(found) > 1:
            positions = [self.table.columns.index(column) for column in found]
            raise self.refuse(
                f"{len(found)} columns are called {wanted!r}. Give a position instead: {positions}."
            )
        return found[0]

    def is_chosen(self, role: str) -> bool:
        return role in self._chosen

    def all(self, role: str) -> list[Column]:
        """The column that the user gave this role, or else those whose names show it."""
        if role in self._chosen:
            return [column] if (column := self._chosen[role]) else []
        free = [column for column in self.table.columns if column not in self._chosen.values()]
        found = [column for column in free if has_role(column.name, self.unit(column), role)]
        # Analysers add abs(Id) beside Id, for a logarithmic plot.
        return [column for column in found if not _lacks_sign(column, role)] or found

    def find(self, role: str) -> Column | None:
        found = self.all(role)
        if len(found) > 1:
            self.warn(
                f"Several columns could be {role}: {found[0].label!r} was taken. columns= picks another."
            )
        return found[0] if found else None

    def need(self, role: str) -> Column:
        if column := self.find(role):
            return column
        raise self.refuse(
            f"none of its columns ({self.table.listing}) is known as {role}. "
            f"Name one with columns={{{role!r}: ...}}."
        )

    def warn_of_namesakes(self, column: Column, role: str) -> None:
        """Name the columns, such as "C_2" beside "C", that seem to hold this quantity but are not read."""
        if self.is_chosen(role) or not column.name:
            return
        alike = re.compile(re.escape(column.name) + r"(?![^\W\d_]|\s*[/*])", re.IGNORECASE)
        left = [
            repr(other.label)
            for other in self.table.columns
            if other is not column
            and alike.match(other.name)
            and other not in self._chosen.values()
            and not set(roles_of(other.name)) - {"psd"}
            and (not self.unit(other) or parse_unit(self.unit(other), ROLES[role].base))
        ]
        if left:
            self.warn(
                f"Beside {column.label!r}, {', '.join(left[:6])}{', ...' * (len(left) > 6)} went unread. "
                f"columns={{{role!r}: ...}} picks one; a heading such as '{column.name} @ 10 kHz' or "
                f"'{column.name} @ Vd=0.1V' joins it to the sweep."
            )

    def unit(self, column: Column, role: str = "") -> str:
        return self._units.get(column, self._role_units.get(role, column.unit))

    def has_given_unit(self, column: Column, role: str = "") -> bool:
        return column in self._units or role in self._role_units

    def raw(self, column: Column, role: str = "") -> Array:
        """The numbers in the column's own unit, with NaN for an overload or an instrument's error code."""
        if column.fault:
            raise self.refuse(f"column {column.label!r}, {column.fault}")
        if column.doubt and not self.has_given_unit(column, role):
            raise self.refuse(
                f"{column.label!r} can be read two ways: {column.doubt}. "
                f"Give its whole unit with units={{{column.label!r}: ...}}, as 'uA' or '1e-6 A'."
            )
        if column.caveat and not self.has_given_unit(column, role):
            self.warn(column.caveat)
        self.used.add(column)
        values = column.signed
        if values.min() > -_ERROR_CODES[0] and values.max() < _ERROR_CODES[0]:
            return values
        if (errors := _error_readings(values)).any():
            self.warn(
                f"{errors.sum()} values of {column.label!r} are infinite, overflowed or an instrument's "
                f"error codes, and are NaN, first in {self.table.locate(int(errors.argmax()))}."
            )
        return np.where(errors, np.nan, values)

    def scale(self, column: Column, role: str) -> Scale:
        """From the column's unit to the SI unit of `role`."""
        base, unit = ROLES[role].base, self.unit(column, role)
        if not unit and role in ("time", "frequency"):
            unit = stated_unit(self.table.notes, f"horizontal|x|{role}")
        mend = f"units={{{column.label!r}: ...}}"
        if _lacks_sign(column, role) and not column.negated:
            self.warn(f"{column.label!r} is a magnitude, so {role} is positive whatever its true sign.")
        symbol, exponent = split_factor(unit)
        if base == "1" and key_of(symbol) in _DIMENSIONLESS and not parse_unit(unit, base):
            return Scale(base, exponent)
        if symbol:
            if scale := parse_unit(unit, base) if base == "1" else convertible_unit(unit, base):
                return scale
            raise self.refuse(
                f"the unit {unit!r} of {column.label!r} is unclear, or is not one of {role}. "
                f"Give it with {mend}, as {base!r} with any prefix."
                + " Values per area or width must first be multiplied by that size."
                * ("m" in unit.partition("/")[2])
            )
        if role == "temperature" and not np.all(column.values > 200):
            raise self.refuse(
                f"{column.label!r} may be in K or in °C. Say which with {mend}, as 'K' or 'degC'."
            )
        self.warn(f"{column.label!r} has no unit: it was read as {role} in {base}. If not, pass {mend}.")
        return Scale(base, exponent)

    def values(self, column: Column, role: str) -> Array:
        """The numbers in SI."""
        return self.scale(column, role).apply(self.raw(column, role))

    def check_complete(self, column: Column, values: Array, rows: Array | None = None) -> None:
        """Refuse a hole in an axis. `rows` are the table's rows that `values` came from."""
        if (missing := np.isnan(values)).any():
            row = int(missing.argmax() if rows is None else rows[missing.argmax()])
            raise self.refuse(
                f"{self.table.locate(row)} has no usable {column.label!r}. Mend or delete that row."
            )

    def stated(self, roles: Iterable[str] = CONDITIONS) -> dict[str, float]:
        """The conditions in the header, the sheet's name or the file's name, in that order of trust."""
        roles = [role for role in roles if not self.is_chosen(role)]
        if not roles:
            return {}
        values: dict[str, float] = {}
        for found in (
            conditions_from_notes(self.table.notes, roles),
            conditions_from_name(self.table.name, roles),
            conditions_from_name(self.source, roles),
        ):
            self.warn(*found.warnings)
            for role, value in found.values.items():
                tolerance = 1.0 if role == "temperature" else 1e-9
                if role in roles and abs(values.setdefault(role, value) - value) > tolerance:
                    self.warn(
                        f"The header gives {role} = {values[role]:g} and the name {value:g}: "
                        "the header's was taken."
                    )
        source = find_setting(self.table.notes, "v_?(?:s|source)|source ?voltage", "V") if values else None
        if source and abs(source.value) > 1e-3:
            self.warn(f"The header puts the source at {source.value:g} V. Its other voltages are as written.")
        return values

    def attrs(self, **more: Any) -> dict[str, Any]:
        simulated = any(_SAYS_SIMULATED.match(note[:300]) for note in self.table.notes)
        devices = devices_from_notes(self.table.notes)
        for note in self.table.notes:
            if _STATES_A_FACTOR.match(note[:99]):
                self.warn(f"The header's {note!r:.60} was not applied. If it should be, pass units=.")
        return {
            "source": source_name(self.source, simulated),
            **more,
            **size_from_notes(self.table.notes),
            **({"device_labels": ", ".join(map(" = ".join, devices.items()))} if devices else {}),
            "warnings": list(dict.fromkeys(self.warnings)),
        }
