"""Units as people and instruments write them.

The table here knows what pint does not: "NA" and "MS" in capitals, "Amp DC", "kSa/s". It also tells a unit
from any other word. What it lacks is left to pint, through `convertible_unit`.
"""

import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

from noisewidgets.conversion import conversion_between
from noisewidgets.io.grammar.notation import POWER_OF_TEN, exponent_of, tidy

PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12}
PREFIXES |= {"meg": 6, "Meg": 6, "MEG": 6}
_WORDS = {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "kilo": 3, "mega": 6, "giga": 9}
_WORDS |= {"meg": 6}
# Each base: its spellings, and the prefixes that it is met with. These settle "MS" or "NA" in capitals.
_BASES = {
    "A": ("a|a dc|(?<=[num])adc|amps?(?: dc)?|amperes?", "afpnum"),
    "V": ("v(?: ?dc)?|volts?(?: dc)?", "pnumk"),
    "s": ("s|secs?|seconds?", "fpnumk"),
    "S": ("s|siemens|mhos?", "fpnum"),
    "Hz": (r"hz|hertz|sps|(?:sa?|samples?|pts|points)(?:/| per )(?:s|sec|second)", "umkMGT"),
    "ohm": ("ohms?", "umkMGT"),
    "F": ("f|farads?", "afpnum"),
    "K": ("k|kelvins?", "m"),
    "W": ("w|watts?", "fpnum"),
    "deg": ("deg|degs|degrees?|°", ""),
    "rad": ("rad|radians?", "m"),
}
_OTHER = re.compile(
    r"(?i)ppm|ppb|%|‰|a\.?u\.?|arb\.?( ?units?)?|counts?|lsb|mhz"
    r"|db.{0,14}|.{1,8}/.{0,6}hz.{0,6}|[num]?[va] ?(rms|pk|pp|\^?2)"
)
FACTOR = rf"(?:{POWER_OF_TEN}|(?:(?<=[x*/])|(?<=[x*/] ))(?:100+|0\.0*1)(?![\d.]))"
"""A power of ten. It may be written out, as 1000 or 0.001, only after a sign of times or division."""

_FACTOR_FIRST = re.compile(rf"[x*]? ?(?P<power>{FACTOR}) ?[x*]? ?(?P<unit>.*)", re.IGNORECASE)
_FACTOR_LAST = re.compile(rf"(?P<unit>.+?),? ?[x* ] ?(?P<power>{FACTOR})", re.IGNORECASE)


class Scale(NamedTuple):
    """value in `base` = value as written × 10**exponent × factor + offset."""

    base: str
    exponent: int = 0
    factor: float = 1.0
    offset: float = 0.0

    def apply(self, values: Any) -> Any:
        # Dividing by an exact power of ten rounds once; multiplying by 1e-9 rounds twice.
        if self.exponent:
            values = values * 10.0**self.exponent if self.exponent > 0 else values / 10.0**-self.exponent
        return values if (self.factor, self.offset) == (1, 0) else values * self.factor + self.offset

    def times_ten_to(self, exponent: int) -> "Scale":
        return self._replace(exponent=self.exponent + exponent)


_DEGREES = r"(?:°|deg(?:rees?)?\.?)[ _]?"
_WITHOUT_PREFIXES = {
    "min|mins|minutes?": Scale("s", factor=60),
    "h|hrs?|hours?": Scale("s", factor=3600),
    f"(?:{_DEGREES}|o)?c(?:elsius|entigrade)?": Scale("K", offset=273.15),
    f"{_DEGREES}f|fahrenheit": Scale("K", factor=5 / 9, offset=459.67 * 5 / 9),
    f"{_DEGREES}k": Scale("K"),
    "rad/s": Scale("Hz", factor=0.15915494309189535),
    r"1/s|s\^?-1": Scale("Hz"),
}
_FRACTIONS = {"%": -2, "percent": -2, "pct": -2, "‰": -3, "ppm": -6, "ppb": -9}


def unit_pattern(base: str) -> str:
    """A regular expression for the units of `base`, to be used without regard to case."""
    spellings, prefixes = _BASES[base]
    others = [spelling for spelling, scale in _WITHOUT_PREFIXES.items() if scale.base == base]
    return "|".join([*others, f"(?:(?:{'|'.join(_WORDS)}|[{prefixes}]) ?)?(?:{spellings})"])


def is_usual_prefix(prefix: str, base: str) -> bool:
    """False of a mega before amperes, where "M" may be SPICE's milli."""
    return base not in _BASES or any(PREFIXES[prefix] == PREFIXES[usual] for usual in _BASES[base][1])


def ascii_unit(text: str) -> str:
    text = text.lower() if text.lower() in _FRACTIONS else text
    return tidy(text).replace("°", "deg").encode("ascii", "replace").decode()


def split_factor(text: str) -> tuple[str, int]:
    """("A", -6) for "1e-6 A", "×10⁻⁶ A" or "A x 1e-6". The exponent is 0 where there is no factor."""
    text = tidy(text)
    match = _FACTOR_FIRST.fullmatch(text) or _FACTOR_LAST.fullmatch(text)
    return (match["unit"], exponent_of(match["power"])) if match else (text, 0)


@lru_cache(maxsize=1024)
def parse_unit(text: str, base: str | None = None) -> Scale | None:
    """The scale of a unit, or None if it is unknown, ambiguous (as "mhz") or not a unit of `base`.

    Fractions such as ppm are understood only with the base "1".
    """
    unit, exponent = split_factor(text)
    scale = _scale_of(unit, base)
    return scale and scale.times_ten_to(exponent)


def convertible_unit(text: str, base: str) -> Scale | None:
    """As `parse_unit`, but pint is asked about what the table lacks, such as days or square microns."""
    unit, exponent = split_factor(text)
    if (scale := parse_unit(text, base)) or parse_unit(unit) or unit.lower() == "mhz":
        return scale
    conversion = conversion_between(unit, base) if unit else None
    if conversion and (decades := math.log10(conversion.factor)).is_integer():
        return Scale(base, exponent + int(decades), offset=conversion.offset)
    return conversion and Scale(base, exponent, *conversion)


def _scale_of(text: str, base: str | None) -> Scale | None:
    if base == "1":
        return Scale(base, _FRACTIONS[text.lower()]) if text.lower() in _FRACTIONS else None
    if base is None and (text.lower() in ("c", "h") or text == "Pa"):  # coulomb, henry and pascal
        return None
    for spelling, scale in _WITHOUT_PREFIXES.items():
        if base in (None, scale.base) and re.fullmatch(spelling, text.lower()):
            return scale
    if base == "deg" and (radians := _scale_of(text, "rad")):
        return Scale("deg", radians.exponent, 57.29577951308232)
    bases = [base] if base else [name for name in _BASES if name != ("s" if text.endswith("S") else "S")]
    for name in bases:
        spellings, prefixes = _BASES.get(name, ("(?!)", ""))
        match = re.fullmatch(f"(.*?)[ -]?(?:{spellings})", text, re.IGNORECASE)
        if match and (exponent := _prefix_exponent(match[1], prefixes, text, name)) is not None:
            return Scale(name, exponent)
    return None


def _prefix_exponent(prefix: str, allowed: str, text: str, base: str) -> int | None:
    if not prefix:
        return None if text.startswith("-") else 0
    if len(prefix) > 1:
        return _WORDS.get(prefix.lower()) if allowed else None
    fitting = [letter for letter in allowed if letter.lower() == prefix.lower()]
    if len(fitting) == 2:  # milli or mega: only letter case tells, and "mhz" has lost it
        return None if base == "Hz" and text.islower() else PREFIXES[prefix]
    return PREFIXES[fitting[0]] if fitting else None


def is_unit(text: str) -> bool:
    """Whether `text` is a unit of anything, convertible or not, or a scale such as "x1e-6"."""
    if len(text) > 40:
        return False
    unit, exponent = split_factor(text)
    if not unit:
        return bool(exponent) and not text[0].isdigit()
    return len(unit) < 24 and bool(parse_unit(unit) or _OTHER.fullmatch(unit))


def joined_unit(heading: str, own: str) -> str | None:
    """The unit of a value that has its `own` under a heading with another, or None if the two disagree.

    A heading in plain SI only names the quantity: "100 kHz" under "Rate (Hz)" is 100 kHz. Under "Rate (kHz)",
    "100 Hz" can be read two ways.
    """
    if not heading or not own:
        return heading or own
    (first, first_exponent), (second, second_exponent) = split_factor(heading), split_factor(own)
    if not first or not second:  # one of them is only a scale
        joined = f"{own} {heading}" if first else f"{heading} {own}"
        return None if first_exponent and second_exponent else joined
    outer = parse_unit(heading)
    inner = outer and parse_unit(own, outer.base)
    if outer and inner:
        return own if outer in (inner, Scale(outer.base)) else None
    return None if first_exponent and tidy(heading) != tidy(own) else own
