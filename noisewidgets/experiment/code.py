"""The Python that rebuilds an Experiment. Users' text goes in by repr, so it stays text."""

import dataclasses
import re
from collections.abc import Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from noisewidgets import units
from noisewidgets.errors import InputError
from noisewidgets.experiment.nesting import arguments_of
from noisewidgets.experiment.origins import Opened, origin_of
from noisewidgets.experiment.settings import DECLARED, FITS, MEASUREMENTS, SETTINGS, Family, Settings
from noisewidgets.experiment.steering import is_plain, plain_keywords
from noisewidgets.models.parameters import Parameters, quantities_of
from noisewidgets.models.presets import PRESETS
from noisewidgets.quantities import Quantity

LINE = 100
_NOT_CODE = re.compile(r"""#.*|"(\\.|[^"\\])*"|'(\\.|[^'\\])*'""")  # comments, and users' texts
_BY_NAME = ("slices", "steering")  # the call of a fit sets its steering


def experiment_code(experiment: Settings, then: Sequence[str] = ()) -> str:
    """Start from the preset, or from the device, list only what differs, and end with the lines `then`."""
    if (preset := experiment.preset_name) in PRESETS:
        base, lines = Settings(preset), [f"experiment = nw.Experiment({preset!r})"]
    else:
        base = Settings(device=experiment.device)
        lines = [_call("experiment = nw.Experiment", [f"device={_value(experiment.device, None, 1)}"], 0)]
    lines += _update({name: getattr(experiment, name) for name in SETTINGS if name not in _BY_NAME}, base)
    lines += _openings(experiment)
    lines += _update({"slices": experiment.slices}, base)  # opening a file would put its pickers back
    body = "\n".join([*lines, *then])
    code = _NOT_CODE.sub("", body)
    names = set(re.findall(r"[*/] (\w+)", code))
    used = sorted(name for name in names if isinstance(getattr(units, name, None), float))
    imports = [
        *["from math import inf\n"] * bool(re.search(r"\binf\b", code)),
        "import noisewidgets as nw",
        *([f"from noisewidgets.units import {', '.join(used)}"] if used else []),
    ]
    return "\n".join([*imports, "", body, ""])


def fit_lines(experiment: Settings, name: str, call: str) -> list[str]:
    """The lines that make the fit `name` again through `call`, with the settings as they were at the time."""
    origin = origin_of(getattr(experiment, name))
    if isinstance(origin, Opened):
        return []  # it comes with the saved experiment
    inputs = origin.inputs if origin else {}
    if origin is None or any(
        inputs[slot] is not getattr(experiment, slot) for slot in {*inputs} - {*SETTINGS}
    ):
        return [f"# experiment.{name} was not made here from these data: assign it again."]
    keywords = plain_keywords(origin.options)
    lost = [key for key, value in origin.options.items() if not is_plain(value)]
    past = {key: inputs[key] for key in SETTINGS if key in inputs}
    there = _update(past, experiment)
    back = _update({key: getattr(experiment, key) for key in past}, SimpleNamespace(**past))
    return [
        *["# The fit was made with other settings."] * bool(there),
        *there,
        *(f"# Add {key}=, which cannot be written here." for key in lost),
        _call(call, [f"{key}={_keyword(key, value)}" for key, value in keywords.items()], 0),
        *back,
    ]


def _keyword(name: str, value: Any) -> str:
    return _call("", [*map(repr, value)], 1, "[]") if name == "leave_out" else repr(value)


def _update(wanted: dict[str, Any], base: Any) -> list[str]:
    changes = [
        f"{name}={_setting(name, value, getattr(base, name))}"
        for name, value in wanted.items()
        if value != getattr(base, name)
    ]
    return [_call("experiment.update", changes, 0)] if changes else []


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


def _openings(experiment: Settings) -> list[str]:
    lines, loaded = [], []
    for slot in (*MEASUREMENTS, *FITS):
        data = getattr(experiment, slot)
        if isinstance(origin := origin_of(data), Opened):
            note = "  # an upload: put it in the notebook's folder" * origin.is_upload
            if origin.kind == "experiment":
                load = f"saved = nw.Experiment.load({origin.path!r}){note}"
                loaded += [load] * (load not in loaded) + [f"experiment.{slot} = saved.{slot}"]
            else:
                options = [f"{name}={value!r}" for name, value in origin.options.items()]
                lines.append(
                    _call("experiment.open", [repr(origin.path), repr(origin.kind), *options], 0) + note
                )
        elif data is not None and slot in MEASUREMENTS:
            lines.append(
                f"# experiment.{slot} did not come from a file: assign it again, or use Experiment.load."
            )
    return [*lines, *loaded]
