"""From a Chart's series to the strokes that a screen or a page draws, and the range that they cover."""

from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import Chart, Limits, Series, drawable
from noisewidgets.widgets.kit.plots.limits import extent

MOST_POINTS = 4000  # of one curve; a longer one is thinned to what the pixels can show
COLUMNS = 900


class Stroke(NamedTuple):
    """A series with its rows as 2-D arrays, in which NaN stands for what the axes cannot show."""

    series: Series
    x: Array
    y: Array


def strokes_of(chart: Chart) -> list[Stroke]:
    """The series in order, each after its error bars."""
    strokes = []
    for series in chart.series:
        x, y = series.rows
        stroke = Stroke(series, drawable(x, chart.x), drawable(y, chart.y))
        if series.error is not None:
            strokes.append(_error_bars(stroke, chart.y.log))
        strokes.append(stroke)
    return strokes


def _error_bars(stroke: Stroke, log: bool) -> Stroke:
    series, x, y = stroke
    some = slice(None, None, 1 + y.shape[1] // 400)
    x, y, error = np.broadcast_to(x, y.shape)[:, some], y[:, some], series.errors[:, some]
    low = np.maximum(y - error, y * 1e-30) if log else y - error
    heights = np.stack([low, y + error, np.full_like(y, np.nan)], axis=-1).reshape(len(y), -1)
    bars = Series("", (), (), series.colour, width=1, opacity=0.7 * series.opacity, guide=True)
    return Stroke(bars, np.repeat(x, 3, axis=1)[:, :-1], heights[:, :-1])


def extents(chart: Chart, strokes: list[Stroke]) -> tuple[Limits | None, Limits | None]:
    """The range of the data along x and along y. Error bars count for as long as they do not dwarf it."""
    if chart.heat is not None:
        return extent([drawable(chart.heat.x, chart.x)]), extent([drawable(chart.heat.y, chart.y)])
    data = [stroke for stroke in strokes if not stroke.series.guide]
    heights = extent(stroke.y for stroke in data)
    if heights and not chart.y.log:
        reach = max(heights[1] - heights[0], 0.3 * abs(heights[1])) or np.inf
        for series, _, y in data:
            if series.error is not None:
                error = np.minimum(series.errors, reach)
                heights = extent([np.array(heights), y - error, y + error])
    return chart.x.limits or extent(stroke.x for stroke in data), heights


def thinned_to(stroke: Stroke, limits: Limits, log: bool) -> Stroke:
    """A long curve as the least and the greatest of its points in each column of pixels within `limits`."""
    series, x, y = stroke
    if y.shape[1] <= MOST_POINTS or series.style == "area":
        return stroke
    kept = np.flatnonzero(~np.isnan(x[0]))
    kept = kept[::-1] if len(kept) and x[0, kept[0]] > x[0, kept[-1]] else kept
    if len(x) > 1 or np.any(np.diff(x[0, kept]) < 0):
        step = 1 if series.guide else 1 + y.shape[1] // (5 * MOST_POINTS)
        return Stroke(series, x[:, ::step], y[:, ::step])
    first, last = np.searchsorted(x[0, kept], limits)
    kept = kept[max(first - 1, 0) : last + 1]
    x, y = x[0, kept], y[:, kept]
    if len(x) <= MOST_POINTS:
        return Stroke(series, x[None], y)
    edges = (np.geomspace if log else np.linspace)(x[0], x[-1], COLUMNS, endpoint=False)
    starts = np.unique(np.append(0, np.searchsorted(x, edges)))
    ends = [extreme.reduceat(y, starts, axis=1) for extreme in (np.fmin, np.fmax)]
    return Stroke(series, np.repeat(x[starts], 2)[None], np.stack(ends, axis=-1).reshape(len(y), -1))
