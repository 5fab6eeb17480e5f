"""A measured I_d-V_g curve, and its derivatives."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.device.several import mean_of_repeats
from noisewidgets.models.sweep import require
from noisewidgets.physics.constants import Array

FEWEST_POINTS = 7
SAME_VOLTAGE = 1e-4  # V


@dataclass(frozen=True)
class TransferCurve:
    """Mirrored, so that a pMOS reads as an nMOS: `gate` is sign * vgs and rises, and so does `current`."""

    gate: Array
    current: Array
    sign: float
    vds: float

    @classmethod
    def of(cls, dc: xr.Dataset, vds: float | None = None, vbs: float = 0.0) -> "TransferCurve":
        """The curve at `vbs`, and at `vds` or else at the smallest drain voltage that is not zero."""
        current = require(dc, "a drain current against vgs, as from read_dc", "id", "vgs")["id"]
        if "vbs" in current.dims:
            current = _pick(current, "vbs", vbs)
        if "vds" in current.coords and (vds is not None or "vds" in current.dims):
            swept = np.atleast_1d(current["vds"].values)
            smallest = swept[np.argmin(np.where(np.abs(swept) > SAME_VOLTAGE, np.abs(swept), np.inf))]
            current = _pick(current, "vds", smallest if vds is None else vds)
        current = mean_of_repeats(current).squeeze()
        if current.ndim != 1 or current["vgs"].ndim != 1:
            raise InputError(
                f"id must run along vgs alone, not {current.dims}: select one curve with .sel()."
            )
        measured = np.isfinite(current.values) & np.isfinite(current["vgs"].values)
        gate, repeats = np.unique(current["vgs"].values[measured], return_inverse=True)
        if len(gate) < FEWEST_POINTS:
            raise InputError(
                f"An I_d-V_g curve needs {FEWEST_POINTS} or more gate voltages, not {len(gate)}."
            )
        values = np.bincount(repeats, current.values[measured]) / np.bincount(repeats)
        if np.ptp(values) == 0:
            raise InputError(f"id is {values[0]:g} at every gate voltage: this is no transistor's curve.")
        values *= np.sign(values[np.argmax(np.abs(values))])
        half = len(gate) // 2
        step = 1 if values[half:].mean() > values[:half].mean() else -1
        drain = float(current.coords.get("vds", np.nan if vds is None else vds))
        return cls(step * gate[::step], values[::step], float(step), abs(drain))

    def operating_point(self, vgs: Array) -> tuple[Array, Array]:
        """I_d and I_d/g_m at `vgs`, from ln I_d, which is smooth from weak to strong inversion."""
        first = np.flatnonzero(self.current <= 0).max(initial=-1) + 1
        gate, wanted = self.gate[first:], self.sign * vgs
        if len(gate) < FEWEST_POINTS:
            raise InputError("The drain current of the I_d-V_g curve changes sign where it should be on.")
        if (outside := (wanted < gate[0] - SAME_VOLTAGE) | (wanted > gate[-1] + SAME_VOLTAGE)).any():
            raise InputError(
                f"The I_d-V_g curve is usable from {self.sign * gate[0]:g} to {self.sign * gate[-1]:g} V, "
                f"which leaves out vgs={vgs[outside][0]:g}."
            )
        level, slope = local_cubic(gate, np.log(self.current[first:]), wanted)
        if (slope <= 0).any():
            raise InputError(
                f"The measured current does not rise at vgs={vgs[slope <= 0][0]:g}: leave it out."
            )
        return np.exp(level), 1 / slope


def _pick(current: xr.DataArray, name: str, wanted: float) -> xr.DataArray:
    swept = np.atleast_1d(current[name].values)
    nearest = np.argmin(np.abs(swept - wanted))
    if abs(swept[nearest] - wanted) > SAME_VOLTAGE:
        raise InputError(
            f"No curve has {name}={wanted:g}; there are {', '.join(f'{v:g}' for v in swept[:12])}."
        )
    return current.isel({name: nearest}, missing_dims="ignore")


def local_cubic(x: Array, y: Array, at: Array, reach: float = 0.04) -> tuple[Array, Array]:
    """Value and slope of cubics through the points within `reach` of each place, or the nearest five."""
    fitted = np.empty((len(at), 2))
    for row, place in enumerate(at):
        distance = np.abs(x - place)
        near = distance <= max(reach, np.partition(distance, 4)[4]) * (1 + 1e-9)
        fitted[row] = np.polynomial.polynomial.polyfit(x[near] - place, y[near], 3)[:2]
    return fitted[:, 0], fitted[:, 1]
