"""Finding and working a view's controls as the browser would."""

import bqplot
import ipywidgets
import numpy as np


def visible(widget, kind=ipywidgets.DOMWidget):
    """The widgets of a kind that are on screen, in order."""
    if "nw-hidden" in widget._dom_classes:
        return []
    children = getattr(widget, "children", ())
    if isinstance(widget, ipywidgets.Tab):
        children = [children[widget.selected_index]]
    return [widget] * isinstance(widget, kind) + [
        found for child in children for found in visible(child, kind)
    ]


def control(view, tooltip):
    """The first control on screen whose tooltip starts so."""
    return next(widget for widget in visible(view) if (widget.tooltip or "").startswith(tooltip))


def unfold(view):
    while closed := [b for b in visible(view, ipywidgets.ToggleButton) if not b.value]:
        closed[0].value = True


def drawn(view):
    """For each figure on screen, its curves as (x, y)."""
    return [
        [(mark.x, mark.y) for mark in figure.marks if isinstance(mark, bqplot.Lines) and np.size(mark.y)]
        for figure in visible(view, bqplot.Figure)
    ]


def status_line(view):
    return " ".join(w.value for w in visible(view, ipywidgets.HTML) if "nw-status" in w._dom_classes)


def live_widgets():
    return len(ipywidgets.widgets.widget._instances)
