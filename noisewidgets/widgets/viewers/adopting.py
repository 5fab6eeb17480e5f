"""From what a fit found in a measured signal to the model's own parameters."""

from noisewidgets.experiment import results
from noisewidgets.models.device import channel
from noisewidgets.models.telegraph import Trap, with_times
from noisewidgets.units import nm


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
