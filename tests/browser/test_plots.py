"""What every plot can do, by mouse. The curve is y = height · x, so each expected value is a closed form."""

import json
import re

import pytest

from tests.browser.driver import Lab

LINE = """import numpy as np, xarray as xr, noisewidgets as nw
def line(height):
    x = xr.DataArray(np.linspace(0, 10, 101), dims="x", attrs={"units": "s"})
    y, z = (height * x).assign_attrs(units="A"), (x * x).assign_attrs(units="m")
    return xr.Dataset({"y": y, "z": z}, {"x": x})
viewer = nw.explore(line, height=(0, 4))
viewer"""


def at(area, across, down):
    box = area.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag_across(lab, area, start, end):
    lab.page.mouse.move(*at(area, start, 0.5))
    lab.page.mouse.down()
    lab.page.mouse.move(*at(area, end, 0.5), steps=3)
    lab.page.mouse.up()


def assert_reads(lab, area, height):
    """Point at where the line should pass x = 5, and read it there."""
    low, high = lab.python(value="viewer._grid.shown[0].y.limits")
    readout = area.locator(".nw-readout")
    for _ in range(50):
        lab.page.mouse.move(*at(area, 0.5, (high - 5 * height) / (high - low)))
        found = re.fullmatch(r"y\nx = (\S+) s\ny = (\S+) (m?)A", readout.text_content())
        slope = found and float(found[2]) * (1e-3 if found[3] else 1) / float(found[1])
        if slope == pytest.approx(height, rel=1e-3):
            return
        lab.page.wait_for_timeout(200)
    pytest.fail(f"The readout says {readout.text_content()!r}")


def test_readout_hold_zoom_pan_and_enlarge(lab):
    lab.run_notebook("plots.ipynb", LINE, wait_for=".nw-area-layer")
    area = lab.page.locator(".nw-area-layer").first
    area.scroll_into_view_if_needed()
    assert_reads(lab, area, 2)

    lab.wait_for_python("viewer._kit.courier.is_ready")
    lab.press("Hold")
    lab.drag(lab.slider("The argument height"), 60)
    lab.page.locator(".nw-entry", has_text="held at height = 2").wait_for()
    lab.wait_until_idle()
    height = lab.python(value="viewer.selection['height']")
    assert height > 2.3
    assert_reads(lab, area, height)
    lab.press("Clear")
    lab.python("viewer.selection = {'height': 0.004}")  # the axis goes over to mA
    assert_reads(lab, area, 0.004)

    drag_across(lab, area, 0.2, 0.6)
    lab.wait_for_python("viewer.zoomed()[0]")
    assert lab.python(value="viewer.zoomed()") == (pytest.approx((2, 6), abs=0.05), None)
    lab.page.locator(".nw-zoomed").wait_for()
    lab.page.keyboard.down("Shift")
    drag_across(lab, area, 0.75, 0.25)
    lab.page.keyboard.up("Shift")
    lab.wait_for_python("abs(viewer.zoomed()[0][0] - 4) < 0.1")
    lab.page.mouse.dblclick(*at(area, 0.5, 0.5))
    lab.wait_for_python("viewer.zoomed() == (None, None)")

    lab.page.locator(".nw-tool-enlarge").first.click()
    lab.page.locator(".nw-plot").nth(1).wait_for(state="hidden")
    assert lab.python(value="viewer.enlarged") == 0


def test_a_saved_notebook_reopens_clean_and_says_its_settings(lab, browser):
    board = "e = nw.Experiment()\nnw.Dashboard(nw.ParameterSlider(e, 'vgs'), nw.SpectrumViewer(e))"
    lab.run_notebook("saved.ipynb", f"import noisewidgets as nw\n{board}")
    first = lab.page.locator(".jp-RenderedImage img").get_attribute("src")
    lab.python("e.vgs = 1.17")
    lab.page.wait_for_function("old => document.querySelector('.jp-RenderedImage img').src != old", arg=first)
    lab.page.keyboard.press("Control+s")
    lab.page.wait_for_selector(".lm-TabBar-tab.jp-mod-dirty", state="detached")
    lab.page.wait_for_timeout(500)
    saved = json.loads((lab.server.root / "saved.ipynb").read_text("utf-8"))
    assert "V_GS = 1.17 V" in "".join(saved["cells"][0]["outputs"][-1]["data"]["text/plain"])

    (lab.server.root / "own.ipynb").write_text(json.dumps(saved))
    saved["cells"][0]["source"] = "# A changed notebook is not trusted, as one from a colleague is not."
    (lab.server.root / "foreign.ipynb").write_text(json.dumps(saved))
    for name in ("own.ipynb", "foreign.ipynb"):
        reader = Lab(browser, lab.server)
        reader.visit(name)
        reader.page.locator(".jp-RenderedImage img").wait_for(state="visible")
        reader.wait_until_idle()
        assert "widget" not in reader.page.locator(".jp-OutputArea").inner_text()
        reader.page.close()


def test_the_gallery_tile(lab):
    lab.visit()
    lab.page.locator(".jp-LauncherCard", has_text="Trap gallery").click()
    lab.page.locator(".jp-Notebook h1", has_text="Gallery").wait_for()
    assert not list(lab.server.root.glob("noisewidgets-notebooks/assignments"))


def test_frames_ahead_of_a_drag_leave_no_stale_picture(lab):
    lab.run_notebook("ahead.ipynb", "import noisewidgets as nw\nbench = nw.Workbench(tab='spectrum')\nbench")
    page, handle = lab.page, lab.slider("Gate-source")
    picture = """() => [...document.querySelectorAll(".nw-plot path.line, .nw-summary")]
        .map(shown => shown.getAttribute("d") ?? shown.innerText).join()"""
    page.evaluate("""() => document.addEventListener("nw-shown", () => { window.shown += 1 })""")
    handle.scroll_into_view_if_needed()
    page.wait_for_timeout(1000)

    def settled():
        old = None
        while old != (old := page.evaluate(picture)):
            page.wait_for_timeout(1500)
            lab.wait_until_idle()
        return old

    for way in ([3, 6, 11], [-3, -6, -3, 0]):  # the second ends where it began
        x, y = at(handle, 0.5, 0.5)
        page.mouse.move(x, y)
        settled()
        # Hold back every message, so that what is drawn can only be a frame.
        page.evaluate("""() => { window.shown = 0; window.held = []; window.send = WebSocket.prototype.send;
            WebSocket.prototype.send = function (data) { held.push(() => send.call(this, data)) } }""")
        page.mouse.down()
        for right in way:
            page.mouse.move(x + right, y)
        page.mouse.up()
        page.wait_for_function("window.shown > 0")
        page.evaluate("() => { WebSocket.prototype.send = send; held.forEach(go => go()) }")
        seen = settled()
        lab.python(
            "for part in bench._descendants():\n for w in [part, *getattr(part, 'marks', ())]: w.send_state()"
        )
        assert settled() == seen
        page.mouse.move(0, 0)
