"""The changes of an Experiment, grouped into the steps that undo and redo take."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import xarray as xr

MOST_STEPS = 200
MOST_BYTES = 500e6  # of measurements and fits that only the history still holds
PAUSE = 1.0  # s. Where no mouse button is known to be down, a longer rest ends a drag

Step: TypeAlias = dict[str, tuple[Any, Any]]
"""For each attribute that changed, its value before and after."""


class History:
    """`on_change()` is called whenever there may be something more, or less, to undo or redo."""

    def __init__(self, on_change: Callable[[], None] = lambda: None) -> None:
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self._on_change = on_change
        self._open: Step | None = None
        self._is_replaying = False
        self._control: object = None  # what is making the present change
        self._last_control: object = None  # and what made the last step
        self._last_time = 0.0
        self._is_pressed = False

    def record(self, name: str, old: Any, new: Any) -> None:
        with self.together():
            if self._open is not None and not self._is_replaying:
                self._open[name] = self._open.get(name, (old,))[0], new

    @contextmanager
    def together(self) -> Iterator[None]:
        """Whatever changes inside the block is one step."""
        if self._open is not None:
            yield
            return
        self._open = {}
        try:
            yield
        finally:
            step, self._open = self._open, None
            if step:
                self._add(step)

    @contextmanager
    def dragging(self, control: object) -> Iterator[None]:
        """The change inside the block joins the last step, if that is the same drag of the same `control`."""
        outer, self._control = self._control, control
        try:
            with self.together():
                yield
        finally:
            self._control = outer

    def note_pointer(self, is_pressed: bool) -> None:
        """A press of the mouse button starts a new drag, which lasts however long the mouse then rests."""
        self._is_pressed, self._last_time = is_pressed, time.monotonic()
        if is_pressed:
            self._last_control = None

    def join_last_two(self) -> None:
        if len(self.done) > 1:
            self.done[-2:] = [_joined(*self.done[-2:])]

    @contextmanager
    def replaying(self, *, backwards: bool) -> Iterator[dict[str, Any]]:
        """The values that undo a step, or redo one; empty if there is none. Setting them is not recorded."""
        source, target = (self.done, self.undone) if backwards else (self.undone, self.done)
        step = source.pop() if source else {}
        target.extend([step] if step else [])
        self._is_replaying, self._last_control = True, None
        try:
            yield {name: values[not backwards] for name, values in step.items()}
        finally:
            self._is_replaying = False
            self._on_change()

    def _add(self, step: Step) -> None:
        now = time.monotonic()
        is_same_control = self._control is not None and self._control is self._last_control
        self.done.append(step)
        if is_same_control and (self._is_pressed or now - self._last_time < PAUSE):
            self.join_last_two()
        self._last_control, self._last_time = self._control, now
        self.undone.clear()
        del self.done[:-MOST_STEPS]
        if _replaced_bytes(step):
            while len(self.done) > 1 and sum(map(_replaced_bytes, self.done)) > MOST_BYTES:
                del self.done[0]
        self._on_change()


def _joined(first: Step, second: Step) -> Step:
    return first | {name: (first.get(name, (old,))[0], new) for name, (old, new) in second.items()}


def _replaced_bytes(step: Step) -> int:
    return sum(old.nbytes for old, _ in step.values() if isinstance(old, xr.Dataset))
