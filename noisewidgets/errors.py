"""The one exception that bad input raises, and the checks that many modules share."""

from collections.abc import Collection
from numbers import Integral

MAX_VALUES = 250_000_000
"""The most numbers in one array of a result: 2 GB of float64."""


class InputError(ValueError):
    """A value or a file that cannot be used. The message names it, and the mend.

    Examples
    --------
    >>> nw.Trap(depth=1.5)
    Traceback (most recent call last):
    noisewidgets.errors.InputError: depth=1.5 ...nm...
    """


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not one of {', '.join(map(repr, choices))}.")


def check_count(name: str, value: object, least: int = 0) -> int:
    """Return `value` as an int. A whole float such as 1e6 counts as one."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}={value!r} must be a whole number, {least} or more.")
    return int(value)


def check_size(what: str, n_values: float) -> None:
    """Refuse, before any memory is taken, a result too large to hold."""
    if n_values > MAX_VALUES:
        raise InputError(
            f"{what} would hold {n_values:.3g} values, past the limit of {MAX_VALUES:.3g}. "
            "Use fewer points, or compute it in parts."
        )
