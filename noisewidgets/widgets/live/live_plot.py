"""A plot of any function of an experiment."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import access, settings
from noisewidgets.widgets.kit.compare import with_ghosts
from noisewidgets.widgets.kit.controls import control_for, shown_value, unit_at
from noisewidgets.widgets.kit.describe import label_of
from noisewidgets.widgets.kit.plots.chart import ramp
from noisewidgets.widgets.kit.viewer import Drawing
from noisewidgets.widgets.live.base import DataViewer
from noisewidgets.widgets.live.calling import SCAN_POINTS, called, marked, remembered, scanned

_TOPICS = {"traps": "spectrum", "states": "capacitor", "rf": "rf", "oxide": "density"}


class LivePlot(DataViewer):
    """A plot of ``function(experiment)``, which runs again whenever a setting that it reads changes.

    Labels, units and log axes come from the result's attributes and range, and ``name_err`` gives error bars.
    An exception in the function shows in the status line. The experiment's sweep draws a family of curves.

    Parameters
    ----------
    experiment
        An Experiment; or a list or a dict of them, to overlay.
    function
        Returns a DataArray or a Dataset, or else anything that `explore` takes.
    x
        The dimension or variable to plot against. Or a parameter of the experiment, such as "vgs", which is
        then scanned over its slider's range; ``("vgs", values)`` scans those values.
    y, by, show, scale, complex, title, selection
        As for `explore`. By default a second dimension of up to 8 values is a family of curves, and a longer
        one a heat map.

    Examples
    --------
    >>> def times(e):
    ...     return nw.trap_kinetics(e.device, e.traps, vgs=e.vgs, vds=e.vds, temperature=[250, 275, 300])
    >>> plot = nw.LivePlot(nw.Experiment(), times, x="temperature", show="tau_c")
    >>> plot.data.tau_c.dims
    ('temperature', 'trap')
    """

    spreads = True

    def __init__(
        self, experiment: Any, function: Callable[[Any], Any], x: Any = None, **options: Any
    ) -> None:
        if not callable(function):
            raise InputError(f"function must be a function of an Experiment, not {function!r:.60}.")
        self.function = function
        self._key = object()
        super().__init__(experiment, x=x, **options)

    @property
    def topic(self) -> str:  # type: ignore[override]
        """That of the one model which the function reads, so that the panels show its controls alone."""
        topics = {_TOPICS[name] for _, name in self._followed if name in _TOPICS}
        return topics.pop() if len(topics) == 1 else ""

    def _redraw(self) -> None:
        super()._redraw()
        self._announce(self.topic if self.active else None)

    def close(self) -> None:
        self._forget()
        super().close()

    def rescale(self) -> None:
        """Run the function again, and fit the axes to its result."""
        self._forget()
        super().rescale()

    def draw(self) -> Drawing:
        experiment = self.experiment
        with access.noticing() as reads:
            data, scan = self._evaluated("now")
        sweep, members = experiment.sweep, []
        if sweep and (experiment, settings.root_of(sweep.parameter)) in reads and sweep.parameter != scan:
            memory = experiment.remembered.setdefault(self._key, {})
            family = remembered(memory, "family", (sweep, id(self.x)), partial(self._family, sweep))
            labels = [shown_value(sweep.parameter, value) for value in sweep.values]
            labels[0] = f"{label_of(sweep.parameter)} = {labels[0]}"
            members = [
                (label, self._drawn_from(own).charts) for label, own in zip(labels, family, strict=True)
            ]
        drawing = self._drawn_from(data)
        if members:
            drawing = drawing._replace(charts=with_ghosts(drawing.charts, members, ramp(len(members)), 0.9))
        return marked(drawing, f"present {label_of(scan)}", experiment.get(scan)) if scan else drawing

    def _forget(self) -> None:
        for experiment in self.experiments.values():
            experiment.remembered.pop(self._key, None)

    def _x_name(self) -> str | None:
        name = self.x[0] if isinstance(self.x, tuple) and len(self.x) == 2 else self.x
        if not isinstance(name, str | None):
            raise InputError(f"x={self.x!r:.60} must be a name, or (parameter, values).")
        return name and (name if name in self._latest.variables else name.rpartition(".")[2])

    def _evaluated(self, key: str) -> tuple[xr.Dataset, str | None]:
        """The function's result, or its scan; and the parameter that was scanned."""
        experiment = self.experiment
        memory = experiment.remembered.setdefault(self._key, {})
        path = self.x[0] if isinstance(self.x, tuple) and self.x else self.x
        if not isinstance(self.x, tuple):
            data = remembered(memory, key, None, partial(called, self.function, experiment))
            if (
                not _is_parameter(path)
                or path in data.dims
                or data.variables.get(path, xr.Variable((), 0)).ndim
            ):
                return data, None
        scan = remembered(memory, f"{key} scan", id(self.x), partial(self._scanned, path), (experiment, path))
        return scan, path

    def _scanned(self, path: str) -> xr.Dataset:
        quantity = settings.quantity_at(path)
        if isinstance(self.x, tuple):
            values = np.atleast_1d(quantity.numbers(path, self.x[-1])).ravel()
        else:
            control = control_for(self.experiment, path)
            spacing = np.geomspace if control.log else np.linspace
            values = spacing(control.low, control.high, SCAN_POINTS) * unit_at(path).scale

        def evaluate(value: float) -> xr.Dataset:
            with self._supposing(path, value):
                return called(self.function, self.experiment)

        return scanned(evaluate, path.rpartition(".")[2], values.tolist(), quantity.attrs)

    def _family(self, sweep: settings.Family) -> list[xr.Dataset]:
        family = []
        for value in sweep.values:
            with self._supposing(sweep.parameter, value):
                family.append(self._evaluated("member")[0])
        return family

    def _supposing(self, path: str, value: float) -> Any:
        changes = settings.changed_at(self.experiment, path, value)
        return access.supposing(
            self.experiment, **{n: settings.DECLARED[n].typed(v) for n, v in changes.items()}
        )


def _is_parameter(name: Any) -> bool:
    try:
        settings.quantity_at(name)
    except InputError:
        return False
    return True
