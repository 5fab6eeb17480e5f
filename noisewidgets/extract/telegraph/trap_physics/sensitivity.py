"""How far a trap's numbers move with what its times do not fix: the form, the position and the device."""

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.extract.telegraph.trap_physics.analysis import describe
from noisewidgets.extract.telegraph.trap_physics.findings import Findings, Request
from noisewidgets.extract.telegraph.trap_physics.kinetics_fit import DECISIVE, KineticsFit
from noisewidgets.extract.verdict import Gravity
from noisewidgets.models.device import Device, gives_potential
from noisewidgets.physics.constants import EPS_0
from noisewidgets.units import nm

UNSTATED_SLOPE = 0.5e-3  # V/K. The thresholds of Nour 2015 move by up to four times this
NOTABLE_SHIFT = 0.1  # of the depth
# Under a thinner oxide than this, a charge sheet's depth is not trusted. Under a thicker one it stands, with
# a warning, as the figure that compares with those of Nour 2015. So does that of the classical model, which
# nobody gets without asking for it.
THIN_OXIDE = 3 * nm


def weigh_assumptions(request: Request, fit: KineticsFit, found: Findings) -> None:
    """Widen the errors in `found`, and add the doubts that remain."""
    if fit.rival is not None:
        found.widen(_found(request, fit.refitted(fit.rival), found), 1 / 3)
    if found.errors.get("depth", 0) > 0:
        _weigh_position(request, fit, found)
        _weigh_quantisation(request.device, fit, found)
    is_off_centre = abs(fit.values["position"] - 0.5) > max(0.25, 2.5 * fit.fit.errors["position"])
    if "position" in fit.fit.free and not fit.reach.drain and is_off_centre:
        # At one V_DS only the shape of τ_c puts it there, and that shape is the least sure part of the model.
        found.widen(_found(request, fit.refitted(held={"position": _middle(request)}), found), 1 / 2)
    errors, stated = dict(request.device_errors), request.device
    if (
        fit.reach.temperature
        and stated.vth is not None
        and not stated.vth_slope
        and "vth_slope" not in errors
    ):
        errors["vth_slope"] = UNSTATED_SLOPE
        found.doubt(
            Gravity.NOTE,
            "The device's threshold is the same at every temperature, which a real one is not, so the errors "
            f"allow for a slope of ±{UNSTATED_SLOPE * 1e3:g} mV/K. Give `vth_slope` to narrow them.",
        )
    for name, error in errors.items():
        for device in _either_side(request.device, name, error):
            held = {"depth": min(fit.values["depth"], device.tox)} if "depth" not in fit.fit.free else {}
            found.widen(_found(request, fit.refitted(device=device, held=held), found), 0.5**0.5)


def _middle(request: Request) -> float:
    return float(np.clip(0.5, *request.bounds.get("position", (0, 1))))


def _found(request: Request, fit: KineticsFit, like: Findings) -> Findings:
    return describe(request, fit, Findings(like.readings, other=None))


def _either_side(device: Device, name: str, error: float) -> list[Device]:
    """The device with one field a standard error lower and higher; twice one side if the other is invalid."""
    sides = []
    for step in (-error, error):
        try:
            sides.append(device.replace(**{name: getattr(device, name) + step}))
        except InputError:
            continue
    if not sides:
        raise InputError(f"device_errors[{name!r}]={error:g} takes {name} out of its range. Give it in SI.")
    return sides * (2 // len(sides))


def _weigh_position(request: Request, fit: KineticsFit, found: Findings) -> None:
    """Near saturation the depth goes as 1/sqrt(1 - y), which a linear error does not cover."""
    if np.isfinite(found.errors["position"]) or not np.any(request.bias.vds):
        return
    depth, reach = found.values["depth"], 0.0
    for places in ([0.02], [0.97, 0.9, 0.75]):
        for place in np.clip(places, *request.bounds.get("position", (0, 1))):
            moved = fit.refitted(held={"position": float(place)})
            if (moved.chosen.chi2 - fit.chosen.chi2) / fit.widening**2 < 9:
                reach = max(reach, abs(moved.values["depth"] - depth))
                break
    found.errors["depth"] = max(found.errors["depth"], reach / 3)
    found.doubt(
        Gravity.DISTRUST,
        f"At this V_DS its depth rests on its place along the channel, and may be off by {reach / nm:.2g} "
        "nm. Measure at a smaller V_DS, sweep V_DS forward and in reverse, or fix the position.",
        reach > max(0.5 * depth, 0.3 * nm),
    )


def _weigh_quantisation(device: Device, fit: KineticsFit, found: Findings) -> None:
    """Say if the quantum model, without any measured C-V curve, gives another depth."""
    by_curve = gives_potential(device)
    found.doubt(
        Gravity.DISTRUST,
        "The C-V curve reaches C_ox, so the device's tox is the electrical thickness, and the quantum model "
        "counts the channel's own thickness twice. Give the physical one.",
        device.model == "quantum" and device.cv is not None and not by_curve,
    )
    if device.model == "quantum" and not by_curve:
        return
    try:
        quantum = device.replace(model="quantum", cv=None if by_curve else device.cv)
        quantum = quantum if device.vth is not None else quantum.replace(vth=device.threshold(295.0))
        other = fit.refitted(device=quantum, held={"position": fit.values["position"]})
    except InputError:  # a film that the quantum model cannot solve
        return
    depth, moved = found.values["depth"], other.values["depth"]
    if abs(moved - depth) <= max(NOTABLE_SHIFT * depth, 0.01 * nm):
        return
    shift = f"its depth from {depth / nm:.2f} to {moved / nm:.2f} nm"
    if by_curve:
        text = f"Without the C-V curve the quantum model would move {shift}. Check tox and the curve's area."
        found.doubt(Gravity.CAUTION, text)
        return
    is_thin = device.model == "charge-sheet" and device.cox > 3.9 * EPS_0 / THIN_OXIDE
    is_refuted = (other.chosen.chi2 - fit.chosen.chi2) / fit.widening**2 > 4 * DECISIVE
    found.doubt(
        Gravity.DISTRUST if is_thin and not is_refuted else Gravity.CAUTION,
        f"The quantisation of the inversion layer, which the {device.model} model leaves out, would move "
        f'{shift}. Give the device model="quantum" and its physical oxide.',
    )
