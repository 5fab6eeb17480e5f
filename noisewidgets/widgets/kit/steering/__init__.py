"""What every viewer of a measurement shares: its pickers, and the steering of its fit with the mouse."""

from noisewidgets.widgets.kit.steering.declarations import Entry, Menu, Parameter
from noisewidgets.widgets.kit.steering.fitting import FitViewer, Job
from noisewidgets.widgets.kit.steering.measuring import MeasurementViewer
from noisewidgets.widgets.kit.steering.verdict import (
    fit_curve,
    is_trusted,
    trusted_flags,
    usable,
    verdict_text,
)

__all__ = [
    "Entry",
    "FitViewer",
    "Job",
    "MeasurementViewer",
    "Menu",
    "Parameter",
    "fit_curve",
    "is_trusted",
    "trusted_flags",
    "usable",
    "verdict_text",
]
