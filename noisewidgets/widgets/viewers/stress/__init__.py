"""The viewer of stress and recovery."""

from noisewidgets.widgets.viewers.stress.drift import StressViewer

__all__ = ["StressViewer"]
