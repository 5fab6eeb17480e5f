"""Single traps at fixed depths and energies, drawn from a density over both.

Depth and energy are tiled into cells, each with its own random stream. Every candidate in a cell carries the
density at which it appears. So a trap stays where it is when the bias, the window or the density changes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array
from noisewidgets.units import nm

CELL_DEPTH, CELL_ENERGY = 1 * nm, 0.25
MAX_CANDIDATES = 3e6
HIGHEST_ENERGY = 9.0  # eV: the oxide's whole gap


class Candidates(NamedTuple):
    """`threshold` is the local density, in m⁻³eV⁻¹, from which on the trap exists."""

    depth: Array
    energy: Array
    threshold: Array


def draw_candidates(
    seed: int,
    area: float,
    depths: tuple[float, float],
    energies: Callable[[Array], Array],
    ceiling: Callable[[float], float],
) -> Candidates:
    """At least all traps between `depths` whose energy is within the span of `energies(depth)`.

    `ceiling(depth)` bounds the density there and deeper.
    """
    per_density = area * CELL_DEPTH * CELL_ENERGY
    cells = []
    for row in range(int(depths[0] / CELL_DEPTH), math.ceil(depths[1] / CELL_DEPTH)):
        edges = np.clip(CELL_DEPTH * np.linspace(row, row + 1, 21), *depths)  # a stack's bands jump inside
        span = np.clip(energies(edges), 0, HIGHEST_ENERGY) / CELL_ENERGY
        mean = ceiling(edges[0]) * per_density
        cells += [(row, column, mean) for column in range(int(span.min()), math.ceil(span.max()))]
    if sum(mean for *_, mean in cells) > MAX_CANDIDATES:
        raise InputError(
            "This device holds too many traps to draw one by one: they average out to 1/f noise. "
            "Lower nt or the gate area, or narrow the window."
        )
    found = [np.empty((3, 0))]
    for row, column, mean in cells:
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(row, column))))
        across, along, gap = rng.random((int(mean + 7 * math.sqrt(mean)) + 12, 3)).T
        thresholds = np.cumsum(-np.log1p(-gap)) / per_density
        found.append(np.array([(row + across) * CELL_DEPTH, (column + along) * CELL_ENERGY, thresholds]))
    return Candidates(*np.concatenate(found, axis=1))
