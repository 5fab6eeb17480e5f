"""What the TraceViewer draws of a record: trace and histogram, a family of traces, each trap's state."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.experiment.steering import Place, is_at
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, ORANGE, RED, Axis, Chart, Series, trap_colour
from noisewidgets.widgets.kit.plots.shapes import envelope, histogram_outline
from noisewidgets.widgets.kit.steering import fit_curve, is_trusted
from noisewidgets.widgets.viewers.curves import family, origin, units_of, values
from noisewidgets.widgets.viewers.telegraph.timeline import FEWEST_SAMPLES, Timeline

FAMILY_SAMPLES = 20_000
MOST_LANES = 8


def shown_trace(e: results.Settings) -> xr.Dataset:
    trace: xr.Dataset = results.record(e) or results.trace(e)
    return trace


def _time_axis(view: Timeline) -> Axis:
    return Axis("time", "s", limits=(view.low, view.high))


def trace_and_histogram(
    e: results.Settings, view: Timeline, fit: xr.Dataset | None = None, leave_out: Sequence[Place] = ()
) -> list[Chart]:
    trace, is_measured = shown_trace(e), results.record(e) is not None
    time, signal = _stroke(view, trace, "signal")
    series = [Series(origin(trace), time, signal, BLUE, width=1)]
    if leave_out:
        is_out = is_at({**trace.coords.variables, "time": xr.Variable("time", time)}, leave_out).values
        series = [
            dataclasses.replace(series[0], y=np.where(is_out, np.nan, signal)),
            Series("left out", time, np.where(is_out, signal, np.nan), GREY, width=1, opacity=0.5),
        ]
    if fit is not None and np.isfinite(values(fit, "amplitude")).any():
        series.append(fit_curve(_idealised(view, fit), is_trusted(fit)))
    levels, shares = _measured_histogram(e) if is_measured else _simulated_histogram(e)
    # Both plots span the whole record, so that they line up and scrolling leaves the axis still.
    y = Axis("signal", units_of(trace, "signal"), covers=(levels[0], levels[-1]))
    histogram = Series("", shares, levels, BLUE, "area", opacity=0.6, name="histogram")
    return [
        Chart("Trace" if is_measured else "ΔV_{DS}", _time_axis(view), y, series, span=4),
        Chart("Histogram", Axis("share", "%"), y, [histogram], span=2),
    ]


def _idealised(view: Timeline, fit: xr.Dataset) -> Series:
    """The clean levels; or, where a drift would carry the trace far from them, the levels riding on it."""
    if values(fit, "background_rms") < np.nanmax(values(fit, "amplitude")) / 2:
        return Series("idealised", *_stroke(view, fit, "idealised"), RED, width=1.3)
    riding = view.stroke(values(fit, "time"), values(fit, "idealised") + values(fit, "background"))
    return Series("idealised, on the slow background", *riding, RED, width=1.3)


def _stroke(view: Timeline, data: xr.Dataset, name: str) -> tuple[Array, Array]:
    return view.stroke(values(data, "time"), values(data, name))


def with_model(e: results.Settings, view: Timeline, charts: list[Chart]) -> list[Chart]:
    """The model goes under a measured voltage. Any other signal cannot share its axis."""
    time, signal = _stroke(view, model_beneath(e), "signal")
    model = Series("model, simulated", time, signal, GREY, width=1, opacity=0.6, guide=True)
    if charts[0].y.units == "V":
        return [dataclasses.replace(charts[0], series=[model, *charts[0].series]), *charts[1:]]
    alone = dataclasses.replace(model, opacity=1, guide=False)
    return [*charts, Chart("ΔV_{DS}", _time_axis(view), Axis("signal", "V"), [alone], span=4)]


def residual_charts(e: results.Settings, view: Timeline, fit: xr.Dataset | None) -> list[Chart]:
    """What the found traps leave of the signal. A trap that was missed shows in it."""
    y, series, histogram = Axis("residual", units_of(shown_trace(e), "signal")), [], []
    if fit is not None:
        left = _residual(e)
        levels, shares = _histogram(left)
        y = dataclasses.replace(y, covers=(levels[0], levels[-1]))
        series = [
            Series("signal less the traps", *_stroke(view, left, "signal"), BLUE, width=1),
            Series("slow background", *_stroke(view, fit, "background"), ORANGE, width=1.3),
        ]
        histogram = [Series("", shares, levels, BLUE, "area", opacity=0.6, name="histogram")]
    return [
        Chart("Residual", _time_axis(view), y, series, span=4, empty="Press Extract."),
        Chart("Histogram", Axis("share", "%"), y, histogram, span=2, empty=""),
    ]


@results.result(*results.trace.needs, *results.record.needs, "trap_fit")
def _residual(e: results.Settings) -> xr.Dataset:
    trace, time = shown_trace(e), values(e.trap_fit, "time")
    signal = values(trace, "signal")[
        np.searchsorted(values(trace, "time"), time).clip(0, trace.sizes["time"] - 1)
    ]
    return xr.Dataset({"signal": ("time", signal - values(e.trap_fit, "idealised"))}, {"time": time})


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
    source = fit if results.record(e) else _each_trap(e)
    count = min(source.sizes["trap"], MOST_LANES) if source else 0
    lanes = []
    if source and count:
        time, states = view.stroke(values(source, "time"), values(source, "state")[:count])
        named = "name" in source.coords
        names = values(source, "name")[:count].tolist() if named else [f"trap {n + 1}" for n in range(count)]
        colours = [*map(trap_colour, range(count))]
        lanes = [Series(names, time, 0.7 * states + np.arange(count)[:, None], colours, width=1.2)]
    title = "High or low" if results.record(e) else "Filled or empty"
    y = Axis("lane", limits=(-0.2, max(count, 1)), visible=False)
    return Chart(title, _time_axis(view), y, lanes, span=4, empty="No traps: add one, or press Extract.")


@results.result(*results.trace.needs, *results.record.needs)
def model_beneath(e: results.Settings) -> xr.Dataset:
    """The model over the same time as the measurement, and about the same mean."""
    measured = shown_trace(e)
    time = values(measured, "time")
    count = min(e.n_samples, len(time))
    rate = (count - 1) / (time[-1] - time[0])
    trace = results.simulate(e, results.trap_table(e), sample_rate=rate, n_samples=count)
    signal = values(trace, "signal")
    if units_of(measured, "signal") == "V":
        signal += _measured_mean(e) - signal.mean()
    return trace.assign_coords(time=trace.time + time[0]) if time[0] else trace


@results.result(*results.record.needs)
def _measured_mean(e: results.Settings) -> float:
    return float(np.nanmean(values(shown_trace(e), "signal")))


@results.result(*results.record.needs)
def _measured_histogram(e: results.Settings) -> tuple[Array, Array]:
    return _histogram(shown_trace(e))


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
    for tie in ("parent", "coupled_to") * 2:  # twice, for a trap that is tied through another
        if tie in table:
            others = values(table, tie)
            wanted[others[wanted & (others >= 0)]] = True
            wanted |= (others >= 0) & wanted[others]
    return results.simulate(e, table.isel(trap=wanted), per_trap=True)
