"""Twenty traps over a million samples, beside a Gillespie loop in Python and ngspice's trnoise."""

import random
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import noisewidgets as nw
from benchmarks.harness import best_time, speedup, tenfold

RATE, SAMPLES = 1e6, 10**6
TAU_C = np.geomspace(2e-5, 2e-2, 20)
TAU_E = 1.5 * TAU_C
STEPS = np.linspace(1e-3, 2e-3, 20)
TRAPS = nw.telegraph(TAU_C, TAU_E, STEPS)


def ours(n_samples=SAMPLES):
    return nw.simulate_trace(TRAPS, sample_rate=RATE, n_samples=n_samples, seed=0).signal.values


def gillespie():
    """The direct method: draw the time to the next event of any trap, then which trap it is."""
    draw, steps = random.Random(0), STEPS.tolist()
    both = list(zip((1 / TAU_C).tolist(), (1 / TAU_E).tolist(), strict=True))
    filled = [draw.random() < 0.6 for _ in both]
    rates = [pair[state] for pair, state in zip(both, filled, strict=True)]
    level, now, done, signal = float(STEPS @ filled), 0.0, 0, np.empty(SAMPLES)
    while done < SAMPLES:
        now += draw.expovariate(sum(rates))
        until = int(now * RATE) + 1
        signal[done:until], done = level, until
        trap = draw.choices(range(len(rates)), rates)[0]
        filled[trap] = not filled[trap]
        level += steps[trap] if filled[trap] else -steps[trap]
        rates[trap] = both[trap][filled[trap]]
    return signal


def ngspice(folder):
    sources = [
        f"I{n} 0 out dc 0 trnoise(0 0 0 0 {row[0]:g} {row[1]:g} {row[2]:g})"
        for n, row in enumerate(zip(STEPS, TAU_C, TAU_E, strict=True))
    ]
    lines = [
        "* traps",
        *sources,
        "R1 out 0 1",
        ".control",
        f"tran {1 / RATE} {SAMPLES / RATE}",
        "linearize",
        "write out.raw v(out)",
        "quit",
        ".endc",
        ".end",
    ]
    (folder / "traps.cir").write_text("\n".join(lines))
    subprocess.run(["ngspice", "-b", "traps.cir"], cwd=folder, check=True, capture_output=True)
    return np.frombuffer((folder / "out.raw").read_bytes().partition(b"Binary:\n")[2]).reshape(-1, 2)[:, 1]


def check(signal):
    """The draws differ, so each is held to closed forms: the mean, and the variance over 20 samples."""
    change = np.sum(2 * 0.24 * STEPS**2 * -np.expm1(-20 / RATE * (1 / TAU_C + 1 / TAU_E)))
    np.testing.assert_allclose(
        [signal.mean(), np.var(signal[20:] - signal[:-20])], [0.6 * STEPS.sum(), change], rtol=0.05
    )


def run():
    check(ours())
    check(gillespie())
    time = best_time(ours, 30)
    yield speedup("20 traps × 10⁶ samples", time, "Python Gillespie loop", best_time(gillespie, 3), 35)
    if shutil.which("ngspice"):
        with tempfile.TemporaryDirectory() as folder:
            signals = []
            peer = best_time(lambda: signals.append(ngspice(Path(folder))), 1)
        check(signals[0])
        yield speedup("The same", time, "ngspice", peer, 350)
    yield tenfold("10⁷ samples", lambda: ours(10 * SAMPLES), time)
