"""The controls for what a device is made of: its semiconductor, body, dielectrics and model."""

import dataclasses
from functools import partial
from typing import Any

import ipywidgets as widgets

from noisewidgets.experiment import results
from noisewidgets.experiment.traits import Control
from noisewidgets.models.device import DIELECTRICS, SEMICONDUCTORS, Device, Layer
from noisewidgets.models.telegraph import moved_to, trap_kinetics
from noisewidgets.units import cm, nm
from noisewidgets.widgets.kit.fields import button, checkbox, menu
from noisewidgets.widgets.kit.owner import show
from noisewidgets.widgets.kit.sliders import parameter_slider, slider
from noisewidgets.widgets.kit.view import View
from noisewidgets.widgets.viewers.telegraph import formula

MOST_LAYERS = 3
_MODELS = {"charge-sheet": "Charge sheet", "classical": "Classical", "quantum": "Quantum"}
_THICKNESS = Control("thickness", 0.3, 100, log=True)


class GateStack:
    """A change of material moves the bands by electronvolts, so the traps keep their levels, not energies."""

    def __init__(self, view: View) -> None:
        self._view = view

    @property
    def _device(self) -> Device:
        device: Device = self._view.experiment.device
        return device

    @property
    def _layers(self) -> list[Layer]:
        device = self._device
        return list(device.layers) or [Layer("SiO2", device.tox, permittivity=device.permittivity)]

    def controls(self) -> list[widgets.Widget]:
        view, kit = self._view, self._view._kit
        semiconductor = menu(
            view,
            "The channel's semiconductor",
            lambda: {name: name for name in [*SEMICONDUCTORS, self._device.material.name]},
            lambda: self._device.material.name,
            lambda name: self._rebuild(semiconductor=name, gd_slope=None, cv=None),
        )
        model = menu(
            view,
            "The electrostatics: the thesis's charge sheet, Poisson's equation, or that with subbands",
            self._models,
            lambda: self._device.model,
            lambda name: self._rebuild(model=name),
        )
        along = menu(
            view,
            "The potential along the channel. The linear one holds only at a small drain voltage",
            lambda: {"gradual": "Gradual channel", "linear": "Linear channel"},
            lambda: self._device.channel_potential,
            lambda name: view.experiment.update(device=self._device.replace(channel_potential=name)),
        )
        tooltip = "A thin film on a buried oxide, in place of a bulk"
        film = checkbox(view, "thin film", tooltip, lambda: bool(self._device.film), self._set_film)
        sizes = [
            parameter_slider(view, path, partial(self._if_film, path))
            for path in ("device.film", "device.box")
        ]
        add = button(view, "Layer", "Add a dielectric under the gate", self._add, "plus")
        view._followers.append(lambda: show(add, len(self._layers) < MOST_LAYERS))
        return [
            kit.row(semiconductor, film),
            kit.row(model, along),
            *sizes,
            *map(self._layer_controls, range(MOST_LAYERS)),
            add,
        ]

    def _if_film(self, path: str) -> str | None:
        return path if self._device.film else None

    def _models(self) -> dict[str, str]:
        is_bulk_silicon = self._device.semiconductor == "Si" and not self._device.film
        return {name: text for name, text in _MODELS.items() if is_bulk_silicon or name != "charge-sheet"}

    def _layer_controls(self, place: int) -> widgets.Widget:
        view = self._view

        def layer() -> Layer:
            return self._layers[min(place, len(self._layers) - 1)]

        def resize(size: float) -> None:
            thinner = dataclasses.replace(layer(), thickness=float(f"{size:.3g}") * nm)
            device = self._device.replace(layers=self._with(place, thinner))
            traps = [trap.replace(depth=min(trap.depth, device.tox)) for trap in view.experiment.traps]
            view.experiment.update(device=device, traps=traps)

        material = menu(
            view,
            f"Dielectric {place + 1}, counted from the channel",
            lambda: {
                name: f"Layer {place + 1}: {formula(name)}" for name in [*DIELECTRICS, layer().material]
            },
            lambda: layer().material,
            lambda name: self._set_layers(self._with(place, Layer(name, layer().thickness))),
        )
        remove = button(view, "", "Remove this layer", lambda: self._set_layers(self._with(place)), "minus")
        tooltip = f"Thickness of layer {place + 1}"
        size = slider(
            view, "thickness (nm)", tooltip, lambda: _THICKNESS, lambda: layer().thickness / nm, resize
        )
        box = view._kit.column(view._kit.row(material, remove), size)

        def follow() -> None:
            show(box, place < len(self._layers))
            for widget in (remove, size):  # the slider of t_ox serves a single layer
                show(widget, len(self._layers) > 1)

        view._followers.append(follow)
        return box

    def _with(self, place: int, *layer: Layer) -> list[Layer]:
        return [*self._layers[:place], *layer, *self._layers[place + 1 :]]

    def _add(self) -> None:
        self._set_layers([*self._layers, Layer("HfO2", 2 * nm)])

    def _set_layers(self, layers: list[Layer]) -> None:
        self._rebuild(layers=layers, band_offset=None)

    def _set_film(self, is_film: bool) -> None:
        if is_film:
            self._rebuild(film=7 * nm, box=self._device.box or 25 * nm)
        else:
            self._rebuild(film=0.0, doping=max(self._device.doping, 1e17 / cm**3))

    def _rebuild(self, **changes: Any) -> None:
        experiment, old = self._view.experiment, self._device
        new, bias = old.replace(**changes), results.bias(experiment)
        traps = []
        for trap in experiment.traps:
            alone = trap.replace(depth=min(trap.depth, old.tox), requires="", coupled_to="")
            moved = moved_to(
                trap, new, bias, trap.depth, trap_kinetics(old, alone, **bias._asdict()).level.item()
            )
            traps.append(moved.replace(energy=round(moved.energy, 3)))
        experiment.update(device=new, traps=traps)
