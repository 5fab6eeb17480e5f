"""Self-heating with any number of poles.

The channel's temperature follows the dissipated power through a thermal impedance Z_th(ω), which adds

    Δy22 = Z_th (∂I_D/∂T) (I_D + V_DS g_ds)        Δy21 = Z_th (∂I_D/∂T) V_DS g_m

Many poles make Δy21 a line in ln f, as traps do. But Δy22 then has the same shape, and since I_D ≥ V_DS g_ds,
their ratio Δy21/Δy22 is at most g_m/(2 g_ds). Traps leave y22 alone, which tells the two apart. Z_th is
written as a sum of poles on a fixed grid of times, with heights of either sign, which follows any such curve.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from noisewidgets.extract.rf.linearised import Extension, Linearised, Trial
from noisewidgets.extract.rf.problem import Problem, Values, model_s
from noisewidgets.physics.constants import Array

_POLES_PER_DECADE = 2
_FASTEST_HEATING = 50e-12  # s: a faster relaxation of the output is more likely the substrate or a pad
_RATIOS = 20


class HeatingScan(NamedTuple):
    """The likeliest ratio Δy21/Δy22 and its trial, whose amounts are the poles' heights in y22."""

    ratio: float
    best: Trial
    trials: list[Trial]


def pole_times(frequency: Array, *, slow_only: bool) -> Array:
    """Time constants across the band, or across the part of it in which self-heating acts."""
    fastest, slowest = np.array([1.0, 2.0]) / (2 * np.pi * frequency[[-1, 0]])
    if slow_only:
        fastest = max(4 * fastest, _FASTEST_HEATING)
    if slowest <= fastest:
        return np.empty(0)
    return np.geomspace(fastest, slowest, math.ceil(_POLES_PER_DECADE * np.log10(slowest / fastest)) + 1)


def largest_ratio(values: Values) -> float:
    return float(np.clip(values["gm_i"] / (2 * values["gds"] + 1e-300), 1e-3, 1e3))


def pole_changes(
    problem: Problem, values: Values, times: Array, *, outside: bool = False
) -> tuple[Array, Array]:
    """The weighted change of S for a pole of 1 S in y22, and in y21: each has shape (time, 4, frequency).

    The poles act in the channel, or `outside` at the terminals, as when the access regions heat too.
    """
    if outside:
        # dS = -z0/2 (1 + S) dY (1 + S)
        sums = model_s(problem.frequency, problem.z0, **values).reshape(2, 2, -1) + np.eye(2)[..., np.newaxis]
        transfer, output = (
            -problem.z0 / 2 * np.einsum("if,kjf->kijf", sums[:, 1], sums).reshape(2, 4, -1) * problem.weights
        )
    else:
        output, opposed = problem.changes(values | {"tau_i": 0.0}, ["gds", "g20"])
        transfer = -opposed
    poles = 1 / (1 + 2j * np.pi * np.outer(times, problem.frequency))[:, np.newaxis]
    return output * poles, transfer * poles


def scan_heating(
    fit: Linearised, problem: Problem, values: Values, times: Array, *, outside: bool = False
) -> HeatingScan:
    """Add poles at `times` to `fit`, at every ratio that self-heating can have."""
    poles = Extension(fit, np.concatenate(pole_changes(problem, values, times, outside=outside)))

    def at(ratio: float) -> Trial:
        return poles.trial(np.vstack([np.eye(times.size), ratio * np.eye(times.size)]))

    ratios = largest_ratio(values) * np.linspace(0, 1, _RATIOS) ** 2
    trials = [at(ratio) for ratio in ratios]
    nearest = int(np.argmin([trial.chi2 for trial in trials]))
    around = ratios[max(nearest - 1, 0)], ratios[min(nearest + 1, _RATIOS - 1)]
    ratio = float(minimize_scalar(lambda ratio: at(ratio).chi2, bounds=around, method="bounded").x)
    best = at(ratio)
    return HeatingScan(ratio, best, [*trials, best])


def heating_terms(names: Sequence[str]) -> list[str]:
    """Those of `names` that belong to self-heating. `problem.model_s` says what they mean."""
    return [name for name in names if name.startswith("heat_")]
