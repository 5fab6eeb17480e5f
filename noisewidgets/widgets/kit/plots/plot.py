"""A Chart as a live bqplot figure. Marks are made once, and only what changed is sent to the browser."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import bqplot as bq
import ipywidgets as widgets
import numpy as np
from bqplot.interacts import BrushIntervalSelector

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.owner import Kit
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, Axis, Chart, Limits, Series, drawable
from noisewidgets.widgets.kit.plots.limits import Ticks, choose_limits, extent, ticks
from noisewidgets.widgets.kit.plots.text import to_html

MARGIN = {"top": 8, "bottom": 38, "left": 60, "right": 16}
NO_MARGIN = dict.fromkeys(MARGIN, 4)
_OWN_LIMITS = {"x": True, "y": True}  # spares the browser a scan of the data for a range that it never uses


class Ruler:
    """One axis of a plot, with the limits that it holds."""

    def __init__(self, kit: Kit, axis: Axis, side: str) -> None:
        self.scale = kit.make(bq.LogScale if axis.log else bq.LinearScale, allow_padding=False, min=1, max=10)
        offset = "46px" if side == "left" else "32px"
        clear = {"translate": "-2px 0" if side == "left" else "0 3px"}  # of the axis line
        self.axis = kit.make(
            bq.Axis,
            scale=self.scale,
            side=side,
            label_offset=offset,
            tick_style=clear,
            tick_format="~g",
        )
        self.held: Limits | None = None
        self.ticks = ticks(axis, (1, 10), 2)
        self._shown: tuple[Axis, Limits, int] | None = None

    def fit(self, axis: Axis, data: Limits | None, most_ticks: int) -> None:
        if self._shown and (self._shown[0].label, self._shown[0].units) != (axis.label, axis.units):
            self.held = None
        self.held = choose_limits(axis, data, self.held)
        axis = replace(axis, covers=None)
        if self._shown == (axis, self.held, most_ticks):
            return
        self._shown = axis, self.held, most_ticks
        self.ticks = ticks(axis, self.held, most_ticks)
        # In this order: the browser prints new ticks with the labels that it has when they arrive.
        grid = "solid" if axis.visible else "none"
        update(
            self.axis,
            label=self.ticks.label,
            visible=axis.visible,
            grid_lines=grid,
            tick_labels=_tick_labels(self.ticks),
        )
        update(self.axis, tick_values=np.array(self.ticks.values))
        update(self.scale, min=self.ticks.limits[0], max=self.ticks.limits[1])

    def shown(self, values: Array, log: bool) -> Array:
        """Data in the shown unit, kept near enough to the plot that the browser can draw it."""
        if log:
            return values
        low, high = self.ticks.limits
        return np.clip(values / self.ticks.factor, low - 1e3 * (high - low), high + 1e3 * (high - low))


class Plot:
    """A title, a key outside the axes, and the figure. Whether an axis is logarithmic is fixed at birth."""

    def __init__(
        self, kit: Kit, chart: Chart, reporting: Callable[[], AbstractContextManager[None]] = nullcontext
    ) -> None:
        self._kit, self._chart, self._reporting = kit, chart, reporting
        self.x, self.y = Ruler(kit, chart.x, "bottom"), Ruler(kit, chart.y, "left")
        self.scales = {"x": self.x.scale, "y": self.y.scale}
        self.lines: list[bq.Lines] = []
        self.overlays: list[bq.Mark] = []
        self._notes: bq.Label | None = None
        shape = {"min_aspect_ratio": 1, "max_aspect_ratio": 1} if chart.square else {}
        self.figure = kit.make(
            bq.Figure,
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

    def release_axes(self) -> None:
        self.x.held = self.y.held = None

    def show(self, chart: Chart, tall: bool = False) -> None:
        self._chart = chart
        if chart.on_drag and self.figure.interaction is None:
            self.figure.interaction = self._kit.make(BrushIntervalSelector, scale=self.x.scale, color=BLUE)
            self.figure.interaction.observe(self._brushed, "brushing")
        curves = [(drawable(x, chart.x), drawable(y, chart.y)) for x, y in (s.rows for s in chart.series)]
        data = [curve for curve, series in zip(curves, chart.series, strict=True) if not series.guide]
        heights = extent(y for _, y in data)
        self.x.fit(
            chart.x, None if chart.x.limits else extent(x for x, _ in data), 2 + chart.span + (chart.span > 2)
        )
        self.y.fit(chart.y, heights, 10 if tall else 5)
        while len(self.lines) < len(curves):
            self.lines.append(self._kit.make(bq.Lines, scales=self.scales, preserve_domain=_OWN_LIMITS))
        for line, series, (x, y) in zip(self.lines, chart.series, curves, strict=False):
            _draw(line, series, self.x.shown(x, chart.x.log), self.y.shown(y, chart.y.log))
        for line in self.lines[len(curves) :]:
            update(line, x=np.empty(0), y=np.empty(0))
        self._annotate(chart)
        self.figure.marks = [*self.lines, *filter(None, [self._notes]), *self.overlays]
        self._heading.value = _heading(chart, is_empty=heights is None)

    def _brushed(self, _change: object) -> None:
        brush = self.figure.interaction
        if not brush.brushing and brush.selected is not None and len(brush.selected) == 2:
            low, high = sorted(float(end) * self.x.ticks.factor for end in brush.selected)
            brush.selected = None
            if high > low and self._chart.on_drag:
                with self._reporting():
                    self._chart.on_drag(low, high)

    def _annotate(self, chart: Chart) -> None:
        if chart.notes and self._notes is None:
            style = {"colors": [GREY], "default_size": 11, "font_weight": "normal", "align": "middle"}
            self._notes = self._kit.make(bq.Label, scales=self.scales, apply_clip=False, **style)
        if self._notes is not None:
            x, y = np.array([(note.x, note.y) for note in chart.notes], dtype=float).reshape(-1, 2).T
            text = np.array([note.text for note in chart.notes], dtype=str)
            update(self._notes, x=self.x.shown(x, chart.x.log), y=self.y.shown(y, chart.y.log), text=text)


def update(widget: widgets.Widget, **traits: Any) -> None:
    """Set the traits that differ, in one message."""
    changed = {name: value for name, value in traits.items() if not _same(getattr(widget, name), value)}
    if changed:
        with widget.hold_sync():
            for name, value in changed.items():
                setattr(widget, name, value)


def _same(old: Any, new: Any) -> bool:
    if isinstance(new, np.ndarray):
        return old is not None and old.shape == new.shape and old.tobytes() == new.tobytes()
    return bool(old == new)


def _draw(line: bq.Lines, series: Series, x: Array, y: Array) -> None:
    # The browser skips a point by its y alone.
    if np.isnan(x).any():
        x, y = np.nan_to_num(x, nan=1.0), np.where(np.isnan(x), np.nan, y)
    if series.style == "dots":
        # Lone points with round caps make one path of dots, which paints far faster than a Scatter.
        x, y = np.repeat(x, 2, axis=1), np.repeat(y, 2, axis=1)
        y[:, 1::2] = np.nan
    is_area = series.style == "area"
    colours = series.colours
    update(
        line,
        x=np.squeeze(x) if x.size > 1 else x.ravel(),
        y=np.squeeze(y) if y.size > 1 else y.ravel(),
        colors=colours,
        line_style="solid" if series.style in ("dots", "area") else series.style,
        stroke_width=0.0 if is_area else series.width * (2 if series.style == "dots" else 1),
        fill="inside" if is_area else "none",
        opacities=[] if series.opacity == 1 else [series.opacity] * len(y),
    )


def _tick_labels(axis: Ticks) -> dict[str, str]:
    """bqplot looks a label up by the tick's value as JavaScript prints it."""

    def as_javascript(value: float) -> str:
        if value == 0 or 1e-6 <= abs(value) < 1e21:
            return np.format_float_positional(value + 0.0, trim="-")
        return np.format_float_scientific(value, trim="-", exp_digits=1)

    return {as_javascript(value): text for value, text in zip(axis.values, axis.texts, strict=True)}


def _heading(chart: Chart, is_empty: bool) -> str:
    entries = [
        f'<span class="nw-entry"><i class="nw-swatch nw-{series.style}" style="color:{colour};'
        f'opacity:{max(series.opacity, 0.5)}"></i>{to_html(text)}</span>'
        for series in chart.series
        for text, colour in series.key
    ]
    notice = f'<span class="nw-empty">{to_html(chart.empty)}</span>' if is_empty else ""
    return f"<b>{to_html(chart.title)}</b> {' '.join(entries)}{notice}"
