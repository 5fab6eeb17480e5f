"""The time base and the lowest decade of `estimate_spectrum`. The truths are those of the made-up records."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import welch

import noisewidgets as nw
from noisewidgets.models.timebase import steady_timebase

COUNT, STEP = 20_000, 0.0346


def trace(time, signal):
    return xr.Dataset({"signal": ("time", signal)}, {"time": time})


POLLS = {
    "jitter that adds up": lambda rng: np.cumsum(STEP + rng.uniform(-0.004, 0.004, COUNT)),
    "stamps that are late": lambda rng: STEP * (np.arange(COUNT) + rng.uniform(0, 0.9, COUNT)),
    "a stall now and then": lambda rng: np.cumsum(STEP * (1 + (rng.random(COUNT) < 0.01))),
}


@pytest.mark.parametrize("digits", [6, 2, 0])
@pytest.mark.parametrize("poll", POLLS)
def test_a_polled_meter_keeps_its_rate_and_nearly_all_of_its_samples(poll, digits):
    rng = np.random.default_rng(0)
    time = POLLS[poll](rng)
    signal = rng.normal(size=COUNT) + np.sin(2 * np.pi * 5 * time)
    spectrum = nw.estimate_spectrum(trace(np.round(time + 1000, digits), signal))
    assert spectrum.attrs["sample_rate"] == pytest.approx(1 / STEP, rel=0.015)
    assert spectrum.psd.idxmax() == pytest.approx(5, rel=0.01)
    # Half-overlapping Hann windows are worth 0.95 of the time that they cover.
    assert spectrum.n_averages / 2 / spectrum.bin_width[-1] > 0.85 * COUNT * STEP
    assert spectrum.frequency[0] < 1.1 / (COUNT * STEP)


@pytest.mark.parametrize(
    "time",
    [
        np.geomspace(0.01, 1e4, 100),
        np.geomspace(1, 3, 5000),
        np.cumsum(np.repeat([1, 10], 500)),
        np.arange(99.0) ** 2,
    ],
)
def test_a_record_with_no_steady_rate_is_refused(time):
    with pytest.raises(nw.InputError, match="not evenly sampled"):
        nw.estimate_spectrum(trace(time, np.sin(time)))


def test_gaps_are_found_among_jitter_and_falling_times_are_refused():
    time = np.cumsum(
        np.random.default_rng(1).uniform(0.8, 1.2, 1000) + 5 * np.isin(np.arange(1000), [300, 700])
    )
    assert steady_timebase(time).breaks.tolist() == [300, 700]
    with pytest.raises(nw.InputError, match="rising"):
        steady_timebase(time[::-1])


def test_the_lowest_decade_is_unbiased_and_scatters_as_its_averages_say():
    noise = np.random.default_rng(2).normal(size=(1200, 3000))
    ramps = xr.DataArray(noise + np.linspace(0, 3, 3000), {"time": np.arange(3000.0)}, ("run", "time"))
    spectrum = nw.estimate_spectrum(ramps)
    low = spectrum.isel(frequency=slice(16))
    assert low.frequency[0] == pytest.approx(1 / 3000)
    np.testing.assert_allclose(low.psd.mean("run"), 2, rtol=0.2)
    np.testing.assert_allclose((4 / low.psd.var("run"))[1:], low.averages[1:], rtol=0.35)
    # From its fourth bin on, the estimate is the plain one.
    plain = welch(ramps.values, nperseg=256)[1][:, 4:]
    np.testing.assert_allclose(spectrum.psd[:, -plain.shape[1] :], plain, rtol=1e-9)


def test_the_long_windows_of_a_long_record_keep_a_slow_tone():
    time = np.arange(2**18) / 1e3
    spectrum = nw.estimate_spectrum(trace(time, np.sin(2 * np.pi * 0.02 * time)))
    assert spectrum.psd.idxmax() == pytest.approx(0.02, rel=0.1)
    assert spectrum.psd.integrate("frequency") == pytest.approx(0.5, rel=0.15)
