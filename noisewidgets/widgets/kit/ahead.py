"""Frames for the positions around the slider under the pointer, which the browser shows without waiting.

The experiment still gets the slider's values, and the exact picture replaces each frame: see `courier.js`.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import ipywidgets as widgets

from noisewidgets.errors import InputError
from noisewidgets.experiment import access, settings
from noisewidgets.widgets.kit.owner import Cues, differs
from noisewidgets.widgets.kit.view import View, views_of

SLOWEST = 0.1  # s of processor time. A real move may have to wait for a frame, so slow plots get none
REST = 10.0  # s before a slow plot is tried again


class LookAhead:
    """`meaning(value)` gives the parameter, and its value in SI, that a position of `slider` stands for."""

    def __init__(self, view: View, slider: Any, meaning: Callable[[float], tuple[str, float]]) -> None:
        self._view, self._slider, self._meaning = view, slider, meaning
        self._varying: dict[tuple[widgets.Widget, str], None] = {}  # every trait that some frame changes
        self._era = 0  # counts the changes from elsewhere that made frames useless
        self._has_sent = self._is_moving = self._is_watching = False
        self._resting_until = 0.0
        self._courier = view._kit.courier
        self._courier.listen(slider, self._heard)
        slider.add_class(f"nw-ahead-{self._courier.mailbox.model_id}-{slider.model_id}")

    @contextmanager
    def moving(self) -> Iterator[None]:
        """A real move. Its delivery also holds whatever a frame may have covered, changed or not."""
        with self._courier.gathering():
            self._is_moving = True
            try:
                yield
            finally:
                self._is_moving = False
            for widget, name in self._varying:
                self._courier.enclose(widget, name)
            self._courier.label(slider=self._slider.model_id, value=self._slider.value, basis=self._basis())

    def _heard(self, message: Mapping[str, Any]) -> None:
        with self._view.experiment.lock:
            if "settle" in message:
                with self.moving():
                    self._courier.label(settles=True)
                return
            for each in () if self._is_watching else self._view.experiments.values():
                self._view._observe(each, self._outdate, [*settings.DECLARED])
            self._has_sent = self._is_watching = True
            frames = [(slot, self._rehearsed(value)) for slot, value in message["want"]]
            self._send(asked=message["asked"], frames=[(slot, self._states(cues)) for slot, cues in frames])

    def _outdate(self, _change: object) -> None:
        if self._has_sent and not self._is_moving:
            self._era, self._has_sent = self._era + 1, False
            self._send(frames=[])

    def _send(self, **reply: Any) -> None:
        self._courier.mailbox.frames = reply | {"slider": self._slider.model_id, "basis": self._basis()}

    def _views(self) -> list[View]:
        return [*dict.fromkeys(view for each in self._view.experiments.values() for view in views_of(each))]

    def _basis(self) -> str:
        """Changes when the frames so far no longer fit the plots."""
        return str(hash((self._era, len(self._varying), *(view._stage() for view in self._views()))))

    def _rehearsed(self, position: float) -> Cues:
        if time.monotonic() < self._resting_until:
            return []
        start = time.thread_time()
        try:
            path, value = self._meaning(position)
            root = settings.root_of(path)
            with ExitStack() as stack:
                for each in self._view.experiments.values():
                    changed = settings.DECLARED[root].typed(settings.changed_at(each, path, value)[root])
                    stack.enter_context(access.supposing(each, **{root: changed}))
                cues = [cue for view in self._views() for cue in view._rehearse(root)]
        except InputError:
            cues = []
        if time.thread_time() - start > SLOWEST:
            self._resting_until = time.monotonic() + REST
        for widget, traits in cues:
            fresh = [name for name in traits if (widget, name) not in self._varying]
            self._varying |= {(widget, name): None for name in fresh if differs(widget, name, traits[name])}
        return cues

    def _states(self, cues: Cues) -> Sequence[tuple[str, dict[str, Any]]]:
        states = []
        for widget, traits in cues:
            state = {
                name: widget.trait_metadata(name, "to_json", lambda value, _widget: value)(value, widget)
                for name, value in traits.items()
                if (widget, name) in self._varying
            }
            states += [(widget.model_id, state)] * bool(state)
        return states
