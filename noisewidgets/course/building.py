"""Building a course folder: the key, nbgrader's own files, and each student's handouts and answers."""

import json
import logging
import math
import os
import re
import secrets
import shutil
import sysconfig
import tempfile
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbgrader.api import Gradebook
from nbgrader.converters import GenerateAssignment, NbGraderException
from nbgrader.coursedir import CourseDirectory
from tqdm import tqdm
from traitlets.config import Config, PyFileConfigLoader

from noisewidgets.course.assignment import Assignment, Simulation, simulate_for, write_files
from noisewidgets.course.catalogue import ASSIGNMENTS
from noisewidgets.course.handout import answers_file, data_folder_name, tolerances_file
from noisewidgets.course.notebook import source_notebook
from noisewidgets.course.roster import read_roster
from noisewidgets.course.self_check import check_file, describe
from noisewidgets.errors import InputError

KEY_BYTES = 32
NBGRADER_CONFIG = """\
c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "noisewidgets"
# A submission under an ID that is not on the roster is reported, instead of scoring zero.
c.Autograde.create_student = False
# A test cell that a student deleted is put back.
c.OverwriteCells.add_missing_cells = True
c.Execute.timeout = 300
"""


def build_course(
    roster_file: Path, course: Path, key_file: Path, assignments: Mapping[str, Assignment]
) -> tuple[int, int]:
    """Add whatever the course lacks. Returns how many handouts were written, and how many were there."""
    enrolled = [folder.name for folder in (course / "answers").glob("*/")]
    roster = read_roster(roster_file, enrolled)
    if re.search(r"[*?\[]", str(course.resolve())):
        raise InputError(f"nbgrader cannot work in {course.resolve()}: choose a path without *, ? or [.")
    key = _course_key(key_file, in_use=bool(enrolled))
    config = _nbgrader_config(course)
    releases = {name: _release(config, name, assignment) for name, assignment in assignments.items()}
    for name in assignments.keys() - ASSIGNMENTS:
        _store_tolerances(tolerances_file(course, name), assignments[name])
    layout = CourseDirectory(config=config)
    with Gradebook(layout.db_url, layout.course_id) as gradebook:
        known = {student.id for student in gradebook.students}
        for student in roster.keys() - known:
            gradebook.add_student(student, **roster[student])

    written = 0
    for student in tqdm(roster, unit="student", leave=False, disable=None):
        for name, release in releases.items():
            written += _hand_out(course, key, student, name, assignments[name], release)
    return written, len(roster) * len(releases) - written


def _course_key(path: Path, *, in_use: bool) -> bytes:
    if not path.exists():
        if in_use:
            raise InputError(f"This course has a key, but it is not at {path}. Put it back, or give --key.")
        _write_new(path, secrets.token_hex(KEY_BYTES) + "\n", mode=0o600)
    text = path.read_text("utf-8-sig", "replace").strip()
    # A key that a person made up could be found by simulating a handout from each guess.
    if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", text) or len(set(text)) < 8:
        raise InputError(
            f"{path} is not a course key, which is {2 * KEY_BYTES} random hexadecimal digits. "
            "Name a file that does not exist, and one is made."
        )
    return bytes.fromhex(text)


def _nbgrader_config(course: Path) -> Config:
    path = course / "nbgrader_config.py"
    _write_new(path, NBGRADER_CONFIG)
    config = PyFileConfigLoader(str(path.resolve())).load_config()
    config.CourseDirectory.root = str(course.resolve())
    if CourseDirectory(config=config).directory_structure != CourseDirectory().directory_structure:
        raise InputError(
            f"The hidden tests need nbgrader's usual folders: drop directory_structure from {path}."
        )
    return config


def _store_tolerances(path: Path, assignment: Assignment) -> None:
    """Grading reads these, so that it needs neither the teacher's file nor anything in a submission."""
    questions = {
        name: {"units": question.units, "tolerance": question.tolerance}
        for name, question in assignment.questions.items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"version": 1, "questions": questions}, indent=1) + "\n", encoding="utf-8")


def _release(config: Config, name: str, assignment: Assignment) -> Path:
    """Have nbgrader make the students' version, unless it exists, and return its folder."""
    layout = CourseDirectory(config=config, assignment_id=name)
    source, release = (
        Path(layout.format_path(step, ".", name))
        for step in (layout.source_directory, layout.release_directory)
    )
    notebook = f"{name}.ipynb"
    _write_new(source / notebook, nbformat.writes(source_notebook(assignment, name)) + "\n")
    log = logging.getLogger(__name__)
    # nbgrader runs `alembic` by name, which an environment that is not activated does not put on the PATH.
    if shutil.which("alembic") is None:
        os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    try:
        GenerateAssignment(coursedir=layout, config=config, log=log).start()
    except NbGraderException:
        raise InputError(f"nbgrader could not make the students' version of {source}: see above.") from None
    if not (release / notebook).is_file():
        raise InputError(f"{release} lacks its notebook: run `nbgrader generate_assignment {name} --force`.")
    return release


def _hand_out(
    course: Path, key: bytes, student: str, name: str, assignment: Assignment, release: Path
) -> bool:
    """Write the answers and the handout, each if it is missing. True if the handout was."""
    target, answers = course / "handouts" / student / name, answers_file(course, student, name)
    if target.exists() and answers.exists():
        return False
    simulation = simulate_for(assignment, name, key, student)
    data = data_folder_name(name)
    if not _matches(simulation, answers, target / data):
        raise InputError(
            f"{student}'s {name} was first made with another key, or another version of it. "
            f"Use that one, or remove both {answers} and {target} to start afresh."
        )
    _write_new(answers, json.dumps(simulation.answers, indent=1) + "\n")
    if target.exists():
        return False
    target.parent.mkdir(parents=True, exist_ok=True)
    # Renamed into place, so that an interrupted run leaves no half of a handout.
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        draft = shutil.copytree(release, Path(scratch) / name, ignore=shutil.ignore_patterns(".*", data))
        write_files(simulation, draft / data)
        # Our own assignments check answers against the data on the spot, and need the file only to say "off".
        if name not in ASSIGNMENTS or not assignment.self_check:
            found = assignment.estimate(draft / data) if assignment.self_check else None
            _write_new(check_file(draft, name), describe(assignment, simulation, found))
        draft.rename(target)
    return True


def _matches(simulation: Simulation, answers: Path, data: Path) -> bool:
    """Whether what is left of an earlier run belongs to this simulation."""
    if answers.exists():
        stored = json.loads(answers.read_bytes())
        return all(
            math.isclose(stored.get(name, 0), true, rel_tol=1e-3) for name, true in simulation.answers.items()
        )
    files = simulation.files.items()
    return not data.exists() or all((data / name).read_text("utf-8") == text for name, text in files)


def _write_new(path: Path, text: str, mode: int = 0o666) -> None:
    """Write a file unless it exists."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.path.lexists(path):
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(text.encode())
