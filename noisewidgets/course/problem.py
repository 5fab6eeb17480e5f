"""What an assignment is made of."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from noisewidgets.course.draws import Draws
from noisewidgets.physics.constants import Array

Values = Mapping[str, float]


class Slip(NamedTuple):
    """A usual mistake: the answer that it leads to, given the problem's estimates, and what to say."""

    leads_to: Callable[[Values], float]
    hint: str


class Question(NamedTuple):
    """`tolerance` is relative. `other_units` gives the size in SI of each unit that is used by mistake."""

    units: str
    tolerance: float
    other_units: Values = MappingProxyType({})
    slips: Sequence[Slip] = ()


class Simulation(NamedTuple):
    """The text of each of one student's files, and the true answers."""

    files: dict[str, str]
    answers: dict[str, float]


class Problem(NamedTuple):
    """`estimate` answers the questions from the files alone, and adds what the slips need."""

    questions: Mapping[str, Question]
    simulate: Callable[[Draws], Simulation]
    estimate: Callable[[Path], Values]


def table(notes: Sequence[str], columns: Mapping[str, Array], digits: int = 6) -> str:
    """A CSV file. Its few digits leave out the last bits, in which machines differ."""
    row = ",".join([f"%.{digits}g"] * len(columns))
    values = zip(
        *(np.ravel(column).tolist() for column in np.broadcast_arrays(*columns.values())), strict=True
    )
    head = ["# Simulated by noisewidgets", *(f"# {note}" for note in notes), ",".join(columns)]
    return "\n".join([*head, *(row % each for each in values), ""])
