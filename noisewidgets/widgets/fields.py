"""Controls that show a value of a view's experiment, and change it."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import ipywidgets as widgets

from noisewidgets.widgets.controls import Control, control_at, control_for, labelled, unit_at
from noisewidgets.widgets.kit import show
from noisewidgets.widgets.plotting.plot import update
from noisewidgets.widgets.plotting.text import to_html
from noisewidgets.widgets.settings import COUNTS, quantity_at
from noisewidgets.widgets.view import View


def on_edit(view: View, widget: widgets.ValueWidget, action: Callable[[Any], object]) -> None:
    """Call `action` with each value that the user gives the widget."""

    def edited(change: Any) -> None:
        if not view._following:
            with view._reporting():
                action(change.new)

    widget.observe(edited, "value")


def bound(view: View, widget: Any, read: Callable[[], Any], write: Callable[[Any], object]) -> Any:
    view._followers.append(lambda: setattr(widget, "value", read()))
    on_edit(view, widget, write)
    return widget


def button(
    view: View, label: str, tooltip: str, action: Callable[[], object], icon: str = "", classes: str = ""
) -> widgets.Button:
    made = view._kit.make(widgets.Button, classes, description=label, tooltip=tooltip, icon=icon)

    def clicked(_button: object) -> None:
        with view._reporting():
            action()

    made.on_click(clicked)
    return made


def menu(
    view: View, tooltip: str, options: Callable[[], Mapping[Any, str]], read: Callable[[], Any], write: Any
) -> widgets.Dropdown:
    """A dropdown of `options()`, which maps values to their texts and may change."""
    made = view._kit.make(widgets.Dropdown, tooltip=tooltip)

    def follow() -> None:
        entries = tuple((text, value) for value, text in options().items())
        with made.hold_sync():
            if made.options != entries:
                made.options = entries
            made.value = read() if read() in options() else None

    view._followers.append(follow)
    on_edit(view, made, write)
    return made


def checkbox(view: View, label: str, tooltip: str, read: Callable[[], bool], write: Any) -> widgets.Checkbox:
    made = view._kit.make(widgets.Checkbox, description=label, tooltip=tooltip, indent=False)
    return bound(view, made, read, write)


def slider(
    view: View,
    label: str,
    tooltip: str,
    control: Callable[[], Control],
    read: Callable[[], float],
    write: Callable[[float], object],
) -> widgets.FloatSlider | widgets.FloatLogSlider:
    """A slider whose range grows to hold a value set from code. All numbers are in the shown unit."""
    log = control().log
    style = {"description": to_html(label), "description_allow_html": True}
    kind = widgets.FloatLogSlider if log else widgets.FloatSlider
    last: list[Control] = []

    def state() -> dict[str, Any]:
        last[:] = [control()]
        value = read()
        value = value if value > 0 or not log else last[0].low
        low, high = min(last[0].low, value), max(last[0].high, value)
        if log:
            return {
                "min": math.log10(low),
                "max": math.log10(high),
                "step": 0.02,
                "value": value,
                "readout_format": ".3g",
            }
        places = -math.floor(math.log10((high - low) / 150))
        step, digits = 10.0**-places, f".{max(places, 0)}f" if -4 < places < 5 else ".2e"
        # Ends on the grid of steps keep the values round.
        low, high = (float(f"{end * step:.10g}") for end in (math.floor(low / step + 1e-6), high / step))
        return {"min": low, "max": high, "step": step, "value": value, "readout_format": digits}

    made = view._kit.make(kind, tooltip=tooltip, **style, **state())

    def follow() -> None:
        if last != [control()] or not math.isclose(made.value, read(), rel_tol=5e-3 if log else 1e-9):
            with made.hold_trait_notifications():
                update(made, **state())

    view._followers.append(follow)
    on_edit(view, made, write)
    return made


def parameter_slider(view: View, path: str | Callable[[], str | None], template: str = "") -> widgets.Widget:
    """The slider of a parameter. A `path` that varies, or is None for a while, needs a fixed `template`."""
    experiment, template = view.experiment, template or str(path)
    where = path if callable(path) else lambda: template
    unit = unit_at(template)

    log = control_at(template).log

    def read() -> float:
        current = where()
        return experiment.get(current) / unit.scale if current else control_for(experiment, template).low

    def write(value: float) -> None:
        if current := where():
            experiment.set(
                current,
                round(value)
                if current in COUNTS
                else unit.to_si(float(f"{value:.3g}" if log else f"{value:.6g}")),
            )

    tooltip = quantity_at(template).long_name
    tooltip = tooltip[0].upper() + tooltip[1:]
    return slider(view, labelled(template), tooltip, lambda: control_for(experiment, template), read, write)


def fold(
    view: View,
    title: str,
    build: Callable[[], Sequence[widgets.Widget]],
    topics: Collection[str],
    opened: bool = False,
    when: Callable[[], bool] = lambda: True,
) -> widgets.VBox:
    """A group of controls under a heading that opens it. It is built when first seen.

    It shows while a viewer of one of its `topics` is open, or no viewer at all.
    """
    heading = view._kit.make(widgets.ToggleButton, "nw-fold", description=title, value=opened)
    heading.tooltip = f"Show or hide: {title}"
    box = view._kit.column(heading)
    content: list[widgets.Widget] = []

    def follow() -> None:
        on_screen = view.experiment._topics
        matters = (not on_screen or not on_screen.isdisjoint(topics)) and when()
        if matters and heading.value and not content:
            content.extend(build())
        box.children = (heading, *content) if heading.value else (heading,)
        show(box, matters)

    view._followers.append(follow)
    on_edit(view, heading, lambda _value: view._follow())
    return box


def sliders(view: View, *paths: str) -> Callable[[], list[widgets.Widget]]:
    return lambda: [parameter_slider(view, path) for path in paths]
