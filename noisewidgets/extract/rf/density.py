"""The oxide trap density behind the trap terms of a small-signal fit (Hellenbrand et al. 2020, section 7)."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.rf.fit import fitted_elements
from noisewidgets.extract.rf.problem import OUTER, Problem, by_element, model_s
from noisewidgets.extract.rf.profile import terms_by_band
from noisewidgets.extract.rf.start import typical_sizes
from noisewidgets.extract.verdict import Verdict, trusted_in
from noisewidgets.models.device import Layer
from noisewidgets.models.rf import (
    PORTS,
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
from noisewidgets.physics.twoport import Matrix, y_to_s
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
_LIMIT = 3.0  # standard errors
_LEAST_POINTS = 4


def rf_trap_density(
    fit: xr.Dataset,
    *,
    area: Sweepable,
    cs: Sweepable,
    cox: Sweepable | None = None,
    permittivity: Sweepable | None = None,
    layers: Sequence[Layer] = (),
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
    layers : list of Layer
        A stack of dielectrics, from the channel up, in place of `cox` and `permittivity`. Beside them, it
        gives only the proportions.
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
        Over (...): `trusted` and `traps_detected`. Where no traps were detected, each density is an upper
        limit, three errors above the fitted term, and its `_err` equals it, since it may as well be zero.
        It is NaN if the fit is not trusted either, or the data set no limit.

    Examples
    --------
    >>> model = nw.RFModel.preset("iii-v-nanowire")
    >>> simulated = nw.small_signal(model, frequency=np.geomspace(1e7, 67e9, 41))
    >>> fit = nw.fit_small_signal(simulated, fixed={"rg": 5, "rs": 4, "rd": 16})
    >>> density = nw.rf_trap_density(fit, area=2.6e-12, cox=0.016, cs=0.01, permittivity=9)
    >>> print(f"{density.nt.sel(term='gm').item() / 1e6:.0e} per cm³ and eV")
    9e+18 per cm³ and eV
    """
    fit = require(fit, "the result of fit_small_signal", "y", "y_fit", "noise", "outlier", "traps_detected")
    fitted_elements(fit)
    fit = with_names_freed(fit, ("nt", "depth", "time_constant"))
    dims = bias_dims(fit)
    sweep = _bias_sweep(
        fit, stack_arguments(tunnelling_length, cox, cs, permittivity, area, drain_area, layers)
    )
    f0 = _common_f0(fit)
    stack = gate_stack(sweep, sweep.spread(f0), layers)
    length = sweep["tunnelling_length"][..., np.newaxis]
    edges = _band_edges(_fitted_frequencies(fit), f0)
    centre = band_centre(edges[0], edges[-1], f0) if frequency is None else frequency
    centres = np.array([POSITIVE_FREQUENCY.scalar("frequency", centre), *np.sqrt(edges[:-1] * edges[1:])])

    # Axes: value or error, biases, term, then the whole band followed by each decade.
    terms = np.moveaxis(np.array(list(_terms_by_bias(fit, edges))), 0, 1).reshape(2, *sweep.shape, 5, -1)
    areas = [sweep["area"]] * 2 + [sweep["drain_area"]] * 2 + [1.0]
    terms = terms / _by_term(areas)[..., np.newaxis]
    detected, trusted = (
        flags.broadcast_like(fit["traps_detected"]).transpose(*dims).values.astype(bool)
        for flags in (fit["traps_detected"], trusted_in(fit))
    )
    is_limit = ~detected[..., np.newaxis, np.newaxis]
    terms = _told_terms(terms, is_limit, trusted[..., np.newaxis, np.newaxis])
    exact = _inverted(terms, centres, np.log([edges[-1] / edges[0], *edges[1:] / edges[:-1]]), stack)
    exact[1] = np.where(is_limit & np.isfinite(exact[0]), exact[0], exact[1])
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
    attrs = {name: fit.attrs[name] for name in ("source",) if name in fit.attrs}
    beyond = np.isfinite(terms[0, ..., 0]) & np.isnan(exact[0, ..., 0])
    verdict = _verdict(detected, trusted, beyond, exact[0, ..., 0])
    return verdict.attach(xr.Dataset(variables, described(coords), attrs), dims)


def _told_terms(terms: Array, is_limit: Array, trusted: Array) -> Array:
    """The terms and their errors, as upper limits where `is_limit`, and NaN where the data tell nothing."""
    values, errors = terms
    # A term that was fixed at zero has no error, and is no measurement.
    told = np.isfinite(errors) & ((errors > 0) | (values > 0))[..., :1] & (trusted | ~is_limit)
    limits = np.maximum(values, 0) + _LIMIT * errors
    values, errors = np.where(is_limit, limits, terms)
    return np.array([np.where(told, values, np.nan), np.where(told, errors, np.inf)])


def _fitted_frequencies(fit: xr.Dataset) -> Array:
    """Those that were used at some bias, which leaves out any that the user masked."""
    used = fit["noise"].notnull()
    return frequencies(fit)[used.any([dim for dim in used.dims if dim != "frequency"]).values]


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
    fitted = by_element(y_to_s(Matrix.of(fit["y_fit"].values), z0).stacked())
    names = fitted_elements(fit)
    columns = np.array([[fit[name + suffix].values.ravel() for name in names] for suffix in ("", "_err")])
    for index in range(len(s)):
        values, errors = (dict(zip(names, row.tolist(), strict=True)) for row in columns[..., index])
        values = dict.fromkeys((*OUTER, "gch"), 0.0) | values
        terms = np.full((2, len(_TERMS), len(edges)), np.nan)
        terms[..., 0] = [[each[term] for term in _TERMS] for each in (values, errors)]
        used = np.flatnonzero(np.isfinite(weights[index]).all(axis=0) & (frequency <= edges[-1]))
        if used.size:
            # The fitted curve may hold self-heating, which the elements do not: keep only its residuals.
            measured = model_s(frequency[used], z0, **values) + (s[index] - fitted[index])[:, used]
            sizes = typical_sizes(values, edges, z0)
            problem = Problem(frequency[used], measured, weights[index][:, used], z0, sizes, {})
            free = [name for name in names if errors[name] and (values[name] or name not in OUTER)]
            terms[..., 1:] = terms_by_band(problem, values, free, _TERMS, edges)
            # A band is known no better than the whole, whose error covers what the model misses too.
            terms[1, :, 1:] = np.maximum(terms[1, :, 1:], terms[1, :, :1])
        yield terms


def _inverted(terms: Array, centres: Array, widths: Array, stack: GateStack) -> Array:
    """The densities and their errors. A term is a mean over a band, `widths` wide in ln f.

    Not knowing where in the band it holds gives an error too. The fit's own error covers the same change
    with depth wherever the data show it, so the larger of the two counts.
    """
    around = centres * np.exp(np.outer([0, -1, 1], widths / np.sqrt(12)))
    densities = np.empty_like(terms)
    shape = terms.shape[1:-2]
    for bias in np.ndindex(shape):
        here = GateStack._make([*(np.broadcast_to(each, shape)[bias] for each in stack[:-1]), stack.layout])
        values, errors = np.tile(terms[:, *bias], 3)
        found = density_from_terms(_NETWORK_TERMS, values, errors, around.ravel(), here)
        (density, below, above), (error, _, _) = (np.split(each, 3, axis=1) for each in found)
        spread = np.nan_to_num((above - below) / 2, nan=np.inf)
        densities[:, *bias] = density, np.where(np.isnan(density), np.inf, np.maximum(error, spread))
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


def _verdict(detected: Array, trusted: Array, beyond: Array, densities: Array) -> Verdict:
    """`beyond` marks the terms that no density can give. It and `densities` have shape (..., term)."""
    verdict = Verdict(detected.shape, "biases")
    verdict.no_result(
        "The RF fit is not trusted and found no traps{where}, so it gives neither a density nor a limit.",
        ~trusted & ~detected,
    )
    verdict.distrust("The RF fit is not trusted{where}, and so neither is the density.", ~trusted & detected)
    if (too_large := beyond & detected[..., np.newaxis]).any():
        terms = ", ".join(np.array(list(_ELEMENT_OF))[too_large.reshape(-1, len(_TERMS)).any(axis=0)])
        text = (
            f"No trap density in this oxide gives as much {terms} dispersion as was fitted{{where}}. "
            "Check area, oxide capacitance and semiconductor capacitance."
        )
        count = too_large.sum(axis=-1)
        verdict.distrust(text, count > len(_TERMS) / 2)
        verdict.caution(text, (count > 0) & (count < len(_TERMS) / 2))
    nothing = np.isnan(densities).all(axis=-1)
    verdict.no_result("The data set no limit on the density{where}.", nothing & trusted & ~detected)
    verdict.caution(
        "No traps were detected{where}, so the densities there are upper limits.", ~nothing & ~detected
    )
    return verdict
