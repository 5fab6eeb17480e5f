"""A heat map in a live plot, and its colour bar."""

import bqplot as bq
import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.owner import Kit, update
from noisewidgets.widgets.kit.plots.chart import VIRIDIS, Heat, Limits, drawable
from noisewidgets.widgets.kit.plots.limits import colour_limits, extent
from noisewidgets.widgets.kit.plots.ruler import Ruler
from noisewidgets.widgets.kit.plots.text import to_html
from noisewidgets.widgets.kit.plots.ticks import fraction, ticks

MOST_CELLS = 160  # along each side
BAR_PIXELS = 220


class HeatMark:
    """The browser's colour scale runs from 0 to 1. A missing cell is sent as `GAP`, which is transparent."""

    GAP = -1 / (len(VIRIDIS) - 1)

    def __init__(self, kit: Kit, x: Ruler, y: Ruler) -> None:
        self._x, self._y = x, y
        self.held: Limits | None = None
        colours = kit.make(bq.ColorScale, colors=["rgba(0, 0, 0, 0)", *VIRIDIS], min=self.GAP, max=1)
        self.mark = kit.make(
            bq.HeatMap,
            x=np.arange(1.0, 3),
            y=np.arange(1.0, 3),
            color=np.full((2, 2), self.GAP),
            scales={"x": x.scale, "y": y.scale, "color": colours},
            preserve_domain={"x": True, "y": True, "color": True},
        )

    def show(self, heat: Heat) -> Limits:
        """Draw the cells that are in view, and return the limits of the colour scale."""
        self.held = colour_limits(heat.axis, extent([drawable(heat.z, heat.axis)]), self.held)
        update(self.mark, **self.cells(heat, self.held))
        return self.held

    def cells(self, heat: Heat, limits: Limits) -> dict[str, Array]:
        z = drawable(heat.z, heat.axis)
        columns, rows = _in_view(heat.x, self._x), _in_view(heat.y, self._y)
        z, (low, high) = (
            np.log(v) if heat.axis.log else v for v in (z[np.ix_(rows, columns)], np.array(limits))
        )
        shades = np.nan_to_num(np.clip((z - low) / (high - low), 0, 1), nan=self.GAP)
        x, y = heat.x[columns] / self._x.ticks.factor, heat.y[rows] / self._y.ticks.factor
        return {"x": x, "y": y, "color": shades}


def _in_view(centres: Array, ruler: Ruler) -> Array:
    """The indices, in rising order of `centres`, of the cells to draw; at least two."""
    order = np.argsort(centres)
    order = order[centres[order] > (0 if ruler.log else -np.inf)]
    first, last = np.searchsorted(centres[order], ruler.limits)
    order = order[max(min(first - 1, len(order) - 2), 0) : max(last + 1, 2)]
    return order[np.linspace(0, len(order) - 1, min(len(order), MOST_CELLS)).round().astype(int)]


def colour_bar(heat: Heat, limits: Limits) -> str:
    marks = ticks(heat.axis, limits, 5, BAR_PIXELS)
    labels = "".join(
        f'<span style="left:{100 * fraction(value, marks.limits, heat.axis.log):.1f}%">{text}</span>'
        for value, text in zip(marks.values, marks.texts, strict=True)
    )
    style = f"width:{BAR_PIXELS}px;background-image:linear-gradient(to right,{','.join(VIRIDIS)})"
    bar = f'<span class="nw-bar" style="{style}">{labels}</span>'
    return f'<span class="nw-entry">{to_html(marks.label)}{bar}</span>'
