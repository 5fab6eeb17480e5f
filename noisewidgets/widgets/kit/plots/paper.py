"""Charts as a matplotlib figure for a paper, and as a table."""

import csv
import io
import threading
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import GREY, INK, Chart, Series, drawable
from noisewidgets.widgets.kit.plots.limits import choose_limits, extent, ticks
from noisewidgets.widgets.kit.plots.text import SUBSCRIPT, to_plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAGE_WIDTH = 7.0  # inches: two columns of a journal
_RENDERING = threading.Lock()  # matplotlib's text layout is not safe in two threads at once


def rows_of(charts: Sequence[Chart]) -> list[list[Chart]]:
    """Charts in rows of six sixths."""
    rows: list[list[Chart]] = []
    for chart in charts:
        if not rows or sum(other.span for other in rows[-1]) + chart.span > 6:
            rows.append([])
        rows[-1].append(chart)
    return rows


def to_figure(charts: Sequence[Chart]) -> "Figure":
    from matplotlib.backends.backend_agg import FigureCanvasAgg  # matplotlib is slow to import
    from matplotlib.figure import Figure

    rows = rows_of(charts)
    figure = Figure(figsize=(PAGE_WIDTH, 1 + 2.4 * len(rows)), layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(max(len(rows), 1), 1)
    for place, row in enumerate(rows):
        cells = grid[place].subgridspec(1, len(row), width_ratios=[chart.span for chart in row])
        for column, chart in enumerate(row):
            draw(figure.add_subplot(cells[column]), chart)
    return figure


def to_image(charts: Sequence[Chart], file_format: str, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    with _RENDERING:
        to_figure(charts).savefig(buffer, format=file_format, dpi=dpi)
    return buffer.getvalue()


def draw(axes: "Axes", chart: Chart) -> None:
    from matplotlib.lines import Line2D

    curves = [(drawable(x, chart.x), drawable(y, chart.y)) for x, y in (s.rows for s in chart.series)]
    data = [curve for curve, series in zip(curves, chart.series, strict=True) if not series.guide]
    factors = []
    for place, (name, axis, ruler) in enumerate((("x", chart.x, axes.xaxis), ("y", chart.y, axes.yaxis))):
        limits = choose_limits(axis, extent(curve[place] for curve in data), None)
        marks = ticks(axis, limits, 7 if place else 2 + chart.span)
        axes.set(**{f"{name}scale": "log" if axis.log else "linear", f"{name}lim": marks.limits})
        ruler.set_ticks(marks.values, marks.texts, fontsize=8)
        ruler.set_label_text(_mathtext(marks.label), fontsize=9)
        ruler.set_visible(axis.visible)
        factors.append(marks.factor)
    axes.minorticks_off()
    for series, (x, y) in zip(chart.series, curves, strict=True):
        for row_x, row_y, colour in zip(cycle(x), y, cycle(series.colours)):
            _draw_row(axes, series, row_x / factors[0], row_y / factors[1], colour)
    for note in chart.notes:
        text = _mathtext(note.text)
        axes.text(
            note.x / factors[0], note.y / factors[1], text, color=GREY, size=7, ha="center", va="center"
        )
    if chart.square:
        axes.set_aspect("equal")
        axes.set_frame_on(False)
    key = [Line2D([], [], label=_mathtext(t), **_line_style(s, c)) for s in chart.series for t, c in s.key]
    columns = max(
        1,
        min(
            chart.span
            * 12
            // (6 + max((len(to_plain(t)) for s in chart.series for t, _ in s.key), default=0)),
            5,
        ),
    )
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


def _line_style(series: Series, colour: str) -> dict[str, Any]:
    style: dict[str, Any] = {"color": "black" if colour == INK else colour, "alpha": series.opacity}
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


def to_csv(charts: Sequence[Chart]) -> str:
    """Every point on screen, one to a row, in the units that the row names."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["plot", "curve", "x", "y", "x quantity", "x units", "y quantity", "y units"])
    for chart in charts:
        meaning = [_cell(part) for part in (chart.x.label, chart.x.units, chart.y.label, chart.y.units)]
        for series in (series for series in chart.series if not series.guide):
            x, y = series.rows
            names = [series.name or series.label] if isinstance(series.label, str) else series.label
            for place, (row_x, row_y) in enumerate(zip(cycle(x), y)):
                name = names[place] if len(names) == len(y) else f"{names[0]} {place + 1}"
                kept = ~np.isnan(row_x + row_y)
                points = zip(row_x[kept].tolist(), row_y[kept].tolist(), strict=True)
                writer.writerows([_cell(chart.title), _cell(str(name)), *point, *meaning] for point in points)
    return text.getvalue()


def _cell(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    plain = to_plain(text)
    return f"'{plain}" if plain.lstrip().startswith(("=", "+", "-", "@")) else plain
