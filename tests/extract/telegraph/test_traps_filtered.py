"""Traces as a preamplifier delivers them: coloured noise, then a filter. The truth is the simulation's."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import bessel, lfilter

import noisewidgets as nw

RATE = 1e4


def recorded(steps, times, seed, oversampling=1, **noise):
    traps = nw.telegraph(times, 0.6 * np.array(times), steps)
    return nw.simulate_trace(
        traps, sample_rate=oversampling * RATE, n_samples=oversampling * 30_000, seed=seed, **noise
    ).signal.values


def test_a_filter_and_flicker_noise_leave_the_step_within_its_error():
    traces = (recorded([1.0], [0.01], seed, white_noise=0.06, flicker_noise=0.08) for seed in range(4))
    fits = [nw.extract_traps(lfilter([0.5], [1, -0.5], trace), sample_rate=RATE) for trace in traces]
    pulls = [((fit.amplitude - 1) / fit.amplitude_err).item() for fit in fits]
    assert abs(np.mean(pulls)) < 1.5  # three standard errors of a mean of four


@pytest.mark.parametrize("seed", range(4))
def test_edges_that_fall_between_samples_are_no_second_trap(seed):
    analogue = recorded([1.0], [0.01], seed, 4, white_noise=0.12, flicker_noise=0.05)
    found = nw.extract_traps(lfilter(*bessel(4, 0.35 / 4, norm="mag"), analogue)[::4], sample_rate=RATE)
    assert found.amplitude.values == pytest.approx([1.0], rel=0.015)


def test_crowded_edges_are_warned_of():
    trace = recorded([1.0, 0.6], [0.004, 0.003], 0, white_noise=0.05)
    found = nw.extract_traps(lfilter(*bessel(4, 0.35, norm="mag"), trace), sample_rate=RATE)
    assert any("edges often overlap" in warning for warning in found.attrs["warnings"])


def test_times_may_be_dates_or_milliseconds():
    values = recorded([1.0], [0.01], 0, white_noise=0.1)[:5000]
    plain = nw.threshold_trace(values[:, None], sample_rate=RATE)
    dates = np.datetime64("2026-01-01") + np.arange(len(values)) * np.timedelta64(100, "us")
    dated = nw.threshold_trace(xr.DataArray(values, {"time": dates}))
    np.testing.assert_allclose(dated.tau_low, plain.tau_low)
    in_ms = nw.threshold_trace(
        xr.DataArray(values, {"time": ("time", np.arange(5000) / 10, {"units": "ms"})})
    )
    np.testing.assert_allclose(in_ms.tau_low, plain.tau_low)


def test_two_like_steps_are_not_reported_as_their_sum():
    traps = nw.telegraph([0.0418 * 4, 0.0807 * 4], [0.0409 * 4, 0.0685 * 4], [3.76, 3.0])
    analogue = nw.simulate_trace(
        traps, sample_rate=RATE, n_samples=240_000, seed=14, white_noise=1.0, flicker_noise=0.3
    ).signal.values
    found = nw.extract_traps(lfilter(*bessel(4, 0.35 / 4, norm="mag"), analogue)[::4], sample_rate=RATE)
    assert found.amplitude.values == pytest.approx([3.76, 3.0], rel=0.03)
