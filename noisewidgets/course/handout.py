"""What an assignment's notebook uses: its data, its self-checks and its hidden tests."""

import json
import math
import os
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from noisewidgets.course.assignment import Question, Values, simulate_for, write_files
from noisewidgets.course.catalogue import ASSIGNMENTS, find_assignment
from noisewidgets.course.hints import NOT_A_NUMBER, as_number, hint, is_close
from noisewidgets.course.self_check import check_file, looked_up, read_check
from noisewidgets.errors import InputError, check_choice

PRACTICE_KEY = b"practice"  # public, and too short to be a course's key


class Handout:
    """The measurements that came with this notebook. It holds no answer.

    Parameters
    ----------
    assignment
        "mystery_trap", "noisy_wafer", "unknown_capacitor", "rf_transistor", or the name of a teacher's own.

    Attributes
    ----------
    folder : Path
        The data files: the folder ``<assignment>_data`` beside the notebook. If one of our four assignments
        has none, it is a temporary folder of practice data, which earn no marks in a course.

    Examples
    --------
    >>> from noisewidgets.course import Handout
    >>> handout = Handout("rf_transistor")  # doctest: +ELLIPSIS
    There is no folder rf_transistor_data beside this notebook, so these are PRACTICE data...
    >>> handout.check(ft=1.0)
    ✗ ft: This does not agree with your data. Go through your steps, and give it in Hz.
    """

    def __init__(self, assignment: str) -> None:
        self._assignment, self._home = assignment, _notebook_folder()
        self._graded = os.environ.get("NBGRADER_EXECUTION") == "autograde"
        self._practice: tempfile.TemporaryDirectory[str] | None = None
        self.folder = self._home / data_folder_name(assignment)
        if self._graded or self.folder.is_dir():
            return
        if assignment not in ASSIGNMENTS:
            raise InputError(
                f"There is no folder {self.folder.name} beside this notebook: put it back. Practice data "
                f"exist only for {', '.join(map(repr, ASSIGNMENTS))}."
            )
        print(f"There is no folder {self.folder.name} beside this notebook, so these are PRACTICE data.")
        print("If you were given a handout, put its folder back: answers from practice data earn no marks.")
        self._practice = tempfile.TemporaryDirectory(prefix="noisewidgets-")
        simulation = simulate_for(find_assignment(assignment), assignment, PRACTICE_KEY, "practice")
        self.folder = write_files(simulation, Path(self._practice.name))

    def check(self, **answers: Any) -> None:
        """Print whether each answer agrees with the data in `folder`, with a hint if it does not.

        Where the teacher has switched the self-check off, it says only whether each answer is a number.
        It raises only under nbgrader's Validate, and does nothing while a submission is graded.
        """
        if self._graded:
            return
        numbers = {name: as_number(answer) for name, answer in answers.items()}
        path = check_file(self._home, self._assignment)
        approval = "✓ {} agrees with your data."
        hints: dict[str, str | None]
        if self._assignment in ASSIGNMENTS and not path.exists():
            hints = _hints_from_data(self._assignment, self.folder, numbers)
        else:
            check = read_check(path)
            _check_names(answers, check["questions"])
            if any(check["questions"].values()):
                hints = {name: looked_up(check, name, number) for name, number in numbers.items()}
            else:
                approval = "• {} is a number. This work is marked, so you are not told if it is right."
                hints = {name: None if math.isfinite(x) else NOT_A_NUMBER for name, x in numbers.items()}
        lines = [f"✗ {name}: {text}" if text else approval.format(name) for name, text in hints.items()]
        if any(hints.values()) and os.environ.get("NBGRADER_EXECUTION") == "validate":
            raise AssertionError("\n".join(lines))
        print(*lines, sep="\n")

    def assert_correct(self, **answers: Any) -> None:
        """For hidden tests: raise AssertionError unless each answer is within tolerance of the true value.

        Under ``nbgrader autograde`` the true values are those of the student whom nbgrader is grading,
        whatever the submission holds. Elsewhere, only those of the practice data are known.
        """
        name = self._assignment
        # nbgrader starts the kernel in <course>/autograded/<student>/<assignment>.
        student = self._home.parent
        course = student.parent.parent
        if name in ASSIGNMENTS:
            _check_names(answers, questions := find_assignment(name).questions)
        if self._practice:
            truth = simulate_for(find_assignment(name), name, PRACTICE_KEY, "practice").answers
        elif self._graded:
            truth = _stored(answers_file(course, student.name, name), f"answers for {student.name!r}")
        else:
            raise InputError("The true values for a handout are known only under `nbgrader autograde`.")
        if name not in ASSIGNMENTS:
            stored = _stored(tolerances_file(course, name), f"tolerances for {name!r}")["questions"]
            _check_names(answers, questions := {key: Question(**each) for key, each in stored.items()})
        for key, answer in answers.items():
            question = questions[key]
            if not is_close(as_number(answer), truth[key], question.tolerance):
                raise AssertionError(
                    f"{key} is not within {100 * question.tolerance:g}% of the value, in {question.units}, "
                    "for the measurements that you were given."
                )


def _check_names(answers: Collection[str], questions: Collection[str]) -> None:
    if not answers:
        raise InputError(f"Give at least one answer by its name: {', '.join(questions)}.")
    for name in answers:
        check_choice("answer", name, questions)


def _hints_from_data(name: str, folder: Path, numbers: Values) -> dict[str, str | None]:
    """One of our assignments is analysed on the spot, and what is found is not kept."""
    assignment = find_assignment(name)
    _check_names(numbers, assignment.questions)
    try:
        found = assignment.estimate(folder)
    except (OSError, ValueError, LookupError) as error:
        raise InputError(
            f"The self-check needs the files in {folder.name} as they were handed out: {error}"
        ) from error
    return {key: hint(key, assignment.questions[key], number, found) for key, number in numbers.items()}


def _stored(path: Path, what: str) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"The course has no {what}: run `noisewidgets handouts` again.")
    return json.loads(path.read_bytes())


def data_folder_name(assignment: str) -> str:
    return f"{assignment}_data"


def answers_file(course: Path, student: str, assignment: str) -> Path:
    return course / "answers" / student / f"{assignment}.json"


def tolerances_file(course: Path, assignment: str) -> Path:
    return course / "answers" / f"{assignment}.tolerances.json"


def _notebook_folder() -> Path:
    """Where the kernel was started, which a later change of directory does not move."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return Path(shell.starting_dir) if hasattr(shell, "kernel") and shell is not None else Path.cwd()
