"""Expected values are closed forms of the gradual channel, or Hellenbrand et al. (2020) where it says so."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import noisewidgets as nw
from noisewidgets.physics.constants import EPS_0

LONG = nw.Device(width=1e-4, length=1e-4, tox=5e-9, doping=1e22, vth=0.5)
NANOWIRE = nw.Device.preset("iii-v-nanowire")
from_device = nw.RFModel.from_device


@pytest.mark.parametrize("vds", [0.0, 0.1, 0.5, 2.0])
def test_a_long_channel_has_the_square_law_and_its_quasi_static_capacitances(vds):
    model, eta = from_device(LONG, vgs=1.5, vds=vds), max(1 - vds, 0)
    gain, gate = LONG.mobility * LONG.cox, LONG.cox * LONG.area
    assert model.gm_i / gain == pytest.approx(1 - eta, abs=0.01)
    assert model.gds / gain == pytest.approx(eta, abs=0.01)
    omega = 1.0
    y = nw.small_signal(model, frequency=omega / (2 * np.pi))["y"].values
    cgd = 2 / 3 * (eta**2 + 2 * eta) / (1 + eta) ** 2
    cgs = 2 / 3 * (1 + 2 * eta) / (1 + eta) ** 2
    cdg = (4 + 28 * eta + 22 * eta**2 + 6 * eta**3) / (15 * (1 + eta) ** 3)
    found = np.array([y[0, 0] + y[0, 1], -y[0, 1], -y[1, 0]]).imag / (omega * gate)
    np.testing.assert_allclose(found, [cgs, cgd, cdg], atol=0.01)


def test_a_channel_at_rest_has_the_loss_of_an_rc_line_fed_from_both_ends():
    model = from_device(LONG, vgs=1.5, vds=0)
    y11 = nw.small_signal(model, frequency=10.0)["y"].values[0, 0]
    assert y11.real / y11.imag**2 == pytest.approx(1 / (12 * model.gds), rel=0.01)


def test_velocity_saturation_gives_the_peak_of_the_current_and_caps_gm():
    short = LONG.replace(length=2e-7, tox=1e-9, doping=1e25, width=1e-5)
    critical = short.material.saturation_velocity * short.length / short.mobility
    gain = short.mobility * short.cox * short.width / short.length

    def peak(overdrive):
        return minimize_scalar(lambda v: -gain * (overdrive - v / 2) * v / (1 + v / critical), (0, 0.5))

    expected = (peak(0.99).fun - peak(1.01).fun) / 0.02
    gm = from_device(short, vgs=1.5, vds=1.6 * peak(1.0).x).gm_i
    assert gm == pytest.approx(expected, rel=0.05)
    assert gm < 0.55 * gain  # the square law would give the whole of `gain`


@pytest.mark.parametrize("preset", nw.PRESETS)
def test_every_preset_is_physical_at_every_bias_and_a_pmos_mirrors_it(preset):
    device = nw.Device.preset(preset).replace(gd_slope=None)
    rng = np.random.default_rng(0)
    vgs, vds = device.vth + np.sort(rng.uniform(-1.5, 1.5, 12)), np.append(0, rng.uniform(0, 2, 5))
    model = from_device(device, vgs=vgs, vds=vds, temperature=[77, 400], nt=1e24)
    assert (model.gm_i < device.width * device.cox * device.material.saturation_velocity).all()
    assert (model.cgs_i + model.cgd_i + model.cgs_p < 1.001 * device.cox * device.area).all()
    assert np.isfinite(nw.small_signal(model, frequency=1e9)["s"]).all()
    if device.model == "charge-sheet":
        mirrored = device.replace(polarity="p", vth=-device.vth, vth_slope=-device.vth_slope)
        pmos = from_device(mirrored, vgs=-vgs, vds=-vds, temperature=[77, 400])
        np.testing.assert_allclose(pmos.gm_i, model.gm_i, rtol=0.05)


def test_the_nanowire_turns_on_as_in_fig_3_and_lands_near_table_1():
    model = from_device(NANOWIRE, vgs=[-0.2, 0.1, 0.4], vds=0.5, nt=1e25)
    table = nw.RFModel.preset("iii-v-nanowire")
    probed = model.replace(cgs_p=table.cgs_p, cgd_p=table.cgd_p)
    ft = nw.gains(nw.small_signal(probed, frequency=np.geomspace(1e6, 2.9e11, 80)))["ft"].values
    assert 100 * ft[0] < ft[1] < ft[2]
    assert ft[2] == pytest.approx(77.5e9, rel=0.3)
    # The gate is lossy below threshold too, and the channel takes signal from the traps as it fills.
    assert (model.ggs_w.diff("vgs") < 0).all()
    for name in ("gm_i", "gds", "cgs_w", "gamma1"):
        assert 0.5 < getattr(model, name)[2] / getattr(table, name) < 2


def test_the_density_comes_back_through_the_stack_at_each_gate_voltage_as_in_fig_7():
    vgs = [0.1, 0.6]
    model = from_device(NANOWIRE, vgs=vgs, vds=0.8, nt=1e25).replace(cgd_p=6e-15, gch=0)
    two_port = nw.small_signal(model, frequency=np.geomspace(1e7, 67e9, 41))
    fit = nw.fit_small_signal(two_port, fixed={"rg": 0, "rs": 0, "rd": 0})
    cs = 1 / (1 / nw.electrostatics(NANOWIRE, vgs=vgs)["cgg"] - 1 / NANOWIRE.cox)
    found = nw.rf_trap_density(fit, area=NANOWIRE.area, layers=NANOWIRE.layers, cs=cs.drop_attrs())
    np.testing.assert_allclose(found["nt"], 1e25, rtol=0.02)


def test_a_sheet_of_traps_in_either_layer_loads_the_stack_as_a_ladder_of_capacitors():
    layers = [nw.Layer("SiO2", 0.5e-9), nw.Layer("HfO2", 3e-9)]
    for depth, below in ((0.3e-9, 0.3e-9 / 3.9), (0.9e-9, 0.5e-9 / 3.9 + 0.4e-9 / 20)):
        width, sheet = 1e-11, 5e-4  # F/m²

        def nt(x, depth=depth, width=width, sheet=sheet):
            return sheet / 1.602176634e-19 * np.exp(-(((x - depth) / width) ** 2) / 2) / width / 2.5066283

        found = nw.distributed_response(nt=nt, layers=layers, cs=0.01, frequency=1e3)
        above = 0.5e-9 / 3.9 + 3e-9 / 20 - below
        inner = 1 / (1 / 0.01 + below / EPS_0) + sheet
        assert found["capacitance"].item() == pytest.approx(1 / (1 / inner + above / EPS_0), rel=2e-4)


def test_what_is_no_device_or_no_oxide_is_refused():
    with pytest.raises(nw.InputError, match="must be a Device"):
        from_device("bulk-tb", vgs=1, vds=1)
    with pytest.raises(nw.InputError, match="positive for an nMOS"):
        from_device(LONG, vgs=1, vds=-1)
    with pytest.raises(nw.InputError, match="narrower gate"):
        from_device(NANOWIRE.replace(width=1e-3), vgs=0.4, vds=0)
    with pytest.raises(nw.InputError, match="tox and permittivity, or layers"):
        nw.distributed_response(nt=1e25, frequency=1e9, cs=0.01, tox=5e-9)
