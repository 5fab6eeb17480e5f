"""y-parameters, gains and stability against frequency (Hellenbrand et al. 2020, Figs. 3 to 6)."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Axis, Chart, Series
from noisewidgets.widgets.kit.plots.shapes import thinned, vertical
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.viewer import Choice, Drawing, switch, warnings_of
from noisewidgets.widgets.viewers.curves import combined, family, frequency_axis, listed, values
from noisewidgets.widgets.viewers.rf.two_port import PORTS, TwoPortViewer

_GAIN_COLOURS = (BLUE, ORANGE, GREEN)
Curve = Callable[[xr.Dataset], Array]


class YParameterViewer(TwoPortViewer):
    """The gains and k with f_T, f_max and the k-point; or the four y-parameters.

    Options: `show` ("gains", "real", "imaginary" or "capacitance", which is Im(y)/ω) and `trap_free`. `data`
    is the model's two-port and gains; those without traps end in ``_trap_free``, and any measured ones in
    ``_measured``.

    Examples
    --------
    >>> viewer = nw.YParameterViewer(nw.Experiment("iii-v-nanowire"))
    >>> bool(viewer.data.fmax < viewer.data.fmax_trap_free)
    True
    """

    show = Choice("What to plot", gains="Gains and k", real="Re(y)", imaginary="Im(y)", capacitance="Im(y)/ω")
    trap_free = switch("no traps", "Also draw the same device without traps, dashed", True)

    def draw(self) -> Drawing:
        experiment = self.experiment
        free, free_gains = results.trap_free(experiment)
        ports = (results.two_port(experiment), free, results.measured_at_bias(experiment))
        figures = (results.model_gains(experiment), free_gains, results.measured_gains(experiment))
        if self.show == "gains":
            charts = self._gain_charts(figures, results.model_gains.family(experiment))
        else:
            swept = results.two_port.family(experiment)
            charts = [self._y_chart(port, ports, swept) for port in PORTS]
        labels = self._model_label(), "no traps", self._measured_label()
        shown = [*zip(labels, figures, strict=True)][0 if self.shows_model else 2 :]
        lines = [_cutoffs(label, found) for label, found in shown if found is not None]

        def data() -> xr.Dataset:
            model, free, measured = (
                p and p.assign(g.data_vars) if g else None for p, g in zip(ports, figures, strict=True)
            )
            return combined(model or xr.Dataset(), trap_free=free, measured=measured)

        return Drawing(
            data,
            charts,
            "\n".join([*lines, *self._model_origin()]),
            [
                *warnings_of(ports[2], figures[2], figures[0] if self.shows_model else None),
                *self._device_limits(),
            ],
        )

    def _model_label(self) -> str:
        return "model" if self.is_measuring else "with traps"

    def _series(
        self,
        curve: Curve,
        sets: tuple[xr.Dataset, xr.Dataset, xr.Dataset | None],
        swept: xr.Dataset | None,
        names: str | tuple[str, ...],
        colours: str | tuple[str, ...],
        keyed: bool,
    ) -> list[Series]:
        model, free, measured = sets
        frequency, series = values(model, "frequency"), []
        if swept is not None and self.shows_model:
            members = curve(swept)
            series.append(
                family(self.experiment, frequency, members[0] if members.ndim > 2 else members, keyed)
            )
        if measured is not None:
            some = thinned(measured.sizes["frequency"])
            points = values(measured, "frequency")[some], curve(measured)[..., some]
            label = self._measured_label()
            if not self.shows_model:
                keys = names if isinstance(names, tuple) else label * keyed
                return [Series(keys, *points, colours, "dots", 1.8, name="" if keys else label)]
            dots = colours if isinstance(colours, tuple) else GREY
            series.append(Series(label * keyed, *points, dots, "dots", 1.6, 0.7, name=label))
        if self.trap_free:
            series.append(
                Series("no traps" * keyed, frequency, curve(free), colours, "dashed", 1.2, name="no traps")
            )
        return [*series, Series(names, frequency, curve(model), colours, name=self._model_label())]

    def _frequency_axis(self) -> Axis:
        measured = results.measured_at_bias(self.experiment)
        span = self.experiment.rf_range if self.shows_model else []
        return frequency_axis(np.append(span, values(measured, "frequency") if measured else []))

    def _cut_off_mark(self, log: bool, keyed: bool = True) -> list[Series]:
        f0 = results.rf_model(self.experiment).f0
        return (
            [vertical("f_{0}" * keyed, f0, log)]
            if f0 < self.experiment.rf_range[1] and self.shows_model
            else []
        )

    def _gain_charts(
        self, sets: tuple[xr.Dataset, xr.Dataset, xr.Dataset | None], swept: xr.Dataset | None
    ) -> list[Chart]:
        x = self._frequency_axis()
        assert x.limits is not None
        model = sets[0] if self.shows_model or sets[2] is None else sets[2]
        cutoffs = [values(model, name).item() for name in ("fmax", "ft")]
        in_db = [
            Series("", x.limits, [0, 0], GREY, width=1, guide=True),
            *self._series(_decibels, sets, swept, ("U", "|h_{21}|²", "MSG, MAG"), _GAIN_COLOURS, True),
            Series("f_{max}, f_{T}", cutoffs, [0, 0], INK, "dots", 3.5, guide=True),
            *self._cut_off_mark(log=False),
        ]
        stability = [
            Series("", x.limits, [1, 1], GREY, width=1, guide=True),
            *self._series(lambda found: values(found, "k"), sets, swept, "k", PURPLE, False),
            Series("k-point", [values(model, "fk").item()], [1], INK, "dots", 3.5, guide=True),
            *self._cut_off_mark(log=False, keyed=False),
        ]
        return [
            Chart("Gains", x, Axis("gain", "dB"), in_db, span=4),
            Chart(
                "Stability",
                x,
                Axis("stability factor k", limits=(-0.1, _k_reach(sets[2]))),
                stability,
                span=2,
            ),
        ]

    def _y_chart(
        self, port: str, sets: tuple[xr.Dataset, xr.Dataset, xr.Dataset | None], swept: xr.Dataset | None
    ) -> Chart:
        sign = -1 if port == "12" else 1

        def curve(two_port: xr.Dataset) -> Array:
            y = sign * values(two_port, "y")[(..., *PORTS[port])]
            frequency = values(two_port, "frequency")
            per_omega = 1 / (2 * np.pi * np.where(frequency > 0, frequency, np.nan))
            return (
                y.real if self.show == "real" else y.imag * (per_omega if self.show == "capacitance" else 1)
            )

        name = f"{'−' * (sign < 0)}{'Re' if self.show == 'real' else 'Im'}(y_{{{port}}})"
        if self.show == "capacitance":
            name, axis = f"{name}/ω", Axis("C", "F")
        else:
            log = port in ("11", "12") or (port == "22" and self.show == "imaginary")
            axis = Axis("G" if self.show == "real" else "B", "S", log)
        first = port == "11"
        series = self._series(curve, sets, swept, self._model_label() * first, BLUE, first)
        return Chart(name, self._frequency_axis(), axis, [*series, *self._cut_off_mark(axis.log, first)])


def _k_reach(measured: xr.Dataset | None) -> float:
    """k runs away at both ends of the band, so its axis stops at 2, or above most of a measurement."""
    k = np.empty(0) if measured is None else values(measured, "k")
    return max(2.0, float(np.ceil(1.5 * np.median(k[np.isfinite(k)])))) if np.isfinite(k).any() else 2.0


def _decibels(found: xr.Dataset) -> Array:
    """U, |h21|², and the maximum available gain where it exists, else the maximum stable one."""
    mason, h21, msg, mag = (values(found, name) for name in ("mason", "h21", "msg", "mag"))
    ratios = np.array([mason, h21**2, np.where(np.isnan(mag), msg, mag)])
    return 10 * np.log10(np.where(ratios > 0, ratios, np.nan))


def _cutoffs(label: str, found: xr.Dataset) -> str:
    parts = []
    for name, symbol in (("ft", "f_{T}"), ("fmax", "f_{max}"), ("fk", "k-point")):
        value = values(found, name).item()
        extrapolated = name != "fk" and values(found, f"{name}_extrapolated").item()
        text = (
            "not in the band" if np.isnan(value) else number(value, "Hz") + " (extrapolated)" * extrapolated
        )
        parts.append(f"{symbol} {text}")
    return f"{label.capitalize()}: {listed(parts)}"
