"""Sliders that follow a value without ever changing it on their own.

The browser snaps a slider to its grid of steps and reports that as a move, also when the kernel set it. So
the grid is shifted to pass through the value, and what comes back of a value that we sent is ignored.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as widgets

from noisewidgets.experiment.settings import names_of, quantity_at
from noisewidgets.experiment.traits import Count
from noisewidgets.widgets.kit.ahead import LookAhead
from noisewidgets.widgets.kit.controls import Control, control_for, labelled, unit_at
from noisewidgets.widgets.kit.fields import on_edit
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots.text import to_html
from noisewidgets.widgets.kit.view import View

LOG_STEP = 0.02  # decades


class _ValueLast(widgets.Widget):
    """The browser applies a message in order, and would snap a value that came first to the old grid."""

    def get_state(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        state = super().get_state(*arguments, **options)
        return dict(sorted(state.items(), key=lambda item: item[0] == "value"))


class _Linear(_ValueLast, widgets.FloatSlider):
    def is_near(self, value: float) -> bool:
        return bool(0 < abs(self.value - value) < 1e-3 * self.step)


class _Logarithmic(_ValueLast, widgets.FloatLogSlider):
    def is_near(self, value: float) -> bool:
        return bool(0 < abs(self.value / value - 1) < 1e-3 * self.step)


def slider(
    view: View,
    label: str,
    tooltip: str,
    control: Callable[[], Control],
    read: Callable[[], float],
    write: Callable[[float], object],
    step: float = 0,
    meaning: Callable[[float], tuple[str, float]] | None = None,
) -> widgets.FloatSlider | widgets.FloatLogSlider:
    """A slider whose range grows to hold a value set from code. All numbers are in the shown unit.

    Without a `step`, a linear slider gets a round one that gives it 150 to 1500 positions.
    With the `meaning` of its positions, as `LookAhead` takes it, plots follow it ahead of the kernel.
    """
    shown: tuple[Control, float] | None = control(), read()
    kind = _Logarithmic if control().log else _Linear
    text = {"description": to_html(label), "description_allow_html": True, "tooltip": tooltip}
    made = view._kit.make(kind, **text, **_state(control(), read(), step))
    gathering = LookAhead(view, made, meaning).moving if meaning else view._kit.courier.gathering
    sent = deque([made.value], maxlen=200)
    is_moving = False

    def follow() -> None:
        nonlocal shown
        if not is_moving and shown != (wanted := (control(), read())):
            shown = wanted
            with made.hold_sync(), made.hold_trait_notifications():
                for name, value in _state(*wanted, step).items():
                    setattr(made, name, value)
            sent.append(made.value)

    def moved(value: float) -> None:
        nonlocal shown, is_moving
        if any(map(made.is_near, sent)):
            if not made.is_near(sent[-1]):  # the echo of an older value has just put the slider back
                shown = None
                view._follow()
            return
        sent.clear()
        shown, is_moving = None, True
        try:
            with gathering(), view.experiment.history.dragging(made):
                write(value)
        finally:
            is_moving = False
        shown = control(), read()

    view._followers.append(follow)
    on_edit(view, made, moved)
    return made


def _state(control: Control, value: float, step: float) -> dict[str, Any]:
    if control.log:
        value = value if value > 0 else control.low
        low, high, place = (math.log10(x) for x in (min(control.low, value), max(control.high, value), value))
        low = place - LOG_STEP * math.floor((place - low) / LOG_STEP + 1e-6)
        digits = ".0f" if control.whole else ".3g"
        return {
            "min": low - 1e-12,
            "max": high + 1e-12,
            "step": LOG_STEP,
            "value": value,
            "readout_format": digits,
        }
    low, high = min(control.low, value), max(control.high, value)
    places = -math.floor(math.log10(step or (high - low) / 150))
    step = step or 10.0**-places
    places += not math.isclose(step * 10.0**places, round(step * 10.0**places))
    low = min(float(f"{value - step * math.floor((value - low) / step + 1e-6):.12g}"), value)
    low = 0.0 if abs(low) < 1e-6 * step and value >= 0 else low
    places += not math.isclose(value / step, round(value / step), abs_tol=1e-6)
    digits = f".{max(places, 0)}f" if -4 < places < 6 else ".2e"
    return {"min": low, "max": high, "step": step, "value": value, "readout_format": digits}


def parameter_slider(
    view: View,
    path: str,
    where: Callable[[], str | None] | None = None,
    control: Callable[[], Control] | None = None,
    put: Callable[[str, float], object] | None = None,
) -> widgets.Widget:
    """The slider of a parameter. `where` gives the path in force, if that varies or is None for a while.

    `control` replaces the parameter's usual range, and `put` the experiment's `set`.
    """
    experiment, unit = view.experiment, unit_at(path)
    span = control or partial(control_for, experiment, path)
    digits = ".3g" if span().log else ".6g"
    current, is_count = where or (lambda: path), path in names_of(Count)

    def value() -> float | None:
        return experiment.get(target) if (target := current()) else None

    def read() -> float:
        return span().low if (now := value()) is None else now / unit.scale

    def meaning(value: float) -> tuple[str, float]:
        return current() or "", round(value) if is_count else unit.to_si(float(format(value, digits)))

    def write(value: float) -> None:
        if current():
            (put or experiment.set)(*meaning(value))

    name = quantity_at(path).long_name
    made = slider(view, labelled(path), name[0].upper() + name[1:], span, read, write, meaning=meaning)
    view._followers.append(lambda: show(made, value() is not None))  # an optional field may be unset
    return made


def sliders(view: View, *paths: str) -> Callable[[], list[widgets.Widget]]:
    return lambda: [parameter_slider(view, path) for path in paths]
