"""The Series of one plot. Colour tells the curves of a family apart, or else the variables."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.auto.columns import Column, column, error_of, unit_text, value_text
from noisewidgets.widgets.kit.auto.panels import Panel, is_fitted
from noisewidgets.widgets.kit.auto.plan import LISTS, MOST_CURVES, PORTS, Plan
from noisewidgets.widgets.kit.plots.chart import GREY, INK, PALETTE, RED, Series, Style, ramp, trap_colour

MOST_KEYED, FEW_POINTS, MOST_DOTS = 8, 12, 2000
_DASHES: tuple[Style, ...] = ("solid", "dashed", "dotted")
_MARKS: tuple[Style, ...] = ("dots", "rings")


class Family(NamedTuple):
    """The curves of one variable: what they differ in, and the name and colour of each."""

    over: str
    names: list[str]
    colours: list[str]


def item_names(data: xr.Dataset, dim: str) -> list[str]:
    """What to call each place along `dim`. Traps count from 1 on screen, as in the workbench."""
    if "name" in data.coords and data.variables["name"].dims == (dim,):
        return [*map(str, data.variables["name"].values)]
    if dim not in data.variables:
        return [f"{dim} {place + (dim == 'trap')}" for place in range(data.sizes[dim])]
    variable = data.variables[dim]
    if dim in LISTS and variable.dtype.kind in "iu":
        return [f"{dim} {value + (dim == 'trap')}" for value in variable.values]
    return [value_text(value, unit_text(variable)) for value in variable.values]


def rows_along(found: Column, data: xr.Dataset, dims: tuple[str, ...]) -> np.ndarray:
    """The values as rows along the last of `dims`, one for each combination of the others."""
    order = [found.dims.index(dim) for dim in dims if dim in found.dims]
    shape = [data.sizes[dim] if dim in found.dims else 1 for dim in dims]
    whole = np.broadcast_to(found.values.transpose(order).reshape(shape), [data.sizes[dim] for dim in dims])
    return whole.reshape(-1, whole.shape[-1])


def series_of(
    data: xr.Dataset, plan: Plan, panel: Panel, x: Column, part: Callable[[Any], Array]
) -> list[Series]:
    """`part` turns the values, which may be complex, into heights."""
    bare = {name: _bare(data, plan, name, x, part) for name in panel.names}
    measured = [name for name in bare if not is_fitted(name)] or panel.names
    bases = {
        name: next((base for base in measured if name.startswith(base)), measured[0])
        for name in bare
        if name not in measured
    }
    families = {name: family for name, (_, family) in bare.items() if family}
    is_coloured = any(family.colours[0] != GREY for family in families.values())
    colours = dict(zip([n for n in measured if n not in families], cycle((INK, *PALETTE)[not is_coloured :])))
    is_brief = all(len(bare[name][0].label) <= 26 for name in measured)
    texts = {name: bare[name][0].label if is_brief else name for name in measured}
    layers: list[tuple[int, list[Series]]] = []
    keyed: list[Family] = []
    for name, (series, family) in bare.items():
        base = bases.get(name, name)
        # Variables that colour cannot tell apart differ in their dashes or marks.
        rivals = (
            [n for n in bases if bases[n] == base] if name in bases else [*filter(families.get, measured)]
        )
        rank = rivals.index(name) if name in rivals else 0
        count = series.rows[1].shape[1]
        is_dotted = name in bases.values() and count <= MOST_DOTS
        if x.names or (name not in bases and (is_dotted or _is_scattered(series, x, str(plan.dim)))):
            series = replace(
                series,
                style=_MARKS[(rank + (name in bases)) % 2],
                width=2.5 if count <= 60 else 1.8 if count <= 200 else 1.3,
            )
        else:
            width = 1.8 if count <= MOST_DOTS or name in bases else 0.8
            series = replace(series, style=_DASHES[rank % 3], width=width)
        colour = (
            RED
            if name in bases and base in colours and len({*bases.values()}) == 1
            else colours.get(base, INK)
        )
        is_self_evident = len(bare) == 1 or (name in bases and family and base not in families)
        label = "" if is_self_evident else _fit_text(name, bases) if name in bases else texts[name]
        series = replace(series, label=label, colour=colour)
        own = list(_members(series, family, family not in keyed)) if family else [series]
        keyed += filter(None, [family])
        if series.style in _DASHES and name not in bases and count <= FEW_POINTS and own[-1].opacity == 1:
            own.append(replace(own[-1], label="", style="dots", width=2.5, guide=True, error=None))
        is_crowd = family is not None and len(family.names) > MOST_KEYED
        # From the bottom: a crowd of curves, other lines, fits, and then dots, which a line would hide.
        layers.append((0 if is_crowd else 3 if series.style in _MARKS else 1 + (name in bases), own))
    return [series for _, own in sorted(layers, key=lambda layer: layer[0]) for series in own]


def _fit_text(name: str, bases: dict[str, str]) -> str:
    """Fits that look alike share one entry in the key."""
    if [*bases.values()].count(bases[name]) > 1 or name in ("expected", "idealised"):
        return name
    return "fit" if name == next(iter(bases)) else ""


def _bare(
    data: xr.Dataset, plan: Plan, name: str, x: Column, part: Callable[[Any], Array]
) -> tuple[Series, Family | None]:
    """One variable's points, and their family if they make several curves."""
    found = column(name, data.variables[name])
    spread = tuple(dim for dim in plan.curves if dim in (*found.dims, *x.dims))
    dims = (*spread, str(plan.dim))
    across = rows_along(x, data, dims if len(x.dims) > 1 else dims[-1:]).real
    rows = part(rows_along(found, data, dims))
    error = None if found.values.dtype.kind == "c" else error_of(data, name)
    errors = error and rows_along(error, data, dims)
    family = _family(data, tuple(dim for dim in spread if data.sizes[dim] > 1)) if len(rows) > 1 else None
    if plan.group and family is None:
        family, places = _groups(data, plan.group)
        across, rows = _gathered(across, places), _gathered(rows, places)
        errors = None if errors is None else _gathered(errors, places)
    return Series(found.label, across, rows, name=name, error=errors), family


def _family(data: xr.Dataset, dims: tuple[str, ...]) -> Family:
    parts = [item_names(data, dim) for dim in dims if dim not in PORTS]
    if ports := [[*map(str, data[dim].values)] for dim in dims if dim in PORTS]:
        parts.insert(min(map(dims.index, set(dims) & set(PORTS))), [*map("".join, product(*ports))])
    names = [", ".join(texts) for texts in product(*parts)]
    if dims[0] in LISTS:
        is_few = len(names) <= MOST_KEYED
        pick = trap_colour if dims[0] == "trap" else (*PALETTE, INK, GREY).__getitem__
        return Family(
            "" if is_few else dims[0], names, [pick(n) if is_few else GREY for n in range(len(names))]
        )
    is_ordered = dims[0] not in data.variables or data.variables[dims[0]].dtype.kind in "iufmM"
    return Family(dims[0] * (dims[0] in data.variables), names, _colours(len(names), is_ordered))


def _colours(count: int, is_ordered: bool) -> list[str]:
    return ramp(count) if is_ordered or count > len(PALETTE) else list(PALETTE[:count])


def _groups(data: xr.Dataset, name: str) -> tuple[Family, list[np.ndarray]]:
    """The points that share each value of the variable `name`."""
    variable = data.variables[name]
    is_ordered = variable.dtype.kind in "iufmM"
    values, codes = np.unique(
        variable.values if is_ordered else variable.values.astype(str), return_inverse=True
    )
    names = [value_text(value, unit_text(variable)) for value in values]
    family = Family(name, names, _colours(len(names), is_ordered))
    return family, [np.flatnonzero(codes == code) for code in range(len(names))]


def _gathered(row: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    rows = np.full((len(places), max(map(len, places))), np.nan)
    for own, kept in zip(rows, places, strict=True):
        own[: len(kept)] = row[0, kept]
    return rows


def _members(series: Series, family: Family, is_keyed: bool) -> Iterator[Series]:
    """The entries of the key, and last the curves."""
    over, names, colours = family
    if is_keyed and colours[0] == GREY:
        yield Series(f"each {over}", [], [], GREY, series.style, guide=True)
    elif is_keyed:
        some = (
            np.linspace(0, len(names) - 1, 5 if len(names) > MOST_KEYED else len(names)).round().astype(int)
        )
        texts = [names[place] for place in some]
        texts[0] = f"{over} = {texts[0]}" if over else texts[0]
        style: Style = "dots" if series.style in _MARKS else "solid"
        yield Series(texts, [], [], [colours[place] for place in some], style, guide=True)
    if series.label and colours[0] != GREY:
        yield Series(series.label, [], [], GREY, series.style, guide=True)
    if len(names) > MOST_KEYED:
        kept = np.unique(np.linspace(0, len(names) - 1, MOST_CURVES).round().astype(int))
        (x, y), errors = series.rows, None if series.error is None else series.errors[kept]
        names, colours = [names[place] for place in kept], [colours[place] for place in kept]
        width = series.width * (0.6 if series.style in _MARKS else 0.45)
        series = replace(
            series, x=x[kept] if len(x) > 1 else x, y=y[kept], error=errors, width=width, opacity=0.7
        )
    yield replace(series, label="", name=[f"{series.name}, {name}" for name in names], colour=colours)


def _is_scattered(series: Series, x: Column, dim: str) -> bool:
    """Points are joined unless they have error bars, are residuals, or follow one another in no order."""
    rows = series.rows[0]
    across = rows[np.argmax(np.isfinite(rows).sum(axis=1))]
    across = across[np.isfinite(across)]
    if (dim in LISTS and x.label != "time") or len(across) <= 1:
        return True
    if "residual" in series.name and len(across) <= MOST_DOTS:
        return True
    steps = np.sign(np.diff(across))
    turns = int(np.count_nonzero(np.diff(steps[steps != 0])))
    return (series.error is not None and len(across) <= 300) or turns > 0.2 * len(across)
