"""Assignments in which each student has their own simulated measurements. See docs/teaching.md."""

from noisewidgets.course.handout import Handout

__all__ = ["Handout"]
