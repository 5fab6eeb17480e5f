"""What the RF viewers share: their inputs, the choice of a measured bias, and how curves are told apart."""

import xarray as xr

from noisewidgets.experiment import results, settings
from noisewidgets.experiment.rf_elements import is_published
from noisewidgets.models.device import channel
from noisewidgets.widgets.kit.plots.text import to_html
from noisewidgets.widgets.kit.steering import MeasurementViewer
from noisewidgets.widgets.viewers.curves import origin

PORTS = {"11": (0, 0), "12": (0, 1), "21": (1, 0), "22": (1, 1)}


class TwoPortViewer(MeasurementViewer):
    topic, along, sources = "rf", "frequency", ("measured_twoport",)
    needs = (*results.two_port.needs, *results.measured_at_bias.needs, "sweep")

    def measurement(self) -> xr.Dataset | None:
        return results.deembedded(self.experiment)

    def picked_places(self) -> dict[str, int]:
        return results.shown_bias(self.experiment, self.measurement())

    def go_to(self, dim: str, position: int) -> None:
        points = results.bias_points(self.measurement())
        self.experiment.rf_bias = points.index(self.place() | {dim: position})

    def offers(self, option: str) -> bool:
        return self.shows_model if option == "trap_free" else super().offers(option)

    def about(self) -> list[str]:
        e = self.experiment
        names = [
            to_html(str(d.attrs.get("source", "your Dataset"))) for d in (e.open_dummy, e.short_dummy) if d
        ]
        told = (
            f"De-embedded with {' and '.join(names)}."
            if e.open_dummy
            else "Not de-embedded: no open is loaded."
        )
        return [*super().about(), told] if self.is_measuring else []

    def _follows_device(self) -> bool:
        return self.shows_model and "gm_i" in results.rf_elements(self.experiment).following

    def _model_origin(self) -> list[str]:
        """Where the elements come from, if the device has a part in them."""
        if not self._follows_device():
            return []
        e = self.experiment
        start, (model, _, fingers, _) = settings.rf_start(e.preset_name), results.rf_elements(e)
        if not is_published(start, e.device):
            count = f"{fingers:,} devices in parallel" if fingers > 1 else "The device"
            source = f"{count} at this bias, with assumed overlaps and access resistances"
        elif model.gm_i == start.rf.gm_i:
            source = "The published elements"
        else:
            source = "The published elements, scaled to this device and bias by the model"
        changes = ["the trap terms are the linked density's"] * e.linked
        return ["; ".join([source, *changes, *["some are your own"] * bool(results.held_rf(e))])]

    def _device_limits(self) -> list[str]:
        return _limits(self.experiment) if self._follows_device() else []

    def _measured_label(self) -> str:
        data, is_raw = self.experiment.measured_twoport, self.experiment.open_dummy is None
        if data is not None and origin(data) == "simulated":
            return "simulated file" if is_raw else "simulated, de-embedded"
        return "measured" if is_raw else "de-embedded"


@results.result("device", "vgs", "temperature")
def _limits(e: results.Settings) -> list[str]:
    """What the device's model leaves out here. The RF elements do not use a measured g_d line."""
    return channel.limits_at(e.device.replace(gd_slope=None), e.vgs, e.temperature)
