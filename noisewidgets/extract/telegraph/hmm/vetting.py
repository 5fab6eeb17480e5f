"""Telling real traps from what a likelihood would also pay for: spikes, Gaussian noise and rounded edges."""

import numpy as np

from noisewidgets.extract.telegraph.hmm.background import N_EDGE, POLES, SETTLED, apply_filter
from noisewidgets.extract.telegraph.hmm.layout import Kind
from noisewidgets.extract.telegraph.hmm.series import Series
from noisewidgets.extract.telegraph.hmm.training import Model, Trained
from noisewidgets.physics.constants import Array

FASTEST_RATE = 1.5
"""Of both rates together, a sample: past it, one sample says almost nothing of the next."""
LEAST_PULSE_ENERGY = 6.0
CLEAR_PULSE_ENERGY = 50.0
RISE_SURVEY = 2**20
SAG_SURVEY = 2**16
PATCH_GAIN = 120.0
NEAR = 2
"""Transitions this many samples apart or less coincide."""


def penalty(n_samples: int) -> float:
    """The log-likelihood that a trap must gain: BIC for its three parameters, and 5 for having searched."""
    return 1.5 * float(np.log(n_samples)) + 5.0


def surcharges(fit: Trained) -> Array:
    """What each trap must gain besides. The model is a little wrong on every sample of the background and on
    every rounded edge, and a trap could live on that alone."""
    faint = pulse_energies(fit.model) < CLEAR_PULSE_ENERGY
    own = np.where(faint, 0.1 * fit.transitions + 2e-4 * len(fit.posterior.drawn), 0.02 * fit.transitions)
    sizes = np.abs(fit.chain.amplitudes)
    # On a coloured background the filter now and then loses a busy trap; a rare one would patch that.
    if fit.background.predictor.sum() > 0.3 and fit.transitions.max(initial=0.0) > 50:
        own += PATCH_GAIN * (fit.transitions < 10)
    # A step that is small beside the scatter on another's edges gains the most from them.
    within_scatter = 0.5 * np.sqrt(fit.background.jitter) * sizes > sizes[:, None]
    behind_soft_edges = (fit.background.has_soft_edges or fit.chain.aperture > 0) & (sizes > sizes[:, None])
    return own + (0.1 * behind_soft_edges + 0.6 * within_scatter) @ fit.transitions


def pulse_energies(model: Model) -> Array:
    """For each trap, the squared signal-to-noise ratio of a mean visit to its briefer state.

    The noise is that of its louder level.
    """
    chain, background = model
    energies = []
    noise = np.full(len(chain), background.sigma)
    if chain.traits_of(Kind.NOISE):
        sides = np.array([1 - chain.states.T, chain.states.T]) * chain.stationary + 1e-300
        noise *= np.sqrt((sides @ chain.loudness**2 / sides.sum(axis=2)).max(axis=0))
    for step, rate in zip(chain.amplitudes / noise, chain.rates.max(axis=1), strict=True):
        length = int(min(max(1 / rate, 1), 1e5))
        pulse = apply_filter(np.repeat([1.0, 0.0], length), *background.level_filter, start=0.0, age=SETTLED)
        energies.append(pulse @ pulse * step**2)
    return np.array(energies)


def coincidence(fit: Trained) -> Array:
    """(trap, other): the share of a trap's transitions, beyond chance, that fall beside the other's."""
    path, chain = fit.posterior.drawn, fit.chain
    shares = np.zeros((len(chain), len(chain)))
    if len(chain) < 2:
        return shares
    steps = np.flatnonzero(path[1:] != path[:-1])
    times = [steps[switched] for switched in (chain.states[path[steps]] != chain.states[path[steps + 1]]).T]
    for trap, other in np.ndindex(shares.shape):
        if trap != other and len(times[trap]):
            near, chance = (
                np.mean(
                    np.searchsorted(times[other], at + NEAR, "right")
                    > np.searchsorted(times[other], at - NEAR)
                )
                for at in (times[trap], (times[trap] + len(path) // 3) % len(path))
            )
            shares[trap, other] = (near - chance) / max(1 - chance, 0.2)
    return shares


def artefacts(fit: Trained, resolution: float) -> Array:
    """Which traps cannot be believed, whatever they gain."""
    sizes = np.abs(fit.chain.amplitudes)
    return (
        (fit.chain.alike and _skips_levels(fit))
        | (fit.chain.rates.sum(axis=1) > FASTEST_RATE)
        | (pulse_energies(fit.model) < LEAST_PULSE_ENERGY)
        | (fit.transitions < 1.5)
        | ((coincidence(fit) * (sizes > sizes[:, None])).sum(axis=1) > 0.5)
        | (sizes < resolution)
    )


def _skips_levels(fit: Trained) -> bool:
    """Steps of one and two units make the levels of three equal traps too, but often jump over one."""
    rungs = fit.chain.states.sum(axis=1)
    climb = np.abs(rungs - rungs[:, None])
    seen, expected = (
        steps[climb > 1].sum() / max(steps[climb > 0].sum(), 1e-300)
        for steps in (fit.posterior.counts, fit.chain.stationary[:, None] * fit.chain.transition)
    )
    return bool(seen > expected + 0.1)


def twins(fit: Trained) -> Array:
    """(trap, other): whether their steps are equal as far as one sample can tell. A trap is its own twin."""
    sizes = np.abs(fit.chain.amplitudes)
    return np.abs(sizes - sizes[:, None]) < fit.background.sigma / 2


def suspects(fit: Trained) -> Array:
    """The traps that the model might do without, the faintest first."""
    energies = pulse_energies(fit.model)
    doubted = (energies < CLEAR_PULSE_ENERGY) | (fit.transitions < 20) | (coincidence(fit).sum(axis=1) > 0.15)
    visits = np.bincount(fit.posterior.likeliest, minlength=len(fit.chain.levels))
    high = fit.chain.states ^ (fit.chain.amplitudes < 0)
    for trap, group in enumerate(twins(fit)):
        # Equal traps are all needed if, and only if, each of the levels that they make is seen.
        if group.sum() > 1 and abs(fit.chain.amplitudes[trap]) > 3 * fit.background.sigma:
            seen = np.bincount(high[:, group].sum(axis=1), visits, minlength=group.sum() + 1)
            doubted[trap] = seen.min() < 5 or fit.transitions[trap] < 20
    order = np.argsort(energies)
    return order[doubted[order]]


def sags(series: Series, fit: Trained) -> bool:
    """Whether the signal sinks back or creeps on after each edge, so much that the steps depend on it.

    The innovations are regressed on the level and on its running means, of which the slow ones are new.
    """
    background, level = fit.background, fit.level[:SAG_SURVEY]
    means = [apply_filter(level, 0.0, gains) for gains in np.eye(len(POLES))[: N_EDGE + 3]]
    if background.has_soft_edges:
        terms = [level, *means[N_EDGE + 1 :], *(level - mean for mean in means[:N_EDGE])]
    else:
        terms = [level, *means[N_EDGE:]]
    rows = np.array([np.ones(len(level)), *(apply_filter(term, *background.signal_filter) for term in terms)])
    misses = np.clip(
        fit.innovations(series, SAG_SURVEY), *np.array([-5, 5]) * background.sigma * fit.chain.loudness.max()
    )
    inverse = np.linalg.pinv(rows @ rows.T)
    found = inverse @ (rows @ misses)
    slow = slice(2, 4 if background.has_soft_edges else 5)
    worth = found[slow] @ np.linalg.lstsq(inverse[slow, slow], found[slow])[0] / misses.var()
    return bool(worth > 50 and abs(found[1]) > 0.05)


def rise_time(values: Array, fit: Trained) -> int:
    """The samples that the mean edge of the largest trap takes from 15 % to 85 %; 0 if noise hides it."""
    trap = int(np.abs(fit.chain.amplitudes).argmax())
    states = fit.chain.states[:, trap].take(fit.posterior.likeliest[:RISE_SURVEY])
    edges = np.flatnonzero(states[1:] != states[:-1]) + 1
    dwells = np.diff(edges, prepend=0, append=len(states))
    clearance = np.minimum(dwells[:-1], dwells[1:])
    if (
        len(edges) < 4
        or twins(fit)[trap].sum() > 1
        or abs(fit.chain.amplitudes[trap]) < 2.5 * fit.background.sigma
    ):
        return 0
    reach = int(min(np.quantile(clearance, 0.75), 4000))
    lone = edges[clearance >= reach][:200]
    shapes = values[lone[:, None] + np.arange(-reach, reach)] * (2.0 * states[lone, None] - 1)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shape, end = np.median(shapes, axis=0), max(reach // 2, 1)
    before, after = shape[:end].mean(), shape[-end:].mean()
    if abs(after - before) < 15 * 1.25 * np.median(np.abs(shapes - shape)) * 1.4826 / np.sqrt(len(lone)):
        return 0
    part = (shape - before) / (after - before)
    if reach < 4 or part[reach + 1] - part[reach - 2] > 0.55:
        return 0
    return int(np.argmax(part[reach:] > 0.85) + np.argmax(part[:reach][::-1] < 0.15))
