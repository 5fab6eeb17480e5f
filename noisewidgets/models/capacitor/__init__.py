"""The admittance and noise of a MOS capacitor."""

from noisewidgets.models.capacitor.interface import MODELS, SERIES_RESISTANCE, interface_response
from noisewidgets.models.capacitor.states import BAND_BENDING, DIT, SIGMA, Gap, InterfaceStates
from noisewidgets.models.capacitor.surface import MID_GAP_MARGIN, gate_range, limits_passed, mid_gap_bending

__all__ = [
    "BAND_BENDING",
    "DIT",
    "MID_GAP_MARGIN",
    "MODELS",
    "SERIES_RESISTANCE",
    "SIGMA",
    "Gap",
    "InterfaceStates",
    "gate_range",
    "interface_response",
    "limits_passed",
    "mid_gap_bending",
]
