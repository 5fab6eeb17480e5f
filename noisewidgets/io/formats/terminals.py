"""Voltages that a parameter analyser records among its settings, and not in a column."""

import math

import numpy as np

from noisewidgets.io.tables.cells import to_numbers
from noisewidgets.io.tables.roles import key_of, roles_of
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.io.tables.units import parse_unit
from noisewidgets.physics.constants import Array

_ROLES = {"vgs", "vds", "vbs", "vs", "temperature", "frequency"}


def setting_value(text: str, base: str = "V") -> float:
    """The value of "0.05", "50m" or "50 mV" in SI, or NaN."""
    (value,), unit, fault = to_numbers([text], "," if "," in text else ".", False, str)
    scale = parse_unit(unit or base, base)
    return math.nan if fault or not scale else float(scale.apply(value))


def with_setting(table: Table, name: str, values: float | Array, unit: str = "V", suffix: str = "") -> Table:
    """Add a column for a bias, unless it is not a known one or the table has it already."""
    roles = _ROLES & set(roles_of(name))
    held = {key_of(column.name) for column in table.columns}
    if not roles or table.count_roles(*roles) or key_of(name + suffix) in held:
        return table
    if not np.isfinite(values).all():
        return table.with_warnings(f"The settings give no clear value of {name}, so it was left out.")
    return table.with_columns(Column(name + suffix, name + suffix, unit, np.full(table.n_rows, values)))
