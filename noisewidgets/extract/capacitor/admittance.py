"""A measured admittance sweep, and what it tells without a fit: R_s, accumulation, and a wrong C_ox."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from noisewidgets.conversion import in_units
from noisewidgets.errors import InputError
from noisewidgets.extract.fitting import check_span, with_error
from noisewidgets.extract.student import student_factor
from noisewidgets.models.sweep import variable
from noisewidgets.physics.constants import Array
from noisewidgets.quantities import FREQUENCY

FEWEST_FREQUENCIES = 5
LEAST_SHARE_FOR_RESISTANCE = 0.7  # the least C/C_ox at which the semiconductor's own loss is neglected


@dataclass(frozen=True)
class Admittance:
    """`terminal` is C - jG/ω in F, with shape (biases, frequencies) and NaN where it is missing.

    The biases are the points of the sweep along `dims`, flattened. `omega` is in the data's order.
    """

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    omega: Array
    terminal: Array
    in_band: Array
    vgs: Array | None  # for each bias

    @classmethod
    def of(cls, data: xr.Dataset, band: tuple[float, float] | None) -> Self:
        dims = data["capacitance"].dims
        if "frequency" not in dims or set(data["conductance"].dims) != set(dims):
            raise InputError(
                "capacitance and conductance must both run along frequency, and along the same sweeps."
            )
        capacitance = data["capacitance"].transpose(..., "frequency")
        conductance = data["conductance"].transpose(*capacitance.dims)
        frequency = FREQUENCY.numbers("frequency", data["frequency"].values)
        omega = 2 * np.pi * np.where(frequency > 0, frequency, np.nan)
        usable = np.isfinite(capacitance.values + conductance.values + omega) & (capacitance.values != 0)
        if not (capacitance.values[usable] > 0).any():
            raise InputError("There is no positive capacitance at any frequency above zero.")
        with np.errstate(invalid="ignore"):
            terminal = capacitance.values - 1j * (conductance.values / omega)
        terminal = np.where(usable, terminal, complex(np.nan, np.nan)).reshape(-1, len(omega))
        in_band = frequency > 0
        if band is not None:
            band = in_units("band", band, "Hz")
            check_span("band", band)
            in_band &= (frequency >= band[0]) & (frequency <= band[1])
            if not in_band.any():
                raise InputError(f"No frequency lies in the band from {band[0]:g} to {band[1]:g} Hz.")
        sizes = dict(zip(capacitance.dims[:-1], capacitance.shape[:-1], strict=True))
        gate = data.variables.get("vgs")
        is_swept = gate is not None and gate.ndim > 0 and set(gate.dims) <= set(sizes)
        vgs = (
            gate.to_base_variable().set_dims(sizes).values.ravel() if gate is not None and is_swept else None
        )
        return cls(tuple(sizes), tuple(sizes.values()), omega, terminal, in_band, vgs)

    @property
    def columns(self) -> Array:
        """The places of the frequencies in the band, from the lowest up."""
        return np.flatnonzero(self.in_band)[np.argsort(self.omega[self.in_band], kind="stable")]

    @property
    def has_enough(self) -> Array:
        """Whether each bias has enough different frequencies to fit."""
        omega, known = self.omega[self.in_band], np.isfinite(self.terminal[:, self.in_band])
        return np.array([len(np.unique(omega[row])) >= FEWEST_FREQUENCIES for row in known])

    def curves(self) -> list[tuple[Array, Array]]:
        """ω and the terminal capacitance at each bias: in the band, rising, and without gaps."""
        omega, rows = self.omega[self.columns], self.terminal[:, self.columns]
        return [(omega[np.isfinite(row)], row[np.isfinite(row)]) for row in rows]

    def fastest_capacitance(self) -> Array:
        """At each bias, the series capacitance at the highest frequencies, which no resistance changes."""
        return np.array(
            [1 / np.median((1 / row[-3:]).real) if len(row) else np.nan for _, row in self.curves()]
        )

    def per_bias(self, values: Any, units: str, long_name: str) -> xr.Variable:
        return variable(self.dims, np.reshape(values, self.shape), units, long_name)

    def per_point(self, values: Array, units: str, long_name: str) -> xr.Variable:
        return variable((*self.dims, "frequency"), values.reshape((*self.shape, -1)), units, long_name)

    def estimate(
        self, name: str, value: Array, error: Array, units: str, text: str
    ) -> dict[str, xr.Variable]:
        """The pair `name` and `name_err`. The error of a missing value is inf."""
        error = np.where(np.isnan(value), np.inf, error)
        return with_error(name, self.dims, value.reshape(self.shape), error.reshape(self.shape), units, text)


def estimate_resistance(sweep: Admittance, oxide: float) -> tuple[float, float]:
    """The series resistance and its error, from the top decade of the bias deepest in accumulation."""
    shares = np.where(sweep.has_enough, sweep.fastest_capacitance() / oxide, 0)
    if shares.max() < LEAST_SHARE_FOR_RESISTANCE:
        raise InputError(
            'series_resistance="estimate" needs a bias in accumulation, with C above '
            f"{LEAST_SHARE_FOR_RESISTANCE:g} C_ox at the highest frequencies; it reaches {shares.max():.2g}. "
            "Give the value in ohms."
        )
    omega, terminal = sweep.curves()[np.argmax(shares)]
    count = max(int(np.sum(omega >= omega[-1] / 10.01)), FEWEST_FREQUENCIES)
    omega, measured = omega[-count:], ((1 / terminal).imag / omega)[-count:]
    # A constant loss tangent, of the oxide or of the states, adds a resistance that falls as 1/ω.
    basis = np.stack([np.ones(count), omega[-1] / omega], axis=1)
    weights = np.sqrt(omega / omega[-1])
    gain = np.linalg.pinv(basis * weights[:, None]) * weights
    misses = (measured - basis @ gain @ measured) / np.sqrt(1 - np.diag(basis @ gain))
    error = np.linalg.norm(gain[0] * misses) * student_factor(count - 2)
    return max(float(gain[0] @ measured), 0.0), float(error)


def exceeds_oxide(sweep: Admittance, oxide: float, resistance: float) -> Array:
    """Whether each bias has a capacitance above the oxide's, in F, which no surface can explain.

    One bias that is clearly above it over most of the band shows that C_ox is wrong at all of them.
    """
    exceeds = np.zeros(len(sweep.terminal), dtype=bool)
    for bias, ((omega, terminal), has_enough) in enumerate(
        zip(sweep.curves(), sweep.has_enough, strict=True)
    ):
        if has_enough:
            excess = (1 / (1 / terminal - 1j * omega * resistance)).real / oxide - 1
            count = max(len(omega) // 4, 3)
            error = np.std(np.diff(excess[: 2 * count])) / np.sqrt(count)
            slowest = np.median(excess[:count])
            # Border traps and a lossy oxide lift the lowest frequencies alone.
            if min(slowest, np.median(excess)) > 0.01 + 4 * error:
                return np.ones(len(exceeds), dtype=bool)
            exceeds[bias] = slowest > 3 * error
    return exceeds


def past_the_knee(sweep: Admittance) -> Array:
    """Whether each bias lies where the high-frequency C-V curve levels off towards accumulation.

    That is above the steepest part, from where the slope has fallen to half. No C_ox or doping is needed.
    """
    capacitance = sweep.fastest_capacitance()
    past = np.zeros(len(capacitance), dtype=bool)
    if sweep.vgs is None:
        return past
    gate, places = sweep.vgs.reshape(sweep.shape), np.arange(len(past)).reshape(sweep.shape)
    along = int(np.argmax([np.ptp(gate, axis=axis).max() for axis in range(gate.ndim)]))
    for line in np.moveaxis(places, along, -1).reshape(-1, sweep.shape[along]):
        known = line[np.isfinite(capacitance[line] + sweep.vgs[line])]
        known = known[np.argsort(sweep.vgs[known])]
        if len(known) >= 7:
            smooth = median_filter(capacitance[known], 1 + 2 * (len(known) // 25), mode="nearest")
            past[known] = smooth > _knee(sweep.vgs[known], smooth)
    return past


def _knee(vgs: Array, capacitance: Array) -> float:
    top, bottom = np.argmax(capacitance), np.argmin(capacitance)
    if not capacitance[top] > 1.3 * capacitance[bottom] > 0:
        return np.inf
    rising = np.linspace(bottom, top, abs(top - bottom) + 1).round().astype(int)
    levels = np.linspace(capacitance[bottom], capacitance[top], 13)
    widths = np.abs(np.diff(np.interp(levels, np.maximum.accumulate(capacitance[rising]), vgs[rising])))
    steepest = np.argmin(widths[1:] + widths[:-1])
    is_level = (widths > widths[steepest] + widths[steepest + 1]) & (np.arange(len(widths)) > steepest + 1)
    return float(levels[np.argmax(is_level)]) if is_level.any() else np.inf
