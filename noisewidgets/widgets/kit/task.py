"""A long fit in the background, with a progress bar and a way to cancel it."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import ipywidgets as widgets

from noisewidgets.errors import InputError
from noisewidgets.progress import Progress
from noisewidgets.widgets.kit.fields import button
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.view import View

Store: TypeAlias = dict[str, Any]
"""The experiment's attributes that a finished fit sets."""
Work: TypeAlias = Callable[[Progress], Store]


class Cancelled(BaseException):
    """Not an Exception, so that a batch cannot take it for one bad file and carry on."""


class Task:
    def __init__(self, view: View) -> None:
        self._view = view
        self._thread: threading.Thread | None = None
        self._cancelled = threading.Event()
        self.box = view._kit.row(classes="nw-hidden nw-task")
        self._bar: widgets.FloatProgress | None = None

    def start(self, title: str, work: Work, wait: bool) -> None:
        """With `wait`, do the work here and let it raise; else in a thread, reporting to the status line."""
        if self._thread and self._thread.is_alive():
            raise InputError("A fit is still running here. Wait for it, or cancel it.")
        if wait:
            self._view.experiment.update(**work(lambda _fraction: None))
            return
        if self._bar is None:
            self._bar = self._view._kit.make(widgets.FloatProgress, max=1, tooltip="Progress")
            self.box.children = (self._bar, button(self._view, "Cancel", "Stop this fit", self.cancel))
        self._bar.description, self._bar.value = title, 0.03
        self._cancelled.clear()
        show(self.box, True)
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._cancelled.set()

    def join(self) -> None:
        if self._thread:
            self._thread.join()

    def _progress(self, fraction: float) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        if self._bar is not None and fraction > self._bar.value + 0.02:
            self._bar.value = fraction

    def _run(self, work: Work) -> None:
        try:
            store = work(self._progress)
            self._progress(1.0)
        except Cancelled:
            pass
        except Exception as error:
            with self._view._reporting():
                raise error
        else:
            with self._view._reporting():
                self._view.experiment.update(**store)
        finally:
            show(self.box, False)
