"""Noise spectra, 1/f noise, and populations of devices."""

from noisewidgets.models.noise.flicker import GAMMA, OMEGA, flicker_noise
from noisewidgets.models.noise.population import simulate_population
from noisewidgets.models.noise.species import TrapSpecies, draw_traps, settle_seed
from noisewidgets.models.noise.spectrum import noise_spectrum
from noisewidgets.models.noise.welch import JUMP_SAMPLES, WELCH_LABELS, estimate_spectrum, first_clean_bin

__all__ = [
    "GAMMA",
    "JUMP_SAMPLES",
    "OMEGA",
    "WELCH_LABELS",
    "TrapSpecies",
    "draw_traps",
    "estimate_spectrum",
    "first_clean_bin",
    "flicker_noise",
    "noise_spectrum",
    "settle_seed",
    "simulate_population",
]
