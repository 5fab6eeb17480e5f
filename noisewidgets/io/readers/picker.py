"""Give the columns of a table their roles, and their values in SI."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError
from noisewidgets.io.formats.detect import load_tables
from noisewidgets.io.grammar.cells import error_readings
from noisewidgets.io.grammar.conditions import CONDITIONS, conditions_from_name, conditions_from_notes
from noisewidgets.io.grammar.identity import device_attrs, device_from_notes
from noisewidgets.io.grammar.roles import ROLES, is_magnitude, key_of, roles_of
from noisewidgets.io.grammar.settings import find_setting, stated_unit
from noisewidgets.io.grammar.units import Scale, convertible_unit, parse_unit, split_factor
from noisewidgets.io.readers.choose import choose_table
from noisewidgets.io.source import Source
from noisewidgets.io.tables.table import Column, Table, listed
from noisewidgets.models.provenance import source_name
from noisewidgets.physics.constants import Array

_DIMENSIONLESS = ("", "1", "au", "none", "unitless", "dimensionless", "ratio", "tand", "tanδ", "tandelta")
# "Simulated by …" and "Source: simulated", but not the setting "Simulated: no".
_SAYS_SIMULATED = re.compile(
    r"\W*(simulated(\W*$| \w[^:=]*$| (by|with|from) )|source\W+(.*\()?simulated\W*$)", re.IGNORECASE
)
_STATES_A_FACTOR = re.compile(
    r"(?i)\W*(((y|data) )?(scal(e|ing) factor|multiplier)|([\w-]+[ _]){0,2}gain( ?\(.*\))?)"
    r"\W+(?!(1|0)(\.0*)?( dB)?$)\d"
)


def _lacks_sign(column: Column, role: str) -> bool:
    return role in ROLES and ROLES[role].base in ("V", "A") and is_magnitude(column.name)


def _checked_dict(name: str, value: Any, example: str) -> dict[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{name}={value!r:.60} must be a dict, such as {example}.")
    return dict(value or {})


class Picker:
    """Picks the columns of one table for their roles, as their names or the user's choices say.

    It collects the `warnings` that reading gives, and the columns that have been `used`. `chosen` holds the
    user's column for a role, or None where the user said that there is none.
    """

    def __init__(self, source: str, table: Table) -> None:
        self.source, self.table = source, table
        self.warnings = list(table.warnings)
        self.used: set[Column] = set()
        self.chosen: dict[str, Column | None] = {}
        self._role_units: dict[str, str] = {}

    @classmethod
    def open(
        cls,
        source: Source,
        roles: Collection[str],
        merit: Callable[[Table], int],
        columns: Any = None,
        units: Any = None,
        sheet: Any = None,
        decimal: str | None = None,
        encoding: str | None = None,
        **main: Any,
    ) -> "Picker":
        """A picker for the file's table of the highest `merit`, which says how well one suits the reader.

        `columns` to `encoding` are the user's arguments, and `main` is a reader's `column` under its role.
        """
        columns = _checked_dict("columns", columns, "{'time': 't'}")
        columns |= {role: wanted for role, wanted in main.items() if wanted is not None}
        units = _checked_dict("units", units, "{'t': 'ms'}")
        if not all(isinstance(unit, str) for unit in units.values()):
            raise InputError(f"units={units!r:.80} must give each unit as text, such as 'ms'.")
        if unknown := [role for role in columns if role not in roles]:
            raise InputError(f"columns= has the key {unknown[0]!r}; this reader knows {', '.join(roles)}.")

        def merit_with_choices(table: Table) -> int:
            named = [wanted for wanted in columns.values() if isinstance(wanted, str)]
            return merit(table) + 10 * sum(bool(table.columns_called(wanted)) for wanted in named)

        tables = load_tables(source, decimal, encoding)
        picker = cls(source.name, choose_table(source.name, tables, sheet, merit_with_choices))
        picker._give_units(units, roles)
        for role, wanted in columns.items():
            picker.chosen[role] = None if wanted is None else picker.called(wanted)
        return picker

    def _give_units(self, units: Mapping[Any, str], roles: Collection[str]) -> None:
        """Put the user's units on the columns that they name. Those for a role wait until it has a column."""
        self._role_units = {role: unit for role, unit in units.items() if role in roles}
        given = {}
        for wanted, unit in units.items():
            if not self.table.columns_called(wanted) and wanted not in roles:
                self.called(wanted)  # refuses it by name
            for column in self.table.columns_called(wanted):
                given[column] = replace(column, unit=unit, doubt="", caveat="", unit_given=True)
        self.table = replace(self.table, columns=tuple(given.get(each, each) for each in self.table.columns))

    def reshape(self, table: Table) -> None:
        """Go on with another form of the table, in which each chosen column is named after its role."""
        self.table = table
        for role, column in self.chosen.items():
            self.chosen[role] = column and next((new for new in table.columns if new.name == role), None)

    def saved_result(self, *names: str) -> xr.Dataset | None:
        """The whole Dataset, if the file is a saved result with one of `names` and the user chose nothing."""
        saved, has_units = self.table.saved, any(column.unit_given for column in self.table.columns)
        if saved is None or self.chosen or self._role_units or has_units:
            return None
        if isinstance(saved.attrs.get("warnings"), list) and any(name in saved.data_vars for name in names):
            return in_si(saved).assign_attrs(source=saved.attrs.get("source", self.source))
        return None

    def refuse(self, reason: str) -> InputError:
        sheet = f", sheet {self.table.name!r}" if self.table.name else ""
        return InputError(f"{self.source}{sheet}: {reason}")

    def warn(self, *warnings: str) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def called(self, wanted: Any) -> Column:
        found = self.table.columns_called(wanted)
        if not found:
            raise self.refuse(f"there is no column {wanted!r}. Its columns are {self.table.listing}.")
        if len(found) > 1:
            positions = [self.table.columns.index(column) for column in found]
            raise self.refuse(
                f"{len(found)} columns are called {wanted!r}. Give a position instead: {positions}."
            )
        return found[0]

    def all(self, role: str) -> list[Column]:
        """The column that the user gave this role, or else those whose names show it."""
        if role in self.chosen:
            return [column] if (column := self.chosen[role]) else []
        free = [column for column in self.table.columns if column not in self.chosen.values()]
        found = [column for column in free if column.is_a(role)]
        # Analysers add abs(Id) beside Id, for a logarithmic plot.
        return [column for column in found if not _lacks_sign(column, role)] or found

    def find(self, role: str) -> Column | None:
        found = self.all(role)
        if len(found) > 1:
            self.warn(
                f"Several columns could be {role}: {found[0].label!r} was taken. columns= picks another."
            )
        return found[0] if found else None

    def need(self, role: str, hint: str = "") -> Column:
        if column := self.find(role):
            return column
        raise self.refuse(
            f"none of its columns ({self.table.listing}) is known as {role}. "
            f"Name one with columns={{{role!r}: ...}}.{hint}"
        )

    def warn_of_namesakes(self, column: Column, role: str) -> None:
        """Name the columns, such as "C_2" beside "C", that seem to hold this quantity but are not read."""
        if role in self.chosen or not column.name:
            return
        alike = re.compile(re.escape(column.name) + r"(?![^\W\d_]|\s*[/*])", re.IGNORECASE)
        left = [
            other.label
            for other in self.table.columns
            if other is not column
            and alike.match(other.name)
            and other not in self.chosen.values()
            and not set(roles_of(other.name)) - {"psd"}
            and (not other.unit or parse_unit(other.unit, ROLES[role].base))
        ]
        if left:
            self.warn(
                f"Beside {column.label!r}, {listed(left, 6)} went unread. "
                f"columns={{{role!r}: ...}} picks one; a heading such as '{column.name} @ 10 kHz' or "
                f"'{column.name} @ Vd=0.1V' joins it to the sweep."
            )

    def unit(self, column: Column, role: str) -> str:
        """The user's unit for the column, or else the user's for its role, or else the file's."""
        return column.unit if column.unit_given else self._role_units.get(role, column.unit)

    def has_given_unit(self, column: Column, role: str) -> bool:
        return column.unit_given or role in self._role_units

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
        if (errors := error_readings(values)) is None:
            return values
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

    def check_complete(self, column: Column, values: Array, rows: Array | range) -> None:
        """Refuse a hole in an axis. `rows` are the table's rows that `values` came from."""
        if (missing := np.isnan(values)).any():
            row = int(rows[int(missing.argmax())])
            raise self.refuse(
                f"{self.table.locate(row)} has no usable {column.label!r}. Mend or delete that row."
            )

    def stated(self, roles: Iterable[str] = CONDITIONS) -> dict[str, float]:
        """The conditions in the header, the sheet's name or the file's name, in that order of trust."""
        roles = [role for role in roles if role not in self.chosen]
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
                if abs(values.setdefault(role, value) - value) > tolerance:
                    self.warn(
                        f"The header gives {role} = {values[role]:g} and the name {value:g}: "
                        "the header's was taken."
                    )
        source = find_setting(self.table.notes, "v_?(?:s|source)|source ?voltage", "V") if values else None
        if source and abs(source.value) > 1e-3:
            self.warn(f"The header puts the source at {source.value:g} V. Its other voltages are as written.")
        return values

    def attrs(self, **more: Any) -> dict[str, Any]:
        """The attributes of the result. Ask for them last, as they hold the warnings so far."""
        simulated = any(_SAYS_SIMULATED.match(note[:300]) for note in self.table.notes)
        for note in self.table.notes:
            if _STATES_A_FACTOR.match(note[:99]):
                self.warn(f"The header's {note!r:.60} was not applied. If it should be, pass units=.")
        source = source_name(self.source, simulated)
        device = device_attrs(device_from_notes(self.table.notes))
        return {"source": source, **more, **device, "warnings": list(dict.fromkeys(self.warnings))}
