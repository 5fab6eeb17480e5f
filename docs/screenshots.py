"""Takes the manual's pictures of the workbench in Chromium: ``python -m docs.screenshots [NAME ...]``.

Every one shows simulated data. It needs the test tools.
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

from tests.browser.driver import Lab, Server, chromium

FOLDER = Path(__file__).parent / "images"
START = "import noisewidgets as nw\n\nworkbench = nw.Workbench()\nworkbench"
# For each picture: the preset and the tab to explore, or the example to open and fit.
EXPLORED = {
    "simulation": ("bulk-tb", "telegraph"),
    "device": ("fdsoi-28nm", "physics"),
    "many-devices": ("fdsoi-28nm", "population"),
    "one-density": ("iii-v-nanowire", "density"),
    "stress": ("bulk-tc", "stress"),
}
FITTED = {
    "traces": "Telegraph trace",
    "trap-physics": "Traces over bias and T",
}


def picture(lab, settle=1500):
    lab.page.wait_for_timeout(settle)
    return Image.open(io.BytesIO(lab.page.locator(".nw-workbench").screenshot())).convert("RGB")


def padded(frame, size):
    sheet = Image.new("RGB", size, "white")
    sheet.paste(frame)
    return sheet


def open_example(lab, title):
    lab.page.locator("select:visible", has_text="Examples").select_option(label=title)
    lab.wait_until_idle()


def fit(lab):
    lab.page.locator("button.nw-main:visible").first.click()
    lab.page.locator(".nw-steer:visible").get_by_text("rusted").first.wait_for(timeout=180_000)


def tour(lab):
    """The README's film, as (frame, milliseconds): a slider is dragged, and then a file is fitted."""
    lab.tab("Spectrum")
    yield picture(lab), 900
    box = lab.slider("Temperature").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    lab.page.mouse.move(x, y)
    lab.page.mouse.down()
    for shift in (*range(-2, -15, -2), *range(-12, 7, 2)):
        lab.page.mouse.move(x + shift, y)
        yield picture(lab, 600), 130
    lab.page.mouse.up()
    lab.tab("Telegraph")
    open_example(lab, FITTED["traces"])
    yield picture(lab), 1600
    fit(lab)
    yield picture(lab), 4500


def take(lab, name):
    lab.run_notebook(f"{name}.ipynb", START)
    if lab.page.locator("#filebrowser").is_visible():
        lab.page.keyboard.press("Control+b")
    if name == "tour":
        frames, times = zip(*tour(lab), strict=True)
        size = tuple(map(max, zip(*(frame.size for frame in frames), strict=True)))
        frames = [padded(frame, size).quantize(255, Image.Quantize.MAXCOVERAGE) for frame in frames]
        frames[0].save(FOLDER / "tour.gif", save_all=True, append_images=frames[1:], duration=times, loop=0)
        return
    if name in EXPLORED:
        lab.python("workbench.experiment.preset, workbench.tab = {!r}, {!r}".format(*EXPLORED[name]))
    else:
        open_example(lab, FITTED[name])
        fit(lab)
    picture(lab).save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, Server(folder) as server:
        for name in sys.argv[1:] or ["tour", *EXPLORED, *FITTED]:
            lab = Lab(browser, server)
            take(lab, name)
            lab.close()
