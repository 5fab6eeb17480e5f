"""One trap's energies and times at the points of a measured sweep, by the code of `trap_kinetics`."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from noisewidgets.extract.telegraph.trap_physics.sweep_points import Bias
from noisewidgets.models.device import Device, channel
from noisewidgets.models.telegraph import Rates, TrapFields, rates_at
from noisewidgets.physics import kinetics
from noisewidgets.physics.constants import Array, thermal_voltage

# How far capture departs from a fixed cross-section as V_GS changes. Both times change alike, so the depth,
# which rests on their ratio, needs no theory of capture.
DEPARTURES = ("barrier_slope", "carrier_exponent")
PARAMETERS = ("depth", "position", "energy", "entropy", "barrier", "sigma0", *DEPARTURES, "phonon")
FORMS = ("barrier", "relaxation", "phonon")
Values = Mapping[str, float]


class Kinetics:
    """The times of a trap, given as a mapping of `PARAMETERS`.

    With the `form` "barrier", `barrier` and `sigma0` are those at the gate voltage `pivot`. With the other
    two `barrier` is E_R/4, the barrier at ΔE_CT = 0. Unless `by_layer`, `energy` is measured from the band
    edge of the first layer, so that the times do not jump where a fit moves the trap into another.
    """

    def __init__(
        self,
        device: Device,
        bias: Bias,
        pivot: float,
        *,
        by_layer: bool = False,
        at_gate: bool = False,
        form: str = "barrier",
    ) -> None:
        self.device, self.bias, self.pivot, self.stack = device, bias, pivot, device.stack
        self.by_layer, self.at_gate, self.form = by_layer, at_gate, form
        self.surface = lru_cache(maxsize=64)(self._surface)

    def replace(self, **changes: Any) -> "Kinetics":
        names = "device", "bias", "pivot", "by_layer", "at_gate", "form"
        changed = Kinetics(**{name: getattr(self, name) for name in names} | changes)
        if not {"device", "bias"} & set(changes):
            changed.surface = self.surface
        return changed

    def _surface(self, position: float, at_pivot: bool = False) -> channel.Surface:
        vgs, vds, temperature, reverse, vbs = self.bias
        vgs = np.full(len(vgs), self.pivot) if at_pivot else vgs
        return channel.surface(
            self.device, vgs, vds, temperature, np.where(reverse, 1 - position, position), vbs
        )

    def layer_step(self, depth: float) -> float:
        """What turns the fit's `energy` into a Trap's."""
        return 0.0 if self.by_layer else float(self.stack.offset(depth) - self.stack.offsets[0])

    def rates(self, trap: Values) -> Rates:
        local, sigma0 = self.surface(trap["position"]), trap["sigma0"]
        if trap["carrier_exponent"]:
            gain = local.log_density - self.surface(trap["position"], True).log_density
            sigma0 = sigma0 * np.exp(np.clip(trap["carrier_exponent"] * gain, -100, 100))
        fields = TrapFields(
            depth=trap["depth"],
            energy=trap["energy"] + self.layer_step(trap["depth"]),
            sigma0=sigma0,
            barrier=trap["barrier"] + trap["barrier_slope"] * (self.bias.vgs - self.pivot),
            relaxation=0.0 if self.form == "barrier" else 4 * max(trap["barrier"], 1e-3),
            phonon=trap["phonon"] if self.form == "phonon" else 0.0,
            entropy=trap["entropy"],
            at_gate=self.at_gate,
        )
        return rates_at(self.device, fields, local)

    def log_times(self, trap: Values) -> Array:
        """ln τ_c and ln τ_e, of the shape (point, 2)."""
        return np.array(self.rates(trap)[:2]).T

    def barrier(self, trap: Values) -> Array:
        """The classical capture barrier at each point."""
        rates = self.rates(trap)
        if self.form == "phonon":
            return np.asarray(kinetics.capture_barrier(4 * trap["barrier"], rates.binding))
        return np.asarray(rates.barrier)


def emission_energies(here: Kinetics) -> Callable[[Values], Array]:
    """The function that gives ΔE_CT, ΔH, ΔS/k and E_R, of the shape (4, point).

    ΔE_CT = ΔH - TΔS at a fixed bias (Nour 2015, (4-22)): what an Arrhenius plot of τ_e N_c v_th gives.
    """
    kelvin = here.bias.temperature
    colder, warmer = (
        here.replace(bias=here.bias._replace(temperature=kelvin * factor)) for factor in (0.98, 1.02)
    )

    def energies(trap: Values) -> Array:
        binding, barrier = here.rates(trap).binding, here.barrier(trap)
        entropy = (colder.rates(trap).binding - warmer.rates(trap).binding) / thermal_voltage(0.04 * kelvin)
        enthalpy = binding + entropy * thermal_voltage(kelvin)
        relaxation = kinetics.relaxation_energy(np.where(barrier < 0, np.nan, barrier), binding)
        if here.form != "barrier":
            relaxation = np.full(len(kelvin), 4 * trap["barrier"])
        return np.stack([binding, enthalpy, entropy, relaxation])

    return energies
