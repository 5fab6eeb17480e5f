"""The small-signal elements and the trap density from a measured two-port."""

from noisewidgets.extract.rf.density import rf_trap_density
from noisewidgets.extract.rf.fit import fit_small_signal, fitted_model
from noisewidgets.extract.rf.pads import deembed

__all__ = ["deembed", "fit_small_signal", "fitted_model", "rf_trap_density"]
