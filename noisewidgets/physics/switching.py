"""Exact sample paths of a trap or a dependent pair, as the samples at which its state changes."""

import numpy as np

from noisewidgets.physics.constants import Array
from noisewidgets.physics.telegraph import Chain

# A map of the three states onto themselves has the code m[0] + 3 m[1] + 9 m[2].
_MAPS = np.array([[code % 3, code // 3 % 3, code // 9] for code in range(27)], dtype=np.uint8)
_COMPOSED = (_MAPS[:, _MAPS] @ np.array([1, 3, 9])).astype(np.uint16).ravel()  # [27 · later + earlier]


def sample_path(
    chain: Chain, occupancies: Array, first: int, n_samples: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The first sample of each stay and its state, from the state `first`. Rates are per sample.

    A slow chain is drawn event by event in continuous time, so stays shorter than a sample share a start.
    A fast one is drawn at the samples, by its exact transition matrix, and costs no more than they do.
    """
    visits_per_sample = occupancies[1] * (chain.emission_a + chain.capture_b)
    if visits_per_sample < 0.25:
        return _draw_events(chain, first, n_samples, int(1.1 * visits_per_sample * n_samples) + 16, rng)
    states = _draw_samples(chain.transition_matrix(1.0), first, n_samples, rng)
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
    return np.ceil(times[:count]).astype(np.intp), np.concatenate(states)[:count]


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
