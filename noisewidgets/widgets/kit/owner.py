"""Makes the widgets of one view, and closes them all with it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import bqplot as bq
import ipywidgets as widgets
import numpy as np

from noisewidgets.widgets.kit.courier import Courier, Mailbox, carried

Made = TypeVar("Made", bound=widgets.Widget)
Cues: TypeAlias = list[tuple[widgets.Widget, dict[str, Any]]]
"""Widgets, each with the values that its traits would take."""
_OUTPUTS = (bq.Mark, bq.Axis, bq.Scale, bq.Figure, widgets.HTML)  # what a moving slider redraws


class Kit:
    """Looks come from the style sheet, so all widgets share one empty Layout and one Style of each kind.

    That halves the number of widgets that the browser must build before the first plot.
    """

    def __init__(self) -> None:
        self._made: list[widgets.Widget] = []
        self._shared: dict[type, widgets.Widget] = {}

    def make(self, kind: Callable[..., Made], classes: str = "", /, **traits: Any) -> Made:
        for name in ("layout", "style"):
            if (companion := getattr(getattr(kind, name, None), "klass", None)) is not None:
                traits.setdefault(name, self.shared(companion))
        if classes:
            traits["_dom_classes"] = tuple(classes.split())
        if isinstance(kind, type) and issubclass(kind, _OUTPUTS):
            kind = carried(kind)
        return self.keep(kind(**traits))

    @cached_property
    def courier(self) -> Courier:
        return self.make(Courier, mailbox=self.make(Mailbox))

    def shared(self, kind: type) -> widgets.Widget:
        if kind not in self._shared:
            self._shared[kind] = self.keep(kind())
        return self._shared[kind]

    def keep(self, widget: Made) -> Made:
        self._made.append(widget)
        return widget

    def row(self, *children: widgets.Widget, classes: str = "") -> widgets.HBox:
        return self.make(widgets.HBox, f"nw-row {classes}", children=children)

    def column(self, *children: widgets.Widget, classes: str = "") -> widgets.VBox:
        return self.make(widgets.VBox, f"nw-column {classes}", children=children)

    def close(self) -> None:
        while self._made:
            self._made.pop().close()
        self._shared.clear()


def show(widget: widgets.DOMWidget, visible: bool) -> None:
    (widget.remove_class if visible else widget.add_class)("nw-hidden")


def update(widget: widgets.Widget, **traits: Any) -> None:
    """Set the traits that differ, in one message."""
    changed = {name: value for name, value in traits.items() if differs(widget, name, value)}
    if changed:
        with widget.hold_sync():
            for name, value in changed.items():
                setattr(widget, name, value)


def differs(widget: widgets.Widget, name: str, new: Any) -> bool:
    old = getattr(widget, name)
    if isinstance(new, np.ndarray):
        return old is None or old.shape != new.shape or old.tobytes() != new.tobytes()
    return bool(old != new)
