"""A Chart as a live bqplot figure. Marks are made once, and only what changed is sent to the browser."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import bqplot as bq
import ipywidgets as widgets
import numpy as np
from traitlets import Dict

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.owner import Cues, Kit, update
from noisewidgets.widgets.kit.plots.chart import GREY, Chart, Limits, Series
from noisewidgets.widgets.kit.plots.heat import HeatMark, colour_bar
from noisewidgets.widgets.kit.plots.ruler import Ruler, Span, SpanFinder
from noisewidgets.widgets.kit.plots.strokes import Stroke, extents, strokes_of, thinned_to
from noisewidgets.widgets.kit.plots.text import to_html, to_plain

__all__ = ["Plot", "update"]

MARGIN = {"top": 8, "bottom": 38, "left": 60, "right": 20}
NO_MARGIN = dict.fromkeys(MARGIN, 4)
_OWN_LIMITS = {"x": True, "y": True}  # spares the browser a scan of the data for a range that it never uses


class Figure(bq.Figure):
    """`about` is for the pointer's script, whose own widget may be deaf: see `courier.Mailbox`."""

    about = Dict().tag(sync=True)


class Plot:
    """A title, a key outside the axes, and the figure. Whether an axis is logarithmic is fixed at birth.

    `height` is a guess at the pixels between the axes, which holds until the browser has measured them.
    """

    def __init__(self, kit: Kit, chart: Chart, height: float = 110) -> None:
        self._kit, self.chart = kit, chart
        self.x = Ruler(kit, chart.x, "bottom", max(110 * chart.span - 90, 50))
        self.y = Ruler(kit, chart.y, "left", height)
        self.scales = {"x": self.x.scale, "y": self.y.scale}
        self.lines: list[bq.Lines] = []
        self.overlays: list[bq.Mark] = []
        self.colour_limits: Limits | None = None
        self._notes: bq.Label | None = None
        self._heat = HeatMark(kit, self.x, self.y) if chart.heat else None
        shape = {"min_aspect_ratio": 1, "max_aspect_ratio": 1} if chart.square else {}
        self.figure = kit.make(
            Figure,
            axes=[self.x.axis, self.y.axis],
            fig_margin=NO_MARGIN if not (chart.x.visible or chart.y.visible) else MARGIN,
            padding_y=0,
            display_toolbar=False,
            scale_x=self.x.scale,
            scale_y=self.y.scale,
            **shape,
        )
        self._heading = kit.make(widgets.HTML, "nw-heading")
        self.box = kit.make(
            widgets.VBox, f"nw-plot nw-span-{chart.span}", children=[self._heading, self.figure]
        )

    @staticmethod
    def form_of(chart: Chart) -> tuple[Any, ...]:
        """One plot can show any charts of the same form."""
        is_framed = chart.x.visible or chart.y.visible
        return chart.span, chart.square, chart.x.log, chart.y.log, is_framed, chart.heat is None

    def release_axes(self) -> None:
        self.x.span.held = self.y.span.held = None
        if self._heat:
            self._heat.held = None

    def show(self, chart: Chart, find_span: SpanFinder = lambda _side, _axis: Span()) -> None:
        if self._heat and chart.heat and self.chart.heat and chart.heat.axis != self.chart.heat.axis:
            self._heat.held = None
        self.chart, strokes = chart, strokes_of(chart)
        widths, heights = extents(chart, strokes)
        self.x.fit(chart.x, widths, find_span)
        self.y.fit(chart.y, heights, find_span)
        while len(self.lines) < len(strokes):
            self.lines.append(self._kit.make(bq.Lines, scales=self.scales, preserve_domain=_OWN_LIMITS))
        for line, traits in self._line_cues(strokes):
            update(line, **traits)
        self._annotate(chart)
        beneath, bar = [], ""
        if self._heat and chart.heat:
            self.colour_limits = self._heat.show(chart.heat)
            beneath, bar = [self._heat.mark], colour_bar(chart.heat, self.colour_limits)
        self.figure.marks = [*beneath, *self.lines, *filter(None, [self._notes]), *self.overlays]
        self._heading.value = _heading(chart, is_empty=heights is None) + bar

    def rehearse(self, chart: Chart) -> Cues:
        """What `show` would change if the axes stayed as they are. A chart that needs more is refused."""
        strokes = strokes_of(chart)
        is_alike = self.form_of(chart) == self.form_of(self.chart) and _quantities(chart) == _quantities(
            self.chart
        )
        if len(strokes) > len(self.lines) or not is_alike:
            raise LookupError("This chart cannot be drawn on the plot as it stands.")
        cues, heading = self._line_cues(strokes), _heading(chart, is_empty=False)
        if self._heat and chart.heat and self.colour_limits:
            cues.append((self._heat.mark, self._heat.cells(chart.heat, self.colour_limits)))
            heading += colour_bar(chart.heat, self.colour_limits)
        return [*cues, (self._heading, {"value": heading})]

    def stage(self) -> Hashable:
        """What the outcome of `rehearse` depends on, besides its chart."""
        factors = self.x.ticks.factor, self.y.ticks.factor
        return id(self), len(self.lines), _quantities(self.chart), factors, self.colour_limits

    def _line_cues(self, strokes: list[Stroke]) -> Cues:
        states = [_line_state(*self.placed(stroke)) for stroke in strokes]
        return list(zip_longest(self.lines, states, fillvalue={"x": np.empty(0), "y": np.empty(0)}))

    def placed(self, stroke: Stroke) -> Stroke:
        """The stroke as the browser gets it: thinned, and in the axes' shown units."""
        series, x, y = thinned_to(stroke, self.x.limits, self.x.log)
        return Stroke(series, self.x.shown(x), self.y.shown(y))

    def framed(self, chart: Chart) -> Chart:
        """`chart` with the limits on screen, along each axis that is zoomed or shared."""
        axes: dict[str, Any] = {
            name: replace(getattr(chart, name), limits=ruler.limits)
            for name, ruler in (("x", self.x), ("y", self.y))
            if ruler.span.zoom or len(ruler.span.wanted) > 1
        }
        return replace(chart, **axes)

    def _annotate(self, chart: Chart) -> None:
        if chart.notes and self._notes is None:
            style = {"colors": [GREY], "default_size": 11, "font_weight": "normal", "align": "middle"}
            self._notes = self._kit.make(bq.Label, scales=self.scales, apply_clip=False, **style)
        if self._notes is not None:
            notes = chart.notes
            if self.x.span.zoom or self.y.span.zoom:
                notes = [n for n in notes if 0 <= self.x.fractions(n.x) <= 1 >= self.y.fractions(n.y) >= 0]
            x, y = np.array([(note.x, note.y) for note in notes], dtype=float).reshape(-1, 2).T
            text = np.array([note.text for note in notes], dtype=str)
            update(self._notes, x=self.x.shown(x), y=self.y.shown(y), text=text)


def _quantities(chart: Chart) -> Hashable:
    return chart.x.label, chart.x.units, chart.y.label, chart.y.units


def _line_state(series: Series, x: Array, y: Array) -> dict[str, Any]:
    # The browser skips a point by its y alone.
    if np.isnan(x).any():
        x, y = np.nan_to_num(x, nan=1.0), np.where(np.isnan(x), np.nan, y)
    if series.style == "dots":
        # Lone points with round caps make one path of dots, which paints far faster than a Scatter.
        x, y = np.repeat(x, 2, axis=1)[:, :-1], np.repeat(y, 2, axis=1)[:, :-1]
        y[:, 1::2] = np.nan
    is_line = series.style in ("solid", "dashed", "dotted")
    # The readout names a curve by its label, and passes over one that has none.
    is_read = not series.guide and series.style != "area"
    return {
        "x": np.squeeze(x) if x.shape[1] > 1 else _single(x, y),
        "y": np.squeeze(y) if y.shape[1] > 1 else _single(y, y),
        "colors": series.colours,
        "labels": [(to_plain(name) or " ") if is_read else "" for name in series.names(len(y))],
        "line_style": series.style if is_line else "solid",
        "stroke_width": float(series.width * (is_line + 2 * (series.style == "dots"))),
        "marker": "circle" if series.style == "rings" else None,
        "marker_size": int(9 * series.width**2) if series.style == "rings" else 64,
        "fill": "inside" if series.style == "area" else "none",
        "opacities": [] if series.opacity == 1 else [series.opacity] * len(y),
    }


def _single(values: Array, y: Array) -> Array:
    """Rows of one point or none. bqplot would squeeze those into one curve, so each point is doubled."""
    return values.ravel() if len(y) == 1 or not y.size else np.squeeze(np.repeat(values, 2, axis=1))


def _heading(chart: Chart, is_empty: bool) -> str:
    entries = [
        f'<span class="nw-entry"><i class="nw-swatch nw-{series.style}" style="color:{colour};'
        f'opacity:{max(series.opacity, 0.5)}"></i>{to_html(text)}</span>'
        for series in chart.series
        for text, colour in series.key
    ]
    notice = f'<span class="nw-empty">{to_html(chart.empty)}</span>' if is_empty else ""
    return f"<b>{to_html(chart.title)}</b> {' '.join(entries)}{notice}"
