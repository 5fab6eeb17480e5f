"""Sliders and a plot for any Dataset, or for any function with ranges."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment.traits import Control
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.auto.columns import POINT, as_dataset, value_text
from noisewidgets.widgets.kit.sliders import slider
from noisewidgets.widgets.kit.viewer import Drawing
from noisewidgets.widgets.live.base import DataViewer
from noisewidgets.widgets.live.calling import called, marked, remembered, scanned

SCAN_POINTS = 121
_OPTIONS = ("x", "y", "by", "show", "scale", "complex", "title", "selection", "active", "enlarged", "layout")


def explore(source: Any, /, x: Any = None, **options: Any) -> DataViewer:
    """A viewer of any Dataset or function, with sliders.

    Labels, units and log axes come from the data's attributes and range, and ``name_err`` gives error bars.
    Each dimension that is not on an axis gets a slider. ``viewer.selection`` is what the sliders hold, by
    value, and ``viewer.data`` the Dataset on screen.

    Parameters
    ----------
    source
        A Dataset, a DataArray, a pandas object, a dict of arrays, a pair (x, y) or an array. Or a function
        that returns one of these; if it returns a single number, that is plotted against its first range.
    x
        The dimension or variable to plot against. By default frequency, time, or the longest dimension.
    y
        A second dimension, for a heat map.
    by
        A dimension along which to draw a family of curves.
    show
        The variable, or the list of variables, to plot. By default as many as fit in four plots.
    scale : "auto", "linear", "logy", "logx" or "loglog"
    complex : "polar", "parts" or "smith"
    title, selection
    **options
        For each argument of a function: ``(lowest, highest)`` or ``(lowest, highest, step)`` for a slider, a
        list for a menu, or any other value to hold it fixed.

    Examples
    --------
    >>> def decay(tau):
    ...     time = np.linspace(0, 5, 51)
    ...     return xr.DataArray(np.exp(-time / tau), {"time": time}, name="signal")
    >>> viewer = nw.explore(decay, tau=(0.1, 10))
    >>> viewer.selection = {"tau": 5}
    >>> round(viewer.data.signal.sel(time=5).item(), 3)
    0.368
    """
    if x is not None:
        options = {"x": x} | options
    if callable(source):
        takes = _parameters(source)
        # A function's own argument wins over an option of the same name, unless the value is a name.
        ours = [n for n, v in options.items() if n in _OPTIONS and (n not in takes or isinstance(v, str))]
        arguments = {name: value for name, value in options.items() if name not in ours}
        return FunctionViewer(source, arguments, **{name: options[name] for name in ours})
    viewer = DatasetViewer(as_dataset(source), **options)
    if error := viewer.error:  # nothing can change that would mend it
        viewer.close()
        raise InputError(error)
    return viewer


class DatasetViewer(DataViewer):
    """What `explore` gives for data."""

    def __init__(self, data: xr.Dataset, **options: Any) -> None:
        self._given_data = data
        super().__init__(**options)

    def dataset(self) -> xr.Dataset:
        return self._given_data

    def __repr__(self) -> str:
        return f"explore({', '.join(map(str, list(self._given_data.data_vars)[:6]))})"


class Range(NamedTuple):
    """The values that a slider offers. `step` is 0 if any will do."""

    low: float
    high: float
    step: float = 0
    whole: bool = False

    @property
    def log(self) -> bool:
        return not self.step and not self.whole and 0 < 99 * self.low < self.high

    def values(self, count: int) -> list[Any]:
        spread = (np.geomspace if self.log else np.linspace)(self.low, self.high, count).tolist()
        return list(dict.fromkeys(map(self.snapped, spread))) if self.step or self.whole else spread

    def snapped(self, value: float) -> Any:
        if self.step:
            value = self.low + self.step * min(
                round((value - self.low) / self.step), (self.high - self.low + 1e-9 * self.step) // self.step
            )
        return round(value) if self.whole else float(f"{value:.{3 if self.log else 12}g}")


class FunctionViewer(DataViewer):
    """What `explore` gives for a function."""

    spreads = True

    def __init__(self, function: Callable[..., Any], arguments: Mapping[str, Any], **options: Any) -> None:
        self.function, self._memory = function, dict[Any, Any]()
        takes = _parameters(function)
        self._ranges = {n: found for n, v in arguments.items() if (found := _range(n, v, takes.get(n)))}
        self._menus = {name: list(value) for name, value in arguments.items() if isinstance(value, list)}
        self._menus |= {
            name: [value, not value] for name, value in arguments.items() if isinstance(value, bool)
        }
        if empty := [name for name, choices in self._menus.items() if not choices]:
            raise InputError(f"{empty[0]}=[] gives nothing to choose from.")
        self._start = dict(arguments) | {
            name: self._first_value(name, takes.get(name)) for name in (*self._ranges, *self._menus)
        }
        try:
            inspect.signature(function).bind(**self._start) if takes else None
        except TypeError as error:
            raise InputError(
                f"The function cannot be called: {error}. Give each argument a range or a value."
            ) from None
        self._find_whole_numbers(arguments)
        super().__init__(**options)

    @property
    def selection(self) -> dict[str, Any]:
        """What the sliders and menus hold, by value. Assign a dict to change some."""
        own = {name: self._arguments()[name] for name in (*self._ranges, *self._menus)}
        return own | DataViewer.selection.fget(self)  # type: ignore[attr-defined]

    @selection.setter
    def selection(self, values: Mapping[str, Any]) -> None:
        DataViewer.selection.fset(self, values)  # type: ignore[attr-defined]

    def rescale(self) -> None:
        self._memory.clear()
        super().rescale()

    def draw(self) -> Drawing:
        arguments = self._arguments()
        varied = {name: arguments[name] for name in self._ranges} | {n: id(arguments[n]) for n in self._menus}
        data = remembered(self._memory, "now", varied, partial(self._call, arguments))
        name = self.x if self.x in self._ranges else None
        if name is None and self.x is None and not data.dims:
            name = next(iter(self._ranges), None)
        if name is None or name in data.dims:
            return self._drawn_from(data)
        values = self._ranges[name].values(SCAN_POINTS)
        scan = partial(scanned, lambda value: self._call(arguments | {name: value}), name, values, {})
        drawing = self._drawn_from(remembered(self._memory, "scan", varied | {name: None}, scan))
        return marked(drawing, f"present {name}", arguments[name])

    def __repr__(self) -> str:
        return f"explore({getattr(self.function, '__name__', 'function')})"

    def _arguments(self) -> dict[str, Any]:
        return self._start | {name: value for name, value in self._chosen.items() if name in self._start}

    def _call(self, arguments: dict[str, Any]) -> xr.Dataset:
        """A bare array is taken to lie along the argument that is an array of its length."""
        data = called(self.function, **arguments)
        if POINT in data.dims and POINT not in data.coords:
            defaults = {name: taken.default for name, taken in _parameters(self.function).items()}
            for name, value in (defaults | arguments).items():
                if isinstance(value, np.ndarray) and value.shape == (data.sizes[POINT],) and name not in data:
                    return data.rename({POINT: name}).assign_coords({name: value})
        return data

    def _first_value(self, name: str, taken: inspect.Parameter | None) -> Any:
        default = taken.default if taken else None
        if name in self._menus:
            choices = self._menus[name]
            return (
                choices[0]
                if isinstance(choices[0], bool)
                else next((c for c in choices if _is_same(c, default)), choices[0])
            )
        span = self._ranges[name]
        if isinstance(default, Real) and span.low <= float(default) <= span.high:
            return default
        return span.snapped(math.sqrt(span.low * span.high) if span.log else (span.low + span.high) / 2)

    def _find_whole_numbers(self, given: Mapping[str, Any]) -> None:
        """A range such as (1, 10) gives any number, unless the function then fails for want of an integer."""
        doubtful = [
            n
            for n, span in self._ranges.items()
            if not span.whole and all(type(end) is int for end in given[n])
        ]
        whole = self._start | {name: round(self._start[name]) for name in doubtful}
        for name in doubtful:
            try:
                self.function(**whole | {name: float(whole[name])})
            except (TypeError, IndexError):
                self._ranges[name], self._start[name] = self._ranges[name]._replace(whole=True), whole[name]
            except Exception:  # shown in the status line once the function is drawn
                return

    def _checked(self, name: str, value: Any) -> Any:
        if name in self._menus:
            for choice in self._menus[name]:
                if _is_same(choice, value):
                    return choice
            raise InputError(f"{name}={value!r:.60} must be one of {self._menus[name]!r:.200}.")
        if name in self._ranges:
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name}={value!r:.60} must be a finite number.")
            return round(float(value)) if self._ranges[name].whole else value
        return super()._checked(name, value)

    def _words(self) -> list[str]:
        own = [f"{name} = {_choice_text(self._arguments()[name])}" for name in (*self._ranges, *self._menus)]
        return own + super()._words()

    def _choose(self, name: str, value: Any) -> None:
        self._chosen = self._chosen | {name: value}

    def _more_sliders(self) -> Iterable[widgets.Widget]:
        for name, span in self._ranges.items():
            control = Control(name, span.low, span.high, span.log, span.whole)
            yield slider(
                self,
                name,
                f"The argument {name}",
                lambda control=control: control,  # type: ignore[misc]
                lambda name=name: float(self._arguments()[name]),  # type: ignore[misc]
                lambda value, name=name, span=span: self._choose(name, span.snapped(value)),  # type: ignore[misc]
                step=span.step or span.whole,
            )
        for name in self._menus:
            yield self._menu(name)

    def _menu(self, name: str) -> widgets.Widget:
        choices = self._menus[name]
        return fields.menu(
            self,
            f"The argument {name}",
            lambda: {place: f"{name} = {_choice_text(choice)}" for place, choice in enumerate(choices)},
            lambda: next(place for place, choice in enumerate(choices) if choice is self._arguments()[name]),
            lambda place: self._choose(name, choices[place]),
        )


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # a compiled function may not say
        return {}


def _range(name: str, given: Any, taken: inspect.Parameter | None) -> Range | None:
    if isinstance(given, range) and len(given) > 1:
        return Range(min(given), max(given), abs(given.step), whole=True)
    if not isinstance(given, tuple) or not all(isinstance(end, Real) for end in given):
        return None
    if len(given) not in (2, 3) or not (
        -math.inf < given[0] < given[1] < math.inf and all(s > 0 for s in given[2:])
    ):
        raise InputError(
            f"{name}={given!r:.60} must be (lowest, highest) or (lowest, highest, step), rising."
        )
    is_declared_whole = taken is not None and taken.annotation in (int, "int")
    return Range(*given)._replace(whole=is_declared_whole or [*map(type, given)] == [int] * 3)


def _is_same(one: Any, other: Any) -> bool:
    return one is other or (np.isscalar(one) and np.isscalar(other) and bool(one == other))


def _choice_text(value: Any) -> str:
    return str(getattr(value, "__name__", None) or value_text(value))[:40]
