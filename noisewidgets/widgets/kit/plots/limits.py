"""Axis limits that hold still while a slider moves."""

import math
from collections.abc import Iterable

import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import Axis, Limits


def extent(arrays: Iterable[Array]) -> Limits | None:
    """The range of the values that are not NaN."""
    ends = [(np.fmin.reduce(a, axis=None), np.fmax.reduce(a, axis=None)) for a in arrays if a.size]
    ends = [pair for pair in ends if not math.isnan(pair[0])]
    return (float(min(low for low, _ in ends)), float(max(high for _, high in ends))) if ends else None


def union(ranges: Iterable[Limits | None]) -> Limits | None:
    return extent(np.array(ends) for ends in ranges if ends)


def choose_limits(axis: Axis, data: Limits | None, held: Limits | None) -> Limits:
    """Keep the `held` limits for as long as they show the data well."""
    if axis.limits is not None and axis.limits[0] < axis.limits[1]:
        return axis.limits
    if axis.names:
        return -0.5, len(axis.names) - 0.5
    if axis.covers is not None:
        data = extent([np.array([*axis.covers, *(data or ())])])
    if data is None:
        return held or ((1.0, 10.0) if axis.log else (0.0, 1.0))
    return _log_limits(data, held, axis.decades) if axis.log else _linear_limits(data, held)


def colour_limits(axis: Axis, data: Limits | None, held: Limits | None) -> Limits:
    """As `choose_limits`, but a logarithmic colour scale does not waste its ends on whole decades."""
    if not axis.log or data is None or axis.limits:
        return choose_limits(axis, data, held)
    high = min(max(math.log10(data[1]), -250), 250)
    decades = min(max(math.log10(data[0]), high - axis.decades), high - 0.01), high
    before = (math.log10(held[0]), math.log10(held[1])) if held else None
    low, high = _linear_limits(decades, before)
    return held if held and (low, high) == before else (10**low, 10**high)


def _log_limits(data: Limits, held: Limits | None, decades: float) -> Limits:
    high = min(max(math.log10(data[1]), -280), 280)
    low = min(max(math.log10(data[0]), high - decades), high)
    if held:
        bottom, top = map(math.log10, held)
        if high <= top and bottom <= low + 0.3 * (high - low) and top - bottom <= 2 * (high - low) + 4.5:
            return held
    room = max(0.7 - (high - low), 0.05)  # a flat curve needs somewhere to move
    return _power(math.floor(low - room)), _power(math.ceil(high + 0.04 * (high - low) + room))


def _linear_limits(data: Limits, held: Limits | None) -> Limits:
    low, high = data
    span = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    if held and held[0] <= low and high <= held[1] and held[1] - held[0] < 5 * span:
        return held
    room = span * (0.25 if held else 0.08)  # data that has moved once will move on
    return (0.0 if 0 <= low < room < high else low - room), high + room


def _power(decade: int) -> float:
    return float(f"1e{decade}")
