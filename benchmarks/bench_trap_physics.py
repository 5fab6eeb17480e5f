"""Simulate, then extract, over the sweeps of Nour 2015; and the coverage of the errors."""

import time
from collections.abc import Iterator

import numpy as np

import noisewidgets as nw
from benchmarks.harness import Row, duration
from benchmarks.thesis_sweeps import SWEEPS, exact_times, traces, with_noise

N_SAMPLES = 100_000
COVERED = ("depth", "energy", "entropy", "barrier", "sigma0", "k1", "k2")


def run() -> Iterator[Row]:
    for name in SWEEPS:
        yield from round_trip(name)
    for name in SWEEPS:
        yield coverage(name)


def round_trip(name: str) -> Iterator[Row]:
    device, trap, table = exact_times(name)
    start, start_cpu = time.perf_counter(), time.process_time()
    times = nw.extract_batch(traces(table, N_SAMPLES, seed=0), progress=lambda fraction: None)
    fit = nw.fit_trap_physics(times, device)
    elapsed, cpu = time.perf_counter() - start, time.process_time() - start_cpu
    work = f"{name}: simulate and extract {times.n_traps.size} traces of {N_SAMPLES:,} samples, then fit"
    yield Row(work, f"{duration(elapsed)} ({duration(cpu)} of CPU)", "30 s", elapsed < 30)
    for field, limit in (("barrier", 0.02), ("depth", 0.05)):
        truth = getattr(trap, field)
        miss, error = fit[field].item() / truth - 1, fit[f"{field}_err"].item() / truth
        yield Row(f"{name}: {field}", f"{miss:+.2%} ± {error:.2%}", f"{limit:.0%}", abs(miss) < limit)


def coverage(name: str, runs: int = 200) -> Row:
    device, trap, table = exact_times(name)
    hits = np.empty((runs, len(COVERED)))
    for seed in range(runs):
        fit = nw.fit_trap_physics(with_noise(table.isel(trap=0), seed), device)
        hits[seed] = [
            abs(fit[field] - getattr(trap, field)) < 1.96 * fit[f"{field}_err"] for field in COVERED
        ]
    shares = hits.mean(axis=0)
    measured = ", ".join(f"{field} {share:.1%}" for field, share in zip(COVERED, shares, strict=True))
    met = bool(np.all((shares >= 0.9) & (shares <= 0.99)))
    return Row(f"{name}: 95 % interval covers the truth, {runs} runs", measured, "90 to 99 %", met)
