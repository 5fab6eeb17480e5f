"""The measuring mode, on the Examples. Expected values are those that each was simulated from."""

import runpy

import ipywidgets
import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.experiment.examples import EXAMPLES, write_example
from noisewidgets.models.provenance import is_simulated
from noisewidgets.widgets.kit.wording import counted_from_one, in_screen_words
from tests.widgets.handling import control, status_line, visible


class Mouse:
    """Works the open viewer, and waits for the fit that follows."""

    def __init__(self, workbench, example):
        self.workbench = workbench
        control(workbench, "Open a simulated").value = example
        workbench.tab = "rf_fit" if example == "twoport" else workbench.tab
        self.viewer = workbench.viewer()

    def done(self):
        self.viewer._task.join()
        assert self.viewer.error == ""

    @property
    def fit(self):
        return getattr(self.workbench.experiment, self.viewer.fit_name)

    def press_fit(self):
        control(self.workbench, self.viewer.fit_tooltip).click()
        self.done()

    def choose(self, tooltip, text):
        control(self.workbench, tooltip).label = text
        self.done()

    def type(self, tooltip, text):
        control(self.workbench, tooltip).value = text
        self.done()

    def drag(self, low, high):
        self.viewer._drawing.charts[0].on_drag(low, high)
        self.done()

    def click(self, index, which=0):
        [each for each in self.viewer._drawing.charts[0].series if each.on_click][which].on_click(index)
        self.done()


GESTURES = {
    "trace": [
        ("choose", "What dragging", "sets the part to fit"),
        ("drag", 2, 10),
        ("choose", "What dragging", "leaves a part out"),
        ("drag", 4, 5),
        ("choose", "How many traps", "1"),
        ("choose", "Which level", "low"),
    ],
    "spectrum": [
        ("drag", 3, 3e4),
        ("click", 100),
        ("choose", "How many Lorentzians", "2"),
        ("choose", "Fix, free or bound gamma", "fixed"),
        ("choose", "Fix, free or bound corner", "bounded"),
        ("type", "The greatest corner", ""),
    ],
    "sweep": [
        ("click", 1),
        ("choose", "Whether the trap is neutral", "donor"),
        ("choose", "Fix, free or bound depth", "fixed"),
    ],
    "admittance": [
        ("drag", 50, 1e6),
        ("click", 9),
        ("type", "For the fit: the oxide thick", "59"),
        ("choose", "Fix, free or bound sigma", "fixed"),
    ],
    "iv": [
        ("drag", 0.2, 2),
        ("click", 50),
        ("choose", "The measured bias", "V_DS = 0.5 V"),
        ("choose", "Fix, free or bound theta", "fixed"),
    ],
    "cv": [("drag", -2.5, 2.5), ("type", "For the fit: the gate width", "1.1")],
    "twoport": [
        ("drag", 2e8, 5e10),
        ("choose", "Where the access", "the model's"),
        ("choose", "Fix, free or bound gamma1", "bounded"),
    ],
    "recovery": [("drag", 1e-3, 100), ("click", 40)],
}


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_code_and_a_saved_file_repeat_each_fit_that_the_mouse_makes(workbench, tmp_path, example):
    mouse, experiment = Mouse(workbench, example), workbench.experiment
    assert is_simulated(mouse.viewer.measurement())
    mouse.press_fit()
    assert mouse.fit.trusted.all()
    for gesture, *arguments in GESTURES[example]:
        before = mouse.fit
        getattr(mouse, gesture)(*arguments)
        assert arguments[0] == "What dragging" or not mouse.fit.identical(before), arguments
    experiment.set("device.tox", 1.2 * experiment.device.tox)  # after the fit, so it must not enter it

    (tmp_path / "again.py").write_text(workbench.to_code(), encoding="utf-8")
    again = runpy.run_path(tmp_path / "again.py")["workbench"]
    xr.testing.assert_identical(getattr(again.experiment, mouse.viewer.fit_name), mouse.fit)
    assert again.experiment.device == experiment.device
    assert again.viewer().to_csv() == mouse.viewer.to_csv()

    experiment.save("saved.nw.json")
    loaded = nw.Workbench(nw.Experiment.load("saved.nw.json"), tab=workbench.tab)
    assert loaded.experiment.steering == experiment.steering
    assert loaded.viewer().to_csv() == mouse.viewer.to_csv()
    for each in (again, loaded):
        each.close()


def test_a_measurement_comes_first_and_the_model_on_request(workbench):
    viewer = Mouse(workbench, "spectrum").viewer
    (chart,) = viewer._drawing.charts
    assert ([series.label for series in chart.series], chart.x.limits) == (["simulated file"], (1, 1e5))
    assert not visible(workbench, ipywidgets.FloatSlider)
    assert "corner" not in viewer.status
    control(workbench, "Also draw the model").value = True
    assert "model: total" in [series.label for series in viewer._drawing.charts[0].series]
    assert visible(workbench, ipywidgets.FloatSlider)


def test_a_gesture_and_its_fit_are_one_step(workbench):
    mouse = Mouse(workbench, "spectrum")
    mouse.press_fit()
    first = mouse.fit
    mouse.drag(10, 1e4)
    second = mouse.fit
    control(workbench, "Undo").click()
    assert (mouse.fit is first, workbench.experiment.steering) == (True, {})
    control(workbench, "Redo").click()
    assert mouse.fit is second
    for _ in range(3):
        workbench.experiment.undo()
    assert workbench.experiment.measured_spectrum is None
    assert control(workbench, "Undo").disabled


def test_a_whole_drag_of_a_slider_is_one_step(workbench):
    slider = control(workbench, "Gate-source")
    for slider.value in (1.25, 1.2, 1.15):
        pass
    assert workbench.experiment.vgs == 1.15
    workbench.experiment.undo()
    assert (workbench.experiment.vgs, slider.value, workbench.experiment.can_undo) == (1.3, 1.3, False)


def test_a_second_click_puts_a_point_back(workbench):
    mouse = Mouse(workbench, "spectrum")
    mouse.press_fit()
    mouse.click(100)
    assert not mouse.fit.used[100]
    mouse.click(100, which=1)
    assert mouse.fit.used[100]


@pytest.mark.parametrize("way", ["zoom", "range"])
def test_the_spectrums_fit_keeps_to_the_range_on_screen(workbench, way):
    mouse = Mouse(workbench, "spectrum")
    if way == "zoom":
        mouse.viewer.zoom(x=(20, 2e4))
    else:
        workbench.experiment.frequency_range = 20, 2e4
    mouse.press_fit()
    used = mouse.fit.frequency[mouse.fit.used]
    assert [used.min(), used.max()] == pytest.approx([20, 2e4], rel=0.07)
    assert mouse.viewer.data.corner_fit.item() == pytest.approx(400, rel=0.1)


def test_a_rejected_fit_is_not_drawn_as_a_result(workbench):
    mouse = Mouse(workbench, "spectrum")
    mouse.viewer.fit(n_lorentzians=0, fixed={"gamma": 1, "rolloff": 0, "highpass": 0, "drift": 0})
    assert not mouse.fit.trusted
    assert "±" not in status_line(workbench) + mouse.viewer._table.value
    assert ",fit," not in mouse.viewer.to_csv()
    assert "Use these values" not in [button.description for button in visible(workbench, ipywidgets.Button)]


def test_a_spectrums_values_give_the_model_the_same_curve(workbench):
    mouse = Mouse(workbench, "spectrum")
    mouse.press_fit()
    control(workbench, "Give the model").click()
    model = mouse.viewer.data
    np.testing.assert_allclose(model.psd, 1e-12 / (1 + (model.frequency / 400) ** 2), rtol=0.1)


def test_the_presets_values_are_marked_until_they_are_given(workbench):
    mouse = Mouse(workbench, "admittance")
    mouse.press_fit()
    assert "Assumed from the preset, not measured: W = 300 µm, L" in mouse.viewer.status
    mouse.type("For the fit: the gate width", "301")
    marks = [mark.value for mark in visible(workbench) if "nw-mark" in mark._dom_classes]
    assert marks == ["", *["preset's"] * 4]
    assert "not measured: L = 300 µm" in mouse.viewer.status


def test_each_extra_dimension_has_a_picker():
    frequency, levels = np.geomspace(1, 1e4, 60), np.arange(1.0, 7).reshape(2, 3, 1)
    coords = {"vgs": [0.5, 0.6], "die": ["a", "b", "<i>"], "frequency": frequency}
    psd = xr.DataArray(1e-12 * levels / frequency, coords, attrs={"units": "V^2/Hz"})
    viewer = nw.SpectrumViewer(nw.Experiment(measured_spectrum=psd.to_dataset(name="psd")))
    viewer.fit()
    control(viewer, "The measured bias").index, control(viewer, "The measured curve").index = 1, 2
    viewer._task.join()
    assert viewer.data.psd_measured[0] == 6e-12
    assert viewer.data.flicker_fit == pytest.approx(6e-12, rel=1e-3, abs=0)


def test_the_last_devices_dummies_are_not_applied_to_the_next(tmp_path):
    folder, experiment = write_example("twoport"), nw.Experiment()
    experiment.open(folder)
    (tmp_path / "other.s2p").write_bytes((folder / "device.s2p").read_bytes())
    experiment.open(tmp_path / "other.s2p")
    assert (experiment.open_dummy, experiment.short_dummy) == (None, None)
    assert "belonged to the last device" in nw.YParameterViewer(experiment).status


def test_a_trace_is_not_hidden_behind_an_older_spectrum(workbench):
    Mouse(workbench, "spectrum")
    Mouse(workbench, "trace")
    assert workbench.tab == "telegraph"


def test_an_example_does_not_overwrite_a_file():
    path = write_example("spectrum")
    path.write_text("mine")
    assert write_example("spectrum").read_text() == "mine"


def test_warnings_speak_of_the_screen_and_leave_a_users_names_alone():
    said = in_screen_words("The file also has 'nt column=': column= picks another. Use nt_arithmetic.")
    assert said == (
        "The file also has 'nt column=': a column menu in “How it was read” picks another. "
        "Use N_t of the arithmetic mean."
    )
    assert counted_from_one("Traps 0 and 2: 40 transitions.") == "Traps 1 and 3: 40 transitions."
