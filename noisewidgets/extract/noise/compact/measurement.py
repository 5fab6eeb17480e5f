"""Noise against gate voltage at one frequency, from a measurement or from a result of `fit_cnf`."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_units, si_units, units_of
from noisewidgets.errors import InputError
from noisewidgets.extract.noise.cnf.samples import at_frequency, condition
from noisewidgets.models.device import Device
from noisewidgets.models.sweep import require
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import POSITIVE_FREQUENCY, TEMPERATURE, VDS, VGS

FEWEST_BIASES = 5


class Measurement(NamedTuple):
    """`svg` is used only where there is no `sid`."""

    vgs: Array
    sid: Array | None
    svg: Array
    id: Array | None
    vds: float
    frequency: float
    temperature: float


def noise_of_fit(fit: xr.Dataset) -> xr.Dataset:
    """The mean over devices that `fit` was made to."""
    svg = fit[f"{fit.attrs.get('average', 'geometric')}_mean"]
    if "id" not in fit.variables:
        return xr.Dataset({"svg": svg})
    sid = (svg * (fit["id"] / fit["id_over_gm"]) ** 2).assign_attrs(units="A^2/Hz")
    return xr.Dataset({"sid": sid, "id": fit["id"]})


def measurement_of(
    given: xr.Dataset | xr.DataArray,
    device: Device,
    vds: float | None,
    frequency: float | None,
    temperature: float | None,
) -> Measurement:
    if isinstance(given, xr.DataArray):
        is_at_gate = given.name == "svg" or si_units(units_of(given)) == "V^2/Hz"
        given = given.to_dataset(name="svg" if is_at_gate else "sid")
    data = require(given, "noise with a vgs coordinate", "vgs")
    name = next((name for name in ("sid", "svg") if name in data), None)
    if name is None:
        raise InputError("measured must hold sid, the drain current's noise, or svg, that at the gate.")
    noise = data[name].copy(data=in_units(name, data[name], "A^2/Hz" if name == "sid" else "V^2/Hz"))
    frequency = condition(noise, "frequency", POSITIVE_FREQUENCY, frequency)
    vds = condition(noise, "vds", VDS, vds)
    temperature = condition(noise, "temperature", TEMPERATURE, temperature) or 300.0
    noise = at_frequency(noise, frequency) if "frequency" in noise.dims else noise
    if frequency is None or not vds:
        raise InputError("To refine, give the frequency= and the vds= at which the noise was measured.")
    if noise.ndim != 1 or noise.dims != data["vgs"].dims:
        raise InputError(
            f"{name} must run along vgs alone, not {noise.dims}: select one curve, or take the mean of "
            "the devices."
        )
    if vds * device.sign < 0:
        raise InputError(f"vds={vds:g} has the wrong sign: an nMOS takes positive voltages, a pMOS negative.")
    values = noise.values.astype(float)
    if (values < 0).any():
        raise InputError(f"{name} has negative values: give a power density, not decibels.")
    if np.count_nonzero(np.isfinite(values) & (values > 0)) < FEWEST_BIASES:
        raise InputError(
            f"To refine three parameters, {name} needs values at {FEWEST_BIASES} or more biases."
        )
    has_current = "id" in data.variables and data["id"].dims == noise.dims
    return Measurement(
        VGS.numbers("vgs", data["vgs"]),
        values if name == "sid" else None,
        values,
        np.abs(data["id"].where(data["id"] != 0).values) if has_current else None,
        vds,
        frequency,
        temperature,
    )
