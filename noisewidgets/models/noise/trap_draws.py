"""The random numbers behind each device's traps.

A device has, for each species, its own stream: first a quantile that sets its Poisson count, then an endless
list of traps. It holds the first so many of that list. So it does not depend on the other devices, and
it keeps its traps when the area or the density grows.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Array

_UNIFORMS_PER_TRAP = 6


class Streams(NamedTuple):
    """Which streams: those of the species at `place` in the list, in `devices`."""

    seed: int
    place: int
    devices: range

    def rng(self, device: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.place, device))
        return np.random.Generator(np.random.SFC64(sequence))


class Variates(NamedTuple):
    """Uniform numbers in [0, 1), of the shape (device, trap). Two pairs of them also serve as normal ones."""

    depth: Array
    position: Array
    level: Array
    time: Array
    step_radius: Array
    step_angle: Array

    def step_normal(self) -> Array:
        return _radius(self.step_radius) * np.cos(2 * np.pi * self.step_angle)

    def level_and_time_normals(self) -> tuple[Array, Array]:
        radius, angle = _radius(self.level), 2 * np.pi * self.time
        return radius * np.cos(angle), radius * np.sin(angle)


def _radius(uniform: Array) -> Array:
    # Box and Muller's method takes a fixed count of numbers, which keeps each trap's place in its stream.
    return np.sqrt(-2 * np.log1p(-uniform))


def poisson_quantile(quantile: Array, mean: float) -> Array:
    """The Poisson count at each quantile. It never falls as `mean` grows."""
    if mean == 0:
        return np.zeros(quantile.shape, dtype=int)
    reach = 9 * np.sqrt(mean) + 20
    counts = np.arange(int(max(mean - reach, 0)), int(mean + reach))
    log_weights = np.append(0, np.cumsum(np.log(mean / counts[1:])))
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    return counts[np.searchsorted(cumulative, quantile * cumulative[-1])]


@lru_cache(maxsize=16)
def _count_quantiles(streams: Streams) -> Array:
    return np.array([streams.rng(device).random() for device in streams.devices])


def draw_counts(streams: Streams, mean: float) -> Array:
    return poisson_quantile(_count_quantiles(streams), mean)


def draw_variates(streams: Streams, n_traps: int) -> Variates:
    """The first `n_traps` of each device's list."""
    numbers = np.empty((len(streams.devices), 1 + n_traps * _UNIFORMS_PER_TRAP))
    for row, device in zip(numbers, streams.devices, strict=True):
        streams.rng(device).random(out=row)
    by_trap = numbers[:, 1:].reshape(len(numbers), n_traps, _UNIFORMS_PER_TRAP)
    return Variates(*np.moveaxis(by_trap, -1, 0))
