"""Bias, temperature and frequency, from a file's name, its header or a column's heading."""

import math
import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from noisewidgets.io.grammar.notation import tidy
from noisewidgets.io.grammar.roles import ROLES
from noisewidgets.io.grammar.statements import Statement, find_statements, header_text
from noisewidgets.io.grammar.units import unit_pattern

CONDITIONS = ("vgs", "vds", "vbs", "temperature")
AXES = (*CONDITIONS, "frequency")


def _voltage_names(letters: str, words: str) -> str:
    spelt_out = f"(?:{words})(?: ?(?:source ?)?(?:voltage|bias|v)|(?=\\)?(?: ?\\(\\w+\\))? ?[=:]))"
    return f"v_?(?:{letters}|{words})|v\\((?:{letters}|{words})\\)|u_?{letters[0]}(?:s|(?= ?=))|{spelt_out}"


_PLACES = "chuck|stage|cryostat|measured"
_NAMES = {
    "vgs": _voltage_names("gs?|tg", "gate"),
    "vds": _voltage_names("ds?", "drain"),
    "vbs": _voltage_names("bs?|sub", "bulk|body|substrate"),
    "temperature": f"temp[eé]ratur[ea]?|temp|t(?: ?(?:chuck|sample|amb))?|(?:{_PLACES})(?= ?[=:(]| at )",
    "frequency": "frequency|freq|f",
}
# Without a name, only these units, spelt exactly, show what a number is: "100k" is no temperature.
_UNMISTAKABLE = {"temperature": r"m?K|(°|deg) ?C|C", "frequency": r"(?i)[kmg]?hz"}
# "0.5Vg" and "50mVd", unless a value follows as well, as in "run_3Vg_0.5V".
_VALUE_FIRST = re.compile(
    r"(?i)(?<![^\s_(,])([-+]?\d+(?:[.p]\d+)?)(m?)V([gdb]s?)(?![a-z\d])"
    r"(?![ _=]*+[-+m]?(?>\d+(?:[.p]\d+)?) ?(?:m?V)?(?![a-z]))"
)
# What may name each condition in a header, in words that the grammar does not know.
_MENTIONS = {
    "vgs": r"v[ _(]?[fgs]?gs?|gate\w*",
    "vds": r"v[ _(]?s?ds?|drain\w*",
    "vbs": r"v[ _(]?s?bs?|vsub",
    "frequency": "frequency|freq",
}


class Found(NamedTuple):
    """The conditions in a text, in SI; the `rest` of that text; and what had to be assumed or left out."""

    values: dict[str, float]
    rest: str
    warnings: list[str]


def find_conditions(text: str, roles: Iterable[str] = CONDITIONS) -> Found:
    """Read "Vgs_-200mV", "Vd=0.45 V", "Vg0p45", a lone "77K" and the like, in a name or a heading."""
    text = _VALUE_FIRST.sub(r"V\3=\1\2V", tidy(text[:1000]))
    stated = {role: _with_name(text, role, in_header=False) or _by_unit_alone(text, role) for role in roles}
    found = _agreed_values(stated)
    for each in (each for role in found.values for each in stated[role]):
        start, end = each.written.span()
        text = text[:start] + " " * (end - start) + text[end:]
    rest = re.sub(r"[(\[][\s,;]*[)\]]|@|\bat\b", " ", text)
    return found._replace(rest=tidy(rest).strip(" _,;:-"))


def conditions_from_name(name: str, roles: Iterable[str] = CONDITIONS) -> Found:
    """`vgs`, `vds`, `vbs` (V) and `temperature` (K), as far as a file's name gives them."""
    stem = re.sub(r"(\.[A-Za-z][A-Za-z\d]{0,4})+$", "", name)
    return find_conditions(re.sub(r"(?<=[a-zA-Z])[(\[]([-+]?[\d.]+m?V)[)\]]", r"=\1 ", stem), roles)


def conditions_from_notes(notes: Iterable[str], roles: Iterable[str] = CONDITIONS) -> Found:
    """The same from the lines of a header. A lone "77 K" counts only on a line that gives a bias."""
    stated: dict[str, list[Statement]] = {role: [] for role in roles}
    lines = [header_text(note) for note in notes]
    for text in lines:
        for role, found in stated.items():
            named = _with_name(text, role, in_header=True)
            if not named and role == "temperature" and any(_with_name(text, bias, True) for bias in AXES[:3]):
                named = [each for each in _by_unit_alone(text, role) if _stands_alone(each.written)]
            found += named
    result = _agreed_values(stated)
    for role in (role for role, found in stated.items() if not found):
        if line := next(filter(_mention(role).search, lines), None):
            result.warnings.append(f"The header's {line[:60]!r} was not understood as the value of {role}.")
    return result


@cache
def _mention(role: str) -> re.Pattern[str]:
    """What looks like a statement of the role: its unit with a name close by, or just a temperature."""
    if role == "temperature":
        return re.compile(r"\d(?: K| ?(?:°|deg) ?C)\b|(?i:temp)[^,;]{0,20}\d ?[KC]\b")
    name = rf"(?<![a-z])(?:{_MENTIONS[role]})(?![a-z\d])"
    value = rf"\d[)\] |]*(?:{unit_pattern(ROLES[role].base)})(?![a-z])"
    return re.compile(
        rf"(?i){name}(?:(?!v[gdbst])[^,;]){{0,24}}?{value}|{value}[ a-z]{{1,9}}{name}(?! ?[=:(])"
    )


def _stands_alone(match: re.Match[str]) -> bool:
    """True of the last words of "Vg = 1 V, 77 K", but not of "load 10K" or "10K points"."""
    before, after = match.string[: match.start()], match.string[match.end() :]
    return bool(re.search(r"(^|[,;@(]|V( at)?) ?$", before) and re.match(r" ?($|[,;)]|V)", after))


def _with_name(text: str, role: str, in_header: bool) -> list[Statement]:
    found = find_statements(text, _NAMES[role], ROLES[role].base, in_header=in_header)
    # These are other things too, as in "T2", "t = 10 s" or "Gate: 2", so they need their unit.
    return [
        each
        for each in found
        if not re.fullmatch(f"(?i).|gate|drain|bulk|body|substrate|{_PLACES}", each.written["name"])
        or each.written["unit"]
        or (each.has_unit and math.isfinite(each.value))
        or (role == "frequency" and "=" in each.written["gap"])
    ]


def _by_unit_alone(text: str, role: str) -> list[Statement]:
    found = []
    for each in find_statements(text, "", ROLES[role].base) if role in _UNMISTAKABLE else ():
        written, before = each.written, text[: each.written.start("digits")]
        sign = written["sign"] or ""
        after_hyphen = sign == "-" and "^" not in before[-2:]
        is_apart = after_hyphen or not re.search(r"[A-Za-z\d.,^]$", before.removesuffix(sign))
        if not is_apart or not re.fullmatch(_UNMISTAKABLE[role], written["unit"] or ""):
            continue
        if re.fullmatch(r"\d", written["digits"]) and re.search(r"(?<![A-Za-z\d.,])\d{1,3}_$", before):
            warning = f"The underscore before {written[0]!r} may be a decimal point"  # "dev_4_2K"
            each = each._replace(value=math.nan, warning=warning)
        elif written["unit"] == "C" and math.isfinite(each.value):
            each = each._replace(warning=f"{written[0]!r} was read as a temperature in °C.")
        found.append(each)
    return found


def _agreed_values(stated: dict[str, list[Statement]]) -> Found:
    """One value for each role whose statements agree."""
    values, warnings = {}, []
    for role, statements in stated.items():
        readings = set()
        for each in statements:
            if objection := _objection(role, each):
                warnings.append(f"{objection}, so it was not taken as {role}.")
                continue
            readings.add(round(each.value, 12))
            warnings += [each.warning] * bool(each.warning)
            if not each.has_unit:
                warnings.append(f"{each.written[0]!r} has no unit: {ROLES[role].base} was assumed.")
        if len(readings) == 1:
            values[role] = readings.pop()
        elif readings:
            shown = " and ".join(f"{value:g}" for value in sorted(readings)[:4])
            warnings.append(f"Several values of {role} are given, {shown}, so none was taken.")
    return Found(values, "", list(dict.fromkeys(warnings)))


def _objection(role: str, statement: Statement) -> str:
    """Why the statement cannot give `role` its value, or "" if it can."""
    value, has_unit, warning, written = statement
    if not math.isfinite(value):
        return warning or f"{written[0]!r} is too large"
    if not has_unit and role == "temperature":
        return f"{written[0]!r} does not say K or °C"
    if not has_unit and role != "frequency" and (abs(value) > 50 or re.match(r"0\d", written["digits"])):
        return f"{written[0]!r} has no unit and does not look like volts"
    return ""
