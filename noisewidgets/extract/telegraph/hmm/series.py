"""The samples that a model is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from noisewidgets.physics.constants import Array

PIECE = 2**14
"""Samples worked on at a time, so that the intermediate arrays stay in the processor's cache."""


@dataclass(frozen=True)
class Series:
    """Evenly spaced samples. `breaks` are those that follow a gap; `tick` is called often during work.

    `spread` is each sample's noise relative to the usual, where that changes along the trace.
    """

    values: Array
    breaks: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    tick: Callable[[], None] = lambda: None
    spread: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def runs(self) -> list[slice]:
        """The stretches between gaps."""
        return [slice(a, b) for a, b in pairwise([0, *self.breaks.tolist(), len(self)])]

    def window(self, span: slice) -> "Series":
        inside = self.breaks[(self.breaks > span.start) & (self.breaks < span.stop)]
        spread = None if self.spread is None else self.spread[span]
        return Series(self.values[span], inside - span.start, self.tick, spread)

    def averaged(self, factor: int) -> "Series":
        """The means of blocks of `factor` samples; an incomplete last block is dropped."""
        if factor == 1:
            return self
        n_blocks = len(self) // factor
        means = self.values[: n_blocks * factor].reshape(n_blocks, factor) @ np.full(factor, 1 / factor)
        breaks = np.unique(self.breaks // factor)
        return replace(self, values=means, breaks=breaks[(breaks > 0) & (breaks < n_blocks)], spread=None)


def expand(values: Array, factor: int, length: int) -> Array:
    """Blocks back to `length` samples."""
    if factor == 1:
        return values
    return np.pad(np.repeat(values, factor), (0, length - factor * len(values)), mode="edge")
