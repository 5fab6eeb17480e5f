"""Single traps: their times, their steps and the traces that they make."""

from noisewidgets.models.telegraph.band_diagram import Bands, Bias, bands, moved_to, switching, with_times
from noisewidgets.models.telegraph.groups import COLUMNS as COMPLEX_COLUMNS
from noisewidgets.models.telegraph.kinetics import OUTPUTS, as_traps, trap_kinetics, trap_names
from noisewidgets.models.telegraph.rates import Rates, TrapFields, rates_at, trap_rates
from noisewidgets.models.telegraph.table import INDEPENDENT, TAU_C, TAU_E, TrapArrays, telegraph, trap_index
from noisewidgets.models.telegraph.trace import APERTURE, simulate_trace
from noisewidgets.models.telegraph.trap import EXCHANGES, KINDS, Trap

__all__ = [
    "APERTURE",
    "COMPLEX_COLUMNS",
    "EXCHANGES",
    "INDEPENDENT",
    "KINDS",
    "OUTPUTS",
    "TAU_C",
    "TAU_E",
    "Bands",
    "Bias",
    "Rates",
    "Trap",
    "TrapArrays",
    "TrapFields",
    "as_traps",
    "bands",
    "moved_to",
    "rates_at",
    "simulate_trace",
    "switching",
    "telegraph",
    "trap_index",
    "trap_kinetics",
    "trap_names",
    "trap_rates",
    "with_times",
]
