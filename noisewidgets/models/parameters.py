"""The base of Device, Trap and the other frozen, validated parameter sets."""

import dataclasses
from dataclasses import MISSING, dataclass
from functools import cache
from typing import Any, Self, cast

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.quantities import Quantity

_PLAIN_TYPES = frozenset({float, int, bool, str, tuple, type(None)})


def parameter(quantity: Quantity, default: Any = MISSING) -> Any:
    """Declare a numeric field, which is checked and can be swept. A default of None makes it optional."""
    return dataclasses.field(default=default, metadata={"quantity": quantity})


def quantities_of(kind: type["Parameters"]) -> dict[str, Quantity]:
    """The numeric fields of a parameter set, in order."""
    return _quantities(cast(Any, kind))


@cache
def _quantities(kind: Any) -> dict[str, Quantity]:
    return {f.name: f.metadata["quantity"] for f in dataclasses.fields(kind) if "quantity" in f.metadata}


def swept_fields(model: "Parameters") -> dict[str, xr.DataArray]:
    # Most models sweep nothing, and this first look is five times quicker for a list of thousands of traps.
    if _PLAIN_TYPES.issuperset(map(type, vars(model).values())):
        return {}
    return {name: value for name, value in vars(model).items() if isinstance(value, xr.DataArray)}


def check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {value!r:.60}.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """Subclass with ``@dataclass(frozen=True, eq=False, kw_only=True)``."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if "quantity" in field.metadata and not (value is None and field.default is None):
                object.__setattr__(self, field.name, field.metadata["quantity"].check(field.name, value))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, and checked again."""
        known = [field.name for field in dataclasses.fields(self)]
        if unknown := [name for name in changes if name not in known]:
            raise InputError(f"{type(self).__name__} has no {unknown[0]!r}; it has {', '.join(known)}.")
        return dataclasses.replace(self, **changes)

    def _key(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in dataclasses.fields(self) if field.compare)
        return tuple(
            (value.dims, value.shape, np.asarray(value).tobytes())
            if isinstance(value, xr.DataArray)
            else value
            for value in values
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def check_single(what: str, *models: Parameters) -> None:
    if swept := [name for model in models for name in swept_fields(model)]:
        raise InputError(f"{what} takes one value of {swept[0]}, not a sweep.")
