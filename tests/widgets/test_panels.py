"""Expected curves are those of the model functions, which have their own reference values."""

import bqplot
import ipywidgets
import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.units import nm
from tests.widgets.handling import control, drawn, live_widgets, status_line, unfold, visible

VIEWS = [
    name for name in nw.__all__ if name.endswith(("Viewer", "Panel", "Editor", "Controller", "Workbench"))
]


def kinetics(experiment):
    return nw.trap_kinetics(
        experiment.device,
        experiment.traps,
        vgs=experiment.vgs,
        vds=experiment.vds,
        temperature=experiment.temperature,
    )


@pytest.mark.parametrize("name", VIEWS)
def test_each_view_works_alone_and_leaves_nothing_behind(name):
    experiment = nw.Experiment()
    observers = sum(len(kinds["change"]) for kinds in experiment._trait_notifiers.values())
    before = live_widgets()
    view = getattr(nw, name)(experiment)
    unfold(view)
    assert view.error == ""
    assert all(
        widget.tooltip
        for widget in visible(view, (ipywidgets.Button, ipywidgets.Dropdown, ipywidgets.FloatSlider))
    )
    view.close()
    assert live_widgets() == before
    assert sum(len(kinds["change"]) for kinds in experiment._trait_notifiers.values()) == observers


def test_a_dashboard_of_single_sliders():
    before, experiment = live_widgets(), nw.Experiment()
    viewer = nw.SpectrumViewer(experiment)
    board = nw.Dashboard([nw.ParameterSlider(experiment, "traps.1.depth")], [viewer])
    control(board, "Trap depth").value = 2.0
    assert experiment.traps[1].depth == 2 * nm
    np.testing.assert_allclose(
        viewer.data.psd, nw.noise_spectrum(kinetics(experiment), frequency=viewer.data.frequency).psd
    )
    board.close()
    assert live_widgets() == before


def test_two_views_stay_in_step():
    experiment = nw.Experiment()
    first, second, viewer = (
        nw.SweepController(experiment),
        nw.SweepController(experiment),
        nw.SpectrumViewer(experiment),
    )
    control(first, "Gate-source").value = 1.21
    assert control(second, "Gate-source").value == experiment.vgs == 1.21
    experiment.vgs = 7.5  # past the slider's end
    assert control(first, "Gate-source").value == experiment.vgs == 7.5
    x, y = drawn(viewer)[0][-1]
    np.testing.assert_allclose(y, nw.noise_spectrum(kinetics(experiment), frequency=x).psd)


def test_a_slider_does_not_round_what_code_has_set():
    panel = nw.DevicePanel()
    panel.experiment.set("device.tox", 7.77777 * nm)
    slider = control(panel, "Oxide thickness")
    steps = (np.log10(slider.value) - slider.min) / slider.step
    assert steps == pytest.approx(round(steps), abs=1e-6)
    slider.value *= 1 + 1e-9  # what the browser sends back
    assert panel.experiment.device.tox == 7.77777 * nm
    panel.experiment.set("device.tox", 9 * nm)
    slider.value = 7.77777 * (1 + 1e-9)  # the same, but late
    assert (panel.experiment.device.tox, slider.value) == (9 * nm, pytest.approx(9))


@pytest.mark.parametrize(
    "refuse", [lambda e: setattr(e, "temperature", -5), lambda e: e.set("device.tox", 1 * nm)]
)
def test_a_refused_value_shows_and_keeps_the_plot(refuse):
    viewer = nw.SpectrumViewer()
    before = viewer.data
    refuse(viewer.experiment)
    assert "nw-error" in status_line(viewer)
    np.testing.assert_array_equal(drawn(viewer)[0][-1][1], before.psd)
    viewer.experiment.preset = "bulk-tb"
    assert "nw-error" not in status_line(viewer)


def test_a_refused_edit_puts_its_slider_back(workbench):
    unfold(workbench)
    control(workbench, "Halo length").value = 20
    assert "halo_doping" in workbench.viewer().status
    assert control(workbench, "Halo length").value == 0


def test_adding_muting_and_removing_traps():
    editor = nw.TrapEditor()
    experiment = editor.experiment
    control(editor, "Add a trap").click()
    assert kinetics(experiment).occupancy[2] == pytest.approx(0.5, abs=0.01)
    control(editor, "Keep this trap out").value = True
    assert (kinetics(experiment).amplitude == 0).values.tolist() == [False, False, True]
    for _ in range(4):
        control(editor, "Remove this trap").click()
    assert experiment.traps == ()


def test_a_pair_survives_renaming_and_removal():
    editor = nw.TrapEditor(nw.Experiment("bulk-ta"))
    unfold(editor)
    control(editor, "The trap's name").value = "first"
    assert editor.experiment.traps[1].requires == "first"
    editor.remove()
    assert [(trap.name, trap.requires) for trap in editor.experiment.traps] == [("B", "")]


def test_a_dragged_trap_lands_where_it_was_put():
    editor = nw.TrapEditor()
    dots = next(mark for mark in visible(editor, bqplot.Figure)[0].marks if isinstance(mark, bqplot.Scatter))
    with dots.hold_trait_notifications():
        dots.x, dots.y = np.array([dots.x[0], 2.5]), np.array([dots.y[0], -0.1])
    found = kinetics(editor.experiment).isel(trap=1)
    assert editor.experiment.traps[1].depth == 2.5 * nm
    assert 8.617333e-5 * 295 * np.log(found.tau_c / found.tau_e) == pytest.approx(-0.1, abs=6e-4)
    editor.experiment.vgs += 0.2  # the oxide's field pulls the level down
    assert dots.y[1] < -0.1 - 0.2 * 2.5 / 11.2 * 0.8


def test_the_rf_elements_show_only_with_an_rf_viewer():
    panel = nw.DevicePanel()

    def has_rf():
        return any("trap loss" in (widget.tooltip or "") for widget in visible(panel))

    assert not has_rf()
    viewer = nw.SmithViewer(panel.experiment)
    assert has_rf()
    viewer.close()
    assert not has_rf()


def test_a_sweep_gives_a_family_and_plays():
    viewer = nw.SpectrumViewer()
    panel, experiment = nw.SweepController(viewer.experiment), viewer.experiment
    control(panel, "Draw a family").value = "traps.0.sigma0"
    assert control(panel, "Space the values").value
    control(panel, "Number of curves").value = 3
    x, rows = drawn(viewer)[0][-2]
    for frame, row in zip((0, 20, 40), rows, strict=True):
        control(panel, "Play").value = 1
        control(panel, "Play").value = frame
        np.testing.assert_allclose(row, nw.noise_spectrum(kinetics(experiment), frequency=x).psd)


def test_the_draw_is_kept_until_a_new_one_is_asked_for(workbench):
    first = workbench.viewer().data.signal
    workbench.experiment.vgs = 1.2
    workbench.experiment.vgs = 1.3
    assert workbench.viewer().data.signal.equals(first)
    control(workbench, "A new random draw").click()
    assert not workbench.viewer().data.signal.equals(first)


def test_the_channel_can_be_mirrored(workbench):
    unfold(workbench)
    control(workbench, "Channel type").value = "p"
    assert (workbench.experiment.vgs, workbench.viewer().error) == (-1.3, "")
    assert 0.05 < kinetics(workbench.experiment).occupancy[0] < 0.95
