"""Read a noise spectrum, in whatever form the analyser showed it, as a power spectral density."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from noisewidgets.io.grammar.conditions import AXES
from noisewidgets.io.grammar.identity import names_a_device
from noisewidgets.io.grammar.roles import ROLES, has_role, key_of
from noisewidgets.io.grammar.settings import find_setting, stated_unit
from noisewidgets.io.grammar.spectral_units import SpectralUnit, parse_spectral_unit
from noisewidgets.io.grammar.units import Scale, convertible_unit, parse_unit, split_factor
from noisewidgets.io.readers.grid import coordinate, is_stepped
from noisewidgets.io.readers.picker import Picker
from noisewidgets.io.readers.sweeps import axes_of, frequency_column, lay_out
from noisewidgets.io.readers.wide import make_long
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import POSITIVE_FREQUENCY

_ROLES = ("psd", *AXES)
_OPERATING_POINT = {"id": "i_?ds?|drain ?current", "gm": "g_?m|transconductance"}
_AMPLITUDE_NAMES = re.compile("amp|mag|asd|db|rms|volt|curr|rthz|sqrt|level|^v[io]noise")
_NAMED_UNITS = {"s(i|ii|id|ids)": "A^2/Hz", "s(v|vv|vg|vd)": "V^2/Hz"}


def read_spectrum(
    path: FileLike,
    column: str | int | None = None,
    *,
    bandwidth: float | None = None,
    across: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a spectrum as a one-sided power spectral density.

    Parameters
    ----------
    column
        The spectrum: a name, or a position counted from 0. By default the first that looks like one.
    bandwidth : Hz
        The equivalent noise bandwidth of a bin, for a spectrum in V, dBV or dBm whose file does not state it.
    across : "vgs", "vds", "vbs", "temperature" or "frequency"
        What the numbers are that head the columns of a wide table.
    columns, units, sheet, decimal, encoding
        As in `read_trace`. The roles are frequency, psd, vgs, vds, vbs and temperature.

    Returns
    -------
    `psd` (..., frequency) in V²/Hz, A²/Hz, W/Hz or 1/Hz, in rising frequency, over any bias that the file
    sweeps. An analyser's spans are joined. `id` and `gm` come too, where the file gives them for each bias.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("f (kHz),Noise (nV/rtHz)\\n1,30\\n10,10\\n")
    >>> spectrum = nw.read_spectrum(file)
    >>> spectrum["psd"].values, spectrum["psd"].units
    (array([9.e-16, 1.e-16]), 'V^2/Hz')
    """
    bandwidth = None if bandwidth is None else POSITIVE_FREQUENCY.scalar("bandwidth", bandwidth)
    picker = Picker.open(
        open_source(path), _ROLES, spectrum_merit, columns, units, sheet, decimal, encoding, psd=column
    )
    if (saved := picker.saved_result("psd")) is not None:
        return saved
    make_long(picker, "psd", across)
    axes = axes_of(picker, AXES, frequency=frequency_column(picker))
    spectrum = _spectrum_column(picker)
    psd, psd_units = _density(picker, spectrum, axes["frequency"].values, bandwidth)
    values = {"psd": psd, **_operating_point(picker, spectrum)}
    grid, filled = lay_out(picker, axes, values, last="frequency", has_spans=True)
    variables = {"psd": variable(grid.dims, filled.pop("psd"), psd_units, "power spectral density")}
    for role, over_grid in filled.items():
        low, high = np.fmin.reduce(over_grid, axis=-1), np.fmax.reduce(over_grid, axis=-1)
        if np.array_equal(low, high, equal_nan=True):
            variables[role] = coordinate(role, grid.dims[:-1], low)
    for role, names in _OPERATING_POINT.items() if grid.dims == ("frequency",) else ():
        stated = find_setting(picker.table.notes, names, ROLES[role].base)
        if stated and not stated.warnings:
            variables.setdefault(role, coordinate(role, (), stated.value))
    return xr.Dataset(variables, grid.coords, picker.attrs(column=spectrum.label))


def _operating_point(picker: Picker, spectrum: Column) -> dict[str, Array]:
    """The drain current and the transconductance, where they stand beside the spectrum as settings."""
    return {
        role: picker.values(column, role)
        for role in _OPERATING_POINT
        for column in picker.all(role)[:1]
        if column is not spectrum
        and not (column.fault or column.doubt)
        and (not column.unit or parse_unit(column.unit, ROLES[role].base))
        and is_stepped(column.values)
    }


def spectrum_merit(table: Table) -> int:
    spectral = any(_is_spectral(column.name, column.unit) for column in table.columns)
    return table.count_roles("frequency") * (1 + spectral)


def _is_spectral(name: str, unit: str) -> bool:
    parsed = parse_spectral_unit(unit)
    return (has_role(name, "", "psd") and not has_role(name, "", "enbw")) or bool(
        parsed and (parsed.density or parsed.decibel)
    )


def _spectrum_column(picker: Picker) -> Column:
    if "psd" in picker.chosen:
        return picker.need("psd")
    unused = [column for column in picker.table.columns if column not in picker.used]
    others = [column for column in unused if not has_role(column.name, "", "index")]
    others = [
        each for each in others if not (names_a_device(each.name) and is_stepped(each.values))
    ] or others
    likely = [column for column in others if _is_spectral(column.name, column.unit)]
    if not likely and picker.table.count_roles("capacitance", "impedance", "phase", "cs"):
        raise picker.refuse(
            f"its columns ({picker.table.listing}) are not a noise spectrum. If one is, name it with column=."
        )
    likely = sorted(likely or others, key=lambda column: bool(re.search("(?i)background|floor", column.name)))
    if not likely:
        raise picker.refuse(
            f"it has no spectrum beside its frequency. Its columns are {picker.table.listing}."
        )
    if len(likely) > 1:
        picker.warn(
            f"The spectrum is {likely[0].label!r}. The file also has {likely[1].label!r}: "
            "column= picks another."
        )
    return likely[0]


def _unit_of(picker: Picker, column: Column, values: Array) -> SpectralUnit:
    mend = (
        f"Give it with units={{{column.label!r}: ...}}, as 'V^2/Hz', 'A/sqrt(Hz)', 'dBV/sqrt(Hz)' or 'Vrms'."
    )
    text = picker.unit(column, "psd") or stated_unit(picker.table.notes, "vertical|y")
    symbol, exponent = split_factor(text)
    if symbol:
        if unit := parse_spectral_unit(text):
            return unit
        for base in ("V", "A"):
            if scale := convertible_unit(text, f"{base}^2/Hz"):
                return SpectralUnit(Scale(base), 1, density=True, share=scale.apply(1.0))
        raise picker.refuse(f"the unit {text!r} of {column.label!r} does not fix a noise density. {mend}")
    name = key_of(column.name)
    if np.any(values < 0) or (_AMPLITUDE_NAMES.search(name) and "psd" not in name):
        raise picker.refuse(f"{column.label!r} has no unit, and may be an amplitude or in dB. {mend}")
    text = next((unit for names, unit in _NAMED_UNITS.items() if re.fullmatch(names, name)), "")
    assumed = f"a power spectral density in {text}" if text else "a power spectral density"
    picker.warn(f"{column.label!r} has no unit: it was read as {assumed}. If not, pass units=.")
    unit = parse_spectral_unit(text) or SpectralUnit(Scale(""), 1, density=True)
    return unit._replace(share=10.0**exponent)


def _density(picker: Picker, column: Column, frequency: Array, bandwidth: float | None) -> tuple[Array, str]:
    values = picker.raw(column, "psd")
    unit = _unit_of(picker, column, values)
    if not unit.decibel and np.any(values < 0):
        where = picker.table.locate(int(np.argmax(values < 0)))
        if np.mean(values < 0) > 0.5:
            raise picker.refuse(
                f"{column.label!r} is negative, as in {where}. If it is in dB, say so with units=."
            )
        picker.warn(
            f"{column.label!r} is negative at {np.sum(values < 0)} points, first in {where}: they are NaN."
        )
        values = np.where(values < 0, np.nan, values)
    power = unit.power(values)
    if np.isinf(power).any():
        raise picker.refuse(f"{column.label!r} is too large for its unit. Check it, and pass units=.")
    if unit.density:
        if bandwidth is not None:
            raise picker.refuse(
                f"{column.label!r} is a density already: leave bandwidth= out, or pass units=."
            )
        return power, unit.psd_units
    if not unit.says_rms:
        picker.warn(f"{column.label!r} was read as an rms amplitude. If it is a peak, pass units=, as 'Vpk'.")
    widths = bandwidth or _stated_bandwidth(picker, column)
    if np.ndim(widths) == 0 and _has_several_bin_widths(frequency):
        picker.warn(
            "The bins have several widths, as those of joined spans do, but one bandwidth was used for all. "
            "Give each row its own in a column 'ENBW (Hz)', or export a density."
        )
    return power / widths, unit.psd_units


def _has_several_bin_widths(frequency: Array) -> bool:
    steps = np.abs(np.diff(frequency))
    even = steps[2:][
        np.isclose(steps[2:], steps[1:-1], rtol=1e-4) & np.isclose(steps[2:], steps[:-2], rtol=1e-4)
    ]
    return even.size > steps.size / 2 and even.max() > 1.5 * even.min()


def _stated_bandwidth(picker: Picker, column: Column) -> Array | float:
    """The noise bandwidth, or else the resolution bandwidth, from a column or from the header."""
    too_narrow = " The noise bandwidth is often 5 to 15 % wider: pass it as bandwidth=."
    for role, name, caveat in (("enbw", "ENBW", ""), ("rbw", "RBW", too_narrow)):
        if own := picker.find(role):
            if not np.all((widths := picker.values(own, role)) > 0):
                raise picker.refuse(f"its {name} is not given for every row. Pass bandwidth=, in Hz.")
            picker.warn(f"The power in each bin was divided by its own {name}.{caveat}")
            return widths
        if stated := find_setting(picker.table.notes, ROLES[role].names, "Hz"):
            if not 1e-12 < stated.value < 1e14:
                reason = stated.warnings[0] if np.isnan(stated.value) else f"its {name} is {stated.value:g}"
                raise picker.refuse(f"{reason}. Pass bandwidth=, in Hz.")
            picker.warn(f"The power in each bin was divided by the header's {stated.value:.6g} Hz.{caveat}")
            picker.warn(*stated.warnings)
            return stated.value
    raise picker.refuse(
        f"{column.label!r} is the level in each bin, not a density, and the file states no bandwidth. "
        "Pass the equivalent noise bandwidth as bandwidth=, in Hz: "
        "for a Hann window, 1.5 times the bin width."
    )
