"""All that is not a trap: coloured noise, drift, outliers and the rounding of edges by the instrument.

The background is predicted from running means of its own past, whose memories span every time scale of the
trace. That follows white, filtered and 1/f noise and drift alike, and is fitted by linear regression.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from noisewidgets.extract.telegraph.hmm.chain import Chain
from noisewidgets.extract.telegraph.hmm.layout import Kind
from noisewidgets.extract.telegraph.hmm.recursions import TAIL_HEIGHT, TAIL_WIDTH, filter_means
from noisewidgets.extract.telegraph.hmm.series import PIECE
from noisewidgets.physics.constants import Array

POLES = np.array([0.0, -0.5, 0.5, 0.8, *(1 - 1 / (15 * 3.5 ** np.arange(10)))])
N_EDGE = 4
"""The first poles also shape the edges."""
SETTLED = 10**9
"""The age of running means that have always been at their start."""
LEAST_SIGMA = 1e-7
LEAST_OUTLIERS = 1e-6
MOST_OUTLIERS = 0.3
MOST_JITTER = 1 / 12
"""The variance of a sample that averages over a unit step at a random instant."""
PROFILE_BLOCK = 64


@dataclass(frozen=True)
class Background:
    """With m(x) the running means of x and r = signal - level, the innovation is

    r - predictor @ m(r) - edge @ (level - m(level)) - intercept.

    It is Gaussian with variance sigma² + jitter * step², but for a share of Cauchy `outliers`.
    """

    sigma: float = 1.0
    intercept: float = 0.0
    predictor: Array = field(default_factory=lambda: np.zeros(len(POLES)))
    edge: Array = field(default_factory=lambda: np.zeros(len(POLES)))
    jitter: float = 0.0
    outliers: float = 1e-3

    @property
    def is_rounded(self) -> bool:
        return bool(self.edge.any())

    @property
    def has_soft_edges(self) -> bool:
        return self.is_rounded or self.jitter > 0

    @property
    def is_white(self) -> bool:
        return not (self.predictor.any() or self.has_soft_edges)

    @property
    def signal_filter(self) -> tuple[float, Array]:
        return 1.0, -self.predictor

    @property
    def level_filter(self) -> tuple[float, Array]:
        return 1.0 + float(self.edge.sum()), -self.predictor - self.edge

    def forgetful(self, pole: int = 5) -> "Background":
        """A copy that follows any offset, by the running mean of that index in POLES."""
        predictor = self.predictor.copy()
        predictor[pole] += 1 - predictor.sum()
        return replace(self, predictor=predictor, intercept=0.0)


def apply_filter(values: Array, lead: float, gains: Array, start: float | None = None, age: int = 1) -> Array:
    """lead * values + gains @ running means, which begin as if `age` samples of `start` had gone before.

    By default that is the first value, once.
    """
    used = np.flatnonzero(gains)
    if not len(used):
        return lead * values
    out = np.empty(len(values))
    means = np.full(len(used), values[0] if start is None else start, dtype=float)
    filter_means(np.ascontiguousarray(values, dtype=float), lead, POLES[used], gains[used], means, age, out)
    return out


def innovations(signal: Array, level: Array, background: Background) -> Array:
    if background.is_rounded:
        found = apply_filter(signal, *background.signal_filter) - apply_filter(
            level, *background.level_filter
        )
    else:
        found = apply_filter(signal - level, *background.signal_filter)
    found -= background.intercept
    return found


def densities(squares: Array, outliers: float) -> tuple[Array, Array]:
    """The Gaussian core and the Cauchy tail at squared, standardised innovations, times √(2π)."""
    core = np.minimum(squares, 140.0)
    core *= -0.5
    np.exp(core, out=core)
    core *= 1 - outliers
    tail = squares + TAIL_WIDTH**2
    return core, np.divide(outliers * TAIL_HEIGHT * TAIL_WIDTH**2, tail, out=tail)


def weigh(
    innovation: Array, chain: Chain, outcomes: Array, background: Background, spread: Array | None
) -> tuple[Array, Chain, Background]:
    """Each sample's weight in the regression, and one EM step for the distribution of the innovations."""
    states = chain.outcomes.ends.take(outcomes) if chain.aperture else outcomes
    noisy = chain.traits_of(Kind.NOISE)
    edges = np.flatnonzero(states[1:] != states[:-1]) + 1
    steps = ((chain.levels[states[edges]] - chain.levels[states[edges - 1]]) / background.sigma) ** 2
    if noisy or chain.aperture:
        own = np.sqrt(chain.outcome_variances(background.sigma)).take(outcomes)
        spread, steps = own if spread is None else own * spread, steps / own[edges] ** 2
    squares = np.multiply(innovation, 1 / background.sigma, dtype=np.float32)
    if spread is not None:
        squares /= spread
    squares *= squares
    excess = np.minimum(squares[edges], 9 + steps) - 1
    # Jitter is kept only where the samples on the edges scatter significantly more than the rest.
    jitter = excess.sum() / max(steps.sum(), 1e-9) if excess.sum() > 4 * np.sqrt(2 * len(edges)) else 0.0
    if chain.aperture and not background.is_rounded:
        jitter = 0.0  # the aperture accounts for the samples on an edge, and jitter would only compete
    widening = 1 + background.jitter * steps
    squares[edges] /= widening
    weights, strays, weighted = np.empty_like(squares), 0.0, 0.0
    for piece in (slice(start, start + PIECE) for start in range(0, len(squares), PIECE)):
        core, tail = densities(squares[piece], background.outliers)
        stray = tail / (core + tail)
        weights[piece] = 1 - stray + stray * 2 / (TAIL_WIDTH**2 + squares[piece])
        squares[piece] *= weights[piece]
        strays, weighted = strays + float(stray.sum()), weighted + float(squares[piece].sum())
    growth = weighted / len(squares)
    if noisy:
        chain, growth = _with_level_noise(chain, states, squares)
    weights[edges] /= widening
    if spread is not None:
        weights /= spread**2
    background = replace(
        background,
        sigma=max(background.sigma * float(np.sqrt(growth)), LEAST_SIGMA),
        jitter=min(float(jitter), MOST_JITTER),
        outliers=min(max(strays / len(squares), LEAST_OUTLIERS), MOST_OUTLIERS),
    )
    return weights, chain, background


def _with_level_noise(chain: Chain, states: Array, squares: Array) -> tuple[Chain, float]:
    """The chain with the noise that each level shows, and the factor on the variance of the quietest."""
    counts, sums = (np.bincount(states, weights, len(chain.levels)) for weights in (None, squares))
    sums = sums * chain.loudness**2
    for trait in chain.traits_of(Kind.NOISE):
        sides = np.array([1 - chain.states[:, trait.trap], chain.states[:, trait.trap]])
        low, high = (sides @ (sums / chain.loudness**2) + 1) / (sides @ counts + 1)
        chain = chain.with_values({trait: np.clip(trait.values + np.log([high / low]) / 2, -5, 5)})
    return chain, float((sums / chain.loudness**2).sum() / counts.sum())


def rescaled(innovation: Array, background: Background) -> Background:
    """A fresh, robust guess at the distribution of the innovations."""
    sizes = np.abs(innovation[:: 1 + len(innovation) // 20_000])
    sigma = max(1.4826 * float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]), LEAST_SIGMA)
    outliers = 2.5 * np.count_nonzero(sizes > 4.5 * sigma) / len(sizes)
    return replace(background, sigma=sigma, outliers=min(max(outliers, 1e-5), MOST_OUTLIERS))


def noise_profile(innovation: Array) -> Array | None:
    """Each sample's noise relative to the usual; None if it is steady."""
    n_blocks = len(innovation) // PROFILE_BLOCK
    if n_blocks < 4:
        return None
    sizes = np.abs(innovation[: n_blocks * PROFILE_BLOCK], dtype=np.float32).reshape(n_blocks, -1)
    logs = np.log(np.sort(sizes, axis=1)[:, 2 * PROFILE_BLOCK // 3] + LEAST_SIGMA, dtype=float)
    logs -= np.median(logs)
    # Steady noise scatters these by 0.12, with no likeness between neighbours.
    if np.mean(logs[1:] * logs[:-1]) < 0.015 + 0.06 / np.sqrt(n_blocks):
        return None
    smooth = np.convolve(np.pad(logs, 1, mode="edge"), [0.25, 0.5, 0.25], mode="valid")
    return np.exp(np.interp(np.arange(len(innovation)), (np.arange(n_blocks) + 0.5) * PROFILE_BLOCK, smooth))
