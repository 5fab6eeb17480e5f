"""Charts as a table of their points."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from noisewidgets.widgets.kit.plots.chart import Chart
from noisewidgets.widgets.kit.plots.text import to_plain

_COLUMNS = ["plot", "curve", "x", "y", "x quantity", "x units", "y quantity", "y units"]


def to_csv(charts: Sequence[Chart]) -> str:
    """Every point, one to a row, in the units that the row names.

    Error bars add the column "y error". A heat map adds "z", "z quantity" and "z units".
    """
    columns = list(_COLUMNS)
    columns += ["y error"] * any(series.error is not None for chart in charts for series in chart.series)
    columns += ["z", "z quantity", "z units"] * any(chart.heat for chart in charts)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for chart in charts:
        meaning = [_cell(part) for part in (chart.x.label, chart.x.units, chart.y.label, chart.y.units)]
        title = _cell(chart.title)
        for name, x, y, more in _points(chart):
            place = _cell(chart.x.names[round(x)]) if chart.x.names else x
            writer.writerow([title, name, place, y, *meaning, *(more.get(key) for key in columns[8:])])
    return text.getvalue()


def _points(chart: Chart) -> Iterator[tuple[str, float, float, dict[str, Any]]]:
    if heat := chart.heat:
        meaning = {"z quantity": _cell(heat.axis.label), "z units": _cell(heat.axis.units)}
        for row, column in zip(*np.nonzero(~np.isnan(heat.z)), strict=True):
            yield (
                "map",
                float(heat.x[column]),
                float(heat.y[row]),
                meaning | {"z": float(heat.z[row, column])},
            )
    for series in (series for series in chart.series if not series.guide):
        x, y = series.rows
        for name, row_x, row_y, errors in zip(series.names(len(y)), cycle(x), y, series.errors):
            kept, cell = ~np.isnan(row_x + row_y), _cell(name)
            for point in zip(row_x[kept].tolist(), row_y[kept].tolist(), errors[kept].tolist(), strict=True):
                yield cell, point[0], point[1], {} if math.isnan(point[2]) else {"y error": point[2]}


def _cell(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    plain = to_plain(text)
    return f"'{plain}" if plain.lstrip().startswith(("=", "+", "-", "@")) else plain
