"""The controls that steer a fit. They follow from what a FitViewer declares."""

from functools import partial
from typing import Any

import ipywidgets as widgets

from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.plots.text import number, to_html
from noisewidgets.widgets.kit.steering import assumptions
from noisewidgets.widgets.kit.steering.declarations import Entry, Menu
from noisewidgets.widgets.kit.steering.rows import Rows, label, number_field
from noisewidgets.widgets.kit.steering.table import ParameterTable
from noisewidgets.widgets.kit.steering.verdict import is_trusted, verdict_text

_DRAGS = {"zoom": "zooms in", "band": "sets the part to fit", "leave_out": "leaves a part out"}
_UNITS = {"frequency": "Hz", "time": "s", "vgs": "V", "temperature": "K"}


def parts(viewer: Any) -> list[widgets.Widget]:
    def keywords() -> list[str]:
        return [declared.keyword for declared in viewer.menus()]

    drags = {purpose: _DRAGS[purpose] for purpose in viewer.drags}
    tooltip = "What dragging across a plot does"
    drag = fields.menu(viewer, tooltip, lambda: drags, lambda: viewer.drag, viewer._drag_to)
    dragging = [
        fields.row(viewer, label(viewer, "dragging"), drag, classes="nw-line"),
        _removable(viewer, "band", "fitted part", "Fit all of it again"),
    ]
    gestures = [
        viewer.only_when(lambda: viewer.can_drag, viewer._kit.column(*dragging)),
        _removable(viewer, "leave_out", "left out", "Put back all that was left out"),
    ]
    return [
        assumptions.section(viewer),
        _title(viewer),
        Rows(viewer, keywords, partial(_keyword_row, viewer)).box,
        *(gestures if len(drags) > 1 else ()),
        ParameterTable(viewer).box,
    ]


def _title(viewer: Any) -> widgets.Widget:
    title = label(viewer, "", "nw-title")

    def follow() -> None:
        fit = viewer.shown_fit()
        verdict = "" if fit is None else to_html(verdict_text(fit, viewer.plural))
        title.value = f'The fit <span class="nw-{"good" if is_trusted(fit) else "bad"}">{verdict}</span>'

    viewer._followers.append(follow)
    return title


def _keyword_row(viewer: Any, keyword: str) -> widgets.Widget:
    declared: Menu | Entry = next(each for each in viewer.menus() if each.keyword == keyword)

    def read() -> Any:
        return (viewer.defaults() | viewer.keywords).get(keyword)

    def write(value: Any) -> None:
        viewer.steer(**{keyword: value})

    if isinstance(declared, Entry):
        name, unit = f"{declared.label} ({declared.unit.label})", declared.unit
        control = number_field(viewer, declared.tooltip, lambda: unit, read, write, declared.blank)
    else:
        name, values = declared.label, list(declared.texts)  # to a Dropdown, None means that none is chosen
        texts = dict(enumerate(declared.texts.values()))

        def chosen() -> int | None:
            return values.index(read()) if read() in values else 0 if read() is None else None

        control = fields.menu(viewer, declared.tooltip, lambda: texts, chosen, lambda at: write(values[at]))
    return fields.row(viewer, label(viewer, name), control, classes="nw-line")


def _removable(viewer: Any, keyword: str, name: str, tooltip: str) -> widgets.Widget:
    """A line that says what a gesture has set, with a button that takes it away."""
    text = label(viewer, "", "nw-value")

    def describe() -> str:
        if not (value := viewer.keywords.get(keyword)):
            return "all" if keyword == "band" else "nothing" + ": click a point" * viewer.clicks
        if keyword == "band":
            return " to ".join(number(end, _UNITS.get(viewer.along, "")) for end in value)
        return f"{len(value)} place{'s' * (len(value) > 1)}"

    viewer._followers.append(lambda: setattr(text, "value", to_html(describe())))
    clear = fields.button(viewer, "", tooltip, lambda: viewer.steer(**{keyword: None}), "times")
    shown = viewer.only_when(lambda: keyword in viewer.keywords, clear)
    return fields.row(viewer, label(viewer, name), text, shown, classes="nw-line")
