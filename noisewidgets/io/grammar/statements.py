"""Statements of a name, a number and a unit, as in "Sample rate (Hz): 100k" or "Vg_0p45V"."""

import math
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from noisewidgets.io.grammar.notation import NUMBER, decimal_mark_in, tidy, to_float
from noisewidgets.io.grammar.units import PREFIXES, Scale, is_unit, joined_unit, parse_unit, unit_pattern

# A value ends here, or where the next one of "Vg0.5VVd0.1V" begins. Otherwise "0p45x" would be read as 0.45.
_END = r"(?:(?![^\W_]|[.,]\d)|(?<=[vk])(?=v[gdb]|t\d))"
# Before a name, which here follows a line break, these make it a limit or another quantity altogether.
_QUALIFIER = re.compile(
    r"(?i)(?<![a-z])(?<!\d )(?<!\d)(?:"
    r"(start|stop|end|step|max(imum)?|min(imum)?|(compliance|limit):?|delta|v_?th? ?-)[ _.]*\n"
    r"|(noise|anneal(ing)?|growth|deposition)[ _]*\nt"
    r"|(line|cent(er|re)|cut-?off|sampl(e|ing))[ _]*\nfreq)"
)
# What follows "Vg_0" may be its decimals, unless it has a unit of its own, as in "Vg_0_300K".
_MORE_DIGITS = re.compile(
    r"(?i)[_-](?!\d+(?:[.,p]\d+)? ?(?:m?k|(?:°|deg)?c|[kmg]?hz|[munp]?[msa])(?![a-z]))\d"
)
_ARITHMETIC = re.compile(
    r"(?i) ?[x*/^] ?\d| 1/| ?/([mu]?s|[nucm]m|min|dec|div)\b"
    r"| ?[+-] ?v_?t|- ?v\b| \(?(above|below|neg(ative)?)\b"
)
NEXT_WORD = re.compile(r" ([^\W\d_][^\s,;=:()\[\]]*+)(?! ?[=:(\[])")
_MAGNITUDES = re.compile(r"(?i)[a-z]$|thousand|[mb]illion|kilo|mega|giga|milli|micro|nano|\w+/")


class Statement(NamedTuple):
    """`value` is in SI, or NaN if it is unclear, and then `warning` says why. `written` is the whole text."""

    value: float
    has_unit: bool
    warning: str
    written: re.Match[str]


@cache
def _pattern(names: str, base: str) -> re.Pattern[str]:
    """A name, a unit as in a heading, a gap such as "=", a number, and its own unit or a bare prefix."""
    unit = unit_pattern(base)
    # The minus of "-Vg = 1 V" stands alone, unlike the hyphen of "run-Vg=1V".
    start = r"(?:(?<![^\W\d_])|(?<=\d[vk])|(?<=\dmv))(?P<minus>(?<![^\s@(\[,;])-(?=[^=\d]{1,24}=))?"
    filler = r"(?:\.(?!\d)|\)(?= ?[=:])|[ _]?(?:set[ _]?point|set|bias|dc|const(?:ant|\.)?|fixed))?"
    name = rf"(?P<name>{names.replace(' ?', '[ _.-]?')}){filler}"
    bracketed = r"[ _]?[(\[](?P<bracketed>[^()\[\]=]{0,30})[)\]]"
    heading = rf"(?:{bracketed}|(?:[ _]|[,;] ?| ?/ ?| in |(?<=[a-z]{{4}}))(?P<beside>{unit})(?= ?[=:]))?"
    gap = (
        r"(?P<gap>[ _]*+(?:= ?v[gdb]s? ?(?==))?(?:->|[=:~≈](?: ?[=~])?|is |of |at )?[ _]*+)"
        if names
        else r"(?P<gap>)"
    )
    # In "0_55V" the underscore stands for the point, in "0p55" the p, and in "1V2" the unit.
    underscored = rf"\d+_\d+(?=[ _]?(?:{unit}))|" if names else ""
    digits = rf"(?P<sign>- ?|\+|minus|neg|m|n|p)?(?P<digits>(?>{underscored}\d+p\d+|{NUMBER}))"
    own = rf"(?: ?(?:±|\+/-) ?[\d.]+)?[ _]?(?P<unit>{unit})(?P<fraction>(?<=\dv)\d+)?{_END}"
    prefix = rf"(?: (?![np] ?[-a-z]))?(?P<prefix>meg|(?-i:[pnumkKMG])){_END}(?! ?[=:])"
    return re.compile(rf"{start}{name}{heading}{gap}{digits}(?:{own}|{prefix})?", re.IGNORECASE)


@cache
def _more_values(base: str, in_header: bool, has_unit: bool) -> re.Pattern[str]:
    """What makes a number the first of a range or a list. In a file's name, a hyphen only separates."""
    marks = r"to|\.\.+|->|→" + r"|[:~=/-]|[,;](?! ?\d\d?:\d\d)|and" * in_header
    same_unit = rf" ?(?:{unit_pattern(base)}){_END}(?! [a-z]{{4}})"
    no_unit_or_date = r"(?! ?[^\W\d]| ?°|[-/.]\d)"
    end = same_unit if has_unit else f"{same_unit}|{no_unit_or_date}"
    return re.compile(rf"(?i)[ _]?(?:{marks})[ _]?[-+]?(?>{NUMBER})(?:{end})")


def find_statements(text: str, names: str, base: str, *, in_header: bool = False) -> Iterator[Statement]:
    """Each statement in tidied `text` of a quantity in `base` whose name matches `names`.

    In `names`, " ?" stands for any separator between words. Limits, such as "max Vg", are passed over.
    """
    for match in _pattern(names, base).finditer(text):
        context = f"{text[: match.start()][-20:]}\n{match['name']}|{match['bracketed'] or ''}\n"
        if in_header and _QUALIFIER.search(context):
            continue
        has_unit = bool(match["unit"] or match["beside"] or match["bracketed"])
        scale = _scale(match, base)
        if reason := _why_unclear(match, base, scale, in_header):
            shown = re.match(r"[^,;]{0,24}", text[match.end() :])
            yield Statement(math.nan, has_unit, f"{match[0] + (shown[0] if shown else '')!r} {reason}", match)
        elif scale:
            value, warning = _number(match)
            yield Statement(float(f"{scale.apply(value):.15g}") + 0.0, has_unit, warning, match)


def _scale(match: re.Match[str], base: str) -> Scale | None:
    """None where the units before and after the number disagree, or are none of `base`."""
    heading = (match["bracketed"] or match["beside"] or "").strip()
    if match["unit"]:
        if (outer := parse_unit(heading, base)) and outer.offset:  # "T (C): 300 K"
            heading = "degC" if "f" not in heading.lower() else "degF"
        return parse_unit(joined_unit(heading if outer else "", match["unit"]) or "", base)
    scale = parse_unit(heading, base) if heading else Scale(base)
    if match["prefix"] and scale:
        exponent = PREFIXES.get(match["prefix"]) or PREFIXES[match["prefix"].lower()]
        return scale.times_ten_to(exponent) if scale == Scale(base) else None
    return scale


def _why_unclear(match: re.Match[str], base: str, scale: Scale | None, in_header: bool) -> str:
    digits, unit, tail = match["digits"], match["unit"], match.string[match.end() :]
    if _more_values(base, in_header, bool(unit)).match(tail):
        return "gives several values or a range"
    word = NEXT_WORD.match(tail)
    has_other_unit = word and not unit and (is_unit(word[1]) or _MAGNITUDES.match(word[1]))
    is_cut = not (unit or match["prefix"]) and re.match(r"[^\W_]|[.,]\d|[%°]", tail)
    if scale is None or has_other_unit or is_cut or _ARITHMETIC.match(tail):
        return "has a unit that is unclear"
    if decimal_mark_in(digits) == "?," and (base not in ("V", "K") or scale.exponent):
        return "has a mark that may stand for decimals or for thousands"
    if match["fraction"]:
        is_clear = digits.isdigit()
    elif "_" in digits:  # "Vg_1_50mV" may be two biases, and "T2_77K" or "T2_4K" the second transistor
        is_tenths = len(digits.split("_")[1]) == 1 and (base != "K" or bool(match["gap"]))
        is_clear = bool(unit) and (is_tenths or unit[0] in "vV")
    else:
        is_clear = bool(unit) or not (digits.isdigit() and _MORE_DIGITS.match(tail))
    return "" if is_clear else "does not show where its number ends (write the point as '.' or 'p')"


def _number(match: re.Match[str]) -> tuple[float, str]:
    """The signed number, and what had to be assumed about it."""
    digits, sign, warning = match["digits"], (match["sign"] or "+").lower().strip(), ""
    if "_" in digits and not match["gap"] and not match["sign"] and digits[0] != "0":
        warning = f"The underscore in {match[0]!r} was read as a decimal point."  # or is it gate 1?
    digits = re.sub("[pP_]", ".", digits) + (f".{match['fraction']}" if match["fraction"] else "")
    # In "run-77K" and "Vg-0.5V-Vd-0.1V" the hyphen may only separate. No kelvin is negative.
    if sign == "-" and (match["unit"] or "").lower() in ("k", "mk"):
        sign = "+"
    elif sign == "-" and not re.search("[=:]", match["gap"]) and (not match["gap"] or " " in match["sign"]):
        warning = f"The hyphen in {match[0]!r} was read as a minus sign."
    value = to_float(digits, (decimal_mark_in(digits) or ".")[-1]) * (1 if sign in "+p" else -1)
    if match["minus"]:
        return -value, f"The dash before {match[0][1:]!r} was read as a minus sign."
    return value, warning


def header_text(note: str) -> str:
    """A line of a header, tidied, without its quotes, and with "0.5 (V)", "(0.5) V" or "0.5,V" as "0.5 V"."""
    text = tidy(note[:1000].replace('"', " "))
    text = re.sub(r"(?<=[=:]) ?[(\[]([-+]?[\d.]+ ?\w{0,2})[)\]]", r" \1", text)
    set_off = r"(?<=\d)(?: ?[(\[]|[,;] ?)([^()\[\],;]+)(?:[)\]]|(?=$|[,;]))"
    return re.sub(set_off, lambda unit: f" {unit[1]}" if is_unit(unit[1]) else unit[0], text)
