import json

import numpy as np
import pytest

import noisewidgets as nw


@pytest.mark.parametrize("preset", ["bulk-tb", "fdsoi-28nm", "iii-v-nanowire"])
def test_the_tab_shows_the_experiments_device_at_its_gate_voltage(preset):
    e = nw.Experiment(preset, vgs=0.1, temperature=300)
    viewer = nw.ConductanceViewer(e)
    data = viewer.data
    here = nw.interface_response(e.device, e.states, vgs=0.1, frequency=data.frequency.values)
    np.testing.assert_allclose(data.gp_over_omega, here.gp_over_omega)
    # From accumulation to inversion, and never above the oxide's capacitance.
    shares = data.capacitance_gate / (e.device.cox * e.device.area)
    assert shares.min() < 0.7 * shares.max() < 0.7
    e.set_sweep("states.dit", 1e15, 1e17, 3, log=True)
    assert "C-V at 100 kHz" in viewer.to_csv()
    e.update(sweep=None, linked=True)
    assert "linked oxide traps" in viewer.status


def test_the_example_of_1967_keeps_its_band_bending():
    viewer = nw.ConductanceViewer(nw.Experiment("capacitor-1967"))
    assert viewer.show == "frequency"
    assert viewer.data.peak_frequency == pytest.approx(5578, rel=1e-3)  # an independent implementation's
    viewer.show = "gate"
    assert "5.58 kHz" in viewer.status


def test_a_band_bending_that_is_set_takes_over():
    e = nw.Experiment()
    viewer = nw.ConductanceViewer(e)
    e.band_bending = 5
    assert viewer.data.band_bending == 5
    assert nw.ConductanceViewer(nw.Experiment(band_bending=8.1)).data.band_bending == 8.1


def test_a_file_without_the_choice_of_bias_opens_at_its_band_bending(tmp_path):
    def without_choice(saved):
        return {name: value for name, value in saved.items() if name != "gate_biased"}

    nw.Experiment().save(path := tmp_path / "experiment.json")
    assert nw.ConductanceViewer(nw.Experiment.load(path)).show == "gate"
    path.write_text(json.dumps(json.loads(path.read_text(), object_hook=without_choice)))
    viewer = nw.ConductanceViewer(nw.Experiment.load(path))
    assert (viewer.show, viewer.data.band_bending) == ("frequency", 8.1)
