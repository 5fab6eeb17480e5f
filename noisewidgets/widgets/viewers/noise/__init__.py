"""Viewers of spectra and of populations of devices."""

from noisewidgets.widgets.viewers.noise.population import PopulationViewer
from noisewidgets.widgets.viewers.noise.spectrum import SpectrumViewer

__all__ = ["PopulationViewer", "SpectrumViewer"]
