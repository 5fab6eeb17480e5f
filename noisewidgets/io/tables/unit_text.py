"""Units as people and instruments write them."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12}
_WORD_PREFIXES = {
    "femto": -15,
    "pico": -12,
    "nano": -9,
    "micro": -6,
    "milli": -3,
    "kilo": 3,
    "mega": 6,
    "giga": 9,
}
# Each base: its spellings, and the prefixes that it is met with. These settle "MS" or "NA" in capitals.
_BASES = {
    "A": ("a|amps?( dc)?|amperes?", "afpnum"),
    "V": ("v|volts?( dc)?|vdc", "pnumk"),
    "s": ("s|secs?|seconds?", "fpnumk"),
    "S": ("s|siemens|mhos?", "fpnum"),
    "Hz": ("hz|hertz|sa/s|s/s|sps|samples/s", "umkMGT"),
    "ohm": ("ohms?", "umkMGT"),
    "F": ("f|farads?", "afpnum"),
    "K": ("k|kelvin", "m"),
    "W": ("w|watts?", "fpnum"),
    "deg": ("deg|degs|degrees?|°", ""),
    "rad": ("rad|radians?", "m"),
}
_FACTOR = re.compile(r"[x×*]?\s*(?:1(?:\.0*)?e|10\^)\(?([+-]?\d{1,2})\)?\s*\*?\s*(.+)", re.IGNORECASE)
_OTHER = re.compile(
    r"(?i)ppm|ppb|%|a\.?u\.?|arb\.?( ?units?)?|counts?|lsb"
    r"|db.{0,14}|.{1,8}/.{0,6}hz.{0,6}|[num]?[va] ?(rms|pk|pp|\^?2)"
)


class Scale(NamedTuple):
    """value in `base` = value as written × factor × 10**exponent + offset."""

    base: str
    exponent: int = 0
    factor: float = 1.0
    offset: float = 0.0

    def apply(self, values: Any) -> Any:
        # Dividing by an exact power of ten rounds once; multiplying by 1e-9 rounds twice.
        if self.exponent:
            values = values * 10.0**self.exponent if self.exponent > 0 else values / 10.0**-self.exponent
        return values if (self.factor, self.offset) == (1, 0) else values * self.factor + self.offset


_SPECIAL = {
    "min|mins|minutes?": Scale("s", factor=60),
    "h|hrs?|hours?": Scale("s", factor=3600),
    "° ?c|degc|deg\\.? c|degrees? c|celsius|c": Scale("K", offset=273.15),
    "° ?k": Scale("K"),
    "rad/s": Scale("Hz", factor=0.15915494309189535),
}


def tidy(text: str) -> str:
    """One spelling for micro, ohm, degree, minus, powers and full-width characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("²", "^2").replace("º", "°"))
        for old, new in (
            ("μ", "u"),
            ("Μ", "u"),
            ("Ω", "ohm"),
            ("−", "-"),
            ("–", "-"),
            ("√", "sqrt"),
            ("θ", "theta"),
        ):
            text = text.replace(old, new)
    return text.strip()


def ascii_unit(text: str) -> str:
    text = text.lower() if text.lower() in ("ppm", "ppb") else text
    return tidy(text).replace("°", "deg").encode("ascii", "replace").decode()


@lru_cache(maxsize=1024)
def parse_unit(text: str, base: str | None = None) -> Scale | None:
    """The scale of a unit, or None if it is unknown, ambiguous (as "mhz") or not a unit of `base`."""
    text = tidy(text)
    if match := _FACTOR.fullmatch(text):
        inner = parse_unit(match[2], base)
        return inner and inner._replace(exponent=inner.exponent + int(match[1]))
    for spelling, scale in _SPECIAL.items():
        if base in (None, scale.base) and re.fullmatch(spelling, text.lower()):
            return scale if base or text.lower() not in ("c", "h") else None
    if base == "deg" and (radians := parse_unit(text, "rad")):
        return Scale("deg", radians.exponent, 57.29577951308232)
    bases = [base] if base else [name for name in _BASES if name != ("s" if text.endswith("S") else "S")]
    for name in bases:
        spellings, prefixes = _BASES.get(name, ("(?!)", ""))
        match = re.fullmatch(f"(.*?)(?:{spellings})", text, re.IGNORECASE)
        if match and (exponent := _prefix(match[1].strip(), prefixes, text, name)) is not None:
            return Scale(name, exponent)
    return None


def _prefix(prefix: str, allowed: str, text: str, base: str) -> int | None:
    if not prefix:
        return 0
    if len(prefix) > 1:
        return _WORD_PREFIXES.get(prefix.lower()) if allowed else None
    fitting = [letter for letter in allowed if letter.lower() == prefix.lower()]
    if len(fitting) == 2:  # milli or mega: only letter case tells, and "mhz" has lost it
        return None if base == "Hz" and text.islower() else PREFIXES[prefix]
    return PREFIXES[fitting[0]] if fitting else None


def is_unit(text: str) -> bool:
    """Whether `text` is a unit of anything, convertible or not."""
    text = tidy(text)
    return len(text) < 24 and bool(parse_unit(text) or _OTHER.fullmatch(text) or text.lower() == "mhz")
