"""An assignment's nbgrader source notebook: the teacher's own, or one made from its texts."""

import re
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from noisewidgets.course.assignment import Assignment
from noisewidgets.errors import InputError

INSTRUCTIONS = (
    "**How this works.** The measurements are simulated, and yours alone: a classmate's numbers will differ. "
    "Replace each `raise NotImplementedError()` with code that sets the variable asked for. Before you hand "
    "in, restart the kernel and run all cells. Hand in the whole folder, data included."
)
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def source_notebook(assignment: Assignment, name: str) -> Any:
    if assignment.notebook is not None:
        try:
            return nbformat.reads(Path(assignment.notebook).read_text("utf-8"), as_version=4)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read the notebook {assignment.notebook}: {error}") from None
    opening = "\n\n".join(filter(None, [f"# {assignment.title}", assignment.introduction, INSTRUCTIONS]))
    setup = f"from noisewidgets.course import Handout\n\nhandout = Handout({name!r})\n\n{assignment.setup}"
    cells = [new_markdown_cell(opening, id="opening"), _code(setup.strip(), "setup", locked=True)]
    for number, (variable, question) in enumerate(assignment.questions.items(), 1):
        units = "" if question.units in ("", "1") else f", in {question.units},"
        task = (
            f"## Question {number} ({question.points:g} point{'s' * (question.points != 1)})\n\n"
            f"{question.text}\n\nSet `{variable}`{units} to within {100 * question.tolerance:g} %."
        )
        solution = f"### BEGIN SOLUTION\n{variable} = ...  # as `estimate` finds it\n### END SOLUTION"
        test = (
            f"handout.check({variable}={variable})\n### BEGIN HIDDEN TESTS\n"
            f"handout.assert_correct({variable}={variable})\n### END HIDDEN TESTS"
        )
        cells += [
            new_markdown_cell(task, id=f"question-{number}-task"),
            _code(solution, f"question-{number}", solution=True),
            _code(test, f"question-{number}-test", grade=True, points=question.points),
        ]
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL, "language_info": {"name": "python"}})


def _code(source: str, label: str, **roles: Any) -> Any:
    plain = dict.fromkeys(("grade", "locked", "solution", "task"), False)
    metadata = {"nbgrader": {**plain, **roles, "grade_id": label, "schema_version": 3}}
    return new_code_cell(source, id=label, metadata=metadata)


def graded_cells(notebook: Any) -> list[tuple[set[str], float]]:
    """The answers that each test cell grades, and its points."""
    return [
        (set(re.findall(r"(\w+) ?=", cell.source.partition("assert_correct")[2])), points)
        for cell in notebook.cells
        if "assert_correct" in cell.source and (points := cell.metadata.get("nbgrader", {}).get("points"))
    ]
