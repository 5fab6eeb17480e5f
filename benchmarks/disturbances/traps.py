"""`extract_traps` on a trap of 6σ with some 400 transitions. Times are in samples."""

import numpy as np
from scipy.signal import lfilter

import noisewidgets as nw
from benchmarks.disturbances import Value
from benchmarks.markov_traces import Path, chain, pink, switch

FIT, RUNS = "extract_traps", 10
N_SAMPLES, TRAP = 20_000, (6.0, 40.0, 60.0)
TIME = np.arange(N_SAMPLES)
NAMES = ("amplitude", "tau_low", "tau_high")


def case(disturb=lambda signal, rng: signal, traps=(TRAP,), draw=switch):
    """A trap that is found beyond the true ones counts as wrong; one that is missed, as not trusted."""

    def run(rng):
        clean = sum(draw(*trap, N_SAMPLES, rng).sampled(N_SAMPLES) for trap in traps)
        fit = nw.extract_traps(disturb(clean + rng.normal(size=N_SAMPLES), rng), sample_rate=1)
        values, unclaimed = [], list(traps)
        for number in np.argsort(
            [np.abs(step - np.array(traps)[:, 0]).min() for step in fit.amplitude.values]
        ):
            found = fit.isel(trap=number)
            truth = min(unclaimed, key=lambda trap: abs(trap[0] - found.amplitude), default=(np.nan,) * 3)
            unclaimed = [trap for trap in unclaimed if trap is not truth]
            values += [
                Value(found[name].item(), found[f"{name}_err"].item(), true, found.trusted.item())
                for name, true in zip(NAMES, truth, strict=True)
            ]
        return values + [Value(np.nan, np.nan, true, False) for trap in unclaimed for true in trap]

    return run


def _stretched(step, low, high, length, rng):
    """Log-normal dwells of the same means, which no Markov chain of a few states makes."""
    dwells = np.tile([low, high], length // 10) * rng.lognormal(-0.72, 1.2, length // 10 * 2)
    return Path(np.append(0, np.cumsum(dwells[:-1])), np.tile([0, step], length // 10))


def _with_a_stopover(step, low, high, length, rng):
    times = {(0, 1): low, (1, 2): 2.0, (2, 0): high}
    return chain(times, [0, step / 2, step], length, rng)


def _small_traps(signal, rng):
    times = 10 ** rng.uniform(0.5, 3.5, 30)
    return signal + sum(switch(0.4, time, time, N_SAMPLES, rng).sampled(N_SAMPLES) for time in times)


def _ringing(signal, rng):
    feedback = [1, -2 * 0.75 * np.cos(0.9), 0.75**2]
    return lfilter([sum(feedback)], feedback, signal)


def _chirp(signal, rng):
    return signal + 2 * np.sin(2 * np.pi * (0.01 * TIME + 0.01 * TIME**2 / N_SAMPLES + rng.random()))


def _frozen(signal, rng):
    """The meter repeats its last reading for 30 samples, 40 times."""
    is_frozen = np.convolve(rng.permutation(N_SAMPLES) < 40, np.ones(30))[:N_SAMPLES] > 0
    return signal[np.maximum.accumulate(np.where(is_frozen, 0, TIME))]


def _interference(signal, rng):
    is_on = np.convolve(rng.permutation(N_SAMPLES) < 12, np.ones(100))[:N_SAMPLES] > 0
    return signal + 5 * is_on * rng.normal(size=N_SAMPLES)


UNDISTURBED = {
    "one trap": case(),
    "two traps": case(traps=((10.0, 200.0, 120.0), TRAP)),
    "a trap of 2σ": case(traps=((2.0, 80.0, 120.0),)),
    "1/f noise and hum": case(lambda signal, rng: signal + pink(N_SAMPLES, rng) + 3 * np.sin(0.0314 * TIME)),
}
DISTURBED = {
    "AC coupling, with a time constant of 300": case(
        lambda signal, rng: lfilter([1, -1], [1, -1 + 1 / 300], signal)
    ),
    "AC coupling, with a time constant of 30": case(
        lambda signal, rng: lfilter([1, -1], [1, -1 + 1 / 30], signal)
    ),
    "an amplifier that rings": case(_ringing),
    "a gain that drifts by ±15 %": case(lambda signal, rng: signal * np.linspace(0.85, 1.15, N_SAMPLES)),
    "a range that clips the high level": case(lambda signal, rng: np.minimum(signal, 5.5)),
    "heavy-tailed noise": case(lambda signal, rng: signal + 0.7 * rng.standard_t(2.5, N_SAMPLES)),
    "bursts of interference": case(_interference),
    "a tone that sweeps": case(_chirp),
    "a meter that freezes": case(_frozen),
    "thirty traps of 0.4σ": case(_small_traps),
    "log-normal dwells": case(draw=_stretched),
    "a brief level on the way up": case(draw=_with_a_stopover),
}
