"""Which biases of the conductance method can be trusted, and why the others cannot."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisewidgets.extract.capacitor.admittance import FEWEST_FREQUENCIES
from noisewidgets.extract.capacitor.circuit import Circuit, Response, Term
from noisewidgets.extract.capacitor.fits import PARAMETERS, Fits, Setup
from noisewidgets.extract.capacitor.meter_noise import noise_between_biases, pooled
from noisewidgets.extract.capacitor.selection import NOTABLE_SHIFT
from noisewidgets.extract.misfit import NoiseLevel, judge_misfit, roughness
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.capacitor import SIGMA
from noisewidgets.physics.constants import Array

DOMINANT_RESISTANCE = 3.0  # times the states' own resistance at their peak
TOLERATED_MISS, NOTABLE_MISS, WORST_MISS = 0.04, 0.02, 0.1  # rms, as shares of the loss
MISS_TO_ERROR = 3.0  # a wrong shape moves D_it by more than the miss that the fit leaves of it
UNSEEN_FLANK = 0.15  # the assumed error of D_it for a peak at the very end of the band
CAPACITANCE_TOLERANCE = 0.2  # of TOLERATED_MISS, as a share of the capacitance

# A bias is explained by the first of its flags.
FLAGS = {
    "too_few_points": f"there are fewer than {FEWEST_FREQUENCIES} frequencies",
    "accumulation": "the surface is in accumulation, or too near it, and the method needs depletion",
    "cox_too_low": "the measured capacitance exceeds that of the oxide",
    "peak_outside_band": "the peak of G_p/ω lies outside the measured band",
    "resistance_dominates": "the series resistance dominates the loss, or is wrong",
    "poor_fit": "the loss shows no clear peak of the shape that interface states give",
}
MENDS = {"cox_too_low": " Check the oxide's thickness and the gate area, and subtract any stray capacitance."}


class Judgement(NamedTuple):
    """For each fitted bias. Misses are rms shares of the loss."""

    flags: dict[str, Array]
    describes: Array
    near_peak: Array  # the miss around the peak, noise included
    beyond_noise: Array


@np.errstate(invalid="ignore", divide="ignore")  # NaN marks a missing point
def judge(fits: Fits, setup: Setup) -> tuple[Fits, Judgement]:
    """The flags that follow from each fit, and the fits with errors that cover what they miss."""
    choice = fits.choice
    response = Circuit(fits.omega).respond(choice.values, choice.tunnelling)
    describes, near_peak, beyond_noise, freedom = _misfits(fits, response)
    # The states' share of the loss at the terminals is that of ∂G/∂ln D_it.
    share = fits.at_peak(np.abs(response.states.imag * response.slopes[:, Term.CD] / response.terminal.imag))
    share = np.clip(share / np.exp(choice.values[:, Term.CD]), 1e-3, 1)
    covariance = choice.covariance.copy()
    variance = covariance[:, Term.DIT, Term.DIT] * np.where(beyond_noise > 0, 3, 1)
    variance += (MISS_TO_ERROR * beyond_noise / share) ** 2
    # A few points cannot tell a wrong shape from noise, so there the miss does not average out.
    # Nor can they tell a background from a flank of the peak that has hardly fallen where the band ends.
    flank = np.abs(response.states.imag[:, [0, -1]]).max(axis=1) / fits.at_peak(np.abs(response.states.imag))
    variance = np.maximum(variance, (freedom < 10) * ((2 * near_peak) ** 2 + (UNSEEN_FLANK * flank**4) ** 2))
    covariance[:, Term.DIT, Term.DIT] = variance * choice.free[:, Term.DIT]
    fits = fits._replace(choice=choice._replace(covariance=covariance))

    has_states = choice.values[:, Term.DIT] > -30
    measured = np.where(np.isfinite(fits.measured), fits.omega, np.nan)
    outside = (fits.peak < np.nanmin(measured, axis=1)) | (fits.peak > np.nanmax(measured, axis=1))
    outside &= has_states & ("tau" not in setup.fixed)
    is_clear = choice.has_peak & (fits.error(Term.DIT) < fits.value(Term.DIT) / 3)
    is_clear &= fits.error(Term.TAU) < 2 * fits.value(Term.TAU)
    # A flat loss, as of oxide traps, is fitted by ever more states spread ever wider.
    is_clear &= (fits.value(Term.VARIANCE) + 2 * fits.error(Term.VARIANCE) < SIGMA.high) | (
        "sigma" in setup.fixed
    )
    own_resistance = fits.at_peak((1 / response.surface).imag / fits.omega)
    is_disputed = np.isfinite(choice.other_resistance)
    is_disputed &= ~describes | (choice.resistance_shift > NOTABLE_SHIFT) | (beyond_noise > NOTABLE_MISS)
    # A resistance in series with C_D has a peak of its own, which one bias cannot tell from that of states.
    overlooked = abs(setup.resistance_seen - setup.resistance) / fits.units[Term.RESISTANCE]
    is_disputed |= has_states & (overlooked > NOTABLE_SHIFT * own_resistance)
    dominates = (choice.values[:, Term.RESISTANCE] > DOMINANT_RESISTANCE * own_resistance) & has_states
    flags = {
        "resistance_dominates": is_disputed | dominates,
        "peak_outside_band": outside & ~is_disputed,
        "poor_fit": ~outside & ~(is_clear & describes),
    }
    return fits, Judgement(flags, describes, near_peak, beyond_noise)


def _misfits(fits: Fits, response: Response) -> tuple[Array, Array, Array, Array]:
    """Per bias: if the fit describes the data, its miss near the peak and beyond noise, and the freedom."""
    noise, model = fits.choice.noise, response.terminal
    loss = np.hypot(model.imag, 0.2 * fits.at_peak(model.imag)[:, None]) + 1e-300
    scale = np.stack([loss + CAPACITANCE_TOLERANCE * np.abs(model), loss], axis=1)
    difference = fits.measured - model
    misses = np.where(np.isfinite(noise), np.stack([difference.real, difference.imag], axis=1), np.nan)

    levels = [[roughness(part, np.log(fits.omega)) for part in bias] for bias in misses / noise]
    sigma, freedom = np.empty(misses.shape), np.empty(len(misses))
    for part in range(2):
        variance = np.nan_to_num([np.ravel(bias[part].sigma)[0] ** 2 for bias in levels])
        variance, freedom = pooled(variance, np.array([max(bias[part].freedom, 1) for bias in levels]))
        sigma[:, part] = np.sqrt(variance + 1e-30)[:, None] * noise[:, part]
    # On a coarse grid of frequencies a wrong shape looks like noise, but it is the same at the next bias.
    sigma[:, 1] = np.fmin(sigma[:, 1], 2 * noise_between_biases(fits.measured.imag))
    verdicts = [
        judge_misfit(miss, NoiseLevel(level, spare), n_parameters=int(terms), tolerance=TOLERATED_MISS)
        for miss, level, spare, terms in zip(
            misses / scale, sigma / scale, freedom, fits.choice.free.sum(axis=1), strict=True
        )
    ]
    distance = np.abs(np.log(fits.omega / fits.peak[:, None].clip(fits.omega[0], fits.omega[-1])))
    is_near = np.isfinite(misses[:, 1]) & (distance < 3 + fits.value(Term.VARIANCE)[:, None])
    squares = np.where(is_near, misses[:, 1] / loss, 0) ** 2
    near_peak = np.sqrt(squares.sum(axis=1) / np.maximum(is_near.sum(axis=1), 1))
    describes = np.array([each.describes for each in verdicts]) & (near_peak < WORST_MISS)
    return describes, near_peak, np.nan_to_num([each.size for each in verdicts]), freedom


def explain(flags: Mapping[str, Array], verdict: Verdict) -> None:
    """One sentence for each reason, in which each bias is counted once."""
    explained = np.zeros(len(flags["poor_fit"]), dtype=bool)
    for name, reason in FLAGS.items():
        if name == "accumulation" and flags["cox_too_low"].all():
            continue
        verdict.no_result(f"No D_it{{where}}: {reason}.{MENDS.get(name, '')}", flags[name] & ~explained)
        explained |= flags[name]


def remark(fits: Fits, judgement: Judgement, setup: Setup, verdict: Verdict) -> None:
    """What the user should know of the biases that have a result, and of the series resistance."""
    choice, trusted = fits.choice, verdict.trusted[fits.rows]

    def biases(where: ArrayLike) -> Array:
        return np.asarray(fits.rows[trusted & np.asarray(where)])

    if len(missed := biases(judgement.beyond_noise > NOTABLE_MISS)):
        verdict.caution(
            f"The fit misses the loss by up to {judgement.beyond_noise[trusted].max():.0%} more than the "
            "noise{where}; the errors are widened for it.",
            missed,
        )
    for name, span in setup.bounds.items():
        at_bound = np.isclose(fits.value(PARAMETERS[name][0])[:, None], span, rtol=1e-6, atol=0).any(axis=1)
        is_fitted = choice.free[:, PARAMETERS[name][0]]
        verdict.caution(f"{name} stopped at its bound{{where}}.", biases(at_bound & is_fitted))
    extras = {Term.BORDER: "border traps", Term.TANGENT: "a lossy oxide", Term.LEAKAGE: "leakage"}
    has_extra = choice.free[:, list(extras)] & trusted[:, None]
    named = ", ".join(
        text
        for text, is_kept in zip(extras.values(), np.ravel(has_extra.any(axis=0)), strict=True)
        if is_kept
    )
    verdict.note(f"Fitted beside the interface states{{where}}: {named}.", biases(has_extra.any(axis=1)))
    is_wild = (np.isinf(choice.noise[:, 1]) & np.isfinite(fits.measured)).any(axis=1)
    verdict.note("Stray points were left out{where}.", biases(is_wild))
    is_asked = np.isfinite(choice.other_resistance)
    if np.isfinite(setup.resistance_seen):
        verdict.caution(
            f"In accumulation the series resistance is near {setup.resistance_seen:.3g} Ω, not the "
            f'{setup.resistance:g} Ω given: use series_resistance="estimate".'
        )
    elif is_asked.any():
        ohms = np.median(choice.other_resistance[is_asked]) * fits.units[Term.RESISTANCE]
        verdict.note(f"The data ask for a series resistance near {ohms:.3g} Ω.")
