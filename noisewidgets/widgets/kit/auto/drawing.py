"""A whole Drawing of any Dataset: its charts, a table of its single values, and what it says of itself."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.models.provenance import is_simulated
from noisewidgets.widgets.kit.auto.charts import charts_of
from noisewidgets.widgets.kit.auto.columns import (
    column,
    error_of,
    is_numeric,
    label_of,
    unit_text,
    value_text,
)
from noisewidgets.widgets.kit.auto.curves import FEW_POINTS, item_names
from noisewidgets.widgets.kit.auto.panels import sampled_rows
from noisewidgets.widgets.kit.auto.plan import LISTS, Plan, Wishes, make_plan
from noisewidgets.widgets.kit.auto.scales import can_be_log, is_log_ordinate
from noisewidgets.widgets.kit.drawing import Drawing, warnings_of
from noisewidgets.widgets.kit.plots.text import number
from noisewidgets.widgets.kit.wording import counted_from_one

SCALES = {
    "auto": "Automatic axes",
    "linear": "Linear axes",
    "logy": "Log y",
    "logx": "Log x",
    "loglog": "Log x and y",
}
MOST_COLUMNS = 40


class Plotter:
    """Keeps its plan for as long as the data keep their form, so that plots hold still under a slider."""

    def __init__(self) -> None:
        self.plan = Plan()
        self._planned_for: object = None
        self._judged: xr.Dataset | None = None

    def forget(self) -> None:
        self._planned_for = None

    def plan_for(self, data: xr.Dataset, wishes: Wishes) -> Plan:
        form = [
            (name, v.dims, v.dtype.kind, [min(size, 9) for size in v.shape])
            for name, v in data.variables.items()
        ]
        if self._planned_for != (form, wishes):
            self.plan, self._planned_for = make_plan(data, wishes), (form, wishes)
        elif data is not self._judged:
            self._review_scales(data)
        self._judged = data
        return self.plan

    def _review_scales(self, data: xr.Dataset) -> None:
        """An axis changes its kind only when the old kind would hide the data."""
        for panel in self.plan.shown[:4]:
            rows = sampled_rows(data, panel.names[0], str(self.plan.dim))
            known = rows[np.isfinite(rows) & (rows != 0)]
            if panel.log:
                panel.log = not known.size or can_be_log(rows, panel.units)
            elif len(panel.names) == 1 and known.size and 0 < 1e6 * known.min() < known.max() and panel.units:
                panel.log = is_log_ordinate(rows, panel.units, self.plan.x_log)

    def drawing(
        self,
        data: xr.Dataset,
        wishes: Wishes,
        places: Mapping[str, int] | None = None,
        scale: str = "auto",
        form: str = "polar",
    ) -> Drawing:
        """`places` gives the index along the dimension of each slider that was moved."""
        plan = self.plan_for(data, wishes)
        picks = plan.sliders | {dim: place for dim, place in (places or {}).items() if dim in data.dims}
        picks = {dim: place for dim, place in picks.items() if dim not in (plan.dim, plan.y, *plan.curves)}
        part = data.isel(picks) if picks else data
        charts = charts_of(part, _scaled(plan, scale), form, data)
        table = _table(part, plan) if charts else _listing(part)
        return Drawing(
            lambda: part,
            charts,
            _summary(part),
            [*_doubts(part), *map(counted_from_one, warnings_of(part))],
            table,
        )


def _scaled(plan: Plan, scale: str) -> Plan:
    if scale == "auto":
        return plan
    shown = [replace(panel, log=scale in ("logy", "loglog")) for panel in plan.shown]
    return replace(
        plan, shown=shown, x_log=scale in ("logx", "loglog"), y_log=plan.y_log and scale != "linear"
    )


def _summary(data: xr.Dataset) -> str:
    fixed = [
        f"{name} = " * (name != "name") + value_text(variable.values[()], unit_text(variable))
        for name in data.coords
        if (variable := data.variables[name]).ndim == 0 and not (name in LISTS and "name" in data.coords)
        if str(variable.values) not in ("nan", "False")
    ]
    origin = "Simulated" if is_simulated(data) else data.attrs.get("title") or data.attrs.get("source")
    return "  ·  ".join(map(str, filter(None, [origin, data.attrs.get("verdict"), *fixed[:8]])))


def _doubts(data: xr.Dataset) -> list[str]:
    if "trusted" not in data.variables or data.variables["trusted"].dtype.kind != "b":
        return []
    flags = np.asarray(data.variables["trusted"].values)
    if flags.all():
        return []
    count = f"{np.sum(~flags)} of these {flags.size} results are" if flags.size > 1 else "This result is"
    return [f"{count} not trusted."]


def _tabled(data: xr.Dataset) -> list[str]:
    names = [str(name) for name in data.data_vars]
    return [name for name in names if not (name.endswith("_err") and name[:-4] in names)]


def _cells(data: xr.Dataset, name: str) -> list[str]:
    variable = data.variables[name]
    if variable.dtype.kind == "b":
        return ["yes" if flag else "no" for flag in variable.values.ravel()]
    if variable.dtype.kind in "iu" or not is_numeric(variable):
        return [value_text(value, unit_text(variable)) for value in variable.values.ravel()]
    found, error = column(name, variable), error_of(data, name)
    values = found.values.ravel()
    if np.iscomplexobj(values):
        return [f"{number(abs(value), found.units)} ∠ {np.degrees(np.angle(value)):.1f}°" for value in values]
    errors: Any = np.broadcast_to(np.abs(error.values) if error else 0.0, found.values.shape).ravel()
    return [number(value, found.units, spread) for value, spread in zip(values, errors, strict=True)]


def _table(data: xr.Dataset, plan: Plan) -> list[list[str]]:
    """The variables that are not curves: those with one value, and a row for each trap or the like."""
    dims = {name: data.variables[name].dims for name in _tabled(data)}
    lists = [d[0] for d in dims.values() if len(d) == 1 and d[0] in LISTS and d[0] != plan.dim]
    listed = next((str(dim) for dim in lists if 0 < data.sizes[dim] <= FEW_POINTS), None)
    blocks = [_block(data, [name for name in dims if not dims[name]])]
    if listed:
        rows = _block(data, [name for name in dims if dims[name] == (listed,)])
        blocks.append([[item, *row] for item, row in zip(["", *item_names(data, listed)], rows, strict=True)])
    blocks = sorted(
        filter(None, blocks), key=lambda block: not any(f"{name}_err" in data for name in block[0])
    )
    return [row for block in blocks for row in ([], *block)][1:]


def _block(data: xr.Dataset, names: list[str]) -> list[list[str]]:
    """A column for each variable: first the verdict, then fitted values, and last what is unknown."""

    def rank(cells: list[str]) -> tuple[bool, ...]:
        return cells[0] != "trusted", set(cells[1:]) == {"unknown"}, f"{cells[0]}_err" not in data.variables

    columns = sorted(([name, *_cells(data, name)] for name in names[: 3 * MOST_COLUMNS]), key=rank)
    return [list(row) for row in zip(*columns[:MOST_COLUMNS], strict=True)]


def _listing(data: xr.Dataset) -> list[list[str]]:
    """With nothing to plot there is room to say what each value means."""
    names = [name for name in _tabled(data) if data.variables[name].size == 1]
    rows = [[name, _cells(data, name)[0], label_of("", data.variables[name])] for name in names]
    return [["Name", "Value", "Meaning"], *rows] if rows else [["The data hold no numbers to show."]]
