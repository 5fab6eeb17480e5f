"""A long fit in the background, with a progress bar and a way to cancel it."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import ipywidgets as widgets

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
    """Runs one piece of work at a time for a view. Starting another cancels the one before."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._thread: threading.Thread | None = None
        self._cancelled = threading.Event()
        self.box = view._kit.row(classes="nw-hidden nw-task")
        self._bar: widgets.FloatProgress | None = None

    @property
    def is_running(self) -> bool:
        return "nw-hidden" not in self.box._dom_classes

    def start(self, title: str, work: Work, wait: bool, keep: Callable[[Store], None] | None = None) -> None:
        """With `wait`, do the work here and let it raise; else in a thread, reporting to the status line.

        `keep` is given what the work returns. By default that updates the experiment.
        """
        self.cancel()
        keep = keep or (lambda store: self._view.experiment.update(**store))
        if wait:
            keep(work(lambda _fraction: None))
            return
        if self._bar is None:
            self._bar = self._view._kit.make(widgets.FloatProgress, max=1, tooltip="Progress")
            self.box.children = (self._bar, button(self._view, "Cancel", "Stop this fit", self.cancel))
        self._bar.description, self._bar.value = title, 0.03
        self._cancelled = threading.Event()
        show(self.box, True)
        arguments = work, keep, self._cancelled, self._thread
        self._thread = threading.Thread(target=self._run, args=arguments, daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._cancelled.set()
        show(self.box, False)

    def join(self) -> None:
        if self._thread:
            self._thread.join()

    def _run(
        self,
        work: Work,
        keep: Callable[[Store], None],
        cancelled: threading.Event,
        earlier: threading.Thread | None,
    ) -> None:
        def progress(fraction: float) -> None:
            if cancelled.is_set():
                raise Cancelled
            if self._bar is not None and fraction > self._bar.value + 0.02:
                self._bar.value = fraction

        if earlier is not None:
            earlier.join()  # it stops at its next report of progress
        outcome: Store | Exception
        try:
            progress(0.0)
            outcome = work(progress)
        except Cancelled:
            return
        except Exception as error:
            outcome = error
        with self._view.experiment.lock:
            if not cancelled.is_set():
                show(self.box, False)
                with self._view._reporting():
                    if isinstance(outcome, Exception):
                        raise outcome
                    keep(outcome)
