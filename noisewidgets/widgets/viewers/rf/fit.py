"""The small-signal fit: its residuals and its trap density (Hellenbrand et al. 2020, Figs. 4, 6 and 7)."""

from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.models.rf import small_signal, two_port_dataset
from noisewidgets.progress import Progress
from noisewidgets.units import cm, nm
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.controls import control_at, unit_at
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, RED, TRAP_COLOURS, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import error_bars, thinned
from noisewidgets.widgets.kit.plots.text import number, prefixed
from noisewidgets.widgets.kit.task import Store
from noisewidgets.widgets.kit.viewer import Choice, Drawing, switch, warnings_of
from noisewidgets.widgets.viewers.curves import fitted, frequency_axis, listed, origin, units_of, values
from noisewidgets.widgets.viewers.rf.two_port import PORTS, TwoPortViewer

SIMULATED_NOISE = 0.002  # on each part of S
_DENSITY = Axis("trap density", "cm⁻³eV⁻¹", log=True, decades=4)
_IN_TABLE = ("gm_i", "gds", "cgs_w", "ggs_w", "cgd_w", "gamma1")


@results.result("rf_fit", "device", "cs", "oxide")
def rf_density(e: results.Settings) -> xr.Dataset:
    from noisewidgets.extract.rf import rf_trap_density

    gate = {"area": e.device.area, "cox": e.device.cox, "permittivity": e.device.permittivity}
    return rf_trap_density(e.rf_fit, cs=e.cs, tunnelling_length=e.oxide.tunnelling_length, **gate)


class RFFitViewer(TwoPortViewer):
    """Fits the measured two-port, with and without traps, and shows what is left over and the density.

    Options: `show` ("residuals" or "density"), `resistances` ("fitted", or "given" by the experiment's RF
    model) and `flip`. `data` is the fit, or the density.
    """

    needs = (*TwoPortViewer.needs, *rf_density.needs)
    show = Choice("What to plot", residuals="Residuals", density="Trap density")
    resistances = Choice("Where the access resistances come from", given="R from sliders", fitted="Fit R too")
    flip = switch("flip ports", "The gate was on port 2: turn the measurement round")

    def fit(self, *, wait: bool = True, **options: Any) -> None:
        """Run `fit_small_signal` into ``experiment.rf_fit``. With no measurement it fits a simulated one."""
        experiment = self.experiment
        data = results.deembedded(experiment) or self._simulated_measurement()
        names = ("f0", "rg", "rs", "rd") if self.resistances == "given" else ("f0",)
        fixed = {name: getattr(results.rf_model(experiment), name) for name in names}
        arguments: dict[str, Any] = {
            "fixed": fixed,
            "flip": self.flip and experiment.measured_twoport is not None,
        } | options

        def work(progress: Progress) -> Store:
            from noisewidgets.extract.rf import fit_small_signal

            return {"rf_fit": fit_small_signal(data, progress=progress, **arguments)}

        self.run("Fitting", work, wait)

    def use_fit(self) -> None:
        """Set the experiment's RF model to the fit at the bias shown."""
        from noisewidgets.extract.rf import fitted_model

        experiment = self.experiment
        if experiment.rf_fit is None:
            raise InputError("There is no fit to send yet: press Fit first.")
        model = fitted_model(experiment.rf_fit, **results.shown_bias(experiment, experiment.rf_fit[["y"]]))
        experiment.update(rf=model, linked=False)

    def setup(self) -> None:
        self.watch(self._suit_measurement, ["measured_twoport"])
        self._suit_measurement()

    def _suit_measurement(self, _change: object = None) -> None:
        # The sliders' resistances are those of another device.
        if self.experiment.measured_twoport is not None:
            self.resistances = "fitted"

    def offers(self, option: str) -> bool:
        fit = self.experiment.rf_fit
        return option != "flip" or self.flip or (fit is not None and bool(values(fit, "ports_swapped")))

    def tools(self) -> Iterable[widgets.Widget]:
        yield from super().tools()
        yield fields.button(
            self, "Fit", "Fit the measurement, or else a simulated one", lambda: self.fit(wait=False)
        )
        send = fields.button(self, "To sliders", "Give the model the fitted values", self.use_fit)
        yield self.only_when(lambda: self.experiment.rf_fit is not None, send)

    def _simulated_measurement(self) -> xr.Dataset:
        frequency = np.geomspace(1e7, 67e9, 401)
        s = values(small_signal(results.rf_model(self.experiment), frequency=frequency), "s")
        noise = np.random.default_rng(self.experiment.seed).normal(0, SIMULATED_NOISE, (2, *s.shape))
        return two_port_dataset(frequency, s=s + noise[0] + 1j * noise[1], source="simulated")

    def draw(self) -> Drawing:
        experiment, whole = self.experiment, self.experiment.rf_fit
        if whole is None:
            loaded = experiment.measured_twoport is not None
            hint = (
                "Press Fit."
                if loaded
                else "Open a two-port, with its open and short, or press Fit to try a simulated one."
            )
            return Drawing(
                xr.Dataset,
                [
                    Chart(
                        "Residuals",
                        frequency_axis(experiment.rf_range),
                        Axis("deviation", "%"),
                        [],
                        6,
                        empty=hint,
                    )
                ],
            )
        point = results.shown_bias(experiment, whole[["y"]])
        fit = whole.isel(point)
        verdict = "Traps detected" if values(fit, "traps_detected") else "No traps detected"
        misfits = [number(values(fit, name)) for name in ("misfit", "misfit_without_traps")]
        summary = listed(
            [
                f"{verdict} in the {origin(whole)} data",
                "rms misfit in S: {} with traps, {} without".format(*misfits),
            ]
        )
        units = {name: unit_at(f"rf.{name}") for name in _IN_TABLE}
        table = [
            [control_at(f"rf.{name}").label for name in units],
            [fitted(fit, name, (), unit.scale, unit.label) for name, unit in units.items()],
        ]
        if self.show == "residuals" or values(whole, "ports_swapped"):
            charts = [_residuals(fit, port, part) for part in ("real", "imag") for port in ("11", "12")]
            return Drawing(lambda: whole, charts, summary, warnings_of(whole), table)
        density = rf_density(experiment)
        here, terms = density.isel(point), values(density, "term").tolist()
        # One power of ten for the row, so that it fits on a line.
        scale, shown = prefixed(np.nan_to_num(values(here, "nt")).max() * cm**3, _DENSITY.units)
        in_band = [fitted(here, "nt", place, scale / cm**3, "") for place in range(len(terms))]
        table = [["N_{t} over the band", *terms], [shown, *in_band]]
        note = "The density takes the gate's area, oxide and C_s from the device panel."
        return Drawing(
            lambda: density, _densities(density, point), summary, [note, *warnings_of(density)], table
        )


def _residuals(fit: xr.Dataset, port: str, part: str) -> Chart:
    some = thinned(fit.sizes["frequency"])
    where = dict(zip(("to_port", "from_port"), PORTS[port], strict=True))
    rows = np.array(
        [100 * fit[name].sel(part=part).isel(where).values for name in ("residual_without_traps", "residual")]
    )
    # At low frequency the y-parameters vanish into the noise, and their relative deviation says nothing.
    known = np.abs(rows[np.isfinite(rows)])
    reach = float(np.clip(3 * np.percentile(known, 60), 1, 150)) if known.size else 1.0
    frequency, keyed = values(fit, "frequency"), (port, part) == ("11", "real")
    series = [
        Series("", frequency[[0, -1]], [0, 0], GREY, width=1, guide=True),
        Series(
            ("no traps", "with traps") if keyed else "",
            frequency[some],
            rows[:, some],
            (RED, BLUE),
            "dots",
            1.5,
            name="without, then with traps",
        ),
    ]
    title = f"{'Re' if part == 'real' else 'Im'}(y_{{{port}}})"
    return Chart(title, frequency_axis(frequency), Axis("deviation", "%", limits=(-reach, reach)), series)


def _densities(density: xr.Dataset, point: dict[Any, int]) -> list[Chart]:
    methods = values(density, "term").tolist()

    def chart(title: str, x: Any, axis: Axis, nt: xr.DataArray, error: xr.DataArray, span: int) -> Chart:
        rows, errors = (
            array.transpose("term", ...).values.reshape(len(methods), -1) * cm**3 for array in (nt, error)
        )
        rows = np.where(errors < 2 * rows, rows, np.nan)  # a value that its error swamps is no point to plot
        bars = [
            error_bars(x, row, spread, colour, log=True)
            for row, spread, colour in zip(rows, errors, TRAP_COLOURS, strict=False)
        ]
        dots = Series(methods, x, rows, TRAP_COLOURS[: len(methods)], "dots", 3)
        return Chart(title, axis, _DENSITY, [*bars, dots], span, empty="The data show no trap density.")

    here = density.isel(point)
    swept = [dim for dim in point if density.sizes[dim] > 1]
    depth = here.band_depth.values.reshape(-1, here.sizes["band"])[0] / nm
    charts = [
        chart(
            "N_{t} against depth",
            depth,
            Axis("probed depth", "nm"),
            here.nt_profile,
            here.nt_profile_err,
            3 if swept else 6,
        )
    ]
    if swept:
        dim = "vgs" if "vgs" in swept else swept[0]
        line = density.isel({other: place for other, place in point.items() if other != dim})
        charts.append(
            chart(
                "N_{t} against bias",
                line[dim].values,
                Axis(dim, units_of(line, dim) if dim in line.coords else ""),
                line.nt,
                line.nt_err,
                3,
            )
        )
    return charts
