"""Axis limits that hold still while a slider moves, and ticks that do not collide."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import Axis, Limits
from noisewidgets.widgets.kit.plots.text import prefixed, pretty_units, superscript


class Ticks(NamedTuple):
    """`values` and `limits` are in the shown unit, which is `factor` times the data's."""

    limits: Limits
    values: list[float]
    texts: list[str]
    factor: float
    label: str


def extent(arrays: Iterable[Array]) -> Limits | None:
    """The range of the values that are not NaN."""
    ends = [(np.fmin.reduce(a, axis=None), np.fmax.reduce(a, axis=None)) for a in arrays if a.size]
    ends = [pair for pair in ends if not math.isnan(pair[0])]
    return (float(min(low for low, _ in ends)), float(max(high for _, high in ends))) if ends else None


def choose_limits(axis: Axis, data: Limits | None, held: Limits | None) -> Limits:
    """Keep the `held` limits for as long as they show the data well."""
    if axis.limits is not None and axis.limits[0] < axis.limits[1]:
        return axis.limits
    if axis.covers is not None:
        data = extent([np.array([*axis.covers, *(data or ())])])
    if data is None:
        return held or ((1.0, 10.0) if axis.log else (0.0, 1.0))
    return _log_limits(data, held, axis.decades) if axis.log else _linear_limits(data, held)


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


def ticks(axis: Axis, limits: Limits, most: int) -> Ticks:
    low, high = limits
    if axis.log:
        factor, units = 1.0, pretty_units(axis.units)
        values, texts = _log_ticks(low, high, most)
    else:
        factor, units = prefixed(max(abs(low), abs(high)) * (0.999 if axis.units != "V" else 1), axis.units)
        if axis.units in ("V", "eV") and high - low > 0.2:
            factor, units = 1.0, axis.units
        low, high = low / factor, high / factor
        values, texts = _linear_ticks(low, high, most)
    return Ticks((low, high), values, texts, factor, f"{axis.label} ({units})" if units else axis.label)


def _log_ticks(low: float, high: float, most: int) -> tuple[list[float], list[str]]:
    decades = range(math.ceil(math.log10(low) - 1e-9), math.floor(math.log10(high) + 1e-9) + 1)
    if len(decades) < 2:
        values, texts = _linear_ticks(low, high, min(most, 4))
        return values, texts
    step = math.ceil(len(decades) / most)
    shown = [decade for decade in decades if decade % step == 0]
    texts = [{0: "1", 1: "10"}.get(decade, f"10{superscript(decade)}") for decade in shown]
    return [_power(decade) for decade in shown], texts


def _linear_ticks(low: float, high: float, most: int) -> tuple[list[float], list[str]]:
    rough = (high - low) / most
    digits = math.log10(max(abs(low), abs(high)) / rough)
    rough *= 1.6 if digits > 3 else 1  # long labels need more room
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * size for size in (1, 2, 5, 10) if unit * size >= rough * (1 - 1e-9))
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    values = [float(f"{multiple * step:.12g}") for multiple in multiples]
    style = ".10g" if 1e-4 <= step < 1e5 else ".3g"
    return values, [format(value, style).replace("-", "−") for value in values]
