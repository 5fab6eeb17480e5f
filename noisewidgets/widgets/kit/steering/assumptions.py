"""The values that a fit takes from the model: a field for each, and a mark on those still the preset's."""

from collections.abc import Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any

import ipywidgets as widgets
import xarray as xr

from noisewidgets.experiment import settings
from noisewidgets.experiment.origins import Fitted, origin_of
from noisewidgets.models.presets import PRESETS
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.controls import control_at, labelled, shown_value, unit_at
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.steering.rows import Rows, label, number_field

_IN_FILES = ("width", "length")


def is_presets(experiment: Any, path: str, value: Any) -> bool:
    name = experiment.preset_name
    return name in PRESETS and bool(value == settings.value_at(_preset(name), path))


@cache
def _preset(name: str) -> SimpleNamespace:
    return SimpleNamespace(**settings.preset_settings(name))


def warnings(viewer: Any, fit: xr.Dataset) -> list[str]:
    """Which of the values behind `fit` were the preset's, and which have changed since."""
    experiment, origin = viewer.experiment, origin_of(fit)
    if not isinstance(origin, Fitted):
        return []
    then = SimpleNamespace(**origin.inputs)
    used = {
        path: settings.value_at(then, path)
        for path in viewer.uses()
        if settings.root_of(path) in origin.inputs
    }

    changed = {path: value for path, value in used.items() if value != experiment.get(path)}
    outdated = f"The fit was made with {_listed(changed)}; the model has changed since."
    return [*[outdated] * bool(changed), *_assumed(experiment, used)]


def presets_among(experiment: Any, paths: Sequence[str]) -> list[str]:
    """A warning that names those of these parameters that are still the preset's, if any."""
    return _assumed(experiment, {path: experiment.get(path) for path in paths})


def _assumed(experiment: Any, used: dict[str, float]) -> list[str]:
    assumed = {path: value for path, value in used.items() if is_presets(experiment, path, value)}
    return [f"Assumed from the preset, not measured: {_listed(assumed)}."] * bool(assumed)


def _listed(values: dict[str, float]) -> str:
    return ", ".join(
        f"{control_at(path).label} = {shown_value(path, value)}" for path, value in values.items()
    )


def section(viewer: Any) -> widgets.Widget:
    experiment = viewer.experiment

    def row(path: str) -> widgets.Widget:
        def write(value: float | None) -> None:
            if value is not None:
                with viewer.gesture():
                    experiment.set(path, value)

        tooltip = f"For the fit: the {settings.quantity_at(path).long_name}"
        field = number_field(viewer, tooltip, lambda: unit_at(path), lambda: experiment.get(path), write)
        mark = viewer._kit.make(widgets.Label, "nw-mark", tooltip="Still the preset's: is it your device's?")

        def follow() -> None:
            mark.value = "preset's" if is_presets(experiment, path, experiment.get(path)) else ""

        viewer._followers.append(follow)
        return fields.row(viewer, label(viewer, labelled(path)), field, mark, classes="nw-line")

    def stated() -> dict[str, float]:
        """The gate's size, where the file gives another than the model's."""
        attrs = getattr(viewer._readable(), "attrs", {})
        found = {
            name: attrs[name] for name in _IN_FILES if name in attrs and f"device.{name}" in viewer.uses()
        }
        return found if any(getattr(experiment.device, name) != found[name] for name in found) else {}

    def take_stated() -> None:
        with viewer.gesture():
            experiment.device = experiment.device.replace(**stated())

    def paths() -> list[str]:
        return list(viewer.uses()) if viewer.is_measuring else []

    take = fields.button(viewer, "Take W and L from the file", "The size that its header states", take_stated)
    heading = label(viewer, "The fit will use", "nw-title")
    box = viewer._kit.column(heading, Rows(viewer, paths, row).box, viewer.only_when(stated, take))
    viewer._followers.append(lambda: show(box, bool(paths())))
    return box
