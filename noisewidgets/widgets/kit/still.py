"""A picture under each displayed view, for when the notebook is read without its kernel.

The style sheet hides it for as long as the live view above it exists.
"""

import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

from IPython.display import display

from noisewidgets.experiment.state import Experiment
from noisewidgets.widgets.kit.plots.chart import Chart
from noisewidgets.widgets.kit.plots.paper import to_image
from noisewidgets.widgets.kit.plots.text import to_plain
from noisewidgets.widgets.kit.view import View

QUIET_SECONDS = 4.0


class PicturedView(View):
    """Retakes its picture once it has been left alone, so that this costs a moving slider nothing."""

    _has_picture = True

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        self._within: PicturedView | None = None  # a view whose picture shows this one too
        self._stills: list[Any] = []
        self._changed_at = 0.0
        self._is_waiting = False
        self._closed = threading.Event()
        super().__init__(experiment, **options)

    def close(self) -> None:
        """Stop following the experiment, and close every widget of this view."""
        self._closed.set()
        super().close()

    def _charts(self) -> Sequence[Chart]:
        raise NotImplementedError

    def _caption(self, sliders: Mapping[Any, Sequence[str]] | None = None) -> str:
        """The settings that the picture shows: by default those of each active viewer within this view.

        `sliders` gives, for each experiment, parameters to state whatever their values.
        """
        inner = [view for view in self._descendants() if isinstance(view, PicturedView)]
        return "\n".join(dict.fromkeys(v._caption(sliders) for v in inner if getattr(v, "active", False)))

    def _ipython_display_(self) -> None:
        # The live view goes first: the browser builds it while the kernel draws the picture.
        super()._ipython_display_()
        if still := display(self._still(), raw=True, display_id=True):
            self._stills.append(still)

    def _note_change(self) -> None:
        self._changed_at = time.monotonic()
        if self._stills and not self._is_waiting:
            self._is_waiting = True
            threading.Thread(target=self._retake, daemon=True).start()
        if self._within is not None:
            self._within._note_change()

    def _retake(self) -> None:
        while (remaining := self._changed_at + QUIET_SECONDS - time.monotonic()) > 0:
            if self._closed.wait(remaining):
                return
        self._is_waiting = False
        picture = self._still()
        for still in self._stills:
            still.update(picture, raw=True)

    def _still(self) -> dict[str, Any]:
        with self.experiment.lock:  # so that the caption belongs to the curves
            charts, caption = self._charts(), self._caption()
        text = f"A picture of {type(self).__name__}. {to_plain(caption)}"
        return {"image/png": to_image(charts, "png", caption=caption), "text/plain": text}
