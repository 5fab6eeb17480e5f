"""Tests of a drawn path against its model: each rate should act at random, and steadily along the trace.

The time for which a rate has been at work between two of its transitions is exponential, whatever the other
traps and the hidden states do meanwhile. So one set of tests serves every kind of trap.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc

from noisewidgets.extract.telegraph.hmm.layout import Kind
from noisewidgets.extract.telegraph.hmm.training import Trained
from noisewidgets.physics.constants import Array

PARTS = 8
SIGNIFICANCE = 1e-4


class DwellFaults(NamedTuple):
    """A flag for each trap."""

    regular: Array
    scattered: Array
    unsteady: Array


def dwell_faults(fit: Trained, breaks: Array) -> DwellFaults:
    chain, path = fit.chain, fit.posterior.drawn
    faults = DwellFaults(*np.zeros((3, len(chain)), dtype=bool))
    bounds = np.r_[0, np.flatnonzero(path[1:] != path[:-1]) + 1, len(path)]
    states, is_seen = path[bounds[:-1]], ~np.isin(bounds[1:-1], breaks)
    owners = np.append(np.arange(len(chain)), [rest.trap for rest in chain.traits_of(Kind.REST)]).astype(int)
    rng = np.random.default_rng(0)
    for bit, exposed in zip(chain.layout.row_bits, chain.exposed, strict=True):
        switches = np.diff(chain.layout.bits[states, bit]).astype(bool) & is_seen
        waits = []
        for at_work in exposed[:, states] > 0:
            clock = np.append(0, np.cumsum(np.diff(bounds) * at_work))
            events = np.flatnonzero(switches & at_work[:-1]) + 1
            # Whole samples would look more regular than the times that they round.
            waits.append(np.diff(clock[events]) - rng.random(max(len(events) - 1, 0)))
            faults.scattered[owners[bit]] |= _is_scattered(waits[-1], owners[bit] in owners[len(chain) :])
            faults.unsteady[owners[bit]] |= _is_unsteady(bounds, clock, events)
        faults.regular[owners[bit]] |= any(map(_is_regular, (waits, waits[:1], waits[1:])))
    return faults


def _is_regular(sides: list[Array]) -> bool:
    """For exponential times, Bartlett's statistic (arithmetic over geometric mean) is chi-squared."""
    sides = [side for side in sides if len(side) > 1]
    freedom = sum(len(side) - 1 for side in sides)
    statistic = sum(2 * len(side) * (np.log(side.mean()) - np.log(side).mean()) / 1.2 for side in sides)
    return bool(freedom and statistic < 0.4 * freedom and chdtr(freedom, statistic) < 3 * SIGNIFICANCE)


def two_exponentials(dwells: Array) -> tuple[float, Array, Array]:
    """The log-likelihood that two exponentials gain over one, their shares, and their rates.

    The gain is 0 unless the dwells scatter more than one exponential's do.
    """
    shares = np.array([0.8, 0.2])
    if len(dwells) < 12 or dwells.std() < (1 + 1.5 / np.sqrt(len(dwells))) * dwells.mean():
        return 0.0, shares, np.ones(2)
    rates = 1 / np.array([np.median(dwells), np.quantile(dwells, 0.98)])
    for _ in range(40):
        densities = (shares * rates)[:, None] * np.exp(-rates[:, None] * dwells) + 1e-300
        weights = densities / densities.sum(axis=0)
        shares, rates = weights.mean(axis=1), weights.sum(axis=1) / (weights @ dwells)
    gain = np.log(densities.sum(axis=0)).sum() + len(dwells) * (np.log(dwells.mean()) + 1)
    return float(gain), shares, rates


def _is_scattered(waits: Array, has_hidden_state: bool) -> bool:
    """The bar grows with the number of waits, since rounding to whole samples distorts the briefest.

    It is half as high for a trap with a hidden state, whose dwells are already known to be uneven.
    """
    bar = (8 + 0.02 * len(waits)) / (1 + has_hidden_state)
    return len(waits) >= 16 and two_exponentials(np.maximum(waits, 0.5))[0] > bar


def _is_unsteady(bounds: Array, clock: Array, events: Array) -> bool:
    """Compare equal parts of the trace. Unfinished dwells count too, since a trap may fall silent."""
    if len(events) < 2 * PARTS:
        return False
    exposure = np.diff(np.interp(np.linspace(0, bounds[-1], PARTS + 1), bounds, clock))
    seen = np.bincount(bounds[events] * PARTS // bounds[-1], minlength=PARTS)
    expected = np.maximum(len(events) * exposure / exposure.sum(), 0.5)
    misfit = ((seen - expected) ** 2 / expected).sum()
    return bool(chdtrc(PARTS - 1, misfit) < SIGNIFICANCE and misfit > 0.02 * len(events))
