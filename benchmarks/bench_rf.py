"""The RF model beside scikit-rf, and the speed, accuracy and verdicts of its fit on simulated data."""

from collections.abc import Iterator

import numpy as np
import skrf
import xarray as xr

import noisewidgets as nw
from benchmarks.harness import Row, best_time, duration, speedup, tenfold
from tests import rf_support as rf

SEEDS = 100
TOLERANCES = {"gm_i": 0.02, "gds": 0.02, "ggs_w": 0.15, "cgs_w": 0.15, "gamma1": 0.15}
AT_THE_BOUND = ("cgs_w",)  # its Cramér-Rao bound is 5.8 %, so one seed in a hundred has to miss 15 %


def run() -> Iterator[Row]:
    yield from _beside_scikit_rf()
    yield from _slider_move()
    yield from _table_1_fits()
    yield from _false_alarms()
    yield from _other_devices()


def _beside_scikit_rf() -> Iterator[Row]:
    """We start from the elements and scikit-rf from the finished y-matrices, which favours it."""
    frequency = np.geomspace(10e6, 67e9, 1001)
    model = rf.TABLE_1.replace(gm_i=np.linspace(5e-3, 25e-3, 200))
    two_port = nw.small_signal(model, frequency=frequency)
    y, axis = np.ascontiguousarray(two_port["y"].values), skrf.Frequency.from_f(frequency, unit="Hz")

    def peer() -> list[tuple[np.ndarray, ...]]:
        networks = (skrf.Network(frequency=axis, y=one, z0=50) for one in y)
        return [
            (n.s, n.stability, n.unilateral_gain, n.max_stable_gain, n.max_gain, np.abs(n.h[:, 1, 0]))
            for n in networks
        ]

    found = nw.gains(two_port)
    ours = (
        two_port["s"],
        found["k"],
        found["mason"],
        found["msg"],
        found["mag"].fillna(found["msg"]),
        found["h21"],
    )
    for mine, theirs in zip(ours, zip(*peer(), strict=True), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-6)
    seconds = best_time(lambda: nw.gains(nw.small_signal(model, frequency=frequency)))
    yield speedup(
        "S, k and gains, 200 biases × 1,001 frequencies", seconds, "scikit-rf", best_time(peer, 3), 15
    )
    larger = model.replace(gm_i=np.linspace(5e-3, 25e-3, 2000))
    yield tenfold("2,000 biases", lambda: nw.gains(nw.small_signal(larger, frequency=frequency)), seconds)


def _slider_move() -> Iterator[Row]:
    frequency = np.geomspace(10e6, 250e9, 200)

    def move(model: nw.RFModel) -> float:
        return best_time(
            lambda: [nw.gains(nw.small_signal(model, frequency=frequency, traps=on)) for on in (True, False)],
            50,
        )

    swept = rf.TABLE_1.replace(gm_i=np.linspace(5e-3, 25e-3, 7))
    work = "Two-port and gains with and without traps, 200 frequencies"
    yield Row(work, f"{duration(move(rf.TABLE_1))}; seven curves {duration(move(swept))}")


def _fit(two_port: xr.Dataset) -> xr.Dataset:
    return nw.fit_small_signal(two_port, fixed=rf.ACCESS)


def _table_1_fits() -> Iterator[Row]:
    data = rf.measure(rf.TABLE_1)
    seconds = best_time(lambda: _fit(data), 3)
    yield Row("Small-signal fit, one bias, 401 frequencies", duration(seconds), "2 s", seconds < 2)

    fits = [_fit(rf.measure(rf.TABLE_1, seed=seed)) for seed in range(SEEDS)]
    for name, tolerance in TOLERANCES.items():
        misses = np.abs([fit[name].item() / getattr(rf.TABLE_1, name) - 1 for fit in fits])
        inside = np.count_nonzero(misses < tolerance)
        measured = f"rms {np.sqrt(np.mean(misses**2)):.2%}, worst {misses.max():.2%}; {inside} within target"
        work = f"Error of {name}, simulated Table 1, {SEEDS} seeds"
        if name not in AT_THE_BOUND:
            yield Row(work, measured, f"{tolerance:.0%} in every seed", bool(inside == SEEDS))
            continue
        yield Row(work, measured, f"{tolerance:.0%} in 95% of seeds", bool(inside >= 0.95 * SEEDS))
        own = np.abs([rf.pulls(fit, rf.TABLE_1)[name] for fit in fits])
        covered, spread = np.mean(own < 2), np.sqrt(np.mean(own**2))
        measured = f"{covered:.0%} within 2 stated errors; rms miss {spread:.2f} errors"
        yield Row(f"Error bars of {name}", measured, "93% within 2", bool(covered >= 0.93))
    trusted = sum(bool(fit["trusted"]) for fit in fits)
    yield Row("Simulated Table 1 trusted", f"{trusted} of {SEEDS}", "95%", trusted >= 0.95 * SEEDS)
    pulls = np.abs([pull for fit in fits for pull in rf.pulls(fit, rf.TABLE_1).values()])
    within = [np.mean(pulls < reach) for reach in (1, 2, 3)]
    measured = ", ".join(f"{share:.1%}" for share in within)
    yield Row("Truth within 1, 2 and 3 stated errors", measured, "93% within 2", bool(within[1] >= 0.93))
    found = sum(bool(fit["traps_detected"]) for fit in fits)
    yield Row("Traps detected in simulated Table 1", f"{found} of {SEEDS}", "95%", found >= 0.95 * SEEDS)


def _false_alarms() -> Iterator[Row]:
    impostors = [make() for make in rf.IMPOSTORS.values()]
    for work, clean in (
        ("no traps", [nw.small_signal(rf.TRAP_FREE, frequency=rf.BAND)] * SEEDS),
        ("lossy pads, ripple or impact ionisation", impostors * 5),
    ):
        alarms = sum(
            bool(_fit(rf.with_noise(one, seed=seed))["traps_detected"]) for seed, one in enumerate(clean)
        )
        yield Row(
            f"False alarms, simulated, {work}", f"{alarms} of {len(clean)}", "5%", alarms <= 0.05 * len(clean)
        )


def _other_devices() -> Iterator[Row]:
    pulls, found, n_devices = [], 0, SEEDS // 2
    for seed in range(n_devices):
        model, frequency = rf.random_device(seed)
        access = {name: getattr(model, name) for name in rf.ACCESS}
        fit = nw.fit_small_signal(rf.measure(model, seed=seed, frequency=frequency), fixed=access)
        pulls += rf.pulls(fit, model).values()
        found += bool(fit["traps_detected"])
    within = np.mean(np.abs(pulls) < 2)
    measured = f"{within:.1%} within 2 stated errors; traps detected in {found} of {n_devices}"
    yield Row("Random simulated devices and grids", measured, "93% within 2", bool(within >= 0.93))
