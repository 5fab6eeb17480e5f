"""The plots and the figures of the DeviceCurveViewer."""

from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.models.device import channel, electrostatics
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.units import cm
from noisewidgets.widgets.kit.controls import control_for
from noisewidgets.widgets.kit.plots.chart import BLUE, INK, RED, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.steering import FitViewer, fit_curve, is_trusted
from noisewidgets.widgets.viewers.curves import fitted, listed, origin, percent_missed, residuals, values

_CURRENT, _LOG_CURRENT = Axis("current", "A"), Axis("current", "A", log=True, decades=12)
_GM, _CAPACITANCE = Axis("slope", "S"), Axis("capacitance", "F")
_VOLTAGES = {"vgs": "gate voltage", "vds": "drain voltage"}
# Each figure's label, the size of its unit in SI, and that unit if it is not the fit's own.
_FIGURES: dict[str, tuple[str, float, str | None]] = {
    "threshold": ("V_{th}", 1.0, None),
    "swing": ("swing", 1e-3, "mV/dec"),
    "mobility": ("µ_{0}", cm**2, "cm²/Vs"),
    "tox": ("electrical t_{ox}", 1.0, None),
    "tox_physical": ("physical t_{ox}", 1.0, None),
    "effective_length": ("L_{eff}", 1.0, None),
}


def swept_voltage(data: xr.Dataset) -> str:
    """The gate's, unless the file holds output curves."""
    return "vds" if data.sizes.get("vds", 0) > max(data.sizes.get("vgs", 0), 1) else "vgs"


def _axis(voltages: Array, name: str = "vgs") -> Axis:
    low, high = float(np.nanmin(voltages)), float(np.nanmax(voltages))
    margin = 0.02 * (high - low) or 0.1
    return Axis(_VOLTAGES[name], "V", limits=(low - margin, high + margin))


def _slope(voltage: Array, current: Array) -> Array:
    """Between neighbours, so that voltages may repeat or turn back."""
    with np.errstate(all="ignore"):
        slopes = np.abs(np.gradient(current) / np.gradient(voltage)) if len(voltage) > 1 else current * np.nan
    return np.where(np.isfinite(slopes), slopes, np.nan)


@results.result("device", "vds", "temperature")
def model_curves(e: results.Settings) -> xr.Dataset:
    span = control_for(e, "vgs")
    reach = span.high - span.low
    vgs = e.device.sign * np.linspace(-0.6 * reach, reach, 97)
    current = channel.drain_current(e.device, vgs, e.vds, e.temperature)
    curves = {
        "id": variable("vgs", np.abs(current.id), "A", "drain current"),
        "gm": variable("vgs", np.abs(current.gm), "S", "transconductance"),
        "capacitance": variable("vgs", _model_capacitance(e, vgs), "F", "gate capacitance"),
    }
    return xr.Dataset(curves, {"vgs": variable("vgs", vgs, "V", "gate voltage")}, {"source": "simulated"})


def _model_capacitance(e: results.Settings, vgs: Array) -> Array:
    capacitance: Array = values(electrostatics(e.device, vgs=vgs, temperature=e.temperature), "cgg")
    return capacitance * float(e.device.area)


def of_model(model: xr.Dataset) -> list[Chart]:
    vgs = values(model, "vgs")
    plots = [("|I_{d}|", "id", _LOG_CURRENT), ("|I_{d}|, linear", "id", _CURRENT), ("g_{m}", "gm", _GM)]
    return [
        Chart(
            title,
            _axis(vgs),
            y,
            [Series("model" * (y is _LOG_CURRENT), vgs, values(model, name), BLUE, name=name)],
        )
        for title, name, y in [*plots, ("C_{gg}", "capacitance", _CAPACITANCE)]
    ]


def model_summary(e: results.Settings) -> str:
    threshold = f"The model: V_{{th}} = {number(e.device.threshold(e.temperature), 'V')}"
    return listed(
        [
            threshold,
            f"C_{{ox}} = {number(e.device.cox * cm**2, 'F/cm²')}",
            "Open an I-V or a C-V file to fit your own device.",
        ]
    )


def of_current(
    viewer: FitViewer, curve: xr.Dataset, fit: xr.Dataset | None, with_linear: bool
) -> list[Chart]:
    """The current and its slope; and once fitted, the residuals."""
    e, name = viewer.experiment, swept_voltage(curve)
    voltage, current = values(curve, name), np.abs(values(curve, "id"))
    x, lines = _axis(voltage, name), []
    if viewer.model:
        bias = {
            key: values(curve, key) if key in curve.coords else getattr(e, key)
            for key in ("vgs", "vds", "temperature")
        }
        vgs, vds = (
            e.device.sign * np.sign(np.nanmean(bias["vds"]) or 1) * bias[key] for key in ("vgs", "vds")
        )
        modelled = np.abs(channel.drain_current(e.device, vgs, vds, bias["temperature"]).id)
        lines.append(Series("model", voltage, modelled, INK, "dashed", 1.4))
    if fit is not None:
        used = values(fit, "vgs")[values(fit, "used").astype(bool)] if "used" in fit else voltage
        within = (values(fit, "vgs") >= used.min(initial=np.inf)) & (
            values(fit, "vgs") <= used.max(initial=-np.inf)
        )
        line = Series(
            "fit", values(fit, "vgs"), np.where(within, values(fit, "id_fit"), np.nan), RED, width=1.6
        )
        lines.append(fit_curve(line, is_trusted(fit)))

    def chart(title: str, y: Axis, is_slope: bool = False) -> Chart:
        dots = Series(
            origin(curve), voltage, _slope(voltage, current) if is_slope else current, BLUE, "dots", 2.4
        )
        series = viewer.points(dots, **{name: voltage})
        series += [replace(line, y=_slope(line.x, line.y)) if is_slope else line for line in lines]
        if y is not _LOG_CURRENT:
            series = [replace(each, label="", name=each.name or str(each.label)) for each in series]
        return Chart(title, x, y, series)

    slope = chart("g_{m}", _GM, True) if name == "vgs" else chart("g_{d}", _GM, True)
    charts = [chart("|I_{d}|", _LOG_CURRENT), *[chart("|I_{d}|, linear", _CURRENT)] * with_linear, slope]
    if fit is not None and "id_residual" in fit:
        misses = percent_missed(fit, "id")
        charts.append(
            residuals(x, [Series("", values(fit, "vgs"), misses, BLUE, "dots", 2, name="current")], 3)
        )
    return [*map(viewer.steered, charts)] if name == "vgs" else charts


def of_capacitance(
    viewer: FitViewer, curve: xr.Dataset, fit: xr.Dataset | None, is_alone: bool
) -> list[Chart]:
    """Beside an I-V curve, the band and the points that are left out are that curve's."""
    vgs = values(curve, "vgs")
    dots, x = Series(origin(curve), vgs, values(curve, "capacitance"), BLUE, "dots", 2.4), _axis(vgs)
    series = viewer.points(dots, vgs=vgs) if is_alone else [dots]
    charts = [Chart("C", x, _CAPACITANCE, series, 6 if is_alone else 3)]
    if viewer.model:
        series.append(Series("model", vgs, _model_capacitance(viewer.experiment, vgs), INK, "dashed", 1.4))
    if fit is not None and "capacitance_fit" in fit:
        fitted_at = values(fit, "cv_vgs")
        series.append(
            fit_curve(
                Series("fit", fitted_at, values(fit, "capacitance_fit"), RED, width=1.6), is_trusted(fit)
            )
        )
        misses = Series(
            "", fitted_at, percent_missed(fit, "capacitance"), BLUE, "dots", 2, name="capacitance"
        )
        charts += [residuals(x, [misses])] * is_alone
    return [*map(viewer.steered, charts)] if is_alone else charts


def summary(fit: xr.Dataset | None) -> str:
    if fit is None:
        return "Check the gate's size, and press Fit. Open an I-V and a C-V in turn to fit them together."
    if not is_trusted(fit):
        return "✖ The fit is rejected, so it gives no numbers."
    peak = float(values(fit, "peak_gm")) if "peak_gm" in fit else np.nan
    return f"{fit.attrs['polarity']}-channel, peak g_{{m}} {number(peak, 'S')}" if np.isfinite(peak) else ""


def table(fit: xr.Dataset | None) -> list[list[str]]:
    if fit is None or not is_trusted(fit):
        return []
    cells = {
        label: fitted(fit, name, (), scale, units)
        + (" (assumed)" if name == "tox" else " (fixed)") * bool(values(fit, f"{name}_err") == 0)
        for name, (label, scale, units) in _FIGURES.items()
        if name in fit and np.isfinite(values(fit, name))
    }
    return [[*cells], [*cells.values()]]
