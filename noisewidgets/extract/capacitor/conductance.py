"""The conductance method: interface states from a capacitor's admittance (Nicollian and Melchior 1967)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.capacitor import checks, results
from noisewidgets.extract.capacitor.one_bias import FEWEST_FREQUENCIES, Curve
from noisewidgets.extract.capacitor.results import PARAMETERS, Layout
from noisewidgets.extract.fitting import Bounds, check_constraints, with_error
from noisewidgets.models.capacitor import SERIES_RESISTANCE
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import check_single, check_type, quantities_of
from noisewidgets.models.sweep import described, require
from noisewidgets.physics.constants import Array
from noisewidgets.progress import Progress
from noisewidgets.quantities import FREQUENCY, TEMPERATURE, UF_PER_CM2, Quantity, Unit
from noisewidgets.units import um

COX = Quantity("oxide capacitance per area", "F/m^2", 1e-5, 0.5, UF_PER_CM2)
AREA = Quantity("gate area", "m^2", 1e-18, 0.1, Unit("µm²", um**2, " * um**2"))


def fit_conductance(
    data: xr.Dataset,
    *,
    cox: float | None = None,
    area: float | None = None,
    series_resistance: float | str = 0.0,
    device: Device | None = None,
    doping: float | None = None,
    temperature: float | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit D_it, τ, σ and C_D at each bias, and predict the noise from the measured loss.

    Parameters
    ----------
    data
        Parallel `capacitance` (F) and `conductance` (S) over `frequency` and any sweeps; NaN where missing.
    cox : F/m², area : m², doping : m⁻³
        By default those of `device`. The doping is needed only for energies and capture coefficients.
    series_resistance : Ω
        Or "estimate", to take it from the bias that is deepest in accumulation.
    temperature : K
        By default the data's own coordinate, else 300.

    Returns
    -------
    Dataset. At each bias: `dit`, `tau`, `sigma`, `cd` and, with a doping, `band_bending`, `energy` (above
    mid-gap) and `capture`, each with its `_err`; `peak_frequency`; `dit_peak`, the "2.5 × peak" estimate.
    They are NaN unless `trusted`, and these say why: `too_few_points`, `cox_too_low`, `resistance_dominates`,
    `peak_outside_band`, `poor_fit`. Over frequency: the measured `gp_over_omega`, the noise that it implies,
    `charge_psd` and `voltage_psd`, and as `_fit` these three, `capacitance` and `conductance`.
    Also `series_resistance` and its error.
    """
    cox, area, doping = _geometry(device, cox, area, doping)
    held, limits = _constraints(fixed, bounds)
    layout, terminal = _read(data)
    kelvin = _temperature(data, layout, temperature)
    curves = [_curve(layout.omega, row, cox, area) for row in terminal]
    resistance = _resistance(curves, series_resistance)
    curves = [replace(curve, resistance=resistance[0], resistance_err=resistance[1]) for curve in curves]

    outcomes = _examine_all(curves, held, limits, progress)
    fits = [None if outcome.flags else outcome.fitted for outcome in outcomes]
    variables = results.parameters(layout, curves, fits)
    variables |= results.spectra(
        layout, replace(curves[0], omega=layout.omega, terminal=terminal), fits, kelvin
    )
    variables |= with_error("series_resistance", (), *resistance, "ohm", "series resistance")
    variables["trusted"] = layout.per_bias(
        [fit is not None for fit in fits], "1", "whether no flag is raised"
    )
    for flag, reason in checks.FLAGS.items():
        variables[flag] = layout.per_bias([flag in each.flags for each in outcomes], "1", f"whether {reason}")
    warnings = checks.explain(outcomes)
    if doping is not None:
        sign = device.sign if device else _substrate_sign(data, warnings)
        variables |= results.energies(layout, fits, doping, kelvin, sign, warnings)
    coords = {
        key: label for key, label in data["capacitance"].coords.variables.items() if key not in variables
    }
    attrs = {"cox": cox, "area": area, "source": data.attrs.get("source", ""), "warnings": warnings}
    return xr.Dataset(variables, described(coords), attrs)


def _geometry(
    device: Device | None, cox: float | None, area: float | None, doping: float | None
) -> tuple[float, float, float | None]:
    if device is not None:
        check_type("device", device, Device)
        check_single("fit_conductance", device)
        cox, area = device.cox if cox is None else cox, device.area if area is None else area
        doping = device.mean_doping if doping is None else doping
    if cox is None or area is None:
        raise InputError("Give cox= in F/m² and area= in m², or a device= that has them.")
    if doping is not None:
        doping = quantities_of(Device)["doping"].scalar("doping", doping)
    return COX.scalar("cox", cox), AREA.scalar("area", area), doping


def _constraints(fixed: Mapping[str, float] | None, bounds: Bounds | None) -> tuple[dict[str, float], Bounds]:
    """`fixed` and `bounds`, checked, with σ² in place of σ."""
    check_constraints(PARAMETERS, fixed, bounds)
    held = {name: PARAMETERS[name].scalar(name, value) for name, value in (fixed or {}).items()}
    limits = {}
    for name, (low, high) in (bounds or {}).items():
        allowed = PARAMETERS[name]
        limits[name] = max(low, allowed.low), min(high, allowed.high)
        if limits[name][0] >= limits[name][1]:
            raise InputError(
                f"bounds[{name!r}] must overlap {allowed.low:g} to {allowed.high:g} {allowed.units}."
            )
    if "sigma" in held:
        held["variance"] = held.pop("sigma") ** 2
    if "sigma" in limits:
        low, high = limits.pop("sigma")
        limits["variance"] = low**2, high**2
    return held, limits


def _read(data: xr.Dataset) -> tuple[Layout, Array]:
    """The complex capacitance C - jG/ω, as (bias, frequency)."""
    require(data, "an admittance, as from read_admittance", "capacitance", "conductance", "frequency")
    if "frequency" not in data["capacitance"].dims or set(data["conductance"].dims) != set(
        data["capacitance"].dims
    ):
        raise InputError(
            "capacitance and conductance must both run along frequency, and along the same sweeps."
        )
    capacitance = data["capacitance"].transpose(..., "frequency")
    conductance = data["conductance"].transpose(*capacitance.dims)
    omega = 2 * np.pi * FREQUENCY.numbers("frequency", data["frequency"].values)
    omega = np.where(omega > 0, omega, np.nan)
    usable = np.isfinite(capacitance.values + conductance.values + omega) & (capacitance.values != 0)
    if not (capacitance.values[usable] > 0).any():
        raise InputError("There is no positive capacitance at any frequency above zero.")
    with np.errstate(invalid="ignore"):
        terminal = np.where(usable, capacitance.values - 1j * (conductance.values / omega), np.nan)
    return Layout(capacitance.dims[:-1], capacitance.shape[:-1], omega), terminal.reshape(-1, len(omega))


def _temperature(data: xr.Dataset, layout: Layout, given: float | None) -> Array:
    """One for each bias."""
    own = data.variables.get("temperature", xr.Variable((), 300.0)) if given is None else None
    kelvin = (
        xr.Variable((), TEMPERATURE.scalar("temperature", given)) if own is None else own.to_base_variable()
    )
    return TEMPERATURE.numbers(
        "temperature", kelvin.set_dims(dict(zip(layout.dims, layout.shape, strict=True)))
    ).ravel()


def _curve(omega: Array, terminal: Array, cox: float, area: float) -> Curve:
    order = [index for index in np.argsort(omega) if np.isfinite(terminal[index])]
    return Curve(omega[order], terminal[order], cox, area, 0.0)


def _resistance(curves: Sequence[Curve], given: float | str) -> tuple[float, float]:
    if not isinstance(given, str):
        return SERIES_RESISTANCE.scalar("series_resistance", given), 0.0
    if given != "estimate":
        raise InputError(f'series_resistance={given!r} must be a number of ohms, or "estimate".')
    return checks.estimate_resistance(curves)


def _examine_all(
    curves: Sequence[Curve], fixed: Mapping[str, float], bounds: Bounds, progress: Progress | None
) -> list[checks.Outcome]:
    excesses = [checks.excess_over_cox(curve) for curve in curves if len(curve.omega) >= FEWEST_FREQUENCIES]
    # One bias that is clearly above C_ox shows that C_ox is wrong at all of them.
    disproved = any(excess > 0.01 + 4 * error for excess, error in excesses)
    outcomes = []
    for done, curve in enumerate(curves, 1):
        refused = checks.Outcome(None, frozenset({"cox_too_low"}))
        outcomes.append(refused if disproved else checks.examine(curve, fixed, bounds))
        if progress:
            progress(done / len(curves))
    return outcomes


def _substrate_sign(data: xr.Dataset, warnings: list[str]) -> float:
    """+1 for a p-type substrate, whose capacitance falls as the gate voltage rises."""
    capacitance = data["capacitance"]
    if "vgs" in capacitance.coords and capacitance["vgs"].size > 1:
        trend = xr.cov(capacitance, capacitance["vgs"], dim=capacitance["vgs"].dims, ddof=0)
        return 1.0 if trend.sum() < 0 else -1.0
    warnings.append("The substrate is taken as p-type for the sign of `energy`: give device= if it is not.")
    return 1.0
