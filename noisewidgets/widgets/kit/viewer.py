"""The base of the viewers. A subclass declares its options and says, in `draw`, what to show."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets
import xarray as xr
from traitlets import Bool, Int

from noisewidgets.errors import InputError
from noisewidgets.experiment import access, settings
from noisewidgets.io.atomic import atomic_path
from noisewidgets.models.parameters import check_type
from noisewidgets.widgets.kit import compare, describe, fields
from noisewidgets.widgets.kit.auto.columns import as_dataset
from noisewidgets.widgets.kit.auto.drawing import Plotter
from noisewidgets.widgets.kit.auto.plan import Wishes
from noisewidgets.widgets.kit.drawing import Drawing, warnings_of
from noisewidgets.widgets.kit.moment import Moment
from noisewidgets.widgets.kit.options import Choice, switch
from noisewidgets.widgets.kit.owner import Cues, show
from noisewidgets.widgets.kit.plots import paper, table
from noisewidgets.widgets.kit.plots.chart import Axis, Chart, Limits
from noisewidgets.widgets.kit.plots.grid import Grid
from noisewidgets.widgets.kit.plots.text import table_html
from noisewidgets.widgets.kit.status import status_html
from noisewidgets.widgets.kit.still import PicturedView
from noisewidgets.widgets.kit.task import Task, Work
from noisewidgets.widgets.kit.wording import in_screen_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Choice", "Drawing", "Viewer", "switch", "warnings_of"]

# A change in any of these is a new picture, not the old one moving, so the axes start afresh.
# Only a new subject also ends a zoom.
_NEW_SUBJECT = ("preset_name", *settings.MEASUREMENTS)
_NEW_PICTURE = ("sweep", "linked", *settings.FITS)


class Viewer(PicturedView):
    """The base of every viewer: plots that follow an Experiment, with a toolbar and a status line.

    Given a list or a dict of experiments, a viewer overlays them, and its buttons act on the first.
    A subclass overrides `draw`, and any of the other hooks. It may call `watch`, `only_when` and `run`.

    - ``draw()`` returns what to show: a Dataset, a DataArray, or a `Drawing` of charts.
    - ``needs`` names the settings on whose change it redraws. By default, those that `draw` reads.
    - ``topic`` decides which controls the panels show: "telegraph", "spectrum", "rf" and so on.
    - ``setup()`` runs once, before the toolbar is made.
    - ``tools()`` yields widgets for the toolbar.
    - ``offers(option)`` says whether the control of an option is shown at present.

    Examples
    --------
    >>> class Levels(nw.Viewer):
    ...     def draw(self):
    ...         e = self.experiment
    ...         return nw.trap_kinetics(e.device, e.traps, vgs=np.linspace(1, 2, 21), vds=e.vds).level
    >>> Levels(nw.Experiment()).data.sizes["vgs"]
    21
    """

    topic: str = ""
    _classes = "nw-viewer"
    active = Bool(True, help="An inactive viewer, such as one in a hidden tab, computes nothing.")
    enlarged = Int(None, allow_none=True, min=0, help="The index of the plot that fills the viewer, or None.")

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for hook in ("topic", "needs", "draw"):  # release 0.1 spelt these with an underscore
            if f"_{hook}" in vars(cls) and hook not in vars(cls):
                setattr(cls, hook, vars(cls)[f"_{hook}"])

    def __init__(self, experiment: Any = None, **options: Any) -> None:
        self._drawing = Drawing(xr.Dataset, [])
        self._moment = Moment()
        self._plotter = Plotter()
        self._held: list[Moment] = []
        self._subject: list[Any] = []
        self._picture: list[Any] = []
        super().__init__(experiment, **options)
        self.observe(self._activate, ["active", *self._options()])  # an option may change the topic
        self.observe(self._paint, "enlarged")
        self._activate()

    @property
    def data(self) -> xr.Dataset:
        """The Dataset on screen. Overlaid experiments lie along the dimension `experiment`."""
        return self._current().data()

    @property
    def status(self) -> str:
        """The status line as text: any refusal, the key figures, and the warnings."""
        self._current()
        error, summary, warnings = self._said()
        return "\n".join(filter(None, [error, summary, *warnings]))

    def figure(self) -> "Figure":
        """What is on screen as a matplotlib Figure, two journal columns wide."""
        self._current()
        return paper.to_figure(self._charts())

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The points on screen as CSV text, which is also written to `path` if one is given."""
        self._current()
        text = table.to_csv(self._charts())
        if path is not None:
            with atomic_path(path) as temporary:
                temporary.write_bytes(text.encode("utf-8-sig"))
        return text

    def zoom(self, x: Limits | None = None, y: Limits | None = None, plot: int = 0) -> None:
        """Show the ranges `x` and `y`, in the data's units, of one plot. None lets an axis follow them."""
        with self.experiment.lock:
            self._current()
            self._grid.zoom(plot, x, y)

    def zoomed(self, plot: int = 0) -> tuple[Limits | None, Limits | None]:
        """The ranges of x and y to which a plot is zoomed, as `zoom` takes them."""
        self._current()
        shown = self._grid.plot_at(plot)
        return shown.x.span.zoom, shown.y.span.zoom

    def rescale(self) -> None:
        """Fit the axes to the data again."""
        self._plotter.forget()
        self._subject, self._drawn = [], None
        self._refresh()

    def share_axes(self, other: "Viewer") -> None:
        """Keep the same limits and zoom as `other`, wherever both plot the same quantity."""
        check_type("other", other, Viewer)
        with self.experiment.lock:
            self._grid.share_axes(other._grid)

    def hold(self) -> None:
        """Keep the present curves as ghosts, to compare with what follows. The last four are kept."""
        self._current()
        self._held = [*self._held, self._moment][-len(compare.GHOST_COLOURS) :]
        self._paint()

    def release(self) -> None:
        """Remove the ghosts."""
        self._held = []
        self._paint()

    def cancel(self) -> None:
        """Stop a fit that is running in the background."""
        self._task.cancel()

    def close(self) -> None:
        if self.comm is not None:
            self._task.cancel()
            self._grid.leave()
            self._announce(None)
        super().close()

    def draw(self) -> Drawing | xr.Dataset | xr.DataArray:
        """What to show at the present settings. It must change nothing. An error goes to the status line."""
        hint = "Subclass Viewer, and define draw()."
        return Drawing(xr.Dataset, [Chart("", Axis(""), Axis(""), [], span=6, empty=hint)])

    def setup(self) -> None:
        """Runs once, when `experiment` is set and before the toolbar is made."""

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

    def run(self, title: str, work: Work, wait: bool = True) -> None:
        """Call ``work(progress)``, and update the experiment with the dict that it returns.

        Without `wait` it runs in the background, behind a progress bar and a Cancel button.
        """
        self._task.start(title, work, wait)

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
        self._rehearsers.append(self._rehearsal)
        self._grid = Grid(kit, self._reporting, partial(setattr, self, "enlarged"), self._note_change)
        self._link = kit.make(widgets.HTML, "nw-link")
        self._table = kit.make(widgets.HTML, "nw-table")
        self._hold = fields.button(self, "Hold", "Keep the present curves as ghosts, to compare", self.hold)
        self._release = fields.button(self, "Clear", "Remove the ghosts", self.release, classes="nw-hidden")
        controls = [control for name in self._option_names if (control := self._control(name))]
        exports = kit.row(
            self._link,
            self._release,
            self._hold,
            fields.button(self, "", "Fit the axes to the data", self.rescale, "arrows-alt-v"),
            fields.button(self, "CSV", "Download the points on screen", partial(self._offer, "csv")),
            fields.button(self, "PDF", "Download a figure for a paper", partial(self._offer, "pdf")),
            classes="nw-exports",
        )
        self._toolbar = kit.row(*controls, *self.tools(), self._task.box, exports, classes="nw-toolbar")
        return self._toolbar, self._grid.box, self._table, self._status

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

    def _announce(self, topic: str | None) -> None:
        for experiment in self.experiments.values():
            experiment.note_viewer(self, topic)

    def _activate(self, _change: object = None) -> None:
        self._announce(self.topic if self.active else None)
        self._refresh()

    def _refresh(self, _change: object = None) -> None:
        if self.active and self.comm is not None:
            super()._refresh()

    def _current(self) -> Drawing:
        if self.comm is not None:
            super()._refresh()
        return self._drawing

    def _compute(self) -> Drawing:
        """The drawing of all the experiments. The first is supposed to be each of the others in turn."""
        drawings = {}
        for name, experiment in self.experiments.items():
            if experiment is self.experiment:
                drawings[name] = self._checked_drawing()
                continue
            values = access.unnoticed(experiment, [*settings.DECLARED, "remembered"])
            with access.supposing(self.experiment, **values):
                drawing = self._checked_drawing()
            drawings[name] = drawing._replace(data=partial(_supposed, self.experiment, values, drawing.data))
        return compare.overlaid(drawings) if len(drawings) > 1 else drawings.popitem()[1]

    def _checked_drawing(self) -> Drawing:
        for name in self.needs:
            if name in settings.DECLARED:
                settings.DECLARED[name].check(getattr(self.experiment, name))
        drawn = self.draw()
        if isinstance(drawn, Drawing):
            return drawn
        return self._plotter.drawing(as_dataset(drawn), Wishes(spreads=True))

    def _redraw(self) -> None:
        with self._noticing():
            self._drawing = self._compute()
        snapshots = {name: describe.snapshot(experiment) for name, experiment in self.experiments.items()}
        roots = {name for _, name in self._followed}
        self._moment = Moment(self._drawing.charts, snapshots, roots, self._words())
        subject = [getattr(self.experiment, name) for name in _NEW_SUBJECT]
        subject += [value for name in self._option_names if isinstance(value := getattr(self, name), str)]
        picture = [getattr(self.experiment, name) for name in _NEW_PICTURE]
        is_new_subject = [*map(id, subject)] != [*map(id, self._subject)]
        if is_new_subject or [*map(id, picture)] != [*map(id, self._picture)]:
            self._grid.release_axes(zoom_too=is_new_subject)
        self._subject, self._picture = subject, picture
        self._paint()

    def _paint(self, _change: object = None) -> None:
        with self.experiment.lock:
            charts, rows = self._drawing.charts, self._drawing.table
            self._grid.show(self._moment.with_ghosts(self._held), self.enlarged, has_table=bool(rows))
            self._table.value = table_html(rows)
            self._link.value = ""
            show(self._hold, any(map(compare.curves_of, charts)))
            show(self._release, bool(self._held))
            self._note_change()

    def _rehearsal(self) -> Cues:
        # A user's own code may be slow or have effects, so it runs only at values that the user chose.
        if not (self.active and type(self).__module__.startswith("noisewidgets.widgets.viewers.")):
            return []
        drawing = self._compute()
        charts = self._moment._replace(charts=drawing.charts).with_ghosts(self._held)
        cues = [cue for plot, c in zip(self._grid.shown, charts, strict=True) for cue in plot.rehearse(c)]
        status = status_html("", drawing.summary, [*map(in_screen_words, drawing.warnings)])
        return [*cues, (self._table, {"value": table_html(drawing.table)}), (self._status, {"value": status})]

    def _stage(self) -> Hashable:
        options = [id(getattr(self, name)) for name in self._option_names]
        return self.active, len(self._held), *options, *(plot.stage() for plot in self._grid.shown)

    def _words(self) -> list[str]:
        """The viewer's own state, where the plots do not already say it."""
        return []

    def _charts(self) -> Sequence[Chart]:
        return self._grid.on_screen()

    def _caption(self, sliders: Mapping[Any, Sequence[str]] | None = None) -> str:
        paths = {name: (sliders or {}).get(each, ()) for name, each in self.experiments.items()}
        return self._moment.caption(paths, self._toolbar)

    def _report(self, _change: object = None) -> None:
        self._status.value = status_html(*self._said())

    def _said(self) -> tuple[str, str, Sequence[str]]:
        """The refusal, the key figures and the warnings, naming controls in place of arguments."""
        drawing = self._drawing
        return in_screen_words(self.error), drawing.summary, [*map(in_screen_words, drawing.warnings)]

    def _offer(self, suffix: str) -> None:
        if not self._drawing.charts:
            raise InputError("There is no plot to download yet.")
        content = (
            self.to_csv().encode("utf-8-sig") if suffix == "csv" else paper.to_image(self._charts(), suffix)
        )
        self._link.value = fields.download_link(f"{self.topic or 'plot'}.{suffix}", content)


def _supposed(experiment: Any, values: dict[str, Any], data: Callable[[], xr.Dataset]) -> xr.Dataset:
    with access.supposing(experiment, **values):
        return data()
