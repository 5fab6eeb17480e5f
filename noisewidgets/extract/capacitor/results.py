"""The results of the conductance method, as labelled variables."""

import numpy as np
import xarray as xr

from noisewidgets.extract.capacitor.admittance import Admittance
from noisewidgets.extract.capacitor.circuit import Circuit, Term
from noisewidgets.extract.capacitor.fits import PARAMETERS, Fits, Setup
from noisewidgets.models.capacitor import DIT
from noisewidgets.physics import interface
from noisewidgets.physics.constants import Array, Q

PEAK_FACTOR = 2.5  # 1/0.402, the continuum's peak at σ = 0
OF_THE_STATES = (Term.DIT, Term.TAU, Term.VARIANCE, Term.CD)
Variables = dict[str, xr.Variable]


def _measured_surface(sweep: Admittance, setup: Setup) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        surface = interface.surface_capacitance(
            sweep.terminal, setup.cox, setup.area, setup.resistance, sweep.omega
        )
    return np.where(np.isfinite(surface), surface, complex(np.nan, np.nan))


def parameters(
    sweep: Admittance, fits: Fits | None, setup: Setup, trusted: Array, has_background: Array
) -> Variables:
    """The states' parameters where `trusted`, and the others where kept and `has_background`."""
    variables: Variables = {}
    for name, (term, quantity) in PARAMETERS.items():
        value, error = np.full((2, len(trusted)), np.nan)
        if fits is not None:
            is_in_model = fits.choice.free[:, term] | (name in setup.fixed) | (fits.value(term) > 0)
            value[fits.rows] = np.where(is_in_model, fits.value(term), np.nan)
            error[fits.rows] = fits.error(term)
        value[~(trusted if term in OF_THE_STATES else has_background)] = np.nan
        variables |= sweep.estimate(name, value, error, quantity.units, quantity.long_name)
    return variables


def peaks(sweep: Admittance, fits: Fits | None, setup: Setup, trusted: Array, is_known: Array) -> Variables:
    """The plain estimate from the largest measured loss: near the fitted peak if that is trusted."""
    peak = np.full(len(trusted), np.nan)
    if fits is not None:
        peak[fits.rows] = fits.peak * fits.middle
    peak[~trusted] = np.nan
    loss = np.where(sweep.in_band, -_measured_surface(sweep, setup).imag, np.nan)
    distance = np.abs(np.log10(sweep.omega / peak[:, None])) + 0 * loss
    is_far = distance > np.maximum(0.5, np.fmin.reduce(distance, axis=1, keepdims=True))
    highest = np.fmax.reduce(np.where(is_far, np.nan, loss), axis=1)
    plain = np.where(is_known & (highest > 0), PEAK_FACTOR / Q * highest, np.nan)
    return {
        "dit_peak": sweep.per_bias(plain, DIT.units, "plain estimate of D_it, 2.5 × peak loss/q, unchecked"),
        "peak_frequency": sweep.per_bias(peak / (2 * np.pi), "Hz", "frequency of the fitted peak in G_p/ω"),
    }


def curves(sweep: Admittance, fits: Fits | None, setup: Setup, kelvin: Array) -> Variables:
    """The measured loss, the fit with its parts and residuals, and the noise that each loss implies."""
    terminal, fitted, sealed, states = np.full((4, *sweep.terminal.shape), complex(np.nan, np.nan))
    used = np.zeros(sweep.terminal.shape, dtype=bool)
    if fits is not None:
        positive, choice = np.flatnonzero(np.isfinite(sweep.omega)), fits.choice
        circuit, places = (
            Circuit(sweep.omega[positive] / fits.middle, fits.omega[-1]),
            np.ix_(fits.rows, positive),
        )
        response = circuit.respond(choice.values, choice.tunnelling)
        terminal[places], states[places] = (
            response.terminal * setup.cox * setup.area,
            response.states * setup.cox,
        )
        # As the measured loss is found: with the oxide taken as ideal, so that leakage counts as loss.
        stack = 1 / (1 / response.terminal - 1j * circuit.omega * choice.values[:, [Term.RESISTANCE]])
        leak = choice.values[:, [Term.LEAKAGE]] / (1j * circuit.omega)
        fitted[places], sealed[places] = (setup.cox / (1 / each - 1) for each in (stack, stack - leak))
        used[np.ix_(fits.rows, fits.columns)] = np.isfinite(choice.noise[:, 1])
    measured, miss, omega = _measured_surface(sweep, setup), sweep.terminal - terminal, sweep.omega
    described = {
        "capacitance_fit": (terminal.real, "F", "fitted parallel capacitance"),
        "conductance_fit": (-omega * terminal.imag, "S", "fitted parallel conductance"),
        "capacitance_residual": (miss.real, "F", "measured less fitted capacitance"),
        "conductance_residual": (-omega * miss.imag, "S", "measured less fitted conductance"),
        "gp_over_omega_residual": ((fitted - measured).imag, "F/m^2", "measured less fitted loss"),
        "gp_over_omega_states": (-states.imag, "F/m^2", "fitted loss of the interface states alone"),
        "gp_over_omega_leakage": (np.nan_to_num((sealed - fitted).imag), "F/m^2", "fitted loss from leakage"),
        "used": (used, "1", "whether the point took part in the fit"),
    }
    for suffix, origin, surface in (("", "measured", measured), ("_fit", "fitted", fitted)):
        loss = -surface.imag
        charge, voltage = interface.nyquist_noise(
            np.where(loss > 0, loss, np.nan) / omega, surface, kelvin[:, None]
        )
        described |= {
            f"gp_over_omega{suffix}": (loss, "F/m^2", f"{origin} loss G_p/ω"),
            f"charge_psd{suffix}": (charge, "m^-2/Hz", f"charge noise from the {origin} loss"),
            f"voltage_psd{suffix}": (voltage, "V^2 m^2/Hz", f"voltage noise from the {origin} loss"),
        }
    return {name: sweep.per_point(*parts) for name, parts in described.items()}
