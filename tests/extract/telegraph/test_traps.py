"""Simulate, then extract: every expected value is the simulation's known truth. Times are in samples."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import butter, sosfilt

import noisewidgets as nw

RATE = 1e4
ONE = [(5.0, 60, 100)]


def simulate(traps, n_samples=40_000, seed=0, parent=None, white_noise=1.0, **instrument):
    """`traps` are (step, time empty, time filled), the largest step first."""
    step, empty, filled = np.reshape(traps, (-1, 3)).T
    table = nw.telegraph(empty / RATE, filled / RATE, step, parent=parent)
    return nw.simulate_trace(
        table, sample_rate=RATE, n_samples=n_samples, seed=seed, white_noise=white_noise, **instrument
    )


def assert_found(found, traps, steps=0.03, times=None):
    """The times must lie within the share `times`, or else within 3.5 standard errors."""
    step, empty, filled = np.reshape(traps, (-1, 3)).T
    assert found.sizes["trap"] == len(traps)
    np.testing.assert_allclose(found.amplitude, np.abs(step), rtol=steps)
    for name, truth in (("tau_c", empty / RATE), ("tau_e", filled / RATE)):
        allowed = times or 3.5 * found[f"{name}_err"] / found[name]
        assert (np.abs(np.log(found[name] / truth)) < np.minimum(allowed, 0.6)).all(), found[name].values


def warns(found, words):
    return any(words in warning for warning in found.attrs["warnings"])


def low_passed(values, corner):
    return sosfilt(butter(4, 2 * corner, output="sos"), values)


def noise(n_samples, seed=0):
    return np.random.default_rng(seed).standard_normal(n_samples)


@pytest.mark.parametrize(
    ("step", "flicker", "times"), [(1.0, 0.0, 0.1), (2.0, 0.0, 0.1), (4.0, 1.0, 0.1), (4.0, 2.0, 0.25)]
)
def test_times_in_white_and_flicker_noise(step, flicker, times):
    traps = [(step, 50, 80)]
    found = nw.extract_traps(simulate(traps, 200_000, flicker_noise=flicker))
    assert_found(found, traps, steps=0.05, times=times)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_counts_several_traps(count):
    traps = [(11.0, 500, 300), (7.0, 60, 90), (4.5, 300, 200), (3.0, 100, 150)][-count:]
    assert_found(nw.extract_traps(simulate(traps, 60_000, seed=count)), traps)


BACKGROUNDS = {
    "white": noise,
    "flicker": lambda n: simulate([], n, white_noise=0.1, flicker_noise=1).signal.values,
    "one pole": lambda n: simulate([], n, bandwidth=100).signal.values,
    "steep filter": lambda n: low_passed(noise(n), 0.02),
    "random walk": lambda n: np.cumsum(noise(n)),
    "settling": lambda n: noise(n) + 30 * np.exp(-np.arange(n) / 3000),
    "hum": lambda n: simulate([], n, hum=[10, 2, 4], mains=50.07).signal.values,
    "rounded": lambda n: simulate([], n, white_noise=0.3, flicker_noise=0.3, resolution=1).signal.values,
    "spikes": lambda n: noise(n) + 30 * np.abs(noise(n, 1)) * (noise(n, 2) > 3),
    "unsteady": lambda n: noise(n) * (1.2 + np.sin(np.arange(n) / 5000)),
    "rounded and filtered": lambda n: np.rint(4 * low_passed(noise(n), 0.02)),
    "flat": np.ones,
}


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_a_background_alone_is_no_trap(kind):
    found = nw.extract_traps(BACKGROUNDS[kind](30_000), sample_rate=RATE)
    assert found.sizes == {"trap": 0, "time": 30_000}
    assert np.ptp(found.idealised.values) == 0


@pytest.mark.parametrize(
    "instrument",
    [
        {"hum": [15, 3, 6], "mains": 59.93},
        {"drift": 100},
        {"bandwidth": 500},
        {"resolution": 2},
        {"white_noise": 0},
        {"white_noise": 0.02, "bandwidth": 1500},
        {"white_noise": 0, "bandwidth": 500},
        {"white_noise": 0, "drift": 5},
    ],
    ids=str,
)
def test_a_trap_through_an_instrument(instrument):
    traps = [(5.0, 150, 250)]
    assert_found(nw.extract_traps(simulate(traps, 60_000, **instrument)), traps)


@pytest.mark.parametrize("filtered", ["noise", "signal", "both"])
def test_steep_filters(filtered):
    traps = [(6.0, 700, 1000)]
    clean, white = simulate(traps, 150_000, white_noise=0).signal.values, noise(150_000)
    values = {
        "noise": clean + 4 * low_passed(white, 0.05),
        "signal": low_passed(clean, 0.015) + white,
        "both": low_passed(clean + white, 0.05),
    }[filtered]
    assert_found(nw.extract_traps(values, sample_rate=RATE), traps)


def test_times_near_the_sampling_interval_are_in_continuous_time():
    traps = [(8.0, 3, 2)]
    found = nw.extract_traps(simulate(traps))
    assert_found(found, traps, times=0.05)
    assert warns(found, "sampling interval")


@pytest.mark.parametrize("filled", ["high", "low"])
def test_dependent_pair(filled):
    sign = 1 if filled == "high" else -1
    traps = [(7.0 * sign, 100, 300), (4.0 * sign, 200, 80)]
    found = nw.extract_traps(simulate(traps, parent=[-1, 0]), filled=filled)
    assert found.parent.values.tolist() == [-1, 0]
    assert_found(found, traps)
    assert nw.extract_traps(simulate(traps), filled=filled).parent.values.tolist() == [-1, -1]


def test_a_pair_with_steps_of_opposite_sign():
    traps = [(7.0, 100, 300), (-4.0, 200, 80)]
    found = nw.extract_traps(simulate(traps, parent=[-1, 0]))
    assert found.filled_high.values.tolist() == [True, False]
    assert_found(found, traps)


def test_equal_traps_share_their_times():
    traps = [(5.0, 100, 200)] * 3
    found = nw.extract_traps(simulate(traps))
    assert_found(found, traps)
    assert warns(found, "evenly spaced")


def test_steps_of_one_and_two_are_not_three_equal_traps():
    traps = [(16.0, 60, 60), (8.0, 40, 40)]
    values = simulate(traps, 4000, white_noise=0).signal.values + 2 * low_passed(noise(4000), 0.1)
    assert_found(nw.extract_traps(values, sample_rate=RATE), traps)


def test_a_wild_first_sample_does_not_linger_in_a_slow_background():
    trace = simulate(ONE, drift=40, per_trap=True)
    trace.signal[0] += 3
    found = nw.extract_traps(trace)
    assert np.mean(found.state.values[0, :2000] == trace.state.values[0, :2000]) > 0.995
    assert warns(found, "drifts")


def test_error_bars_cover():
    """At step/σ = 1.5 noise hides much of the path, so errors from counting alone would be too small."""
    truth = {"amplitude": 1.5, "tau_low": 15 / RATE, "tau_high": 25 / RATE}
    fits = [nw.extract_traps(simulate([(1.5, 15, 25)], 10_000, seed), 1) for seed in range(40)]
    for name, value in truth.items():
        scores = [((fit[name] - value) / fit[f"{name}_err"]).item() for fit in fits]
        assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 1e-6), (-1.0, 0.0), (-3e7, 1e9)])
def test_scale_offset_and_sign_do_not_matter(scale, offset):
    trace = simulate([(2.0, 60, 100)], 20_000)
    plain = nw.extract_traps(trace)
    moved = nw.extract_traps(trace.signal * scale + offset, filled="high" if scale > 0 else "low")
    np.testing.assert_allclose(moved.amplitude, abs(scale) * plain.amplitude, rtol=1e-4)
    np.testing.assert_allclose([moved.tau_c, moved.tau_e], [plain.tau_c, plain.tau_e], rtol=1e-4)
    np.testing.assert_allclose((moved.idealised - offset) / scale, plain.idealised, atol=1e-3)


def test_waveforms_split_the_signal():
    trace = simulate(ONE, hum=8, per_trap=True)
    before = trace.copy(deep=True)
    found = nw.extract_traps(trace)
    xr.testing.assert_identical(trace, before)
    assert found.state.dtype == np.int8
    assert np.mean(found.state.values == trace.state.values) > 0.998
    np.testing.assert_allclose(found.idealised, found.offset + (found.state * found.amplitude).sum("trap"))
    assert float(found.offset) == pytest.approx(0, abs=0.05)
    np.testing.assert_allclose([found.hum_rms, found.background_rms], 8 / np.sqrt(2), rtol=0.01)
    assert float(found.noise_rms) == pytest.approx(1, rel=0.02)
    assert found.attrs["warnings"] == []


def test_the_result_is_a_trap_table_and_saves(tmp_path):
    found = nw.extract_traps(simulate(ONE))
    assert all({"units", "long_name"} <= set(v.attrs) for v in found.variables.values())
    exact = 4 * 5.0**2 * (60 * 100 / 160) ** 2 / 160 / RATE
    assert nw.noise_spectrum(found, frequency=0.0).psd.item() == pytest.approx(exact, rel=0.15)
    assert nw.simulate_trace(found, sample_rate=RATE, n_samples=100, seed=0).sizes["time"] == 100
    assert nw.dwell_histogram(found).mean_dwell.values[0] == pytest.approx([60 / RATE, 100 / RATE], rel=0.2)
    found.to_netcdf(tmp_path / "found.nc", engine="h5netcdf")


@pytest.mark.parametrize("as_nan", [False, True])
def test_no_dwell_is_counted_across_a_gap(as_nan):
    """Joined blindly, these pieces would add a transition for every two true ones."""
    traps = [(6.0, 100, 100)]
    trace = simulate(traps, 400_000)
    kept = xr.DataArray(np.arange(400_000) % 400 < 100, dims="time")
    trace = trace.where(kept) if as_nan else trace.isel(time=kept)
    found = nw.extract_traps(trace)
    assert_found(found, traps, times=0.12)
    assert warns(found, "999 gap")
    np.testing.assert_array_equal(found.time, trace.time)


def test_warnings():
    assert warns(nw.extract_traps(simulate([(5.0, 2000, 2000)])), "too few transitions")
    assert warns(nw.extract_traps(simulate(ONE).signal.clip(max=5.5)), "clipped")
    halves = [simulate([(5.0, tau, tau)], 20_000).signal.values for tau in (40, 120)]
    assert warns(nw.extract_traps(np.concatenate(halves), sample_rate=RATE), "not stationary")


def test_a_huge_spike_is_left_out():
    trace = simulate(ONE, flicker_noise=1)
    trace.signal[[0, 777]] = 1e30
    found = nw.extract_traps(trace)
    assert_found(found, ONE)
    assert warns(found, "2 one-sample spike")


def test_a_given_count():
    found = nw.extract_traps(simulate(ONE), 2)
    assert_found(found.isel(trap=[0]), ONE)
    assert np.isnan(found.tau_c[1])
    assert warns(found, "supports 1 of the 2")
    assert nw.extract_traps(simulate(ONE), 0).sizes["trap"] == 0


def test_progress_rises_and_cancels():
    seen = []
    nw.extract_traps(simulate(ONE), progress=seen.append)
    assert len(seen) > 20
    assert seen == sorted(seen)
    assert seen[0] >= 0
    assert seen[-1] == 1

    def cancel(fraction):
        if fraction > 0.1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nw.extract_traps(simulate(ONE), progress=cancel)


@pytest.mark.parametrize(
    ("trace", "options", "words"),
    [
        (noise(100), {}, "sample_rate"),
        (noise(10), {"sample_rate": 1}, "at least 32"),
        (np.full(100, np.nan), {"sample_rate": 1}, "0 finite"),
        (np.zeros((100, 2)), {"sample_rate": 1}, "one axis"),
        ("trace.csv", {}, "read_trace"),
        (noise(100), {"sample_rate": 1, "n_traps": 7}, "limit of 6"),
        (noise(100), {"sample_rate": 1, "filled": "up"}, "filled"),
        (xr.DataArray(np.zeros((2, 100)), dims=("vgs", "time")), {}, "vgs"),
        (xr.DataArray(noise(100), coords={"time": -np.arange(100.0)}), {}, "rising"),
        (xr.DataArray(noise(100), coords={"time": np.geomspace(1, 1e4, 100)}), {}, "evenly"),
        (xr.DataArray(noise(100), coords={"time": np.arange(100.0)}), {"sample_rate": 5}, "contradicts"),
    ],
)
def test_bad_input_names_the_mend(trace, options, words):
    with pytest.raises(nw.InputError, match=words):
        nw.extract_traps(trace, **options)
