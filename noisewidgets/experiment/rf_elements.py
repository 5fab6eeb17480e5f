"""How the RF elements of an Experiment follow its device, its oxide traps and its bias.

`Experiment.rf` starts as its preset's elements. Each follows until the user sets it, and is then held. So
does `cs`. A preset whose elements were published starts from those, and moves as its device does.
"""

import math
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.models.density import OxideTraps
from noisewidgets.models.device import Device, at_gate_voltage
from noisewidgets.models.parameters import Parameters, quantities_of, swept_fields
from noisewidgets.models.rf import CS, RF_PRESETS, RFModel
from noisewidgets.physics.small_signal import TRAP_TERMS
from noisewidgets.units import fF, um

EVERYTHING = "all"
# Assumed for every device: two overlaps, the drain junction, and the contacts. Each is per gate width.
_OVERLAP, _JUNCTION, _CONTACT = 0.2 * fF / um, 0.3 * fF / um, 100 * um
_GATE_RESISTANCE = 2.0  # Ω
_PUBLISHED_CS = 0.01  # F/m², assumed beside published elements
# The total gate width in m and gate capacitance in F: as drawn for a 50 Ω analyser, and at most.
_DRAWN, _LARGEST = (200 * um, 1e-12), (1000 * um, 1e-9)
# What a published element has beyond the device's own grows in step with the element named here.
_LEADERS = (
    {name: name for name in ("gm_i", "cgs_i", "csd", "rs", "rd", "f0", *TRAP_TERMS)}
    | dict.fromkeys(("gds", "gch"), "gm_i")
    | dict.fromkeys(("cgd_i", "cm"), "cgs_i")
    | dict.fromkeys(("cgs_p", "cgd_p", "ggs_leak", "ggd_leak", "g10"), "csd")
)
_CHANNEL = {"gm_i", "gds", "cgs_i", "cgd_i"}
_ELEMENTS = quantities_of(RFModel)


class Point(NamedTuple):
    """All that the device's own elements depend on. `fingers` devices lie in parallel."""

    device: Device
    oxide: OxideTraps
    vgs: float
    vds: float
    temperature: float
    fingers: int


class Start(NamedTuple):
    """A preset's operating point, and its elements and semiconductor capacitance there."""

    point: Point
    rf: RFModel
    cs: float
    is_published: bool


class Elements(NamedTuple):
    """The elements in force. `following` names those that came from the device."""

    model: RFModel
    cs: float
    fingers: int
    following: frozenset[str]


def start_at(preset: str, point: Point) -> Start:
    if preset in RF_PRESETS:
        return Start(point, RFModel.preset(preset), _PUBLISHED_CS, True)
    point = point._replace(fingers=usual_fingers(point.device))
    cs = _own_cs(point)
    return Start(point, _own_model(point, cs), cs, False)


def usual_fingers(device: Device) -> int:
    """How many of `device` a test structure would join, to one digit."""
    return int(float(f"{_fingers_within(device, _DRAWN):.1g}"))


def suited_band(model: RFModel, band: tuple[float, float]) -> tuple[float, float]:
    """`band`, or a lower one if that would show less than two decades of gain."""
    ft = model.gm_i / (2 * math.pi * (model.cgs_i + model.cgd_i + model.cgs_p + model.cgd_p))
    decade = 10.0 ** math.ceil(math.log10(ft))
    return band if ft > 100 * band[0] else (decade / 1e4, 2 * decade)


def held_names(start: Start, rf: RFModel, cs: float, held: Collection[str]) -> list[str]:
    """Those that are named in `held`, or differ from the preset's."""
    given, started = vars(rf) | {"cs": cs}, vars(start.rf) | {"cs": start.cs}
    return [
        name
        for name in (*_LEADERS, "cs")
        if name in held or EVERYTHING in held or not _is_same(given[name], started[name])
    ]


def elements_at(point: Point, start: Start, rf: RFModel, cs: float, held: Collection[str]) -> Elements:
    """`rf` and `cs` where the user has set them, and otherwise the device's. One input may be a family."""
    following = frozenset((*_LEADERS, "cs")).difference(held_names(start, rf, cs, held))
    following -= set() if "gm_i" in following else {"gch"}
    if not following:
        return Elements(rf, cs, 1, following)
    point = point if following & _CHANNEL else point._replace(fingers=1)
    family = next((swept for swept in map(_swept, point) if swept is not None), None)
    own_cs = None if "cs" in following else cs
    if family is None:
        found = _followed(point, start, own_cs)
    else:
        points = [Point(*(_member(value, index) for value in point)) for index in range(family.size)]
        members = [_followed(each, start, own_cs) for each in points]
        found = {name: family.copy(data=[each[name] for each in members]) for name in members[0]}
    model = rf.replace(**{name: found[name] for name in following - {"cs"}})
    return Elements(model, found["cs"], found["fingers"], following)


def is_published(start: Start, device: Device) -> bool:
    """Whether the elements start from published ones, which say nothing of another semiconductor."""
    return start.is_published and device.semiconductor == start.point.device.semiconductor


def joined(device: Device, fingers: int) -> Device:
    return device if fingers == 1 else device.replace(width=device.width * fingers)


@lru_cache(maxsize=64)
def _followed(point: Point, start: Start, cs: float | None) -> dict[str, Any]:
    point = point._replace(fingers=min(point.fingers, int(_fingers_within(point.device, _LARGEST))))
    published = is_published(start, point.device)
    if cs is None:
        cs = start.cs * (_own_cs(point) / _own_cs(start.point)) if published else _own_cs(point)
        cs = float(np.clip(cs, CS.low, CS.high))
    own = vars(_own_model(point, cs))
    if published:
        own = _moved(vars(start.rf), vars(_own_model(start.point, start.cs)), own)
    return own | {"cs": cs, "fingers": point.fingers}


def _moved(
    published: dict[str, float], before: dict[str, float], after: dict[str, float]
) -> dict[str, float]:
    """The published elements, changed as the device's own change from `before` to `after`."""
    moved = {}
    for name, leader in _LEADERS.items():
        growth, scale = after[leader] / before[leader], published[leader] / before[leader]
        value = published[name] * growth + scale * (after[name] - before[name] * growth)
        moved[name] = min(max(value, _ELEMENTS[name].low), _ELEMENTS[name].high)
    return moved


@lru_cache(maxsize=64)
def _own_cs(point: Point) -> float:
    return float(np.clip(at_gate_voltage(point.device, point.vgs, point.temperature)[1], CS.low, CS.high))


@lru_cache(maxsize=64)
def _own_model(point: Point, cs: float) -> RFModel:
    device, bias = joined(point.device, point.fingers), {"vgs": point.vgs, "temperature": point.temperature}
    bare, width = RFModel.from_device(device, vds=point.vds, **bias), device.width
    overlap = _OVERLAP * width * (device.cv is None)  # a C-V curve gives its own
    model = bare.replace(
        cgs_p=bare.cgs_p + overlap,
        cgd_p=bare.cgd_p + overlap,
        csd=_JUNCTION * width,
        rg=_GATE_RESISTANCE,
        rs=_CONTACT / width,
        rd=_CONTACT / width,
    )
    return point.oxide.rf_model(model, device, cs=cs, **bias)


def _fingers_within(device: Device, limits: tuple[float, float]) -> float:
    return float(max(min(limits[0] / device.width, limits[1] / (device.cox * device.area)), 1))


def _is_same(value: Any, started: float) -> bool:
    """To the rounding by which two computers can differ."""
    return isinstance(value, float) and math.isclose(value, started, rel_tol=1e-7)


def _swept(value: Any) -> xr.DataArray | None:
    if isinstance(value, Parameters):
        return next(iter(swept_fields(value).values()), None)
    return value if isinstance(value, xr.DataArray) else None


def _member(value: Any, index: int) -> Any:
    if isinstance(value, Parameters) and (swept := swept_fields(value)):
        return value.replace(**{name: _member(values, index) for name, values in swept.items()})
    return float(value.values[index]) if isinstance(value, xr.DataArray) else value
