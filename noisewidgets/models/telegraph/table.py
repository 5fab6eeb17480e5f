"""The table of times along `trap`: the hub that physics, typed-in values and extraction all lead to."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.conversion import units_of
from noisewidgets.errors import InputError, check_choice
from noisewidgets.models.sweep import Output, Sweep, require, variable
from noisewidgets.models.telegraph.groups import COLUMNS, Group, find_groups
from noisewidgets.physics.constants import Array
from noisewidgets.physics.telegraph import Chain
from noisewidgets.quantities import Quantity, Sweepable

TAU_C = Quantity("mean time to capture", "s", 1e-30)
TAU_E = Quantity("mean time to emission", "s", 1e-30)
INDEPENDENT = -1
RESTS = ("filled", "empty")
_UNCHANGED = 1e-307


def telegraph(
    tau_c: Sweepable,
    tau_e: Sweepable,
    amplitude: Sweepable,
    *,
    parent: Sequence[int] | None = None,
    units: str | None = None,
    tau_active: Sweepable = None,
    tau_dormant: Sweepable = None,
    rests: str | Sequence[str] = "filled",
    coupled_to: Sequence[int] | None = None,
    coupled_amplitude: Sweepable = None,
    coupled_tau_c: Sweepable = None,
    coupled_tau_e: Sweepable = None,
) -> xr.Dataset:
    """Make a table of traps from their times.

    Parameters
    ----------
    tau_c, tau_e : s
        Mean time empty and mean time filled. A list runs along `trap`; a DataArray keeps its dimensions.
    amplitude
        The step in the signal on capture, in `units`. These are by default its own label, or else V.
    parent
        For each trap, the index of the one that must be filled before it can fill, or -1. A dependent
        pair is ``parent=[-1, 0]``.
    tau_active, tau_dormant : s
        For a trap that switches in bursts: the mean length of a burst, and of the rest in a hidden state
        between two. `tau_c` and `tau_e` then hold within a burst. NaN or 0 for a trap that never rests.
    rests : "filled" or "empty"
        The level at which such a trap rests, for all traps or for each.
    coupled_to
        For each trap, the index of another that changes its step or its times, or -1.
    coupled_amplitude, coupled_tau_c, coupled_tau_e
        The step and the times while that other trap is filled. Where left out or NaN, they do not change.

    Examples
    --------
    >>> bursts = nw.telegraph(tau_c=0.05, tau_e=0.04, amplitude=1e-3, tau_active=2.0, tau_dormant=3.0)
    >>> pair = nw.telegraph([0.6, 0.06], [0.5, 0.08], [1.0, 0.5], coupled_to=[-1, 0], coupled_amplitude=0.25)
    >>> pair.coupled_amplitude.values
    array([ nan, 0.25])
    """
    if units is None:
        is_list = isinstance(amplitude, list | tuple) and len(amplitude) > 0
        units = units_of(amplitude[0] if is_list else amplitude) or "V"
    given = {
        "tau_c": (TAU_C, tau_c),
        "tau_e": (TAU_E, tau_e),
        "amplitude": (Quantity("step on capture", units), amplitude),
    }
    is_empty = all(_is_empty(value) for _, value in given.values())
    optional = {
        "tau_active": tau_active,
        "tau_dormant": tau_dormant,
        "coupled_amplitude": coupled_amplitude,
        "coupled_tau_c": coupled_tau_c,
        "coupled_tau_e": coupled_tau_e,
    }
    optional = {name: value for name, value in optional.items() if value is not None and not is_empty}
    for name, value in optional.items():
        is_step = name == "coupled_amplitude"
        quantity = Quantity(COLUMNS[name][1], units if is_step else "s", -np.inf if is_step else 0)
        given[name] = quantity, _nan_as(_UNCHANGED if is_step else 0.0, value)
    if is_empty:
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
    for name in optional:
        table[name] = table[name].where(table[name] != (_UNCHANGED if name == "coupled_amplitude" else 0))
    if {"tau_active", "tau_dormant"} & optional.keys():
        _add_rests(table, rests)
    if not is_empty and (coupled_to is not None or any(name.startswith("coupled") for name in optional)):
        _add_couplings(table, coupled_to)
    return table.assign_attrs(warnings=[])


def _nan_as(stand_in: float, value: Sweepable) -> Sweepable:
    """A sweep admits no NaN, so a stand-in carries it through."""
    if isinstance(value, xr.DataArray):
        return value.fillna(stand_in)
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [_nan_as(stand_in, each) for each in value]
    return stand_in if value is None or (isinstance(value, float) and np.isnan(value)) else value


def _add_rests(table: xr.Dataset, rests: str | Sequence[str]) -> None:
    names = ("tau_active", "tau_dormant")
    if (
        not all(name in table for name in names)
        or (table[names[0]].isnull() != table[names[1]].isnull()).any()
    ):
        raise InputError("A trap with a hidden state needs both tau_active and tau_dormant.")
    levels = list(rests) if isinstance(rests, list | tuple | np.ndarray) else [rests] * table.sizes["trap"]
    if len(levels) != table.sizes["trap"]:
        raise InputError(f"rests={rests!r} must be one word, or one for each trap.")
    for level in levels:
        check_choice("rests", level, RESTS)
    table["dormant_filled"] = variable("trap", np.array(levels) == "filled", *COLUMNS["dormant_filled"])


def _add_couplings(table: xr.Dataset, coupled_to: Sequence[int] | None) -> None:
    table["coupled_to"] = coupling_variable(coupled_to, table.sizes["trap"])
    for name in ("amplitude", "tau_c", "tau_e"):
        own, coupled = table[name], f"coupled_{name}"
        values = (table[coupled].fillna(own) if coupled in table else own).where(table["coupled_to"] >= 0)
        table[coupled] = values.assign_attrs(units=own.attrs["units"], long_name=COLUMNS[coupled][1])


def coupling_variable(coupled_to: Sequence[int] | None, count: int) -> xr.Variable:
    others = np.asarray(coupled_to)
    is_valid = others.shape == (count,) and others.dtype.kind == "i"
    if not is_valid or np.any((others < -1) | (others >= count) | (others == np.arange(count))):
        raise InputError(
            f"coupled_to={coupled_to!r} must give each of the {count} traps another trap's index, or -1."
        )
    return variable("trap", others, *COLUMNS["coupled_to"])


def _is_empty(value: Sweepable) -> bool:
    return (
        value.shape == (0,)
        if isinstance(value, np.ndarray)
        else isinstance(value, list | tuple) and not value
    )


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
    """A trap table as arrays of the shape (*sweep, trap). `step` is the signed change on capture.

    `pairs` are the plain dependent pairs. Traps with a hidden state or a coupling are in `groups` instead.
    """

    tau_c: Array
    tau_e: Array
    step: Array
    occupancy: Array  # that of the trap on its own
    labels: Array
    pairs: list[tuple[int, int]]
    groups: list[Group]
    dims: tuple[Hashable, ...]
    coords: dict[Hashable, Any]
    units: str

    @classmethod
    def of(cls, traps: xr.Dataset) -> "TrapArrays":
        what = "a table of traps from trap_kinetics, telegraph or extract_traps"
        table = require(traps, what, "tau_c", "tau_e", "amplitude")
        if "trap" not in table.dims:
            table = table.expand_dims("trap")
        known = ("tau_c", "tau_e", "amplitude", "filled_high", "occupancy", *COLUMNS)
        names = [name for name in known if name in table.variables and name != "coupled_to"]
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
        pairs = _links(table, labels, "parent")
        groups = find_groups(columns, pairs, _links(table, labels, "coupled_to"))
        grouped = {place for group in groups for place in group.places}
        return cls(
            tau_c=tau_c,
            tau_e=tau_e,
            step=np.where(columns.get("filled_high", True), amplitude, -amplitude),
            # Where both times overflow, the table's own occupancy still knows their ratio.
            occupancy=np.where(np.isnan(occupancy), columns.get("occupancy", 0.5), occupancy),
            labels=labels,
            pairs=[pair for pair in pairs if pair[0] not in grouped],
            groups=groups,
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


def _links(table: xr.Dataset, labels: Array, name: str) -> list[tuple[int, int]]:
    """The places (named trap, trap) in the table, for each trap that names another in the variable `name`."""
    if name not in table.variables:
        return []
    others = table.variables[name]
    if others.dims != ("trap",) and np.any(others.values >= 0):
        raise InputError(f"`{name}` must run along `trap` alone: select one point of the sweep.")
    places = {label: place for place, label in enumerate(labels.tolist())}
    linked = [(int(other), place) for place, other in enumerate(others.values.flat) if other >= 0]
    if any(other not in places for other, _ in linked):
        kind, verb = ("dependent", "requires") if name == "parent" else ("coupled", "is coupled to")
        raise InputError(f"This selection holds a {kind} trap without the one that it {verb}: keep both.")
    return [(places[other], place) for other, place in linked]
