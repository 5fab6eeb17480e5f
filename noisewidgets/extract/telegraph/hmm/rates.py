"""Rates in continuous time from the steps that were counted between samples. Rates are per sample."""

import numpy as np
from scipy.linalg import expm

from noisewidgets.extract.telegraph.hmm.layout import Layout
from noisewidgets.physics.constants import Array
from noisewidgets.physics.markov import generator_from

LEAST_MEMORY = 0.01
"""The least correlation between neighbouring samples of a state: it caps the rates."""
PRIOR = 0.05
"""This fraction of a transition keeps a rate that was never seen above zero."""
ROUNDS = 12
_NUDGE = 1e-5


def generator_of(layout: Layout, rates: Array) -> Array:
    """(..., state, state), from `rates` (..., row, side)."""
    matrix = np.tensordot(rates, layout.flips, axes=2)
    for sources, alone, both, places in layout.kicks:
        odds = rates.reshape(*rates.shape[:-2], -1)[..., places]
        matrix[..., sources, alone] /= 1 + odds
        matrix[..., sources, both] += odds * matrix[..., sources, alone]
    return generator_from(matrix)


def switch_rates(chances: Array) -> Array:
    """For independent switches with `chances` (trap, side) of leaving in one step.

    This is the logarithm of the transition matrix, which allows for visits between two samples.
    """
    total = chances.sum(axis=1, keepdims=True)
    return np.asarray(-np.log(np.maximum(1 - total, LEAST_MEMORY)) * chances / total)


def switch_variances(rates: Array, departures: Array) -> Array:
    """The variances of the logarithms of `switch_rates`, were the state known at each sample."""
    total = rates.sum(axis=1, keepdims=True)
    share, lost = rates / total, -np.expm1(-total)
    own = (1 - share * lost) / np.maximum(departures, 1e-3)
    stretch = share * (np.expm1(total) / total - 1)
    return np.asarray(own * (1 + stretch) ** 2 + (own * stretch**2)[:, ::-1])


def likeliest_rates(layout: Layout, counts: Array, start: Array) -> tuple[Array, Array]:
    """The rates of any small chain that best explain its `counts`, and the variances of their logarithms.

    By Fisher scoring on the logarithms, from `start` (row, side).
    """
    logs, size = np.log(start).ravel(), start.size
    nudges = np.vstack([np.zeros(size), _NUDGE * np.eye(size)])
    is_rate = layout.flips.any(axis=(2, 3)).ravel()
    highest = np.log(np.where(is_rate, -np.log(LEAST_MEMORY), 100.0))
    for _ in range(ROUNDS):
        chances = np.maximum(
            expm(generator_of(layout, np.exp(logs + nudges).reshape(-1, *start.shape))), 1e-14
        )
        slopes = np.log(chances[1:] / chances[0]).reshape(size, -1) / _NUDGE
        expected = (counts.sum(axis=1, keepdims=True) * chances[0]).ravel()
        covariance = np.linalg.inv((slopes * expected) @ slopes.T + PRIOR * np.eye(size))
        step = covariance @ (slopes @ counts.ravel() + PRIOR)
        # Far from the optimum this is the exact step for a Poisson count, where Newton's would overshoot.
        moved = np.minimum(logs + np.where(step > 0, np.log1p(np.abs(step)), np.maximum(step, -1)), highest)
        logs, distance = moved, np.abs(moved - logs) / np.minimum(np.sqrt(np.diag(covariance)), 1)
        if distance.max() < 0.05:
            break
    return np.exp(logs).reshape(start.shape), np.diag(covariance).reshape(start.shape)
