"""The RF tabs follow the device. Expected values are Table 1's, or those of RFModel.from_device."""

import json

import numpy as np
import pytest

import noisewidgets as nw
from noisewidgets.experiment import results, settings

TABLE_1 = nw.RFModel.preset("iii-v-nanowire")


def ft(experiment):
    return results.model_gains(experiment)["ft"].item()


@pytest.mark.parametrize("preset", nw.PRESETS)
def test_a_preset_shows_its_own_elements_and_moves_with_the_gate_voltage(preset):
    experiment = nw.Experiment(preset)
    assert results.rf_model(experiment) == experiment.rf
    assert (experiment.rf == TABLE_1) == (preset == "iii-v-nanowire")
    on = ft(experiment)
    assert experiment.rf_range[0] < on < experiment.rf_range[1]
    experiment.update(vgs=float(experiment.device.threshold(experiment.temperature)), vds=1.0)
    at_threshold, loss = ft(experiment), experiment.get("rf.ggs_w")
    experiment.vgs += 0.3
    assert ft(experiment) > 1.2 * at_threshold
    assert experiment.get("rf.ggs_w") != pytest.approx(loss, rel=0.01, abs=0)


def test_a_device_of_your_own_gives_its_elements():
    device = nw.Device(width=2e-6, length=1e-7, tox=2e-9, doping=1e24, vth=-0.4, polarity="p")
    experiment = nw.Experiment("iii-v-nanowire", device=device, vgs=-0.9, vds=-1.0)
    own = nw.RFModel.from_device(device, vgs=-0.9, vds=-1.0)
    for name in ("gm_i", "gds", "cgs_i"):
        assert experiment.get(f"rf.{name}") == pytest.approx(100 * getattr(own, name), rel=1e-6, abs=0)


def test_an_element_that_is_set_is_held_until_it_is_freed():
    experiment = nw.Experiment("iii-v-nanowire", vgs=0.2)
    moved = results.rf_model(experiment)
    experiment.set("rf.gm_i", TABLE_1.gm_i)
    assert results.rf_model(experiment) == moved.replace(gm_i=TABLE_1.gm_i, gch=0)
    assert results.held_rf(experiment) == ["gm_i"]
    experiment.undo()
    assert results.rf_model(experiment) == moved
    experiment.rf = mine = nw.RFModel(gm_i=0.03, gds=1e-3, cgs_i=2e-14, cgd_i=2e-15)
    assert results.rf_model(experiment) == mine
    experiment.update(**settings.rf_following(experiment))
    assert results.rf_model(experiment) == moved


@pytest.mark.parametrize(
    ("path", "values"), [("vgs", (-0.2, 0.4)), ("device.tox", (3e-9, 6e-9)), ("oxide.nt", (1e24, 1e25))]
)
def test_a_family_holds_the_curves_that_each_value_gives_alone(path, values):
    experiment = nw.Experiment("iii-v-nanowire", sweep=(path, values))
    family = results.two_port.family(experiment)["y"].values
    for member, value in zip(family, values, strict=True):
        experiment.set(path, value)
        np.testing.assert_allclose(member, results.two_port(experiment)["y"], rtol=1e-9)


def test_a_saved_experiment_shows_what_it_showed(tmp_path):
    path, experiment = tmp_path / "saved.nw.json", nw.Experiment("iii-v-nanowire", vgs=0.2)
    experiment.save(path)
    assert results.rf_model(nw.Experiment.load(path)) == results.rf_model(experiment) != TABLE_1
    # The first release wrote neither setting, and showed `rf` at any bias.
    document = json.loads(path.read_text())
    del document["settings"]["rf_held"], document["settings"]["rf_fingers"]
    path.write_text(json.dumps(document))
    assert results.rf_model(nw.Experiment.load(path)) == TABLE_1
