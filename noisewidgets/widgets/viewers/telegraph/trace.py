"""The telegraph trace, simulated or measured, and the traps found in it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr
from traitlets import Float, Tuple

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.models.telegraph import Trap, with_times
from noisewidgets.progress import Progress
from noisewidgets.units import nm
from noisewidgets.widgets.kit.controls import Control
from noisewidgets.widgets.kit.fields import button, row
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.sliders import slider
from noisewidgets.widgets.kit.task import Store
from noisewidgets.widgets.kit.viewer import Choice, Drawing, Viewer, switch, warnings_of
from noisewidgets.widgets.viewers.curves import combined, listed, units_of, values
from noisewidgets.widgets.viewers.telegraph import trace_analysis, trace_charts
from noisewidgets.widgets.viewers.telegraph.timeline import Timeline


class TraceViewer(Viewer):
    """The trace with its histogram. A measured trace lies over the simulated one; drag across it to zoom.

    Options: `show` ("trace", "traps" or "analysis"), `model` (keep the simulated trace under a measured one),
    `window` ((start, stop) in s, or None) and `filled` ("high" or "low"). `data` is the whole trace, with
    ``idealised`` once it is extracted and ``signal_simulated`` under a measurement.
    """

    topic = "telegraph"
    needs = (*results.trace.needs, "sweep", "measured_trace", "trap_fit")
    show = Choice("What to plot", trace="Trace", traps="Each trap", analysis="Time lag, dwells")
    filled = Choice("Which level is the filled trap's", high="Filled is high", low="Filled is low")
    model = switch("model", "Draw the simulated trace under the measured one", True)
    window: Any = Tuple(Float(), Float(), default_value=None, allow_none=True).tag(option=True)

    def extract(self, *, wait: bool = True, in_window: bool = False, **options: Any) -> None:
        """Run `extract_traps` on the trace, or on the part in view, into ``experiment.trap_fit``."""
        trace = trace_charts.shown_trace(self.experiment)
        part = trace.isel(time=self._timeline().samples(values(trace, "time"))) if in_window else trace
        arguments: dict[str, Any] = {"filled": self.filled} | options

        def work(progress: Progress) -> Store:
            from noisewidgets.extract.telegraph import extract_traps  # loads the compiler

            fit = extract_traps(part, progress=progress, **arguments)
            return {"trap_fit": fit.assign_attrs(fingerprint=trace_analysis.fingerprint(trace))}

        self.run("Extracting", work, wait)

    def use_fit(self) -> None:
        """Replace the experiment's traps by ones with the found times and steps at the present bias."""
        e, fit = self.experiment, self.experiment.trap_fit
        if fit is None:
            raise InputError("There are no found traps to send yet: press Extract first.")
        current = values(results.kinetics(e), "id").item()
        # What lowers the current at constant voltage raises the voltage at constant current.
        to_volts = {"V": 1.0, "A": current and -abs(e.vds) / current}.get(units_of(fit, "amplitude"))
        steps = values(fit, "amplitude") * np.where(values(fit, "filled_high"), 1, -1)
        start, traps = Trap(depth=min(1.5 * nm, e.device.tox / 4)), []
        for place in np.flatnonzero(np.isfinite(values(fit, "tau_c") + values(fit, "tau_e"))):
            tau_c, tau_e, parent = (values(fit, name)[place].item() for name in ("tau_c", "tau_e", "parent"))
            step = to_volts * steps[place] if to_volts else None
            trap = with_times(start, e.device, results.bias(e), tau_c, tau_e, step)
            traps.append(trap.replace(name=f"found {place}", requires=f"found {parent}" * (parent >= 0)))
        e.update(traps=traps, linked=False, sweep=None)

    def setup(self) -> None:
        self.watch(self._forget_window, ["measured_trace", "preset_name", "sample_rate"])
        self.observe(self._swap_filled, "filled")

    def tools(self) -> Iterable[widgets.Widget]:
        extract = partial(self.extract, wait=False)
        yield button(self, "Extract", "Find the traps in the whole trace", extract)
        yield button(self, "In view", "Find the traps in the part in view", partial(extract, in_window=True))
        tooltip = "Replace the traps by ones with these times at the present bias. Their depth is assumed"
        yield self.only_when(
            lambda: self.experiment.trap_fit, button(self, "To trap editor", tooltip, self.use_fit)
        )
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

    def offers(self, option: str) -> bool:
        needed = {"filled": "trap_fit", "model": "measured_trace"}.get(option)
        return needed is None or getattr(self.experiment, needed) is not None

    def _timeline(self) -> Timeline:
        return Timeline.of(self.experiment, self.window)

    def _look(self, zoom: float, scroll: float) -> None:
        self.window = self._timeline().window(zoom, scroll)

    def _forget_window(self, _change: object) -> None:
        self.window = None

    def _swap_filled(self, _change: object) -> None:
        if fit := self.experiment.trap_fit:
            self.experiment.trap_fit = trace_analysis.with_filled(fit, self.filled)

    def _look_at(self, start: float, stop: float) -> None:
        self.window = start, stop

    def draw(self) -> Drawing:
        e, view = self.experiment, self._timeline()
        trace, measured = trace_charts.shown_trace(e), e.measured_trace
        fit = e.trap_fit if trace_analysis.belongs_to(e.trap_fit, trace) else None
        beneath = trace_charts.model_beneath(e) if measured and self.model else None
        swept = results.trap_table.family(e) if self.show == "trace" and not measured else None
        if swept is None:
            charts = trace_charts.trace_and_histogram(e, view, fit, beneath)
        else:
            charts = [trace_charts.family_chart(e, view, swept)]
        charts[0] = replace(charts[0], on_drag=self._look_at)
        if self.show == "traps":
            charts.append(trace_charts.states_chart(e, view, fit))
        elif self.show == "analysis":
            charts += trace_analysis.charts(e, fit, units_of(trace, "signal"))

        def data() -> xr.Dataset:
            whole = trace if fit is None else trace.assign(idealised=fit.idealised.reindex(time=trace.time))
            return combined(whole, simulated=beneath)

        about = measured or results.trap_table(e)
        summary = trace_analysis.summary(e.trap_fit, fit is not None)
        summary = summary or (_measured_summary(about) if measured else _model_summary(about))
        return Drawing(
            data, charts, summary, warnings_of(e.trap_fit, about), trace_analysis.table(e.trap_fit)
        )


def _measured_summary(trace: xr.Dataset) -> str:
    name, rate = trace.attrs.get("source", "Measured"), trace.attrs.get("sample_rate")
    samples = f"{trace.sizes['time']:,} samples" + (f" at {number(rate, 'Hz')}" if rate else "")
    return f"{name}: {samples}. Press Extract to find its traps."


def _model_summary(table: xr.Dataset) -> str:
    if not 0 < table.sizes["trap"] <= 3 or "name" not in table.coords:
        return f"{table.sizes['trap']} traps, simulated"
    rows = zip(*(values(table, name) for name in ("name", "tau_c", "tau_e", "amplitude")), strict=True)
    return listed(
        f"{name}: τ_{{c}} {number(capture, 's')}, τ_{{e}} {number(emission, 's')}, step {number(step, 'V')}"
        for name, capture, emission, step in rows
    )
