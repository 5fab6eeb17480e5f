import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.physics.constants import K_B, Q
from noisewidgets.units import cm, nm, um

GATE = {"width": 100 * um, "length": 100 * um}
BULK = nw.Device(**GATE, tox=20 * nm, doping=2e16 / cm**3)
STACK = [nw.Layer("SiO2", 0.8 * nm), nw.Layer("HfO2", 3 * nm)]
DEVICES = {
    "charge-sheet": BULK,
    "pMOS stack": nw.Device(**GATE, layers=STACK, doping=5e17 / cm**3, vfb=0.5, polarity="p"),
    "film": nw.Device(**GATE, layers=STACK, doping=0, film=7 * nm, box=25 * nm, vfb=0, model="classical"),
    "InGaAs": nw.Device(**GATE, tox=5 * nm, doping=1e17 / cm**3, semiconductor="In0.53Ga0.47As", vfb=0),
    "SiC": nw.Device(**GATE, tox=40 * nm, doping=1e16 / cm**3, semiconductor="4H-SiC", vfb=0, polarity="p"),
}
UNIFORM = nw.InterfaceStates()
GRADED = nw.InterfaceStates(edge_dit=5e16, peak_dit=2e16, profile=[(-0.1, 0), (0.1, 1e16), (0.2, 3e15)])


def test_a_gate_voltage_gives_the_papers_results_at_the_same_band_bending():
    frequency = np.geomspace(10, 1e6, 6)
    paper = nw.interface_response(BULK, UNIFORM, frequency=frequency, band_bending=[-3, 2, 8.1])
    biased = nw.interface_response(BULK, UNIFORM, frequency=frequency, vgs=paper.vgs.values)
    for name in ("band_bending", "energy", "tau", "capacitance", "conductance", "voltage_psd"):
        np.testing.assert_allclose(biased[name], paper[name], rtol=2e-3, err_msg=name)


@pytest.mark.parametrize("name", DEVICES)
def test_without_states_the_limits_are_the_devices_own_curves(name):
    device, vgs = DEVICES[name], np.linspace(-2, 2, 21)
    ideal = nw.electrostatics(device, vgs=vgs)
    curves = nw.interface_response(device, UNIFORM.replace(dit=0), frequency=[0, 1e12], vgs=vgs)
    np.testing.assert_allclose(curves.capacitance[:, 0] / device.area, ideal.cgg, rtol=1e-4)
    fast = ideal.cgg if name == "film" else ideal.cgg_hf
    np.testing.assert_allclose(curves.capacitance[:, 1] / device.area, fast, rtol=1e-4)


@pytest.mark.parametrize("states", [UNIFORM, GRADED])
@pytest.mark.parametrize("name", DEVICES)
def test_the_quasi_static_curve_obeys_berglunds_integral(name, states):
    device = DEVICES[name]
    curves = nw.interface_response(device, states, frequency=0, vgs=np.linspace(-2, 2, 801))
    rise = np.trapezoid(1 - curves.capacitance / (device.cox * device.area), curves.vgs)
    assert rise == pytest.approx(float(curves.surface_potential[-1] - curves.surface_potential[0]), rel=3e-3)


def test_uniform_states_stretch_the_curve_by_their_charge():
    # Terman: a high-frequency capacitance is met q D_it ψ_s/C_ox further from flat band.
    curves = nw.interface_response(BULK, UNIFORM.replace(dit=2e16), frequency=1e14, vgs=np.linspace(-1, 2, 7))
    ideal = nw.electrostatics(BULK, vgs=(curves.vgs - Q * 2e16 * curves.surface_potential / BULK.cox).values)
    np.testing.assert_allclose(curves.capacitance / BULK.area, ideal.cgg_hf, rtol=1e-3)


def test_a_graded_density_matches_a_sum_over_single_levels():
    states, kt = nw.InterfaceStates(dit=1e15, peak_dit=1e16, peak_width=0.1, sigma=1.5), K_B * 300 / Q
    result = nw.interface_response(BULK, states, frequency=np.geomspace(1e3, 1e6, 7), band_bending=8)
    shift, level = np.linspace(-8, 8, 65)[:, None], np.arange(-25, 25, 0.25)
    # Shockley-Read-Hall: a level answers in 1/(c (p + p1)), where p1 = p e^-level.
    filled = 1 / (1 + np.exp(-level))
    density = 1e15 + 1e16 * np.exp(-0.5 * ((float(result.energy) + (shift + level) * kt + 0.25) / 0.1) ** 2)
    weights = np.exp(-0.5 * (shift / 1.5) ** 2) * filled * (1 - filled)
    z = 2 * np.pi * result.frequency.values[:, None, None] * float(result.tau) * np.exp(shift) * filled
    loss = Q * (density * weights * z / (1 + z**2)).sum(axis=(1, 2)) / weights.sum()
    np.testing.assert_allclose(result.gp_over_omega, loss, rtol=0.01)


def test_a_narrow_gap_inverts_at_frequencies_where_silicon_cannot():
    shares = [
        nw.interface_response(device, UNIFORM, frequency=100, vgs=3, lifetime=lifetime).capacitance
        / (device.cox * device.area)
        for device, lifetime in ((BULK, 1e-6), (BULK, 0), (BULK.replace(semiconductor="Ge"), 1e-6))
    ]
    assert shares[0] < 0.3
    assert min(shares[1:]) > 0.85


@pytest.mark.parametrize("temperature", [4, 77, 500])
@pytest.mark.parametrize("name", DEVICES)
def test_every_device_is_finite_and_passive_at_every_temperature(name, temperature):
    device, states = DEVICES[name], GRADED.replace(dit=1e18)
    bias = {"frequency": [0, 1, 1e6], "vgs": np.linspace(-3, 3, 25), "temperature": temperature}
    curves = nw.interface_response(device, states, **bias)
    assert all(np.isfinite(values).all() for values in curves.data_vars.values())
    assert (curves.conductance >= 0).all()
    assert ((curves.capacitance > 0) & (curves.capacitance < device.cox * device.area)).all()
    ideal = nw.electrostatics(device, vgs=(curves.vgs - curves.stretch_out).values, temperature=temperature)
    np.testing.assert_allclose(ideal.surface_potential, curves.surface_potential, atol=1e-4)


def test_swept_states_and_temperatures_equal_one_call_each():
    bias = {"frequency": [1e3, 1e5], "vgs": [-0.5, 0, 1]}
    swept = GRADED.replace(peak_energy=[-0.3, 0], sigma=[0, 2])
    swept = nw.interface_response(BULK, swept, temperature=[200, 300], **bias)
    alone = nw.interface_response(BULK, GRADED.replace(peak_energy=0, sigma=2), temperature=200, **bias)
    chosen = swept.sel(peak_energy=0, sigma=2, temperature=200)
    np.testing.assert_allclose(chosen.conductance, alone.conductance, rtol=1e-5)


def test_a_density_along_energy_is_a_profile():
    table = xr.DataArray([4e11, np.nan, 2e11], {"energy": [0.1, 0.0, -0.1]}, attrs={"units": "cm^-2 eV^-1"})
    states = nw.InterfaceStates(dit=table)
    np.testing.assert_allclose(states.density(BULK, energy=[-1, 0, 1]), [2e15, 3e15, 4e15])
    assert states.replace(sigma=1).profile == states.profile


def test_bad_input_names_the_mend():
    for bias in ({}, {"vgs": 0, "band_bending": 0}):
        with pytest.raises(nw.InputError, match="either as vgs"):
            nw.interface_response(BULK, UNIFORM, frequency=1, **bias)
    with pytest.raises(nw.InputError, match="pairs of energy"):
        nw.InterfaceStates(profile=[1e15, 2e15])
