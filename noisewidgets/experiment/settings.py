"""What an Experiment holds, and how one number in it is named: "vgs", "device.tox" or "traps.0.depth"."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_count
from noisewidgets.models.capacitor import BAND_BENDING, InterfaceStates
from noisewidgets.models.density import OxideTraps
from noisewidgets.models.device import Device
from noisewidgets.models.noise import TrapSpecies
from noisewidgets.models.parameters import check_type, quantities_of, swept_fields
from noisewidgets.models.presets import find_preset
from noisewidgets.models.rf import RFModel
from noisewidgets.models.sweep import require
from noisewidgets.models.telegraph import Trap, as_traps
from noisewidgets.quantities import (
    MV,
    POSITIVE_FREQUENCY,
    SAMPLE_RATE,
    TEMPERATURE,
    UF_PER_CM2,
    UM2,
    UV,
    VDS,
    VGS,
    Quantity,
)

MOST_CURVES = 15
AREA = Quantity("gate area, changed through the width", "m^2", 1e-18, 1e-3, UM2)
NUMBERS = {
    "vgs": VGS,
    "vds": VDS,
    "temperature": TEMPERATURE,
    "band_bending": BAND_BENDING,
    "cs": Quantity("semiconductor capacitance of the RF device", "F/m^2", 1e-5, 0.5, UF_PER_CM2),
    "step": quantities_of(TrapSpecies)["step"],
    "step_spread": quantities_of(TrapSpecies)["step_spread"],
    "sample_rate": SAMPLE_RATE,
    "white_noise": Quantity("rms white noise on the simulated trace", "V", 0, 10, UV),
    "flicker_noise": Quantity("rms 1/f noise on the simulated trace", "V", 0, 10, UV),
    "drift": Quantity("drift over the simulated trace", "V", -10, 10, MV),
    "hum": Quantity("peak 50 Hz hum on the simulated trace", "V", 0, 10, UV),
    "bandwidth": Quantity("amplifier's bandwidth over the sample rate; 0 for no filter", "1", 0, 1),
    "resolution": Quantity("converter's step; 0 for none", "V", 0, 10, UV),
}
COUNTS = {
    "n_samples": Quantity("samples in the simulated trace", "1", 16, 2e7),
    "n_devices": Quantity("simulated devices", "1", 2, 2000),
    "rf_bias": Quantity("place of the bias shown in a measured RF sweep", "1", 0),
    "seed": Quantity("seed of the random draw", "1", 0),
}
RANGES = ("frequency_range", "capacitor_range", "rf_range")
MODELS = {"device": Device, "states": InterfaceStates, "rf": RFModel, "oxide": OxideTraps}
SWITCHES = ("reverse", "linked")
SETTINGS = ("preset_name", *MODELS, "traps", *NUMBERS, *COUNTS, *RANGES, *SWITCHES, "sweep")
MEASUREMENTS = (
    "measured_trace",
    "measured_sweep",
    "measured_spectrum",
    "measured_admittance",
    "measured_dc",
    "measured_twoport",
    "open_dummy",
    "short_dummy",
)
FITS = ("trap_fit", "physics_fit", "spectrum_fit", "cnf_fit", "conductance_fit", "rf_fit")
_HOLDS = {
    "measured_trace": ("signal", "time"),
    "measured_sweep": ("signal",),
    "measured_spectrum": ("psd", "frequency"),
    "measured_admittance": ("capacitance", "conductance", "frequency"),
    **dict.fromkeys(("measured_twoport", "open_dummy", "short_dummy"), ("y", "s", "frequency")),
}
_SWEEPABLE = ("vgs", "vds", "temperature", "band_bending", "traps", *MODELS)


@dataclass(frozen=True)
class Family:
    """A parameter and the values at which viewers draw a family of curves."""

    parameter: str
    values: tuple[float, ...]

    @property
    def dim(self) -> str:
        return self.parameter.rpartition(".")[2]

    @cached_property
    def array(self) -> xr.DataArray:
        return xr.DataArray(list(self.values), dims=self.dim)


def preset_settings(name: str) -> dict[str, Any]:
    """Every setting, as the preset `name` has it."""
    preset = find_preset(name)
    return {
        "preset_name": name,
        **{key: getattr(preset, key) for key in ("device", "traps", "vgs", "vds", "temperature", "step")},
        "states": InterfaceStates(),
        "rf": RFModel.preset("iii-v-nanowire"),
        "oxide": OxideTraps(
            nt=preset.nt,
            omega=preset.omega,
            thickness=preset.physical_tox,
            tunnelling_length=preset.tunnelling_length,
        ),
        "cs": 0.01,
        "band_bending": 8.1,
        "step_spread": 0.5,
        "sample_rate": preset.sample_rate,
        "white_noise": preset.white_noise,
        **dict.fromkeys(("flicker_noise", "drift", "hum", "bandwidth", "resolution"), 0.0),
        "n_samples": 2**15,
        "n_devices": 60,
        "seed": 0,
        "rf_bias": 0,
        "frequency_range": (0.1, 1e6),
        "capacitor_range": (1.0, 1e8),
        "rf_range": (1e7, 2e11),
        "reverse": False,
        "linked": False,
        "sweep": None,
    }


def typed(name: str, value: Any) -> Any:
    """`value` in the form in which the setting `name` is kept. Whether a model accepts it is seen later."""
    if name in NUMBERS:
        return Quantity(name, "1").scalar(name, value)
    if name in COUNTS:
        return check_count(name, value)
    if name in RANGES:
        ends = Quantity(name, "Hz").numbers(name, value)
        if ends.shape != (2,):
            raise InputError(f"{name}={value!r:.60} must be (lowest, highest), in Hz.")
        return tuple(ends.tolist())
    if name == "sweep":
        return None if value is None else _family(value)
    if name == "traps":
        return tuple(_single(name, trap) for trap in as_traps(value))
    if name in MODELS:
        check_type(name, value, MODELS[name])
        return _single(name, value)
    if name in SETTINGS:
        value = value.item() if isinstance(value, np.generic) else value
        check_type(name, value, bool if name in SWITCHES else str)
    elif value is not None:
        require(value, f"a Dataset for {name}", *_HOLDS.get(name, ()))
        if name == "measured_trace" and (value["signal"].dims != ("time",) or value.sizes["time"] < 2):
            raise InputError("measured_trace must be one signal over time. For several, use measured_sweep.")
    return value


def check_in_range(name: str, value: Any) -> None:
    if quantity := NUMBERS.get(name) or COUNTS.get(name):
        quantity.scalar(name, value)
    elif name in RANGES and POSITIVE_FREQUENCY.numbers(name, value)[0] >= value[1]:
        raise InputError(f"The frequency range must rise, but runs from {value[0]:g} to {value[1]:g} Hz.")


def _single(name: str, model: Any) -> Any:
    if swept := swept_fields(model):
        raise InputError(
            f"{name} has several values of {next(iter(swept))}. In an Experiment, use set_sweep."
        )
    return model


def _family(value: Any) -> Family:
    pair = (value.parameter, value.values) if isinstance(value, Family) else value
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"sweep={value!r:.60} must be None or (parameter, values).")
    quantity = quantity_at(pair[0])
    values = quantity.numbers(pair[0], pair[1])
    if not is_sweepable(pair[0]):
        raise InputError(f"{pair[0]} cannot be swept; bias, temperature and the models' parameters can.")
    if values.ndim != 1 or not 2 <= len(set(values)) == len(values) <= MOST_CURVES:
        raise InputError(f"A family has 2 to {MOST_CURVES} different values of {pair[0]}.")
    return Family(pair[0], tuple(values.tolist()))


def is_sweepable(path: str) -> bool:
    return root_of(path) in _SWEEPABLE and path != "device.area"


def root_of(path: str) -> str:
    return path.partition(".")[0]


def quantity_at(path: str) -> Quantity:
    check_type("parameter", path, str)
    match path.split("."):
        case [name] if name in NUMBERS or name in COUNTS:
            return (NUMBERS | COUNTS)[name]
        case ["device", "area"]:
            return AREA
        case [name, "0" | "1"] if name in RANGES:
            return POSITIVE_FREQUENCY
        case [name, field] if name in MODELS and field in quantities_of(MODELS[name]):
            return quantities_of(MODELS[name])[field]
        case ["traps", index, field] if index.isdecimal() and field in quantities_of(Trap):
            return quantities_of(Trap)[field]
    raise InputError(
        f'{path!r} names no parameter. Examples: "vgs", "device.tox", "traps.0.depth", "rf.gm_i".'
    )


def value_at(holder: Any, path: str) -> Any:
    for part in path.split("."):
        if part.isdecimal() and int(part) >= len(holder):
            raise InputError(f"There is no {path}: the experiment has {len(holder)} traps.")
        holder = holder[int(part)] if part.isdecimal() else getattr(holder, part)
    return holder


def changed_at(holder: Any, path: str, value: Any) -> dict[str, Any]:
    """The one setting that changes, and its new value, when the number at `path` becomes `value`."""
    old = value_at(holder, path)
    if path == "device.area":
        path, value = "device.width", holder.device.width * value / old
    root, _, rest = path.partition(".")
    return {root: _replaced(getattr(holder, root), rest, value)}


def _replaced(owner: Any, path: str, value: Any) -> Any:
    if not path:
        return value
    part, _, rest = path.partition(".")
    if not part.isdecimal():
        return owner.replace(**{part: value})
    index = int(part)
    return (*owner[:index], _replaced(owner[index], rest, value), *owner[index + 1 :])
