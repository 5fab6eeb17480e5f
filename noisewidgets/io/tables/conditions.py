"""Bias, temperature and instrument settings, from a file's name, its header or a column's label."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from noisewidgets.io.tables.labels import ROLES, key_of, split_label
from noisewidgets.io.tables.unit_text import PREFIXES, Scale, parse_unit, tidy

CONDITIONS = ("vgs", "vds", "vbs", "temperature")
AXES = (*CONDITIONS, "frequency")

_NAMES = {
    "vgs": r"v_?gs?|v_?gate|gate[ _]?(?:voltage|bias)",
    "vds": r"v_?ds?|v_?drain|drain[ _]?(?:voltage|bias)",
    "vbs": r"v_?bs?|v_?sub|v_?bulk|(?:bulk|body)[ _]?(?:voltage|bias)",
    "temperature": r"temperature|temp|t",
    "frequency": r"frequency|freq|f",
}
_UNITS = {"V": r"[mu]?v(?:olts?)?", "K": r"m?k|kelvin|(?:°|deg)? ?c", "Hz": r"[kmg]?hz"}
_NUMBER = r"(?:\d+(?:[.,p]\d+|\.)?|\.\d+)(?:e[+-]?\d{1,3})?"
_DIGITS = rf"(?P<digits>{_NUMBER})"
_SIGN = r"(?P<sign>[-+]|minus|neg|m|n|p)?"
# A number must end here: otherwise "0p45x" would be read as 0.
_END = r"(?![a-z\d]|[.,]\d)"
# What follows "Vg_0" may be its decimals, unless it has a unit of its own, as in "Vg_0_300K".
_MORE_DIGITS = re.compile(
    r"[_-](?!\d+(?:[.,p]\d+)? ?(?:m?k|(?:°|deg)?c|[kmg]?hz|[munp]?[msa])(?![a-z]))\d", re.I
)


class Found(NamedTuple):
    """Values in SI, the text without them, and what had to be assumed or left."""

    values: dict[str, float]
    rest: str
    warnings: list[str]


def _pattern(role: str) -> re.Pattern[str]:
    unit = _UNITS[ROLES[role].base]
    # The minus of "-Vg = 1 V" stands alone, unlike the hyphen of "run-Vg=1V".
    minus = r"(?P<minus>(?<![^\s@(\[,;])-(?=[^=\d]{1,24}=))?"
    name = rf"{minus}(?P<name>{_NAMES[role]})(?:[ _]?[(\[](?P<before>{unit})[)\]])?(?P<gap>[ _]*[=:]?[ _]*)"
    # In "0_55V" the underscore stands for the point, and in "1V2" the unit.
    digits = rf"(?P<digits>\d+_\d+(?=[ _]?(?:{unit}))|{_NUMBER})"
    value = rf"{_SIGN}{digits}(?:[ _]?(?P<unit>{unit})(?P<fraction>(?<=\dv)\d+)?)?"
    return re.compile(
        rf"(?:(?<![a-z])|(?<=\d[vk])|(?<=\dmv)){name}{value}(?:{_END}|(?<=[vk])(?=v[gdb]|t\d))", re.I
    )


_NAMED = {role: _pattern(role) for role in _NAMES}
_BARE = {
    "temperature": re.compile(
        rf"(?<![A-Za-z\d.,])(?P<sign>-|m)?{_DIGITS} ?(?P<unit>m?K|(?:°|deg)?C)(?![A-Za-z\d])"
    ),
    "frequency": re.compile(rf"(?<![a-z\d.,])(?P<sign>\+)?{_DIGITS} ?(?P<unit>[kmg]?hz){_END}", re.I),
}


def find_conditions(text: str, roles: Iterable[str] = CONDITIONS, *, bare: bool = True) -> Found:
    """Read "Vgs_-200mV", "Vd=0.45 V", "Vg0p45" and the like; with `bare`, also a lone "77K"."""
    text, values = tidy(text)[:1000], {}
    warnings: list[str] = []
    for role in roles:
        matches = list(_NAMED[role].finditer(text))
        if not matches and bare and role in _BARE:
            matches = list(_BARE[role].finditer(text))
        readings = {value for match in matches if (value := _value(role, match, warnings)) is not None}
        if len(readings) == 1:
            values[role] = readings.pop()
            text = matches[0].re.sub(" ", text)
        elif readings:
            warnings.append(f"{text!r:.80} gives several values of {role}, so none was taken.")
    return Found(values, re.sub(r"[(\[][\s,;]*[)\]]|@|\bat\b", " ", text).strip(" _,;:-"), warnings)


def _is_unclear(role: str, match: re.Match[str]) -> bool:
    """Whether an underscore may be the number's point, or just as well part it from another number."""
    parts = match.groupdict()
    digits, unit = parts["digits"], parts["unit"]
    if "name" not in parts:  # "dev_4_2K"
        return len(digits) == 1 and bool(
            re.search(r"(?<![A-Za-z\d.,])\d{1,3}_$", match.string[: match.start()])
        )
    if "_" not in digits:  # "Vg_0_55"
        is_silent = role in ("temperature", "frequency") and len(parts["name"]) == 1
        return (
            not (unit or is_silent)
            and digits.isdigit()
            and bool(_MORE_DIGITS.match(match.string, match.end()))
        )
    if not unit or parts["fraction"]:
        return True
    # "Vg_1_50mV" may be two biases, and "T2_77K" or "T2_4K" the second transistor.
    is_tenths = len(digits.split("_")[1]) == 1 and (role != "temperature" or bool(parts["gap"]))
    return not (is_tenths or unit[0] in "vV")


def _value(role: str, match: re.Match[str], warnings: list[str]) -> float | None:
    parts = match.groupdict()
    digits = re.sub("[,pP_]", ".", parts["digits"])
    if _is_unclear(role, match):
        shown = re.search(rf"[^\s_]*_?{re.escape(match[0])}[^\s_]*(_\d[^\s_]*)*", match.string) or match
        warnings.append(
            f"It is unclear where the number in {shown[0]!r:.60} begins or ends, so it was not taken as "
            f"{role}. Write the point as '.' or 'p', and add the unit."
        )
        return None
    if "_" in parts["digits"] and not parts["gap"] and not parts["sign"] and digits[0] != "0":
        warnings.append(f"The underscore in {match[0]!r} was read as a decimal point.")  # or is it gate 1?
    if parts.get("fraction"):
        if not digits.isdigit():
            return None
        digits += "." + parts["fraction"]
    sign = (parts["sign"] or "+").lower()
    unit, base = parts["unit"] or parts.get("before"), ROLES[role].base
    # In "run-77K" and "Vg-0.5V-Vd-0.1V" the hyphen may only separate. No kelvin is negative.
    if sign == "-" and (unit or "").lower() in ("k", "mk"):
        sign = "+"
    elif sign == "-" and re.search(r"[A-Za-z\d]-" + re.escape(parts["digits"]), match.string):
        warnings.append(f"The hyphen in {match[0]!r} was read as a minus sign.")
    value = float(digits) * (1 if sign in "+p" else -1)
    if parts.get("minus"):
        value = -value
        warnings.append(f"The dash before {match[0][1:]!r} was read as a minus sign.")
    if unit == "C" and "name" not in parts:
        warnings.append(f"{match[0]!r} was read as a temperature in °C.")
    if unit:
        scale = parse_unit(unit, base)
        return None if scale is None else float(f"{scale.apply(value):.14g}") + 0.0
    if role == "temperature":
        if len(parts["name"]) > 1:
            warnings.append(f"{match[0]!r} does not say K or °C, so it was not taken as the temperature.")
        return None
    if role == "frequency" and "=" not in parts["gap"]:
        return None
    if base == "V" and (abs(value) > 50 or re.match(r"0\d", digits)):
        warnings.append(
            f"{match[0]!r} has no unit and does not look like volts, so it was not taken as {role}."
        )
        return None
    warnings.append(f"{match[0]!r} has no unit: {base} was assumed.")
    return value + 0.0


def conditions_from_name(name: str, roles: Iterable[str] = CONDITIONS) -> Found:
    """`vgs`, `vds`, `vbs` (V) and `temperature` (K), as far as a file's name gives them."""
    return find_conditions(re.sub(r"(\.[A-Za-z][A-Za-z\d]{0,4})+$", "", name), roles)


def conditions_from_notes(notes: Iterable[str], roles: Iterable[str] = CONDITIONS) -> Found:
    """The same from the lines of a header. A quantity with several values, or a range, is left out."""
    seen: dict[str, set[float]] = {}
    warnings = []
    for note in notes:
        if re.search(
            r"(?i)\d ?[a-z]{0,2} ?(to|\.\.\.?|:) ?-?\d|start|stop|step|sweep|max|min\b|compliance", note
        ):
            continue
        found = find_conditions(note, roles, bare=False)
        warnings += found.warnings
        for role, value in found.values.items():
            seen.setdefault(role, set()).add(value)
    return Found({role: min(values) for role, values in seen.items() if len(values) == 1}, "", warnings)


_SETTING = re.compile(
    r"([^\W\d][^=:,;]{0,60}?)[\s=:]+([+-]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eE][+-]?\d{1,3})?)"
    r"(?![\d:/-]|[.,]\d)(?=\s*([^\s,;]*))"
)


class Setting(NamedTuple):
    value: float
    warnings: tuple[str, ...] = ()


def find_setting(notes: Iterable[str], names: str, base: str) -> Setting | None:
    """The first "name = value unit" whose name matches `names`, in SI."""
    for note in notes:
        for match in _SETTING.finditer(tidy(note)[:1000]):
            # The unit of an earlier setting on the line may stand before the name.
            label = re.sub(r"^\S{1,4}\s+", "", match[1]) if match.start() else match[1]
            name, unit = split_label(label) if " " in label or not label.isalnum() else (label, "")
            if not re.fullmatch(names, key_of(name)):
                continue
            unit, number = unit or match[3], float(match[2].replace(",", "."))
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[2]):  # thousands or decimals
                continue
            if not unit:
                return Setting(number, (f"The header's {match[0]!r} has no unit: {base} was assumed.",))
            if scale := parse_unit(unit, base) or (Scale(base, PREFIXES[unit]) if unit in PREFIXES else None):
                return Setting(scale.apply(number))
    return None


def stated_unit(notes: Iterable[str], axes: str) -> str:
    """The unit in a line such as "Vertical Units, V" or "x-Unit; Hz", for an axis that `axes` matches."""
    pattern = rf"(?i)(?:{axes})(?:[ _-]?axis)?[ _-]?units?[\s=:]+(?:CH\d:)?(\S+)"
    return next((match[1] for note in notes if (match := re.match(pattern, note))), "")
