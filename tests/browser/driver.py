"""A real Jupyter server on loopback, and Chromium on it. The benchmarks use this too."""

import ast
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
from jupyter_client import BlockingKernelClient

CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
]
_SETTINGS = {"@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False}}


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)
        yield browser
        browser.close()


class Server:
    """Runs ``python -m *command`` in `folder`/work, with none of the user's own Jupyter settings."""

    def __init__(self, folder, command=("noisewidgets", "lab"), python=sys.executable, theme=None):
        self.root, self.home = Path(folder) / "work", Path(folder) / "jupyter"
        self.root.mkdir(parents=True, exist_ok=True)
        settings = _SETTINGS | ({"@jupyterlab/apputils-extension/themes": {"theme": theme}} if theme else {})
        for name, content in settings.items():
            file = self.home / "config/lab/user-settings" / f"{name}.jupyterlab-settings"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(content))
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        folders = {
            f"JUPYTER_{name.upper()}_DIR": str(self.home / name) for name in ("config", "data", "runtime")
        }
        options = ["--no-browser", f"--port={self.port}"]
        if "app" not in command:
            options += ["--allow-root", "--LabApp.extension_manager=readonly"]
        self.log = self.home / "server.log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [python, "-m", *command, *options],
                cwd=self.root,
                env=os.environ | folders,
                stdout=log,
                stderr=log,
            )
        self.token = self._wait_for_token()

    def _wait_for_token(self):
        deadline = time.monotonic() + 90
        while time.monotonic() < deadline and self.process.poll() is None:
            if found := re.search(r"token=([0-9a-f]{16,})", self.log.read_text()):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                        return found[1]
            time.sleep(0.2)
        self.__exit__()
        raise RuntimeError(self.log.read_text())

    def url(self, path, query=""):
        return f"http://127.0.0.1:{self.port}/{path}?token={self.token}{query}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(15)
        except subprocess.TimeoutExpired:  # Jupyter can hang on a kernel that was still starting
            self.process.kill()
            self.process.wait()


class Lab:
    """One page on a server, at 1366 × 768."""

    def __init__(self, browser, server):
        self.server = server
        self.page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.page.set_default_timeout(60_000)
        self._client = None

    def visit(self, path=""):
        self.page.goto(self.server.url(f"lab/tree/{path}" if path else "lab", "&reset"))
        self.page.wait_for_selector("#jupyterlab-splash", state="detached")

    def run_notebook(self, name, *cells, wait_for=".nw-plot path.line"):
        """Write a notebook, open it and run every cell."""
        if cells:
            kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
            notebook = nbformat.v4.new_notebook(
                cells=[*map(nbformat.v4.new_code_cell, cells)], metadata=kernel
            )
            nbformat.write(notebook, self.server.root / name)
        self.visit(name)
        self.wait_until_idle()
        self.menu("Run", "Run All Cells")
        if wait_for:
            self.page.wait_for_selector(wait_for, state="attached")
        self.wait_until_idle()

    def menu(self, title, entry):
        self.page.locator(".lm-MenuBar-itemLabel", has_text=title).first.click()
        self.page.locator(".lm-Menu-itemLabel").get_by_text(entry, exact=True).click()

    def wait_until_idle(self):
        self.page.wait_for_timeout(300)
        self.page.locator(".jp-StatusBar-TextItem", has_text="| Idle").wait_for()

    def python(self, code="", value="None"):
        """Run `code` in the newest kernel, and return the literal that the expression `value` prints."""
        if self._client is None:
            newest = max((self.server.home / "runtime").glob("kernel-*.json"), key=os.path.getmtime)
            self._client = BlockingKernelClient(connection_file=str(newest))
            self._client.load_connection_file()
            self._client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        expressions = {"value": f"repr({value})"}
        reply = self._client.execute(
            code, store_history=False, user_expressions=expressions, reply=True, timeout=120
        )["content"]
        answer = reply["user_expressions"]["value"] if reply["status"] == "ok" else reply
        if answer["status"] != "ok":
            raise RuntimeError("\n".join(answer["traceback"]))
        return ast.literal_eval(ast.literal_eval(answer["data"]["text/plain"]))

    def wait_for_python(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not self.python(value=f"bool({condition})"):
            if time.monotonic() > deadline:
                raise TimeoutError(condition)
            self.page.wait_for_timeout(150)

    def slider(self, tooltip):
        return self.page.locator(f'.widget-hslider:visible:has([title^="{tooltip}"]) .noUi-handle').first

    def drag(self, target, right, down=0):
        target.scroll_into_view_if_needed()
        box = target.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x + right, y + down, steps=8)
        self.page.mouse.up()
        self.page.wait_for_timeout(700)

    def press(self, label):
        self.page.locator(".nw-view button:visible").get_by_text(label, exact=True).first.click()

    def tab(self, title):
        self.page.locator(".nw-workbench .lm-TabBar-tabLabel").get_by_text(title, exact=True).click()

    def close(self):
        if self._client is not None:
            self._client.stop_channels()
        # Each test gets a kernel of its own, and leaves none behind.
        for session in self.page.request.get(self.server.url("api/sessions")).json():
            self.page.request.delete(self.server.url(f"api/sessions/{session['id']}"))
        self.page.close()
