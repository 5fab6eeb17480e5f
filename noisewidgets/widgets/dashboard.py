"""The pieces for a dashboard of one's own: a single bound slider, and controls beside viewers."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as widgets

from noisewidgets.errors import InputError
from noisewidgets.experiment.settings import root_of
from noisewidgets.experiment.state import Experiment
from noisewidgets.widgets.kit.plots.chart import Chart
from noisewidgets.widgets.kit.sliders import parameter_slider
from noisewidgets.widgets.kit.still import PicturedView
from noisewidgets.widgets.kit.view import View
from noisewidgets.widgets.kit.viewer import Viewer


class ParameterSlider(View):
    """One slider, for the number that `parameter` names: "vgs", "device.tox", "traps.0.depth", "rf.gm_i"."""

    _classes = "nw-panel"

    def __init__(self, experiment: Experiment, parameter: str, **options: Any) -> None:
        if not isinstance(experiment, Experiment) or experiment.get(parameter) is None:
            raise InputError(f"A slider needs an Experiment in which {parameter} has a value.")
        self._parameter = parameter
        self.needs = (root_of(parameter), "device")
        super().__init__(experiment, **options)

    def _build(self) -> Sequence[widgets.Widget]:
        return parameter_slider(self, self._parameter), self._status

    def _report(self, _change: object = None) -> None:
        """A column of sliders would repeat a refusal many times over, so the viewers show it."""


class Dashboard(PicturedView):
    """A column of `controls`, which are panels or any widgets, beside one or more `viewers`.

    Any ipywidgets box will hold them too; this one also leaves a picture in a saved notebook.
    Closing it closes them.
    """

    _classes = "nw-dashboard"

    def __init__(self, controls: Sequence[widgets.Widget], viewers: Sequence[Viewer], **options: Any) -> None:
        if (
            not isinstance(viewers, list | tuple)
            or not viewers
            or not all(isinstance(v, Viewer) for v in viewers)
        ):
            raise InputError(
                "viewers must be a list of one or more viewers, such as [nw.SpectrumViewer(experiment)]."
            )
        self._parts = list(controls), list(viewers)
        super().__init__(viewers[0].experiment, **options)

    def _charts(self) -> Sequence[Chart]:
        return [chart for viewer in self._parts[1] for chart in viewer._charts()]

    def _build(self) -> Sequence[widgets.Widget]:
        kit, (controls, viewers) = self._kit, self._parts
        for viewer in viewers:
            viewer._within = self
        side = kit.column(*map(kit.keep, controls), classes="nw-side")
        return [kit.row(side, kit.column(*map(kit.keep, viewers), classes="nw-page"), classes="nw-body")]
