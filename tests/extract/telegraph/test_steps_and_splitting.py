"""One-off steps and staircases. The records are made with NumPy, and their truth is known by construction."""

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw

N = 600
LOG_TIME = np.geomspace(1e-5, 1e3, N)
PLACES, HEIGHTS = np.array([40, 250, 270, 500]), np.array([-5.0, -4.0, 7.0, -6.0])
STAIRS = (np.arange(N)[:, None] >= PLACES) @ HEIGHTS
BACKGROUNDS = {
    "white": lambda white: white,
    "logarithmic recovery": lambda white: white - 3 * np.log(LOG_TIME),
    "falling noise": lambda white: white * np.geomspace(1, 0.03, N),
    "settling": lambda white: white + 80 * np.exp(-np.arange(N) / 50),
    "spikes": lambda white: white + 30 * (np.arange(N) % 97 == 13),
    "wander": lambda white: 0.5 * white + 0.1 * np.cumsum(white[::-1]),
}


def noise(seed=0, n=N):
    return np.random.default_rng(seed).standard_normal(n)


def on_log_time(values):
    return xr.DataArray(values, {"time": LOG_TIME})


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_steps_on_logarithmic_time(kind):
    background = BACKGROUNDS[kind](noise())
    assert nw.find_steps(on_log_time(background)).sizes["step"] == 0
    found = nw.find_steps(on_log_time(background + STAIRS))
    np.testing.assert_allclose(np.searchsorted(LOG_TIME, found.time), PLACES, atol=1)
    assert (np.abs(found.height - HEIGHTS) < 3.5 * found.height_err).all()
    assert found.trusted.all()


def test_the_errors_of_steps_cover():
    times = np.random.default_rng(0).uniform(60, 140, 60)
    traces = [2.0 * (np.arange(200) > time) + noise(seed, 200) for seed, time in enumerate(times)]
    fits = [nw.find_steps(trace, sample_rate=1) for trace in traces]
    for name, truth in (("height", np.full(60, 2.0)), ("time", times)):
        pairs = [(fit, value) for fit, value in zip(fits, truth, strict=True) if fit.sizes["step"] == 1]
        pulls = [((fit[name] - value) / fit[f"{name}_err"]).item() for fit, value in pairs]
        assert len(pulls) > 56
        assert 0.6 < np.sqrt(np.mean(np.square(pulls))) < 1.4


@pytest.mark.parametrize(("scale", "offset", "white"), [(1e-12, 1e-6, 1), (-3e4, 0, 1), (1, 0, 0)])
def test_steps_scale_with_the_signal_and_pass_over_nan(scale, offset, white):
    values = scale * (STAIRS + white * noise()) + offset
    values[100:130] = np.nan
    found = nw.find_steps(on_log_time(values))
    np.testing.assert_allclose(found.height / scale, HEIGHTS, atol=0.7 * white + 1e-6)
    assert float(found.noise_rms) / abs(scale) == pytest.approx(white, abs=0.1)


def test_a_smooth_measured_recovery_is_no_staircase(shared_data):
    """A large device recovers through many small steps, none of which stands out."""
    time, current = np.loadtxt(
        shared_data / "traces/cnfet-nbti/nbti_id_vs_time_relax.csv", delimiter=",", skiprows=1
    ).T[:2]
    found = nw.find_steps(xr.DataArray(current, {"time": time}))
    assert np.abs(found.height).sum() < 0.25 * np.ptp(current)


def staircase():
    vgs = np.repeat([0.6, 0.5, 0.9, 0.7, 0.5], [100, 200, 3, 150, 50])
    column = ("time", vgs, {"units": "V", "column": "Vg set"})
    signal = ("time", 100 * vgs + noise(n=len(vgs)), {"units": "A"})
    return xr.Dataset({"signal": signal}, {"time": np.arange(len(vgs)) / 10, "vgs": column, "vds": 0.1})


@pytest.mark.parametrize("by", ["vgs", "Vg set"])
def test_split_by_a_column(by):
    sweep = nw.split_trace(staircase(), by)
    assert sweep.vgs.values.tolist() == [0.5, 0.6, 0.7]
    assert sweep.signal.count("sample").values.tolist() == [250, 100, 150]
    np.testing.assert_allclose(sweep.signal.mean("sample"), [50, 60, 70], atol=0.4)
    assert (float(sweep.vds), sweep.signal.units, len(sweep.attrs["warnings"])) == (0.1, "A", 2)
    np.testing.assert_array_equal(nw.extract_traps(sweep.sel(vgs=0.6)).time, np.arange(100) / 10)
    np.testing.assert_allclose(nw.extract_batch(sweep).duration, [25, 10, 15])


def test_split_at_times_or_by_a_noisy_reading():
    trace = staircase()
    sweep = nw.split_trace(trace, at=nw.find_steps(trace).time, settle=0.95)
    assert sweep.signal.count("sample").values.tolist() == [90, 190, 140, 40]
    assert sweep.vgs.values.tolist() == [0.6, 0.5, 0.7, 0.5]
    read_back = trace.assign_coords(vgs=trace.vgs + 1e-3 * noise(1, trace.sizes["time"]))
    np.testing.assert_allclose(nw.split_trace(read_back, "vgs").vgs, [0.5, 0.5, 0.6, 0.7], atol=5e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Say where"),
        ({"by": "vds"}, "It has 'vgs'"),
        ({"at": [99]}, "outside"),
        ({"at": 1, "settle": 99}, "settle"),
    ],
)
def test_bad_splits_name_the_mend(options, words):
    with pytest.raises(nw.InputError, match=words):
        nw.split_trace(staircase(), **options)


def test_a_chambers_staircase_gives_an_arrhenius_fit(shared_data):
    """No independent figure exists. The times are the released version's, on each stretch alone."""
    trace = nw.read_trace(shared_data / "traces/sky130-chamber/chamber_trace.csv", column="GR06_rate_hz")
    sweep = nw.split_trace(trace, by="temperature").isel(temperature=slice(1, 6))
    found = nw.extract_batch(sweep, n_traps=1).isel(trap=0)
    assert (abs(found.tau_low[:3] - [6.1, 4.5, 2.6]) < found.tau_low_err[:3]).all()
    assert sum("No trap" in warning for warning in found.attrs["warnings"]) == 1
    fit = nw.fit_arrhenius(found.tau_low.where(found.trusted), found.temperature, tau_err=found.tau_low_err)
    assert fit.used.values.tolist() == [True, True, True, False, False]
