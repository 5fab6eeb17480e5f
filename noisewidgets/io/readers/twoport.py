"""Read two-ports, from the formats made for them and from tables."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.errors import check_choice
from noisewidgets.io.formats.touchstone import complex_from
from noisewidgets.io.grammar.conditions import AXES, CONDITIONS
from noisewidgets.io.grammar.headings import without_minus
from noisewidgets.io.grammar.settings import find_setting
from noisewidgets.io.grammar.units import Scale, parse_unit, split_factor
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.readers.sweeps import Axes, axes_of, lay_out
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.models.rf import Z0, two_port_dataset
from noisewidgets.physics.constants import Array

_ELEMENT = re.compile(
    r"(?<![a-z])([syzhg](?:_[a-z]\w*?)?)_?[(\[]?([1-9]),? ?([1-9])(?!\d)[)\]]?", re.IGNORECASE
)
_PARTS = {
    "re": r"r|re|real",
    "im": r"i|im|imag|imaginary",
    "db": r"db|logmag",
    "phase": r"ang|angle|arg|ph|phase|deg|degrees?|rad|°",
    "mag": r"m|mag|magnitude|abs|lin|linmag",
}
_FORMS = {"ri": ("re", "im"), "db": ("db", "phase"), "ma": ("mag", "phase")}
_ELEMENTS = ("11", "12", "21", "22")
Elements = dict[tuple[str, str], Column]


def read_twoport(
    path: FileLike,
    *,
    parameter: str | None = None,
    z0: float | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a two-port from Touchstone 1 or 2, MDIF, CITI, IC-CAP MDM, or columns such as "Re S21".

    Parameters
    ----------
    parameter
        Which matrix, where a file holds several, such as "S" and "S_deemb". By default the first.
    z0 : Ω
        The reference of a table's S-parameters, if it is not stated and is not 50 Ω. Touchstone, MDIF and
        CITI state their own.
    columns, units, sheet, decimal, encoding
        As in `read_trace`. The roles are frequency, vgs, vds, vbs and temperature.

    Returns
    -------
    `y` and `s` (..., frequency, to_port, from_port), in rising frequency, over any bias that the file sweeps.
    `s` is referred to ``attrs["z0"]``: the file's reference, or 50 Ω if that is complex or differs by port.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("# GHz S RI R 50\\n2 0.9 -0.2 -3 0.8 0 0.02 0.7 -0.2\\n")
    >>> nw.read_twoport(file)["s"].sel(to_port=2, from_port=1).values
    array([-3.+0.8j])
    """
    z0 = None if z0 is None else Z0.scalar("z0", z0)
    picker = Picker.open(open_source(path), AXES, twoport_merit, columns, units, sheet, decimal, encoding)
    if z0 is not None and picker.table.z0 is not None:
        raise picker.refuse("it states its own reference impedance: leave z0= out.")
    saved = picker.saved_result("s", "y")
    return _from_table(picker, parameter, z0) if saved is None else saved


def twoport_merit(table: Table) -> int:
    return int(bool(matrices_in(table)) or (table.saved is not None and "to_port" in table.name))


def _hybrid_to_s(kind: str, matrix: Array, z0: float) -> Array:
    """S from Z, H or G. Each gives the voltage at some ports, and the current at the others."""
    sign = np.array({"z": [1, 1], "h": [1, -1], "g": [-1, 1]}[kind])
    scale = z0 ** (-sign / 2)
    with np.errstate(all="ignore"):
        (a, b), (c, d) = np.moveaxis(matrix * np.outer(scale, scale), (-2, -1), (0, 1))
        s = np.array([[(a - 1) * (d + 1) - b * c, 2 * b], [2 * c, (a + 1) * (d - 1) - b * c]]) / (
            (a + 1) * (d + 1) - b * c
        )
        return np.moveaxis(s, (0, 1), (-2, -1)) * sign[:, np.newaxis]


def _dataset(picker: Picker, axes: Axes, kind: str, matrix: Array, z0: float) -> xr.Dataset:
    if kind in "zhg":
        kind, matrix = "s", _hybrid_to_s(kind, matrix, z0)
    with np.errstate(over="ignore"):
        matrix = np.where(np.abs(matrix) < 1e30, matrix, np.nan)
    if (highest := np.nanmax(axes["frequency"].values, initial=0)) > 1e14:
        raise picker.refuse(f"its frequencies reach {highest:g} Hz. Check their unit.")
    grid, filled = lay_out(picker, axes, {kind: matrix}, last="frequency", has_spans=True)
    frequency, dims = grid.coords.pop("frequency").values, grid.dims[:-1]
    y, s = filled.get("y"), filled.get("s")
    return two_port_dataset(frequency, y=y, s=s, z0=z0, dims=dims, coords=grid.coords, **picker.attrs())


def matrices_in(table: Table) -> dict[str, Elements]:
    """For each matrix that the labels name, its columns by element and part."""
    found: dict[str, Elements] = {}
    for column in table.columns:
        label = re.sub(r"(?i)^(re|im|mag|ang|db)(?=[syzhg]\d\d)", r"\1 ", without_minus(column.label)[:100])
        if match := _ELEMENT.search(label):
            around = f"{label[: match.start()]} {label[match.end() :]} {column.unit}".lower()
            words = re.findall(r"[a-z°]+", around) + ["mag"] * ("|" in label)
            parts = [
                part for part, names in _PARTS.items() if any(re.fullmatch(names, word) for word in words)
            ]
            if parts:
                name = match[1][0].upper() + match[1][1:]
                found.setdefault(name, {}).setdefault((match[2] + match[3], parts[0]), column)
    return {
        name: elements for name, elements in found.items() if len({element for element, _ in elements}) > 1
    }


def _from_table(picker: Picker, parameter: str | None, z0: float | None) -> xr.Dataset:
    found = matrices_in(picker.table)
    if not found:
        raise picker.refuse(
            "it is no Touchstone, MDIF or CITI file, and no columns are named like 'Re S21' and 'Im S21', or "
            f"'S21 (dB)' and 'S21 (deg)'. Its columns are {picker.table.listing}."
        )
    name = next(iter(found))
    if parameter is not None:
        name = {key.lower(): key for key in found}.get(str(parameter).lower(), parameter)
        check_choice("parameter", name, found)
    elif len(found) > 1:
        picker.warn(f"The file holds {', '.join(found)}: {name} was read. parameter= picks another.")
    if any(element not in _ELEMENTS for element, _ in found[name]):
        raise picker.refuse("it has more than two ports. Export the two ports of the transistor.")
    matrix = np.stack([_element(picker, name, found[name], element) for element in _ELEMENTS], axis=-1)
    z0 = z0 or picker.table.z0 or _stated_reference(picker)
    frequency = picker.need("frequency")
    axes = {**_biases(picker), "frequency": frequency.converted(picker.values(frequency, "frequency"), "Hz")}
    return _dataset(picker, axes, name[0].lower(), matrix.reshape(-1, 2, 2), z0)


def _stated_reference(picker: Picker) -> float:
    stated = find_setting(picker.table.notes, "z_?0|z_?ref|(?:reference|system|port) ?impedance", "ohm")
    if stated and np.isnan(stated.value):
        raise picker.refuse(f"{stated.warnings[0]}. Pass z0=, in ohms.")
    return Z0.scalar("z0", stated.value) if stated else 50.0


def _element(picker: Picker, name: str, columns: Elements, element: str) -> Array:
    for form, parts in _FORMS.items():
        if all((element, part) in columns for part in parts):
            first, second = (columns[element, part] for part in parts)
            read_second = _in_si if form == "ri" else _degrees
            return complex_from(_in_si(picker, first), read_second(picker, second), form)
    raise picker.refuse(
        f"{name}{element} needs two columns: real and imaginary parts, or magnitude and phase."
    )


def _degrees(picker: Picker, column: Column) -> Array:
    if not parse_unit(column.unit, "deg"):  # the brackets of "ang(S21)" hold no unit
        named = re.search("deg|rad", column.label.lower())
        column = replace(column, unit=named[0] if named else "")
    return picker.values(column, "phase")


def _in_si(picker: Picker, column: Column) -> Array:
    """A real or imaginary part, or a magnitude. Its brackets may hold a unit, a scale or a word, as "dB"."""
    unit, (symbol, exponent) = column.unit, split_factor(column.unit)
    scale = parse_unit(unit, "S") or parse_unit(unit, "ohm") or parse_unit(unit, "1")
    words = re.findall(r"[a-z]+", _ELEMENT.sub("", symbol).lower())
    if not scale and not all(
        re.fullmatch("|".join([*_PARTS.values(), "m?u|linear|part"]), word) for word in words
    ):
        picker.warn(
            f"The unit {unit!r} is not known, so the matrix is as written. If it is not SI, pass units=."
        )
    return (scale or Scale("", -3 if unit == "mU" else exponent)).apply(picker.raw(column))


def _biases(picker: Picker) -> Axes:
    """A MOSFET's biases under their usual names; a bipolar transistor's under those of the file."""
    axes = axes_of(picker, CONDITIONS)
    unused = {
        without_minus(each.label).lower(): each for each in picker.table.columns if each not in picker.used
    }
    for name in ("vb", "vbe", "vc", "vcb", "vce"):
        if column := unused.get(name):
            axes[name] = column.converted(picker.values(column, "bias"), "V")
    return axes
