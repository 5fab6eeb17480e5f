"""From time stamps as printed to a time axis and a sample rate."""

from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array

GAP = 1.5
"""A step this many times the usual one is a gap."""

_SAMPLE = 4000


class Timebase(NamedTuple):
    time: Array
    sample_rate: float
    warnings: tuple[str, ...] = ()
    even: bool = True


def tidy_rate(rate: float) -> float:
    """Drop the round-off that a division leaves in the last digits."""
    return float(f"{rate:.12g}")


def find_timebase(stamps: Array) -> Timebase | None:
    """An even grid if rounding explains the stamps; else the stamps as they are. None unless they rise."""
    n, span = stamps.size, stamps[-1] - stamps[0]
    if not span > 1e-30:
        return None
    step = span / (n - 1)
    steps = np.diff(stamps)
    least, most = steps.min(), steps.max()
    if least < 0:
        return None
    if most - least <= 1e-7 * step:
        return Timebase(stamps, tidy_rate(1 / step))
    if rounded := _undo_rounding(stamps, steps):
        return rounded
    return _uneven(stamps, steps) if least > 0 else None


def _resolution(stamps: Array) -> Array:
    """The size of the last digit of each stamp, whether printed to fixed decimals or to significant digits."""
    sample = np.abs(np.concatenate([stamps[:200], stamps[:: 1 + stamps.size // _SAMPLE], stamps[-200:]]))
    sample = sample[sample > 0]
    largest = sample.max()
    resolution = np.full(1, 4 * np.spacing(largest))

    def multiples_of(unit: Array | float) -> bool:
        ratio = sample / unit
        return bool(np.all(np.abs(ratio - np.rint(ratio)) <= 1e-15 * ratio + 1e-9))

    top = int(np.floor(np.log10(largest)))
    fixed = next((10.0**power for power in range(top, top - 14, -1) if multiples_of(10.0**power)), 0.0)
    resolution = np.maximum(resolution, fixed)
    decades = 10 ** np.floor(np.log10(sample) + 1e-12)
    digits = next((count for count in range(3, 14) if multiples_of(decades * 10.0 ** (1 - count))), None)
    if digits is not None and 10.0 ** (top + 1 - digits) > 1.01 * fixed:
        edges = 10.0 ** np.arange(top - 16, top + 1)
        sizes = np.concatenate([[0], edges * 10.0 ** (1 - digits)])
        resolution = np.maximum(resolution, sizes[np.searchsorted(edges * (1 - 1e-12), np.abs(stamps))])
    elif fixed < 1e-8 * largest and np.array_equal(sample, sample.astype(np.float32)):
        resolution = np.maximum(resolution, 2 * np.spacing(np.abs(stamps).astype(np.float32)))
    return np.broadcast_to(resolution, stamps.shape)


def _undo_rounding(stamps: Array, steps: Array) -> Timebase | None:
    resolution = _resolution(stamps)
    index = np.arange(stamps.size, dtype=float)
    some = slice(None, None, 1 + stamps.size // (25 * _SAMPLE))
    since = stamps - stamps[0]
    weights = 1 / np.maximum(resolution[some], 1e-3 * resolution[some].max())
    step, start = np.polyfit(index[some], since[some], 1, w=weights / weights.max())
    if not step > 0 or np.any(np.abs(since - start - step * index) > 0.8 * resolution + 1e-6 * step):
        return None
    # Stamps that count in their last digit, with a rare double step, have lost samples: they are not rounded.
    if steps.min() > 0 and 0 < np.count_nonzero(steps > GAP * step) <= max(2, 0.05 * steps.size):
        return None
    step, start = _roundest(since, index, resolution, step, start)
    coarsest = resolution.max()
    warnings = (
        f"The times are printed to {coarsest:g} s, more than the step of {step:.4g} s. They were replaced by "
        "an even grid, and a gap shorter than that would not show.",
    )
    time = stamps[0] + start + index * step
    return Timebase(time, tidy_rate(1 / step), warnings if coarsest > step else ())


def _roundest(
    since: Array, index: Array, resolution: Array, step: float, start: float
) -> tuple[float, float]:
    """Clocks are set to round numbers: the roundest rate or step that every stamp allows, and its start."""
    slack = resolution.max() / index[-1]
    for digits in range(1, 7):
        for candidate in (1 / float(f"{1 / step:.{digits}g}"), float(f"{step:.{digits}g}")):
            if abs(candidate - step) <= slack:
                offsets = since - candidate * index
                low, high = (offsets - 0.501 * resolution).max(), (offsets + 0.501 * resolution).min()
                if low <= high:
                    return candidate, 0.0 if low <= 0 <= high else (low + high) / 2
    return step, 0.0 if abs(start) <= resolution[0] / 2 else start


def _uneven(stamps: Array, steps: Array) -> Timebase:
    usual = np.quantile(steps[:: 1 + steps.size // (25 * _SAMPLE)], 0.5, method="lower")
    gaps = steps > GAP * usual
    regular = steps[~gaps]
    step = regular.mean()
    warnings = []
    if gaps.any():
        warnings.append(
            f"The record has {gaps.sum()} gap{'s' * int(gaps.sum() > 1)}, {(steps[gaps] - step).sum():.4g} s in all; "
            f"the first follows t = {stamps[gaps.argmax()]:.8g} s. The real time stamps are kept."
        )
    if np.ptp(regular) > 0.05 * step:
        warnings.append(
            f"The sampling is uneven, with steps from {regular.min():.4g} to {regular.max():.4g} s. "
            "The real time stamps are kept, and the sample rate is their mean."
        )
    return Timebase(stamps, tidy_rate(1 / step), tuple(warnings), even=False)
