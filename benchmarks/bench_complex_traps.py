"""`extract_traps` on traps that are no simple switches, and on what a laboratory adds to a record.

The traces come from `markov_traces`. Times are in samples, and the white noise has an rms of 1.
``python -m benchmarks.bench_complex_traps bursts`` runs the rows whose names hold that word.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr
from scipy.signal import butter, lfilter, sosfilt

import noisewidgets as nw
from benchmarks.harness import Row
from benchmarks.markov_traces import bursts, pair, switch

SEEDS = range(20)
Truth = dict[str, list[float]]
"""For some variables of the result, a value for each trap; NaN where the trap has none."""
Kind = Callable[[np.random.Generator], tuple[np.ndarray, Truth]]


def _truth(*traps: tuple[float, float, float], prefix: str = "") -> Truth:
    columns = zip(("amplitude", "tau_low", "tau_high"), zip(*traps, strict=True), strict=True)
    return {prefix + name: list(values) for name, values in columns}


def plain(rng, traps=((4, 40, 60),), n_samples=12_000, aperture=0.0):
    signal = sum(switch(*trap, n_samples, rng).sampled(n_samples, aperture) for trap in traps)
    return signal + rng.normal(size=n_samples), _truth(*traps)


def resting(rng, at_high, n_samples=160_000):
    signal = bursts(4, 25, 20, 600, 900, n_samples, rng).sampled(n_samples) + rng.normal(size=n_samples)
    truth = _truth((4, 25, 20) if at_high else (4, 20, 25)) | {"tau_active": [600], "tau_dormant": [900]}
    return signal if at_high else -signal, truth


def coupled(rng, second, changed, first=(14, 300, 250), n_samples=60_000):
    signal = pair(first, second, changed, n_samples, rng).sampled(n_samples) + rng.normal(size=n_samples)
    return signal, _truth(first, second) | _truth((np.nan,) * 3, changed, prefix="coupled_")


def uneven_noise(rng, n_samples=15_000):
    signal = switch(4, 50, 75, n_samples, rng).sampled(n_samples)
    return signal + np.where(signal, 1, 0.25) * rng.normal(size=n_samples), _truth((4, 50, 75))


KINDS: dict[str, Kind] = {
    "A plain trap": plain,
    "Two plain traps": partial(plain, traps=((9, 200, 150), (4, 40, 60)), n_samples=40_000),
    "In bursts, resting high": partial(resting, at_high=True),
    "In bursts, resting low": partial(resting, at_high=False),
    "Coupled: the step halves": partial(coupled, second=(8, 40, 60), changed=(4, 40, 60)),
    "Coupled: the times change fourfold": partial(coupled, second=(4, 120, 30), changed=(4, 30, 120)),
    "Coupled: step and times": partial(coupled, second=(4, 80, 30), changed=(6, 30, 60)),
    "Four times the noise at one level": uneven_noise,
    "An averaging meter, dwells of 2 and 2.5, 10σ": partial(plain, traps=((10, 2.5, 2),), aperture=1),
    "An averaging meter, dwells of 2 and 2.5, 4σ": partial(plain, traps=((4, 2.5, 2),), aperture=1),
    "A meter averaging half the time, dwells of 3": partial(plain, traps=((8, 3, 3),), aperture=0.5),
    "An averaging meter, two traps": partial(plain, traps=((11, 60, 40), (6, 3, 4)), aperture=1),
}


def _has_kind(found: xr.Dataset, truth: Truth) -> bool:
    """Whether just the right traps have a hidden state, and just the right ones a coupling."""
    none = [np.nan] * found.sizes["trap"]
    names = ("tau_dormant", "coupled_amplitude")
    return all((np.isnan(truth.get(name, none)) == found[name].isnull()).all() for name in names)


def kind_row(name: str) -> Row:
    cases = [KINDS[name](np.random.default_rng(seed)) for seed in SEEDS]
    truth, fits = cases[0][1], [nw.extract_traps(signal, sample_rate=1) for signal, _ in cases]
    fits = [fit.drop_dims("time") for fit in fits if fit.sizes["trap"] == len(truth["amplitude"])]
    n_counted, fits = len(fits), [fit for fit in fits if _has_kind(fit, truth)]
    if not fits:
        return Row(name, f"count right in {n_counted}, and the kind in none", "19", False)
    found = xr.concat(fits, "seed")
    misses = {key: found[key] / np.array(values) - 1 for key, values in truth.items()}
    step = max(float(abs(miss).max()) for key, miss in misses.items() if "amplitude" in key)
    time = max(float(abs(miss.median("seed")).max()) for key, miss in misses.items() if "tau" in key)
    pulls = np.ravel([(found[key] - np.array(values)) / found[f"{key}_err"] for key, values in truth.items()])
    covered = np.mean(np.abs(pulls[~np.isnan(pulls)]) < 2)
    n_trusted = int(found.trusted.all("trap").sum())
    measured = (
        f"count right in **{n_counted}**, kind in {len(fits)}, trusted in {n_trusted}; "
        f"worst step {step:.1%}; worst median time {time:.1%}; {covered:.0%} within two errors"
    )
    is_met = len(fits) >= 19 and step < 0.03 and time < 0.1 and covered >= 0.88
    return Row(name, measured, "19; 3 %; 10 %; about 95 %", is_met)


def _is_one_trap(found: xr.Dataset, step: float) -> bool:
    return found.sizes["trap"] == 1 and abs(found.amplitude.item() / step - 1) < 0.03


def survives_jumps(rng) -> bool:
    signal = plain(rng, ((10, 60, 60),), 30_000)[0]
    for place in rng.integers(1000, 29_000, rng.integers(1, 4)):
        signal[place:] += rng.choice([-1, 1]) * 10 ** rng.uniform(1.3, 3.5)
    found = nw.extract_traps(signal, sample_rate=1)
    return _is_one_trap(found, 10) and found.n_steps.item() > 0


def tells_of_a_step(rng) -> bool:
    signal = rng.normal(size=10_000) + 5 * (np.arange(10_000) < rng.integers(100, 9900))
    found, steps = nw.extract_traps(signal, sample_rate=1), nw.find_steps(signal, sample_rate=1)
    is_listed = steps.sizes["step"] == 1 and abs(steps.height + 5).item() < 3 * steps.height_err.item()
    return is_listed and found.sizes["trap"] == 0 and found.n_steps.item() == 1


def doubts_a_thermostat(rng, cycles: int) -> bool:
    lengths = np.tile([3000, 1200], cycles) * rng.normal(1, 0.05, 2 * cycles)
    heater = np.repeat(np.tile([0.3, -0.7], cycles), lengths.astype(int))
    memory = np.exp(-1 / 10 ** rng.uniform(0, 2.5))
    signal = 12 * lfilter([1 - memory], [1, -memory], heater) + rng.normal(size=len(heater))
    return not nw.extract_traps(signal, sample_rate=1).trusted.any()


def finds_rare_visits(rng) -> bool:
    signal = rng.normal(size=10_000)
    for start in 100 * rng.choice(np.arange(1, 99), 4, replace=False):
        signal[start : start + rng.integers(3, 15)] -= 200
    return _is_one_trap(nw.extract_traps(signal, sample_rate=1), 200)


def keeps_filtered_noise(rng) -> bool:
    low_pass = butter(rng.choice([2, 4, 8]), rng.uniform(0.05, 0.2), output="sos")
    noise = sosfilt(low_pass, rng.normal(size=200_000))[::4]
    signal = sosfilt(low_pass, switch(6, 800, 1200, 200_000, rng).sampled(200_000))[::4] + noise / noise.std()
    found = nw.extract_traps(signal, sample_rate=1)
    return (
        _is_one_trap(found, 6) and abs(found.noise_rms.item() - 1) < 0.1 and found.background_rms.item() < 0.3
    )


def keeps_to_its_limit(rng) -> bool:
    noise = rng.normal(size=20_000) + rng.choice([0, 0.05]) * np.cumsum(rng.normal(size=20_000))
    blank = nw.extract_traps(noise, sample_rate=1)
    time = rng.choice([blank.detection_tau_min.item(), blank.detection_tau_max.item()])
    trap = switch(blank.detection_limit.item(), time, time, 20_000, rng).sampled(20_000)
    return blank.sizes["trap"] == 0 and nw.extract_traps(noise + trap, sample_rate=1).sizes["trap"] == 1


RECORDS: dict[str, Callable[[np.random.Generator], bool]] = {
    "One to three jumps of 20σ to 3,000σ: they are told, and the 10σ trap alone is found": survives_jumps,
    "One 5σ step: it is listed and told, and is no trap": tells_of_a_step,
    "A thermostat's six cycles: no trusted trap": partial(doubts_a_thermostat, cycles=6),
    "A thermostat's twenty cycles: no trusted trap": partial(doubts_a_thermostat, cycles=20),
    "Four brief visits of 200σ: one trap": finds_rare_visits,
    "Filtered white noise: `noise_rms` is within 10 %": keeps_filtered_noise,
    "A trap at the `detection_limit` of a blank record is found": keeps_to_its_limit,
}


def record_row(name: str) -> Row:
    right = sum(RECORDS[name](np.random.default_rng(seed)) for seed in SEEDS)
    return Row(name, f"in **{right}**", "19", right >= 19)


def run(word: str = "") -> Iterator[Row]:
    yield from (kind_row(name) for name in KINDS if word in name)
    yield from (record_row(name) for name in RECORDS if word in name)


if __name__ == "__main__":
    for row in run(*sys.argv[1:]):
        print(f"| {row.work} | {row.measured} | {row.target} |{' MISSED' * (not row.met)}", flush=True)
