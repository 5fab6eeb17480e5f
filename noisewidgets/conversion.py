"""The one door for data that say their own units: each is converted to SI, or refused by name.

Data that are already in SI pass untouched, and pint is loaded only for those that are not.
"""

import datetime
import math
import re
import sys
import unicodedata
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

EXPECTED = {
    name: units
    for units, names in {
        "s": "time tau tau_c tau_e tau_high tau_low tau_active tau_dormant coupled_tau_c coupled_tau_e",
        "Hz": "frequency corner",
        "K": "temperature",
        "V": "vgs vds vbs vg vth id_over_gm delta_vt delta_vth",
        "A": "id",
        "S": "y gm",
        "m": "width length tox depth",
        "m^2": "area",
        "V^2/Hz": "svg",
        "1": "s",
    }.items()
    for name in names.split()
}
"""The names that mean one thing in every Dataset. A unit of another kind on one of them is refused."""

_SI_UNITS = (
    *("s", "Hz", "V", "A", "S", "ohm", "F", "H", "C", "K", "eV", "m", "m^2", "m^-2", "m^-3", "1/V", "V/K"),
    *("V^2/Hz", "A^2/Hz", "F/m^2", "S/m^2", "C/m^2", "m^-2 eV^-1", "m^-3 eV^-1", "m^3/s", "m^2/(V s)"),
    *("V s", "V s/C", "S/V", "ohm^2/Hz"),
)
_ONLY_SI_SYMBOLS = re.compile(r"(\b(s|Hz|V|A|S|ohm|F|H|C|K|eV|m|kT|dB|deg|decade|1)\b(\^-?\d)?|[ /()])*")
_PER_ROOT_HERTZ = re.compile(r"Hz\^\(?-?0\.5|Hz\^\(-?1/2")
_SPELLINGS = (
    (r" since .*|(?<=[VA])[ _]?(rms|RMS|dc|DC)\b", ""),
    (r"\*\*", "^"),
    (r"(?i)(sqrt|rt|root|√) ?(\(Hz\)|Hz)", "Hz^0.5"),
    (r"(?i)(°|º|deg(rees?)?\.?[ _]?) ?C(elsius)?\b", "degC"),
    (r"(?i)(°|º|deg(rees?)?\.?[ _]?) ?K\b", "K"),
    (r"Ohm", "ohm"),
    (r"/ ?dec(ade)?\b", ""),
    (r"(?<=[A-Za-zΩ])(?<!\de)(-?\d)(?![\d.])", r"^\1"),
    (r"(?<=\d)(?=[A-Za-z]{2})", " "),
)


class Conversion(NamedTuple):
    """The new value is the old one times `factor`, plus `offset`."""

    factor: float = 1.0
    offset: float = 0.0

    def apply(self, values: Any) -> Any:
        if self == (1, 0):
            return values
        values = np.asarray(values)
        values = values.astype(np.result_type(values, float), copy=False)
        # Dividing by an exact power of ten rounds once, so that 1300 mV is 1.3 V to the last bit.
        inverse = float(f"{1 / self.factor:.12g}")
        is_exact = self.factor < 1 and math.log10(inverse).is_integer()
        return (values / inverse if is_exact else values * self.factor) + self.offset


@cache
def unit_registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _respelt(units: str) -> str:
    """The spelling that pint reads, from "cm⁻³", "cm-3", "V/√Hz", "°C" and their like."""
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", units.strip().strip("[]").replace("º", "°"))
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("μ", "u").replace("·", " ")
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def _parsed(units: str) -> Any:
    """A pint unit, or None."""
    text = _respelt(units)
    if len(text) > 80 or re.search(r"\^[-\d.()/ ]*\^", text):  # a tower of powers could take for ever
        return None
    if re.search(r"[^\w\s^*/().%°+-]", text):  # pint would skip it, and read a garbled "?A" as A
        return None
    try:
        unit = unit_registry().parse_units(text)
        unit_registry().get_dimensionality(unit)  # fails for a decibel within a product
        return unit
    except Exception:  # pint's parser raises errors of many kinds for text that is no unit
        return None


@lru_cache(maxsize=512)
def conversion_between(given: str, wanted: str) -> Conversion | None:
    """How values in `given` units become values in `wanted` ones, or None if they cannot."""
    if given == wanted:
        return Conversion()
    if wanted == "kT":  # pint would read kilotesla
        return Conversion() if given in ("1", "kT/q", "kT/e") else None
    if wanted == "K" and given in ("C", "F"):
        given = f"deg{given}"
    source, target = _parsed(given), _parsed(wanted)
    if source is None or target is None or not source.is_compatible_with(target):
        # Capitals are forgiven only where no prefix can hide in them: "Volts" and "HZ", but not "MS".
        is_recased = given.lower() == wanted.lower() and wanted in ("s", "Hz", "V", "K", "ohm")
        is_word = len(given) > 2 and not given.islower() and given.isalpha()
        if is_recased or (is_word and conversion_between(given.lower(), wanted) == Conversion()):
            return Conversion()
        return None
    zero, one, two = (unit_registry().Quantity(x, source).m_as(target) for x in (0.0, 1.0, 2.0))
    if not math.isclose(two - one, one - zero):  # decibels
        return None
    is_angular = "Hz" in wanted and re.search("radian|revolution|turn", str(source))
    if is_angular and wanted != "Hz":  # a density per rad/s may be one-sided or two-sided
        return None
    turn = 2 * math.pi if is_angular else 1.0
    return Conversion(float(f"{(one - zero) / turn:.12g}"), float(f"{zero:.12g}"))


@lru_cache(maxsize=512)
def si_units(units: str) -> str:
    """The SI unit of the same kind, with energies in eV. A unit that has none, such as ppm, stays."""
    if _ONLY_SI_SYMBOLS.fullmatch(units):
        return units
    return next((si for si in _SI_UNITS if conversion_between(units, si)), units)


def psd_units(units: str) -> str:
    """The units of the power spectral density of a signal in `units`."""
    return "1/Hz" if units == "1" else f"{units}^2/Hz" if units else ""


def _is_pint(value: object) -> bool:
    return "pint" in sys.modules and hasattr(value, "magnitude") and hasattr(value, "units")


def _numbers_and_units(value: Any) -> tuple[Any, str]:
    """The bare numbers of anything that may carry a unit, and that unit or "". Dates count from the first."""
    units = ""
    if isinstance(value, xr.DataArray | xr.Variable):
        value, units = value.data, str(value.attrs.get("units") or "")
    if _is_pint(value):
        return value.magnitude, f"{value.units:~C}" or "1"
    if isinstance(value, datetime.timedelta):
        return value.total_seconds(), "s"
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if kind == "M" and value.size > 1:
        dates = np.asarray(value, dtype="datetime64[ns]")
        value, kind = dates - dates[~np.isnat(dates)].min(), "m"
    return (np.asarray(value) / np.timedelta64(1, "s"), "s") if kind == "m" else (value, units)


def units_of(value: Any) -> str:
    """The units that a DataArray, a pint quantity or a duration carries, or ""."""
    return _numbers_and_units(value)[1]


def in_units(name: str, value: Any, units: str) -> Any:
    """The bare numbers of `value` in `units`, or in SI if that is "". A value with no unit is taken as it is.

    If `name` ends in "_err" the value is a difference, so that an error of 1 °C becomes 1 K.
    """
    if isinstance(value, list | tuple) and value and not isinstance(value[0], float | int):
        return [in_units(name, item, units) for item in value]
    numbers, given = _numbers_and_units(value)
    if not given:
        return numbers
    units = units or si_units(given)
    spelling = given
    if given != units and units.endswith("/Hz") and _PER_ROOT_HERTZ.search(_respelt(given)):
        numbers, spelling = np.square(numbers, dtype=float), f"({given})*({given})"
    if (conversion := conversion_between(spelling, units)) is None:
        raise InputError(
            f"{name} is labelled {given!r}, which cannot be converted to {units!r}. "
            "If the label is wrong or left over from arithmetic, correct its units attribute."
        )
    return (conversion._replace(offset=0.0) if name.endswith("_err") else conversion).apply(numbers)


def _power_density_units(name: str, given: str) -> str:
    """The units in which a spectrum is a power density: its own if it is one, else those of its square."""
    text = _respelt(given)
    if "dB" not in text and _PER_ROOT_HERTZ.search(text):
        signal = re.sub(r"[/ *]*Hz\^[-\d.()/]+", "", text)
        return psd_units(si_units(signal or "1"))
    if not text or (text.endswith("/Hz") and "dB" not in text):
        return given
    for units in ("V^2/Hz", "A^2/Hz", "1/Hz"):
        if conversion_between(given, units):
            return units
    if "dB" in text or "Hz" in text or _parsed(given) is not None:
        raise InputError(
            f"{name} is labelled {given!r}, which is no spectral density such as 'V^2/Hz' or 'V/sqrt(Hz)'. "
            "Convert it, or let nw.read_spectrum read the file."
        )
    return given


def in_si(data: Labelled, *, keep_signal: bool = False) -> Labelled:
    """`data` with its variables in SI, and an amplitude spectrum `psd` squared. It is the same object if
    nothing had to change.

    A coordinate that is not in `EXPECTED` is the user's own label, and stays. With `keep_signal`, so do the
    signal, the steps and their power spectra: that is for functions whose results carry the same units.
    """
    if isinstance(data, xr.DataArray):
        name = data.name if isinstance(data.name, str) and data.name not in data.coords else " "
        whole = data.to_dataset(name=name)
        converted = in_si(whole, keep_signal=keep_signal)
        return data if converted is whole else converted[name].rename(data.name)
    if not isinstance(data, xr.Dataset):
        return data
    changed = {}
    for name, variable in data.variables.items():
        given = variable.attrs.get("units") or ""
        kind = variable.dtype.kind
        is_wrapped = kind in "mM" or ("pint" in sys.modules and _is_pint(variable.data))
        if not is_wrapped and (not given or kind not in "iufc"):
            continue
        given = units_of(variable) if is_wrapped else str(given)
        wanted = _wanted_units(data, str(name), given, keep_signal)
        if wanted is not None and (is_wrapped or wanted != given):
            numbers = in_units(str(name), variable, wanted)
            changed[name] = xr.Variable(variable.dims, numbers, {**variable.attrs, "units": wanted})
    if not changed:
        return data
    coords = {name: changed.pop(name) for name in list(changed) if name in data.coords}
    return data.assign_coords(coords).assign(changed)


def coords_in_si(values: xr.DataArray) -> xr.DataArray:
    """`values` with its coordinates in SI."""
    if not values.coords:
        return values
    labels = values.coords.to_dataset()
    converted = in_si(labels)
    return values if converted is labels else values.assign_coords(converted.coords)


def _wanted_units(data: xr.Dataset, name: str, given: str, keep_signal: bool) -> str | None:
    """None for a variable that is to be left alone."""
    stem = name.removesuffix("_err")
    if stem in EXPECTED:
        return EXPECTED[stem]
    if stem == "psd":
        power = _power_density_units(name, given)
        if power != given and stem != name and _PER_ROOT_HERTZ.search(_respelt(given)):
            raise InputError(f"{name} is labelled {given!r}: give the error of the power density.")
        return power if keep_signal else si_units(power)
    if _ONLY_SI_SYMBOLS.fullmatch(given) and data.variables[name].dtype.kind not in "mM":
        return given
    if name in data.coords or data.variables[name].dtype.kind == "M":
        return None
    if keep_signal:
        signals = [units_of(data.variables[key]) for key in ("signal", "amplitude") if key in data.variables]
        if any(given in (units, psd_units(units)) for units in signals):
            return given
    return si_units(given)
