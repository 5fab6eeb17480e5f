"""The fit of trap physics to a sweep of traces, as the TrapPhysicsViewer draws it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.physics.constants import Array
from noisewidgets.units import cm, nm
from noisewidgets.widgets.kit.plots.chart import BLUE, ORANGE, Axis, Chart, Series, ramp
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.steering import FitViewer, fit_curve, is_trusted, trusted_flags
from noisewidgets.widgets.viewers.curves import fitted, listed, origin, residuals, values
from noisewidgets.widgets.viewers.telegraph.trap_model import ARRHENIUS, GATE, TIME, TIMES

_NAMES = ("tau_c", "tau_e")
# Each column's heading, the size of its unit in SI, and that unit.
_COLUMNS = {
    "depth": ("depth", nm, "nm"),
    "energy": ("energy", 1.0, "eV"),
    "barrier": ("ΔE_{B}", 1.0, "eV"),
    "sigma0": ("σ_{0}", cm**2, "cm²"),
    "relaxation_energy": ("E_{R}", 1.0, "eV"),
}


def with_left_out(fit: xr.Dataset, times: xr.Dataset, is_out: xr.Variable) -> xr.Dataset:
    """`fit`, with the times that it was not shown. Each trap takes the one that is nearest to its curve."""
    found = xr.concat([times.tau_high, times.tau_low], "trap").drop_vars("trap", errors="ignore")
    found = found.rename(trap="reading").reset_coords(drop=True).variable.where(is_out)
    for name in _NAMES:
        curve = fit.variables[f"{name}_fit"]
        distance = abs(np.log(found / curve))
        nearest = found.where(distance == distance.min("reading")).max("reading").transpose(*curve.dims)
        fit = fit.assign(
            {f"{name}_left_out": (curve.dims, nearest.values, {"units": "s", "long_name": "left out"})}
        )
    return fit


def charts(viewer: FitViewer, trap: xr.Dataset) -> list[Chart]:
    """Against V_GS for each temperature; or against 1000/T, if the gate was not swept."""
    sizes = trap.variables["tau_c"].sizes

    def flat(name: str) -> Array:
        return (
            trap.variables[name].set_dims(sizes).values.ravel()
            if name in trap.variables
            else np.full(vgs.shape, np.nan)
        )

    vgs = flat("vgs")
    temperature, has_gates = flat("temperature"), len(np.unique(vgs)) > 1
    x, axis = (vgs, GATE) if has_gates else (1000 / temperature, ARRHENIUS)
    labels, rows = _grouped(x, temperature if has_gates else vgs, "K" if has_gates else "V")
    colours, found = ramp(len(labels)), []
    for name, title in zip(_NAMES, TIMES, strict=True):
        times = np.where(np.isnan(flat(name)), flat(f"{name}_left_out"), flat(name))
        keys = labels if name == "tau_c" else ""
        dots = Series(
            keys,
            rows(x),
            rows(times),
            colours,
            "dots",
            2.6,
            name="extracted",
            error=rows(flat(f"{name}_err")),
        )
        line = Series("", rows(x), rows(flat(f"{name}_fit")), colours, width=1.3, name="fit")
        points = viewer.points(dots, vgs=rows(vgs), temperature=rows(temperature))
        found.append(Chart(title, axis, TIME, [fit_curve(line, is_trusted(trap)), *points]))
    misses = [100 * (flat(name) / flat(f"{name}_fit") - 1) for name in _NAMES]
    errors = [100 * flat(f"{name}_err") / flat(f"{name}_fit") for name in _NAMES]
    found.append(residuals(axis, [Series(TIMES, x, misses, (BLUE, ORANGE), "dots", 2.2, error=errors)], 3))
    found = [*map(viewer.steered, found)] if has_gates else found

    inverse = 1000 / temperature
    labels, rows = _grouped(inverse, vgs, "V")
    sections = Series(
        labels, rows(inverse), rows(flat("cross_section") / cm**2), ramp(len(labels)), "dots", 2.6
    )
    line = replace(
        sections, label="", y=rows(flat("cross_section_fit") / cm**2), style="solid", width=1.3, name="fit"
    )
    y = Axis("cross-section", "cm²", log=True)
    return [*found, Chart("σ", ARRHENIUS, y, [fit_curve(line, is_trusted(trap)), sections], height=0.9)]


def _grouped(x: Array, by: Array, units: str) -> tuple[list[str], Callable[[Array], Array]]:
    """A label for each value of `by`, and a function that sorts a column into a row for each."""
    groups = [np.flatnonzero(by == value) for value in np.unique(by[np.isfinite(by)])]
    groups = [group[np.argsort(x[group])] for group in groups]
    longest = max(map(len, groups))

    def rows(column: Array) -> Array:
        return np.array(
            [np.pad(column[g].astype(float), (0, longest - len(g)), constant_values=np.nan) for g in groups]
        )

    return [number(by[group[0]], units) for group in groups], rows


def summary(fit: xr.Dataset, place: int) -> str:
    trap, name = fit.isel(trap=place), f"Trap {place + 1} of the {origin(fit)} sweep"
    if not is_trusted(trap):
        return f"{name}: ✖ the fit is rejected, so it gives no numbers."
    words = {"kind": "kind", "exchange": "trades with", "defect": "closest defect"}
    return listed([name, *(f"{label}: {values(trap, key)}" for key, label in words.items() if key in trap)])


def table(fit: xr.Dataset) -> list[list[str]]:
    rows = [["Trap", *(f"{label} ({units})" for label, _, units in _COLUMNS.values())]]
    for place, is_sound in enumerate(trusted_flags(fit, "depth")):
        cells = [fitted(fit, name, place, scale, "") for name, (_, scale, _) in _COLUMNS.items()]
        rows.append([f"{place + 1}", *(cells if is_sound else ["✖ not trusted"])])
    return rows
