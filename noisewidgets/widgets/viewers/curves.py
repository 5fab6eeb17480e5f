"""From Datasets to curves: what most viewers do alike."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.models.provenance import is_simulated
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.controls import control_at, shown_value
from noisewidgets.widgets.kit.plots.chart import GREY, Axis, Chart, Series, ramp
from noisewidgets.widgets.kit.plots.shapes import FAR
from noisewidgets.widgets.kit.plots.text import number, pretty_units


def values(data: xr.Dataset, name: str) -> Array:
    """A variable's numbers. ``data[name]`` would build a DataArray first, at a hundred times the cost."""
    return data.variables[name].values


def units_of(data: xr.Dataset, name: str) -> str:
    return pretty_units(data.variables[name].attrs.get("units", ""))


def frequency_axis(frequency: Any) -> Axis:
    """A log axis from the lowest to the highest of these frequencies."""
    positive = np.asarray(frequency)[np.asarray(frequency) > 0]
    return Axis(
        "frequency", "Hz", True, (float(positive.min()), float(positive.max())) if positive.size else None
    )


def percent_missed(fit: xr.Dataset, name: str) -> Array:
    """The residual of the curve `name` over the size of its fit, and NaN where it was not used."""
    curve, residual = np.abs(values(fit, f"{name}_fit")), fit.variables[f"{name}_residual"]
    relative = residual.values / (
        1.0 if residual.attrs.get("units") == "1" else np.where(curve > 0, curve, np.nan)
    )
    has_mask = "used" in fit and fit.variables["used"].dims == residual.dims
    return 100 * np.where(values(fit, "used") if has_mask else True, relative, np.nan)


def residuals(x: Axis, series: Sequence[Series], span: int = 6, reach: float | None = None) -> Chart:
    """A strip under a fit, of the data's deviation from it in per cent."""
    zero = Series("", x.limits or [-FAR, FAR], [0, 0], GREY, width=1, guide=True)
    y = Axis("residual", "%", limits=(-reach, reach) if reach else None, covers=(-0.01, 0.01))
    return Chart("Residuals", x, y, [zero, *series], span, empty="No point was fitted.", height=0.55)


def fitted(fit: xr.Dataset, name: str, place: Any = (), scale: float = 1.0, units: str | None = None) -> str:
    """A fitted number with its error, divided by `scale`."""
    value, error = (values(fit, key)[place] / scale for key in (name, f"{name}_err"))
    return number(value, units_of(fit, name) if units is None else units, error)


def family(experiment: Any, x: Any, y: Any, keyed: bool = True) -> Series:
    """The rows of `y` as the members of the experiment's sweep, with their colour key."""
    sweep = experiment.sweep
    labels = [shown_value(sweep.parameter, value) for value in sweep.values]
    labels[0] = f"{control_at(sweep.parameter).label} = {labels[0]}"
    rows = np.broadcast_to(y, (len(labels), np.shape(y)[-1]))
    if keyed:
        return Series(labels, x, rows, ramp(len(labels)), width=1.4)
    return Series("", x, rows, ramp(len(labels)), width=1.4, name=f"{sweep.dim}, curve")


def combined(main: xr.Dataset, **others: xr.Dataset | None) -> xr.Dataset:
    """`main`, with the variables of each other Dataset under a suffix and on dimensions of their own."""
    for suffix, other in others.items():
        if other is not None:
            clashing = [
                name
                for name in dict.fromkeys([*other.variables, *other.dims])
                if name in other.data_vars or name not in main.coords or not _agree(main, other, name)
            ]
            main = main.assign(other.rename({name: f"{name}_{suffix}" for name in clashing}).data_vars)
    return main


def _agree(main: xr.Dataset, other: xr.Dataset, name: Any) -> bool:
    return name in other.variables and main.variables[name].equals(other.variables[name])


def origin(data: xr.Dataset) -> str:
    """What to call a Dataset in a key: "simulated", or else "measured"."""
    return "simulated" if is_simulated(data) else "measured"


def point_text(data: xr.Dataset, point: dict[Any, int]) -> str:
    """A place in a sweep, as "vgs = 400 mV, vds = 500 mV"."""
    texts = []
    for dim, place in point.items():
        label = data[dim][place]
        is_number = label.dtype.kind in "fiu"
        texts.append(f"{dim} = {number(label, label.attrs.get('units', '')) if is_number else label.item()}")
    return ", ".join(texts)


def listed(parts: Iterable[str]) -> str:
    return "  ·  ".join(filter(None, parts))
