"""The steady state of a capacitor's surface, at a band bending or at a gate voltage.

The functions take a Device and states that are aligned (`Sweep.align`). Potentials are mirrored, so that they
rise towards inversion for either polarity.
"""

from typing import NamedTuple

import numpy as np

from noisewidgets.models.capacitor.states import Gap, InterfaceStates, density_at, is_uniform, states_below
from noisewidgets.models.device import Device, at_rest, gate_voltage, limits
from noisewidgets.physics import interface, silicon
from noisewidgets.physics.constants import Array, Q, Real, thermal_voltage
from noisewidgets.quantities import VGS

MID_GAP_MARGIN = 3.0  # kT/q: the paper's "a few"
FREEZE_OUT = 150.0  # K
THERMAL_VARIANCE = np.pi**2 / 3  # of the window f(1 - f), in (kT)²


class Surface(NamedTuple):
    """Capacitances are per area. Without `log_minority` only majority carriers take part."""

    potential: Real  # V
    past_mid_gap: Real  # V
    ideal_vgs: Real  # the gate voltage that would give this potential without the states
    depletion: Real
    inversion: Real
    log_majority: Real  # ln of the carriers per m³ at the surface
    log_minority: Real | None
    warnings: list[str]


class Window(NamedTuple):
    """The states as a Fermi level sees them: averaged over a normal `spread` in eV."""

    states: InterfaceStates
    gap: Gap
    sign: float
    spread: Real

    def density(self, past_mid_gap: Real) -> Real:
        """In m⁻²eV⁻¹."""
        if is_uniform(self.states):
            return self.states.dit
        energies, weights = self._around(past_mid_gap)
        return np.asarray(np.tensordot(weights, density_at(self.states, self.gap, energies), 1))

    def charge(self, potential: Real, past_mid_gap: Real) -> Real:
        """The gate charge in C/m² that balances them. They are neutral at flat band."""
        if is_uniform(self.states):
            return Q * self.states.dit * potential
        (here, weights), (flat_band, _) = self._around(past_mid_gap), self._around(past_mid_gap - potential)
        filled = states_below(self.states, self.gap, here) - states_below(self.states, self.gap, flat_band)
        return np.asarray(self.sign * Q * np.tensordot(weights, filled, 1))

    def _around(self, past_mid_gap: Real) -> tuple[Array, Array]:
        deviations = np.linspace(-4.8, 4.8, 33)
        weights = np.exp(-(deviations**2) / 2)
        axes = (1,) * max(np.ndim(past_mid_gap), np.ndim(self.spread))
        return self.sign * past_mid_gap + self.spread * deviations.reshape(-1, *axes), weights / weights.sum()


def mid_gap_bending(doping: Real, temperature: Real) -> Real:
    """The band bending in kT/q that brings the Fermi level of a silicon surface to mid-gap."""
    return np.log(doping) - silicon.log_intrinsic_density(temperature)


def limits_passed(valid: Real, temperature: Real) -> list[str]:
    """The limits of the theory with majority carriers alone."""
    warnings = []
    if not np.all(valid):
        warnings.append(
            f"Within {MID_GAP_MARGIN:g} kT of mid-gap and beyond, minority carriers take part and this "
            "theory does not hold."
        )
    if np.any(temperature < FREEZE_OUT):
        warnings.append(f"The dopants are taken as fully ionised, which fails below about {FREEZE_OUT:g} K.")
    return warnings


def gate_range(device: Device, temperature: float) -> tuple[float, float]:
    """Round gate voltages, the lower first, between which one device goes from accumulation to inversion."""
    low, high = sorted([float(device.flat_band(temperature)), float(device.threshold(temperature))])
    margin = max(0.6 * (high - low), 0.8)
    return max(np.floor(2 * (low - margin)) / 2, VGS.low), min(np.ceil(2 * (high + margin)) / 2, VGS.high)


def at_band_bending(device: Device, bending: Real, temperature: Real) -> Surface:
    """A charge-sheet device follows the paper's closed forms; any other, its own electrostatics."""
    kt, doping = thermal_voltage(temperature), device.mean_doping
    if device.model != "charge-sheet":
        return _without_states(device, gate_voltage(device, bending * kt, temperature), temperature)
    charge = interface.depletion_charge(bending, doping, temperature)
    past_mid_gap = bending - mid_gap_bending(doping, temperature)
    return Surface(
        potential=bending * kt,
        past_mid_gap=past_mid_gap * kt,
        ideal_vgs=device.flat_band(temperature) + device.sign * (bending * kt + charge / device.cox),
        depletion=interface.depletion_capacitance(bending, doping, temperature),
        inversion=0.0,
        log_majority=np.log(doping) - bending,
        log_minority=None,
        warnings=limits_passed(past_mid_gap <= -MID_GAP_MARGIN, temperature),
    )


def at_gate_voltage(device: Device, window: Window, vgs: Real, temperature: Real) -> Surface:
    """Solve V_G = V_ideal + Q_it/C_ox for V_ideal, by Newton steps that stay between flat band and V_G."""
    wanted, flat_band = device.sign * vgs, device.sign * gate_voltage(device, 0.0, temperature)
    ideal, low, high = wanted, np.minimum(wanted, flat_band), np.maximum(wanted, flat_band)
    last_step: Real = np.inf
    edge = _channel_edge(device, temperature)
    for _ in range(100):
        state = at_rest(device, device.sign * ideal, temperature)
        excess = ideal + window.charge(state.potential, state.fermi + edge) / device.cox - wanted
        step = excess / (1 + Q * window.density(state.fermi + edge) / (device.cox + state.capacitance))
        if np.all(is_done := np.abs(step) < 1e-8):
            break
        low, high = np.where(excess < 0, ideal, low), np.where(excess > 0, ideal, high)
        is_safe = (low <= ideal - step) & (ideal - step <= high) & (np.abs(step) < last_step / 2)
        step = np.where(is_safe | is_done, step, ideal - (low + high) / 2)
        ideal, last_step = ideal - step, np.where(is_safe, np.abs(step), np.inf)
    return _without_states(device, device.sign * ideal, temperature)


def _channel_edge(device: Device, temperature: Real) -> Real:
    """How far the channel's band lies past mid-gap."""
    gap = Gap.of(device, temperature)
    return gap.conduction if device.polarity == "n" else -gap.valence


def _without_states(device: Device, vgs: Real, temperature: Real) -> Surface:
    state = at_rest(device, vgs, temperature)
    return Surface(
        potential=state.potential,
        past_mid_gap=state.fermi + _channel_edge(device, temperature),
        ideal_vgs=vgs,
        depletion=state.frozen_capacitance,
        inversion=np.maximum(state.capacitance - state.frozen_capacitance, 0),
        log_majority=state.log_majority,
        log_minority=state.log_density,
        warnings=limits(device, state, temperature),
    )
