"""Weighted straight lines, and the activation energy of any time constant."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_units
from noisewidgets.errors import InputError
from noisewidgets.extract.fitting import covariance_from, with_error
from noisewidgets.extract.misfit import NoiseLevel, judge_misfit, roughness
from noisewidgets.extract.verdict import Gravity, Verdict, trusted_in
from noisewidgets.models.sweep import described, variable
from noisewidgets.physics.constants import Array, thermal_voltage
from noisewidgets.quantities import TEMPERATURE, Quantity

SIGNIFICANT = 3.3  # standard errors: a chance of 1 in 1,000
TOLERANCE = 0.05  # an rms miss of the times that is too small to matter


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

    A point whose time, temperature or error is NaN, or whose error is infinite, is left out.

    Returns
    -------
    Dataset with `activation_energy` (eV) and `prefactor` (s), their errors, and `trusted`. Along `point`:
    `tau`, `tau_fit`, the `residual` ln(tau/tau_fit), and `used`. A plot that is clearly curved is not
    trusted, since the energy then depends on the range that is fitted.

    Examples
    --------
    >>> fit = nw.fit_arrhenius([10, 4.55, 2.19, 1.1, np.nan], [280, 290, 300, 310, 320])
    >>> round(float(fit.activation_energy), 2), fit.attrs["warnings"]
    (0.55, ['1 of 5 points has no value, or no finite error, and is left out.'])
    """
    kelvin, times, errors = _points(tau, temperature, 0.0 if tau_err is None else tau_err)
    used = np.isfinite(kelvin + times + errors)
    if not used.any() or np.ptp(kelvin[used]) == 0:
        raise InputError("An Arrhenius plot needs times at two or more temperatures.")
    inverse_kt = 1 / np.asarray(thermal_voltage(kelvin))
    logs, noise = np.log(times[used]), (errors / times)[used]
    line = fit_linear(np.vander(inverse_kt[used], 2, increasing=True), logs, noise)
    prefactor, fitted = np.exp(line.values[0]), np.exp(line.values[0] + line.values[1] * inverse_kt)

    verdict, doubt = _judged(inverse_kt[used], logs, noise, line)
    intercept_err, energy_err = np.hypot(line.errors, [doubt * inverse_kt[used].mean(), doubt])
    lost = np.count_nonzero(~used)
    has, is_left = ("has", "is") if lost == 1 else ("have", "are")
    verdict.note(
        f"{lost} of {len(used)} points {has} no value, or no finite error, and {is_left} left out.", lost > 0
    )
    if isinstance(tau, xr.DataArray):
        doubted = (~trusted_in(tau) & tau.notnull()).any()
        verdict.distrust("Some of the times are not trusted: leave them out, as NaN.", bool(doubted))
    variables = {
        **with_error("activation_energy", (), line.values[1], energy_err, "eV", "activation energy"),
        **with_error("prefactor", (), prefactor, prefactor * intercept_err, "s", "Arrhenius prefactor"),
        "tau": variable("point", times, "s", "time constant"),
        "tau_fit": variable("point", fitted, "s", "fitted time constant"),
        "residual": variable("point", np.log(times / fitted), "1", "ln of measured over fitted time"),
        "used": variable("point", used, "1", "whether it is fitted"),
    }
    coords = {
        "temperature": xr.Variable("point", kelvin, TEMPERATURE.attrs),
        "inverse_kt": variable("point", inverse_kt, "1/eV", "1/kT"),
    }
    return verdict.attach(xr.Dataset(variables, described(coords)))


def _points(tau: object, temperature: object, tau_err: object) -> tuple[Array, Array, Array]:
    """Temperatures, times and errors, as checked rows of one length with NaN where there is no value."""
    if isinstance(tau, xr.DataArray) and tau.sizes.get("trap", 1) > 1:
        raise InputError(
            "tau holds several traps, which have an energy each: select one, as with isel(trap=0)."
        )
    rows = []
    for name, quantity, given in (
        ("temperature", TEMPERATURE, temperature),
        ("tau", Quantity("time constant", "s", 1e-30), tau),
        ("tau_err", Quantity("error", "s", 0), tau_err),
    ):
        numbers = in_units(name, given, quantity.units)
        if isinstance(given, xr.DataArray) and isinstance(tau, xr.DataArray):
            is_part = all(tau.sizes.get(dim) == size for dim, size in given.sizes.items())
            numbers = (
                xr.Variable(given.dims, numbers).set_dims(dict(tau.sizes)).values if is_part else numbers
            )
        try:
            row = np.array(numbers, dtype=float).ravel()
        except (TypeError, ValueError):
            row = quantity.numbers(name, numbers).ravel()
        row[np.isposinf(row) & (name == "tau_err")] = np.nan
        if not np.isnan(row).all():
            quantity.numbers(name, row[~np.isnan(row)])
        rows.append(row)
    kelvin, times, errors = rows
    if times.size != kelvin.size or errors.size not in (1, times.size):
        raise InputError(f"There are {times.size} times: give as many temperatures, and errors if any.")
    return kelvin, times, np.broadcast_to(errors, times.shape)


def _judged(inverse_kt: Array, logs: Array, noise: Array, line: LinearFit) -> tuple[Verdict, float]:
    """The verdict, and the further error of the energy where the plot hints at a curve."""
    verdict, order, is_known = Verdict(), np.argsort(inverse_kt), bool(np.all(noise > 0))
    misses = (logs - line.values[0] - line.values[1] * inverse_kt)[order]
    verdict.distrust("Two points leave no scatter to take an error from.", bool(np.isinf(line.errors[1])))
    if len(logs) < (3 if is_known else 4) or len(np.unique(inverse_kt)) < 3:
        verdict.distrust(
            "Too few points to test the line: it takes three temperatures with errors, or four without."
        )
        return verdict, 0.0
    centred = inverse_kt - inverse_kt.mean()
    bent = fit_linear(np.vander(centred, 3, increasing=True), logs, noise)
    is_curved = abs(bent.values[2]) > max(SIGNIFICANT * bent.errors[2], 1e-9)
    # How far the slope at the ends of the range lies from the line's.
    swing = abs(bent.values[2]) * np.ptp(centred)
    matters = swing > max(0.1 * abs(line.values[1]), 3 * line.errors[1])
    verdict.add(
        Gravity.DISTRUST if matters else Gravity.CAUTION,
        "The Arrhenius plot is curved: the activation energy depends on the range fitted.",
        is_curved and swing > 0.02 * abs(line.values[1]),
    )
    level = NoiseLevel(noise[order]) if is_known else roughness(misses, inverse_kt[order], order=2)
    misfit = judge_misfit(misses, level, n_parameters=2, tolerance=TOLERANCE)
    verdict.distrust(
        f"The times miss the line by {misfit.size:.0%}, which is more than their "
        f"{'errors allow' if is_known else 'scatter explains'}. Check that all belong to one trap.",
        not misfit.describes,
    )
    return verdict, swing / 2 if abs(bent.values[2]) > 2 * bent.errors[2] else 0.0
