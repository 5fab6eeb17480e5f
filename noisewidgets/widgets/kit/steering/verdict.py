"""How a fit's `trusted` flags show on the screen."""

from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.plots.chart import GREY, Series


def trusted_flags(fit: xr.Dataset, like: str | None = None) -> Array:
    """The flags, shaped as the variable `like`. A fit that was saved without them has not been rejected."""
    flags = fit.variables.get("trusted", xr.Variable((), True))
    return np.asarray((flags if like is None else flags.set_dims(fit.variables[like].sizes)).values, bool)


def is_trusted(fit: xr.Dataset | None) -> bool:
    """Whether there is a fit, and some result in it that can be trusted."""
    return fit is not None and bool(trusted_flags(fit).any())


def verdict_text(fit: xr.Dataset, plural: str = "results") -> str:
    if "trusted" not in fit.variables or not (flags := trusted_flags(fit)).size:
        return ""
    if flags.all():
        return "✔ Trusted" if flags.size == 1 else f"✔ All {flags.size} {plural} trusted"
    return f"✔ {flags.sum()} of {flags.size} {plural} trusted" if flags.any() else "✖ Not trusted: no result"


def usable(fit: xr.Dataset, like: str) -> Array:
    """Where `like` is known and trusted. If none is trusted, where it is known: code may insist."""
    is_known = np.isfinite(fit.variables[like].values)
    return np.flatnonzero(is_known & (trusted_flags(fit, like) | (not is_trusted(fit))))


def fit_curve(series: Series, trusted: bool) -> Series:
    """A fit's curve as it is; or if it was rejected, a faint guide that shows what went wrong."""
    if trusted:
        return series
    label = "rejected fit" if series.key else ""
    return replace(series, label=label, colour=GREY, style="dotted", width=1.2, guide=True)
