"""What the TraceViewer draws of a record: trace and histogram, a family of traces, each trap's state."""

import dataclasses

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, RED, Axis, Chart, Series, trap_colour
from noisewidgets.widgets.kit.plots.shapes import envelope, histogram_outline
from noisewidgets.widgets.viewers.curves import family, origin, units_of, values
from noisewidgets.widgets.viewers.telegraph.timeline import FEWEST_SAMPLES, Timeline

FAMILY_SAMPLES = 20_000
MOST_LANES = 8


def shown_trace(e: results.Settings) -> xr.Dataset:
    trace: xr.Dataset = e.measured_trace or results.trace(e)
    return trace


def _time_axis(view: Timeline) -> Axis:
    return Axis("time", "s", limits=(view.low, view.high))


def trace_and_histogram(
    e: results.Settings, view: Timeline, fit: xr.Dataset | None, beneath: xr.Dataset | None
) -> list[Chart]:
    def stroke(data: xr.Dataset, name: str) -> tuple[Array, Array]:
        return view.stroke(values(data, "time"), values(data, name))

    trace = shown_trace(e)
    series = [Series(origin(trace), *stroke(trace, "signal"), BLUE, width=1)]
    if beneath is not None:
        model = Series("model, simulated", *stroke(beneath, "signal"), GREY, width=1, opacity=0.6, guide=True)
        series.insert(0, model)
    if fit is not None:
        series.append(Series("idealised", *stroke(fit, "idealised"), RED, width=1.3))
    levels, shares = _measured_histogram(e) if e.measured_trace else _simulated_histogram(e)
    # Both plots span the whole record, so that they line up and scrolling leaves the axis still.
    y = Axis("signal", units_of(trace, "signal"), covers=(levels[0], levels[-1]))
    histogram = Series("", shares, levels, BLUE, "area", opacity=0.6, name="histogram")
    return [
        Chart("Trace" if e.measured_trace else "ΔV_{DS}", _time_axis(view), y, series, span=4),
        Chart("Histogram", Axis("share", "%"), y, [histogram], span=2),
    ]


def family_chart(e: results.Settings, view: Timeline, swept: xr.Dataset) -> Chart:
    """One short trace for each member of the sweep, stacked."""
    span = view.high - view.low
    count = max(min(round(span * e.sample_rate), FAMILY_SAMPLES), FEWEST_SAMPLES)
    traces = results.simulate(e, swept, sample_rate=count / span, n_samples=count)
    time, rows = envelope(values(traces, "time") + view.low, np.atleast_2d(values(traces, "signal")), 300)
    stacked = rows + 1.15 * np.ptp(rows) * np.arange(len(rows))[:, None]
    series = [dataclasses.replace(family(e, time, stacked), width=1)]
    return Chart("ΔV_{DS}, simulated and offset", _time_axis(view), Axis("signal", "V"), series, span=6)


def states_chart(e: results.Settings, view: Timeline, fit: xr.Dataset | None) -> Chart:
    """A lane for each trap: those of the fit under a measurement, else those simulated."""
    source = fit if e.measured_trace else _each_trap(e)
    count = min(source.sizes["trap"], MOST_LANES) if source else 0
    lanes = []
    if source and count:
        time, states = view.stroke(values(source, "time"), values(source, "state")[:count])
        named = "name" in source.coords
        names = values(source, "name")[:count].tolist() if named else [f"trap {n}" for n in range(count)]
        colours = [*map(trap_colour, range(count))]
        lanes = [Series(names, time, 0.7 * states + np.arange(count)[:, None], colours, width=1.2)]
    title = "High or low" if e.measured_trace else "Filled or empty"
    y = Axis("lane", limits=(-0.2, max(count, 1)), visible=False)
    return Chart(title, _time_axis(view), y, lanes, span=4, empty="No traps: add one, or press Extract.")


@results.result(*results.trace.needs, "measured_trace")
def model_beneath(e: results.Settings) -> xr.Dataset:
    """The model over the same time as the measurement, and about the same mean."""
    time = values(e.measured_trace, "time")
    count = min(e.n_samples, len(time))
    rate = (count - 1) / (time[-1] - time[0])
    trace = results.simulate(e, results.trap_table(e), sample_rate=rate, n_samples=count)
    signal = values(trace, "signal")
    signal += _measured_mean(e) - signal.mean()
    return trace.assign_coords(time=trace.time + time[0]) if time[0] else trace


@results.result("measured_trace")
def _measured_mean(e: results.Settings) -> float:
    return float(np.nanmean(values(e.measured_trace, "signal")))


@results.result("measured_trace")
def _measured_histogram(e: results.Settings) -> tuple[Array, Array]:
    return _histogram(e.measured_trace)


@results.result(*results.trace.needs)
def _simulated_histogram(e: results.Settings) -> tuple[Array, Array]:
    return _histogram(results.trace(e))


def _histogram(trace: xr.Dataset) -> tuple[Array, Array]:
    signal = values(trace, "signal")
    signal = signal[np.isfinite(signal)]
    low, high = signal.min(), signal.max()
    margin = 0 if high - low > 1e-9 * abs(high) else abs(high) * 1e-3 or 1e-6
    n_bins = min(70, 10 + len(signal) // 30)
    edges = np.linspace(low - margin, high + margin, n_bins + 1)
    # np.histogram takes three times as long, to settle samples that lie on an edge.
    places = ((signal - edges[0]) * (n_bins / (edges[-1] - edges[0]))).astype(np.intp)
    counts = np.bincount(np.minimum(places, n_bins - 1), minlength=n_bins)
    return histogram_outline(edges, 100 * counts / len(signal))


@results.result(*results.trace.needs)
def _each_trap(e: results.Settings) -> xr.Dataset:
    """The traps that get a lane, and those that they are paired with. Each keeps its own draw."""
    table = results.trap_table(e)
    wanted = np.arange(table.sizes["trap"]) < MOST_LANES
    if "parent" in table:
        parents = values(table, "parent")
        wanted[parents[wanted & (parents >= 0)]] = True
        wanted |= (parents >= 0) & wanted[parents]
    return results.simulate(e, table.isel(trap=wanted), per_trap=True)
