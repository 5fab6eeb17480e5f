"""The terms of a noise spectrum, and the trap density from 1/f noise against bias."""

from noisewidgets.extract.noise.cnf.fit import fit_cnf
from noisewidgets.extract.noise.spectrum.fit import fit_spectrum

__all__ = ["fit_cnf", "fit_spectrum"]
