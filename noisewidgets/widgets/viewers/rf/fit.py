"""The small-signal fit: its residuals and its trap density (Hellenbrand et al. 2020, Figs. 4, 6 and 7)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.experiment.steering import Keywords, Steering
from noisewidgets.models.rf import small_signal, two_port_dataset
from noisewidgets.progress import Progress
from noisewidgets.units import cm, nm
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, RED, TRAP_COLOURS, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import error_bars, thinned
from noisewidgets.widgets.kit.plots.text import number, prefixed
from noisewidgets.widgets.kit.steering import FitViewer, Job, Menu, Parameter, assumptions, is_trusted
from noisewidgets.widgets.kit.viewer import Choice, Drawing, switch, warnings_of
from noisewidgets.widgets.viewers.curves import fitted, frequency_axis, listed, origin, units_of, values
from noisewidgets.widgets.viewers.rf import fit_curves
from noisewidgets.widgets.viewers.rf.two_port import PORTS, TwoPortViewer

SIMULATED_NOISE = 0.002  # on each part of S
_DENSITY = Axis("trap density", "cm⁻³eV⁻¹", log=True, decades=4)
_GATE = ("device.width", "device.length", "device.tox", "device.permittivity", "cs")
_PARAMETERS = (
    *("gm_i", "gds", "ggs_w", "cgs_w", "gamma1", "rg", "rs", "rd", "cgs_i", "cgd_i"),
    *("ggd_w", "cgd_w", "gamma2", "alpha", "cm", "csd", "cgs_p", "cgd_p", "ggs_leak", "ggd_leak"),
    *("lg", "ld", "ls", "cpg", "cpd", "g10", "g20", "tau_i"),
)


@results.result("rf_fit", "measured_twoport", *results.rf_elements.needs)
def rf_density(e: results.Settings) -> xr.Dataset:
    from noisewidgets.extract.rf import rf_trap_density

    _, cs, fingers, _ = results.rf_elements(e)
    gate = {name: getattr(e.device, name) for name in ("area", "cox", "permittivity", "layers")}
    gate["area"] *= fingers if e.measured_twoport is None else 1  # a measured gate is the whole device
    return rf_trap_density(e.rf_fit, cs=cs, tunnelling_length=e.oxide.tunnelling_length, **gate)


class RFFitViewer(TwoPortViewer, FitViewer):
    """Fits the measured two-port, with and without traps, and shows what is left over and the density.

    Options: `show` ("residuals", "curves" or "density"), `resistances` ("fitted", or "given" by the
    experiment's RF model), `flip` and `model`. `data` is the fit, or the density.

    Examples
    --------
    >>> viewer = nw.RFFitViewer(nw.Experiment("iii-v-nanowire"))
    >>> viewer.fit(band=(1e8, 4e10))
    >>> bool(viewer.data.traps_detected)
    True
    """

    needs = (*TwoPortViewer.needs, *rf_density.needs)
    fit_name, plural = "rf_fit", "biases"
    show = Choice("What to plot", residuals="Residuals of y", curves="Data and fit", density="Trap density")
    resistances = Choice("Where the access resistances come from", given="as given", fitted="fitted")
    flip = switch("flip ports", "The gate was on port 2: turn the measurement round")

    def fit(self, *, wait: bool = True, **options: Any) -> None:
        """Run `fit_small_signal` into ``experiment.rf_fit``. With no measurement it fits a simulated one.

        Every bias is fitted, unless `shown_only`. The other keywords are those of `FitViewer.fit`.
        """
        super().fit(wait=wait, **({"shown_only": False} if self._has_biases() else {}) | options)

    def prepare(self, steering: Steering) -> Job:
        data = steering.within_band(self.data_to_fit(steering) or self._simulated_measurement(), "y", "s")
        options = {name: value for name, value in steering.options.items() if name != "resistances"}

        def job(progress: Progress) -> xr.Dataset:
            from noisewidgets.extract.rf import fit_small_signal

            return fit_small_signal(data, progress=progress, **options)

        return job

    def defaults(self) -> Keywords:
        model = results.rf_model(self.experiment)
        known = ("f0", *["gch"] * (model.gch > 0 and not self.is_measuring), *self._given_resistances())
        return {
            "fixed": {name: getattr(model, name) for name in known},
            "resistances": self.resistances,
            "flip": self.flip and self.is_measuring,
        } | ({"shown_only": True} if self._has_biases() else {})

    def uses(self) -> Sequence[str]:
        return [*(f"rf.{name}" for name in self._given_resistances()), *_GATE * (self.show == "density")]

    def menus(self) -> Sequence[Menu]:
        sources = {"given": "the model's", "fitted": "fitted"}
        biases = Menu("shown_only", "biases", "Which biases to fit", {True: "this one", False: "all"})
        return [
            Menu("resistances", "R_{g}, R_{s}, R_{d}", "Where the access resistances come from", sources),
            Menu("flip", "gate", "The port that the gate was on", {False: "on port 1", True: "on port 2"}),
            *[biases] * self._has_biases(),
        ]

    def parameters(self) -> Sequence[Parameter]:
        names = [name for name in _PARAMETERS if name not in self._given_resistances()]
        return [Parameter.like(self.experiment, f"rf.{name}") for name in names]

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        from noisewidgets.extract.rf import fitted_model

        return {"rf": fitted_model(fit, **results.shown_bias(self.experiment, fit[["y"]])), "linked": False}

    def _given_resistances(self) -> tuple[str, ...]:
        return ("rg", "rs", "rd") if self.keywords.get("resistances", self.resistances) == "given" else ()

    def _has_biases(self) -> bool:
        return len(results.bias_points(self.experiment.measured_twoport)) > 1

    def setup(self) -> None:
        self.watch(self._suit_measurement, ["measured_twoport"])
        self._suit_measurement()

    def _suit_measurement(self, _change: object = None) -> None:
        # The sliders' resistances are those of another device.
        if self.experiment.measured_twoport is not None:
            self.resistances = "fitted"
            self.show = self.show if self.was_given("show") else "curves"

    def offers(self, option: str) -> bool:
        return super().offers(option) and (option != "model" or self.show == "curves")

    def _simulated_measurement(self) -> xr.Dataset:
        frequency = np.geomspace(1e7, 67e9, 401)
        s = values(small_signal(results.rf_model(self.experiment), frequency=frequency), "s")
        noise = np.random.default_rng(self.experiment.seed).normal(0, SIMULATED_NOISE, (2, *s.shape))
        return two_port_dataset(frequency, s=s + noise[0] + 1j * noise[1], source="simulated")

    def draw(self) -> Drawing:
        e, fit = self.experiment, self.shown_fit()
        whole, measured = e.rf_fit, results.measured_at_bias(e)
        if whole is None or fit is None:
            hint = "Open a two-port, with its open and short, or press Fit to try a simulated one."
            x, y = frequency_axis(e.rf_range), Axis("deviation", "%")
            charts = (
                self._curves(measured, None) if measured else [Chart("Residuals", x, y, [], 6, empty=hint)]
            )
            hint = "Press Fit. Drag across a plot to choose the band." if measured else ""
            return Drawing(lambda: measured or xr.Dataset(), charts, hint, self.doubts(measured))
        doubts, summary = self.doubts(measured), _summary(fit)
        if self.show == "curves" or values(whole, "ports_swapped"):
            return Drawing(lambda: whole, self._curves(measured, fit), summary, doubts, _sums(fit))
        if self.show == "residuals":
            charts = [_residuals(fit, port, part) for part in ("real", "imag") for port in ("11", "12")]
            return Drawing(lambda: whole, [*map(self.steered, charts)], summary, doubts)
        density = rf_density(e)
        point = {dim: at for dim, at in self.place().items() if dim in whole.sizes}
        point = results.shown_bias(e, whole[["y"]]) | point
        doubts = [*assumptions.presets_among(e, _GATE) * self.is_measuring, *warnings_of(density)]
        if not is_trusted(fit):
            empty = Chart(
                "N_{t}", Axis("probed depth", "nm"), _DENSITY, [], 6, empty="A rejected fit gives no density."
            )
            return Drawing(lambda: density, [empty], summary, doubts)
        here, terms = density.isel(point), values(density, "term").tolist()
        # One power of ten for the row, so that it fits on a line.
        scale, shown = prefixed(np.nan_to_num(values(here, "nt")).max() * cm**3, _DENSITY.units)
        in_band = [fitted(here, "nt", place, scale / cm**3, "") for place in range(len(terms))]
        table = [["N_{t} over the band", *terms], [shown, *in_band]]
        return Drawing(lambda: density, _densities(density, point), summary, doubts, table)

    def _curves(self, measured: xr.Dataset | None, fit: xr.Dataset | None) -> list[Chart]:
        data = measured or fit
        assert data is not None
        frequency, y = values(data, "frequency"), values(data, "y")
        if measured and self.keywords.get("flip", self.flip):
            y = y[:, ::-1, ::-1]
        model = None
        if self.model and measured:
            above_zero = np.maximum(frequency, 1.0)  # the trap terms go as ln(f)
            model = values(small_signal(results.rf_model(self.experiment), frequency=above_zero), "y")
        return fit_curves.charts(self, frequency, y, fit, model, origin(data))


def _sums(fit: xr.Dataset) -> list[list[str]]:
    """One bias cannot part the intrinsic capacitances from the parasitic ones, but gives their sums."""
    return [["total C_{gs}", "total C_{gd}"], [fitted(fit, "cgs"), fitted(fit, "cgd")]] * is_trusted(fit)


def _summary(fit: xr.Dataset) -> str:
    misfits = [number(values(fit, name)) for name in ("misfit", "misfit_without_traps")]
    found = f"{'Traps' if values(fit, 'traps_detected') else 'No traps'} detected in the {origin(fit)} data"
    verdict = found if is_trusted(fit) else "✖ The fit is rejected, so it gives no numbers"
    return listed([verdict, "rms misfit {} with traps, {} without".format(*misfits)])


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
