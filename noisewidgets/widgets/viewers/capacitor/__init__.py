"""The viewer of the MOS capacitor."""

from noisewidgets.widgets.viewers.capacitor.conductance import ConductanceViewer

__all__ = ["ConductanceViewer"]
