"""Exact sample paths of traps, as the time at which each stay begins and its state. Times are in samples."""

import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.physics.markov import draw_states, equilibrium
from noisewidgets.physics.telegraph import Chain

# A map of the three states onto themselves has the code m[0] + 3 m[1] + 9 m[2].
_MAPS = np.array([[code % 3, code // 3 % 3, code // 9] for code in range(27)], dtype=np.uint8)
_COMPOSED = (_MAPS[:, _MAPS] @ np.array([1, 3, 9])).astype(np.uint16).ravel()  # [27 · later + earlier]


def sample_path(
    chain: Chain, occupancies: Array, first: int, n_samples: int, rng: np.random.Generator, every_event: bool
) -> tuple[Array, Array]:
    """The path of a trap or a dependent pair from the state `first`. Rates are per sample.

    A slow chain is drawn event by event in continuous time. Unless `every_event` is needed, a fast one is
    drawn at the samples alone, by its exact transition matrix, and costs no more than they do.
    """
    visits_per_sample = occupancies[1] * (chain.emission_a + chain.capture_b)
    if visits_per_sample < 0.25 or every_event:
        return _draw_events(chain, first, n_samples, int(1.1 * visits_per_sample * n_samples) + 16, rng)
    states = _draw_samples(chain.transition_matrix(1.0), first, n_samples, rng)
    return _stays(states)


def sample_markov_path(
    generator: Array, first: int, n_samples: int, rng: np.random.Generator, every_event: bool
) -> tuple[Array, Array]:
    """What `sample_path` gives, for a chain of any shape."""
    leaving = -np.diag(generator)
    events_per_sample = equilibrium(generator) @ leaving
    if events_per_sample > 1 and not every_event:
        from scipy.linalg import expm  # slow to import, and seldom needed

        # Squared up from a short interval with its rows kept at 1, the matrix stays exact when stiff.
        doublings = max(int(np.log2(leaving.max())), 0)
        chances = np.maximum(expm(generator / 2.0**doublings), 0)
        for _ in range(doublings):
            chances = chances @ chances
            chances /= chances.sum(axis=1, keepdims=True)
        return _stays(draw_states(chances, first, n_samples, rng))
    jumps = np.maximum(generator, 0) / leaving[:, None]
    batch = int(1.1 * events_per_sample * n_samples) + 16
    jump_rng, stay_rng = rng.spawn(2)
    times, states = [np.zeros(1)], [np.array([first], dtype=np.uint8)]
    while times[-1][-1] < n_samples:
        visited = draw_states(jumps, int(states[-1][-1]), batch + 1, jump_rng)
        times.append(times[-1][-1] + np.cumsum(stay_rng.standard_exponential(batch) / leaving[visited[:-1]]))
        states.append(visited[1:])
        batch = min(2 * batch, 2**22)  # a burst can need far more than the mean
    starts = np.concatenate(times)
    count = np.searchsorted(starts, n_samples - 1, side="right")
    return starts[:count], np.concatenate(states)[:count]


def _stays(states: Array) -> tuple[Array, Array]:
    starts = np.append(0, np.flatnonzero(states[1:] != states[:-1]) + 1)
    return starts, states[starts]


def _draw_events(
    chain: Chain, first: int, n_samples: int, batch: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Stays in the middle state alternate with stays in an outer one, so the path needs no loop."""
    leaving = np.array([chain.capture_a, chain.emission_a + chain.capture_b, chain.emission_b])
    mean_stay = 1 / np.maximum(leaving, 1e-200)
    to_both_filled = chain.capture_b * mean_stay[1]
    states = [np.array([first] if first != 1 else [], dtype=np.int8)]
    ends = [mean_stay[states[0]] * rng.standard_exponential()]
    now = ends[0].sum()
    while now < n_samples:
        visited = np.zeros(2 * batch, dtype=np.int8)
        visited[::2] = 1
        if chain.capture_b:
            visited[1::2] = 2 * (rng.random(batch) < to_both_filled)
        stays = rng.standard_exponential(2 * batch)
        stays[::2] *= mean_stay[1]
        stays[1::2] *= mean_stay.take(visited[1::2]) if chain.capture_b else mean_stay[0]
        stays[0] += now
        states.append(visited)
        ends.append(np.cumsum(stays, out=stays))
        now = stays[-1]
        batch *= 2  # a bursty pair can need far more than the mean
    times = np.concatenate([[0.0], *ends])
    count = np.searchsorted(times, n_samples - 1, side="right")
    return times[:count], np.concatenate(states)[:count]


def _draw_samples(transition: Array, first: int, n_samples: int, rng: np.random.Generator) -> Array:
    """One uniform number per sample fixes a map from each state to the next; the path composes them."""
    uniform = rng.random(n_samples)
    codes = np.zeros(n_samples, dtype=np.uint8)
    for state, row in enumerate(np.cumsum(transition, axis=1)):
        codes += ((uniform >= row[0]).view(np.uint8) + (uniform >= row[1])) * np.uint8(3**state)
    codes[0] = 13 * first
    # Codes 0, 13 and 26 forget the past. If all do, as for a very fast trap, there is nothing to compose.
    if np.any(codes % 13):
        codes = _running_composition(codes.astype(np.uint16))
    return (codes // 13).astype(np.int8)


def _running_composition(codes: Array) -> Array:
    """A prefix scan: compose neighbours, scan the half as long array, and fill in the rest."""
    if len(codes) > 1:
        codes[1::2] = _running_composition(_COMPOSED.take(27 * codes[1::2] + codes[:-1:2]))
        codes[2::2] = _COMPOSED.take(27 * codes[2::2] + codes[1:-1:2])
    return codes
