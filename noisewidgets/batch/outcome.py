"""What one worker does: one trace, or one file, to a small table. A failure is a result too."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.telegraph import NO_TRAP, extract_traps
from noisewidgets.io.grammar.conditions import CONDITIONS
from noisewidgets.io.readers.trace import read_trace
from noisewidgets.models.sweep import require, variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import SAMPLE_RATE


@dataclass
class Outcome:
    """`table` is None where nothing was measured, or where `error` says what went wrong."""

    table: xr.Dataset | None = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    conditions: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Traces:
    """A Dataset of traces, to be taken apart point by point. Its arrays may be Dask's."""

    data: xr.Dataset
    axis: str
    sizes: dict[Any, int]

    @classmethod
    def of(cls, data: xr.Dataset) -> "Traces":
        data = require(data, "traces, as from simulate_trace or read_folder", "signal")
        signal = data.variables["signal"]
        axis = next((name for name in ("time", "sample") if name in signal.dims), None)
        if axis is None:
            raise InputError(f"signal must run along time or sample, but it runs along {signal.dims}.")
        if not {"time", "sample_rate"} & {*data.variables, *data.attrs}:
            raise InputError("The traces have no times: give them a `time` or a `sample_rate` coordinate.")
        return cls(data, axis, {dim: size for dim, size in signal.sizes.items() if dim != axis})

    @property
    def units(self) -> str:
        return str(self.data.variables["signal"].attrs.get("units", ""))

    def points(self) -> Iterator[dict[Any, int]]:
        return (dict(zip(self.sizes, index, strict=True)) for index in np.ndindex(*self.sizes.values()))

    def at(self, name: str, point: dict[Any, int]) -> Any:
        """A variable's values at one point; failing that the attribute of that name, or None."""
        if name not in self.data.variables:
            return self.data.attrs.get(name)
        return self.data.variables[name].isel(point, missing_dims="ignore").data

    def inputs(self, point: dict[Any, int]) -> tuple[Any, ...]:
        return tuple(self.at(name, point) for name in ("signal", "time", "sample_rate"))


def extract_samples(
    signal: Array, time: Array | None, sample_rate: Any, *, units: str, options: Mapping[str, Any]
) -> Outcome:
    """The trap table of one trace, which may end in padding."""
    try:
        finite = np.isfinite(signal)
        if not finite.any():
            return Outcome()
        used = np.s_[: len(signal) - int(np.argmax(finite[::-1]))]
        trace = xr.Dataset({"signal": ("time", signal[used], {"units": units})})
        if time is not None:
            trace.coords["time"] = time[used]
        if sample_rate is not None:
            trace.attrs["sample_rate"] = float(sample_rate)
        found = extract_traps(trace, **options)
    except Exception as error:  # whatever one trace does, the rest must finish
        return failure(error)
    rate = found.attrs["sample_rate"]
    table = found.drop_dims("time").assign(
        sample_rate=xr.Variable((), rate, SAMPLE_RATE.attrs),
        duration=variable((), finite.sum() / rate, "s", "measured time, without gaps"),
        n_traps=variable((), int(found["amplitude"].count()), "1", "number of traps found"),
    )
    # Without its numbers, this one is told once for the whole sweep.
    blank = f"{NO_TRAP} detection_limit is the step that would have been seen."
    return Outcome(
        table, warnings=[blank if text.startswith(NO_TRAP) else text for text in found.attrs["warnings"]]
    )


def extract_file(file: Any, *, reading: Mapping[str, Any], options: Mapping[str, Any]) -> list[Outcome]:
    """One outcome for each trace in the file, with the conditions that the file states."""
    try:
        traces = Traces.of(read_trace(file, **reading))
    except Exception as error:
        return [failure(error)]
    outcomes = []
    for point in traces.points():
        outcome = extract_samples(*traces.inputs(point), units=traces.units, options=options)
        stated = {role: traces.at(role, point) for role in CONDITIONS if role in traces.data.variables}
        outcome.conditions = {role: float(value) for role, value in stated.items()}
        outcome.warnings += traces.data.attrs.get("warnings", [])
        outcomes.append(outcome)
    return outcomes


def failure(error: Exception) -> Outcome:
    return Outcome(error=str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")
