"""The stress, and the band of traps that it acts on."""

from collections.abc import Sequence

import ipywidgets as widgets

from noisewidgets.widgets.kit.fields import fold
from noisewidgets.widgets.kit.sliders import parameter_slider, sliders
from noisewidgets.widgets.kit.view import View

_BAND = ("density", "level", "level_spread", "relaxation", "relaxation_spread")
_DEPTHS = ("nearest", "farthest", "sigma0", "tunnelling_length")


class StressPanel(View):
    """The sliders of the Stress tab. They show only while a stress viewer is open."""

    needs = ("stress", "band", "temperature", "device", "open_topics")
    _classes = "nw-panel"

    def _build(self) -> Sequence[widgets.Widget]:
        def is_open() -> bool:
            return bool(self.experiment.open_topics)

        band, depths = (sliders(self, *(f"band.{name}" for name in names)) for names in (_BAND, _DEPTHS))
        return [
            fold(self, "Stress", self._stress_controls, ["stress", "stressed traps"], True, is_open),
            fold(self, "Band of traps", band, ["stress"], True, is_open),
            fold(self, "Depths and cross-section", depths, ["stress"], False, is_open),
            self._status,
        ]

    def _stress_controls(self) -> list[widgets.Widget]:
        def if_pulsed() -> str | None:
            return "stress.frequency" if self.experiment.stress.duty < 1 else None

        always = sliders(self, "stress.field", "stress.duration", "temperature", "stress.rest", "stress.duty")
        return [*always(), parameter_slider(self, "stress.frequency", if_pulsed)]
