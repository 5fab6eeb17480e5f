"""The noise spectrum: the exact Lorentzians, a Welch estimate, and a measurement."""

from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.models.device import channel
from noisewidgets.physics.constants import K_B, Array
from noisewidgets.progress import Progress
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.plots.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    Axis,
    Chart,
    Series,
    trap_colour,
)
from noisewidgets.widgets.kit.plots.shapes import log_bins
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.task import Store
from noisewidgets.widgets.kit.viewer import Choice, Drawing, Viewer, switch, warnings_of
from noisewidgets.widgets.viewers.curves import (
    combined,
    family,
    fitted,
    frequency_axis,
    listed,
    origin,
    units_of,
    values,
)

MOST_LORENTZIANS, MOST_NAMED = 30, 6
_REFERRED = {
    "drain": ("S_{V}", "drain voltage noise", "V²"),
    "current": ("S_{I}", "drain current noise", "A²"),
    "normalised": ("S_{I}/I_{d}²", "relative noise", "1"),
    "gate": ("S_{Vg}", "gate-referred noise", "V²"),
}


class SpectrumViewer(Viewer):
    """The total spectrum, each trap's Lorentzian, the Welch estimate, the thermal floor and a measurement.

    Options: `referred` ("drain", "current", "normalised" or "gate"), `weighting` ("plain" or "frequency",
    for f·S), `welch` and `flicker`. `data` holds `psd` and `trap_psd` as drawn, and in the trace's own
    units ``psd_welch`` and any ``psd_measured``.
    """

    topic = "spectrum"
    needs = (
        *results.trace.needs,
        "frequency_range",
        "sweep",
        "measured_trace",
        "measured_spectrum",
        "spectrum_fit",
    )
    referred = Choice(
        "Where the noise is referred to",
        drain="Drain voltage",
        current="Drain current",
        normalised="Normalised",
        gate="Gate-referred",
    )
    weighting = Choice("Times f, a Lorentzian becomes a peak and 1/f a flat line", plain="S", frequency="f·S")
    welch = switch("Welch", "The estimate from the simulated trace, with its instrument noise", True)
    flicker = switch("mean 1/f", "The mean noise of such devices at the experiment's trap density")

    def fit(self, *, wait: bool = True, **options: Any) -> None:
        """Run `fit_spectrum` on the measurement, or else the simulation, into ``experiment.spectrum_fit``."""
        experiment = self.experiment
        spectrum = self._measured() or results.welch(experiment)

        def work(progress: Progress) -> Store:
            from noisewidgets.extract.noise import fit_spectrum

            return {"spectrum_fit": fit_spectrum(spectrum, progress=progress, **options)}

        self.run("Fitting", work, wait)

    def tools(self) -> Iterable[widgets.Widget]:
        tooltip = "Fit 1/f, a floor and Lorentzians to the measurement, or else to the simulated estimate"
        yield fields.button(self, "Fit", tooltip, lambda: self.fit(wait=False))

    def _measured(self) -> xr.Dataset | None:
        measured = self.experiment.measured_spectrum or results.measured_welch(self.experiment)
        return measured and measured.isel(
            {dim: 0 for dim in measured.variables["psd"].dims if dim != "frequency"}
        )

    def _factor(self, e: results.Settings, table: xr.Dataset | None = None) -> Any:
        """From drain voltage noise at constant current to what is shown. A swept `table` gives a column."""
        if self.referred == "drain":
            return 1.0
        if table is None:
            current, vds = channel.drain_current(e.device, e.vgs, e.vds, e.temperature), e.vds
            i_d, gm = current.id, current.gm
        else:
            i_d, gm, vds = (values(table, name)[..., None] for name in ("id", "gm", "vds"))
        if np.any(vds == 0) or np.any(gm == 0):
            raise InputError("With no drain current, the noise can be shown only as a drain voltage.")
        return ({"current": i_d, "normalised": 1.0, "gate": i_d / gm}[self.referred] / vds) ** 2

    def _weighted(self, frequency: Array, psd: Any) -> tuple[Array, Array]:
        return frequency, psd * (frequency if self.weighting == "frequency" else np.ones_like(frequency))

    def draw(self) -> Drawing:
        experiment = self.experiment
        spectrum, measured = results.spectrum(experiment), self._measured()
        factor, frequency = self._factor(experiment), values(spectrum, "frequency")
        estimate = results.welch(experiment) if self.welch else None
        conductance = channel.channel_conductance(experiment.device, experiment.vgs, experiment.temperature)
        floor = 4 * K_B * experiment.temperature / max(float(conductance), 1e-200)

        series = [
            Series(
                "thermal floor", *self._weighted(frequency, floor * factor), GREY, "dotted", 1.5, guide=True
            )
        ]
        if estimate is not None:
            series.append(self._dots("simulated, Welch", estimate, factor, GREY))
        measured_series, notes = self._measurement(measured, estimate, factor)
        series += [*measured_series, *self._parts(spectrum, factor)]
        if self.flicker:
            series.append(
                Series(
                    "mean 1/f",
                    *self._weighted(frequency, self._mean_flicker(frequency) * factor),
                    BLUE,
                    "dashed",
                    1.5,
                )
            )
        series.append(
            Series("total", *self._weighted(frequency, values(spectrum, "psd") * factor), INK, width=2.2)
        )

        symbol, label, units = _REFERRED[self.referred]
        by_frequency = self.weighting == "frequency"
        y = Axis(
            f"f × {label}" if by_frequency else label,
            units if by_frequency else f"{units}/Hz",
            log=True,
            decades=8 if measured is None else 20,
        )
        x = frequency_axis(np.concatenate([frequency, *(series.x for series in measured_series)]))
        chart = Chart(
            f"f·{symbol}" if by_frequency else symbol,
            x,
            y,
            series,
            span=6,
            empty="No trap is switching: add one, or move it towards the Fermi level.",
        )

        def data() -> xr.Dataset:
            drawn = spectrum.copy()
            for name in ("psd", "trap_psd"):
                drawn[name] = spectrum[name].copy(
                    data=self._weighted(frequency, values(spectrum, name) * factor)[1]
                )
                drawn[name].attrs["units"] = y.units.replace("²", "^2")
            drawn["thermal_psd"] = drawn.psd.copy(data=series[0].y).assign_attrs(long_name="thermal noise")
            return combined(drawn, welch=estimate, measured=measured)

        fit = experiment.spectrum_fit
        return Drawing(
            data,
            [chart],
            _corners(spectrum),
            [*notes, *warnings_of(fit, spectrum, measured)],
            _fit_table(fit),
        )

    def _dots(self, label: str, spectrum: xr.Dataset, factor: float, colour: str) -> Series:
        frequency, psd = log_bins(values(spectrum, "frequency"), values(spectrum, "psd"))
        return Series(label, *self._weighted(frequency, psd * factor), colour, "dots", 1.8, 0.8)

    def _parts(self, spectrum: xr.Dataset, factor: float) -> list[Series]:
        """The family of totals if there is a sweep, else each trap's own spectrum."""
        experiment, frequency = self.experiment, values(spectrum, "frequency")
        if (swept := results.spectrum.family(experiment)) is not None:
            factors = self._factor(experiment, results.trap_table.family(experiment))
            return [family(experiment, *self._weighted(frequency, values(swept, "psd") * factors))]
        own = values(spectrum, "trap_psd")[:MOST_LORENTZIANS]
        if not len(own):
            return []
        curves = self._weighted(frequency, own * factor)
        if "name" not in spectrum.coords or len(own) > MOST_NAMED:
            total = spectrum.sizes["trap"]
            return [
                Series(
                    "each trap" if total == len(own) else f"{len(own)} of the traps",
                    *curves,
                    ORANGE,
                    width=0.8,
                    opacity=0.6,
                )
            ]
        return [
            Series(
                values(spectrum, "name").tolist(), *curves, [*map(trap_colour, range(len(own)))], width=1.3
            )
        ]

    def _mean_flicker(self, frequency: Array) -> Array:
        e = self.experiment
        noise = e.oxide.flicker(
            e.device, vgs=e.vgs, vds=e.vds, temperature=e.temperature, frequency=frequency
        )
        return values(noise, "svg") * (e.vds / values(noise, "id_over_gm")) ** 2

    def _measurement(
        self, measured: xr.Dataset | None, estimate: xr.Dataset | None, factor: float
    ) -> tuple[list[Series], list[str]]:
        """The measured points and the fit, referred as the model is, where their units allow it."""
        e, series, notes = self.experiment, [], []
        fit, fitted_to = e.spectrum_fit, measured or estimate
        if measured is not None:
            units = units_of(measured, "psd")
            i_d = float(channel.drain_current(e.device, e.vgs, e.vds, e.temperature).id)
            if units == "A²/Hz" and i_d > 0:
                factor = factor * (e.vds / i_d) ** 2
                notes += ["The measured current noise is converted with the model's I_d."] * (
                    self.referred != "current"
                )
            elif units != "V²/Hz":
                factor = 1.0
                notes.append("The measurement is not in V or A, so it is drawn in its own units.")
            series.append(
                self._dots(
                    origin(measured) + " file" * (origin(measured) == "simulated"), measured, factor, BLUE
                )
            )
        if (
            fit is not None
            and fitted_to is not None
            and np.array_equal(values(fit, "psd"), values(fitted_to, "psd"), equal_nan=True)
        ):
            frequency, curve = log_bins(values(fit, "frequency"), values(fit, "fitted"))
            series.append(Series("fit", *self._weighted(frequency, curve * factor), RED))
        return series, notes


def _corners(spectrum: xr.Dataset) -> str:
    corners = values(spectrum, "corner")
    if len(corners) > MOST_NAMED or "name" not in spectrum.coords:
        return f"{len(corners)} traps"
    names = values(spectrum, "name")
    return listed(
        [f"{name}: corner at {number(corner, 'Hz')}" for name, corner in zip(names, corners, strict=True)]
    )


def _fit_table(fit: xr.Dataset | None) -> list[list[str]]:
    if fit is None or fit.variables["fitted"].ndim > 1:
        return []
    found = range(int(values(fit, "n_lorentzians")))
    has_flicker = values(fit, "flicker") > 0
    cells = {
        "1/f at 1 Hz": fitted(fit, "flicker") if has_flicker else "none",
        "γ": fitted(fit, "gamma") if has_flicker else "–",
        "floor": fitted(fit, "floor"),
        **{f"corner {place + 1}": fitted(fit, "corner", place) for place in found},
    }
    return [["Fit to", *cells], [str(fit.attrs.get("source", "")), *cells.values()]]
