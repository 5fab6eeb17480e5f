"""The table in which each parameter of a fit is free, fixed or bounded."""

import math
from typing import Any

import ipywidgets as widgets
import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.plots.text import number, to_html
from noisewidgets.widgets.kit.steering.declarations import Parameter
from noisewidgets.widgets.kit.steering.rows import Rows, label, number_field
from noisewidgets.widgets.kit.steering.verdict import is_trusted

MOST_AT_FIRST = 8
REACH = 2.0  # a new bound lies this factor on either side of the value


class ParameterTable:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._declared: dict[str, Parameter] = {}
        self._fit: Any = None
        self._shows_all = False
        rows = Rows(viewer, self._names, self._row)
        more = fields.button(viewer, "All parameters", "List the rest of the parameters", self._show_all)
        viewer.only_when(lambda: len(rows.box.children) < len(self._declared), more)
        self.box = viewer._kit.column(label(viewer, "Parameters", "nw-title"), rows.box, more)
        viewer.only_when(lambda: rows.box.children, self.box)

    def _names(self) -> list[str]:
        self._declared = {each.name: each for each in self._viewer.parameters()}
        self._fit = self._viewer.shown_fit()
        return [
            name
            for place, name in enumerate(self._declared)
            if self._shows_all or place < MOST_AT_FIRST or self._mode(name) != "free"
        ]

    def _show_all(self) -> None:
        self._shows_all = True
        self._viewer._follow()

    def _mode(self, name: str) -> str:
        keywords = self._viewer.keywords
        return next((mode for mode in ("fixed", "bounds") if name in keywords.get(mode, {})), "free")

    def _row(self, name: str) -> widgets.Widget:
        viewer, first = self._viewer, self._declared[name]
        modes = _modes(first)
        menu = fields.menu(
            viewer,
            f"Fix, free or bound {name}",
            lambda: modes,
            lambda: self._mode(name),
            lambda mode: self._choose(name, mode),
        )
        heading, result = label(viewer, ""), label(viewer, "", "nw-value")
        limits = Rows(
            viewer,
            lambda: [self._mode(name)] * (self._mode(name) != "free"),
            lambda mode: self._fields(first, mode),
        )

        def follow() -> None:
            declared = self._declared.get(name, first)
            unit = f" ({declared.unit.label})" if declared.unit.label else ""
            heading.value, result.value = to_html(declared.label + unit), self._result(declared)

        viewer._followers.append(follow)
        return viewer._kit.column(
            fields.row(viewer, heading, result, menu, classes="nw-line nw-parameter"), limits.box
        )

    def _fields(self, first: Parameter, mode: str) -> widgets.Widget:
        viewer, name = self._viewer, first.name

        def field(tooltip: str, end: int | None) -> widgets.Widget:
            def read() -> float | None:
                held = viewer.keywords.get(mode, {}).get(name)
                value = held if end is None or held is None else held[end]
                return value if value is not None and math.isfinite(value) else None

            def write(value: float | None) -> None:
                if end is None:
                    self._store(name, mode, value)
                    return
                ends = list(viewer.keywords[mode][name])
                ends[end] = (-math.inf, math.inf)[end] if value is None else value
                if not ends[0] < ends[1]:
                    raise InputError("The lower bound must lie below the upper one.")
                self._store(name, mode, tuple(ends))

            unit = lambda: self._declared.get(name, first).unit  # noqa: E731
            return number_field(viewer, tooltip, unit, read, write, "" if end is None else "no limit")

        if mode == "fixed":
            parts = [label(viewer, "at"), field(f"The fixed value of {name}", None)]
        else:
            parts = [
                label(viewer, "between"),
                field(f"The least {name}", 0),
                field(f"The greatest {name}", 1),
            ]
        return fields.row(viewer, *parts, classes="nw-line nw-limits")

    def _fitted(self, name: str) -> np.ndarray:
        found = np.ravel(self._fit.variables[name].values) if self._fit and name in self._fit else np.empty(0)
        return found[np.isfinite(found)]

    def _result(self, declared: Parameter) -> str:
        found, scale = self._fitted(declared.name), declared.unit.scale
        if not found.size or not is_trusted(self._fit):
            return "–"
        if found.size > 1:
            return f"{found.size} values"
        errors = self._fit.variables[f"{declared.name}_err"].values
        error = np.ravel(errors)[np.isfinite(np.ravel(self._fit.variables[declared.name].values))][0]
        if error and not found[0]:
            return "none found"
        return to_html(
            number(found[0] / scale, "", error / scale) if math.isfinite(error) else "undetermined"
        )

    def _choose(self, name: str, mode: str) -> None:
        declared, found = self._declared[name], self._fitted(name)
        found = found if found.size else np.array([declared.start])

        def rounded(value: float) -> float:
            return float(f"{float(f'{value / declared.unit.scale:.3g}') * declared.unit.scale:.6g}")

        if mode == "bounds":
            ends = np.concatenate([found / REACH, found * REACH])
            span = (rounded(ends.min()), rounded(ends.max())) if ends.any() else (0.0, math.inf)
            self._store(name, mode, span)
        else:
            self._store(name, mode, rounded(float(np.median(found))) if mode == "fixed" else None)

    def _store(self, name: str, mode: str, value: Any) -> None:
        keywords = self._viewer.keywords
        changes = {
            kind: {k: v for k, v in keywords.get(kind, {}).items() if k != name}
            for kind in ("fixed", "bounds")
        }
        if value is not None:
            changes[mode][name] = value
        self._viewer.steer(**changes)


def _modes(declared: Parameter) -> dict[str, str]:
    offered = {"free": True, "fixed": declared.can_fix, "bounds": declared.can_bound}
    return {mode: mode.replace("bounds", "bounded") for mode, is_offered in offered.items() if is_offered}
