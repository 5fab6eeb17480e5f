"""The two-port Dataset, and its exchange with scikit-rf."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.models.sweep import require, variable
from noisewidgets.physics.constants import Array
from noisewidgets.physics.twoport import Matrix, s_to_y, y_to_s
from noisewidgets.quantities import FREQUENCY, Quantity

if TYPE_CHECKING:
    import skrf

Z0 = Quantity("reference impedance", "ohm", 1e-6, 1e9)
PORTS = ("to_port", "from_port")
PORT_COORDS = {
    "to_port": variable("to_port", [1, 2], "1", "port of the response"),
    "from_port": variable("from_port", [1, 2], "1", "port of the drive"),
}
Y_LABEL = ("S", "admittance parameters")
S_LABEL = ("1", "scattering parameters")
SWAPPED = "The gain runs from port 2 to port 1: gate and drain look swapped."
_TWO_PORT = "a two-port from small_signal, read_twoport or from_network"


def two_port_dataset(
    frequency: Any,
    *,
    y: Array | None = None,
    s: Array | None = None,
    z0: float = 50.0,
    dims: Sequence[Hashable] = (),
    coords: Mapping[Any, Any] | None = None,
    warnings: Iterable[str] = (),
    **attrs: Any,
) -> xr.Dataset:
    """Wrap `y` or `s`, of shape (*dims, frequency, 2, 2), and work out the other.

    `coords` labels the leading `dims`, and `attrs` (such as `source`) are passed on. Where a network has no
    y-matrix, as a thru or a short has none, `y` is NaN and a warning says so.
    """
    if (y is None) == (s is None):
        raise InputError("Give either y or s.")
    z0 = Z0.scalar("z0", z0)
    frequency = np.atleast_1d(FREQUENCY.numbers("frequency", frequency))
    given = np.asarray(s if y is None else y, dtype=complex)
    if given.shape[len(dims) :] != (frequency.size, 2, 2):
        shape = ", ".join(map(str, (*dims, frequency.size, 2, 2)))
        raise InputError(
            f"A two-port at {frequency.size} frequencies has shape ({shape}), not {given.shape}."
        )
    with np.errstate(invalid="ignore", over="ignore"):
        other = (s_to_y if y is None else y_to_s)(Matrix.of(given), z0).stacked()
    notes = list(warnings)
    if lost := np.count_nonzero(np.isnan(other[..., 0, 0]) & np.isfinite(given).all(axis=(-2, -1))):
        missing = "y-matrix, as for a thru or a short" if y is None else "S-matrix"
        notes.append(f"At {lost} points there is no {missing}: it is NaN there.")
    y, s = (other, given) if y is None else (given, other)
    axes = (*dims, "frequency", *PORTS)
    return xr.Dataset(
        {"y": variable(axes, y, *Y_LABEL), "s": variable(axes, s, *S_LABEL)},
        {**(coords or {}), "frequency": ("frequency", frequency, FREQUENCY.attrs), **PORT_COORDS},
        {**attrs, "z0": z0, "warnings": notes},
    )


def reference_impedance(two_port: xr.Dataset) -> float:
    return Z0.scalar("z0", two_port.attrs.get("z0", 50.0))


def frequency_dims(two_port: xr.Dataset) -> tuple[Hashable, ...]:
    """The one dimension along which the frequency runs, or none for a single frequency."""
    dims = require(two_port, _TWO_PORT, "frequency").variables["frequency"].dims
    if len(dims) > 1:
        raise InputError(f"The frequency varies along {dims}: a two-port needs it along one dimension.")
    return dims


def bias_dims(two_port: xr.Dataset) -> tuple[Hashable, ...]:
    """Every dimension but the frequency and the ports."""
    own = (*frequency_dims(two_port), *PORTS)
    return tuple(dim for dim in _held(two_port, "y").dims if dim not in own)


def bias_coords(two_port: xr.Dataset) -> dict[Hashable, xr.Variable]:
    dims = set(bias_dims(two_port))
    labels = two_port.coords.variables.items()
    return {name: label for name, label in labels if name != "frequency" and dims.issuperset(label.dims)}


def with_names_freed(two_port: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Add `_given` to each bias label that has one of the `names` of a result, as a simulated sweep's may."""
    taken = {*bias_dims(two_port), *bias_coords(two_port)}.intersection(names)
    return two_port.rename({name: f"{name}_given" for name in taken}) if taken else two_port


def frequencies(two_port: xr.Dataset) -> Array:
    frequency_dims(two_port)
    return np.atleast_1d(require(two_port, _TWO_PORT).variables["frequency"].values)


def matrices(two_port: xr.Dataset, name: str) -> Array:
    """The "y" or "s" array, shaped (*bias_dims, frequency, 2, 2), whichever of the two the Dataset holds."""
    held, along = _held(two_port, name), frequency_dims(two_port)
    order = (*bias_dims(two_port), *along, *PORTS)
    values = (held if held.dims == order else held.transpose(*order)).values
    if not along:
        values = values[..., np.newaxis, :, :]
    if name in two_port.variables:
        return values
    return (s_to_y if name == "y" else y_to_s)(Matrix.of(values), reference_impedance(two_port)).stacked()


def _held(two_port: xr.Dataset, preferred: str) -> xr.Variable:
    names = [name for name in (preferred, "y", "s") if name in require(two_port, _TWO_PORT).variables]
    name = names[0] if names else preferred
    held = require(two_port, _TWO_PORT, name).variables[name]
    if any(held.sizes.get(port) != 2 for port in PORTS):
        raise InputError(f"{name} must have the dimensions to_port and from_port, each of length 2.")
    return held


def flip_ports(two_port: xr.Dataset) -> xr.Dataset:
    """The same two-port turned round: port 1 becomes port 2."""
    _held(two_port, "y")
    return two_port.isel({port: slice(None, None, -1) for port in PORTS}).assign_coords(PORT_COORDS)


def looks_swapped(forward_over_reverse: Array) -> bool:
    """Whether |y21/y12|, over all biases and frequencies, shows a transistor that amplifies backwards."""
    backwards, forwards = (
        np.count_nonzero(forward_over_reverse < 0.5),
        np.count_nonzero(forward_over_reverse > 2),
    )
    return bool(backwards > forward_over_reverse.size / 4 and backwards > 5 * forwards)


def from_network(network: "skrf.Network") -> xr.Dataset:
    """The two-port Dataset of a scikit-rf Network: `y` and `s` over (frequency, to_port, from_port).

    A reference impedance that is complex, or differs between ports or frequencies, is renormalised to 50 Ω.

    Examples
    --------
    >>> import skrf
    >>> nw.from_network(skrf.Network(f=[1], f_unit="GHz", s=[[[0.5, 0], [-2, 0.5]]], z0=50)).s.dims
    ('frequency', 'to_port', 'from_port')
    """
    import skrf

    if not isinstance(network, skrf.Network):
        raise InputError(f"Expected a skrf.Network, not a {type(network).__name__}.")
    if not len(network.f):
        raise InputError("This Network holds no data.")
    if network.nports != 2:
        raise InputError(f"This Network has {network.nports} ports, not 2: pick two with its subnetwork().")
    z0, notes = network.z0.flat[0], []
    if z0.imag or np.any(network.z0 != z0):
        z0, network = 50.0, network.copy()
        network.renormalize(z0)
        notes.append("The ports had no common real reference impedance, so S was renormalised to 50 ohms.")
    source = network.name or "skrf.Network"
    return two_port_dataset(network.f, s=network.s.copy(), z0=z0.real, warnings=notes, source=source)


def to_network(two_port: xr.Dataset) -> "skrf.Network":
    """The scikit-rf Network of a two-port at one bias.

    Examples
    --------
    >>> nw.to_network(nw.small_signal(nw.RFModel(), frequency=[1e9, 2e9])).s.shape
    (2, 2, 2)
    """
    import skrf

    s = matrices(two_port, "s")
    if swept := [dim for dim in bias_dims(two_port) if two_port.sizes[dim] > 1]:
        raise InputError(f"A Network holds one bias: pick one first, as in two_port.isel({swept[0]}=0).")
    frequency = frequencies(two_port)
    order = np.argsort(frequency, kind="stable")
    return skrf.Network(
        frequency=skrf.Frequency.from_f(frequency[order], unit="Hz"),
        s=s.reshape(-1, 2, 2)[order],
        z0=reference_impedance(two_port),
        name=two_port.attrs.get("source"),
    )
