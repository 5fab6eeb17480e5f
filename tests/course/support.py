import argparse
import hashlib

import nbformat

from noisewidgets.course import command
from noisewidgets.course.catalogue import simulate
from noisewidgets.course.sources import notebooks_folder

KEY = hashlib.sha256(b"the tests' course").digest()


def source_notebook(assignment):
    return nbformat.read(notebooks_folder() / "assignments" / f"{assignment}.ipynb", as_version=4)


def write_data(home, assignment, student):
    """Put a student's data where a notebook in `home` finds them, and return the true answers."""
    files, answers = simulate(assignment, KEY, student)
    folder = home / f"{assignment}_data"
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    return answers


def handouts(*arguments):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    command.run(parser.parse_args([str(argument) for argument in arguments]))
