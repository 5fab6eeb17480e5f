"""Errors that were estimated from the scatter of only a few points."""

import math

from scipy.special import ndtr, stdtrit


def student_factor(spare: float, deviations: float = 1.96) -> float:
    """What widens an error with `spare` degrees of freedom, to a normal's coverage at `deviations`."""
    return float(stdtrit(spare, ndtr(deviations))) / deviations if spare > 0 else math.inf
