"""What a number means: its SI unit, its plausible range, and the unit that the field shows it in."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np
import xarray as xr

from noisewidgets import units as u
from noisewidgets.conversion import coords_in_si, in_units
from noisewidgets.errors import InputError

Sweepable: TypeAlias = Any
"""A number, a 1-D sequence (a dimension of its own name) or a DataArray (its own dimensions)."""


class Unit(NamedTuple):
    """A customary unit: its label, its size in SI, and the code that follows a number given in it."""

    label: str
    scale: float
    code: str

    def to_si(self, number: float) -> float:
        """What `number` followed by `code` comes to, to the last bit."""
        for operator, name, power in re.findall(r" ([*/]) (\w+)(?:\*\*(\d))?", self.code):
            size = getattr(u, name) ** int(power or 1)
            number = number * size if operator == "*" else number / size
        return number


NM = Unit("nm", u.nm, " * nm")
UM = Unit("µm", u.um, " * um")
UM2 = Unit("µm²", u.um**2, " * um**2")
CM2 = Unit("cm²", u.cm**2, " * cm**2")
PER_CM2 = Unit("cm⁻²", u.cm**-2, " / cm**2")
PER_CM3 = Unit("cm⁻³", u.cm**-3, " / cm**3")
PER_CM2_EV = PER_CM2._replace(label="cm⁻²eV⁻¹")
PER_CM3_EV = PER_CM3._replace(label="cm⁻³eV⁻¹")
CM3_PER_S = Unit("cm³/s", u.cm**3, " * cm**3")
CM2_PER_VS = CM2._replace(label="cm²/Vs")
UF_PER_CM2 = Unit("µF/cm²", u.uF / u.cm**2, " * uF / cm**2")
MV = Unit("mV", u.mV, " * mV")
UV = Unit("µV", u.uV, " * uV")
PV_S = Unit("pV·s", u.pV, " * pV")
MV_PER_K = MV._replace(label="mV/K")
MEV = Unit("meV", u.meV, " * meV")
FF = Unit("fF", u.fF, " * fF")
MS = Unit("mS", u.mS, " * mS")
US = Unit("µS", u.uS, " * uS")
FS_PER_RAD_S = Unit("fS·s", u.fS, " * fS")
PS = Unit("ps", u.ps, " * ps")
GHZ = Unit("GHz", u.GHz, " * GHz")


@dataclass(frozen=True)
class Quantity:
    """An input. `low` and `high` are inclusive and in SI; `zero` also admits 0, meaning "none of it"."""

    long_name: str
    units: str
    low: float = -math.inf
    high: float = math.inf
    shown: Unit | None = None
    zero: bool = False

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}

    def check(self, name: str, value: Sweepable) -> Sweepable:
        """Return `value` as a float, or as a read-only DataArray if it is swept."""
        if self._is_plainly_valid(value):
            return float(value)
        numbers = self.numbers(name, value)
        if numbers.ndim == 0:
            return float(numbers)
        numbers.flags.writeable = False
        if isinstance(value, xr.DataArray):
            checked = value.copy(deep=False, data=numbers)
            if "units" in value.attrs:
                checked.attrs = {**value.attrs, "units": self.units}
            return coords_in_si(checked)
        if numbers.ndim > 1:
            raise InputError(f"{name} has {numbers.ndim} axes: pass a DataArray, so that they have names.")
        return xr.DataArray(numbers, dims=name)

    def scalar(self, name: str, value: object) -> float:
        """Return `value` as a float, for an input that cannot be swept."""
        if self._is_plainly_valid(value):
            return float(value)
        numbers = self.numbers(name, value)
        if numbers.ndim:
            raise InputError(f"{name} must be a single number, not {numbers.size} of them.")
        return float(numbers)

    def numbers(self, name: str, value: object) -> np.ndarray:
        """Return a checked float copy of `value`, of any shape, converted if it carries other units."""
        value = in_units(name, value, self.units)
        try:
            given = np.asarray(value)
        except ValueError:
            given = np.asarray(None)
        if given.dtype.kind not in "iuf":
            raise InputError(f"{name}={value!r:.60} is not a real number or an array of them.")
        if given.size == 0:
            raise InputError(f"{name} is empty: give at least one value.")
        numbers = given.astype(float)
        refused = ~self._admits(numbers)
        if refused.any():
            raise InputError(self._refusal(name, float(numbers[refused].flat[0])))
        return numbers

    def _is_plainly_valid(self, value: object) -> TypeGuard[float]:
        """Most values are, and this is 20 times quicker than the general way."""
        return isinstance(value, float) and self.low <= value <= self.high and math.isfinite(value)

    def _admits(self, numbers: Any) -> Any:
        # The slack lets a limit through when it was typed in another unit, as 1e14 / cm**3.
        low, high = self.low - 1e-12 * abs(self.low), self.high + 1e-12 * abs(self.high)
        return (np.isfinite(numbers) & (numbers >= low) & (numbers <= high)) | (self.zero & (numbers == 0))

    def _refusal(self, name: str, value: float) -> str:
        if not math.isfinite(value):
            return f"{name}={value} is not a finite number."
        unit = "" if self.units == "1" else f" {self.units}"
        span = (
            f"{self.low:g}{unit} or more" if self.high == math.inf else f"{self.low:g} to {self.high:g}{unit}"
        )
        message = f"{name}={value:g} is out of range: the {self.long_name} must be {span}."
        if self.shown and self._admits(value * self.shown.scale):
            mend = f"{name}={value:g}{self.shown.code}"
            message += f" If it is in {self.shown.label}, write {mend} (from noisewidgets.units)."
        return message


VGS = Quantity("gate-source voltage", "V", -50, 50, MV)
VDS = Quantity("drain-source voltage", "V", -20, 20, MV)
TEMPERATURE = Quantity("temperature", "K", 1, 700)
FREQUENCY = Quantity("frequency", "Hz", 0, 1e14)
POSITIVE_FREQUENCY = Quantity("frequency", "Hz", 1e-12, 1e14)
SAMPLE_RATE = Quantity("sample rate", "Hz", 1e-9, 1e15)
TUNNELLING_LENGTH = Quantity("tunnelling length λ", "m", 0.01 * u.nm, 2 * u.nm, NM)
OXIDE_TRAP_DENSITY = Quantity("oxide trap density", "m^-3 eV^-1", 2e20, 1e28, PER_CM3_EV, zero=True)
