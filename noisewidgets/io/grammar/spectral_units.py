"""The units in which analysers show a noise spectrum."""

import re
from typing import NamedTuple

import numpy as np

from noisewidgets.io.grammar.units import Scale, parse_unit, split_factor
from noisewidgets.physics.constants import Array

_PER_ROOT_HZ = r"/(sqrt|rt|root)hz|/hz\^?(0\.5|1/2)|hz\^?-(0\.5|1/2)"
_PER_HZ = r"/hz|hz\^?-1"


class SpectralUnit(NamedTuple):
    """How a reading becomes a power: out of dB if `decibel`, to SI by `scale`, to the `exponent`, × `share`.

    The exponent is 2 for an amplitude and 1 for a power. `share` is 1/2 for a peak value, times any stated
    factor. The power is per Hz if the unit is a `density`, and otherwise per bin.
    """

    scale: Scale
    exponent: int
    density: bool
    decibel: bool = False
    share: float = 1.0
    says_rms: bool = True

    @property
    def psd_units(self) -> str:
        return {"1": "1/Hz", "W": "W/Hz", "": ""}.get(self.scale.base, f"{self.scale.base}^2/Hz")

    def power(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            if self.decibel:
                values = 10 ** (values / (10 * self.exponent))
            if self.exponent == 1 and self.scale.base != "W":
                return self.scale._replace(exponent=2 * self.scale.exponent).apply(values) * self.share
            return self.scale.apply(values) ** self.exponent * self.share


def parse_spectral_unit(text: str) -> SpectralUnit | None:
    """Understand "V^2/Hz", "nV/√Hz", "dBV/rtHz", "dBm/Hz", "Vrms", "dBV" and their kin."""
    text, factor = split_factor(text)
    text = re.sub(r"[\s(){}*_]", "", re.sub(r"(?i) per ", "/", text))
    text, per_root = re.subn(f"(?i)({_PER_ROOT_HZ})$", "", text)
    text, per_hz = re.subn(f"(?i)({_PER_HZ})$", "", text)
    text, decibel = re.subn(r"(?i)^db(re1?)?", "", text)
    marks = re.findall(r"(?i)rms|pk-?pk|p-?p|pk|peak", text)
    text, squared = re.subn(r"\^?2$", "", re.sub(r"(?i)rms|pk-?pk|p-?p|pk|peak", "", text))
    mark = marks[0].lower() if marks else ""
    density = bool(per_root or per_hz)
    scale = parse_unit(text)
    if decibel and text.lower() == "m":
        scale = Scale("W", -3)
    elif density and text.lower() in ("1", "c" if decibel else ""):
        scale, squared = Scale("1"), per_hz
    if scale is None or (decibel and factor) or scale.base not in ("V", "A", "W", "1", "Hz", "ohm", "S", "F"):
        return None
    exponent = 1 if squared or scale.base == "W" else 2
    # In dB, "per Hz" and "per root Hz" mean the same. Otherwise they must fit the power of the unit.
    if density and not decibel and bool(per_root) != (exponent == 2):
        return None
    share = {"": 1, "rms": 1, "pk": 1 / 2, "peak": 1 / 2}.get(mark, 1 / 8) * 10.0 ** (factor * exponent)
    return SpectralUnit(
        scale, exponent, density, bool(decibel), share, bool(mark or density or decibel or exponent == 1)
    )
