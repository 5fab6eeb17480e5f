"""Traps from a time trace, and their place and energies from a sweep of traces."""

from noisewidgets.extract.telegraph.doubts import NO_TRAP
from noisewidgets.extract.telegraph.simple_methods import (
    dwell_histogram,
    find_levels,
    threshold_trace,
    time_lag,
)
from noisewidgets.extract.telegraph.single_steps import find_steps
from noisewidgets.extract.telegraph.splitting import split_trace
from noisewidgets.extract.telegraph.trap_physics.fit import fit_trap_physics
from noisewidgets.extract.telegraph.traps import extract_traps

__all__ = [
    "NO_TRAP",
    "dwell_histogram",
    "extract_traps",
    "find_levels",
    "find_steps",
    "fit_trap_physics",
    "split_trace",
    "threshold_trace",
    "time_lag",
]
