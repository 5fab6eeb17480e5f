"""What a header says of the device itself: its name and its size."""

import re
from collections.abc import Iterable

from noisewidgets.io.grammar.notation import tidy

_NAME = re.compile(
    r"(?i)(?:^|[,;]) *(lot|wafer|die|site|chip|device|dut)(?:[ _]?(?:id|no\.?|number))? *[:=] *([^\s,;=:]+)"
)
_SIZE = re.compile(
    r"(?i)(?:^|[,;]) *(?:(?:gate|channel)[ _]?)?(wg?|lg?|width|length) *(?:[(\[](?P<heading>[num]?m)[)\]])?"
    r" *[:=] *(?P<digits>\d+(?:\.\d*)?(?:e[-+]?\d\d?)?)(?(heading)| ?(?P<own>[num]?m))(?= *$|[,;](?!\d))"
)
_EXPONENTS = {"m": 0, "mm": 3, "um": 6, "nm": 9}


def devices_from_notes(notes: Iterable[str]) -> dict[str, str]:
    """The words that name a device in lines such as "Wafer: 3, die = A7"."""
    return {match[1].lower(): match[2] for note in notes for match in _NAME.finditer(note[:300])}


def differing_devices(named: list[dict[str, str]]) -> dict[str, list[str]]:
    """Of the devices that several files or sheets name, the keys that all have and that tell them apart."""
    shared = {key: [each[key] for each in named] for key in named[0] if all(key in each for each in named)}
    return {key: words for key, words in shared.items() if len(set(words)) > 1}


def size_from_notes(notes: Iterable[str]) -> dict[str, float]:
    """`width` and `length` in m, from lines such as "W = 10 µm, L (nm): 130", if each has one value."""
    found: dict[str, set[float]] = {"width": set(), "length": set()}
    for match in (match for note in notes for match in _SIZE.finditer(tidy(note[:300]))):
        metres = float(match["digits"]) / 10 ** _EXPONENTS[(match["heading"] or match["own"]).lower()]
        found["width" if match[1][0] in "wW" else "length"].add(float(f"{metres:.12g}"))
    return {name: values.pop() for name, values in found.items() if len(values) == 1}
