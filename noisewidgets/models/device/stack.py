"""The gate's dielectrics, as depths, voltage shares and band offsets."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.models.device.materials import Layer
from noisewidgets.models.parameters import check_type
from noisewidgets.physics.constants import Array, Real


class Stack(NamedTuple):
    """The faces of the layers from the channel (0) to the gate (1), with `tox` in m as their scale.

    `faces` are shares of the thickness, and `drops` shares of ∫dx/ε, which are also shares of the voltage.
    `offsets` has the barrier in eV of each layer.
    """

    tox: Real
    faces: Array
    drops: Array
    offsets: tuple[Real, ...]

    def voltage_share(self, depth: Real) -> Real:
        """C_ox ∫₀ˣ dx/ε, which is x/t_ox in one oxide. One less this is a trapped charge's lever."""
        return (
            depth / self.tox
            if len(self.offsets) == 1
            else np.interp(depth / self.tox, self.faces, self.drops)
        )

    def depth(self, voltage_share: Real) -> Real:
        """The inverse of `voltage_share`."""
        return self.tox * np.interp(voltage_share, self.drops, self.faces)

    def layer(self, depth: Real) -> Array:
        """The index of the layer at `depth`. A face belongs to the layer below it."""
        return np.asarray(np.searchsorted(self.faces[1:-1] * (1 + 1e-12), depth / self.tox))

    def offset(self, depth: Real) -> Real:
        """The band offset in eV of the layer at `depth`, from whose edge a trap's `energy` is measured."""
        if len(self.offsets) == 1:
            return self.offsets[0]
        return np.choose(self.layer(depth), [np.asarray(offset) for offset in self.offsets])


def as_layers(layers: Any) -> tuple[Layer, ...]:
    """Checked layers. A saved file holds each as a mapping of its fields."""
    if isinstance(layers, Layer):
        return (layers,)
    if not isinstance(layers, Iterable) or isinstance(layers, str):
        raise InputError(f"layers must be a list of Layer, from the channel up, not {layers!r:.60}.")
    listed = tuple(Layer(**layer) if isinstance(layer, Mapping) else layer for layer in layers)
    for layer in listed:
        check_type("Each of layers", layer, Layer)
    return listed


def totals(layers: tuple[Layer, ...]) -> tuple[float, float]:
    """The thickness of the layers, and the one relative permittivity that gives their capacitance."""
    thickness = sum(layer.thickness for layer in layers)
    return thickness, thickness / sum(layer.thickness / layer.permittivity for layer in layers)


def scaled(layers: tuple[Layer, ...], field: str, factor: Any) -> tuple[Layer, ...]:
    """The layers with one field multiplied. Under a swept factor they stay, and give the proportions."""
    if np.ndim(factor) or abs(factor - 1) < 1e-12:
        return layers
    return tuple(dataclasses.replace(layer, **{field: getattr(layer, field) * factor}) for layer in layers)


def shares(layers: tuple[Layer, ...]) -> tuple[Array, Array]:
    """A Stack's `faces` and `drops`."""
    sums = np.cumsum(
        [(0, 0), *((layer.thickness, layer.thickness / layer.permittivity) for layer in layers)], 0
    )
    return sums[:, 0] / sums[-1, 0], sums[:, 1] / sums[-1, 1]
