"""The terms of a noise spectrum, the trap density from 1/f noise against bias, and compact models' values."""

from noisewidgets.extract.noise.cnf.fit import fit_cnf
from noisewidgets.extract.noise.compact.convert import compact_noise
from noisewidgets.extract.noise.spectrum.fit import fit_spectrum

__all__ = ["compact_noise", "fit_cnf", "fit_spectrum"]
