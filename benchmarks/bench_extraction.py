"""The speed and memory of trap extraction on simulated traces, beside hmmlearn."""

import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
import xarray as xr
from hmmlearn.hmm import GaussianHMM

import noisewidgets as nw
from benchmarks.harness import Row, best_in_turns, best_time, duration, peak_memory, speedup, tenfold
from noisewidgets.extract.telegraph.hmm.background import Background
from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.posterior import forward_backward
from noisewidgets.extract.telegraph.hmm.series import Series

TAU_LOW, TAU_HIGH, NOISE = 100.0, 200.0, 0.25
STEPS = np.array([1.0, 1.7, 2.9])


def simulate(n_samples: int, n_traps: int = 1) -> xr.Dataset:
    traps = nw.telegraph([TAU_LOW * 1e-3] * n_traps, [TAU_HIGH * 1e-3] * n_traps, STEPS[:n_traps])
    return nw.simulate_trace(traps, sample_rate=1e3, n_samples=n_samples, white_noise=NOISE, seed=0)


def peer_at_truth(chain: Chain, **options: str) -> GaussianHMM:
    peer = GaussianHMM(len(chain.levels), init_params="", **options)
    peer.startprob_, peer.transmat_ = chain.stationary, chain.transition
    peer.means_, peer.covars_ = chain.levels[:, None], np.full((len(chain.levels), 1), NOISE**2)
    return peer


def true_chain(n_traps: int) -> Chain:
    return Chain(STEPS[:n_traps], np.tile([1 / TAU_LOW, 1 / TAU_HIGH], (n_traps, 1)))


def one_pass(n_traps: int, at_least: float) -> Iterator[Row]:
    chain, values = true_chain(n_traps), simulate(10**6, n_traps).signal.values
    peer = peer_at_truth(chain, implementation="scaling")
    model = Series(values), chain, Background(NOISE, outliers=1e-9), np.random.default_rng(0)
    found, (score, states) = forward_backward(*model), peer.score_samples(values[:, None])
    assert abs(found.log_likelihood - score) < 1e-4 * len(values)
    assert np.mean(found.likeliest == states.argmax(axis=1)) > 0.9999
    ours, theirs = best_in_turns(
        lambda: forward_backward(*model), lambda: peer.score_samples(values[:, None]), 15
    )
    yield speedup(
        f"Forward-backward pass, {2**n_traps} states, 1e6 samples", ours, "hmmlearn", theirs, at_least
    )
    longer = Series(simulate(10**7, n_traps).signal.values)
    yield tenfold("1e7 samples", lambda: forward_backward(longer, *model[1:]), ours)


def whole_fits() -> Iterator[Row]:
    trace = simulate(10**6)
    column = trace.signal.values[:, None]
    start = time.perf_counter()
    peer = peer_at_truth(true_chain(1)).fit(column)
    path = peer.predict(column)
    theirs = time.perf_counter() - start
    for count, work, at_least in ((1, "count given", 5), (None, "fully automatic", 1)):
        found = nw.extract_traps(trace, count)
        times = [found.tau_low.item(), found.tau_high.item()]
        np.testing.assert_allclose(times, 1e-3 / (1 - np.diag(peer.transmat_)), rtol=0.02)
        assert np.mean(found.state.values[0] == path) > 0.999
        ours = best_time(lambda count=count: nw.extract_traps(trace, count), 3)
        yield speedup(
            f"Fit and decode 1e6 samples, {work}", ours, "hmmlearn from the truth", theirs, at_least
        )


def growth() -> Row:
    """In a fresh process, so that the peak memory is this work's own."""
    command = [sys.executable, "-m", "benchmarks.bench_extraction"]
    short, long, peak = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
    measured = f"{duration(long)}, **{long / short:.1f}×** 1e6 samples; peak {peak:.2f} GB"
    return Row(
        "1e7 samples, fully automatic", measured, "at most 12×, under 2 GB", long < 12 * short and peak < 2
    )


def run() -> Iterator[Row]:
    yield from one_pass(1, 5)
    yield from one_pass(3, 3)
    yield from whole_fits()
    yield growth()


if __name__ == "__main__":
    for size, repeats in ((10**6, 4), (10**7, 2)):
        samples = simulate(size)
        print(best_time(lambda samples=samples: nw.extract_traps(samples), repeats))
    print(peak_memory())
