"""Controls and viewers, laid out together."""

from collections.abc import Iterator, Mapping, Sequence, Set, ValuesView
from dataclasses import replace
from typing import Any

import ipywidgets as widgets

from noisewidgets.errors import InputError, check_count
from noisewidgets.experiment.state import Experiment
from noisewidgets.widgets.kit.plots.chart import Chart
from noisewidgets.widgets.kit.plots.text import to_html
from noisewidgets.widgets.kit.still import PicturedView
from noisewidgets.widgets.kit.view import View, named
from noisewidgets.widgets.kit.viewer import Viewer
from noisewidgets.widgets.parameter_slider import ParameterSlider

MOST_ON_TOP = 2  # controls; more of them go into a column at the side


class Dashboard(PicturedView):
    """`controls` beside `viewers`; or above them, if there are only one or two sliders.

    Each of the two is any widget, or a list of them, which is a column. A list within a list is a row, so a
    list of lists is a grid. A dict is a list whose keys are titles, and a text is a heading.

    With several experiments, each control and viewer shows the name of its own. The dashboard leaves one
    picture in a saved notebook. Closing it closes all that it holds.

    Parameters
    ----------
    controls, viewers
    title
        A heading over the whole.
    columns
        Arrange the viewers in rows of so many.
    share_axes
        Whether viewers of one kind, on different experiments or data, keep the same limits.

    Examples
    --------
    >>> warm, cold = nw.Experiment(), nw.Experiment(temperature=250)
    >>> pair = {"295 K": nw.SpectrumViewer(warm), "250 K": nw.SpectrumViewer(cold)}
    >>> dashboard = nw.Dashboard(nw.ParameterSlider([warm, cold], "vgs"), pair, columns=2)
    """

    _classes = "nw-dashboard"

    def __init__(
        self,
        controls: Any = (),
        viewers: Any = (),
        title: str = "",
        columns: int = 1,
        share_axes: bool = True,
        **options: Any,
    ) -> None:
        controls, viewers = _listed(controls), _listed(viewers)
        self._controls, self._viewers = list(_leaves("controls", controls)), list(_leaves("viewers", viewers))
        if not self._viewers and not self._controls:
            raise InputError("A dashboard needs something to show, such as [nw.SpectrumViewer(experiment)].")
        if check_count("columns", columns, 1) > 1:
            cells = [{name: item} if name else item for name, item in _entries(viewers)]
            viewers = [cells[start : start + columns] for start in range(0, len(cells), columns)]
        self._layouts, self._title = (controls, viewers), str(title)
        self._titles = {item: name for name, item in _titled(viewers)}
        self._shares: dict[widgets.Widget, int] = {}  # how many stand side by side where each stands
        views = list(_views([*self._viewers, *self._controls]))
        self._names = self._experiment_names(views)
        super().__init__(views[0].experiment if views else None, **options)
        self._pictured = [view for view in views if isinstance(view, PicturedView)]
        for view in self._pictured:
            view._within = self
        if share_axes:
            _share_axes([view for view in views if isinstance(view, Viewer)])

    def __repr__(self) -> str:
        return f"Dashboard({', '.join(type(part).__name__ for part in (*self._controls, *self._viewers))})"

    def _experiment_names(self, views: list[View]) -> dict[Experiment, str]:
        """As an overlay or a title calls them, or else by preset or letter. A lone one needs no name."""
        found = list(
            dict.fromkeys(
                each for view in views if view.has_own_experiment for each in view.experiments.values()
            )
        )
        if len(found) < 2:
            return {}
        names = {each: name for name, each in named(found).items()}
        titles = {view.experiment: self._titles[view] for view in reversed(views) if view in self._titles}
        names |= {each: title for each, title in titles.items() if each in names and len(title) <= 16}
        for view in reversed(views):
            if len(view.experiments) > 1 and (isinstance(view, Viewer) or view.has_given_names):
                names |= {each: name for name, each in view.experiments.items()}
        return names

    def _build(self) -> Sequence[widgets.Widget]:
        kit, (controls, viewers) = self._kit, self._layouts
        knobs = [part for part in self._controls if not isinstance(part, widgets.Label | widgets.HTML)]
        has_panel = any(isinstance(k, widgets.Box) and not isinstance(k, ParameterSlider) for k in knobs)
        is_on_top = len(knobs) <= MOST_ON_TOP and not has_panel
        parts = [
            self._box(
                controls, False, 1, "nw-top" if is_on_top else "nw-side" + " nw-named" * bool(self._names)
            ),
            self._box(viewers, False, 1, "nw-page"),
        ]
        parts = [part for part in parts if part.children]
        heading = [self._heading(self._title, "nw-main-title")] if self._title else []
        return [*heading, (kit.column if is_on_top else kit.row)(*parts, classes="nw-body")]

    def _heading(self, text: str, classes: str = "") -> widgets.HTML:
        return self._kit.make(widgets.HTML, f"nw-title {classes}", value=to_html(text))

    def _box(self, layout: Any, is_row: bool, beside: int, classes: str = "nw-cells") -> widgets.Box:
        """Rows and columns alternate with each level of nesting."""
        entries = _entries(layout)
        beside *= len(entries) if is_row else 1
        cells = [self._cell(title, item, is_row, beside) for title, item in entries]
        return (self._kit.row if is_row else self._kit.column)(*cells, classes=classes)

    def _cell(self, title: str, item: Any, is_in_row: bool, beside: int) -> widgets.Widget:
        if isinstance(item, str):
            cell = self._heading(item)
        elif isinstance(item, widgets.Widget):
            cell, self._shares[item] = self._kit.keep(item), beside
            is_single = isinstance(item, View) and len(item.experiments) == 1
            owner = self._names.get(item.experiment, "") if is_single else ""
            if owner and isinstance(item, ParameterSlider):
                item.name_owner(owner)
            elif owner and not title:
                title = self._titles[item] = owner
        else:
            cell = self._box(item, not is_in_row, beside)
        return self._kit.column(self._heading(title), cell, classes="nw-cells") if title else cell

    def _charts(self) -> Sequence[Chart]:
        charts = []
        for view in self._pictured:
            own = list(view._charts()) if getattr(view, "active", True) else []
            if own and view in self._titles:
                own[0] = replace(own[0], title=f"{self._titles[view]}: {own[0].title}")
            if len(own) == 1:
                own[0] = replace(own[0], span=max(6 // self._shares.get(view, 1), 2))
            charts += own
        return charts

    def _caption(self, sliders: Mapping[Any, Sequence[str]] | None = None) -> str:
        """The settings of each viewer, which include the value of every slider."""
        paths = {each: list(own) for each, own in (sliders or {}).items()}
        for view in _views(self._controls):
            if isinstance(view, ParameterSlider):
                for each in view.experiments.values():
                    paths.setdefault(each, []).append(view.parameter)
        lines = [self._title]
        for view in self._pictured:
            if getattr(view, "active", True) and (caption := view._caption(paths)):
                is_named = len(view.experiments) == 1 and view.experiment in self._names
                lines.append(f"{self._names[view.experiment]}: {caption}" if is_named else caption)
        others = [part for part in self._controls if isinstance(part, widgets.ValueWidget)]
        lines.append("  ·  ".join(filter(None, map(_said, others))))
        return "\n".join(dict.fromkeys(filter(None, lines)))


def _listed(layout: Any) -> Any:
    """A generator, or the like, as a list."""
    return list(layout) if isinstance(layout, Iterator | ValuesView | Set) else layout


def _entries(layout: Any) -> list[tuple[str, Any]]:
    """The items of one level, each with its title or ""."""
    if isinstance(layout, Mapping):
        return [(str(title), item) for title, item in layout.items()]
    is_one = isinstance(layout, str | widgets.Widget)
    return [("", item) for item in ([layout] if is_one else layout)]


def _leaves(name: str, layout: Any) -> Iterator[widgets.DOMWidget]:
    if isinstance(layout, widgets.DOMWidget):
        yield layout
    elif isinstance(layout, list | tuple | Mapping):
        for _, item in _entries(layout):
            yield from _leaves(name, item)
    elif not isinstance(layout, str):
        raise InputError(
            f"{name} holds a {type(layout).__name__}, which is no widget. Give widgets such as "
            "nw.SpectrumViewer(experiment) or nw.explore(data), in lists or dicts."
        )


def _titled(layout: Any) -> Iterator[tuple[str, widgets.Widget]]:
    for title, item in _entries(layout):
        if not isinstance(item, str | widgets.Widget):
            yield from _titled(item)
        elif title and not isinstance(item, str):
            yield title, item


def _views(parts: Sequence[widgets.Widget]) -> Iterator[View]:
    """Our views among `parts`, also those inside a user's own boxes."""
    for part in parts:
        yield from [part] if isinstance(part, View) else _views(getattr(part, "children", ()))


def _share_axes(viewers: list[Viewer]) -> None:
    firsts: dict[type, Viewer] = {}
    for viewer in viewers:
        first = firsts.setdefault(type(viewer), viewer)
        if viewer.experiment is not first.experiment:
            viewer.share_axes(first)


def _said(control: Any) -> str:
    """The state of a plain ipywidget, for a caption."""
    value = getattr(control, "label", None) or control.value
    if isinstance(control, widgets.HTML) or not isinstance(value, str | int | float):
        return ""
    text = f"{value:.4g}" if isinstance(value, float) else str(value)[:80]
    return f"{control.description} = {text}" if getattr(control, "description", "") else text
