"""Starts with several traps at once, for traces on which adding one at a time would go astray."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from noisewidgets.extract.telegraph.hmm.background import Background
from noisewidgets.extract.telegraph.hmm.chain import MOST_TRAPS, Chain
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Model, from_path
from noisewidgets.physics.constants import Array

STEP_WIDTH = 6
"""Samples averaged on each side of a jump."""
REST, SETTLING = 16, 1
"""The same for a jump that has no other near it, and the samples next to its edge that are left out."""
MIXTURE_GAIN = 12.0
"""The log-likelihood that one more size of jump must gain."""
LADDER_BLOCK = 256
"""Samples over which drift is taken to be small beside a step."""


def proposals(series: Series, most: int) -> Iterator[Model]:
    if (model := _from_jumps(series.values, most)) is not None:
        yield model
    if (model := _from_ladder(series, most)) is not None:
        yield model


def _from_jumps(values: Array, most: int) -> Model | None:
    """A trap for each size of jump that recurs."""
    windows = np.lib.stride_tricks.sliding_window_view(values, STEP_WIDTH)
    means = np.convolve(values, np.full(STEP_WIDTH, 1 / STEP_WIDTH), mode="valid")
    # The sample on the edge is left out: it may lie between the levels.
    sizes = np.abs(means[STEP_WIDTH + 1 :] - means[: -STEP_WIDTH - 1])
    sigma = 1.4826 * float(np.median(np.abs(np.diff(values)))) / np.sqrt(2)
    blur = min(_scatter(sizes[::3]), 2 * sigma)
    at = np.flatnonzero((sizes == maximum_filter1d(sizes, 2 * STEP_WIDTH + 1)) & (sizes > 3.5 * blur))
    # A second step within the windows would falsify the size.
    unrest = np.maximum(windows[at].std(axis=1), windows[at + STEP_WIDTH + 1].std(axis=1))
    jumps = sizes[at][unrest < 2 * sigma + 0.05 * sizes[at]]
    if len(jumps) < 20 or not blur:
        return None
    amplitudes, counts = _clusters(jumps, blur)
    # Jumps between long rests are fewer but sharper, and part the sizes that lie close together.
    clean, sharpness = _between_rests(values, at[sizes[at] > 4 * blur] + STEP_WIDTH)
    if len(clean) >= 40 and 0 < sharpness < blur and len(amplitudes):
        finer, shares = _mixture(clean, sharpness, max(amplitudes, _clusters(clean, sharpness)[0], key=len))
        if len(finer) > len(amplitudes):
            amplitudes, counts = finer, shares * len(jumps) / len(clean)
    # Two traps now and then switch together, which makes a rare jump of their sum or difference.
    together = np.abs([amplitudes + amplitudes[:, None], amplitudes - amplitudes[:, None]])
    is_echo = (np.abs(together - amplitudes[:, None, None, None]) < blur) & (
        counts[:, None, None, None] < 0.1 * np.minimum(counts, counts[:, None])
    )
    amplitudes, counts = (each[~is_echo.any(axis=(1, 2, 3))] for each in (amplitudes, counts))
    chosen = np.argsort(-counts * np.sqrt(amplitudes))[:most]
    if len(chosen) < 2:
        return None
    rates = np.repeat(counts[chosen, None] / len(values), 2, axis=1)
    return Model(Chain(amplitudes[chosen], rates), Background(1.1 * sigma, outliers=0.01).forgetful(pole=3))


def _scatter(sizes: Array) -> float:
    """The rms of the Gaussian noise among these absolute values, of which many may be real jumps."""
    scatter = np.inf
    for _ in range(4):
        scatter = 1.5 * float(np.median(sizes[sizes <= 2.5 * scatter]))
    return scatter


def _between_rests(values: Array, edges: Array) -> tuple[Array, float]:
    """The sizes of the jumps that have no other near them, and the scatter of such a size."""
    reach = REST + SETTLING
    rests = np.diff(edges, prepend=0, append=len(values) - 1)
    lone, calm = (
        edges[np.minimum(rests[:-1], rests[1:]) > reach + 1],
        edges[rests[1:] > 2 * reach + 6] + reach + 3,
    )
    if len(calm) < 20:
        return np.empty(0), 0.0
    after = np.arange(SETTLING, reach) + 1
    jumps, noise = (
        np.abs(values[at[:, None] + after].mean(axis=1) - values[at[:, None] - after].mean(axis=1))
        for at in (lone, calm)
    )
    scatter = _scatter(noise)
    return jumps[jumps > 4 * scatter], scatter


def _clusters(jumps: Array, blur: float) -> tuple[Array, Array]:
    """The sizes at which the jumps' density peaks well above its surroundings, and the jumps in each peak."""
    # On this scale a peak has unit width, be that set by the noise or by 2 % of the step.
    place = np.arcsinh(0.02 * jumps / blur) / 0.02
    counts = np.bincount((4 * place).astype(int), minlength=int(4 * place.max()) + 20).astype(float)
    density = gaussian_filter1d(counts, 2.0, mode="constant")
    peaks = np.flatnonzero((density == maximum_filter1d(density, 11)) & (density > 0))
    distance = np.abs(place - (peaks[:, None] + 0.5) / 4)
    members = distance < 1.25
    inside, beside = members.sum(axis=1), ((distance >= 1.25) & (distance < 2.5)).sum(axis=1)
    clear = (inside - beside > 3 * np.sqrt(inside + beside)) & (inside > 0.02 * len(jumps))
    return (members @ jumps)[clear] / inside[clear], 1.3 * inside[clear]


def _mixture(jumps: Array, blur: float, sizes: Array) -> tuple[Array, Array]:
    """Add to these `sizes` the ones that hide on their flanks, as Gaussians of one width on an even floor."""
    place, centres = (np.arcsinh(0.02 * each / blur) / 0.02 for each in (jumps, sizes))
    grid = np.arange(place.min(), place.max() + 0.5, 0.5)
    score, centres, counts, density = _fitted_mixture(place, centres)
    while len(centres) < MOST_TRAPS:
        unexplained = np.exp(-0.5 * (place - grid[:, None]) ** 2) @ (1 / density)
        crowd = (np.abs(place - grid[:, None]) < 1.25).sum(axis=1)
        start = grid[(crowd * np.log(np.maximum(unexplained / (2.5 * len(place)), 1))).argmax()]
        trial = _fitted_mixture(place, np.append(centres, start))
        if trial[0] < score + MIXTURE_GAIN or trial[2][-1] < 0.015 * len(place):
            break
        score, centres, counts, density = trial
    return np.sinh(0.02 * centres) * blur / 0.02, 1.3 * counts


def _fitted_mixture(place: Array, centres: Array) -> tuple[float, Array, Array, Array]:
    """By expectation-maximisation: the log-likelihood, the centres, their counts, and each jump's density."""
    counts, strays, width = np.full(len(centres), len(place) / (len(centres) + 1)), 0.05 * len(place), 1.0
    for _ in range(15):
        misses = place - centres[:, None]
        parts = counts[:, None] * np.exp(-0.5 * (misses / width) ** 2) / (width * np.sqrt(2 * np.pi))
        density = parts.sum(axis=0) + strays / (np.ptp(place) + 4)
        parts /= density
        counts = parts.sum(axis=1) + 1e-9
        strays, centres = max(len(place) - counts.sum(), 1.0), parts @ place / counts
        width = float(np.clip(np.sqrt((parts * misses**2).sum() / counts.sum()), 0.5, 2.0))
    return float(np.log(density).sum()), centres, counts, density / len(place)


def _from_ladder(series: Series, most: int) -> Model | None:
    """Equal traps, if the values gather on three or more evenly spaced levels."""
    n_blocks = min(len(series) // LADDER_BLOCK, 32)
    if n_blocks < 4:
        return None
    blocks = series.values[: n_blocks * LADDER_BLOCK].reshape(n_blocks, -1)
    extent = float(np.median(np.ptp(blocks, axis=1)))
    if not extent:
        return None
    # Levels a step apart put a peak in the characteristic function at one cycle a step.
    cycles = np.arange(1.0, MOST_TRAPS + 3, 0.1) / extent
    phases = (2 * np.pi * cycles).astype(np.float32)[:, None, None] * blocks.astype(np.float32)
    power = (np.cos(phases).mean(axis=2) ** 2 + np.sin(phases).mean(axis=2) ** 2).mean(axis=1)
    rise = power - 2 * np.minimum.accumulate(power)
    if rise.max() < 4 / LADDER_BLOCK:
        return None
    rungs = _rungs(series.values * cycles[rise.argmax()])
    n_traps = int(rungs.max())
    if not 2 <= n_traps <= most:
        return None
    occupancy, changes = rungs.mean() / n_traps, np.abs(np.diff(rungs)).mean() / n_traps
    if changes > 0.3:
        return None
    rates = np.tile(changes / 2 / np.array([1 - occupancy, occupancy]), (n_traps, 1))
    path = ((1 << rungs) - 1).astype(np.uint8)
    start = from_path(series, Chain(np.full(n_traps, 1 / cycles[rise.argmax()]), rates, alike=True), path)
    return from_path(series, start.chain, path)


def _rungs(steps: Array) -> Array:
    """The level of each value, from 0, following any drift; all 0 unless they form an unbroken ladder."""
    turn = gaussian_filter1d(np.exp(2j * np.pi * steps), LADDER_BLOCK / 2, truncate=2.0)
    steps = steps - np.unwrap(np.angle(turn)) / (2 * np.pi)
    steps = np.clip(steps - np.rint(np.median(steps)) + 2 * MOST_TRAPS, 0, 4 * MOST_TRAPS - 0.4)
    rungs = np.rint(steps).astype(int)
    counts = np.bincount(rungs)
    # Noise that spills over from the next level lies to one side of a rung; real visits centre on it.
    centred = np.abs(np.bincount(rungs, steps - rungs)) < 0.22 * counts
    real = np.flatnonzero(centred & (counts > 5 + 3e-4 * len(steps)))
    if not len(real) or np.ptp(real) >= len(real):
        return np.zeros(len(steps), dtype=int)
    return np.clip(rungs, real[0], real[-1]) - real[0]
