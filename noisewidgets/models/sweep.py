"""From labelled arguments to plain broadcastable arrays, and back to one Dataset.

Arithmetic on xarray objects costs hundreds of times that on small arrays, so models compute in NumPy between
the two::

    sweep = Sweep(device, vgs=(VGS, vgs), frequency=(FREQUENCY, frequency))
    psd = equation(sweep.align(device).cox, sweep["vgs"], sweep["frequency"])
    return sweep.dataset({"psd": Output(psd, "V^2/Hz", "noise density")})
"""

import copy
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError, check_size
from noisewidgets.models.assembly import assemble
from noisewidgets.models.parameters import Parameters, quantities_of, swept_fields
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import FREQUENCY, TEMPERATURE, VDS, VGS, Quantity, Sweepable

Model = TypeVar("Model", bound=Parameters)
USUAL_COORDS = {"vgs": VGS, "vds": VDS, "temperature": TEMPERATURE, "frequency": FREQUENCY}


class Output(NamedTuple):
    """A result over the sweep, less the dimensions of the arguments in `without`, plus `extra` last axes."""

    values: Any
    units: str
    long_name: str
    without: tuple[str, ...] = ()
    extra: tuple[str, ...] = ()


class Sweep:
    """The outer product of whatever is swept: the models' fields first, then the arguments in order."""

    def __init__(self, *models: Parameters, **arguments: tuple[Quantity, Sweepable]) -> None:
        self.sizes: dict[Hashable, int] = {}
        self.coords: dict[Hashable, xr.Variable] = {}
        self._arguments: dict[str, Sweepable] = {}
        for model in models:
            for name, value in swept_fields(model).items():
                self._add(name, quantities_of(type(model))[name], value)
        self._model_dims = set(self.sizes)
        for name, (quantity, value) in arguments.items():
            self._arguments[name] = quantity.check(name, value)
            self._add(name, quantity, self._arguments[name])
        check_size("This sweep", math.prod(self.shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def __getitem__(self, name: str) -> Array:
        """An argument, with one axis for each dimension of the sweep."""
        return self.spread(self._arguments[name])

    def spread(self, value: float | xr.DataArray) -> Array:
        """Give `value` one axis for each dimension of the sweep, of length 1 where it does not vary."""
        if not isinstance(value, xr.DataArray):
            return np.array(value, ndmin=len(self.sizes))
        order = [value.dims.index(dim) for dim in self.sizes if dim in value.dims]
        return value.values.transpose(order).reshape([value.sizes.get(dim, 1) for dim in self.sizes])

    def align(self, model: Model) -> Model:
        """A copy of `model` whose swept fields are plain arrays on the axes of the sweep."""
        aligned = copy.copy(model)
        for name, value in swept_fields(model).items():
            object.__setattr__(aligned, name, self.spread(value))
        return aligned

    def dataset(
        self,
        outputs: Mapping[str, Output | xr.Variable],
        coords: Mapping[str, xr.Variable] | None = None,
        warnings: Iterable[str] = (),
        **attrs: Any,
    ) -> xr.Dataset:
        """Wrap the results. `coords` labels the `extra` axes."""
        variables = {
            name: self._variable(output) if isinstance(output, Output) else output
            for name, output in outputs.items()
        }
        labels = {name: label for name, label in self.coords.items() if name not in variables}
        return assemble(variables, {**labels, **(coords or {})}, {**attrs, "warnings": list(warnings)})

    def _variable(self, output: Output) -> xr.Variable:
        dropped = self._own_dims(output.without) if output.without else ()
        values = np.asarray(output.values)
        tail = values.shape[values.ndim - len(output.extra) :]
        full = (*(1 if dim in dropped else size for dim, size in self.sizes.items()), *tail)
        if values.shape != full:
            values = np.broadcast_to(values, full).copy()
        kept = {dim: size for dim, size in self.sizes.items() if dim not in dropped}
        values = values.reshape((*kept.values(), *tail))
        return variable((*kept, *output.extra), values, output.units, output.long_name)

    def _own_dims(self, names: tuple[str, ...]) -> set[Hashable]:
        """The dimensions that only these arguments bring."""
        own: set[Hashable] = set()
        shared = set(self._model_dims)
        for name, value in self._arguments.items():
            (own if name in names else shared).update(getattr(value, "dims", ()))
        return own - shared

    def _add(self, name: str, quantity: Quantity, value: Sweepable) -> None:
        if not isinstance(value, xr.DataArray):
            self.coords[name] = variable((), value, quantity.units, quantity.long_name)
            return
        for dim, size in value.sizes.items():
            if self.sizes.setdefault(dim, size) != size:
                raise InputError(
                    f"{name} has {size} values along {dim!r}; another input has {self.sizes[dim]}."
                )
        labels = {key: label for key, label in value.coords.variables.items() if label.ndim}
        # A dimension's own labels must be 1-D, so a map that is named after one of its axes gives none.
        if name not in value.dims or value.ndim == 1:
            labels[name] = xr.Variable(value.dims, value.values, quantity.attrs)
        for key, label in labels.items():
            if key in self.sizes and key in self.coords and not self.coords[key].equals(label):
                raise InputError(
                    f"Two inputs sweep {key!r} over different values. Give them the same values, "
                    "or pass DataArrays with dimensions of different names."
                )
            self.coords[key] = label


def variable(dims: Any, values: Any, units: str, long_name: str) -> xr.Variable:
    """A variable with `units` and `long_name`."""
    return xr.Variable(dims, values, {"units": units, "long_name": long_name})


def described(coords: Mapping[Any, xr.Variable]) -> dict[Any, xr.Variable]:
    """Coordinates taken over from a user's data, with `units` and `long_name` wherever they lack them."""
    labels = dict(coords)
    for name, label in coords.items():
        if not {"units", "long_name"} <= label.attrs.keys():
            labels[name] = label.copy(deep=False)
            labels[name].attrs = USUAL_COORDS.get(name, Quantity(str(name), "")).attrs | label.attrs
    return labels


def require(data: object, what: str, *names: str) -> xr.Dataset:
    """Return `data` in SI, if it is a Dataset that holds `names`. `what` says where such a one comes from.

    The signal, its steps and its power spectrum keep their own units: see `conversion.in_si`.
    """
    if not isinstance(data, xr.Dataset):
        raise InputError(f"Expected {what}, not a {type(data).__name__}.")
    if missing := [name for name in names if name not in data.variables]:
        raise InputError(f"Expected {what}, but this Dataset has no {', '.join(missing)}.")
    return in_si(data, keep_signal=True)
