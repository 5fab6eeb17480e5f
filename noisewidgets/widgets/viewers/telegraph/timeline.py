"""The part of a record that is in view, as times and as the zoom and scroll of two sliders."""

from typing import NamedTuple

import numpy as np

from noisewidgets.experiment import results
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import Limits
from noisewidgets.widgets.kit.plots.shapes import break_at_gaps, envelope
from noisewidgets.widgets.viewers.curves import values

FIRST_SAMPLES = 1000  # of a simulated trace: few enough to tell the steps apart
FEWEST_SAMPLES = 16


class Timeline(NamedTuple):
    """A record of `n_samples` that lasts `length` from `start`, seen from `low` to `high`. Times are in s."""

    start: float
    length: float
    n_samples: int
    low: float
    high: float

    @classmethod
    def of(cls, e: results.Settings, window: Limits | None) -> "Timeline":
        """The experiment's record through `window`, which is moved and cut to fit into it."""
        if (measured := results.record(e)) is None:
            interval, count = 1 / max(e.sample_rate, 1e-30), max(e.n_samples, 2)
            start, length, first = 0.0, (count - 1) * interval, FIRST_SAMPLES * interval
        else:
            time = values(measured, "time")
            start, length, first, count = float(time[0]), float(time[-1] - time[0]), np.inf, len(time)
        low, high = sorted(window or (start, start + first))
        span = min(high - low, length) or length
        low = min(max(low, start), start + length - span)
        return cls(start, length, count, low, low + span)

    @property
    def zoom(self) -> float:
        return self.length / (self.high - self.low)

    @property
    def scroll(self) -> float:
        """From 0 at the start of the record to 1 at its end."""
        spare = self.length - (self.high - self.low)
        return (self.low - self.start) / spare if spare > 1e-9 * self.length else 0.0

    def window(self, zoom: float, scroll: float) -> Limits:
        zoom = min(zoom, self.n_samples / FEWEST_SAMPLES)
        span = self.length / zoom if zoom > 1.05 else self.length  # the slider may stop a step short of 1
        low = self.start + scroll * (self.length - span)
        return low, low + span

    def samples(self, time: Array) -> slice:
        """Those in view, and one more at each end so that the line reaches the edges."""
        first, last = np.searchsorted(time, [self.low, self.high])
        return slice(max(first - 1, 0), last + 1)

    def stroke(self, time: Array, signal: Array) -> tuple[Array, Array]:
        """The samples in view, thinned for the screen."""
        part = self.samples(time)
        x, y = envelope(time[part], signal[..., part])
        return x, break_at_gaps(time[part], y, x, np.median(np.diff(time[:200])))
