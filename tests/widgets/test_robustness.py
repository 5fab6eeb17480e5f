"""Every control through its range, in seeded random combinations."""

import gc
import tracemalloc

import ipywidgets
import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.units import cm
from noisewidgets.widgets.kit.plots.chart import drawable
from noisewidgets.widgets.workbench import VIEWERS
from tests.widgets.handling import control, live_widgets, unfold, visible

SLIDERS = (ipywidgets.FloatSlider, ipywidgets.FloatLogSlider)
# A long record only costs time, and a preset or an Example would undo the rest.
SLOW = ("Samples in", "Start again", "Open a simulated")


def check_picture(viewer):
    """Each plot has points to show, or the viewer says why not."""
    for chart in viewer._drawing.charts:
        rows = [series.rows for series in chart.series if not series.guide]
        has_points = any(np.isfinite(drawable(x, chart.x) + drawable(y, chart.y)).any() for x, y in rows)
        has_points |= chart.heat is not None and bool(np.isfinite(chart.heat.z).any())
        assert has_points or any("nw-empty" in plot._heading.value for plot in viewer._grid.shown)
    assert "nan" not in viewer.status.split()
    assert "Unexpected" not in viewer.status


def work(widget, rng):
    if isinstance(widget, SLIDERS):
        place = widget.min + (widget.max - widget.min) * rng.choice([0, 1, rng.random(), rng.random()])
        widget.value = 10**place if isinstance(widget, ipywidgets.FloatLogSlider) else place
    elif isinstance(widget, ipywidgets.Dropdown):
        widget.index = int(rng.integers(len(widget.options))) if widget.options else None
    else:
        widget.value = not widget.value


@pytest.mark.parametrize(
    "preset",
    [pytest.param(name, marks=[pytest.mark.thorough] * (name != "bulk-tb")) for name in nw.PRESETS],
)
def test_random_use(workbench, preset):
    rng = np.random.default_rng(list(nw.PRESETS).index(preset))
    for tab in VIEWERS:
        workbench.experiment.preset = preset
        workbench.experiment.update(n_samples=2048, n_devices=10)
        workbench.tab = tab
        unfold(workbench)
        controls = visible(workbench, (*SLIDERS, ipywidgets.Dropdown, ipywidgets.Checkbox))
        controls = [widget for widget in controls if not widget.tooltip.startswith(SLOW)]
        for place in rng.permutation(2 * len(controls)) % len(controls):
            work(controls[place], rng)
            check_picture(workbench.viewer())
            if workbench.viewer()._error:  # go on from a state that the models accept
                workbench.experiment.preset = preset
                workbench.experiment.update(n_samples=2048, n_devices=10)
                workbench.tab = tab


@pytest.mark.parametrize(
    ("preset", "tab"),
    [
        ("bulk-tc", "telegraph"),
        ("bulk-tc", "spectrum"),
        ("bulk-tc", "physics"),
        ("fdsoi-28nm", "population"),
        ("capacitor-1967", "capacitor"),
        ("iii-v-nanowire", "rf_fit"),
    ],
)
def test_every_option_and_button_after_a_fit(workbench, preset, tab):
    workbench.experiment.preset, workbench.tab = preset, tab
    viewer = workbench.viewer()
    viewer.extract() if tab == "telegraph" else viewer.fit()
    for widget in visible(viewer, (ipywidgets.Dropdown, ipywidgets.Checkbox)):
        is_menu = isinstance(widget, ipywidgets.Dropdown)
        for value in [value for _, value in widget.options] if is_menu else [False, True]:
            widget.value = value
            check_picture(viewer)
            assert viewer.data is not None
    for button in visible(viewer, ipywidgets.Button):
        if button.description.startswith(("To ", "CSV")):
            button.click()
            assert viewer.error == ""
    workbench.tab = "density"
    workbench.viewer().show = "reverse"
    check_picture(workbench.viewer())


CORNERS = {
    "4 K": {"temperature": 4},
    "500 K": {"temperature": 500},
    "below threshold": {"vgs": 0.0},
    "no drain voltage": {"vds": 0.0},
    "no traps": {"traps": [], "oxide": nw.OxideTraps(nt=0), "states": nw.InterfaceStates(dit=0)},
    "10,000 traps": {"traps": [nw.Trap(barrier=0.4 + n * 1e-5) for n in range(10_000)], "n_samples": 1000},
    "linked": {"linked": True, "oxide": nw.OxideTraps(nt=1e18 / cm**3)},
}


@pytest.mark.parametrize("corner", CORNERS)
def test_corners(workbench, corner):
    workbench.experiment.update(**CORNERS[corner])
    for workbench.tab in VIEWERS:
        viewer = workbench.viewer()
        for show in getattr(viewer.traits().get("show"), "texts", [None]):
            if show and not (show == "traps" and corner == "10,000 traps"):
                viewer.show = show
            check_picture(viewer)
            assert viewer.data is not None


def test_zero_frequency_names_the_limit(workbench):
    workbench.tab = "spectrum"
    workbench.experiment.frequency_range = 0, 100
    assert "frequency" in workbench.viewer().error


def test_widgets_and_memory_stay_flat(workbench):
    def use(rounds):
        for turn in range(rounds):
            workbench.experiment.preset = list(nw.PRESETS)[turn % 3]
            control(workbench, "Add a trap").click()
            for step in range(8):
                control(workbench, "Gate-source").value = 1.3 + step / 100
        gc.collect()
        return live_widgets(), tracemalloc.get_traced_memory()[0]

    use(3)
    tracemalloc.start()
    try:
        (widgets_before, memory_before), (widgets_after, memory_after) = use(3), use(9)
    finally:
        tracemalloc.stop()
    assert widgets_after == widgets_before
    assert memory_after - memory_before < 2**15 * 8  # less than one kept trace
