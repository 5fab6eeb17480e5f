"""Follow each trap across a sweep in which every trace lists its traps in an order of its own.

A trap's times and amplitude are smooth in bias and temperature. So each known trap predicts its readings at
the next point, by a local linear fit, and the readings go to the traps that predict them best.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from noisewidgets.extract.telegraph.trap_physics.sweep_points import Bias, Readings
from noisewidgets.physics.constants import Array, thermal_voltage

ABSENT = -1
NEIGHBOURS = 8
SHORTEST_TRACK = 3
# The axes are V_GS/kT, 1/T and V_DS/kT at the mean T, in steps that change a typical trap's times e-fold.
AXIS_STEPS = np.array([4, 0.06, 8])
# Before any is measured: the slopes expected of ln τ, ln τ and ln amplitude, and how far they may stray.
EXPECTED_SLOPES = np.array([[0, 1.0, 0], [0, 1.0, 0], [0, 0, 0]])
SLOPE_SPREAD = np.array([[1.2, 0.8, 1.2], [1.2, 0.8, 1.2], [0.5, 0.15, 0.3]])
BEND = 0.1  # the share of a slope that may change from one step to the next
SCATTER = np.array([0.1, 0.1, 0.03])
TAILS = 4
NEW_TRAP_COST = 7.0  # in negative log-likelihood


def tracks_as_given(readings: Readings) -> Array:
    present = np.isfinite(readings.logs[..., :2]).any(axis=-1)
    return np.where(present, np.arange(present.shape[1]), ABSENT)


def follow_traps(bias: Bias, readings: Readings) -> tuple[Array, int]:
    """For (point, trap), the column of the readings that is this trap, or -1; and how many fit no trap."""
    as_given = tracks_as_given(readings)
    present = as_given != ABSENT
    if np.count_nonzero(present.any(axis=1)) < 2:
        return as_given[:, present.any(axis=0)], 0
    sweep = _Sweep(bias, readings, present)
    grown = sweep.reassign(_without_strays(sweep.grow()))
    # A table that was already in order stays as it is, unless another order is clearly better.
    tracks = as_given if sweep.cost(as_given) <= sweep.cost(grown) + 1 else grown
    tracks = _without_strays(tracks)
    order = np.argsort([np.mean(column[column != ABSENT]) for column in tracks.T], kind="stable")
    return tracks[:, order], int(present.sum() - np.count_nonzero(tracks != ABSENT))


def rematch(tracks: Array, readings: Readings, fitted: Array) -> Array:
    """Deal each point's readings out again, by the logarithms `fitted` (point, trap, quantity).

    Where two traps' curves touch, smoothness alone may swap them. A fit to all points mends that.
    """
    tracks = tracks.copy()
    for row, logs, errors, expected in zip(tracks, readings.logs, readings.errors, fitted, strict=True):
        traps = np.flatnonzero(np.isfinite(expected[:, :2]).all(axis=1))
        owners = np.flatnonzero(row[traps] != ABSENT)
        columns = row[traps[owners]]
        misses = logs[columns, None] - expected[traps]
        # A quantity that only some of the fits give must not count against them.
        misses[..., np.isnan(expected[traps]).any(axis=0)] = np.nan
        costs = _cost(misses, (errors[columns, None] ** 2 + (SCATTER / 3) ** 2))
        costs[np.arange(len(columns)), owners] -= 1
        row[traps] = ABSENT
        row[traps[linear_sum_assignment(costs)[1]]] = columns
    return tracks


def _without_strays(tracks: Array) -> Array:
    lengths = np.count_nonzero(tracks != ABSENT, axis=0)
    return tracks[:, lengths >= min(SHORTEST_TRACK, lengths.max())]


class _Sweep:
    def __init__(self, bias: Bias, readings: Readings, present: Array) -> None:
        kt = np.mean(thermal_voltage(bias.temperature))
        axes = bias.vgs / kt, kt / thermal_voltage(bias.temperature), bias.directed_vds / kt
        self.places = np.stack(axes, axis=-1) / AXIS_STEPS
        self.logs = readings.logs.copy()
        self.logs[..., 2] -= np.log(np.maximum(np.abs(bias.vds), 1e-3))[:, None]
        self.variances = readings.errors**2 + SCATTER**2
        self.present = present

    def grow(self) -> Array:
        """Start at the most central of the points that show the most traps, and work outwards."""
        counts = self.present.sum(axis=1)
        from_centre = np.linalg.norm(self.places - self.places[counts > 0].mean(axis=0), axis=1)
        point = int(np.lexsort((from_centre, -counts))[0])
        tracks = np.full((len(counts), 0), ABSENT)
        waiting, distance = counts > 0, np.full(len(counts), np.inf)
        while waiting.any():
            tracks[point], unclaimed = self._match(point, tracks)
            new = np.full((len(counts), len(unclaimed)), ABSENT)
            new[point] = unclaimed
            tracks = np.hstack([tracks, new])
            waiting[point] = False
            distance = np.minimum(distance, np.linalg.norm(self.places - self.places[point], axis=1))
            point = int(np.argmin(np.where(waiting, distance, np.inf)))
        return tracks

    def reassign(self, tracks: Array) -> Array:
        """Match each point again, now that it has neighbours on all sides."""
        tracks = tracks.copy()
        for point in np.flatnonzero(self.present.any(axis=1)).tolist():
            tracks[point] = self._match(point, tracks)[0]
        return tracks

    def cost(self, tracks: Array) -> float:
        """How badly the readings are predicted, each from the rest of its track."""
        total = NEW_TRAP_COST * (self.present.sum() - np.count_nonzero(tracks != ABSENT) + tracks.shape[1])
        for point, trap in np.argwhere(tracks != ABSENT):
            total += min(self._costs(point, tracks[:, trap])[tracks[point, trap]], 2 * NEW_TRAP_COST)
        return float(total)

    def _match(self, point: int, tracks: Array) -> tuple[Array, Array]:
        """The column that each track takes at `point`, and the columns that none takes."""
        columns, n_tracks = np.flatnonzero(self.present[point]), tracks.shape[1]
        costs = np.full((len(columns), n_tracks + len(columns)), NEW_TRAP_COST)
        for trap, track in enumerate(tracks.T):
            costs[:, trap] = self._costs(point, track)[columns]
        chosen = linear_sum_assignment(costs)[1]
        taken = np.full(costs.shape[1], ABSENT)
        taken[chosen] = columns
        return taken[:n_tracks], columns[chosen >= n_tracks]

    def _costs(self, point: int, track: Array) -> Array:
        """The negative log-likelihood of each column at `point`, if it were the trap of `track`."""
        others = np.flatnonzero(track != ABSENT)
        others = others[others != point]
        if not others.size:
            return np.full(self.present.shape[1], NEW_TRAP_COST)
        offsets = self.places[others] - self.places[point]
        nearest = np.argsort(np.sum(offsets**2, axis=1), kind="stable")[:NEIGHBOURS]
        known = others[nearest], track[others[nearest]]
        mean, variance = _predict(offsets[nearest], self.logs[known].T, self.variances[known].T)
        return _cost(self.logs[point] - mean, variance + self.variances[point])


def _cost(misses: Array, variances: Array) -> Array:
    # Student's t, so that one reading that is off does not outvote the two others.
    return np.nansum((TAILS + 1) * np.log1p(misses**2 / (TAILS * variances)) + np.log(variances), axis=-1) / 2


def _predict(offsets: Array, logs: Array, variances: Array) -> tuple[Array, Array]:
    """Each quantity at zero offset, and its variance, from its `logs` (quantity, neighbour)."""
    seen = np.isfinite(logs)
    weights = seen / (variances + (BEND * SLOPE_SPREAD @ offsets.T**2) ** 2)
    design = np.hstack([np.ones((len(offsets), 1)), offsets])
    prior = np.hstack([np.full((3, 1), 1e-12), SLOPE_SPREAD**-2.0])
    weighted = design.T * weights[:, None]
    first_row = np.linalg.inv(weighted @ design + prior[:, None] * np.eye(4))[:, 0]
    surprise = np.where(seen, logs - EXPECTED_SLOPES @ offsets.T, 0)
    mean = np.einsum("qi,qin,qn->q", first_row, weighted, surprise)
    return np.where(seen.any(axis=1), mean, np.nan), first_row[:, 0]
