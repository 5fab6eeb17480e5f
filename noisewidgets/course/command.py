"""The ``noisewidgets handouts`` command."""

import argparse
import importlib.util
from pathlib import Path

from noisewidgets.course.catalogue import ASSIGNMENTS
from noisewidgets.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Set up an nbgrader course and write each student's handouts. Nothing is overwritten."
    )
    parser.add_argument(
        "roster", metavar="ROSTER", help='a CSV file with an "id" column, or one ID to a line'
    )
    parser.add_argument("course", metavar="DIR", help="the course's folder, which is created if need be")
    parser.add_argument(
        "--assignment",
        action="append",
        choices=ASSIGNMENTS,
        metavar="NAME",
        help=f"only this one, of {', '.join(ASSIGNMENTS)}; can be repeated",
    )
    parser.add_argument("--key", metavar="FILE", help="the course key's file (default: DIR/course.key)")


def run(arguments: argparse.Namespace) -> None:
    if importlib.util.find_spec("nbgrader") is None:
        raise InputError("`noisewidgets handouts` needs nbgrader: pip install nbgrader")
    from noisewidgets.course.building import build_course

    course = Path(arguments.course).expanduser()
    key_file = Path(arguments.key).expanduser() if arguments.key else course / "course.key"
    assignments = list(dict.fromkeys(arguments.assignment or ASSIGNMENTS))
    key_is_new = not key_file.exists()
    try:
        written, kept = build_course(Path(arguments.roster).expanduser(), course, key_file, assignments)
    except OSError as error:
        raise InputError(f"Cannot use {error.filename or course}: {error.strerror}.") from None
    if key_is_new:
        print(f"Made a new course key, {key_file}. Keep a copy, and show it to no student.")
    print(f"Handouts in {course / 'handouts'}: {written} written, {kept} already there and left alone.")
    print("Give each student their own folder from there, and nothing else.")
