"""What the mouse does in a plot. `pointer.js` follows it in the browser, and tells us only the outcome."""

from typing import Any

import anywidget
import numpy as np
from ipywidgets import Widget, widget_serialization
from traitlets import Instance, Unicode

from noisewidgets.widgets.kit.courier import script
from noisewidgets.widgets.kit.plots.chart import Axis, drawable
from noisewidgets.widgets.kit.plots.plot import Plot
from noisewidgets.widgets.kit.plots.ruler import Ruler
from noisewidgets.widgets.kit.plots.text import pretty_units, to_plain

CLICK_PIXELS = 12


class Pointer(anywidget.AnyWidget):
    """A transparent layer over a figure. It reads the figure's own marks, and its `about`."""

    _esm = Unicode(script("plots/pointer.js")).tag(sync=True)
    figure = Instance(Widget).tag(sync=True, **widget_serialization)


def about(plot: Plot) -> dict[str, Any]:
    """What the browser must know of a plot beyond its marks. It seldom changes while a slider moves."""
    chart = plot.chart
    told: dict[str, Any] = {
        "x": _axis(chart.x, plot.x),
        "y": _axis(chart.y, plot.y),
        "square": chart.square,
        "band": chart.band and [min(max(float(end), -1e300), 1e300) for end in chart.band],
        "drags": chart.on_drag is not None,
        "clicks": any(series.on_click for series in chart.series),
        "zoomed": bool(plot.x.span.zoom or plot.y.span.zoom),
        "along": {},
    }
    if chart.heat and plot.colour_limits:
        told["z"] = _axis(chart.heat.axis) | {"limits": plot.colour_limits}
    place = 0
    for series in chart.series:
        place += 1 + (series.error is not None)
        if series.along:
            label, units, values = series.along
            numbers = np.asarray(values, dtype=float).tobytes()
            told["along"][str(place - 1)] = _axis(Axis(label, units)) | {"values": numbers}
    return told


def _axis(axis: Axis, ruler: Ruler | None = None) -> dict[str, Any]:
    return {
        "label": to_plain(axis.label),
        "units": pretty_units(axis.units),
        "log": axis.log,
        "names": list(axis.names),
        "factor": ruler.ticks.factor if ruler else 1,
    }


def click(plot: Plot, across: float, up: float) -> None:
    """Tell the nearest point that listens of a click at these fractions of the plot's width and height."""
    nearest, chart = [], plot.chart
    for series in chart.series:
        if series.on_click:
            x, y = series.rows
            pixels = np.hypot(
                (plot.x.fractions(drawable(x, chart.x)) - across) * plot.x.length,
                (plot.y.fractions(drawable(y, chart.y)) - up) * plot.y.length,
            )
            if np.any(pixels <= CLICK_PIXELS):
                nearest.append((np.nanmin(pixels), int(np.nanargmin(pixels)), series.on_click))
    if nearest:
        _, index, tell = min(nearest, key=lambda found: found[0])
        tell(index)
