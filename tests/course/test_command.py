"""`noisewidgets handouts`, and its course taken through nbgrader itself."""

import json
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from nbgrader.api import Gradebook

from noisewidgets import InputError
from noisewidgets.course.catalogue import ASSIGNMENTS
from tests.course.support import KEY, handouts, source_notebook

NAME = "rf_transistor"
NOTEBOOK = f"{NAME}.ipynb"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    course = tmp_path_factory.mktemp("course")
    (course / "course.key").write_text(KEY.hex())
    (course / "roster.csv").write_text("id\nsolved\nblank\nfolder\nnumbers\n")
    make(course)
    return course


@pytest.fixture
def course(built, tmp_path):
    return shutil.copytree(built, tmp_path / "my course")


def make(course, *options):
    handouts(course / "roster.csv", course, "--assignment", NAME, *options)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fill_in(folder, code_by_cell):
    notebook = nbformat.read(folder / NOTEBOOK, as_version=4)
    for cell in notebook.cells:
        if cell.metadata.get("nbgrader", {}).get("solution"):
            cell.source = code_by_cell[cell.id]
    nbformat.write(notebook, folder / NOTEBOOK)


@pytest.mark.thorough
def test_only_a_students_own_solution_earns_marks(course):
    submitted = shutil.copytree(course / "handouts", course / "submitted")
    solution = {cell.id: cell.source for cell in source_notebook(NAME).cells}
    fill_in(submitted / "solved" / NAME, solution)
    # One hands in another's whole folder; one types in another's numbers, and works from their directory.
    shutil.copytree(submitted / "solved", submitted / "folder", dirs_exist_ok=True)
    theirs = json.loads((course / "answers" / "folder" / f"{NAME}.json").read_text())
    typed = f"import os\nos.chdir('../../folder/{NAME}')\nglobals().update({theirs})"
    fill_in(submitted / "numbers" / NAME, dict.fromkeys(solution, typed))

    subprocess.run([sys.executable, "-m", "nbgrader", "autograde", NAME], cwd=course, check=True)

    with Gradebook(f"sqlite:///{course / 'gradebook.db'}", "noisewidgets") as gradebook:
        scores = {each.student_id: each.score for each in gradebook.assignment_submissions(NAME)}
        assert gradebook.find_assignment(NAME).max_score == 10
    assert scores == {"solved": 10, "blank": 0, "folder": 0, "numbers": 0}
    for student in ("folder", "numbers"):
        graded = nbformat.read(course / "autograded" / student / NAME / NOTEBOOK, as_version=4)
        errors = [out.ename for cell in graded.cells for out in cell.get("outputs", []) if "ename" in out]
        assert errors == ["AssertionError"] * 4


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
def test_a_source_notebook_runs_on_practice_data(assignment, tmp_path):
    notebook = source_notebook(assignment)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        if "assert_correct" in cell.source:
            # nbgrader gives no marks for a cell that writes to stderr.
            assert {output.name for output in cell.outputs} == {"stdout"}
            assert "✗" not in "".join(output.text for output in cell.outputs)
    assert not list(tmp_path.iterdir())


def test_a_handout_holds_data_and_the_blank_notebook_only(course):
    mine, theirs = (contents(course / "handouts" / student / NAME) for student in ("solved", "blank"))
    assert sorted(path.name for path in mine) == ["open.s2p", NOTEBOOK, "short.s2p", "transistor.s2p"]
    assert [path.name for path in mine if mine[path] == theirs[path]] == [NOTEBOOK]
    everything = b"".join(mine.values()).decode()
    for secret in (KEY.hex(), "solved", "SOLUTION", "assert_correct", "np.interp"):
        assert secret not in everything


def test_a_second_run_adds_a_student_and_overwrites_nothing(course, capsys):
    for path in (f"handouts/blank/{NAME}/{NOTEBOOK}", f"source/{NAME}/{NOTEBOOK}", "nbgrader_config.py"):
        with open(course / path, "a") as file:
            file.write("\n\n")
    (course / "roster.csv").write_text("late\nblank\n")
    before = contents(course)
    make(course)
    after = contents(course)
    assert [path.name for path in before if before[path] != after[path]] == ["gradebook.db"]
    assert {path.parts[1] for path in after.keys() - before.keys()} == {"late"}
    assert "1 written, 1 already there" in capsys.readouterr().out


@pytest.mark.parametrize("lost", ["handouts/blank", "answers/blank"])
def test_what_is_lost_comes_back_from_the_same_key_only(course, lost):
    before = contents(course / lost)
    shutil.rmtree(course / lost)
    (course / "other.key").write_text(KEY[::-1].hex())
    with pytest.raises(InputError, match="another key"):
        make(course, "--key", course / "other.key")
    make(course)
    assert contents(course / lost) == before


def test_a_key_is_never_replaced_or_made_up(course):
    (course / "course.key").unlink()
    with pytest.raises(InputError, match="Put it back"):
        make(course)
    for weak in ("physics101", "0" * 64):
        (course / "course.key").write_text(weak)
        with pytest.raises(InputError, match="not a course key"):
            make(course)


def test_each_new_course_gets_its_own_private_key(course, tmp_path):
    keys = [tmp_path / "keys" / name for name in "ab"]
    for key in keys:
        for folder in ("answers", "handouts"):
            shutil.rmtree(course / folder)
        make(course, "--key", key)
    assert keys[0].read_text() != keys[1].read_text()
    assert sys.platform == "win32" or keys[0].stat().st_mode & 0o077 == 0


def test_bad_input_writes_nothing(tmp_path):
    roster = tmp_path / "roster.csv"
    with pytest.raises(InputError, match="Cannot read the roster"):
        handouts(roster, tmp_path / "course")
    roster.write_text("s1\n../s2\n")
    with pytest.raises(InputError, match="line 2"):
        handouts(roster, tmp_path / "course")
    roster.write_text("s1\n")
    with pytest.raises(InputError, match="choose a path without"):
        handouts(roster, tmp_path / "course [1]")
    with pytest.raises(InputError, match="Cannot use"):
        handouts(roster, roster)
    assert list(tmp_path.iterdir()) == [roster]
