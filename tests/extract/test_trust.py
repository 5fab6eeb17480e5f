"""The mechanism behind `trusted`. Expected values are the known truths of the simulated curves."""

import numpy as np
import pytest
import xarray as xr

from noisewidgets.extract.misfit import NoiseLevel, judge_misfit, roughness
from noisewidgets.extract.verdict import Verdict

X = np.linspace(0, 1, 64)


def test_roughness_sees_the_noise_and_not_the_curve_a_spike_or_a_gap():
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(0, 1, 3000)).round(4)
    values = 50 * np.sin(6 * x) + 0.1 * rng.normal(size=x.size)
    values[[7, 900]] = 1e4, np.nan
    assert roughness(values, x).sigma == pytest.approx(0.1, rel=0.06)


def test_roughness_follows_a_noise_that_grows_and_takes_complex_values():
    rng = np.random.default_rng(1)
    sigma = np.geomspace(1, 100, 4000)
    found = roughness(sigma * (rng.normal(size=4000) + 1j * rng.normal(size=4000)), window=201).sigma
    assert found == pytest.approx(sigma, rel=0.25)


@pytest.mark.parametrize("count", [6, 11, 64])
def test_a_right_model_is_rarely_called_wrong(count):
    rng, x = np.random.default_rng(2), np.linspace(0, 1, count)
    alarms = 0
    for _ in range(200):
        data = rng.normal(size=count)
        residuals = data - np.polyval(np.polyfit(x, data, 1), x)
        alarms += not judge_misfit(residuals, roughness(data), n_parameters=2).describes
    assert alarms <= 2


def test_a_smooth_miss_as_small_as_the_noise_is_seen_unless_it_is_tolerated():
    x = np.linspace(0, 1, 512)
    residuals = np.random.default_rng(3).normal(size=512) + np.sin(9 * x)
    strict = judge_misfit(residuals, roughness(residuals))
    lenient = judge_misfit(residuals, roughness(residuals), tolerance=1.5)
    assert not strict.describes
    assert strict.size == pytest.approx(np.sqrt(0.5), rel=0.2)
    assert lenient.describes
    assert lenient.significant
    assert lenient.inflation > 3


def test_exact_data_are_judged_by_the_tolerance_alone():
    assert judge_misfit(0 * X, NoiseLevel(0.0)).describes
    assert judge_misfit(1e-3 * X, NoiseLevel(0.0), tolerance=0.01).describes
    assert not judge_misfit(0.1j * X, NoiseLevel(0.0), tolerance=0.01).describes


def test_what_cannot_be_tested_is_not_described():
    assert not judge_misfit(np.zeros(2), roughness(np.ones(2))).describes
    assert not judge_misfit(np.zeros(3), NoiseLevel(1.0), n_parameters=3).describes


def test_doubts_decide_each_result_and_the_gravest_comes_first():
    verdict = Verdict(4, "biases")
    verdict.note("A note.")
    verdict.caution("Never raised.", where=False)
    for index in (0, 2):
        verdict.distrust("A miss{where}.", where=index)
    verdict.no_result("No peak{where}.", where=np.arange(4) == 3)
    result = verdict.attach(xr.Dataset(), "vgs")
    assert result.trusted.values.tolist() == [False, True, False, False]
    assert result.attrs["warnings"] == ["No peak at 1 of 4 biases.", "A miss at 2 of 4 biases.", "A note."]


def test_distrust_is_inherited_and_a_result_without_the_flag_passes():
    doubtful = xr.Dataset({"trusted": False}, attrs={"warnings": ["It misses."]})
    verdict = Verdict(2)
    verdict.inherit(doubtful, "the RF fit", where=1)
    verdict.inherit(doubtful.drop_vars("trusted"), where=0)
    assert verdict.trusted.tolist() == [True, False]
    assert verdict.warnings[1:] == ["The RF fit: It misses.", "It misses."]


def test_noisy_points_neither_enlarge_a_tolerated_miss_nor_hide_a_gross_one():
    sigma = np.geomspace(1, 1e-3, 256)
    residuals = sigma * np.random.default_rng(4).normal(size=256) + 0.02
    assert judge_misfit(residuals, NoiseLevel(sigma), tolerance=0.05).describes
    residuals[:32] += 4
    assert not judge_misfit(residuals, NoiseLevel(sigma), tolerance=0.05).describes
