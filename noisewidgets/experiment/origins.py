"""Where a Dataset came from, so that code can be written which makes it again."""

import weakref
from typing import Any, NamedTuple, TypeAlias

import xarray as xr


class Opened(NamedTuple):
    """Read by ``experiment.open(path, kind, **options)``. Of an upload, `path` is only the name."""

    path: Any
    kind: str
    options: dict[str, Any]
    is_upload: bool = False


class Fitted(NamedTuple):
    """Fitted with these keyword `options`, while the settings and measurements that it read had `inputs`.

    `steering` is the part of the options that the user chose.
    """

    options: dict[str, Any]
    inputs: dict[str, Any]
    steering: dict[str, Any]


Origin: TypeAlias = Opened | Fitted
_known: dict[int, Origin] = {}  # a Dataset has no hash


def note_origin(data: xr.Dataset, origin: Origin) -> xr.Dataset:
    """Remember the origin for as long as `data` lives, and return `data`."""
    _known[id(data)] = origin
    weakref.finalize(data, _known.pop, id(data), None)
    return data


def origin_of(data: xr.Dataset | None) -> Origin | None:
    return _known.get(id(data))
