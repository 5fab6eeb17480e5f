"""Everything that one trap's readings over a sweep tell about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noisewidgets.extract.arrhenius import SIGNIFICANT, fit_linear
from noisewidgets.extract.fitting import Bounds
from noisewidgets.extract.telegraph.trap_physics.kinetics_fit import (
    POSITION_SPREAD,
    KineticsFit,
    Reach,
    fit_kinetics,
)
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import PARAMETERS, Kinetics, emission_energies
from noisewidgets.extract.telegraph.trap_physics.scattering import fit_scattering
from noisewidgets.extract.telegraph.trap_physics.sweep_points import Bias, Readings
from noisewidgets.models.device import Device
from noisewidgets.physics.constants import Array, thermal_voltage

ENERGIES = ("binding_energy", "delta_h", "delta_s", "relaxation_energy")


@dataclass(frozen=True)
class Request:
    """`signal` is the level at each point that the amplitudes are steps in: negative for a current, which
    falls as the resistance rises, and NaN if unknown."""

    device: Device
    bias: Bias
    signal: Array
    by_level: bool
    filled: str
    kind: str
    fixed: Mapping[str, float]
    bounds: Bounds


@dataclass
class Findings:
    """Single `values` with their `errors`, and `curves` over the points. What is absent could not be told."""

    values: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    curves: dict[str, Array] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    clean: bool = False

    def tell(self, name: str, value: float, error: float) -> None:
        self.values[name], self.errors[name] = float(value), np.inf if np.isnan(error) else float(error)

    def fitted_logs(self, n_points: int) -> Array:
        """The fit (point, quantity), in the order of the readings that it was made from."""
        times = ["tau_c_fit", "tau_e_fit"][:: 1 if self.values.get("filled_high", True) else -1]
        curves = [self.curves.get(name, np.full(n_points, np.nan)) for name in (*times, "amplitude_fit")]
        return np.log(np.maximum(np.stack(curves, axis=-1), 1e-300))


def analyse_trap(request: Request, readings: Readings) -> Findings:
    found = Findings()
    trend = gate_trend(request, readings)
    if request.by_level:
        readings = _orient(request, readings, trend, found)
        trend = trend if found.values["filled_high"] else -trend
    for name, logs, errors in zip(
        ("tau_c", "tau_e", "amplitude"), readings.logs.T, readings.errors.T, strict=True
    ):
        found.curves[name] = np.exp(logs)
        found.curves[f"{name}_err"] = np.exp(logs) * np.where(errors > 0, errors, np.nan)
    found.curves["level"] = thermal_voltage(request.bias.temperature) * (
        readings.logs[:, 0] - readings.logs[:, 1]
    )
    seen = np.isfinite(readings.logs[:, :2])
    if trend < 0:
        found.warnings.append(
            "It empties as the gate turns the channel on, so it was not fitted. Either τ_c and τ_e are "
            "swapped (pass tau_high and tau_low instead), or it trades carriers with the gate."
        )
    elif not seen.any(axis=0).all():
        found.warnings.append("It needs both of its times at some point of the sweep, so it was not fitted.")
    else:
        _fit(request, readings, np.asarray(seen.any(axis=1)), found)
    return found


def gate_trend(request: Request, readings: Readings) -> int:
    """+1 if the second time grows against the first as the channel turns on, -1 if it shrinks, else 0."""
    ratio = readings.logs[:, 1] - readings.logs[:, 0]
    both = np.isfinite(ratio)
    if not both.any():
        return 0
    bias = request.bias.at(both)
    reach, inverse_kt = Reach.of(bias), 1 / thermal_voltage(bias.temperature)
    drive = request.device.sign * bias.vgs - np.abs(bias.vds) / 2
    if np.ptp(drive) <= 1e-3:
        return 0
    columns = [(drive - drive.mean()) * inverse_kt, np.ones(len(drive)), *[inverse_kt] * reach.temperature]
    line = fit_linear(np.stack(columns, axis=-1), ratio[both], np.hypot(*readings.errors[both, :2].T))
    return int(np.sign(line.values[0])) if abs(line.values[0]) > SIGNIFICANT * line.errors[0] else 0


def _orient(request: Request, readings: Readings, trend: int, found: Findings) -> Readings:
    """Turn the times low and high into those of capture and emission."""
    if request.filled != "auto":
        filled_high = request.filled == "high"
    elif trend:
        filled_high = trend > 0
    else:
        stated = readings.filled_high[np.isfinite(readings.logs).any(axis=1)]
        filled_high = bool(2 * stated.sum() >= stated.size)
        found.warnings.append(
            "The sweep does not show which of its levels is the filled one, so the "
            f"{'high' if filled_high else 'low'} one was taken. Sweep V_GS, or pass `filled`."
        )
    found.values["filled_high"] = filled_high
    return readings.oriented(filled_high)


def _fit(request: Request, readings: Readings, seen: Array, found: Findings) -> None:
    device, own = request.device, request.bias.at(seen)
    vgs, vds, temperature = np.mean(own[:3], axis=1, keepdims=True)
    centre = Bias(vgs, vds, temperature, np.array([own.reverse.all()]))
    model = Kinetics(device, request.bias, float(centre.vgs[0]))
    fixed = {name: value for name, value in request.fixed.items() if name in PARAMETERS}
    fit = fit_kinetics(model, readings.logs[:, :2], readings.errors[:, :2], fixed, request.bounds)
    reach = Reach.of(own)
    found.warnings += fit.warnings
    found.clean = fit.clean
    found.values.update(
        reference_vgs=centre.vgs[0],
        reference_vds=centre.vds[0],
        reference_temperature=centre.temperature[0],
        reduced_chi2=fit.reduced_chi2,
    )
    _tell_parameters(fit, reach, found)

    # ΔH and ΔS need a change of temperature, and E_R needs the barrier.
    has_slope = fit.reach.temperature or not {"entropy", "depth"} & fit.assumed
    told = np.array([True, has_slope, has_slope, "barrier" not in fit.assumed])
    values, errors = fit.propagate(emission_energies(device, centre, model.pivot))
    at_points = emission_energies(device, request.bias, model.pivot)(fit.values)
    # With no depth, the fit holds only at the one bias that was measured.
    valid = seen | ("depth" not in fit.assumed)
    for place in np.flatnonzero(told):
        found.tell(ENERGIES[place], values[place, 0], errors[place, 0])
        found.curves[f"{ENERGIES[place]}_at_bias"] = np.where(valid, at_points[place], np.nan)
    _arrhenius_curves(model, fit, valid & (seen | ("barrier" not in fit.assumed)), found)
    _tell_scattering(request, model, fit, readings, found)


def _tell_parameters(fit: KineticsFit, reach: Reach, found: Findings) -> None:
    errors = dict(zip(fit.free, np.sqrt(np.diag(fit.covariance)), strict=True))
    for name in set(PARAMETERS) - fit.assumed:
        found.tell(name, fit.values[name], errors.get(name, 0.0))
    if "barrier" in fit.assumed:
        found.warnings.append(
            f"{'So narrow a range of' if reach.temperature else 'One'} temperature cannot tell its barrier "
            "from sigma0, nor give ΔH, ΔS or E_R; `energy` is that at this temperature. Sweep the "
            "temperature, or fix the barrier."
        )
    if "depth" in fit.assumed:
        found.warnings.append(
            f"{'This sweep' if reach.gate or reach.drain else 'One bias'} cannot tell its depth from its "
            "energy. Sweep V_GS at a fixed temperature, or fix the depth."
        )
    if "position" in fit.free and (not reach.drain or errors["position"] > 0.7 * POSITION_SPREAD):
        found.errors["position"] = np.inf
        found.warnings.append(
            "This sweep does not place it along the channel: `position` is only what fits τ_c best, and its "
            "uncertainty is in the other errors. Sweep V_DS forward and in reverse, or fix the position."
        )


def _arrhenius_curves(model: Kinetics, fit: KineticsFit, valid: Array, found: Findings) -> None:
    local = model.surface(fit.values["position"])
    fitted = np.exp(np.clip(model.log_times(fit.values), -700, 700))
    ways = (
        ("tau_c", "cross_section", local.log_density),
        ("tau_e", "emission_section", local.bulk.log_band_density),
    )
    for (time, section, log_carriers), curve in zip(ways, fitted.T, strict=True):
        found.curves[f"{time}_fit"] = np.where(valid, curve, np.nan)
        for suffix in ("", "_fit"):
            log_rate = -np.log(found.curves[time + suffix] * local.bulk.velocity) - log_carriers
            found.curves[section + suffix] = np.exp(np.minimum(log_rate, 700))
    found.curves["used"] = (fit.used == np.isfinite([found.curves["tau_c"], found.curves["tau_e"]]).T).all(
        axis=1
    )
    found.curves["used"] &= fit.used.any(axis=1)


def _tell_scattering(
    request: Request, model: Kinetics, fit: KineticsFit, readings: Readings, found: Findings
) -> None:
    step = np.where(readings.filled_high, 1, -1) * found.curves["amplitude"]
    relative = np.where(found.curves["used"], step / request.signal, np.nan)
    if np.isnan(relative).all():
        return
    sign = request.device.sign
    charging = {"auto": None, "acceptor": sign, "donor": -sign}[request.kind]
    fixed = np.array([request.fixed.get(name, np.nan) for name in ("k1", "k2")])
    position, errors = fit.values["position"], readings.errors[:, 2]
    line = fit_scattering(model, position, relative, errors, charging, fixed)
    from_position = fit.propagate(
        lambda trap: fit_scattering(model, trap["position"], relative, errors, charging, fixed).coefficients
    )[1]
    found.curves.update(
        log_carriers=line.log_carriers,
        alpha=line.alpha,
        number_share=line.number_share,
        mobility_share=line.mobility_share,
        amplitude_fit=line.fitted * np.abs(request.signal),
    )
    if np.isinf(line.errors).any():
        found.warnings.append("k1 and k2 need its amplitude at three or more gate voltages.")
        return
    for name, value, error in zip(
        ("k1", "k2"), line.coefficients, np.hypot(line.errors, from_position), strict=True
    ):
        found.tell(name, value, error)
    if charging or line.significant:
        found.values["kind"] = "acceptor" if line.charging == sign else "donor"
    if not charging and np.nanmedian(relative) < 0:
        found.warnings.append(
            "Capture lowers the channel's resistance, which decides its `kind`. If the amplifier inverts, "
            "pass the other kind."
        )
    if np.nanmedian(np.abs(relative)) > 1 / 3:
        found.warnings.append(
            "Its step is over a third of the signal, so k1 and k2 mean little: check the gain."
        )
