"""What an assignment's notebook uses: its data, its self-checks and its hidden tests."""

import json
import os
import sys
import tempfile
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisewidgets.course.catalogue import find_problem, simulate
from noisewidgets.errors import InputError, check_choice

if TYPE_CHECKING:
    from noisewidgets.course.problem import Values

PRACTICE_KEY = b"practice"  # public, and too short to be a course's key


class Handout:
    """The measurements that came with this notebook.

    Parameters
    ----------
    assignment
        "mystery_trap", "noisy_wafer", "unknown_capacitor" or "rf_transistor".

    Attributes
    ----------
    folder : Path
        The data files: the folder ``<assignment>_data`` beside the notebook. If there is none, a temporary
        folder of practice data, which are the same for everyone and earn no marks in a course.
    """

    def __init__(self, assignment: str) -> None:
        self._assignment, self._problem = assignment, find_problem(assignment)
        self._home = _notebook_folder()
        self._graded = os.environ.get("NBGRADER_EXECUTION") == "autograde"
        self._practice_answers: Values | None = None
        self.folder = self._home / data_folder_name(assignment)
        if not self._graded and not self.folder.is_dir():
            self._use_practice_data()

    def check(self, **answers: Any) -> None:
        """Print whether each answer agrees with the data in `folder`, with a hint if it does not.

        It raises only under nbgrader's Validate, and does nothing while a submission is graded.
        """
        from noisewidgets.course.hints import hint

        self._check_names(answers)
        if self._graded:
            return
        questions = self._problem.questions
        hints = {name: hint(name, questions[name], answer, self._found) for name, answer in answers.items()}
        lines = [
            f"✗ {name}: {text}" if text else f"✓ {name} agrees with your data."
            for name, text in hints.items()
        ]
        if any(hints.values()) and os.environ.get("NBGRADER_EXECUTION") == "validate":
            raise AssertionError("\n".join(lines))
        print(*lines, sep="\n")

    def assert_correct(self, **answers: Any) -> None:
        """For hidden tests: raise AssertionError unless each answer is within tolerance of the true value.

        Under ``nbgrader autograde`` the true values are those of the student whom nbgrader is grading,
        whatever the submission holds. Elsewhere, only those of the practice data are known.
        """
        from noisewidgets.course.hints import as_number, is_close

        self._check_names(answers)
        truth = self._practice_answers or self._stored_answers()
        for name, answer in answers.items():
            question = self._problem.questions[name]
            if not is_close(as_number(answer), truth[name], question.tolerance):
                raise AssertionError(
                    f"{name} is not within {question.tolerance:.0%} of the value, in {question.units}, "
                    "for the measurements that you were given."
                )

    def _check_names(self, answers: dict[str, Any]) -> None:
        if not answers:
            raise InputError(f"Give at least one answer by its name: {', '.join(self._problem.questions)}.")
        for name in answers:
            check_choice("answer", name, self._problem.questions)

    @cached_property
    def _found(self) -> "Values":
        try:
            return self._problem.estimate(self.folder)
        except (OSError, ValueError, LookupError) as error:
            raise InputError(
                f"The self-check needs the files in {self.folder.name} as they were handed out: {error}"
            ) from error

    def _use_practice_data(self) -> None:
        print(f"There is no folder {self.folder.name} beside this notebook, so these are PRACTICE data.")
        print("If you were given a handout, put its folder back: answers from practice data earn no marks.")
        files, self._practice_answers = simulate(self._assignment, PRACTICE_KEY, "practice")
        self._temporary = tempfile.TemporaryDirectory(prefix="noisewidgets-")
        self.folder = Path(self._temporary.name)
        for name, text in files.items():
            (self.folder / name).write_bytes(text.encode())

    def _stored_answers(self) -> "Values":
        if not self._graded:
            raise InputError("The true values for a handout are known only under `nbgrader autograde`.")
        # nbgrader starts the kernel in <course>/autograded/<student>/<assignment>.
        student = self._home.parent
        path = answers_file(student.parent.parent, student.name, self._assignment)
        if not path.is_file():
            raise InputError(
                f"The course has no answers for {student.name!r}: run `noisewidgets handouts` for them."
            )
        return json.loads(path.read_bytes())


def data_folder_name(assignment: str) -> str:
    return f"{assignment}_data"


def answers_file(course: Path, student: str, assignment: str) -> Path:
    return course / "answers" / student / f"{assignment}.json"


def _notebook_folder() -> Path:
    """Where the kernel was started, which a later change of directory does not move."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return Path(shell.starting_dir) if hasattr(shell, "kernel") and shell is not None else Path.cwd()
