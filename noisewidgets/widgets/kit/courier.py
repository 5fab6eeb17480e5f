"""All that one move of a slider changes, sent to the browser as one message.

A move changes about ten widgets, and each message costs time in the kernel, the server and the browser.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import resources
from typing import Any
from weakref import WeakSet

import anywidget
import ipywidgets as widgets
from traitlets import Any as AnyTrait
from traitlets import Instance, Unicode

_parcel: ContextVar[list[tuple[widgets.Widget, dict[str, Any]]] | None] = ContextVar("parcel", default=None)


@cache
def script(name: str) -> str:
    return resources.files("noisewidgets.widgets.kit").joinpath(name).read_text("utf-8")


class _Carried(widgets.Widget):
    def send_state(self, key: Any = None) -> None:
        if (parcel := _parcel.get()) is None:
            super().send_state(key)
        elif state := self.get_state(key):
            parcel.append((self, state))


@cache
def carried(kind: type) -> type:
    """A subclass of `kind` whose changes a Courier may carry."""
    return type(kind.__name__, (_Carried, kind), {})


class Mailbox(widgets.Widget):
    """Holds the latest delivery, and the latest frames of a `LookAhead`.

    An anywidget cannot: if a busy page takes over two seconds to load its script, it hears no more messages.
    """

    delivery = AnyTrait().tag(sync=True)
    frames = AnyTrait().tag(sync=True)


class Courier(anywidget.AnyWidget):
    """It has no view. Until its script reports from a browser, widgets send their own messages as usual."""

    _esm = Unicode(script("courier.js")).tag(sync=True)
    mailbox = Instance(Mailbox).tag(sync=True, **widgets.widget_serialization)

    def __init__(self, **traits: Any) -> None:
        super().__init__(**traits)
        self.is_ready = False
        self._label: dict[str, Any] = {"count": 0}
        self._served: WeakSet[widgets.Widget] = WeakSet()
        self._listeners: dict[str, Callable[[Any], object]] = {}
        self.on_msg(self._heard)

    def listen(self, slider: widgets.Widget, listener: Callable[[Any], object]) -> None:
        """Give `listener` what the script says about this slider."""
        self._listeners[slider.model_id] = listener

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """The changes of `carried` widgets inside the block leave together at its end, in their order."""
        if not self.is_ready or self.comm is None or _parcel.get() is not None:
            yield
            return
        self._label = {"count": self._label["count"] + 1}  # so that a delivery never equals the last
        parcel: list[tuple[widgets.Widget, dict[str, Any]]] = []
        token = _parcel.set(parcel)
        try:
            yield
        finally:
            _parcel.reset(token)
            parcel = [(widget, state) for widget, state in parcel if widget.comm is not None]
            self._served.update(widget for widget, _ in parcel)
            self.mailbox.delivery = self._label | {"parts": [(w.model_id, state) for w, state in parcel]}

    def label(self, **facts: Any) -> None:
        """Tell the script more about the delivery that is being gathered."""
        self._label |= facts

    def enclose(self, widget: widgets.Widget, name: str) -> None:
        """Add a trait to the delivery that is being gathered, whether or not it changed."""
        parcel = _parcel.get()
        if parcel is not None and not any(other is widget and name in state for other, state in parcel):
            parcel.append((widget, widget.get_state(name)))

    def _heard(self, _widget: object, message: Any, _buffers: object) -> None:
        if "slider" in message:
            self._listeners[message["slider"]](message)
            return
        self.is_ready = True
        for widget in list(self._served):  # a page that has just been loaded may have missed a delivery
            widget.send_state()
