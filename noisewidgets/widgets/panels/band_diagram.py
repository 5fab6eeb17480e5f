"""The band edge at the interface, with the traps as dots that can be dragged."""

from collections.abc import Callable

import bqplot as bq
import numpy as np

from noisewidgets.experiment import results
from noisewidgets.models.telegraph import bands
from noisewidgets.units import nm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, INK, Axis, Chart, Note, Series, trap_colour
from noisewidgets.widgets.kit.plots.plot import Plot, update
from noisewidgets.widgets.kit.view import View

MOST_DOTS = 200
SILICON_NM, OXIDE_NM, REACH_EV = 2.5, 4.0, 0.3
_DEPTH = Axis("depth into the oxide", "nm")
_ENERGY = Axis("level", "eV", limits=(-REACH_EV, REACH_EV))


class BandDiagram:
    """`on_move(index, depth, level)` and `on_pick(index)` report what the user does to a trap."""

    def __init__(
        self, view: View, on_move: Callable[[int, float, float], None], on_pick: Callable[[int], None]
    ) -> None:
        self._view, self._on_move = view, on_move
        self.plot = Plot(view._kit, Chart("", _DEPTH, _ENERGY, []))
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
        self.dots.observe(self._dragged, ["x", "y"])
        self.dots.on_drag_start(lambda _mark, event: on_pick(event["index"]))

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """The dots' depths in nm, and their levels, which stop at the edge of the diagram."""
        experiment = self._view.experiment
        table = results.trap_table(experiment)
        depths = (
            table.depth.values if experiment.linked else [trap.depth for trap in experiment.traps[:MOST_DOTS]]
        )
        levels = table.variables["level"].values[:MOST_DOTS]
        return np.array(depths[:MOST_DOTS]) / nm, np.clip(levels, -REACH_EV, REACH_EV)

    def show(self, selected: int | None) -> None:
        experiment, (x, y) = self._view.experiment, self._places()
        self.plot.show(self.chart(selected))
        wanted = np.array([x, y])
        # A dot that is being dragged is already where it belongs, to within the rounding of its trap.
        if wanted.shape != self._placed.shape or np.any(np.abs(wanted - self._placed) > [[0.006], [0.0006]]):
            self._placed = wanted
            update(self.dots, x=x.astype(float), y=y.astype(float))
        update(self.dots, selected=np.array([] if selected is None else [selected], dtype=np.int32))
        muted = (
            [False] * len(x) if experiment.linked else [trap.muted for trap in experiment.traps[:MOST_DOTS]]
        )
        colours = [GREY if is_muted else trap_colour(place) for place, is_muted in enumerate(muted)]
        update(
            self.dots,
            colors=colours or [GREY],
            enable_move=not experiment.linked,
            default_size=110 if len(x) < 10 else 25,
        )

    def chart(self, selected: int | None) -> Chart:
        experiment, (x, _) = self._view.experiment, self._places()
        right = max(min(experiment.device.tox / nm, OXIDE_NM), np.ceil(10 * x.max(initial=0)) / 10)
        position = 0.5 if selected is None else experiment.traps[selected].position
        edge = bands(experiment.device, results.bias(experiment), position)
        tilt = edge.oxide_slope * right * nm
        surface = edge.band_edge[-3]
        starts = np.arange(-10, 11)[:, None] * 0.1 + surface
        slopes = np.tile([0, right, np.nan], len(starts)), (starts + np.array([0, tilt, np.nan])).ravel()
        top = 2 * REACH_EV
        series = [
            Series("", [0, right, right, 0], [-top, -top, top, top], GREY, "area", opacity=0.13),
            Series("", *slopes, GREY, width=0.7, opacity=0.6),
            Series("E_{c}" if experiment.device.sign > 0 else "E_{v}", edge.depth / nm, edge.band_edge, BLUE),
            Series("E_{F}", [-SILICON_NM, right], [0, 0], INK, "dashed", width=1),
        ]
        notes = [Note(-SILICON_NM / 2, -0.8 * REACH_EV, "silicon"), Note(right / 2, -0.8 * REACH_EV, "oxide")]
        title = "Drawn traps" if experiment.linked else "Drag a trap"
        energy = Axis("energy" if experiment.device.sign > 0 else "hole energy", "eV", limits=_ENERGY.limits)
        return Chart(
            title, Axis(_DEPTH.label, "nm", limits=(-SILICON_NM, right)), energy, series, notes=notes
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
