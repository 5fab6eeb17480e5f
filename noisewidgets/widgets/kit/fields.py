"""Controls that show a value of a view's experiment, and change it."""

import base64
import html
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from typing import Any

import ipywidgets as widgets

from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.view import View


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


def row(view: View, *children: widgets.Widget, classes: str = "") -> widgets.HBox:
    return view._kit.row(*children, classes=classes)


def button(
    view: View, label: str, tooltip: str, action: Callable[[], object], icon: str = "", classes: str = ""
) -> widgets.Button:
    made = view._kit.make(widgets.Button, classes, description=label, tooltip=tooltip, icon=icon)

    def clicked(_button: object) -> None:
        with view._reporting():
            action()

    made.on_click(clicked)
    return made


def download_link(name: str, content: bytes) -> str:
    address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
    return f'<a download="{html.escape(name)}" href="{address}">⬇ {html.escape(name)}</a>'


def menu(
    view: View, tooltip: str, options: Callable[[], Mapping[Any, str]], read: Callable[[], Any], write: Any
) -> widgets.Dropdown:
    """A dropdown of `options()`, which maps values to their texts and may change."""
    made = view._kit.make(widgets.Dropdown, tooltip=tooltip)

    def follow() -> None:
        offered = options()
        entries = tuple((text, value) for value, text in offered.items())
        chosen = read() if read() in offered else None
        if (made.options, made.value) != (entries, chosen):
            with made.hold_sync():
                if made.options != entries:
                    made.options = entries
                made.value = chosen

    view._followers.append(follow)
    on_edit(view, made, write)
    return made


def checkbox(view: View, label: str, tooltip: str, read: Callable[[], bool], write: Any) -> widgets.Checkbox:
    made = view._kit.make(widgets.Checkbox, description=label, tooltip=tooltip, indent=False)
    return bound(view, made, read, write)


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
    box = view._kit.column(classes="nw-hidden")
    content = cache(build)

    @cache
    def heading() -> widgets.ToggleButton:
        text = {"description": title, "tooltip": f"Show or hide: {title}"}
        made = view._kit.make(widgets.ToggleButton, "nw-fold", value=opened, **text)
        on_edit(view, made, lambda _value: view._follow())
        return made

    def follow() -> None:
        on_screen = view.experiment.open_topics
        matters = (not on_screen or not on_screen.isdisjoint(topics)) and when()
        if matters:
            box.children = (heading(), *content()) if heading().value else (heading(),)
        show(box, matters)

    view._followers.append(follow)
    return box
