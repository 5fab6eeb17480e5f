"""A gate voltage that is constant in pieces, and the occupancy of traps as they go through it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from noisewidgets.errors import InputError, check_count
from noisewidgets.physics.charging import Relaxation, over_cycles
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import VGS, Quantity

DURATION = Quantity("duration", "s", 0, 1e20)
_FORM = "(vgs, seconds), or ([pieces], cycles) for a part that repeats"


@dataclass(frozen=True)
class Hold:
    """One gate voltage for some time."""

    vgs: float
    duration: float


@dataclass(frozen=True)
class Schedule:
    """Its `parts` in order, `cycles` times over."""

    parts: tuple["Hold | Schedule", ...]
    cycles: int = 1

    @classmethod
    def of(cls, pieces: Any, cycles: int = 1) -> "Schedule":
        """Check a user's list of pieces."""
        try:
            pairs = [(first, second) for first, second in pieces]
        except (TypeError, ValueError):
            raise InputError(f"schedule={pieces!r:.60} must be a list of pieces, each {_FORM}.") from None
        parts = [
            cls.of(first, check_count("The number of cycles", second, 1))
            if isinstance(first, list | tuple) or np.ndim(first) == 2
            else Hold(VGS.scalar("A piece's vgs", first), DURATION.scalar("A piece's duration", second))
            for first, second in pairs
        ]
        schedule = cls(tuple(parts), cycles)
        if not 0 < schedule.duration < math.inf:
            raise InputError(f"The schedule must last a finite time above 0 s. Give it pieces, each {_FORM}.")
        return schedule

    @cached_property
    def starts(self) -> Array:
        """When each part begins within one cycle, and last the cycle's end."""
        return np.append(0.0, np.cumsum([part.duration for part in self.parts]))

    @property
    def duration(self) -> float:
        return float(self.starts[-1]) * self.cycles

    def voltages(self) -> Iterator[float]:
        for part in self.parts:
            yield from [part.vgs] if isinstance(part, Hold) else part.voltages()

    def locate(self, time: Array) -> tuple[Array, Array, Array]:
        """For each time: the whole cycles before it, its part, and the time since that part began.

        A time on the border of two parts belongs to the earlier one.
        """
        period = self.starts[-1]
        cycle = np.clip(np.ceil(time / period) - 1, 0, self.cycles - 1)
        phase = np.clip(time - cycle * period, 0, period)
        part = np.maximum(np.searchsorted(self.starts, phase) - 1, 0)
        return cycle, part, phase - self.starts[part]

    def voltage_at(self, time: Array) -> Array:
        _, place, since = self.locate(time)
        vgs = np.empty(len(time))
        for index in np.unique(place):
            part, here = self.parts[index], place == index
            vgs[here] = part.vgs if isinstance(part, Hold) else part.voltage_at(since[here])
        return vgs

    def time_spent_at(self, voltages: Array, time: Array) -> Array:
        """How long the gate has been at each of `voltages` by each time, in the shape (time, voltage)."""
        cycle, place, since = self.locate(time)

        def within(part: Hold | Schedule, elapsed: Array) -> Array:
            if isinstance(part, Hold):
                return np.outer(elapsed, voltages == part.vgs)
            return part.time_spent_at(voltages, elapsed)

        wholes = [within(part, np.array([part.duration]))[0] for part in self.parts]
        before = np.cumsum([np.zeros(len(voltages)), *wholes], axis=0)
        spent = np.outer(cycle, before[-1]) + before[place]
        for index in np.unique(place):
            spent[place == index] += within(self.parts[index], since[place == index])
        return spent


def relaxation_of(part: Hold | Schedule, at: Mapping[float, Relaxation]) -> Relaxation:
    """The relaxation that gives the right occupancy at the end of `part`. `at` has one for each voltage."""
    if isinstance(part, Hold):
        return at[part.vgs]
    return over_cycles((relaxation_of(each, at), each.duration) for each in part.parts)


def occupancy_at(schedule: Schedule, at: Mapping[float, Relaxation], start: Array, time: Array) -> Array:
    """The exact occupancy in the shape (time, trap), from `start` of the shape (trap,) or (time, trap)."""
    cycle, place, since = schedule.locate(time)
    state = start
    if cycle.any():
        state = relaxation_of(schedule, at).after(start, cycle[:, None] * schedule.starts[-1])
    occupancy = np.empty((len(time), start.shape[-1]))
    for index, part in enumerate(schedule.parts[: place.max() + 1]):
        if (here := np.flatnonzero(place == index)).size:
            begun = state[here] if state.ndim == 2 else state
            if isinstance(part, Hold):
                occupancy[here] = at[part.vgs].after(begun, since[here, None])
            else:
                occupancy[here] = occupancy_at(part, at, begun, since[here])
        if part.duration:
            state = relaxation_of(part, at).after(state, part.duration)
    return occupancy
