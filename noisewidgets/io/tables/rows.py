"""A row of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from noisewidgets.io.grammar.cells import Cell, Kind, kind_of

COMMENT_MARKS = ("#", "%", "!", "//", "```", "*")
MARK_CHARACTERS = "#%!/`* "


@dataclass(slots=True)
class Row:
    """One row; or, with `bulk`, the first of a run of like rows that pandas has parsed.

    A run counts as one row while the layout is worked out, so that the work does not grow with the file.
    The index of `bulk` counts lines from `line`.
    """

    line: int
    cells: Sequence[Cell]
    text: str = ""
    comment: bool = False
    bulk: pd.DataFrame | None = None
    kinds: list[Kind] = field(init=False)

    def __post_init__(self) -> None:
        self.kinds = [kind_of(cell) for cell in self.cells]

    def cell(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    def kind(self, position: int) -> Kind:
        return self.kinds[position] if position < len(self.kinds) else Kind.EMPTY

    def label(self, position: int) -> str:
        cell = self.cell(position)
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def is_word(self, position: int) -> bool:
        """Whether the cell could be a name or a unit. In a header, "NA" is nanoamperes."""
        return self.kind(position) is Kind.TEXT or self.label(position).lower() == "na"

    @property
    def filled(self) -> list[int]:
        return [position for position, kind in enumerate(self.kinds) if kind is not Kind.EMPTY]

    @property
    def is_empty(self) -> bool:
        return all(kind is Kind.EMPTY for kind in self.kinds)

    @property
    def is_text(self) -> bool:
        """Whether the row cannot be data: a comment, or words with no number."""
        return self.comment or (Kind.TEXT in self.kinds and Kind.NUMBER not in self.kinds)

    @property
    def note(self) -> str:
        """The row as a line of a header, with a key and its value in two cells written "key = value"."""
        words = [self.label(position) for position in self.filled[:200]]
        # A line such as "Vg = 0,5 V, Vd = 1 V" has its own signs, and the separator only cuts it up.
        if self.comment or len(words) < 2 or (self.text and re.search(r"[^\W\d].*[=:] *[-+]?\d", words[0])):
            text = self.text.strip().lstrip(MARK_CHARACTERS) if self.comment or words[1:] else "".join(words)
            return re.sub(r"(^|[;,\t])([^\d;,\t]+)[;,\t]\s*(?=[-+]?\.?\d)", _as_assignment, text[:1000])
        if words == self.text.split() and "\t" not in self.text:
            return " ".join(words)
        note = words[0]
        for word in words[1:]:
            is_value = kind_of(word) is Kind.NUMBER and not note.endswith(("=", ":"))
            note += f" = {word}" if is_value else f" {word}"
        return note


def _as_assignment(key: re.Match[str]) -> str:
    return f"{key[1]}{key[2].rstrip(' =:')} = "


def usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows[:: 1 + len(rows) // 200]).most_common(1)[0][0]
