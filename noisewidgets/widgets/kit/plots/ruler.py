"""One axis of a live plot, and the range that it holds, which several plots may share."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import bqplot as bq
import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.owner import Kit, update
from noisewidgets.widgets.kit.plots.chart import Axis, Limits
from noisewidgets.widgets.kit.plots.limits import choose_limits, union
from noisewidgets.widgets.kit.plots.text import to_plain
from noisewidgets.widgets.kit.plots.ticks import Ticks, ticks


class Span:
    """The limits of the rulers that show one quantity. They hold still for as long as they suit the data."""

    def __init__(self) -> None:
        self.held: Limits | None = None
        self.zoom: Limits | None = None
        self.wanted: dict[Ruler, tuple[Axis, Limits | None]] = {}

    @property
    def limits(self) -> Limits | None:
        return self.zoom or self.held

    def fit(self, ruler: "Ruler", axis: Axis, data: Limits | None) -> Limits:
        self.wanted[ruler] = axis, data
        if len(self.wanted) > 1:
            fixed = [other.limits for other, _ in self.wanted.values()]
            # Each ruler's data are cut to the decades that it would show alone.
            parts = [other.limits or choose_limits(other, own, None) for other, own in self.wanted.values()]
            axis = replace(axis, limits=union(parts) if all(fixed) else None, decades=math.inf)
            data = union(
                [_within(own, part) for (_, own), part in zip(self.wanted.values(), parts, strict=True)]
            )
        self.held = choose_limits(axis, data, self.held)
        return self.zoom or self.held


def _within(data: Limits | None, limits: Limits) -> Limits:
    return limits if data is None else (max(data[0], limits[0]), min(data[1], limits[1]))


SpanFinder = Callable[[str, Axis], Span]
"""Gives the Span for an axis on a side, "bottom" or "left"."""


class Ruler:
    """A scale and its axis. Whether it is logarithmic is fixed at birth."""

    def __init__(self, kit: Kit, axis: Axis, side: str, length: float) -> None:
        self.side, self.log, self.length = side, axis.log, length
        self.scale = kit.make(bq.LogScale if axis.log else bq.LinearScale, allow_padding=False, min=1, max=10)
        offset = "49px" if side == "left" else "32px"
        clear = {"translate": "-2px 0" if side == "left" else "0 4px"}  # of the axis line
        self.axis = kit.make(
            bq.Axis, scale=self.scale, side=side, label_offset=offset, tick_style=clear, tick_format="~g"
        )
        self.span = Span()
        self.limits: Limits = (1.0, 10.0)
        self.ticks = ticks(axis, self.limits, 2)
        self._quantity: tuple[str, str] | None = None
        self._shown: object = None

    def leave(self) -> None:
        """Give up the span, so that the next `fit` finds one afresh."""
        self.span.wanted.pop(self, None)
        self._quantity = None

    def fit(self, axis: Axis, data: Limits | None, find_span: SpanFinder) -> None:
        if self._quantity != (axis.label, axis.units):
            self.leave()
            self._quantity, self.span = (axis.label, axis.units), find_span(self.side, axis)
        self.limits = self.span.fit(self, axis, data)
        wanted = replace(axis, covers=None), self.limits, self.length
        if self._shown == wanted:
            return
        self._shown, upright = wanted, self.side == "left"
        most = min(max(round(self.length / (22 if upright else 48)), 3), 10)
        self.ticks = ticks(axis, self.limits, len(axis.names) or most, self.length, upright)
        # In this order: the browser prints new ticks with the labels that it has when they arrive.
        update(
            self.axis,
            label=self._title(),
            visible=axis.visible,
            grid_lines="solid" if axis.visible else "none",
            tick_labels=_tick_labels(self.ticks),
        )
        update(self.axis, tick_values=np.array(self.ticks.values or self.ticks.limits[:1]))
        update(self.scale, min=self.ticks.limits[0], max=self.ticks.limits[1])

    def resend(self) -> None:
        """Undo whatever the browser did to its own copy while the pointer was zooming or panning."""
        self.axis.send_state("tick_values")
        self.scale.send_state(["min", "max"])

    def shown(self, values: Array) -> Array:
        """Data in the shown unit, kept near enough to the plot that the browser can draw it."""
        low, high = self.ticks.limits
        if self.log:
            ends = math.log(low), math.log(high)
            reach = 1e3 * (ends[1] - ends[0])
            low, high = math.exp(max(ends[0] - reach, -690)), math.exp(min(ends[1] + reach, 690))
        else:
            low, high = low - 1e3 * (high - low), high + 1e3 * (high - low)
        return np.clip(values if self.ticks.factor == 1 else values / self.ticks.factor, low, high)

    def fractions(self, values: Any) -> Array:
        """Where data lie along the axis: 0 at its lower limit and 1 at its upper."""
        places, (low, high) = (np.log(x) if self.log else np.asarray(x) for x in (values, self.limits))
        return (places - low) / (high - low)

    def _title(self) -> str:
        """The label, shortened before its unit if the axis has no room for it even in small type."""
        title, room = to_plain(self.ticks.label), max(int((self.length + 20) / 4.4), 12)
        unit = self.ticks.suffix
        return title if len(title) <= room else f"{title[: max(room - len(unit) - 1, 3)].rstrip()}…{unit}"


def _tick_labels(axis: Ticks) -> dict[str, str]:
    """bqplot looks a label up by the tick's value as JavaScript prints it."""

    def as_javascript(value: float) -> str:
        if value == 0 or 1e-6 <= abs(value) < 1e21:
            return np.format_float_positional(value + 0.0, trim="-")
        return np.format_float_scientific(value, trim="-", exp_digits=1)

    return {as_javascript(value): to_plain(text) for value, text in zip(axis.values, axis.texts, strict=True)}
