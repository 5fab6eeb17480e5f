import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.physics.constants import K_B, Q
from noisewidgets.units import cm, nm, um

DEVICE = nw.Device(width=200 * um, length=200 * um, tox=60 * nm, doping=2.1e16 / cm**3)
STATES = nw.InterfaceStates(dit=3e11 / cm**2, sigma=2.6, capture=2.2e-9 * cm**3)


def test_the_papers_example_matches_an_independent_implementation():
    result = nw.interface_response(DEVICE, STATES, frequency=[1, 1e2, 1e4, 1e6], band_bending=8.1)
    expected = {
        "gp_over_omega": np.array([2.2068e-10, 4.0991e-9, 9.4205e-9, 2.5250e-9]) / cm**2,
        "cp": np.array([4.8007e-8, 4.4305e-8, 2.0537e-8, 2.0462e-9]) / cm**2,
        "charge_psd": np.array([2.2669e7, 4.2107e6, 9.6769e4, 2.5937e2]) / cm**2,
        "voltage_psd": np.array([2.7207e-17, 5.3153e-18, 1.7498e-19, 6.6160e-22]) * cm**2,
        "tau": 71.31e-6,
        "cd": 9.824e-8 / cm**2,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result[name], values, rtol=7e-5, err_msg=name)
    assert result.peak_frequency == pytest.approx(5580, abs=5)
    assert result.flicker_high / result.peak_frequency == pytest.approx(np.exp(np.sqrt(np.pi / 2) * 2.6))
    assert result.valid
    assert all({"units", "long_name"} <= set(v.attrs) for v in result.variables.values())


@pytest.mark.parametrize(
    ("model", "height"), [("single", 0.5), ("continuum", 0.40237), ("fluctuating", 0.1995)]
)
def test_each_model_peaks_where_it_says(model, height):
    peak = float(
        nw.interface_response(DEVICE, STATES, frequency=1, band_bending=5, model=model).peak_frequency
    )
    loss = nw.interface_response(
        DEVICE, STATES, frequency=peak * np.array([0.99, 1, 1.01]), band_bending=5, model=model
    ).gp_over_omega.values
    assert loss.argmax() == 1
    assert loss[1] / (Q * STATES.dit) == pytest.approx(height, rel=3e-5)


@pytest.mark.parametrize("model", ["single", "continuum", "fluctuating"])
def test_accumulation_flat_band_and_zero_frequency_are_finite(model):
    result = nw.interface_response(
        DEVICE, STATES, frequency=[0, 1e-9, 1e14], band_bending=[-50, -5, 0, 8, 200], model=model
    )
    assert all(np.isfinite(values).all() for values in result.data_vars.values())
    np.testing.assert_allclose(*result.charge_psd.sel(band_bending=8)[:2], rtol=1e-6)
    assert (result.conductance.sel(frequency=0) == 0).all()
    assert result.valid.values.tolist() == [True, True, True, True, False]
    assert "mid-gap" in result.warnings[0]


def test_voltage_noise_is_the_thermal_noise_of_the_terminals():
    result = nw.interface_response(DEVICE, STATES, frequency=[10, 1e5], band_bending=6)
    impedance = 1 / (result.conductance + 2j * np.pi * result.frequency * result.capacitance)
    np.testing.assert_allclose(result.voltage_psd / DEVICE.area, 4 * K_B * 300 * impedance.real, rtol=1e-9)


def test_series_resistance_adds_to_the_impedance():
    result = nw.interface_response(DEVICE, STATES, frequency=1e6, band_bending=6, series_resistance=[0, 75])
    impedance = 1 / (result.conductance + 2j * np.pi * 1e6 * result.capacitance).values
    assert impedance[1] - impedance[0] == pytest.approx(75)


@pytest.mark.parametrize(("polarity", "sign"), [("n", 1), ("p", -1)])
def test_gate_voltage_obeys_berglunds_integral(polarity, sign):
    device = DEVICE.replace(polarity=polarity, vth=0.5 * sign)
    result = nw.interface_response(device, STATES, frequency=0, band_bending=np.linspace(-4, 10, 1401))
    potential = np.trapezoid(1 - result.capacitance / (device.cox * device.area), result.vgs)
    assert potential == pytest.approx(sign * 14 * K_B * 300 / Q, rel=1e-4)


def test_swept_states_equal_one_call_each():
    swept = nw.interface_response(
        DEVICE, STATES.replace(sigma=[0, 1.8]), frequency=[1, 1e4], band_bending=[2, 8]
    )
    alone = nw.interface_response(DEVICE, STATES.replace(sigma=1.8), frequency=[1, 1e4], band_bending=[2, 8])
    xr.testing.assert_allclose(swept.sel(sigma=1.8, drop=True), alone, atol=0)


def test_sigma_from_fixed_charge_follows_equation_7():
    states = STATES.with_fixed_charge(DEVICE, 1e12 / cm**2, band_bending=8.1)
    permittivity = 11.9 * 8.8541878e-12
    width = permittivity / 9.824e-4
    expected = width * Q * np.sqrt(1e16 / (2 * width) ** 2) / (width * DEVICE.cox + permittivity) / 0.025852
    assert states.sigma == pytest.approx(expected, rel=1e-4)
    result = nw.interface_response(DEVICE, states, frequency=1, band_bending=8.1)
    assert result.fixed_charge == pytest.approx(1e16)


def test_bad_input_names_the_mend():
    with pytest.raises(nw.InputError, match=r"/ cm\*\*2"):
        nw.InterfaceStates(dit=3e11)
    with pytest.raises(nw.InputError, match=r"\* cm\*\*3"):
        nw.InterfaceStates(capture=2.2e-9)
    with pytest.raises(nw.InputError, match="continuum"):
        nw.interface_response(DEVICE, STATES, frequency=1, band_bending=1, model="double")


def test_the_cold_names_its_limit():
    assert (
        "ionised"
        in nw.interface_response(DEVICE, STATES, frequency=1, band_bending=8, temperature=4).warnings[0]
    )
