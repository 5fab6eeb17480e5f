"""The charts of a Plan, for a Dataset in which each slider's dimension is already picked."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array
from noisewidgets.widgets.kit.auto.columns import Column, column, label_of
from noisewidgets.widgets.kit.auto.curves import FEW_POINTS, MOST_DOTS, item_names, rows_along, series_of
from noisewidgets.widgets.kit.auto.panels import Panel, is_fitted
from noisewidgets.widgets.kit.auto.plan import LISTS, PORTS, Plan
from noisewidgets.widgets.kit.plots.chart import Axis, Chart, Heat, Note, drawable
from noisewidgets.widgets.kit.plots.limits import extent
from noisewidgets.widgets.kit.plots.smith import polar_grid, smith_grid

MOST_CHARTS = 4
DECADES = 12  # the most that a log axis shows
_SPANS = {1: [6], 2: [3, 3], 3: [3, 3, 6], 4: [3, 3, 3, 3]}


def charts_of(data: xr.Dataset, plan: Plan, form: str, whole: xr.Dataset) -> list[Chart]:
    """`form` says how complex values are shown: "polar", "parts" or "smith". `data` is part of `whole`."""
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
    if plan.beside and form != "smith":
        charts += _charts(whole, plan.beside, plan.beside.shown[0], form)
    charts = charts[:MOST_CHARTS]
    if len(charts) == 2 and [panel.names for panel in panels[1:]] == [["residual"]] and not plan.y:
        return [replace(charts[0], span=6), replace(charts[1], span=6, height=0.4)]
    is_record = len(charts) == 2 and data.sizes[str(plan.dim)] > MOST_DOTS and not (plan.y or plan.x_log)
    spans = [6, 6] if is_record else _SPANS.get(len(charts), [])
    return [replace(chart, span=span) for chart, span in zip(charts, spans, strict=True)]


def abscissa(data: xr.Dataset, name: str, dim: str) -> Column:
    """The values along `dim`, which are its row numbers if `name` is no variable."""
    if name not in data.variables:
        return Column(name, "", (dim,), np.arange(data.sizes[dim], dtype=float))
    if dim in LISTS and name in (dim, "name") and data.sizes[dim] <= FEW_POINTS:
        return Column(dim, "", (dim,), np.arange(data.sizes[dim], dtype=float), tuple(item_names(data, dim)))
    return column(name, data.variables[name])


def _axis(found: Column, log: bool, is_tight: bool) -> Axis:
    limits = (
        extent([drawable(found.values.real, Axis("", log=log))]) if is_tight and not found.names else None
    )
    return Axis(found.label, found.units, log and not found.names, limits, 60, names=found.names)


def _charts(data: xr.Dataset, plan: Plan, panel: Panel, form: str) -> Iterator[Chart]:
    name, label = _names(data, panel)
    # A meaning that is too long for the axis goes into the title.
    is_small = len(plan.shown) > 1 or panel.is_complex
    title, label = (name, label) if plan.y or len(label) <= (22 if is_small else 44) else (label, name)
    parts: list[tuple[str, Axis, Callable[[Any], Array]]]
    if not panel.is_complex:
        parts = [(title, Axis(label, panel.units, panel.log, decades=DECADES), np.asarray)]
    elif form == "smith":
        yield from _round_charts(data, plan, panel, title)
        return
    elif form == "parts":
        parts = [
            (f"{n} {title}", Axis(f"{n} {label}", panel.units), f)
            for n, f in (("Re", np.real), ("Im", np.imag))
        ]
    else:
        size = Axis(f"|{label}|", panel.units, panel.log, decades=DECADES)
        parts = [(f"magnitude of {title}", size, np.abs), (f"phase of {name}", Axis("phase", "°"), _phase)]
    x = abscissa(data, plan.x, str(plan.dim))
    for title, axis, part in parts:
        if plan.y:
            y = abscissa(data, plan.y, plan.y)
            z = part(rows_along(column(title, data.variables[panel.names[0]]), data, (plan.y, str(plan.dim))))
            heat = _heat(x, y, z, axis)
            yield Chart(title, _axis(x, plan.x_log, True), _axis(y, plan.y_log, True), [], heat=heat)
        else:
            series = series_of(data, plan, panel, x, part)
            is_tight = not any(
                own.style in ("dots", "rings") and not own.guide and own.width > 2 for own in series
            )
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


def _names(data: xr.Dataset, panel: Panel) -> tuple[str, str]:
    """What a plot shows, by name and by meaning. Several variables go by the words that they share."""
    names = [name for name in panel.names if not is_fitted(name)] or panel.names
    labels = [label_of(name, data.variables[name]) for name in names]
    if len(names) == 1:
        return names[0], labels[0]
    parts = [name.split("_") for name in names]
    stem = "_".join(part for part in parts[0] if all(part in other for other in parts))
    words = [label.replace(",", "").split() for label in labels]
    start, end = _common_start(words), _common_start([own[::-1] for own in words])[::-1]
    while start and start[-1] in ("of", "the", "to", "at", "in"):
        start.pop()
    listed = ", ".join(names[:2]) + ", …" * (len(names) > 2)
    return stem or listed, " ".join(start if len(start) >= len(end) else end) or (
        labels[0] if stem in names else stem or listed
    )


def _common_start(texts: list[list[str]]) -> list[str]:
    return [words[0] for words in takewhile(lambda words: len(set(words)) == 1, zip(*texts, strict=False))]


def _phase(rows: np.ndarray) -> Array:
    """In degrees, without jumps of a whole turn along a row."""
    angles = np.angle(rows)
    for row in angles:
        row[np.isfinite(row)] = np.unwrap(row[np.isfinite(row)])
    return np.degrees(angles)


def _reflection(units: str, z0: float) -> Callable[[Any], Any] | None:
    if units in ("", "1"):
        return np.asarray
    if units.lower() in ("ohm", "ohms", "ω"):
        return lambda z: (z - z0) / (z + z0)
    return (lambda y: (1 - y * z0) / (1 + y * z0)) if units == "S" else None


def _round_charts(data: xr.Dataset, plan: Plan, panel: Panel, title: str) -> Iterator[Chart]:
    """A Smith chart. A two-port's transmissions get a polar chart of their own."""
    if panel.units not in ("", "1") or not all(
        port in plan.curves and data.sizes[port] == 2 for port in PORTS
    ):
        yield _round_chart(data, plan, panel, title, is_polar=False)
        return
    curves = (*(dim for dim in plan.curves if dim not in PORTS), "element")
    for kind, sources in (("reflection", [0, 1]), ("transmission", [1, 0])):
        picks = {
            port: xr.Variable("element", places)
            for port, places in zip(PORTS, ([0, 1], sources), strict=True)
        }
        part = data.isel(picks).assign_coords(
            element=[f"{to + 1}{source + 1}" for to, source in enumerate(sources)]
        )
        yield _round_chart(
            part, replace(plan, curves=curves), panel, f"{title}: {kind}", kind != "reflection"
        )


def _round_chart(data: xr.Dataset, plan: Plan, panel: Panel, title: str, is_polar: bool) -> Chart:
    x, z0 = abscissa(data, plan.x, str(plan.dim)), float(np.real(data.attrs.get("z0", 50.0)))
    reflect: Any = _reflection(panel.units, z0)
    real = series_of(data, plan, panel, x, lambda rows: reflect(rows).real)
    imaginary = series_of(data, plan, panel, x, lambda rows: reflect(rows).imag)
    along = (x.label, x.units, x.values) if x.values.ndim == 1 else None
    series = [
        replace(im, x=re.y, along=None if im.guide else along) for re, im in zip(real, imaginary, strict=True)
    ]
    ends = extent(np.hypot(*own.rows) for own in series)
    radius = float(np.clip(np.ceil(2 * ends[1] - 0.02) / 2 if ends else 1, 1, 50))
    grid, notes = (polar_grid(radius), [Note(1.08 * radius, 0, f"{radius:g}")]) if is_polar else smith_grid()
    across, up = (
        Axis(label, limits=(-1.16 * radius, 1.16 * radius), visible=False) for label in ("Re", "Im")
    )
    return Chart(
        title, across, up, [grid, *series], square=True, notes=notes if is_polar or radius < 2 else ()
    )
