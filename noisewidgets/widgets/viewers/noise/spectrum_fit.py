"""A measured spectrum and its fit, as the SpectrumViewer draws them."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import results
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import Unit
from noisewidgets.widgets.kit.plots.chart import BLUE, GREY, PURPLE, RED, Axis, Chart, Series
from noisewidgets.widgets.kit.steering import FitViewer, Parameter, fit_curve, is_trusted
from noisewidgets.widgets.viewers.adopting import trap_with, volts_per
from noisewidgets.widgets.viewers.curves import fitted, listed, origin, residuals, units_of, values
from noisewidgets.widgets.viewers.noise.spectrum_model import Presentation, mean_flicker

MOST_UNPOOLED = 200
PER_DECADE = 16
_HZ = Unit("Hz", 1.0, "")


class Bins:
    """Pools the frequencies of a spectrum into bins that are even on a log axis."""

    def __init__(self, frequency: Array) -> None:
        self._order = np.argsort(frequency)[np.count_nonzero(frequency <= 0) :]
        rising = frequency[self._order]
        self._starts = np.arange(len(rising))
        if len(rising) > MOST_UNPOOLED:
            edges = np.geomspace(
                rising[0], rising[-1], int(PER_DECADE * np.log10(rising[-1] / rising[0])) + 40
            )
            self._starts = np.unique(np.searchsorted(rising, edges[:-1]))
        self.centres = self.mean(frequency)
        last = np.append(self._starts[1:], len(rising)) - 1
        self.spans = rising[self._starts] * (1 - 1e-5), rising[last] * (1 + 1e-5)

    def count(self, flags: Array) -> Array:
        return np.add.reduceat(flags[..., self._order].astype(int), self._starts, axis=-1)

    def mean(self, curve: Array) -> Array:
        """Of the values that are not NaN."""
        sums = np.add.reduceat(np.nan_to_num(curve[..., self._order], posinf=0), self._starts, axis=-1)
        counts = self.count(np.isfinite(curve))
        return sums / np.where(counts, counts, np.nan)


def is_of(fit: xr.Dataset, spectrum: xr.Dataset) -> bool:
    theirs, ours = values(fit, "psd"), values(spectrum, "psd")
    return theirs.shape == ours.shape and bool(np.all((theirs == ours) | np.isnan(theirs)))


def series(
    viewer: FitViewer, spectrum: xr.Dataset, fit: xr.Dataset | None, shown: Presentation, label: str = ""
) -> list[Series]:
    """The data as dots, and over the part that was fitted the fit and its terms."""
    frequency = values(spectrum, "frequency")
    bins, is_measured, psd = Bins(frequency), not label, values(spectrum, "psd")
    is_line = (
        values(fit, "line").astype(bool) if fit is not None and "line" in fit else np.zeros(psd.shape, bool)
    )
    dots = Series(
        label or origin(spectrum) + " file" * (origin(spectrum) == "simulated"),
        *shown.curve(bins.centres, bins.mean(np.where(is_line, np.nan, psd))),
        BLUE if is_measured else GREY,
        "dots",
        2.2 if is_measured else 1.8,
        0.8,
    )
    curves = viewer.points(dots, frequency=bins.spans)
    if is_line.any():
        lines = shown.curve(bins.centres, bins.mean(np.where(is_line, psd, np.nan)))
        curves.append(Series("narrow lines, not fitted", *lines, PURPLE, "dots", 2.2, 0.8))
    if fit is None or not (used := _used(fit)).any():
        return curves
    within = (frequency >= frequency[used].min()) & (frequency <= frequency[used].max())

    def drawn(psd: Array) -> tuple[Array, Array]:
        return shown.curve(bins.centres, bins.mean(np.where(within, psd, np.nan)))

    if not viewer.shows_model and is_trusted(fit):
        terms = np.vstack(
            [values(fit, name) for name in ("flicker_psd", "drift_psd", "lorentzian_psd") if name in fit]
        )
        terms = terms * (values(fit, "filter_gain") if "filter_gain" in fit else 1.0)
        curves.append(Series("its terms", *drawn(terms), RED, "dashed", 1, 0.7, guide=True))
    return [*curves, fit_curve(Series("fit", *drawn(values(fit, "fitted")), RED), is_trusted(fit))]


def _used(fit: xr.Dataset) -> Array:
    return values(fit, "used").astype(bool)


def residual_chart(fit: xr.Dataset, x: Axis) -> Chart:
    bins, used = Bins(values(fit, "frequency")), _used(fit)
    misses = 100 * np.where(used, values(fit, "psd") / values(fit, "fitted") - 1, np.nan)
    dots = Series("", bins.centres, bins.mean(misses), BLUE, "dots", 2, 0.8, name="data over fit, less 1")
    return residuals(x, [dots])


def parameters(fit: xr.Dataset | None) -> list[Parameter]:
    level = Unit("", 1.0, "")  # the spectrum's own unit is on its axis
    has_corners = fit is None or bool(values(fit, "n_lorentzians"))
    return [
        Parameter("flicker", "1/f at 1 Hz", level),
        Parameter("gamma", "γ", start=1.0),
        Parameter("floor", "floor", level),
        *[Parameter("corner", "corners", _HZ, can_fix=False)] * has_corners,
        Parameter("rolloff", "roll-off", _HZ),
        Parameter("highpass", "high-pass", _HZ),
    ]


def summary(fit: xr.Dataset | None) -> str:
    if fit is None:
        return "Press Fit. Drag across the plot to choose the band, and click a point to leave it out."
    if not is_trusted(fit):
        return "✖ The fit is rejected, so it gives no numbers. Choose another band, or leave points out."
    count = int(values(fit, "n_lorentzians"))
    flicker = f"1/f at 1 Hz {fitted(fit, 'flicker')}" if values(fit, "flicker") > 0 else "no 1/f"
    drift = "slow drift" * bool("drift_psd" in fit and np.any(values(fit, "drift_psd") > 0))
    return listed(
        [f"{count or 'No'} Lorentzian{'s' * (count > 1)}", flicker, drift, f"floor {fitted(fit, 'floor')}"]
    )


def table(fit: xr.Dataset | None) -> list[list[str]]:
    """A column for each Lorentzian."""
    if fit is None or fit.variables["fitted"].ndim > 1 or not is_trusted(fit):
        return []
    places = range(int(values(fit, "n_lorentzians")))
    return [[name, *(fitted(fit, name, at) for at in places)] for name in ("corner", "plateau") if places]


def adopted(e: results.Settings, fit: xr.Dataset) -> dict[str, Any]:
    """A spectrum cannot tell τ_c from τ_e. With both at τ, corner = 1/(π τ) and plateau = step² τ/2."""
    units, traps = units_of(fit, "floor").removesuffix("²/Hz"), []
    for place in range(int(values(fit, "n_lorentzians"))):
        tau = 1 / (np.pi * values(fit, "corner")[place])
        step = np.sqrt(2 * values(fit, "plateau")[place] / tau) * (-1 if units == "A" else 1)
        traps.append(trap_with(e, tau, tau, step, units).replace(name=f"found {place + 1}"))
    changes = {"traps": traps, "linked": False, "sweep": None}
    if (volts := volts_per(e, units)) and values(fit, "flicker") > 0 and e.oxide.nt > 0:
        # The model's γ is 1, so the two are matched in the middle of the band.
        used = values(fit, "frequency")[_used(fit)]
        middle = np.sqrt([used.min() * used.max()])
        ratio = volts**2 * values(fit, "flicker") / middle ** values(fit, "gamma") / mean_flicker(e, middle)
        with suppress(InputError):  # no density that the model admits gives this level
            changes["oxide"] = e.oxide.replace(nt=e.oxide.nt * ratio.item())
    return changes
