"""Read a noise spectrum, in whatever form the analyser showed it, as a power spectral density."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.io.formats.detect import options_of
from noisewidgets.io.readers.pick import Picker, with_roles
from noisewidgets.io.readers.sweeps import axes_of, frequency_column, lay_out, lengthened, saved_result
from noisewidgets.io.source import FileLike, open_source
from noisewidgets.io.tables.conditions import AXES, find_setting, stated_unit
from noisewidgets.io.tables.labels import has_role, key_of
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.io.tables.unit_text import Scale, parse_unit, tidy
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import POSITIVE_FREQUENCY

_PER_ROOT_HZ = r"/(sqrt|rt|root)hz|/hz\^?(0\.5|1/2)|hz\^?-(0\.5|1/2)"
_PER_HZ = r"/hz|hz\^?-1"
_NAMED_UNITS = {"s(i|ii|id|ids)": "A^2/Hz", "s(v|vv|vg|vd)": "V^2/Hz"}


class SpectralUnit(NamedTuple):
    """The power is (the number, less its dB, in `scale`) ** `exponent` × `share`; per Hz if a `density`."""

    scale: Scale
    exponent: int
    density: bool
    decibel: bool = False
    share: float = 1.0
    says_rms: bool = True

    @property
    def psd_units(self) -> str:
        return {"1": "1/Hz", "W": "W/Hz", "": ""}.get(self.scale.base, f"{self.scale.base}^2/Hz")

    def power(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            if self.decibel:
                values = 10 ** (values / (10 * self.exponent))
            if self.exponent == 1 and self.scale.base != "W":
                return self.scale._replace(exponent=2 * self.scale.exponent).apply(values) * self.share
            return self.scale.apply(values) ** self.exponent * self.share


def parse_spectral_unit(text: str) -> SpectralUnit | None:
    """Understand "V^2/Hz", "nV/√Hz", "dBV/rtHz", "dBm/Hz", "Vrms", "dBV" and their kin."""
    text, factor = re.sub(r"[\s(){}·*_]", "", tidy(text).replace("**", "^")), 0
    if match := re.match(r"(?i)[x×]?(?:1e|10\^)([+-]?\d\d?)", text):
        text, factor = text[match.end() :], int(match[1])
    text, per_root = re.subn(f"(?i)({_PER_ROOT_HZ})$", "", text)
    text, per_hz = re.subn(f"(?i)({_PER_HZ})$", "", text)
    text, decibel = re.subn(r"(?i)^db(re1?)?", "", text)
    marks = re.findall(r"(?i)rms|pk-?pk|p-?p|pk|peak", text)
    text, squared = re.subn(r"\^?2$", "", re.sub(r"(?i)rms|pk-?pk|p-?p|pk|peak", "", text))
    mark = marks[0].lower() if marks else ""
    density = bool(per_root or per_hz)
    scale = parse_unit(text)
    if decibel and text.lower() == "m":
        scale = Scale("W", -3)
    elif density and text.lower() in ("1", "c" if decibel else ""):
        scale, squared = Scale("1"), per_hz
    if scale is None or scale.base not in ("V", "A", "W", "1", "Hz", "ohm", "S", "F"):
        return None
    exponent = 1 if squared or scale.base == "W" else 2
    # In dB, "per Hz" and "per root Hz" mean the same. Otherwise they must fit the power of the unit.
    if density and not decibel and bool(per_root) != (exponent == 2):
        return None
    share = {"": 1, "rms": 1, "pk": 1 / 2, "peak": 1 / 2}.get(mark, 1 / 8) * 10.0 ** (factor * exponent)
    return SpectralUnit(
        scale, exponent, density, bool(decibel), share, bool(mark or density or decibel or exponent == 1)
    )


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
    sweeps.
    """
    options = options_of(columns, units, sheet, decimal, encoding)
    if column is not None:
        options = replace(options, columns={**options.columns, "psd": column})
    bandwidth = None if bandwidth is None else POSITIVE_FREQUENCY.scalar("bandwidth", bandwidth)
    picker = Picker.open(open_source(path), options, ("psd", *AXES), spectrum_merit)
    if (saved := saved_result(picker, "psd")) is not None:
        return saved
    picker = lengthened(picker, "psd", across)
    axes = axes_of(picker, AXES, {"frequency": frequency_column(picker)})
    spectrum = _spectrum_column(picker, [column for column, _ in axes.values()])
    psd, psd_units = _density(picker, spectrum, bandwidth)
    grid, filled = lay_out(picker, axes, {"psd": psd}, last="frequency")
    attrs = picker.attrs(column=spectrum.label)
    return xr.Dataset(
        {"psd": variable(grid.dims, filled["psd"], psd_units, "power spectral density")}, grid.coords, attrs
    )


def spectrum_merit(table: Table) -> int:
    spectral = any(_is_spectral(column.name, column.unit) for column in table.columns)
    return with_roles(table, "frequency") * (1 + spectral)


def _is_spectral(name: str, unit: str) -> bool:
    parsed = parse_spectral_unit(unit)
    return has_role(name, "", "psd") or bool(parsed and (parsed.density or parsed.decibel))


def _spectrum_column(picker: Picker, axes: list[Column]) -> Column:
    if picker.is_chosen("psd"):
        return picker.need("psd")
    others = [
        column
        for column in picker.table.columns
        if column not in axes and not has_role(column.name, "", "index")
    ]
    likely = [column for column in others if _is_spectral(column.name, picker.unit(column))]
    if not likely and with_roles(picker.table, "capacitance", "impedance", "phase", "cs"):
        raise picker.refuse(
            f"its columns ({picker.table.listing}) are not a noise spectrum. If one is, name it with column=."
        )
    likely = likely or others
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
    if text := picker.unit(column, "psd") or stated_unit(picker.table.notes, "vertical|y"):
        if unit := parse_spectral_unit(text):
            return unit
        raise picker.refuse(f"the unit {text!r} of {column.label!r} does not fix a noise density. {mend}")
    name = key_of(column.name)
    if np.any(values < 0) or (
        re.search("amp|mag|asd|db|rms|volt|curr|rthz|sqrt|level", name) and "psd" not in name
    ):
        raise picker.refuse(f"{column.label!r} has no unit, and may be an amplitude or in dB. {mend}")
    text = next((unit for names, unit in _NAMED_UNITS.items() if re.fullmatch(names, name)), "")
    picker.warn(
        f"{column.label!r} has no unit: it was read as a power spectral "
        f"density{f' in {text}' * bool(text)}. If not, pass units=."
    )
    return parse_spectral_unit(text) or SpectralUnit(Scale(""), 1, density=True)


def _density(picker: Picker, column: Column, bandwidth: float | None) -> tuple[Array, str]:
    values = picker.raw(column)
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
    return power / (bandwidth or _stated_bandwidth(picker, column)), unit.psd_units


def _stated_bandwidth(picker: Picker, column: Column) -> float:
    for names, caveat in (
        ("enbw|nbw|(equivalent)?noise(bandwidth|bw)", ""),
        (
            "rbw|res(olution)?(bandwidth|bw)",
            " The noise bandwidth is often 5 to 15 % wider: pass it as bandwidth=.",
        ),
    ):
        if (stated := find_setting(picker.table.notes, names, "Hz")) and 1e-12 < stated.value < 1e14:
            picker.warn(f"The power in each bin was divided by the header's {stated.value:.6g} Hz.{caveat}")
            return stated.value
    raise picker.refuse(
        f"{column.label!r} is the level in each bin, not a density, and the file states no bandwidth. "
        "Pass the equivalent noise bandwidth as bandwidth=, in Hz: "
        "for a Hann window, 1.5 times the bin width."
    )
