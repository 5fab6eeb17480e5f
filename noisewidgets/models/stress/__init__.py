"""Traps under a changing gate voltage: the threshold's drift under stress, and its recovery."""

from noisewidgets.models.stress.band import TrapBand
from noisewidgets.models.stress.protocol import Outline, StressProtocol, hysteresis, outline
from noisewidgets.models.stress.response import simulate_stress, stress_limits

__all__ = [
    "Outline",
    "StressProtocol",
    "TrapBand",
    "hysteresis",
    "outline",
    "simulate_stress",
    "stress_limits",
]
