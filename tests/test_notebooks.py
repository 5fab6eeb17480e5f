"""Run the workbench, the tutorials and the papers' figures in real kernels, as a reader would."""

import ast
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.notebook_claims import CLAIMS, TOOLS

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
TUTORIALS = sorted(NOTEBOOKS.glob("tutorials/[1-9]-*.ipynb"))
ALL = [NOTEBOOKS / "workbench.ipynb", *TUTORIALS, NOTEBOOKS / "gallery.ipynb", NOTEBOOKS / "papers.ipynb"]
MOST_BYTES = 1e9  # what Binder guarantees

# Views catch their own errors and show them in a status line, so no cell would fail.
STATE = """
import gc, pathlib, re, resource, sys
from noisewidgets.widgets.kit.view import View

def peak_bytes():
    # On Linux, getrusage would count the memory of the process that started this one.
    if (status := pathlib.Path("/proc/self/status")).exists():
        return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

views = [view for view in gc.get_objects() if issubclass(type(view), View)]
print({"errors": [f"{view!r}: {view.error}" for view in views if view.error], "peak": peak_bytes()})
"""


def by_name(path):
    return path.stem


def read(path):
    return nbformat.read(path, as_version=4)


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def printed(cell, stream):
    return "".join(output.text for output in cell.outputs if output.get("name") == stream)


def run(notebook, folder, *afterwards):
    """Execute `notebook`, then the code `afterwards`; return the kernel's state in between."""
    probe = nbformat.v4.new_code_cell(STATE)
    notebook.cells += [probe, *map(nbformat.v4.new_code_cell, afterwards)]
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return ast.literal_eval(printed(probe, "stdout"))


@pytest.mark.parametrize("path", ALL, ids=by_name)
def test_a_notebook_runs_and_bears_out_its_text(path, tmp_path):
    notebook, claims = read(path), CLAIMS.get(path.stem, {})
    assert [words for words in claims if words not in prose(notebook)] == []
    checks = [f"# The text says: {words}\n{check}" for words, check in claims.items()]

    state = run(notebook, tmp_path, TOOLS, *checks)

    assert state["errors"] == []
    assert 10e6 < state["peak"] < MOST_BYTES
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [output for cell in code for output in cell.outputs if output.output_type == "error"] == []
    assert [text for cell in code if "Warning" in (text := printed(cell, "stderr"))] == []


def test_an_error_in_a_status_line_is_noticed(tmp_path):
    source = "import noisewidgets as nw\nnw.SpectrumViewer().experiment.vgs = 1e3"
    state = run(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), tmp_path)
    assert len(state["errors"]) == 1
    assert "vgs" in state["errors"][0]


@pytest.mark.parametrize("path", ALL, ids=by_name)
def test_a_notebook_is_stored_without_outputs(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    assert [
        cell.source for cell in notebook.cells if cell.get("outputs") or cell.get("execution_count")
    ] == []


def test_the_nine_tutorials_lead_from_one_to_the_next():
    assert [path.name[:2] for path in TUTORIALS] == [f"{number}-" for number in range(1, 10)]
    for path, following in zip(TUTORIALS, [*TUTORIALS[1:], None], strict=True):
        links = re.findall(r"\]\(([^)]+\.ipynb)\)", prose(read(path)))
        assert all((path.parent / link).is_file() for link in links)
        assert following is None or links[-1] == following.name


@pytest.mark.parametrize("path", [*TUTORIALS, NOTEBOOKS / "tutorials/glossary.ipynb"], ids=by_name)
def test_a_tutorials_links_and_pictures_are_there(path):
    targets = re.findall(r"\]\(([\w./-]+)\)", prose(read(path)))
    assert targets
    assert [target for target in targets if not (path.parent / target).is_file()] == []
