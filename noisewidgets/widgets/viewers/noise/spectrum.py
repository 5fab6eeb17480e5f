"""The noise spectrum: the exact Lorentzians, a Welch estimate, and a measurement."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import access, results, settings
from noisewidgets.experiment.steering import Keywords, Steering
from noisewidgets.progress import Progress
from noisewidgets.widgets.kit.plots.chart import Chart, Limits
from noisewidgets.widgets.kit.steering import FitViewer, Job, Menu, Parameter
from noisewidgets.widgets.kit.viewer import Choice, Drawing, switch
from noisewidgets.widgets.viewers.adopting import volts_per
from noisewidgets.widgets.viewers.curves import combined, frequency_axis, units_of, values
from noisewidgets.widgets.viewers.noise import spectrum_fit, spectrum_model
from noisewidgets.widgets.viewers.noise.spectrum_model import Presentation

_MAINS = {None: "only if it stands out", 50.0: "mask 50 Hz", 60.0: "mask 60 Hz"}


class SpectrumViewer(FitViewer):
    """A measured spectrum and its fit; or the model's total, each trap's Lorentzian and the Welch estimate.

    Options: `referred` ("drain", "current", "normalised" or "gate"), `weighting` ("plain" or "frequency",
    for f·S), `welch`, `flicker` and `model`. `data` holds the model's `psd` and `trap_psd` as drawn, and in
    the trace's own units ``psd_welch`` and any ``psd_measured``. The variables of a fit end in ``_fit``.

    Examples
    --------
    >>> viewer = nw.SpectrumViewer(nw.Experiment("bulk-tc"))
    >>> viewer.fit(n_lorentzians=1)
    >>> viewer.data.corner_fit.size
    1
    """

    topic, along, fit_name, plural = "spectrum", "frequency", "spectrum_fit", "spectra"
    sources = ("measured_spectrum", "measured_trace", "measured_sweep")
    needs = (*results.trace.needs, "frequency_range", "sweep")
    fit_tooltip = "Fit 1/f, a floor and Lorentzians to the measurement, or else to the simulated estimate"
    use_tooltip = "Give the model this 1/f level, and for each Lorentzian a trap, assumed to be half filled"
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

    def prepare(self, steering: Steering) -> Job:
        e = self.experiment
        spectrum = (e.measured_spectrum and self.data_to_fit(steering)) or self._spectrum()
        spectrum = steering.without_left_out(spectrum, "psd")

        def job(progress: Progress) -> xr.Dataset:
            from noisewidgets.extract.noise import fit_spectrum

            return fit_spectrum(spectrum, band=steering.band, progress=progress, **steering.options)

        return job

    def defaults(self) -> Keywords:
        span = self._chosen_range()
        return {"shown_only": True} | ({"band": span} if span else {})

    def menus(self) -> Sequence[Menu]:
        measured = self.experiment.measured_spectrum
        several = measured is not None and measured.psd.size > measured.sizes["frequency"]
        return [
            Menu.of_count("n_lorentzians", "Lorentzians", 0, 8),
            Menu("mains", "mains hum", "Leave out every harmonic of the mains", _MAINS),
            *[Menu("shown_only", "spectra", "Which spectra to fit", {True: "this one", False: "all"})]
            * several,
        ]

    def parameters(self) -> Sequence[Parameter]:
        return spectrum_fit.parameters(self.shown_fit())

    def is_of_shown(self, fit: xr.Dataset) -> bool:
        return spectrum_fit.is_of(
            fit.isel({d: at for d, at in self.place().items() if d in fit.sizes}), self._spectrum()
        )

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        return spectrum_fit.adopted(self.experiment, fit)

    def use_fit(self) -> None:
        """Give the model the fitted 1/f level, and a half-filled trap for each Lorentzian."""
        oxide = self.experiment.oxide
        super().use_fit()
        self.flicker = self.flicker or self.experiment.oxide != oxide

    def setup(self) -> None:
        self._mean_flicker = object()
        self._earlier_range = settings.DECLARED["frequency_range"].initial
        self.watch(self._forget_range, self.sources)
        self.observe(self._ask_for_density, ["flicker", "active"])
        self._ask_for_density()

    def close(self) -> None:
        self.flicker = False
        super().close()

    def _ask_for_density(self, _change: object = None) -> None:
        """The sliders of the trap density show only while this curve follows them."""
        self.experiment.note_viewer(self._mean_flicker, "mean 1/f" if self.flicker and self.active else None)

    def offers(self, option: str) -> bool:
        offered = {
            "referred": self.shows_model or self.referred != "drain",
            "welch": not self.is_measuring,
            "flicker": self.shows_model,
        }
        return offered.get(option, super().offers(option))

    def _forget_range(self, _change: object) -> None:
        self._earlier_range = self.experiment.frequency_range

    def _chosen_range(self) -> Limits | None:
        """The experiment's frequency range. A measurement shows whole until that range is changed."""
        span = self.experiment.frequency_range
        return None if self.is_measuring and span == self._earlier_range else span

    def _spectrum(self) -> xr.Dataset:
        """The one that is shown as dots, and fitted."""
        e = self.experiment
        return (e.measured_spectrum and self.shown_curve()) or results.measured_welch(e) or results.welch(e)

    def draw(self) -> Drawing:
        e, fit = self.experiment, self.shown_fit()
        model = Presentation.of(e, self.referred, self.weighting)
        try:
            measured = self._spectrum() if self.is_measuring else None
        except InputError as refusal:  # the model's last plot must not stand in for this trace's
            chart = Chart(
                "S", frequency_axis(e.frequency_range), model.axis, [], span=6, empty="No spectrum."
            )
            return Drawing(xr.Dataset, [chart], warnings=[str(refusal)])
        notes: list[str] = []
        if measured is None:
            charts, about = self._exploring(model, fit), results.spectrum(e)
            summary = "\n".join(
                [spectrum_model.corners(about), *[spectrum_fit.summary(fit)] * (fit is not None)]
            )
        else:
            (charts, notes), about = self._measuring(measured, fit), measured
            summary = spectrum_fit.summary(fit)

        def data() -> xr.Dataset:
            welch = results.welch(e) if self.welch else None
            return combined(spectrum_model.as_drawn(e, model), welch=welch, measured=measured, fit=fit)

        table = spectrum_fit.table(fit)
        return Drawing(data, charts, summary, [*notes, *self.doubts(about)], table)

    def _exploring(self, model: Presentation, fit: xr.Dataset | None) -> list[Chart]:
        e = self.experiment
        floor, *curves = spectrum_model.series(e, model, self.flicker)
        if self.welch:
            curves[:0] = spectrum_fit.series(self, results.welch(e), fit, model, "simulated, Welch")
        empty = "No trap is switching: add one, or move it towards the Fermi level."
        x = frequency_axis(e.frequency_range)
        return [self.steered(Chart(model.title, x, model.axis, [floor, *curves], span=6, empty=empty))]

    def _measuring(self, measured: xr.Dataset, fit: xr.Dataset | None) -> tuple[list[Chart], list[str]]:
        e, units = self.experiment, units_of(measured, "psd")
        x = frequency_axis(self._chosen_range() or values(measured, "frequency"))
        # A current spectrum stays in its own units, and the model comes to it.
        referred = "current" if units == "A²/Hz" and self.referred == "drain" else self.referred
        model, shown, notes = Presentation.of(e, referred, self.weighting), None, []
        if (units, referred) in (("V²/Hz", "drain"), ("A²/Hz", "current")):
            shown = model._replace(factor=1.0)
        elif units.endswith("²/Hz") and (volts := volts_per(e, units.removesuffix("²/Hz"))):
            shown = model._replace(factor=model.factor * volts**2)
            notes.append("The measurement is converted with the model's bias, current and transconductance.")
        shares_axis = shown is not None and (self.model or bool(notes))
        if shown is None or not shares_axis:
            shown = Presentation("S", "noise", units, self.weighting, 1.0)
        series = spectrum_fit.series(self, measured, fit, shown)
        curves = []
        if self.model:
            with access.supposing(e, frequency_range=x.limits, remembered=e.remembered):
                curves = spectrum_model.series(e, model, self.flicker, "model")
        charts = [Chart(shown.title, x, shown.axis, series + curves * shares_axis, span=6)]
        if fit is not None:
            charts.append(spectrum_fit.residual_chart(fit, x))
        charts = [*map(self.steered, charts)]
        if curves and not shares_axis:
            charts.append(Chart(f"The model's {model.title}", x, model.axis, curves, span=6))
        return charts, notes
