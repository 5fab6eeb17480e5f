"""The fits of a sweep of spectra, as one Dataset."""

import numpy as np
import xarray as xr

from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.noise.spectrum import model
from noisewidgets.extract.noise.spectrum.model import CORNERS, DRIFT, FLICKER, NAMES, PLATEAUS
from noisewidgets.extract.noise.spectrum.one_spectrum import Measurement, Result
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.noise import WELCH_LABELS
from noisewidgets.models.sweep import described, variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import FREQUENCY


def to_dataset(
    spectrum: xr.Dataset, measured: list[Measurement], results: list[Result], input_units: str
) -> xr.Dataset:
    """`input_units` are those of the terms, which stand in front of the response."""
    psd = spectrum["psd"]
    dims, shape, units = psd.dims[:-1], psd.shape[:-1], psd.attrs.get("units", "")
    counts = [model.count_of(result.values) for result in results]
    table = np.full((2, len(results), len(NAMES) + 2 * max(counts)), np.nan)
    curves = np.full((len(results), 4 + max(counts), psd.shape[-1]), np.nan)
    for row, (one, result, count) in enumerate(zip(measured, results, counts, strict=True)):
        table[:, row, : len(result.values)] = result.values, result.errors
        if result.used.any():
            curves[row, : 4 + count] = _curves(psd["frequency"].values, one, result)
    table, curves = table.reshape(2, *shape, -1), curves.reshape(*shape, *curves.shape[1:])
    fitted, gain, flicker, drift = (curves[..., row, :] for row in range(4))
    along = (*dims, "lorentzian")

    variables: dict[str, xr.Variable] = {}
    for name, its_units, long_name in (
        ("flicker", input_units, "1/f term at 1 Hz"),
        ("gamma", "1", "frequency exponent γ"),
        ("floor", input_units, "white floor"),
        ("rolloff", "Hz", "half-power frequency of the fitted roll-off"),
        ("highpass", "Hz", "half-power frequency of the fitted AC coupling"),
    ):
        value, error = table[..., NAMES.index(name)]
        variables |= with_error(name, dims, value, error, its_units, long_name)
    for name, places, its_units, long_name in (
        ("plateau", PLATEAUS, input_units, "Lorentzian's plateau"),
        ("corner", CORNERS, "Hz", "Lorentzian's corner frequency"),
    ):
        value, error = table[..., places]
        variables |= with_error(name, along, value, error, its_units, long_name)
    used, lines = (np.reshape([getattr(r, name) for r in results], psd.shape) for name in ("used", "lines"))
    variables |= {
        "n_lorentzians": variable(dims, np.reshape(counts, shape), "1", "number of Lorentzians"),
        "n_averages": variable(
            dims, np.reshape([result.averages for result in results], shape), "1", "number of averages"
        ),
        "psd": variable(psd.dims, psd.values.copy(), units, "power spectral density"),
        "fitted": variable(psd.dims, fitted, units, "fitted spectrum"),
        "residual": variable(psd.dims, psd.values / fitted - 1, "1", "measured over fitted spectrum, less 1"),
        "flicker_psd": variable(psd.dims, flicker, input_units, "1/f term"),
        "drift_psd": variable(psd.dims, drift, input_units, "drift term"),
        "lorentzian_psd": variable((*along, "frequency"), curves[..., 4:, :], input_units, "each Lorentzian"),
        "filter_gain": variable(psd.dims, gain, "1", "power gain of the fitted filters"),
        "used": variable(psd.dims, used, "1", "whether it is fitted"),
        "line": variable(psd.dims, lines, "1", "whether it is a line"),
    }
    hidden = (*variables, *WELCH_LABELS, "trusted")
    coords = {key: label for key, label in psd.coords.variables.items() if key not in hidden}
    coords["frequency"] = xr.Variable("frequency", psd["frequency"].values, FREQUENCY.attrs)
    coords["lorentzian"] = variable("lorentzian", np.arange(max(counts)), "1", "Lorentzian, by rising corner")
    verdict = Verdict(shape, "spectra")
    for row, result in enumerate(results):
        for gravity, text in result.doubts:
            verdict.add(gravity, f"In {{count}}: {text}" if dims else text, where=row)
    verdict.inherit(spectrum)
    attrs = {"source": str(spectrum.attrs.get("source", ""))}
    return verdict.attach(xr.Dataset(variables, described(coords), attrs), dims)


def _curves(frequency: Array, measured: Measurement, result: Result) -> Array:
    """The fit as it was measured, the filters' gain, and the 1/f, drift and Lorentzian terms before both."""
    frequency, values = np.where(frequency > 0, frequency, np.nan), result.curve_values
    fitted = model.components(frequency, values, result.sampling)[0]
    fitted *= 1.0 if measured.response is None else measured.response
    fitted += 0.0 if measured.background is None else measured.background[0]
    unfiltered = values.copy()
    unfiltered[[model.HIGHPASS, model.ROLLOFF]] = 0
    terms = model.components(frequency, unfiltered, result.sampling)[1]
    gain = model.gain_of(frequency, values, result.sampling.rate)
    return np.vstack([fitted, gain, terms[FLICKER], terms[DRIFT], terms[PLATEAUS]])
