"""What a fit of a spectrum may claim, and its labelled form."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.noise.spectrum.model import FLICKER, GAMMA, NAMES, Solution, lorentzians
from noisewidgets.models.sweep import described, variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import FREQUENCY

MOMENTS = ("skewness", "kurtosis")  # of the trace, as coords of its spectrum
GROSS_MISFIT = 1.5  # the factor by which a fit may typically miss and still give numbers


class Result(NamedTuple):
    values: Array
    errors: Array
    sample_rate: float | None
    used: Array
    lines: Array
    averages: float
    warnings: list[str]


def judge(solution: Solution, errors: Array, widening: float) -> tuple[Array, Array, list[str]]:
    """Values, errors and warnings. Errors of NaN mean that the curve may be drawn, but no value given."""
    problem, values, warnings = solution.problem, solution.values.copy(), []
    errors = errors * widening
    misfit, spare = solution.coarse_misfit()
    if chdtrc(spare, misfit / widening**2) < 1e-3:
        advice = "If an amplifier or a filter shapes the spectrum, narrow the band."
        if solution.coarse_distance > np.log(GROSS_MISFIT) and misfit > 3 * spare:
            return (
                values,
                errors * np.nan,
                [f"These terms cannot describe the spectrum, so none is given. {advice}"],
            )
        errors *= np.sqrt(misfit / spare)
        warnings.append(
            f"The fit misses the spectrum by more than its scatter, so the errors are widened. {advice}"
        )
    if values[FLICKER] == 0 and "flicker" not in problem.fixed:
        errors[FLICKER] = solution.addition(problem.frequency[None] ** -values[GAMMA])[1][0] * widening
        warnings.append("The data support no 1/f term.")
    if values[FLICKER] == 0 and "gamma" not in problem.fixed:
        values[GAMMA], errors[GAMMA] = np.nan, np.inf
    for place in range(4, len(values), 2):
        if (
            not problem.frequency[0] <= values[place] <= problem.frequency[-1]
            or errors[place] > values[place]
        ):
            errors[place - 1 : place + 1] = np.inf
            warnings.append(
                "A Lorentzian's corner is outside the band or unresolved: its errors are infinite."
            )
    names = (*NAMES, *("plateau", "corner") * solution.count)
    pinned = np.isclose(values[:, None], problem.limits(solution.count), rtol=1e-3, atol=0).any(axis=1)
    warnings += [
        f"{names[place]} stopped at its bound."
        for place in np.flatnonzero(pinned & solution.free & (values > 0))
    ]
    if np.isinf(errors[:3][solution.free[:3]]).any():
        warnings.append("The data cannot tell the terms apart: fix gamma or the floor.")
    return values, errors, warnings


def to_dataset(psd: xr.DataArray, results: list[Result], source: str) -> xr.Dataset:
    dims, shape, units = psd.dims[:-1], psd.shape[:-1], psd.attrs.get("units", "")
    frequency = np.where(psd["frequency"].values > 0, psd["frequency"].values, np.nan)
    counts = [(len(result.values) - 3) // 2 for result in results]
    table = np.full((2, len(results), 3 + 2 * max(counts)), np.nan)
    terms = np.full((len(results), max(counts), len(frequency)), np.nan)
    for row, (result, count) in enumerate(zip(results, counts, strict=True)):
        table[:, row, : 3 + 2 * count] = result.values, result.errors
        shapes = lorentzians(psd["frequency"].values, result.values[4::2], result.sample_rate)[0]
        terms[row, :count] = result.values[3::2, None] * shapes
    table, terms = table.reshape(2, *shape, -1), terms.reshape(*shape, max(counts), len(frequency))
    level, gamma, floor = (table[0, ..., place, None] for place in range(3))
    flicker = level * frequency ** -np.nan_to_num(gamma)
    refused = np.isnan(table[1]) & np.isfinite(table[0])
    values, errors = np.where(refused, np.nan, table[0]), np.where(refused, np.inf, table[1])
    along = (*dims, "lorentzian")
    variables = {
        **with_error("flicker", dims, values[..., 0], errors[..., 0], units, "1/f term at 1 Hz"),
        **with_error("gamma", dims, values[..., 1], errors[..., 1], "1", "frequency exponent γ"),
        **with_error("floor", dims, values[..., 2], errors[..., 2], units, "white floor"),
        **with_error("plateau", along, values[..., 3::2], errors[..., 3::2], units, "Lorentzian's plateau"),
        **with_error(
            "corner", along, values[..., 4::2], errors[..., 4::2], "Hz", "Lorentzian's corner frequency"
        ),
        "n_lorentzians": variable(dims, np.reshape(counts, shape), "1", "number of Lorentzians"),
        "n_averages": variable(
            dims, np.reshape([r.averages for r in results], shape), "1", "number of averages"
        ),
        "psd": variable(psd.dims, psd.values.copy(), units, "power spectral density"),
        "fitted": variable(psd.dims, flicker + floor + np.nansum(terms, axis=-2), units, "fitted spectrum"),
        "flicker_psd": variable(psd.dims, flicker, units, "1/f term"),
        "lorentzian_psd": variable((*along, "frequency"), terms, units, "each Lorentzian"),
        "used": variable(
            psd.dims, np.reshape([r.used for r in results], psd.shape), "1", "whether it is fitted"
        ),
        "line": variable(
            psd.dims, np.reshape([r.lines for r in results], psd.shape), "1", "whether it is a line"
        ),
    }
    coords = {key: label for key, label in psd.coords.variables.items() if key not in (*variables, *MOMENTS)}
    coords["frequency"] = xr.Variable("frequency", psd["frequency"].values, FREQUENCY.attrs)
    coords["lorentzian"] = variable("lorentzian", np.arange(max(counts)), "1", "Lorentzian, by rising corner")
    tally = Counter(warning for result in results for warning in dict.fromkeys(result.warnings))
    warnings = [
        text if not dims else f"In {n} of {len(results)} spectra: {text}" for text, n in tally.items()
    ]
    return xr.Dataset(variables, described(coords), {"source": source, "warnings": warnings})
