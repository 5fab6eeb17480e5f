"""One-off steps of the baseline, as from a change of range or bias, or from a defect that emits once."""

from typing import NamedTuple

import numpy as np

from noisewidgets.extract.telegraph.changes import find_changes
from noisewidgets.physics.constants import Array

MOST_BLOCKS = 2048
SURROUNDINGS = 512
"""Samples on each side of a jump that show the signal's usual range."""
BRIEF = 0.02
"""Of the record. A step that is undone sooner than this is a visit to another level."""
LONGEST_TRANSIENT = 64


class Jumps(NamedTuple):
    """`places` are the first samples after each step."""

    places: Array = np.empty(0, dtype=int)
    heights: Array = np.empty(0)

    def staircase(self, length: int) -> Array:
        return np.repeat(
            np.append(0, np.cumsum(self.heights)), np.diff(self.places, prepend=0, append=length)
        )

    def joined(self, other: "Jumps", reach: int) -> "Jumps":
        """Both sets in order. Steps within `reach` samples of each other count as one."""
        places, heights = np.append(self.places, other.places), np.append(self.heights, other.heights)
        order = np.argsort(places)
        starts = np.flatnonzero(np.diff(places[order], prepend=-np.inf) > reach)
        return Jumps(places[order][starts], np.add.reduceat(heights[order], starts)) if len(places) else self


def one_off_steps(values: Array, least_block: int = 1) -> Jumps:
    """The lasting steps in `values` that do not recur, as a trap's would."""
    size = max(-(-len(values) // MOST_BLOCKS), least_block)
    blocks = values[: len(values) // size * size].reshape(-1, size) @ np.full(size, 1 / size)
    changes = find_changes(blocks)
    heights, errors = changes.height, changes.height_err
    sizes, is_rise = np.abs(heights), heights > 0
    alike = np.abs(sizes - sizes[:, None]) < 0.1 * sizes + 3 * np.hypot(errors, errors[:, None])
    recurs = np.minimum((alike & is_rise).sum(axis=1), (alike & ~is_rise).sum(axis=1)) >= 2
    is_near = np.abs(changes.first - changes.first[:, None]) < BRIEF * len(blocks)
    is_undone = (is_near & (np.abs(heights + heights[:, None]) < 0.3 * sizes)).any(axis=1)
    is_inside = (changes.first > 0) & (changes.last < len(blocks) - 2) if size < 8 else True
    kept = np.flatnonzero(~recurs & ~is_undone & is_inside & (changes.last - changes.first < 8))
    reach = (2 + 3 * changes.place_err).astype(int)
    starts, stops = np.maximum(changes.first - reach, 0) * size, (changes.last + 2 + reach) * size
    places = np.array(
        [starts[k] + _split(values[starts[k] : stops[k]] * heights[k]) for k in kept], dtype=int
    )
    return Jumps().joined(Jumps(places, heights[kept]), 0)


def _split(values: Array) -> int:
    """The number of samples before the likeliest rise."""
    before = np.arange(1, len(values))
    return 1 + int((np.cumsum(values - values.mean())[:-1] / np.sqrt(before * before[::-1])).argmin())


def without_towering_jumps(values: Array) -> tuple[Array, Jumps]:
    """The values less the one-off steps that dwarf the signal around them, and those steps.

    They have to go before anything is fitted, since they would set the scale of everything.
    """
    if not _has_towering_change(values):
        return values, Jumps()
    found = one_off_steps(values)
    bounds = np.r_[0, found.places, len(values)]
    places, heights, transients = [], [], []
    for number, place in enumerate(found.places):
        before = values[max(place - SURROUNDINGS, bounds[number]) : place][::-1]
        after = values[place : min(place + SURROUNDINGS, bounds[number + 2])]
        (early, first, one), (late, last, other) = _settled(before), _settled(after)
        if abs(last - first) > 1.5 * max(one, other) and abs(last - first) > 0.5 * abs(found.heights[number]):
            places.append(place)
            heights.append(last - first)
            transients.append((place - early, place + late))
    jumps = Jumps(np.array(places, dtype=int), np.array(heights))
    cleaned = values - jumps.staircase(len(values))
    for start, stop in transients:
        # The samples on the jump's own edge take the values that follow it.
        cleaned[start:stop] = np.resize(cleaned[stop : 2 * stop - start], stop - start)[::-1]
    return cleaned, jumps


def _has_towering_change(values: Array) -> bool:
    """A quick look: whether the signal anywhere moves much further than it usually does."""
    size = int(np.clip(len(values) // 16, 2, 256))
    blocks = values[: len(values) // size * size].reshape(-1, size)
    lows, highs = blocks.min(axis=1), blocks.max(axis=1)
    spans = np.maximum(highs[1:], highs[:-1]) - np.minimum(lows[1:], lows[:-1])
    return bool(spans.max() > 1.8 * np.quantile(highs - lows, 0.3))


def _settled(side: Array) -> tuple[int, float, float]:
    """Of the samples that lead away from a jump: how many are on its edge, the next level, and the range."""
    far = side[min(len(side) // 4, LONGEST_TRANSIENT) :]
    low, high = np.quantile(far, [0.01, 0.99])
    inside = np.abs(side - (low + high) / 2) <= 0.75 * (high - low)
    start = int(np.argmax(inside[:-2] & inside[1:-1] & inside[2:])) if len(side) > 2 else 0
    return start, float(np.median(side[start : start + 5])), float(high - low)
