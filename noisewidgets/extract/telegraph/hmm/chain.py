"""The traps as one Markov chain: its states, levels and transition matrix, and rates from counted steps."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from noisewidgets.physics.constants import Array

MOST_TRAPS = 6
LEAST_MEMORY = 0.01
"""The least correlation between neighbouring samples of a state: it caps the rates."""


class Exclusion(NamedTuple):
    """A dependent pair: two traps, and the one combination of their states (1 is high) that cannot occur."""

    first: int
    first_state: int
    second: int
    second_state: int


@lru_cache(maxsize=256)
def _structure(n_traps: int, exclusions: tuple[Exclusion, ...]) -> tuple[Array, Array]:
    states = (np.arange(2**n_traps)[:, None] >> np.arange(n_traps)) & 1
    for a, a_state, b, b_state in exclusions:
        states = states[(states[:, a] != a_state) | (states[:, b] != b_state)]
    differs = states[:, None] != states[None]
    alone = differs & (differs.sum(axis=2, keepdims=True) == 1)
    flips = np.stack([alone & (states[:, None] == level) for level in (0, 1)], axis=-1)
    return states.astype(np.int8), flips.transpose(2, 3, 0, 1).astype(float)


@dataclass(frozen=True)
class Chain:
    """`rates[k]` holds trap k's rates of leaving its low and its high state, per sample.

    Traps that are `alike` are fitted with one amplitude and one pair of rates.
    """

    amplitudes: Array
    rates: Array
    exclusions: tuple[Exclusion, ...] = ()
    alike: bool = False

    @classmethod
    def empty(cls) -> "Chain":
        return cls(np.empty(0), np.empty((0, 2)))

    def __len__(self) -> int:
        return len(self.amplitudes)

    @property
    def states(self) -> Array:
        """(state, trap): 1 where the trap is high."""
        return _structure(len(self), self.exclusions)[0]

    @property
    def tied_states(self) -> Array:
        """(free amplitude, state): how often each amplitude counts in each level."""
        high = self.states.T.astype(float)
        return high.sum(axis=0, keepdims=True) if self.alike else high

    @property
    def flips(self) -> Array:
        """(trap, level left, from, to): 1 where that step is that trap's alone."""
        return _structure(len(self), self.exclusions)[1]

    @cached_property
    def levels(self) -> Array:
        return self.states @ self.amplitudes

    @cached_property
    def transition(self) -> Array:
        generator = np.einsum("kl,klij->ij", self.rates, self.flips)
        return np.maximum(expm(generator - np.diag(generator.sum(axis=1))), 0.0)

    @cached_property
    def stationary(self) -> Array:
        """By detailed balance, which a dependent pair obeys too."""
        weights = np.exp(self.states @ np.log(self.rates[:, 0] / self.rates[:, 1]))
        return weights / weights.sum()

    def index(self, states: Array) -> Array:
        """The state of the chain for each row of trap states; the nearest, for an excluded one."""
        every = _structure(len(self), ())[0]
        nearest = (every[:, None] != self.states[None]).sum(axis=2).argmin(axis=1).astype(np.uint8)
        return nearest[states @ (1 << np.arange(len(self)))]

    def with_trap(self, amplitude: float, rates: Array) -> "Chain":
        return Chain(np.append(self.amplitudes, amplitude), np.vstack([self.rates, rates]), self.exclusions)

    def without(self, trap: int) -> "Chain":
        exclusions = tuple(
            pair._replace(first=pair.first - (pair.first > trap), second=pair.second - (pair.second > trap))
            for pair in self.exclusions
            if trap not in (pair.first, pair.second)
        )
        return Chain(np.delete(self.amplitudes, trap), np.delete(self.rates, trap, axis=0), exclusions)

    def departures(self, counts: Array) -> Array:
        """(trap, level left): how many of the counted steps are transitions."""
        high = self.states.astype(float)
        return np.stack(
            [((1 - high) * (counts @ high)).sum(0), (high * (counts @ (1 - high))).sum(0)], axis=1
        )

    def transitions(self, counts: Array) -> Array:
        return self.departures(counts).sum(axis=1)

    def chances(self, counts: Array) -> Array:
        """(trap, level left): the probability of leaving in one step, where the trap is free to."""
        exposure = self.flips.sum(axis=3) @ counts.sum(axis=1)
        # A fraction of a transition keeps the rate of a trap that never switched above zero.
        return np.maximum(self.pooled(self.departures(counts)), 0.05) / np.maximum(self.pooled(exposure), 1.0)

    def pooled(self, values: Array) -> Array:
        """For each trap, the sum over the traps that share its parameters."""
        return np.broadcast_to(values.sum(axis=0), values.shape) if self.alike else values

    def with_rates_from(self, counts: Array) -> "Chain":
        """Rates from the logarithm of the transition matrix, which allows for visits between two samples."""
        chance = self.chances(counts)
        total = chance.sum(axis=1, keepdims=True)
        rates = -np.log(np.maximum(1 - total, LEAST_MEMORY)) * chance / total
        for pair in self.exclusions:
            self._refine_pair(rates, pair, counts)
        return replace(self, rates=rates)

    def _refine_pair(self, rates: Array, pair: Exclusion, counts: Array) -> None:
        a, a_state, b, b_state = pair
        place = 1 - (self.states[:, a] == a_state) + (self.states[:, b] == b_state)
        member = np.eye(3)[place]
        steps = member.T @ counts @ member + 1e-3
        # The chain is reversible, so its matrix is similar to a symmetric one.
        steps = (steps + steps.T) / 2
        root = np.sqrt(steps.sum(axis=1))
        values, vectors = np.linalg.eigh(steps / np.outer(root, root))
        log = (vectors * np.log(np.maximum(values, LEAST_MEMORY))) @ vectors.T * root / root[:, None]
        found = np.array([log[0, 1], log[1, 0], log[2, 1], log[1, 2]])
        if (found > 0).all():
            rates[[a, a, b, b], [a_state, 1 - a_state, b_state, 1 - b_state]] = found
