"""The grids of a Smith chart and of a polar chart."""

import cmath
import math
from functools import cache
from typing import Any

import numpy as np

from noisewidgets.widgets.kit.plots.chart import GREY, Note, Series
from noisewidgets.widgets.kit.plots.shapes import joined

TURN = np.exp(2j * np.pi * np.linspace(0, 1, 73))
_GRID_VALUES = (0.2, 0.5, 1, 2, 5)


def grid_lines(points: Any) -> Series:
    """Faint lines through complex points."""
    return Series("", points.real, points.imag, GREY, width=0.7, opacity=0.7, guide=True)


@cache
def polar_grid(reach: float) -> Series:
    spokes = [np.array([-1, 1]) * cmath.exp(1j * math.pi * turn / 6) for turn in range(6)]
    return grid_lines(reach * joined([*(radius * TURN for radius in (0.25, 0.5, 0.75, 1)), *spokes]))


@cache
def smith_grid(kind: str = "impedance") -> tuple[Series, list[Note]]:
    """The circles and their labels. `kind` is "impedance" or "admittance"."""
    sign = 1 if kind == "impedance" else -1

    def reflection(z: Any) -> Any:
        return sign * (z - 1) / (z + 1)

    along = np.tan(np.linspace(0, np.pi / 2, 25))
    reactances = [side * value for value in _GRID_VALUES for side in (1, -1)]
    circles = [sign * (r + TURN[:: 1 if r < 1 else 2]) / (1 + r) for r in (0, *_GRID_VALUES)]
    arcs = [reflection(along * math.hypot(1, x) + 1j * x) for x in reactances]
    notes = [Note(reflection(r) - 0.05, -0.05, f"{r:g}") for r in _GRID_VALUES]
    for x in reactances:
        place = 1.09 * reflection(1j * x)
        notes.append(Note(place.real, place.imag, f"{x:g}j".replace("-", "−")))
    return grid_lines(joined([*circles, *arcs, np.array([-1, 1 + 0j])])), notes
