"""Emission times from the recovery after stress: of single defects, or as a distribution."""

from noisewidgets.extract.stress.defects import fit_defects
from noisewidgets.extract.stress.recovery import fit_recovery

__all__ = ["fit_defects", "fit_recovery"]
