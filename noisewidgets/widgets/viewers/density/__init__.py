"""The viewer of one trap density in every measurement."""

from noisewidgets.widgets.viewers.density.one_density import DensityViewer

__all__ = ["DensityViewer"]
