"""A picture under each displayed view, for when the notebook is read without its kernel.

The style sheet hides it for as long as the live view above it exists.
"""

import threading
import time
from collections.abc import Sequence
from typing import Any

from IPython.display import display

from noisewidgets.experiment.state import Experiment
from noisewidgets.widgets.kit.plots.chart import Chart
from noisewidgets.widgets.kit.plots.paper import to_image
from noisewidgets.widgets.kit.view import View

QUIET_SECONDS = 4.0


class PicturedView(View):
    """Retakes its picture once it has been left alone, so that this costs a moving slider nothing."""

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

    def _ipython_display_(self) -> None:
        # The live view goes first: the browser builds it while the kernel draws the picture.
        display(self._repr_mimebundle_(), raw=True)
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
        return {"image/png": to_image(self._charts(), "png"), "text/plain": f"A picture of {self!r}"}
