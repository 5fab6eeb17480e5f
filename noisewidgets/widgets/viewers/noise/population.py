"""From one trap to a wafer (Gauthier et al. 2023, Figs. 1, 2, 4 and 5; Nour 2015, Figs. 6-12 to 6-15)."""

from collections.abc import Iterable, Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.experiment.steering import Steering
from noisewidgets.models.noise import TrapSpecies, flicker_noise, simulate_population
from noisewidgets.models.provenance import is_simulated
from noisewidgets.progress import Progress
from noisewidgets.quantities import Unit
from noisewidgets.widgets.kit.controls import control_for
from noisewidgets.widgets.kit.plots.chart import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    Axis,
    Chart,
    Series,
)
from noisewidgets.widgets.kit.plots.shapes import band, thinned
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.sliders import parameter_slider
from noisewidgets.widgets.kit.steering import FitViewer, Job, Menu, Parameter, fit_curve, is_trusted
from noisewidgets.widgets.kit.viewer import Choice, Drawing, warnings_of
from noisewidgets.widgets.viewers.curves import combined, family, fitted, frequency_axis, listed, values

MOST_TRAPS = 3e6  # in all devices together
MOST_SPECTRA = 60
READ_AT = 10.0  # Hz, as in the paper
_SVG = Axis("gate-referred noise", "V²/Hz", log=True, decades=11)
_POPULATION = (*results.BIAS, "oxide", "step", "step_spread", "n_devices", "seed")


def _simulate(e: results.Settings, **changes: Any) -> xr.Dataset:
    species = TrapSpecies.from_nt(
        e.oxide.nt,
        temperature=e.temperature,
        tunnelling_length=e.oxide.tunnelling_length,
        omega=e.oxide.omega,
        step=e.step,
        step_spread=e.step_spread,
    )
    if (count := species.density * e.device.area) * e.n_devices > MOST_TRAPS:
        raise InputError(
            f"Each device holds {number(count)} traps, too many to draw live. Lower the area or N_t."
        )
    arguments = {"vgs": e.vgs, "vds": e.vds, "temperature": e.temperature, "n_devices": e.n_devices} | changes
    return simulate_population(e.device, species, seed=e.seed, progress=lambda _fraction: None, **arguments)


@results.result(*results.BIAS, "oxide", "frequency_range")
def _unified(e: results.Settings) -> xr.Dataset:
    frequency = results.frequencies(e.frequency_range, 43)
    density = {name: getattr(e.oxide, name) for name in ("nt", "omega", "tunnelling_length")}
    return flicker_noise(
        e.device, vgs=e.vgs, vds=e.vds, temperature=e.temperature, frequency=frequency, **density
    )


@results.result(*(name for name in _POPULATION if name != "vgs"))
def _against_bias(e: results.Settings) -> xr.Dataset:
    span = control_for(e, "vgs")
    threshold = e.device.threshold(e.temperature)
    reach = max(abs(span.high - span.low) - e.device.sign * threshold - 0.2, 0.3)
    vgs = threshold + e.device.sign * np.linspace(-0.1, reach, 12)
    return _simulate(e, vgs=vgs, frequency=READ_AT)


class PopulationViewer(FitViewer):
    """The spectra of many simulated devices, their means, and the unified model; or their noise against bias.

    Options: `show` ("spectra", "bias" or "models"). `data` is that of `simulate_population`.
    `fit` runs `fit_cnf` on the devices' noise at 10 Hz, into ``experiment.cnf_fit``.

    Examples
    --------
    >>> nw.PopulationViewer(nw.Experiment("fdsoi-28nm", n_devices=10)).data.sizes["device"]
    10
    """

    topic, along, fit_name = "population", "vgs", "cnf_fit"
    fit_tooltip = "Fit four models to the simulated noise against bias"
    use_tooltip = "Give the oxide the fitted N_t and Ω"
    drags = ("zoom",)
    needs = (*_POPULATION, "frequency_range", "sweep")
    show = Choice("What to plot", spectra="Spectra", bias="Against bias", models="Compare models")

    @property
    def has_panel(self) -> bool:
        return super().has_panel and self.show == "models"

    def prepare(self, steering: Steering) -> Job:
        e = self.experiment
        devices = steering.within_band(_against_bias(e), "svg")
        arguments: dict[str, Any] = {
            "device": e.device,
            "tunnelling_length": e.oxide.tunnelling_length,
        } | steering.options

        def job(_progress: Progress) -> xr.Dataset:
            from noisewidgets.extract.noise import fit_cnf

            fit = fit_cnf(svg=devices.svg, id_over_gm=devices.id_over_gm, id=devices.id, **arguments)
            return fit.assign_attrs(source="simulated")

        return job

    def menus(self) -> Sequence[Menu]:
        means = {"geometric": "geometric", "arithmetic": "arithmetic"}
        return [Menu("average", "mean", "The mean over the devices that is fitted", means)]

    def parameters(self) -> Sequence[Parameter]:
        return [
            Parameter("svfb", "S_{Vfb}", Unit("V²/Hz", 1.0, "")),
            Parameter.like(self.experiment, "oxide.omega"),
        ]

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        # The number of traps belongs to the arithmetic mean.
        found = {"nt": float(fit.get("nt_arithmetic", np.nan)), "omega": float(fit.omega)}
        return {"oxide": self.experiment.oxide.replace(**{k: v for k, v in found.items() if np.isfinite(v)})}

    def show_fit(self) -> None:
        self.show = "models"

    def tools(self) -> Iterable[widgets.Widget]:
        yield parameter_slider(self, "device.area")
        yield from super().tools()

    def draw(self) -> Drawing:
        if self.show == "models":
            return _models(self.experiment.cnf_fit)._replace(warnings=self.doubts())
        return self._spectra() if self.show == "spectra" else self._bias()

    def _spectra(self) -> Drawing:
        experiment, unified = self.experiment, _unified(self.experiment)
        frequency = values(unified, "frequency")
        x = frequency_axis(experiment.frequency_range)
        closed_form = [Series("unified model", frequency, values(unified, "svg"), RED, "dashed")]
        if (swept := _unified.family(experiment)) is not None:
            closed_form.insert(0, family(experiment, frequency, values(swept, "svg")))
        try:
            devices = _simulate(experiment, frequency=frequency, amplitudes=False, quantiles=(0.05, 0.95))
        except InputError as refusal:
            return Drawing(
                lambda: unified, [Chart("S_{Vg}", x, _SVG, closed_form, span=6)], warnings=[str(refusal)]
            )
        spectra, counts = values(devices, "svg")[:MOST_SPECTRA], values(devices, "n_traps")
        low, high = values(devices, "svg_quantile")
        means = [values(devices, name) for name in ("svg_geometric", "svg_mean")]
        series = [
            band("5 to 95 %", frequency, low, high, BLUE),
            Series("simulated devices", frequency, spectra, GREY, width=0.7, opacity=0.55),
            Series(("geometric mean", "arithmetic mean"), frequency, means, (INK, BLUE), width=2.4),
            *closed_form,
        ]
        flat_band = values(unified, "svfb")[0] * frequency[0] / READ_AT
        summary = listed(
            [
                f"{len(counts)} simulated devices",
                f"{number(counts.mean())} traps each on average",
                f"S_{{Vfb}} at 10 Hz = {number(flat_band, 'V²/Hz')}",
            ]
        )
        return Drawing(
            lambda: combined(devices, model=unified),
            [Chart("S_{Vg}", x, _SVG, series, span=6)],
            summary,
            warnings_of(devices),
        )

    def _bias(self) -> Drawing:
        devices = _against_bias(self.experiment)
        charts: list[Chart] = []
        ratio, vgs = values(devices, "id_over_gm"), values(devices, "vgs")
        steps = values(devices, "delta_vt").reshape(-1, len(vgs))
        steps = steps[np.isfinite(steps[:, 0])]
        clouds = {
            "√S_{Vg} at 10 Hz": (
                Axis("noise", "V/√Hz", covers=(0, 0)),
                np.sqrt(values(devices, "svg")),
                np.sqrt([values(devices, "svg_geometric"), values(devices, "svg_mean")]),
            ),
            "ΔV_{t}": (
                Axis("step", "V", covers=(0, 0)),
                steps,
                np.array([values(devices, "delta_vt_geometric"), values(devices, "delta_vt_mean")]),
            ),
        }
        for title, (y, cloud, means) in clouds.items():
            cloud = cloud[thinned(len(cloud), MOST_SPECTRA)]
            for x, axis, y_axis in (
                (ratio, Axis("current over transconductance", "V"), y),
                (vgs, Axis("gate voltage", "V"), Axis(y.label, y.units, log=True, decades=4)),
            ):
                keyed = not charts
                series = [
                    Series(
                        "simulated" * keyed,
                        np.tile(x, len(cloud)),
                        cloud.ravel(),
                        GREY,
                        "dots",
                        1.5,
                        0.5,
                        name="devices",
                    ),
                    Series(
                        ("geometric", "mean") if keyed else "",
                        x,
                        means,
                        (RED, BLUE),
                        name="geometric, then arithmetic mean",
                    ),
                ]
                charts.append(Chart(title, axis, y_axis, series))
        return Drawing(
            lambda: devices,
            charts,
            "Simulated devices. Correlated mobility fluctuation gives a straight line in I_{d}/g_{m}"
            + (", steeper with Ω." if self.experiment.oxide.omega else ". It is flat, since Ω is 0."),
            warnings_of(devices),
        )


def _models(fit: xr.Dataset | None) -> Drawing:
    ratio_axis = Axis("current over transconductance", "V")
    if fit is None:
        return Drawing(
            xr.Dataset,
            [
                Chart(
                    "√S_{Vg}",
                    ratio_axis,
                    Axis("noise", "V/√Hz", covers=(0, 0)),
                    [],
                    6,
                    empty="Press Fit to compare the models.",
                )
            ],
        )
    is_noise = "svfb" in fit
    power, level = (0.5, "svfb") if is_noise else (1.0, "delta_vfb")
    names, ratio = values(fit, "model").tolist(), values(fit, "id_over_gm")
    colours = (ORANGE, GREEN, RED, PURPLE)[: len(names)]
    mean = values(fit, f"{fit.attrs['average']}_mean")
    label = f"{fit.attrs['average']} mean" + ", simulated" * is_simulated(fit)
    straight = [
        fit_curve(Series("fit", ratio, values(fit, "fitted") ** power, BLUE), is_trusted(fit)),
        Series(label, ratio, mean**power, INK, "dots", 3),
    ]
    charts = [
        Chart(
            "√S_{Vg}" if is_noise else "ΔV_{t}",
            ratio_axis,
            Axis("noise", "V/√Hz", covers=(0, 0)) if is_noise else Axis("step", "V", covers=(0, 0)),
            straight,
        )
    ]
    x, along = (
        (values(fit, "id"), Axis("drain current", "A", log=True)) if "id" in fit else (ratio, ratio_axis)
    )
    relative = [
        Series(names, x, values(fit, "relative_curve"), colours, width=1.6),
        Series("", x, values(fit, "relative"), INK, "dots", 3, name=label),
    ]
    y = Axis("relative noise", "1/√Hz" if is_noise else "", log=True)
    charts.append(Chart("√S_{Id}/I_{d}" if is_noise else "ΔI_{d}/I_{d}", along, y, relative))
    cells = {"S_{Vfb}" if is_noise else "ΔV_{fb}": fitted(fit, level), "Ω": fitted(fit, "omega")}
    cells |= {
        f"N_{{t}}, {mean} mean": fitted(fit, f"nt_{mean}", (), 1e6, "cm⁻³eV⁻¹")
        for mean in ("geometric", "arithmetic")
        if f"nt_{mean}" in fit
    }
    table = [list(cells), list(cells.values())] * is_trusted(fit)
    return Drawing(lambda: fit, charts, fit.attrs["verdict"], table=table)
