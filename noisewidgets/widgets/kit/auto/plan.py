"""What to plot against what: the part that each dimension plays, and the variables that share a plot."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.widgets.kit.auto.columns import POINT, column, is_numeric, unit_text
from noisewidgets.widgets.kit.auto.scales import can_be_log, is_log_abscissa, is_log_ordinate

# The dimensions of our results that list things, which are seen together rather than one at a time.
LISTS = {
    *("trap", "lorentzian", "level", "peak", "step", "candidate", "model", "term", "method", "device"),
    *("quantile", "to_port", "from_port", "part", "row"),
}
_ABSCISSAE = ("frequency", "freq", "f", "time", "t")
_ROW_NUMBERS = ("index", "dim_0", POINT)
_FITTED = re.compile(r"_fit(_|$)|^(fit|fitted|expected|idealised)$|_fitted$")
MOST_CURVES, MOST_IN_PANEL, MOST_SAMPLED = 60, 6, 20_000


class Wishes(NamedTuple):
    """What the user asked for. `picked` are the dimensions that must have a slider."""

    x: str | None = None
    y: str | None = None
    by: str | None = None
    show: tuple[str, ...] = ()
    picked: frozenset[str] = frozenset()
    spreads: bool = False  # whether a second dimension is by default a family or a map, and not a slider


@dataclass
class Panel:
    """Variables that share a plot."""

    names: list[str]
    units: str
    log: bool = False
    is_complex: bool = False
    peaks: list[float] = field(default_factory=list)


@dataclass
class Plan:
    """`x` and `y` name variables, or dimensions that have none. `y` is the second axis of a heat map."""

    dim: str | None = None
    x: str = ""
    x_log: bool = False
    y: str | None = None
    y_log: bool = False
    curves: tuple[str, ...] = ()
    sliders: tuple[str, ...] = ()
    panels: list[Panel] = field(default_factory=list)
    shown: list[Panel] = field(default_factory=list)


def is_fitted(name: str) -> bool:
    return bool(_FITTED.search(name))


def plottable(data: xr.Dataset) -> list[str]:
    """The numeric variables, without error bars; and without flags, unless there is nothing else."""
    names = [
        str(name)
        for name in data.data_vars
        if is_numeric(variable := data.variables[name]) and variable.size and variable.ndim
        if not (str(name).endswith("_err") and str(name)[:-4] in data.variables)
    ]
    return [name for name in names if data.variables[name].dtype.kind != "b"] or names


def dimensions(data: xr.Dataset, names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(str(dim) for name in names for dim in data.variables[name].dims))


def make_plan(data: xr.Dataset, wishes: Wishes) -> Plan:
    _check(data, wishes)
    names = list(dict.fromkeys([*plottable(data), *(n for n in wishes.show if data.variables[n].ndim)]))
    wanted = [name for name in wishes.show if name in names] or names
    dim, x = _abscissa(data, wanted, wishes)
    along = [name for name in names if dim in data.variables[name].dims and name != x]
    first = next((name for name in wanted if name in along), None)
    if dim is None or first is None:
        if wishes.x and names:
            raise InputError(f"None of {', '.join(wanted)} varies along {wishes.x}.")
        return Plan()
    y, curves = _spread(data, dim, first, dimensions(data, along), wishes)
    plan = Plan(dim, x, _is_log(data, x, first), y, bool(y) and _is_log(data, str(y), first), curves)
    along = [name for name in along if y is None or y in data.variables[name].dims]
    plan.panels = _panels(data, along, plan)
    asked = [name for name in wishes.show if name in along]
    plan.shown = _panels(data, asked, plan) if asked else plan.panels
    others = dimensions(data, [name for panel in plan.shown for name in panel.names])
    plan.sliders = tuple(other for other in others if other not in (dim, y, *curves))
    return plan


def _check(data: xr.Dataset, wishes: Wishes) -> None:
    known: dict[str, Collection[Any]] = {"x": {*data.dims, *data.variables}, "y": data.dims, "by": data.dims}
    asked = [(key, getattr(wishes, key), among) for key, among in known.items()]
    numeric = [name for name in data.variables if is_numeric(data.variables[name])]
    for key, name, among in [*asked, *(("show", name, numeric) for name in wishes.show)]:
        if name is not None and name not in among:
            listed = ", ".join(map(str, dict.fromkeys([*data.dims, *data.data_vars])))
            raise InputError(f"{key}={name!r} is not in the data, which have {listed:.300}.")
    if wishes.x is not None and wishes.x in (wishes.y, wishes.by):
        raise InputError(f"{wishes.x} cannot be both x and {'y' if wishes.x == wishes.y else 'by'}.")


def _abscissa(data: xr.Dataset, names: list[str], wishes: Wishes) -> tuple[str | None, str]:
    """The dimension along which curves run, and the variable that gives their x."""
    if wishes.x in data.dims:
        return wishes.x, _coordinate(data, str(wishes.x), names)
    dims = dimensions(data, [wishes.x] if wishes.x else names)
    if wishes.x and not dims:
        raise InputError(f"x={wishes.x!r} has only one value in the data, so nothing varies along it.")

    def merit(dim: str) -> tuple[Any, ...]:
        is_usual = dim.lower() in _ABSCISSAE and data.sizes[dim] > 3
        is_number = dim not in data.variables or data.variables[dim].dtype.kind in "iufmM"
        is_free = dim not in (wishes.y, wishes.by, *wishes.picked)
        return is_free, data.sizes[dim] > 1, dim not in LISTS, is_usual, is_number, data.sizes[dim]

    dim = max(reversed(dims), key=merit, default=None)
    return dim, wishes.x or (_coordinate(data, dim, names) if dim else "")


def _coordinate(data: xr.Dataset, dim: str, names: list[str]) -> str:
    """A dimension that only numbers the rows gives way to a variable that runs steadily along it."""
    if dim in data.variables and dim not in (*_ROW_NUMBERS, *LISTS):
        return dim
    own = [str(name) for name in data.coords if data.variables[name].dims == (dim,) and name != dim]
    if dim in LISTS:
        return "name" if "name" in own else dim
    columns = [str(name) for name in data.data_vars if data.variables[name].dims == (dim,)]
    is_table = len(names) > 1 or columns[:1] != names
    usual = [name for name in columns if name.lower() in (*_ABSCISSAE, "x")]
    for name in [*own, *(usual + columns[:1]) * is_table]:
        steps = np.diff(column(name, data.variables[name]).values.real)
        if name in usual or np.all(steps > 0) or np.all(steps < 0):
            return name
    return dim


def _spread(
    data: xr.Dataset, dim: str, first: str, dims: list[str], wishes: Wishes
) -> tuple[str | None, tuple[str, ...]]:
    """The second dimension of a heat map, or else the dimensions along which curves are drawn together."""
    free = [other for other in dims if other != dim and other not in wishes.picked]
    y, by = wishes.y, wishes.by
    seconds = [other for other in free if other in data.variables[first].dims and other not in LISTS]
    seconds = sorted((other for other in seconds if data.sizes[other] > 1), key=data.sizes.__getitem__)
    if y is None and by is None and seconds:
        units = [
            unit_text(data.variables[name]) if name in data.variables else "" for name in (dim, seconds[-1])
        ]
        is_image = not wishes.x and (
            (units[0] == units[1] != "" and not {"vgs", "vds"} & {dim}) or {dim, seconds[-1]} == {"x", "y"}
        )
        if data.sizes[seconds[-1]] > 8 and (wishes.spreads or (is_image and data.sizes[seconds[-1]] > 15)):
            y = seconds[-1]
        elif wishes.spreads:
            by = seconds[-1]
    if y is not None:
        if y not in dims or min(data.sizes[y], data.sizes[dim]) < 2:
            raise InputError(f"A heat map needs a variable with two or more values of both {dim} and {y}.")
        return y, ()
    curves, count = [by] if by in dims else [], data.sizes[by] if by in dims else 1
    for other in free:
        if (
            other in LISTS
            and other != by
            and count * data.sizes[other] <= (8 if by else MOST_CURVES) * (1 + (other == "quantile") * 9)
        ):
            curves.append(other)
            count *= data.sizes[other] if other in data.variables[first].dims else 1
    return None, tuple(map(str, curves))


def _is_log(data: xr.Dataset, name: str, first: str) -> bool:
    if name not in data.variables or not is_numeric(data.variables[name]) or name in LISTS:
        return False
    found = column(name, data.variables[name])
    is_spectrum = found.units.endswith("Hz") and unit_text(data.variables[first]).endswith("Hz")
    return is_log_abscissa(found.values.real, "/Hz" if is_spectrum else found.units)


def sampled_rows(data: xr.Dataset, name: str, dim: str) -> np.ndarray:
    """Enough of a variable's curves, as rows, to judge its range. The data may be huge, or still on disk."""
    variable = data.variables[name]
    if variable.size > MOST_SAMPLED:
        steps = {d: 1 + size // (2000 if d == dim else 12) for d, size in variable.sizes.items()}
        variable = variable.isel({d: slice(None, None, step) for d, step in steps.items()})
    found = column(name, variable)
    rows = np.moveaxis(found.values, found.dims.index(dim), -1)
    return (np.abs(rows) if np.iscomplexobj(rows) else rows).reshape(-1, rows.shape[-1])


def _panels(data: xr.Dataset, names: list[str], plan: Plan) -> list[Panel]:
    panels: list[Panel] = []
    rows = {name: sampled_rows(data, name, str(plan.dim)) for name in names}
    known = [name for name in names if np.isfinite(rows[name]).any()] or names
    # Data come before their fits, which join them.
    for name in sorted(known, key=is_fitted):
        variable = data.variables[name]
        own = Panel([name], unit_text(variable), is_complex=variable.dtype.kind == "c")
        own.log = is_log_ordinate(rows[name], own.units, plan.x_log) and variable.dtype.kind not in "biu"
        own.peaks = [float(np.max(np.abs(rows[name]), initial=0, where=np.isfinite(rows[name])))]
        homes = [] if plan.y else [panel for panel in panels if _belongs(own, panel, rows)]
        homes.sort(key=lambda panel: not name.startswith(tuple(panel.names)))
        if homes:
            homes[0].names.append(name)
            homes[0].peaks += own.peaks
            homes[0].log |= own.log and all(can_be_log(rows[other], own.units) for other in homes[0].names)
        else:
            panels.append(own)
    return sorted(panels, key=lambda panel: not (len(panel.names) > 1 and any(map(is_fitted, panel.names))))


def _belongs(own: Panel, panel: Panel, rows: dict[str, np.ndarray]) -> bool:
    name, peak = own.names[0], own.peaks[0]
    if (own.units, own.is_complex) != (panel.units, panel.is_complex):
        return False
    factor = min(
        max(peak, other) / max(min(peak, other), 1e-300 * max(peak, other, 1)) for other in panel.peaks
    )
    if is_fitted(name):
        return name.startswith(tuple(panel.names)) or ("_" not in name and factor < 1e3)
    if len(panel.names) >= MOST_IN_PANEL or own.is_complex:
        return False
    if own.log or panel.log:
        is_positive = all(can_be_log(rows[other], own.units) for other in (name, *panel.names))
        return is_positive and factor < 1e5 and own.units != "" and (own.units != "1" or own.log == panel.log)
    words, others = name.split("_"), [other.split("_") for other in panel.names]
    is_kin = any(
        len(words + other) > 2 and (words[0] == other[0] or words[-1] == other[-1]) for other in others
    )
    return factor < 20 and (own.units not in ("", "1") or is_kin)
