"""Continuous-time Markov chains of any shape: their equilibrium, spectrum and sample paths.

A generator Q has the shape (..., state, state). Q[i, j] is the rate from i to j, and each row sums to 0.
"""

import numpy as np

from noisewidgets.physics.constants import Array


def generator_from(rates: Array) -> Array:
    """The generator whose off-diagonal entries are `rates`, which must be 0 on the diagonal."""
    return np.asarray(rates - np.eye(rates.shape[-1]) * rates.sum(axis=-1, keepdims=True))


def equilibrium(generator: Array) -> Array:
    """The stationary probabilities, (..., state).

    States are eliminated one by one. That needs no subtraction, so it stays exact when rates differ widely.
    """
    rates, n_states = np.array(generator, dtype=float), generator.shape[-1]
    for last in range(n_states - 1, 0, -1):
        rates[..., :last, last] /= np.maximum(rates[..., last, :last].sum(axis=-1, keepdims=True), 1e-300)
        rates[..., :last, :last] += rates[..., :last, last, None] * rates[..., last, None, :last]
    weights = np.ones(rates.shape[:-1])
    for state in range(1, n_states):
        weights[..., state] = (weights[..., :state] * rates[..., :state, state]).sum(axis=-1)
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def markov_psd(generator: Array, levels: Array, frequency: Array) -> Array:
    """The one-sided spectra, (..., signal, frequency), of signals with `levels` (..., signal, state).

    S = 4 Re[(p d)ᵀ (iω - Q)⁻¹ d], with p the equilibrium and d the levels less their mean.
    """
    chances = equilibrium(generator)[..., None, :]
    centred = levels - (levels * chances).sum(axis=-1, keepdims=True)
    # This term changes nothing for a centred signal, and makes the matrix regular at zero frequency.
    slowest = -np.diagonal(generator, axis1=-2, axis2=-1).max(axis=-1)[..., None, None]
    turning = 2j * np.pi * frequency[:, None, None] * np.eye(generator.shape[-1])
    matrix = (slowest * chances - generator)[..., None, :, :] + turning
    response = np.linalg.solve(matrix, np.swapaxes(centred, -1, -2)[..., None, :, :]).real
    return np.maximum(4 * np.einsum("...ks,...fsk->...kf", centred * chances, response), 0.0)


def draw_states(chances: Array, first: int, count: int, rng: np.random.Generator) -> Array:
    """`count` states of the discrete chain with the transition matrix `chances`, starting with `first`."""
    bounds = np.cumsum(chances, axis=1)[:, :-1]
    pieces = [np.array([first], dtype=np.uint8)]
    for done in range(1, count, 2**16):
        uniform = rng.random(min(2**16, count - done))
        # One random number fixes where every state would go next; the path composes these maps.
        maps = np.stack([np.searchsorted(row, uniform, "right") for row in bounds], axis=1).astype(np.uint8)
        pieces.append(_follow(maps, int(pieces[-1][-1])))
    return np.concatenate(pieces)


def _follow(maps: Array, state: int) -> Array:
    """The state after each of the maps (step, state): follow them two at a time, then fill in between."""
    path = np.empty(len(maps), dtype=np.uint8)
    path[0] = maps[0, state]
    if len(maps) > 1:
        path[1::2] = _follow(np.take_along_axis(maps[1::2], maps[:-1:2], axis=1), state)
        path[2::2] = maps[np.arange(2, len(maps), 2), path[1:-1:2]]
    return path
