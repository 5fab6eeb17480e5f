"""The accuracy of `extract_traps`, with default settings, on simulated traces of known truth."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr
from scipy.signal import bessel, butter, sosfilt

import noisewidgets as nw
from benchmarks.harness import Row

RATE = 1e4
TRANSITIONS = 3000


def simulate(steps: np.ndarray, dwells: np.ndarray, n_samples: int, seed: int, **noise: object) -> xr.Dataset:
    """`dwells` is (trap, low or high), in samples. The white noise is 1 unless given."""
    traps = nw.telegraph(dwells[:, 0] / RATE, dwells[:, 1] / RATE, steps)
    options = {"white_noise": 1.0, **noise}
    return nw.simulate_trace(traps, sample_rate=RATE, n_samples=n_samples, seed=seed, **options)


def times(label: str, step: float, tolerance: float, **noise: object) -> Row:
    errors, scores = [], []
    for seed, dwells in enumerate(np.array([[50.0, 50.0], [50.0, 150.0], [100.0, 60.0]] * 2)):
        trace = simulate(np.array([step]), dwells[None], int(TRANSITIONS * dwells.mean()), seed, **noise)
        found = nw.extract_traps(trace)
        if found.sizes["trap"] != 1:
            return Row(label, f"{found.sizes['trap']} traps", "1 trap", False)
        for name, truth in zip(("tau_low", "tau_high"), dwells / RATE, strict=True):
            errors.append(found[name].item() / truth - 1)
            scores.append((found[name].item() - truth) / found[f"{name}_err"].item())
    worst, spread = np.abs(errors).max(), np.sqrt(np.mean(np.square(scores)))
    measured = f"times: mean {np.mean(errors):+.1%}, worst **{worst:.1%}**; rms {spread:.1f} standard errors"
    return Row(label, measured, f"{tolerance:.0%}", worst < tolerance)


def random_traps(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The smallest step is 3, each next 1.25 to 2 times the last; dwells are 50 to 1,000 samples."""
    steps = 3 * np.cumprod([1, *rng.uniform(1.25, 2, count - 1)])
    return steps[::-1], np.exp(rng.uniform(np.log(50), np.log(1000), (count, 2)))


def counting(count: int, n_cases: int) -> Row:
    right, worst = 0, 0.0
    for seed in range(n_cases):
        steps, dwells = random_traps(count, np.random.default_rng([count, seed]))
        found = nw.extract_traps(simulate(steps, dwells, 60_000, seed))
        if found.sizes["trap"] == count:
            right, worst = right + 1, max(worst, np.abs(found.amplitude.values / steps - 1).max())
    measured = f"count right in **{right} of {n_cases}**; worst step {worst:.1%}"
    return Row(
        f"{count} trap(s), the smallest 3σ", measured, "95 %; 3 %", right >= 0.95 * n_cases and worst < 0.03
    )


def behind_a_filter(count: int, n_cases: int = 20) -> Row:
    """Simulated four times finer than it is sampled, so that the edges fall between the samples."""
    right, worst, trusted, wrongly_trusted, misses = 0, 0.0, 0, 0, []
    for seed in range(n_cases):
        steps, dwells = random_traps(count, np.random.default_rng([count, seed]))
        analogue = simulate(steps, 4 * dwells, 240_000, seed, flicker_noise=0.3).signal.values
        sampled = sosfilt(bessel(4, 0.35 / 4, norm="mag", output="sos"), analogue)[::4]
        found = nw.extract_traps(sampled, sample_rate=RATE)
        if found.sizes["trap"] == count:
            right, worst = right + 1, max(worst, np.abs(found.amplitude.values / steps - 1).max())
            trusted += bool(found.trusted.all())
            misses.append(np.column_stack([found.tau_low, found.tau_high]) * RATE / dwells - 1)
        else:
            wrongly_trusted += bool(found.trusted.any())
    measured = (
        f"count right in **{right} of {n_cases}**, trusted in {trusted}; wrong but trusted in "
        f"{wrongly_trusted}; worst step {worst:.1%}; median time {np.median(misses):+.1%}"
    )
    return Row(
        f"{count} trap(s) and 1/f noise behind a Bessel filter", measured, "95 %", right >= 0.95 * n_cases
    )


def no_traps(n_samples: int, seed: int, **noise: object) -> np.ndarray:
    return simulate(np.empty(0), np.empty((0, 2)), n_samples, seed, **noise).signal.values


BACKGROUNDS: dict[str, Callable[[int, int], np.ndarray]] = {
    "White": no_traps,
    "1/f": lambda n, seed: no_traps(n, seed, white_noise=0.3 * (seed % 2), flicker_noise=1),
    "One-pole filtered": lambda n, seed: no_traps(n, seed, bandwidth=10 * 2 ** (seed % 7)),
    "Four-pole filtered": lambda n, seed: sosfilt(
        butter(4, 0.4 / 2 ** (seed % 7), output="sos"), no_traps(n, seed)
    ),
    "Drifting": lambda n, seed: no_traps(n, seed, drift=seed) + 0.03 * np.cumsum(no_traps(n, seed + 1000)),
    "Humming": lambda n, seed: no_traps(n, seed, hum=[10, 2, 4], mains=50 + 10 * (seed % 2) + seed / 500),
}


def false_traps(kind: str, n_cases: int = 50) -> Row:
    traces = (BACKGROUNDS[kind]((2_000, 20_000, 100_000)[seed % 3], seed) for seed in range(n_cases))
    clean = sum(nw.extract_traps(trace, sample_rate=RATE).sizes["trap"] == 0 for trace in traces)
    return Row(f"{kind} noise alone", f"no trap in **{clean} of {n_cases}**", "98 %", clean >= 0.98 * n_cases)


def run() -> Iterator[Row]:
    for step in (1, 2, 4):
        yield times(f"Step/σ = {step}, white noise", step, 0.1)
    yield times("Step/σ = 4, 1/f noise of a quarter of the step", 4, 0.1, flicker_noise=1.0)
    yield times("Step/σ = 4, 1/f noise of half the step", 4, 0.25, flicker_noise=2.0)
    yield times(
        "Step/σ = 4, hum of three steps and drift of ten", 4, 0.1, hum=[12, 2, 4], mains=50.04, drift=40
    )
    for count in (1, 2, 3, 4):
        yield counting(count, 20)
    for count in (1, 2, 3, 4):
        yield behind_a_filter(count)
    for kind in BACKGROUNDS:
        yield false_traps(kind)
