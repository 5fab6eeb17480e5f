"""From time stamps as printed to a time axis, a sample rate and gaps: for the readers and every analysis."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import SAMPLE_RATE

GAP = 1.5
"""A step this many times the usual one is a gap, unless the steps jitter as much."""

RATE_CHANGE = 1.3
"""A record whose rate changes by more than this factor has no one sample rate."""

_SAMPLE, _PIECE = 20_000, 1 << 15


class Timebase(NamedTuple):
    """`breaks` index the first sample after each gap. `steady` says whether one rate holds between them."""

    time: Array
    sample_rate: float
    warnings: tuple[str, ...] = ()
    even: bool = True
    breaks: Array = np.empty(0, dtype=int)
    steady: bool = True


def rising_timebase(time: Array) -> Timebase:
    """The time base of a trace on any axis, even or not. Stamps that fall, or are not finite, are refused."""
    stamps = np.asarray(time, dtype=float)
    is_usable = stamps.ndim == 1 and stamps.size > 1 and np.isfinite(stamps).all()
    found = find_timebase(stamps) if is_usable else None
    if found is None and is_usable and stamps[-1] > stamps[0] and np.all((steps := np.diff(stamps)) >= 0):
        found = _uneven(stamps, steps)
    if found is None:
        raise InputError("The trace's times must be finite and rising. Sort it, with trace.sortby('time').")
    return found


def steady_timebase(time: Array, stated_rate: object = None) -> Timebase:
    """The time base of a trace that is to be analysed as evenly sampled, but for its gaps.

    Stamps may be rounded, or jitter as a polled meter's do. Those that fall, or have no one rate, are
    refused. `stated_rate` is the more exact, but goes stale when a trace is thinned: it counts only if the
    stamps agree with it.
    """
    found = rising_timebase(time)
    if not found.steady:
        low, high = np.quantile(np.diff(found.time), [0.05, 0.95])
        raise InputError(
            f"The trace is not evenly sampled: its steps run from {low:.3g} to {high:.3g} s. "
            "Select a stretch that has one sample rate; jitter and gaps in it are allowed."
        )
    if stated_rate is not None:
        rate = SAMPLE_RATE.scalar("sample_rate", stated_rate)
        if abs(rate / found.sample_rate - 1) < 0.01:
            return found._replace(sample_rate=rate)
    return found


def tidy_rate(rate: float) -> float:
    """Drop the round-off that a division leaves in the last digits."""
    return float(f"{rate:.12g}")


def find_timebase(stamps: Array, *, overwrite: bool = False) -> Timebase | None:
    """An even grid if rounding explains the stamps; else the stamps as they are. None unless they rise.

    With `overwrite` the grid takes the place of the stamps, which saves a long record much time.
    """
    step = (stamps[-1] - stamps[0]) / (stamps.size - 1)
    if not step > 1e-30:
        return None
    extremes = [(steps.min(), steps.max()) for _, piece in _pieces(stamps) if (steps := np.diff(piece)).size]
    least, most = np.min(extremes), np.max(extremes)
    if least < 0:
        return None
    if most - least <= 1e-7 * step:
        return Timebase(stamps, tidy_rate(1 / step))
    # Stamps that count in their last digit, with a rare double step, have lost samples: they are not rounded.
    if least > 0 and most > GAP * step:
        steps = np.diff(stamps)
        if np.count_nonzero(steps > GAP * step) <= max(2, 0.05 * steps.size):
            return _uneven(stamps, steps)
    if grid := _undo_rounding(stamps, overwrite):
        return grid
    return _uneven(stamps, np.diff(stamps)) if least > 0 else _between_ticks(stamps)


def _pieces(stamps: Array) -> Iterator[tuple[int, Array]]:
    """Pieces that overlap by one stamp, and are small enough to stay in the processor's cache."""
    return ((start, stamps[start : start + _PIECE + 1]) for start in range(0, stamps.size, _PIECE))


def _resolution_of(stamps: Array) -> Callable[[Array], Array | float]:
    """From stamps to the size of their last digit, be it a fixed decimal or a significant one."""
    sample = np.abs(stamps[stamps != 0])
    top = int(np.floor(np.log10(sample.max())))

    def multiples_of(unit: Array | float) -> bool:
        ratio = sample / unit
        return bool(np.all(np.abs(ratio - np.rint(ratio)) <= 1e-15 * ratio + 1e-9))

    def decade(values: Array) -> Array:
        return 10 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-200)) + 1e-12)

    fixed = next((10.0**power for power in range(top, top - 14, -1) if multiples_of(10.0**power)), 0.0)
    finest = max(fixed, 4 * float(np.spacing(sample.max())))
    decades = decade(sample)
    digits = next((count for count in range(3, 14) if multiples_of(decades * 10.0 ** (1 - count))), None)
    if digits is not None and 10.0 ** (top + 1 - digits) > 1.01 * fixed:

        def significant(values: Array) -> Array | float:
            ends = decade(values[[0, -1]])
            alike = ends[0] == ends[1] and values[0] * values[-1] > 0
            return np.maximum(finest, (ends[0] if alike else decade(values)) * 10.0 ** (1 - digits))

        return significant
    if fixed < 1e-8 * sample.max() < 1e22 and np.array_equal(sample, sample.astype(np.float32)):
        return lambda values: np.maximum(finest, 2 * np.spacing(np.abs(values).astype(np.float32)))
    return lambda values: finest


def _undo_rounding(stamps: Array, overwrite: bool) -> Timebase | None:
    """Fit a line to a sample of the stamps, and accept it if every stamp lies within its rounding of it."""
    n = stamps.size
    index = np.unique(
        np.r_[: min(n, 200), np.random.default_rng(0).choice(n, min(n, _SAMPLE), replace=False), n - 1]
    )
    resolution_of = _resolution_of(stamps[index])
    resolution = np.broadcast_to(resolution_of(stamps[index]), index.shape)
    since, coarsest = stamps[index] - stamps[0], resolution.max()
    step, start = np.polyfit(index, since, 1, w=1 / np.maximum(resolution / coarsest, 1e-3))
    ramp = np.arange(min(n, _PIECE + 1), dtype=float)
    line = step * ramp
    for first, piece in _pieces(stamps):
        misses = piece - line[: piece.size]
        misses -= stamps[0] + start + step * first
        if not step > 0 or np.any(np.abs(misses, out=misses) > 0.8 * resolution_of(piece) + 1e-6 * step):
            return None
    step, start = _roundest(since, index, resolution, step, start)
    time, origin = stamps if overwrite else np.empty(n), stamps[0] + start
    line = step * ramp
    for first, piece in _pieces(time):
        np.add(line[: piece.size], origin + step * first, out=piece)
    warning = (
        f"The last digit of the times is worth {coarsest / step:.2g} samples. "
        "They were replaced by an even grid, and a gap shorter than that would not show."
    )
    return Timebase(time, tidy_rate(1 / step), (warning,) if coarsest > step else ())


def _roundest(
    since: Array, index: Array, resolution: Array, step: float, start: float
) -> tuple[float, float]:
    """Clocks are set to round numbers: the roundest rate or step that the stamps allow, and its start."""
    for digits in range(1, 7):
        for candidate in (1 / float(f"{1 / step:.{digits}g}"), float(f"{step:.{digits}g}")):
            offsets = since - candidate * index
            low, high = (offsets - 0.501 * resolution).max(), (offsets + 0.501 * resolution).min()
            if low <= high:
                return candidate, 0.0 if low <= 0 <= high else (low + high) / 2
    return step, 0.0 if abs(start) <= resolution[0] / 2 else start


def _between_ticks(stamps: Array) -> Timebase | None:
    """For a polled meter whose clock ticks more slowly than it reads: share out the time between ticks."""
    firsts = np.flatnonzero(np.diff(stamps, prepend=-np.inf))
    if not 20 <= firsts.size <= 0.95 * stamps.size:
        return None
    counts, ticks = np.diff(firsts, append=stamps.size), np.diff(stamps[firsts])
    tick = np.median(ticks)
    share = (np.arange(stamps.size) - np.repeat(firsts, counts)) / np.repeat(counts, counts)
    time = stamps + share * np.repeat(np.minimum(np.append(ticks, tick), tick), counts)
    found = _uneven(time, np.diff(time))
    warning = f"The clock ticks only every {tick:.3g} s. The samples of each tick were spread evenly over it."
    return found._replace(warnings=(*found.warnings, warning))


def _uneven(stamps: Array, steps: Array) -> Timebase:
    some = steps[:: 1 + steps.size // _SAMPLE]
    low, usual, high = np.quantile(some, [0.25, 0.5, 0.75], method="lower")
    jitter = 2 * min(high - low, usual) if steps.size >= 20 else 0.0
    usual = some[some <= max(GAP * usual, high + jitter)].mean()
    limit = max(GAP * usual, high + jitter)
    # A stamp that was only late is followed by a short step, and loses no sample.
    gaps = (steps > limit) & (steps + np.append(steps[1:], usual) > limit + usual)
    regular = steps[~gaps]
    step = regular.mean()
    warnings = []
    if count := int(gaps.sum()):
        lost = (steps[gaps] - step).sum()
        warnings.append(
            f"The record has {count} gap{'s' * (count > 1)}, {lost:.4g} s in all; "
            f"the first follows t = {stamps[gaps.argmax()]:.8g} s. The real time stamps are kept."
        )
    if np.ptp(regular) > 0.05 * step:
        warnings.append(
            f"The sampling is uneven, with steps from {regular.min():.4g} to {regular.max():.4g} s. "
            "The real time stamps are kept, and the sample rate is their mean."
        )
    stretches = [
        part.mean() for part in np.array_split(regular, np.clip(regular.size // 32, 2, 8)) if part.size
    ]
    is_steady = max(stretches) <= RATE_CHANGE * min(stretches) and low >= 0.45 * step
    rate, breaks = tidy_rate(1 / max(step, 1e-30)), np.flatnonzero(gaps) + 1
    return Timebase(stamps, rate, tuple(warnings), False, breaks, bool(is_steady))
