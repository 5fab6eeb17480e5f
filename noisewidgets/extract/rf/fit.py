"""From a measured two-port to the elements of the small-signal model, with and without traps."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError
from noisewidgets.extract.fitting import Bounds, check_constraints, with_error
from noisewidgets.extract.rf.bias import (
    LEAST_POINTS,
    LEAST_TOP_FREQUENCY,
    BiasFit,
    access_from_cold,
    fit_bias,
    usable_points,
)
from noisewidgets.extract.rf.problem import NEVER_FITTED, OUTER, TOTALS, Values, by_element, model_s
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.parameters import check_type, quantities_of
from noisewidgets.models.rf import (
    PORT_COORDS,
    PORTS,
    SWAPPED,
    RFModel,
    bias_coords,
    bias_dims,
    flip_ports,
    frequencies,
    looks_swapped,
    matrices,
    reference_impedance,
    with_names_freed,
)
from noisewidgets.models.sweep import described, require, variable
from noisewidgets.physics.constants import Array
from noisewidgets.physics.twoport import Matrix, s_to_y
from noisewidgets.progress import Progress
from noisewidgets.quantities import FREQUENCY

_ELEMENTS = quantities_of(RFModel)
_LABELS = {name: (kind.units, kind.long_name) for name, kind in _ELEMENTS.items()} | dict(
    zip(TOTALS, [("F", "gate-source capacitance"), ("F", "gate-drain capacitance")], strict=True)
)
_TOO_FEW = f"Fewer than {LEAST_POINTS} frequencies can be used{{where}}, so nothing was fitted there."
_COLD_MISSED = (
    "The model misses the measurement at V_DS = 0, which gave the access resistances. "
    "Measure it below threshold, or give the resistances."
)


def fit_small_signal(
    two_port: xr.Dataset,
    *,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    cold: xr.Dataset | None = None,
    flip: bool = False,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit the model of `small_signal` to a two-port, one bias at a time.

    Pads and leads, impact ionisation and self-heating are fitted only where the data ask for them. To fit a
    band, select it first. A frequency whose S-parameters are NaN is left out.

    Parameters
    ----------
    fixed, bounds
        By the names of RFModel's fields. `f0` trades exactly against the capacitances and `gm_i`, so it is
        never fitted: it is 300 GHz unless fixed at another value. Likewise `gch` is 0. A pad or lead that
        has bounds is always fitted, and one that is fixed at 0 never.
    cold
        The same device, de-embedded, at V_DS = 0 and best below threshold. It gives whichever of `rg`, `rs`
        and `rd` are not fixed, and their errors carry into the rest. With neither, they are fitted.
    flip
        Turn the two-port round first, and `cold` with it, for a device with its gate on port 2. Without it
        such data give NaN, a warning and `ports_swapped`.

    Returns
    -------
    Dataset
        Over the biases: each field of RFModel and the sums `cgs` and `cgd`, each with its `_err`, which is
        infinite for what one bias cannot tell; `trusted`; `traps_detected`; and `misfit` and
        `misfit_without_traps`, the rms distance in S. `ports_swapped` is one flag for all.
        Over (..., frequency, to_port, from_port): the measured `y`; `y_fit` and `y_fit_without_traps`;
        `noise`, the uncertainty given to each S-parameter; and `outlier`.
        With `part` ("real", "imag") as well: `residual` and `residual_without_traps`, measured less fitted y
        over that part of `y_fit`, as in Figs. 4b and 6b of Hellenbrand et al. (2020).
        A coordinate that has the name of an element, as in a simulated sweep, gets the suffix `_given`.

    Examples
    --------
    >>> model = nw.RFModel.preset("iii-v-nanowire").replace(lg=40e-12)
    >>> simulated = nw.small_signal(model, frequency=np.geomspace(1e7, 67e9, 41))
    >>> fit = nw.fit_small_signal(simulated, fixed={"rg": 5, "rs": 4, "rd": 16})
    >>> fit.trusted.item(), round(fit.gamma1.item(), 4), round(fit.lg.item() * 1e12)
    (True, 0.006, 40)
    """
    check_type("flip", flip, bool)
    held, limits = _constraints(fixed, bounds)
    two_port = in_si(two_port)
    data = with_names_freed(flip_ports(two_port) if flip else two_port, _LABELS)
    frequency, z0, s = frequencies(data), reference_impedance(data), by_element(matrices(data, "s"))
    _check_band(frequency)
    verdict, access = Verdict(tuple(data.sizes[dim] for dim in bias_dims(data)), "biases"), None
    verdict.inherit(data)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.abs(s[:, 2] / s[:, 1])
    swapped = looks_swapped(ratios[~np.isnan(ratios)])
    if swapped:
        verdict.no_result(f"{SWAPPED} Nothing was fitted: turn the device round (flip={not flip}).")
    elif cold is not None:
        resistances, access, is_described = access_from_cold(
            *_one_bias(flip_ports(cold) if flip else cold), held
        )
        held = held | resistances
        verdict.distrust(_COLD_MISSED, where=not is_described)

    fits: dict[int, tuple[Array, BiasFit]] = {}
    for index, points in enumerate(s[:0] if swapped else s):
        if progress:
            progress(index / len(s))
        if (usable := usable_points(frequency, points, z0)).size:
            fit = fit_bias(frequency[usable], points[:, usable], z0, held, limits, access)
            fits[index] = usable, fit
            for doubt in fit.doubts:
                verdict.add(*doubt, where=index)
        else:
            verdict.no_result(_TOO_FEW, where=index)
    if progress:
        progress(1.0)
    result = _dataset(data, s, fits, swapped)
    return verdict.attach(result, result["gm_i"].dims)


def fitted_model(fit: xr.Dataset, **index: int) -> RFModel:
    """The RFModel of one bias of a fit, chosen by position as in `isel`.

    Examples
    --------
    >>> simulated = nw.small_signal(nw.RFModel(gm_i=0.03), frequency=np.geomspace(1e8, 50e9, 21))
    >>> fit = nw.fit_small_signal(simulated, fixed={"rg": 0, "rs": 0, "rd": 0})
    >>> round(nw.fitted_model(fit).gm_i, 4)
    0.03
    """
    names = fitted_elements(fit)
    chosen = in_si(fit)[names].isel(index)
    if swept := [dim for dim, size in chosen.sizes.items() if size > 1]:
        raise InputError(f"The fit runs over {swept[0]}: pick one bias, as in {swept[0]}=0.")
    if np.isnan(chosen["gm_i"].item()):
        raise InputError("This bias was not fitted: the fit's warnings say why.")
    return RFModel(**{name: chosen[name].item() for name in names})


def fitted_elements(fit: xr.Dataset) -> list[str]:
    """The fields of RFModel that `fit` holds. One saved by an earlier release lacks some."""
    require(
        fit, "the result of fit_small_signal", *(name for name in _ELEMENTS if name not in (*OUTER, "gch"))
    )
    return [name for name in _ELEMENTS if name in fit.data_vars]


def _constraints(fixed: Mapping[str, float] | None, bounds: Bounds | None) -> tuple[Values, Bounds]:
    """The held values, and the bounds narrowed to what the model admits."""
    for argument, given in (("fixed", fixed), ("bounds", bounds)):
        check_type(argument, {} if given is None else given, Mapping)
    check_constraints(_ELEMENTS, fixed, bounds)
    held = {name: _ELEMENTS[name].scalar(name, value) for name, value in (fixed or {}).items()}
    limits = {}
    for name, (low, high) in (bounds or {}).items():
        kind = _ELEMENTS[name]
        if name in NEVER_FITTED:
            raise InputError(f"{name} cannot be fitted, so it takes no bounds: give it in `fixed`.")
        if low >= kind.high or high <= kind.low:
            raise InputError(f"bounds[{name!r}] must overlap {kind.low:g} to {kind.high:g} {kind.units}.")
        limits[name] = max(low, kind.low), min(high, kind.high)
    return NEVER_FITTED | held, limits


def _check_band(frequency: Array) -> None:
    if np.unique(frequency[frequency > 0]).size < LEAST_POINTS:
        raise InputError(f"A fit needs {LEAST_POINTS} frequencies or more above 0 Hz.")
    if frequency.max() < LEAST_TOP_FREQUENCY:
        raise InputError(
            f"The frequencies end at {frequency.max():g} Hz, far below RF: are they in GHz, not Hz?"
        )


def _one_bias(cold: xr.Dataset) -> tuple[Array, Array, float]:
    s = by_element(matrices(cold, "s"))
    if len(s) > 1:
        raise InputError(f"cold holds {len(s)} biases: pick one, as in cold.isel({bias_dims(cold)[0]}=0).")
    return frequencies(cold), s[0], reference_impedance(cold)


def _dataset(data: xr.Dataset, s: Array, fits: dict[int, tuple[Array, BiasFit]], swapped: bool) -> xr.Dataset:
    dims = bias_dims(data)
    shape = tuple(data.sizes[dim] for dim in dims)
    values, errors = np.full((2, len(_LABELS), math.prod(shape)), np.nan)
    detected = np.zeros(len(s), bool)
    for index, (_, fit) in fits.items():
        values[:, index], errors[:, index] = (
            [each[name] for name in _LABELS] for each in (fit.values, fit.errors)
        )
        detected[index] = fit.traps_detected
    variables: dict[str, xr.Variable] = {}
    for (name, label), value, error in zip(_LABELS.items(), values, errors, strict=True):
        variables |= with_error(name, dims, value.reshape(shape), error.reshape(shape), *label)
    variables["traps_detected"] = variable(dims, detected.reshape(shape), "1", "traps were detected")
    variables["ports_swapped"] = variable((), swapped, "1", "gate and drain look swapped")
    variables |= _curves(frequencies(data), s, reference_impedance(data), fits, dims, shape)
    coords: dict[Any, xr.Variable] = {
        **bias_coords(data),
        "frequency": xr.Variable("frequency", frequencies(data), FREQUENCY.attrs),
        "part": variable("part", ["real", "imag"], "", "part of the complex number"),
        **PORT_COORDS,
    }
    attrs = {name: data.attrs[name] for name in ("source",) if name in data.attrs}
    return xr.Dataset(variables, described(coords), attrs | {"z0": reference_impedance(data)})


def _curves(
    frequency: Array,
    s: Array,
    z0: float,
    fits: dict[int, tuple[Array, BiasFit]],
    dims: tuple[Hashable, ...],
    shape: tuple[int, ...],
) -> dict[str, xr.Variable]:
    """Everything that runs over frequency. The arrays here have shape (bias, 4, frequency)."""
    modelled, misfits = np.full((2, *s.shape), np.nan, complex), np.full((2, len(s)), np.nan)
    noise, outlier = np.full(s.shape, np.nan), np.zeros(s.shape, bool)
    for index, (usable, fit) in fits.items():
        noise[index][:, usable], outlier[index][:, usable] = fit.noise.uncertainty, fit.noise.outliers
        for which, values in enumerate((fit.with_traps, fit.without_traps)):
            modelled[which, index][:, frequency > 0] = model_s(frequency[frequency > 0], z0, **values)
            distance = np.abs(s[index] - modelled[which, index])[:, usable][~fit.noise.outliers]
            misfits[which, index] = np.sqrt(np.mean(distance**2))

    def square(elements: Array) -> Array:
        return elements.swapaxes(1, 2).reshape(*shape, frequency.size, 2, 2)

    axes = (*dims, "frequency", *PORTS)
    with np.errstate(divide="ignore", invalid="ignore"):
        y, *fitted = (s_to_y(Matrix.of(square(each)), z0).stacked() for each in (s, *modelled))
        residuals = [_parts(y - each) / _parts(fitted[0]) for each in fitted]
    variables = {
        "y": variable(axes, y, "S", "measured admittance parameters"),
        "noise": variable(axes, square(noise), "1", "uncertainty of each part of an S-parameter"),
        "outlier": variable(axes, square(outlier), "1", "left out as an outlier"),
    }
    for which, (suffix, kind) in enumerate((("", "with traps"), ("_without_traps", "without traps"))):
        variables |= {
            f"y_fit{suffix}": variable(axes, fitted[which], "S", f"admittance parameters fitted {kind}"),
            f"residual{suffix}": variable(
                (*axes, "part"), residuals[which], "1", f"relative residual {kind}"
            ),
            f"misfit{suffix}": variable(dims, misfits[which].reshape(shape), "1", f"rms misfit in S {kind}"),
        }
    return variables


def _parts(values: Array) -> Array:
    return np.stack([values.real, values.imag], axis=-1)
