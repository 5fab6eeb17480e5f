"""Judging one answer, in words that never hold the right one."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from noisewidgets.course.assignment import Question, Values

# A self-check knows the answer only as well as the data tell it, so it is sure only away from the limit.
SURELY_INSIDE, SURELY_OUTSIDE = 0.6, 1.4  # of the tolerance
NOT_A_NUMBER = "This must be one finite, real number."


def as_number(answer: Any) -> float:
    """A float, or an array or DataArray that holds just one; NaN for anything else."""
    try:
        array = np.asarray(answer)
    except (TypeError, ValueError):
        return math.nan
    return float(array.item()) if array.size == 1 and array.dtype.kind in "iuf" else math.nan


def is_close(answer: float, reference: float, tolerance: float) -> bool:
    return abs(answer - reference) <= tolerance * abs(reference)


def hint(name: str, question: Question, answer: Any, found: Values) -> str | None:
    """What to tell the student, or None if `answer` agrees with what was `found` in their data."""
    number = as_number(answer)
    if not math.isfinite(number):
        return NOT_A_NUMBER
    if is_close(number, found[name], SURELY_INSIDE * question.tolerance):
        return None
    misses = [(abs(number / value - 1), text) for value, text in _slips(name, question, found)]
    miss, text = min(misses)
    if miss <= question.tolerance and miss < abs(number / found[name] - 1):
        return text
    if is_close(number, found[name], SURELY_OUTSIDE * question.tolerance):
        return (
            f"Close, but near the limit of {100 * question.tolerance:g}%. Can you measure it more carefully?"
        )
    return disagreement(question)


def disagreement(question: Question) -> str:
    units = "" if question.units in ("", "1") else f", and give it in {question.units}"
    return f"This does not agree with your data. Go through your steps{units}."


def known_answers(name: str, question: Question, found: Values) -> list[float]:
    """The right answer and each slip's. Far from all of them, `hint` gives the `disagreement`."""
    return [found[name], *(value for value, _ in _slips(name, question, found))]


def _slips(name: str, question: Question, found: Values) -> Iterator[tuple[float, str]]:
    right = found[name]
    for slip in question.slips:
        if math.isfinite(value := slip.leads_to(found)) and value != 0:
            yield value, slip.hint
    for units, size in question.other_units.items():
        yield right / size, f"This looks like a value in {units}. Give it in {question.units}."
        yield right * size, f"A conversion between {units} and {question.units} seems to go the wrong way."
    for factor in (2 * math.pi, 1 / (2 * math.pi)):
        yield right * factor, "A factor of 2π seems to be missing, or there once too often: ω = 2πf."
    yield -right, "Check the sign."
