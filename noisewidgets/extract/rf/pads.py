"""Take the probe pads and their leads out of a measured two-port."""

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError
from noisewidgets.models.rf import (
    bias_coords,
    bias_dims,
    frequencies,
    matrices,
    reference_impedance,
    to_network,
    two_port_dataset,
)
from noisewidgets.physics.constants import Array

_SAME_FREQUENCY = 1e-7  # relative: files round their frequencies differently


def deembed(dut: xr.Dataset, *, open: xr.Dataset, short: xr.Dataset | None = None) -> xr.Dataset:
    """Open de-embedding, or open-short with a `short` (Koolen et al. 1991), through scikit-rf.

    `dut` may hold many biases; each dummy is one measurement. The result keeps those of the device's
    frequencies that the dummies span, and a dummy on another grid is interpolated. Both are warned of.

    Returns
    -------
    Dataset
        `y` and `s`, as `read_twoport` gives.

    Examples
    --------
    >>> pads = nw.RFModel(gm_i=0, gds=0, cgs_i=0, cgd_i=0, cpg=20e-15, cpd=20e-15)
    >>> models = nw.RFModel(), nw.RFModel(cpg=20e-15, cpd=20e-15), pads
    >>> bare, probed, opened = (nw.small_signal(model, frequency=[1e9, 1e10]) for model in models)
    >>> np.allclose(nw.deembed(probed, open=opened).s, bare.s)
    True
    """
    dut = in_si(dut)
    dummies = {"open": open} if short is None else {"open": open, "short": short}
    frequency, z0 = frequencies(dut), reference_impedance(dut)
    order = np.argsort(frequency, kind="stable")
    kept, warnings = _overlap(frequency[order], dummies)
    frequency, s = frequency[order][kept], matrices(dut, "s")[..., order[kept], :, :]

    on_grid = []
    for name, dummy in dummies.items():
        dummy_s, interpolated = _resample(name, dummy, frequency, z0)
        on_grid.append(dummy_s)
        if interpolated:
            warnings.append(f"The {name} was measured at other frequencies, and is interpolated.")
    warnings += _check_roles(*on_grid)
    return two_port_dataset(
        frequency,
        s=_remove_dummies(s, on_grid, z0),
        z0=z0,
        dims=bias_dims(dut),
        coords=bias_coords(dut),
        warnings=[*dut.attrs.get("warnings", ()), *warnings],
        **{name: value for name, value in dut.attrs.items() if name not in ("z0", "warnings", "deembedded")},
        deembedded="-".join(dummies),
    )


def _overlap(frequency: Array, dummies: dict[str, xr.Dataset]) -> tuple[Array, list[str]]:
    low = max(frequencies(dummy).min() for dummy in dummies.values())
    high = min(frequencies(dummy).max() for dummy in dummies.values())
    kept = (frequency >= low * (1 - _SAME_FREQUENCY)) & (frequency <= high * (1 + _SAME_FREQUENCY))
    if not kept.any():
        raise InputError(
            f"The device was measured from {frequency[0]:g} to {frequency[-1]:g} Hz and the dummies from "
            f"{low:g} to {high:g} Hz: they do not overlap. Check the files' frequency units."
        )
    if kept.all():
        return kept, []
    return kept, [
        f"Only the overlap with the dummies is kept, {frequency[kept][0]:g} to {frequency[kept][-1]:g} Hz: "
        f"{np.count_nonzero(~kept)} of the device's {kept.size} frequencies lie outside it."
    ]


def _resample(name: str, dummy: xr.Dataset, frequency: Array, z0: float) -> tuple[Array, bool]:
    """The dummy's S at `frequency`, referred to `z0`, and whether that took interpolation."""
    from scipy.interpolate import make_interp_spline

    if swept := [dim for dim in bias_dims(dummy) if dummy.sizes[dim] > 1]:
        raise InputError(f"The {name} varies over {swept[0]}: pick one, as in {name}.isel({swept[0]}=0).")
    network = to_network(dummy)
    known = np.isfinite(network.s).all(axis=(1, 2))
    if not known.any():
        raise InputError(f"The {name} holds no finite S-parameters.")
    network = network[known]
    if reference_impedance(dummy) != z0:
        network.renormalize(z0)
    grid, first = np.unique(network.f, return_index=True)
    nearest = np.rint(np.interp(frequency, grid, np.arange(grid.size))).astype(int)
    if np.allclose(grid[nearest], frequency, rtol=_SAME_FREQUENCY, atol=0):
        return network.s[first][nearest], False
    if grid.size < 2:
        raise InputError(f"The {name} has one usable frequency, too few to interpolate.")
    # Straight lines cut the corners of S, which then looks like loss; a cubic follows its arcs.
    return make_interp_spline(grid, network.s[first], k=min(3, grid.size - 1))(frequency), True


def _check_roles(open_s: Array, short_s: Array | None = None) -> list[str]:
    """At the lowest frequency an open reflects with +1 and a short with -1."""
    warnings = []
    if np.trace(open_s[0]).real < 0:
        warnings.append("The open looks like a short at its lowest frequency: are the dummies mixed up?")
    if short_s is not None and np.trace(short_s[0]).real > 0:
        warnings.append("The short looks like an open at its lowest frequency: are the dummies mixed up?")
    return warnings


def _remove_dummies(s: Array, dummies: list[Array], z0: float) -> Array:
    """De-embed all biases at once, by laying them end to end along a stand-in frequency axis."""
    import skrf
    from skrf.calibration.deembedding import Open, OpenShort

    known = np.isfinite(s).all(axis=(-2, -1))
    if not known.any():
        raise InputError("The device holds no finite S-parameters where the dummies were measured.")
    axis = skrf.Frequency.from_f(1.0 + np.arange(np.count_nonzero(known)), unit="Hz")
    device, *pads = (
        skrf.Network(frequency=axis, s=np.broadcast_to(each, s.shape)[known], z0=z0) for each in (s, *dummies)
    )
    bare = np.full(s.shape, np.nan, complex)
    try:
        bare[known] = (Open if len(pads) == 1 else OpenShort)(*pads).deembed(device).s
    except np.linalg.LinAlgError as error:
        raise InputError("The dummies cannot be removed: check that they are an open and a short.") from error
    return bare
