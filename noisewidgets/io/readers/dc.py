"""Read I-V and C-V sweeps."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from noisewidgets.io.formats.detect import options_of
from noisewidgets.io.readers.pick import Picker, with_roles
from noisewidgets.io.readers.sweeps import axes_of, lay_out, lengthened, saved_result
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.conditions import AXES, CONDITIONS
from noisewidgets.io.tables.labels import ROLES, key_of
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.io.tables.unit_text import parse_unit
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array

_MEASURED = ("id", "ig", "ib", "is", "capacitance")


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
    the source. The passes of a sweep up and down again lie along a first dimension, `repeat`.
    """
    options = options_of(columns, units, sheet, decimal, encoding)
    picker = Picker.open(open_source(path), options, (*AXES, "vs", *_MEASURED), dc_merit)
    if (saved := saved_result(picker, *_MEASURED)) is not None:
        return saved
    picker = lengthened(picker, "id", across)
    measured = _measured(picker)
    # A capacitor has one voltage, which meters just call the bias.
    gate = picker.find("vgs") or (picker.find("bias") if "capacitance" in measured else None)
    axes = axes_of(picker, AXES, {"vgs": gate})
    if not {"vgs", "vds"} & set(axes):
        raise picker.refuse(
            f"none of its columns ({picker.table.listing}) is known as a gate or drain voltage. "
            "Name one with columns={'vgs': ...} or {'vds': ...}."
        )
    values = {role: picker.values(column, role) for role, column in measured.items()}
    if not any(np.nan_to_num(numbers).any() for numbers in values.values()):
        raise picker.refuse(
            f"{' and '.join(values)} is zero or missing at every point: nothing was measured."
        )
    grid, filled = lay_out(picker, _from_source(picker, axes), values)
    variables = {
        role: variable(grid.dims, filled[role], ROLES[role].base, ROLES[role].long_name) for role in values
    }
    return xr.Dataset(variables, grid.coords, picker.attrs())


def dc_merit(table: Table) -> int:
    swept = Table(tuple(column for column in table.columns if column.varies))
    return int(bool(with_roles(swept, *CONDITIONS[:3], "bias"))) * (1 + bool(with_roles(table, *_MEASURED)))


def _measured(picker: Picker) -> dict[str, Column]:
    found = {role: column for role in _MEASURED if (column := picker.find(role))}
    if not found and not picker.is_chosen("capacitance"):
        in_farads = [column for column in picker.table.columns if parse_unit(picker.unit(column), "F")]
        found = {"capacitance": in_farads[0]} if len(in_farads) == 1 else {}
    if not found:
        raise picker.refuse(
            f"none of its columns ({picker.table.listing}) is known as a current or a capacitance. "
            "Name one with columns={'id': ...} or {'capacitance': ...}."
        )
    for role, column in found.items():
        picker.warn_of_namesakes(column, role)
    return found


def _from_source(picker: Picker, axes: dict[str, tuple[Column, Array]]) -> dict[str, tuple[Column, Array]]:
    """Refer to the source those voltages that the file gives against ground."""
    column = picker.find("vs")
    if column is None or not np.any(np.abs(source := picker.values(column, "vs")) > 1e-3):
        return axes
    picker.warn(
        f"The source is not at 0 V, so {column.label!r} was subtracted from the other terminals' voltages."
    )
    grounded = [role for role in CONDITIONS[:3] if role in axes and key_of(axes[role][0].name) != role]
    return {**axes, **{role: (axes[role][0], axes[role][1] - source) for role in grounded}}
