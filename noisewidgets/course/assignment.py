"""What an assignment is made of. Ours and a teacher's own are written with the same few classes."""

import keyword
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisewidgets.course.draws import Draws
from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import Quantity

Values = Mapping[str, float]
_FILE_NAME = re.compile(r"\w[\w .()+=,-]{0,100}")


class Slip(NamedTuple):
    """A usual mistake, and the hint for a student who makes it.

    `leads_to` takes what the assignment's `estimate` found, and returns the answer that the mistake gives.

    Examples
    --------
    >>> from noisewidgets.course import Slip
    >>> Slip(lambda found: found["tau_e"], "Capture and emission look swapped.").leads_to({"tau_e": 2.0})
    2.0
    """

    leads_to: Callable[[Values], float]
    hint: str


@dataclass(frozen=True)
class Question:
    """One number that a student finds.

    Parameters
    ----------
    units
        Those in which the answer is wanted.
    tolerance
        The relative error that still earns the points: 0.1 is 10 %.
    other_units
        Units that students use by mistake, each with its size in `units`.
    slips
        Other usual mistakes. A wrong sign and a factor of 2π are recognised without one.
    text, points
        The task in Markdown, and its worth. An assignment that brings its own notebook has them there.

    Examples
    --------
    >>> from noisewidgets.course import Question
    >>> Question("s", 0.1, other_units={"ms": 1e-3}, text="Find the mean time to capture.").points
    1
    """

    units: str
    tolerance: float
    other_units: Values = field(default_factory=dict)
    slips: Sequence[Slip] = ()
    text: str = ""
    points: float = 1

    def __post_init__(self) -> None:
        Quantity("relative tolerance (0.1 for 10 %)", "1", 1e-6, 0.6).scalar("tolerance", self.tolerance)
        Quantity("worth of a question", "1", 0, 1e4).scalar("points", self.points)


class Simulation(NamedTuple):
    """One student's data: the text of each file by its name, and the true answer to each question.

    Examples
    --------
    >>> from noisewidgets.course import Simulation
    >>> Simulation({"reading.txt": "2.01"}, {"voltage": 2.0}).answers
    {'voltage': 2.0}
    """

    files: dict[str, str]
    answers: dict[str, float]


@dataclass(frozen=True)
class Assignment:
    """Questions about data that are simulated anew for each student.

    ``noisewidgets new-assignment FILE`` writes a whole example to start from.

    Parameters
    ----------
    questions
        Each Question, by the name of the variable that the student sets.
    simulate
        Makes one student's Simulation, with every random number taken from the Draws that it is given.
    estimate
        The worked solution. From the folder of files alone it answers every question, and adds any other
        number that a Slip needs.
    title, introduction, setup
        The notebook's heading, its opening text in Markdown, and the code that loads the data from
        ``handout.folder``.
    notebook
        An nbgrader source notebook of your own, in place of the one that is made from the texts.
    self_check
        Whether students are told if their answers agree with their data. Switch it off for marked work.

    Examples
    --------
    >>> from noisewidgets.course import Assignment, Question, Simulation
    >>> def simulate(draws):
    ...     volts = draws.log_uniform(0.1, 10)
    ...     return Simulation({"meter.txt": f"{volts:.3g}"}, {"volts": volts})
    >>> def estimate(folder):
    ...     return {"volts": float((folder / "meter.txt").read_text())}
    >>> ASSIGNMENT = Assignment({"volts": Question("V", 0.05, text="Read the meter.")}, simulate, estimate)
    """

    questions: Mapping[str, Question]
    simulate: Callable[[Draws], Simulation]
    estimate: Callable[[Path], Values]
    title: str = "Assignment"
    introduction: str = ""
    setup: str = ""
    notebook: str | os.PathLike[str] | None = None
    self_check: bool = True

    def __post_init__(self) -> None:
        if not self.questions:
            raise InputError("An assignment needs at least one question.")
        for name, question in self.questions.items():
            if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
                raise InputError(f"The question {name!r} needs a name that a Python variable can have.")
            if name in ("handout", "self") or not isinstance(question, Question):
                raise InputError(f"{name!r} must be a Question, and be called neither handout nor self.")


def simulate_for(assignment: Assignment, name: str, key: bytes, student: str) -> Simulation:
    """One student's checked data, which follow from the course's key, the assignment's name and the ID."""
    files, answers = assignment.simulate(Draws(key, name, student))
    for file, text in files.items():
        if not _FILE_NAME.fullmatch(file) or not isinstance(text, str):
            raise InputError(f"{name}: {file!r} must be a plain file name, with text as its content.")
    for question in assignment.questions:
        answer = float(answers.get(question, math.nan))
        if not math.isfinite(answer) or answer == 0:
            raise InputError(
                f"{name}: simulate gave {answers.get(question)} as {student}'s answer to {question!r}. "
                "Tolerances are relative, so each answer must be finite and not zero."
            )
    return Simulation(dict(files), {question: float(answer) for question, answer in answers.items()})


def write_files(simulation: Simulation, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in simulation.files.items():
        (folder / name).write_bytes(text.encode())
    return folder


def table(notes: Sequence[str], columns: Mapping[str, Array], digits: int = 6) -> str:
    """The text of a CSV file that says it is simulated, with `notes` above the headings of `columns`.

    Its few digits leave out the last bits, in which machines differ.

    Examples
    --------
    >>> from noisewidgets.course import table
    >>> print(table(["T = 300 K"], {"Time (s)": [0, 1], "Id (nA)": [5.5, 5.25]}), end="")
    # Simulated by noisewidgets
    # T = 300 K
    Time (s),Id (nA)
    0,5.5
    1,5.25
    """
    row = ",".join([f"%.{digits}g"] * len(columns))
    values = zip(
        *(np.ravel(column).tolist() for column in np.broadcast_arrays(*columns.values())), strict=True
    )
    head = ["# Simulated by noisewidgets", *(f"# {note}" for note in notes), ",".join(columns)]
    return "\n".join([*head, *(row % each for each in values), ""])
