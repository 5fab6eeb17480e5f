"""Plots of one's own functions and Datasets, with all that the built-in viewers have."""

from noisewidgets.widgets.live.exploring import explore
from noisewidgets.widgets.live.live_plot import LivePlot

__all__ = ["LivePlot", "explore"]
