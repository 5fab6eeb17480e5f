"""The base of the viewers. A subclass declares its options and says, in `_draw`, what to show."""

import base64
import html
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import ipywidgets as widgets
import xarray as xr
from traitlets import Bool, TraitType

from noisewidgets.errors import InputError, check_choice
from noisewidgets.experiment import settings
from noisewidgets.experiment.state import Experiment
from noisewidgets.io.atomic import atomic_path
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots import paper
from noisewidgets.widgets.kit.plots.chart import Chart
from noisewidgets.widgets.kit.plots.plot import Plot
from noisewidgets.widgets.kit.plots.text import table_html
from noisewidgets.widgets.kit.still import PicturedView
from noisewidgets.widgets.kit.task import Task
from noisewidgets.widgets.kit.view import status_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A change in any of these is a new picture, not the old one moving, so the axes start afresh.
_NEW_PICTURE = ("preset_name", "sweep", "linked", *settings.MEASUREMENTS, *settings.FITS)


class Choice(TraitType[str, str]):
    """An option that is one of `texts`' keys, by default the first. It gets a dropdown."""

    def __init__(self, tooltip: str, **texts: str) -> None:
        super().__init__(next(iter(texts)), help=tooltip)
        self.texts = texts
        self.tag(option=True)

    def validate(self, _owner: object, value: str) -> str:
        check_choice(str(self.name), value, self.texts)
        return value


def switch(label: str, tooltip: str, on: bool = False) -> Any:
    """An option that gets a checkbox."""
    return Bool(on, help=tooltip).tag(option=True, label=label)


class Drawing(NamedTuple):
    data: Callable[[], xr.Dataset]  # joining Datasets is slow, so it waits until someone asks
    charts: Sequence[Chart]
    summary: str = ""
    warnings: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()  # the first row is its head


def warnings_of(*results: xr.Dataset | None) -> list[str]:
    return [line for result in results if result is not None for line in result.attrs.get("warnings", ())]


class Viewer(PicturedView):
    """Plots that follow an Experiment, with a toolbar of options above and a status line below."""

    _topic: ClassVar[str]
    _classes = "nw-viewer"
    active = Bool(True, help="An inactive viewer, such as one in a hidden tab, computes nothing.")

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        self._drawing = Drawing(xr.Dataset, [])
        self._plots: dict[tuple[Any, ...], Plot] = {}
        self._picture: list[Any] = []
        super().__init__(experiment, **options)
        self.observe(self._refresh, list(self._options()))
        self.observe(self._activate, "active")
        self._activate()

    @property
    def data(self) -> xr.Dataset:
        """The Dataset on screen."""
        return self._current().data()

    @property
    def status(self) -> str:
        """The status line as text: any refusal, the key figures, and the warnings."""
        drawing = self._current()
        return "\n".join(filter(None, [self.error, drawing.summary, *drawing.warnings]))

    def figure(self) -> "Figure":
        """What is on screen as a matplotlib Figure, two journal columns wide."""
        return paper.to_figure(self._current().charts)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The points on screen as CSV text, which is also written to `path` if one is given."""
        text = paper.to_csv(self._current().charts)
        if path is not None:
            with atomic_path(path) as temporary:
                temporary.write_bytes(text.encode("utf-8-sig"))
        return text

    def rescale(self) -> None:
        """Fit the axes to the data again."""
        self._picture, self._drawn = [], []
        self._refresh()

    def cancel(self) -> None:
        """Stop a fit that is running in the background."""
        self._task.cancel()

    def close(self) -> None:
        self._task.cancel()
        self.experiment._note_viewer(self, None)
        super().close()

    def _charts(self) -> Sequence[Chart]:
        return self._drawing.charts

    def _draw(self) -> Drawing:
        raise NotImplementedError

    def _tools(self) -> Iterable[widgets.Widget]:
        """Buttons and sliders that follow the options in the toolbar."""
        return ()

    def _offers(self, option: str) -> bool:
        """Whether the control of an option makes sense at present."""
        return True

    def _only(self, when: Callable[[], object], widget: widgets.DOMWidget) -> widgets.DOMWidget:
        self._followers.append(lambda: show(widget, bool(when())))
        return widget

    def _options(self) -> Mapping[str, Any]:
        """The option traits, in the order of their declaration."""
        traits = self.traits(option=True)
        return {name: traits[name] for name in vars(type(self)) if name in traits} | traits

    def _inputs(self) -> list[Any]:
        return [*super()._inputs(), *(getattr(self, name) for name in self._option_names)]

    def _build(self) -> Sequence[widgets.Widget]:
        kit = self._kit
        self._option_names = tuple(self._options())
        self._task = Task(self)
        self._link = kit.make(widgets.HTML, "nw-link")
        self._grid = kit.make(widgets.Box, "nw-grid")
        self._table = kit.make(widgets.HTML, "nw-table")
        controls = [control for name in self._option_names if (control := self._control(name))]
        exports = kit.row(
            self._link,
            fields.button(self, "", "Fit the axes to the data", self.rescale, "expand"),
            fields.button(self, "CSV", "Download the points on screen", partial(self._offer, "csv")),
            fields.button(self, "PDF", "Download a figure for a paper", partial(self._offer, "pdf")),
            classes="nw-exports",
        )
        toolbar = kit.row(*controls, *self._tools(), self._task.box, exports, classes="nw-toolbar")
        return toolbar, self._grid, self._table, self._status

    def _control(self, name: str) -> widgets.Widget | None:
        trait = self._options()[name]
        read, write = partial(getattr, self, name), partial(setattr, self, name)
        if isinstance(trait, Choice):
            control = fields.menu(self, trait.help, lambda: trait.texts, read, write)
        elif "label" in trait.metadata:
            control = fields.checkbox(self, trait.metadata["label"], trait.help, read, write)
        else:
            return None
        return self._only(partial(self._offers, name), control)

    def _activate(self, _change: object = None) -> None:
        self.experiment._note_viewer(self, self._topic if self.active else None)
        self._refresh()

    def _refresh(self, _change: object = None) -> None:
        if self.active and self.comm is not None:
            super()._refresh()

    def _current(self) -> Drawing:
        if self.comm is not None:
            super()._refresh()
        return self._drawing

    def _redraw(self) -> None:
        for name in self._needs:
            settings.check_in_range(name, getattr(self.experiment, name))
        self._drawing = drawing = self._draw()
        picture = [getattr(self.experiment, name) for name in _NEW_PICTURE]
        picture += [value for name in self._option_names if isinstance(value := getattr(self, name), str)]
        if [*map(id, picture)] != [*map(id, self._picture)]:
            for plot in self._plots.values():
                plot.release_axes()
        self._picture = picture
        plots = [self._plot(place, chart) for place, chart in enumerate(drawing.charts)]
        is_one_row = len(paper.rows_of(drawing.charts)) == 1
        for plot, chart in zip(plots, drawing.charts, strict=True):
            plot.show(chart, tall=is_one_row)
        self._grid.children = tuple(plot.box for plot in plots)
        self._table.value = table_html(drawing.table)
        self._link.value = ""
        self._note_change()

    def _plot(self, place: int, chart: Chart) -> Plot:
        """Plots are kept and used again for any chart of the same form."""
        form = place, chart.span, chart.square, chart.x.log, chart.y.log, chart.x.visible or chart.y.visible
        if form not in self._plots:
            self._plots[form] = self._new_plot(place, chart)
        return self._plots[form]

    def _new_plot(self, place: int, chart: Chart) -> Plot:
        return Plot(self._kit, chart)

    def _report(self, _change: object = None) -> None:
        self._status.value = status_html(self.error, self._drawing.summary, self._drawing.warnings)

    def _offer(self, suffix: str) -> None:
        if not self._drawing.charts:
            raise InputError("There is no plot to download yet.")
        is_table = suffix == "csv"
        content = (
            self.to_csv().encode("utf-8-sig") if is_table else paper.to_image(self._drawing.charts, suffix)
        )
        address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
        name = html.escape(f"{self._topic}.{suffix}")
        self._link.value = f'<a download="{name}" href="{address}">⬇ {name}</a>'
