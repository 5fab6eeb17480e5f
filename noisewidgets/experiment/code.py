"""The Python that rebuilds an Experiment. Users' text goes in by repr, so it stays text."""

import dataclasses
import re
from typing import Any

from noisewidgets import units
from noisewidgets.experiment.settings import MEASUREMENTS, NUMBERS, SETTINGS, Family
from noisewidgets.experiment.state import Experiment
from noisewidgets.models.parameters import Parameters, quantities_of
from noisewidgets.models.presets import PRESETS
from noisewidgets.quantities import Quantity

LINE = 100


def experiment_code(experiment: Experiment) -> str:
    """Start from the preset, or from the device, and list only what differs."""
    if experiment.preset in PRESETS:
        base, lines = Experiment(experiment.preset), [f"experiment = nw.Experiment({experiment.preset!r})"]
    else:
        base = Experiment(device=experiment.device)
        lines = [_call("experiment = nw.Experiment", [f"device={_model(experiment.device, 1)}"], 0)]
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
        return _call(f"experiment.{name}.replace", _fields(value, vars(base)), 1)
    if name == "traps":
        return _call("", [_model(trap, 2) for trap in value], 1, "[]")
    if isinstance(value, Family):
        return repr((value.parameter, list(value.values)))
    return _value(value, NUMBERS.get(name))


def _model(model: Parameters, depth: int) -> str:
    defaults = {field.name: field.default for field in dataclasses.fields(model)}
    return _call(f"nw.{type(model).__name__}", _fields(model, defaults), depth)


def _fields(model: Parameters, base: dict[str, Any]) -> list[str]:
    quantities = quantities_of(type(model))
    return [
        f"{name}={_value(value, quantities.get(name))}"
        for name, value in vars(model).items()
        if value != base[name]
    ]


def _value(value: Any, quantity: Quantity | None) -> str:
    if dataclasses.is_dataclass(value):
        return f"nw.{value!r}"
    if isinstance(value, float) and value and quantity and quantity.shown and not 0.01 <= abs(value) < 1e3:
        shown = f"{value / quantity.shown.scale:.6g}"
        if quantity.shown.to_si(float(shown)) == value:
            return shown.replace("e+", "e") + quantity.shown.code
    return repr(value)


def _opening(experiment: Experiment, slot: str) -> str:
    data, arguments, options = experiment._opened.get(slot, (None, (), {}))
    if data is not getattr(experiment, slot):
        return f"# experiment.{slot} did not come from a file: assign it again, or use Experiment.load."
    return _call("experiment.open", [*map(repr, arguments), *(f"{k}={v!r}" for k, v in options.items())], 0)
