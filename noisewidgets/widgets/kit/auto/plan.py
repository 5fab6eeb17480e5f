"""What to plot against what: the part that each dimension plays, and the variables that share a plot."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.widgets.kit.auto.columns import POINT, column, is_numeric, unit_text
from noisewidgets.widgets.kit.auto.overviews import Overview, overview_of
from noisewidgets.widgets.kit.auto.panels import Panel, panels_of
from noisewidgets.widgets.kit.auto.scales import is_log_abscissa

PORTS = ("to_port", "from_port")
# The dimensions of our results that list things, which are seen together rather than one at a time.
LISTS = {
    *("trap", "lorentzian", "level", "peak", "step", "candidate", "model", "term", "method", "device"),
    *("defect", "quantile", "part", "row", *PORTS),
}
_ABSCISSAE = ("frequency", "freq", "f", "time", "t")
_ROW_NUMBERS = ("index", "dim_0", POINT)
MOST_CURVES = 60


class Wishes(NamedTuple):
    """What the user asked for. `picked` are the dimensions that must have a slider."""

    x: str | None = None
    y: str | None = None
    by: str | None = None
    show: tuple[str, ...] = ()
    picked: frozenset[str] = frozenset()
    spreads: bool = False  # whether a second dimension is by default a family or a map, and not a slider


@dataclass
class Plan:
    """`x` and `y` name variables, or dimensions that have none. `y` is the second axis of a heat map."""

    dim: str | None = None
    x: str = ""
    x_log: bool = False
    y: str | None = None
    y_log: bool = False
    curves: tuple[str, ...] = ()
    group: str | None = None
    sliders: dict[str, int] = field(default_factory=dict)  # with the index at which each starts
    panels: list[Panel] = field(default_factory=list)
    shown: list[Panel] = field(default_factory=list)
    is_asked: bool = False  # whether the user chose what is shown
    beside: "Plan | None" = None  # one more plot, along another dimension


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
    overview = (not wishes.show and overview_of(data)) or Overview("", "")
    names = list(dict.fromkeys([*plottable(data), *(n for n in wishes.show if data.variables[n].ndim)]))
    featured = [name for name in chain(*overview.groups) if name in names]
    wanted = [name for name in wishes.show if name in names] or featured[:1] or names
    varied = [x for x in overview.x.split() if x in data.variables and data.variables[x].size > 1]
    free = [x for x in varied if x not in (wishes.y, wishes.by, *wishes.picked)]
    dim, x = _abscissa(data, wanted, wishes._replace(x=wishes.x or next(iter(free), None)))
    along = [name for name in names if dim in data.variables[name].dims and name != x]
    first = next((name for name in (*wanted, *(names if featured else ())) if name in along), None)
    if dim is None or first is None:
        if wishes.x and names:
            raise InputError(f"None of {', '.join(wanted)} varies along {wishes.x}.")
        return Plan()
    group = _group(data, dim, x, wishes.by or overview.by)
    y, curves = _spread(data, dim, first, dimensions(data, along), wishes)
    plan = Plan(dim, x, _is_log(data, x, first), y, bool(y) and _is_log(data, str(y), first), curves, group)
    along = [name for name in along if name != group and (y is None or y in data.variables[name].dims)]
    panels = partial(panels_of, data, dim, plan.x_log, y is not None)
    plan.panels = panels(along)
    asked = panels([name for name in wishes.show if name in along])
    known = [panel for own in overview.groups for panel in panels([n for n in own if n in along], True)]
    for panel in known:
        panel.log = overview.logs.get(panel.names[0], panel.log)
    plan.shown, plan.is_asked = asked or known or plan.panels, bool(asked)
    others = dimensions(data, [name for panel in plan.shown for name in panel.names])
    plan.sliders = {other: _start(data, other) for other in others if other not in (dim, y, *curves)}
    plan.beside = _beside(data, dim, *overview.beside) if overview.beside else None
    return plan


def _start(data: xr.Dataset, dim: str) -> int:
    """A slider starts at its first place; or, over fits, at the first that is trusted."""
    trusted = data.variables.get("trusted")
    return int(np.argmax(trusted.values)) if trusted is not None and trusted.dims == (dim,) else 0


def _beside(data: xr.Dataset, dim: str, name: str, x: str) -> Plan | None:
    if name not in data.variables or x not in data.variables or data.variables[x].size < 2:
        return None
    if dim in data.variables[x].dims or not set(data.variables[x].dims) <= set(data.variables[name].dims):
        return None
    plan = make_plan(data, Wishes(x, show=(name,)))
    return None if plan.sliders else plan


def _group(data: xr.Dataset, dim: str, x: str, asked: str | None) -> str | None:
    """The variable along `dim` whose values sort the points into curves: as asked, or one of a few texts."""
    own = [
        str(name)
        for name, variable in data.variables.items()
        if variable.dims == (dim,) and name not in (dim, x)
    ]
    if asked:
        return asked if asked in own else None
    for name in own:
        values = data.variables[name].values
        if values.dtype.kind in "OUS" and 2 <= len(set(map(str, values))) <= min(8, len(values) / 2):
            return name
    return None


def _check(data: xr.Dataset, wishes: Wishes) -> None:
    every = {*data.dims, *data.variables}
    known: dict[str, Collection[Any]] = {"x": every, "y": data.dims, "by": every}
    asked = [(key, getattr(wishes, key), among) for key, among in known.items()]
    numeric = [name for name in data.variables if is_numeric(data.variables[name])]
    for key, name, among in [*asked, *(("show", name, numeric) for name in wishes.show)]:
        if name is not None and name not in among:
            listed = ", ".join(map(str, dict.fromkeys([*data.dims, *data.data_vars])))
            raise InputError(f"{key}={name!r} is not in the data, which have {listed:.300}.")
    if wishes.by is not None and wishes.by not in data.dims and data.variables[wishes.by].ndim != 1:
        raise InputError(f"by={wishes.by!r} must be a dimension, or a variable along one dimension.")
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
        is_long = data.sizes[dim] > 8 or 4 * data.sizes[dim] > max(data.sizes[other] for other in dims)
        is_usual = dim.lower() in _ABSCISSAE and is_long
        is_number = dim not in data.variables or data.variables[dim].dtype.kind in "iufmM"
        is_free = dim not in (wishes.y, wishes.by, *wishes.picked)
        return (
            is_free,
            dim not in PORTS,
            data.sizes[dim] > 1,
            dim not in LISTS,
            is_usual,
            is_number,
            data.sizes[dim],
        )

    dim = max(reversed(dims), key=merit, default=None)
    return dim, wishes.x or (_coordinate(data, dim, names) if dim else "")


def _coordinate(data: xr.Dataset, dim: str, names: list[str]) -> str:
    """A dimension that only numbers the rows gives way to a variable that runs steadily along it."""
    if dim in data.variables and dim not in (*_ROW_NUMBERS, *LISTS):
        return dim
    own = [str(name) for name in data.coords if data.variables[name].dims == (dim,) and name != dim]
    if dim in LISTS or data.sizes[dim] < 2:
        return "name" if "name" in own else dim
    own += [name for name in _ABSCISSAE if name in data.coords and dim in data.variables[name].dims]
    columns = [name for name in plottable(data) if data.variables[name].dims == (dim,)]
    is_table = len(names) > 1 or columns[:1] != names
    usual = [name for name in (*own, *columns * is_table) if name.lower() in (*_ABSCISSAE, "x")]
    for name in [*usual, *own, *columns[:1] * is_table]:
        steps = np.diff(column(name, data.variables[name]).values.real)
        if name in usual or max(np.mean(steps > 0), np.mean(steps < 0)) > (0.7 if name in columns else 0.999):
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
