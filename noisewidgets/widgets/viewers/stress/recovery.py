"""A measured recovery and its fit, as the StressViewer draws them."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import access
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, RED, Axis, Chart, Series, trap_colour
from noisewidgets.widgets.kit.steering import FitViewer, fit_curve, is_trusted, trusted_flags, usable
from noisewidgets.widgets.viewers.adopting import trap_with
from noisewidgets.widgets.viewers.curves import fitted, listed, origin, residuals, units_of, values
from noisewidgets.widgets.viewers.stress import drift

MOST_DOTS = 600
EMPTY_AT_REST = 1e4  # τ_c over τ_e: a recovery does not tell it
_TIME = Axis("time since the stress", "s", True, decades=20)


def charts(viewer: FitViewer, curve: xr.Dataset | None, fit: xr.Dataset | None) -> list[Chart]:
    has_defects = fit is not None and "defect" in fit.dims
    smooth = None if has_defects else fit
    # A current that the fit has turned into a threshold shift is shown as that.
    is_converted = smooth is not None and (
        not curve or units_of(smooth, "signal") != units_of(curve, "signal")
    )
    shown = smooth if is_converted else curve
    made = [] if shown is None else [viewer.steered(_recovery_chart(viewer, shown, smooth, is_converted))]
    if fit is None:
        return made
    if has_defects:
        return [*made, _steps_chart(fit, 3 if made else 6)]
    whole = np.ptp(values(fit, "signal")) or 1.0
    misses = Series(
        "", values(fit, "time"), 100 * values(fit, "residual") / whole, BLUE, "dots", name="residual"
    )
    return [*made, *[_density_chart(fit)] * is_trusted(fit), viewer.steered(residuals(_TIME, [misses]))]


def _recovery_chart(
    viewer: FitViewer, curve: xr.Dataset, fit: xr.Dataset | None, is_converted: bool
) -> Chart:
    time, signal = values(curve, "time"), values(curve, "signal")
    places = np.flatnonzero(time > 0)
    if len(places) > MOST_DOTS:
        places = places[np.unique(np.geomspace(1, len(places), MOST_DOTS).astype(int)) - 1]
    dots = Series(origin(curve), time[places], signal[places], BLUE, "dots", 2.2, 0.8)
    series = viewer.points(dots, time=time[places])
    if fit is not None:
        series.append(
            fit_curve(Series("fit", values(fit, "time"), values(fit, "signal_fit"), RED), is_trusted(fit))
        )
    y = Axis("threshold shift" if is_converted else "signal", units_of(curve, "signal"))
    has_neighbour = (shown := viewer.shown_fit()) is not None and (
        "defect" in shown.dims or is_trusted(shown)
    )
    # The whole record stays in view, so that a band can be widened again.
    whole = values(viewer.shown_curve() or curve, "time")
    x = replace(_TIME, covers=(whole[whole > 0].min(), np.nanmax(whole))) if np.any(whole > 0) else _TIME
    return Chart("Recovery", x, y, series, 3 if has_neighbour else 6)


def _density_chart(fit: xr.Dataset) -> Chart:
    density, error = values(fit, "density"), values(fit, "density_err")
    series = Series("", values(fit, "tau"), density, RED, "dots", 2.5, name="density", error=error)
    y = Axis("per decade", units_of(fit, "signal"), covers=(0, 0))
    return Chart("Emission times", Axis("emission time", "s", True, decades=20), y, [series], 3)


def _steps_chart(fit: xr.Dataset, span: int) -> Chart:
    time, height, owner = (values(fit, f"event_{name}") for name in ("time", "height", "defect"))
    series = [
        Series("strays" * any(owner < 0), time[owner < 0], height[owner < 0], GREY, "rings", 2, name="strays")
    ]
    for defect, trusted in enumerate(trusted_flags(fit)):
        label, own = f"defect {defect + 1}" + ", rejected" * (not trusted), owner == defect
        series.append(
            Series(label, time[own], height[own], trap_colour(defect), "dots" if trusted else "rings")
        )
    y = Axis("height", units_of(fit, "event_height"), covers=(0, 0))
    return Chart("Steps of all traces", _TIME, y, series, span, empty="No step stands out of the noise.")


def summary(fit: xr.Dataset | None) -> str:
    if fit is None:
        return "Press Fit. Drag across the plot to choose the times, and click a point to leave it out."
    if "defect" in fit.dims:
        return f"{fit.sizes['event']} {origin(fit)} steps, and {fit.sizes['defect']} defects among them"
    if not is_trusted(fit):
        return "✖ The fit is rejected, so it gives no numbers. Choose other times, or leave points out."
    return listed(
        [
            f"The {origin(fit)} signal changes by {fitted(fit, 'recovered')}",
            f"half of that after {fitted(fit, 'half_time')}",
        ]
    )


def table(fit: xr.Dataset | None) -> list[list[str]]:
    if fit is None or "defect" not in fit.dims or not is_trusted(fit):
        return []
    rows = [
        [str(place + 1), *(fitted(fit, name, place) for name in ("height", "tau_e", "occupancy"))]
        for place in usable(fit, "tau_e")
    ]
    return [["Defect", "step", "τ_{e}", "filled by the stress"], *rows]


def adopted(e: Any, fit: xr.Dataset) -> dict[str, Any]:
    if "defect" in fit.dims:
        rest = e.stress.voltages(e.device, e.temperature)[0]
        with access.supposing(e, vgs=rest, vds=0.0):
            times = values(fit, "tau_e")[usable(fit, "tau_e")]
            traps = [trap_with(e, EMPTY_AT_REST * tau, tau, 0.0, "") for tau in times]
        return {
            "traps": [trap.replace(name=f"found {n + 1}") for n, trap in enumerate(traps)],
            "linked": False,
        }
    if units_of(fit, "signal") != "V":
        raise InputError(
            "The band needs a shift of the threshold, in volts. Open the device's I-V, and fit again."
        )
    first, last = values(drift.simulated(e, e.band, values(fit, "time")[[0, -1]], since=1), "delta_vth")
    if first == last:
        raise InputError("The model's band does not recover within these times. Raise its stress first.")
    return {"band": e.band.replace(density=e.band.density * abs(values(fit, "recovered") / (last - first)))}
