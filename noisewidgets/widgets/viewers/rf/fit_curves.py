"""A measured two-port as dots, its fit as lines, and what is left between them."""

from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.physics.constants import Array
from noisewidgets.physics.twoport import Matrix, y_to_s
from noisewidgets.widgets.kit.plots.chart import BLUE, GREEN, INK, ORANGE, PURPLE, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import thinned
from noisewidgets.widgets.kit.steering import FitViewer, fit_curve, is_trusted
from noisewidgets.widgets.viewers.curves import frequency_axis, residuals, values
from noisewidgets.widgets.viewers.rf.two_port import PORTS

_COLOURS = (BLUE, PURPLE, GREEN, ORANGE)
_NAMES = [f"S_{{{port}}}" for port in PORTS]


def _s(y: Array) -> Array:
    """The four S-parameters at 50 Ω, as rows."""
    with np.errstate(invalid="ignore"):  # points that were left out are NaN
        return np.array(y_to_s(Matrix(*y.reshape(-1, 4).T), 50.0))


def _decibels(y: Array) -> Array:
    sizes = np.abs(_s(y))
    return 20 * np.log10(np.where(sizes > 0, sizes, np.nan))


def _losses(y: Array) -> Array:
    return np.array([y[:, 0, 0].real, -y[:, 0, 1].real])


def charts(
    viewer: FitViewer, frequency: Array, y: Array, fit: xr.Dataset | None, model: Array | None, origin: str
) -> list[Chart]:
    """`y` is the data and `model` that of the sliders, both over `frequency`."""
    some, x = thinned(len(frequency), 120), frequency_axis(frequency)
    shown, found = frequency[some], []
    if fit is not None:
        is_fitted = np.isfinite(values(fit, "y").sum(axis=(-1, -2)))
        within = np.maximum.accumulate(is_fitted) & np.maximum.accumulate(is_fitted[::-1])[::-1]
        y_fit = np.where(within[:, None, None], values(fit, "y_fit"), np.nan)
    for title, axis, names, curve in (
        (f"|S|, {origin}", Axis("magnitude", "dB"), _NAMES, _decibels),
        ("Gate loss", Axis("conductance", "S", True, decades=6), ["Re(y_{11})", "−Re(y_{12})"], _losses),
    ):
        colours = _COLOURS[: len(names)]
        series = viewer.points(Series(names, shown, curve(y[some]), colours, "dots", 2, 0.7), frequency=shown)
        if model is not None:
            series.append(Series("model", shown, curve(model[some]), colours, "dashed", 1.2))
        if fit is not None:
            line = Series("fit", values(fit, "frequency")[some], curve(y_fit[some]), INK, width=1.2)
            series.append(fit_curve(line, is_trusted(fit)))
        found.append(Chart(title, x, axis, series))
    if fit is not None:
        misses = 100 * np.abs(_s(values(fit, "y")[some]) - _s(y_fit[some]))
        dots = Series("", values(fit, "frequency")[some], misses, _COLOURS, "dots", 1.6, name="distance in S")
        found.append(replace(residuals(x, [dots]), title="|S − fit|"))
    return [*map(viewer.steered, found)]
