"""Delimited text. Long runs of plain numbers go to pandas; only the lines around them are read one by one."""

import io
import re
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.cells import Kind
from noisewidgets.io.source import Text, decode_narrow
from noisewidgets.io.tables.body import N_THREADS, Style
from noisewidgets.io.tables.dialect import SPACES, find_decimal, find_separator, sample_lines, split_line
from noisewidgets.io.tables.hash_labels import with_marked_labels
from noisewidgets.io.tables.layout import find_tables
from noisewidgets.io.tables.rows import COMMENT_MARKS, MARK_CHARACTERS, Row
from noisewidgets.io.tables.table import Table

MAX_IRREGULAR_LINES = 2_000_000
"""The most lines that are not plain numbers, such as those with a unit in each cell."""

_EDGE, _SMALL, _LARGE = 4096, 8192, 1 << 24
_REMARK = re.compile(r"(?<=\d)\s+# .*")
_LAST_NUMBER = re.compile(rb"\d(?:\.(\d*))?([eE][-+]?\d*)?$")
_PARTS = 16
_RULE = re.compile(r"(?=.*[-=_]{3})[-=_|+: \t]{4,}")
# From 3.1 on, pandas rounds correctly by itself.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def text_tables(name: str, data: Text, decimal: str | None) -> list[Table]:
    rows, style = text_rows(name, data, decimal)
    rows, warnings = with_marked_labels(rows)
    tables = [table.with_warnings(*warnings) for table in find_tables(rows, style)]
    return [*tables[:-1], *(table.with_warnings(*cut_number_warnings(data)) for table in tables[-1:])]


def cut_number_warnings(data: Text) -> list[str]:
    """Warn if the last line has no end, and its last number is shorter than those above it all are."""
    lines = [line.split() or [b""] for line in data[max(len(data) - _EDGE, 0) :].split(b"\n")[-9:]]
    *above, last = (
        _LAST_NUMBER.search(words[-1]) if len(words) == len(lines[-1]) else None for words in lines
    )
    numbers = list(takewhile(bool, reversed(above)))
    if not last or not numbers or data[len(data) - 1 :].isspace():
        return []
    decimals, exponents = ({len(number[part] or b"") for number in numbers if number} for part in (1, 2))
    is_cut = min(exponents) >= 4 > len(last[2] or b"")
    is_cut |= len(numbers) == 8 and len(decimals) == 1 and len(last[1] or b"") < min(decimals) and not last[2]
    return ["The file seems to be cut short within its last number, so the last value may be wrong."] * is_cut


def text_rows(name: str, data: Text, decimal: str | None, separator: str = "") -> tuple[list[Row], Style]:
    """The rows that are not empty. `separator` is found from the text unless it is given."""
    lines = sample_lines(data)
    if not separator:
        declared = re.match(rb'"?sep=([,;|\t])', data[:10])
        separator = declared[1].decode() if declared else find_separator(name, data, lines, decimal)
    cells = (cell for line in lines for cell in split_line(line, separator))
    mark = decimal or find_decimal(name, cells, separator)
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        rows = list(_Scanner(name, data, separator, mark).rows())
    return rows, Style(name, "line", mark, settled=decimal is not None, spaced=separator == SPACES)


def _with_whole_cells(lines: list[bytes]) -> list[bytes]:
    """Join the lines of a quoted cell, such as a heading with its unit below. Lines keep their numbers."""
    for at, line in enumerate(lines):
        is_open = line.count(b'"') % 2 and re.search(rb'(^|[,;\t| ])"[^"\d][^"]*$', line)
        if is_open and any(later.count(b'"') % 2 for later in lines[at + 1 : at + 4]):
            lines[at], lines[at + 1] = b"", line + b" " + lines[at + 1]
    return lines


class _Piece(NamedTuple):
    """Bytes `start` to `stop`, which hold `n_lines` lines. `run` stands for them all, if they are plain."""

    start: int
    stop: int
    n_lines: int
    run: Row | None = None


@dataclass
class _Scanner:
    name: str
    data: Text
    separator: str
    decimal: str

    def rows(self) -> Iterator[Row]:
        # Irregular lines are slow to read, so all are counted before any is read.
        pieces, n_irregular = [], 0
        for piece in self._pieces():
            pieces.append(piece)
            n_irregular += 0 if piece.run else piece.n_lines
            if n_irregular > MAX_IRREGULAR_LINES:
                raise InputError(
                    f"{self.name} has more than {MAX_IRREGULAR_LINES:,} lines that are not plain numbers. "
                    "Export it with bare numbers in the cells."
                )
        line = 1
        for start, stop, n_lines, run in pieces:
            if run:
                run.line = line
                yield run
            else:
                lines = enumerate(_with_whole_cells(self.data[start:stop].splitlines()), line)
                rows = (self._row(number, raw) for number, raw in lines if raw.strip())
                yield from (row for row in rows if not row.is_empty)
            line += n_lines

    def _pieces(self) -> Iterator[_Piece]:
        size = len(self.data)
        edges = [self._line_end(_EDGE)]
        tail = max(edges[0], self._line_end(max(size - _EDGE, 0)))
        while edges[-1] < tail:
            edges.append(min(self._line_end(edges[-1] + _LARGE), tail))
        yield self._irregular(0, edges[0])
        # pandas parses without the interpreter's lock, so the pieces can share the cores.
        pool = ThreadPoolExecutor(N_THREADS)
        try:
            for parts in pool.map(self._divided, edges, edges[1:]):
                yield from parts
        finally:
            pool.shutdown(cancel_futures=True)
        yield self._irregular(tail, size)

    def _divided(self, start: int, stop: int) -> list[_Piece]:
        """Divide a piece until its parts are plain, or short, or irregular wherever they are sampled."""
        step = max((stop - start) // _PARTS, _SMALL // 2)
        edges = sorted(
            {start, stop, *(min(self._line_end(at), stop) for at in range(start + step, stop, step))}
        )
        is_long = stop - start > _PARTS * _SMALL
        samples = (self._run(at, min(self._line_end(at + _SMALL), stop)) for at in edges[:-1])
        if is_long and not any(samples):
            return [self._irregular(start, stop)]
        if run := self._run(start, stop):
            return [run]
        if stop - start < _SMALL or len(edges) < 3:
            return [self._irregular(start, stop)]
        return [piece for part in pairwise(edges) for piece in self._divided(*part)]

    def _irregular(self, start: int, stop: int) -> _Piece:
        return _Piece(start, stop, len(self.data[start:stop].splitlines()))

    def _line_end(self, position: int) -> int:
        """The start of the next line that is not empty."""
        end = self.data.find(b"\n", position) + 1 or len(self.data)
        ahead = self.data[end : end + 16]
        return end + ahead[: len(ahead) - len(ahead.lstrip(b"\r\n"))].rfind(b"\n") + 1

    def _row(self, line: int, raw: bytes) -> Row:
        text = decode_narrow(raw).lstrip("\ufeff")
        if _RULE.fullmatch(text):
            return Row(line, [])
        row = Row(line, split_line(_REMARK.sub("", text) if "#" in text else text, self.separator), text)
        bare = text.lstrip()
        is_a_cell = row.kind(0) is Kind.MISSING or (not row.cell(0) and row.label(1) in COMMENT_MARKS)
        if bare.startswith(COMMENT_MARKS) and not is_a_cell:
            return Row(line, split_line(bare.lstrip(MARK_CHARACTERS), self.separator), text, comment=True)
        return row

    def _run(self, start: int, stop: int) -> _Piece | None:
        """The piece as one Row, if every line has numbers where the first has."""
        first = self._row(0, self.data[start : self._line_end(start)].splitlines()[0])
        numeric = [position for position, kind in enumerate(first.kinds) if kind is Kind.NUMBER]
        piece = self.data[start:stop]
        # At a NUL, pandas would end the cell without a word.
        if first.comment or not numeric or len(first.cells) > 1000 or b"\0" in piece:
            return None
        # Allowing for missing values and padding nearly doubles pandas's time, so it is tried second.
        frame = self._parse(piece, lenient=False) if len(numeric) == len(first.cells) else None
        if frame is None or any(dtype.kind not in "fiu" for dtype in frame.dtypes):
            frame = self._parse(piece, lenient=True)
        if frame is None or frame.shape[1] != len(first.cells):
            return None
        plain = [position for position in numeric if frame[position].dtype.kind in "fiu"]
        if not plain or any(":" not in first.label(position) for position in set(numeric) - set(plain)):
            return None
        if b'"' in piece and len(frame) != piece.count(b"\n"):  # a stray quote has swallowed lines
            return None
        first.bulk = self._without_empty_rows(frame, piece, plain)
        return None if first.bulk is None else _Piece(start, stop, len(frame), first)

    def _without_empty_rows(self, frame: pd.DataFrame, piece: bytes, plain: list[int]) -> pd.DataFrame | None:
        """None if a line that lacks its leading number is words, or is short of cells."""
        probes = {plain[0], plain[-1]} if self.separator == SPACES else {plain[0]}
        doubtful = np.flatnonzero(np.any([frame[at].isna().to_numpy() for at in probes], axis=0)).tolist()
        if not doubtful:
            return frame
        lines = piece.splitlines()
        rows = [self._row(offset, lines[offset]) for offset in doubtful if lines[offset].strip()]
        filled = [row for row in rows if not row.is_empty]
        if any(row.is_text or len(row.cells) < frame.shape[1] for row in filled):
            return None
        return frame.drop(index=np.setdiff1d(doubtful, [row.line for row in filled]))

    def _parse(self, piece: bytes, *, lenient: bool) -> pd.DataFrame | None:
        try:
            return pd.read_csv(
                io.BytesIO(piece),
                sep={SPACES: r"\s+", "\n": "\x1f"}.get(self.separator, self.separator),
                decimal=self.decimal,
                header=None,
                skip_blank_lines=False,
                skipinitialspace=lenient and self.separator in ",;|",
                na_filter=lenient,
                encoding_errors="replace" if lenient else "strict",
                **_EXACT,
            )
        except (ValueError, OverflowError):
            return None
