"""`fit_cnf`, on the noise of a long transistor in the linear region, at 12 biases through threshold."""

from collections.abc import Callable
from functools import partial

import numpy as np

import noisewidgets as nw
from benchmarks.disturbances import Value, values_of

FIT, RUNS = "fit_cnf", 40
SVFB, SLOPE = 1.3e-9, 0.035  # V²/Hz, and n kT/q in V
OVERDRIVE = np.linspace(-0.15, 0.7, 12)
CHARGE = SLOPE * np.logaddexp(0, OVERDRIVE / SLOPE)
CURRENT, GM = 2e-5 * CHARGE, 2e-5 / (1 + np.exp(-OVERDRIVE / SLOPE))
RATIO = CURRENT / GM


def measure(
    rng: np.random.Generator,
    n_devices: int = 40,
    omega: float = 3.0,
    extra: Callable[[np.random.Generator], np.ndarray | float] = lambda _: 0.0,
    omega_spread: float = 0.0,
    ratio_noise: float = 0.0,
    every: int = 1,
) -> list[Value]:
    """Log-normal devices, with 15 % of scatter at each bias. `extra` is in units of S_Vfb."""
    own = omega * (1 + omega_spread * rng.normal(size=(n_devices, 1)))
    level = np.exp(rng.normal(0, 0.5 * (n_devices > 1), (n_devices, 1)))
    svg = SVFB * (level * (1 + own * RATIO) ** 2 + extra(rng)) * rng.lognormal(0, 0.15, (n_devices, 12))
    svg[:, np.arange(12) % every > 0] = np.nan
    fit = nw.fit_cnf(svg=svg, id_over_gm=RATIO * rng.lognormal(0, ratio_noise, 12), id=CURRENT)
    found = values_of(fit, {"svfb": SVFB, "svfb_preferred": SVFB, "omega": omega})
    return [value for value in found if np.isfinite(value.found) or not value.trusted]


def _access(_: np.random.Generator, size: float) -> np.ndarray:
    return size * (RATIO * CURRENT / (RATIO * CURRENT)[-1]) ** 2


def _one_trap(rng: np.random.Generator) -> np.ndarray:
    """A trap's noise peaks where its level crosses the Fermi level."""
    return 8 / np.cosh((OVERDRIVE - rng.uniform(-0.1, 0.6)) / 0.08) ** 2


def _hooge(rng: np.random.Generator) -> list[Value]:
    """There are no traps, so a flat-band noise that is trusted counts as wrong."""
    svg = (1e-12 * RATIO**2 / CURRENT * rng.lognormal(0, 0.15, 12))[::2]
    fit = nw.fit_cnf(svg=svg, id_over_gm=RATIO[::2], id=CURRENT[::2])
    return [Value(np.nan, np.nan, 0.0, bool(fit["trusted"]))]


UNDISTURBED = {
    "40 devices": measure,
    "40 devices with no mobility fluctuation": partial(measure, omega=0.0),
    "one device": partial(measure, n_devices=1),
    "one device at six biases": partial(measure, n_devices=1, every=2),
}
DISTURBED = {
    "access resistance in place of mobility fluctuation": partial(
        measure, omega=0.0, extra=partial(_access, size=20)
    ),
    "access resistance as well": partial(measure, extra=partial(_access, size=10)),
    "the same on one device": partial(measure, n_devices=1, extra=partial(_access, size=10)),
    "an instrument's floor below threshold": partial(measure, extra=lambda _: 3 * (GM[0] / GM) ** 2),
    "one strong trap in one device": partial(measure, n_devices=1, extra=_one_trap),
    "a tenth of the devices 30 times noisier": partial(
        measure, extra=lambda rng: 30 * (rng.random((40, 1)) < 0.1) * (1 + 3 * RATIO) ** 2
    ),
    "Ω differs by 30 % between devices": partial(measure, omega_spread=0.3),
    "Hooge's law alone, on one device at six biases": _hooge,
    "8 % of noise on I_d/g_m": partial(measure, ratio_noise=0.08),
}
