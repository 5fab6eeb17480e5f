"""What to draw, as plain data. In any text, ``_{x}`` is a subscript."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from noisewidgets.physics.constants import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart, on white and on black.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#1a80c4", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
GREY = "#8c8c8c"
INK = "var(--jp-content-font-color1)"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)
TRAP_COLOURS = (ORANGE, GREEN, PURPLE, SKY, RED, BLUE)
# Viridis without its ends, which vanish on one theme or the other.
_RAMP = np.array(
    [[94, 60, 153], [56, 98, 160], [38, 140, 142], [53, 176, 121], [144, 200, 60], [226, 190, 20]]
)
VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")

Style: TypeAlias = Literal["solid", "dashed", "dotted", "dots", "rings", "area"]
Limits: TypeAlias = tuple[float, float]


def ramp(count: int) -> list[str]:
    """Colours for the members of a family, in order."""
    places = np.linspace(0, len(_RAMP) - 1, count)
    channels = np.column_stack([np.interp(places, range(len(_RAMP)), channel) for channel in _RAMP.T])
    return ["#{:02x}{:02x}{:02x}".format(*colour) for colour in channels.round().astype(int)]


def trap_colour(index: int) -> str:
    return TRAP_COLOURS[index % len(TRAP_COLOURS)]


@dataclass(frozen=True)
class Axis:
    """The label, unit and scale of an axis. A plain SI unit is shown with the prefix that suits the range.

    Without `limits`, the range is chosen from the data and kept until they leave it or shrink far within it.
    """

    label: str
    units: str = ""
    log: bool = False
    limits: Limits | None = None
    decades: float = 9  # the most that a log axis shows below the top of its data
    visible: bool = True
    covers: Limits | None = None  # a range to show as well as the data
    names: tuple[str, ...] = ()  # for an axis of categories, the texts at 0, 1, 2, ...


@dataclass(frozen=True)
class Series:
    """One curve, or several as the rows of `y`. NaN breaks a line, or ends one outline of an area.

    `label` is its entry in the key: one text for all rows, or one for each. A `guide` is no data: it does
    not move the axes and is not exported. `error`, shaped like `y`, gives bars of ± that size. `on_click` is
    called with the flat index in `y` of a point that is clicked. `along` is (label, units, values) of a third
    quantity that the readout gives for each point, such as the frequency on a Smith chart.
    """

    label: str | Sequence[str]
    x: Any
    y: Any
    colour: str | Sequence[str] = INK
    style: Style = "solid"
    width: float = 2.0
    opacity: float = 1.0
    guide: bool = False
    name: str | Sequence[str] = ""  # for the readout and the exported table, in place of the label
    error: Any = None
    on_click: Callable[[int], object] | None = None
    along: tuple[str, str, Any] | None = None

    @property
    def rows(self) -> tuple[Array, Array]:
        """x and y as 2-D float arrays. x has one row if all curves share it."""
        return np.atleast_2d(np.asarray(self.x, dtype=float)), np.atleast_2d(np.asarray(self.y, dtype=float))

    @property
    def errors(self) -> Array:
        """The half-length of each point's error bar, shaped like the rows of y. NaN where there is none."""
        error = np.abs(np.asarray(np.nan if self.error is None else self.error, dtype=float))
        return np.broadcast_to(np.where(np.isfinite(error), error, np.nan), self.rows[1].shape)

    def names(self, count: int) -> list[str]:
        """What the readout and the exported table call each of `count` rows."""
        texts = self.name or self.label
        given = [texts] if isinstance(texts, str) else [*map(str, texts)] or [""]
        return given if len(given) == count else [f"{given[0]} {place + 1}" for place in range(count)]

    @property
    def row_names(self) -> list[str]:
        return self.names(len(self.rows[1]))

    @property
    def colours(self) -> list[str]:
        return [self.colour] if isinstance(self.colour, str) else list(self.colour)

    @property
    def key(self) -> list[tuple[str, str]]:
        """The text and colour of each entry in the key."""
        labels = [self.label] if isinstance(self.label, str) else self.label
        return [(label, colour) for label, colour in zip(labels, self.colours, strict=False) if label]


@dataclass(frozen=True)
class Note:
    """Text at a place in the data's coordinates."""

    x: float
    y: float
    text: str


@dataclass(frozen=True)
class Heat:
    """A heat map of z[row, column], with its cells centred on x[column] and y[row]. `axis` is that of z."""

    x: Array
    y: Array
    z: Array
    axis: Axis


@dataclass(frozen=True)
class Chart:
    """`span` is its width in sixths of the viewer, and `height` the weight of its row among the rows.

    A `square` chart has equal scales.

    With `on_drag`, dragging across the plot calls it with the lowest and highest x, in the data's units.
    What lies outside `band` is veiled, and its edges can be dragged. With `on_zoom`, the viewer looks after
    the range of x: it is called with (lowest, highest) after a zoom or a pan, and with None to show all.
    """

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    span: int = 3
    square: bool = False
    notes: Sequence[Note] = ()
    empty: str = "Nothing to draw at these settings."
    on_drag: Callable[[float, float], object] | None = None
    band: Limits | None = None
    on_zoom: Callable[[Limits | None], object] | None = None
    heat: Heat | None = None
    height: float = 1


def rows_of(charts: Sequence[Chart]) -> list[list[Chart]]:
    """Charts in rows of six sixths."""
    rows: list[list[Chart]] = []
    for chart in charts:
        if not rows or sum(other.span for other in rows[-1]) + chart.span > 6:
            rows.append([])
        rows[-1].append(chart)
    return rows


def row_heights(charts: Sequence[Chart]) -> list[float]:
    return [max(chart.height for chart in row) for row in rows_of(charts)]


def drawable(values: Array, axis: Axis) -> Array:
    """NaN in place of what would blank the plot: infinities, and on a log axis zero and below."""
    return np.where((values > (0 if axis.log else -np.inf)) & (values < np.inf), values, np.nan)
