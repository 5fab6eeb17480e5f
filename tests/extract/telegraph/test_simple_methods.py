"""Expected values are a simulation's known truth, the counts of short patterns, or SciPy's exact KDE."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import gaussian_kde

import noisewidgets as nw

METHODS = [nw.threshold_trace, nw.find_levels, nw.time_lag, nw.dwell_histogram]


@pytest.fixture(scope="module")
def trace():
    traps = nw.telegraph(tau_c=[6e-3], tau_e=[2e-3], amplitude=[1e-9], units="A")
    return nw.simulate_trace(traps, sample_rate=2e4, n_samples=300_000, white_noise=1e-10, seed=1)


def test_levels_and_occupancies(trace):
    found = nw.find_levels(trace)
    np.testing.assert_allclose(found.level, [0, 1e-9], atol=1.5e-11)
    np.testing.assert_allclose(found.occupancy, [0.75, 0.25], atol=0.02)
    assert float(found.density.integrate("value")) == pytest.approx(1, abs=1e-3)


def test_density_is_the_gaussian_kde(trace):
    values = trace.signal.values[:3000]
    found = nw.find_levels(values, bandwidth=5e-11, sample_rate=1.0)
    exact = gaussian_kde(values, 5e-11 / values.std(ddof=1))(found.value)
    np.testing.assert_allclose(found.density, exact, atol=3e-3 * exact.max())


@pytest.mark.parametrize("code", [1e-12, 0.5])
@pytest.mark.parametrize("n_samples", [300, 100_000])
def test_noise_has_one_level_even_when_rounded(code, n_samples):
    noise = code * np.rint(np.random.default_rng(0).standard_normal(n_samples) / code)
    assert nw.find_levels(noise, sample_rate=1.0).sizes["peak"] == 1


def test_threshold_gives_the_times(trace):
    found = nw.threshold_trace(trace)
    assert abs(found.tau_low - 6e-3) < 3 * found.tau_low_err
    assert abs(found.tau_high - 2e-3) < 3 * found.tau_high_err
    assert float(found.amplitude) == pytest.approx(1e-9, rel=0.01)
    assert found.attrs["warnings"] == []


def test_hysteresis_holds_the_state_inside_the_band():
    values = np.tile([0, 0.6, 0, 1, 0.4, 1, 0.5, 0], 4)
    held = nw.threshold_trace(values, threshold=0.5, hysteresis=0.4, sample_rate=1.0)
    assert held.state.values[:8].tolist() == [0, 0, 0, 1, 1, 1, 1, 0]
    bare = nw.threshold_trace(values, threshold=0.5, hysteresis=0, sample_rate=1.0)
    assert bare.state.values[:8].tolist() == [0, 1, 0, 1, 0, 1, 1, 0]


def test_threshold_warns_in_heavy_noise(trace):
    noisy = trace.signal + 4e-10 * np.random.default_rng(0).standard_normal(trace.sizes["time"])
    assert any("biased" in warning for warning in nw.threshold_trace(noisy).attrs["warnings"])


def test_time_lag_keeps_the_direction_of_time():
    found = nw.time_lag(np.tile([0.0, 1.0, 2.0], 100), bandwidth=0.05, sample_rate=1.0)
    assert found.weight.sel(before=0, after=1, method="nearest") > 0.8
    assert found.weight.sel(before=1, after=0, method="nearest") == 0
    assert found.diagonal.max() == 0


def test_dwells_cut_by_the_ends_or_a_gap_are_left_out():
    values = np.repeat([0.0, 1, 0, 1, 0, 1], [5, 3, 7, 20, 9, 4])
    time = np.arange(len(values)) + 100.0 * (np.arange(len(values)) >= 25)
    found = nw.dwell_histogram(xr.DataArray(values, coords={"time": time}))
    np.testing.assert_allclose(found.mean_dwell, [[8, 3]])
    assert found["count"].sum("dwell").values.tolist() == [[2, 1]]


def test_dwells_follow_the_exponential(trace):
    found = nw.dwell_histogram(trace)
    assert (abs(found["count"] - found.expected) < 4 * np.sqrt(found.expected + 1)).all()


@pytest.mark.parametrize("method", METHODS)
def test_missing_samples_and_labels(method, trace):
    holed = trace.copy(deep=True)
    holed.signal[1000:1100] = np.nan
    found = method(holed)
    assert all({"units", "long_name"} <= set(v.attrs) for v in found.variables.values())
    assert all(np.isfinite(v).all() for v in found.data_vars.values())


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_trace_is_no_error(method):
    assert isinstance(method(np.ones(100), sample_rate=1.0).attrs["warnings"], list)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (nw.time_lag, {"lag": 10**6}),
        (nw.find_levels, {"bandwidth": 0}),
        (nw.threshold_trace, {"hysteresis": -1}),
        (nw.dwell_histogram, {"bins": 0}),
    ],
)
def test_bad_options_are_named(method, options, trace):
    with pytest.raises(nw.InputError, match=next(iter(options))):
        method(trace, **options)
