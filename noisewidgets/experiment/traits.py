"""The kinds of setting. Each says how a value is checked, which control it gets, and how a file holds it."""

from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import xarray as xr
from traitlets import TraitType

from noisewidgets.errors import InputError, check_count
from noisewidgets.experiment import access, nesting
from noisewidgets.models.parameters import Parameters, check_type
from noisewidgets.models.sweep import require
from noisewidgets.models.telegraph import Trap, as_traps
from noisewidgets.quantities import POSITIVE_FREQUENCY, Quantity

Value = TypeVar("Value")
Kind = TypeVar("Kind", bound=Parameters)

FROM_PRESET: Any = object()
"""The default of a setting that each preset gives. A saved file must hold such a setting."""


class Control(NamedTuple):
    """The label and the range of a slider. `low` and `high` are in the shown unit, for an nMOS."""

    label: str
    low: float
    high: float
    log: bool = False
    whole: bool = False


class Setting(TraitType[Value, Any], Generic[Value]):
    """A trait of an Experiment. Its type is checked on assignment, and its range by `check`."""

    allow_none = True
    group: ClassVar[str] = "setting"
    follows_preset: ClassVar[bool] = True

    def __init__(self, default: Any = FROM_PRESET, *, sweepable: bool = False) -> None:
        super().__init__(None)
        self.initial, self.sweepable = default, sweepable

    def typed(self, value: Any) -> Value:
        """`value` in the form in which it is kept."""
        raise NotImplementedError

    def check(self, value: Value) -> None:
        """Refuse a value that is out of range."""

    def saved(self, value: Value) -> Any:
        """`value` in the form that is written as JSON."""
        return value

    def restored(self, saved: Any) -> Any:
        """The value that `saved`, as JSON gives it, stands for."""
        return saved

    def quantity_at(self, parts: Sequence[str]) -> Quantity | None:
        """The meaning of the number that `parts`, the rest of a dotted path, names within this setting."""
        return None

    def control_at(self, parts: Sequence[str]) -> Control | None:
        return None

    def is_same(self, old: Any, new: Any) -> bool:
        return old is new or bool(old == new)

    def get(self, obj: Any, cls: Any = None) -> Any:
        return access.read(obj, str(self.name), obj._trait_values.get(self.name))

    def set(self, obj: Any, value: Any) -> None:
        name = str(self.name)
        old, new = obj._trait_values.get(name), self.typed(value)
        if not self.is_same(old, new):
            obj._trait_values[name] = new
            obj._notify_trait(name, old, new)


class _Scalar(Setting[Value]):
    def __init__(
        self,
        quantity: Quantity,
        control: Control | None = None,
        default: Any = FROM_PRESET,
        *,
        sweepable: bool = False,
    ) -> None:
        super().__init__(default, sweepable=sweepable)
        self.quantity, self.control = quantity, control

    def check(self, value: Value) -> None:
        self.quantity.scalar(str(self.name), value)

    def quantity_at(self, parts: Sequence[str]) -> Quantity | None:
        return None if parts else self.quantity

    def control_at(self, parts: Sequence[str]) -> Control | None:
        return self.control


class Number(_Scalar[float]):
    """A real number in SI."""

    def typed(self, value: Any) -> float:
        return Quantity(str(self.name), self.quantity.units).scalar(str(self.name), value)


class Count(_Scalar[int]):
    """A whole number."""

    def typed(self, value: Any) -> int:
        return check_count(str(self.name), value)


class Plain(Setting[Value]):
    """A switch or a text: a value of the same type as its default."""

    def __init__(self, default: Value) -> None:
        super().__init__(default)

    def typed(self, value: Any) -> Value:
        plain: Value = value.item() if isinstance(value, np.generic) else value
        check_type(str(self.name), plain, type(self.initial))
        return plain


class FrequencyRange(Setting[tuple[float, float]]):
    """(lowest, highest) in Hz. `lowest` and `highest` are the ranges of the two sliders."""

    def __init__(
        self, default: tuple[float, float], lowest: tuple[float, float], highest: tuple[float, float]
    ) -> None:
        super().__init__(default)
        self._controls = Control("lowest", *lowest, log=True), Control("highest", *highest, log=True)

    def typed(self, value: Any) -> tuple[float, float]:
        ends = Quantity(str(self.name), "Hz").numbers(str(self.name), value)
        if ends.shape != (2,):
            raise InputError(f"{self.name}={value!r:.60} must be (lowest, highest), in Hz.")
        return float(ends[0]), float(ends[1])

    def check(self, value: tuple[float, float]) -> None:
        low, high = POSITIVE_FREQUENCY.numbers(str(self.name), value)
        if low >= high:
            raise InputError(f"The frequency range must rise, but runs from {low:g} to {high:g} Hz.")

    def quantity_at(self, parts: Sequence[str]) -> Quantity | None:
        return POSITIVE_FREQUENCY if list(parts) in (["0"], ["1"]) else None

    def control_at(self, parts: Sequence[str]) -> Control | None:
        return self._controls[int(parts[0])]


class Model(Setting[Kind]):
    """A parameter set, such as a Device, with one value to each field."""

    def __init__(self, kind: type[Kind], default: Any = FROM_PRESET) -> None:
        super().__init__(default, sweepable=True)
        self.kind = kind

    def typed(self, value: Any) -> Kind:
        check_type(str(self.name), value, self.kind)
        return _single(str(self.name), value)

    def restored(self, saved: Any) -> Any:
        return nesting.from_plain(self.kind, saved)

    def quantity_at(self, parts: Sequence[str]) -> Quantity | None:
        return nesting.quantity_in(self.kind, parts)


class Traps(Setting[tuple[Trap, ...]]):
    """Any number of Traps."""

    def __init__(self) -> None:
        super().__init__(sweepable=True)

    def typed(self, value: Any) -> tuple[Trap, ...]:
        return tuple(_single(str(self.name), trap) for trap in as_traps(value))

    def restored(self, saved: Any) -> Any:
        return [nesting.from_plain(Trap, trap) for trap in saved]

    def quantity_at(self, parts: Sequence[str]) -> Quantity | None:
        return nesting.quantity_in(Trap, parts[1:]) if parts and parts[0].isdecimal() else None


class Measurement(Setting[xr.Dataset | None]):
    """None, or a Dataset that holds the named variables."""

    group = "measurement"

    def __init__(self, *holds: str) -> None:
        super().__init__(None)
        self._holds = holds

    def typed(self, value: Any) -> xr.Dataset | None:
        if value is not None:
            require(value, f"a Dataset for {self.name}", *self._holds)
        data: xr.Dataset | None = value
        return data

    def is_same(self, old: Any, new: Any) -> bool:
        return old is new  # bool(old == new) is true for any two Datasets


class Trace(Measurement):
    """None, or one signal over time."""

    def __init__(self) -> None:
        super().__init__("signal", "time")

    def typed(self, value: Any) -> xr.Dataset | None:
        data = super().typed(value)
        if data is not None and (data["signal"].dims != ("time",) or data.sizes["time"] < 2):
            raise InputError(f"{self.name} must be one signal over time. For several, use measured_sweep.")
        return data


class Fit(Measurement):
    """None, or the Dataset that a fit returned."""

    group = "fit"


def _single(name: str, model: Kind) -> Kind:
    if swept := nesting.first_swept(model):
        raise InputError(f"{name} has several values of {swept}. In an Experiment, use set_sweep.")
    return model
