"""The noise of an admittance meter, learnt from a sweep. Arrays have shape (biases, frequencies)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d

from noisewidgets.extract.misfit import roughness
from noisewidgets.physics.constants import Array

RESOLUTION = 3e-5  # relative: no reading counts as better than this
NEIGHBOURS = 9  # biases that share a noise level, if each has too few frequencies to tell its own
ENOUGH_FREEDOM = 20
WILD = 6.0  # standard deviations
FEWEST_TO_DROP_ONE = 16


class Noise(NamedTuple):
    """`sigma` has shape (2, biases, frequencies): for C and for G/ω. It is inf at a point left out."""

    sigma: Array
    freedom: Array


def assumed_noise(measured: Array) -> Array:
    """2 % of each reading: good enough to start from."""
    size, loss = np.abs(measured), np.abs(measured.imag)
    typical = np.nanmedian(loss, axis=1, keepdims=True)
    return np.array([0.02 * size, 0.02 * (loss + 0.05 * typical) + 1e-5 * size])


def learnt_noise(omega: Array, measured: Array, model: Array, n_parameters: Array) -> Noise:
    """The likeliest noise of the residuals, which weighs the points. It is no judge of the fit."""
    miss, size = measured - model, np.abs(model)
    is_wild = _wild(miss.real / size) | _wild(miss.imag / assumed_noise(model)[1])
    miss = np.where(is_wild, complex(np.nan, np.nan), miss)
    freedom = np.maximum(np.isfinite(miss).sum(axis=1) - n_parameters / 2, 1)
    of_c, _ = _likeliest(omega, miss.real, model.real, size, freedom)
    of_g, freedom = _likeliest(omega, miss.imag, model.imag, size, freedom)
    # C is never trusted far above G, or a C that fits by luck would decide the conductance method.
    of_c = np.maximum(of_c, 0.3 * of_g * np.minimum(np.abs(model.real) / (np.abs(model.imag) + 1e-300), 1))
    return Noise(np.where(np.isfinite(miss), [of_c, of_g], np.inf), freedom)


def _likeliest(omega: Array, miss: Array, own: Array, size: Array, freedom: Array) -> tuple[Array, Array]:
    """A share of the reading, plus one of the whole admittance that may grow towards low frequencies."""
    known, squares = np.isfinite(miss), np.nan_to_num(miss**2)
    shares, powers = (each.ravel() for each in np.meshgrid(np.geomspace(1e-5, 10, 13), [0, 0.5, 1]))
    floors = np.vstack(
        [np.full(len(omega), 1e-9), shares[:, None] * (omega.min() / omega) ** powers[:, None]]
    )
    shapes = own[:, None] ** 2 + (floors * size[:, None]) ** 2
    levels = np.maximum(np.sum(squares[:, None] / shapes, axis=2) / freedom[:, None], RESOLUTION**2)
    cost = np.sum(np.log(levels[..., None] * shapes) * known[:, None], axis=2)
    shared = convolve1d(cost, np.ones(NEIGHBOURS), axis=0, mode="constant")
    cost = np.where(freedom[:, None] < ENOUGH_FREEDOM, shared, cost)
    best = np.arange(len(miss)), np.argmin(cost + np.append(0, 4 + 3 * (powers > 0)), axis=1)
    level, freedom = pooled(levels[best], freedom)
    return np.sqrt(level[:, None] * shapes[best]), freedom


def pooled(variance: Array, freedom: Array) -> tuple[Array, Array]:
    """Each bias's variance and its degrees of freedom; those of its neighbours where it agrees with them."""
    count = min(NEIGHBOURS, len(variance))
    if count < 5:
        return variance, freedom
    medians = np.median(sliding_window_view(variance, count), axis=1)
    typical = np.pad(medians, (count // 2, (count - 1) // 2), mode="edge") / (1 - 2 / (9 * freedom)) ** 3
    with np.errstate(divide="ignore", invalid="ignore"):
        agrees = np.abs(np.log(variance / typical)) < 2.5 * np.sqrt(2 / freedom)
    agrees &= freedom < ENOUGH_FREEDOM
    return np.where(agrees, typical, variance), np.where(agrees, count / 2 * freedom, freedom)


def _wild(misses: Array) -> Array:
    """Lone points far off their neighbours, as at a change of range or at the mains frequency."""
    is_wild = np.zeros(misses.shape, dtype=bool)
    for row, miss in zip(is_wild, misses, strict=True):
        kept = np.flatnonzero(np.isfinite(miss))
        if len(kept) >= FEWEST_TO_DROP_ONE:
            around = sliding_window_view(np.pad(miss[kept], 5, mode="reflect"), 11)
            off = np.abs(miss[kept] - np.median(around[:, 3:8], axis=1))
            steps = np.abs(np.diff(around))
            scatter = np.maximum(np.median(steps, axis=1), np.median(steps)) / 0.954
            row[kept] = off > np.maximum(WILD * scatter, 0.25 * np.median(np.abs(miss[kept])) + 1e-2)
    return is_wild


def noise_between_biases(values: Array) -> Array:
    """The scatter from one bias to the next, which no miss along frequency can inflate; else inf."""
    if len(values) < NEIGHBOURS or np.isfinite(values).sum(axis=1).min() > 2 * ENOUGH_FREEDOM:
        return np.full(values.shape, np.inf)
    sigma = np.transpose([roughness(column, window=21).sigma for column in values.T])
    return np.where(np.isfinite(values).sum(axis=0) >= NEIGHBOURS, sigma, np.inf)
