"""Viewers of time traces and of single traps."""

from noisewidgets.widgets.viewers.telegraph.bands import (
    BandDiagramViewer,
    band_chart,
    bands_at,
    formula,
    trap_colours,
    trap_places,
)
from noisewidgets.widgets.viewers.telegraph.trace import TraceViewer
from noisewidgets.widgets.viewers.telegraph.trap_physics import TrapPhysicsViewer

__all__ = [
    "BandDiagramViewer",
    "TraceViewer",
    "TrapPhysicsViewer",
    "band_chart",
    "bands_at",
    "formula",
    "trap_colours",
    "trap_places",
]
