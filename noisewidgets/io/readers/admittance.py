"""Read what an LCR meter or an impedance analyser saved, as a parallel capacitance and conductance."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from noisewidgets.io.grammar.conditions import AXES
from noisewidgets.io.grammar.roles import key_of
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.readers.sweeps import axes_of, frequency_column, gate_of_capacitor, lay_out
from noisewidgets.io.readers.wide import make_long
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import POSITIVE_FREQUENCY


def _parallel(admittance: Array, omega: Array) -> tuple[Array, Array]:
    return admittance.imag / omega, admittance.real


def _series(cs: Array, dissipation: Array, omega: Array) -> tuple[Array, Array]:
    cp = cs / (1 + dissipation**2)
    return cp, omega * cp * dissipation


# From each pair that meters show, and the angular frequency w, to Cp and G. The most direct come first.
_PAIRS: dict[tuple[str, str], Callable[[Array, Array, Array], tuple[Array, Array]]] = {
    ("capacitance", "conductance"): lambda c, g, w: (c, g),
    ("capacitance", "g_over_omega"): lambda c, g, w: (c, g * w),
    ("capacitance", "rp"): lambda c, r, w: (c, 1 / r),
    ("capacitance", "dissipation"): lambda c, d, w: (c, w * c * d),
    ("capacitance", "quality"): lambda c, q, w: (c, w * c / q),
    ("susceptance", "conductance"): lambda b, g, w: (b / w, g),
    ("cs", "rs"): lambda c, r, w: _series(c, w * c * r, w),
    ("cs", "dissipation"): lambda c, d, w: _series(c, d, w),
    ("cs", "quality"): lambda c, q, w: _series(c, 1 / q, w),
    ("rs", "reactance"): lambda r, x, w: _parallel(1 / (r + 1j * x), w),
    ("impedance", "phase"): lambda z, angle, w: _parallel(np.exp(-1j * np.deg2rad(angle)) / z, w),
    ("admittance", "phase"): lambda y, angle, w: _parallel(y * np.exp(1j * np.deg2rad(angle)), w),
}
_ROLES = (*dict.fromkeys(role for pair in _PAIRS for role in pair), *AXES)


def read_admittance(
    path: FileLike,
    *,
    frequency: float | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read Cp-G, Cp-D, Cp-Q, Cp-Rp, Cs-Rs, Cs-D, Cs-Q, R-X, G-B, Z-θ or Y-θ, in a long or a wide table.

    Parameters
    ----------
    frequency : Hz
        For a bias sweep at one frequency that neither the file nor its name states.
    columns, units, sheet, decimal, encoding
        As in `read_trace`. The roles are frequency, vgs, temperature, capacitance (Cp), conductance,
        g_over_omega, dissipation, quality, rp, cs, rs, reactance, susceptance, impedance, admittance and
        phase.

    Returns
    -------
    The parallel `capacitance` (F) and `conductance` (S) over (vgs if swept, frequency), both rising, with NaN
    where a ragged set has no point.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("f (kHz),Cp (pF),D (%)\\n1,10,0.2\\n10,9.8,0.5\\n")
    >>> nw.read_admittance(file)["capacitance"].values
    array([1.0e-11, 9.8e-12])
    """
    picker = Picker.open(
        open_source(path), _ROLES, admittance_merit, columns, units, sheet, decimal, encoding
    )
    if (saved := picker.saved_result("conductance")) is not None:
        return saved
    make_long(picker, "capacitance", by_frequency=frequency is None)
    pair = _pair(picker)
    axes = axes_of(picker, AXES, vgs=gate_of_capacitor(picker), frequency=_frequency(picker, frequency))
    first, second = (_values(picker, role) for role in pair)
    with np.errstate(all="ignore"):
        converted = _PAIRS[pair](first, second, 2 * np.pi * axes["frequency"].values)
    capacitance, conductance = (np.where(np.isfinite(values), values, np.nan) for values in converted)
    if np.mean(capacitance < 0) > 0.5:
        picker.warn(
            "The capacitance is negative at most points: the device is inductive, or a sign is reversed."
        )
    grid, filled = lay_out(
        picker, axes, {"capacitance": capacitance, "conductance": conductance}, last="frequency"
    )
    variables = {
        "capacitance": variable(grid.dims, filled["capacitance"], "F", "parallel capacitance"),
        "conductance": variable(grid.dims, filled["conductance"], "S", "parallel conductance"),
    }
    return xr.Dataset(variables, grid.coords, picker.attrs())


def admittance_merit(table: Table) -> int:
    return int(any(table.count_roles(*pair) == 2 for pair in _PAIRS))


def _pair(picker: Picker) -> tuple[str, str]:
    held = [pair for pair in _PAIRS if all(picker.all(role) for role in pair)]
    if not held:
        raise picker.refuse(
            f"its columns ({picker.table.listing}) hold no known pair, such as Cp and G, Cp and D, Cs and "
            "Rs, or Z and phase. Name them with columns=, as {'capacitance': ..., 'conductance': ...} or "
            "{'cs': ..., 'rs': ...}."
        )
    pair = max(held, key=lambda pair: len(picker.chosen.keys() & pair))
    # D and Q are the same in either circuit, so they do not tell which one a plain "C" belongs to.
    if pair[0] == "capacitance" and pair[1] in ("dissipation", "quality") and pair[0] not in picker.chosen:
        column = picker.need("capacitance")
        if not key_of(column.name).startswith(("cp", "par")):
            picker.warn(
                f"{column.label!r} was read as the parallel capacitance. "
                f"If it is Cs, pass columns={{'cs': ...}}."
            )
    return pair


def _frequency(picker: Picker, given: float | None) -> Column:
    if picker.all("frequency") and given is not None:
        raise picker.refuse("it has its own frequencies: leave frequency= out.")
    if given is not None:
        return picker.table.constant("frequency", POSITIVE_FREQUENCY.scalar("frequency", given), "Hz")
    if not picker.all("frequency") and (stated := picker.stated(["frequency"])):
        return picker.table.constant("frequency", stated["frequency"], "Hz")
    return frequency_column(picker, " If it is one value, pass frequency= in Hz.")


def _values(picker: Picker, role: str) -> Array:
    column = picker.need(role)
    if role == "phase" and not picker.unit(column, role) and not np.any(np.abs(column.values) > np.pi):
        raise picker.refuse(
            f"{column.label!r} may be in degrees or radians. Pass units={{'phase': 'deg'}} or 'rad'."
        )
    picker.warn_of_namesakes(column, role)
    return picker.values(column, role)
