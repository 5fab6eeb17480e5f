"""The doubts that a fit collects, and the `trusted` flags and warnings that follow from them."""

from collections.abc import Hashable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array


class Gravity(IntEnum):
    """How much a doubt matters. The two gravest make a result untrusted."""

    NOTE = 0  # says what was done, such as points left out
    CAUTION = 1  # the result stands, within a limit that the user should know
    DISTRUST = 2  # numbers are given, but may be wrong beyond their errors
    NO_RESULT = 3  # the numbers are NaN


class Doubt(NamedTuple):
    gravity: Gravity
    text: str


class Verdict:
    """Collects doubts about an array of independent results, such as one for each bias or trap.

    Parameters
    ----------
    shape
        Of the results: () for a single one.
    plural
        What the results are called. In a doubt's text, ``{where}`` becomes " at 3 of 20 biases", or nothing
        if there is only one result, and ``{count}`` becomes "3 of 20 biases".

    Each method that adds a doubt takes `where`: a flag, a mask of `shape`, or the index of one result. A
    doubt that holds nowhere is dropped, and a text that is added twice is told once.

    Examples
    --------
    >>> verdict = Verdict(3, "biases")
    >>> verdict.note("Two points were left out.")
    >>> verdict.distrust("The model misses the data{where}.", where=[False, True, False])
    >>> verdict.trusted.tolist(), verdict.warnings[0]
    ([True, False, True], 'The model misses the data at 1 of 3 biases.')
    """

    def __init__(self, shape: int | tuple[int, ...] = (), plural: str = "results") -> None:
        self._nowhere = np.zeros(shape, dtype=bool)
        self._plural = plural
        self._doubts: dict[Doubt, Array] = {}

    def add(self, gravity: Gravity, text: str, where: ArrayLike = True) -> None:
        chosen, mask = np.asarray(where), self._nowhere.copy()
        if chosen.dtype.kind in "iu":
            mask.flat[chosen] = True
        else:
            mask |= chosen.astype(bool)
        # A doubt about the whole still has to be told when there are no results, as when no trap is found.
        if mask.any() or (chosen.ndim == 0 and chosen):
            doubt = Doubt(gravity, text)
            self._doubts[doubt] = self._doubts.get(doubt, self._nowhere) | mask

    def note(self, text: str, where: ArrayLike = True) -> None:
        self.add(Gravity.NOTE, text, where)

    def caution(self, text: str, where: ArrayLike = True) -> None:
        self.add(Gravity.CAUTION, text, where)

    def distrust(self, text: str, where: ArrayLike = True) -> None:
        self.add(Gravity.DISTRUST, text, where)

    def no_result(self, text: str, where: ArrayLike = True) -> None:
        self.add(Gravity.NO_RESULT, text, where)

    def inherit(self, source: xr.Dataset | xr.DataArray, name: str = "", where: ArrayLike = True) -> None:
        """Take over the warnings of an input, and its distrust if any part of it is not trusted.

        Select the part that is used first. `name` says what the input is, as in "the RF fit", and leads its
        warnings. Measured data, and results that were saved without `trusted`, pass on only their warnings.
        """
        is_trusted = bool(np.all(trusted_in(source)))
        if not is_trusted:
            self.distrust(f"The result rests{{where}} on {name or 'an input'}, which is not trusted.", where)
        for text in warnings_in(source):
            told = f"{name[0].upper()}{name[1:]}: {text}" if name else text
            self.add(Gravity.NOTE if is_trusted else Gravity.CAUTION, told, where)

    @property
    def trusted(self) -> Array:
        """One flag for each result."""
        grave = [mask for doubt, mask in self._doubts.items() if doubt.gravity >= Gravity.DISTRUST]
        return ~np.logical_or.reduce([self._nowhere, *grave])

    @property
    def warnings(self) -> list[str]:
        """The gravest first, and otherwise in the order in which they were added."""
        ranked = sorted(self._doubts.items(), key=lambda item: -item[0].gravity)
        return list(dict.fromkeys(self._counted(doubt.text, mask) for doubt, mask in ranked))

    def attach(self, result: xr.Dataset, dims: str | tuple[Hashable, ...] = ()) -> xr.Dataset:
        """`result` with `trusted` along `dims`, and with these warnings in place of any that it has."""
        flags = variable(dims, self.trusted, "1", "whether the result can be trusted")
        return result.assign(trusted=flags).assign_attrs(warnings=self.warnings)

    def _counted(self, text: str, mask: Array) -> str:
        count = f"{mask.sum()} of {mask.size} {self._plural}"
        return text.replace("{where}", f" at {count}" * (mask.size > 1)).replace("{count}", count)


def warnings_in(source: xr.Dataset | xr.DataArray) -> list[str]:
    """The warnings of a result. A netCDF file may hold a single one as plain text."""
    warnings = source.attrs.get("warnings", ())
    return [warnings] if isinstance(warnings, str) else [str(text) for text in warnings]


def trusted_in(source: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """The `trusted` flags of a result; a single True for data or a saved result that has none."""
    holder = source.variables if isinstance(source, xr.Dataset) else source.coords
    return source["trusted"].fillna(False).astype(bool) if "trusted" in holder else xr.DataArray(True)
