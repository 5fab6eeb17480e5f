"""The device: its preset, geometry, oxide and channel, and its small-signal elements."""

from collections.abc import Sequence
from dataclasses import replace

import ipywidgets as widgets
from traitlets import Bool

from noisewidgets.models.presets import PRESETS
from noisewidgets.widgets.kit.fields import button, fold, menu
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.plots.text import to_html, typeset
from noisewidgets.widgets.kit.sliders import parameter_slider, sliders
from noisewidgets.widgets.kit.view import View
from noisewidgets.widgets.panels import rf
from noisewidgets.widgets.panels.gate_stack import GateStack

_STRESS = ("stress", "stressed traps")
_EVERYWHERE = (
    "telegraph",
    "spectrum",
    "physics",
    "population",
    "capacitor",
    "rf",
    "density",
    "device",
    "bands",
    *_STRESS,
)
_MAIN = ("width", "length", "tox", "doping", "vth", "vfb")
_MORE = ("vth_slope", "permittivity", "halo_doping", "halo_length", "mobility", "theta")


class DevicePanel(View):
    """Preset, geometry, materials and threshold; and the RF elements while an RF viewer is open.

    With ``folded=True`` the device's sliders start hidden under their heading.

    Examples
    --------
    >>> experiment = nw.Experiment("fdsoi-28nm")
    >>> panel, bands = nw.DevicePanel(experiment), nw.BandDiagramViewer(experiment)
    >>> panel.experiment is bands.experiment
    True
    """

    needs = ("preset_name", "device", *rf.NEEDS, "open_topics")
    _classes = "nw-panel"
    folded = Bool(False)

    def _build(self) -> Sequence[widgets.Widget]:
        experiment = self.experiment
        self._origin = self._kit.make(widgets.HTML, "nw-note nw-hidden")
        presets = menu(
            self,
            "Start again from a published device",
            self._presets,
            lambda: experiment.preset,
            self._choose,
        )
        about = button(self, "", "Which values are the paper's, and which ours", self._toggle_origin, "info")
        return [
            self._kit.row(presets, about),
            self._origin,
            fold(self, "Device", self._main_controls, _EVERYWHERE, opened=not self.folded),
            *rf.rf_controls(self),
            self._status,
        ]

    def _main_controls(self) -> list[widgets.Widget]:
        kinds = {"n": "n-channel", "p": "p-channel"}
        polarity = menu(
            self, "Channel type", lambda: kinds, lambda: self.experiment.device.polarity, self._mirror
        )
        return [
            *sliders(self, *(f"device.{name}" for name in _MAIN))(),
            polarity,
            fold(self, "Materials and model", GateStack(self).controls, _EVERYWHERE),
            fold(self, "Halo, mobility, permittivity", self._more_controls, _EVERYWHERE),
        ]

    def _more_controls(self) -> list[widgets.Widget]:
        def if_charge_sheet() -> str | None:
            return "device.ideality" if self.experiment.device.model == "charge-sheet" else None

        ideality = parameter_slider(self, "device.ideality", if_charge_sheet)
        return [*sliders(self, *(f"device.{name}" for name in _MORE), "cs")(), ideality]

    def _presets(self) -> dict[str, str]:
        titles = {name: preset.title for name, preset in PRESETS.items()}
        return (
            titles
            if self.experiment.preset in titles
            else {self.experiment.preset: "Your own device"} | titles
        )

    def _choose(self, name: str) -> None:
        self.experiment.preset = name

    def _mirror(self, polarity: str) -> None:
        """Turn the device into its opposite, with the voltages and the traps' places in the gap to match."""
        experiment, old = self.experiment, self.experiment.device
        new = old.replace(
            polarity=polarity,
            vth=old.vth and -old.vth,
            vfb=old.vfb and -old.vfb,
            vth_slope=-old.vth_slope,
            gd_slope=old.gd_slope and -old.gd_slope,
            cv=old.cv and replace(old.cv, vgs=[-vgs for vgs in old.cv.vgs]),
        )
        traps = []
        for trap in experiment.traps:
            shift = float(new.stack.offset(trap.depth) - old.stack.offset(trap.depth))
            traps.append(trap.replace(energy=max(round(trap.energy + shift, 6), 0.0)))
        experiment.update(device=new, traps=traps, vgs=-experiment.vgs, vds=-experiment.vds, sweep=None)

    def _toggle_origin(self) -> None:
        show(self._origin, "nw-hidden" in self._origin._dom_classes)

    def _redraw(self) -> None:
        preset = PRESETS.get(self.experiment.preset)
        self._origin.value = (
            f"<b>Published.</b> {to_html(typeset(preset.published))}<br>"
            f"<b>Assumed.</b> {to_html(typeset(preset.assumed))}"
            if preset
            else "This device is your own."
        )
