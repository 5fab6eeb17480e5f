"""Making complex traps with the mouse. The expected values are the settings themselves."""

import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.experiment import results
from tests.widgets.handling import control, status_line, unfold, visible


@pytest.fixture
def editor():
    made = nw.TrapEditor()
    unfold(made)
    return made


def offers(view, tooltip):
    return any((widget.tooltip or "").startswith(tooltip) for widget in visible(view))


def test_a_trap_is_made_to_burst_and_plain_again(editor):
    assert not offers(editor, "Mean rest")
    control(editor, "The level at which").value = "empty"
    control(editor, "Mean rest").value = 0.5
    table = results.kinetics(editor.experiment).isel(trap=0)
    assert (table.tau_dormant, table.dormant_filled) == (0.5, False)
    assert table.tau_active > 5 * (table.tau_c + table.tau_e)
    control(editor, "The level at which").value = ""
    assert "tau_dormant" not in results.kinetics(editor.experiment)


def test_a_coupling_survives_renaming_and_ends_with_removal(editor):
    experiment = editor.experiment
    control(editor, "A trap that changes").value = experiment.traps[1].name
    table = results.kinetics(experiment)
    assert table.coupled_amplitude[0] == table.amplitude[0] / 2
    editor.selected = 1
    control(editor, "The trap's name").value = "slow"
    assert experiment.traps[0].coupled_to == "slow"
    editor.remove()
    assert experiment.traps[0].coupled_to == ""
    assert "trap" not in status_line(editor)


def test_a_relaxation_energy_takes_the_barriers_place_and_keeps_the_times(editor):
    before = results.kinetics(editor.experiment).tau_c.values
    for relaxes in (True, False):
        control(editor, "Whether the capture barrier").value = relaxes
        assert (offers(editor, "Relaxation energy"), offers(editor, "Capture barrier")) == (
            relaxes,
            not relaxes,
        )
        np.testing.assert_allclose(results.kinetics(editor.experiment).tau_c, before, rtol=0.03)
    control(editor, "Quantum rates").value = True
    control(editor, "With which the trap").value = "gate"
    assert offers(editor, "Phonon energy")
    assert editor.experiment.traps[0].exchange == "gate"


def test_noise_by_level_and_the_aperture_reach_the_trace():
    experiment = nw.Experiment(white_noise=0.0)
    experiment.traps = [experiment.traps[0], experiment.traps[1].replace(muted=True)]
    clean = results.trace(experiment).signal.values
    experiment.filled_noise = 1e-5
    noise = results.trace(experiment).signal.values - clean
    assert [noise[clean == 0].std(), noise[clean != 0].std()] == pytest.approx([0, 1e-5], rel=0.05)
    experiment.update(filled_noise=0.0, aperture=1.0)
    assert len(np.unique(results.trace(experiment).signal)) > np.count_nonzero(np.diff(clean)) / 2


def test_the_densitys_sliders_show_only_where_they_act(editor):
    viewer = nw.SmithViewer(editor.experiment)
    assert not offers(editor, "Tunnelling length")
    editor.experiment.linked = True
    assert offers(editor, "Tunnelling length")
    viewer.close()
