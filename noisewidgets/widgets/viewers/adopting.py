"""From what a fit found in a measured signal to the model's own parameters."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.experiment import results
from noisewidgets.models.device import channel
from noisewidgets.models.telegraph import Trap, with_times
from noisewidgets.units import nm
from noisewidgets.widgets.kit.steering import usable
from noisewidgets.widgets.viewers.curves import units_of

_COUPLED = {"tau_c": "capture_factor", "tau_e": "emission_factor", "amplitude": "step_factor"}


def volts_per(e: results.Settings, units: str) -> float | None:
    """The change of the model's drain voltage for one unit of a signal. None unless it is in V or A."""
    if units != "A":
        return 1.0 if units == "V" else None
    # What lowers the current at constant voltage raises the voltage at constant current.
    current = abs(float(channel.drain_current(e.device, e.vgs, e.vds, e.temperature).id))
    return -abs(e.vds) / current if current and e.vds else None


def trap_with(e: results.Settings, tau_c: float, tau_e: float, step: float, units: str) -> Trap:
    """A trap with these times at the model's bias, and this step on filling. Its depth is assumed."""
    start, factor = Trap(depth=min(1.5 * nm, e.device.tox / 4)), volts_per(e, units)
    return with_times(start, e.device, results.bias(e), tau_c, tau_e, factor and factor * step)


def traps_from_trace(e: results.Settings, fit: xr.Dataset) -> list[Trap]:
    """The traps that `extract_traps` found, with their bursts and their ties to one another."""
    places, traps = usable(fit, "tau_c").tolist(), []
    per_trap = {str(name): each.values for name, each in fit.variables.items() if each.dims == ("trap",)}
    for place in places:
        found = {name: column[place].item() for name, column in per_trap.items()}
        own = np.array([found[name] for name in _COUPLED])
        extras: dict[str, Any] = {"name": f"found {place + 1}"}
        if found["parent"] in places:
            extras["requires"] = f"found {found['parent'] + 1}"
        if np.isfinite(found.get("tau_active", np.nan)):
            extras |= {name: found[name] for name in ("tau_active", "tau_dormant")}
            extras["rests"] = "filled" if found["dormant_filled"] else "empty"
        if (other := found.get("coupled_to", -1)) in places:
            changed = np.array([found[f"coupled_{name}"] for name in _COUPLED])
            # The fit's coupled values hold while the other trap is high; a Trap's, while that one is filled.
            own, changed = (own, changed) if found["coupled_when_filled"] else (changed, own)
            extras |= {
                "coupled_to": f"found {other + 1}",
                **dict(zip(_COUPLED.values(), changed / own, strict=True)),
            }
        step = own[2] if found["filled_high"] else -own[2]
        traps.append(trap_with(e, own[0], own[1], step, units_of(fit, "amplitude")).replace(**extras))
    return traps
