"""Weighted straight lines, and the activation energy of any time constant."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.fitting import covariance_from, with_error
from noisewidgets.models.sweep import described, variable
from noisewidgets.physics.constants import Array, thermal_voltage
from noisewidgets.quantities import TEMPERATURE, Quantity

SIGNIFICANT = 3.3  # standard errors: a chance of 1 in 1,000


class LinearFit(NamedTuple):
    values: Array
    errors: Array
    residuals: Array  # each over its noise, if that was given


def fit_linear(design: Array, observed: Array, noise: Array) -> LinearFit:
    """Least squares on the columns of `design`. `noise` is all 0 if unknown.

    The errors follow the scatter about the fit, but never fall below what a given `noise` implies.
    """
    known = bool(np.all(noise > 0))
    weights = 1 / noise if known else np.ones(len(observed))
    weighted = design * weights[:, None]
    norms = np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)
    values = np.linalg.lstsq(weighted / norms, observed * weights)[0] / norms
    residuals, spare = (observed - design @ values) * weights, len(observed) - design.shape[1]
    scatter = residuals @ residuals / spare if spare > 0 else 0.0 if known else np.inf
    variances = np.diag(covariance_from(weighted)) * max(scatter, 1.0 if known else 1e-300)
    return LinearFit(values, np.sqrt(variances), residuals)


def fit_arrhenius(tau: object, temperature: object, *, tau_err: object = None) -> xr.Dataset:
    """Fit τ = prefactor · exp(activation_energy/kT) to times in s, at temperatures in K. It needs no device.

    Returns
    -------
    Dataset with `activation_energy` (eV) and `prefactor` (s), their errors, and `tau` and `tau_fit` along
    `point`. It warns when the plot is curved, since the energy then depends on the range that is fitted.
    """
    kelvin = TEMPERATURE.numbers("temperature", temperature).ravel()
    times = Quantity("time constant", "s", 1e-30).numbers("tau", tau).ravel()
    errors = Quantity("error", "s", 0).numbers("tau_err", 0.0 if tau_err is None else tau_err).ravel()
    if times.size != kelvin.size or errors.size not in (1, times.size):
        raise InputError(f"There are {times.size} times: give as many temperatures, and errors if any.")
    if np.ptp(kelvin) == 0:
        raise InputError("An Arrhenius plot needs two or more temperatures.")
    inverse_kt = 1 / np.asarray(thermal_voltage(kelvin))
    design = np.vander(inverse_kt, 3, increasing=True)
    line, bent = (fit_linear(design[:, :terms], np.log(times), errors / times) for terms in (2, 3))
    warnings = ["Two points leave no scatter to take an error from."] * bool(np.isinf(line.errors[1]))
    if abs(bent.values[2]) > max(SIGNIFICANT * bent.errors[2], 1e-9):
        warnings.append("The Arrhenius plot is curved: the activation energy depends on the range fitted.")
    prefactor = np.exp(line.values[0])
    variables = {
        **with_error("activation_energy", (), line.values[1], line.errors[1], "eV", "activation energy"),
        **with_error("prefactor", (), prefactor, prefactor * line.errors[0], "s", "Arrhenius prefactor"),
        "tau": variable("point", times, "s", "time constant"),
        "tau_fit": variable("point", np.exp(design[:, :2] @ line.values), "s", "fitted time constant"),
    }
    coords = {
        "temperature": xr.Variable("point", kelvin, TEMPERATURE.attrs),
        "inverse_kt": variable("point", inverse_kt, "1/eV", "1/kT"),
    }
    return xr.Dataset(variables, described(coords), {"warnings": warnings})
