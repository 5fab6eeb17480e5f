"""`fit_arrhenius`, on mean dwell times at nine temperatures from 260 to 340 K."""

from collections.abc import Callable
from functools import partial

import numpy as np

import noisewidgets as nw
from benchmarks.disturbances import Value, values_of

FIT, RUNS = "fit_arrhenius", 100
ENERGY, KELVIN, BOLTZMANN = 0.45, np.linspace(260, 340, 9), 8.617333e-5


def _activated(kelvin: np.ndarray, energy: float = ENERGY) -> np.ndarray:
    """1 s at 300 K."""
    return np.exp(energy / BOLTZMANN * (1 / kelvin - 1 / 300))


def measure(
    rng: np.random.Generator,
    times: Callable[[np.random.Generator], np.ndarray] = lambda _: _activated(KELVIN),
    gives_errors: bool = True,
) -> list[Value]:
    """Each time is the mean of 200 dwells."""
    tau = times(rng) * rng.gamma(200, 1 / 200, len(KELVIN))
    fit = nw.fit_arrhenius(tau, KELVIN, tau_err=tau / np.sqrt(200) if gives_errors else None)
    return values_of(fit, {"activation_energy": ENERGY})


def _tunnelling(_: np.random.Generator) -> np.ndarray:
    return 1 / (1 / _activated(KELVIN) + 0.3)


def _other_trap(rng: np.random.Generator) -> np.ndarray:
    return _activated(KELVIN) * np.where(np.arange(9) == rng.integers(9), 8, 1)


UNDISTURBED = {"errors given": measure, "no errors given": partial(measure, gives_errors=False)}
DISTURBED = {
    "tunnelling takes over in the cold": partial(measure, times=_tunnelling),
    "the same with no errors given": partial(measure, times=_tunnelling, gives_errors=False),
    "the bandwidth lengthens the shortest times": partial(measure, times=lambda _: _activated(KELVIN) + 0.2),
    "one point belongs to another trap": partial(measure, times=_other_trap),
    "that with no errors given": partial(measure, times=_other_trap, gives_errors=False),
    "2 K of error in each temperature": partial(measure, times=lambda rng: _activated(rng.normal(KELVIN, 2))),
    "a prefactor that goes as 1/√T": partial(
        measure, times=lambda _: _activated(KELVIN) * (300 / KELVIN) ** 0.5
    ),
    "a third of the points missing": partial(
        measure, times=lambda rng: np.where(rng.permutation(9) < 3, np.nan, _activated(KELVIN))
    ),
}
