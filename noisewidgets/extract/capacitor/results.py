"""The results of the conductance method, as labelled variables."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.extract.capacitor.one_bias import Curve, CurveFit
from noisewidgets.extract.fitting import with_error
from noisewidgets.models.capacitor import DIT, MID_GAP_MARGIN, SIGMA, limits_passed, mid_gap_bending
from noisewidgets.models.sweep import variable
from noisewidgets.physics import interface
from noisewidgets.physics.constants import Array, Q, thermal_voltage
from noisewidgets.quantities import Quantity

PARAMETERS = {
    "dit": replace(DIT, zero=False),
    "tau": Quantity("time constant", "s", 1e-15, 1e9),
    "sigma": SIGMA,
    "cd": Quantity("depletion capacitance", "F/m^2", 1e-7, 1e3),
}
PEAK_FACTOR = 2.5  # 1/0.402, the continuum's peak at σ = 0
Variables = dict[str, xr.Variable]


@dataclass(frozen=True)
class Layout:
    """The sweep, whose biases are the rows that are fitted one by one."""

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    omega: Array

    def per_bias(self, values: Any, units: str, long_name: str) -> xr.Variable:
        return variable(self.dims, np.reshape(values, self.shape), units, long_name)

    def per_point(self, values: Array, units: str, long_name: str) -> xr.Variable:
        return variable((*self.dims, "frequency"), values.reshape((*self.shape, -1)), units, long_name)

    def estimate(self, name: str, pairs: Any, units: str, long_name: str) -> Variables:
        value, error = (np.reshape(part, self.shape) for part in np.transpose(pairs))
        return with_error(name, self.dims, value, error, units, long_name)


def parameters(layout: Layout, curves: Sequence[Curve], fits: Sequence[CurveFit | None]) -> Variables:
    def estimate(fit: CurveFit, name: str) -> tuple[float, float]:
        return fit.sigma if name == "sigma" else (fit.fit.values[name], fit.error(name))

    def from_peak(fit: CurveFit, curve: Curve) -> float:
        distance = np.abs(np.log10(curve.omega / fit.peak_omega))
        return PEAK_FACTOR / Q * np.max(-curve.surface.imag[distance <= max(0.5, distance.min())])

    variables: Variables = {}
    for name, quantity in PARAMETERS.items():
        pairs = [estimate(fit, name) if fit else (np.nan, np.inf) for fit in fits]
        variables |= layout.estimate(name, pairs, quantity.units, quantity.long_name)
    simple = [from_peak(fit, curve) if fit else np.nan for fit, curve in zip(fits, curves, strict=True)]
    peaks = [fit.peak_omega / (2 * np.pi) if fit else np.nan for fit in fits]
    return variables | {
        "dit_peak": layout.per_bias(simple, DIT.units, "interface state density as 2.5 times the peak"),
        "peak_frequency": layout.per_bias(peaks, "Hz", "frequency of the fitted peak in G_p/ω"),
    }


def spectra(layout: Layout, sweep: Curve, fits: Sequence[CurveFit | None], kelvin: Array) -> Variables:
    omega, positive = layout.omega, np.isfinite(layout.omega)
    surface, terminal = np.full((2, *sweep.terminal.shape), complex(np.nan, np.nan))
    for row, fit in enumerate(fits):
        if fit:
            surface[row, positive] = sweep.model_surface(fit.fit.values, omega[positive])
            terminal[row, positive] = sweep.model(fit.fit.values, omega[positive])
    variables = {
        "capacitance_fit": layout.per_point(terminal.real, "F", "fitted parallel capacitance"),
        "conductance_fit": layout.per_point(-omega * terminal.imag, "S", "fitted parallel conductance"),
    }
    for suffix, origin, values in (("", "measured", sweep.surface), ("_fit", "fitted", surface)):
        loss = np.where(np.isfinite(values), -values.imag, np.nan)
        charge, voltage = interface.nyquist_noise(
            np.where(loss > 0, loss, np.nan) / omega, values, kelvin[:, None]
        )
        variables |= {
            f"gp_over_omega{suffix}": layout.per_point(loss, "F/m^2", f"{origin} loss G_p/ω"),
            f"charge_psd{suffix}": layout.per_point(
                charge, "m^-2/Hz", f"charge noise from the {origin} loss"
            ),
            f"voltage_psd{suffix}": layout.per_point(
                voltage, "V^2 m^2/Hz", f"voltage noise from the {origin} loss"
            ),
        }
    return variables


def energies(
    layout: Layout,
    fits: Sequence[CurveFit | None],
    doping: float,
    kelvin: Array,
    sign: float,
    warnings: list[str],
) -> Variables:
    """The band bending that the fitted C_D implies, and from it the energy and capture coefficient."""
    grid = np.linspace(200, -50, 12501)
    # C_D has one shape at every doping and temperature, apart from its flat-band value.
    shape = np.log(
        interface.depletion_capacitance(grid, doping, 300.0)
        / interface.depletion_capacitance(0.0, doping, 300.0)
    )
    slopes = np.gradient(grid, shape)
    bending, capture = np.tile([np.nan, np.inf], (2, len(fits), 1))
    for row, fit in enumerate(fits):
        if fit:
            values = fit.fit.values
            place = np.log(values["cd"] / interface.depletion_capacitance(0.0, doping, kelvin[row]))
            u, slope = (
                np.interp(place, shape, grid, np.nan, np.nan),
                float(np.interp(place, shape, slopes)) / values["cd"],
            )
            coefficient = interface.time_constant(u, 1.0, doping) / values["tau"]
            bending[row] = u, abs(slope) * fit.error("cd")
            capture[row] = (
                coefficient,
                coefficient * fit.error_along({"cd": slope, "tau": -1 / values["tau"]}),
            )
    past_mid_gap = np.asarray(bending[:, 0] - mid_gap_bending(doping, kelvin))
    valid = past_mid_gap <= -MID_GAP_MARGIN
    capture[~valid] = np.nan, np.inf
    warnings += limits_passed(valid[[fit is not None for fit in fits]], kelvin)
    energy = np.transpose([sign * past_mid_gap, bending[:, 1]] * np.atleast_2d(thermal_voltage(kelvin)))
    return {
        **layout.estimate("band_bending", bending, "1", "band bending in kT/q"),
        **layout.estimate("energy", energy, "eV", "energy of the states probed, above mid-gap"),
        **layout.estimate("capture", capture, "m^3/s", "capture coefficient"),
        "valid": layout.per_bias(valid, "1", "whether majority carriers alone take part"),
    }
