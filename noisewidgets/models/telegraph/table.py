"""The table of times along `trap`: the hub that physics, typed-in values and extraction all lead to."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.models.sweep import Output, Sweep, require, variable
from noisewidgets.physics.constants import Array
from noisewidgets.physics.telegraph import Chain
from noisewidgets.quantities import Quantity, Sweepable

TAU_C = Quantity("mean time to capture", "s", 1e-30)
TAU_E = Quantity("mean time to emission", "s", 1e-30)
INDEPENDENT = -1


def telegraph(
    tau_c: Sweepable,
    tau_e: Sweepable,
    amplitude: Sweepable,
    *,
    parent: Sequence[int] | None = None,
    units: str = "V",
) -> xr.Dataset:
    """Make a table of traps from their times.

    Parameters
    ----------
    tau_c, tau_e : s
        Mean time empty and mean time filled. A list runs along `trap`; a DataArray keeps its dimensions.
    amplitude
        The step in the signal on capture, in `units`.
    parent
        For each trap, the index of the one that must be filled before it can fill, or -1. A dependent
        pair is ``parent=[-1, 0]``.
    """
    given = {
        "tau_c": (TAU_C, tau_c),
        "tau_e": (TAU_E, tau_e),
        "amplitude": (Quantity("step on capture", units), amplitude),
    }
    if all(_is_empty(value) for _, value in given.values()):
        table = xr.Dataset({name: ("trap", np.empty(0), q.attrs) for name, (q, _) in given.items()})
    else:
        sweep = Sweep(**{name: (q, _along_trap(q, name, value)) for name, (q, value) in given.items()})
        table = sweep.dataset(
            {name: Output(sweep[name], q.units, q.long_name) for name, (q, _) in given.items()}
        )
    table = (table if "trap" in table.dims else table.expand_dims("trap")).transpose(..., "trap")
    count = table.sizes["trap"]
    table.coords["trap"] = trap_index(count)
    table["parent"] = parent_variable([INDEPENDENT] * count if parent is None else parent, count)
    return table.assign_attrs(warnings=[])


def _is_empty(value: Sweepable) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and np.shape(value) == (0,)


def _along_trap(quantity: Quantity, name: str, value: Sweepable) -> Sweepable:
    checked = quantity.check(name, value)
    is_list = isinstance(checked, xr.DataArray) and not isinstance(value, xr.DataArray)
    return checked.rename({name: "trap"}) if is_list else checked


def trap_index(count: int) -> xr.Variable:
    return variable("trap", np.arange(count), "1", "trap")


def parent_variable(parent: Sequence[int], count: int) -> xr.Variable:
    """Check that the dependent traps form separate pairs."""
    parents = np.asarray(parent) if count else np.empty(0, dtype=int)
    if parents.shape != (count,) or parents.dtype.kind != "i" or np.any((parents < -1) | (parents >= count)):
        raise InputError(f"parent={parent!r} must give each of the {count} traps a trap's index, or -1.")
    needed = parents[parents != INDEPENDENT]
    if len(set(needed)) < len(needed) or np.any(parents[needed] != INDEPENDENT):
        raise InputError(
            "Dependent traps come in pairs: a trap is required by one other at most, and then requires none."
        )
    return variable("trap", parents, "1", "trap that must be filled first, or -1")


@dataclass(frozen=True)
class TrapArrays:
    """A trap table as arrays of the shape (*sweep, trap). `step` is the signed change on capture."""

    tau_c: Array
    tau_e: Array
    step: Array
    occupancy: Array  # that of the trap on its own
    labels: Array
    pairs: list[tuple[int, int]]
    dims: tuple[Hashable, ...]
    coords: dict[Hashable, Any]
    units: str

    @classmethod
    def of(cls, traps: xr.Dataset) -> "TrapArrays":
        what = "a table of traps from trap_kinetics, telegraph or extract_traps"
        table = require(traps, what, "tau_c", "tau_e", "amplitude")
        if "trap" not in table.dims:
            table = table.expand_dims("trap")
        names = [
            name for name in ("tau_c", "tau_e", "amplitude", "filled_high", "occupancy") if name in table
        ]
        sizes = {dim: n for name in names for dim, n in table.variables[name].sizes.items() if dim != "trap"}
        shape = {**sizes, "trap": table.sizes["trap"]}
        columns = {name: _spread(table.variables[name], shape) for name in names}
        tau_c, tau_e, amplitude = (columns[name].astype(float) for name in names[:3])
        if not (np.all(tau_c > 0) and np.all(tau_e > 0) and np.isfinite(amplitude).all()):
            raise InputError(
                "Every trap needs a positive tau_c and tau_e and a finite amplitude; drop those without."
            )
        with np.errstate(invalid="ignore", over="ignore"):
            occupancy = 1 / (1 + tau_c / tau_e)
        labels = table.variables["trap"].values if "trap" in table.variables else np.arange(shape["trap"])
        return cls(
            tau_c=tau_c,
            tau_e=tau_e,
            step=np.where(columns.get("filled_high", True), amplitude, -amplitude),
            # Where both times overflow, the table's own occupancy still knows their ratio.
            occupancy=np.where(np.isnan(occupancy), columns.get("occupancy", 0.5), occupancy),
            labels=labels,
            pairs=_pairs(table, labels),
            dims=tuple(sizes),
            coords={
                key: label for key, label in table.coords.variables.items() if set(label.dims) <= set(shape)
            },
            units=table.variables["amplitude"].attrs.get("units", ""),
        )

    @property
    def sweep_coords(self) -> dict[Hashable, Any]:
        return {key: label for key, label in self.coords.items() if "trap" not in label.dims}

    def chain(self, first: int, second: int) -> Chain:
        return Chain(*(1 / tau[..., index] for index in (first, second) for tau in (self.tau_c, self.tau_e)))


def _spread(column: xr.Variable, shape: dict[Any, int]) -> Array:
    return (column if column.dims == tuple(shape) else column.set_dims(shape)).values


def _pairs(table: xr.Dataset, labels: Array) -> list[tuple[int, int]]:
    """The places in the table of each dependent pair."""
    if "parent" not in table.variables:
        return []
    parents = table.variables["parent"]
    if parents.dims != ("trap",) and np.any(parents.values >= 0):
        raise InputError("`parent` must run along `trap` alone: select one point of the sweep.")
    places = {label: place for place, label in enumerate(labels.tolist())}
    dependent = [(int(parent), place) for place, parent in enumerate(parents.values.flat) if parent >= 0]
    if any(parent not in places for parent, _ in dependent):
        raise InputError("This selection holds a dependent trap without the one that it requires: keep both.")
    return [(places[parent], place) for parent, place in dependent]
