"""Whether an axis reads better as a logarithmic one."""

import numpy as np

from noisewidgets.physics.constants import Array


def can_be_log(values: Array, units: str) -> bool:
    """A few zeros or small negative values, such as the noise under a decay, are no obstacle."""
    known = values[np.isfinite(values)]
    if "dB" in units or not np.any(known > 0):
        return False
    return bool(np.mean(known < 0) < 0.1 and known.min() >= -1e-3 * known.max())


def is_log_abscissa(values: Array, units: str) -> bool:
    """Whether the values are spaced by equal factors, or are the frequencies of a spectrum."""
    known = np.unique(values[np.isfinite(values)])
    positive = known[known > 0]
    if len(positive) < max(len(known) - 1, 3) or positive[-1] < 20 * positive[0] or "dB" in units:
        return False
    middle = np.median(positive)
    if units.endswith("/Hz") or (units.endswith("Hz") and positive[-1] >= 100 * positive[0]):
        return True
    return bool(middle - positive[0] < 0.25 * (positive[-1] - positive[0]))


def is_log_ordinate(rows: Array, units: str, x_is_log: bool) -> bool:
    """Whether curves, the rows of `rows`, would be squashed against zero on a linear axis."""
    if not can_be_log(rows, units):
        return False
    rows = np.where((rows > 0) & np.isfinite(rows), rows, np.nan)
    rows = rows[~np.isnan(rows).all(axis=1)]
    positive = rows[~np.isnan(rows)]
    ratio = np.log10(positive.max()) - np.log10(positive.min())
    if units.endswith(("/Hz", "√Hz", "Hz^-0.5", "Hz^0.5", "sqrt(Hz)")):
        return bool(ratio > 0.5 or x_is_log)
    if units in ("s", "Hz") and ratio > 1.3 and np.median(positive) < 0.35 * positive.max():
        return True
    is_share = units == "1" and 0.5 < positive.max() <= 1 and not x_is_log
    if ratio < 2 or is_share or np.mean([_is_peaked(row) for row in rows]) > 0.5:
        return False
    lower = positive / positive.max()
    return bool(x_is_log or np.mean(lower < 0.01) > 0.15 or np.mean(lower < 0.1) > 0.45)


def _is_peaked(row: Array) -> bool:
    """A peak or a ringing curve is best seen from zero."""
    row = row[~np.isnan(row)]
    large = np.flatnonzero(row > 0.5 * row.max())
    falls_both_ways = large[0] > 0 and large[-1] < len(row) - 1
    dips = np.maximum.accumulate(row[::-1])[::-1], np.maximum.accumulate(row)
    return bool(falls_both_ways or np.sum(row < 0.01 * np.minimum(*dips)) > 1)
