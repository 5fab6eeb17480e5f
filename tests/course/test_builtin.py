"""The worked solutions and the self-checks, against the simulations' known truth."""

import functools
import hashlib
import itertools
import runpy

import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import noisewidgets as nw
from noisewidgets.course import notebook
from noisewidgets.course.builtin import mystery_trap
from noisewidgets.course.catalogue import ASSIGNMENTS, find_assignment
from noisewidgets.course.draws import Draws
from noisewidgets.course.hints import SURELY_INSIDE, hint, is_close
from tests.course.support import KEY, simulate, source_notebook, write_data

STUDENTS = [f"s{number:03}" for number in range(5)]


def solve(assignment, home, monkeypatch):
    """The variables that the notebook's worked solution leaves, on the data in `home`."""
    cells = [cell for cell in source_notebook(assignment).cells if cell.cell_type == "code"]
    script = home / "solution.py"
    script.write_text("\n".join(cell.source for cell in cells if not cell.metadata.nbgrader.grade), "utf-8")
    monkeypatch.chdir(home)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    return runpy.run_path(str(script))


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
def test_marks_are_fair_to_every_student(assignment, tmp_path, monkeypatch):
    problem = find_assignment(assignment)
    truths, solution_misses, check_misses = [], [], []
    for student in STUDENTS:
        truth = write_data(tmp_path / student, assignment, student)
        solved = solve(assignment, tmp_path / student, monkeypatch)
        found = problem.estimate(solved["handout"].folder)
        for name, question in problem.questions.items():
            assert hint(name, question, solved[name], found) is None
            solution_misses.append(abs(solved[name] / truth[name] - 1) / question.tolerance)
            check_misses.append(abs(found[name] / truth[name] - 1) / question.tolerance)
        truths.append(truth)
    borrowed = [marks(assignment, theirs, mine) for theirs, mine in itertools.permutations(truths, 2)]
    assert max(solution_misses) < 0.5
    # Otherwise the self-check could approve an answer that then loses its marks.
    assert max(check_misses) < 0.9 * (1 - SURELY_INSIDE)
    assert np.mean(borrowed) < 1.5
    assert max(borrowed) < 10


def marks(assignment, answers, truth):
    questions = find_assignment(assignment).questions
    right = {name for name in truth if is_close(answers[name], truth[name], questions[name].tolerance)}
    return sum(points for names, points in graded_cells(assignment) if names <= right)


@functools.cache
def graded_cells(assignment):
    return notebook.graded_cells(source_notebook(assignment))


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
def test_every_question_is_graded_to_the_tolerance_that_its_text_states(assignment):
    questions, cells = find_assignment(assignment).questions, source_notebook(assignment).cells
    graded = graded_cells(assignment)
    assert sorted(name for names, _ in graded for name in names) == sorted(questions)
    assert sum(points for _, points in graded) == 10
    for name, question in questions.items():
        task = next(cell.source for cell in cells if cell.id.endswith("-task") and f"`{name}`" in cell.source)
        assert f"within {question.tolerance * 100:.0f} %" in task


def test_draws_are_shake_256_and_nothing_of_numpy():
    # The definition, in plain integers.
    stream = hashlib.shake_256(b'["6b6579", "a", "b"]1').digest(8)
    assert Draws(b"key", "a", "b").uniform(0, 1) == ((int.from_bytes(stream, "little") >> 12) + 0.5) / 2**52


def test_draws_follow_their_distributions():
    draws = Draws(KEY, "distributions")
    assert stats.kstest(draws.normal(20_000), "norm").pvalue > 0.01
    assert stats.kstest(draws.exponential(20_000), "expon").pvalue > 0.01


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
def test_data_follow_from_the_key_and_the_id(assignment):
    first = simulate(assignment, KEY, "s001")
    assert simulate(assignment, KEY, "s001") == first
    for other in simulate(assignment, KEY, "s002"), simulate(assignment, KEY[::-1], "s001"):
        assert all(other.answers[name] != value for name, value in first.answers.items())
    assert all("Simulated" in text.partition("\n")[0] for text in first.files.values())


# Recorded from version 0.1.0. A course under way needs a lost handout to come back the same.
RECORDED = {
    "mystery_trap": [1.4494e-08, 0.0070631, 0.0046384, 56.846, 1.3169e-09],
    "noisy_wafer": [1.72e-10, 8.0822e-11, 2.7511, 7.2613e23, 0.0036043],
    "unknown_capacitor": [9.8022e-09, 4.8086e-05, 1348800000000000.0, 2.2119, 0.00074357, 2.0045e-21],
    "rf_transistor": [0.027135, 1.8197e-13, 0.0017439, 27817000000.0, 4.4891e-15, 8.6211e24],
}


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
def test_a_students_values_stay_the_same_from_version_to_version(assignment):
    answers = simulate(assignment, KEY, "s001").answers
    assert list(answers.values()) == pytest.approx(RECORDED[assignment], rel=1e-4, abs=0)


def test_the_notebooks_surface_slope_is_the_models():
    bias = {"vgs": mystery_trap.VGS, "vds": mystery_trap.VDS}
    potential = nw.trap_kinetics(mystery_trap.DEVICE, nw.Trap(), **bias).surface_potential[:, 0]
    assert np.polyfit(bias["vgs"], potential, 1)[0] == pytest.approx(mystery_trap.SURFACE_SLOPE, abs=5e-4)
