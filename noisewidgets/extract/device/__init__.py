"""A Device from its measured I-V and C-V curves."""

from noisewidgets.extract.device.fit import fit_device, fitted_device
from noisewidgets.extract.device.transfer_curve import TransferCurve

__all__ = ["TransferCurve", "fit_device", "fitted_device"]
