"""Which of a trap's levels is the filled one, and whether it trades carriers with the channel or the gate.

As the channel turns on, a trap that exchanges with it fills, and one that exchanges with the gate empties. So
two levels, high and low, can always be read both ways, each with its own depth.
"""

import numpy as np

from noisewidgets.extract.arrhenius import SIGNIFICANT, fit_linear
from noisewidgets.extract.telegraph.trap_physics.findings import Findings, Request
from noisewidgets.extract.telegraph.trap_physics.kinetics_fit import (
    DECISIVE,
    KineticsFit,
    fit_kinetics,
    scores,
)
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import PARAMETERS, Kinetics
from noisewidgets.extract.telegraph.trap_physics.problem import Reach
from noisewidgets.extract.telegraph.trap_physics.sweep_points import Readings
from noisewidgets.extract.verdict import Gravity
from noisewidgets.models.telegraph import EXCHANGES
from noisewidgets.physics.constants import thermal_voltage

# In χ², against a reading: that it is of the rarer kind, and that capture would lower the resistance.
GATE_HANDICAP, SIGN_HANDICAP = 2.0, 8.0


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
    columns += [bias.vbs * inverse_kt] * bool(np.ptp(bias.vbs) > 1e-3)
    line = fit_linear(np.stack(columns, axis=-1), ratio[both], np.hypot(*readings.errors[both, :2].T))
    return int(np.sign(line.values[0])) if abs(line.values[0]) > SIGNIFICANT * line.errors[0] else 0


def fit_readings(request: Request, readings: Readings) -> Findings:
    """Orient the readings and fit them. Both times must have been seen."""
    trend = gate_trend(request, readings)
    if request.by_level and request.filled == "auto":
        return _from_levels(request, readings, trend)
    found = _oriented(request, readings, request.filled != "low")
    trend *= -1 if request.filled == "low" else 1
    at_gate = request.exchange == "gate" or (request.exchange == "auto" and trend < 0)
    if trend == (1 if at_gate else -1):
        found.doubt(
            Gravity.NO_RESULT,
            f"It {'fills' if at_gate else 'empties'} as the channel turns on, so it does not exchange with "
            f"the {request.exchange}, and was not fitted. Either τ_c and τ_e are swapped, or `exchange` is "
            "wrong.",
        )
        return found
    found.fit = _fit(request, found.readings, at_gate)
    if at_gate and request.exchange == "auto":
        swapped = _fit(request, found.readings.oriented(False), False)
        if _lead(swapped, found.fit) > DECISIVE:
            found.fit = None
            found.doubt(
                Gravity.NO_RESULT,
                "It empties as the channel turns on, but its times are those of a trap at the channel with "
                'τ_c and τ_e swapped, so it was not fitted. Pass tau_high and tau_low, or exchange="gate".',
            )
        elif _lead(found.fit, swapped) < DECISIVE:
            found.other = swapped
            found.doubt(
                Gravity.CAUTION,
                "It empties as the channel turns on, so it exchanges with the gate. If instead τ_c and τ_e "
                "are swapped, it exchanges with the channel and lies at `other_depth`.",
            )
    return found


def _from_levels(request: Request, readings: Readings, trend: int) -> Findings:
    if not trend:
        stated = readings.filled_high[np.isfinite(readings.logs).any(axis=1)]
        found = _oriented(request, readings, bool(2 * stated.sum() >= stated.size))
        found.doubt(
            Gravity.DISTRUST,
            "The sweep does not show which of its levels is the filled one, so the "
            f"{'high' if found.values['filled_high'] else 'low'} one was taken. Sweep V_GS, or pass "
            "`filled`.",
        )
        found.fit = _fit(request, found.readings, request.exchange == "gate")
        return found
    ways = {"channel": [False], "gate": [True], "auto": [False, True]}[request.exchange]
    both = [_oriented(request, readings, (trend > 0) != at_gate) for at_gate in ways]
    fits = [_fit(request, found.readings, at_gate) for found, at_gate in zip(both, ways, strict=True)]
    for found, fit in zip(both, fits, strict=True):
        found.fit = fit
    if len(ways) == 1:
        return both[0]
    # +1 if capture from the channel would raise the resistance, as the loss of a carrier does; 0 if unknown.
    usual = 0 if request.high_is_resistive is None else trend * (1 if request.high_is_resistive else -1)
    lead = _lead(*fits)
    best = int(lead + GATE_HANDICAP + SIGN_HANDICAP * usual < 0)
    found = both[best]
    is_simpler = (-lead if best else lead) >= DECISIVE
    # Capture from the channel often departs from the simple forms, so needing more terms does not rule it
    # out.
    if is_simpler and not (best and _lead(fits[1], fits[0], priced=False) < DECISIVE):
        return found
    found.other = fits[1 - best]
    fits_both = (
        f"Its times fit a trap that exchanges with the {EXCHANGES[best]}, at `depth`, and one that exchanges "
        f"with the {EXCHANGES[1 - best]}, at `other_depth`."
    )
    if (usual < 0 and is_simpler) if best else usual > 0:
        found.doubt(
            Gravity.CAUTION, f"{fits_both} The first was taken, since capture then raises the resistance."
        )
    else:
        found.values["exchange"] = "unknown"
        mend = "Say which level is the filled one with `filled`, or choose with `exchange`."
        found.doubt(Gravity.DISTRUST, f"{fits_both} {mend}")
    return found


def _oriented(request: Request, readings: Readings, filled_high: bool) -> Findings:
    if not request.by_level:
        return Findings(readings)
    return Findings(readings.oriented(filled_high), values={"filled_high": filled_high})


def _lead(first: KineticsFit, second: KineticsFit, *, priced: bool = True) -> float:
    """By how much χ² the data prefer the first. A time that was left out as wild counts as a miss."""
    candidates = [
        fit.chosen._replace(extra=priced * fit.chosen.extra + fit.n_wild) for fit in (first, second)
    ]
    return float(np.diff(scores(candidates, first.problem.known_noise))[0])


def _fit(request: Request, readings: Readings, at_gate: bool) -> KineticsFit:
    logs = np.where(readings.trusted[:, None], readings.logs[:, :2], np.nan)
    pivot = float(np.mean(request.bias.vgs[np.isfinite(logs).any(axis=1)]))
    by_layer = "energy" in {*request.fixed, *request.bounds}
    model = Kinetics(request.device, request.bias, pivot, by_layer=by_layer, at_gate=at_gate)
    fixed = {name: value for name, value in request.fixed.items() if name in PARAMETERS}
    return fit_kinetics(model, logs, readings.errors[:, :2], request.forms, fixed, request.bounds)
