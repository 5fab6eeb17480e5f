"""What one sample can show: a state of the chain, or its mean over the time in which the meter averages.

Within that aperture a trap is low throughout, high throughout, or high for a part of it. The parts are told
apart in a few bins. Each combination, with the state at the end of the sample, is an outcome.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import i0, i1

from noisewidgets.physics.constants import Array

BINS = 6
FAST = 0.03
"""A trap with a rate above this, a sample, often makes a whole visit within one."""
MOST_FAST = 2
# A trap's part in an outcome: 0 or 1 throughout; a bin; or, unresolved, one edge or none.
_FALLING, _RISING, _LOW, _HIGH = range(BINS + 2, BINS + 6)
_CENTRES = (np.arange(BINS) + 0.5) / BINS


class Outcomes(NamedTuple):
    """The first outcomes are the states themselves, so a path of states is a path of outcomes too."""

    ends: Array
    """The state at the end of the sample."""
    shares: Array
    """(outcome, trap): the share of the aperture for which the trap is high."""
    variances: Array
    """(outcome, trap): the variance of that share."""
    successors: Array
    """(state, rank): the outcomes that can follow a state, the likeliest first."""
    chances: Array
    """(state, rank)."""


def outcomes_of(states: Array, transition: Array, rates: Array, aperture: float) -> Outcomes:
    """`states` is (state, trap), and `rates` (trap, side)."""
    if not aperture:
        successors = np.argsort(-transition, axis=1)
        chances = np.take_along_axis(transition, successors, axis=1)
        ends = np.arange(len(states), dtype=np.uint8)
        return Outcomes(
            ends, states.astype(float), np.zeros(states.shape), successors.astype(np.uint16), chances
        )
    quickest = np.argsort(-rates.max(axis=1))[:MOST_FAST]
    fast = tuple(sorted(int(trap) for trap in quickest if rates[trap].max() > FAST))
    ends, parts, successors, branch_parts = _enumerated(tuple(map(tuple, states.tolist())), fast)
    sources, targets = np.arange(len(states))[:, None], ends[successors]
    chances = transition[sources, targets] * (successors >= 0)
    for trap, given_ends in enumerate(_part_chances(rates, aperture)):
        chances *= given_ends[states[sources, trap], states[targets, trap], branch_parts[..., trap]]
    order = np.argsort(-chances, axis=1)
    shares = np.r_[0, 1, _CENTRES, aperture / 2, 1 - aperture / 2]
    variances = np.r_[0, 0, np.full(BINS, 1 / 12 / BINS**2), [aperture / 3 - aperture**2 / 4] * 2]
    ranked = np.maximum(successors, 0).astype(np.uint16)[sources, order], chances[sources, order]
    return Outcomes(ends, shares[parts], variances[parts], *ranked)


def _part_chances(rates: Array, aperture: float) -> Array:
    """(trap, start, end, part): the chance of each part, given a trap's levels at both ends of the interval.

    With u and v the expected departures from low and from high, the density of the share f spent high is
    exp(-u (1 - f) - v f) times a Bessel function of 2 √(u v f (1 - f)), which sums over the number of visits.
    """
    u, v = aperture * rates.T[:, :, None]
    f = _CENTRES
    root, weight = 2 * np.sqrt(u * v * f * (1 - f)), np.exp(-u * (1 - f) - v * f) / BINS
    within = np.zeros((len(rates), 2, 2, BINS + 2))
    within[:, 0, 0, 0], within[:, 1, 1, 1] = np.exp(-u[:, 0]), np.exp(-v[:, 0])
    within[:, 0, 1, 2:], within[:, 1, 0, 2:] = u * weight * i0(root), v * weight * i0(root)
    returns = weight * i1(root) * root / 2
    within[:, 0, 0, 2:], within[:, 1, 1, 2:] = returns / f, returns / (1 - f)
    total = rates.sum(axis=1, keepdims=True)
    leaves = -np.expm1(-total * (1 - aperture)) * rates / total
    before = np.where(np.eye(2), 1 - leaves[..., None], leaves[..., None])
    joint = np.einsum("ksm,kmep->ksep", before, within)
    return np.concatenate([joint / joint.sum(axis=3, keepdims=True), np.ones((len(rates), 2, 2, 4))], axis=3)


@lru_cache(maxsize=64)
def _enumerated(
    states: tuple[tuple[int, ...], ...], fast: tuple[int, ...]
) -> tuple[Array, Array, Array, Array]:
    """The outcomes' ends and parts; and for each state its successors (-1 for none) and their parts.

    Bins are spent where they matter: on the fast traps while the others rest, and on a lone edge.
    """
    numbers = {(end, state): end for end, state in enumerate(states)}
    rows = []
    for start in states:
        row = []
        for end, state in enumerate(states):
            flipped = {trap for trap, level in enumerate(state) if level != start[trap]}
            resolved = set(fast) if flipped <= set(fast) else flipped if len(flipped) == 1 else set()
            choices = [
                (level, *range(2, BINS + 2))
                if trap in resolved
                else ((_FALLING if trap in flipped else _LOW) + level,)
                for trap, level in enumerate(state)
            ]
            for parts in product(*choices):
                shown = tuple(part - _LOW if part >= _LOW else part for part in parts)
                row.append((numbers.setdefault((end, shown), len(numbers)), *parts))
        rows.append(row)
    table = np.full((len(states), max(map(len, rows)), 1 + len(states[0])), -1)
    for number, row in enumerate(rows):
        table[number, : len(row)] = row
    ends, shown_parts = zip(*numbers, strict=True)
    return np.array(ends, dtype=np.uint8), np.array(shown_parts), table[..., 0], table[..., 1:]
