"""Ticks that do not collide, and the unit in which an axis shows them."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from noisewidgets.widgets.kit.plots.chart import Axis, Limits
from noisewidgets.widgets.kit.plots.text import prefixed, pretty_units, superscript

CHARACTER, LINE = 6.4, 14  # pixels: the width of a digit, and the height of a label
LONGEST = 6  # characters; a longer label would run into the title of an upright axis

_Marks = tuple[list[float], list[str]]


class Ticks(NamedTuple):
    """`values` and `limits` are in the shown unit, which is `factor` times the data's."""

    limits: Limits
    values: list[float]
    texts: list[str]
    factor: float
    label: str
    suffix: str  # what `label` adds to the axis's own: any offset, and the unit


def ticks(axis: Axis, limits: Limits, most: int, length: float = math.inf, upright: bool = False) -> Ticks:
    """About `most` ticks, or as many as an axis of `length` pixels has room for."""
    factor, units = _shown_unit(axis, limits)
    low, high = limits[0] / factor, limits[1] / factor
    offset = 0.0 if axis.names else _offset(low, high)
    for values, texts in _candidates(axis, low, high, most, offset):
        places = [fraction(value, (low, high), axis.log) * length for value in values]
        if length == math.inf or _are_apart(places, texts, upright):
            break
    else:
        values, texts = values[:1], texts[:1]
    suffix = f" {'−' if offset > 0 else '+'} {abs(offset):.12g}" * bool(offset) + f" ({units})" * bool(units)
    return Ticks((low, high), values, texts, factor, axis.label + suffix, suffix)


def fraction(value: float, limits: Limits, log: bool) -> float:
    """Where `value` lies along an axis: 0 at its lower limit and 1 at its upper."""
    place, low, high = (math.log(x) if log else x for x in (value, *limits))
    return (place - low) / (high - low)


def _shown_unit(axis: Axis, limits: Limits) -> tuple[float, str]:
    low, high = limits
    is_in_decades = axis.log and len(_decades(low, high)) >= 2
    if axis.names or is_in_decades or (axis.units in ("V", "eV") and high - low > 0.2):
        return 1.0, pretty_units(axis.units)
    return prefixed(max(abs(low), abs(high)) * (0.999 if axis.units != "V" else 1), axis.units)


def _offset(low: float, high: float) -> float:
    """A round number to take off the ticks of a range so narrow that they would share their first digits."""
    if high - low > 1e-3 * max(abs(low), abs(high)):
        return 0.0
    step = 10.0 ** math.ceil(math.log10(high - low))
    return float(f"{step * math.floor(low / step):.13g}")


def _candidates(axis: Axis, low: float, high: float, most: int, offset: float) -> Iterator[_Marks]:
    """Sets of ticks, from the densest to the sparsest."""
    decades = _decades(low, high) if axis.log else range(0)
    if axis.log and len(decades) < 2 and high > 4 * low:
        for digits in ((1, 2, 5), (1, 3), (1,)):
            powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
            values = [value for p in powers for d in digits if low <= (value := float(f"{d}e{p}")) <= high]
            if 2 <= len(values) <= most + 1:
                yield values, [_text(value) for value in values]
    for count in range(most, 0, -1):
        if axis.names:
            places = [place for place in range(len(axis.names)) if low <= place <= high]
            places = places[:: math.ceil(len(places) / count) or 1]
            for longest in (18, 13, 10, 8):
                texts = [_shortened(axis.names[place], longest) for place in places]
                if longest == 18 or len(set(texts)) == len(texts):
                    yield [float(place) for place in places], texts
        elif len(decades) >= 2:
            shown = [decade for decade in decades if decade % math.ceil(len(decades) / count) == 0]
            texts = [{0: "1", 1: "10"}.get(decade, f"10{superscript(decade)}") for decade in shown]
            yield [float(f"1e{decade}") for decade in shown], texts
        else:
            values = _round_values(low - offset, high - offset, count)
            yield [value + offset for value in values], [_text(value) for value in values]


def _decades(low: float, high: float) -> range:
    """The powers of ten to mark; none if the range is so short that it needs ticks between them."""
    if high < 99 * low:
        return range(0)
    return range(math.ceil(math.log10(low) - 1e-9), math.floor(math.log10(high) + 1e-9) + 1)


def _round_values(low: float, high: float, most: int) -> list[float]:
    rough = (high - low) / most
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * size for size in (1, 2, 5, 10) if unit * size >= rough * (1 - 1e-9))
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [float(f"{multiple * step:.12g}") for multiple in multiples]


def _text(value: float) -> str:
    plain = f"{value:.10g}"
    digits, power = f"{value:.9e}".split("e")
    raised = f"{digits.rstrip('0').rstrip('.')}e{int(power)}"
    is_long = "e" in plain or (len(plain) > LONGEST and len(raised) < len(plain))
    return (raised if is_long else plain).replace("-", "−")


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1].rstrip()}…"


def _are_apart(places: list[float], texts: list[str], upright: bool) -> bool:
    sizes = [LINE if upright else CHARACTER * len(text) + 8 for text in texts]
    return all(b - a >= (s + t) / 2 for (a, s), (b, t) in pairwise(zip(places, sizes, strict=True)))
