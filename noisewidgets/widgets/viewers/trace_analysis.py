"""What the TraceViewer shows of an extraction: its table, the time-lag plot and the dwell histograms."""

import zlib

import numpy as np
import xarray as xr

from noisewidgets.widgets.plotting.text import number
from noisewidgets.widgets.viewers.curves import fitted, listed, origin, units_of, values


def belongs_to(fit: xr.Dataset | None, trace: xr.Dataset) -> bool:
    """Whether `fit` was made from this trace: a simulated one is drawn anew whenever a slider moves."""
    return fit is not None and fit.attrs.get("fingerprint") == fingerprint(trace)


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
    return fit.assign(changed, filled_high=xr.full_like(fit.filled_high, high))


def summary(fit: xr.Dataset | None, is_current: bool) -> str:
    if fit is None:
        return ""
    count = int(np.isfinite(values(fit, "amplitude")).sum())
    found = f"{count or 'No'} trap{'s' * (count > 1)} found in {'the' if is_current else 'an earlier'} {origin(fit)} trace"
    units = units_of(fit, "amplitude")
    levels = {"noise": "noise_rms", "slow background": "background_rms"}
    return listed([found, *(f"{name} {number(values(fit, key), units)} rms" for name, key in levels.items())])


def table(fit: xr.Dataset | None) -> list[list[str]]:
    if fit is None or not fit.sizes["trap"]:
        return []
    rows = [["Found", "step", "τ_{c}, empty", "τ_{e}, filled", "transitions"]]
    for place, parent in enumerate(values(fit, "parent")):
        name = f"{place + 1}" + f", needs {parent + 1}" * int(parent >= 0)
        numbers = [fitted(fit, key, place) for key in ("amplitude", "tau_c", "tau_e")]
        rows.append([name, *numbers, f"{values(fit, 'n_transitions')[place]:,.0f}"])
    return rows


def charts(e, fit, y):
    return []
