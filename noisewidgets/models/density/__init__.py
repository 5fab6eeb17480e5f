"""One density of oxide traps, and what each measurement sees of it."""

from noisewidgets.models.density.oxide_traps import DEFAULT_TAU0, TAU0, OxideTraps, check_window

__all__ = ["DEFAULT_TAU0", "TAU0", "OxideTraps", "check_window"]
