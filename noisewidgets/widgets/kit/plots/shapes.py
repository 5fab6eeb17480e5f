"""Ways to turn data into few enough points, and the Series that several viewers draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import GREY, Series, ramp

FAR = 1e200  # beyond any axis


def envelope(time: Array, signal: Array, columns: int = 400) -> tuple[Array, Array]:
    """The least and the greatest sample in each column of pixels, so that no spike is lost."""
    if len(time) <= 2 * columns:
        return time, signal
    starts = np.linspace(0, len(time), columns, endpoint=False).astype(int)
    low, high = np.fmin.reduceat(signal, starts, axis=-1), np.fmax.reduceat(signal, starts, axis=-1)
    # Leave each column at the extreme that is nearer to where the next begins: a step stays one stroke.
    following = signal[..., np.append(starts[1:], -1)]
    rising = following > (low + high) / 2
    ordered = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=-1)
    return np.repeat(time[starts], 2), ordered.reshape(*signal.shape[:-1], -1)


def break_at_gaps(time: Array, signal: Array, shown_time: Array, interval: float) -> Array:
    """`signal`, thinned onto `shown_time`, with NaN before each visible gap in `time`."""
    if len(time) < 2 or time[-1] - time[0] < (len(time) - 0.5) * interval:
        return signal
    steps = np.diff(shown_time)
    usual = max(np.median(steps[steps > 0]), interval)
    return np.where(np.append(steps > 2.5 * usual, False), np.nan, signal)


def thinned(count: int, most: int = 200) -> slice:
    return slice(None, None, 1 + max(count - 1, 0) // most)


def joined(pieces: Sequence[Array]) -> Array:
    """Several strokes as one, with NaN between them."""
    gap = np.full(1, np.nan * (1 + 1j) if any(map(np.iscomplexobj, pieces)) else np.nan)
    return np.concatenate([part for piece in pieces for part in (piece, gap)] or [gap])


def error_bars(x: Any, y: Any, error: Any, colour: str, log: bool = False) -> Series:
    """± one standard error. On a log axis the bar is the same relative error up and down."""
    x, y, error = (np.ravel(values) for values in np.broadcast_arrays(x, y, error))
    with np.errstate(all="ignore"):
        stretch = np.exp(np.minimum(error / np.abs(y), 50))
    low, high = (y / stretch, y * stretch) if log else (y - error, y + error)
    heights = np.column_stack([low, high, np.full_like(low, np.nan)]).ravel()
    return Series("", np.repeat(x, 3), heights, colour, width=1, guide=True)


def band(label: str, x: Array, low: Array, high: Array, colour: str) -> Series:
    """The area between two curves on a log axis, where the lower one is above zero."""
    kept = low > 0
    outline = np.concatenate([x[kept], x[kept][::-1]]), np.concatenate([low[kept], high[kept][::-1]])
    return Series(label if kept.any() else "", *outline, colour, "area", opacity=0.2, guide=True)


def vertical(label: str, x: float, log: bool, colour: str = GREY) -> Series:
    """A dotted line across the whole plot. `log` is that of the y axis."""
    return Series(label, [x, x], [1 / FAR if log else -FAR, FAR], colour, "dotted", width=1.2, guide=True)


def histogram_outline(edges: Array, counts: Array) -> tuple[Array, Array]:
    """The places and heights of a histogram's steps, from zero to zero."""
    return np.repeat(edges, 2), np.concatenate([[0], np.repeat(counts, 2), [0]])


def filled_contours(
    x: Array, y: Array, z: Array, levels: Sequence[float], labels: Sequence[str]
) -> list[Series]:
    """A map of z(y, x), as the regions above each level laid over one another."""
    from contourpy import contour_generator

    contours = contour_generator(x, y, np.ma.masked_invalid(z), fill_type="OuterOffset")
    layers = []
    for level, label, colour in zip(levels, labels, ramp(len(levels)), strict=True):
        regions: Any = contours.filled(level, np.inf)
        rings = [
            ring for points, offsets in zip(*regions, strict=True) for ring in np.split(points, offsets[1:-1])
        ]
        outline = [joined([ring[:, axis] for ring in rings]) for axis in (0, 1)]
        layers.append(Series(label, outline[0], outline[1], colour, "area", name=f"contour at {level:.4g}"))
    return layers
