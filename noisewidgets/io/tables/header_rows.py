"""The names and units of the columns, from the rows above the numbers."""

import re
from itertools import pairwise
from typing import NamedTuple

from noisewidgets.io.grammar.cells import Cell, Kind
from noisewidgets.io.grammar.conditions import AXES, find_conditions
from noisewidgets.io.grammar.headings import read_heading, roles_in
from noisewidgets.io.grammar.notation import tidy
from noisewidgets.io.grammar.units import is_unit, joined_unit
from noisewidgets.io.tables.dialect import SEPARATORS, split_line
from noisewidgets.io.tables.rows import Row

_LOOK_BACK = 4
_BESIDE_UNITS = ("sequence", "1", "c", "unit", "units")  # these neither make nor spoil a row of units


class Header(NamedTuple):
    """The columns' headings and units by position, and the `rows` that they came from, the names first."""

    labels: dict[int, str]
    units: dict[int, str]
    rows: list[Row]

    def setting(self, at: int, value: Cell) -> str:
        """A cell under its heading as a statement, such as "Vg (mV)=450"."""
        heading = read_heading(f"{self.labels[at]} {self.units.get(at, '')}")
        return f"{'-' * heading.negated}{heading.name}{f' ({heading.unit})' * bool(heading.unit)}={value}"


def known_names(row: Row) -> int:
    """How many cells of the row name a quantity that a reader knows."""
    texts = [row.label(at) for at in row.filled[:100] if row.kinds[at] is Kind.TEXT]
    return sum(bool(roles_in(text)) for text in texts if "=" not in text and len(text) < 40)


def find_header(above: list[Row], core: list[int], width: int, spaced: bool) -> Header:
    """The header among the rows `above` a table, whose rows have `width` cells and numbers at `core`."""
    rows = [_realigned(row, width, spaced) for row in above[-_LOOK_BACK:]]
    fitting = [row for row in rows if _fits(row, core)]
    candidates = [row for row in fitting if row is fitting[0] or not _is_units(row, core)]
    if not candidates:
        return Header({}, {}, [])
    names = max(reversed(candidates), key=lambda row: min(known_names(row), 2))
    if not known_names(names) and _is_preamble(names, [row for row in rows if row.line > names.line], core):
        return Header({}, {}, [])
    labels = {at: names.label(at) for at in names.filled}
    header = Header(labels, {}, [names])
    for row in rows:
        is_just_above = row.line == names.line - 1 and row in fitting and not known_names(row)
        if (row.line > names.line or is_just_above) and _is_units(row, core):
            for at in row.filled:
                if row.is_word(at) or is_unit(row.label(at)):
                    earlier, unit = header.units.get(at, ""), _unbracketed(row.label(at))
                    header.units[at] = joined_unit(earlier, unit) or f"{earlier} or {unit}"
            header.rows.append(row)
        elif row is not names and (groups := _group_labels(row, core)):
            labels.update({at: f"{labels.get(at, '')} @ {text}" for at, text in groups.items()})
            header.rows.append(row)
        elif abs(row.line - names.line) == 1 and (joined := _two_line_labels(names, row)):
            labels.update(joined)
            header.rows.append(row)
    return header


def _two_line_labels(names: Row, other: Row) -> dict[int, str]:
    """Headings that run over two lines, as "Gate" over "voltage (V)", if they make more sense together."""
    rows = sorted((names, other), key=lambda row: row.line)
    joined = {at: " ".join(row.label(at) for row in rows).strip() for at in names.filled}

    def understood(label: str) -> int:
        return bool(roles_in(label) - {"bias", "psd"}) + bool(read_heading(label).unit)

    gain = sum(understood(label) - understood(names.label(at)) for at, label in joined.items())
    return joined if other.is_text and other.comment == names.comment and gain > 0 else {}


def _is_preamble(row: Row, below: list[Row], core: list[int]) -> bool:
    """Whether a row of unknown words is a remark or a setting, though it is as wide as the table."""
    if row.comment:
        return len(row.filled) != len(core)
    is_key = re.search(r"(?i)(units?|[=:])$", row.label(core[0]))
    return bool(is_key) or any(
        not (other.comment or other.is_text or _is_units(other, core)) for other in below
    )


def _fits(row: Row, core: list[int]) -> bool:
    """Whether the row could hold the names or the units of the columns at `core`."""
    if len(core) == 1:
        is_setting = re.search(r"[=:]\s*\S", row.note) and row.kind(core[0] + 1) is not Kind.TEXT
        return row.kind(core[0]) is Kind.TEXT and not is_setting
    is_key = [row.label(at).endswith((":", "=")) for at in core[:8]]
    if (True, False) in pairwise(is_key):  # a setting, such as "Temperature: 77 K"
        return False
    texts = sum(map(row.is_word, core))
    filled = sum(row.kind(at) is not Kind.EMPTY for at in core)
    if filled == texts:
        return texts >= max(2, len(core) / 2) or (texts == len(core) - 1 and row.kind(core[0]) is Kind.EMPTY)
    # Numbers head the columns of a wide table; but "Rate, 1000" is a setting.
    return texts > 0 and filled == len(core) and (len(core) > 2 or row.label(core[0]).lower() == "x-axis")


def _unbracketed(text: str) -> str:
    text = tidy(text)
    return text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") else text


def _is_units(row: Row, core: list[int]) -> bool:
    texts = [row.label(at) for at in core if row.is_word(at) or row.kind(at) is Kind.NUMBER]
    units = [text for text in texts if is_unit(_unbracketed(text)) or _unbracketed(text) != tidy(text)]
    others = [text for text in texts if text not in units and text.lower() not in _BESIDE_UNITS]
    return len(units) > len(others) and not any(roles_in(text) for text in others)


def _group_labels(row: Row, core: list[int]) -> dict[int, str]:
    """A row that gives each column, or each group of columns, its bias: "Vg=0.5V,,Vg=0.6V,"."""
    found = {at: find_conditions(row.label(at), AXES) for at in row.filled[:1000]}
    marked = [at for at, conditions in found.items() if conditions.values and not conditions.rest]
    if len(marked) < 2 or len({tuple(found[at].values) for at in marked}) > 1:
        return {}
    return {at: row.label(max(mark for mark in marked if mark <= at)) for at in core if at >= marked[0]}


def _parts_a_unit(cells: list[str]) -> bool:
    """Whether a split has made two columns of "Id (nA)"."""
    return any(
        _unbracketed(unit) != tidy(unit) and _unbracketed(name) == tidy(name) and not is_unit(name)
        for name, unit in pairwise(cells)
    )


def _realigned(row: Row, width: int, spaced: bool) -> Row:
    """Split a header anew where it has spaces inside its names, or another separator than the numbers."""
    # In ",Id (nA)" the file's own separator has already given each column its cell.
    is_aligned = not spaced and (len(row.filled) > 1 or len(row.cells) == width > 1)
    if not row.text or (is_aligned and not re.match(r"\[[^\]]*\]:? *[(\w]", row.text)):
        return row
    text = row.note if row.comment else row.text.strip()
    attempts = [re.findall(r"[^\s(\[]*(?:\s?[(\[][^)\]]*[)\]]+)|\S+", text[:20000])] if width > 1 else []
    if listed := re.fullmatch(r"\[[^\]]*\]:? *(?:\((.+)\)|(.+))", text):  # "[Bias] (Vd, Id, Vg)"
        attempts = [(listed[1] or listed[2]).split(",")]
    attempts += [re.split(r"\s{2,}|\t", text), *(split_line(text, mark) for mark in SEPARATORS)]
    for cells in [] if spaced and re.fullmatch(r' "[^"]*"', row.text) else attempts:
        cells = [cell.strip(' ",;') for cell in cells]
        if len(cells) == width and all(cells) and not _parts_a_unit(cells):
            realigned = Row(row.line, cells, row.text, row.comment)
            if spaced or known_names(realigned):
                return realigned
    if spaced and width == 2 and row.text.startswith(" ") and read_heading(name := text.strip('"')).unit:
        return Row(row.line, ["", name], row.text, row.comment)  # one name, set off from an index
    # Words that do not line up with the columns name none of them.
    return Row(row.line, [text], row.text, row.comment) if spaced else row
