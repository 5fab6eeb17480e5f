"""Traps under a changing gate voltage: the threshold's drift under stress, and its recovery."""

from noisewidgets.models.stress.band import TrapBand
from noisewidgets.models.stress.protocol import StressProtocol, hysteresis
from noisewidgets.models.stress.response import simulate_stress

__all__ = ["StressProtocol", "TrapBand", "hysteresis", "simulate_stress"]
