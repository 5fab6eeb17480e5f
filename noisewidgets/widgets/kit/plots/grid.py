"""The plots of one viewer: which is enlarged, how each is zoomed, and which axes they share with others."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import ipywidgets as widgets

from noisewidgets.errors import InputError
from noisewidgets.quantities import Quantity
from noisewidgets.widgets.kit.owner import Kit, show
from noisewidgets.widgets.kit.plots import pointer
from noisewidgets.widgets.kit.plots.chart import Axis, Chart, Limits, row_heights
from noisewidgets.widgets.kit.plots.plot import Plot
from noisewidgets.widgets.kit.plots.ruler import Ruler, Span


class SharedAxes:
    """Grids in which the axes of one quantity have the same limits."""

    def __init__(self) -> None:
        self.grids: list[Grid] = []
        self._spans: dict[tuple[Any, ...], Span] = {}

    def span(self, place: int, side: str, axis: Axis) -> Span:
        return self._spans.setdefault((place, side, axis.label, axis.units, axis.log), Span())

    def settle(self) -> None:
        """Redraw each plot whose limits another has moved."""
        for grid in self.grids:
            for place, plot in enumerate(grid.shown):
                if any(ruler.span.limits not in (None, ruler.limits) for ruler in (plot.x, plot.y)):
                    grid.paint(place)


class Grid:
    """Shows Charts. What the mouse asks is done inside `reporting`, and `enlarge` is asked to enlarge."""

    def __init__(
        self,
        kit: Kit,
        reporting: Callable[[], AbstractContextManager[None]],
        enlarge: Callable[[int | None], object],
        on_change: Callable[[], object],
    ) -> None:
        self._kit, self._reporting, self._enlarge, self._on_change = kit, reporting, enlarge, on_change
        self.box = kit.make(widgets.Box, "nw-grid", layout=kit.keep(widgets.Layout()))
        self.charts: Sequence[Chart] = []
        self.shown: list[Plot] = []
        self.plots: dict[tuple[Any, ...], Plot] = {}
        self._enlarged: int | None = None
        self._is_alone = False
        self._shared = SharedAxes()
        self._shared.grids.append(self)

    def share_axes(self, other: "Grid") -> None:
        """From here on, use the same limits as `other` for the same quantities."""
        self.leave()
        self._shared = other._shared
        self._shared.grids.append(self)
        self.repaint()

    def leave(self) -> None:
        if self in self._shared.grids:
            self._shared.grids.remove(self)
        for ruler in _rulers(self.shown):
            ruler.leave()

    def show(self, charts: Sequence[Chart], enlarged: int | None = None, has_table: bool = False) -> None:
        rows = row_heights(charts)
        height = 260 if len(rows) == 1 else 100
        plots = [self._plot(place, chart, height) for place, chart in enumerate(charts)]
        for ruler in _rulers([plot for plot in self.shown if plot not in plots]):
            ruler.leave()
        self.charts, self.shown = charts, plots
        self._enlarged = enlarged if enlarged is not None and enlarged < len(charts) else None
        self._is_alone = len(charts) == 1 and not has_table
        (self.box.remove_class if self._enlarged is None else self.box.add_class)("nw-enlarged")
        # Each row has the same room for its title and its axis, and shares out the rest by weight.
        shares = [f"calc(64px + (100% - {64 * len(rows)}px) * {row / sum(rows):.3f})" for row in rows]
        is_even = self._enlarged is not None or len(set(rows)) < 2
        self.box.layout.grid_template_rows = None if is_even else " ".join(shares)
        self.repaint()
        self.box.children = tuple(plot.box for plot in plots)

    def repaint(self) -> None:
        for place, plot in enumerate(self.shown):
            show(plot.box, self._enlarged in (None, place))
            self.paint(place)
        self._shared.settle()

    def paint(self, place: int) -> None:
        plot, chart = self.shown[place], self.charts[place]
        plot.show(chart, partial(self._shared.span, place))
        extras = {"alone": self._is_alone, "keepsY": chart.on_zoom is not None}
        plot.figure.about = pointer.about(plot) | extras

    def on_screen(self) -> list[Chart]:
        """The charts as they are seen: only the enlarged one if there is one, and with any zoom."""
        framed = [plot.framed(chart) for plot, chart in zip(self.shown, self.charts, strict=True)]
        return framed if self._enlarged is None else [framed[self._enlarged]]

    def release_axes(self, zoom_too: bool) -> None:
        for plot in self.plots.values():
            plot.release_axes()
            if zoom_too:
                plot.x.span.zoom = plot.y.span.zoom = None

    def plot_at(self, place: int) -> Plot:
        if not (isinstance(place, int) and 0 <= place < len(self.shown)):
            raise InputError(f"plot={place!r} must be from 0 to {len(self.shown) - 1}.")
        return self.shown[place]

    def zoom(self, place: int, x: Any, y: Any) -> None:
        """Fix the limits of one plot, in the data's units. None lets an axis follow the data."""
        plot = self.plot_at(place)
        x, y = _limits("x", x, plot.x.log), _limits("y", y, plot.y.log)
        plot.y.span.zoom = y
        if plot.chart.on_zoom:
            plot.chart.on_zoom(x)
        else:
            plot.x.span.zoom = x
        self.repaint()
        self._on_change()

    def _plot(self, place: int, chart: Chart, height: float) -> Plot:
        """Plots are kept, and used again for any chart of the same form."""
        form = place, *Plot.form_of(chart)
        if form not in self.plots:
            self.plots[form] = plot = Plot(self._kit, chart, height)
            layer = self._kit.make(pointer.Pointer, "nw-pointer", figure=plot.figure)
            layer.on_msg(lambda _layer, message, _buffers: self._heard(plot, message))
            plot.box.children = (*plot.box.children, layer)
        return self.plots[form]

    def _heard(self, plot: Plot, message: dict[str, Any]) -> None:
        if plot not in self.shown:
            return
        place = self.shown.index(plot)
        if "size" in message:
            plot.x.length, plot.y.length = message["size"]
            self.paint(place)
            return
        with self._reporting():
            if "enlarge" in message:
                self._enlarge(place if self._enlarged is None else None)
            elif "click" in message:
                pointer.click(plot, *message["click"])
            elif "drag" in message and plot.chart.on_drag and message["drag"][0] < message["drag"][1]:
                plot.chart.on_drag(*message["drag"])
            elif "zoom" in message:
                self._zoomed(place, message["zoom"] or {})

    def _zoomed(self, place: int, asked: dict[str, Limits]) -> None:
        plot = self.shown[place]
        try:
            # An axis that the gesture left alone goes on following the data, if it did before.
            x, y = (
                ruler.span.zoom if asked and _is_unmoved(ruler, asked[name]) and not keep else asked.get(name)
                for name, ruler, keep in (("x", plot.x, plot.chart.on_zoom), ("y", plot.y, None))
            )
            self.zoom(place, x, y)
        finally:
            plot.x.resend()
            plot.y.resend()


def _rulers(plots: Sequence[Plot]) -> list[Ruler]:
    return [ruler for plot in plots for ruler in (plot.x, plot.y)]


def _is_unmoved(ruler: Ruler, limits: Limits) -> bool:
    return bool(abs(ruler.fractions(limits) - [0, 1]).max() < 1e-6)


def _limits(name: str, given: Any, log: bool) -> Limits | None:
    if given is None:
        return None
    ends = Quantity("range of an axis", "1", 1e-280 if log else -1e280, 1e280).numbers(name, given)
    if ends.shape != (2,) or not ends[1] - ends[0] > 1e-12 * abs(ends[1]):
        raise InputError(f"{name}={given!r:.60} must be (lowest, highest).")
    return float(ends[0]), float(ends[1])
