"""What a viewer drew and at which settings: for the label of a ghost, and the caption of a picture."""

import html
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import ipywidgets as widgets

from noisewidgets.widgets.kit import compare, describe
from noisewidgets.widgets.kit.plots.chart import Chart


class Moment(NamedTuple):
    """`settings` is a snapshot of each experiment, of which the charts depend on those named in `roots`.

    `words` give the viewer's own state.
    """

    charts: Sequence[Chart] = ()
    settings: Mapping[str, Any] = {}
    roots: Collection[str] = ()
    words: Sequence[str] = ()

    def with_ghosts(self, held: Sequence["Moment"]) -> Sequence[Chart]:
        ghosts = [(self._ghost_label(moment), moment.charts) for moment in held]
        return compare.with_ghosts(self.charts, ghosts) if held else self.charts

    def _ghost_label(self, held: "Moment") -> str:
        """The values that it was held at, where they differ from the present ones."""
        words = [word for word in held.words if word not in self.words]
        for name, then in held.settings.items():
            paths = describe.differences(then, self.settings[name], self.roots)
            words += filter(None, (describe.stated(then, path) for path in paths))
        said = ", ".join([*dict.fromkeys(words)][:2] + ["…"] * (len(set(words)) > 2))
        return f"held at {said}" if said else "held"

    def caption(self, sliders: Mapping[str, Sequence[str]], toolbar: widgets.Widget) -> str:
        """A line for each experiment. `sliders` gives, by its name, parameters to state whatever they are."""
        own, lines = self.words or [*_slider_values(toolbar)], []
        for name, then in self.settings.items():
            said = "  ·  ".join(dict.fromkeys([*describe.described(then, self.roots, sliders[name]), *own]))
            lines.append(f"{name}: {said}" if len(self.settings) > 1 else said)
        return "\n".join(lines)


def _slider_values(widget: Any) -> Iterator[str]:
    if "nw-hidden" in widget._dom_classes:
        return
    if isinstance(widget, widgets.FloatSlider | widgets.FloatLogSlider):
        yield f"{html.unescape(re.sub('<[^>]*>', '', widget.description))} = {widget.value:.3g}"
    for child in getattr(widget, "children", ()):
        yield from _slider_values(child)
