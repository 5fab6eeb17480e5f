import numpy as np
import pytest

from benchmarks.bench_fit_coverage import CASES, RUNS, deviations


@pytest.mark.parametrize("work", [work for work in CASES if "fit_cnf" in work])
def test_intervals_cover_the_truth(work):
    """In full: these fits are quick, and their misses too heavy-tailed to be judged from a few runs."""
    for name, misses in deviations(CASES[work], RUNS).items():
        assert 0.90 <= np.mean(np.abs(misses) < 1.96) <= 0.99, name


@pytest.mark.parametrize("work", [work for work in CASES if "fit_cnf" not in work])
def test_errors_are_the_size_of_the_misses(work):
    """A short run of the benchmark. The rms of 24 normal deviates leaves 0.5 to 1.5 once in 2000 cases."""
    for name, misses in deviations(CASES[work], 24).items():
        assert 0.5 < np.sqrt(np.mean(misses**2)) < 1.5, name
