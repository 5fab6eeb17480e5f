"""The conductance fit at every bias: the loss, the noise that it implies, and D_it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.physics.constants import Array
from noisewidgets.units import cm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, Axis, Chart, Series, ramp
from noisewidgets.widgets.kit.plots.shapes import filled_contours, thinned
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.steering import trusted_flags
from noisewidgets.widgets.viewers.curves import fitted, frequency_axis, listed, origin, units_of, values

MOST_BIASES = 7
_REASONS = {
    "too_few_points": "too few points",
    "accumulation": "the surface is accumulated",
    "cox_too_low": "C_{ox} is too low for the data, so check the gate's size and oxide",
    "resistance_dominates": "the series resistance hides the peak",
    "peak_outside_band": "the peak lies outside the band",
    "poor_fit": "the model misses the data",
}
LOSS = Axis("loss", "F/cm²")
# Each curve's title, its axis, and the factor from SI to the axis's units.
CURVES = {
    "gp_over_omega": ("G_{p}/ω", LOSS, cm**2),
    "cp": ("C_{p}", Axis("C", "F/cm²"), cm**2),
    "charge_psd": ("S_{N}", Axis("noise", "cm⁻²/Hz", log=True), cm**2),
    "voltage_psd": ("S_{V}", Axis("noise", "V²cm²/Hz", log=True), cm**-2),
}


def _by_bias(data: xr.Dataset, name: str) -> Array:
    return data.variables[name].transpose(..., "frequency").values.reshape(-1, data.sizes["frequency"])


def _bias_axis(data: xr.Dataset, name: str) -> tuple[Array, Axis]:
    """The one swept quantity, or else a count of the curves."""
    dims = [str(dim) for dim in data.variables[name].dims if dim != "frequency"]
    if len(dims) == 1 and dims[0] in data.coords and data.variables[dims[0]].dtype.kind in "fiu":
        return values(data, dims[0]), Axis(
            "gate voltage" if dims[0] == "vgs" else dims[0], units_of(data, dims[0])
        )
    return np.arange(1.0, len(_by_bias(data, name)) + 1), Axis("curve")


def _some_biases(data: xr.Dataset, name: str) -> tuple[slice, list[str]]:
    places, axis = _bias_axis(data, name)
    some = thinned(len(places), MOST_BIASES)
    return some, [number(place, axis.units) for place in places[some]] if len(places) > 1 else [origin(data)]


def _dots(labels: Any, frequency: Array, rows: Array) -> Series:
    some = thinned(len(frequency), 80)
    return Series(labels, frequency[some], rows[:, some], ramp(len(rows)), "dots", 1.7, name="data")


def overview(fit: xr.Dataset) -> list[Chart]:
    frequency, (some, labels) = values(fit, "frequency"), _some_biases(fit, "gp_over_omega")
    charts, is_trusted = [], trusted_flags(fit).reshape(-1, 1)
    for name, keyed in (("gp_over_omega", labels), ("voltage_psd", "")):
        title, y, scale = CURVES[name]
        points, curves = (_by_bias(fit, key) * scale for key in (name, f"{name}_fit"))
        curves = np.where(is_trusted, curves, np.nan)[some]
        series = [
            _dots(keyed, frequency, points[some]),
            Series("", frequency, curves, ramp(len(curves)), width=1.3, name="fit"),
        ]
        title = f"{title}, {origin(fit)}" if keyed else f"{title} predicted from the loss"
        charts.append(Chart(title, frequency_axis(frequency), y, series))

    places, bias = _bias_axis(fit, "gp_over_omega")
    loss, levels = _by_bias(fit, "gp_over_omega") * cm**2, np.array([0.2, 0.4, 0.6, 0.8])
    top = np.fmax.reduce(_by_bias(fit, "gp_over_omega_fit") * cm**2, axis=None)
    if len(places) > 1 and top > 0:
        names = [f"{level:.0%}" for level in levels]
        contours = filled_contours(frequency, places, loss, (top * levels).tolist(), names)
        charts.append(Chart("G_{p}/ω over its peak", frequency_axis(frequency), bias, contours))
    return [*charts, densities(fit, 3 if len(charts) == 3 else 6)]


def densities(fit: xr.Dataset, span: int, on_click: Callable[[int], object] | None = None) -> Chart:
    """D_it against energy, or else against bias. `on_click` is told the flat index of a bias."""
    x, along = _bias_axis(fit, "gp_over_omega")
    if "energy" in fit and np.isfinite(values(fit, "energy")).any():
        x, along = values(fit, "energy").ravel(), Axis("energy above mid-gap", "eV")
    dit, error, simple = (values(fit, name).ravel() * cm**2 for name in ("dit", "dit_err", "dit_peak"))
    series = [
        Series("fit", x, dit, BLUE, "dots", 3, error=error, on_click=on_click),
        Series("2.5 × peak, unchecked", x, simple, GREY, "rings", 3),
    ]
    y = Axis("density", "cm⁻²eV⁻¹", log=True)
    return Chart("D_{it}", along, y, series, span, empty="No bias gives a number to trust.")


def summary(fit: xr.Dataset, shown: xr.Dataset | None = None) -> str:
    """The count of trusted biases, and the figures of the one `shown`, or else of a middle one."""
    places, bias = _bias_axis(fit, "gp_over_omega")
    trusted, where = np.flatnonzero(values(fit, "trusted")), ""
    count = f"{len(trusted)} of {len(places)} biases trusted" * (len(places) > 1)
    if shown is None and len(trusted):
        middle = trusted[len(trusted) // 2]
        shown = fit.isel(dict(zip(fit.dit.dims, np.unravel_index(middle, fit.dit.shape), strict=True)))
        where = f"at {bias.label} {number(places[middle], bias.units)}: " * (len(places) > 1)
    if shown is None or not values(shown, "trusted"):
        reasons = [
            words for flag, words in _REASONS.items() if shown and flag in shown and values(shown, flag)
        ]
        return listed([count, f"✖ No result at this bias: {reasons[0]}" if reasons else "✖ No result"])
    density = f"{where}D_{{it}} = {fitted(shown, 'dit', (), cm**-2, 'cm⁻²eV⁻¹')}"
    return listed([count, density, f"σ = {fitted(shown, 'sigma')}", f"τ = {fitted(shown, 'tau')}"])
