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
TRAP_COLOURS = (ORANGE, GREEN, PURPLE, SKY, RED, BLUE)
# Viridis without its ends, which vanish on one theme or the other.
_RAMP = np.array(
    [[94, 60, 153], [56, 98, 160], [38, 140, 142], [53, 176, 121], [144, 200, 60], [226, 190, 20]]
)

Style: TypeAlias = Literal["solid", "dashed", "dotted", "dots", "area"]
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
    """A linear axis in a plain SI unit takes a prefix. Without `limits` it follows the data, reluctantly."""

    label: str
    units: str = ""
    log: bool = False
    limits: Limits | None = None
    decades: float = 9  # the most that a log axis shows below the top of its data
    visible: bool = True
    covers: Limits | None = None  # a range to show as well as the data


@dataclass(frozen=True)
class Series:
    """One curve, or several as the rows of `y`. NaN breaks a line, or ends one outline of an area.

    `label` is its entry in the key: one text for all rows, or one for each. A `guide` is no data: it does
    not move the axes and is not exported.
    """

    label: str | Sequence[str]
    x: Any
    y: Any
    colour: str | Sequence[str] = INK
    style: Style = "solid"
    width: float = 2.0
    opacity: float = 1.0
    guide: bool = False
    name: str = ""  # for the exported table, where the key has no entry

    @property
    def rows(self) -> tuple[Array, Array]:
        """x and y as 2-D float arrays. x has one row if all curves share it."""
        return np.atleast_2d(np.asarray(self.x, dtype=float)), np.atleast_2d(np.asarray(self.y, dtype=float))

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
class Chart:
    """`span` is its width in sixths of the viewer. A `square` chart has equal scales.

    With `on_drag`, dragging across the plot calls it with the lowest and highest x, in the data's units.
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


def drawable(values: Array, axis: Axis) -> Array:
    """NaN in place of what would blank the plot: infinities, and on a log axis zero and below."""
    return np.where((values > (0 if axis.log else -np.inf)) & (values < np.inf), values, np.nan)
