"""Delimited text. Long runs of plain numbers go to pandas; only the lines around them are read one by one."""

import io
import re
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from noisewidgets.errors import InputError
from noisewidgets.io.source import decode_narrow
from noisewidgets.io.tables.body import N_THREADS, Style
from noisewidgets.io.tables.cells import Kind
from noisewidgets.io.tables.dialect import SPACES, find_decimal, find_separator, sample_lines, split_line
from noisewidgets.io.tables.layout import find_tables
from noisewidgets.io.tables.rows import COMMENT_MARKS, MARK_CHARACTERS, Row
from noisewidgets.io.tables.table import Table
from noisewidgets.io.window import Text

MAX_IRREGULAR_LINES = 2_000_000
"""The most lines that are not plain numbers, such as those with a unit in each cell."""

_EDGE, _SMALL, _LARGE = 4096, 8192, 1 << 24
_REMARK = re.compile(r"(?<=\d)\s+# .*")
_EXPONENT = re.compile(rb"\d[eE][-+]\d\d+$")
_RULE = re.compile(r"(?=.*[-=_]{3})[-=_|+: \t]{4,}")
# From 3.1 on, pandas rounds correctly by itself.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def text_tables(name: str, data: Text, decimal: str | None) -> list[Table]:
    tables = find_tables(*text_rows(name, data, decimal))
    if tables and _ends_within_a_number(data):
        warning = "The file seems to be cut short within its last number, so the last value may be wrong."
        tables[-1] = replace(tables[-1], warnings=(*tables[-1].warnings, warning))
    return tables


def _ends_within_a_number(data: Text) -> bool:
    """Whether the last line has no end, and lacks the full exponent with which those before it end."""
    *lines, last = data[max(len(data) - _EDGE, 0) :].split(b"\n")[-5:]
    earlier_are_whole = len(lines) == 4 and all(_EXPONENT.search(line.rstrip()) for line in lines)
    return (
        earlier_are_whole
        and bool(re.search(rb"\d[.,]?\d*([eE][-+]?\d?)?$", last))
        and not _EXPONENT.search(last)
    )


def text_rows(name: str, data: Text, decimal: str | None, separator: str = "") -> tuple[list[Row], Style]:
    lines = sample_lines(data)
    declared = re.match(rb'"?sep=([,;|\t])', data[:10])
    separator = separator or (
        declared[1].decode() if declared else find_separator(name, data, lines, decimal)
    )
    cells = (cell for line in lines for cell in split_line(line, separator))
    mark = decimal or find_decimal(name, cells, separator)
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        rows = list(_Scanner(name, data, separator, mark).rows())
    return rows, Style(name, "line", mark, settled=decimal is not None, spaced=separator == SPACES)


@dataclass
class _Scanner:
    name: str
    data: Text
    separator: str
    decimal: str
    line: int = 1
    irregular: int = 0

    def rows(self) -> Iterator[Row]:
        size = len(self.data)
        edges = [self._line_end(_EDGE)]
        tail = max(edges[0], self._line_end(max(size - _EDGE, 0)))
        while edges[-1] < tail:
            edges.append(min(self._line_end(edges[-1] + _LARGE), tail))
        yield from self._one_by_one(0, edges[0])
        # pandas parses without the interpreter's lock, so the pieces can share the cores.
        pool = ThreadPoolExecutor(N_THREADS)
        try:
            for (start, stop), run in zip(
                pairwise(edges), pool.map(self._run, edges, edges[1:]), strict=True
            ):
                yield from self._piece(start, stop, run)
        finally:
            pool.shutdown(cancel_futures=True)
        yield from self._one_by_one(tail, size)

    def _line_end(self, position: int) -> int:
        """The start of the next line that is not empty."""
        end = self.data.find(b"\n", position) + 1 or len(self.data)
        ahead = self.data[end : end + 16]
        return end + ahead[: len(ahead) - len(ahead.lstrip(b"\r\n"))].rfind(b"\n") + 1

    def _piece(self, start: int, stop: int, run: tuple[Row, int] | None) -> Iterator[Row]:
        """Halve a piece until its parts are plain, or short."""
        middle = self._line_end((start + stop) // 2)
        if run:
            row, n_lines = run
            row.line, self.line = self.line, self.line + n_lines
            yield row
        elif stop - start < _SMALL or middle >= stop:
            yield from self._one_by_one(start, stop)
        else:
            yield from self._piece(start, middle, self._run(start, middle))
            yield from self._piece(middle, stop, self._run(middle, stop))

    def _row(self, line: int, raw: bytes) -> Row:
        text = decode_narrow(raw).lstrip("\ufeff")
        if _RULE.fullmatch(text):
            return Row(line, [])
        row = Row(line, split_line(_REMARK.sub("", text) if "#" in text else text, self.separator), text)
        bare = text.lstrip()
        if bare.startswith(COMMENT_MARKS) and row.kind(0) is not Kind.MISSING:
            return Row(line, split_line(bare.lstrip(MARK_CHARACTERS), self.separator), text, comment=True)
        return row

    def _one_by_one(self, start: int, stop: int) -> Iterator[Row]:
        lines = self.data[start:stop].splitlines()
        self.irregular += len(lines)
        if self.irregular > MAX_IRREGULAR_LINES:
            raise InputError(
                f"{self.name} has more than {MAX_IRREGULAR_LINES:,} lines that are not plain numbers. "
                "Export it with bare numbers in the cells."
            )
        rows = (self._row(self.line + offset, raw) for offset, raw in enumerate(lines) if raw.strip())
        yield from (row for row in rows if not row.is_empty)
        self.line += len(lines)

    def _run(self, start: int, stop: int) -> tuple[Row, int] | None:
        """The piece as one Row, and its number of lines, if every line has numbers where the first has."""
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
        return None if first.bulk is None else (first, len(frame))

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
