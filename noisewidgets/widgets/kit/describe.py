"""An experiment's settings in a few words, for the caption of a picture and the key of a held curve."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator
from types import SimpleNamespace
from typing import Any

from noisewidgets.errors import InputError
from noisewidgets.experiment.nesting import arguments_of
from noisewidgets.experiment.settings import (
    MEASUREMENTS,
    SETTINGS,
    is_gate_biased,
    preset_settings,
    root_of,
    value_at,
)
from noisewidgets.models.presets import PRESETS
from noisewidgets.widgets.kit.controls import control_at, shown_value

MOST_SAID = 16
_ALWAYS = ("vgs", "vds", "temperature", "band_bending")
_OWN_DEVICE = ("device.width", "device.length", "device.tox")


def snapshot(experiment: Any) -> SimpleNamespace:
    """The settings as they are, and the name of each open file."""
    opened = {slot: getattr(experiment, slot) for slot in MEASUREMENTS}
    files = {slot: str(data.attrs.get("source", slot)) for slot, data in opened.items() if data is not None}
    return SimpleNamespace(**{name: getattr(experiment, name) for name in SETTINGS}, files=files)


def differences(settings: Any, other: Any, roots: Collection[str]) -> list[str]:
    """The paths, within the settings named in `roots`, at which two snapshots differ."""
    names = [name for name in SETTINGS[1:] if name in roots]
    return [
        path for name in names for path in _differing(name, getattr(settings, name), getattr(other, name))
    ]


def _differing(path: str, one: Any, other: Any) -> Iterator[str]:
    if one is other or one == other:
        return
    if dataclasses.is_dataclass(one) and type(one) is type(other) and path not in ("sweep", "device.cv"):
        for name, value in arguments_of(one).items():
            yield from _differing(f"{path}.{name}", value, getattr(other, name))
    elif isinstance(one, tuple) and isinstance(other, tuple) and len(one) == len(other) <= MOST_SAID:
        for place, pair in enumerate(zip(one, other, strict=True)):
            yield from _differing(f"{path}.{place}", *pair)
    else:
        yield path


def label_of(path: str) -> str:
    """A parameter's symbol, with the number of its trap if it has one: "trap 1 depth"."""
    owner = f"trap {int(path.split('.')[1]) + 1} " if path.startswith("traps.") else ""
    return owner + control_at(path).label


def stated(settings: Any, path: str) -> str:
    """One setting with its value, as "V_{GS} = 1.3 V". It is empty for one that has no short form."""
    try:
        value = value_at(settings, path)
    except InputError:  # a trap that was added since
        return ""
    name = path.rpartition(".")[2]
    if path == "traps":
        return f"{len(value)} trap{'s' * (len(value) != 1)}"
    if path == "sweep":
        return f"swept over {label_of(value.parameter)}" if value else "no sweep"
    if isinstance(value, bool):
        return name if value else f"not {name}"
    if isinstance(value, int | float):
        return f"{label_of(path)} = {value if isinstance(value, int) else shown_value(path, value)}"
    return f"{name} {value}" if isinstance(value, str) and value and name != "name" else ""


def described(settings: Any, roots: Collection[str], sliders: Iterable[str] = ()) -> list[str]:
    """What a picture that depends on `roots` shows: its files, the sliders, the bias and any changes."""
    files = [name for slot, name in settings.files.items() if slot in roots]
    idle = (
        "band_bending"
        if is_gate_biased(settings)
        else "vgs" * ("vds" not in roots and "gate_biased" in roots)
    )
    paths, title = [*sliders, *(name for name in _ALWAYS if name in roots and name != idle)], []
    if settings.preset_name in PRESETS:
        title = [f"model of preset {settings.preset_name}"] * any(name in roots for name in SETTINGS)
        paths += differences(settings, SimpleNamespace(**preset_settings(settings.preset_name)), roots)
    else:
        traps = [f"traps.{place}.{name}" for place in range(2) for name in ("depth", "energy")]
        paths += [path for path in (*_OWN_DEVICE, "traps", *traps) if root_of(path) in roots]
    texts = [text for path in dict.fromkeys(paths) if (text := stated(settings, path))]
    more = [f"and {len(texts) - MOST_SAID} more"] * (len(texts) > MOST_SAID)
    return [*files, *title, *texts[:MOST_SAID], *more]
