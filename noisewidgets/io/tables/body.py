"""The data rows of one table, made into columns."""

import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.cells import Cell, Kind, Numbers, to_numbers
from noisewidgets.io.grammar.headings import read_heading
from noisewidgets.io.grammar.stamps import DATE, STAMP
from noisewidgets.io.grammar.units import is_unit, joined_unit
from noisewidgets.io.tables.header_rows import Header, known_names
from noisewidgets.io.tables.rows import Row, usual_width
from noisewidgets.io.tables.table import Column
from noisewidgets.physics.constants import Array

N_THREADS = min(8, os.cpu_count() or 1)


@dataclass(frozen=True)
class Style:
    """How a file writes its rows. `source` and `row_word`, "line" or "row", name a place in messages.

    `settled` says that the user gave `decimal`, and `spaced` that an empty cell leaves no mark.
    """

    source: str
    row_word: str
    decimal: str = "."
    settled: bool = False
    spaced: bool = False


def _cells(bulk: pd.Series) -> list[Cell]:
    return [cell.strip() if isinstance(cell, str) else "" if cell != cell else cell for cell in bulk.tolist()]


def _concatenated(parts: list[Array]) -> Array:
    """On several cores: most of the time goes into touching fresh memory."""
    edges = np.cumsum([part.size for part in parts])
    whole = np.empty(edges[-1])
    with ThreadPoolExecutor(N_THREADS) as pool:
        list(pool.map(np.copyto, np.split(whole, edges[:-1]), parts))
    return whole


class Body:
    """The data rows of a table, some of which may stand for long runs."""

    def __init__(self, rows: list[Row], style: Style) -> None:
        self.rows, self.style = rows, style
        self.width = max(len(row.cells) for row in rows)
        self.runs = [row.bulk for row in rows if row.bulk is not None]
        starts = np.cumsum([0, *(1 if row.bulk is None else len(row.bulk) for row in rows)])
        lines = [(row.line, [0] if row.bulk is None else row.bulk.index) for row in rows]
        self.n_rows = int(starts[-1])
        self.has_empty_rows = lines[-1][0] + lines[-1][1][-1] - lines[0][0] >= starts[-1]

        # A closure, so that a Table does not keep the parsed text alive.
        def locate(index: int) -> str:
            which = int(np.searchsorted(starts, index, side="right")) - 1
            line, offsets = lines[which]
            return f"{style.row_word} {line + offsets[index - starts[which]]}"

        self.locate = locate

    def cells(self, at: int) -> list[Cell]:
        """The cells at a position, one for each row, with the runs spelt out."""
        cells: list[Cell] = []
        for row in self.rows:
            if row.bulk is None:
                cells.append(row.cell(at))
            else:
                cells += _cells(row.bulk[at]) if at in row.bulk else [""] * len(row.bulk)
        return cells

    def _parse(self, cells: Sequence[Cell], heading_unit: str = "") -> Numbers:
        return to_numbers(cells, self.style.decimal, self.style.settled, self.locate, heading_unit)

    def text(self, at: int, label: str) -> Column:
        """The column's cells as strings."""
        parts = [
            np.array([row.cell(at)], object) if row.bulk is None else row.bulk.reindex(columns=[at])[at]
            for row in self.rows
        ]
        codes, cells = pd.factorize(np.concatenate(parts, dtype=object))
        words = [cell.strip() if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]
        return Column.of_words(label, np.array([*words, ""], object)[codes])

    def numbers(self, at: int, heading_unit: str = "") -> Numbers:
        if self.runs and all(at in run and run[at].dtype.kind in "fiu" for run in self.runs):
            parts = []
            for single, group in groupby(self.rows, key=lambda row: row.bulk is None):
                if single:
                    parts.append(Body(list(group), self.style).numbers(at, heading_unit))
                else:
                    parts += [Numbers(row.bulk[at].to_numpy(float)) for row in group if row.bulk is not None]
            if not any(part.unit for part in parts):
                fault = next((part.fault for part in parts if part.fault), "")
                return Numbers(_concatenated([part.values for part in parts]), fault=fault)
        return self._parse(self.cells(at), heading_unit)

    def columns(self, header: Header, core: list[int]) -> tuple[list[Column], list[Column], list[str]]:
        """The columns of numbers, those of text, and the settings beside them."""
        header = self._checked(header, core)
        columns: list[Column] = []
        texts: list[Column] = []
        notes: list[str] = []
        beside: set[int] = set()
        for at in range(max([self.width, *(position + 1 for position in header.labels)])):
            kinds = [row.kind(at) for row in self.rows]
            if at in beside:
                continue
            if self._holds_keys(at, kinds, header):
                beside.add(at + 1)
                rows = [row for row in [*header.rows, *self.rows] if row.kind(at) is Kind.TEXT]
                notes += [
                    f"{row.label(at).rstrip(':= ')} = {row.label(at + 1)} {self._unit_after(row, at + 2)}"
                    for row in rows
                ]
            elif self._holds_words(at, kinds):
                words = {row.label(at) for row in self.rows} - {""}
                if columns and at - 1 in core and all(map(is_unit, words)):
                    columns[-1] = self._with_unit_column(columns[-1], at, words)
                else:
                    texts.append(self.text(at, header.labels.get(at, f"column {at}")))
                    notes += [word for word in sorted(words)[:50] if re.search("[=:]", word)]
            elif column := self._column(at, len(columns), header, core):
                columns.append(column)
                if column.fault:  # labels such as "1", "2" and "ref"
                    texts.append(self.text(at, column.label))
            elif at in header.labels:
                notes.append(" = ".join(text for row in header.rows if (text := row.label(at))))
        return columns, texts, notes

    @staticmethod
    def _unit_after(row: Row, at: int) -> str:
        return row.label(at) if row.kind(at) is Kind.TEXT and is_unit(row.label(at)) else ""

    def _holds_keys(self, at: int, kinds: list[Kind], header: Header) -> bool:
        """Whether this column names settings, whose values stand in the next one."""
        keyed = [row for row in [*header.rows[:1], *self.rows] if row.kind(at) is Kind.TEXT]
        if Kind.NUMBER in kinds or not keyed or len({row.label(at) for row in keyed}) < len(keyed):
            return False
        if any(row.kind(at) is Kind.EMPTY and row.kind(at + 1) is not Kind.EMPTY for row in self.rows):
            return False
        apart = not any(
            row.kind(at + 3) is not Kind.EMPTY and row.kind(at + 2) is Kind.NUMBER for row in keyed
        )
        is_short = Kind.EMPTY in kinds or (apart and re.match("(?i)record length", keyed[0].label(at)))
        return bool(is_short) and any(row.kind(at + 1) is Kind.NUMBER for row in keyed)

    def _holds_words(self, at: int, kinds: list[Kind]) -> bool:
        """Whether the column is text, rather than numbers that are spoilt."""
        texts = [row.label(at) for row, kind in zip(self.rows, kinds, strict=True) if kind is Kind.TEXT]
        spoilt = sum(
            bool(re.fullmatch(r"(?!\d\d?\.\d\d?\.\d+$)[<>~(]?[+-]?[\d.,]+([eE][+-]?\d+)?\D{0,12}", text))
            for text in texts[:200]
        )
        return len(texts) > 2 * kinds.count(Kind.NUMBER) and 2 * spoilt < len(texts[:200])

    def _with_unit_column(self, column: Column, at: int, words: set[str]) -> Column:
        """Give a column the unit that the next one repeats on every row."""
        words = words.union(
            *(map(str, _cells(run[at].drop_duplicates())) for run in self.runs if at in run)
        ) - {""}
        if len(words) == 1:
            unit = words.pop()
            joined = joined_unit(column.unit, unit)
            return replace(
                column, unit=joined or unit, doubt=column.doubt if joined else f"its rows say {unit!r}"
            )
        pairs = zip(self.cells(at - 1), self.cells(at), strict=True)
        values, unit, fault = self._parse([f"{number} {unit}".strip() for number, unit in pairs])
        return replace(column, values=values, unit=unit, fault=fault)

    def _dated(self, at: int) -> Numbers | None:
        """Times of day, with the dates that stand in a column beside them."""
        first = self.rows[0]
        beside = [
            other for other in (at - 1, at + 1) if other >= 0 and re.fullmatch(DATE, first.label(other))
        ]
        if not beside or not STAMP.fullmatch(f"{first.label(beside[0])} {first.label(at)}"):
            return None
        dates = pd.Series(self.text(beside[0], "").values).replace("", None).ffill()
        pairs = zip(dates, self.text(at, "").values, strict=True)
        return self._parse([time and f"{date} {time}" for date, time in pairs])

    def _column(self, at: int, position: int, header: Header, core: list[int]) -> Column | None:
        label, stated = header.labels.get(at, ""), header.units.get(at, "")
        values, unit, fault = self._dated(at) or self.numbers(at, stated or read_heading(label).unit)
        if not fault and np.isnan(values[0]) and np.isnan(values).all():
            # An empty column with a name among full ones is kept, so that its neighbour is not taken for it.
            if not label or at > core[-1] + 1 or at < core[0] or re.search("(?i)=|^comment|^start", label):
                return None
            fault = "it holds no numbers."
        unit = joined_unit(stated, unit) or (unit and f"{stated} or {unit}")
        if label:
            return Column.labelled(label, values, unit, fault)
        if at > core[-1] and np.count_nonzero(~np.isnan(values)) <= max(1, values.size // 50):
            where = self.locate(int(np.argmax(~np.isnan(values))))
            raise InputError(
                f"{self.style.source}, {where} has more cells than the other rows. Mend that row."
            )
        return Column.unnamed(position, values, unit, fault)

    def _checked(self, header: Header, core: list[int]) -> Header:
        """Refuse rows whose cells cannot be matched to the columns."""
        source, word = self.style.source, self.style.row_word
        width = usual_width(self.rows)
        for row, later in pairwise(self.rows if self.style.spaced else ()):
            if len(row.cells) < width and later.kind(width - 1) is Kind.NUMBER:
                raise InputError(
                    f"{source}, {word} {row.line} lacks a value, and spaces do not show which. "
                    "Write NaN there."
                )
        if not header.rows or not known_names(header.rows[0]) or len(header.rows[0].cells) > core[-1]:
            return header
        names = header.rows[0]
        if len(names.cells) == core[-1] and [row.label(0) for row in self.rows[:3]] == ["1", "2", "3"]:
            shifted = {at + 1: text for at, text in header.labels.items()}  # R names no column of row numbers
            units = {at + 1: unit for at, unit in header.units.items()}
            return Header({0: "index", **shifted}, units, header.rows)
        raise InputError(
            f"{source}: {word} {names.line} names {len(names.cells)} columns, but {word} {self.rows[0].line} "
            f"has {core[-1] + 1}. Name them all; if commas mark decimals as well as columns, export with "
            "semicolons."
        )
