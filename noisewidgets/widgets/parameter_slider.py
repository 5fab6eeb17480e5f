"""One slider for one number of an experiment, or of several that it links."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import ipywidgets as widgets

from noisewidgets.errors import InputError
from noisewidgets.experiment.settings import quantity_at, root_of
from noisewidgets.experiment.state import Experiment
from noisewidgets.models.parameters import check_type
from noisewidgets.widgets.kit.controls import Control, control_for, labelled, unit_at
from noisewidgets.widgets.kit.describe import label_of
from noisewidgets.widgets.kit.plots.text import to_html
from noisewidgets.widgets.kit.sliders import parameter_slider
from noisewidgets.widgets.kit.view import View, named


class ParameterSlider(View):
    """One slider, for the number that `parameter` names: "vgs", "device.tox", "traps.0.depth", "rf.gm_i".

    Parameters
    ----------
    experiment
        An Experiment. Or a list or a dict of them, which the slider links: all take the first one's value,
        and keep the same value however it is changed, until the slider is closed.
    parameter
    min, max
        The ends of the slider, in SI. The range grows to hold a value that lies outside it.
    label
        The text beside the slider, to which the unit is added.
    log
        Whether the slider is logarithmic.

    Examples
    --------
    >>> warm, cold = nw.Experiment(), nw.Experiment(temperature=200)
    >>> gate = nw.ParameterSlider([warm, cold], "vgs", min=1.0, max=1.6, label="gate")
    >>> warm.vgs = 1.2
    >>> cold.vgs
    1.2
    """

    _classes = "nw-panel nw-one-slider"

    def __init__(
        self,
        experiment: Any,
        parameter: str,
        min: float | None = None,
        max: float | None = None,
        label: str | None = None,
        log: bool | None = None,
        **options: Any,
    ) -> None:
        first, *others = named(experiment).values()
        if any(each.get(parameter) is None for each in (first, *others)):
            raise InputError(f"A slider needs an Experiment in which {parameter} has a value.")
        check_type("label", "" if label is None else label, str)
        self.parameter, self._label = parameter, label
        self._wishes = _wishes(control_for(first, parameter), parameter, min, max, log)
        self._is_setting = False
        self.needs = (root_of(parameter), "device")
        for other in others:
            other.set(parameter, first.get(parameter))
        super().__init__(experiment, **options)
        for each in self.experiments.values() if others else ():
            self._observe(each, self._spread, [root_of(parameter)])

    def name_owner(self, name: str) -> None:
        """Put the experiment's name before the label, unless the user chose the label."""
        if self._label is None:
            self._slider.description = to_html(f"{name}: {self._text()}")

    def _text(self) -> str:
        return labelled(self.parameter, label_of(self.parameter) if self._label is None else self._label)

    def _build(self) -> Sequence[widgets.Widget]:
        self._slider = parameter_slider(self, self.parameter, control=self._control, put=self._set_all)
        self._slider.description = to_html(self._text())
        return self._slider, self._status

    def _control(self) -> Control:
        return control_for(self.experiment, self.parameter)._replace(**self._wishes)

    def _set_all(self, _path: str, value: float) -> None:
        """The views are told only once every experiment has the value, so an overlay is drawn once."""
        self._is_setting = True
        try:
            with ExitStack() as stack:
                for each in self.experiments.values():
                    stack.enter_context(each.hold_trait_notifications())
                    each.set(self.parameter, value)
        finally:
            self._is_setting = False

    def _spread(self, change: Any) -> None:
        source: Experiment = change.owner
        if not self._is_setting:
            try:
                self._set_all(self.parameter, source.get(self.parameter))
            except InputError as error:  # such as a trap that was removed
                source.refusal = str(error)

    def _report(self, _change: object = None) -> None:
        """A column of sliders would repeat a refusal many times over, so the viewers show it."""


def _wishes(usual: Control, path: str, low: Any, high: Any, log: bool | None) -> dict[str, Any]:
    """The fields of the Control that the user chose, in the shown unit."""
    scale, quantity = unit_at(path).scale, quantity_at(path)
    given = {"low": ("min", low), "high": ("max", high)}
    ends: dict[str, Any] = {
        field: float(f"{quantity.scalar(f'{name} of {path}', value) / scale:.12g}")
        for field, (name, value) in given.items()
        if value is not None
    }
    wanted = usual._replace(**ends)
    if not wanted.low < wanted.high:
        raise InputError(f"min={wanted.low * scale:g} must be below max={wanted.high * scale:g}.")
    if log and wanted.low <= 0:
        raise InputError(f"A logarithmic slider needs min above zero, not {wanted.low * scale:g}.")
    return ends | {"log": usual.log and wanted.low > 0 if log is None else bool(log)}
