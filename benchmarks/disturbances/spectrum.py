"""`fit_spectrum`, on traces sampled at 1 Hz and on an analyser's spectra.

The signal is drawn eight times finer than it is sampled, so that filters act as analogue ones do. A
Lorentzian that is not in the truth counts as a wrong value, and so does a true one that is missing.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from scipy import signal

import noisewidgets as nw
from benchmarks.disturbances import Value, values_of

FIT, RUNS = "fit_spectrum", 20
FINE, SETTLING = 8, 2000
Change = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def score(fit: xr.Dataset, truth: dict[str, float], traps: list[tuple[float, float]]) -> list[Value]:
    """`traps` holds (plateau, corner) of each true Lorentzian."""
    values, trusted = values_of(fit, truth), bool(fit["trusted"])
    unmatched = list(np.flatnonzero(np.isfinite(fit["corner"].values)))
    for plateau, corner in traps:
        if not unmatched:
            values += [Value(np.nan, np.nan, true, trusted) for true in (plateau, corner)]
            continue
        nearest = min(unmatched, key=lambda place: abs(np.log(fit["corner"].values[place] / corner)))
        unmatched.remove(nearest)
        values += values_of(fit.isel(lorentzian=nearest), {"plateau": plateau, "corner": corner})
    return values + [Value(np.nan, np.nan, 0.0, trusted)] * 2 * len(unmatched)


def telegraph(count: int, low: float, high: float, rng: np.random.Generator) -> np.ndarray:
    """0 or 1, from exponential dwells with these means in samples."""
    dwells = rng.exponential(size=(int(2 * count / (low + high)) + 50, 2)) * (low, high)
    return np.searchsorted(np.cumsum(dwells) - dwells[:10].sum(), np.arange(count)) % 2


def one_over_f(count: int, level: float, highest: float, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise of level/f up to `highest` cycles a sample, cut from a record twice as long."""
    frequency = np.fft.rfftfreq(2 * count)
    shape = np.sqrt(level / 2 / np.maximum(frequency, frequency[1])) * (frequency <= highest)
    return np.fft.irfft(np.fft.rfft(rng.normal(size=2 * count)) * shape)[:count]


def record(
    rng: np.random.Generator,
    count: int = 2**15,
    dwells: tuple[tuple[float, float, float], ...] = ((46, 74, 33),),
    flicker: float = 2.5,
    analogue: Callable[[np.ndarray], np.ndarray] | None = None,
    digital: Change | None = None,
    stamps: Callable[[int, np.random.Generator], np.ndarray] | None = None,
) -> list[Value]:
    """Traps of (mean low dwell, mean high dwell, step), 1/f noise, and a floor of 50."""
    fine, floor = FINE if analogue else 1, 50.0
    total = (count + SETTLING) * fine
    samples = rng.normal(0, np.sqrt(floor / 2 * fine), total) + one_over_f(total, flicker, 0.5 / fine, rng)
    for low, high, step in dwells:
        samples += step * telegraph(total, low * fine, high * fine, rng)
    samples = (analogue(samples) if analogue else samples)[SETTLING * fine :: fine]
    samples = digital(samples, rng) if digital else samples
    time = stamps(count, rng) if stamps else np.arange(count, dtype=float)
    fit = nw.fit_spectrum(nw.estimate_spectrum(xr.DataArray(samples, {"time": time})))
    rates = [(1 / low + 1 / high, 4 * step**2 / (low + high)) for low, high, step in dwells]
    traps = [(strength / rate**2, rate / (2 * np.pi)) for rate, strength in rates]
    return score(fit, {"floor": floor, "flicker": flicker}, traps)


def low_pass(design: Callable, corner: float, *shape: float, **options: str) -> Callable:
    return partial(signal.sosfilt, design(*shape, 2 * corner / FINE, output="sos", **options))


def running_mean(samples: np.ndarray, length: int) -> np.ndarray:
    return signal.lfilter(np.ones(length) / length, 1, samples)


def settling(samples: np.ndarray, _: np.random.Generator) -> np.ndarray:
    return samples + 300 * np.exp(-3 * np.arange(len(samples)) / len(samples))


def hum(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    phase = 2 * np.pi * np.cumsum(0.031 * (1 + 1e-3 * np.sin(np.arange(len(samples)) / 3000 + rng.random())))
    return samples + 20 * np.sin(phase) + 6 * np.sin(3 * phase)


def resonance(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return samples + signal.lfilter(*signal.iirpeak(0.1, 3), rng.normal(0, 12, len(samples)))


def coupled(samples: np.ndarray, _: np.random.Generator) -> np.ndarray:
    return signal.lfilter(*signal.butter(1, 2 * 6e-4, "highpass"), samples - samples[:2000].mean())


def any_record(rng: np.random.Generator) -> list[Value]:
    """A trap with 60 to 99 % of the variance, in a record whose length, noise, meter and drift are drawn."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    count = int(between(300, 30_000))
    tau, ratio = between(2, count / 60), between(1, 6)
    # The floor of 50 has a variance of 25.
    variance = 25 / between(0.005, 0.4)
    dwells = tau * (1 + ratio), tau * (1 + 1 / ratio), np.sqrt(variance / ratio) * (1 + ratio)
    meters = (
        None,
        partial(running_mean, length=FINE),
        low_pass(signal.butter, between(0.25, 0.45), int(rng.integers(2, 7))),
        low_pass(signal.butter, between(0.08, 0.3), 1),
    )
    drift = dwells[2] * between(0.3, 3) * (rng.random() < 0.25) * np.exp(-3 * np.arange(count) / count)
    flicker = variance * between(0.01, 0.3) / np.log(count / 2)
    return record(rng, count, (dwells,), flicker, meters[rng.integers(4)], lambda samples, _: samples + drift)


def analyser(
    rng: np.random.Generator,
    gain: Callable[[np.ndarray], np.ndarray] = np.ones_like,
    extra: Callable[[np.ndarray], np.ndarray] = np.zeros_like,
    calibrated: bool = False,
) -> list[Value]:
    """160 log-spaced bins of 50 averages, which the fit is not told."""
    frequency = np.geomspace(1, 1e5, 160)
    device = 1e-11 / frequency**1.1 + 2e-14 + 4e-13 / (1 + (frequency / 200) ** 2)
    psd, shorted = (
        xr.DataArray(mean * rng.gamma(50, 1 / 50, 160), {"frequency": frequency})
        for mean in (gain(frequency) * device + extra(frequency), extra(frequency))
    )
    setup = {"response": psd.copy(data=gain(frequency)), "background": shorted} if calibrated else {}
    return score(
        nw.fit_spectrum(psd, **setup), {"flicker": 1e-11, "gamma": 1.1, "floor": 2e-14}, [(4e-13, 200)]
    )


def _two_poles(frequency: np.ndarray) -> np.ndarray:
    return 1 / (1 + (frequency / 2e4) ** 2) ** 2


def _rising(frequency: np.ndarray) -> np.ndarray:
    return 1e-14 * (1 + (frequency / 2e4) ** 2)


_ANTI_ALIAS = low_pass(signal.butter, 0.34, 3)
_NO_TRAP = {"dwells": (), "flicker": 0.0}

UNDISTURBED = {
    "a trap over weak 1/f noise, 10,000 samples": partial(record, count=10_000),
    "two traps": partial(record, dwells=((300, 500, 30), (6, 10, 14)), flicker=0.0),
    "1/f noise and a floor": partial(record, dwells=()),
    "an analyser's spectrum": analyser,
}
DISTURBED = {
    "white noise behind an anti-alias filter, 1,000 samples": partial(
        record, count=1000, analogue=_ANTI_ALIAS, **_NO_TRAP
    ),
    "white noise behind one pole": partial(record, analogue=low_pass(signal.butter, 0.05, 1), **_NO_TRAP),
    "a trap behind an anti-alias filter": partial(record, analogue=_ANTI_ALIAS),
    "a trap behind one pole": partial(record, analogue=low_pass(signal.butter, 0.1, 1)),
    "a trap behind a Bessel filter, and a digitiser's noise": partial(
        record,
        analogue=low_pass(signal.bessel, 0.08, 4, norm="mag"),
        digital=lambda samples, rng: samples + rng.normal(0, 0.3, len(samples)),
    ),
    "a trap behind an elliptic filter with ripple": partial(
        record, analogue=low_pass(signal.ellip, 0.38, 7, 0.2, 70)
    ),
    "a meter that averages each interval": partial(record, analogue=partial(running_mean, length=FINE)),
    "a running mean of ten readings": partial(record, digital=lambda samples, _: running_mean(samples, 10)),
    "AC coupling": partial(record, digital=coupled),
    "a settling drift of nine steps": partial(record, digital=settling),
    "hum that wanders": partial(record, digital=hum),
    "a resonance": partial(record, digital=resonance),
    "stamps that jitter and are rounded": partial(
        record, stamps=lambda count, rng: np.round(np.cumsum(rng.uniform(0.8, 1.2, count)) / 0.3) * 0.3
    ),
    "a strong trap, with the record's length, noise, meter and drift drawn at random": any_record,
    "an analyser behind two poles": partial(analyser, gain=_two_poles),
    "an amplifier's rising noise": partial(analyser, extra=_rising),
    "both, with `response` and `background`": partial(
        analyser, gain=_two_poles, extra=_rising, calibrated=True
    ),
}
