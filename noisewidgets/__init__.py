"""Traps in transistor gate oxides: telegraph noise, 1/f noise, capacitor loss and RF dispersion.

The public names are those of ``__init__.pyi``. Each is imported on first use, so that a script which only
computes never loads the widgets or the compiler.
"""

import lazy_loader

from noisewidgets import moved as _moved

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_moved.install()
