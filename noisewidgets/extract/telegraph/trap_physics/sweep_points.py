"""A table of measured times over a sweep, flattened to a list of points."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.models.device import VBS
from noisewidgets.models.sweep import require
from noisewidgets.models.telegraph import OUTPUTS
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import TEMPERATURE, VDS, VGS, Quantity

TIMES = "a Dataset of tau_c and tau_e, or of tau_high and tau_low, over a sweep"
BIAS = {"vgs": VGS, "vds": VDS, "temperature": TEMPERATURE, "vbs": VBS}


class Bias(NamedTuple):
    """The conditions at each point, with their own signs."""

    vgs: Array
    vds: Array
    temperature: Array
    reverse: Array
    vbs: Array

    def at(self, where: Array) -> "Bias":
        return Bias(*(values[where] for values in self))

    @property
    def directed_vds(self) -> Array:
        """|V_DS|, negated where source and drain are swapped."""
        return np.where(self.reverse, -1, 1) * np.abs(self.vds)


class Readings(NamedTuple):
    """Logarithms and their standard errors, along a last axis: two times, then the amplitude.

    NaN marks what was not measured. The errors of a quantity are all 0 where the table gives none.
    """

    logs: Array
    errors: Array
    filled_high: Array  # this and the next have no last axis
    trusted: Array

    def oriented(self, filled_high: bool) -> "Readings":
        """From the times low and high to those of capture and emission."""
        order = [0, 1, 2] if filled_high else [1, 0, 2]
        flags = np.full_like(self.filled_high, filled_high)
        return Readings(self.logs[..., order], self.errors[..., order], flags, self.trusted)


@dataclass(frozen=True)
class SweepPoints:
    """`readings` run over (point, trap). Their times are low and high if `by_level`, else τ_c and τ_e."""

    bias: Bias
    readings: Readings
    by_level: bool
    sizes: dict[Hashable, int]
    warnings: list[str]

    @classmethod
    def of(cls, times: xr.Dataset) -> "SweepPoints":
        by_level = {"tau_low", "tau_high"} <= set(times.variables)
        names = ["tau_low", "tau_high"] if by_level else ["tau_c", "tau_e"]
        require(times, TIMES, *names)
        for name in ("vgs", "temperature"):
            if name not in times.variables:
                raise InputError(f"The times have no {name}. Add it with times.assign_coords({name}=...).")
        spanning = [name for name in (*names, *BIAS, "reverse") if name in times.variables]
        sizes = {
            dim: n for name in spanning for dim, n in times.variables[name].sizes.items() if dim != "trap"
        }
        columns = [_log_column(times, name, sizes) for name in (*names, "amplitude")]
        logs, errors = (np.stack(parts, axis=-1) for parts in zip(*columns, strict=True))

        conditions = [_condition(times, name, quantity, sizes) for name, quantity in BIAS.items()]
        placed = ~np.isnan(conditions).any(axis=0)
        logs[~placed] = np.nan
        vgs, vds, temperature, vbs = (np.where(placed, values, np.nanmax(values)) for values in conditions)
        reverse = (
            _condition(times, "reverse", Quantity("reverse mode, True or False,", "1", 0, 1), sizes) > 0.5
        )
        warnings = ["The times have no vds, so it is taken as 0."] * ("vds" not in times.variables)
        flags = [_flags(times, name, sizes) for name in ("filled_high", "trusted")]
        bias = Bias(vgs, vds, temperature, reverse, vbs)
        return cls(bias, Readings(logs, errors, *flags), by_level, sizes, warnings)


def without_leftover_labels(times: xr.Dataset) -> xr.Dataset:
    """xarray keeps labels through arithmetic, so a time that was computed from a potential of `trap_kinetics`
    still has that potential's units and long name. Those say nothing of the time."""
    if not isinstance(times, xr.Dataset):
        return times
    others = {labels for labels in OUTPUTS.values() if labels[0] != "s"}
    stale = {
        name: xr.Variable(values.dims, values.data)
        for name, values in times.data_vars.items()
        if str(name).startswith("tau_")
        and tuple(str(values.attrs.get(key)) for key in ("units", "long_name")) in others
    }
    return times.assign(stale)


def spread(times: xr.Dataset, name: str, sizes: dict[Hashable, int]) -> Array:
    """A variable's numbers on all of the dimensions in `sizes`."""
    given = times.variables[name]
    if given.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not {given.dtype}.")
    if extra := set(given.dims) - set(sizes):
        raise InputError(f"{name} runs along {extra.pop()!r}, which the times do not share with it.")
    return given.set_dims(sizes).values.astype(float)


def _condition(times: xr.Dataset, name: str, quantity: Quantity, sizes: dict[Hashable, int]) -> Array:
    if name not in times.variables:
        return np.zeros(int(np.prod(list(sizes.values()))))
    values = spread(times, name, sizes).ravel()
    quantity.numbers(name, values[~np.isnan(values)])
    return values


def _log_column(times: xr.Dataset, name: str, sizes: dict[Hashable, int]) -> tuple[Array, Array]:
    full = {**sizes, "trap": times.sizes.get("trap", 1)}
    shape = (int(np.prod(list(sizes.values()))), full["trap"])
    if name not in times.variables:
        return np.full(shape, np.nan), np.zeros(shape)
    values = spread(times, name, full).reshape(shape)
    if name == "amplitude":
        values = np.abs(values)
    elif np.any(values <= 0):
        raise InputError(f"{name} holds {np.nanmin(values):g}: a time must be positive, or NaN if unknown.")
    usable = np.isfinite(values) & (values > 0)
    values, errors = np.where(usable, values, np.nan), np.zeros(shape)
    if f"{name}_err" in times.variables:
        errors = spread(times, f"{name}_err", full).reshape(shape) / values
        if np.any(errors < 0):
            raise InputError(f"{name}_err holds a negative error.")
        usable &= ~np.isinf(errors)
        # A reading with no error of its own, among others that have one, gets the largest of theirs.
        stated = usable & (errors > 0)
        errors = np.where(stated, errors, errors[stated].max(initial=0.0))
    return np.log(np.where(usable, values, np.nan)), errors


def _flags(times: xr.Dataset, name: str, sizes: dict[Hashable, int]) -> Array:
    """A flag of the shape (point, trap), true where the table has none."""
    full = {**sizes, "trap": times.sizes.get("trap", 1)}
    shape = (int(np.prod(list(sizes.values()))), full["trap"])
    return (
        spread(times, name, full).reshape(shape) != 0
        if name in times.variables
        else np.ones(shape, dtype=bool)
    )
