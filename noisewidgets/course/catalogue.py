"""The assignments by name. A problem is imported only when it is asked for."""

import importlib
from typing import TYPE_CHECKING

from noisewidgets.errors import check_choice

if TYPE_CHECKING:
    from noisewidgets.course.problem import Problem, Simulation

ASSIGNMENTS = ("mystery_trap", "noisy_wafer", "unknown_capacitor", "rf_transistor")


def find_problem(assignment: str) -> "Problem":
    check_choice("assignment", assignment, ASSIGNMENTS)
    return importlib.import_module(f"noisewidgets.course.problems.{assignment}").PROBLEM


def simulate(assignment: str, key: bytes, student: str) -> "Simulation":
    from noisewidgets.course.draws import Draws

    return find_problem(assignment).simulate(Draws(key, assignment, student))
