"""What one cell holds, and the numbers of a column of cells."""

import re
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.notation import NUMBER, OTHER_MARK, decimal_mark_in, tidy, to_float
from noisewidgets.io.grammar.stamps import STAMP, seconds_since_first
from noisewidgets.io.grammar.units import PREFIXES, Scale, is_unit, is_usual_prefix, parse_unit, split_factor
from noisewidgets.physics.constants import Array

Cell: TypeAlias = str | float
Locate: TypeAlias = Callable[[int], str]
"""From the index of a value to the place where the user finds it, such as "line 12"."""

_NUMBER = re.compile(rf"([+-]?{NUMBER}) ?([^\d\s.,+-].{{0,20}})?", re.ASCII)
_MISSING = re.compile(
    r'(?i)[+-]?(nan|inf(inity)?|1\.#\w+)|n/a|(?-i:NA|na)|null|none|-+|""'
    r"|#(n/a|div/0!|value!|ref!|num!|name\?|null!)"
)
# Instruments write 9.9e37 or more for an overload or a missing reading.
_OVERFLOW = 9e37
# Keithley's error codes run from 1e22 to 1e23. The margin is for those stored in single precision.
_ERROR_CODES = (0.9999e22, 1.0001e23)


class Kind(Enum):
    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    TEXT = 3


@lru_cache(maxsize=1024)
def _is_unit(suffix: str) -> bool:
    return is_unit(suffix) and not split_factor(suffix)[1] and not re.search(r" [(\[]", suffix)


def _number(text: str) -> re.Match[str] | None:
    """The digits, and the unit or prefix that follows them."""
    match = _NUMBER.fullmatch(text) if len(text) <= 80 else None
    return match if match and (not match[2] or match[2] in PREFIXES or _is_unit(match[2])) else None


def kind_of(cell: Cell) -> Kind:
    """Whether a cell is a number is decided here for either decimal mark; its value is decided later."""
    if not isinstance(cell, str):
        return Kind.NUMBER
    if not cell:
        return Kind.EMPTY
    cell = tidy(cell)
    if _number(cell) or STAMP.fullmatch(cell):
        return Kind.NUMBER
    return Kind.MISSING if _MISSING.fullmatch(cell) else Kind.TEXT


def decimal_mark_of(cell: str) -> str | None:
    match = _number(tidy(cell))
    return decimal_mark_in(match[1]) if match else None


class Numbers(NamedTuple):
    """A column's values, the unit that its cells carry, and why it cannot be used, if it cannot."""

    values: Array
    unit: str = ""
    fault: str = ""


def data_row(index: int) -> str:
    return f"data row {index + 1}"


def to_numbers(
    cells: Sequence[Cell],
    decimal: str = ".",
    settled: bool = False,
    locate: Locate = data_row,
    heading: str = "",
) -> Numbers:
    """The values of a column's cells, with NaN for a missing one.

    `decimal` is the file's mark, and `settled` says that the user gave it. `heading` is the heading's unit.
    """
    values = np.array([np.nan if isinstance(cell, str) else cell for cell in cells], dtype=float)
    texts = {row: tidy(cell) for row, cell in enumerate(cells) if isinstance(cell, str)}
    texts = {row: text for row, text in texts.items() if text and not _MISSING.fullmatch(text)}
    try:
        if STAMP.fullmatch(next(iter(texts.values()), "")):
            values[list(texts)] = _seconds(texts, locate)
            return Numbers(values, "s")
        suffixes: dict[str, list[int]] = {}
        for row, value, suffix in _parsed(texts, decimal, settled, locate):
            values[row] = value
            suffixes.setdefault(suffix, []).append(row)
        return _with_suffixes(values, suffixes, locate, heading)
    except InputError as error:  # it is raised again if the column is used
        return Numbers(values, fault=str(error))


def lone_number(text: str) -> tuple[float, str]:
    """The value and the unit of a cell that stands alone, so that a comma is its decimal mark; or NaN."""
    (value,), unit, fault = to_numbers([text], "," if "," in text else ".")
    return np.nan if fault else float(value), unit


def _parsed(
    texts: dict[int, str], decimal: str, settled: bool, locate: Locate
) -> Iterator[tuple[int, float, str]]:
    """Each cell's row, the value of its digits, and the prefix or unit that follows them."""
    if not settled and any(OTHER_MARK[decimal] in text for text in texts.values()):
        # Cells pasted in as text may keep the mark of their origin, so the column's own evidence comes first.
        marks = {text: decimal_mark_of(text) for text in texts.values()}
        proven = [mark for mark in OTHER_MARK if mark in marks.values()]
        decimal = proven[0] if len(proven) == 1 else decimal
        settled = any(OTHER_MARK[decimal] in text and mark == decimal for text, mark in marks.items())
    group = OTHER_MARK[decimal]
    for row, text in texts.items():
        if not (match := _number(text)):
            raise InputError(f"{locate(row)}: {text!r:.40} is not a number. Mend or empty that cell.")
        digits, suffix = match[1], match[2] or ""
        if (group in digits and not settled) or decimal_mark_in(digits) == group:
            raise InputError(
                f"{locate(row)}: {text!r} does not fit the decimal mark {decimal!r}. "
                f"Pass decimal={decimal!r} if {group!r} groups thousands; otherwise use one mark throughout."
            )
        # After an exponent, these are as likely amperes, farads or the mark of a float in C.
        if suffix in ("a", "f") and re.search("[eEdD^]", digits):
            raise InputError(
                f"{locate(row)}: {text!r} can be read two ways, as its {suffix!r} may or may not be a "
                "prefix. Delete it, or write the whole unit."
            )
        yield row, to_float(digits, decimal), suffix


def _with_suffixes(values: Array, suffixes: dict[str, list[int]], locate: Locate, heading: str) -> Numbers:
    """Apply what follows the digits: a prefix alone, as in "4.7n", or a unit, as in "4.7 nA"."""
    stated = parse_unit(heading)
    if stated and stated.base in ("Hz", "ohm") and "K" in suffixes:
        suffixes.setdefault("k", []).extend(suffixes.pop("K"))
    if set(suffixes) - {""} == {"a"} and not (stated and stated.base == "F"):
        raise InputError(f"{locate(suffixes['a'][0])}: its 'a' may be atto or amperes. Write 'aA' or 'A'.")
    for prefix in (suffix for suffix in suffixes if suffix in PREFIXES):
        where = locate(suffixes[prefix][0])
        if split_factor(heading)[1] or (stated and stated.exponent):
            raise InputError(f"{where} has a prefix, and so has the heading's {heading!r}. Keep only one.")
        if stated and not is_usual_prefix(prefix, stated.base):
            raise InputError(f"{where}: the prefix {prefix!r} is unclear in {heading}. Use an exponent.")
    units = [suffix for suffix in suffixes if suffix and suffix not in PREFIXES]
    bare = suffixes.get("", [])
    if units and np.any(values[bare] != 0):
        raise InputError(f"{locate(bare[0])} has no unit, though other cells have. Give all or none.")
    if len(units) == 1 and set(suffixes) <= {"", *units}:
        return Numbers(values, units[0])
    base = ""
    for suffix, rows in suffixes.items():
        scale = parse_unit(suffix) if suffix in units else Scale("", PREFIXES.get(suffix, 0))
        if scale is None or (base and scale.base not in ("", base)):
            raise InputError(f"{locate(rows[0])}: the unit {suffix!r} does not fit the other cells.")
        base = base or scale.base
        with np.errstate(over="ignore"):
            values[rows] = scale.apply(values[rows])
    if stated and stated.base == base and stated.exponent:  # cells in several units, each of which is clear
        return Numbers(stated._replace(exponent=-stated.exponent).apply(values), heading)
    return Numbers(values, base)


def _seconds(texts: dict[int, str], locate: Locate) -> Array:
    """Clock times or time stamps, as seconds from the first."""
    stamps = []
    for row, text in texts.items():
        if not (stamp := STAMP.fullmatch(text)):
            raise InputError(f"{locate(row)}: {text!r:.40} is not a time stamp, as the others are.")
        stamps.append(stamp)
    return seconds_since_first(stamps)


def error_readings(values: Array) -> Array | None:
    """A mask of the overloads and error codes, or None. In a column of such large numbers, none is a code."""
    if values.min() > -_ERROR_CODES[0] and values.max() < _ERROR_CODES[0]:
        return None
    size = np.abs(values)
    is_code = (size >= _ERROR_CODES[0]) & (size <= _ERROR_CODES[1])
    is_round = is_code & (np.abs(np.round(np.where(is_code, size, 0), -22) - size) < 1e17)
    others = size[~is_round & (size < _OVERFLOW)]
    errors = (size >= _OVERFLOW) | (is_code & (np.count_nonzero(others > 1e15) <= others.size / 2))
    return errors if errors.any() else None
