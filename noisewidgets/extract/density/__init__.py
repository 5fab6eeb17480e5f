"""The trap densities from every kind of measurement, side by side."""

from noisewidgets.extract.density.collect import collect_densities

__all__ = ["collect_densities"]
