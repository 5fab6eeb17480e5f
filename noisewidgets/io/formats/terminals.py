"""What parameter analysers share: values in SI, and biases that stand among the settings, not in a column."""

import math
from dataclasses import replace

import numpy as np

from noisewidgets.io.grammar.cells import lone_number
from noisewidgets.io.grammar.roles import ROLES, key_of, roles_of
from noisewidgets.io.grammar.units import parse_unit
from noisewidgets.io.tables.table import Table
from noisewidgets.physics.constants import Array

_ROLES = {"vgs", "vds", "vbs", "vs", "temperature", "frequency"}


def setting_value(text: str, base: str = "V") -> float:
    """The value of "0.05", "50m" or "50 mV" in SI, or NaN."""
    value, unit = lone_number(text)
    scale = parse_unit(unit or base, base)
    return scale.apply(value) if scale else math.nan


def in_si_units(table: Table) -> Table:
    """Give each column with no unit the SI unit that its name implies, as analysers record nothing else."""

    def unit_of(name: str) -> str:
        roles = [role for role in roles_of(name.split("(")[0]) if role not in ("temperature", "psd", "index")]
        return ROLES[roles[0]].base if roles else {"I": "A", "V": "V"}.get(name.removeprefix("abs")[:1], "")

    columns = (replace(column, unit=column.unit or unit_of(column.name)) for column in table.columns)
    return replace(table, columns=tuple(columns))


def with_setting(table: Table, name: str, values: float | Array, unit: str = "V", suffix: str = "") -> Table:
    """Add a column for a bias, unless it is not a known one or the table has it already."""
    roles = _ROLES & set(roles_of(name))
    held = {key_of(column.name) for column in table.columns}
    if not roles or table.count_roles(*roles) or key_of(name + suffix) in held:
        return table
    if not np.isfinite(values).all():
        return table.with_warnings(f"The settings give no clear value of {name}, so it was left out.")
    return table.with_columns(table.constant(name + suffix, values, unit))
