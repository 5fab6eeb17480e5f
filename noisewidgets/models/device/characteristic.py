"""A body under a gate oxide: its state against the gate voltage, and along a channel that carries current.

Voltages are those of an n-channel, measured from flat band.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from noisewidgets.physics.channel import log_gradual_share, softplus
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
    """The states of `body` under an oxide of `cox` in F/m², with no current in the channel."""

    def __init__(self, body: Body, cox: float) -> None:
        self.body, self.cox = body, cox
        self.curve = curve = charge_curve(body)
        self._shift = 0.0 if body.film else body.back_bias
        self.voltages = curve.potential + curve.charge / cox + self._shift
        logs = np.log([curve.capacitance, curve.frozen_capacitance])
        self._at = Spline(self.voltages, [curve.potential, curve.log_inversion, curve.log_density, *logs])
        self._most = logs.max() + 1

    @cached_property
    def threshold(self) -> float:
        return float(self.turned_on - 1 / self._at.slope(self.turned_on)[1])

    @cached_property
    def turned_on(self) -> float:
        """The gate voltage at which the channel holds C_ox times `THRESHOLD_DRIVE`."""
        return float(self.holding(np.log(self.cox * THRESHOLD_DRIVE / Q)))

    @cached_property
    def channel(self) -> "GradualChannel":
        return GradualChannel(self)

    def holding(self, log_inversion: Real) -> Real:
        """The gate voltage at which the channel holds this many carriers."""
        voltage = np.interp(log_inversion, self.curve.log_inversion, self.voltages)
        for _ in range(2):
            state = self.state(voltage)
            voltage = voltage + np.clip(
                (log_inversion - state.log_inversion) / state.inversion_slope, -50, 50
            )
        return voltage

    def voltage(self, potential: Real) -> Array:
        """The gate voltage that gives this surface potential."""
        return self._by_potential(potential)

    def state(self, voltage: Real) -> State:
        potential, log_inversion, log_density, log_capacitance, log_frozen = self._at(voltage)
        slopes = self._at.slope(voltage)
        slope = np.maximum(slopes[1], 1e-9)
        # Past the table's end the charge goes on in a straight line, not its logarithm.
        growth = slope * np.maximum(voltage - self.voltages[-1], 0)
        bend = np.log1p(growth) - growth
        return State(
            potential=potential,
            gate_charge=self.cox * (voltage - self._shift - potential),
            capacitance=np.exp(np.minimum(log_capacitance, self._most)),
            frozen_capacitance=np.exp(np.minimum(log_frozen, self._most)),
            log_inversion=log_inversion + bend,
            inversion_slope=slope / (1 + growth),
            log_density=log_density + bend * slopes[2] / slope,
            log_majority=self.log_majority(potential),
            fermi=potential - self.body.conduction_edge,
            channel_voltage=0 * potential,
        )

    def log_majority(self, potential: Real) -> Real:
        return self.body.log_holes(np.maximum(potential, self.curve.potential[0]))

    @cached_property
    def _by_potential(self) -> Spline:
        return Spline(self.curve.potential, self.voltages)


class GradualChannel:
    """What a channel voltage V_c changes in a Characteristic's states.

    The carriers at V_c are those that a lower gate voltage would give at the source. The depletion charge
    that V_c adds (the body effect) is taken to first order. Below weak inversion V_c only thins the carriers
    out, as it does there, so the changes are those at the foot of weak inversion.
    """

    def __init__(self, table: Characteristic) -> None:
        self._table, body, curve = table, table.body, table.curve
        on = np.searchsorted(table.voltages, table.turned_on)
        few = np.searchsorted(curve.log_inversion, np.log(1e-3 * table.cox * body.kt / Q))
        depleted = np.argmax(curve.frozen_capacitance < 3 * curve.frozen_capacitance[:on].min(initial=np.inf))
        kept = np.s_[min(max(few, depleted), len(table.voltages) - 8) :]
        voltages, log_inversion, frozen = (
            table.voltages[kept],
            curve.log_inversion[kept],
            curve.frozen_capacitance[kept],
        )
        self._foot, self._top = voltages[0], voltages[-1]
        # Carriers below the surface follow a change in the depletion charge by less than the surface does.
        slope = (log_inversion[1] - log_inversion[0]) / (voltages[1] - voltages[0])
        lag = np.clip(1 - body.kt * slope * (1 + frozen[0] / table.cox), 0, 0.7)
        lags = lag * np.minimum(curve.centroid[kept] / curve.centroid[kept][0], 1)
        self._at = Spline(voltages, [curve.potential[kept], log_inversion, curve.log_density[kept]])
        self._body_effect = lambda voltage: (
            np.interp(voltage, voltages, frozen),
            np.interp(voltage, voltages, lags),
        )
        integrals = log_cumulative_integral(voltages, log_inversion)
        self._log_integral, self._by_integral = Spline(voltages, integrals), Spline(integrals, voltages)

    def along(self, voltage: Real, vds: Real, position: Real, *, linear: bool = False) -> State:
        """The state at the fraction `position` of the way to the drain."""
        if not np.any(vds * position):
            return self._table.state(voltage + 0 * vds * position)
        start = self._within(voltage)
        if linear:
            drop = np.minimum(
                self._gate_drop(start, position * vds), np.maximum(start - self._table.threshold, 0)
            )
        else:
            whole = self._gate_drop(start, vds)
            source, drain = self._log_integral(start), self._log_integral(start - whole)
            here = source + log_gradual_share(np.minimum(drain - source, 0), position)
            drop = np.clip(self._by_integral(source) - self._by_integral(here), 0, whole)
        return self._lowered(voltage, drop)

    def at(self, voltage: Real, channel_voltage: Real) -> State:
        """The state where the channel is at this voltage."""
        if not np.any(channel_voltage):
            return self._table.state(voltage + 0 * channel_voltage)
        return self._lowered(voltage, self._gate_drop(self._within(voltage), channel_voltage))

    def log_mean_share(self, voltage: Real, vds: Real) -> Real:
        """ln of N_inv averaged over V_c from 0 to `vds`, over that at the source."""
        start = self._within(voltage)
        drop = self._gate_drop(start, vds)
        source = self._log_integral(start)
        fall = np.maximum(source - self._log_integral(start - drop), 1e-12)
        integrated = source + np.log(-np.expm1(-fall) / np.maximum(drop, 1e-12))
        # Over a short span the difference of two integrals loses digits, and the midpoint is exact enough.
        weight = np.exp(-(np.minimum(fall / 0.1, 6) ** 2))
        return weight * self._at(start - drop / 2)[1] + (1 - weight) * integrated - self._at(start)[1]

    def _within(self, voltage: Real) -> Real:
        return np.minimum(np.maximum(voltage, self._foot), self._top)

    def _lowered(self, voltage: Real, drop: Real) -> State:
        """The state at `voltage`, with the carriers that a gate voltage lower by `drop` would give."""
        table, start = self._table, self._within(voltage)
        source, (before, after) = table.state(voltage), (self._at(start + 0 * drop), self._at(start - drop))
        frozen, lag = self._body_effect(start)
        lost = Q * (np.exp(before[1]) - np.exp(after[1]))
        rise = lost * (1 - lag) / (table.cox + self._mean_frozen(frozen, drop))
        # How much further the bands bend than they would for the same carriers at the source.
        bending = rise + before[0] - after[0]
        return source._replace(
            potential=source.potential + rise,
            gate_charge=source.gate_charge - table.cox * rise,
            log_inversion=source.log_inversion + after[1] - before[1],
            inversion_slope=source.inversion_slope
            * self._at.slope(start - drop)[1]
            / self._at.slope(start)[1],
            log_density=source.log_density + after[2] - before[2],
            log_majority=table.log_majority(source.potential + rise),
            fermi=source.fermi + rise - (1 - lag) * bending,
            channel_voltage=(1 - lag) * bending,
        )

    def _gate_drop(self, voltage: Real, channel_voltage: Real) -> Real:
        """The fall in gate voltage that removes as many carriers as this channel voltage does."""
        frozen, lag = self._body_effect(voltage)
        # Past pinch-off the depletion layer widens no further.
        pinch_off = 0.1 * softplus(10 * (voltage - self._table.threshold))
        reach = channel_voltage * pinch_off / np.hypot(channel_voltage + 1e-30, pinch_off)
        return channel_voltage * (1 + self._mean_frozen(frozen, reach) / self._table.cox) / (1 - lag)

    def _mean_frozen(self, frozen: Real, channel_voltage: Real) -> Real:
        """The depletion capacitance, averaged while the channel's voltage widens a bulk's depletion layer."""
        body = self._table.body
        if body.film:
            return frozen
        widening = 2 * frozen**2 * np.maximum(channel_voltage, 0) / (Q * body.doping * body.permittivity)
        return 2 * frozen / (1 + np.sqrt(1 + widening))


@lru_cache(maxsize=512)
def characteristic(body: Body, cox: float) -> Characteristic:
    return Characteristic(body, cox)
