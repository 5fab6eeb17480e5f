"""Everything that one trap's readings over a sweep tell about it."""

import numpy as np

from noisewidgets.extract.telegraph.trap_physics.exchange import fit_readings
from noisewidgets.extract.telegraph.trap_physics.findings import Findings, Request
from noisewidgets.extract.telegraph.trap_physics.kinetics_fit import KineticsFit
from noisewidgets.extract.telegraph.trap_physics.kinetics_model import (
    PARAMETERS,
    Kinetics,
    Values,
    emission_energies,
)
from noisewidgets.extract.telegraph.trap_physics.problem import POSITION_SPREAD, Reach
from noisewidgets.extract.telegraph.trap_physics.scattering import tell_scattering
from noisewidgets.extract.telegraph.trap_physics.sweep_points import Bias, Readings
from noisewidgets.extract.verdict import Gravity
from noisewidgets.models.device import REFERENCE_TEMPERATURE
from noisewidgets.physics.constants import Array, thermal_voltage

ENERGIES = ("binding_energy", "delta_h", "delta_s", "relaxation_energy")
MOST_WILD = 0.15  # the share of a trap's times that may be left out as wild


def analyse_trap(request: Request, readings: Readings) -> Findings:
    seen = np.isfinite(readings.logs[:, :2])
    n_doubtful = np.count_nonzero(seen.any(axis=1) & ~readings.trusted)
    rests_on_doubtful = (
        2 * n_doubtful > seen.any(axis=1).sum() or not seen[readings.trusted].any(axis=0).all()
    )
    if rests_on_doubtful:
        readings = readings._replace(trusted=np.ones(len(seen), dtype=bool))
    if seen.any(axis=0).all():
        found = fit_readings(request, readings)
    else:
        found = Findings(readings)
        found.doubt(
            Gravity.NO_RESULT, "It needs both of its times at some point of the sweep, so it was not fitted."
        )
    if rests_on_doubtful:
        found.doubt(
            Gravity.DISTRUST, "It rests on times that are not trusted: see their warnings.", n_doubtful
        )
    else:
        found.doubt(
            Gravity.NOTE, f"{n_doubtful} of its points are not trusted and were left out.", n_doubtful
        )
    logs = found.readings.logs
    for name, values, errors in zip(
        ("tau_c", "tau_e", "amplitude"), logs.T, found.readings.errors.T, strict=True
    ):
        found.curves[name] = np.exp(values)
        found.curves[f"{name}_err"] = np.exp(values) * np.where(errors > 0, errors, np.nan)
    found.curves["level"] = thermal_voltage(request.bias.temperature) * (logs[:, 0] - logs[:, 1])
    if found.fit is not None:
        _judge_fit(request, found.fit, found)
        describe(request, found.fit, found)
        _add_curves(found.fit, found)
    return found


def describe(request: Request, fit: KineticsFit, found: Findings) -> Findings:
    """Fill `found` with the single numbers of `fit`."""
    model, seen = fit.model, np.asarray(fit.problem.used.any(axis=1))
    own = request.bias.at(seen)
    vds, temperature, vbs = np.mean([own.vds, own.temperature, own.vbs], axis=1, keepdims=True)
    centre = model.replace(
        bias=Bias(np.array([model.pivot]), vds, temperature, np.array([own.reverse.all()]), vbs)
    )
    spare = fit.chosen.spare
    found.values.update(
        reference_vgs=model.pivot,
        reference_vds=vds[0],
        reference_temperature=temperature[0],
        reduced_chi2=fit.chosen.chi2 / spare if spare > 0 and fit.problem.known_noise else np.nan,
        form="unknown" if fit.rival else model.form,
    )
    found.values.setdefault("exchange", "gate" if model.at_gate else "channel")
    _tell_parameters(fit, centre, found)
    _tell_limits(fit, Reach.of(own), found)
    values, errors = fit.propagate(emission_energies(centre))
    for place in _told_energies(fit):
        found.tell(ENERGIES[place], values[place, 0], errors[place, 0])
    if found.other is not None and "depth" not in found.other.assumed:
        found.tell("other_depth", *_depth(found.other))
    tell_scattering(request, fit, found)
    return found


def _told_energies(fit: KineticsFit) -> Array:
    """ΔH and ΔS need a change of temperature, and E_R needs the barrier."""
    has_slope = fit.reach.temperature or not {"entropy", "depth"} & fit.assumed
    return np.flatnonzero([True, has_slope, has_slope, "barrier" not in fit.assumed])


def _depth(fit: KineticsFit) -> tuple[float, float]:
    """The depth, with an error that allows for a neighbouring layer in which the times tell it less well."""
    stack, (depth, error) = fit.model.stack, fit.propagate(lambda trap: np.array(trap["depth"]))
    if len(stack.offsets) > 1 and np.isfinite(error):
        share, spread = fit.propagate(lambda trap: np.array(stack.voltage_share(trap["depth"])))
        error = max(error, np.abs(stack.depth(share + np.array([-2, 2]) * spread) - depth).max() / 2)
    return float(depth), float(error)


def _tell_parameters(fit: KineticsFit, centre: Kinetics, found: Findings) -> None:
    model, errors = fit.model, dict(zip(fit.fit.free, np.sqrt(np.diag(fit.covariance)), strict=True))
    for name in set(PARAMETERS) - fit.assumed - ({"phonon"} if model.form != "phonon" else set()):
        found.tell(name, fit.values[name], errors.get(name, 0.0))
    if "depth" not in fit.assumed:
        found.tell("depth", *_depth(fit))
    if "energy" not in fit.assumed:
        warming = thermal_voltage(centre.bias.temperature[0] - REFERENCE_TEMPERATURE)
        energy, error = fit.propagate(lambda trap: np.array(trap["energy"] - trap["entropy"] * warming))
        found.tell("energy_at_reference", energy + model.layer_step(fit.values["depth"]), error)
        found.values["energy"] += model.layer_step(fit.values["depth"])
    if model.form != "barrier":
        higher = centre.replace(bias=centre.bias._replace(vgs=centre.bias.vgs + 1e-3))

        def barrier_and_slope(trap: Values) -> Array:
            here = centre.barrier(trap)[0]
            return np.array([here, (higher.barrier(trap)[0] - here) / 1e-3])

        values, spreads = fit.propagate(barrier_and_slope)
        found.tell("barrier_slope", values[1], spreads[1])
        if "barrier" not in fit.assumed:
            found.tell("relaxation", 4 * fit.values["barrier"], 4 * errors.get("barrier", 0.0))
            found.tell("barrier", values[0], spreads[0])


def _tell_limits(fit: KineticsFit, reach: Reach, found: Findings) -> None:
    found.doubt(
        Gravity.CAUTION,
        f"{'So narrow a range of' if reach.temperature else 'One'} temperature cannot tell its barrier "
        "from sigma0, nor give ΔH, ΔS or E_R; `energy` is that at this temperature. Sweep the "
        "temperature, or fix the barrier.",
        "barrier" in fit.assumed,
    )
    found.doubt(
        Gravity.CAUTION,
        f"{'This sweep' if reach.gate or reach.drain else 'One bias'} cannot tell its depth from its "
        "energy. Sweep V_GS at a fixed temperature, or fix the depth.",
        "depth" in fit.assumed,
    )
    if "position" in fit.fit.free and (not reach.drain or found.errors["position"] > 0.7 * POSITION_SPREAD):
        found.errors["position"] = np.inf
        found.doubt(
            Gravity.NOTE,
            "This sweep does not place it along the channel: `position` is only what fits τ_c best, and its "
            "uncertainty is in the other errors. Sweep V_DS forward and in reverse, or fix the position.",
        )
    if "depth" not in fit.assumed and np.isfinite(error := found.errors["depth"]):
        ends = fit.model.stack.layer(found.values["depth"] + np.array([-2, 2]) * error)
        found.doubt(
            Gravity.CAUTION,
            "It may lie in either of two layers, and `energy` is measured from the band edge of its own.",
            ends[0] != ends[1],
        )


def _judge_fit(request: Request, fit: KineticsFit, found: Findings) -> None:
    chosen, known_noise = fit.chosen, fit.problem.known_noise
    if np.isnan(fit.misfit.size):
        mend = (
            "Measure more points." if known_noise else "Give the times their errors, or measure more points."
        )
        found.doubt(Gravity.DISTRUST, f"It has too few times to check the model against. {mend}")
    elif not fit.misfit.describes:
        found.doubt(
            Gravity.DISTRUST,
            f"The model misses its times by {np.expm1(min(fit.misfit.size, 9)):.0%} beyond their noise, and "
            "the errors were widened. Check the device's threshold and oxide, and that these are one trap's "
            "times.",
        )
    elif known_noise and not fit.is_within_noise:
        found.doubt(
            Gravity.CAUTION,
            "The model misses its times by more than their errors (reduced χ² "
            f"{chosen.chi2 / chosen.spare:.3g}), so the errors were widened.",
        )
    found.doubt(
        Gravity.DISTRUST if fit.n_wild > MOST_WILD * fit.problem.used.sum() else Gravity.NOTE,
        f"{fit.n_wild} of its times lie far off the rest and were left out: see `used`.",
        fit.n_wild,
    )
    found.doubt(
        Gravity.NOTE,
        "Its capture cross-section changes with the gate voltage. This is fitted as `barrier_slope`"
        f"{' and `carrier_exponent`' * ('carrier_exponent' in fit.fit.free)}, and "
        "`barrier` is the value at `reference_vgs`.",
        "barrier_slope" in fit.fit.free,
    )
    found.doubt(Gravity.DISTRUST, "Its fit did not converge.", not fit.fit.converged)
    for name in fit.fit.at_bound:
        # A trap may lie at a face of the oxide or have no barrier. One that is pushed past those also
        # misfits.
        gravity = Gravity.DISTRUST if name in request.bounds else Gravity.CAUTION
        found.doubt(gravity, f"Its {name} ended at a bound.", name != "position")


def _add_curves(fit: KineticsFit, found: Findings) -> None:
    model, used = fit.model, fit.problem.used
    seen = np.isfinite(found.readings.logs[:, :2])
    # With no depth, the fit holds only at the one bias that was measured; with no barrier, at one
    # temperature.
    valid = seen.any(axis=1) | ("depth" not in fit.assumed)
    at_points = emission_energies(model)(fit.values)
    for place in _told_energies(fit):
        found.curves[f"{ENERGIES[place]}_at_bias"] = np.where(valid, at_points[place], np.nan)
    valid &= seen.any(axis=1) | ("barrier" not in fit.assumed)
    rates = model.rates(fit.values)
    ways = (
        ("tau_c", "cross_section", rates.log_tau_c, rates.log_supply),
        ("tau_e", "emission_section", rates.log_tau_e, rates.local.bulk.log_band_density),
    )
    for (time, section, fitted, log_carriers), measured in zip(ways, found.readings.logs.T, strict=False):
        fitted = np.where(valid, np.clip(fitted, -700, 700), np.nan)
        found.curves[f"{time}_fit"], found.curves[f"{time}_residual"] = np.exp(fitted), measured - fitted
        for suffix, log_time in (("", measured), ("_fit", fitted)):
            log_section = -log_time - np.log(rates.local.bulk.velocity) - log_carriers
            found.curves[section + suffix] = np.exp(np.minimum(log_section, 700))
    found.curves["used"] = (used == seen).all(axis=1) & used.any(axis=1)
