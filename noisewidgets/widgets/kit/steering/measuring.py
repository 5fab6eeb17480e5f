"""A viewer that puts a measurement first, when there is one."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment.slices import first_trace
from noisewidgets.experiment.state import Experiment
from noisewidgets.models.provenance import is_simulated
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots.text import number, to_html, to_plain
from noisewidgets.widgets.kit.viewer import Viewer, switch

_SYMBOLS = {"vgs": "V_{GS}", "vds": "V_{DS}", "vbs": "V_{BS}", "temperature": "T"}
_INNER = ("to_port", "from_port", "sample", "time")


def label_text(name: Any, label: Any, units: str = "") -> str:
    """One value of a coordinate, as "V_{GS} = 400 mV"."""
    is_number = isinstance(label, int | float | np.number)
    text = f"{label:.4g} {units}".replace("-", "−") if is_number and units in ("V", "K") else label
    return f"{_SYMBOLS.get(name, name)} = {number(text, units) if isinstance(text, float) else text}"


class MeasurementViewer(Viewer):
    """Adds the `model` switch, a picker for each extra dimension, and a side panel that says what was read.

    A subclass names its `sources`, the settings that hold its measurements, and `along`, the dimension that
    its curves run over. In `draw` it takes the curve from `shown_curve`, and asks `shows_model`.
    """

    sources: tuple[str, ...] = ()
    along = ""
    model = switch("model", "Also draw the model, and show its controls")

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        self.needs = (*self.needs, *self.sources, "slices")
        super().__init__(experiment, **options)

    @property
    def is_measuring(self) -> bool:
        return any(getattr(self.experiment, name) is not None for name in self.sources)

    @property
    def shows_model(self) -> bool:
        return bool(self.model) or not self.is_measuring

    @property
    def has_panel(self) -> bool:
        return self.is_measuring

    def was_given(self, option: str) -> bool:
        """Whether the viewer was made with this option, which a new measurement then leaves alone."""
        return option in self._given

    def measurement(self) -> xr.Dataset | None:
        """All that was measured, in the form that is drawn and fitted."""
        return next((data for name in self.sources if (data := getattr(self.experiment, name))), None)

    def extra_dims(self, data: xr.Dataset) -> list[str]:
        """Those that get a picker."""
        return [str(dim) for dim, size in data.sizes.items() if dim not in (self.along, *_INNER)]

    def first_place(self, data: xr.Dataset, dim: str) -> int:
        """The position shown until another is picked."""
        return first_trace(data).get(dim, 0) if "signal" in data else 0

    def place(self) -> dict[str, int]:
        """The position shown along each extra dimension."""
        if (data := self._readable()) is None:
            return {}
        picked = self.picked_places()
        return {
            dim: int(np.clip(picked.get(dim, self.first_place(data, dim)), 0, data.sizes[dim] - 1))
            for dim in self.extra_dims(data)
        }

    def picked_places(self) -> dict[str, int]:
        return self.experiment.slices.get(self._source(), {})

    def go_to(self, dim: str, position: int) -> None:
        """Show another position along `dim`, as its picker does."""
        slices, source = self.experiment.slices, self._source()
        self.experiment.slices = slices | {source: slices.get(source, {}) | {dim: position}}

    def shown_curve(self) -> xr.Dataset | None:
        data = self.measurement()
        return data and self.numbered(data).isel(self.place())

    def numbered(self, data: xr.Dataset) -> xr.Dataset:
        """`data`, in which each extra dimension has labels, so that a part of it knows its place."""
        bare = [dim for dim in self.extra_dims(data) if dim not in data.variables]
        return data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in bare}) if bare else data

    def shown_labels(self) -> dict[str, Any]:
        if (data := self._readable()) is None:
            return {}
        return {dim: _labels(data, dim)[position] for dim, position in self.place().items()}

    def offers(self, option: str) -> bool:
        return option != "model" or self.is_measuring

    def tools(self) -> Iterable[widgets.Widget]:
        row = fields.row(self)
        pickers: dict[str, widgets.Widget] = {}

        def follow() -> None:
            data = self._readable()
            dims = [dim for dim in self.extra_dims(data) if data.sizes[dim] > 1] if data else []
            pickers.update({dim: self._picker(dim) for dim in dims if dim not in pickers})
            row.children = tuple(pickers[dim] for dim in dims)
            show(row, bool(dims))

        self._followers.append(follow)
        yield row

    def about(self) -> list[str]:
        """What was read: for each open file its name in bold, and a line on its content."""
        lines = []
        for data in filter(None, (getattr(self.experiment, name) for name in self.sources)):
            name = str(data.attrs.get("source", "Your Dataset"))
            parts = [f"“{data.attrs['column']}”"] if "column" in data.attrs else []
            parts += [_extent(data, str(dim)) for dim in data.sizes if "port" not in str(dim)]
            parts += [
                label_text(key, label.item(), label.attrs.get("units", ""))
                for key, label in data.coords.variables.items()
                if key in _SYMBOLS and not label.ndim
            ]
            tag = "" if "simulated" in name or not is_simulated(data) else " (simulated)"
            lines.append(f"<b>{to_html(name)}{tag}</b><br>{to_html('; '.join(parts))}")
        return lines

    def _source(self) -> str:
        return next((name for name in self.sources if getattr(self.experiment, name)), "")

    def _readable(self) -> xr.Dataset | None:
        """The measurement, unless it is refused. `draw` is the one to say why."""
        try:
            return self.measurement()
        except InputError:
            return None

    def _picker(self, dim: str) -> widgets.Widget:
        known: list[Any] = [None, {}]

        def texts() -> dict[int, str]:
            if (data := self._readable()) is not known[0]:
                is_there = data is not None and dim in data.sizes
                units = data.variables[dim].attrs.get("units", "") if data and dim in data.variables else ""
                labels = _labels(data, dim) if data and is_there else []
                known[:] = data, {n: to_plain(label_text(dim, each, units)) for n, each in enumerate(labels)}
            return dict(known[1])

        tooltip = f"The measured {'bias' if dim.startswith('v') else 'curve'} to show: its {dim}"
        return fields.menu(self, tooltip, texts, lambda: self.place().get(dim), partial(self._picked, dim))

    def _picked(self, dim: str, position: int) -> None:
        self.go_to(dim, position)

    def _build(self) -> Sequence[widgets.Widget]:
        parts = super()._build()
        self.panel = self._kit.column(classes="nw-steer nw-hidden")
        self._holder = self._kit.column(self.panel, classes="nw-aside")
        self._followers.append(self._follow_panel)
        self.watch(self._put_measurement_first, self.sources)
        self.observe(lambda _change: self._grid.release_axes(zoom_too=True), "model")
        return [*parts, self._holder]

    def lend_panel(self, arrange: Callable[[], None]) -> None:
        """Leave `panel` to a layout that has a place for it. `arrange` is called whenever it may change."""
        self._holder.children = ()
        self._followers.append(arrange)
        self._follow_panel()

    def _follow_panel(self) -> None:
        if self.has_panel and not self.panel.children:
            self.panel.children = tuple(self._panel_parts())
        show(self.panel, self.has_panel)
        is_beside = self.has_panel and bool(self._holder.children)
        show(self._holder, is_beside)
        (self.add_class if is_beside else self.remove_class)("nw-with-aside")

    def _panel_parts(self) -> list[widgets.Widget]:
        text = self._kit.make(widgets.HTML, "nw-about")
        simulated = "<b>The fit is to data simulated from the model.</b>"
        self._followers.append(lambda: setattr(text, "value", "<br>".join(self.about()) or simulated))
        return [text]

    def _put_measurement_first(self, change: Any) -> None:
        if change.new is not None and change.name == self._source() and not self.was_given("model"):
            self.model = False


def _labels(data: xr.Dataset, dim: str) -> list[Any]:
    labels = data.variables[dim].values if dim in data.variables else np.arange(data.sizes[dim])
    return list((labels if labels.dtype.kind in "fiu" else labels.astype(str)).tolist())


def _extent(data: xr.Dataset, dim: str) -> str:
    """As "38 values of V_{GS}, −0.5 V to 1.35 V"."""
    size, labels = data.sizes[dim], data.variables.get(dim)
    if dim in ("time", "sample"):
        rate = data.attrs.get("sample_rate")
        if (
            labels is not None
            and size > 2
            and np.median(np.diff(labels.values[-9:])) > 10 * np.median(np.diff(labels.values[:9]))
        ):
            return (
                f"{size:,} samples from {number(labels.values[0], 's')} to {number(labels.values[-1], 's')}"
            )
        return f"{size:,} samples" + (f" at {number(rate, 'Hz')}" if rate else "")
    if labels is None or labels.dtype.kind not in "fiu" or not size:
        return f"{size:,} of {dim}"
    low, high = (number(end(labels.values), labels.attrs.get("units", "")) for end in (np.min, np.max))
    return f"{_SYMBOLS.get(dim, dim)} {low}" + f" to {high} ({size:,})" * (size > 1)
