"""The package as others get it: from a wheel, from a git URL, and through Binder's recipe."""

import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.browser.driver import Lab, Server

CHECKOUT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, CHECKOUT)
    return str(next(folder.glob("*.whl")))


def git_url(_folder):
    if not (CHECKOUT / ".git").exists():
        pytest.skip("this copy is not a git repository")
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.skipif(sys.platform == "win32", reason="the paths are those of a POSIX environment")
@pytest.mark.parametrize("source", [wheel, pytest.param(git_url, marks=pytest.mark.thorough)])
def test_the_installed_workbench_runs(browser, tmp_path, source):
    """The new environment borrows the dependencies of this one, but not its noisewidgets or Lab plugin."""
    prefix = tmp_path / "env"
    venv.create(prefix)
    python = prefix / "bin" / "python"
    (next(prefix.glob("lib/*/site-packages")) / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    run(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        source(tmp_path),
        cwd=tmp_path,
    )
    ours, theirs = Path(sys.prefix) / "share/jupyter", prefix / "share/jupyter"
    for part in [ours / "lab", *(ours / "labextensions").iterdir()]:
        if part.name in ("lab", "bqplot", "bqscales", "anywidget", "@jupyter-widgets"):
            (theirs / part.relative_to(ours)).symlink_to(part)

    with Server(tmp_path, python=python) as server:
        lab = Lab(browser, server)
        lab.visit("workbench.ipynb")
        lab.page.wait_for_selector(".nw-viewer path.line", state="attached")
        assert lab.python(value="nw.__file__").startswith(str(prefix))
        lab.close()


def test_binders_recipe():
    recipe = run(
        sys.executable,
        "-m",
        "repo2docker",
        "--no-build",
        "--user-id",
        "1000",
        "--user-name",
        "jovyan",
        CHECKOUT,
    )
    for part in ("binder/requirements.txt", "binder/postBuild", "binder/start", "python=3.11"):
        assert part in recipe
