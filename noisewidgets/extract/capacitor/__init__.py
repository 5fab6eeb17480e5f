"""Interface states from a capacitor's admittance."""

from noisewidgets.extract.capacitor.conductance import AREA, fit_conductance

__all__ = ["AREA", "fit_conductance"]
