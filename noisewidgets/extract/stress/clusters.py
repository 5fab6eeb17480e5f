"""Emission events as a mixture: each defect has one height and an exponential time; the rest are strays."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from noisewidgets.physics.constants import Array

MOST_DEFECTS = 12
FEWEST_EVENTS = 5
_PARAMETERS = 4  # of a defect: its share, height, spread and time


class Events(NamedTuple):
    """Steps that each happened between the times `before` and `after`, in a trace that could show one from
    `opens` to `closes`. Heights are positive in the direction of recovery."""

    height: Array
    error: Array
    before: Array
    after: Array
    opens: Array
    closes: Array
    trace: Array


class Mixture(NamedTuple):
    """`point` has a row for each defect: ln of its share over the strays', its height, the spread of its
    heights beyond their errors, and ln τ. `membership` has the shape (event, defect)."""

    point: Array
    log_likelihood: float
    membership: Array


def share_before(events: Events, time: Array, tau: Array) -> Array:
    """The share of a defect's visible emissions that come before `time`."""
    return np.expm1(-(time - events.opens) / tau) / np.expm1(-(events.closes - events.opens) / tau)


def _log_terms(events: Events, point: Array) -> tuple[Array, Array]:
    """ln of share times likelihood in the shape (1 + defect, event), with the strays first; and the
    derivatives of each defect's row by its height, spread and ln τ."""
    weight, height, spread, log_tau = point.T[:, :, None]
    variance, miss = spread**2 + events.error**2, events.height - height
    rate, wait = np.exp(-log_tau), events.before - events.opens
    interval, window = rate * (events.after - events.before), rate * (events.closes - events.opens)
    in_time = -rate * wait + np.log(np.expm1(-interval) / np.expm1(-window))
    in_height = -0.5 * (miss**2 / variance + np.log(2 * np.pi * variance))
    # Strays are uniform in height, and in the logarithm of the time.
    decades = np.log(events.after / events.before) / np.log(events.closes / events.opens)
    strays = np.log(decades / (1.2 * events.height.max()))
    terms = np.vstack([strays, weight + in_time + in_height]) - logsumexp(np.append(0, weight))

    def edge(x: Array) -> Array:
        return x * np.exp(-x) / -np.expm1(-x)

    slopes = [
        miss / variance,
        spread * (miss**2 / variance - 1) / variance,
        rate * wait - edge(interval) + edge(window),
    ]
    return terms, np.stack(slopes, axis=-1)


def _cost(flat: Array, events: Events) -> tuple[float, Array]:
    """Minus the log-likelihood, and its gradient."""
    point = flat.reshape(-1, _PARAMETERS)
    terms, slopes = _log_terms(events, point)
    total = logsumexp(terms, axis=0)
    membership = np.exp(terms[1:] - total)
    shares = np.exp(point[:, 0] - logsumexp(np.append(0, point[:, 0])))
    by_weight = membership.sum(axis=1) - len(total) * shares
    gradient = np.column_stack([by_weight, np.einsum("de,dep->dp", membership, slopes)])
    return -float(total.sum()), -gradient.ravel()


def _fitted(events: Events, start: Array) -> Mixture:
    times = (math.log(events.opens.min() / 30), math.log(events.closes.max() * 30))
    most = math.log(len(events.height)) + 1  # so that a stray stays possible
    point, scale = start, np.tile([1, np.median(events.error), np.median(events.error), 1], len(start))
    if len(start):
        # A defect's steps may scatter by a tenth of their size; a wider cluster is more than one defect.
        limits = np.array([[(-9, most), (0, np.inf), (0, 0.1 * row[1]), times] for row in start]).reshape(
            -1, 2
        )

        def scaled(flat: Array) -> tuple[float, Array]:
            cost, gradient = _cost(flat * scale, events)
            return cost, gradient * scale

        found = minimize(
            scaled, start.ravel() / scale, jac=True, method="L-BFGS-B", bounds=limits / scale[:, None]
        )
        point = (found.x * scale).reshape(-1, _PARAMETERS)
    terms, _ = _log_terms(events, point)
    total = logsumexp(terms, axis=0)
    return Mixture(point, float(total.sum()), np.exp(terms[1:] - total).T)


def _candidates(events: Events, mixture: Mixture) -> list[Array]:
    """The few defects, each centred on one event, that would raise the likelihood most."""
    chosen = np.argsort(events.height)[:: 1 + len(events.height) // 200]
    share = 0.25 / (1 + len(mixture.point))
    weight = logsumexp(np.append(0, mixture.point[:, 0])) + math.log(share / (1 - share))
    wait = np.maximum((events.before + events.after) / 2 - events.opens, events.opens / 10)[chosen]
    height = events.height[chosen]
    rows = np.column_stack([np.full(len(chosen), weight), height, 0.02 * height, np.log(wait)])
    present = logsumexp(_log_terms(events, mixture.point)[0], axis=0)
    alone = _log_terms(events, rows)[0][1:] + logsumexp(np.append(0, rows[:, 0])) - weight
    gain = np.logaddexp(present + math.log(1 - share), alone + math.log(share)).sum(axis=1)
    return list(rows[np.argsort(-gain)[:3]])


def find_defects(events: Events, count: int | None) -> Mixture:
    """Add defects while each pays for itself by the Bayesian information criterion, or up to `count`."""
    mixture = _fitted(events, np.empty((0, _PARAMETERS)))
    price = _PARAMETERS / 2 * math.log(len(events.height))
    while len(mixture.point) < (MOST_DEFECTS if count is None else count):
        trials = [_fitted(events, np.vstack([mixture.point, row])) for row in _candidates(events, mixture)]
        if count is None:
            trials = [each for each in trials if each.membership.sum(axis=0).min() >= FEWEST_EVENTS]
            trials = [each for each in trials if each.log_likelihood > mixture.log_likelihood + price]
        if not trials:
            break
        mixture = max(trials, key=lambda each: each.log_likelihood)
    return mixture


def standard_errors(events: Events, point: Array) -> Array:
    """Of each defect's height and ln τ, in the shape (defect, 2), from the curvature of the likelihood."""
    free = np.flatnonzero(np.arange(point.size) % _PARAMETERS != 2)
    steps = 1e-4 * np.tile([1, np.median(events.error), 1, 1], len(point))
    shifts = np.diag(steps)[free]
    slopes = [
        _cost(point.ravel() + shift, events)[1] - _cost(point.ravel() - shift, events)[1] for shift in shifts
    ]
    curvature = np.array(slopes)[:, free] / (2 * steps[free, None])
    # The shares are not pinned down when there are no strays; a weak prior keeps the matrix invertible.
    curvature = (curvature + curvature.T) / 2 + np.diag(np.tile([0.1, 0, 1e-6], len(point)))
    variance = np.diag(np.linalg.inv(curvature)).reshape(-1, 3)[:, 1:]
    return np.sqrt(np.where(variance > 0, variance, np.inf))
