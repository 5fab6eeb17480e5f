"""In Chromium: from a slider's move to the last paint that it causes, and from a cell to its first plot."""

import compileall
import statistics
import tempfile
from pathlib import Path

from benchmarks.harness import Row, duration
from benchmarks.slider_peers import CASES
from tests.browser.driver import Lab, Server, chromium

_SETUP = f"""import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r})
import ipywidgets, noisewidgets.widgets.still
from benchmarks import slider_peers as peers
noisewidgets.widgets.still.QUIET_SECONDS = 3600
stage = ipywidgets.VBox()
stage"""

# Moves the slider, and resolves to the time until the frame after the last change of any plot.
_MOVE = """async ([handle, value, quiet]) => {
  const frame = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
  let painted = null, changed = 0;
  const watcher = new MutationObserver(records => {
    const image = records.flatMap(r => [...r.addedNodes]).map(n => n.querySelector?.("img")).find(Boolean);
    if (!image && !records.some(r => r.attributeName == "d")) return;
    changed = performance.now();
    painted = Promise.resolve(image?.decode()).then(frame).then(() => performance.now());
  });
  const output = document.querySelector(".jp-OutputArea");
  watcher.observe(output, {subtree: true, childList: true, attributeFilter: ["d"]});
  const start = performance.now();
  handle.closest(".noUi-target").noUiSlider.set(value);
  while (!painted || performance.now() - changed < quiet) {
    if (performance.now() - start > 20000) throw new Error("nothing was painted");
    await new Promise(done => setTimeout(done, 50));
  }
  watcher.disconnect();
  return (await painted - start) / 1000;
}"""

_FIRST_PLOT = """() => new Promise(done => {
  document.addEventListener("keydown", () => {
    const start = performance.now();
    const look = () => document.querySelector(".nw-viewer path.line[d^=M]")
      ? (window.firstPlot = (performance.now() - start) / 1000) : requestAnimationFrame(look);
    look();
  }, {once: true, capture: true});
  done();
})"""


def _to_paint(lab, tab, make, tooltip, moves):
    lab.python(f"for old in stage.children: old.close()\nshown, = stage.children = [peers.{make}({tab!r})]")
    handle = lab.slider(tooltip)
    handle.wait_for()
    lab.page.wait_for_timeout(2500)
    values = CASES[tab][3:]
    times = [
        lab.page.evaluate(_MOVE, [handle.element_handle(), values[move % 2], 200])
        for move in range(moves + 2)
    ]
    return times[2:]


def _first_plot(browser, server):
    lab = Lab(browser, server)
    lab.run_notebook("first.ipynb", "", wait_for=None)
    lab.page.wait_for_timeout(3000)
    lab.page.locator(".jp-CodeCell .cm-content").first.fill("import noisewidgets as nw; nw.Workbench()")
    lab.page.evaluate(_FIRST_PLOT)
    lab.page.keyboard.press("Control+Enter")
    seconds = lab.page.wait_for_function("window.firstPlot").json_value()
    lab.close()
    return seconds


def run(tabs=CASES):
    # As pip does on installing. Under PYTHONDONTWRITEBYTECODE a clone's cache would never get warm.
    compileall.compile_dir(Path(__file__).parents[1] / "noisewidgets", quiet=1)
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, chromium() as browser:
        first = statistics.median([_first_plot(browser, server) for _ in range(4)][1:])
        yield Row("First cell to first plot, new kernel, warm caches", duration(first), "3 s", first <= 3)
        lab = Lab(browser, server)
        lab.run_notebook("slider.ipynb", _SETUP, wait_for=None)
        for tab in tabs:
            ours, bare = [], []
            for _ in range(2):  # in turns, since a shared machine's speed wanders
                bare += _to_paint(lab, tab, "with_bare_bqplot", "Peer", 14)
                ours += _to_paint(lab, tab, "workbench", CASES[tab][2], 14)
            kernel = lab.python(value="peers.kernel_time(shown)")
            pyplot = _to_paint(lab, tab, "with_matplotlib", "Peer", 8)
            ours, bare, pyplot = map(statistics.median, (ours, bare, pyplot))
            yield Row(f"{tab}: kernel time a move", duration(kernel), "16 ms", kernel <= 0.016)
            measured = f"{duration(ours)}; matplotlib {duration(pyplot)}; **{pyplot / ours:.1f}×**"
            yield Row(f"{tab}: slider to paint", measured, "12×", pyplot / ours >= 12)
            measured = f"bare bqplot {duration(bare)}; **{ours / bare:.2f}** times as long"
            yield Row(f"{tab}: the same", measured, "1.25", ours / bare <= 1.25)
        lab.close()
