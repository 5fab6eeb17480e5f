"""Filters, drift and a measured set-up. The truths are those of records that are made with SciPy alone."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import noisewidgets as nw
from benchmarks.disturbances import spectrum as cases
from noisewidgets.extract.noise.spectrum import model

FREQUENCY = np.geomspace(1, 1e5, 150)
DEVICE = 1e-22 / FREQUENCY + 1e-25 + 3e-24 / (1 + (FREQUENCY / 300) ** 2)


def curve(values, frequency=FREQUENCY, units="", averages=None, seed=0):
    scatter = np.random.default_rng(seed).gamma(averages, 1 / averages, len(frequency)) if averages else 1
    return xr.DataArray(values * scatter, {"frequency": frequency}, attrs={"units": units} if units else {})


def fit_trace(samples, **options):
    trace = xr.DataArray(samples, {"time": np.arange(len(samples), dtype=float)})
    return nw.fit_spectrum(nw.estimate_spectrum(trace), **options)


@pytest.mark.parametrize("count", [1000, 50_000])
@pytest.mark.parametrize(("order", "corner"), [(1, 0.05), (3, 0.34), (8, 0.1)])
def test_filtered_white_noise_is_a_roll_off_and_no_trap(order, corner, count):
    noise = np.random.default_rng(0).normal(size=8 * count + 800)
    fit = fit_trace(signal.sosfilt(signal.butter(order, corner / 4, output="sos"), noise)[800::8])
    assert (fit.n_lorentzians, fit.trusted) == (0, True)
    assert abs(fit.floor - 0.25) < 3 * fit.floor_err
    # The pass band holds count · corner independent values, from which the filter's shape is fitted too.
    assert fit.floor_err / fit.floor < 4 / np.sqrt(count * corner)
    assert fit.rolloff == pytest.approx(corner, rel=max(3 / np.sqrt(count * corner), 0.1))
    assert any("filter" in text for text in fit.warnings)


def test_a_trap_with_no_noise_is_no_filter_though_its_spectrum_is_the_same():
    fit = fit_trace(cases.telegraph(30_000, 5, 9, np.random.default_rng(0)).astype(float))
    assert np.isnan(fit.rolloff)
    assert abs(fit.corner.item() - (1 / 5 + 1 / 9) / (2 * np.pi)) < 3 * fit.corner_err.item()


def test_with_no_trace_to_tell_them_apart_the_user_decides():
    psd = curve(1 / (1 + (FREQUENCY / 1e4) ** 2), averages=100)
    assert not nw.fit_spectrum(psd).trusted
    for steering in ({"n_lorentzians": 1}, {"fixed": {"rolloff": 0}}):
        assert nw.fit_spectrum(psd, **steering).corner.item() == pytest.approx(1e4, rel=0.1)
    assert nw.fit_spectrum(psd, bounds={"rolloff": (3e3, 3e4)}).floor == pytest.approx(1, rel=0.05)


def test_a_trap_over_weak_flicker_noise_is_found():
    runs = [cases.record(np.random.default_rng(seed), count=10_000) for seed in range(8)]
    assert all(value.trusted and value.is_right for values in runs for value in values[2:])


@pytest.mark.parametrize("case", ["a settling drift of nine steps", "a running mean of ten readings"])
def test_what_a_laboratory_adds_leaves_the_trap_right(case):
    assert all(value.trusted and value.is_right for value in cases.DISTURBED[case](np.random.default_rng(0)))


def test_a_roll_off_that_the_band_ends_in_leaves_the_floor_right():
    frequency = np.arange(100.0, 1e6, 200)
    fit = nw.fit_spectrum(curve(1 / (1 + (frequency / 7e5) ** 8), frequency, averages=300))
    assert abs(fit.floor - 1) < 3 * fit.floor_err < 0.03


def test_a_measured_response_and_background_are_taken_out():
    def gain(frequency):
        return 1e14 / (1 + (frequency / 8e3) ** 2) * (1 + 0.5 * np.sin(np.log(frequency)))

    def shorted(frequency):
        return 2e-11 * (1 + 30 / frequency)

    own = np.geomspace(2, 2e5, 400)
    measured = curve(gain(FREQUENCY) * DEVICE + shorted(FREQUENCY), units="V^2/Hz", averages=200)
    background = curve(1e12 * shorted(own), own, "uV^2/Hz", averages=30, seed=1)
    fit = nw.fit_spectrum(measured, response=curve(gain(own), own, "V^2/A^2"), background=background)
    assert fit.trusted
    for name, truth in {"flicker": 1e-22, "floor": 1e-25, "plateau": 3e-24, "corner": 300}.items():
        assert abs(fit[name].item() - truth) < 3 * fit[f"{name}_err"].item() < 0.6 * truth
    assert (fit.floor.units, fit.fitted.units) == ("A^2/Hz", "V^2/Hz")
    assert abs(fit.residual.where(fit.used).mean()) < 0.02
    assert not fit.used.sel(frequency=slice(1.9)).any()


def test_a_gain_may_be_one_number_or_in_decibels_and_a_bare_background_is_not_trusted():
    for response in (100, curve(np.full(150, 20.0), units="dB")):
        assert nw.fit_spectrum(curve(100 * DEVICE), response=response).floor == pytest.approx(1e-25, rel=1e-3)
    assert not nw.fit_spectrum(
        curve(DEVICE, averages=50), background=curve(DEVICE, averages=50, seed=1)
    ).trusted


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        ({"response": curve(DEVICE * 1j)}, "power gain"),
        ({"response": curve(DEVICE, units="V/A")}, "Square"),
        ({"response": np.ones(150)}, "frequencies"),
        ({"response": curve(-np.ones(150))}, "decibels"),
        ({"background": curve(DEVICE, units="A^2/Hz")}, "cannot be converted"),
        ({"background": curve(DEVICE, FREQUENCY * 1e6)}, "reach"),
        ({"background": curve(DEVICE).expand_dims(vgs=[1, 2])}, "select one"),
    ],
)
def test_a_bad_setup_names_the_mend(setup, message):
    with pytest.raises(nw.InputError, match=message):
        nw.fit_spectrum(curve(DEVICE, units="V^2/Hz"), **setup)


@settings(max_examples=8)
@given(
    n_lorentzians=st.sampled_from([None, 0, 1, 3]),
    fixed=st.dictionaries(st.sampled_from(["flicker", "gamma", "floor"]), st.sampled_from([0.0, 1.0])),
    bounds=st.sampled_from([{}, {"corner": (1e3, 2e3)}, {"gamma": (0.8, 0.9)}, {"flicker": (2, np.inf)}]),
    band=st.sampled_from([None, (10, 1e3)]),
    hole=st.integers(0, 140),
)
def test_any_steering_is_obeyed(n_lorentzians, fixed, bounds, band, hole):
    psd = curve(DEVICE * 1e22, averages=50)
    psd[hole : hole + 10] = np.nan
    fit = nw.fit_spectrum(psd, n_lorentzians=n_lorentzians, fixed=fixed, bounds=bounds, band=band)
    assert not fit.used[hole : hole + 10].any()
    assert n_lorentzians in (None, fit.n_lorentzians)
    assert fit.trusted or fit.warnings
    for name, (low, high) in (bounds | {name: (value, value) for name, value in fixed.items()}).items():
        assert not ((fit[name] < low * 0.999) | (fit[name] > high * 1.001)).any()


@pytest.mark.parametrize("corner", [0.004, 0.06])
def test_an_averaged_lorentzian_is_the_sum_of_its_aliases_behind_the_aperture(corner):
    frequency = np.linspace(0.01, 0.5, 9)
    aliases = frequency + np.arange(-500, 501)[:, None]
    expected = [
        np.sum(np.sinc(aliases) ** 2 / (1 + (aliases / c) ** 2), axis=0) for c in (corner, corner * 1.0001)
    ]
    shape, slope = model.lorentzians(
        frequency, np.array([corner]), model.Sampling(0.01, 1.0, is_averaged=True)
    )
    np.testing.assert_allclose(shape[0], expected[0], rtol=1e-6)
    np.testing.assert_allclose(slope[0], np.log(expected[1] / expected[0]) / 1e-4, atol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_trap_that_rules_a_trace_is_found_or_the_fit_is_not_trusted(seed):
    *_, plateau, corner = cases.any_record(np.random.default_rng(seed))[:4]
    assert not corner.trusted or (plateau.is_right and corner.is_right)


def test_a_trap_behind_one_pole_is_not_taken_for_that_pole():
    values = cases.DISTURBED["a trap behind one pole"](np.random.default_rng(0))
    assert all(value.trusted and value.is_right for value in values)


def test_spikes_are_no_evidence_of_a_trap():
    rng = np.random.default_rng(0)
    fit = fit_trace(rng.normal(size=5000) + 20 * (rng.random(5000) < 0.005))
    assert (fit.n_lorentzians, fit.trusted) == (0, True)
