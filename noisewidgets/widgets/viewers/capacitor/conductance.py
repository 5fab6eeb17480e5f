"""The loss, capacitance and noise of a MOS capacitor (Nicollian and Melchior 1967, Figs. 2 to 6)."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.models.capacitor import MODELS, mid_gap_bending
from noisewidgets.units import cm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREEN, ORANGE, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import filled_contours, vertical
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.viewer import Choice, Drawing, warnings_of
from noisewidgets.widgets.viewers.capacitor.admittance import AdmittanceViewer
from noisewidgets.widgets.viewers.capacitor.conductance_fit import CURVES, LOSS
from noisewidgets.widgets.viewers.curves import combined, family, frequency_axis, listed, values

_NAMES, _COLOURS = ("fluctuating", "continuum", "single level"), (BLUE, ORANGE, GREEN)
FIG_6_FREQUENCY = 1e4


class ConductanceViewer(AdmittanceViewer):
    """G_p/ω, C_p and the noise for a single level, the continuum and the fluctuating surface; and the fit.

    Options: `show` ("frequency", "normalised", "bias", "fit" or "overview"), `model` and
    `series_resistance` ("none" or "estimate").
    `data` is the fluctuating surface's response, with the other two's under ``_continuum`` and
    ``_single``; or the fit.
    """

    topic = "capacitor"
    needs = (
        *results.capacitor.needs,
        "oxide",
        "linked",
        "sweep",
        "seed",
    )
    show = Choice(
        "What to plot",
        frequency="Against frequency",
        normalised="Against ωτ",
        bias="Against bias",
        fit="Measurement and fit",
        overview="Fit at every bias",
    )

    def _response(self, **changes: Any) -> xr.Dataset:
        e = self.experiment
        if not e.linked:
            return results.capacitor_at(e, **changes)
        return e.oxide.capacitor(
            e.device, **{"band_bending": e.band_bending, "temperature": e.temperature} | changes
        )

    def draw(self) -> Drawing:
        experiment = self.experiment
        if self.shows_measurement:
            return super().draw()
        frequency = results.frequencies(experiment.capacitor_range)
        if self.show == "bias":
            return self._against_bias(frequency[::3])
        if experiment.linked:
            if self.show == "normalised":
                raise InputError("A linked density has no single τ. Plot against frequency, or unlink it.")
            responses = [self._response(frequency=frequency)]
            summary = "The loss of the linked oxide traps"
        else:
            responses = [
                results.capacitor_at(experiment, frequency=frequency, model=model) for model in MODELS
            ]
            summary = _summary(responses[0])
        charts = (
            self._normalised(responses) if self.show == "normalised" else self._against_frequency(responses)
        )
        others = dict(zip(MODELS[1:], responses[1:], strict=False))
        return Drawing(lambda: combined(responses[0], **others), charts, summary, warnings_of(responses[0]))

    def _against_frequency(self, responses: list[xr.Dataset]) -> list[Chart]:
        experiment = self.experiment
        charts: list[Chart] = []
        frequency, swept = values(responses[0], "frequency"), results.capacitor.family(experiment)
        x = frequency_axis(experiment.capacitor_range)
        names = ("oxide traps",) if experiment.linked else _NAMES
        for name, (title, y, scale) in CURVES.items():
            keyed = not charts
            rows = [values(response, name) * scale for response in responses]
            if swept is None:
                series = [
                    Series(names if keyed else "", frequency, rows, _COLOURS[: len(rows)], name="model")
                ]
            else:
                members = family(experiment, frequency, values(swept, name) * scale, keyed)
                series = [members, Series("", frequency, rows[0], name="at the sliders")]
            charts.append(Chart(title, x, y, series))
        return charts

    def _normalised(self, responses: list[xr.Dataset]) -> list[Chart]:
        omega_tau = 2 * np.pi * values(responses[0], "frequency") * values(responses[0], "tau")
        x = Axis("ωτ", log=True, limits=(omega_tau[0], omega_tau[-1]))
        at_rest = [results.capacitor_at(self.experiment, frequency=0, model=model) for model in MODELS]
        with np.errstate(invalid="ignore"):  # no states, no curves
            noise = [
                values(r, "charge_psd") / values(rest, "charge_psd")
                for r, rest in zip(responses, at_rest, strict=True)
            ]
            loss = [
                values(r, "gp_over_omega") / values(rest, "cp")
                for r, rest in zip(responses, at_rest, strict=True)
            ]
        return [
            Chart(
                "S_{N}/S_{N}(0)",
                x,
                Axis("relative noise", log=True, decades=7),
                [Series(_NAMES, omega_tau, noise, _COLOURS)],
            ),
            Chart(
                "G_{p}/(ω q D_{it})", x, Axis("relative loss"), [Series(_NAMES, omega_tau, loss, _COLOURS)]
            ),
        ]

    def _against_bias(self, frequency: np.ndarray) -> Drawing:
        e = self.experiment
        mid_gap = float(mid_gap_bending(e.device.mean_doping, e.temperature))
        bending = np.linspace(-2, min(max(mid_gap, 4), 40), 33)
        response = self._response(frequency=np.append(frequency, FIG_6_FREQUENCY), band_bending=bending)
        response = response.transpose("band_bending", "frequency", ...)
        loss, noise = (
            values(response, "gp_over_omega")[:, :-1] * cm**2,
            values(response, "voltage_psd")[:, -1] / cm**2,
        )
        levels = np.nanmax(loss) * np.array([0.1, 0.3, 0.5, 0.7, 0.9])
        labels = [number(level, LOSS.units) for level in levels]
        along = Axis("band bending", "kT/q", limits=(bending[0], bending[-1]))
        here = Series("", e.capacitor_range, [e.band_bending] * 2, style="dotted", width=1.2, guide=True)
        contours = filled_contours(frequency, bending, loss, levels.tolist(), labels) if levels[0] > 0 else []
        valid = values(response, "valid") if "valid" in response else np.full(len(bending), True)
        curves = [
            Series("near mid-gap: not valid", bending, noise, BLUE, "dotted", 1.4),
            Series("", bending, np.where(valid, noise, np.nan), BLUE, name="valid"),
            vertical("", e.band_bending, log=True),
        ]
        charts = [
            Chart("G_{p}/ω above", frequency_axis(e.capacitor_range), along, [*contours, here]),
            Chart("S_{V} at 10 kHz", along, CURVES["voltage_psd"][1], curves),
        ]
        return Drawing(lambda: response, charts, f"Mid-gap is at a bending of {mid_gap:.1f} kT/q")


def _summary(response: xr.Dataset) -> str:
    tau, peak, low, high = (
        values(response, name).item() for name in ("tau", "peak_frequency", "flicker_low", "flicker_high")
    )
    charge = number(values(response, "fixed_charge") * cm**2, "cm⁻²")
    band = f"1/f from {number(low, 'Hz')} to {number(high, 'Hz')}" if high > 1.5 * low else "no 1/f band"
    return listed(
        [
            f"τ = {number(tau, 's')}",
            f"peak at {number(peak, 'Hz')}",
            band,
            f"σ as from {charge} of fixed charge",
        ]
    )
