"""Find the tables in rows of cells: what is preamble, header, data and footer."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.cells import Kind
from noisewidgets.io.grammar.conditions import CONDITIONS, conditions_from_notes
from noisewidgets.io.grammar.headings import read_heading, roles_in
from noisewidgets.io.grammar.identity import device_from_notes, names_a_device
from noisewidgets.io.grammar.roles import ROLES
from noisewidgets.io.grammar.settings import find_setting, stated_rate
from noisewidgets.io.grammar.units import is_unit
from noisewidgets.io.tables.body import Body, Style
from noisewidgets.io.tables.header_rows import Header, find_header, known_names
from noisewidgets.io.tables.pandas_numbering import Numbering, find_numbering, without_row_numbers
from noisewidgets.io.tables.rows import Row, usual_width
from noisewidgets.io.tables.table import Table

MAX_COLUMNS = 10_000
_AXES = {"time", "frequency"}
_BANDWIDTHS = f"{ROLES['enbw'].names}|{ROLES['rbw'].names}"
_SUMMARY = re.compile("(?i)(total|sum|mean|average|median):?")
_ONE_GROUP = re.compile(r"(?<![\d.])([1-9]\d{0,2})\.(\d{3})(?![\d.])")


@dataclass
class _Block:
    """Rows of data, and the rows `above` them. `core` lists the positions that mostly hold numbers."""

    above: list[Row]
    rows: list[Row]
    core: list[int]
    warnings: list[str]

    def header(self, style: Style) -> Header:
        return find_header(self.above, self.core, usual_width(self.rows), style.spaced)


def find_tables(rows: list[Row], style: Style) -> list[Table]:
    """The tables among rows that are not empty."""
    blocks: list[_Block] = []
    pending: list[Row] = []
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row.is_text)]
    numeric = [run for run in runs if not run[0].is_text and _core(run)]
    tabular = [run for run in numeric if not _is_settings(run)] or numeric[-1:]
    chosen = {id(run) for run in tabular}
    for run in runs:
        if id(run) not in chosen:
            pending += run
            continue
        block, footer = _trim(pending, run)
        if not (blocks and _append_if_continued(blocks[-1], block, style)):
            blocks.append(block)
        pending = footer
    if blocks and (skipped := [row for row in pending if not row.comment and Kind.NUMBER in row.kinds]):
        blocks[-1].warnings.append(
            f"From {style.row_word} {skipped[0].line} on, {skipped[0].note!r:.50}, is not data."
        )
    blocks = _without_strays(blocks, style)
    headers = [block.header(style) for block in blocks]
    for at in range(1, len(blocks)):  # later blocks often leave the header out
        is_alike = blocks[at].core == blocks[at - 1].core and not _is_new_section(blocks[at - 1], blocks[at])
        if is_alike and not headers[at].labels:
            headers[at] = headers[at - 1]
    tables = [_table(block, header, style) for block, header in zip(blocks, headers, strict=True)]
    if len(tables) == 1:  # a footer can only be about this table
        return [tables[0].with_notes(*(row.note for row in pending[:200]))]
    return tables


def _is_new_section(previous: _Block, block: _Block) -> bool:
    """Whether a title such as "[Noise]" stands above the block, but not above the block before."""
    titles = [
        {match[0] for row in each.above if (match := re.match(r"(?i)\[[^\W\d]+|noise|spectr", row.label(0)))}
        for each in (previous, block)
    ]
    return bool(titles[1] - titles[0])


def _core(rows: list[Row]) -> list[int]:
    """The positions that hold numbers in most of the later rows."""
    later = rows[len(rows) // 3 :]
    later = [row for row in later[:: 1 + len(later) // 200] if Kind.NUMBER in row.kinds] or rows
    counts = Counter(at for row in later for at, kind in enumerate(row.kinds) if kind is Kind.NUMBER)
    enough = min(max(len(later) / 2, 2), max(counts.values(), default=0))
    return sorted(at for at, count in counts.items() if count >= enough)


def _is_settings(rows: list[Row]) -> bool:
    """Whether each row begins with a key of its own, as settings do, and has only a few values."""
    keys = {row.label(0) for row in rows if row.kind(0) is Kind.TEXT and row.kinds.count(Kind.NUMBER) <= 30}
    return len(keys) == len(rows) and all(row.bulk is None or row.bulk.iloc[:, 0].is_unique for row in rows)


def _trim(above: list[Row], run: list[Row]) -> tuple[_Block, list[Row]]:
    """A run's block of data, and its footer. Rows at either end that begin with a word are not data."""
    core = _core(run)

    def is_data(row: Row) -> bool:
        kinds = [row.kind(at) for at in core]
        worded = kinds[0] is Kind.TEXT or (row.kind(0) is Kind.TEXT and set(kinds) == {Kind.EMPTY})
        return not worded and kinds.count(Kind.TEXT) <= len(kinds) / 2

    def is_dirty(row: Row) -> bool:
        """A spoilt number, which must be reported rather than taken for a note."""
        spoilt = re.search(r"(?<![^\W\d])(?<![=:])(?<![=:] )\d", row.label(core[0])) and not known_names(row)
        return bool(spoilt) and len(core) > 1 and all(row.kind(at) is Kind.NUMBER for at in core[1:])

    data = [
        index
        for index, row in enumerate(run)
        if (is_data(row) or is_dirty(row)) and not _SUMMARY.fullmatch(row.label(0))
    ] or [0, len(run) - 1]
    start, stop = data[0], data[-1] + 1
    under_names = bool(above) and known_names(above[-1]) > 0 and len(above[-1].filled) >= len(core)
    has_number = len(core) > 1 and run[0].kind(core[1]) is Kind.NUMBER
    if start == 1 and under_names and has_number and not known_names(run[0]):
        start = 0
    # A row of units such as "ms, 1e-6 A" above bare numbers holds no data.
    if len(run) > start + 1 and all(is_unit(run[start].label(at)) for at in core):
        start += all(run[start + 1].label(at)[-1:].isdigit() for at in core)
    return _Block(above + run[:start], run[start:stop], core, []), run[stop:]


def _append_if_continued(previous: _Block, block: _Block, style: Style) -> bool:
    """Join a block to the one before, if only a remark or a repeated header stands between them."""
    if block.core != previous.core or _is_new_section(previous, block):
        return False
    notes = [row.note for row in block.above]
    earlier = [row.note for row in previous.above]
    rate = stated_rate(notes).value
    if (
        conditions_from_notes(notes).values
        or find_setting(notes, _BANDWIDTHS, "Hz")
        or not device_from_notes(notes).items() <= device_from_notes(earlier).items()
        or (len(block.core) == 1 and rate > 0 and rate != stated_rate(earlier).value)
    ):
        return False
    single = len(block.core) == 1
    labels = block.header(style).labels
    repeated = labels == previous.header(style).labels
    remarks = all(row.comment for row in block.above) or len(block.above) == 1
    if not (repeated and labels) and not (remarks and not any(map(known_names, block.above))):
        return False
    if not single:
        ends = Body([*previous.rows[-2:], block.rows[0]], style).numbers(block.core[0]).values
        if not (ends.size > 2 and np.isfinite(ends).all() and (ends[-1] > ends[-2]) == (ends[-2] > ends[-3])):
            return False
    words = [row for row in block.above if not row.comment and not (repeated and labels)]
    if single:
        previous.rows += words
    else:
        previous.warnings += [
            f"{style.row_word.title()} {row.line}, {row.note!r:.50}, is not data." for row in words
        ]
    previous.rows += block.rows
    return True


def _without_strays(blocks: list[_Block], style: Style) -> list[_Block]:
    """Make preamble of leading blocks of a row or two. One row under known names states those settings."""
    while len(blocks) > 1:
        first, second = blocks[:2]
        if len(first.rows) > 2 or len(first.rows) >= max(len(block.rows) for block in blocks):
            break
        header, rows = first.header(style), first.rows
        is_named = any(roles_in(label) - {"psd"} for label in header.labels.values())
        if len(rows) == 1 and is_named and header.labels != second.header(style).labels and second.above:
            rows = [Row(rows[0].line, [header.setting(at, rows[0].label(at))]) for at in header.labels]
        elif first.core == second.core or (is_named and len(rows) == 2):
            break
        second.above = first.above + rows + second.above
        blocks = blocks[1:]
    return blocks


def _table(block: _Block, header: Header, style: Style) -> Table:
    numbering = Numbering()
    if _lies_on_its_side(block, header):
        block, header = _turned(block, header, style)
        style = replace(style, row_word="column", spaced=False)
    elif not header.labels:
        numbering = find_numbering(block.rows, block.core, style)
    if len(block.core) > MAX_COLUMNS:
        raise InputError(f"{style.source} has more than {MAX_COLUMNS:,} columns. Split it into parts.")
    body = Body(block.rows[numbering.is_header :], style)
    columns, texts, beside = body.columns(header, block.core)
    if numbering.over_index and len(columns) > 1:
        columns = without_row_numbers(columns)
    taken = {row.line for row in header.rows}
    notes = [row.note for row in block.above[-2000:] if row.line not in taken] + beside
    if style.decimal == ",":  # here "100.000" may well be thousands, so it is as unclear as "100,000"
        notes = [_ONE_GROUP.sub(r"\1,\2", note) for note in notes]
    warnings = (*block.warnings, *numbering.warnings)
    return Table(
        tuple(columns), "", tuple(notes), warnings, body.locate, body.has_empty_rows, texts=tuple(texts)
    )


def _lies_on_its_side(block: _Block, header: Header) -> bool:
    """Whether each row is one trace or one quantity."""
    n_rows = sum(1 if row.bulk is None else len(row.bulk) for row in block.rows)
    labelled = n_rows < len(block.core) and all(row.kind(0) is Kind.TEXT for row in block.rows)
    if labelled and roles_in(block.rows[0].label(0)) & _AXES:
        return True
    if any(roles_in(label) & _AXES for label in list(header.labels.values())[:50]):
        return False
    least = 64 if header.labels else 10 if n_rows > 1 else 4
    return len(block.core) >= max(least, 2 * n_rows)


def _turned(block: _Block, header: Header, style: Style) -> tuple[_Block, Header]:
    """Make rows into columns. Leading cells that hold a label, a bias or a device name the new column."""
    body = Body(block.rows, style)
    settings = [
        at
        for at, label in header.labels.items()
        if at < 8 and (roles_in(label) & set(CONDITIONS) or names_a_device(read_heading(label).name))
    ]
    first = max(block.core[0], max(settings, default=-1) + 1)
    words = [map(str, body.cells(at)) for at in range(first) if at not in settings]
    words += [map(partial(header.setting, at), body.cells(at)) for at in settings]
    joined = (" ".join(parts).strip() for parts in zip(*words, strict=True))
    labels = {index: label for index, label in enumerate(joined) if label}
    rows = [row for at in range(first, body.width) if not (row := Row(at + 1, body.cells(at))).is_empty]
    turned = _Block(block.above, rows or block.rows, list(range(body.n_rows)), block.warnings)
    return turned, Header(labels, {}, [])
