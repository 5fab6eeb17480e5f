"""What the TraceViewer shows of an extraction: its table, the time-lag plot and the dwell histograms."""

import zlib

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.widgets.kit.plots.chart import Axis, Chart, Series, trap_colour
from noisewidgets.widgets.kit.plots.shapes import filled_contours
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.viewers.curves import fitted, listed, origin, units_of, values


def belongs_to(fit: xr.Dataset | None, trace: xr.Dataset) -> bool:
    """Whether `fit` was made from this trace: a simulated one is drawn anew whenever a slider moves."""
    if fit is None or "fingerprint" in fit.attrs:
        return fit is not None and fit.attrs["fingerprint"] == fingerprint(trace)
    return np.array_equal(values(fit, "time"), values(trace, "time"))  # a user's own fit


def fingerprint(trace: xr.Dataset) -> int:
    signal, time = values(trace, "signal"), values(trace, "time")
    return zlib.crc32(signal[:: 1 + len(signal) // 50_000].tobytes() + time[-1].tobytes())


def with_filled(fit: xr.Dataset, filled: str) -> xr.Dataset:
    """The same extraction, with the other level taken for the filled one if need be."""
    high = filled == "high"
    sources = {"tau_c": "tau_low" if high else "tau_high", "tau_e": "tau_high" if high else "tau_low"}
    changed = {
        name + end: fit[name + end].copy(data=values(fit, source + end))
        for name, source in sources.items()
        for end in ("", "_err")
    }
    return fit.assign(changed | {"filled_high": xr.full_like(fit.filled_high, high)})


def summary(fit: xr.Dataset | None, is_current: bool) -> str:
    if fit is None:
        return ""
    count = int(np.isfinite(values(fit, "amplitude")).sum())
    where = f"{'the' if is_current else 'an earlier'} {origin(fit)} trace"
    found = f"{count or 'No'} trap{'s' * (count > 1)} found in {where}"
    units = units_of(fit, "amplitude")
    levels = {"noise": "noise_rms", "slow background": "background_rms"}
    return listed([found, *(f"{name} {number(values(fit, key), units)} rms" for name, key in levels.items())])


def table(fit: xr.Dataset | None) -> list[list[str]]:
    if fit is None or not fit.sizes["trap"]:
        return []
    rows = [["Trap", "step", "τ_{c}, empty", "τ_{e}, filled", "transitions"]]
    for place, parent in enumerate(values(fit, "parent")):
        name = f"{place}" + f", needs {parent}" * int(parent >= 0)
        numbers = [fitted(fit, key, place) for key in ("amplitude", "tau_c", "tau_e")]
        rows.append([name, *numbers, f"{values(fit, 'n_transitions')[place]:,.0f}"])
    return rows


def charts(e: results.Settings, fit: xr.Dataset | None, units: str) -> list[Chart]:
    """The time-lag plot, and the dwell histograms of `fit` if it is this trace's."""
    layers = _measured_time_lag(e) if e.measured_trace else _time_lag(results.trace(e))
    lag = Chart("Time lag", Axis("sample", units), Axis("next", units), layers)
    dwells = _dwells(e) if fit is not None and np.isfinite(values(fit, "amplitude")).any() else []
    hint = "Extract the traps to see their dwells."
    return [lag, Chart("Dwells", Axis("dwell time", "s", log=True), Axis("count"), dwells, empty=hint)]


def _time_lag(trace: xr.Dataset) -> list[Series]:
    from noisewidgets.extract.telegraph import time_lag  # slow to import

    found = time_lag(trace, bins=64)
    grid = values(found, "before"), values(found, "after"), values(found, "weight")
    return filled_contours(*grid, [0.001, 0.01, 0.1, 0.5], ["0.1 %", "1 %", "10 %", "50 %"])


@results.result("measured_trace")
def _measured_time_lag(e: results.Settings) -> list[Series]:
    return _time_lag(e.measured_trace)


@results.result("trap_fit")
def _dwells(e: results.Settings) -> list[Series]:
    """Counts as dots and an exponential of the same mean as a line, for the first traps' two levels."""
    from noisewidgets.extract.telegraph import dwell_histogram  # slow to import

    found = dwell_histogram(e.trap_fit).isel(trap=slice(3))
    dwell = values(found, "dwell")
    counts, expected = (values(found, name).reshape(-1, len(dwell)) for name in ("count", "expected"))
    names = [
        f"trap {trap} {level}" for trap in range(found.sizes["trap"]) for level in values(found, "level")
    ]
    colours = [*map(trap_colour, range(len(names)))]
    return [
        Series("", dwell, expected, colours, width=1.2, name="exponential"),
        Series(names, dwell, np.where(counts > 0, counts, np.nan), colours, "dots", 2.2),
    ]
