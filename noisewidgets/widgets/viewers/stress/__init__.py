"""The viewer of stress and recovery."""

from noisewidgets.widgets.viewers.stress.viewer import StressViewer, is_recovery

__all__ = ["StressViewer", "is_recovery"]
