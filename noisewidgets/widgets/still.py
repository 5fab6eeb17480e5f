"""A picture under each displayed view, for when the notebook is read without its kernel.

The style sheet hides it for as long as the live view above it exists.
"""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from noisewidgets.widgets.plotting.chart import Chart
from noisewidgets.widgets.plotting.paper import to_image

QUIET_SECONDS = 4.0


class Still:
    """Retakes the picture once the view has been left alone, so that it costs a moving slider nothing."""

    def __init__(self, view: widgets.Widget, charts: Callable[[], Sequence[Chart]]) -> None:
        self._view, self._charts = view, charts
        self._handles: list[Any] = []
        self._changed_at = 0.0
        self._waiting: threading.Thread | None = None
        self._closed = threading.Event()

    def display(self) -> None:
        # The live view goes first: the browser builds it while the kernel draws the picture.
        display(self._view._repr_mimebundle_(), raw=True)
        if handle := display(self._bundle(), raw=True, display_id=True):
            self._handles.append(handle)

    def note_change(self) -> None:
        self._changed_at = time.monotonic()
        if self._handles and self._waiting is None:
            self._waiting = threading.Thread(target=self._retake, daemon=True)
            self._waiting.start()

    def close(self) -> None:
        self._closed.set()

    def _retake(self) -> None:
        while (remaining := self._changed_at + QUIET_SECONDS - time.monotonic()) > 0:
            if self._closed.wait(remaining):
                return
        self._waiting = None
        bundle = self._bundle()
        for handle in self._handles:
            handle.update(bundle, raw=True)

    def _bundle(self) -> dict[str, Any]:
        return {"image/png": to_image(self._charts(), "png"), "text/plain": f"A picture of {self._view!r}"}
