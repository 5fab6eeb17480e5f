"""Rows whose label begins with a comment mark, as "#2" does."""

from noisewidgets.io.grammar.cells import Kind
from noisewidgets.io.grammar.headings import read_heading
from noisewidgets.io.grammar.identity import DEVICE_NAMES
from noisewidgets.io.grammar.roles import key_of, roles_of
from noisewidgets.io.tables.rows import Row


def with_marked_labels(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Tell rows with a label such as "#2" from rows of data that were commented out, and warn of the latter.

    "#2" is a label if the first column holds labels, and none of them is "2".
    """
    if not any(map(_looks_like_data, rows)):
        return rows, []
    data = [row for row in rows if not row.is_text]
    labels = {row.label(0) for row in data}
    begins_with_numbers = bool(data) and data[-1].kind(0) is Kind.NUMBER
    result, skipped = [], []
    names: Row | None = None
    above: Row | None = None
    for row in rows:
        if _looks_like_data(row):
            mark, second = row.text.lstrip()[0], row.text.lstrip()[1]
            heading = names.label(0) if names and len(names.cells) == len(row.cells) else None
            is_label = row.label(0) not in labels and (second.isalnum() or row.kind(0) is Kind.NUMBER)
            if is_label and heading is not None and _heads_labels(heading, begins_with_numbers):
                row = Row(row.line, [mark + row.label(0), *row.cells[1:]], row.text)
            elif heading is not None and (row.kind(0) is Kind.NUMBER or (above and row.kinds == above.kinds)):
                skipped.append(row.line)
                continue
        if not row.is_text:
            above = row
        elif len(row.filled) > 1 and Kind.NUMBER not in row.kinds and not (row.comment and above):
            names, above = row, None
        result.append(row)
    warning = f"{len(skipped)} rows of numbers begin with a comment mark and were left out, first in line"
    return result, [f"{warning} {line}." for line in skipped[:1]]


def _looks_like_data(row: Row) -> bool:
    has_numbers = row.kind(0) is not Kind.EMPTY and Kind.NUMBER in row.kinds[1:]
    return row.comment and has_numbers and "=" not in row.text


def _heads_labels(heading: str, begins_with_numbers: bool) -> bool:
    name, unit, *_ = read_heading(heading)
    is_unknown = not (unit or set(roles_of(name)) - {"index"})
    return bool(DEVICE_NAMES.fullmatch(key_of(name))) or (is_unknown and not begins_with_numbers)
