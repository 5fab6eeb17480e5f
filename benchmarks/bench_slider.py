"""In Chromium: from a slider's move to the last paint that it causes, and from a cell to its first plot."""

import compileall
import statistics
import tempfile
from functools import partial
from itertools import chain
from pathlib import Path

from benchmarks.harness import Row, duration, speedup
from benchmarks.slider_peers import CASES
from tests.browser.driver import Lab, Server, chromium

_SETUP = f"""import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r})
import ipywidgets, noisewidgets.widgets.kit.still
from benchmarks import slider_peers as peers
noisewidgets.widgets.kit.still.QUIET_SECONDS = 3600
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

# Drags by `pixels` at 60 pixels a second, half a second after the pointer came to the slider. For each value
# on the way it gives the time until a picture of that value, or a later one, is painted. Frames are computed
# ahead only on pointer events, and the slider itself needs only mouse events.
_DRAG = """async ([handle, pixels, kinds, delay]) => {
  const sleep = ms => new Promise(done => setTimeout(done, ms));
  const box = handle.getBoundingClientRect(), slider = handle.closest(".noUi-target").noUiSlider;
  const fire = (on, action, right, buttons) => kinds.forEach(kind => on.dispatchEvent(new PointerEvent(
    kind + action, {bubbles: true, clientX: box.x + box.width / 2 + right, clientY: box.y + 5, buttons})));
  const moves = [], lags = [], send = WebSocket.prototype.send;
  const shown = ({detail}) => {
    const reached = moves.findLastIndex(move => Math.abs(move.value - detail) < 1e-9);
    requestAnimationFrame(() => setTimeout(() => {
      while (lags.length <= reached) lags.push((performance.now() - moves[lags.length].time) / 1000);
    }));
  };
  if (delay) WebSocket.prototype.send = function (data) { setTimeout(() => send.call(this, data), delay); };
  document.addEventListener("nw-shown", shown);
  fire(handle, "move", 0, 0);
  await sleep(500);
  fire(handle, "down", 0, 1);
  slider.on("slide.timed", ([value]) => {
    if (moves.at(-1)?.value !== value) moves.push({value, time: performance.now()});
  });
  for (let gone = 2; gone <= Math.abs(pixels); gone += 2) {
    fire(handle, "move", Math.sign(pixels) * gone, 1);
    await sleep(33);
  }
  fire(handle, "up", pixels, 0);
  fire(document.body, "move", 0, 0);
  slider.off("slide.timed");
  while (lags.length < moves.length) {
    if (performance.now() - moves.at(-1).time > 20000) throw new Error("the last value was never painted");
    await sleep(50);
  }
  await sleep(600);
  WebSocket.prototype.send = send;
  document.removeEventListener("nw-shown", shown);
  return lags;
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


def _page(browser, server, name):
    lab = Lab(browser, server)
    lab.run_notebook(name, _SETUP, wait_for=None)
    lab.python()  # ties the page to its kernel, which is the newest
    return lab


def _staged(lab, tab, make, tooltip):
    """Show a tab or a peer, and return a function that times a move of its slider there and back."""
    lab.python("for old in stage.children: old.close()\nstage.children = []")
    lab.page.locator(".widget-hslider").first.wait_for(state="detached")
    lab.python(f"shown, = stage.children = [peers.{make}({tab!r})]")
    handle = lab.slider(tooltip).element_handle()
    lab.page.wait_for_timeout(2500)

    def there_and_back():
        return [lab.page.evaluate(_MOVE, [handle, value, 200]) for value in CASES[tab][3:]]

    there_and_back()
    return there_and_back


def _in_turns(turns, *timers):
    """The median of each. They take turns, since a shared machine's speed wanders."""
    times = [[timer() for timer in timers] for _ in range(turns)]
    return [statistics.median(chain(*own)) for own in zip(*times, strict=True)]


def _drags(lab, tab):
    """What the frames that are computed ahead gain in a drag."""
    handle = lab.slider(CASES[tab][2]).element_handle()

    def there_and_back(kinds, delay):
        return [lag for way in (24, -24) for lag in lab.page.evaluate(_DRAG, [handle, way, kinds, delay])]

    for delay, gain in ((0, 2), (100, 4)):
        ways = [partial(there_and_back, kinds, delay) for kinds in (["pointer", "mouse"], ["mouse"])]
        ahead, without = _in_turns(2, *ways)
        yield speedup(
            f"{tab}: a drag, {delay} ms added to the round trip", ahead, "without frames", without, gain
        )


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
        lab, other = _page(browser, server, "ours.ipynb"), _page(browser, server, "peer.ipynb")
        for tab in tabs:
            move = _staged(lab, tab, "workbench", CASES[tab][2])
            ours, bare = _in_turns(14, move, _staged(other, tab, "with_bare_bqplot", "Peer"))
            again, pyplot = _in_turns(4, move, _staged(other, tab, "with_matplotlib", "Peer"))
            kernel = lab.python(value="peers.kernel_time(shown)")
            yield Row(f"{tab}: kernel time a move", duration(kernel), "16 ms", kernel <= 0.016)
            measured = f"{duration(ours)}; bare bqplot {duration(bare)}; **{ours / bare:.2f}** times as long"
            yield Row(f"{tab}: slider to paint", measured, "1.25", ours / bare <= 1.25)
            yield Row(f"{tab}: the same", f"matplotlib {duration(pyplot)}; **{pyplot / again:.1f}×**")
            yield from _drags(lab, tab)
        lab.close()
        other.page.close()
