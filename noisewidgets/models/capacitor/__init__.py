"""The admittance and noise of a MOS capacitor."""

from noisewidgets.models.capacitor.interface import (
    BAND_BENDING,
    DIT,
    MID_GAP_MARGIN,
    MODELS,
    SERIES_RESISTANCE,
    SIGMA,
    InterfaceStates,
    interface_response,
    limits_passed,
    mid_gap_bending,
)

__all__ = [
    "BAND_BENDING",
    "DIT",
    "MID_GAP_MARGIN",
    "MODELS",
    "SERIES_RESISTANCE",
    "SIGMA",
    "InterfaceStates",
    "interface_response",
    "limits_passed",
    "mid_gap_bending",
]
