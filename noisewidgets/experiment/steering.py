"""The keywords that steer a fit, and what they do to the data that it sees.

Three of them mean the same for every fit:

==============  ==============================================================================================
``band``        (low, high): the part of the frequency, time or voltage axis that is fitted.
``leave_out``   A list of places, such as ``[{"frequency": (49, 51)}, {"vgs": 1.2, "temperature": 300}]``.
``shown_only``  Fit only the curve that the pickers show.
==============  ==============================================================================================

The rest, such as ``fixed``, ``bounds`` and ``n_traps``, go to the function that fits.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.experiment.traits import Setting

Place: TypeAlias = Mapping[str, Any]
"""For some coordinates, a value or a range (low, high). A point is there if it meets all of them."""
Keywords: TypeAlias = dict[str, Any]
_CLOSE = 1e-6  # a place is written with seven digits


@dataclass(frozen=True)
class Steering:
    """The keywords of one fit. `options` are those for the function that fits."""

    along: str
    band: tuple[float, float] | None
    leave_out: Sequence[Place]
    shown_only: bool
    options: Keywords

    @classmethod
    def of(cls, along: str, keywords: Mapping[str, Any]) -> "Steering":
        options = dict(keywords)
        band, places = options.pop("band", None), options.pop("leave_out", ())
        if band is not None and not _is_range(band):
            raise InputError(f"band={band!r:.60} must be (low, high), with low below high.")
        if not isinstance(places, list | tuple) or not all(isinstance(p, Mapping) and p for p in places):
            raise InputError(f"leave_out={places!r:.60} must be a list such as [{{'{along}': (1, 2)}}].")
        band = band if band is None else (float(band[0]), float(band[1]))
        return cls(along, band, places, bool(options.pop("shown_only", False)), options)

    def without_left_out(self, data: xr.Dataset, *names: str) -> xr.Dataset:
        """`data` with NaN in these variables at the places that are left out."""
        return _blanked(data, names, is_at(data, self.leave_out)) if self.leave_out else data

    def within_band(self, data: xr.Dataset, *names: str) -> xr.Dataset:
        """`data` with NaN in these variables outside the band, and at the places that are left out."""
        data = self.without_left_out(data, *names)
        return _blanked(data, names, ~is_at(data, [{self.along: self.band}])) if self.band else data


def is_at(data: xr.Dataset | Mapping[Any, xr.Variable], places: Sequence[Place]) -> xr.Variable:
    """A mask over the coordinates of `data`, true at any of `places`."""
    coords = data.variables if isinstance(data, xr.Dataset) else data
    anywhere = xr.Variable((), False)
    for place in places:
        here = xr.Variable((), True)
        for name, where in place.items():
            if name not in coords:
                raise InputError(f"The data have no coordinate {name!r} by which to leave points out.")
            labels = coords[name]
            here = here & xr.Variable(labels.dims, _meets(name, labels.values, where))
        anywhere = anywhere | here
    return anywhere


def _meets(name: str, labels: Any, where: Any) -> Any:
    if labels.dtype.kind not in "fiu":
        return labels.astype(str) == str(where)
    if isinstance(where, int | float | np.number):
        return np.isclose(labels, where, rtol=_CLOSE, atol=1e-15)
    if not _is_range(where):
        raise InputError(f"{name}: {where!r:.60} must be a number, or (low, high) with low below high.")
    return (labels >= where[0]) & (labels <= where[1])


def _is_range(span: Any) -> bool:
    is_pair = isinstance(span, tuple | list | np.ndarray) and len(span) == 2
    return is_pair and all(isinstance(end, int | float | np.number) for end in span) and span[0] < span[1]


def _blanked(data: xr.Dataset, names: Sequence[str], mask: xr.Variable) -> xr.Dataset:
    kept = {name: data.variables[name] for name in names if name in data.variables}
    return data.assign(
        {
            name: xr.Variable(old.dims, old.where(~mask).transpose(*old.dims).data, old.attrs)
            for name, old in kept.items()
        }
    )


def plain(value: Any) -> Any:
    """`value` as texts, numbers, tuples and dicts alone. Anything else raises a TypeError."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map(plain, value))
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"{value!r:.60} is no plain value")


def is_plain(value: Any) -> bool:
    try:
        plain(value)
    except TypeError:
        return False
    return True


def plain_keywords(keywords: Mapping[str, Any]) -> Keywords:
    """Those that a file can hold and code can spell, and that say something."""
    kept = {name: plain(value) for name, value in keywords.items() if is_plain(value)}
    return {name: value for name, value in kept.items() if value not in (None, (), {})}


class ByName(Setting[dict[str, Keywords]]):
    """For some fits or measurements, by name, a dict of plain values. It outlives a change of preset."""

    follows_preset = False

    def __init__(self) -> None:
        super().__init__({})

    def typed(self, value: Any) -> dict[str, Keywords]:
        if not isinstance(value, Mapping) or not all(isinstance(each, Mapping) for each in value.values()):
            raise InputError(f"{self.name}={value!r:.60} must be a dict of dicts.")
        return {name: kept for name, each in value.items() if (kept := plain_keywords(each))}

    def saved(self, value: Any) -> Any:
        """JSON has no infinity, which is the open end of a bound."""
        if isinstance(value, dict):
            return {key: self.saved(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return [*map(self.saved, value)]
        return str(value) if value in (math.inf, -math.inf) else value

    def restored(self, saved: Any) -> Any:
        if isinstance(saved, dict):
            return {key: self.restored(item) for key, item in saved.items()}
        if isinstance(saved, list):
            return [*map(self.restored, saved)]
        return float(saved) if saved in ("inf", "-inf") else saved
