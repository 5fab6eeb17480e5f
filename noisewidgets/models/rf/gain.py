"""Gains, stability and cut-off frequencies of a two-port."""

from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError
from noisewidgets.models.assembly import assemble
from noisewidgets.models.rf.network import (
    PORTS,
    SWAPPED,
    bias_dims,
    frequencies,
    frequency_dims,
    looks_swapped,
    matrices,
)
from noisewidgets.models.sweep import described, variable
from noisewidgets.physics.blocks import in_blocks
from noisewidgets.physics.constants import Array
from noisewidgets.physics.crossings import extrapolated_cutoff, inverse_amplitude, rising_crossing
from noisewidgets.physics.twoport import Gains, Matrix, gains_from_s, gains_from_y, load_stability_circle
from noisewidgets.quantities import FREQUENCY

_LONG_NAMES = {
    "h21": "short-circuit current gain, magnitude",
    "mason": "Mason's unilateral power gain U",
    "msg": "maximum stable power gain",
    "mag": "maximum available power gain",
    "k": "Rollett's stability factor",
    "ft": "transit frequency",
    "fmax": "maximum frequency of oscillation",
}


def gains(two_port: xr.Dataset, *, band: tuple[float, float] | None = None) -> xr.Dataset:
    """The gains and cut-off frequencies of a modelled or measured two-port.

    `ft` and `fmax` are the 0 dB crossings of h21 and U. Where a gain is still above 0 dB at the end of the
    data, its cut-off is extrapolated at -20 dB/decade from the median over the top octave.
    ``band=(low, high)``, in Hz, extrapolates from those frequencies instead, crossing or not.

    Returns
    -------
    Dataset
        Over (..., frequency): `h21` (a magnitude); `mason`, `msg` and `mag` (power ratios; `mag` is NaN
        unless the two-port is unconditionally stable); `k`.
        Over (...): `ft` and `fmax` in Hz, NaN for a device with no gain; `ft_extrapolated` and
        `fmax_extrapolated`, False for a crossing; and the k-point `fk`, where k rises through 1, NaN if it
        does not within the data.

    Examples
    --------
    >>> two_port = nw.small_signal(nw.RFModel.preset("iii-v-nanowire"), frequency=np.geomspace(1e9, 2e11))
    >>> round(nw.gains(two_port).ft.item() / 1e9)
    78
    """
    two_port = in_si(two_port)
    frequency, dims, along = frequencies(two_port), bias_dims(two_port), frequency_dims(two_port)
    curves = _gain_curves(two_port)
    shape = curves.k.shape[:-1]
    variables = {
        name: variable((*dims, *along), values if along else values[..., 0], "1", _LONG_NAMES[name])
        for name, values in curves._asdict().items()
    }
    order: Any = slice(None)
    if np.any(frequency[1:] <= frequency[:-1]):
        frequency, order = np.unique(frequency, return_index=True)
    h21, mason, k = (c.reshape(-1, c.shape[-1])[:, order] for c in (curves.h21, curves.mason, curves.k))
    steps = np.diff(frequency, prepend=frequency[0])
    with np.errstate(divide="ignore"):
        inverses = np.concatenate([1 / h21, inverse_amplitude(mason)])
    cutoffs, extrapolated = (found.reshape(2, *shape) for found in _cutoffs(frequency, steps, inverses, band))

    warnings = [*two_port.attrs.get("warnings", ()), *([SWAPPED] if looks_swapped(curves.msg) else [])]
    for name, cutoff, flag in zip(("ft", "fmax"), cutoffs, extrapolated, strict=True):
        variables[name] = variable(dims, cutoff, "Hz", _LONG_NAMES[name])
        variables[f"{name}_extrapolated"] = variable(dims, flag, "1", f"{name} is an extrapolation")
        if flag.any() and band is None:
            warnings.append(f"{name} lies beyond the data and is extrapolated at -20 dB/decade.")
        if np.isnan(cutoff).any():
            warnings.append(f"{name} is NaN where the data show no gain that falls towards 0 dB.")
    # Weighting by linear frequency picks the upper crossing of k over any that leakage or noise makes.
    k_point = rising_crossing(frequency, k, steps).reshape(shape)
    variables["fk"] = variable(dims, k_point, "Hz", "k-point, where the two-port turns stable")
    return _wrap(two_port, variables, warnings)


def _gain_curves(two_port: xr.Dataset) -> Gains:
    y = Matrix.of(matrices(two_port, "y"))
    curves = in_blocks(lambda **block: gains_from_y(Matrix(**block)), y.m11.shape, **y._asdict())
    if (no_y := np.isnan(curves[0])).any():
        curves[:, no_y] = gains_from_s(Matrix.of(matrices(two_port, "s")[no_y]))
    return Gains(*curves)


def _cutoffs(
    frequency: Array, steps: Array, inverses: Array, band: tuple[float, float] | None
) -> tuple[Array, Array]:
    """The 0 dB frequency of each row of 1/√G, and whether it is an extrapolation."""
    if band is not None:
        inside = _inside(frequency, band)
        cutoffs = extrapolated_cutoff(frequency[inside], inverses[:, inside])
        return cutoffs, np.isfinite(cutoffs)
    cutoffs = rising_crossing(frequency, inverses, steps / np.maximum(frequency, 1e-300))
    beyond = np.isnan(cutoffs)
    if beyond.any():
        top = frequency >= frequency[-1] / 2
        estimate = extrapolated_cutoff(frequency[top], inverses[beyond][:, top])
        # An estimate well inside the data, where nothing crosses, means that there is no gain to speak of.
        cutoffs[beyond] = np.where(estimate >= np.median(frequency[top]), estimate, np.nan)
    return cutoffs, beyond & np.isfinite(cutoffs)


def _inside(frequency: Array, band: tuple[float, float]) -> Array:
    limits = FREQUENCY.numbers("band", band)
    if limits.shape != (2,) or limits[0] > limits[1]:
        raise InputError(f"band={band!r:.60} must be (low, high), in Hz.")
    inside = (frequency >= limits[0] * (1 - 1e-9)) & (frequency <= limits[1] * (1 + 1e-9))
    if not inside.any():
        raise InputError(
            f"band={band!r} holds none of the frequencies, which run from {frequency[0]:g} to "
            f"{frequency[-1]:g} Hz."
        )
    return inside


def stability_circles(two_port: xr.Dataset) -> xr.Dataset:
    """The terminations that bring the two-port to the edge of oscillation, as circles on the Smith chart.

    Returns `source_centre` (complex), `source_radius` and `source_stable_inside`, and the same for `load`,
    over (..., frequency).

    Examples
    --------
    >>> two_port = nw.small_signal(nw.RFModel.preset("iii-v-nanowire"), frequency=80e9)
    >>> circles = nw.stability_circles(two_port)
    >>> bool(abs(circles.load_centre) - circles.load_radius > 1)  # no passive load makes it oscillate
    True
    """
    two_port = in_si(two_port)
    along = frequency_dims(two_port)
    s = matrices(two_port, "s")
    ports = Matrix.of(s if along else s[..., 0, :, :])
    dims = (*bias_dims(two_port), *along)
    variables: dict[str, xr.Variable] = {}
    for plane, seen in (("source", Matrix(*ports[::-1])), ("load", ports)):
        centre, radius, inside = load_stability_circle(seen)
        variables |= {
            f"{plane}_centre": variable(dims, centre, "1", f"centre of the {plane} stability circle"),
            f"{plane}_radius": variable(dims, radius, "1", f"radius of the {plane} stability circle"),
            f"{plane}_stable_inside": variable(dims, inside, "1", f"stable {plane}s lie inside the circle"),
        }
    return _wrap(two_port, variables, [])


def _wrap(two_port: xr.Dataset, variables: dict[str, xr.Variable], warnings: list[str]) -> xr.Dataset:
    labels = two_port.coords.variables
    coords = {name: label for name, label in labels.items() if set(PORTS).isdisjoint(label.dims)}
    attrs = {name: two_port.attrs[name] for name in ("source",) if name in two_port.attrs}
    return assemble(variables, described(coords), attrs | {"warnings": warnings})
