"""LabVIEW measurement files."""

import re

import numpy as np

from noisewidgets.io.formats.text import text_rows
from noisewidgets.io.grammar.cells import Kind
from noisewidgets.io.tables.body import Body
from noisewidgets.io.tables.rows import Row
from noisewidgets.io.tables.table import Column, Table


def lvm_tables(name: str, data: bytes, decimal: str | None) -> list[Table]:
    """One table for each segment."""
    head = data[:2000].decode(errors="replace")
    separator = re.search(r"(?i)Separator([\t,;])(?:Tab|Comma)", head)
    rows, style = text_rows(name, data, decimal, separator[1] if separator else "\t")
    segments: list[tuple[dict[str, Row], list[Row]]] = []
    keyed: dict[str, Row] = {}
    for row in rows:
        if row.comment:
            continue
        if row.kind(0) is Kind.TEXT and row.label(0)[:1].isalpha():
            keyed = {**keyed, row.label(0).lower(): row}
        elif "x_value" in keyed:
            if not segments or segments[-1][0] is not keyed:
                segments.append((keyed, []))
            segments[-1][1].append(row)
    return [
        _lvm_segment(keyed, Body(rows, style), f"segment {number}")
        for number, (keyed, rows) in enumerate(segments, 1)
    ]


def _lvm_segment(keyed: dict[str, Row], body: Body, name: str) -> Table:
    def setting(key: str, at: int) -> str:
        """With an X column to each channel, a channel's settings stand in either of its two columns."""
        row = keyed.get(key)
        return "" if row is None else row.label(at) or (row.label(at - 1) if at > 1 else "")

    names, columns, clocks = keyed["x_value"], [], {}
    axis, unit = ("frequency", "Hz") if setting("x_dimension", 1).lower() == "frequency" else ("time", "s")
    for at in names.filled:
        label = names.label(at)
        values, _, fault = body.numbers(at)
        if label.lower() == "comment" or (np.isnan(values).all() and not fault):
            continue
        if label.lower() == "x_value":
            columns.append(Column(label, axis, setting("x_unit_label", at + 1) or unit, values, fault))
        else:
            columns.append(Column.labelled(label, values, setting("y_unit_label", at), fault))
            clocks[setting("delta_x", at)] = setting("x0", at)
    notes = [keyed[key].note for key in ("description", "notes") if key in keyed]
    if len(clocks) == 1:
        step, start = clocks.popitem()
        notes += [f"increment = {step} {unit}", f"start = {start} {unit}"]
    return Table(tuple(columns), name, tuple(notes), locate=body.locate)
