import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import noisewidgets as nw

LOG_AXIS, EVEN_AXIS = np.geomspace(1, 1e5, 101), np.arange(1.0, 4001)


def simulated(frequency, flicker=1e-12, gamma=1.1, floor=2e-16, terms=((4e-14, 300),), averages=None, seed=0):
    """A curve of known terms, scattered as a mean of so many periodograms is."""
    psd = flicker / frequency**gamma + floor + sum(p / (1 + (frequency / c) ** 2) for p, c in terms)
    if averages:
        psd = psd * np.random.default_rng(seed).gamma(averages, 1 / averages, len(frequency))
    return xr.Dataset({"psd": ("frequency", psd, {"units": "V^2/Hz"})}, {"frequency": frequency})


def assert_covers(fit, **truths):
    for name, truth in truths.items():
        assert np.all(np.abs(fit[name] - truth) < 3 * fit[f"{name}_err"]), name
        assert np.all(fit[f"{name}_err"] < 0.5 * np.asarray(truth)), name


@pytest.mark.parametrize("flicker", [0, 1e-12])
@pytest.mark.parametrize("terms", [(), ((4e-14, 300),), ((1e-12, 10), (1e-13, 100), (1e-14, 3000))])
def test_exact_curves_give_back_their_terms_and_no_others(flicker, terms):
    spectrum = simulated(LOG_AXIS, flicker, terms=terms)
    fit = nw.fit_spectrum(spectrum)
    np.testing.assert_allclose([fit.flicker, fit.floor], [flicker, 2e-16], rtol=1e-4)
    np.testing.assert_allclose(np.c_[fit.plateau, fit.corner], np.reshape(terms, (-1, 2)), rtol=1e-4)
    np.testing.assert_allclose(fit.gamma, 1.1 if flicker else np.nan, rtol=1e-4)
    np.testing.assert_allclose(fit.fitted, spectrum.psd, rtol=1e-4)
    assert all({"units", "long_name"} <= set(v.attrs) for v in fit.variables.values())


@settings(max_examples=8)
@given(st.floats(-20, 25))
def test_the_fit_does_not_depend_on_the_unit(decades):
    spectrum = simulated(LOG_AXIS, averages=50)
    fit, scaled = nw.fit_spectrum(spectrum), nw.fit_spectrum(spectrum * 10**decades)
    np.testing.assert_allclose(
        [scaled.floor / 10**decades, *scaled.corner], [fit.floor, *fit.corner], rtol=2e-3
    )


@pytest.mark.parametrize("averages", [1, 4, 100])
def test_unknown_averaging_is_found_and_leaves_no_bias(averages):
    fit = nw.fit_spectrum(simulated(EVEN_AXIS, 1e-11, floor=2e-15, terms=[(4e-13, 300)], averages=averages))
    assert fit.n_averages == pytest.approx(averages, rel=0.15)
    assert_covers(fit, plateau=[4e-13], corner=[300])


def test_two_traps_under_hum_from_a_simulated_trace():
    traps = nw.telegraph(tau_c=[2e-2, 4e-4], tau_e=[2e-2, 4e-4], amplitude=[2e-4, 1e-4])
    trace = nw.simulate_trace(
        traps, sample_rate=2e4, n_samples=2**19, white_noise=1e-5, hum=[1e-4, 0, 3e-5], mains=60, seed=0
    )
    fit = nw.fit_spectrum(nw.estimate_spectrum(trace))
    # Closed forms: a plateau of Δ² τ_c/2 and a corner of 1/(π τ_c), and white noise spread up to 10 kHz.
    assert_covers(fit, plateau=[4e-10, 2e-12], corner=[1 / (np.pi * 2e-2), 1 / (np.pi * 4e-4)], floor=1e-14)
    assert fit.flicker == 0
    assert fit.line.sel(frequency=[60, 180], method="nearest").all()
    assert fit.line.sum() < 30
    assert fit.used.values[:2].tolist() == [False, True]


def test_a_spectrum_that_was_filtered_before_sampling_is_not_taken_as_folded():
    terms = [(1e-12, 30), (1e-14, 1000)]
    spectrum = simulated(EVEN_AXIS * 2.5, 0, floor=1e-17, terms=terms, averages=30)
    fit = nw.fit_spectrum(spectrum.assign_attrs(n_averages=30, window="hann", sample_rate=2e4))
    assert_covers(fit, plateau=[1e-12, 1e-14], corner=[30, 1000])


def test_band_and_mains_mask_what_they_name():
    spectrum = simulated(EVEN_AXIS, averages=30)
    fit = nw.fit_spectrum(spectrum, band=(10, 2000), mains=50)
    assert not fit.used.sel(frequency=[9, 50, 101, 1000, 2001]).any()
    assert fit.used.sel(frequency=[10, 75, 1975]).all()


def test_a_sweep_is_padded_and_a_bad_row_does_not_stop_it():
    rows = [simulated(LOG_AXIS, terms=()), simulated(LOG_AXIS), simulated(LOG_AXIS) * np.nan]
    sweep = xr.concat(rows, "vgs").assign_coords(vgs=[0.5, 1, 2]).isel(frequency=slice(None, None, -1))
    fit = nw.fit_spectrum(sweep.psd.transpose())
    np.testing.assert_allclose(fit.corner, [[np.nan], [300], [np.nan]], rtol=1e-4)
    assert fit.warnings == ["In 1 of 3 spectra: There are too few bins to fit."]


def test_fixed_bounded_and_counted_terms():
    spectrum = simulated(LOG_AXIS, averages=50)
    fit = nw.fit_spectrum(spectrum, fixed={"gamma": 1.1}, bounds={"corner": (10, 280)}, n_lorentzians=1)
    assert (fit.gamma, fit.gamma_err, fit.corner.item()) == (1.1, 0, pytest.approx(280, rel=1e-3))
    assert "A Lorentzian's corner stopped at its bound." in fit.warnings
    assert nw.fit_spectrum(spectrum, n_lorentzians=0).n_lorentzians == 0
    assert nw.fit_spectrum(spectrum, n_lorentzians=3).n_lorentzians == 3
    assert nw.fit_spectrum(spectrum, fixed={"flicker": 0}).n_lorentzians > 1


def test_a_corner_outside_the_band_has_no_finite_error():
    fit = nw.fit_spectrum(simulated(LOG_AXIS, 0, terms=[(1e-9, 0.5)]))
    assert np.isinf(fit.corner_err).all()


@pytest.mark.parametrize("band", [None, (0, 1e5)])
def test_a_measured_fluctuator_is_found_in_front_of_its_filter(shared_data, band):
    spectrum = nw.estimate_spectrum(nw.read_trace(shared_data / "traces/quantum-dot/rts_signal.dat.gz"))
    fit = nw.fit_spectrum(spectrum, band=band)
    assert fit.trusted
    # Dwell times of 0.46 and 0.145 ms, measured in the time domain.
    assert_covers(fit, corner=[(1 / 0.46e-3 + 1 / 0.145e-3) / (2 * np.pi)])
    assert fit.n_lorentzians == 1


def test_a_measured_trap_is_found_in_1207_samples_and_none_beside_it(shared_data):
    path = shared_data / "traces/sky130-trap/jnwtt_trap_supply.csv"
    trap, none = (
        nw.fit_spectrum(nw.estimate_spectrum(nw.read_trace(path, column=column)))
        for column in ("GR06_ppm", "GR07_ppm")
    )
    # Dwell times of 1.8 and 0.85 s, measured in the time domain.
    assert_covers(trap, corner=[(1 / 1.8 + 1 / 0.85) / (2 * np.pi)])
    assert (trap.n_lorentzians, none.n_lorentzians) == (1, 0)


@pytest.mark.parametrize(
    ("spectrum", "arguments", "message"),
    [
        (LOG_AXIS, {}, "Expected a spectrum"),
        (np.log10(simulated(LOG_AXIS)), {}, "decibels"),
        (simulated(LOG_AXIS[:5]), {}, "8 or more"),
        (simulated(LOG_AXIS) * 0, {}, "above zero"),
        (simulated(LOG_AXIS), {"band": (1e6, 1e7)}, "in the band"),
        (simulated(LOG_AXIS), {"band": 5}, "low, high"),
        (simulated(LOG_AXIS), {"fixed": {"floor": -1}}, "negative"),
        (simulated(LOG_AXIS), {"n_lorentzians": 99}, "limit"),
    ],
)
def test_bad_input_names_the_mend(spectrum, arguments, message):
    with pytest.raises(nw.InputError, match=message):
        nw.fit_spectrum(spectrum, **arguments)


def test_telegraph_errors_are_those_of_counting_dwells():
    # Closed form: each mean dwell of n cycles has a relative variance of 1/n.
    tau_c, tau_e, duration = 2e-3, xr.DataArray([2e-3, 2e-2], dims="case"), 2**18 / 2e4
    traps = nw.telegraph(tau_c, tau_e, 1e-4)
    trace = nw.simulate_trace(traps, sample_rate=2e4, n_samples=2**18, white_noise=1e-5, seed=0)
    fit = nw.fit_spectrum(nw.estimate_spectrum(trace) * 1e6, fixed={"flicker": 0}, n_lorentzians=1).squeeze()
    cycles, mix = duration / (tau_c + tau_e), tau_c * tau_e / (tau_c + tau_e) ** 2
    np.testing.assert_allclose(fit.corner_err / fit.corner, np.sqrt((1 - 2 * mix) / cycles), rtol=0.2)
    # Counting is the best that can be done. Gaussian errors would be 2 and 0.43 times these.
    np.testing.assert_allclose(fit.plateau_err / fit.plateau, np.sqrt((5 - 18 * mix) / cycles), rtol=0.2)


def test_a_pooled_axis_loses_its_lowest_bins_and_joined_spans_are_not_taken_for_one():
    pools = np.unique(np.floor(10 * np.log10(EVEN_AXIS)), return_inverse=True)[1]
    pooled = np.bincount(pools, EVEN_AXIS) / np.bincount(pools)
    spans = np.concatenate([np.arange(1, 100), np.arange(100, 1000, 10), np.arange(1000, 10_000, 100)])
    assert nw.fit_spectrum(simulated(pooled)).used.values[:3].tolist() == [False, False, True]
    assert nw.fit_spectrum(simulated(spans)).used.all()


def test_a_measured_trap_is_found_while_the_oven_settles(shared_data):
    time, wanted, actual, rate = np.loadtxt(
        shared_data / "traces/sky130-chamber/chamber_trace.csv",
        delimiter=",",
        skiprows=1,
        usecols=(0, 1, 2, 5),
    ).T
    cold = (wanted == 5) & (np.abs(actual - 5) < 0.5)
    fit = nw.fit_spectrum(nw.estimate_spectrum(xr.DataArray(rate[cold], {"time": time[cold]})))
    # Low for 11.4 s, measured in the time domain, and high for about as long.
    assert_covers(fit, corner=[2 / 11.4 / (2 * np.pi)])
    assert fit.trusted
