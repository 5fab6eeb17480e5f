"""What the RF viewers share: their inputs, the choice of a measured bias, and how curves are told apart."""

from collections.abc import Iterable

import ipywidgets as widgets

from noisewidgets.experiment import results
from noisewidgets.widgets.kit import fields
from noisewidgets.widgets.kit.viewer import Viewer
from noisewidgets.widgets.viewers.curves import origin, point_text

PORTS = {"11": (0, 0), "12": (0, 1), "21": (1, 0), "22": (1, 1)}


class TwoPortViewer(Viewer):
    topic = "rf"
    needs = (*results.two_port.needs, *results.measured_at_bias.needs, "sweep")

    def tools(self) -> Iterable[widgets.Widget]:
        experiment = self.experiment
        chooser = fields.menu(
            self,
            "The measured bias to show",
            lambda: _biases(experiment),
            lambda: min(experiment.rf_bias, len(_biases(experiment)) - 1),
            lambda place: experiment.update(rf_bias=place),
        )
        yield self.only_when(lambda: len(_biases(experiment)) > 1, chooser)

    def _measured_label(self) -> str:
        data, is_raw = self.experiment.measured_twoport, self.experiment.open_dummy is None
        if data is not None and origin(data) == "simulated":
            return "simulated file" if is_raw else "simulated, de-embedded"
        return "measured" if is_raw else "de-embedded"


@results.result("measured_twoport")
def _biases(e: results.Settings) -> dict[int, str]:
    points = results.bias_points(e.measured_twoport)
    return {place: point_text(e.measured_twoport, point) for place, point in enumerate(points)}
