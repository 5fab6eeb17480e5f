"""The bands at the interface or through the whole stack, with the traps as dots that can be dragged."""

from collections.abc import Callable
from dataclasses import replace

import bqplot as bq
import ipywidgets as widgets
import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.units import nm
from noisewidgets.widgets.kit.fields import on_edit
from noisewidgets.widgets.kit.owner import Cues
from noisewidgets.widgets.kit.plots.chart import GREY, INK, Axis, Chart
from noisewidgets.widgets.kit.plots.plot import Plot, update
from noisewidgets.widgets.kit.view import View
from noisewidgets.widgets.viewers.telegraph import band_chart, bands_at, trap_colours, trap_places


class BandDiagram:
    """`on_move(index, depth, level)` and `on_pick(index)` report what the user does to a trap."""

    def __init__(
        self, view: View, on_move: Callable[[int, float, float], None], on_pick: Callable[[int], None]
    ) -> None:
        self._view, self._on_move = view, on_move
        self.plot = Plot(view._kit, Chart("", Axis("depth", "nm"), Axis("energy", "eV"), []))
        self.whole = view._kit.make(widgets.ToggleButton, icon="expand", tooltip="Draw the whole gate stack")
        on_edit(view, self.whole, lambda _value: view._follow())
        self.dots = view._kit.make(
            bq.Scatter,
            scales=self.plot.scales,
            default_size=110,
            drag_size=1.0,
            enable_move=True,
            update_on_move=True,
            apply_clip=False,
        )
        self.dots.selected_style = {"stroke": INK, "stroke-width": "2px"}
        self.plot.overlays.append(self.dots)
        self._placed = np.empty((2, 0))
        self._selected: int | None = None
        view._rehearsers.append(self._rehearsal)
        self.dots.observe(self._dragged, ["x", "y"])
        self.dots.on_drag_start(lambda _mark, event: on_pick(event["index"]))

    def _drawn(self) -> tuple[Chart, Array, Array]:
        """The bands, and the places of the dots."""
        experiment, (x, y) = self._view.experiment, trap_places(self._view.experiment)
        reach = "stack" if self.whole.value else "interface"
        chart = band_chart(experiment.device, bands_at(experiment, self._selected), reach, x.max(initial=0))
        chart = replace(chart, title="Drawn traps" if experiment.linked else "Drag a trap")
        return chart, x, np.clip(y, *chart.y.limits or ())  # a dot stops at the edge of the diagram

    def _rehearsal(self) -> Cues:
        chart, x, y = self._drawn()
        return [*self.plot.rehearse(chart), (self.dots, {"x": x, "y": y})]

    def show(self, selected: int | None) -> None:
        experiment, self._selected = self._view.experiment, selected
        chart, x, y = self._drawn()
        self.plot.show(chart)
        wanted = np.array([x, y])
        # A dot that is being dragged is already where it belongs, to within the rounding of its trap.
        if wanted.shape != self._placed.shape or np.any(np.abs(wanted - self._placed) > [[0.006], [0.0006]]):
            self._placed = wanted
            update(self.dots, x=x, y=y)
        update(
            self.dots,
            selected=np.array([] if selected is None else [selected], dtype=np.int32),
            colors=trap_colours(experiment, len(x)) or [GREY],
            enable_move=not experiment.linked,
            default_size=110 if len(x) < 10 else 25,
        )

    def _dragged(self, _change: object) -> None:
        now = [np.asarray(self.dots.x, dtype=float), np.asarray(self.dots.y, dtype=float)]
        if self._view._following or any(values.shape != self._placed[0].shape for values in now):
            return
        moved = np.flatnonzero(np.any(np.array(now) != self._placed, axis=0))
        self._placed = np.array(now)
        for index in moved.tolist():
            with self._view._reporting(), self._view.experiment.history.dragging(self):
                self._on_move(index, round(now[0][index], 2) * nm, now[1][index])
