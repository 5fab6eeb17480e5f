"""The telegraph trace, simulated or measured, and the traps found in it."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr
from bqplot.interacts import BrushIntervalSelector
from traitlets import Float, Tuple

from noisewidgets.errors import InputError
from noisewidgets.models.band_diagram import with_times
from noisewidgets.models.trap import Trap
from noisewidgets.units import nm
from noisewidgets.widgets import fields, results
from noisewidgets.widgets.controls import Control
from noisewidgets.widgets.plotting.chart import BLUE, GREY, RED, Axis, Chart, Series, trap_colour
from noisewidgets.widgets.plotting.plot import Plot
from noisewidgets.widgets.plotting.shapes import break_at_gaps, envelope, histogram_outline
from noisewidgets.widgets.plotting.text import number
from noisewidgets.widgets.sliders import slider
from noisewidgets.widgets.task import Store
from noisewidgets.widgets.viewer import Choice, Drawing, Viewer, switch, warnings_of
from noisewidgets.widgets.viewers import trace_analysis
from noisewidgets.widgets.viewers.curves import combined, family, listed, origin, units_of, values

FIRST_SAMPLES = 1000  # of a simulated trace: few enough to tell the steps apart
FEWEST_SAMPLES = 16
FAMILY_SAMPLES = 20_000
MOST_LANES = 8


class TraceViewer(Viewer):
    """The trace with its histogram. A measured trace lies over the simulated one; drag across it to zoom.

    Options: `show` ("trace", "traps" or "analysis"), `model` (keep the simulated trace under a measured one),
    `window` ((start, stop) in s, or None) and `filled` ("high" or "low"). `data` is the whole trace, with
    ``idealised`` once it is extracted and ``signal_simulated`` under a measurement.
    """

    _topic = "telegraph"
    _needs = (*results.trace.needs, "sweep", "measured_trace", "trap_fit")
    show = Choice("What to plot", trace="Trace", traps="Each trap", analysis="Time lag, dwells")
    filled = Choice("Which level is the filled trap's", high="Filled is high", low="Filled is low")
    model = switch("model", "Draw the simulated trace under the measured one", True)
    window = Tuple(Float(), Float(), default_value=None, allow_none=True).tag(option=True)

    def extract(self, *, wait: bool = True, in_window: bool = False, **options: Any) -> None:
        """Run `extract_traps` on the trace, or on the part in view, into ``experiment.trap_fit``."""
        trace = self._trace()
        part = trace.isel(time=self._in_view(values(trace, "time"))) if in_window else trace
        arguments: dict[str, Any] = {"filled": self.filled} | options

        def work(progress: Any) -> Store:
            from noisewidgets.extract.traps import extract_traps  # loads the compiler

            fit = extract_traps(part, progress=progress, **arguments)
            return {"trap_fit": fit.assign_attrs(fingerprint=trace_analysis.fingerprint(trace))}

        self._task.start("Extracting", work, wait)

    def use_fit(self) -> None:
        """Replace the experiment's traps by ones with the found times and steps at the present bias."""
        e, fit = self.experiment, self.experiment.trap_fit
        if fit is None:
            raise InputError("There are no found traps to send yet: press Extract first.")
        start, traps = Trap(depth=min(1.5 * nm, e.device.tox / 4)), []
        for place in np.flatnonzero(np.isfinite(values(fit, "tau_c") + values(fit, "tau_e"))):
            tau_c, tau_e, step, high, parent = (
                values(fit, n)[place].item() for n in ("tau_c", "tau_e", "amplitude", "filled_high", "parent")
            )
            # At constant current, what lowers the current at constant voltage raises the voltage.
            current = values(results.kinetics(e), "id").item()
            to_volts = {"V": 1.0, "A": -abs(e.vds) / current if current else None}.get(
                units_of(fit, "amplitude")
            )
            trap = with_times(
                start,
                e.device,
                results.bias(e),
                tau_c,
                tau_e,
                to_volts and to_volts * step * (1 if high else -1),
            )
            traps.append(trap.replace(name=f"found {place}", requires=f"found {parent}" * (parent >= 0)))
        e.update(traps=traps, linked=False, sweep=None)

    def _build(self) -> Any:
        self._watch(
            lambda _change: setattr(self, "window", None), ["measured_trace", "preset_name", "sample_rate"]
        )
        self.observe(self._swap_filled, "filled")
        return super()._build()

    def _tools(self) -> Iterable[widgets.Widget]:
        kit = self._kit
        yield fields.button(
            self, "Extract", "Find the traps in the whole trace", lambda: self.extract(wait=False)
        )
        yield fields.button(
            self,
            "In view",
            "Find the traps in the part in view",
            lambda: self.extract(wait=False, in_window=True),
        )
        tooltip = "Replace the traps by ones with these times at the present bias. Their depth is assumed"
        yield self._only(
            lambda: self.experiment.trap_fit, fields.button(self, "To trap editor", tooltip, self.use_fit)
        )
        zoom = slider(
            self,
            "zoom (×)",
            "How many times the record is longer than the part in view",
            lambda: Control("", 1, 1e5, log=True),
            lambda: 1 / self._view()[1],
            lambda factor: self._look(self._view()[0], 1 / factor),
        )
        scroll = slider(
            self,
            "scroll (%)",
            "Where in the record the view lies",
            lambda: Control("", 0, 100),
            lambda: round(100 * self._view()[0], 1),
            lambda place: self._look(place / 100, self._view()[1]),
        )
        yield kit.row(zoom, scroll, classes="nw-wide")

    def _offers(self, option: str) -> bool:
        experiment = self.experiment
        return {
            "filled": experiment.trap_fit is not None,
            "model": experiment.measured_trace is not None,
        }.get(option, True)

    def _swap_filled(self, _change: object) -> None:
        if fit := self.experiment.trap_fit:
            self.experiment.trap_fit = trace_analysis.with_filled(fit, self.filled)

    def _trace(self) -> xr.Dataset:
        trace: xr.Dataset = self.experiment.measured_trace or results.trace(self.experiment)
        return trace

    def _record(self) -> tuple[float, float, float]:
        """The start and length of the record, and the length shown at first, in s."""
        e = self.experiment
        if e.measured_trace is None:
            length = (e.n_samples - 1) / max(e.sample_rate, 1e-30)
            return 0.0, length, min(FIRST_SAMPLES / max(e.sample_rate, 1e-30), length)
        time = values(e.measured_trace, "time")
        return time[0], time[-1] - time[0], time[-1] - time[0]

    def _limits(self) -> tuple[float, float]:
        start, length, first = self._record()
        low, high = sorted(self.window or (start, start + first))
        span = min(high - low, length) or length
        low = min(max(low, start), start + length - span)
        return float(low), float(low + span)

    def _view(self) -> tuple[float, float]:
        """How far the view is scrolled, and how much of the record it shows, both from 0 to 1."""
        (start, length, _), (low, high) = self._record(), self._limits()
        spare = length - (high - low)
        return ((low - start) / spare if spare > 1e-9 * length else 0.0), (
            (high - low) / length if length > 0 else 1.0
        )

    def _look(self, scrolled: float, share: float) -> None:
        start, length, _ = self._record()
        share = min(max(share, FEWEST_SAMPLES / self._trace().sizes["time"]), 1.0)
        share = 1.0 if share > 0.95 else share  # the slider may stop a step short of its end
        low = float(start + scrolled * (1 - share) * length)
        self.window = low, low + float(share * length)

    def _in_view(self, time: np.ndarray) -> slice:
        first, last = np.searchsorted(time, self._limits())
        return slice(max(first - 1, 0), last + 1)

    def _new_plot(self, place: int, chart: Chart) -> Plot:
        plot = super()._new_plot(place, chart)
        if place == 0:
            brush = self._kit.make(BrushIntervalSelector, scale=plot.x.scale, color=BLUE)
            brush.observe(lambda change: self._brushed(brush, plot), "brushing")
            plot.figure.interaction = brush
        return plot

    def _brushed(self, brush: Any, plot: Plot) -> None:
        if not brush.brushing and brush.selected is not None and len(brush.selected) == 2:
            low, high = sorted(float(end) * plot.x.ticks.factor for end in brush.selected)
            brush.selected = None
            if high - low > 1e-6 * self._record()[1]:
                with self._reporting():
                    self.window = low, high

    def _stroke(self, time: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        part = self._in_view(time)
        x, y = envelope(time[part], signal[..., part])
        return x, break_at_gaps(time[part], y, x, np.median(np.diff(time[:200])))

    def _draw(self) -> Drawing:
        e, trace = self.experiment, self._trace()
        time, signal = values(trace, "time"), values(trace, "signal")
        fit = e.trap_fit if trace_analysis.belongs_to(e.trap_fit, trace) else None
        x = Axis("time", "s", limits=self._limits())
        y = Axis("signal", units_of(trace, "signal"))
        series = [Series(origin(trace), *self._stroke(time, signal), BLUE, width=1)]
        beneath = self._beneath(trace) if e.measured_trace and self.model else None
        if beneath is not None:
            stroke = self._stroke(values(beneath, "time"), values(beneath, "signal"))
            series.insert(0, Series("model, simulated", *stroke, GREY, width=1, opacity=0.6, guide=True))
        if fit is not None:
            series.append(
                Series(
                    "idealised", *self._stroke(values(fit, "time"), values(fit, "idealised")), RED, width=1.3
                )
            )

        places, heights = _histogram(e)
        whole = Series(
            "", [x.limits[0]] * 2 if x.limits else [], places[[0, -1]], width=0, name="range of the record"
        )
        swept = None if e.measured_trace else results.trap_table.family(e)
        if swept is not None and self.show == "trace":
            charts = [self._family_chart(swept, x)]
        else:
            counts = Series("", heights, places, BLUE, "area", opacity=0.6, name="histogram")
            charts = [
                Chart("Trace" if e.measured_trace else "ΔV_{DS}", x, y, [*series, whole], span=4),
                Chart("Histogram", Axis("share", "%"), y, [counts], span=2),
            ]
        if self.show == "traps":
            charts.append(self._lanes(fit, x))
        elif self.show == "analysis":
            charts += trace_analysis.charts(e, fit, y)

        def data() -> xr.Dataset:
            whole = trace if fit is None else trace.assign(idealised=fit.idealised.reindex(time=time))
            return combined(whole, simulated=beneath)

        table = results.trap_table(e)
        summary = trace_analysis.summary(e.trap_fit, fit is not None) or _summary(e.measured_trace, table)
        return Drawing(
            data,
            charts,
            summary,
            warnings_of(e.trap_fit, e.measured_trace or table),
            trace_analysis.table(e.trap_fit),
        )

    def _beneath(self, measured: xr.Dataset) -> xr.Dataset:
        """The model over the same time as the measurement, and about the same mean."""
        simulated = _over_measurement(self.experiment)
        signal = values(simulated, "signal")
        return simulated.copy(deep=False, data={"signal": signal - signal.mean() + _mean(self.experiment)})

    def _family_chart(self, swept: xr.Dataset, x: Axis) -> Chart:
        e, (low, high) = self.experiment, self._limits()
        count = max(min(round((high - low) * e.sample_rate), FAMILY_SAMPLES), FEWEST_SAMPLES)
        traces = results.simulate(e, swept, sample_rate=count / (high - low), n_samples=count)
        time, rows = envelope(values(traces, "time") + low, np.atleast_2d(values(traces, "signal")), 300)
        stacked = rows + 1.15 * np.ptp(rows) * np.arange(len(rows))[:, None]
        series = [dataclasses.replace(family(e, time, stacked), width=1)]
        return Chart("ΔV_{DS}, simulated and offset", x, Axis("signal", "V"), series, span=6)

    def _lanes(self, fit: xr.Dataset | None, x: Axis) -> Chart:
        e = self.experiment
        source = fit if e.measured_trace else _per_trap(e)
        y = Axis(
            "trap",
            visible=False,
            limits=(0.8, 1 + max(min(source.sizes["trap"], MOST_LANES), 1) if source else 2),
        )
        if source is None or not source.sizes["trap"]:
            return Chart("States", x, y, [], span=4, empty="No traps: add one, or press Extract.")
        time, states = self._stroke(values(source, "time"), values(source, "state")[:MOST_LANES])
        count = len(states)
        names = (
            values(source, "name")[:count].tolist()
            if "name" in source.coords
            else [f"trap {n}" for n in range(count)]
        )
        lanes = Series(
            names,
            time,
            0.7 * states + 1 + np.arange(count)[:, None],
            [*map(trap_colour, range(count))],
            width=1.2,
        )
        return Chart("High or low" if e.measured_trace else "Filled or empty", x, y, [lanes], span=4)


@results.result("measured_trace")
def _mean(e: results.Settings) -> float:
    return float(np.nanmean(values(e.measured_trace, "signal")))


@results.result("measured_trace")
def _measured_histogram(e: results.Settings) -> tuple[np.ndarray, np.ndarray]:
    return _shares(values(e.measured_trace, "signal"))


@results.result(*results.trace.needs, "measured_trace")
def _histogram(e: results.Settings) -> tuple[np.ndarray, np.ndarray]:
    return _measured_histogram(e) if e.measured_trace else _shares(values(results.trace(e), "signal"))


def _shares(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    signal = signal[np.isfinite(signal)]
    low, high = signal.min(), signal.max()
    margin = 0 if high - low > 1e-9 * abs(high) else abs(high) * 1e-3 or 1e-6
    counts, edges = np.histogram(signal, min(70, 10 + len(signal) // 30), (low - margin, high + margin))
    return histogram_outline(edges, 100 * counts / len(signal))


@results.result(*results.trace.needs, "measured_trace")
def _over_measurement(e: results.Settings) -> xr.Dataset:
    time = values(e.measured_trace, "time")
    count = min(e.n_samples, len(time))
    trace = results.simulate(
        e, results.trap_table(e), sample_rate=(count - 1) / (time[-1] - time[0]), n_samples=count
    )
    return trace.assign_coords(time=trace.time + time[0]) if time[0] else trace


@results.result(*results.trace.needs)
def _per_trap(e: results.Settings) -> xr.Dataset:
    table = results.trap_table(e)
    if table.sizes["trap"] > MOST_LANES and "parent" in table and (table.parent >= 0).any():
        return results.simulate(e, table, per_trap=True)
    return results.simulate(e, table.isel(trap=slice(MOST_LANES)), per_trap=True)


def _summary(measured: xr.Dataset | None, table: xr.Dataset) -> str:
    if measured is not None:
        rate = number(measured.attrs.get("sample_rate", np.nan), "Hz")
        return f"{measured.attrs.get('source', 'Measured')}: {measured.sizes['time']:,} samples at {rate}. Press Extract to find its traps."
    if not 0 < table.sizes["trap"] <= 3 or "name" not in table.coords:
        return f"{table.sizes['trap']} traps, simulated"
    rows = zip(*(values(table, name) for name in ("name", "tau_c", "tau_e", "amplitude")), strict=True)
    return listed(
        [
            f"{name}: τ_{{c}} {number(c, 's')}, τ_{{e}} {number(e, 's')}, step {number(step, 'V')}"
            for name, c, e, step in rows
        ]
    )
