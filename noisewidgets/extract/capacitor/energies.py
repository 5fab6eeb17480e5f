"""Where in the gap each bias probes, from the depletion capacitance that was fitted there."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.extract.capacitor.admittance import Admittance
from noisewidgets.extract.capacitor.circuit import Term
from noisewidgets.extract.capacitor.fits import Fits
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.capacitor import MID_GAP_MARGIN, Gap, limits_passed, mid_gap_bending
from noisewidgets.models.device import Device
from noisewidgets.physics import interface
from noisewidgets.physics.constants import EPS_0, EPS_SI, Array, thermal_voltage


class Substrate(NamedTuple):
    """The semiconductor at each bias's temperature."""

    doping: float
    kelvin: Array
    flat_band_capacitance: Array
    mid_gap: Array  # the band bending, in kT/q, that brings the surface there

    @classmethod
    def of(cls, device: Device | None, doping: float, kelvin: Array) -> "Substrate":
        """Without a device, the semiconductor is silicon."""
        permittivity, mid_gap = EPS_SI, mid_gap_bending(doping, kelvin)
        if device is not None:
            permittivity = device.material.permittivity * EPS_0
            mid_gap = np.log(doping) - Gap.of(device, kelvin).log_intrinsic
        flat_band = interface.depletion_capacitance(0.0, doping, kelvin, permittivity)
        return cls(doping, kelvin, flat_band, np.asarray(mid_gap))


def energies(
    sweep: Admittance, fits: Fits | None, substrate: Substrate, sign: float, verdict: Verdict
) -> dict[str, xr.Variable]:
    """The band bending that the fitted C_D implies, and from it the energy and capture coefficient."""
    bending, bending_err, capture, capture_err = np.full((4, len(substrate.kelvin)), np.nan)
    if fits is not None:
        # C_D has one shape at every doping and temperature, apart from its flat-band value.
        grid = np.sinh(np.linspace(np.arcsinh(1e4), np.arcsinh(-50), 12501))
        shape = np.log(interface.depletion_capacitance(grid, 1e22, 300.0))
        shape -= np.log(interface.depletion_capacitance(0.0, 1e22, 300.0))
        place = np.log(fits.value(Term.CD) / substrate.flat_band_capacitance[fits.rows])
        found = np.where(verdict.trusted[fits.rows], np.interp(place, shape, grid, np.nan, np.nan), np.nan)
        slope, covariance = np.interp(place, shape, np.gradient(grid, shape)), fits.choice.covariance
        of_cd, of_tau, of_both = (
            covariance[:, Term.CD, Term.CD],
            covariance[:, Term.TAU, Term.TAU],
            covariance[:, Term.CD, Term.TAU],
        )
        bending[fits.rows], bending_err[fits.rows] = found, np.abs(slope) * np.sqrt(np.abs(of_cd))
        capture[fits.rows] = interface.time_constant(found.clip(None, 600), 1.0, substrate.doping)
        capture[fits.rows] /= fits.value(Term.TAU)
        capture_err[fits.rows] = np.sqrt(np.abs(slope**2 * of_cd - 2 * slope * of_both + of_tau))
    valid = bending - substrate.mid_gap <= -MID_GAP_MARGIN
    capture[~valid] = np.nan
    for text in limits_passed(valid[verdict.trusted], substrate.kelvin):
        verdict.caution(text)
    kt = thermal_voltage(substrate.kelvin)
    # Beyond the far band edge there is no such state: the doping is not that of this capacitor.
    energy = np.where(bending < 2.5 * substrate.mid_gap, sign * (bending - substrate.mid_gap) * kt, np.nan)
    return {
        **sweep.estimate("band_bending", bending, bending_err, "1", "band bending in kT/q"),
        **sweep.estimate(
            "energy", energy, bending_err * kt, "eV", "energy of the states probed, above mid-gap"
        ),
        **sweep.estimate("capture", capture, capture * capture_err, "m^3/s", "capture coefficient"),
        "valid": sweep.per_bias(valid, "1", "whether majority carriers alone take part"),
    }
