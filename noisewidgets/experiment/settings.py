"""What an Experiment holds, and how one number in it is named: "vgs", "device.tox" or "traps.0.depth".

A new setting is one line in `Settings`. Its check, its slider and its place in a saved file follow from that
line, and a file that was saved without it gets its default.
"""

import threading
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import xarray as xr
from traitlets import HasTraits

from noisewidgets.errors import InputError
from noisewidgets.experiment import nesting, rf_elements
from noisewidgets.experiment.steering import ByName
from noisewidgets.experiment.traits import (
    FROM_PRESET,
    Control,
    Count,
    Fit,
    FrequencyRange,
    Measurement,
    Model,
    Number,
    Plain,
    Setting,
    Trace,
    Traps,
)
from noisewidgets.models.capacitor import BAND_BENDING, InterfaceStates
from noisewidgets.models.density import OxideTraps
from noisewidgets.models.device import Device
from noisewidgets.models.noise import TrapSpecies
from noisewidgets.models.parameters import check_type, quantities_of
from noisewidgets.models.presets import PRESETS, find_preset
from noisewidgets.models.rf import RFModel
from noisewidgets.models.stress import StressProtocol, TrapBand
from noisewidgets.models.telegraph import APERTURE, Bias, switching
from noisewidgets.quantities import MV, SAMPLE_RATE, TEMPERATURE, UF_PER_CM2, UM2, UV, VDS, VGS, Quantity

DEFAULT_PRESET = "bulk-tb"
MOST_CURVES = 15
AREA = Quantity("gate area, changed through the width", "m^2", 1e-18, 1e-3, UM2)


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


class _Sweep(Setting[Family | None]):
    def typed(self, value: Any) -> Family | None:
        if value is None:
            return None
        pair = (value.parameter, value.values) if isinstance(value, Family) else value
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"sweep={value!r:.60} must be None or (parameter, values).")
        values = quantity_at(pair[0]).numbers(pair[0], pair[1])
        if not is_sweepable(pair[0]):
            raise InputError(f"{pair[0]} cannot be swept; bias, temperature and the models' parameters can.")
        if values.ndim != 1 or not 2 <= len(set(values)) == len(values) <= MOST_CURVES:
            raise InputError(f"A family has 2 to {MOST_CURVES} different values of {pair[0]}.")
        return Family(pair[0], tuple(values.tolist()))

    def restored(self, saved: Any) -> Any:
        return saved and (saved["parameter"], saved["values"])


class _Held(Setting[tuple[str, ...]]):
    def typed(self, value: Any) -> tuple[str, ...]:
        known = (rf_elements.EVERYTHING, "cs", *quantities_of(RFModel))
        if not isinstance(value, tuple | list) or any(name not in known for name in value):
            raise InputError(f"{self.name}={value!r:.60} must be a list of these names: {', '.join(known)}.")
        return tuple(dict.fromkeys(value))


def _added(long_name: str, label: str, high: float = 500, default: Any = 0.0) -> Number:
    """A voltage that the simulated instrument adds to the trace."""
    return Number(Quantity(long_name, "V", 0, 10, UV), Control(label, 0, high), default)


class Settings(HasTraits):
    """The declarations behind `Experiment`. A setting without a default takes its value from the preset."""

    preset_name = Plain("")
    device = Model(Device)
    states = Model(InterfaceStates)
    rf = Model(RFModel, RFModel.preset("iii-v-nanowire"))
    oxide = Model(OxideTraps)
    traps = Traps()
    stress = Model(StressProtocol, StressProtocol())
    band = Model(TrapBand, TrapBand())

    vgs = Number(VGS, Control("V_{GS}", 0, 3), sweepable=True)
    vds = Number(VDS, Control("V_{DS}", 0.01, 2), sweepable=True)
    temperature = Number(TEMPERATURE, Control("T", 4, 500), sweepable=True)
    band_bending = Number(BAND_BENDING, Control("bending", -4, 14), 8.1, sweepable=True)
    cs = Number(
        Quantity("semiconductor capacitance of the RF device", "F/m^2", 1e-5, 0.5, UF_PER_CM2),
        Control("C_{s}", 0.1, 10, log=True),
        0.01,
    )
    step = Number(quantities_of(TrapSpecies)["step"], Control("step size", 0.1, 3, log=True))
    step_spread = Number(quantities_of(TrapSpecies)["step_spread"], Control("step spread", 0, 1.5), 0.5)

    sample_rate = Number(SAMPLE_RATE, Control("rate", 1, 1e9, log=True))
    white_noise = _added("rms white noise on the simulated trace", "white", default=FROM_PRESET)
    flicker_noise = _added("rms 1/f noise on the simulated trace", "1/f")
    drift = Number(Quantity("drift over the simulated trace", "V", -10, 10, MV), Control("drift", -1, 1), 0.0)
    hum = _added("peak 50 Hz hum on the simulated trace", "hum")
    bandwidth = Number(
        Quantity("amplifier's bandwidth over the sample rate; 0 for no filter", "1", 0, 1),
        Control("filter/rate", 0, 0.5),
        0.0,
    )
    resolution = _added("converter's step; 0 for none", "step", high=100)
    empty_noise = _added("rms white noise that each trap adds while it is empty", "empty")
    filled_noise = _added("rms white noise that each trap adds while it is filled", "filled")
    aperture = Number(APERTURE, Control("aperture", 0, 1), 0.0)
    n_samples = Count(
        Quantity("samples in the simulated trace", "1", 16, 2e7),
        Control("samples", 1e3, 4e6, log=True, whole=True),
        2**15,
    )
    n_devices = Count(
        Quantity("simulated devices", "1", 2, 2000), Control("devices", 5, 300, log=True, whole=True), 60
    )
    rf_fingers = Count(
        Quantity("devices in parallel at RF", "1", 1, 1e6),
        Control("fingers", 1, 1e4, log=True, whole=True),
        1,
    )
    rf_held = _Held((rf_elements.EVERYTHING,))  # a file that lacks it was saved with every element its own
    rf_bias = Count(Quantity("place of the bias shown in a measured RF sweep", "1", 0), default=0)
    seed = Count(Quantity("seed of the random draw", "1", 0), Control("seed", 0, 100, whole=True), 0)

    frequency_range = FrequencyRange((0.1, 1e6), lowest=(1e-4, 1e4), highest=(10, 1e10))
    capacitor_range = FrequencyRange((1.0, 1e8), lowest=(1e-3, 1e4), highest=(1e4, 1e10))
    rf_range = FrequencyRange((1e7, 2e11), lowest=(1e6, 1e10), highest=(1e10, 1e12))
    gate_biased = Plain(False)  # a file that lacks it had its capacitor at a band bending
    reverse = Plain(False)
    linked = Plain(False)
    sweep = _Sweep(None)
    slices = ByName()  # for each measurement, the position shown along each of its extra dimensions
    steering = ByName()  # for each fit, the keywords that its controls hold

    measured_trace = Trace()
    measured_sweep = Measurement("signal")
    measured_spectrum = Measurement("psd", "frequency")
    measured_admittance = Measurement("capacitance", "conductance", "frequency")
    paired_dc = Measurement()  # the I-V that goes with a C-V in measured_dc, or the reverse
    measured_dc = Measurement()
    measured_twoport = Measurement("y", "s", "frequency")
    open_dummy = Measurement("y", "s", "frequency")
    short_dummy = Measurement("y", "s", "frequency")

    trap_fit = Fit()
    physics_fit = Fit()
    spectrum_fit = Fit()
    cnf_fit = Fit()
    conductance_fit = Fit()
    rf_fit = Fit()
    device_fit = Fit()
    recovery_fit = Fit()

    def __init__(self, preset: str = DEFAULT_PRESET, **changes: Any) -> None:
        super().__init__()
        self.lock = threading.RLock()  # fits end, and pictures are taken, in other threads
        start = preset_settings(preset)
        if "device" in changes:
            start |= _suited_to(DECLARED["device"].typed(changes["device"]), start)
        start["gate_biased"] &= "band_bending" not in changes
        self.update(**start | changes)

    def update(self, **changes: Any) -> None:
        """Change several attributes with one redraw. If one is refused, none changes."""
        if unknown := [name for name in changes if name not in DECLARED]:
            raise InputError(f"An Experiment has no {unknown[0]!r}; it has {', '.join(SETTINGS[1:])}.")
        checked = {name: DECLARED[name].typed(value) for name, value in changes.items()}
        for name, value in checked.items():
            DECLARED[name].check(value)
        with self.lock, self.hold_trait_notifications():
            for name, value in checked.items():
                setattr(self, name, value)


DECLARED: dict[str, Setting[Any]] = {
    name: trait for name, trait in vars(Settings).items() if isinstance(trait, Setting)
}
SETTINGS, MEASUREMENTS, FITS = (
    tuple(name for name, trait in DECLARED.items() if trait.group == group)
    for group in ("setting", "measurement", "fit")
)


def names_of(*kinds: type) -> tuple[str, ...]:
    """The settings of these kinds, such as `Number`, in order."""
    return tuple(name for name, trait in DECLARED.items() if isinstance(trait, kinds))


def preset_settings(name: str) -> dict[str, Any]:
    """Every setting, as the preset `name` has it."""
    preset = find_preset(name)
    start = rf_start(name)
    values = {key: DECLARED[key].initial for key in SETTINGS} | _rf_settings(start)
    values |= {"preset_name": name, "oxide": start.point.oxide, "rf_fingers": start.point.fingers}
    values["rf_range"] = rf_elements.suited_band(start.rf, values["rf_range"])
    values["gate_biased"] = preset.topic != "capacitor"  # the paper of 1967 gives no gate voltage
    return {key: getattr(preset, key) if value is FROM_PRESET else value for key, value in values.items()}


@cache
def rf_start(name: str) -> rf_elements.Start:
    """Where the RF elements of a preset start. A user's own device starts from those of the default one."""
    preset = find_preset(name if name in PRESETS else DEFAULT_PRESET)
    oxide = OxideTraps(
        nt=preset.nt,
        omega=preset.omega,
        thickness=preset.physical_tox,
        tunnelling_length=preset.tunnelling_length,
    )
    point = rf_elements.Point(preset.device, oxide, preset.vgs, preset.vds, preset.temperature, 1)
    return rf_elements.start_at(name, point)


def rf_following(holder: Any) -> dict[str, Any]:
    """The changes that let every RF element follow the device."""
    return _rf_settings(rf_start(holder.preset_name))


def _rf_settings(start: rf_elements.Start) -> dict[str, Any]:
    return {"rf": start.rf, "cs": start.cs, "rf_held": ()}


def _suited_to(device: Device, start: dict[str, Any]) -> dict[str, Any]:
    """A bias and traps that make sense on a user's own device."""
    thinning = min(device.tox / start["device"].tox, 1)
    overdrive = start["vgs"] - start["device"].threshold(295.0)
    vgs = round(float(device.threshold(295.0) + device.sign * overdrive), 2)
    bias = Bias(vgs, device.sign * start["vds"], start["temperature"])
    return _rf_settings(rf_start("")) | {
        "preset_name": "",
        "rf_fingers": rf_elements.usual_fingers(device),
        "rf_range": DECLARED["rf_range"].initial,
        "vgs": bias.vgs,
        "vds": bias.vds,
        "traps": [
            switching(trap.replace(depth=trap.depth * thinning), device, bias) for trap in start["traps"]
        ],
    }


def is_gate_biased(holder: Any) -> bool:
    """Whether the capacitor is at `vgs`. A `band_bending` that is changed or swept takes over."""
    is_swept = holder.sweep is not None and holder.sweep.parameter == "band_bending"
    return bool(
        holder.gate_biased and not is_swept and holder.band_bending == DECLARED["band_bending"].initial
    )


def is_sweepable(path: str) -> bool:
    return root_of(path) in DECLARED and DECLARED[root_of(path)].sweepable and path != "device.area"


def root_of(path: str) -> str:
    return path.partition(".")[0]


def quantity_at(path: str) -> Quantity:
    """The meaning, unit and range of the number that `path` names."""
    check_type("parameter", path, str)
    if path == "device.area":
        return AREA
    root, *rest = path.split(".")
    if root in DECLARED and (quantity := DECLARED[root].quantity_at(rest)):
        return quantity
    raise InputError(
        f'{path!r} names no parameter. Examples: "vgs", "device.tox", "traps.0.depth", "rf.gm_i".'
    )


def value_at(holder: Any, path: str) -> Any:
    parts = path.split(".")
    for owner, part in zip(["", *parts], parts, strict=False):
        if part.isdecimal() and int(part) >= len(holder or ()):
            raise InputError(f"There is no {path}: the experiment has {len(holder or ())} {owner}.")
        if not part.isdecimal() and not hasattr(holder, part):
            raise InputError(f"There is no {path}: {owner} is {holder!r:.60}.")
        holder = holder[int(part)] if part.isdecimal() else getattr(holder, part)
    return holder


def changed_at(holder: Any, path: str, value: Any) -> dict[str, Any]:
    """The settings that change, and their new values, when the number at `path` becomes `value`."""
    old = value_at(holder, path)
    if path == "device.area":
        path, value = "device.width", holder.device.width * value / old
    root, *rest = path.split(".")
    changes: dict[str, Any] = {root: nesting.replaced(getattr(holder, root), rest, value)}
    if root in ("rf", "cs"):  # even at its preset's value, which would otherwise count as following
        changes["rf_held"] = (*holder.rf_held, path.removeprefix("rf."))
    return changes | ({"gate_biased": False} if root == "band_bending" else {})
