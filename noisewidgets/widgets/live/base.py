"""A viewer of any Dataset, with menus for what to plot and a slider for each dimension that is left."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.auto.columns import label_of, unit_text, value_text
from noisewidgets.widgets.kit.auto.drawing import SCALES
from noisewidgets.widgets.kit.auto.plan import LISTS, Wishes, dimensions, plottable
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.viewer import Choice, Drawing, Viewer

MOST_STOPS = 1000  # of a slider
_TOOLTIPS = {
    "show": "Which variables to plot",
    "x": "What to plot them against",
    "spread": "Show another dimension all at once",
}


class DataViewer(Viewer):
    """A subclass gives the Dataset, in `dataset`."""

    _classes = "nw-viewer nw-live"
    spreads = False
    x: Any = traitlets.Any(None).tag(option=True)
    y: Any = traitlets.Any(None).tag(option=True)
    by: Any = traitlets.Any(None).tag(option=True)
    show: Any = traitlets.Any(None).tag(option=True)
    title = traitlets.Unicode("").tag(option=True)
    scale = Choice("Linear or logarithmic axes", **SCALES)
    complex = Choice(
        "How to show complex values", polar="Magnitude, phase", parts="Real, imaginary", smith="Smith chart"
    )
    _chosen: Any = traitlets.Any().tag(option=True)

    def __init__(self, experiment: Any = None, *, selection: Any = None, **options: Any) -> None:
        self._whole = self._latest = xr.Dataset()
        self._sliders: dict[str, widgets.SelectionSlider] = {}
        self._moved_to: dict[str, int] = {}
        self._offered: dict[str, object] = {}  # what each slider's texts were written for
        super().__init__(experiment, _chosen={}, **options)
        if selection is not None:
            try:
                self.selection = selection
            except InputError:
                self.close()
                raise

    @property
    def selection(self) -> dict[str, Any]:
        """What the sliders hold, by value. Assign a dict to move some, each to its nearest stop."""
        self._current()
        places = self._plotter.plan.sliders | self._places(self._whole)
        dims = [
            dim for dim in self._plotter.plan.sliders if self._whole.sizes.get(dim, 0) > 1 or dim in places
        ]
        return {dim: _plain(_stops(self._whole, dim)[places[dim]]) for dim in dims}

    @selection.setter
    def selection(self, values: Mapping[str, Any]) -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"selection={values!r:.60} must be a dict of names and values.")
        self._current()
        checked = {name: self._checked(name, value) for name, value in values.items()}
        self._moved_to = {dim: place for dim, place in self._moved_to.items() if dim not in checked}
        self._chosen = self._chosen | checked
        self._refresh()

    def dataset(self) -> xr.Dataset:
        raise NotImplementedError

    def draw(self) -> Drawing:
        return self._drawn_from(self.dataset())

    def offers(self, option: str) -> bool:
        panels = self._plotter.plan.shown
        return any(panel.is_complex for panel in panels) if option == "complex" else bool(panels)

    def tools(self) -> Iterable[widgets.Widget]:
        menus = {
            "show": (self._panel_entries, self._shown_entry, self._choose_panel),
            "x": (self._x_entries, lambda: self._plotter.plan.dim, self._choose_x),
            "spread": (self._spread_entries, self._spread_entry, self._choose_spread),
        }
        for name, (entries, read, write) in menus.items():
            menu = fields.menu(self, _TOOLTIPS[name], entries, read, write)
            yield self.only_when(lambda entries=entries: len(entries()) > 1, menu)  # type: ignore[misc]
        self._slider_row = fields.row(self, classes="nw-wide nw-hidden")
        self._own_sliders = list(self._more_sliders())
        self._followers.append(self._follow_sliders)
        yield self._slider_row

    def _more_sliders(self) -> Iterable[widgets.Widget]:
        return ()

    def _checked(self, name: str, value: Any) -> Any:
        plan = self._plotter.plan
        free = [str(dim) for dim in self._whole.dims if dim != plan.dim]
        if name not in free:
            among = (
                ", ".join([*self.selection, *(dim for dim in free if dim not in self.selection)]) or "none"
            )
            raise InputError(f"There is no slider for {name!r}. The sliders are: {among}.")
        if name in (self.y, self.by):
            raise InputError(f"Every {name} is on screen. Set y and by to None first, to pick one.")
        stops = _stops(self._whole, name)
        return stops[_nearest(name, stops, value, is_strict=True)]

    def _wishes(self, data: xr.Dataset) -> Wishes:
        is_map = isinstance(self.y, str) and self.y in data.dims
        asked = self.show or (None if is_map else self.y) or ()
        names = [asked] if isinstance(asked, str) else asked
        if not all(
            isinstance(name, str | None)
            for name in (self.by, *(names if isinstance(names, list | tuple) else [0]))
        ):
            raise InputError("y, by and show take the names of dimensions or variables.")
        spread = self.y if is_map else self.by
        picked = frozenset(name for name in self._chosen if name != spread)
        return Wishes(self._x_name(), self.y if is_map else None, self.by, tuple(names), picked, self.spreads)

    def _x_name(self) -> str | None:
        if not isinstance(self.x, str | None):
            raise InputError(f"x={self.x!r:.60} must be the name of a dimension or a variable.")
        return self.x

    def _places(self, data: xr.Dataset) -> dict[str, int]:
        chosen = {dim: value for dim, value in self._chosen.items() if data.sizes.get(dim)}
        places = {dim: _nearest(dim, _stops(data, dim), value) for dim, value in chosen.items()}
        # A sweep up and down holds each value twice, and a slider reaches both.
        for dim, place in self._moved_to.items():
            if (
                dim in chosen
                and place < data.sizes[dim]
                and str(_stops(data, dim)[place]) == str(chosen[dim])
            ):
                places[dim] = place
        return places

    def _drawn_from(self, data: xr.Dataset) -> Drawing:
        self._latest = data
        drawing = self._plotter.drawing(
            data, self._wishes(data), self._places(data), self.scale, self.complex
        )
        charts = list(drawing.charts)
        if self.title and charts:
            charts[0] = replace(charts[0], title=self.title)
        return drawing._replace(charts=charts)

    def _redraw(self) -> None:
        super()._redraw()
        self._whole = self._latest
        self._follow()  # the menus and sliders depend on what was drawn

    def _said(self) -> tuple[str, str, Sequence[str]]:
        """The user wrote the code here, so its names stay as they are."""
        return self.error, self._drawing.summary, self._drawing.warnings

    def _words(self) -> list[str]:
        data, places = self._latest, self._plotter.plan.sliders | self._places(self._latest)
        dims = [dim for dim in self._plotter.plan.sliders if data.sizes[dim] > 1]
        return [f"{dim} = {_stop_text(data, dim, places[dim])}" for dim in dims]

    def _panel_entries(self) -> dict[str, str]:
        panels = self._plotter.plan.panels
        if sum(len(panel.names) for panel in panels) < 2:
            return {}
        entries = {"": "Overview"}
        for panel in panels:
            entries |= {"\n".join(panel.names): ", ".join(panel.names)[:40]} | {n: n for n in panel.names}
        return entries | {self._shown_entry(): entries.get(self._shown_entry(), "Your choice")}

    def _shown_entry(self) -> str:
        plan = self._plotter.plan
        return "\n".join(name for panel in plan.shown for name in panel.names) * plan.is_asked

    def _choose_panel(self, entry: str) -> None:
        with self.hold_trait_notifications():
            self.show = entry.split("\n") if entry else None
            self.y = self.y if isinstance(self.y, str) and self.y in self._whole.dims else None

    def _x_entries(self) -> dict[str, str]:
        data = self._whole
        return {dim: f"against {dim}" for dim in dimensions(data, plottable(data)) if data.sizes[dim] > 1}

    def _choose_x(self, dim: str) -> None:
        with self.hold_trait_notifications():
            self.x, self.y, self.by, self.show = dim, None, None, None
            self._chosen = {name: value for name, value in self._chosen.items() if name != dim}

    def _spread_entries(self) -> dict[str, str]:
        plan, data = self._plotter.plan, self._whole
        dims = [dim for dim in (*plan.sliders, *plan.curves, plan.y) if dim and data.sizes.get(dim, 0) > 1]
        entries = {"": "One at a time"}
        for dim in sorted(dim for dim in dims if dim not in LISTS or dim not in plan.curves):
            entries |= {f"by {dim}": f"A curve for each {dim}", f"y {dim}": f"A map over {dim}"}
        return entries

    def _spread_entry(self) -> str:
        plan = self._plotter.plan
        return f"y {plan.y}" if plan.y else next((f"by {dim}" for dim in plan.curves if dim not in LISTS), "")

    def _choose_spread(self, entry: str) -> None:
        plan, (role, _, dim) = self._plotter.plan, entry.partition(" ")
        spread = [other for other in (plan.y, *plan.curves) if other and other not in LISTS and other != dim]
        chosen = {other: _stops(self._whole, other)[0] for other in spread} | self._chosen
        with self.hold_trait_notifications():
            self.show = self._shown_entry().split("\n") if self._shown_entry() else None
            self.y, self.by = (dim if role == "y" else None), (dim if role == "by" else None)
            self._chosen = {
                name: value
                for name, value in chosen.items()
                if name != dim or role == "y" or dim not in LISTS
            }

    def _follow_sliders(self) -> None:
        data = self._whole
        dims = [dim for dim in self._plotter.plan.sliders if data.sizes.get(dim, 0) > 1]
        places = self._plotter.plan.sliders | self._places(data)
        for dim in dims:
            place, size = places[dim], data.sizes[dim]
            stops = np.union1d(np.linspace(0, size - 1, min(size, MOST_STOPS)).round().astype(int), place)
            if dim not in self._sliders:
                self._sliders[dim] = self._new_slider(dim)
            slider, offered = self._sliders[dim], (stops.tobytes(), _stops(data, dim)[stops].tobytes())
            with slider.hold_sync():
                if self._offered.get(dim) != offered:
                    self._offered[dim] = offered
                    slider.options = [(_stop_text(data, dim, stop), stop) for stop in stops.tolist()]
                slider.index = int(np.searchsorted(stops, place))
        self._slider_row.children = (*self._own_sliders, *(self._sliders[dim] for dim in dims))
        show(self._slider_row, bool(self._slider_row.children))

    def _new_slider(self, dim: str) -> widgets.SelectionSlider:
        meaning = label_of(dim, self._whole.variables[dim]) if dim in self._whole.variables else dim
        label = meaning if len(meaning) <= 22 else dim
        slider = self._kit.make(
            widgets.SelectionSlider, options=[("", 0)], description=label, tooltip=meaning
        )

        courier = self._kit.courier

        def moved(place: int) -> None:
            self._moved_to[dim] = place
            with courier.gathering():
                self._chosen = self._chosen | {dim: _stops(self._whole, dim)[place]}
                self._refresh()  # also if the value is the same as at the last place

        fields.on_edit(self, slider, moved)
        return slider


def _stops(data: xr.Dataset, dim: str) -> np.ndarray:
    return data.variables[dim].values if dim in data.variables else np.arange(data.sizes[dim])


def _stop_text(data: xr.Dataset, dim: str, place: int) -> str:
    return value_text(
        _stops(data, dim)[place], unit_text(data.variables[dim]) if dim in data.variables else ""
    )


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) and value.dtype.kind not in "mM" else value


def _nearest(dim: str, stops: np.ndarray, value: Any, is_strict: bool = False) -> int:
    """The index of `value`. If `is_strict`, a number beyond the ends, or an unknown text, is refused."""
    try:
        if stops.dtype.kind in "iufmM":
            wanted = np.array(value).astype(stops.dtype if stops.dtype.kind in "mM" else float).reshape(())
            low, high = np.nanmin(stops), np.nanmax(stops)
            slack = (high - low) / (2 * len(stops)) if len(stops) > 1 else abs(wanted - wanted)
            if not is_strict or low - slack <= wanted <= high + slack:
                return int(np.nanargmin(abs(stops - wanted)))
        else:
            return stops.tolist().index(value)
    except (TypeError, ValueError):
        if not is_strict:
            return 0
    known = [value_text(stop) for stop in (stops if len(stops) <= 8 else stops[[0, -1]])]
    listed = (", " if len(stops) <= 8 else " to ").join(known)
    raise InputError(f"{dim}={value!r:.60} is not in the data, which have {listed}.")
