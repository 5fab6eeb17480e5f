"""What follows from an Experiment's settings. Each result is computed once, however many views show it."""

from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment import settings
from noisewidgets.experiment.rf_elements import Elements, Point, elements_at, held_names, joined
from noisewidgets.experiment.slices import one_trace
from noisewidgets.models.capacitor import interface_response
from noisewidgets.models.noise import estimate_spectrum, noise_spectrum
from noisewidgets.models.rf import RFModel, bias_dims, gains, small_signal
from noisewidgets.models.telegraph import Bias, simulate_trace, trap_kinetics
from noisewidgets.physics.constants import Array
from noisewidgets.physics.small_signal import TRAP_TERMS

Value = TypeVar("Value")
Settings = Any
"""An Experiment, or a copy of its settings in which one is swept."""


class Result(Generic[Value]):
    """A function of some settings, remembered in the experiment until one of them changes."""

    def __init__(self, compute: Callable[[Settings], Value], needs: tuple[str, ...]) -> None:
        self._compute, self.needs = compute, needs

    def __call__(self, experiment: Settings) -> Value:
        inputs = [getattr(experiment, name) for name in self.needs]
        known = experiment.remembered.get(self)
        if known is None or not all(map(_same, inputs, known[0])):
            experiment.remembered[self] = known = inputs, self._compute(experiment)
        value: Value = known[1]
        return value

    def family(self, experiment: Settings) -> Value | None:
        """The result over the experiment's sweep; None if there is none, or if it cannot matter here."""
        sweep = experiment.sweep
        if sweep is None or experiment.linked or settings.root_of(sweep.parameter) not in self.needs:
            return None
        swept = settings.changed_at(experiment, sweep.parameter, sweep.array)
        return self(_with(experiment, self.needs, experiment.remembered.setdefault("family", {}), **swept))


def _with(e: Settings, names: tuple[str, ...], memory: dict[object, Any], **changes: Any) -> Settings:
    """A copy of some settings, with changes."""
    return SimpleNamespace(**{name: getattr(e, name) for name in names} | changes, remembered=memory)


def _same(new: Any, old: Any) -> bool:
    return new is old or (
        not any(isinstance(v, xr.Dataset | xr.DataArray) for v in (new, old)) and new == old
    )


def result(*needs: str) -> Callable[[Callable[[Settings], Value]], Result[Value]]:
    return lambda compute: Result(compute, tuple(dict.fromkeys(needs)))


def bias(e: Settings) -> Bias:
    return Bias(e.vgs, e.vds, e.temperature, e.reverse)


@lru_cache(16)
def frequencies(span: tuple[float, float], count: int = 120) -> Array:
    shared = np.geomspace(*span, count)
    shared.flags.writeable = False
    return shared


MOST_DRAWN = 5000
BIAS = ("device", "vgs", "vds", "temperature")
_RECORD = ("seed", "sample_rate", "n_samples")
_ADDED = ("white_noise", "flicker_noise", "drift", "hum", "aperture")


def draw_for_record(e: Settings, n_samples: int) -> xr.Dataset:
    """The traps of the oxide's density that are slow enough to see, and switch within so many samples."""
    window = 3 / e.sample_rate, n_samples / e.sample_rate
    traps: xr.Dataset = e.oxide.draw(
        e.device, vgs=e.vgs, vds=e.vds, temperature=e.temperature, window=window, seed=e.seed
    )
    if (count := traps.sizes["trap"]) > MOST_DRAWN:
        raise InputError(
            f"{count:,} traps switch in this gate, too many to draw live. Lower the area or N_t."
        )
    return traps


@result(*BIAS, "oxide", *_RECORD)
def drawn_traps(e: Settings) -> xr.Dataset:
    return draw_for_record(e, e.n_samples)


@result(*BIAS, "traps", "reverse")
def kinetics(e: Settings) -> xr.Dataset:
    return trap_kinetics(e.device, e.traps, **bias(e)._asdict())


@result(*kinetics.needs, *drawn_traps.needs, "linked")
def trap_table(e: Settings) -> xr.Dataset:
    return drawn_traps(e) if e.linked else kinetics(e)


def simulate(e: Settings, table: xr.Dataset, **changes: Any) -> xr.Dataset:
    """A trace of `table` as the experiment's instrument records it."""
    record = {name: getattr(e, name) for name in (*_RECORD, *_ADDED)} | changes
    bandwidth = e.bandwidth * record["sample_rate"]
    if e.empty_noise or e.filled_noise:
        steps = table["amplitude"]
        is_heard = (steps != 0).any([dim for dim in steps.dims if dim != "trap"]).values
        record["level_noise"] = (
            np.outer(is_heard, [e.empty_noise, e.filled_noise]) if is_heard.any() else None
        )
    return simulate_trace(table, **record, bandwidth=bandwidth or None, resolution=e.resolution or None)


@result(*trap_table.needs, *_ADDED, "bandwidth", "resolution", "empty_noise", "filled_noise")
def trace(e: Settings) -> xr.Dataset:
    return simulate(e, trap_table(e))


@result(*trace.needs)
def welch(e: Settings) -> xr.Dataset:
    return estimate_spectrum(trace(e))


@result("measured_trace", "measured_sweep", "slices")
def record(e: Settings) -> xr.Dataset | None:
    """The measured trace, or else the one that is picked from the measured sweep."""
    if e.measured_trace is not None or e.measured_sweep is None:
        measured: xr.Dataset | None = e.measured_trace
        return measured
    return picked_trace(e)


@result("measured_sweep", "slices")
def picked_trace(e: Settings) -> xr.Dataset:
    return one_trace(e.measured_sweep, e.slices.get("measured_sweep", {}))


@result(*record.needs)
def measured_welch(e: Settings) -> xr.Dataset | None:
    return None if (measured := record(e)) is None else estimate_spectrum(measured)


@result(*trap_table.needs, "frequency_range")
def spectrum(e: Settings) -> xr.Dataset:
    return noise_spectrum(trap_table(e), frequency=frequencies(e.frequency_range))


@result("device", "states", "temperature", "vgs", "band_bending", "gate_biased", "sweep", "capacitor_range")
def capacitor(e: Settings) -> xr.Dataset:
    return capacitor_at(e, frequency=frequencies(e.capacitor_range))


def capacitor_at(e: Settings, **changes: Any) -> xr.Dataset:
    return interface_response(e.device, e.states, **capacitor_bias(e, **changes))


def capacitor_bias(e: Settings, **changes: Any) -> dict[str, Any]:
    """The temperature, and either `vgs` or `band_bending`: the one in `changes`, or else the one in force."""
    bias = {"vgs": e.vgs} if settings.is_gate_biased(e) else {"band_bending": e.band_bending}
    is_replaced = "vgs" in changes or "band_bending" in changes
    return {"temperature": e.temperature} | ({} if is_replaced else bias) | changes


@result(*BIAS, "oxide", "rf", "cs", "rf_held", "rf_fingers", "preset_name")
def rf_elements(e: Settings) -> Elements:
    point = Point(e.device, e.oxide, e.vgs, e.vds, e.temperature, e.rf_fingers)
    return elements_at(point, settings.rf_start(e.preset_name), e.rf, e.cs, e.rf_held)


def held_rf(e: Settings) -> list[str]:
    """The RF elements that would follow the device if the user had not set them."""
    return held_names(settings.rf_start(e.preset_name), e.rf, e.cs, e.rf_held)


@result(*rf_elements.needs)
def linked_rf(e: Settings) -> RFModel:
    model, cs, fingers, _ = rf_elements(e)
    return e.oxide.rf_model(model, joined(e.device, fingers), vgs=e.vgs, temperature=e.temperature, cs=cs)


@result(*linked_rf.needs, "linked")
def rf_model(e: Settings) -> RFModel:
    return linked_rf(e) if e.linked else rf_elements(e).model


@result(*rf_model.needs, "rf_range")
def two_port(e: Settings) -> xr.Dataset:
    return small_signal(rf_model(e), frequency=frequencies(e.rf_range))


@result(*rf_elements.needs, "rf_range")
def trap_free(e: Settings) -> tuple[xr.Dataset, xr.Dataset]:
    """The two-port without traps, and its gains. Neither changes with a trap's slider."""
    bare = rf_elements(e).model.replace(**dict.fromkeys(TRAP_TERMS, 0.0))
    return _bare(_with(e, ("rf_range",), e.remembered, rf=bare))


@result("rf", "rf_range")
def _bare(e: Settings) -> tuple[xr.Dataset, xr.Dataset]:
    found = small_signal(e.rf, frequency=frequencies(e.rf_range), traps=False)
    return found, gains(found)


@result(*two_port.needs)
def model_gains(e: Settings) -> xr.Dataset:
    return gains(two_port(e))


@result("measured_twoport", "open_dummy", "short_dummy")
def deembedded(e: Settings) -> xr.Dataset | None:
    if e.measured_twoport is None or e.open_dummy is None:
        measured: xr.Dataset | None = e.measured_twoport
        return measured
    from noisewidgets.extract.rf import deembed  # scikit-rf is slow to import

    return deembed(e.measured_twoport, open=e.open_dummy, short=e.short_dummy)


def bias_points(data: xr.Dataset | None) -> list[dict[Any, int]]:
    """The indexers that pick each bias of a measured two-port."""
    if data is None:
        return [{}]
    dims = bias_dims(data)
    return [dict(zip(dims, place, strict=True)) for place in np.ndindex(*(data.sizes[dim] for dim in dims))]


def shown_bias(e: Settings, data: xr.Dataset | None) -> dict[Any, int]:
    points = bias_points(data)
    return points[min(e.rf_bias, len(points) - 1)]


@result(*deembedded.needs, "rf_bias")
def measured_at_bias(e: Settings) -> xr.Dataset | None:
    measured = deembedded(e)
    return None if measured is None else measured.isel(shown_bias(e, measured))


@result(*measured_at_bias.needs)
def measured_gains(e: Settings) -> xr.Dataset | None:
    measured = measured_at_bias(e)
    return None if measured is None else gains(measured)
