"""The exact one-sided power spectral density of a table of traps."""

import numpy as np
import xarray as xr

from noisewidgets.conversion import psd_units
from noisewidgets.errors import InputError, check_size
from noisewidgets.models.assembly import assemble
from noisewidgets.models.sweep import require, variable
from noisewidgets.models.telegraph import TrapArrays
from noisewidgets.physics.constants import Array
from noisewidgets.physics.telegraph import lorentzian, telegraph_psd
from noisewidgets.quantities import FREQUENCY, Sweepable


def noise_spectrum(traps: xr.Dataset, *, frequency: Sweepable, thermal: bool = False) -> xr.Dataset:
    """The exact spectrum of the traps' telegraph signal.

    Parameters
    ----------
    traps
        From `trap_kinetics`, `telegraph` or `extract_traps`.
    frequency : Hz
    thermal
        Add the channel's thermal noise, 4kT/g_d, which a table from `trap_kinetics` carries.

    Returns
    -------
    Dataset with the total `psd` (..., frequency), each trap's own `trap_psd` (..., trap, frequency) and its
    `corner` frequency. The traps of a dependent pair are correlated, so their own spectra do not add up
    to the total, and their corners are the two of the pair. A trap with a hidden state or a coupling has
    several corners; `corner` is that of its own two times.

    Examples
    --------
    >>> trap = nw.telegraph(tau_c=[1e-3], tau_e=[2e-3], amplitude=[1e-4])
    >>> round(nw.noise_spectrum(trap, frequency=[1, 1e3]).corner.item())
    239
    """
    table = TrapArrays.of(traps)
    checked = FREQUENCY.check("frequency", frequency)
    axis = checked.variable if isinstance(checked, xr.DataArray) else xr.Variable((), checked)
    if clash := set(axis.dims) & {*table.dims, "trap"}:
        raise InputError(f"frequency cannot run along {clash.pop()!r}, which is a dimension of the traps.")
    check_size("This spectrum", table.step.size * axis.size)
    flat = axis.values.ravel()
    with np.errstate(over="ignore"):
        own = np.asarray(
            telegraph_psd(table.tau_c[..., None], table.tau_e[..., None], table.step[..., None], flat)
        )
    rate = 1 / table.tau_c + 1 / table.tau_e
    paired = [place for pair in table.pairs for place in pair]
    own[..., paired + [place for group in table.groups for place in group.places], :] = 0
    total = own.sum(axis=-2)
    for first, second in table.pairs:
        step_a, step_b = table.step[..., first], table.step[..., second]
        total += _pair_psd(table, first, second, step_a, step_b, flat)
        own[..., first, :] = _pair_psd(table, first, second, step_a, 0.0, flat)
        own[..., second, :] = _pair_psd(table, first, second, 0.0, step_b, flat)
        slow, fast = table.chain(first, second).decay_rates()
        rate[..., first], rate[..., second] = np.where(
            rate[..., first] > rate[..., second], [fast, slow], [slow, fast]
        )
    for group in table.groups:
        whole, own[..., group.places, :] = group.spectra(flat)
        total += whole
    if thermal:
        floor = require(traps, "a table from trap_kinetics for thermal=True", "thermal_psd").variables[
            "thermal_psd"
        ]
        total += floor.set_dims(dict(zip(table.dims, total.shape, strict=False))).values[..., None]

    units = psd_units(table.units)
    total, own = (values.reshape(values.shape[:-1] + axis.shape) for values in (total, own))
    variables = {
        "psd": variable((*table.dims, *axis.dims), total, units, "power spectral density"),
        "trap_psd": variable((*table.dims, "trap", *axis.dims), own, units, "each trap's own spectrum"),
        "corner": variable((*table.dims, "trap"), rate / (2 * np.pi), "Hz", "corner frequency"),
    }
    coords = {**table.coords, "frequency": xr.Variable(axis.dims, axis.values, FREQUENCY.attrs)}
    return assemble(
        variables, coords, {"source": "simulated", "warnings": list(traps.attrs.get("warnings", []))}
    )


def _pair_psd(
    table: TrapArrays, first: int, second: int, step_a: Array | float, step_b: Array | float, frequency: Array
) -> Array:
    chain = table.chain(first, second)
    modes = zip(chain.variances(step_a, step_b), chain.decay_rates(), strict=True)
    return np.asarray(sum(lorentzian(part[..., None], rate[..., None], frequency) for part, rate in modes))
