"""The pieces of the side panel: a label, a field for a number, and a list of rows that may change."""

from collections.abc import Callable, Sequence

import ipywidgets as widgets

from noisewidgets.errors import InputError
from noisewidgets.quantities import Unit
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.plots.text import to_html
from noisewidgets.widgets.kit.view import View


def label(view: View, text: str, classes: str = "nw-name") -> widgets.HTML:
    return view._kit.make(widgets.HTML, classes, value=to_html(text))


def number_field(
    view: View,
    tooltip: str,
    unit: Callable[[], Unit],
    read: Callable[[], float | None],
    write: Callable[[float | None], object],
    blank: str = "",
) -> widgets.Text:
    """Shows in `unit` what `read` and `write` have in SI. An empty field stands for None."""

    def text() -> str:
        return "" if (value := read()) is None else f"{value / unit().scale:.5g}".replace("e+", "e")

    def typed(text: str) -> None:
        try:
            value = float(text.replace("−", "-")) if text.strip() else None
        except ValueError:
            raise InputError(f"{text!r:.40} is not a number. Write it as 1.5 or 2e17.") from None
        write(value and (unit().to_si(value) if unit().code else value * unit().scale))
        view._follow()

    field = view._kit.make(widgets.Text, tooltip=tooltip, placeholder=blank, continuous_update=False)
    return fields.bound(view, field, text, typed)


class Rows:
    """A column with a row for each of `keys()`. A row is made when its key first comes, and kept."""

    def __init__(
        self, view: View, keys: Callable[[], Sequence[str]], make: Callable[[str], widgets.Widget]
    ) -> None:
        self.box = view._kit.column()
        made: dict[str, widgets.Widget] = {}

        def follow() -> None:
            wanted = keys()
            made.update({key: make(key) for key in wanted if key not in made})
            self.box.children = tuple(made[key] for key in wanted)

        view._followers.append(follow)
