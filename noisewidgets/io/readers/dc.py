"""Read I-V and C-V sweeps."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from noisewidgets.io.grammar.conditions import AXES, CONDITIONS
from noisewidgets.io.grammar.units import parse_unit
from noisewidgets.io.readers.grid import coordinate
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.readers.sweeps import axes_of, gate_of_capacitor, lay_out
from noisewidgets.io.readers.wide import make_long, with_plain_names
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.table import Column, Table

_MEASURED = ("id", "ig", "ib", "is", "capacitance")
_ROLES = (*AXES, "vs", *_MEASURED)


def read_dc(
    path: FileLike,
    *,
    across: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a MOSFET's currents, or a capacitance, against bias.

    Parameters
    ----------
    across : "vgs", "vds", "vbs" or "temperature"
        What the numbers are that head the drain-current columns of a wide table.
    columns, units, sheet, decimal, encoding
        As in `read_trace`. The roles are vgs, vds, vbs, vs, temperature, frequency, id, ig, ib, is and
        capacitance.

    Returns
    -------
    Those of `id`, `ig`, `ib`, `is` (A) and `capacitance` (F) that the file has, over `vgs`, `vds`, `vbs` and
    `temperature` as swept, each rising; one that is not swept is a scalar coordinate. Voltages are taken from
    the source. The passes of a sweep up and down again lie along a first dimension, `repeat`. A column
    that tells devices apart, such as "wafer" or "die", becomes a dimension of that name.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("# Vd = 50 mV\\nVg (V),Id (uA)\\n0.5,1.2\\n1.0,9.1\\n")
    >>> curve = nw.read_dc(file)
    >>> curve["id"].values, float(curve["vds"])
    (array([1.2e-06, 9.1e-06]), 0.05)
    """
    picker = Picker.open(open_source(path), _ROLES, dc_merit, columns, units, sheet, decimal, encoding)
    if (saved := picker.saved_result(*_MEASURED)) is not None:
        return saved
    make_long(picker, "id", across)
    measured = _measured(picker)
    axes = axes_of(picker, AXES, vgs=gate_of_capacitor(picker) if "capacitance" in measured else None)
    if not {"vgs", "vds"} & set(axes):
        raise picker.refuse(
            f"none of its columns ({picker.table.listing}) is known as a gate or drain voltage. "
            "Name one with columns={'vgs': ...} or {'vds': ...}."
            + "".join(f" {each}" for each in picker.warnings if "went unread" in each)
        )
    values = {role: picker.values(column, role) for role, column in measured.items()}
    if not any(np.nan_to_num(numbers).any() for numbers in values.values()):
        raise picker.refuse(
            f"{' and '.join(values)} is zero or missing at every point: nothing was measured."
        )
    grid, filled = lay_out(picker, axes, values)
    variables = {role: coordinate(role, grid.dims, filled[role]) for role in values}
    return xr.Dataset(variables, grid.coords, picker.attrs())


def dc_merit(table: Table) -> int:
    """2 for a table with a swept voltage and something measured, and 1 for one with only the voltage."""
    table = with_plain_names(table)
    swept = Table(tuple(column for column in table.columns if column.varies))
    has_capacitance = table.count_roles("capacitance") or any(column.unit == "F" for column in table.columns)
    has_volts = any(column.unit == "V" for column in swept.columns)
    has_bias = swept.count_roles(*CONDITIONS[:3], "bias") or (has_capacitance and has_volts)
    return bool(has_bias) * (1 + bool(has_capacitance or table.count_roles(*_MEASURED)))


def _measured(picker: Picker) -> dict[str, Column]:
    found = {role: column for role in _MEASURED if (column := picker.find(role))}
    if not found and "capacitance" not in picker.chosen:
        in_farads = [column for column in picker.table.columns if parse_unit(column.unit, "F")]
        found = {"capacitance": in_farads[0]} if len(in_farads) == 1 else {}
    if not found:
        raise picker.refuse(
            f"none of its columns ({picker.table.listing}) is known as a current or a capacitance. "
            "Name one with columns={'id': ...} or {'capacitance': ...}."
        )
    for role, column in found.items():
        picker.warn_of_namesakes(column, role)
    return found
