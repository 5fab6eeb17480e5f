"""The transistor's own curves."""

from noisewidgets.widgets.viewers.device.curves import DeviceCurveViewer

__all__ = ["DeviceCurveViewer"]
