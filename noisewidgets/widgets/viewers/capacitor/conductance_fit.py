"""A measured admittance and its fit, as the ConductanceViewer draws them."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.physics.constants import Array
from noisewidgets.units import cm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, Axis, Chart, Series, ramp
from noisewidgets.widgets.kit.plots.shapes import error_bars, filled_contours, thinned
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.viewer import Drawing, warnings_of
from noisewidgets.widgets.viewers.curves import fitted, frequency_axis, listed, origin, units_of, values

MOST_BIASES = 7
LOSS = Axis("loss", "F/cm²")
# Each curve's title, its axis, and the factor from SI to the axis's units.
CURVES = {
    "gp_over_omega": ("G_{p}/ω", LOSS, cm**2),
    "cp": ("C_{p}", Axis("C", "F/cm²"), cm**2),
    "charge_psd": ("S_{N}", Axis("noise", "cm⁻²/Hz", log=True), cm**2),
    "voltage_psd": ("S_{V}", Axis("noise", "V²cm²/Hz", log=True), cm**-2),
}


def draw(measured: xr.Dataset | None, fit: xr.Dataset | None) -> Drawing:
    if fit is not None:
        return _fit(fit)
    if measured is None:
        hint = "Open a file of C and G against frequency, or press Fit to try a simulated one."
        return Drawing(xr.Dataset, [Chart("G_{p}/ω", frequency_axis([1, 1e6]), LOSS, [], span=6, empty=hint)])
    frequency = values(measured, "frequency")
    capacitance, conductance = (_by_bias(measured, name) for name in ("capacitance", "conductance"))
    some, labels = _some_biases(measured, "capacitance")
    omega = 2 * np.pi * np.where(frequency > 0, frequency, np.nan)
    charts = [
        Chart(
            "C at the terminals",
            frequency_axis(frequency),
            Axis("capacitance", "F"),
            [_dots(labels, frequency, capacitance[some])],
        ),
        Chart(
            "G/ω at the terminals",
            frequency_axis(frequency),
            Axis("loss", "F"),
            [_dots(labels, frequency, conductance[some] / omega)],
        ),
    ]
    return Drawing(
        lambda: measured,
        charts,
        "Set the device's oxide, area and doping, then press Fit.",
        warnings_of(measured),
    )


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


def _fit(fit: xr.Dataset) -> Drawing:
    frequency, (some, labels) = values(fit, "frequency"), _some_biases(fit, "gp_over_omega")
    charts = []
    for name, keyed in (("gp_over_omega", labels), ("voltage_psd", "")):
        title, y, scale = CURVES[name]
        points, curves = (_by_bias(fit, key)[some] * scale for key in (name, f"{name}_fit"))
        series = [
            _dots(keyed, frequency, points),
            Series("", frequency, curves, ramp(len(curves)), width=1.3, name="fit"),
        ]
        charts.append(
            Chart(
                f"{title}, {origin(fit)}" if keyed else f"{title} predicted from the loss",
                frequency_axis(frequency),
                y,
                series,
            )
        )

    places, bias = _bias_axis(fit, "gp_over_omega")
    loss, levels = _by_bias(fit, "gp_over_omega") * cm**2, np.array([0.2, 0.4, 0.6, 0.8])
    top = np.fmax.reduce(_by_bias(fit, "gp_over_omega_fit") * cm**2, axis=None)
    if len(places) > 1 and top > 0:
        names = [f"{level:.0%}" for level in levels]
        contours = filled_contours(frequency, places, loss, (top * levels).tolist(), names)
        charts.append(Chart("G_{p}/ω over its peak", frequency_axis(frequency), bias, contours))
    has_energy = "energy" in fit and np.isfinite(values(fit, "energy")).any()
    x, along = (
        (values(fit, "energy").ravel(), Axis("energy above mid-gap", "eV")) if has_energy else (places, bias)
    )
    dit, error, simple = (values(fit, name).ravel() * cm**2 for name in ("dit", "dit_err", "dit_peak"))
    densities = [
        error_bars(x, dit, error, BLUE, log=True),
        Series("fit", x, dit, BLUE, "dots", 3),
        Series("2.5 × peak", x, simple, GREY, "dots", 3),
    ]
    y = Axis("density", "cm⁻²eV⁻¹", log=True)
    charts.append(
        Chart(
            "D_{it}",
            along,
            y,
            densities,
            3 if len(charts) == 3 else 6,
            empty="No bias gives a number to trust.",
        )
    )
    return Drawing(lambda: fit, charts, _summary(fit, places, bias), warnings_of(fit))


def _summary(fit: xr.Dataset, places: Array, bias: Axis) -> str:
    trusted = np.flatnonzero(values(fit, "trusted"))
    count = f"{len(trusted)} of {len(places)} biases trusted"
    if not len(trusted):
        return count
    middle = trusted[len(trusted) // 2]
    place = np.unravel_index(middle, fit.variables["dit"].shape)
    where = f"at {bias.label} {number(places[middle], bias.units)}: " if len(places) > 1 else ""
    density = f"{where}D_{{it}} = {fitted(fit, 'dit', place, cm**-2, 'cm⁻²eV⁻¹')}"
    return listed([count, density, f"σ = {fitted(fit, 'sigma', place)}", f"τ = {fitted(fit, 'tau', place)}"])
