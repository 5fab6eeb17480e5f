"""The base of the viewers. A subclass declares its options and says, in `draw`, what to show."""

import base64
import html
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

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
from noisewidgets.widgets.kit.task import Task, Work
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
    """The base of every viewer: plots that follow an Experiment, with a toolbar and a status line.

    A subclass overrides `draw`, and any of the other hooks:

    ==================  ==========================================================================
    ``draw()``          Return what to show.
    ``needs``           The names of the settings that `draw` reads. It reruns when one changes.
    ``topic``           Decides which controls the panels show: "telegraph", "spectrum", "rf", ...
    ``setup()``         Runs once, before the toolbar is made. The place to call `watch`.
    ``tools()``         Yield widgets for the toolbar.
    ``offers(option)``  Whether the control of an option is shown at present.
    ==================  ==========================================================================

    It may call `watch`, `only_when` and `run`.
    """

    topic: str = ""
    _classes = "nw-viewer"
    active = Bool(True, help="An inactive viewer, such as one in a hidden tab, computes nothing.")

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for hook in ("topic", "needs", "draw"):  # release 0.1 spelt these with an underscore
            if f"_{hook}" in vars(cls) and hook not in vars(cls):
                setattr(cls, hook, vars(cls)[f"_{hook}"])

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
        self.experiment.note_viewer(self, None)
        super().close()

    def _charts(self) -> Sequence[Chart]:
        return self._drawing.charts

    def draw(self) -> Drawing:
        """What to show at the present settings. An InputError raised here goes to the status line."""
        raise NotImplementedError

    def setup(self) -> None:
        """Runs once, when `experiment` is set and before the toolbar is made."""

    def run(self, title: str, work: Work, wait: bool = True) -> None:
        """Call ``work(progress)``, and update the experiment with the dict that it returns.

        Without `wait` it runs in the background, behind a progress bar and a Cancel button.
        """
        self._task.start(title, work, wait)

    def tools(self) -> Iterable[widgets.Widget]:
        """Buttons and sliders that follow the options in the toolbar."""
        return ()

    def offers(self, option: str) -> bool:
        """Whether the control of an option makes sense at present."""
        return True

    def only_when(self, when: Callable[[], object], widget: widgets.DOMWidget) -> widgets.DOMWidget:
        """Show `widget` only while ``when()`` is true, and return it."""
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
        self.setup()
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
        toolbar = kit.row(*controls, *self.tools(), self._task.box, exports, classes="nw-toolbar")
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
        return self.only_when(partial(self.offers, name), control)

    def _activate(self, _change: object = None) -> None:
        self.experiment.note_viewer(self, self.topic if self.active else None)
        self._refresh()

    def _refresh(self, _change: object = None) -> None:
        if self.active and self.comm is not None:
            super()._refresh()

    def _current(self) -> Drawing:
        if self.comm is not None:
            super()._refresh()
        return self._drawing

    def _redraw(self) -> None:
        for name in self.needs:
            if name in settings.DECLARED:
                settings.DECLARED[name].check(getattr(self.experiment, name))
        self._drawing = drawing = self.draw()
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
            self._plots[form] = Plot(self._kit, chart, self._reporting)
        return self._plots[form]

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
        name = html.escape(f"{self.topic or 'plot'}.{suffix}")
        self._link.value = f'<a download="{name}" href="{address}">⬇ {name}</a>'
