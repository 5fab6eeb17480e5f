"""Noise or telegraph steps against bias, from the many forms they come in to one."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from noisewidgets.conversion import EXPECTED, coords_in_si, in_units
from noisewidgets.errors import InputError
from noisewidgets.extract.device import TransferCurve
from noisewidgets.models.device import Device, channel
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import VGS, Quantity

GROUPS = ("device", "trap")


@dataclass(frozen=True)
class Samples:
    """`values` is (device, trap, bias), NaN where missing; `id_over_gm` broadcasts against it.

    `power` is 2 for a noise density and 1 for a step. `current` may be known only up to a factor.
    """

    values: Array
    id_over_gm: Array
    power: int
    dim: Hashable
    coords: dict[Hashable, xr.Variable]
    current: Array | None = None
    current_is_absolute: bool = False

    def counted_in(self, average: str) -> "Samples":
        """A device with no noise counts in the arithmetic mean, but has no logarithm."""
        if average == "arithmetic":
            return self
        return replace(self, values=np.where(self.values > 0, self.values, np.nan))

    def mean(self, values: Array, average: str) -> Array:
        """The mean at each bias of `values`, over the places where there is a sample."""
        if values.shape[:2] == (1, 1):
            return values[0, 0]
        terms = np.log(values) if average == "geometric" else values
        present = np.isfinite(self.values)
        mean = np.where(present, terms, 0).sum(axis=(0, 1)) / np.maximum(present.sum(axis=(0, 1)), 1)
        return np.where(present.any(axis=(0, 1)), np.exp(mean) if average == "geometric" else mean, np.nan)


def labelled(name: str, values: Any, like: xr.DataArray | None = None) -> xr.DataArray:
    """A plain array is (bias), (device, bias) or (device, trap, bias), or shares the axes of `like`."""
    units = EXPECTED.get(name, "")
    if isinstance(values, xr.DataArray) and values.dtype.kind in "iuf" and "dim_0" not in values.dims:
        converted = values.copy(data=in_units(name, values, units))
        return coords_in_si(converted.assign_attrs(units=units)) if units else converted
    values = in_units(name, values, units)
    try:
        numbers = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} is ragged: pad its rows with NaN.") from None
    if numbers.dtype.kind not in "iuf" or not 1 <= numbers.ndim <= 3:
        raise InputError(f"{name} must be real numbers over (bias), (device, bias) or (device, trap, bias).")
    if like is not None and numbers.shape == like.shape:
        return xr.DataArray(numbers, dims=like.dims)
    bias = "bias" if like is None else bias_dim(like)
    return xr.DataArray(numbers, dims=(*GROUPS[: numbers.ndim - 1], bias))


def condition(data: xr.DataArray, name: str, quantity: Quantity, given: float | None) -> float | None:
    """A condition of the measurement, from the argument or the data's scalar coordinate."""
    value = None if given is None else quantity.scalar(name, given)
    if name not in data.coords or data[name].ndim:
        return value
    own = quantity.scalar(name, data[name])
    if value is not None and not np.isclose(value, own, rtol=0.02, atol=0):
        raise InputError(
            f"{name}={value:g}, but the data are labelled {name}={own:g}: leave the argument out."
        )
    return own


def bias_dim(data: xr.DataArray) -> Hashable:
    others = [dim for dim in data.dims if dim not in GROUPS]
    if len(others) != 1:
        raise InputError(
            f"The data must run along one bias dimension, besides 'device' and 'trap', not {tuple(others)}. "
            "Select one value of each other sweep, or rename the dimension that counts devices to 'device'."
        )
    return others[0]


def at_frequency(svg: xr.DataArray, frequency: float | None) -> xr.DataArray:
    """Spectra at one frequency, by interpolation on log axes."""
    if frequency is None or "frequency" not in svg.coords:
        raise InputError("The noise holds whole spectra: give the frequency= to read them at, such as 10.")
    axis = svg["frequency"].values
    below, above = (
        np.flatnonzero((axis > 0) & (axis <= frequency * (1 + 1e-9))),
        np.flatnonzero(axis > frequency),
    )
    low = below[np.argmax(axis[below])] if len(below) else None
    if low is not None and axis[low] >= frequency * (1 - 1e-9):
        return svg.isel(frequency=low, drop=True)
    if low is None or not len(above):
        raise InputError(
            f"frequency={frequency:g} is outside the spectra, {axis.min():g} to {axis.max():g} Hz."
        )
    high = above[np.argmin(axis[above])]
    share = np.log(frequency / axis[low]) / np.log(axis[high] / axis[low])
    return svg.isel(frequency=low, drop=True) ** (1 - share) * svg.isel(frequency=high, drop=True) ** share


def on_axes(name: str, given: Any, data: xr.DataArray) -> Array:
    """`given` as (device, trap, bias), checked against the shape and labels of `data`."""
    values = labelled(name, given, data)
    if "bias" in data.dims and "bias" not in values.dims:
        values = xr.DataArray(values.variable).rename({bias_dim(values): "bias"})
    order = (*GROUPS, bias_dim(data))
    if order[-1] not in values.dims or any(data.sizes.get(dim) != size for dim, size in values.sizes.items()):
        raise InputError(f"{name} runs over {dict(values.sizes)}, but the data over {dict(data.sizes)}.")
    for dim in values.dims:
        if (
            dim in values.indexes
            and dim in data.indexes
            and not values.indexes[dim].equals(data.indexes[dim])
        ):
            raise InputError(f"{name} and the data have different values of {dim}.")
    return values.variable.set_dims(order).values.astype(float)


def gather(data: xr.DataArray, power: int, id_over_gm: Any) -> tuple[Samples, list[str]]:
    dim = bias_dim(data)
    values, ratio = on_axes("the data", data, data), np.abs(on_axes("id_over_gm", id_over_gm, data))
    if power == 2 and (values < 0).any():
        raise InputError("svg has negative values: give V²/Hz, not decibels or logarithms.")
    values = np.abs(values)
    usable = np.isfinite(values) & np.isfinite(ratio)
    # A step of zero is no step, and a bias at which all is zero was not measured.
    usable &= (values > 0) if power == 1 else (usable & (values > 0)).any(axis=(0, 1))
    warnings = []
    if lost := np.count_nonzero(~np.isnan(values) & ~usable):
        warnings.append(f"{lost} values that are zero, infinite or have no I_d/g_m are left out.")
    if silent := np.count_nonzero(usable & (values == 0)):
        warnings.append(
            f"{silent} values of zero count in the arithmetic mean, but not in the geometric one."
        )
    values = np.where(usable, values, np.nan)
    if len(values) == 1 and ratio.shape[1] == 1:
        values = values.transpose(1, 0, 2)  # with one device, its traps are the independent draws
    coords = {key: label for key, label in data.coords.variables.items() if set(label.dims) <= {dim}}
    return Samples(
        values, np.where(np.isfinite(ratio), np.maximum(ratio, 1e-12), 1.0), power, dim, coords
    ), warnings


def operating_point(
    data: xr.DataArray, device: Device | None, dc: xr.Dataset | None, vds: float | None, temperature: float
) -> tuple[Array, Array] | None:
    """I_d and I_d/g_m at each bias: measured if there is a curve, else modelled if the bias is known."""
    if "vgs" not in data.coords or data["vgs"].dims != (bias_dim(data),):
        return None
    vgs = VGS.numbers("vgs", data["vgs"].values)
    if dc is not None:
        return TransferCurve.of(dc, vds).operating_point(vgs)
    if device is None or vds is None:
        return None
    current = channel.drain_current(device, vgs, vds, temperature)
    return np.asarray(current.id), np.asarray(current.id_over_gm)


def with_current(samples: Samples, given: Array | None, point: tuple[Array, Array] | None) -> Samples:
    """Add I_d: as given, from the operating point if that fits I_d/g_m, or by d ln I_d = dV g_m/I_d."""
    if given is not None:
        if not np.all((np.abs(given) > 0) | np.isnan(samples.values)):
            raise InputError("id must be a current other than zero wherever there is a measurement.")
        positive = np.where(np.abs(given) > 0, np.abs(given), np.nan)
        return replace(samples, current=samples.mean(positive, "geometric"), current_is_absolute=True)
    ratio = samples.mean(samples.id_over_gm, "geometric")
    known = np.isfinite(ratio) & np.isfinite(samples.values).any(axis=(0, 1))
    if point is not None and np.allclose(point[1][known], ratio[known], rtol=0.1) and (point[0] > 0).all():
        return replace(samples, current=point[0], current_is_absolute=True)
    if "vgs" not in samples.coords or not samples.coords["vgs"].ndim:
        return samples
    vgs = samples.coords["vgs"].values
    knots, first = np.unique(vgs[known], return_index=True)
    if len(knots) < 2:
        return samples
    log_ratio, fine = np.log(ratio[known][first]), np.linspace(knots[0], knots[-1], 1000)
    integral = cumulative_trapezoid(np.exp(-PchipInterpolator(knots, log_ratio)(fine)), fine, initial=0)
    below_top = integral[-1] - integral if log_ratio[-1] > log_ratio[0] else integral
    current = np.exp(-np.minimum(np.interp(vgs, fine, below_top), 200))
    return replace(samples, current=current)
