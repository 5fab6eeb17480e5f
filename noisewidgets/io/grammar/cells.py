"""What one cell holds, and the numbers of a column of cells."""

import re
from collections.abc import Callable, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from noisewidgets.io.grammar.notation import NUMBER, OTHER_MARK, decimal_mark_in, tidy, to_float
from noisewidgets.io.grammar.stamps import STAMP, seconds_since_first
from noisewidgets.io.grammar.units import PREFIXES, Scale, is_unit, is_usual_prefix, parse_unit, split_factor
from noisewidgets.physics.constants import Array

Cell: TypeAlias = str | float

_NUMBER = re.compile(rf"([+-]?{NUMBER}) ?([^\d\s.,+-].{{0,20}})?", re.ASCII)
_MISSING = re.compile(
    r'(?i)[+-]?(nan|inf(inity)?|1\.#\w+)|n/a|(?-i:NA|na)|null|none|-+|""'
    r"|#(n/a|div/0!|value!|ref!|num!|name\?|null!)"
)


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
    values: Array
    unit: str = ""
    fault: str = ""


def to_numbers(
    cells: Sequence[Cell], decimal: str, settled: bool, locate: Callable[[int], str], heading: str = ""
) -> Numbers:
    """The values of a column's cells, with NaN for a missing one, and the unit that the cells carry.

    `decimal` is the file's mark, and `settled` says that the user gave it. `heading` is the heading's unit.
    """
    texts = [(row, tidy(cell)) for row, cell in enumerate(cells) if isinstance(cell, str)]
    values = np.array([np.nan if isinstance(cell, str) else cell for cell in cells], dtype=float)
    texts = [(row, text) for row, text in texts if text and not _MISSING.fullmatch(text)]
    if texts and STAMP.fullmatch(texts[0][1]):
        return _seconds(texts, values, locate)
    if not settled and any(OTHER_MARK[decimal] in text for _, text in texts):
        # Cells pasted in as text may keep the mark of their origin, so the column's own evidence comes first.
        proven = {mark for _, text in texts if (mark := decimal_mark_of(text) or "") in OTHER_MARK}
        decimal = proven.pop() if len(proven) == 1 else decimal
        settled = any(OTHER_MARK[decimal] in text and decimal_mark_of(text) == decimal for _, text in texts)
    group = OTHER_MARK[decimal]
    suffixes: dict[str, list[int]] = {}
    for row, text in texts:
        match = _number(text)
        if not match:
            return Numbers(
                values, fault=f"{locate(row)}: {text!r:.40} is not a number. Mend or empty that cell."
            )
        if (group in match[1] and not settled) or decimal_mark_in(match[1]) == group:
            mend = (
                f"Pass decimal={decimal!r} if {group!r} groups thousands; otherwise use one mark throughout."
            )
            return Numbers(
                values, fault=f"{locate(row)}: {text!r} does not fit the decimal mark {decimal!r}. {mend}"
            )
        values[row] = to_float(match[1], decimal)
        suffixes.setdefault(match[2] or "", []).append(row)
    return _with_suffixes(values, suffixes, locate, heading)


def _with_suffixes(
    values: Array, suffixes: dict[str, list[int]], locate: Callable[[int], str], heading: str
) -> Numbers:
    """Apply what follows the digits: a prefix alone, as in "4.7n", or a unit, as in "4.7 nA"."""
    stated = parse_unit(heading)
    if stated and stated.base in ("Hz", "ohm") and "K" in suffixes:
        suffixes.setdefault("k", []).extend(suffixes.pop("K"))
    prefixed = next((rows[0] for suffix, rows in suffixes.items() if suffix in PREFIXES), None)
    if prefixed is not None and (split_factor(heading)[1] or (stated and stated.exponent)):
        fault = f"{locate(prefixed)} has a prefix, and so has the heading's {heading!r}. Keep only one."
        return Numbers(values, fault=fault)
    for prefix in set(suffixes) & set(PREFIXES):
        if stated and not is_usual_prefix(prefix, stated.base):
            where = locate(suffixes[prefix][0])
            return Numbers(
                values, fault=f"{where}: the prefix {prefix!r} is unclear in {heading}. Use an exponent."
            )
    units = [suffix for suffix in suffixes if suffix and suffix not in PREFIXES]
    bare = suffixes.get("", [])
    if units and np.any(values[bare] != 0):
        return Numbers(
            values, fault=f"{locate(bare[0])} has no unit, though other cells have. Give all or none."
        )
    if len(units) == 1 and set(suffixes) <= {"", *units}:
        return Numbers(values, units[0])
    bases = set()
    for suffix, rows in suffixes.items():
        scale = parse_unit(suffix) if suffix in units else Scale("", PREFIXES.get(suffix, 0))
        bases.add(scale.base if scale else "?")
        if scale is None or len(bases - {""}) > 1:
            return Numbers(
                values, fault=f"{locate(rows[0])}: the unit {suffix!r} does not fit the other cells."
            )
        with np.errstate(over="ignore"):
            values[rows] = scale.apply(values[rows])
    base = max(bases, default="")
    if stated and stated.base == base and stated.exponent:  # cells in several units, each of which is clear
        return Numbers(stated._replace(exponent=-stated.exponent).apply(values), heading)
    return Numbers(values, base)


def _seconds(texts: list[tuple[int, str]], values: Array, locate: Callable[[int], str]) -> Numbers:
    """Clock times or time stamps, as seconds from the first."""
    matches = [match for _, text in texts if (match := STAMP.fullmatch(text))]
    if len(matches) < len(texts):
        row, text = next((row, text) for row, text in texts if not STAMP.fullmatch(text))
        return Numbers(values, fault=f"{locate(row)}: {text!r:.40} is not a time stamp, as the others are.")
    if (seconds := seconds_since_first(matches)) is None:
        return Numbers(values, fault="its dates may be day-first or month-first. Write them as 2024-01-31.")
    values[[row for row, _ in texts]] = seconds
    return Numbers(values, "s")
