"""An analyser's spans, measured one after another, as one spectrum."""

from itertools import pairwise

import numpy as np

from noisewidgets.physics.constants import Array

_MOST_SPANS, _LEAST_BINS = 50, 5


def are_spans(parts: list[Array]) -> bool:
    """Whether each of these sets of frequencies has a range of its own, and does not repeat another."""
    return 1 < len(parts) <= _MOST_SPANS and all(
        min(lower.size, upper.size) >= _LEAST_BINS
        and upper.max() - lower.max() > 0.2 * np.ptp(lower)
        and not np.isin(lower, upper).all()
        for lower, upper in pairwise(sorted(parts, key=np.max))
    )


def bins_to_keep(frequency: Array) -> Array:
    """A mask over the rows of one curve. Where spans overlap, the lower and finer one is kept."""
    kept = np.ones(frequency.size, bool)
    steps = np.sign(np.diff(frequency))
    # A joint is measured twice, and the sweep then goes on the same way.
    padded = np.pad(steps, 1)
    joints = np.flatnonzero((steps == 0) & (padded[:-2] * padded[2:] >= 0))
    if frequency.size > 2 and joints.size <= max(1, frequency.size // 10):
        kept[joints + 1] = False
    restarts = np.flatnonzero(steps * np.sign(steps.sum()) < 0) + 1
    spans = np.split(np.arange(frequency.size), restarts) if restarts.size < _MOST_SPANS else []
    if are_spans([frequency[rows] for rows in spans]):
        spans.sort(key=lambda rows: frequency[rows].max())
        for at, lower in enumerate(spans):
            for upper in spans[at + 1 :]:
                kept[upper] &= (frequency[upper] < frequency[lower].min()) | (
                    frequency[upper] > frequency[lower].max()
                )
    return kept
