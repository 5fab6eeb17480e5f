"""Assignments in which each student has their own simulated measurements. See docs/teaching.md.

The public names are those of ``__init__.pyi``, and are imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
