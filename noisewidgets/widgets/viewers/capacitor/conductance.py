"""The C-V curves, loss and noise of a MOS capacitor (Nicollian and Melchior 1967, Figs. 2 to 6)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results, settings
from noisewidgets.models.capacitor import MODELS, gate_range, interface_response
from noisewidgets.models.device import Device
from noisewidgets.physics.constants import thermal_voltage
from noisewidgets.units import cm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREEN, ORANGE, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import filled_contours, vertical
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.viewer import Choice, Drawing, warnings_of
from noisewidgets.widgets.viewers.capacitor import gate_sweep
from noisewidgets.widgets.viewers.capacitor.admittance import AdmittanceViewer
from noisewidgets.widgets.viewers.capacitor.conductance_fit import CURVES, LOSS
from noisewidgets.widgets.viewers.curves import combined, family, frequency_axis, listed, values

_NAMES, _COLOURS = ("fluctuating", "continuum", "single level"), (BLUE, ORANGE, GREEN)
FIG_6_FREQUENCY = 1e4


@results.result("device", "states", "oxide", "linked", "temperature")
def _gate_curves(e: Any) -> xr.Dataset:
    """They stay as they are while the bias moves."""
    vgs = np.linspace(*gate_range(e.device, e.temperature), 161)
    bias: dict[str, Any] = {"vgs": vgs, "temperature": e.temperature, "frequency": gate_sweep.FREQUENCIES}
    curves: xr.Dataset = (
        e.oxide.capacitor(e.device, **bias) if e.linked else interface_response(e.device, e.states, **bias)
    )
    return curves


class ConductanceViewer(AdmittanceViewer):
    """The gate as a capacitor: its C-V and G-V curves, the loss and noise of its states, and the fit.

    Options: `show` ("frequency", "gate", "normalised", "bias", "fit" or "overview"), `model` and
    `series_resistance` ("none" or "estimate"). `show` starts at "gate" if the gate voltage sets the bias.
    `data` is the fluctuating surface's response, with those of the continuum and a single level under
    ``_continuum`` and ``_single``, and any C-V curves under ``_gate``; or the fit.

    Examples
    --------
    >>> viewer = nw.ConductanceViewer(nw.Experiment("capacitor-1967"), show="gate")
    >>> round(viewer.data.peak_frequency.item())
    5578
    """

    topic = "capacitor"
    needs = (
        *results.capacitor.needs,
        "oxide",
        "linked",
        "seed",
    )
    show = Choice(
        "What to plot",
        frequency="Against frequency",
        gate="C-V and G-V",
        normalised="Against ωτ",
        bias="Against bias",
        fit="Measurement and fit",
        overview="Fit at every bias",
    )

    def _response(self, **changes: Any) -> xr.Dataset:
        e = self.experiment
        if not e.linked:
            return results.capacitor_at(e, **changes)
        return e.oxide.capacitor(e.device, **results.capacitor_bias(e, **changes))

    def setup(self) -> None:
        if not self.was_given("show"):
            self._follow_preset()
        self.watch(self._follow_preset, ["preset_name"])
        super().setup()

    def _follow_preset(self, _change: object = None) -> None:
        if self.show in ("frequency", "gate"):
            self.show = "gate" if settings.is_gate_biased(self.experiment) else "frequency"

    def draw(self) -> Drawing:
        experiment = self.experiment
        if self.shows_measurement:
            return super().draw()
        frequency = results.frequencies(experiment.capacitor_range)
        if self.show == "bias":
            return self._against_bias(frequency[::3])
        if self.show == "gate":
            return self._against_gate(frequency)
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

    def _against_gate(self, frequency: np.ndarray) -> Drawing:
        e = self.experiment
        curves = _gate_curves(e)
        vgs = values(curves, "vgs")
        here = self._response(frequency=frequency) if e.linked else results.capacitor(e)
        place = here if not e.linked else results.capacitor_at(e, frequency=0)
        gate = values(place, "vgs").item()
        charts = gate_sweep.terminal_charts(e, curves, self._family_of_curves(vgs), gate)
        loss = self._against_frequency([here], ["gp_over_omega"])[0]
        charts.append(replace(loss, title=f"{loss.title} at this bias", span=6 if e.linked else 3))
        if not e.linked:
            charts.append(gate_sweep.density_chart(e, values(here, "energy").item()))

        def data() -> xr.Dataset:
            others = {} if e.linked else {m: self._response(frequency=frequency, model=m) for m in MODELS[1:]}
            return combined(here, **others, gate=curves)

        summary = "The loss of the linked oxide traps" if e.linked else _bias_summary(here, e.device)
        return Drawing(data, charts, summary, warnings_of(here))

    def _family_of_curves(self, vgs: np.ndarray) -> xr.Dataset | None:
        """C and G for each unit of area, over the experiment's sweep if that changes the curves."""
        e = self.experiment
        if (
            not e.sweep
            or e.linked
            or settings.root_of(e.sweep.parameter) not in ("device", "states", "temperature")
        ):
            return None
        given = {name: getattr(e, name) for name in ("device", "states", "temperature")}
        given |= settings.changed_at(e, e.sweep.parameter, e.sweep.array)
        curves = interface_response(**given, vgs=vgs, frequency=gate_sweep.FAMILY_FREQUENCY)
        return curves[["capacitance", "conductance"]] / given["device"].area

    def _against_frequency(self, responses: list[xr.Dataset], shown: Iterable[str] = CURVES) -> list[Chart]:
        experiment = self.experiment
        charts: list[Chart] = []
        frequency, swept = values(responses[0], "frequency"), results.capacitor.family(experiment)
        if (
            experiment.sweep
            and experiment.sweep.parameter == "vgs"
            and not settings.is_gate_biased(experiment)
        ):
            swept = None
        x = frequency_axis(experiment.capacitor_range)
        names = ("oxide traps",) if experiment.linked else _NAMES if len(responses) > 1 else ""
        for name in shown:
            title, y, scale = CURVES[name]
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
        place = results.capacitor_at(e, frequency=0)
        now = values(place, "band_bending").item()
        mid_gap = now - float(e.device.sign * values(place, "energy") / thermal_voltage(e.temperature))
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
        here = Series("", e.capacitor_range, [now] * 2, style="dotted", width=1.2, guide=True)
        contours = filled_contours(frequency, bending, loss, levels.tolist(), labels) if levels[0] > 0 else []
        valid = values(response, "valid") if "valid" in response else np.full(len(bending), True)
        curves = [
            Series("near mid-gap: not valid", bending, noise, BLUE, "dotted", 1.4),
            Series("", bending, np.where(valid, noise, np.nan), BLUE, name="valid"),
            vertical("", now, log=True),
        ]
        charts = [
            Chart("G_{p}/ω above", frequency_axis(e.capacitor_range), along, [*contours, here]),
            Chart("S_{V} at 10 kHz", along, CURVES["voltage_psd"][1], curves),
        ]
        return Drawing(lambda: response, charts, f"Mid-gap is at a bending of {mid_gap:.1f} kT/q")


def _bias_summary(response: xr.Dataset, device: Device) -> str:
    bending, energy, stretch, peak = (
        values(response, name).item() for name in ("band_bending", "energy", "stretch_out", "peak_frequency")
    )
    is_inverted = device.sign * energy > 0
    # Past mid-gap the states of a bulk have to wait for the inversion layer, and show no peak of their own.
    is_hidden = is_inverted and not device.film
    return listed(
        [
            "Accumulation" if bending < 0 else "Inversion" if is_inverted else "Depletion",
            f"stretch-out {number(stretch, 'V')}",
            "slide into depletion to see the states' peak" if is_hidden else f"peak at {number(peak, 'Hz')}",
        ]
    )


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
