import hashlib

from noisewidgets.course import notebook
from noisewidgets.course.assignment import simulate_for, write_files
from noisewidgets.course.catalogue import find_assignment
from noisewidgets.lab import cli

KEY = hashlib.sha256(b"the tests' course").digest()


def source_notebook(assignment):
    return notebook.source_notebook(find_assignment(assignment), assignment)


def simulate(assignment, key, student):
    return simulate_for(find_assignment(assignment), assignment, key, student)


def write_data(home, assignment, student):
    """Put a student's data where a notebook in `home` finds them, and return the true answers."""
    simulation = simulate(assignment, KEY, student)
    write_files(simulation, home / f"{assignment}_data")
    return simulation.answers


def command(*arguments):
    """Run ``noisewidgets``, with a refusal as the InputError behind it."""
    try:
        cli.main([str(argument) for argument in arguments])
    except SystemExit as exit:
        raise exit.__context__ or exit from None


def handouts(*arguments):
    command("handouts", *arguments)
