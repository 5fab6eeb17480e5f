"""The oxide trap density behind the trap terms of a small-signal fit (Hellenbrand et al. 2020, section 7)."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.rf.problem import Problem, by_element
from noisewidgets.extract.rf.profile import terms_by_band
from noisewidgets.extract.rf.start import typical_sizes
from noisewidgets.models.parameters import quantities_of
from noisewidgets.models.rf import (
    PORTS,
    RFModel,
    bias_coords,
    bias_dims,
    frequencies,
    gate_stack,
    matrices,
    reference_impedance,
    stack_arguments,
    with_names_freed,
)
from noisewidgets.models.sweep import Sweep, described, require, variable
from noisewidgets.physics.constants import Array, Q
from noisewidgets.physics.trap_network import GateStack, band_centre, density_from_terms, probed_depth
from noisewidgets.quantities import POSITIVE_FREQUENCY, Quantity, Sweepable
from noisewidgets.units import nm

_ELEMENT_OF = {
    "y11 capacitance": "cgs_w",
    "y11 loss": "ggs_w",
    "y12 capacitance": "cgd_w",
    "y12 loss": "ggd_w",
    "gm": "gamma1",
}
_TERMS = tuple(_ELEMENT_OF.values())
_NETWORK_TERMS = ("c_w", "g_w", "c_w", "g_w", "gamma1")
_ELEMENTS = tuple(quantities_of(RFModel))
_LEAST_POINTS = 4


def rf_trap_density(
    fit: xr.Dataset,
    *,
    area: Sweepable,
    cox: Sweepable,
    cs: Sweepable,
    permittivity: Sweepable,
    tunnelling_length: Sweepable = 0.13 * nm,
    drain_area: Sweepable | None = None,
    frequency: float | None = None,
) -> xr.Dataset:
    """N_t from each trap term of `fit_small_signal`: by exact inversion of the network, and approximately.

    Parameters
    ----------
    area, drain_area : m²
        The gate area L·W. As in the paper, the gate-source and the gate-drain branch each stand for the whole
        of it, unless the latter has a `drain_area`.
    cox, cs : F/m²
        The capacitances of the oxide and of the semiconductor. Like the rest, each can be a DataArray over
        the biases of the fit.
    permittivity
        The oxide's, relative. With `cox` it gives the physical thickness.
    tunnelling_length : m
        λ. The default is the paper's, for InAs and Al2O3.
    frequency : Hz
        Where the lumped terms are taken to match the network: by default the geometric centre of the band.

    Returns
    -------
    Dataset
        `term` is "y11 capacitance", "y11 loss", "y12 capacitance", "y12 loss" or "gm": pick one with
        ``.sel(term="gm")``.
        Over (..., term), for the whole band: `nt` (exact) and `nt_approx`, in m⁻³eV⁻¹, with their `_err`.
        They hold at `depth` and `time_constant`. `nt_err` includes the spread of the exact inversion
        across the band, and no error in the arguments.
        Over (..., term, band), for each decade of frequency: `nt_profile` and `nt_profile_err` (exact), at
        `band_depth` and `band_time_constant`. Where a band tells little, noise can make it negative.
        Over (...): `traps_detected`. Where it is False, the densities are upper limits.
    """
    require(fit, "the result of fit_small_signal", *_ELEMENTS, "y", "noise", "outlier", "traps_detected")
    fit = with_names_freed(fit, ("nt", "depth", "time_constant"))
    dims = bias_dims(fit)
    sweep = _bias_sweep(fit, stack_arguments(tunnelling_length, cox, cs, permittivity, area, drain_area))
    f0 = _common_f0(fit)
    stack = gate_stack(sweep, sweep.spread(f0))
    length = sweep["tunnelling_length"][..., np.newaxis]
    edges = _band_edges(frequencies(fit), f0)
    centre = band_centre(edges[0], edges[-1], f0) if frequency is None else frequency
    centres = np.array([POSITIVE_FREQUENCY.scalar("frequency", centre), *np.sqrt(edges[:-1] * edges[1:])])

    # Axes: value or error, biases, term, then the whole band followed by each decade.
    terms = np.moveaxis(np.array(list(_terms_by_bias(fit, edges))), 0, 1).reshape(2, *sweep.shape, 5, -1)
    areas = [sweep["area"]] * 2 + [sweep["drain_area"]] * 2 + [1.0]
    terms = terms / _by_term(areas)[..., np.newaxis]
    exact = _inverted(terms, centres, np.log([edges[-1] / edges[0], *edges[1:] / edges[:-1]]), stack)
    approximate = terms[..., 0] * _by_term([2.0] * 4 + [sweep["cox"] + sweep["cs"]]) / (Q * length)

    variables = {"traps_detected": fit["traps_detected"].variable}
    for name, axes, (value, error), long_name in (
        ("nt", ("term",), exact[..., 0], "oxide trap density"),
        ("nt_approx", ("term",), approximate, "approximate oxide trap density"),
        ("nt_profile", ("term", "band"), exact[..., 1:], "oxide trap density in a band"),
    ):
        variables |= with_error(name, (*dims, *axes), value, error, "m^-3 eV^-1", long_name)
    depth = np.broadcast_to(probed_depth(centres, length, f0), (*sweep.shape, centres.size))
    coords: dict[Any, xr.Variable] = {**bias_coords(fit), **_probe_coords(dims, centres, depth)}
    warnings = list(_warnings(fit, terms[0, ..., 0], exact[0, ..., 0]))
    attrs = {name: fit.attrs[name] for name in ("source",) if name in fit.attrs}
    return xr.Dataset(variables, described(coords), attrs | {"warnings": warnings})


def _bias_sweep(fit: xr.Dataset, arguments: dict[str, Any]) -> Sweep:
    """A Sweep with just the fit's biases as its axes."""
    dims = bias_dims(fit)
    biases = fit["traps_detected"].transpose(*dims).astype(float)
    sweep = Sweep(biases=(Quantity("bias", "1"), biases), **arguments)
    if extra := [dim for dim in sweep.sizes if dim not in dims]:
        raise InputError(
            f"The fit has no dimension {extra[0]!r}: give a number, or a DataArray over its biases."
        )
    return sweep


def _common_f0(fit: xr.Dataset) -> float:
    used = np.unique(fit["f0"].values[np.isfinite(fit["f0"].values)])
    if used.size != 1:
        problem = "mixes several values of f0" if used.size else "holds no fitted bias: its warnings say why"
        raise InputError(f"The fit {problem}.")
    return float(used[0])


def _band_edges(frequency: Array, f0: float) -> Array:
    """Equal steps of about a decade, across the frequencies at which traps respond."""
    responding = frequency[(frequency > 0) & (frequency < f0)]
    if responding.size < _LEAST_POINTS:
        raise InputError(f"The data lie above f0={f0:g} Hz, where no trap responds.")
    low, high = responding.min(), responding.max()
    return np.geomspace(low, high, max(1, round(np.log10(high / low))) + 1)


def _by_term(factors: list[Any]) -> Array:
    return np.stack(np.broadcast_arrays(*factors), axis=-1)


def _terms_by_bias(fit: xr.Dataset, edges: Array) -> Iterator[Array]:
    """For each bias, the five trap terms and their errors, with shape (2, term, 1 + band)."""
    fit = fit.transpose(*bias_dims(fit), "frequency", *PORTS, ...)
    frequency, z0, s = frequencies(fit), reference_impedance(fit), by_element(matrices(fit, "s"))
    weights = by_element(np.where(fit["outlier"].values, 0.0, 1 / fit["noise"].values))
    columns = np.array([[fit[name + suffix].values.ravel() for name in _ELEMENTS] for suffix in ("", "_err")])
    for index in range(len(s)):
        values, errors = (dict(zip(_ELEMENTS, row.tolist(), strict=True)) for row in columns[..., index])
        terms = np.full((2, len(_TERMS), len(edges)), np.nan)
        terms[..., 0] = [[each[term] for term in _TERMS] for each in (values, errors)]
        used = np.isfinite(weights[index]).all(axis=0) & (frequency <= edges[-1])
        if used.any():
            sizes = typical_sizes(values, edges, z0)
            problem = Problem(frequency[used], s[index][:, used], weights[index][:, used], z0, sizes, {})
            terms[..., 1:] = terms_by_band(
                problem, values, [name for name in errors if errors[name]], _TERMS, edges
            )
        yield terms


def _inverted(terms: Array, centres: Array, widths: Array, stack: GateStack) -> Array:
    """A term is a mean over a band, `widths` wide in ln f. Not knowing where it holds adds to the error."""
    around = centres * np.exp(np.outer([0, -1, 1], widths / np.sqrt(12)))
    densities = np.empty_like(terms)
    shape = terms.shape[1:-2]
    for bias in np.ndindex(shape):
        here = GateStack(*(np.broadcast_to(each, shape)[bias] for each in stack))
        values, errors = np.tile(terms[:, *bias], 3)
        found = density_from_terms(_NETWORK_TERMS, values, errors, around.ravel(), here)
        (density, below, above), (error, _, _) = (np.split(each, 3, axis=1) for each in found)
        spread = np.nan_to_num((above - below) / 2, nan=np.inf)
        densities[:, *bias] = density, np.where(np.isnan(density), np.inf, np.hypot(error, spread))
    return densities


def _probe_coords(dims: tuple[Hashable, ...], centres: Array, depth: Array) -> dict[str, xr.Variable]:
    times = 1 / (2 * np.pi * centres)
    return {
        "term": variable("term", list(_ELEMENT_OF), "", "trap term that gives the density"),
        "depth": variable(dims, depth[..., 0], "m", "probed depth"),
        "time_constant": variable((), times[0], "s", "probed time constant"),
        "band": variable("band", centres[1:], "Hz", "centre of the band"),
        "band_depth": variable((*dims, "band"), depth[..., 1:], "m", "depth probed by the band"),
        "band_time_constant": variable("band", times[1:], "s", "time constant probed by the band"),
    }


def _warnings(fit: xr.Dataset, terms: Array, densities: Array) -> Iterator[str]:
    if not fit["traps_detected"].all():
        yield "Where no traps were detected the terms may be noise or pads: the densities are upper limits."
    beyond = (np.isfinite(terms) & np.isnan(densities)).reshape(-1, len(_ELEMENT_OF)).any(axis=0)
    if beyond.any():
        yield (
            f"No trap density in this oxide gives as much {', '.join(np.array(list(_ELEMENT_OF))[beyond])} "
            "dispersion as was fitted, so nt is NaN there. Check area, cox and cs."
        )
