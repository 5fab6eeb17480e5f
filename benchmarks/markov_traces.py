"""Telegraph signals of known truth, by code that shares nothing with the package. Times are in samples."""

from typing import NamedTuple

import numpy as np


class Path(NamedTuple):
    """When each stay begins, and its level."""

    starts: np.ndarray
    levels: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.levels[np.searchsorted(self.starts, times, side="right") - 1]

    def sampled(self, n_samples: int, aperture: float = 0.0) -> np.ndarray:
        """At instants, or averaged over the share `aperture` of each interval."""
        times = np.arange(1.0, n_samples + 1)
        if not aperture:
            return self.at(times)
        area = np.append(0, np.cumsum(np.diff(self.starts) * self.levels[:-1]))
        return (
            np.interp(times, self.starts, area) - np.interp(times - aperture, self.starts, area)
        ) / aperture


def chain(times: dict[tuple[int, int], float], levels: list[float], length: int, rng) -> Path:
    """Gillespie's method. `times[i, j]` is the inverse of the rate from state i to state j."""
    rates = np.zeros((len(levels),) * 2)
    for move, time in times.items():
        rates[move] = 1 / time
    totals = rates.sum(axis=1)
    choices = np.cumsum(rates, axis=1) / totals[:, None]
    starts, states = [0.0], [0]
    while starts[-1] <= length:
        starts.append(starts[-1] + rng.exponential() / totals[states[-1]])
        states.append(int(choices[states[-1]].searchsorted(rng.random())))
    return Path(np.array(starts), np.array(levels, dtype=float)[states])


def switch(step: float, low: float, high: float, length: int, rng) -> Path:
    return chain({(0, 1): low, (1, 0): high}, [0, step], length, rng)


def bursts(step: float, low: float, high: float, active: float, dormant: float, length: int, rng) -> Path:
    """A trap that rests at its high level. A burst can end only while the trap is there."""
    falls_asleep = active * high / (low + high)
    times = {(0, 1): low, (1, 0): high, (1, 2): falls_asleep, (2, 1): dormant}
    return chain(times, [0, step, step], length, rng)


def pair(first: tuple, second: tuple, coupled: tuple, length: int, rng) -> Path:
    """Each is (step, low, high). The second trap has the `coupled` values while the first is high."""
    times = {(0, 2): first[1], (1, 3): first[1], (2, 0): first[2], (3, 1): first[2]}
    times |= {(0, 1): second[1], (1, 0): second[2], (2, 3): coupled[1], (3, 2): coupled[2]}
    return chain(times, [0, second[0], first[0], first[0] + coupled[0]], length, rng)


def pink(n_samples: int, rng) -> np.ndarray:
    """1/f noise with an rms of 1."""
    terms = np.fft.rfft(rng.normal(size=n_samples))
    terms[0] = 0
    terms[1:] /= np.sqrt(np.arange(1, len(terms)))
    noise = np.fft.irfft(terms, n_samples)
    return noise / noise.std()
