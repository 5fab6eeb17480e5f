"""The separator and the decimal mark of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.cells import Kind, decimal_mark_of, kind_of
from noisewidgets.io.grammar.headings import roles_in
from noisewidgets.io.grammar.units import is_unit
from noisewidgets.io.source import Text
from noisewidgets.io.tables.rows import COMMENT_MARKS

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
_WHOLE_LINE = "\n"
_WORDS = re.compile(r'"[^"]*"|[^ \t]+')
_LEADING_NUMBER = re.compile(r'[\s",;|]*[-+−]?[.,]?\d')
_SAMPLE = 6000


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [word.strip('"') or '""' for word in _WORDS.findall(line)]
    if line.strip() == '""':  # how a lone missing value is written, to tell it from an empty row
        return ['""']
    if '"' in line and separator != _WHOLE_LINE:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            return [cell.strip() for cell in cells]
    return [cell.strip().strip('"') for cell in line.split(separator)]


def sample_lines(data: Text) -> list[str]:
    """Lines that look like data, from the start, the middle and the end."""
    if len(data) <= 4 * _SAMPLE:
        lines = data[:].split(b"\n")
    else:
        starts = (0, len(data) // 3, 2 * len(data) // 3, len(data) - _SAMPLE)
        pieces = [data[start : start + _SAMPLE] for start in starts]
        lines = [line for piece in pieces for line in piece.split(b"\n")[1:-1]] or pieces[1:]
    texts = [line.decode(errors="replace").rstrip("\r") for line in lines]
    texts = [text for text in texts if re.search(r"\d", text)]
    plain = [text for text in texts if not text.lstrip().startswith(COMMENT_MARKS)]
    # If no other line holds a number, those with a mark are rows whose label is like "#1".
    texts = plain if any(re.search(r"(?<![^\s,;|\"+-])\d", text) for text in plain) else texts
    numeric = [text for text in texts if len(re.findall(r"[^\W\deE]", text)) < 0.35 * len(text)]
    chosen = numeric if len(numeric) > len(texts) / 5 else texts
    # A preamble may outnumber the data, but its lines begin with words.
    if any(map(_LEADING_NUMBER.match, texts[-3:])):
        chosen = list(filter(_LEADING_NUMBER.match, texts))
    return chosen[:: 1 + len(chosen) // 80]


def find_separator(name: str, data: Text, lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the least text outside numbers."""
    stray = {separator: _stray_text(lines, separator) for separator in SEPARATORS}
    used = [mark for mark in SEPARATORS if any(len(split_line(line, mark)) > 1 for line in lines)]
    best = min(used, key=stray.__getitem__, default=_WHOLE_LINE)
    if best == _WHOLE_LINE or _stray_text(lines, _WHOLE_LINE) < stray[best]:
        return _WHOLE_LINE
    if best == "\t" and stray.get(SPACES) == stray[best] and _is_padded_with_tabs(lines):
        return SPACES
    if best == "," and all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in lines):
        return _one_column_or_two(name, data, lines, decimal)
    return best


def _stray_text(lines: list[str], separator: str) -> int:
    cells = (cell for line in lines for cell in split_line(line, separator))
    return sum(len(re.sub(r"\s", "", cell)) for cell in cells if kind_of(cell) is Kind.TEXT)


def _is_padded_with_tabs(lines: list[str]) -> bool:
    """Whether runs of tabs only line the columns up, so that they mark no empty cells."""
    shapes = {tuple(bool(cell) for cell in split_line(line.rstrip(), "\t")) for line in lines}
    return len({sum(shape) for shape in shapes}) == 1 and len({len(shape) for shape in shapes}) > 1


def _one_column_or_two(name: str, data: Text, lines: list[str], decimal: str | None) -> str:
    """Settle "12,5": a decimal comma, or two whole numbers."""
    if decimal:
        return _WHOLE_LINE if decimal == "," else ","
    if any(re.search(r",0\d|-0,", line) or "," not in line for line in lines):
        return _WHOLE_LINE
    head = [
        line for line in data[:_SAMPLE].decode(errors="replace").split("\n") if re.search(r"[^\W\deE]", line)
    ]
    names = split_line(head[-1], ",") if head else []
    known = [name for name in names if "=" not in name and roles_in(name)]
    if len(names) == len(known) == 2 and not is_unit(names[1]):
        return ","
    leading = [float(line.split(",")[0]) for line in lines]
    if len(leading) >= 5 and all(earlier < later for earlier, later in pairwise(leading)):
        return ","  # a counter
    if any("e" in line.lower() for line in lines):
        return _WHOLE_LINE
    if head and not head[-1].lstrip().startswith(COMMENT_MARKS):
        return "," if len(names) == 2 else _WHOLE_LINE
    raise InputError(
        f"{name}: {lines[0].strip()!r} may be one number with a decimal comma, or two whole numbers. "
        "Pass decimal=',' for the first or decimal='.' for the second."
    )


def find_decimal(name: str, cells: Iterable[str], separator: str) -> str:
    """The decimal mark that most of the cells prove."""
    marks = {cell: decimal_mark_of(cell) for cell in cells}
    votes = Counter(marks.values())
    if votes["."] or votes[","]:
        return "," if votes[","] > votes["."] else "."
    if not votes["?,"]:
        return "."
    if separator == ";" and not votes["?."]:
        return ","
    example = next(cell for cell, mark in marks.items() if mark == "?,")
    raise InputError(
        f"{name}: the comma in {example!r} may mark decimals or thousands. Pass decimal=',' or decimal='.'."
    )
