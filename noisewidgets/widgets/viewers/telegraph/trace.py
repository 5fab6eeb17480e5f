"""The telegraph trace, simulated or measured, and the traps found in it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
import xarray as xr
from traitlets import Float, Tuple

from noisewidgets.experiment import results
from noisewidgets.experiment.origins import Fitted, note_origin, origin_of
from noisewidgets.experiment.steering import Keywords, Steering
from noisewidgets.progress import Progress
from noisewidgets.widgets.kit.controls import Control
from noisewidgets.widgets.kit.fields import button, row
from noisewidgets.widgets.kit.plots.chart import Chart, Limits
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.sliders import slider
from noisewidgets.widgets.kit.steering import FitViewer, Job, Menu
from noisewidgets.widgets.kit.viewer import Choice, Drawing, switch
from noisewidgets.widgets.viewers.adopting import traps_from_trace
from noisewidgets.widgets.viewers.curves import combined, listed, units_of, values
from noisewidgets.widgets.viewers.telegraph import trace_analysis, trace_charts
from noisewidgets.widgets.viewers.telegraph.timeline import Timeline


class TraceViewer(FitViewer):
    """The trace with its histogram: the measured one if there is one, else the simulated. Drag to zoom.

    Options: `show` ("trace", "residual", "traps" or "analysis"), `model` (also draw the simulated trace),
    `window` ((start, stop) in s, or None) and `filled` ("high" or "low"). `data` is the whole trace, with
    ``idealised`` once it is extracted and ``signal_simulated`` beside a measurement.

    Examples
    --------
    >>> viewer = nw.TraceViewer(nw.Experiment("bulk-tc"))
    >>> viewer.extract(n_traps=1)
    >>> viewer.experiment.trap_fit.sizes["trap"]
    1
    """

    topic, along, fit_name, plural = "telegraph", "time", "trap_fit", "traps"
    sources = ("measured_trace", "measured_sweep")
    needs = (*results.trace.needs, "sweep")
    verb, fit_tooltip = "Extract", "Find the traps in the whole trace, or in the part that you have marked"
    use_tooltip = "Replace the model's traps by ones with these times at its bias. Their depth is assumed"
    drags = ("zoom", "band", "leave_out")
    clicks = False
    show = Choice(
        "What to plot", trace="Trace", residual="Residual", traps="Each trap", analysis="Time lag, dwells"
    )
    filled = Choice("Which level is the filled trap's", high="Filled is high", low="Filled is low")
    model = switch("model", "Also draw the model, and show its controls", True)
    window: Any = Tuple(Float(), Float(), default_value=None, allow_none=True).tag(option=True)

    def extract(self, *, wait: bool = True, in_window: bool = False, **options: Any) -> None:
        """Run `extract_traps` on the trace, or on the part in view, into ``experiment.trap_fit``.

        `band` is the (start, stop) to fit, and `leave_out` a list such as ``[{"time": (2, 3)}]``.
        """
        self.fit(wait=wait, **({"band": self._band_in_view()} if in_window else {}) | options)

    def prepare(self, steering: Steering) -> Job:
        trace = trace_charts.shown_trace(self.experiment)
        part = trace.sel(time=slice(*steering.band)) if steering.band else trace
        part = steering.without_left_out(part, "signal")

        def job(progress: Progress) -> xr.Dataset:
            from noisewidgets.extract.telegraph import extract_traps  # loads the compiler

            fit = extract_traps(part, progress=progress, **steering.options)
            return fit.assign_attrs(fingerprint=trace_analysis.fingerprint(trace))

        return job

    def defaults(self) -> Keywords:
        return {"filled": self.filled}

    def menus(self) -> Sequence[Menu]:
        meters = {None: "from the data", 0.0: "takes instants", 1.0: "averages each interval"}
        return [
            Menu.of_count("n_traps", "traps", 1, 6),
            Menu(
                "filled", "filled level", "Which level is the filled trap's", {"high": "high", "low": "low"}
            ),
            Menu("aperture", "meter", "How the meter takes each sample", meters),
        ]

    def is_of_shown(self, fit: xr.Dataset) -> bool:
        return trace_analysis.belongs_to(fit, trace_charts.shown_trace(self.experiment))

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        traps = traps_from_trace(self.experiment, fit)
        return {"traps": traps, "linked": False, "sweep": None}

    def setup(self) -> None:
        self.watch(self._forget_window, [*self.sources, "slices", "preset_name", "sample_rate"])
        self.observe(self._swap_filled, "filled")

    def tools(self) -> Iterable[widgets.Widget]:
        yield from super().tools()
        in_view = button(self, "In view", "Find the traps in the part in view", self._extract_in_view)
        yield self.only_when(lambda: self._timeline().zoom > 1.001, in_view)
        zoom = slider(
            self,
            "zoom (×)",
            "How many times the record is longer than the part in view",
            lambda: Control("", 1, 1e5, log=True),
            lambda: self._timeline().zoom,
            lambda factor: self._look(factor, self._timeline().scroll),
        )
        scroll = slider(
            self,
            "scroll (%)",
            "Where in the record the view lies",
            lambda: Control("", 0, 100),
            lambda: round(100 * self._timeline().scroll, 1),
            lambda place: self._look(self._timeline().zoom, place / 100),
        )
        yield row(self, zoom, scroll, classes="nw-wide")

    def _band_in_view(self) -> Limits:
        time = values(trace_charts.shown_trace(self.experiment), "time")
        seen = time[self._timeline().samples(time)]
        return float(seen[0]), float(seen[-1])

    def _extract_in_view(self) -> None:
        keywords: Keywords = {**self.keywords, "band": self._band_in_view()}
        self.extract(wait=False, **keywords)

    def _timeline(self) -> Timeline:
        return Timeline.of(self.experiment, self.window)

    def _look(self, zoom: float, scroll: float) -> None:
        self.window = self._timeline().window(zoom, scroll)

    def _forget_window(self, _change: object) -> None:
        self.window = None

    def _swap_filled(self, _change: object) -> None:
        if fit := self.experiment.trap_fit:
            swapped = trace_analysis.with_filled(fit, self.filled)
            if isinstance(origin := origin_of(fit), Fitted):
                steering = {name: value for name, value in origin.steering.items() if name != "filled"}
                note_origin(
                    swapped, Fitted(origin.options | {"filled": self.filled}, origin.inputs, steering)
                )
            self.experiment.trap_fit = swapped

    def _looked_through(self, chart: Chart) -> Chart:
        if chart.x.label != "time":
            return chart
        look = partial(setattr, self, "window")
        return self.steered(replace(chart, on_drag=lambda *ends: look(ends), on_zoom=look))

    def draw(self) -> Drawing:
        e, view, fit = self.experiment, self._timeline(), self.shown_fit()
        trace, measured = trace_charts.shown_trace(e), results.record(e)
        swept = results.trap_table.family(e) if self.show == "trace" and not measured else None
        if swept is None:
            charts = trace_charts.trace_and_histogram(e, view, fit, self.keywords.get("leave_out", ()))
        else:
            charts = [trace_charts.family_chart(e, view, swept)]
        if self.show == "traps":
            charts.append(trace_charts.states_chart(e, view, fit))
        elif self.show == "residual":
            charts += trace_charts.residual_charts(e, view, fit)
        elif self.show == "analysis":
            charts += trace_analysis.charts(e, fit, units_of(trace, "signal"))
        if measured and self.model:
            charts = trace_charts.with_model(e, view, charts)

        def data() -> xr.Dataset:
            whole = trace if fit is None else trace.assign(idealised=fit.idealised.reindex(time=trace.time))
            return combined(whole, simulated=measured and trace_charts.model_beneath(e))

        about = measured or results.trap_table(e)
        summary = trace_analysis.summary(e.trap_fit, fit is not None)
        summary = summary or ("Press Extract to find the traps." if measured else _model_summary(about))
        charts = [*map(self._looked_through, charts)]
        return Drawing(data, charts, summary, self.doubts(about), trace_analysis.table(e.trap_fit))


def _model_summary(table: xr.Dataset) -> str:
    if not 0 < table.sizes["trap"] <= 3 or "name" not in table.coords:
        return f"{table.sizes['trap']} traps, simulated"
    rows = zip(*(values(table, name) for name in ("name", "tau_c", "tau_e", "amplitude")), strict=True)
    return listed(
        f"{name}: τ_{{c}} {number(capture, 's')}, τ_{{e}} {number(emission, 's')}, step {number(step, 'V')}"
        for name, capture, emission, step in rows
    )
