"""Whether an assignment can be solved and is fair, tried on many simulated students."""

import hashlib
import itertools
import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from noisewidgets.course.assignment import Assignment, Values, simulate_for, write_files
from noisewidgets.course.hints import SURELY_INSIDE, is_close
from noisewidgets.course.notebook import graded_cells, source_notebook

TRIAL_KEY = hashlib.sha256(b"simulated students").digest()
# Beyond this share of the tolerance, a self-check could approve an answer that then loses its marks.
MOST_ERROR = 0.9 * (1 - SURELY_INSIDE)
MOST_BORROWED = 0.25  # of the points, on average


class Trial(NamedTuple):
    """By question: the worked solution's largest error as a share of the tolerance, and how often another
    student's answer passes. `borrowed_points` has an entry for each ordered pair of students."""

    errors: dict[str, float]
    borrowable: dict[str, float]
    borrowed_points: list[float]
    points: float
    faults: list[str]
    notes: list[str]

    def report(self) -> str:
        width = max(map(len, [*self.errors, "question"]))
        rows = [
            f"{name:{width}}  {error:28.0%}  {self.borrowable[name]:24.0%}"
            for name, error in self.errors.items()
        ]
        return "\n".join(
            [
                f"{'question':{width}}  largest error over tolerance  borrowed answers passing",
                *rows,
                f"Borrowed answers earn {np.mean(self.borrowed_points):.1f} of {self.points:g} points on "
                f"average, and at most {max(self.borrowed_points):g}.",
                *(f"Note: {note}" for note in self.notes),
                *(f"✗ {fault}" for fault in self.faults),
                *([] if self.faults else ["✓ The assignment can be solved, and is fair."]),
            ]
        )


def try_on_students(assignment: Assignment, name: str, count: int) -> Trial:
    questions, graded = assignment.questions, graded_cells(source_notebook(assignment, name))
    truths, estimates = [], []
    for number in tqdm(range(count), unit="student", leave=False, disable=None):
        simulation = simulate_for(assignment, name, TRIAL_KEY, f"student{number}")
        with tempfile.TemporaryDirectory() as folder:
            estimates.append(assignment.estimate(write_files(simulation, Path(folder))))
        truths.append(simulation.answers)
    errors = {
        key: max(map(_error, itertools.repeat(key), estimates, truths)) / question.tolerance
        for key, question in questions.items()
    }
    passing = [
        {key for key, question in questions.items() if is_close(theirs[key], mine[key], question.tolerance)}
        for theirs, mine in itertools.permutations(truths, 2)
    ]
    trial = Trial(
        errors,
        borrowable={key: float(np.mean([key in right for right in passing])) for key in questions},
        borrowed_points=[sum(worth for names, worth in graded if names <= right) for right in passing],
        points=sum(worth for _, worth in graded),
        faults=[],
        notes=[],
    )
    if simulate_for(assignment, name, TRIAL_KEY, f"student{count - 1}") != simulation:
        trial.faults.append("A student's data differ from run to run: take all random numbers from `draws`.")
    tested = {key for names, _ in graded for key in names}
    trial.faults.extend(f"The notebook gives no points for {key}." for key in questions.keys() - tested)
    trial.faults.extend(
        f"The notebook grades {key}, which is no question." for key in tested - set(questions)
    )
    trial.faults.extend(_unfair(trial))
    if math.isfinite(max(errors.values())):
        trial.notes.extend(_slips_that_pass(assignment, estimates, truths))
    return trial


def _error(name: str, found: Values, truth: Values) -> float:
    error = abs(float(found.get(name, math.nan)) / truth[name] - 1)
    return math.inf if math.isnan(error) else error


def _unfair(trial: Trial) -> Iterator[str]:
    for name, error in trial.errors.items():
        if math.isinf(error):
            yield f"`estimate` does not find a number for {name} in every student's data."
        elif error > MOST_ERROR:
            yield (
                f"For {name} the worked solution itself uses {error:.0%} of the tolerance, and may use "
                f"{MOST_ERROR:.0%}, or marks depend on luck. Give cleaner data, or widen the tolerance."
            )
    if np.mean(trial.borrowed_points) > MOST_BORROWED * trial.points:
        worst = max(trial.borrowable, key=trial.borrowable.__getitem__)
        yield f"Copying a classmate's numbers pays. Draw the answers from wider ranges, above all {worst}."


def _slips_that_pass(
    assignment: Assignment, estimates: Sequence[Values], truths: Sequence[Values]
) -> Iterator[str]:
    """A mistake that earns the points for most students is not tested by the question."""
    for name, question in assignment.questions.items():
        for slip in question.slips:
            passes = [
                is_close(slip.leads_to(found), truth[name], question.tolerance)
                for found, truth in zip(estimates, truths, strict=True)
            ]
            if np.mean(passes) > 0.5:
                yield f"For {name}, {np.mean(passes):.0%} of students pass despite the slip {slip.hint!r}"
