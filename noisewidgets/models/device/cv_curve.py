"""A measured gate-channel capacitance, as the source of the inversion charge (Nour 2015, 3.4 and 5.3.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import UF_PER_CM2, VGS, Quantity

CAPACITANCE = Quantity("gate-channel capacitance per area", "F/m^2", 0, 0.2, UF_PER_CM2)
SMALLEST_OXIDE_CAPACITANCE = 1e-5  # F/m², that of 3.5 µm of SiO2


@dataclass(frozen=True, kw_only=True)
class CVCurve:
    """Gate-channel `capacitance` in F/m² of drawn area, overlap included, against `vgs` in V, at 295 K.

    The curve must reach from below threshold, where only the overlap is left, into strong inversion.

    Examples
    --------
    >>> curve = nw.CVCurve(vgs=[0.0, 0.5, 1.0], capacitance=[3e-4, 2e-3, 3e-3])
    >>> round(curve.overlap_fraction, 3)
    0.1
    """

    vgs: Sequence[float]
    capacitance: Sequence[float]

    def __post_init__(self) -> None:
        vgs, capacitance = VGS.numbers("vgs", self.vgs), CAPACITANCE.numbers("capacitance", self.capacitance)
        if vgs.ndim != 1 or vgs.shape != capacitance.shape or len(np.unique(vgs)) != max(len(vgs), 3):
            raise InputError("A C-V curve needs one capacitance for each of three or more different vgs.")
        if capacitance.max() < SMALLEST_OXIDE_CAPACITANCE:
            raise InputError(
                f"The capacitance peaks at {capacitance.max():g}: divide F by the area, for F/m²."
            )
        if capacitance.min() > 0.9 * capacitance.max():
            raise InputError("This C-V curve is flat: it must run from below threshold into inversion.")
        order = np.argsort(vgs)
        object.__setattr__(self, "vgs", tuple(vgs[order].tolist()))
        object.__setattr__(self, "capacitance", tuple(capacitance[order].tolist()))

    @classmethod
    def from_points(cls, *, overlap: float, at_zero: float, inversion: float, vth: float) -> "CVCurve":
        """The logistic curve centred on `vth` through three capacitances in F/m².

        They are those in accumulation, at V_GS = 0 and in strong inversion.
        """
        overlap, at_zero, inversion = CAPACITANCE.numbers("capacitance", [overlap, at_zero, inversion])
        if not overlap < at_zero < (overlap + inversion) / 2 or VGS.scalar("vth", vth) == 0:
            raise InputError(
                "Three C-V points need overlap < at_zero < (overlap + inversion)/2 and a vth other than 0: "
                "the device must be off at V_GS = 0."
            )
        width = vth / np.log((inversion - at_zero) / (at_zero - overlap))
        steps = np.linspace(-20, 20, 401)
        capacitance = overlap + (inversion - overlap) / (1 + np.exp(-steps))
        return cls(vgs=(vth + width * steps).tolist(), capacitance=capacitance.tolist())

    @property
    def overlap_fraction(self) -> float:
        """The share of the drawn gate that lies over source and drain."""
        return min(self.capacitance) / max(self.capacitance)

    def intrinsic(self, sign: float) -> tuple[Array, Array]:
        """Rising gate voltages, mirrored by `sign`, and the capacitance per channel area without overlap."""
        rising = slice(None, None, int(sign))
        knots, measured = sign * np.array(self.vgs)[rising], np.array(self.capacitance)[rising]
        if np.argmax(measured) < np.argmin(measured):
            polarity = "n" if sign > 0 else "p"
            raise InputError(
                f"The C-V curve falls towards inversion: it is not that of a {polarity}-channel."
            )
        return knots, (measured - measured.min()) / (1 - self.overlap_fraction)
