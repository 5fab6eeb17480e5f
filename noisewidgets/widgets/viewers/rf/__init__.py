"""Viewers of two-ports."""

from noisewidgets.widgets.viewers.rf.fit import RFFitViewer, rf_density
from noisewidgets.widgets.viewers.rf.smith import SmithViewer
from noisewidgets.widgets.viewers.rf.y_parameters import YParameterViewer

__all__ = ["RFFitViewer", "SmithViewer", "YParameterViewer", "rf_density"]
