"""Working the workbench by mouse, and checking each screen on the way.

With the variable SCREENSHOTS set to a folder, each screen is also checked at 1920 × 1080 and in the dark
theme, and a picture of it is saved there.
"""

import os
from pathlib import Path

SIZES = {"laptop": (1366, 768), "desktop": (1920, 1080)}
_FAULTS = """() => {
  const seen = (which) => [...document.querySelectorAll(which)].filter((each) => each.checkVisibility());
  const faults = [];
  for (const axis of seen(".nw-viewer g.axis")) {
    const ticks = [...axis.querySelectorAll(".tick text")].filter((t) => t.checkVisibility());
    const boxes = ticks.map((tick) => tick.getBoundingClientRect());
    boxes.slice(1).forEach((b, at) => {
      const a = boxes[at], across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
      if (across > 0 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)
        faults.push(`the ticks ${ticks[at].textContent} and ${ticks[at + 1].textContent} collide`);
    });
  }
  for (const box of seen(".nw-workbench :is(.nw-side, .nw-toolbar, .nw-viewer .nw-table)"))
    if (box.scrollWidth > box.clientWidth + 1) faults.push(`${box.className} is cut off`);
  for (const row of seen(".nw-viewer .nw-table tr")) if (row.offsetHeight > 22) faults.push("a table wraps");
  for (const line of seen(".nw-workbench .nw-error")) faults.push(line.textContent);
  const foot = document.querySelector("#jp-main-statusbar").getBoundingClientRect().top;
  const { top, bottom } = document.querySelector(".nw-workbench").getBoundingClientRect();
  const room = foot - document.querySelector(".jp-WindowedPanel-outer").getBoundingClientRect().top;
  if (bottom - top > room) faults.push(`the workbench is ${bottom - top} px high, in a window of ${room}`);
  return faults;
}"""


class Walk:
    """Python only reads what the mouse has done, and puts the workbench back to its start."""

    def __init__(self, lab):
        self.lab, self.page = lab, lab.page
        lab.visit("workbench.ipynb")
        self.page.wait_for_selector(".nw-viewer path.line", state="attached")
        lab.wait_until_idle()
        lab.python("import noisewidgets as nw; e = workbench.experiment")

    def start_again(self):
        self.lab.python("while e.undo(): pass")

    def value(self, expression):
        return self.lab.python(value=expression)

    def settle(self):
        """Wait for any fit, and for its plots. A word sent through the path field queues behind both."""
        field, widget = self.page.get_by_placeholder("or the path"), "workbench._files._path"
        field.evaluate("f => { f.value = ' '; f.dispatchEvent(new Event('input', {bubbles: true})) }")
        self.lab.wait_for_python(f"{widget}.value and not workbench.viewer()._task.is_running", 300)
        self.lab.python(f"with e.lock: {widget}.value = ''")
        self.page.wait_for_function("field => !field.value", arg=field.element_handle())
        self.page.wait_for_timeout(250)

    def control(self, tooltip, nth=0):
        return self.page.locator(f'.nw-workbench [title^="{tooltip}"]:visible').nth(nth)

    def choose(self, tooltip, text, nth=0):
        menu = self.control(tooltip, nth)
        menu.locator("xpath=descendant-or-self::select | ../select").first.select_option(label=text)
        self.settle()

    def click(self, tooltip):
        self.control(tooltip).click()
        self.settle()

    def press(self, label):
        self.lab.press(label)
        self.settle()

    def tab(self, title):
        self.lab.tab(title)
        self.settle()

    def type(self, tooltip, text):
        field = self.control(tooltip).locator("xpath=descendant-or-self::input | ../input").first
        field.fill(text)
        field.press("Enter")
        self.settle()

    def example(self, title):
        self.choose("Open a simulated measurement", title)

    def upload(self, *files):
        self.lab.python("last = e.history.done[-1:]")
        with self.page.expect_file_chooser() as chooser:
            self.page.locator(".widget-upload").click()
        chooser.value.set_files(list(files))
        self.lab.wait_for_python("[*map(id, last)] != [*map(id, e.history.done[-1:])] or e.refusal")
        self.settle()

    def _pixel(self, plot, x, y=None):
        """Where on the page the data's (x, y) lies."""
        area = self.page.locator(".nw-viewer .nw-area-layer:visible").nth(plot)
        area.scroll_into_view_if_needed()
        box, shown = area.bounding_box(), f"workbench.viewer()._grid.shown[{plot}]"
        across = self.value(f"float({shown}.x.fractions([{x}])[0])")
        up = 0.5 if y is None else self.value(f"float({shown}.y.fractions([{y}])[0])")
        return box["x"] + box["width"] * across, box["y"] + box["height"] * (1 - up)

    def drag(self, start, stop, plot=0):
        ends = self._pixel(plot, start), self._pixel(plot, stop)
        self.page.mouse.move(*ends[0])
        self.page.mouse.down()
        self.page.mouse.move(*ends[1], steps=5)
        self.page.mouse.up()
        self.settle()

    def click_point(self, index, plot=0):
        """Of the first curve that can be clicked."""
        dots = f"next(s for s in workbench.viewer()._grid.charts[{plot}].series if s.on_click)"
        point = self.value(f"[float(part[0, {index}]) for part in {dots}.rows]")
        self.page.mouse.click(*self._pixel(plot, *point))
        self.settle()

    def figure(self):
        """The PDF for a paper."""
        self.press("PDF")
        with self.page.expect_download() as download:
            self.page.locator(".nw-link a:visible").click()
        return Path(download.value.path()).read_bytes()

    def look(self, name):
        self.page.mouse.move(0, 0)
        if not (folder := os.environ.get("SCREENSHOTS")):
            assert self.page.evaluate(_FAULTS) == []
            return
        faults = []
        for theme in ("Dark", "Light"):
            self._theme(theme)
            for screen, (width, height) in reversed(SIZES.items()):
                self.page.set_viewport_size({"width": width, "height": height})
                self.page.locator(".nw-workbench").evaluate("box => box.scrollIntoView()")
                self.page.wait_for_timeout(1200)
                self.page.screenshot(path=Path(folder) / f"{name}-{screen}-{theme.lower()}.png")
                faults += self.page.evaluate(_FAULTS)
        assert faults == []

    def _theme(self, name):
        self.page.locator(".lm-MenuBar-itemLabel", has_text="Settings").first.click()
        self.page.locator(".lm-Menu-itemLabel").get_by_text("Theme", exact=True).click()
        self.page.locator(".lm-Menu-itemLabel").get_by_text(f"JupyterLab {name}", exact=True).click()
        self.page.wait_for_selector(f'body[data-jp-theme-name="JupyterLab {name}"]', state="attached")
        self.page.wait_for_selector("#jupyterlab-splash", state="detached")
