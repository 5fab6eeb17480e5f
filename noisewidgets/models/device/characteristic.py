"""A body under a gate oxide: its state against the gate voltage, and along a channel that carries current.

Voltages are those of an n-channel, measured from flat band.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.channel import log_gradual_share
from noisewidgets.physics.constants import Array, Q, Real
from noisewidgets.physics.poisson import Body, charge_curve
from noisewidgets.physics.splines import Spline, log_cumulative_integral

THRESHOLD_DRIVE = 0.3  # V. V_th is where the tangent to qN_inv, taken at C_ox times this, meets zero


class State(NamedTuple):
    """The semiconductor at one place under the gate. A pMOS is mirrored, so that it reads as an nMOS."""

    potential: Real  # ψ_s in V, from the neutral semiconductor
    gate_charge: Real  # C/m²
    capacitance: Real  # dQ_gate/dψ_s in F/m², with the channel's carriers
    frozen_capacitance: Real  # the same while their number is held, as at a high frequency
    log_inversion: Real  # ln N_inv, in m⁻²
    inversion_slope: Real  # d ln N_inv/dV_GS
    log_density: Real  # ln of the channel's carriers per m³ at the surface
    log_majority: Real  # the same for the other band's
    fermi: Real  # the channel's Fermi level above its band edge at the surface, eV
    channel_voltage: Real  # V_c


class Characteristic:
    def __init__(self, body: Body, cox: float) -> None:
        self.body, self.cox = body, cox
        self.curve = curve = charge_curve(body)
        self._shift = 0.0 if body.film else body.back_bias
        self._voltages = curve.potential + curve.charge / cox + self._shift
        # Carriers below the surface follow a change in the depletion charge by less than the surface does.
        lag = np.minimum(curve.centroid * curve.frozen_capacitance.min() / body.permittivity, 0.5)
        logs = np.log([curve.capacitance, curve.frozen_capacitance])
        self._at = Spline(
            self._voltages, [curve.potential, curve.log_inversion, curve.log_density, *logs, lag]
        )

    @cached_property
    def threshold(self) -> float:
        return float(self.turned_on - 1 / self._at.slope(self.turned_on)[1])

    @cached_property
    def turned_on(self) -> float:
        """The gate voltage at which the channel holds C_ox times `THRESHOLD_DRIVE`."""
        return float(self.holding(np.log(self.cox * THRESHOLD_DRIVE / Q)))

    def holding(self, log_inversion: Real) -> Real:
        """The gate voltage at which the channel holds this many carriers."""
        voltage = np.interp(log_inversion, self.curve.log_inversion, self._voltages)
        for _ in range(2):
            voltage = voltage + (log_inversion - self._at(voltage)[1]) / self._at.slope(voltage)[1]
        return voltage

    def voltage(self, potential: Real) -> Array:
        """The gate voltage that gives this surface potential."""
        return self._by_potential(potential)

    def state(self, voltage: Real) -> State:
        """The state with no current in the channel."""
        potential, log_inversion, log_density, log_capacitance, log_frozen, _ = self._at(voltage)
        return State(
            potential=potential,
            gate_charge=self.cox * (voltage - self._shift - potential),
            capacitance=np.exp(self._held(log_capacitance, self.curve.capacitance)),
            frozen_capacitance=np.exp(self._held(log_frozen, self.curve.frozen_capacitance)),
            log_inversion=self._beyond(voltage, log_inversion, 1),
            inversion_slope=self._at.slope(voltage)[1] / self._excess(voltage),
            log_density=self._beyond(voltage, log_density, 2),
            log_majority=self.body.log_holes(np.maximum(potential, self.curve.potential[0])),
            fermi=potential - self.body.conduction_edge,
            channel_voltage=0 * potential,
        )

    def along(self, voltage: Real, vds: Real, position: Real, *, linear: bool = False) -> State:
        """The state at the fraction `position` of the way to the drain.

        The carriers there are those that a lower gate voltage would give at the source. The depletion charge
        that V_c adds (the body effect) is taken to first order.
        """
        if not np.any(vds * position):
            return self.state(voltage + 0 * vds * position)
        if linear:
            drop = self.gate_drop(voltage, position * vds)
            drop = np.minimum(drop, np.maximum(voltage - self.threshold, 0))
        else:
            source = self._log_integral(voltage)
            drain = self._log_integral(voltage - self.gate_drop(voltage, vds))
            here = source + log_gradual_share(np.minimum(drain - source, 0), position)
            drop = self._by_integral(source) - self._by_integral(here)
        local = self.state(voltage - drop)
        # The bands move down by `bending` at the same number of carriers; the rest falls across the oxide.
        source_potential, source_inversion, _, _, log_frozen, lag = self._at(voltage)
        frozen = self._mean_frozen(log_frozen, drop)
        lost = Q * (np.exp(self._beyond(voltage, source_inversion, 1)) - np.exp(local.log_inversion))
        potential = source_potential + lost * (1 - lag) / (self.cox + frozen)
        bending = potential - local.potential
        return local._replace(
            potential=potential,
            gate_charge=self.cox * (voltage - self._shift - potential),
            log_majority=self.body.log_holes(np.maximum(potential, self.curve.potential[0])),
            fermi=local.fermi + lag * bending,
            channel_voltage=(1 - lag) * bending,
        )

    def log_mean_inversion(self, voltage: Real, vds: Real) -> Real:
        """ln of N_inv averaged over V_c from 0 to `vds`: the drain current is q μ (W/L) V_DS times this."""
        drop = self.gate_drop(voltage, vds)
        source = self._log_integral(voltage)
        fall = np.maximum(source - self._log_integral(voltage - drop), 1e-12)
        integrated = source + np.log(-np.expm1(-fall) / np.maximum(drop, 1e-12))
        # Over a short span the difference of two integrals loses digits, and the midpoint is exact enough.
        middle = voltage - drop / 2
        weight = np.exp(-(np.minimum(fall / 0.1, 6) ** 2))
        return weight * self._beyond(middle, self._at(middle)[1], 1) + (1 - weight) * integrated

    def gate_drop(self, voltage: Real, channel_voltage: Real) -> Real:
        """The fall in gate voltage that removes as many carriers as this channel voltage does."""
        *_, log_frozen, lag = self._at(voltage)
        reach = np.minimum(channel_voltage, np.logaddexp(0, 10 * (voltage - self.threshold)) / 10)
        return channel_voltage * (1 + self._mean_frozen(log_frozen, reach) / self.cox) / (1 - lag)

    def _mean_frozen(self, log_frozen: Real, channel_voltage: Real) -> Real:
        """The depletion capacitance, averaged while the channel's voltage widens a bulk's depletion layer."""
        frozen = np.exp(self._held(log_frozen, self.curve.frozen_capacitance))
        if self.body.film:
            return frozen
        widening = (
            frozen**2 * np.maximum(channel_voltage, 0) / (Q * self.body.doping * self.body.permittivity)
        )
        return 2 * frozen / (1 + np.sqrt(1 + widening))

    def _excess(self, voltage: Real) -> Real:
        """1 within the table; past its end, the factor by which the charge has grown since."""
        return 1 + self._last_slopes[1] * np.maximum(voltage - self._voltages[-1], 0)

    def _beyond(self, voltage: Real, log_values: Real, column: int) -> Real:
        """Past the table's end, continue a logarithm as that of a power of the charge."""
        excess = self._excess(voltage)
        return log_values + self._last_slopes[column] / self._last_slopes[1] * (np.log(excess) - excess + 1)

    @staticmethod
    def _held(log_values: Real, table: Array) -> Real:
        return np.minimum(log_values, np.log(2 * table.max()))

    @cached_property
    def _last_slopes(self) -> Array:
        return self._at.slope(self._voltages[-1])

    @cached_property
    def _integrals(self) -> Array:
        """ln ∫N_inv dV_GS up to each node."""
        return log_cumulative_integral(self._voltages, self.curve.log_inversion)

    @cached_property
    def _log_integral(self) -> Spline:
        return Spline(self._voltages, self._integrals)

    @cached_property
    def _by_integral(self) -> Spline:
        rising = np.append(True, np.diff(self._integrals) > 0)
        return Spline(self._integrals[rising], self._voltages[rising])

    @cached_property
    def _by_potential(self) -> Spline:
        return Spline(self.curve.potential, self._voltages)


@lru_cache(maxsize=512)
def characteristic(body: Body, cox: float) -> Characteristic:
    return Characteristic(body, cox)
