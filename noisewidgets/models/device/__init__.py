"""The transistor, and the state of its channel at a bias."""

from noisewidgets.models.device import channel
from noisewidgets.models.device.cv_curve import CVCurve
from noisewidgets.models.device.fermi_level import FermiLevel, at_band_bending, at_gate_voltage
from noisewidgets.models.device.mosfet import REFERENCE_TEMPERATURE, SIO2_BAND_OFFSET, Device

__all__ = [
    "REFERENCE_TEMPERATURE",
    "SIO2_BAND_OFFSET",
    "CVCurve",
    "Device",
    "FermiLevel",
    "at_band_bending",
    "at_gate_voltage",
    "channel",
]
