import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

import noisewidgets as nw
from noisewidgets.physics.telegraph import Chain

PAIR = nw.telegraph(tau_c=[2.2e-3, 121e-3], tau_e=[87.5e-3, 22.6e-3], amplitude=[1, 2], parent=[-1, 0])
ONE = nw.telegraph(tau_c=1e-3, tau_e=3e-3, amplitude=2.0)
rates = st.floats(-3, 3).map(lambda decade: np.float64(10**decade))


def generator(ca, ea, cb, eb):
    return np.array([[-ca, ca, 0], [ea, -ea - cb, cb], [0, eb, -eb]])


def test_the_spectrum_integrates_to_the_variance():
    f = np.geomspace(1e-4, 1e10, 4000)
    spectrum = nw.noise_spectrum(ONE, frequency=f)
    assert np.trapezoid(spectrum.psd * f, np.log(f)) == pytest.approx(4 * 0.25 * 0.75, rel=1e-5)
    assert spectrum.corner.item() == pytest.approx((1e3 + 1e3 / 3) / (2 * np.pi))


def test_the_reference_pair():
    """Expected values from an independent implementation."""
    chain = Chain(*1 / np.array([2.2e-3, 87.5e-3, 121e-3, 22.6e-3]))
    np.testing.assert_allclose(chain.occupancies(), [0.02075, 0.82514, 0.15412], atol=5e-6)
    np.testing.assert_allclose(nw.noise_spectrum(PAIR, frequency=1).corner, [74.20, 8.321], rtol=1e-4)


@given(rates, rates, rates, rates, st.floats(-2, 2))
def test_a_pair_follows_its_generator(ca, ea, cb, eb, step):
    chain, matrix = Chain(ca, ea, cb, eb), generator(ca, ea, cb, eb)
    np.testing.assert_allclose(chain.transition_matrix(0.7), linalg.expm(matrix * 0.7), atol=1e-9)
    levels = np.array([0, 1, 1 + step])
    levels = levels - chain.occupancies() @ levels
    resolvent = 4 * (chain.occupancies() * levels) @ np.linalg.solve(2j * np.pi * np.eye(3) - matrix, levels)
    table = nw.telegraph([1 / ca, 1 / cb], [1 / ea, 1 / eb], [1, step], parent=[-1, 0])
    assert nw.noise_spectrum(table, frequency=1).psd == pytest.approx(resolvent.real, rel=1e-6)


@pytest.mark.parametrize("sample_rate", [1000, 100, 30, 1e-6])
def test_samples_step_by_the_exact_transition_matrix(sample_rate):
    """The rates cover both ways of drawing, and a trap a million times faster than the sampling."""
    trace = nw.simulate_trace(PAIR, sample_rate=sample_rate, n_samples=400_000, seed=1, per_trap=True)
    state = trace.state.sum("trap").values
    counts = np.bincount(3 * state[:-1] + state[1:], minlength=9).reshape(3, 3)
    matrix = generator(*1 / np.array([2.2e-3, 87.5e-3, 121e-3, 22.6e-3]))
    expected = linalg.expm(matrix * min(1 / sample_rate, 10)) * counts.sum(axis=1, keepdims=True)
    assert np.all(np.abs(counts - expected) < 4 * np.sqrt(expected) + 1)
    assert np.all(trace.state[1] <= trace.state[0])
    np.testing.assert_array_equal(trace.signal, trace.trap_signal.sum("trap"))


def test_the_start_is_stationary_or_empty():
    many = nw.telegraph(np.full(2000, 1.0), 3.0, 1.0)
    first = nw.simulate_trace(many, sample_rate=1, n_samples=2, seed=0).signal[0]
    assert first == pytest.approx(1500, abs=4 * np.sqrt(2000 * 0.75 * 0.25))
    filling = nw.simulate_trace(many, sample_rate=1, n_samples=2, seed=0, start="empty").signal.values
    assert filling[0] == 0
    assert filling[1] == pytest.approx(1500 * (1 - np.exp(-4 / 3)), abs=4 * np.sqrt(500))


def test_a_trap_keeps_its_draw_and_levels_repeat_exactly():
    traps = nw.telegraph([1e-3, 2e-3, 4e-3], 2e-3, [0.1, 0.27, 1 / 3])
    settings = {"sample_rate": 1e5, "n_samples": 10**5, "seed": 5, "per_trap": True}
    together = nw.simulate_trace(traps, **settings)
    np.testing.assert_array_equal(
        together.state[1], nw.simulate_trace(traps.sel(trap=[1]), **settings).state[0]
    )
    assert len(np.unique(together.signal)) == 8


def test_no_traps_give_silence():
    none = nw.telegraph([], [], [])
    assert not nw.simulate_trace(none, sample_rate=1, n_samples=10, seed=0).signal.any()
    assert not nw.noise_spectrum(none, frequency=[0, 1]).psd.any()


def background(**added):
    return nw.simulate_trace(nw.telegraph([], [], []), sample_rate=1e4, n_samples=2**17, seed=0, **added)


def test_what_instruments_add():
    assert background(white_noise=2).signal.std() == pytest.approx(2, rel=0.01)
    assert background(drift=3).signal[-1] == pytest.approx(3)
    assert background(hum=[2, 1], mains=60).signal.var() == pytest.approx(2.5, rel=1e-3)
    assert not np.any(background(white_noise=1, resolution=0.25).signal % 0.25)
    pink = background(flicker_noise=2)
    assert pink.signal.std() == pytest.approx(2)
    spectrum = nw.estimate_spectrum(pink).psd[2:]
    assert np.polyfit(np.log(spectrum.frequency), np.log(spectrum), 1)[0] == pytest.approx(-1, abs=0.02)
    filtered = nw.estimate_spectrum(background(white_noise=1, bandwidth=200))
    assert filtered.psd.sel(frequency=slice(150, 250)).mean() == pytest.approx(0.5 * 2 / 1e4, rel=0.1)


@pytest.mark.parametrize("segment", [256, 255])
def test_welch_equals_scipy(segment):
    trace = nw.simulate_trace(ONE, sample_rate=1e4, n_samples=5000, white_noise=0.1, seed=0)
    frequency, expected = signal.welch(trace.signal.values, 1e4, nperseg=segment)
    estimate = nw.estimate_spectrum(trace, segment=segment)
    np.testing.assert_allclose([estimate.frequency, estimate.psd], [frequency[1:], expected[1:]], rtol=1e-9)


def test_welch_meets_the_exact_spectrum_of_a_pair():
    estimate = nw.estimate_spectrum(nw.simulate_trace(PAIR, sample_rate=1e4, n_samples=2e6, seed=0))
    estimate = estimate.sel(frequency=slice(1, 300))
    assert (estimate.psd / nw.noise_spectrum(PAIR, frequency=estimate.frequency).psd).mean() == pytest.approx(
        1, abs=0.07
    )


def test_welch_lays_no_window_across_a_gap():
    trace = background(white_noise=1)
    trace["signal"] = trace.signal + 1e3 * (trace.time > 5)
    estimate = nw.estimate_spectrum(trace.sel(time=abs(trace.time - 5) > 0.1))
    assert estimate.psd[:200].mean() == pytest.approx(2 / 1e4, rel=0.1)
    assert "gaps" in estimate.warnings[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nw.telegraph([1, 2], [1, 2, 3], 1), "values along 'trap'"),
        (lambda: nw.telegraph(-1, 1, 1), "tau_c"),
        (lambda: nw.telegraph([1, 1, 1], 1, 1, parent=[-1, 0, 1]), "pairs"),
        (lambda: nw.simulate_trace(ONE, sample_rate=1, n_samples=10**12), "limit"),
        (lambda: nw.simulate_trace(ONE, sample_rate=0, n_samples=10), "sample_rate"),
        (lambda: nw.simulate_trace([1], sample_rate=1, n_samples=10), "table of traps"),
        (lambda: nw.noise_spectrum(PAIR.sel(trap=[1]), frequency=1), "keep both"),
        (lambda: nw.noise_spectrum(ONE, frequency=1, thermal=True), "thermal_psd"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(nw.InputError, match=message):
        make()


def test_a_bare_array_with_clock_times_gives_the_same_estimate_and_its_moments():
    signal = np.tile([0.0, 0.0, 0.0, 1.0], 256)
    clock = np.datetime64("2020-01-01") + np.arange(1024) * np.timedelta64(500, "ms")
    estimate = nw.estimate_spectrum(xr.DataArray(signal, {"time": clock}))
    plain = nw.estimate_spectrum(xr.Dataset({"signal": ("time", signal)}, {"time": np.arange(1024) / 2}))
    xr.testing.assert_equal(estimate, plain)
    # Bernoulli's distribution at p = 1/4.
    np.testing.assert_allclose([estimate.skewness**2, estimate.kurtosis], [4 / 3, -2 / 3])
