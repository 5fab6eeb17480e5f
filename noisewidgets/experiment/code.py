"""The Python that rebuilds an Experiment. Users' text goes in by repr, so it stays text."""

import dataclasses
import re
from contextlib import suppress
from typing import Any

from noisewidgets import units
from noisewidgets.errors import InputError
from noisewidgets.experiment.nesting import arguments_of
from noisewidgets.experiment.settings import DECLARED, MEASUREMENTS, SETTINGS, Family, Settings
from noisewidgets.models.parameters import Parameters, quantities_of
from noisewidgets.models.presets import PRESETS
from noisewidgets.quantities import Quantity

LINE = 100


def experiment_code(experiment: Settings) -> str:
    """Start from the preset, or from the device, and list only what differs."""
    if (preset := experiment.preset_name) in PRESETS:
        base, lines = Settings(preset), [f"experiment = nw.Experiment({preset!r})"]
    else:
        base = Settings(device=experiment.device)
        lines = [_call("experiment = nw.Experiment", [f"device={_value(experiment.device, None, 1)}"], 0)]
    changes = [
        f"{name}={_setting(name, value, getattr(base, name))}"
        for name in SETTINGS
        if (value := getattr(experiment, name)) != getattr(base, name)
    ]
    if changes:
        lines.append(_call("experiment.update", changes, 0))
    lines += [_opening(experiment, slot) for slot in MEASUREMENTS if getattr(experiment, slot) is not None]
    body = "\n".join(lines)
    used = sorted(
        {name for name in re.findall(r"[*/] (\w+)", body) if isinstance(getattr(units, name, None), float)}
    )
    imports = [
        "import noisewidgets as nw",
        *([f"from noisewidgets.units import {', '.join(used)}"] if used else []),
    ]
    return "\n".join([*imports, "", body, ""])


def _call(opening: str, arguments: list[str], depth: int, brackets: str = "()") -> str:
    flat = f"{opening}{brackets[0]}{', '.join(arguments)}{brackets[1]}"
    if len(flat) + 4 * depth + 12 <= LINE and "\n" not in flat:
        return flat
    indent = "    " * depth
    return (
        f"{opening}{brackets[0]}\n" + "".join(f"{indent}    {a},\n" for a in arguments) + indent + brackets[1]
    )


def _setting(name: str, value: Any, base: Any) -> str:
    if isinstance(value, Parameters):
        changes = _differing(value, arguments_of(base))
        with suppress(InputError):  # one field may follow from another, so that the two cannot both be given
            if base.replace(**changes) == value:
                return _call(f"experiment.{name}.replace", _keywords(value, changes, 1), 1)
    if isinstance(value, Family):
        return repr((value.parameter, list(value.values)))
    if name == "traps" and not value:
        return "[]"
    return _value(value, DECLARED[name].quantity_at([]), 1)


def _differing(model: Any, base: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments_of(model).items() if value != base[name]}


def _keywords(model: Any, fields: dict[str, Any], depth: int) -> list[str]:
    quantities = quantities_of(type(model))
    return [f"{name}={_value(value, quantities.get(name), depth + 1)}" for name, value in fields.items()]


def _value(value: Any, quantity: Quantity | None, depth: int) -> str:
    if dataclasses.is_dataclass(value):
        given = _differing(value, {field.name: field.default for field in dataclasses.fields(value)})
        return _call(f"nw.{type(value).__name__}", _keywords(value, given, depth), depth)
    if isinstance(value, tuple) and any(map(dataclasses.is_dataclass, value)):
        return _call("", [_value(item, None, depth + 1) for item in value], depth, "[]")
    if isinstance(value, float) and value and quantity and quantity.shown and not 0.01 <= abs(value) < 1e3:
        shown = f"{value / quantity.shown.scale:.6g}"
        if quantity.shown.to_si(float(shown)) == value:
            return shown.replace("e+", "e") + quantity.shown.code
    return repr(value)


def _opening(experiment: Settings, slot: str) -> str:
    data, arguments, options = experiment.origins.get(slot, (None, (), {}))
    if data is not getattr(experiment, slot):
        return f"# experiment.{slot} did not come from a file: assign it again, or use Experiment.load."
    return _call("experiment.open", [*map(repr, arguments), *(f"{k}={v!r}" for k, v in options.items())], 0)
