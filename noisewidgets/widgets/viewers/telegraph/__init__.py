"""Viewers of time traces and of single traps."""

from noisewidgets.widgets.viewers.telegraph.trace import TraceViewer
from noisewidgets.widgets.viewers.telegraph.trap_physics import TrapPhysicsViewer

__all__ = ["TraceViewer", "TrapPhysicsViewer"]
