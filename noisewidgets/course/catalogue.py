"""Finding an assignment: one of ours by its name, or a teacher's own by its file."""

import dataclasses
import importlib
import json
import re
import runpy
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisewidgets.errors import InputError

if TYPE_CHECKING:
    from noisewidgets.course.assignment import Assignment

ASSIGNMENTS = ("mystery_trap", "noisy_wafer", "unknown_capacitor", "rf_transistor")


def name_of(source: str) -> str:
    """The name of the assignment, which for a file is that of the file without its ending."""
    if source in ASSIGNMENTS:
        return source
    path = Path(source)
    if path.suffix not in (".py", ".ipynb"):
        raise InputError(
            f"{source!r} is neither a .py or .ipynb file, nor one of {', '.join(map(repr, ASSIGNMENTS))}."
        )
    if path.stem.lower() in ASSIGNMENTS or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", path.stem):
        raise InputError(
            f"The file's name becomes the assignment's. Rename {path.name}: use letters, digits, _ and -, "
            "and not the name of a built-in assignment."
        )
    return path.stem


def find_assignment(source: str) -> "Assignment":
    """A teacher's file is run, as Python would import it, and must set ``ASSIGNMENT``."""
    from noisewidgets.course.assignment import Assignment

    if name_of(source) in ASSIGNMENTS:
        return importlib.import_module(f"noisewidgets.course.builtin.{source}").ASSIGNMENT
    path = Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}. `noisewidgets new-assignment {source}` writes one.")
    names = _run_notebook(path) if path.suffix == ".ipynb" else runpy.run_path(str(path))
    assignment = names.get("ASSIGNMENT")
    if not isinstance(assignment, Assignment):
        raise InputError(f"{path} must set ASSIGNMENT = Assignment(...).")
    if assignment.notebook is None:
        return assignment
    return dataclasses.replace(assignment, notebook=path.parent / assignment.notebook)


def _run_notebook(path: Path) -> dict[str, Any]:
    """Run the code cells in order, without IPython's magics and shell commands."""
    try:
        cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path} is not a Jupyter notebook.") from None
    code = re.sub(r"(?m)^[%!].*", "", "\n".join("".join(cell["source"]) for cell in cells))
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / f"{path.stem}.py"
        script.write_text(code, encoding="utf-8")
        return runpy.run_path(str(script))
