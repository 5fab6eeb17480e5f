"""Charts as a matplotlib figure for a paper."""

import io
import textwrap
import threading
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import (
    GREY,
    INK,
    Chart,
    Heat,
    Series,
    drawable,
    row_heights,
    rows_of,
)
from noisewidgets.widgets.kit.plots.limits import choose_limits, colour_limits, extent
from noisewidgets.widgets.kit.plots.strokes import extents, strokes_of, thinned_to
from noisewidgets.widgets.kit.plots.text import SUBSCRIPT, to_plain
from noisewidgets.widgets.kit.plots.ticks import ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAGE_WIDTH = 7.0  # inches: two columns of a journal
_RENDERING = threading.Lock()  # matplotlib's text layout is not safe in two threads at once


def to_figure(charts: Sequence[Chart], caption: str = "") -> "Figure":
    from matplotlib.backends.backend_agg import FigureCanvasAgg  # matplotlib is slow to import
    from matplotlib.figure import Figure

    rows, heights = rows_of(charts), row_heights(charts) or [1]
    lines = [part for line in to_plain(caption).splitlines() for part in textwrap.wrap(line, 120)]
    inches = 1 + sum(0.6 + 1.8 * height / max(heights) for height in heights) + 0.15 * len(lines)
    figure = Figure(figsize=(PAGE_WIDTH, inches), layout="constrained")
    if lines:
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=7.5, parse_math=False)
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    for place, row in enumerate(rows):
        cells = grid[place].subgridspec(1, len(row), width_ratios=[chart.span for chart in row])
        for column, chart in enumerate(row):
            share = chart.span / sum(other.span for other in row)
            draw(figure.add_subplot(cells[column]), chart, share)
    return figure


def to_image(charts: Sequence[Chart], file_format: str, dpi: int = 110, caption: str = "") -> bytes:
    buffer = io.BytesIO()
    with _RENDERING:
        to_figure(charts, caption).savefig(buffer, format=file_format, dpi=dpi)
    return buffer.getvalue()


def draw(axes: "Axes", chart: Chart, share: float = 0.5) -> None:
    """Draw on `axes`, which take this `share` of the page's width."""
    from matplotlib.lines import Line2D

    strokes = strokes_of(chart)
    ranges, factors, shown = extents(chart, strokes), [], []
    for place, (name, axis, ruler) in enumerate((("x", chart.x, axes.xaxis), ("y", chart.y, axes.yaxis))):
        limits = choose_limits(axis, ranges[place], None)
        marks = ticks(axis, limits, len(axis.names) or 8, 200 if place else 670 * share - 65, bool(place))
        axes.set(**{f"{name}scale": "log" if axis.log else "linear", f"{name}lim": marks.limits})
        ruler.set_ticks(marks.values, [*map(_mathtext, marks.texts)], fontsize=8)
        ruler.set_label_text(_mathtext(marks.label), fontsize=9)
        ruler.set_visible(axis.visible)
        factors.append(marks.factor)
        shown.append(limits)
    axes.minorticks_off()
    if chart.heat:
        _draw_heat(axes, chart.heat, chart.heat.x / factors[0], chart.heat.y / factors[1])
    for stroke in strokes:
        series, x, y = thinned_to(stroke, shown[0], chart.x.log)
        for row_x, row_y, colour in zip(cycle(x), y, cycle(series.colours)):
            _draw_row(axes, series, row_x / factors[0], row_y / factors[1], colour)
    if chart.band:
        for low, high in ((shown[0][0], chart.band[0]), (chart.band[1], shown[0][1])):
            if low < high:
                axes.axvspan(low / factors[0], high / factors[0], color=GREY, alpha=0.15, linewidth=0)
    for note in chart.notes:
        text = _mathtext(note.text)
        axes.text(
            note.x / factors[0],
            note.y / factors[1],
            text,
            color=GREY,
            size=7,
            ha="center",
            va="center",
            clip_on=bool(chart.x.limits and chart.x.visible),
        )
    if chart.square:
        axes.set_aspect("equal")
        axes.set_frame_on(False)
    key = [Line2D([], [], label=_mathtext(t), **_line_style(s, c)) for s in chart.series for t, c in s.key]
    longest = max((len(to_plain(text)) for s in chart.series for text, _ in s.key), default=0)
    columns = min(max(int(85 * share / (6 + longest)), 1), 6)
    if key:
        style = {
            "frameon": False,
            "fontsize": 7,
            "borderaxespad": 0,
            "columnspacing": 1,
            "handletextpad": 0.4,
        }
        axes.legend(handles=key, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style)
    axes.set_title(_mathtext(chart.title), loc="left", fontsize=9, pad=6 + 11 * -(-len(key) // columns))


def _draw_heat(axes: "Axes", heat: Heat, x: Array, y: Array) -> None:
    from matplotlib.colors import LogNorm, Normalize

    z, columns, rows = drawable(heat.z, heat.axis), np.argsort(x), np.argsort(y)
    marks = ticks(heat.axis, colour_limits(heat.axis, extent([z]), None), 7)
    norm = (LogNorm if heat.axis.log else Normalize)(*marks.limits)
    cells = z[np.ix_(rows, columns)] / marks.factor
    mesh = axes.pcolormesh(x[columns], y[rows], cells, norm=norm, cmap="viridis", rasterized=True)
    bar = axes.figure.colorbar(mesh, ax=axes)
    bar.set_ticks(marks.values, labels=marks.texts, fontsize=8)
    bar.set_label(_mathtext(marks.label), fontsize=9)
    bar.minorticks_off()


def _line_style(series: Series, colour: str) -> dict[str, Any]:
    style: dict[str, Any] = {"color": "black" if colour == INK else colour, "alpha": series.opacity}
    if series.style == "rings":
        return style | {"linestyle": "", "marker": "o", "ms": 2 * series.width, "mfc": "none", "mew": 0.7}
    if series.style in ("dots", "area"):
        size = 1.4 * series.width if series.style == "dots" else 6
        return style | {
            "linestyle": "",
            "marker": "o" if series.style == "dots" else "s",
            "ms": size,
            "mew": 0,
        }
    return style | {"linestyle": series.style, "linewidth": 0.7 * series.width}


def _draw_row(axes: "Axes", series: Series, x: Array, y: Array, colour: str) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    style = _line_style(series, colour)
    if series.style != "area":
        axes.plot(x, y, **style)
    elif (kept := np.isfinite(x + y)).any():
        codes = np.where(np.append(False, kept[:-1]), Path.LINETO, Path.MOVETO)
        outline = Path(np.column_stack([x, y])[kept], codes[kept])
        axes.add_artist(PathPatch(outline, facecolor=style["color"], alpha=series.opacity, linewidth=0))


def _mathtext(text: str) -> str:
    """Set our subscripts, and keep whatever else a user's text holds from being read as mathematics."""
    return SUBSCRIPT.sub(
        lambda sub: rf"$_\mathregular{{{sub[1]}}}$" if sub[1].replace(",", "").isalnum() else sub[0],
        text.replace("$", r"\$"),
    )
