"""How numbers are written. Headings, settings, cells and file names all use this one grammar."""

import contextlib
import html
import re
import unicodedata

NUMBER = (
    r"(?:10\^[+-]?\d{1,3}|(?:"
    r"[1-9]\d{0,2}(?:(?:,\d{3})+(?:\.\d+)?|(?:\.\d{3})+(?:,\d+)?|(?:[' ]\d{3})+(?:[.,]\d+)?)(?!\d)"
    r"|\d+(?:[.,]\d+|\.)?|(?:\.|(?<![^\s+=-]),)\d+"
    r")(?:[eEdD][+-]?\d+| ?[xX*] ?10\^[+-]?\d{1,3})?)"
)
"""A number without its sign, in tidied text: "1.5", "1,5", "100 000", "1.5D-3" or "1.5 x 10^-3"."""

POWER_OF_TEN = r"(?:(?:1(?:\.0*)?)?[eE][+-]?\d{1,3}|(?:1 ?[xX*] ?(?=10\^))?10(?:\^[+-]?|-)\d\d?)(?![\d.])"
"""A scale in a heading: "1e-6", "E-6", "10^-6", or "10-6" where the superscript was lost."""

OTHER_MARK = {".": ",", ",": "."}
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", f"{group}' ") for mark, group in OTHER_MARK.items()}
_TIMES_TEN = re.compile(r" ?[xX*] ?10\^")
_SYMBOLS = str.maketrans(
    {"μ": "u", "Μ": "u", "Ω": "ohm", "√": "sqrt", "θ": "theta", "×": "*", "·": "*", "∞": "inf"}
    | dict.fromkeys("−–‐‒", "-")
    | dict.fromkeys("⁄∕÷", "/")
)
# LaTeX, and the escapes of Origin.
_MARKUP = (
    (r"\\(?:math|text)?(?:rm|it|text)\b ?|\$|\\[,;!]", ""),
    (r"\\(?:mu|micro|upmu|textmu) ?|\\g\(m\)", "u"),
    (r"\\Omega|\\g\(W\)", "ohm"),
    (r"\\(?:times|cdot)", "*"),
    (r"\^?\{?\\circ\}?", "°"),
    (r"\\\+\((.*?)\)", r"^\1"),
    (r"\\-\((.*?)\)", r"\1"),
    (r"[{}]|\\(?=sqrt|log|ln|omega|%)", ""),
)


def tidy(text: str) -> str:
    """The text on one line, with one spelling for micro, ohm, degree, minus, times and powers."""
    if "<su" in text or ("&" in text and ";" in text):
        text = html.unescape(re.sub("</?su[bp]>", "", text.replace("<sup>", "^")))
    if not text.isascii():
        with contextlib.suppress(UnicodeError):  # "ÂµA": UTF-8 that was once opened as Windows-1252
            text = text.encode("cp1252").decode()
        text = text.replace("½", "^0.5")
        text = re.sub("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text.replace("º", "°").replace("˚", "°"))
        text = unicodedata.normalize("NFKC", text).translate(_SYMBOLS)
    if "\\" in text or "$" in text or re.search(r"_\{\w{1,3}\}[ =(\[]", text):
        for markup, plain in _MARKUP:
            text = re.sub(markup, plain, text)
    if "^" in text or "**" in text:
        text = re.sub(r"(?: ?\^ ?|\*\*(?=[-+(\d]))(?:[({]([+-]?\d+)[)}])?", r"^\1", text)
    return " ".join(text.split())


def decimal_mark_in(digits: str) -> str | None:
    """The decimal mark that a number proves, "." or ",". "1,234" proves nothing, and gives "?,"."""
    marks = re.findall("[.,]", digits)
    if not marks:
        return None
    if _ONE_GROUP.fullmatch(digits):
        return "?" + marks[0]
    return OTHER_MARK[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]


def to_float(digits: str, decimal: str) -> float:
    """The value of a NUMBER, with or without a sign, whose decimal mark is `decimal`."""
    if "^" in digits:
        digits = _TIMES_TEN.sub("e", digits).replace("10^", "1e")
    return float(digits.translate(_TO_PYTHON[decimal]))


def exponent_of(power: str) -> int:
    """-3 for "1e-3", "10^-3" or "0.001"."""
    if stated := re.search(r"[eE^]([+-]?\d+)|(-\d+)", power):
        return int(stated[1] or stated[2])
    return int(f"{float(power):e}".split("e")[1])
