"""A viewer whose fit is steered with the mouse.

Each gesture changes ``experiment.steering``, which holds plain keywords of `fit`, and then fits again. So
undo, a saved experiment and Copy as code cover every gesture, and a viewer has none of its own to write.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeAlias

import ipywidgets as widgets
import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import access, settings
from noisewidgets.experiment.origins import Fitted, note_origin, origin_of
from noisewidgets.experiment.state import Experiment
from noisewidgets.experiment.steering import Keywords, Place, Steering, plain_keywords
from noisewidgets.progress import Progress
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.plots.chart import Chart, Series
from noisewidgets.widgets.kit.steering import assumptions, panel
from noisewidgets.widgets.kit.steering.declarations import Entry, Menu, Parameter
from noisewidgets.widgets.kit.steering.measuring import MeasurementViewer
from noisewidgets.widgets.kit.steering.points import clickable, rounded_range
from noisewidgets.widgets.kit.steering.verdict import is_trusted
from noisewidgets.widgets.kit.task import Store
from noisewidgets.widgets.kit.viewer import warnings_of
from noisewidgets.widgets.kit.wording import counted_from_one

Job: TypeAlias = Callable[[Progress], xr.Dataset]
"""The slow part of a fit. It runs in another thread, so it reads nothing of the experiment."""


class FitViewer(MeasurementViewer):
    """A subclass sets `fit_name`, the setting that holds its fit, and overrides these hooks:

    ======================  ====================================================================
    ``prepare(steering)``   Gather the data and the settings, and return the `Job` that fits.
    ``is_of_shown(fit)``    Whether the fit was made from the data that are on screen.
    ``adopted(fit)``        The settings that carry the fit into the model.
    ``defaults()``          The keywords that hold unless the steering says otherwise.
    ``uses()``              The parameters of the model that the fit takes as given.
    ``menus()``             A `Menu` or an `Entry` for each further keyword.
    ``parameters()``        The rows of the table in which a parameter is fixed or bounded.
    ======================  ====================================================================

    In `draw` it passes its charts through `steered` and its data through `points`.
    """

    fit_name = ""
    plural = "results"
    verb, fit_tooltip = "Fit", "Fit the measurement, or else a simulated one"
    use_tooltip = "Give the model the fitted values"
    clicks = True  # whether a click leaves a point out
    drags: tuple[str, ...] = ("band", "leave_out")  # what dragging across a plot can do; first the default

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        self.needs = (*self.needs, self.fit_name, "steering", "preset_name")
        self.drag = self.drags[0]
        super().__init__(experiment, **options)
        self.observe(self._yield_to_option, list(self._options()))

    def fit(self, *, wait: bool = True, **options: Any) -> None:
        """Fit the measurement, or else a simulated one, and store the result in the experiment.

        `band`, `leave_out` and `shown_only` are those of `noisewidgets.experiment.steering`. Other `options`
        go to the function that fits, and the side panel shows them. Without `wait` it runs in the background.
        """
        options = self._zoomed_band() | options
        self._start(self.defaults() | options, self._beyond_defaults(options), wait)

    def use_fit(self) -> None:
        """Give the experiment's model the fitted values, and draw it beside the measurement."""
        if (fit := self.shown_fit() or getattr(self.experiment, self.fit_name)) is None:
            raise InputError(f"There is no fit to use yet: press {self.verb} first.")
        self.experiment.update(**self.adopted(fit))
        self.model = self.is_measuring

    def prepare(self, steering: Steering) -> Job:
        raise NotImplementedError

    def adopted(self, fit: xr.Dataset) -> dict[str, Any]:
        raise NotImplementedError

    def is_of_shown(self, fit: xr.Dataset) -> bool:
        origin = origin_of(fit)
        inputs = origin.inputs if isinstance(origin, Fitted) else {}
        return all(inputs[name] is getattr(self.experiment, name) for name in self.sources if name in inputs)

    def defaults(self) -> Keywords:
        return {}

    def uses(self) -> Sequence[str]:
        return ()

    def menus(self) -> Sequence[Menu | Entry]:
        return ()

    def parameters(self) -> Sequence[Parameter]:
        return ()

    def show_fit(self) -> None:
        """Called when a fit starts, for a viewer that must switch to the plots that show it."""

    @property
    def keywords(self) -> Keywords:
        """What the steering controls hold."""
        return dict(self.experiment.steering.get(self.fit_name, {}))

    @property
    def has_panel(self) -> bool:
        return self.is_measuring or getattr(self.experiment, self.fit_name) is not None

    @property
    def can_drag(self) -> bool:
        """Whether a plot on screen runs over `along`."""
        return True

    def shown_fit(self) -> xr.Dataset | None:
        """The fit of the curve that is shown, if it has been fitted."""
        fit: xr.Dataset | None = getattr(self.experiment, self.fit_name)
        if fit is None or not self.is_of_shown(fit):
            return None
        place, labels = self.place(), self.shown_labels()
        for dim, label in labels.items():
            if dim in fit.coords and label not in np.atleast_1d(fit.variables[dim].values).tolist():
                return None
        return fit.isel({dim: min(at, fit.sizes[dim] - 1) for dim, at in place.items() if dim in fit.sizes})

    def data_to_fit(self, steering: Steering) -> xr.Dataset | None:
        """The measurement, or with `shown_only` the curve that is shown."""
        data = self.shown_curve() if steering.shown_only else self.measurement()
        return data and (self.numbered(data) if steering.leave_out else data)

    def steer(self, **changes: Any) -> None:
        """Change some keywords as a gesture does. None takes one away."""
        with self.gesture():
            steering = self.experiment.steering
            self.experiment.steering = steering | {self.fit_name: self.keywords | changes}

    @contextmanager
    def gesture(self) -> Iterator[None]:
        """After the changes in the block, a fit is made again. For undo, the two are one step."""
        history = self.experiment.history
        had_fit, before = getattr(self.experiment, self.fit_name) is not None, history.done[-1:]
        yield
        if had_fit or self._task.is_running:
            is_a_step = bool(history.done) and not any(history.done[-1] is step for step in before)
            self._fit_as_steered(history.done[-1] if is_a_step else None)

    def steered(self, chart: Chart) -> Chart:
        """`chart`, whose x is `along`, with the band on it and with a drag that steers the fit."""
        if not self.has_panel:
            return chart
        on_drag = {"band": self._set_band, "leave_out": self._leave_out_range}.get(self.drag, chart.on_drag)
        return replace(chart, on_drag=on_drag, band=self.keywords.get("band"))

    def points(self, series: Series, **coords: Any) -> list[Series]:
        """`series` with points that a click leaves out, and those that are left out as rings.

        `coords` give each point's place, and broadcast to y. For points that stand for a range, give a tuple
        of their (lows, highs).
        """
        if not self.has_panel:
            return [series]
        places = self.keywords.get("leave_out", ())
        return clickable(series, self.shown_labels() | coords, places, lambda new: self.steer(leave_out=new))

    def doubts(self, *results: xr.Dataset | None) -> list[str]:
        """For the status box: the fit's warnings, what it assumed, and then the warnings of `results`."""
        fit = getattr(self.experiment, self.fit_name)
        own = [*map(counted_from_one, warnings_of(fit))]
        assumed = assumptions.warnings(self, fit) if fit is not None and self.is_measuring else []
        ranked = [*assumed, *own] if is_trusted(fit) else [*own, *assumed]
        return [*self._outdated(fit), *ranked, *warnings_of(*results)]

    def offers(self, option: str) -> bool:
        return super().offers(option) and all(option != menu.keyword for menu in self.menus())

    def tools(self) -> Iterable[widgets.Widget]:
        yield from super().tools()
        yield fields.button(self, self.verb, self.fit_tooltip, self._pressed, classes="nw-main")
        use = fields.button(self, "Use these values", self.use_tooltip, self.use_fit)
        yield self.only_when(lambda: is_trusted(self.shown_fit()), use)

    def _beyond_defaults(self, options: Keywords) -> Keywords:
        """What a call from code leaves in the controls. The rest goes on following the model."""
        asked = plain_keywords(options)
        with access.supposing(self.experiment, steering={self.fit_name: asked}):
            defaults = self.defaults()
        fixed = {k: v for k, v in asked.get("fixed", {}).items() if v != defaults.get("fixed", {}).get(k)}
        return plain_keywords({k: v for k, v in asked.items() if v != defaults.get(k)} | {"fixed": fixed})

    def _pressed(self) -> None:
        self._fit_as_steered(asked=self._zoomed_band() | self.keywords)

    def _zoomed_band(self) -> Keywords:
        """A fit keeps to the range that a plot is zoomed to."""
        charts = self._drawing.charts if self.is_measuring else ()
        zooms = [self.zoomed(at)[0] for at, chart in enumerate(charts) if chart.on_drag and not chart.on_zoom]
        return next(({"band": rounded_range(*zoom)} for zoom in zooms if zoom), {})

    def _yield_to_option(self, change: Any) -> None:
        if change.name in (keywords := self.keywords):
            del keywords[change.name]
            self.experiment.steering = self.experiment.steering | {self.fit_name: keywords}

    def _fit_as_steered(self, step: object = None, asked: Keywords | None = None) -> None:
        defaults, asked = self.defaults(), self.keywords if asked is None else asked
        keywords = defaults | asked
        if "fixed" in defaults:
            given = {k: v for k, v in defaults["fixed"].items() if k not in asked.get("bounds", {})}
            keywords["fixed"] = given | asked.get("fixed", {})
        self._start(keywords, asked, wait=False, step=step)

    def _start(self, keywords: Keywords, asked: Keywords, wait: bool, step: object = None) -> None:
        experiment = self.experiment
        with experiment.lock, access.noticing() as reads:
            access.notice(experiment, map(settings.root_of, self.uses()))
            job = self.prepare(Steering.of(self.along, keywords))
        inputs = {name: getattr(experiment, name) for _, name in reads if name in settings.DECLARED}
        origin, before = Fitted(keywords, inputs, asked), self.keywords

        def keep(store: Store) -> None:
            measurements = [name for name in inputs if name in settings.MEASUREMENTS]
            if self.keywords != before or any(inputs[n] is not getattr(experiment, n) for n in measurements):
                return  # meanwhile another file was opened, or the gesture undone
            is_next = bool(experiment.history.done) and experiment.history.done[-1] is step
            experiment.update(**store, steering=experiment.steering | {self.fit_name: asked})
            if is_next:
                experiment.history.join_last_two()

        def work(progress: Progress) -> Store:
            return {self.fit_name: note_origin(job(progress), origin)}

        self._task.start(f"{self.verb}…", work, wait, keep)
        self.show_fit()

    def _outdated(self, fit: xr.Dataset | None) -> list[str]:
        origin = origin_of(fit)
        if not isinstance(origin, Fitted) or origin.steering == self.keywords:
            return []
        return ["The fit that is shown was made before your last change to it."]

    def _set_band(self, low: float, high: float) -> None:
        self.steer(band=rounded_range(low, high))

    def _leave_out_range(self, low: float, high: float) -> None:
        place: Place = {self.along: rounded_range(low, high)}
        self.steer(leave_out=(*self.keywords.get("leave_out", ()), place))

    def _picked(self, dim: str, position: int) -> None:
        self.go_to(dim, position)
        if getattr(self.experiment, self.fit_name) is not None and self.shown_fit() is None:
            self._fit_as_steered(next(reversed(self.experiment.history.done), None))

    def _panel_parts(self) -> list[widgets.Widget]:
        return [*super()._panel_parts(), *panel.parts(self)]

    def _drag_to(self, purpose: str) -> None:
        self.drag, self._drawn = purpose, None
        self._refresh()
