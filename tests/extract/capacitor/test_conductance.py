import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from noisewidgets.extract.capacitor.checks import FLAGS
from noisewidgets.units import cm, nm, um

# All data here are simulated, so the truth is known. The states are those of Nicollian and Melchior 1967.
DEVICE = nw.Device(width=300 * um, length=300 * um, tox=30 * nm, doping=2.1e16 / cm**3)
STATES = nw.InterfaceStates()
GEOMETRY = {"cox": DEVICE.cox, "area": DEVICE.area}
FREQUENCY = np.geomspace(20, 2e6, 51)


def measure(states=STATES, device=DEVICE, noise=0.01, seed=0, **conditions):
    conditions = {"frequency": FREQUENCY, "band_bending": 8.1} | conditions
    exact = nw.interface_response(device, states, **conditions)
    if "band_bending" in exact.dims:
        exact = exact.swap_dims(band_bending="vgs").drop_vars("band_bending")
    data, rng = exact[["capacitance", "conductance"]], np.random.default_rng(seed)
    return data.map(lambda values: values * (1 + noise * rng.normal(size=values.shape)))


@pytest.mark.parametrize("sigma", [0.5, 1, 1.8, 2.6, 4])
def test_one_percent_noise_gives_dit_and_sigma_within_three(sigma):
    data = measure(STATES.replace(sigma=sigma), series_resistance=50)
    fit = nw.fit_conductance(data, **GEOMETRY, series_resistance=50)
    np.testing.assert_allclose([fit.dit, fit.sigma, fit.tau], [STATES.dit, sigma, 71.31e-6], rtol=0.03)
    assert fit.warnings == []


def test_exact_data_give_back_the_states_and_their_noise():
    exact = nw.interface_response(
        DEVICE, STATES, frequency=np.append(0, FREQUENCY), band_bending=[6, 8.1], series_resistance=80
    )
    fit = nw.fit_conductance(exact, device=DEVICE, series_resistance=80)
    np.testing.assert_allclose(fit.capture, STATES.capture, rtol=1e-4)
    np.testing.assert_allclose(fit.energy, exact.energy, atol=1e-6)
    for name in ("gp_over_omega", "charge_psd", "voltage_psd"):
        np.testing.assert_allclose(fit[name][:, 1:], exact[name][:, 1:], rtol=1e-6)
        np.testing.assert_allclose(fit[f"{name}_fit"][:, 1:], exact[name][:, 1:], rtol=1e-5)
    # The peak is 0.1995 q D_it at σ = 2.6, by an independent implementation.
    np.testing.assert_allclose(fit.dit_peak / fit.dit, 2.5 * 0.1995, rtol=2e-3)
    assert all({"units", "long_name"} <= set(v.attrs) for v in fit.variables.values())


@pytest.mark.parametrize("polarity", ["n", "p"])
def test_a_ragged_sweep_gives_density_against_energy(polarity):
    device = DEVICE.replace(polarity=polarity)
    bending = np.array([-6, 0, 5, 7, 9, 10])
    states = STATES.replace(dit=xr.DataArray(np.linspace(6e15, 2e15, 6), dims="band_bending"))
    truth = nw.interface_response(device, states, frequency=1, band_bending=bending)
    data = measure(states, device, noise=0.002, band_bending=bending, series_resistance=40).drop_vars("dit")
    data.capacitance[3, ::2] = data.conductance[5, 3:] = np.nan
    data = data.isel(frequency=slice(None, None, -1)).transpose("frequency", "vgs")
    fractions = []
    fit = nw.fit_conductance(
        data, **GEOMETRY, doping=device.doping, series_resistance="estimate", progress=fractions.append
    )
    assert fit.series_resistance == pytest.approx(40, rel=0.01)
    assert fit.trusted.values.tolist() == [False, False, True, True, True, False]
    assert fit.too_few_points[5]
    np.testing.assert_allclose(fit.dit[2:5], states.dit[2:5], rtol=0.02)
    np.testing.assert_allclose(fit.energy[2:5], truth.energy[2:5], atol=2e-3)
    assert np.isnan(fit.dit[:2]).all()
    assert fractions[-1] == 1


@pytest.mark.parametrize(
    ("made", "told", "flag"),
    [
        ({"band_bending": 0.5}, {}, "peak_outside_band"),
        ({"band_bending": 15.5}, {}, "peak_outside_band"),
        ({}, {"cox": 0.45 * DEVICE.cox}, "cox_too_low"),
        ({"series_resistance": 5e5}, {"series_resistance": 5e5}, "resistance_dominates"),
        ({"series_resistance": 300}, {}, "resistance_dominates"),
        ({"series_resistance": 3e4}, {}, "resistance_dominates"),
        ({}, {"series_resistance": 300}, "resistance_dominates"),
        ({"model": "single"}, {}, "poor_fit"),
    ],
)
def test_a_spoilt_measurement_is_flagged_and_gives_no_number(made, told, flag):
    fit = nw.fit_conductance(measure(**made), **GEOMETRY | told)
    assert fit[flag]
    assert np.isnan([fit.dit, fit.tau, fit.sigma]).all()
    assert FLAGS[flag] in fit.warnings[0]


def test_a_forgotten_resistance_is_named():
    assert (
        "near 300 Ω"
        in nw.fit_conductance(measure(series_resistance=300, noise=1e-3), **GEOMETRY).warnings[-1]
    )


def test_one_bias_above_cox_disproves_it_for_all():
    fit = nw.fit_conductance(measure(band_bending=[-6, 8]), cox=0.9 * DEVICE.cox, area=DEVICE.area)
    assert fit.cox_too_low.all()


@pytest.mark.parametrize("seed", range(4))
def test_a_capacitor_without_states_gives_no_density(seed):
    data = measure(STATES.replace(dit=0), seed=seed)
    hiss = np.random.default_rng(seed).normal(size=len(FREQUENCY)) * 1e-4 * (seed > 0)
    data["conductance"] = hiss * data.capacitance * 2 * np.pi * FREQUENCY
    assert np.isnan(nw.fit_conductance(data, **GEOMETRY).dit)


def test_sigma_zero_is_found_with_a_finite_error():
    fit = nw.fit_conductance(measure(model="continuum"), **GEOMETRY)
    assert fit.sigma < 2 * fit.sigma_err < 0.3


def test_fixed_and_bounded_parameters():
    fit = nw.fit_conductance(measure(), **GEOMETRY, fixed={"sigma": 2.6})
    assert (fit.sigma, fit.sigma_err) == (pytest.approx(2.6), 0)
    fit = nw.fit_conductance(measure(), **GEOMETRY, bounds={"sigma": (0, 2.55)})
    assert fit.sigma == pytest.approx(2.55)
    assert "sigma stopped at its bound." in fit.warnings


def test_no_capture_coefficient_is_given_near_mid_gap():
    fit = nw.fit_conductance(measure(band_bending=12.5, noise=1e-3), device=DEVICE)
    assert fit.trusted
    assert np.isnan(fit.capture)
    assert "mid-gap" in fit.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cox": None}, "Give cox"),
        ({"cox": 1e-10}, "F/m"),
        ({"series_resistance": "guess"}, "estimate"),
        ({"series_resistance": "estimate"}, "accumulation"),
        ({"fixed": {"dit": 3e11}}, r"cm\*\*2"),
        ({"bounds": {"sigma": (9, 10)}}, "overlap"),
        ({"data": measure().isel(frequency=0)}, "along frequency"),
        ({"data": measure() * 0}, "no positive capacitance"),
        ({"data": measure()[["capacitance"]]}, "no conductance"),
    ],
)
def test_bad_input_names_the_mend(arguments, message):
    with pytest.raises(nw.InputError, match=message):
        nw.fit_conductance(**{"data": measure(), **GEOMETRY, **arguments})


@pytest.mark.parametrize("decades", [1.5, 3, 5])
@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
@pytest.mark.parametrize("storage", [0, 2 / np.pi])
def test_a_flat_loss_gives_no_density(decades, noise, storage):
    # Traps uniform in depth lose alike at all frequencies, and store 2/π as much for each e-fold.
    frequency, rng = np.logspace(6 - decades, 6, 41), np.random.default_rng(0)
    surface = 1e-3 - 1e-4j - 1e-4 * storage * np.log(frequency / 1e6)
    terminal = DEVICE.area / (1 / DEVICE.cox + 1 / surface)
    parts = {"capacitance": terminal.real, "conductance": -2 * np.pi * frequency * terminal.imag}
    noisy = {name: ("frequency", part * (1 + noise * rng.normal(size=41))) for name, part in parts.items()}
    fit = nw.fit_conductance(xr.Dataset(noisy, {"frequency": frequency}), **GEOMETRY)
    assert not fit.trusted
    assert np.isnan(fit.dit)
    assert fit.frequency.units == "Hz"
