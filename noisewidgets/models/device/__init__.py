"""The transistor, and the state of its channel at a bias."""

from noisewidgets.models.device import channel
from noisewidgets.models.device.characteristic import State
from noisewidgets.models.device.cv_curve import CVCurve
from noisewidgets.models.device.equilibrium import (
    VBS,
    at_rest,
    back_bias,
    cold_limits,
    electrostatics,
    gate_voltage,
    limits,
)
from noisewidgets.models.device.fermi_level import FermiLevel, at_band_bending, at_gate_voltage
from noisewidgets.models.device.materials import DIELECTRICS, SEMICONDUCTORS, Layer, Semiconductor
from noisewidgets.models.device.measured_charge import gives_potential
from noisewidgets.models.device.mosfet import MODELS, REFERENCE_TEMPERATURE, SIO2_BAND_OFFSET, Device
from noisewidgets.models.device.profile import potential_profile
from noisewidgets.models.device.stack import as_layers, shares, totals

__all__ = [
    "DIELECTRICS",
    "MODELS",
    "REFERENCE_TEMPERATURE",
    "SEMICONDUCTORS",
    "SIO2_BAND_OFFSET",
    "VBS",
    "CVCurve",
    "Device",
    "FermiLevel",
    "Layer",
    "Semiconductor",
    "State",
    "as_layers",
    "at_band_bending",
    "at_gate_voltage",
    "at_rest",
    "back_bias",
    "channel",
    "cold_limits",
    "electrostatics",
    "gate_voltage",
    "gives_potential",
    "limits",
    "potential_profile",
    "shares",
    "totals",
]
