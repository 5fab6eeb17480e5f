"""What tells one device from another, in a heading or a header: its name and its size."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from noisewidgets.io.grammar.notation import tidy
from noisewidgets.io.grammar.roles import key_of

SIZES = ("width", "length")
DEVICE_NAMES = re.compile(
    r"(wafer|lot|die|site|device|dev|dut|chip|sample|structure|module|transistor|reticle)"
    r"(id|no|nr|num|number|name|label|index|x|y|row|col|column)?"
)
SIZE_NAMES = re.compile(r"(gate|channel|device)?(area|width|length)|[wl]g?")
_NAME = re.compile(
    r"(?i)(?:^|[,;]) *(lot|wafer|die|site|chip|device|dut)(?:[ _]?(?:id|no\.?|number))? *[:=] *([^\s,;=:]+)"
)
_SIZE = re.compile(
    r"(?i)(?:^|[,;]) *(?:(?:gate|channel)[ _]?)?(wg?|lg?|width|length) *(?:[(\[](?P<heading>[num]?m)[)\]])?"
    r" *[:=] *(?P<digits>\d+(?:\.\d*)?(?:e[-+]?\d\d?)?)(?(heading)| ?(?P<own>[num]?m))(?= *$|[,;](?!\d))"
)
_EXPONENTS = {"m": 0, "mm": 3, "um": 6, "nm": 9}


def names_a_device(name: str) -> bool:
    """Whether a column of this name, such as "die" or "area", tells devices apart."""
    return bool(DEVICE_NAMES.fullmatch(key_of(name)) or SIZE_NAMES.fullmatch(key_of(name)))


def device_from_notes(notes: Iterable[str]) -> dict[str, Any]:
    """The words in lines such as "Wafer: 3, die = A7", and `width` and `length` in m if unambiguous."""
    words: dict[str, str] = {}
    sizes: dict[str, set[float]] = {"width": set(), "length": set()}
    for note in notes:
        words |= {match[1].lower(): match[2] for match in _NAME.finditer(note[:300])}
        for match in _SIZE.finditer(tidy(note[:300])):
            metres = float(match["digits"]) / 10 ** _EXPONENTS[(match["heading"] or match["own"]).lower()]
            sizes["width" if match[1][0] in "wW" else "length"].add(float(f"{metres:.12g}"))
    return {**words, **{name: values.pop() for name, values in sizes.items() if len(values) == 1}}


def device_attrs(device: Mapping[str, Any]) -> dict[str, Any]:
    """A device as a result's attributes: `width`, `length`, and its words as `device_labels`."""
    words = ", ".join(f"{key} = {word}" for key, word in device.items() if key not in SIZES)
    return {key: device[key] for key in SIZES if key in device} | ({"device_labels": words} if words else {})


def differing_keys(devices: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys that all the `devices` have, and that tell them apart."""
    shared = [key for key in devices[0] if all(key in device for device in devices)]
    return [key for key in shared if len({device[key] for device in devices}) > 1]
