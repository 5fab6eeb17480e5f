"""`fit_defects` on recoveries that are drawn here: three defects, 100 traces, 40 samples to a decade."""

import numpy as np
import xarray as xr

import noisewidgets as nw
from benchmarks.disturbances import Value

FIT, RUNS = "fit_defects", 10
TIME = np.geomspace(1e-5, 100, 281)
HEIGHTS, TAUS, FILLED = (2e-3, 5e-3, 3.2e-3), (1e-3, 0.04, 3.0), (0.9, 0.6, 0.8)
NOISE = 2e-4


def recoveries(rng, heights=HEIGHTS, taus=TAUS, filled=FILLED, *, traces=100, scatter=0.0, added=0.0):
    signal = added + rng.normal(0, NOISE, (traces, len(TIME)))
    for height, tau, chance in zip(heights, taus, filled, strict=True):
        size = height * (1 + scatter * rng.normal(size=(traces, 1))) * (rng.random((traces, 1)) < chance)
        signal += size * (rng.exponential(tau, (traces, 1)) > TIME)
    return xr.Dataset({"signal": (("shot", "time"), signal, {"units": "V"})}, {"time": TIME})


def judged(data, heights=HEIGHTS, taus=TAUS):
    """Each defect that is found is held to the nearest true one; one that is missed counts as not trusted."""
    fit, values = nw.fit_defects(data), []
    for defect in (fit.isel(defect=index) for index in range(fit.sizes["defect"])):
        distance = np.hypot(
            np.log(-defect.height.item() / np.array(heights)) * 10,
            np.log(defect.tau_e.item() / np.array(taus)),
        )
        nearest, trusted = int(distance.argmin()), defect.trusted.item()
        values.append(Value(-defect.height.item(), defect.height_err.item(), heights[nearest], trusted))
        values.append(Value(defect.tau_e.item(), defect.tau_e_err.item(), taus[nearest], trusted))
    return values + [Value(np.nan, np.nan, 1.0, False)] * (2 * len(heights) - len(values))


def _pair(heights, taus):
    return lambda rng: judged(recoveries(rng, heights, taus, (0.8, 0.8)), heights, taus)


def _telegraph(rng):
    flips = rng.random((100, len(TIME))) < -np.expm1(-2 * np.diff(TIME, prepend=0) / 5.0) / 2
    return judged(recoveries(rng, added=1.2e-3 * (np.cumsum(flips, axis=1) % 2)))


def _many_small(rng):
    times = 10 ** rng.uniform(-5, 2, 60)
    waits = rng.exponential(times, (100, 60))
    return judged(recoveries(rng, added=6e-5 * (waits[:, :, None] > TIME).sum(axis=1)))


UNDISTURBED = {"three defects": lambda rng: judged(recoveries(rng))}
DISTURBED = {
    "steps that scatter by 5 %": lambda rng: judged(recoveries(rng, scatter=0.05)),
    "a baseline that wanders": lambda rng: judged(
        recoveries(rng, added=np.cumsum(rng.normal(0, 0.3 * NOISE, (100, len(TIME))), axis=1))
    ),
    "sixty defects below the noise": _many_small,
    "a trap that keeps switching": _telegraph,
    "two defects of one height, times 5 apart": _pair((3e-3, 3e-3), (0.01, 0.05)),
    "two defects of one time, heights 15 % apart": _pair((3e-3, 3.45e-3), (0.03, 0.03)),
    "times at both ends of the record": _pair((2e-3, 4e-3), (1.2e-5, 150.0)),
    "a step of 1.5 times the noise": _pair((3e-4, 4e-3), (0.003, 0.5)),
}
