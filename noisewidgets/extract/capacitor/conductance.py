"""The conductance method: interface states from a capacitor's admittance (Nicollian and Melchior 1967)."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.capacitor import checks, results
from noisewidgets.extract.capacitor.admittance import (
    Admittance,
    estimate_resistance,
    exceeds_oxide,
    past_the_knee,
)
from noisewidgets.extract.capacitor.circuit import Term
from noisewidgets.extract.capacitor.energies import Substrate, energies
from noisewidgets.extract.capacitor.fits import Fits, Setup, checked_constraints, fit_sweep
from noisewidgets.extract.fitting import Bounds, with_error
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.capacitor import SERIES_RESISTANCE
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import check_single, check_type, quantities_of
from noisewidgets.models.sweep import described, require
from noisewidgets.physics.constants import Array
from noisewidgets.progress import Progress
from noisewidgets.quantities import TEMPERATURE, TUNNELLING_LENGTH, UF_PER_CM2, Quantity, Unit
from noisewidgets.units import nm, um

COX = Quantity("oxide capacitance per area", "F/m^2", 1e-5, 0.5, UF_PER_CM2)
AREA = Quantity("gate area", "m^2", 1e-18, 0.1, Unit("µm²", um**2, " * um**2"))
ACCUMULATED = 5.0  # the C_D/C_ox from which a surface of unknown doping counts as accumulated


def fit_conductance(
    data: xr.Dataset,
    *,
    cox: float | None = None,
    area: float | None = None,
    series_resistance: float | str = 0.0,
    device: Device | None = None,
    doping: float | None = None,
    temperature: float | None = None,
    band: tuple[float, float] | None = None,
    tunnelling_length: float = 0.1 * nm,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit interface states at each bias, with border traps, a lossy oxide or leakage where the data ask.

    Parameters
    ----------
    data
        Parallel `capacitance` (F) and `conductance` (S) over `frequency` and any sweeps. NaN is left out.
    cox : F/m², area : m², doping : m⁻³
        By default those of `device`. The doping gives energies and capture coefficients, and tells
        depletion from accumulation.
    series_resistance : Ω
        Or "estimate", to take it from the bias that is deepest in accumulation.
    temperature : K
        By default the data's own coordinate, else 300.
    band : Hz
        The lowest and highest frequency to fit.
    tunnelling_length : m
        The λ that turns the border traps' loss, (π/2) q λ N, into their density N.
    fixed, bounds
        For `dit`, `tau`, `sigma`, `cd`, `border_density`, `loss_tangent` and `leakage`. Fix one of the last
        three at 0 to keep it out of the model.

    Returns
    -------
    Dataset. At each bias, each with its `_err`: `dit`, `tau`, `sigma`, `cd` and, with a doping,
    `band_bending`, `energy` (above mid-gap) and `capture`. These and `peak_frequency` are NaN unless
    `trusted`, and flags say why: `too_few_points`, `accumulation`, `cox_too_low`, `resistance_dominates`,
    `peak_outside_band`, `poor_fit`. `dit_peak` is the plain "2.5 × peak" estimate, trusted or not.
    `border_density` (with its own flag, `border_trusted`), `loss_tangent` and `leakage` are NaN where the
    data do not ask for them. `misfit` is the rms relative miss in G around the peak.

    Over frequency: the measured `gp_over_omega` and the noise that it implies, `charge_psd` and
    `voltage_psd`; as `_fit` these three, `capacitance` and `conductance`; the `_residual` of the loss and of
    those two; the parts `gp_over_omega_states` and `gp_over_omega_leakage`; and `used`.

    Examples
    --------
    >>> device = nw.Device.preset("capacitor-1967")
    >>> frequency = np.geomspace(20, 2e6, 31)
    >>> data = nw.interface_response(device, nw.InterfaceStates(), frequency=frequency, band_bending=8.1)
    >>> fit = nw.fit_conductance(data, device=device)
    >>> print(f"{fit.dit:.2g} per m² and eV, σ = {fit.sigma:.2f}, trusted: {fit.trusted.item()}")
    3e+15 per m² and eV, σ = 2.60, trusted: True
    """
    cox, area, doping = _geometry(device, cox, area, doping)
    length = TUNNELLING_LENGTH.scalar("tunnelling_length", tunnelling_length)
    data = require(data, "an admittance, as from read_admittance", "capacitance", "conductance", "frequency")
    constraints, sweep = checked_constraints(fixed, bounds), Admittance.of(data, band)
    accumulated = past_the_knee(sweep)
    resistance = _resistance(sweep, cox * area, series_resistance, bool(accumulated.any()))
    setup = Setup(cox, area, *resistance, length, *constraints)
    kelvin = _temperature(data, sweep, temperature)
    substrate = None if doping is None else Substrate.of(device, doping, kelvin)

    count = len(sweep.terminal)
    flags = {name: np.zeros(count, dtype=bool) for name in checks.FLAGS}
    flags["too_few_points"], flags["accumulation"] = ~sweep.has_enough, accumulated
    flags["cox_too_low"] = exceeds_oxide(sweep, cox * area, setup.resistance)
    rows = np.flatnonzero(~flags["too_few_points"] & ~flags["cox_too_low"])
    verdict, misfit = Verdict(count, "biases"), np.full(count, np.nan)
    describes, border_trusted = np.zeros((2, count), dtype=bool)
    fits: Fits | None = None
    if len(rows):
        fits, judgement = checks.judge(fit_sweep(sweep, rows, setup, progress), setup)
        for name, raised in judgement.flags.items():
            flags[name][rows] = raised
        limit = ACCUMULATED * cox if substrate is None else substrate.flat_band_capacitance[rows]
        flags["accumulation"][rows] |= fits.value(Term.CD) > limit
        misfit[rows], describes[rows] = judgement.near_peak, judgement.describes
        border_trusted[rows] = ~fits.choice.may_be_oxide & (
            3 * fits.error(Term.BORDER) < fits.value(Term.BORDER)
        )
    elif progress:
        progress(1.0)
    checks.explain(flags, verdict)
    trusted = verdict.trusted
    has_background = describes & ~flags["resistance_dominates"]
    border_trusted &= has_background & ~flags["accumulation"] & ~flags["peak_outside_band"]

    variables = results.parameters(sweep, fits, setup, trusted, has_background)
    variables |= results.peaks(sweep, fits, setup, trusted, ~flags["cox_too_low"])
    variables |= results.curves(sweep, fits, setup, kelvin)
    variables |= with_error(
        "series_resistance", (), setup.resistance, setup.resistance_err, "ohm", "series resistance"
    )
    variables["misfit"] = sweep.per_bias(misfit, "1", "rms relative miss in G around the peak")
    variables["trusted"] = sweep.per_bias(trusted, "1", "whether D_it can be trusted")
    variables["border_trusted"] = sweep.per_bias(
        border_trusted, "1", "whether the border density can be trusted"
    )
    for name, reason in checks.FLAGS.items():
        variables[name] = sweep.per_bias(flags[name], "1", f"whether {reason}")
    if substrate is not None:
        sign = device.sign if device else _substrate_sign(sweep, verdict)
        variables |= energies(sweep, fits, substrate, sign, verdict)
    if fits is not None:
        checks.remark(fits, judgement, setup, verdict)
    labels = data["capacitance"].coords.variables
    coords = described({key: label for key, label in labels.items() if key not in variables})
    attrs = {"cox": cox, "area": area, "tunnelling_length": length, "source": data.attrs.get("source", "")}
    return xr.Dataset(variables, coords, attrs | {"warnings": verdict.warnings})


def _geometry(
    device: Device | None, cox: float | None, area: float | None, doping: float | None
) -> tuple[float, float, float | None]:
    if device is not None:
        check_type("device", device, Device)
        check_single("fit_conductance", device)
        cox, area = device.cox if cox is None else cox, device.area if area is None else area
        # A film's capacitance does not follow its band bending, so its doping tells nothing here.
        doping = device.mean_doping if doping is None and not device.film else doping
    if cox is None or area is None:
        raise InputError("Give cox= in F/m² and area= in m², or a device= that has them.")
    if doping is not None:
        doping = replace(quantities_of(Device)["doping"], zero=False).scalar("doping", doping)
    return COX.scalar("cox", cox), AREA.scalar("area", area), doping


def _temperature(data: xr.Dataset, sweep: Admittance, given: float | None) -> Array:
    """One for each bias."""
    if given is not None:
        return np.full(len(sweep.terminal), TEMPERATURE.scalar("temperature", given))
    own = data.variables.get("temperature", xr.Variable((), 300.0)).to_base_variable()
    sizes = dict(zip(sweep.dims, sweep.shape, strict=True))
    return TEMPERATURE.numbers("temperature", own.set_dims(sizes)).ravel()


def _resistance(
    sweep: Admittance, oxide: float, given: float | str, can_check: bool
) -> tuple[float, float, float]:
    """The value to use, its error, and the one that accumulation shows if that differs clearly."""
    if isinstance(given, str):
        if given != "estimate":
            raise InputError(f'series_resistance={given!r} must be a number of ohms, or "estimate".')
        return *estimate_resistance(sweep, oxide), np.nan
    ohms = SERIES_RESISTANCE.scalar("series_resistance", given)
    if can_check:
        with suppress(InputError):  # the sweep does not reach far enough into accumulation
            seen, error = estimate_resistance(sweep, oxide)
            # One that turns the phase by less than 0.01 at the highest frequency changes nothing.
            least = 0.01 / (oxide * sweep.omega[sweep.columns[-1]])
            if abs(seen - ohms) > 2 * error + 0.2 * ohms + least:
                return ohms, 0.0, seen
    return ohms, 0.0, np.nan


def _substrate_sign(sweep: Admittance, verdict: Verdict) -> float:
    """+1 for a p-type substrate, whose capacitance falls as the gate voltage rises."""
    capacitance = sweep.fastest_capacitance()
    known = np.isfinite(capacitance + (np.nan if sweep.vgs is None else sweep.vgs))
    if sweep.vgs is not None and known.sum() > 1:
        return 1.0 if np.cov(capacitance[known], sweep.vgs[known])[0, 1] < 0 else -1.0
    verdict.note(
        "The substrate is taken as p-type, which sets the sign of the energies. Give the device if not."
    )
    return 1.0
