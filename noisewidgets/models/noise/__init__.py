"""Noise spectra, 1/f noise, and populations of devices."""

from noisewidgets.models.noise.flicker import OMEGA, flicker_noise
from noisewidgets.models.noise.population import simulate_population
from noisewidgets.models.noise.species import TrapSpecies, draw_traps, settle_seed
from noisewidgets.models.noise.spectrum import estimate_spectrum, noise_spectrum

__all__ = [
    "OMEGA",
    "TrapSpecies",
    "draw_traps",
    "estimate_spectrum",
    "flicker_noise",
    "noise_spectrum",
    "settle_seed",
    "simulate_population",
]
