"""The band diagram and the device's controls. The bands are checked against Gauss's law."""

import ipywidgets as widgets
import numpy as np
import pytest
from scipy.constants import epsilon_0

import noisewidgets as nw
from noisewidgets.units import nm


def control(view, tooltip):
    def walk(widget):
        yield widget
        for child in getattr(widget, "children", ()):
            yield from walk(child)

    return next(each for each in walk(view) if (getattr(each, "tooltip", None) or "").startswith(tooltip))


def test_the_bands_of_a_stack_obey_gauss_law():
    experiment = nw.Experiment("fdsoi-28nm", vds=0.0, vgs=1.0)
    drawn = nw.BandDiagramViewer(experiment, show="stack").data
    charge = nw.electrostatics(experiment.device, vgs=1.0).gate_charge.item()
    depth, edge = drawn.depth.values[-4:], drawn.conduction_edge.values[-4:]
    fields = -np.diff(edge)[::2] / np.diff(depth)[::2]
    assert fields * [3.9, 20] * epsilon_0 == pytest.approx([charge, charge])
    assert edge[1] - edge[2] == pytest.approx(3.13 - 1.5)
    assert drawn.gate_fermi == pytest.approx(-1.0)


@pytest.mark.parametrize("name", nw.PRESETS)
def test_every_preset_draws_its_bands_in_both_polarities(name):
    experiment = nw.Experiment(name)
    viewer, panel = nw.BandDiagramViewer(experiment), nw.DevicePanel(experiment)
    for polarity in "np":
        control(panel, "Channel type").value = polarity
        for viewer.show in ("interface", "stack", "body"):
            assert not viewer.error + panel.error
        inside = viewer.data.sel(point=viewer.data.material == experiment.device.material.name)
        gap = experiment.device.material.gap(experiment.temperature)
        np.testing.assert_allclose(inside.conduction_edge - inside.valence_edge, gap)
        assert np.sign(inside.conduction_edge[0] - inside.conduction_edge[-1]) == experiment.device.sign


def test_a_mouse_builds_a_iii_v_film_under_a_stack_and_the_traps_keep_their_levels():
    experiment = nw.Experiment()
    viewer, panel = nw.BandDiagramViewer(experiment), nw.DevicePanel(experiment)
    before = viewer.data.level.values
    control(panel, "Show or hide: Materials").value = True
    control(panel, "The channel's semiconductor").value = "In0.53Ga0.47As"
    control(panel, "A thin film").value = True
    control(panel, "Dielectric 1").value = "Al2O3"
    control(panel, "Add a dielectric").click()
    np.testing.assert_allclose(viewer.data.level, before, atol=3e-3)
    control(panel, "Thickness of layer 2").value = 4.0
    device = experiment.device
    assert (device.model, device.film, device.tox) == ("quantum", 7 * nm, pytest.approx(15.2 * nm))
    assert [layer.material for layer in device.layers] == ["Al2O3", "HfO2"]
    assert isinstance(models := control(panel, "The electrostatics"), widgets.Dropdown)
    assert "charge-sheet" not in dict(models.options).values()


def test_a_device_given_by_its_flat_band_can_be_mirrored():
    experiment = nw.Experiment(device=nw.Device(width=1e-6, length=1e-6, tox=3 * nm, doping=1e23, vfb=-0.9))
    panel = nw.DevicePanel(experiment)
    control(panel, "Channel type").value = "p"
    assert (experiment.device.vfb, panel.error) == (0.9, "")


def test_the_traps_of_an_own_device_start_near_its_fermi_level():
    device = nw.Device.preset("iii-v-nanowire").replace(
        semiconductor="In0.53Ga0.47As", polarity="p", vth=-0.3
    )
    assert np.all(np.abs(nw.BandDiagramViewer(nw.Experiment(device=device)).data.level) < 0.01)
