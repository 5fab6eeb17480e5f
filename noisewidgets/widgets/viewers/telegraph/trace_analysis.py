"""What the TraceViewer shows of an extraction: its table, the time-lag plot and the dwell histograms."""

import zlib

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.widgets.kit.plots.chart import Axis, Chart, Series, trap_colour
from noisewidgets.widgets.kit.plots.shapes import filled_contours
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.steering import trusted_flags
from noisewidgets.widgets.viewers.curves import fitted, listed, origin, units_of, values
from noisewidgets.widgets.viewers.telegraph.trace_charts import shown_trace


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
        start + name + end: fit[start + name + end].copy(data=values(fit, start + source + end))
        for name, source in sources.items()
        for start in ("", "coupled_")
        for end in ("", "_err")
        if start + name + end in fit
    }
    flags = {"filled_high": np.full(fit.sizes["trap"], high)}
    if "coupled_to" in fit:
        flags["dormant_filled"] = (values(fit, "dormant_high") == high) & np.isfinite(
            values(fit, "tau_active")
        )
        flags["coupled_when_filled"] = (values(fit, "coupled_to") < 0) | high
    changed |= {name: fit[name].copy(data=flag) for name, flag in flags.items()}
    return fit.assign(changed)


def summary(fit: xr.Dataset | None, is_current: bool) -> str:
    if fit is None:
        return ""
    count = int(np.isfinite(values(fit, "amplitude")).sum())
    where = f"{'the' if is_current else 'an earlier'} {origin(fit)} trace"
    found = f"{count or 'No'} trap{'s' * (count > 1)} found in {where}"
    units = units_of(fit, "amplitude")
    levels = {"noise": "noise_rms", "slow background": "background_rms"}
    parts = [f"{name} {number(values(fit, key), units)} rms" for name, key in levels.items()]
    if not count and np.isfinite(
        limit := values(fit, "detection_limit") if "detection_limit" in fit else np.nan
    ):
        parts.insert(0, f"a step of {number(limit, units)} would have shown")
    return listed([found, *parts])


def table(fit: xr.Dataset | None) -> list[list[str]]:
    """A row for each trap. One that is not trusted gets no numbers."""
    if fit is None or not fit.sizes["trap"]:
        return []
    rows = [["Trap", "step", "τ_{c}, empty", "τ_{e}, filled", "transitions", ""]]
    for place, is_trusted in enumerate(trusted_flags(fit, "amplitude")):
        if not is_trusted:
            was_found = np.isfinite(values(fit, "amplitude")[place])
            rows.append([f"{place + 1}", *"––––", "✖ not trusted" if was_found else "not found"])
            continue
        numbers = [fitted(fit, key, place) for key in ("amplitude", "tau_c", "tau_e")]
        count = f"{values(fit, 'n_transitions')[place]:,.0f}"
        rows.append([f"{place + 1}", *numbers, count, ", ".join(_remarks(fit, place))])
    return rows


def _remarks(fit: xr.Dataset, place: int) -> list[str]:
    ties = {"parent": "needs trap", "coupled_to": "changed by trap"}
    others = {words: int(values(fit, name)[place]) for name, words in ties.items() if name in fit}
    remarks = [f"{words} {other + 1}" for words, other in others.items() if other >= 0]
    if "tau_active" in fit and np.isfinite(values(fit, "tau_active")[place]):
        active, dormant = (number(values(fit, name)[place], "s") for name in ("tau_active", "tau_dormant"))
        remarks.append(f"bursts of {active}, {dormant} apart")
    return remarks


def charts(e: results.Settings, fit: xr.Dataset | None, units: str) -> list[Chart]:
    """The time-lag plot, and the dwell histograms of `fit` if it is this trace's."""
    layers = _measured_time_lag(e) if results.record(e) else _time_lag(results.trace(e))
    lag = Chart("Time lag", Axis("sample", units), Axis("next", units), layers)
    dwells = _dwells(e) if fit is not None and np.isfinite(values(fit, "amplitude")).any() else []
    hint = "Extract the traps to see their dwells."
    return [lag, Chart("Dwells", Axis("dwell time", "s", log=True), Axis("count"), dwells, empty=hint)]


def _time_lag(trace: xr.Dataset) -> list[Series]:
    from noisewidgets.extract.telegraph import time_lag  # slow to import

    found = time_lag(trace, bins=64)
    grid = values(found, "before"), values(found, "after"), values(found, "weight")
    return filled_contours(*grid, [0.001, 0.01, 0.1, 0.5], ["0.1 %", "1 %", "10 %", "50 %"])


@results.result(*results.record.needs)
def _measured_time_lag(e: results.Settings) -> list[Series]:
    return _time_lag(shown_trace(e))


@results.result("trap_fit")
def _dwells(e: results.Settings) -> list[Series]:
    """Counts as dots and an exponential of the same mean as a line, for the first traps' two levels."""
    from noisewidgets.extract.telegraph import dwell_histogram  # slow to import

    found = dwell_histogram(e.trap_fit).isel(trap=slice(3))
    dwell = values(found, "dwell")
    counts, expected = (values(found, name).reshape(-1, len(dwell)) for name in ("count", "expected"))
    names = [
        f"trap {trap + 1} {level}" for trap in range(found.sizes["trap"]) for level in values(found, "level")
    ]
    colours = [*map(trap_colour, range(len(names)))]
    return [
        Series("", dwell, expected, colours, width=1.2, name="exponential"),
        Series(names, dwell, np.where(counts > 0, counts, np.nan), colours, "dots", 2.2),
    ]
