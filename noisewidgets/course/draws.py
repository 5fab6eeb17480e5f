"""Random numbers that depend on a course key and a few labels, and on nothing else."""

import hashlib
import json
import math

import numpy as np
from scipy.special import ndtri

from noisewidgets.physics.constants import Array


class Draws:
    """The random numbers for one student's data, which an assignment's `simulate` is given.

    They are a stream of SHAKE-256 output. NumPy's generators would not do: their distributions may change
    between versions, and the noise in a handout could betray their state and so the values drawn before.

    Examples
    --------
    >>> from noisewidgets.course import Draws
    >>> draws = Draws(b"a key", "week3", "s1001")
    >>> 1 < draws.log_uniform(1, 100) < 100, draws.normal(5).shape
    (True, (5,))
    """

    def __init__(self, key: bytes, *labels: str) -> None:
        self._prefix = json.dumps([key.hex(), *labels])
        self._calls = 0

    def _unit(self, *shape: int) -> Array:
        """Uniform, strictly between 0 and 1."""
        self._calls += 1
        stream = hashlib.shake_256(f"{self._prefix}{self._calls}".encode()).digest(8 * math.prod(shape))
        return ((np.frombuffer(stream, "<u8") >> 12) + 0.5).reshape(shape) / 2**52

    def uniform(self, low: float, high: float) -> float:
        """One number between `low` and `high`."""
        return low + (high - low) * float(self._unit(1)[0])

    def log_uniform(self, low: float, high: float) -> float:
        """One number between `low` and `high`, with every decade equally likely."""
        return low * (high / low) ** self.uniform(0, 1)

    def choice(self, *options: float) -> float:
        """One of the options."""
        return options[int(self.uniform(0, len(options)))]

    def normal(self, *shape: int) -> Array:
        """An array of Gaussian numbers with mean 0 and standard deviation 1."""
        return ndtri(self._unit(*shape))

    def exponential(self, count: int) -> Array:
        """Exponentially distributed numbers with mean 1."""
        return -np.log(self._unit(count))
