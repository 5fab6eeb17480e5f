"""The teacher's commands: ``handouts``, ``new-assignment`` and ``check-assignment``."""

import argparse
import dataclasses
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

from noisewidgets.course.catalogue import ASSIGNMENTS, find_assignment, name_of
from noisewidgets.errors import InputError, check_count

_WHICH = f"your own .py or .ipynb file, or one of {', '.join(ASSIGNMENTS)}"


def add_commands(commands: Any) -> None:
    """Add the three to argparse's subparsers."""
    handouts = commands.add_parser(
        "handouts",
        help="make each student's assignments from a roster",
        description="Set up an nbgrader course and write each student's handouts. No handout is overwritten.",
    )
    handouts.add_argument(
        "roster", metavar="ROSTER", help='a CSV file with an "id" column, or one ID to a line'
    )
    handouts.add_argument("course", metavar="DIR", help="the course's folder, which is created if need be")
    handouts.add_argument(
        "--assignment", action="append", metavar="NAME", help=f"only this one: {_WHICH}; can be repeated"
    )
    handouts.add_argument("--key", metavar="FILE", help="the course key's file (default: DIR/course.key)")
    handouts.add_argument(
        "--no-self-check", action="store_true", help="for marked work: tell no student if an answer is right"
    )
    handouts.set_defaults(run=_handouts)

    new = commands.add_parser("new-assignment", help="write a working assignment to start your own from")
    new.add_argument("file", metavar="FILE", help="such as week3.py or week3.ipynb")
    new.set_defaults(run=_new_assignment)

    check = commands.add_parser("check-assignment", help="check that an assignment is solvable and fair")
    check.add_argument("assignment", metavar="NAME", help=_WHICH)
    check.add_argument("--students", type=int, default=48, help="how many to simulate (default: 48)")
    check.set_defaults(run=_check_assignment)


def _handouts(arguments: argparse.Namespace, _extra: list[str]) -> None:
    if importlib.util.find_spec("nbgrader") is None:
        raise InputError("`noisewidgets handouts` needs nbgrader: pip install nbgrader")
    from noisewidgets.course.building import build_course

    course = Path(arguments.course).expanduser()
    key_file = Path(arguments.key).expanduser() if arguments.key else course / "course.key"
    sources = list(dict.fromkeys(arguments.assignment or ASSIGNMENTS))
    assignments = {name_of(source): find_assignment(source) for source in sources}
    if len(assignments) < len(sources):
        raise InputError("Two of these files have the same name, and so would be one assignment.")
    if arguments.no_self_check:
        assignments = {
            name: dataclasses.replace(each, self_check=False) for name, each in assignments.items()
        }
    key_is_new = not key_file.exists()
    try:
        written, kept = build_course(Path(arguments.roster).expanduser(), course, key_file, assignments)
    except OSError as error:
        raise InputError(f"Cannot use {error.filename or course}: {error.strerror}.") from None
    if key_is_new:
        print(f"Made a new course key, {key_file}. Keep a copy, and show it to no student.")
    print(f"Handouts in {course / 'handouts'}: {written} written, {kept} already there and left alone.")
    if kept and arguments.no_self_check:
        print("Those that were left alone keep their self-check. Remove them to have them made again.")
    print("Give each student their own folder from there, and nothing else.")


def _new_assignment(arguments: argparse.Namespace, _extra: list[str]) -> None:
    path = Path(arguments.file).expanduser()
    path = path if path.suffix else path.with_suffix(".py")
    name_of(str(path))
    if os.path.lexists(path):
        raise InputError(f"{path} exists already, and is left alone.")
    text = Path(__file__).with_name("template.py").read_text("utf-8")
    if path.suffix == ".ipynb":
        import nbformat

        from noisewidgets.course.notebook import KERNEL

        cells = [nbformat.v4.new_code_cell(part.strip()) for part in text.split("\n\n\n")]
        text = nbformat.writes(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL}))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    print(f"Wrote {path}. Edit it, and then run:")
    print(f"  noisewidgets check-assignment {path}")
    print(f"  noisewidgets handouts roster.csv course --assignment {path}")


def _check_assignment(arguments: argparse.Namespace, _extra: list[str]) -> None:
    from noisewidgets.course.fairness import try_on_students

    count = check_count("--students", arguments.students, 2)
    trial = try_on_students(find_assignment(arguments.assignment), name_of(arguments.assignment), count)
    print(f"{count} simulated students\n{trial.report()}")
    if trial.faults:
        sys.exit(1)
