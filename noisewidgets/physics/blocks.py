"""Evaluate an elementwise formula over a large sweep in pieces that stay in the processor's cache."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from noisewidgets.physics.constants import Array

_BLOCK = 6144


def in_blocks(
    formula: Callable[..., Sequence[Array] | Array], shape: tuple[int, ...], **arguments: Any
) -> Array:
    """The outputs of ``formula(**arguments)``, stacked to (n_outputs, *shape).

    Each argument is a number, or has one axis for each of `shape`. A long formula makes dozens of temporary
    arrays, and runs several times faster when they are small.
    """
    if not shape:
        return np.array(formula(**arguments))
    rows = max(1, _BLOCK // math.prod(shape[1:]))
    varying = {name: value for name, value in arguments.items() if getattr(value, "shape", ())[:1] > (1,)}
    stacked: Array = np.empty(0)
    for start in range(0, shape[0], rows):
        block = slice(start, start + rows)
        outputs = formula(**arguments | {name: value[block] for name, value in varying.items()})
        if start == 0:
            stacked = np.empty((len(outputs), *shape), np.result_type(*outputs))
        for index, output in enumerate(outputs):
            stacked[index, block] = output
    return stacked
