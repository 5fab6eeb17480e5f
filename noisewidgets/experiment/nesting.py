"""Parameter sets as trees: a field holds a plain value, another dataclass, or a sequence of them.

Nothing here knows a field by name. The class of a nested field is read from its annotation.
"""

import dataclasses
import typing
from collections.abc import Sequence
from functools import cache
from typing import Any

import xarray as xr

from noisewidgets.models.parameters import quantities_of
from noisewidgets.quantities import Quantity


def arguments_of(model: Any) -> dict[str, Any]:
    """The keywords from which the class of `model` makes it again."""
    return {field.name: getattr(model, field.name) for field in dataclasses.fields(model) if field.init}


def from_plain(kind: Any, saved: Any) -> Any:
    """An instance of `kind` from its arguments as JSON gives them. A missing field gets its default."""
    nested = _nested_classes(kind)
    return kind(**{name: _restored(nested.get(name), value) for name, value in saved.items()})


def _restored(kind: Any, saved: Any) -> Any:
    if isinstance(saved, list):
        return tuple(_restored(kind, item) for item in saved)
    return from_plain(kind, saved) if kind and isinstance(saved, dict) else saved


def quantity_in(kind: Any, parts: Sequence[str]) -> Quantity | None:
    """The meaning of the number that `parts` names, such as ["tox"] or ["layers", "0", "thickness"]."""
    if len(parts) < 2:
        return quantities_of(kind).get(parts[0]) if parts else None
    inner = _nested_classes(kind).get(parts[0])
    return quantity_in(inner, parts[2:] if parts[1].isdecimal() else parts[1:]) if inner else None


def replaced(owner: Any, parts: Sequence[str], value: Any) -> Any:
    """A copy of `owner` in which the place that `parts` names holds `value`."""
    if not parts:
        return value
    if parts[0].isdecimal():
        index = int(parts[0])
        return (*owner[:index], replaced(owner[index], parts[1:], value), *owner[index + 1 :])
    change = {parts[0]: replaced(getattr(owner, parts[0]), parts[1:], value)}
    return owner.replace(**change) if hasattr(owner, "replace") else dataclasses.replace(owner, **change)


def first_swept(model: Any) -> str | None:
    """The name of a field, at any depth, that holds several values."""
    kind: Any = type(model)
    nested = _nested_classes(kind)
    for name, value in arguments_of(model).items():
        if isinstance(value, xr.DataArray):
            return name
        if name in nested:
            for item in value if isinstance(value, tuple | list) else [value]:
                if dataclasses.is_dataclass(item) and (swept := first_swept(item)):
                    return swept
    return None


@cache
def _nested_classes(kind: Any) -> dict[str, Any]:
    """For each field whose annotation mentions a dataclass, that class."""
    return {name: found for name, hint in typing.get_type_hints(kind).items() if (found := _class_in(hint))}


def _class_in(hint: Any) -> Any:
    if dataclasses.is_dataclass(hint):
        return hint
    return next(filter(None, map(_class_in, typing.get_args(hint))), None)
