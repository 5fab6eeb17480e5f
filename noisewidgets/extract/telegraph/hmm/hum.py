"""Mains hum and any other steady tone: found as lines in the spectrum, and fitted as sinusoids."""

import math

import numpy as np
from scipy import fft

from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.physics.constants import Array

MAINS = (50.0, 60.0)
MAINS_TOLERANCE = 0.02
STEADY_TIME = 10.0
"""Seconds over which the mains keeps its phase well enough. Longer traces are fitted piece by piece."""
SHORTEST_PIECE, LONGEST_PIECE = 2**13, 2**21
ROUNDS = 6
LINES_A_ROUND = 12
BAND = 64
"""Bins that share one estimate of the continuum."""


def find_hum(series: Series, sample_rate: float) -> Array | None:
    """The sum of the tones in the series; None if it has none."""
    hum = None
    length = min(max(STEADY_TIME * sample_rate, SHORTEST_PIECE), LONGEST_PIECE)
    for run in series.runs():
        cuts = np.linspace(run.start, run.stop, max(1, round((run.stop - run.start) / length)) + 1).astype(
            int
        )
        for piece in map(slice, cuts[:-1], cuts[1:]):
            if (rest := _without_lines(series.window(piece), sample_rate, len(series))) is not None:
                hum = np.zeros(len(series)) if hum is None else hum
                hum[piece] = series.values[piece] - rest
    return hum


def _without_lines(series: Series, sample_rate: float, n_searched: int) -> Array | None:
    """Take out the strongest lines, round after round: a wandering tone goes as several close ones."""
    rest = series.values
    for _ in range(ROUNDS if len(series) >= 2 * BAND else 0):
        if not (lines := _find_lines(rest, sample_rate, n_searched)):
            break
        for frequency in lines:
            series.tick()
            rest = rest - _fit_tone(rest, frequency)
    return None if rest is series.values else rest


def _find_lines(values: Array, sample_rate: float, n_searched: int) -> list[float]:
    """Frequencies, in cycles a sample, where the Hann periodogram stands far above its surroundings.

    The bar rises with `n_searched`, the length of the whole trace, to keep false lines rare in all of it.
    """
    n = fft.prev_fast_len(len(values), real=True)
    plain = fft.rfft(values[:n].astype(np.float32))
    plain[0] = 0
    size = np.zeros(len(plain), dtype=np.float32)
    size[1:-1] = np.abs(2 * plain[1:-1] - plain[2:] - plain[:-2])
    # A cheap first sieve. The lowest band is steep, so there a bin is set against its close neighbours.
    bands = size[: len(size) // BAND * BAND].reshape(-1, BAND)
    typical = np.repeat(bands.mean(axis=1), BAND)
    typical = np.pad(typical, (0, len(size) - len(typical)), mode="edge")
    typical[:BAND] = np.convolve(size[: BAND + 8], np.full(17, 0.8 / 17), mode="same")[:BAND]
    bins = np.flatnonzero(size[:-2] > 3 * typical[:-2])
    bins = bins[(bins >= 3) & (size[bins] >= size[bins - 1]) & (size[bins] > size[bins + 1])]
    lines = []
    for peak in bins[np.argsort(-size[bins])][:200].tolist():
        left, centre, right = size[peak - 1 : peak + 2].tolist()
        place = peak + 2 * (right - left) / (left + 2 * centre + right)
        is_mains = _is_mains(place * sample_rate / n, sample_rate / n)
        if not is_mains and (peak < 16 or centre < 4 * typical[peak]):
            continue
        reach = min(max(peak // 2, 8), BAND)
        around = np.r_[size[max(peak - reach, 1) : peak - 1], size[peak + 2 : peak + reach + 1]]
        # The chance that noise passes is about exp(-surprise); a median of few bins is itself uncertain.
        surprise = 6 + np.log(n_searched * (14 / n + min(30 / sample_rate, 1) if is_mains else 1))
        spare = len(around) / 4
        needed = spare * np.expm1(surprise / spare) * np.median(around) ** 2 / np.log(2)
        if centre**2 > needed:
            lines.append(place / n)
    return lines[:LINES_A_ROUND]


def _is_mains(frequency: float, resolution: float) -> bool:
    """Whether a frequency is, within the resolution, one of the first seven harmonics of the mains."""
    return any(
        0.5 < frequency / mains < 7.5
        and abs(math.remainder(frequency, mains)) < MAINS_TOLERANCE * mains + resolution / 4
        for mains in MAINS
    )


def _fit_tone(values: Array, frequency: float) -> Array:
    """The sinusoid near `frequency` that best fits the values under a Hann taper, which keeps drift out."""
    n = len(values)
    width = int(np.sqrt(n)) + 1
    place = (np.arange(n) - (n - 1) / 2) / n
    taper = 1 + np.cos(2 * np.pi * place)
    tapered = (values - values @ taper / n) * taper
    # Folded into a square, a long complex exponential is the outer product of two short ones.
    moments = np.zeros((3, width * width))
    moments[:, :n] = tapered, tapered * place, tapered * place**2
    for _ in range(3):
        across = np.exp(-2j * np.pi * frequency * np.arange(width))
        down = np.exp(-2j * np.pi * frequency * width * np.arange(width))
        rows = moments.reshape(-1, width) @ np.stack([across.real, across.imag], axis=1)
        value, first, second = (rows @ [1, 1j]).reshape(3, width) @ down
        curvature = (value.conjugate() * second).real - abs(first) ** 2
        if curvature > 0:
            frequency += np.clip((value.conjugate() * first).imag / curvature / (2 * np.pi), -0.3, 0.3) / n
    down = down.conjugate() * 2 * value / n
    return (np.stack([down.real, down.imag], axis=1) @ np.stack([across.real, across.imag])).ravel()[:n]
