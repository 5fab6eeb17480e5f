"""How each kind of result becomes trap densities at the times that it probes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError
from noisewidgets.extract.verdict import trusted_in
from noisewidgets.models.density import check_window
from noisewidgets.models.device import Device
from noisewidgets.models.sweep import require
from noisewidgets.physics import flicker, tunnelling
from noisewidgets.physics.constants import thermal_voltage

# A trace shows a trap whose dwells last this many samples, and of which it holds this many.
SAMPLES_PER_DWELL, DWELLS_PER_TRACE = 5, 20
POINTS_PER_DECADE = 2
WIDEST_PEAK = 6.0  # σ in kT/q, past which a fitted peak only mimics a flat loss


class Setup(NamedTuple):
    device: Device
    length: float
    tau0: float
    temperature: float
    window: tuple[float, float] | None
    warnings: list[str]

    def kelvin(self, result: xr.Dataset) -> Any:
        return result.variables.get("temperature", self.temperature)

    def noise_per_nt(self, result: xr.Dataset, frequency: Any) -> Any:
        area, cox = self.device.area, self.device.cox
        return flicker.flat_band_psd(1.0, self.length, area, cox, self.kelvin(result), frequency)


class Points(NamedTuple):
    """Variables that broadcast against each other."""

    detail: Any
    tau: Any
    nt: Any
    nt_err: Any
    trusted: Any


Reader = Callable[[xr.Dataset, Setup], Points]


def reader_of(result: xr.Dataset) -> tuple[str, Reader]:
    what = "a result of extract_traps, fit_cnf, fit_spectrum, fit_conductance or rf_trap_density"
    by_variable: dict[str, tuple[str, Reader]] = {
        "tau_c": ("RTN", _from_count),
        "svfb_arithmetic": ("1/f", _from_cnf),
        "flicker_psd": ("1/f", _from_spectrum),
        "gp_over_omega": ("conductance", _from_loss),
        "nt_profile": ("RF", _from_rf),
    }
    held = require(result, what).variables
    for name, reader in by_variable.items():
        if name in held:
            return reader
    raise InputError(
        f"Expected {what}, not a Dataset of {', '.join(map(str, result.data_vars)) or 'nothing'}."
    )


def _from_count(result: xr.Dataset, setup: Setup) -> Points:
    """One point, from the mean count over the traces."""
    table = require(result, "a table of traps", "tau_c", "tau_e")
    table = table if "trap" in table.dims else table.expand_dims("trap")
    tau_c, tau_e = table.variables["tau_c"], table.variables["tau_e"]
    shortest, longest = _window(table, setup)
    inside = (np.minimum(tau_c, tau_e) >= shortest) & (np.maximum(tau_c, tau_e) <= longest)
    counts = inside.sum("trap")
    kt = thermal_voltage(setup.kelvin(table))
    per_nt = tunnelling.traps_in_window(
        setup.device.area, setup.length, kt, shortest, np.maximum(longest, shortest)
    )
    per_nt = (0 * counts + per_nt) * table.variables.get("extracted", True)
    exposure, count = np.float64(per_nt.sum()), int(counts.sum())
    # One device shows much the same traps at every point of a sweep, so only more devices narrow the error.
    repeats = counts.size / counts.sizes.get("device", 1)
    if count < 10 * repeats:
        setup.warnings.append(
            "The RTN density rests on fewer than ten traps, and misses any that are too small to see."
        )
    # Over the square of times, the mean of ln τ lies near a third of the way up.
    log_tau = (0 * counts + (2 * np.log(shortest) + np.log(longest)) / 3).mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        return Points(
            "trap count",
            np.exp(float(log_tau)),
            count / exposure,
            np.sqrt(max(count, repeats) * repeats) / exposure,
            not (inside & ~trusted_in(table).variable).any(),
        )


def _window(table: xr.Dataset, setup: Setup) -> tuple[Any, Any]:
    if setup.window is not None or "window" in table.attrs:
        return setup.window or check_window(table.attrs["window"])
    if "duration" in table.variables:
        rate, duration = table.variables["sample_rate"], table.variables["duration"]
    elif "time" in table.dims and "sample_rate" in table.attrs:
        rate = table.attrs["sample_rate"]
        duration = table.sizes["time"] / rate
    else:
        raise InputError(
            "This table of traps does not say which times could be seen: give window=(shortest, longest)."
        )
    return SAMPLES_PER_DWELL / rate, duration / DWELLS_PER_TRACE


def _from_cnf(result: xr.Dataset, setup: Setup) -> Points:
    if "frequency" not in result.variables:
        raise InputError("This result of fit_cnf does not know its frequency: give fit_cnf frequency=.")
    frequency, steady = result.variables["frequency"], result.drop_dims(list(result["fitted"].dims))
    per_nt = setup.noise_per_nt(steady, frequency)
    # The fit itself withholds a density where Hooge's law alone describes the noise.
    if "nt_arithmetic" in result and result["nt_arithmetic"].isnull().all():
        per_nt = np.nan
    # A result that was saved without the winning model's own level has only that of the CNF/CMF line.
    has_winner = "svfb_preferred_arithmetic" in result
    stem = "svfb_preferred_arithmetic" if has_winner else "svfb_arithmetic"
    level, error = (result.variables[name] / per_nt for name in (stem, f"{stem}_err"))
    is_sound = (
        has_winner or "allowed" not in result or bool(result["allowed"].sel(model=["CNF", "CNF/CMF"]).any())
    )
    if "nt_arithmetic" in result and abs(level - result["nt_arithmetic"].item()) > 0.01 * level:
        setup.warnings.append(
            "The 1/f fit had another device, temperature or tunnelling length; those given here count."
        )
    trusted = trusted_in(result).variable & is_sound
    return Points("flat-band noise, arithmetic mean", 1 / (2 * np.pi * frequency), level, error, trusted)


def _from_spectrum(result: xr.Dataset, setup: Setup) -> Points:
    """The 1/f term, at a few of the frequencies where it is most of the spectrum."""
    if (units := result["flicker_psd"].attrs.get("units", "")) not in ("V^2/Hz", ""):
        raise InputError(f"A density needs the gate-referred noise in V^2/Hz, not {units}: fit S_Id/g_m².")
    setup.warnings.append(
        "A fitted spectrum is taken as the flat-band noise: gate-referred, with no mobility fluctuation."
    )
    usable = result.isel(frequency=np.flatnonzero(result["frequency"].values > 0))
    steps = np.floor(POINTS_PER_DECADE * np.log10(usable["frequency"].values))
    own = usable.isel(frequency=np.unique(steps, return_index=True)[1]).variables
    frequency = own["frequency"].to_base_variable()
    others = own["floor"] + own["lorentzian_psd"].sum("lorentzian") + own.get("drift_psd", 0)
    ruling = own["used"] & (own["flicker_psd"] > others)
    nt = own["flicker_psd"].where(ruling) / setup.noise_per_nt(result, frequency)
    # The level at 1 Hz and the exponent are correlated, and the sum of their errors bounds that of the curve.
    relative = own["flicker_err"] / own["flicker"] + own["gamma_err"] * np.abs(np.log(frequency))
    return Points(
        "1/f term of a spectrum", 1 / (2 * np.pi * frequency), nt, nt * relative, trusted_in(result).variable
    )


def _from_loss(result: xr.Dataset, setup: Setup) -> Points:
    own = require(result, "a loss over frequency", "frequency").variables
    loss, frequency = (
        own["gp_over_omega"] - own.get("gp_over_omega_leakage", 0),
        own["frequency"].to_base_variable(),
    )
    for flag in {"cox_too_low", "resistance_dominates"} & set(own):
        loss = loss.where(~own[flag])
    if "trusted" in own and (own["trusted"] & (own["sigma"] < WIDEST_PEAK)).any():
        setup.warnings.append(
            "The loss has a peak, as that of interface states does. Their times spread with the band "
            "bending, not with depth, so read their depths as nominal."
        )
    nt = loss * tunnelling.density_from_loss(1.0, setup.length)
    # A flat loss gives no interface density, but has a verdict of its own.
    trusted = trusted_in(result).variable | own.get("border_trusted", False)
    tau = 1 / (2 * np.pi * frequency.where(frequency > 0))
    return Points("loss G_p/ω", tau, nt, nt * _roughness(loss), trusted)


def _roughness(loss: xr.Variable) -> Any:
    """The relative noise of a smooth curve, from its second differences along frequency."""
    if loss.sizes.get("frequency", 0) < 5:
        return np.inf
    logs = xr.DataArray(np.log(loss.where(loss > 0)))
    return (((logs.diff("frequency", 2) ** 2).mean("frequency") / 6) ** 0.5).fillna(np.inf).variable


def _from_rf(result: xr.Dataset, setup: Setup) -> Points:
    own = result.variables
    expected = tunnelling.depth_of(float(own["time_constant"]), setup.length, setup.tau0)
    if np.any(np.abs(own["depth"] / expected - 1) > 0.01):
        raise InputError(
            "rf_trap_density had another tunnelling_length, or its fit another f0 = 1/(2π tau0): give both "
            "functions the same."
        )
    if not own["traps_detected"].all():
        setup.warnings.append("Where the RF fit detected no traps, it gives no point.")
    nt = own["nt"].where(own["traps_detected"])
    return Points(
        own["term"].to_base_variable(), own["time_constant"], nt, own["nt_err"], trusted_in(result).variable
    )
