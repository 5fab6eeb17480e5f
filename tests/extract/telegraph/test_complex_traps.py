"""Traps that are no simple switches, and laboratory records.

The truth is that of simulations which share no code with the package. Times are in samples.
"""

import numpy as np
import pytest
import xarray as xr

import noisewidgets as nw
from benchmarks import bench_complex_traps as cases
from benchmarks.disturbances import traps as disturbed
from benchmarks.markov_traces import pair, switch


def extracted(signal, **options):
    return nw.extract_traps(signal, sample_rate=1, **options)


def assert_true(found, truth):
    assert found.trusted.values.tolist() == [True] * len(truth["amplitude"])
    none = [np.nan] * found.sizes["trap"]
    for name, values in ({"tau_dormant": none, "coupled_amplitude": none} | truth).items():
        np.testing.assert_allclose(
            found[name], values, rtol=0.03 if "amplitude" in name else 0.4, err_msg=name
        )
        assert not (abs(found[name] - np.array(values)) > 4 * found[f"{name}_err"]).any(), name


@pytest.mark.parametrize(
    "kind",
    [
        "Two plain traps",
        "In bursts, resting high",
        "In bursts, resting low",
        "Coupled: the step halves",
        "Coupled: the times change fourfold",
        "An averaging meter, dwells of 2 and 2.5, 10σ",
    ],
)
def test_each_kind_comes_back_as_that_kind(kind):
    signal, truth = cases.KINDS[kind](np.random.default_rng(8))
    assert_true(extracted(signal), truth)


def test_a_coupled_pair_goes_back_into_the_simulation_with_its_four_levels():
    rng = np.random.default_rng(0)
    clean = pair((14, 100, 80), (8, 30, 40), (4, 30, 40), 12_000, rng).sampled(12_000)
    found = extracted(clean + 0.5 * rng.normal(size=len(clean)))
    again = nw.simulate_trace(found, sample_rate=1, n_samples=5000, seed=0).signal
    np.testing.assert_allclose(np.unique(again.round(6)), [0, 8, 14, 18], atol=0.1)


def test_noise_by_level():
    signal, truth = cases.uneven_noise(np.random.default_rng(0))
    found = extracted(signal)
    assert_true(found, truth)
    np.testing.assert_allclose([found.noise_low.item(), found.noise_high.item()], [0.25, 1], rtol=0.05)


def test_a_given_aperture_is_kept_and_a_wrong_one_refused():
    signal, truth = cases.plain(np.random.default_rng(0), ((8, 3, 3),), 6000, aperture=0.5)
    found = extracted(signal, aperture=0.5, seed=None)
    assert found.aperture == 0.5
    assert found.amplitude.values == pytest.approx(truth["amplitude"], rel=0.03)
    with pytest.raises(nw.InputError, match="aperture"):
        extracted(signal, aperture=2)


@pytest.mark.parametrize("record", [name for name in cases.RECORDS if "twenty" not in name])
def test_laboratory_records(record):
    assert cases.RECORDS[record](np.random.default_rng(0))


@pytest.mark.parametrize(
    ("case", "is_trusted"),
    [
        ("AC coupling, with a time constant of 300", True),
        ("AC coupling, with a time constant of 30", False),
        ("a meter that freezes", True),
        ("a range that clips the high level", False),
        ("log-normal dwells", False),
    ],
)
def test_what_the_model_lacks_is_harmless_or_not_trusted(case, is_trusted):
    values = disturbed.DISTURBED[case](np.random.default_rng(1))
    assert [value.trusted and (value.is_right or not is_trusted) for value in values] == [is_trusted] * 3


def test_a_polled_meters_late_stamps_lose_no_samples():
    rng = np.random.default_rng(0)
    signal = switch(6, 30, 30, 4000, rng).sampled(4000) + rng.normal(size=4000)
    time = np.arange(4000) + 0.7 * (np.arange(4000) % 10 == 5) + 0.02 * rng.random(4000)
    polled, even = nw.extract_traps(xr.DataArray(signal, {"time": time})), extracted(signal)
    np.testing.assert_allclose(polled.tau_low, even.tau_low, rtol=1e-3)
    assert polled.attrs["warnings"] == even.attrs["warnings"]


def test_labelled_levels_are_converted_to_the_steps_own_units():
    def labelled(value, units):
        return xr.DataArray(value, attrs={"units": units})

    table = nw.telegraph(0.01, 0.01, labelled(2.0, "nA"))
    trace = nw.simulate_trace(table, sample_rate=1e3, n_samples=4000, white_noise=labelled(200, "pA"), seed=0)
    found = nw.extract_traps(trace)
    assert (found.amplitude.units, found.noise_rms.item()) == ("nA", pytest.approx(0.2, rel=0.05))
    assert nw.threshold_trace(trace, threshold=labelled(1e-9, "A")).threshold == pytest.approx(1)


def test_a_trap_that_settles_at_once_when_its_times_change_keeps_the_sign_of_its_step():
    """Its likelier level swaps with the other trap's, so that the commonest jump is the sum of both steps."""
    rng, n_samples = np.random.default_rng(0), 40_000
    slow, first, second = (
        switch(*trap, n_samples, rng).sampled(n_samples)
        for trap in ((10, 200, 170), (5, 15, 60), (5, 60, 15))
    )
    found = extracted(slow + np.where(slow, first, second) + rng.normal(size=n_samples))
    truth = {"amplitude": [10, 5], "tau_low": [200, 60], "coupled_amplitude": [np.nan, 5]}
    assert_true(found, truth | {"coupled_tau_low": [np.nan, 15]})


def test_a_thermostat_whose_slow_edges_pass_for_one_off_steps_is_not_trusted():
    assert cases.doubts_a_thermostat(np.random.default_rng(19), cycles=6)
