"""The charts of a Plan, for a Dataset in which each slider's dimension is already picked."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, product
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.auto.columns import Column, column, error_of, label_of, unit_text, value_text
from noisewidgets.widgets.kit.auto.plan import LISTS, MOST_CURVES, Panel, Plan, is_fitted
from noisewidgets.widgets.kit.plots.chart import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Axis,
    Chart,
    Heat,
    Series,
    Style,
    drawable,
    ramp,
    trap_colour,
)
from noisewidgets.widgets.kit.plots.limits import extent
from noisewidgets.widgets.kit.plots.smith import smith_grid

MOST_CHARTS, MOST_KEYED, FEW_POINTS = 4, 8, 12
DECADES = 18  # the most that a log axis shows
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)
_DASHES: tuple[Style, ...] = ("solid", "dashed", "dotted")
_SPANS = {1: [6], 2: [3, 3], 3: [6, 3, 3], 4: [3, 3, 3, 3]}


def charts_of(data: xr.Dataset, plan: Plan, form: str) -> list[Chart]:
    """`form` says how complex values are shown: "polar", "parts" or "smith"."""
    panels = plan.shown
    if form == "smith" and any(panel.is_complex for panel in panels):
        panels = [panel for panel in panels if panel.is_complex and _reflection(panel.units, 50)]
        if not panels or plan.y:
            raise InputError("A Smith chart needs curves of a reflection, an impedance or an admittance.")
        panels = [panel for panel in panels if panel.units in ("", "1")] or panels
    charts: list[Chart] = []
    for panel in panels:
        if len(charts) >= (2 if plan.y else MOST_CHARTS):
            break
        charts += _charts(data, plan, panel, form)
    charts = charts[:MOST_CHARTS]
    return [
        replace(chart, span=span) for chart, span in zip(charts, _SPANS.get(len(charts), []), strict=True)
    ]


def abscissa(data: xr.Dataset, name: str, dim: str) -> Column:
    """The values along `dim`, which are its row numbers if `name` is no variable."""
    if name not in data.variables:
        return Column(name, "", (dim,), np.arange(data.sizes[dim], dtype=float))
    if dim in LISTS and name in (dim, "name") and data.sizes[dim] <= FEW_POINTS:
        return Column(dim, "", (dim,), np.arange(data.sizes[dim], dtype=float), tuple(item_names(data, dim)))
    return column(name, data.variables[name])


def item_names(data: xr.Dataset, dim: str) -> list[str]:
    """What to call each place along `dim`."""
    if "name" in data.coords and data.variables["name"].dims == (dim,):
        return [*map(str, data.variables["name"].values)]
    if dim not in data.variables:
        return [f"{dim} {place}" for place in range(data.sizes[dim])]
    variable = data.variables[dim]
    texts = [value_text(value, unit_text(variable)) for value in variable.values]
    return [f"{dim} {text}" for text in texts] if dim in LISTS and variable.dtype.kind in "iuf" else texts


def _axis(found: Column, log: bool, is_tight: bool) -> Axis:
    limits = (
        extent([drawable(found.values.real, Axis("", log=log))]) if is_tight and not found.names else None
    )
    return Axis(found.label, found.units, log and not found.names, limits, 60, names=found.names)


def _charts(data: xr.Dataset, plan: Plan, panel: Panel, form: str) -> Iterator[Chart]:
    labels = [label_of(name, data.variables[name]) for name in panel.names]
    title, label = ", ".join(panel.names[:3]) + ", …" * (len(labels) > 3), _common_label(panel.names, labels)
    parts: list[tuple[str, Axis, Callable[[Any], Array]]]
    if not panel.is_complex:
        parts = [(title, Axis(label, panel.units, panel.log, decades=DECADES), np.asarray)]
    elif form == "smith":
        yield _smith_chart(data, plan, panel, title)
        return
    elif form == "parts":
        parts = [
            (f"{n}({title})", Axis(f"{n} {label}", panel.units), f)
            for n, f in (("Re", np.real), ("Im", np.imag))
        ]
    else:
        size = Axis(f"magnitude of {label}", panel.units, panel.log, decades=DECADES)
        parts = [(f"|{title}|", size, np.abs), (f"Phase of {title}", Axis("phase", "°"), _phase)]
    x = abscissa(data, plan.x, str(plan.dim))
    for title, axis, part in parts:
        if plan.y:
            y = abscissa(data, plan.y, plan.y)
            z = part(_rows(column(title, data.variables[panel.names[0]]), data, (plan.y, str(plan.dim))))
            heat = _heat(x, y, z, axis)
            yield Chart(title, _axis(x, plan.x_log, True), _axis(y, plan.y_log, True), [], heat=heat)
        else:
            series = list(_series(data, plan, panel, x, part))
            is_tight = not any(own.style == "dots" and own.width > 2 for own in series)
            across = _axis(x, plan.x_log, is_tight)
            yield Chart(
                title,
                across if is_tight else _padded(across, x),
                axis,
                series,
                empty="These values are all missing.",
            )


def _padded(axis: Axis, x: Column) -> Axis:
    """A little room for the outer dots. A log axis left to itself would run on to whole decades."""
    ends = extent([drawable(x.values.real, axis)])
    if not axis.log or ends is None:
        return axis
    room = max((ends[1] / ends[0]) ** 0.04, 1.05)
    return replace(axis, limits=(ends[0] / room, ends[1] * room))


def _heat(x: Column, y: Column, z: Array, axis: Axis) -> Heat:
    if x.values.ndim > 1 or not (np.isfinite(x.values).all() and np.isfinite(y.values).all()):
        raise InputError(f"A heat map needs one finite value of {x.label} and of {y.label} for each cell.")
    return Heat(x.values, y.values, z, axis)


def _common_label(names: list[str], labels: list[str]) -> str:
    """One variable's own label; for several, the words that theirs share, or else their names."""
    measured = [label for name, label in zip(names, labels, strict=True) if not is_fitted(name)] or labels
    if len(measured) == 1:
        return measured[0]
    words = [label.replace(",", "").split() for label in measured]
    shared = [word for word in dict.fromkeys(words[0]) if all(word in other for other in words)]
    while shared and len(shared[-1]) <= 3:  # "of", "the" and their like
        shared.pop()
    return " ".join(shared) or ", ".join(names[:2]) + ", …" * (len(names) > 2)


def _rows(found: Column, data: xr.Dataset, dims: tuple[str, ...]) -> np.ndarray:
    """The values as rows along the last of `dims`, one for each combination of the others."""
    order = [found.dims.index(dim) for dim in dims if dim in found.dims]
    shape = [data.sizes[dim] if dim in found.dims else 1 for dim in dims]
    whole = np.broadcast_to(found.values.transpose(order).reshape(shape), [data.sizes[dim] for dim in dims])
    return whole.reshape(-1, whole.shape[-1])


def _phase(rows: np.ndarray) -> Array:
    """In degrees, without jumps of a whole turn along a row."""
    angles = np.angle(rows)
    for row in angles:
        row[np.isfinite(row)] = np.unwrap(row[np.isfinite(row)])
    return np.degrees(angles)


def _curve_key(data: xr.Dataset, dims: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """The name and the colour of each curve."""
    ports = [dim for dim in dims if dim.endswith("_port")]
    parts = [[*map(str, data[dim].values)] if dim in ports else item_names(data, dim) for dim in dims]
    names = [", ".join(texts) for texts in product(*parts)]
    is_ordered = dims[0] not in LISTS and (
        dims[0] not in data.variables or data.variables[dims[0]].dtype.kind in "iufmM"
    )
    if is_ordered or len(names) > len(_COLOURS):
        return names, ramp(len(names))
    return names, [*map(trap_colour, range(len(names)))]


def _series(
    data: xr.Dataset, plan: Plan, panel: Panel, x: Column, part: Callable[[Any], Array]
) -> Iterator[Series]:
    """Colour tells curves along a dimension apart, and dashes their variables; without such, colour does."""
    dim, keyed = str(plan.dim), set[tuple[str, ...]]()
    spread = {
        name: tuple(d for d in plan.curves if d in (*data.variables[name].dims, *x.dims))
        for name in panel.names
    }
    measured = [name for name in panel.names if not is_fitted(name)] or panel.names
    bases = {
        name: next((base for base in measured if name.startswith(base)), measured[0])
        for name in panel.names
        if name not in measured
    }
    plain = dict(
        zip(
            [n for n in measured if not spread[n]],
            cycle((INK, *_COLOURS) if any(spread.values()) else _COLOURS),
        )
    )
    dashes = dict(zip([name for name in measured if spread[name]], cycle(_DASHES)))
    # The many thin curves go beneath, and fits on top.
    for name in sorted(panel.names, key=lambda name: (name in bases, not spread[name])):
        found, dims = column(name, data.variables[name]), (*spread[name], dim)
        error = None if panel.is_complex else error_of(data, name)
        across = _rows(x, data, dims if len(x.dims) > 1 else (dim,)).real
        rows = part(_rows(found, data, dims))
        has_dots = name not in bases and (name in bases.values() or _wants_dots(across[0], x, dim, error))
        fits = [other for other in bases if bases[other] == bases.get(name)]
        style = "dots" if has_dots else _DASHES[fits.index(name) % 3] if fits else dashes.get(name, "solid")
        base = bases.get(name, name)
        colour = RED if name in bases and len(plain) == 1 and base in plain else plain.get(base, INK)
        text = (found.label if len(found.label) <= 26 else name) if len(panel.names) > 1 else ""
        series = Series(
            text,
            across,
            rows,
            colour,
            style,
            (2.5 if rows.shape[1] <= 60 else 1.3) if has_dots else 1.8 if rows.shape[1] <= 2000 else 1,
            name=name,
            error=error and _rows(error, data, dims),
        )
        if not has_dots and name not in bases and rows.shape[1] <= FEW_POINTS:
            marks = replace(series, label="", style="dots", width=2.5, guide=True, error=None)
        else:
            marks = None
        if spread[name]:
            yield from _family(
                series, marks, data, spread[name], spread[name] not in keyed, len(dashes) > 1 or bool(bases)
            )
            keyed.add(spread[name])
        else:
            yield from filter(None, [series, marks])


def _family(
    series: Series,
    marks: Series | None,
    data: xr.Dataset,
    dims: tuple[str, ...],
    is_keyed: bool,
    is_named: bool,
) -> Iterator[Series]:
    names, colours = _curve_key(data, dims)
    kept = np.unique(np.linspace(0, len(names) - 1, MOST_CURVES).round().astype(int))
    if len(kept) < len(names):
        x, y = series.rows
        errors = None if series.error is None else series.errors[kept]
        series, marks = replace(series, x=x[kept] if len(x) > 1 else x, y=y[kept], error=errors), None
        names, colours = [names[place] for place in kept], [colours[place] for place in kept]
    is_crowd = len(names) > MOST_KEYED
    if is_keyed:
        some = np.linspace(0, len(names) - 1, 5 if is_crowd else len(names)).round().astype(int)
        texts = [names[place] for place in some]
        texts[0] = texts[0] if dims[0] in LISTS else f"{dims[0]} = {texts[0]}"
        style = "dots" if series.style == "dots" else "solid"
        yield Series(texts, [], [], [colours[place] for place in some], style, guide=True)
    if series.label and is_named:
        yield Series(series.label, [], [], GREY, series.style, guide=True)
    look: dict[str, Any] = {"width": 0.45 * series.width, "opacity": 0.7} if is_crowd else {}
    yield replace(series, label="", name=[f"{series.name}, {name}" for name in names], colour=colours, **look)
    if marks:
        yield replace(marks, colour=colours)


def _wants_dots(across: Array, x: Column, dim: str, error: Column | None) -> bool:
    """Points are joined unless they have error bars, or follow one another in no order."""
    if x.names or (dim in LISTS and x.label != "time") or len(across) == 1:
        return True
    steps = np.sign(np.diff(across[np.isfinite(across)]))
    turns = np.count_nonzero(np.diff(steps[steps != 0]))
    return (error is not None and len(across) <= 300) or turns > 0.2 * len(across)


def _reflection(units: str, z0: float) -> Callable[[Any], Any] | None:
    if units in ("", "1"):
        return np.asarray
    if units.lower() in ("ohm", "ohms", "ω"):
        return lambda z: (z - z0) / (z + z0)
    return (lambda y: (1 - y * z0) / (1 + y * z0)) if units == "S" else None


def _smith_chart(data: xr.Dataset, plan: Plan, panel: Panel, title: str) -> Chart:
    x, z0 = abscissa(data, plan.x, str(plan.dim)), float(np.real(data.attrs.get("z0", 50.0)))
    reflect: Any = _reflection(panel.units, z0)
    real, imaginary = (
        list(_series(data, plan, panel, x, lambda rows, part=part: part(reflect(rows))))  # type: ignore[misc]
        for part in (np.real, np.imag)
    )
    along = (x.label, x.units, x.values) if x.values.ndim == 1 else None
    series = [
        replace(im, x=re.y, along=None if im.guide else along) for re, im in zip(real, imaginary, strict=True)
    ]
    ends = extent(np.hypot(*own.rows) for own in series)
    reach = 1.16 * float(np.clip(np.ceil(2 * ends[1] - 0.02) / 2 if ends else 1, 1, 20))
    grid, notes = smith_grid()
    across, up = (Axis(label, limits=(-reach, reach), visible=False) for label in ("Re", "Im"))
    return Chart(title, across, up, [grid, *series], square=True, notes=notes if reach < 1.7 else ())
