"""The ways in: the Launcher, the file browser, Notebook 7, Voilà and Binder's workspace."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import noisewidgets as nw
from tests.browser.driver import Lab, Server

PLOT = ".nw-viewer path.line"


def test_the_launcher_tile(lab):
    lab.visit()
    lab.page.locator(".jp-LauncherCard", has_text="Trap workbench").click()
    lab.page.wait_for_selector(PLOT, state="attached")
    assert lab.page.locator(".nw-workbench").count() == 1


def test_the_tutorials_tile(lab):
    lab.visit()
    lab.page.locator(".jp-LauncherCard", has_text="Trap tutorials").click()
    lab.page.locator(".jp-Notebook h1", has_text="One trap").wait_for()
    assert len(list((lab.server.root / "noisewidgets-notebooks" / "tutorials").glob("[1-8]-*.ipynb"))) == 8


def test_the_file_menu_takes_any_name(lab):
    name = """it's "µ" $& #1 {x} %41 \\.nw.json"""
    nw.Experiment("bulk-ta", vgs=1.62).save(lab.server.root / name)
    lab.visit()
    lab.page.locator(".jp-DirListing-item", has_text="it's").click(button="right")
    lab.page.get_by_text("Open in noisewidgets").click()
    lab.page.wait_for_selector(PLOT, state="attached")
    assert lab.python(value="(workbench.experiment.vgs, workbench.viewer().error)") == (1.62, "")


def test_the_server_wants_its_token(lab):
    assert lab.page.request.get(f"http://127.0.0.1:{lab.server.port}/api/contents").status == 403


def moves(lab):
    summary = lab.page.locator(".nw-summary").first
    before = summary.inner_text()
    lab.drag(lab.slider("Gate-source"), 10)
    lab.page.wait_for_function("old => document.querySelector('.nw-summary').innerText != old", arg=before)
    return summary.inner_text() != before


@pytest.mark.thorough
def test_the_app(browser, tmp_path):
    with Server(tmp_path, ("noisewidgets", "app")) as server:
        lab = Lab(browser, server)
        refused = lab.page.request.get(f"http://127.0.0.1:{server.port}/", max_redirects=0)
        assert refused.status in (302, 403)
        lab.page.goto(server.url(""))
        lab.page.wait_for_selector(PLOT, state="attached")
        assert moves(lab)
        assert not lab.page.locator(".jp-RenderedImage img:visible").count()
        lab.page.close()


@pytest.mark.thorough
def test_notebook_7(browser, tmp_path):
    with Server(tmp_path, ("notebook",)) as server:
        shutil.copy(Path(__file__).parents[2] / "notebooks" / "workbench.ipynb", server.root)
        lab = Lab(browser, server)
        lab.page.goto(server.url("notebooks/workbench.ipynb"))
        lab.page.wait_for_selector(PLOT, state="attached")
        assert moves(lab)
        lab.close()


@pytest.mark.thorough
def test_binders_workspace_lands_on_the_first_tutorial(lab, monkeypatch):
    checkout = Path(__file__).parents[2]
    shutil.copytree(checkout / "notebooks", lab.server.root / "notebooks")
    monkeypatch.setenv("JUPYTER_CONFIG_DIR", str(lab.server.home / "config"))
    subprocess.run(
        [sys.executable, "-m", "jupyterlab", "workspaces", "import", checkout / "binder/workspace.json"],
        check=True,
    )
    lab.page.goto(lab.server.url("lab"))
    assert "One trap" in lab.page.locator(".jp-Notebook h1").first.inner_text()
    lab.wait_until_idle()
