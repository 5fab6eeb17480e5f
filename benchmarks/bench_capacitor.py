"""Interface admittance beside adaptive quadrature, and the accuracy of the conductance method."""

import math
import time
from collections.abc import Iterator

import numpy as np
from scipy.integrate import quad

import noisewidgets as nw
from benchmarks.bench_fit_coverage import RUNS, capacitor, with_noise
from benchmarks.harness import Row, best_time, duration, speedup, tenfold
from noisewidgets.physics.constants import Q
from noisewidgets.units import cm, nm, um

DEVICE = nw.Device(width=300 * um, length=300 * um, tox=30 * nm, doping=2.1e16 / cm**3)
STATES = nw.InterfaceStates()


def by_quad(omega_tau: float, sigma: float, tolerance: float) -> tuple[float, float]:
    """G_p/ω and C_p over q D_it, with scalar arithmetic and finite limits: quad at its quickest."""

    def loss(t: float) -> float:
        z = omega_tau * math.exp(sigma * t)
        return math.log1p(z * z) / (2 * z) * math.exp(-t * t / 2)

    def storage(t: float) -> float:
        z = omega_tau * math.exp(sigma * t)
        return math.atan(z) / z * math.exp(-t * t / 2)

    reach, norm = sigma + 6, math.sqrt(2 * math.pi)
    first, second = (
        quad(kernel, -reach, reach, epsabs=0, epsrel=tolerance)[0] / norm for kernel in (loss, storage)
    )
    return first, second


def run() -> Iterator[Row]:
    grid = {"band_bending": np.linspace(0, 11, 100), "frequency": np.geomspace(1e2, 1e7, 200)}
    result = nw.interface_response(DEVICE, STATES, **grid)
    points = (2 * np.pi * result.tau * result.frequency).values.ravel().tolist()
    start = time.perf_counter()
    peer = [by_quad(z, STATES.sigma, 1e-6) for z in points]
    peer_time = time.perf_counter() - start
    ours = np.c_[result.gp_over_omega.values.ravel(), result.cp.values.ravel()] / (Q * STATES.dit)
    # Asked for 1e-6, quad itself errs by up to 3e-6 at a few points, so a stricter run is the judge.
    np.testing.assert_allclose(ours, [by_quad(z, STATES.sigma, 1e-10) for z in points], rtol=1e-6)
    np.testing.assert_allclose(ours, peer, rtol=1e-5)
    our_time = best_time(lambda: nw.interface_response(DEVICE, STATES, **grid), 20)
    yield speedup(
        "Interface admittance, 100 biases × 200 frequencies, to 1e-6", our_time, "quad", peer_time, 300
    )
    larger = grid | {"band_bending": np.linspace(0, 11, 1000)}
    yield tenfold("1,000 biases", lambda: nw.interface_response(DEVICE, STATES, **larger), our_time)

    one = {"band_bending": 8.1, "frequency": np.geomspace(0.1, 1e8, 150)}
    yield Row(
        "Interface admittance, 150 frequencies",
        duration(best_time(lambda: nw.interface_response(DEVICE, STATES, **one), 50)),
    )

    sweep = nw.interface_response(
        DEVICE, STATES, vgs=np.linspace(-2, 1, 201), frequency=np.geomspace(1e3, 1e6, 11)
    )[["capacitance", "conductance"]]
    sweep = with_noise(sweep, 0.01, np.random.default_rng(0))
    yield Row(
        "Conductance method, 201 biases × 11 frequencies, 1 % noise",
        duration(best_time(lambda: nw.fit_conductance(sweep, device=DEVICE), 2)),
    )
    yield from map(accuracy, (0.5, 1.0, 2.6, 4.0))


def accuracy(sigma: float) -> Row:
    """At σ = 0.5 the Cramér-Rao bound on σ is about 1.4 %, so that no fit is within 3 % in every run."""
    names = ("dit", "sigma")
    trials = [capacitor(np.random.default_rng(seed), sigma) for seed in range(RUNS)]
    misses = np.abs([[float(fit[name]) / truth[name] - 1 for name in names] for fit, truth in trials])
    errors = np.array([[float(fit[f"{name}_err"]) / truth[name] for name in names] for fit, truth in trials])
    rms, worst = 100 * np.sqrt(np.mean(misses**2, axis=0)), 100 * misses.max(axis=0)
    within, covered = int(np.sum(misses.max(axis=1) < 0.03)), 100 * np.mean(misses < 1.96 * errors, axis=0)
    measured = (
        f"D_it {rms[0]:.2f} % rms, {worst[0]:.1f} % at worst; "
        f"σ {rms[1]:.2f} % rms, {worst[1]:.1f} % at worst; "
        f"both within 3 % in {within} of {RUNS} runs; error bars cover {covered[0]:g} and {covered[1]:g} %"
    )
    work = f"Conductance method, 1 % noise, σ = {sigma:g}"
    if sigma > 0.5:
        return Row(work, measured, "3 % in every run", within == RUNS)
    is_met = within >= 0.95 * RUNS and all(90 <= share <= 99 for share in covered)
    return Row(work, measured, "3 % in 95 % of runs; cover 90 to 99 %", is_met)
