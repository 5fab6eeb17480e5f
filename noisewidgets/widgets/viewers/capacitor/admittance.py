"""The measuring side of the ConductanceViewer: C and G against frequency, and their fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment.steering import Keywords, Steering
from noisewidgets.physics.constants import Array
from noisewidgets.progress import Progress
from noisewidgets.quantities import UF_PER_CM2, Unit
from noisewidgets.units import cm, us
from noisewidgets.widgets.kit.plots.chart import BLUE, INK, RED, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import thinned
from noisewidgets.widgets.kit.steering import Entry, FitViewer, Job, Menu, Parameter, fit_curve, is_trusted
from noisewidgets.widgets.kit.viewer import Choice, Drawing
from noisewidgets.widgets.viewers.capacitor import conductance_fit
from noisewidgets.widgets.viewers.curves import frequency_axis, origin, percent_missed, residuals, values

SIMULATED_NOISE = 0.01
_TERMINALS = {
    "conductance": ("G/ω at the terminals", Axis("loss", "F")),
    "capacitance": ("C at the terminals", Axis("capacitance", "F")),
}


class AdmittanceViewer(FitViewer):
    """A subclass declares `show`, with "fit" and "overview" among its choices, and gives `_response`."""

    along, fit_name, plural, sources = "frequency", "conductance_fit", "biases", ("measured_admittance",)
    fit_tooltip = "Fit the measurement, or else a simulated one, with the device's oxide, area and doping"
    use_tooltip = "Give the model the interface states and the band bending that are found at this bias"
    show: Any
    series_resistance = Choice("How the fit treats series resistance", none="none", estimate="estimated")

    @property
    def shows_measurement(self) -> bool:
        return self.show in ("fit", "overview")

    @property
    def shows_model(self) -> bool:
        return super().shows_model or not self.shows_measurement

    @property
    def has_panel(self) -> bool:
        return super().has_panel and self.shows_measurement

    def prepare(self, steering: Steering) -> Job:
        data = self.data_to_fit(steering) or self._simulated_measurement()
        data = steering.within_band(data, *_TERMINALS)
        arguments: Keywords = {"device": self.experiment.device} | steering.options

        def job(progress: Progress) -> xr.Dataset:
            from noisewidgets.extract.capacitor import fit_conductance

            return fit_conductance(data, progress=progress, **arguments)

        return job

    def defaults(self) -> Keywords:
        return {"series_resistance": "estimate" if self.series_resistance == "estimate" else 0.0}

    def uses(self) -> Sequence[str]:
        return [f"device.{name}" for name in ("width", "length", "tox", "permittivity", "doping")]

    def menus(self) -> Sequence[Menu | Entry]:
        data, ways = self.measurement(), {0.0: "none", "estimate": "from accumulation"}
        heat = Entry("temperature", "T", "The file states no temperature", Unit("K", 1.0, ""), "300, assumed")
        return [
            Menu("series_resistance", "series R", "How the fit treats series resistance", ways),
            *[heat] * (data is not None and "temperature" not in data.coords),
        ]

    def parameters(self) -> Sequence[Parameter]:
        return [
            Parameter.like(self.experiment, "states.dit"),
            Parameter.like(self.experiment, "states.sigma"),
            Parameter("tau", "τ", Unit("µs", us, ""), us),
            Parameter("cd", "C_{D}", UF_PER_CM2, 1e-4),
            Parameter("border_density", "N_{bt} (cm⁻³eV⁻¹)", Unit("", cm**-3, "")),
            Parameter("loss_tangent", "tan δ"),
        ]

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        if not len(trusted := np.flatnonzero(values(fit, "trusted"))):
            raise InputError("The fit gives no result at this bias. Pick one that is trusted.")
        names = ("dit", "sigma", "capture", "band_bending")
        found = {
            name: values(fit, name).flat[trusted[len(trusted) // 2]].item() for name in names if name in fit
        }
        found = {name: value for name, value in found.items() if np.isfinite(value)}
        e = self.experiment
        bending = found.pop("band_bending", e.band_bending)
        heat = {"temperature": fit.temperature.item()} if fit.get("temperature", np.ones(2)).size == 1 else {}
        return {
            "states": e.states.replace(**found, edge_dit=0, peak_dit=0, profile=()),
            "band_bending": bending,
            "linked": False,
            **heat,
        }

    def first_place(self, data: xr.Dataset, dim: str) -> int:
        """The bias whose loss peaks nearest the middle of the band."""
        conductance = data.variables["conductance"].transpose(..., "frequency")
        peaks = np.nan_to_num(_shown("conductance", values(data, "frequency"), conductance.values)).argmax(-1)
        best = np.unravel_index(np.abs(peaks - data.sizes["frequency"] / 2).argmin(), peaks.shape)
        return int(dict(zip(conductance.dims, best, strict=False)).get(dim, 0))

    def setup(self) -> None:
        self.watch(self._show_measurement, self.sources)
        self._show_measurement()

    def show_fit(self) -> None:
        self.show = self.show if self.shows_measurement else "fit"

    def offers(self, option: str) -> bool:
        return super().offers(option) and (option != "model" or self.show == "fit")

    def _show_measurement(self, _change: object = None) -> None:
        if self.is_measuring:
            self.show_fit()

    def _response(self, **changes: Any) -> xr.Dataset:
        raise NotImplementedError

    def _simulated_measurement(self) -> xr.Dataset:
        bending = self.experiment.band_bending + np.arange(-3.0, 3)
        clean = self._response(frequency=np.geomspace(10, 1e7, 43), band_bending=bending)
        scatter = np.random.default_rng(self.experiment.seed).normal(
            1, SIMULATED_NOISE, (2, *clean.capacitance.shape)
        )
        noisy = {
            name: clean[name].copy(data=clean[name].values * factor)
            for name, factor in zip(("capacitance", "conductance"), scatter, strict=True)
        }
        data = xr.Dataset(noisy, attrs={"source": "simulated", "warnings": []}).rename(band_bending="bending")
        return data.assign_coords(bending=data.bending.assign_attrs(units="kT/q"))

    def draw(self) -> Drawing:
        whole, measured = self.experiment.conductance_fit, self.measurement()
        if whole is not None and (self.show == "overview" or measured is None):
            charts = conductance_fit.overview(whole)
            return Drawing(lambda: whole, charts, conductance_fit.summary(whole), self.doubts(measured))
        if measured is None:
            hint = "Open a file of C and G against frequency, or press Fit to try a simulated one."
            chart = Chart("G_{p}/ω", frequency_axis([1, 1e6]), conductance_fit.LOSS, [], span=6, empty=hint)
            return Drawing(xr.Dataset, [chart])
        fit, curve = self.shown_fit(), self.numbered(measured).isel(self.place())
        charts = [self._terminal_chart(name, curve, fit) for name in _TERMINALS]
        summary = "Check the gate's size, oxide and doping, and press Fit."
        if whole is not None and fit is not None:
            frequency = values(fit, "frequency")
            misses = np.array([percent_missed(fit, name) for name in _TERMINALS if f"{name}_residual" in fit])
            dots = Series(("G", "C")[: len(misses)], frequency, misses, (BLUE, INK), "dots", 2)
            charts.append(self.steered(residuals(charts[0].x, [dots] if misses.size else [], span=3)))
            charts.append(replace(conductance_fit.densities(whole, 3, self._go_to_bias), height=0.85))
            summary = conductance_fit.summary(whole, fit)
        return Drawing(lambda: whole or measured, charts, summary, self.doubts(measured))

    def _go_to_bias(self, index: int) -> None:
        fit = self.experiment.conductance_fit
        assert fit is not None
        with self.experiment.history.together():
            for dim, position in zip(fit.dit.dims, np.unravel_index(index, fit.dit.shape), strict=True):
                self.go_to(str(dim), int(position))

    def _terminal_chart(self, name: str, curve: xr.Dataset, fit: xr.Dataset | None) -> Chart:
        frequency = values(curve, "frequency")
        some = thinned(len(frequency))
        dots = _shown(name, frequency, values(curve, name))[some]
        series = self.points(
            Series(origin(curve), frequency[some], dots, BLUE, "dots", 2.4), frequency=frequency[some]
        )
        if self.model:
            response = self._response(frequency=frequency[some])
            series.append(
                Series(
                    "model",
                    frequency[some],
                    _shown(name, frequency[some], values(response, name)),
                    INK,
                    "dashed",
                    1.4,
                )
            )
        if fit is not None and f"{name}_fit" in fit:
            line = _shown(name, values(fit, "frequency"), values(fit, f"{name}_fit"))
            series.append(
                fit_curve(Series("fit", values(fit, "frequency"), line, RED, width=1.6), is_trusted(fit))
            )
        title, y = _TERMINALS[name]
        return self.steered(Chart(title, frequency_axis(frequency), y, series))


def _shown(name: str, frequency: Array, curve: Array) -> Array:
    """A conductance is drawn over ω."""
    return (
        curve / (2 * np.pi * np.where(frequency > 0, frequency, np.nan)) if name == "conductance" else curve
    )
