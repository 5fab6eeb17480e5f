"""A teacher's own assignment, from the template to marks. Right answers are the simulation's known truth."""

import gc
import json
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from nbgrader.api import Gradebook

from noisewidgets import InputError
from noisewidgets.course import Handout, template
from noisewidgets.course.assignment import simulate_for
from noisewidgets.course.hints import hint
from noisewidgets.course.self_check import describe, looked_up
from tests.course.support import KEY, command, handouts, write_data

SOLUTION = """
plateau, tail = psd[:20].mean(), (psd * frequency**2)[-20:].mean()
corner = np.sqrt(tail / plateau)
tau = 1 / (np.pi * corner)
step = np.sqrt(2 * plateau / tau)
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roster.csv").write_text("id\nsolved\ncopied\n")
    command("new-assignment", "week3.py")
    return tmp_path


def truth_of(home, student, name="week3"):
    return json.loads((home / "course/answers" / student / f"{name}.json").read_text())


def test_the_template_goes_from_a_roster_to_marks(home):
    handouts("roster.csv", "course", "--assignment", "week3.py")
    (home / "week3.py").unlink()  # neither the students nor the grading need it
    submitted = shutil.copytree(home / "course/handouts", home / "course/submitted")
    typed = f"globals().update({truth_of(home, 'solved')})"
    for student, code in {"solved": SOLUTION, "copied": typed}.items():
        path = submitted / student / "week3/week3.ipynb"
        assert "assert_correct" not in path.read_text("utf-8")
        notebook = nbformat.read(path, as_version=4)
        for cell in notebook.cells:
            cell.source = code if cell.metadata.get("nbgrader", {}).get("solution") else cell.source
        nbformat.write(notebook, path)
    subprocess.run([sys.executable, "-m", "nbgrader", "autograde", "week3"], cwd=home / "course", check=True)
    with Gradebook(f"sqlite:///{home / 'course/gradebook.db'}", "noisewidgets") as gradebook:
        scores = {each.student_id: each.score for each in gradebook.assignment_submissions("week3")}
    mine, theirs = truth_of(home, "copied"), truth_of(home, "solved")
    questions = template.ASSIGNMENT.questions
    by_luck = sum(q.points for name, q in questions.items() if abs(theirs[name] / mine[name] - 1) <= 0.1)
    assert scores == {"solved": 10, "copied": by_luck}


def test_a_student_gets_the_teachers_hints_without_the_teachers_file(home, capsys, monkeypatch):
    handouts("roster.csv", "course", "--assignment", "week3.py")
    truth = truth_of(home, "solved")
    monkeypatch.chdir(home / "course/handouts/solved/week3")
    capsys.readouterr()
    Handout("week3").check(corner=truth["corner"], tau=truth["tau"] / 2, step=truth["step"] * 1e3)
    approved, slip, units = capsys.readouterr().out.splitlines()
    assert approved.startswith("✓ corner")
    assert "two rates" in slip
    assert "value in mV" in units


def test_the_verdicts_in_a_handout_are_those_of_the_direct_check():
    assignment = template.ASSIGNMENT
    simulation = simulate_for(assignment, "week3", KEY, "s1")
    found = simulation.answers
    check = json.loads(describe(assignment, simulation, found))
    question = assignment.questions["tau"]
    for answer in found["tau"] * np.outer([-1, 1], np.geomspace(1e-4, 1e4, 2000)).ravel():
        # Within half a bin of a border, either verdict may come.
        direct = {hint("tau", question, answer * shift, found) for shift in np.linspace(0.997, 1.003, 7)}
        assert looked_up(check, "tau", answer) in direct
    assert "does not agree" in looked_up(check, "tau", 0.0)


@pytest.mark.parametrize(
    ("source", "name", "question"), [("week3.py", "week3", "tau"), ("rf_transistor", "rf_transistor", "ft")]
)
def test_a_check_that_is_off_says_the_same_of_right_and_wrong(
    home, capsys, monkeypatch, source, name, question
):
    handouts("roster.csv", "course", "--assignment", source, "--no-self-check")
    right = truth_of(home, "solved", name)[question]
    monkeypatch.chdir(home / "course/handouts/solved" / name)
    capsys.readouterr()
    for answer in (right, 7 * right, None):
        Handout(name).check(**{question: answer})
    first, second, third = capsys.readouterr().out.splitlines()
    assert first == second
    assert "not told" in first
    assert "finite, real number" in third


@pytest.mark.parametrize("practice", [True, False])
def test_a_handout_holds_no_answer(tmp_path, monkeypatch, practice):
    monkeypatch.chdir(tmp_path)
    if not practice:
        write_data(tmp_path, "rf_transistor", "s1")
    handout = Handout("rf_transistor")
    handout.check(ft=1.0)
    assert {name for name in vars(Handout) if not name.startswith("__")} == {"check", "assert_correct"}
    held = [*vars(handout).values(), *gc.get_referents(*vars(handout).values())]
    assert not [value for value in held if isinstance(value, float) or hasattr(value, "estimate")]
    assert not [value for value in held if isinstance(value, dict) and "ft" in value]


@pytest.mark.parametrize("name", ["week4.py", "week4.ipynb"])
def test_the_template_is_solvable_and_fair(home, capsys, name):
    command("new-assignment", name)
    command("check-assignment", name, "--students", 12)
    assert "✓" in capsys.readouterr().out
    with pytest.raises(InputError, match="exists already"):
        command("new-assignment", name)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("0.02 * draws.normal", "0.2 * draws.normal", "marks depend on luck"),
        ("0.02 * ms, 20 * ms", "1 * ms, 1.05 * ms", "Copying a classmate's numbers pays"),
        ("draws.normal(len(FREQUENCY))", "np.random.default_rng().normal(size=281)", "from run to run"),
        ('return {"corner": corner, ', "return {", "does not find a number for corner"),
    ],
)
def test_an_unfair_assignment_is_found_out(home, capsys, old, new, fault):
    (home / "week3.py").write_text((home / "week3.py").read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(SystemExit):
        command("check-assignment", "week3.py", "--students", 8)
    assert fault in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ASSIGNMENT =", "TASK =", "must set ASSIGNMENT"),
        ("tolerance=0.1", "tolerance=10", "0.1 for 10 %"),
        ('"step": Question', '"the step": Question', "Python variable"),
        ('{"spectrum.csv"', '{"../spectrum.csv"', "plain file name"),
        ('"step": step})', '"step": np.nan})', "finite and not zero"),
    ],
)
def test_a_faulty_assignment_is_refused_with_its_cause(home, old, new, message):
    (home / "week3.py").write_text((home / "week3.py").read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        command("check-assignment", "week3.py")


def test_a_slip_that_earns_the_points_is_pointed_out(home, capsys):
    text = (home / "week3.py").read_text("utf-8")
    (home / "week3.py").write_text(text.replace('found["tau"] / 2', 'found["tau"] * 1.01'), "utf-8")
    command("check-assignment", "week3.py", "--students", 8)
    assert "pass despite the slip 'There are two rates" in capsys.readouterr().out


def test_learners_get_no_worked_solution(tmp_path):
    command("tutorials", tmp_path)
    copied = list(tmp_path.rglob("*.ipynb"))
    assert tmp_path / "tutorials/1-one-trap.ipynb" in copied
    assert not [path for path in copied if "BEGIN SOLUTION" in path.read_text("utf-8")]
